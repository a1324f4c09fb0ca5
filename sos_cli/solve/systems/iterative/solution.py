"""One least-squares problem, solved by iteration and then refined against the samples themselves."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats
from sos_cli.solve.systems.iterative.normal_equations import NormalEquations
from sos_cli.solve.systems.iterative.preconditioner import FLOOR

TO_NOISE = 1e-15  # of the residuals' sum of squares, which moves the fit by 3e-8 of them
ROUGHLY = 1e-2  # of the noise in the unknowns, which is about that of one degree
KNOWN_GAIN = 1e-9  # of the data's sum of squares: the steps can tell what is left of it only down to here
ILL_CONDITIONED = 100  # then the normal equations have lost digits, which a further pass wins back
PASSES = 4
PEAK = 4  # an error's largest size, over its root mean square
EVEN = 0.03  # with no eigenvalue below this, the samples are nowhere much scarcer than around their parallel


class Start(NamedTuple):
    """A solution of lower degree, with its sum of squares."""

    coefficients: Complexes
    squares: float

    @property
    def degree(self) -> int:
        return self.coefficients.shape[-1] - 1


class Solution:
    """Each pass takes at most `steps`. A solution that `is_rough` serves only to score the degrees."""

    def __init__(self, equations: NormalEquations, steps: int, start: Start | None, is_rough: bool) -> None:
        self.equations, self.layout = equations, equations.layout
        transform, sites = equations.transform, equations.transform.sites
        total = before = float(np.einsum("i,i,i->", sites.weights, sites.values, sites.values))
        self.vector, right = self.layout.zeros(1), transform.right_side()
        if start:
            self.vector, before = self.layout.vector(start.coefficients), start.squares
            right -= equations.apply(self.vector)
        share = ROUGHLY * self.layout.free.sum() / len(sites) if is_rough else TO_NOISE
        rounding = equations.rounding * total
        self.imprecision = PEAK * float(np.sqrt(rounding / sites.weights.sum()))

        def at_rounding(least: float) -> float:
            """The stopping tolerance, tightened by the factor by which a gap amplifies the remaining residual."""
            return rounding if is_rough else rounding / min(equations.preconditioner.inflation / least, len(sites))

        def goal(gained: float) -> float:
            return max(at_rounding(1.0), share * (before * (1 - KNOWN_GAIN) - gained))

        first = last = equations.iterate(right, steps, goal, is_rough)
        self.vector, self.steps, self.least = self.vector + first.solution, first.steps, first.least
        self.squares = before - first.gained
        if not is_rough or self.squares < KNOWN_GAIN * total or equations.is_regularised:
            self.squares = self._summed_squares()
        # The first pass keeps the rounding of the transforms, and what the normal equations lose to their condition.
        condition = equations.preconditioner.inflation / self.least
        lost = max(rounding, (EPSILON * condition / ILL_CONDITIONED) ** 2 * total)
        for _ in range(1, PASSES):
            aim = max(at_rounding(min(self.least, 1.0)), share * self.squares)
            if last.steps == steps or max(lost, last.left / 4, last.recent_gain * is_rough / 4) <= aim:
                break
            right = transform.sums(sites.weights * self.residuals) - equations.penalties[..., None] ** 2 * self.vector
            last = equations.iterate(right, steps, partial(_improvement, aim), is_rough)
            if not last.steps:
                break
            self.vector = self.vector + last.solution
            del self.residuals
            self.squares = self._summed_squares()
        # What further steps could gain is at most `left` over the least eigenvalue. One sample's noise would not show.
        self.has_converged = last.steps < steps or last.left / self.least <= self.squares / len(sites)
        # The diagonal shift FLOOR moves the fit by under √FLOOR, which is then a tenth of the residuals.
        self.is_enough = self.is_exact or (self.has_converged and 100 * FLOOR * total <= self.squares)
        # If so, the sum of squares measures the iteration's progress, and not the truncation error.
        self.was_cut_short = last.steps == steps and last.recent_gain > self.squares / 10

    @cached_property
    def residuals(self) -> Floats:
        transform = self.equations.transform
        return transform.sites.values - transform.values(self.vector)

    @property
    def is_even(self) -> bool:
        """Whether the preconditioner is close enough to stand for the samples."""
        return self.has_converged and self.least >= EVEN

    @property
    def is_exact(self) -> bool:
        """Whether this is the least-squares solution, and owes nothing to the diagonal shift or to stopping early."""
        return self.has_converged and not self.equations.preconditioner.floor.any()

    def _summed_squares(self) -> float:
        return float(np.einsum("i,i,i->", self.equations.transform.sites.weights, self.residuals, self.residuals))


def _improvement(aim: float, gained: float) -> float:
    """A further pass is itself good to only some six digits."""
    return max(aim, 1e-12 * gained)
