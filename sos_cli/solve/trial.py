"""One basis on one layout: score every degree, or solve at one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats
from sos_cli.harmonics.terms import Terms
from sos_cli.model.region import CovarianceBlock
from sos_cli.solve.design import Unknowns
from sos_cli.solve.layout import Layout, Scattered
from sos_cli.solve.least_squares import LeastSquares
from sos_cli.solve.structure import is_systematic

# A column this close to the span of the lower degrees adds nothing but rounding.
DEPENDENT = 1e-14
# Positions that leave a well-conditioned basis this close to dependent do not determine it.
UNDETERMINED = 1e-12

LEVERAGE_WORK = 2e9


@dataclass(frozen=True, eq=False)
class Trial:
    """A solved fit, in the scaled units of `Samples`. Variances are for unit weight."""

    layout: Layout
    unknowns: Unknowns
    degree: int
    coefficients: Complexes  # [series, order, degree]
    residuals: Floats  # at each site
    worst_left_out: float  # the largest error in predicting a site from the others, if that is cheap
    worst_variance: float  # of the potential, anywhere on the boundary
    constant_variance: float  # of the first coefficient
    gain: float  # how much larger the highest degree is on the boundary than in the data
    undetermined_from: int | None
    covariance: tuple[CovarianceBlock, ...]

    @property
    def order(self) -> int:
        return self.coefficients.shape[1] - 1

    @property
    def term_count(self) -> int:
        return self.layout.term_count(self.degree, len(self.coefficients))

    @property
    def spare(self) -> int:
        return self.layout.spare(self.degree, len(self.coefficients))

    @cached_property
    def weighted_residuals(self) -> Floats:
        return self.residuals * np.sqrt(self.layout.sites.weights)

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a sample of unit weight, judged from the residuals."""
        freedom = max(self.layout.distinct - self.term_count, 1) * len(self.residuals) / self.layout.distinct
        return float(np.sqrt(np.sum(self.weighted_residuals**2) / freedom))

    @cached_property
    def rounding(self) -> float:
        """The rounding error of the sum: a recurrence loses a little with each degree."""
        losses = 2 + np.arange(self.degree + 1) / 4
        return float(EPSILON * np.sum(np.abs(self.coefficients) * losses))

    @cached_property
    def systematic(self) -> bool:
        """Whether the residuals hold signal, and not just noise or rounding."""
        if np.abs(self.residuals).max() <= max(4 * self.rounding, 1e-13):
            return False
        return is_systematic(self.layout.sites, self.weighted_residuals, self.layout.order > 0)


def score_degrees(layout: Layout, unknowns: Unknowns, highest: int) -> tuple[Floats, Floats]:
    """The leave-one-out error and the rounding error of each degree, as root mean squares.

    The arrays stop short of `highest` if the basis becomes numerically dependent.
    """
    squares = np.full(highest + 1, layout.unreached_squares(highest))
    sizes = np.zeros(highest + 1)
    usable = highest + 1
    for system in layout.systems(unknowns, highest):
        problem, degrees = system.factorised(unknowns.damping), system.terms.n
        independent = problem.independent_columns(DEPENDENT)
        if independent < len(degrees):
            usable = max(1, min(usable, int(degrees[independent])))
        lowest = int(degrees[0])
        squares[:lowest] += np.sum(system.rhs**2)
        if lowest < usable:
            ends = np.searchsorted(degrees, np.arange(lowest, usable), side="right")
            squares[lowest:usable] += problem.validation_errors(ends)
            sizes[lowest:usable] += problem.coefficient_sizes(ends)
    errors = np.sqrt(squares[:usable] / layout.sites.weights.sum())
    return np.nan_to_num(errors, nan=np.inf), np.nan_to_num(EPSILON / 2 * sizes[:usable], nan=np.inf)


def solve(layout: Layout, unknowns: Unknowns, degree: int, covariance: bool = False) -> Trial:
    shape = (len(unknowns.bases), min(layout.order, degree) + 1, degree + 1)
    coefficients = np.zeros(shape, dtype=np.complex128)
    variances: list[Floats] = []
    residuals, blocks, undetermined, top_gains = [], [], [], []
    for system in layout.systems(unknowns, degree):
        problem, terms = system.factorised(unknowns.damping), system.terms
        solved, weighted = problem.solution()
        residuals.append(weighted)
        inverse = problem.inverse_factor() if covariance else None
        for sign, values in zip((1, -1), solved, strict=False):
            signed = Terms(terms.series, terms.n, sign * terms.m)
            where = (signed.series, np.abs(signed.m), signed.n)
            np.add.at(coefficients, where, np.where(signed.m < 0, -1j, 1) * values)
            if inverse is not None:
                blocks.append(CovarianceBlock(signed, inverse))

        if not variances:
            worst_left_out = _worst_left_out(problem, weighted) if isinstance(layout, Scattered) else 0.0
            first = problem.orthonormalised(np.eye(len(terms), 1))
            constant_variance = float(np.sum(first**2))
        at_probes = problem.orthonormalised(system.at_probes()) ** 2
        variances.append(at_probes.sum(axis=0))
        top_gains.append(system.total_weight * at_probes[terms.n == degree].mean(axis=1))
        if (independent := problem.independent_columns(UNDETERMINED)) < len(terms):
            undetermined.append(int(terms.n[independent]))

    return Trial(
        layout,
        unknowns,
        degree,
        coefficients,
        layout.residuals(residuals),
        worst_left_out,
        float(np.sum(variances, axis=0).max()),
        constant_variance,
        float(np.sqrt(np.concatenate(top_gains).mean())),
        min(undetermined, default=None),
        tuple(blocks),
    )


def _worst_left_out(problem: LeastSquares, residuals: Floats) -> float:
    """A narrow feature that one sample alone sees leaves no residual there, but shows in this."""
    if problem.rows * problem.columns**2 > LEVERAGE_WORK or problem.rows > 50_000:
        return 0.0
    beyond_rounding = np.maximum(np.abs(residuals[0]) - 8 * EPSILON * np.abs(problem.rhs[0]).max(), 0)
    return float(np.max(beyond_rounding / np.maximum(1 - problem.leverages(), 1e-9)))
