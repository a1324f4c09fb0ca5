"""The normal equations of one fit, and how noise carries through them."""

from collections.abc import Callable

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats
from sos_cli.solve.systems.iterative.conjugate_gradients import Iterated, iterate
from sos_cli.solve.systems.iterative.preconditioner import Preconditioner
from sos_cli.solve.systems.iterative.transform import Transform
from sos_cli.solve.systems.iterative.whole import WholePreconditioner


class NormalEquations:
    """For the least Σ weight residual² + |`penalties` × unknowns|². The `title` shows while they are being solved."""

    def __init__(
        self, transform: Transform, preconditioner: Preconditioner | WholePreconditioner, penalties: Floats, title: str
    ) -> None:
        self.transform, self.layout, self.penalties, self._title = transform, transform.layout, penalties, title
        self.preconditioner = preconditioner
        self._diagonal = (penalties**2 + self.preconditioner.floor)[..., None]
        self.is_regularised = bool(self._diagonal.any())
        # As a share of the data's sum of squares. A recurrence loses a little with each degree.
        self.rounding = (EPSILON * max(2, self.layout.degree / 16)) ** 2

    def apply(self, vectors: Complexes) -> Complexes:
        image = self.transform.normal(vectors)
        return image + self._diagonal * vectors if self.is_regularised else image

    def iterate(
        self, right: Complexes, steps: int, goal: Callable[[float], float], awaits_stagnation: bool = False
    ) -> Iterated:
        return iterate(self.apply, self.preconditioner.solve, right, steps, goal, awaits_stagnation, self._title)

    def approximate_samples(self, count: int, deviations: Floats, least: float) -> Complexes:
        """Posterior samples for unit noise and a prior of these `deviations`, where the preconditioner is close.

        They have the preconditioner's covariance, divided by the `least` eigenvalue so that they are nowhere too small.
        """
        rng = np.random.default_rng(0)
        errors = self.preconditioner.errors_from(self.layout.random(count, rng))
        if (floor := self.preconditioner.floor[..., None]).any():
            errors += self.preconditioner.solve(floor * self.layout.random(count, rng) * deviations[..., None])
        return errors / (count * min(least, 1)) ** 0.5

    def simulated_samples(
        self, count: int, deviations: Floats, least: float, steps: int, lower: "NormalEquations | None"
    ) -> Complexes:
        """Posterior samples by simulation: synthetic data are fitted in as many `steps`, so stopping early counts.

        Like the fit itself, they start from the solution of any `lower` equations, and so with its error in a gap.
        """
        rng, transform = np.random.default_rng(0), self.transform
        truth, roots = self.layout.random(count, rng) * deviations[..., None], np.sqrt(transform.sites.weights)
        noise = np.concatenate([transform.sums(roots * rng.standard_normal(len(roots))) for _ in range(count)], axis=2)
        lacking = truth.copy()
        if lower:
            corner = np.s_[: lower.layout.order + 1, : len(lower.layout.terms)]
            lacking[corner] = 0.0  # the lower degrees would be found as they are, so only the rest can mislead it
            right = lower.layout.masked((transform.normal(lacking) + noise)[corner].copy())
            lacking[corner] = -lower._to_noise(right, steps, 1.0)
        right = transform.normal(lacking) + noise - self._diagonal * (truth - lacking)
        return (self._to_noise(right, steps, least) - lacking) / count**0.5

    def _to_noise(self, right: Complexes, steps: int, least: float) -> Complexes:
        enough = 1e-2 * least  # a tenth of the noise in one part
        return self.iterate(right, steps, lambda gained: max(enough, self.rounding * gained)).solution
