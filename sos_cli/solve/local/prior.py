"""The layers' variances and each column's noise, by marginal likelihood.

That of a large survey is taken as the product over a few blocks (a composite likelihood). Each block has every sample
near one place and ever fewer farther off, and so sees every depth.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sos_cli import machine
from sos_cli.arrays import Floats, Integers, evenly_spaced
from sos_cli.harmonics.covariance import Kernel, Layer
from sos_cli.progress import announce
from sos_cli.solve.local.survey import Survey

BLOCK, BLOCKS = 400, 10
FIXED_POINT_STEPS, MOST_STEPS = 6, 30
LOGARITHMS = (-40.0, 20.0)  # the range of each variance, over that of the values
BY_CHANCE = 4.0  # in −2 log likelihood, and one more for each block, since they overlap
WORTH_KEEPING = 0.01  # of a degree of freedom in each block


class Prior(NamedTuple):
    kernel: Kernel
    noise: Floats  # the variance of each column's, beyond any that was stated


def learnt(survey: Survey, values: Floats, stated: Floats, distrust: Floats) -> Prior:
    """The variances are those of `solution_of`. A doubted value still counts, since it may be a real feature."""
    from scipy.optimize import minimize

    is_used = np.isfinite(distrust)
    count, layers = len(np.unique(survey.columns)), survey.layers
    squares = np.array(
        [
            np.mean(values[own] ** 2) if (own := (distrust == 0) & (survey.columns == k)).any() else 0.0
            for k in range(count)
        ]
    )
    squares = np.maximum(squares, 1e-30 * squares.max() or 1.0)
    some = evenly_spaced(len(values), 2000)
    # Each starts with an even share of the variance, in whichever column it weighs most.
    scales = [
        np.mean(Kernel((one,)).variances(survey.sites.take(some)) / squares[survey.columns[some]]) for one in layers
    ]
    layers = [replace(one, variance=1 / scale) for one, scale in zip(layers, scales, strict=True)]
    blocks = [
        _Block(survey, own[is_used[own]], layers, squares, values, stated + distrust)
        for own in _blocks(survey)
        if is_used[own].any()
    ]

    def terms(logs: Floats) -> tuple[float, Floats, Floats]:
        each: dict[int, tuple[float, Floats, Floats]] = {}
        with machine.one_thread_each():
            machine.in_threads(lambda k: each.update({k: blocks[k].terms(np.exp(logs))}), range(len(blocks)), True)
        cost, used, needed = (np.sum(part, axis=0) for part in zip(*map(each.get, range(len(blocks))), strict=True))
        return cost, used, needed

    def cost_and_slopes(logs: Floats) -> tuple[float, Floats]:
        cost, used, needed = terms(logs)
        return cost / len(blocks), (used - needed) / len(blocks)

    def improved(logs: Floats, steps: int) -> Floats:
        """MacKay's (1992) fixed-point rule, which crosses decades in a step."""
        for _ in range(steps):
            _, used, needed = terms(logs)
            logs = np.clip(logs + np.log((needed + 1e-12) / (used + 1e-12)), *LOGARITHMS) + np.where(
                np.isinf(logs), logs, 0
            )
        return logs

    announce("learning the depths and the noise")
    logs = improved(np.full(len(layers) + count, -np.log(len(layers) + count)), FIXED_POINT_STEPS)
    options = {"maxiter": MOST_STEPS, "maxfun": 2 * MOST_STEPS, "gtol": 0.03, "ftol": 0.0}
    bounds = [LOGARITHMS] * len(logs)
    logs = minimize(cost_and_slopes, logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    # The model holds only above its shallowest layer, so one that the noise or the next can stand for is dropped.
    least, used, _ = terms(logs)
    for k in range(len(layers) - 1):
        trial, is_idle = np.where(np.arange(len(logs)) == k, -np.inf, logs), used[k] < WORTH_KEEPING * len(blocks)
        if not is_idle:
            trial[k + 1] = max(trial[k + 1], logs[k])
            cost, now_used, _ = terms(trial := improved(trial, 3))
            if cost > least + BY_CHANCE + len(blocks):
                break
            used = now_used
        logs = trial
    used, weights = used[: len(layers)] * np.isfinite(logs[: len(layers)]), np.exp(logs)
    kept = np.flatnonzero((used >= min(WORTH_KEEPING * len(blocks), used.max())) & (weights[: len(layers)] > 0))
    kernel = Kernel(tuple(replace(layers[k], variance=float(layers[k].variance * weights[k])) for k in kept))
    noise = weights[len(layers) :]
    if not stated.any():  # a noise that the likelihood cannot tell from 0 may be as large as its standard error
        information = np.mean([block.noise_information(weights) for block in blocks], axis=0)
        noise = np.maximum(noise, np.divide(1, np.sqrt(information), out=0 * noise, where=information > 0))
    return Prior(kernel, squares * noise)


def _blocks(survey: Survey) -> list[Integers]:
    count = len(survey.order)
    if count <= 2 * BLOCK:
        return [np.arange(count)]
    blocks = min(BLOCKS, 2 * count // BLOCK)
    middles = survey.places[(2 * np.arange(blocks) + 1) * count // (2 * blocks)]
    return [survey.around(np.array([middle, middle]), BLOCK) for middle in middles]


class _Block:
    def __init__(
        self, survey: Survey, members: Integers, layers: list[Layer], squares: Floats, values: Floats, stated: Floats
    ) -> None:
        sites, kernels = survey.sites.take(members), [Kernel((layer,)) for layer in layers]
        rows, columns = np.tril_indices(len(members))  # the matrices are kept as these entries alone
        self._flat, self._on_diagonal = rows * len(members) + columns, np.flatnonzero(rows == columns)
        self._matrices = np.array([one.between(sites, sites, is_lower=True).take(self._flat) for one in kernels])
        self._matrices[:, self._on_diagonal] += [one.rounding(sites) for one in kernels]
        self._diagonals = squares[:, None] * (survey.columns[members] == np.arange(len(squares))[:, None])
        self._values, self._stated = values[members], stated[members]

    def terms(self, weights: Floats) -> tuple[float, Floats, Floats]:
        """−2 log likelihood; and the two parts of its slope by each weight's logarithm.

        They are the degrees of freedom that it uses, and the share of the values' squared norm that it accounts for.
        """
        factor, failure = self._factor(weights)
        if failure:
            return 1e100, 0 * weights, 0 * weights
        solved = lapack.dpotrs(factor, self._values)[0]
        cost = 2 * np.log(factor.diagonal()).sum() + solved @ self._values
        inverse = lapack.dpotri(factor, overwrite_c=True)[0].T
        pairs = np.array([inverse.take(self._flat), np.outer(solved, solved).take(self._flat)])
        of_each = self._diagonals @ pairs[:, self._on_diagonal].T
        pairs[:, self._on_diagonal] /= 2
        used, needed = np.abs(np.concatenate([2 * (self._matrices @ pairs.T), of_each]).T) * weights
        return cost, used, needed

    def noise_information(self, weights: Floats) -> Floats:
        """Fisher's, for each column's weight: ½ tr (K⁻¹ D)², where D is that column's diagonal."""
        inverse = np.triu(lapack.dpotri(self._factor(weights)[0], overwrite_c=True)[0])
        squares = inverse**2 - np.diag(inverse.diagonal() ** 2 / 2)  # one triangle is half of the sum
        return np.einsum("ci,ij,cj->c", self._diagonals, squares, self._diagonals)

    def _factor(self, weights: Floats) -> tuple[Floats, int]:
        """Cholesky's, and LAPACK's status."""
        count, of_layers, of_noise = len(self._values), *np.split(weights, [len(self._matrices)])
        matrix = np.zeros((count, count))
        matrix.ravel()[self._flat] = of_layers @ self._matrices
        matrix[np.diag_indices(count)] += of_noise @ self._diagonals + self._stated
        return lapack.dpotrf(matrix.T, overwrite_a=True)
