"""What every kind of system offers, and the fit that it gives back."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, Complexes, Floats
from sos_cli.model.region import CovarianceBlock
from sos_cli.solve.observations.equations import Merged
from sos_cli.solve.observations.patterns import is_systematic
from sos_cli.solve.systems.unknowns import Unknowns

# Two spare equations, because data symmetric about the equator can satisfy one by symmetry alone.
SPARE = 2


class System(ABC):
    """Equations at distinct sites, to be solved by least squares for orders up to `order`."""

    on_rings = False  # then a wide step in longitude is a matter of aliases, and not a gap
    costly_step = 1.25  # how much further each costly trial reaches: about 2.5 times the work

    def __init__(self, merged: Merged, order: int) -> None:
        self.sites, self.site_of, self.order = merged.sites, merged.site_of, order

    def term_count(self, degree: int, series_count: int) -> int:
        order = min(self.order, degree)
        return series_count * ((2 * order + 1) * (degree + 1) - order * (order + 1))

    @cached_property
    def distinct(self) -> int:
        return self.sites.distinct(with_longitude=self.order > 0)

    @cached_property
    def latitudes(self) -> int:
        """How many distinct rings the samples lie on, counting each pole as one."""
        return self.sites.distinct(with_longitude=False) if self.order else self.distinct

    @cached_property
    def _poles(self) -> int:
        on_axis = np.flatnonzero(~self.sites.has_longitude)
        return self.sites.take(on_axis).distinct(with_longitude=False) if len(on_axis) else 0

    def spare(self, degree: int, series_count: int) -> int:
        """How many more equations than unknowns there are, where they are scarcest."""
        counts = [self.distinct - self.term_count(degree, series_count)]
        counts.append(self.latitudes - series_count * (degree + 1))
        if self.order:
            counts.append(self.latitudes - self._poles - series_count * degree)
        return min(counts)

    def highest_supported(self, series_count: int, spare: int = SPARE) -> int:
        """The highest degree that leaves this many equations to spare; −1 if there is none."""
        return highest_degree(lambda degree: self.spare(degree, series_count) >= spare)

    @classmethod
    @abstractmethod
    def recognise(cls, merged: Merged, order: int) -> "System | None":
        """A system of this kind, if it suits the samples."""

    @abstractmethod
    def score_degrees(self, unknowns: Unknowns, highest: int) -> tuple[Floats, Floats]:
        """The leave-one-out error and the rounding error of each degree, as root mean squares.

        The arrays stop short of `highest` if the basis becomes numerically dependent.
        """

    @abstractmethod
    def solve(self, unknowns: Unknowns, degree: int, covariance: bool = False) -> "Trial": ...

    @abstractmethod
    def largest_block(self, degree: int, series_count: int) -> int:
        """The most unknowns that must be solved for together."""

    @abstractmethod
    def work(self, degree: int, series_count: int) -> float:
        """Roughly, the arithmetic in one trial."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A solved fit, in the scaled units of `Samples`. Variances are for unit weight."""

    system: System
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
        return self.system.term_count(self.degree, len(self.coefficients))

    @property
    def spare(self) -> int:
        return self.system.spare(self.degree, len(self.coefficients))

    @cached_property
    def weighted_residuals(self) -> Floats:
        return self.residuals * np.sqrt(self.system.sites.weights)

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a sample of unit weight, judged from the residuals."""
        freedom = max(self.system.distinct - self.term_count, 1) * len(self.residuals) / self.system.distinct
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
        return is_systematic(self.system.sites, self.weighted_residuals, self.system.order > 0)


def highest_degree(allowed: Callable[[int], bool]) -> int:
    """The last of the run of degrees, from 0 up, that are `allowed`."""
    return bisect_right(range(limits.DEGREE + 1), False, key=lambda degree: not allowed(degree)) - 1
