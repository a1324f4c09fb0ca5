"""A sum of harmonics, and its value and derivatives at scattered points or around rings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from sos_cli.arrays import AtPoint, Complexes, Floats, blocks, one_at_a_time
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.derivative import (
    ROWS,
    derivatives_by_row,
    gradient_coefficients,
    has_tail,
    only,
    tensor_coefficients,
)
from sos_cli.harmonics.meridian import contrast_of, meridian_of
from sos_cli.harmonics.table_sums import Tabulate, at_shared_rings, ring_amplitudes, shared_rings, sum_tables
from sos_cli.harmonics.zonal import ZonalSums

ZONAL_BLOCK = 16384  # points: half a dozen such arrays fit a core's cache
SHARED_RINGS_FROM_ORDER = 16
LOW_DEGREE = 4


@dataclass(frozen=True, eq=False)
class Series:
    """Re Σ coefficients[m, n] e^(i m lon) T_n^m, for the harmonics T of `basis`.

    With 0, 1 or 2 `derivatives` there is one row for the potential, three for x, y and z, or six for the tensor.
    """

    basis: Basis
    coefficients: Complexes

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1] - 1

    @property
    def order(self) -> int:
        return self.coefficients.shape[0] - 1

    @property
    def terms(self) -> int:
        """How many (n, m >= 0) there are: the work per point."""
        return (self.order + 1) * (2 * self.degree + 2 - self.order) // 2

    @cached_property
    def sizes(self) -> Floats:
        """The most that each degree comes to on the basis's surface, since Σ_m (S_n^m)² = 1."""
        magnitudes = np.abs(self.coefficients)
        largest = magnitudes.max(axis=0)
        return largest * np.linalg.norm(magnitudes / np.where(largest > 0, largest, 1.0), axis=0)

    @cached_property
    def low_and_high(self) -> tuple["Series", "Series"]:
        """Its first few degrees, which are often far the largest, and the rest."""
        rest = self.coefficients.copy()
        rest[:, : LOW_DEGREE + 1] = 0
        return self.truncated(LOW_DEGREE), Series(self.basis, rest)

    def truncated(self, degree: int) -> "Series":
        return Series(self.basis, self.coefficients[: degree + 1, : degree + 1])

    def bound_above(self, degree: int) -> float:
        """The most that its terms above `degree` can add on that surface."""
        return float(self.sizes[degree + 1 :].sum())

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        """The series at scattered points, as [row, point]."""
        if self.order >= SHARED_RINGS_FROM_ORDER and (rings := shared_rings(x, y, z)):
            return at_shared_rings(
                partial(self.around_rings, derivatives=only(derivatives)),
                (ROWS[derivatives], self.order + 1 + derivatives),
                x,
                y,
                rings,
            )
        if prepared := self._for_kernels(derivatives):
            result = prepared.at(x, y, z)
        elif self.order == 0 and derivatives < 2:
            result = np.empty((ROWS[derivatives], len(z)))
            for part in blocks(len(z), ZONAL_BLOCK):
                self._zonal(x[part], y[part], z[part], result[:, part])
        else:
            result = sum_tables(*self.tables_and_sets(derivatives)[0], x, y, z)
        for remainder in self._remainders(derivatives):
            result += sum_tables(*remainder, x, y, z)
        return result

    def at_point(self, derivatives: int) -> AtPoint:
        if self.basis.c2 == 0 and (prepared := self._for_kernels(derivatives)):
            return prepared.at_point
        return one_at_a_time(partial(self.at, derivatives=derivatives))

    def tables_and_sets(self, derivatives: int) -> list[tuple[Tabulate, Complexes]]:
        """The tables to sum over, each with its coefficients as [row, order, degree]. A tensor may need two."""
        if derivatives == 0:
            return [(self.basis.table, self.coefficients[None])]
        sets, remainder = self._tensor if derivatives == 2 else (self._gradient, None)
        main = self.basis.table_with_tail if has_tail(self.basis) else self.basis.table, sets
        return [main] if remainder is None else [main, (self.basis.curvature_table, remainder)]

    def around_rings(self, rho: Floats, z: Floats, derivatives: range) -> Complexes:
        """The Fourier coefficients around each ring (rho, z), as [row, order, ring].

        The rows are those of `at`, for each number of `derivatives` in turn. They share one table, which a
        gradient can do with the potential, but a tensor with neither.
        """
        highest, counts = derivatives[-1], derivatives_by_row(derivatives)
        orders = self.order + 1 + highest
        meridian = meridian_of(self.basis, (orders, self.degree + 1 + highest), self._contrast, rho, z)
        starts = np.searchsorted(counts, derivatives)
        if kernel_loader.loaded():
            waves = np.zeros((len(counts), orders, len(z)), dtype=np.complex128)
            for start, count in zip(starts, derivatives, strict=True):
                self._for_kernels(count).around_rings(meridian, waves[start:])
        else:
            tabulate, widest = self.tables_and_sets(highest)[0]
            sets = np.zeros((len(counts), *widest.shape[1:]), dtype=np.complex128)
            for start, count in zip(starts, derivatives, strict=True):
                own = self.tables_and_sets(count)[0][1]
                sets[start : start + len(own), : own.shape[1], : own.shape[2]] = own
            waves = ring_amplitudes(tabulate, sets, rho, z, meridian)
        rest = (ring_amplitudes(*remainder, rho, z) for remainder in self._remainders(highest))
        return sum_of_waves([waves, *rest])

    def _remainders(self, derivatives: int) -> list[tuple[Tabulate, Complexes]]:
        return self.tables_and_sets(2)[1:] if derivatives == 2 and has_tail(self.basis) else []

    def _for_kernels(self, derivatives: int) -> Any:
        """None unless they are loaded."""
        if not (kernels := kernel_loader.loaded()):
            return None
        if derivatives not in self._prepared:
            uncached = Series(self.basis, self.coefficients)  # the kernels keep their own copy, which is large
            sets, tail = uncached.tables_and_sets(derivatives)[0][1], derivatives > 0 and has_tail(self.basis)
            self._prepared[derivatives] = kernels.Prepared(self.basis, sets, tail)
        return self._prepared[derivatives]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the caches, which another machine may have no Numba to read."""
        return Series, (self.basis, self.coefficients)

    @cached_property
    def _prepared(self) -> dict[int, Any]:
        return {}

    @cached_property
    def _contrast(self) -> float:
        return contrast_of(self.coefficients)

    @cached_property
    def _gradient(self) -> Complexes:
        return gradient_coefficients(self.basis, self.coefficients)

    @cached_property
    def _tensor(self) -> tuple[Complexes, Complexes | None]:
        return tensor_coefficients(self.basis, self.coefficients)

    def _zonal(self, x: Floats, y: Floats, z: Floats, out: Floats) -> None:
        sums = ZonalSums(self.basis, x * x + y * y, z)
        if len(out) == 1:
            out[0] = sums.total(self.coefficients[0].real, 0)
            return
        tail = has_tail(self.basis)
        outward = sums.total(self._gradient[0, 1].real, 1, tail)
        np.multiply(outward, x, out=out[0])
        np.multiply(outward, y, out=out[1])
        out[2] = sums.total(self._gradient[2, 0].real, 0, tail)


def summed(series: Sequence[Series], points: Floats, derivatives: int) -> Floats:
    """At points given as [axis, point], on threads if that helps."""
    result, (x, y, z) = np.empty((ROWS[derivatives], points.shape[1])), points

    def fill(some: slice) -> None:
        result[:, some] = np.sum([one.at(x[some], y[some], z[some], derivatives) for one in series], axis=0)

    kernel_loader.for_each(fill, kernel_loader.shares(len(z)))
    return result


def sum_of_waves(each: Iterable[Complexes]) -> Complexes:
    """Of Fourier coefficients as [row, order, ring], which may stop at different orders. It spoils them."""
    total, *others = each
    for waves in others:
        total, waves = (waves, total) if waves.shape[1] > total.shape[1] else (total, waves)
        total[:, : waves.shape[1]] += waves
    return total
