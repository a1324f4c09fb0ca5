"""Real harmonics as the columns of a matrix: what least squares and error propagation share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers
from sos_cli.harmonics.basis import Basis

CACHED_ENTRIES = 100_000  # of a table that stays in cache

Tabulate = Callable[[int, int, range], np.ndarray]
"""(which series, degree, orders) → that series' table. A derivative along a parallel makes it complex."""


@dataclass(frozen=True, eq=False)
class Terms:
    """A list of harmonics: which series each belongs to, its degree, and its order.

    A negative order stands for sin(|m| lon), and any other for cos(m lon).
    """

    series: Integers
    n: Integers
    m: Integers

    @classmethod
    def up_to(cls, degree: int, orders: Sequence[int], series_count: int) -> "Terms":
        """All terms of these signed orders, by degree, so that every truncation is a prefix."""
        m = np.array(orders).repeat(series_count)
        n, which = np.nonzero(np.abs(m) <= np.arange(degree + 1)[:, None])
        return cls(which % series_count, n, m[which])

    def __len__(self) -> int:
        return len(self.n)

    def subset(self, index: np.ndarray | slice) -> "Terms":
        return Terms(self.series[index], self.n[index], self.m[index])

    def scatter(self, values: Floats, coefficients: Complexes) -> None:
        """Put [..., term] into [..., series, order, degree], which holds each cosine − i sine."""
        parts, is_sine = coefficients[..., None].view(np.float64), self.m < 0
        parts[..., self.series, np.abs(self.m), self.n, is_sine.astype(np.intp)] = np.where(is_sine, -values, values)

    def matrix(self, bases: Sequence[Basis], rho: Floats, z: Floats, lon: Floats) -> Floats:
        """The terms at points, as [term, point]. `lon` is in radians."""
        return self.gather(lambda series, degree, orders: bases[series].table(rho, z, degree, orders), lon)

    def gather(self, tabulate: Tabulate, lon: Floats) -> Floats:
        """Like `matrix`, from any tables: those of a boundary condition, for one."""
        sizes = np.abs(self.m)
        orders, degree = range(int(sizes.min()), int(sizes.max()) + 1), int(self.n.max())
        if orders == range(1) and not self.series.any() and np.array_equal(self.n, np.arange(degree + 1)):
            return tabulate(0, degree, orders)[:, 0].real
        result, at_once = np.empty((len(self), len(lon))), orders_at_once(degree, len(lon), fewest=4)
        for series in set(self.series.tolist()):
            is_own = self.series == series
            degree = int(self.n[is_own].max())
            for start in range(orders.start, min(orders.stop, degree + 1), at_once):
                some = range(start, min(start + at_once, orders.stop, degree + 1))
                table = tabulate(series, degree, some)
                for m in {*some, *(-size for size in some)}:
                    (rows,) = (is_own & (self.m == m)).nonzero()
                    own = table[self.n[rows] - start, abs(m) - start]
                    result[rows] = _along_longitude(own, m, lon) if m else own.real
        return result


def orders_at_once(degree: int, points: int, fewest: int) -> int:
    """Each table has a cost of its own, and that of a gradient needs an order more on either side."""
    return max(CACHED_ENTRIES // ((degree + 1) * max(points, 1)), fewest)


def _along_longitude(rows: np.ndarray, m: int, lon: Floats) -> Floats:
    """Times their wave; an imaginary part is a quarter of a wave ahead. Spoils `rows`."""
    waves = rows.real
    waves *= np.cos(m * lon) if m > 0 else np.sin(-m * lon)
    if np.iscomplexobj(rows):
        waves += rows.imag * (-np.sin(m * lon) if m > 0 else np.cos(m * lon))
    return waves
