"""Systems that are solved by factorising, in one block or in several independent ones."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sos_cli.arrays import EPSILON, Floats
from sos_cli.harmonics.terms import Terms
from sos_cli.model.region import CovarianceBlock
from sos_cli.solve.systems.least_squares import LeastSquares
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

# A column this close to the span of the lower degrees adds nothing but rounding.
DEPENDENT = 1e-14
# Positions that leave a well-conditioned basis this close to dependent do not determine it.
UNDETERMINED = 1e-12

LEVERAGE_WORK = 2e9


@dataclass(frozen=True, eq=False)
class Block:
    """Weighted equations for some of the terms. A second right-hand side is for their sines."""

    terms: Terms
    design: Callable[[slice], Floats]
    rhs: Floats
    total_weight: float
    at_probes: Callable[[], Floats]

    def factorised(self, damping: float) -> LeastSquares:
        """Damping adds the mean square of each term but the constant, on the surface, to the mean misfit."""
        penalty = np.zeros(len(self.terms))
        if damping:
            mean_squares = np.mean(self.at_probes() ** 2, axis=1)
            penalty = damping * np.sqrt(self.total_weight * mean_squares) * (self.terms.n > 0)
        return LeastSquares(self.design, self.rhs, penalty)


class FactorisedSystem(System):
    @abstractmethod
    def blocks(self, unknowns: Unknowns, degree: int) -> Iterator[Block]: ...

    @abstractmethod
    def residuals(self, weighted: list[Floats]) -> Floats:
        """Each site's residual, from the weighted residuals of the blocks."""

    def unreached_squares(self, degree: int) -> float:
        """The weighted sum of squares that lies outside all the blocks for this degree."""
        return 0.0

    def score_degrees(self, unknowns: Unknowns, highest: int) -> tuple[Floats, Floats]:
        squares = np.full(highest + 1, self.unreached_squares(highest))
        sizes = np.zeros(highest + 1)
        usable = highest + 1
        for block in self.blocks(unknowns, highest):
            problem, degrees = block.factorised(unknowns.damping), block.terms.n
            independent = problem.independent_columns(DEPENDENT)
            if independent < len(degrees):
                usable = max(1, min(usable, int(degrees[independent])))
            lowest = int(degrees[0])
            squares[:lowest] += np.sum(block.rhs**2)
            if lowest < usable:
                ends = np.searchsorted(degrees, np.arange(lowest, usable), side="right")
                squares[lowest:usable] += problem.validation_errors(ends)
                sizes[lowest:usable] += problem.coefficient_sizes(ends)
        errors = np.sqrt(squares[:usable] / self.sites.weights.sum())
        return np.nan_to_num(errors, nan=np.inf), np.nan_to_num(EPSILON / 2 * sizes[:usable], nan=np.inf)

    def solve(self, unknowns: Unknowns, degree: int, covariance: bool = False) -> Trial:
        shape = (len(unknowns.bases), min(self.order, degree) + 1, degree + 1)
        coefficients = np.zeros(shape, dtype=np.complex128)
        variances: list[Floats] = []
        residuals, factors, undetermined, top_gains = [], [], [], []
        for block in self.blocks(unknowns, degree):
            problem, terms = block.factorised(unknowns.damping), block.terms
            solved, weighted = problem.solution()
            residuals.append(weighted)
            inverse = problem.inverse_factor() if covariance else None
            for sign, values in zip((1, -1), solved, strict=False):
                signed = Terms(terms.series, terms.n, sign * terms.m)
                where = (signed.series, np.abs(signed.m), signed.n)
                np.add.at(coefficients, where, np.where(signed.m < 0, -1j, 1) * values)
                if inverse is not None:
                    factors.append(CovarianceBlock(signed, inverse))

            if not variances:
                worst_left_out = 0.0 if self.on_rings else _worst_left_out(problem, weighted)
                first = problem.orthonormalised(np.eye(len(terms), 1))
                constant_variance = float(np.sum(first**2))
            at_probes = problem.orthonormalised(block.at_probes()) ** 2
            variances.append(at_probes.sum(axis=0))
            top_gains.append(block.total_weight * at_probes[terms.n == degree].mean(axis=1))
            if (independent := problem.independent_columns(UNDETERMINED)) < len(terms):
                undetermined.append(int(terms.n[independent]))

        return Trial(
            self,
            unknowns,
            degree,
            coefficients,
            self.residuals(residuals),
            worst_left_out,
            float(np.sum(variances, axis=0).max()),
            constant_variance,
            float(np.sqrt(np.concatenate(top_gains).mean())),
            min(undetermined, default=None),
            tuple(factors),
        )


def _worst_left_out(problem: LeastSquares, residuals: Floats) -> float:
    """A narrow feature that one sample alone sees leaves no residual there, but shows in this."""
    if problem.rows * problem.columns**2 > LEVERAGE_WORK or problem.rows > 50_000:
        return 0.0
    beyond_rounding = np.maximum(np.abs(residuals[0]) - 8 * EPSILON * np.abs(problem.rhs[0]).max(), 0)
    return float(np.max(beyond_rounding / np.maximum(1 - problem.leverages(), 1e-9)))
