"""Outliers, by iteratively reweighted least squares with a redescending weight, scaled by the median residual.

Every round chooses its degree afresh, so the degree rises as the outliers lose their hold on it.
"""

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.geometry.spheroid import slenderness
from sos_cli.progress import announce
from sos_cli.solve.edge import has_edge, singular_edge
from sos_cli.solve.observations.measurements import Measurements
from sos_cli.solve.observations.problem import Problem, pose
from sos_cli.solve.options import Options
from sos_cli.solve.selection.order import Chooser
from sos_cli.solve.systems.system import POSITION_ROUNDING, Trial

# Residuals, in standard deviations.
FULLY_TRUSTED = 3  # as are all but 0.3% of normal errors, so that clean data give ordinary least squares
SET_ASIDE = 6  # which a normal error reaches once in 500 million
BLUNDER = 1e4  # dropped at once, since so large a value would set the scale of the rounding

MEDIAN_DEVIATION = 0.6745  # of a normal error
OWN_SCALE = 30  # values, from which a column's own scatter is known to a fifth
SETTLED = 0.8  # of the last round's scatter, which is known no better than that
ROUNDS = 30  # each lowers the scatter by a fifth at least, and most by a factor of ten
FINAL_ROUNDS = 2  # more would only trim the tails of the noise


def without_outliers(measured: Measurements, options: Options) -> tuple[Chooser, Floats]:
    """The final problem, and the trust in each value, from 0 to 1."""
    chooser, last_scatter, final_rounds = Chooser(pose(measured), options), np.inf, 0
    trust: Floats = np.ones(len(measured.values))
    for count in range(1, ROUNDS + 1):
        trial = chooser.quickly(measured.sides[-1])  # a regularised fit could pass through an outlier
        if has_edge(trial.system) and singular_edge(trial):
            break  # the values beside it are right, and would be rejected one after another
        with np.errstate(over="ignore"):  # an outlier may be any number of deviations off
            residuals, scatter = _scaled_residuals(measured, chooser.problem, trial)
        if final_rounds or scatter > SETTLED * last_scatter or count > ROUNDS - FINAL_ROUNDS:
            final_rounds += 1
        wanted = final_trust(residuals) if final_rounds else interim_trust(residuals)
        if np.array_equal(wanted, trust) and (final_rounds or trust.min() == 1):
            break
        announce(f"outliers, round {count}: {np.count_nonzero(residuals > SET_ASIDE)} so far")
        trust, last_scatter, chooser = wanted, scatter, Chooser(pose(measured, wanted), options)
        if final_rounds == FINAL_ROUNDS:
            break
    return chooser, trust


def interim_trust(residuals: Floats) -> Floats:
    """Weights that cap each value's share of the misfit, but leave a real feature some influence."""
    return np.where(residuals < BLUNDER, (FULLY_TRUSTED / np.maximum(residuals, FULLY_TRUSTED)) ** 2, 0.0)


def final_trust(residuals: Floats) -> Floats:
    return np.clip((SET_ASIDE - residuals) / (SET_ASIDE - FULLY_TRUSTED), 0, 1) ** 2


def _scaled_residuals(measured: Measurements, problem: Problem, trial: Trial) -> tuple[Floats, float]:
    """Their sizes in standard deviations, and the usual such deviation. Each column has its own, from its median."""
    residuals = measured.equations.values - measured.equations.left_sides(trial.series(problem.potential_unit))
    limits = problem.potential_unit * np.array([1e-50, 1e50])  # so that their ratios stay finite
    stated = np.ones(len(residuals)) if measured.sigma is None else (measured.sigma / measured.sizes).clip(*limits)
    sizes, scatter = residuals / stated, np.empty(len(residuals))
    spans = [column.span for column in measured.columns.values()]
    for span in spans:
        sizes[span] = np.abs(sizes[span] - np.median(sizes[span]) * (span.stop - span.start >= OWN_SCALE))
    for span in spans:  # a short column takes the scale of all the values, unless its own is larger
        shared = np.median(sizes) if span.stop - span.start < OWN_SCALE else 0.0
        scatter[span] = max(np.median(sizes[span]), shared) / MEDIAN_DEVIATION
    left = max(1 - trial.term_count / len(residuals), 0.1) ** 0.5  # the share of the noise that a fit leaves
    scales = stated * np.maximum(scatter / left, measured.sigma is not None)
    least = problem.rounded_to + POSITION_ROUNDING * slenderness(measured.spheroid) + trial.rounding
    scales = np.maximum(scales, least * problem.potential_unit)
    return sizes * stated / scales, float(np.median(scales))
