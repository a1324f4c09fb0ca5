"""The coefficients: of all the samples at once, or of a regional field and then of what it leaves in each window."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve, lapack, solve_triangular

from sos_cli import limits
from sos_cli.arrays import EPSILON, Floats, Integers, blocks, root_mean_square
from sos_cli.harmonics.covariance import Kernel, Sites
from sos_cli.parts.collocation import factorised
from sos_cli.parts.collocation_form import STEPS_IN_A_DOUBLING, Solved, Stepped
from sos_cli.parts.windows import Window
from sos_cli.progress import announce
from sos_cli.solve.local.prior import learnt
from sos_cli.solve.local.survey import Survey

REGIONAL_SITES = 2500
MEMBERS = 1800  # of a window
KEPT_SHARE = 1e-3  # of the noise, that the rounding of the coefficients may add
SET_ASIDE = 1e12  # times a value's variance


class Solution(NamedTuple):
    """In the survey's order. What is `held_out` is a value less the others' prediction, with its `deviations`.

    A value's `freedom` is one less its leverage: the share of its noise's variance that the residuals keep.
    """

    solved: Solved
    residuals: Floats
    held_out: Floats
    deviations: Floats
    freedom: Floats
    noise: Floats  # of each column, as learnt


def solution_of(survey: Survey, values: Floats, stated: Floats, distrust: Floats) -> Solution:
    """`stated` is the variance of each value's noise, and `distrust` an outlier's beyond that: inf sets it aside."""
    is_aside, sites, count = np.isinf(distrust), survey.sites, len(values)
    given, values = values, np.where(is_aside, 0.0, values)
    prior = learnt(survey, values, stated, distrust)
    distrust = np.where(is_aside, SET_ASIDE * prior.kernel.variances(sites), distrust)
    usual = stated + prior.noise[survey.columns]
    log_noise = Stepped.of(np.log2(usual + distrust), 1 / STEPS_IN_A_DOUBLING)
    noise, detail, left = 2.0 ** log_noise.values[0], prior.kernel, values
    regional, coefficients, bounds = survey.order[:0], values[:0], np.array([0, count])
    if count > limits.SURVEY_AT_ONCE:
        regional, bounds = survey.coarsest(REGIONAL_SITES), survey.bounds
        coefficients = _regional(prior.kernel, sites, regional, values, noise)
        left = values - _at_sites(prior.kernel, sites.take(regional), coefficients, sites)
        # What is left has no wavelengths longer than a window, so a window is enough to continue it upward.
        width = 2 * survey.ground.radius * survey.reaches[regional].min()
        shallowest, *others = prior.kernel.layers
        detail = Kernel((shallowest, *(layer for layer in others if survey.depth_of(layer) <= width)))

    windows, (residuals, held_out, deviations, freedom) = [], np.empty((4, count))
    for start, stop in pairwise(bounds.tolist()):
        announce("solving", start / count if len(bounds) > 2 else None)
        box = np.array([survey.places[start:stop].min(axis=0), survey.places[start:stop].max(axis=0)])
        members = np.union1d(survey.around(box, MEMBERS), np.arange(start, stop))
        own, some = np.searchsorted(members, np.arange(start, stop)), sites.take(members)
        factor = factorised(detail, some, noise[members])
        weights = cho_solve((factor.T, False), left[members], check_finite=False)
        # Leaving one value out needs only the inverse's diagonal (Dubrule 1983).
        inverse = lapack.dtrtri(factor.T, overwrite_c=True)[0]
        precisions = np.einsum("ij,ij->i", inverse, inverse)[own]
        held_out[start:stop] = weights[own] / precisions
        freedom[start:stop] = (noise[members] + detail.rounding(some))[own] * precisions
        residuals[start:stop] = freedom[start:stop] * held_out[start:stop]
        deviations[start:stop] = np.sqrt(np.maximum(1 / precisions - noise[start:stop], 0) + usual[start:stop])
        scores = (held_out[start:stop] / deviations[start:stop])[~is_aside[start:stop]]
        caution = max(root_mean_square(scores) if len(scores) else 1.0, 1.0)
        windows.append(Window(box, members, _rounded(weights, detail, some, noise[members]), round(caution, 3)))
    solved = Solved(
        survey.positions,
        survey.conditions,
        log_noise,
        survey.ground.axes,
        prior.kernel,
        len(detail.layers),
        regional,
        coefficients,
        tuple(windows),
    )
    aside = given - values
    return Solution(solved, residuals + aside, held_out + aside, deviations, freedom, prior.noise)


def _regional(kernel: Kernel, sites: Sites, chosen: Integers, values: Floats, noise: Floats) -> Floats:
    """The chosen sites' coefficients that best fit all the values, with what they cannot hold counted as noise.

    That is the fully independent training conditional of Snelson and Ghahramani (2006).
    """
    inducing = sites.take(chosen)
    factor, normal, right = factorised(kernel, inducing, np.zeros(len(chosen))), np.eye(len(chosen), order="F"), 0.0
    for some in blocks(len(sites), 4000):
        announce("fitting the regional field", some.start / len(sites))
        own = sites.take(some)
        features = solve_triangular(
            factor, kernel.between(own, inducing).T, lower=True, overwrite_b=True, check_finite=False
        )
        whole = kernel.variances(own)
        # The floor keeps the normal equations' rounding below their prior.
        spread = np.sqrt(
            noise[some]
            + np.maximum(whole - np.einsum("ij,ij->j", features, features), 50 * EPSILON * len(sites) * whole)
        )
        features /= spread
        normal, right = (
            blas.dsyrk(1.0, features, 1.0, normal, overwrite_c=True),
            right + features @ (values[some] / spread),
        )
    return solve_triangular(factor, cho_solve(cho_factor(normal), right), lower=True, trans="T")


def _at_sites(kernel: Kernel, sources: Sites, coefficients: Floats, sites: Sites) -> Floats:
    total = np.zeros(len(sites))
    if sites.alpha.any():
        total += sites.alpha * kernel.sums(sources, coefficients, sites.points, 0)[0]
    if not sites.are_values:
        total += np.sum(sites.slope.T * kernel.sums(sources, coefficients, sites.points, 1), axis=0)
    return total


def _rounded(weights: Floats, kernel: Kernel, sites: Sites, noise: Floats) -> Floats:
    """To no more decimals than matter, which keeps a file small."""
    variances = kernel.variances(sites)
    step = KEPT_SHARE * np.sqrt(((noise + kernel.rounding(sites)) / variances).min() / variances.sum())
    return np.array(
        [
            float(f"{weight:.{max(int(digits), 0)}e}")
            for weight, digits in zip(weights, np.log10(np.abs(weights) / step + 1).clip(0, 15) + 1, strict=True)
        ]
    )
