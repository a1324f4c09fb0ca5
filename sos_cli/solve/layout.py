"""How samples become least-squares systems: one dense system here, one for each order in rings.py."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.harmonics.terms import Terms
from sos_cli.solve.design import Unknowns
from sos_cli.solve.least_squares import LeastSquares
from sos_cli.solve.samples import ALL_BUT_SAME_PLACE, Merged, group


@dataclass(frozen=True, eq=False)
class System:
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


class Layout(ABC):
    """Distinct samples, and the highest order to fit to them."""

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
        on_axis = np.flatnonzero(~self.sites.off_axis)
        return self.sites.take(on_axis).distinct(with_longitude=False) if len(on_axis) else 0

    def spare(self, degree: int, series_count: int) -> int:
        """How many more equations than unknowns there are, where they are scarcest."""
        counts = [self.distinct - self.term_count(degree, series_count)]
        counts.append(self.latitudes - series_count * (degree + 1))
        if self.order:
            counts.append(self.latitudes - self._poles - series_count * degree)
        return min(counts)

    @abstractmethod
    def systems(self, unknowns: Unknowns, degree: int) -> Iterator[System]: ...

    @abstractmethod
    def residuals(self, weighted: list[Floats]) -> Floats:
        """Each site's residual, from the weighted residuals of the systems."""

    @abstractmethod
    def largest_system(self, degree: int, series_count: int) -> int:
        """The most unknowns that must be solved for together."""

    @abstractmethod
    def work(self, degree: int, series_count: int) -> float:
        """Roughly, the arithmetic in one trial."""

    def unreached_squares(self, degree: int) -> float:
        """The weighted sum of squares that lies outside all the systems for this degree."""
        return 0.0


class Scattered(Layout):
    """Samples anywhere. With order 0 their longitudes play no part."""

    def systems(self, unknowns: Unknowns, degree: int) -> Iterator[System]:
        order = min(self.order, degree)
        terms = Terms.up_to(degree, range(-order, order + 1), len(unknowns.bases))
        roots = np.sqrt(self.sites.weights)
        weighted = bool(np.any(roots != 1))

        def design(part: slice) -> Floats:
            some = self.sites.take(part)
            matrix = terms.gather(partial(unknowns.rows, some), some.lon)
            if weighted:
                matrix *= roots[part]
            return matrix

        def at_probes() -> Floats:
            count = min(2 * len(terms) + 63, 601) if order else 2 * degree + 33
            return terms.matrix(unknowns.bases, *unknowns.probes(count, with_longitude=order > 0))

        yield System(terms, design, (self.sites.values * roots)[None], self.sites.weights.sum(), at_probes)

    def residuals(self, weighted: list[Floats]) -> Floats:
        return weighted[0][0] / np.sqrt(self.sites.weights)

    def largest_system(self, degree: int, series_count: int) -> int:
        return self.term_count(degree, series_count)

    def work(self, degree: int, series_count: int) -> float:
        return float(len(self.sites)) * self.term_count(degree, series_count) ** 2


def count_meridians(merged: Merged) -> int:
    sites = merged.sites
    longitudes = sites.wrapped_longitude[sites.off_axis]
    return int(group([longitudes], ALL_BUT_SAME_PLACE)[0].max()) + 1 if len(longitudes) else 0
