"""A sum of harmonics: its value and derivatives at points and around rings, and the transpose of that sum.

A derivative is another series, whose coefficients come from derivative.py. An axisymmetric series is summed by
Clenshaw's recurrence, with no table. Any other series is summed over tables of harmonics, first by degree and then by
order, or by the Numba kernels once they are loaded. Points that share a ring share the sum over degrees.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from importlib import import_module
from typing import Any

import numpy as np

from sos_cli.arrays import AtPoint, Complexes, Floats, blocks, one_at_a_time
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis, confocal_coordinates, contrast_of, couplings, meridian_of, recurrence_weights
from sos_cli.harmonics.derivative import (
    ORDERS_AT_ONCE,
    ROWS,
    Tabulate,
    at_shared_rings,
    derivatives_by_row,
    gradient_coefficients,
    gradient_shape,
    gradient_transposed,
    has_tail,
    only,
    phase_of,
    points_at_once,
    ring_amplitudes,
    shared_rings,
    sum_tables,
    tensor_coefficients,
)


class _ZonalSums:
    """Sums over a single order, 0 or 1, which is all that an axisymmetric potential and its gradient need.

    They keep no table, so a block of points stays in cache. Order 1 is returned divided by rho.
    """

    def __init__(self, basis: Basis, rho_squared: Floats, z: Floats) -> None:
        self.basis = basis
        if basis.c2 == 0:
            self.stretch, self.r_squared, self.factor = basis.to_unit_ball(rho_squared, z)
            self.z = z * self.stretch
        else:
            self.at = confocal_coordinates(basis.c2, np.sqrt(rho_squared), z)
            self.u, self.eta = self.at.u, self.at.eta

    def total(self, coefficients: Floats, order: int, tail: bool = False) -> Floats:
        """Σ coefficients[n] T_n^order."""
        degree, orders = len(coefficients) - 1, range(order, order + 1)
        a, b = (weights[:, 0] for weights in recurrence_weights(degree + 2, orders))
        if self.basis.c2 == 0:
            total = self._spherical(coefficients[order:], a, b)
            total *= self.factor
            return total * self.stretch if order else total
        if self.basis.growing:
            total = self._growing(coefficients[order:], a, b, degree, orders)
            return total / self.basis.equatorial if order else total
        total = self._decaying(coefficients[order:], a, b, degree, orders, tail)
        return total * self.basis.equatorial / self.at.equatorial**2 if order else total

    @cached_property
    def _focal_product(self) -> Floats:
        return self.at.focal_product

    def _spherical(self, coefficients: Floats, a: Floats, b: Floats) -> Floats:
        """Clenshaw's sum over recurrence (23), rescaled so that one weight is always 2."""
        count = len(coefficients)
        scale = np.concatenate([[1.0], np.cumprod(a[1:count] / 2)])
        terms, back = (coefficients * scale).tolist(), (4 * b[2:] / (a[2:] * a[1:-1])).tolist()
        twice_z = 2 * self.z
        newer, older, spare = np.full_like(twice_z, terms[-1]), np.zeros_like(twice_z), np.empty_like(twice_z)
        for row in range(count - 2, -1, -1):
            older *= self.r_squared
            older *= -back[row]
            older += np.multiply(newer, twice_z, out=spare)
            older += terms[row]
            newer, older = older, newer
        return newer

    def _growing(self, coefficients: Floats, a: Floats, b: Floats, degree: int, orders: range) -> Floats:
        """Both recurrences upward: p vanishes on the focal disc, so it has no ratios to nest."""
        radial_a, radial_b = (weights[:, 0] for weights in self.basis.growing_weights(degree, orders))
        radial, angular = np.ones_like(self.u), np.ones_like(self.u)
        older_radial, older_angular, spare = (np.zeros_like(self.u) for _ in range(3))
        total = np.full_like(self.u, coefficients[0])
        for row in range(1, len(coefficients)):
            _advance(older_radial, radial, self.u, radial_a[row], radial_b[row], spare)
            _advance(older_angular, angular, self.eta, a[row], -b[row], spare)
            radial, older_radial, angular, older_angular = older_radial, radial, older_angular, angular
            np.multiply(radial, angular, out=spare)
            spare *= coefficients[row]
            total += spare
        return total

    def _decaying(self, coefficients: Floats, a: Floats, b: Floats, degree: int, orders: range, tail: bool) -> Floats:
        """Clenshaw's sum downward, alongside the downward recurrence for G_n = F_n/F_(n−1).

        `newer` and `older` hold the partial sums of the last two degrees, each times its G.
        """
        u, eta, c2 = self.u, self.eta, self.basis.c2
        reference = self.basis.ratios(degree + 1, orders)[:, 0]
        coupling = couplings(c2, degree + 1, orders)[:, 0] * reference
        ratio = self.basis.top_ratio(degree + 1).ratios(u, self.at.equatorial, degree + 1, orders)[0] / reference[-1]
        newer, older, spare = (np.zeros_like(u) for _ in range(3))
        first_tail = len(coefficients) - 2 if tail else len(coefficients)
        carried: Floats | float = 0.0
        for row in range(len(coefficients) - 1, -1, -1):
            older *= ratio
            _advance(older, newer, eta, a[row + 1], -b[row + 2], spare)
            ratio *= coupling[row + 1]
            ratio += u
            np.divide(1 / reference[row], ratio, out=ratio)
            if row + 1 >= first_tail:
                older += carried
            if row >= first_tail:
                # A tail is u F_(n−1) S_n + eta F_n S_(n−1): it feeds this degree and the one below.
                lower, upper = (w[row - first_tail, 0] for w in self.basis.tail_weights(degree, orders))
                share = coefficients[row] / self._focal_product
                older *= ratio
                older += share * lower * u
                carried = share * upper * eta * ratio
            else:
                older += coefficients[row]
                older *= ratio
            newer, older = older, newer
        return newer


def _advance(older: Floats, newer: Floats, x: Floats, a: float, b: float, spare: Floats) -> None:
    """older ← a x newer + b older, with no temporary arrays."""
    np.multiply(newer, x, out=spare)
    spare *= a
    older *= b
    older += spare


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
        """The series in two parts: its first few degrees, which are often far the largest, and the rest."""
        rest = self.coefficients.copy()
        rest[:, : LOW_DEGREE + 1] = 0
        return self.truncated(LOW_DEGREE), Series(self.basis, rest)

    def truncated(self, degree: int) -> "Series":
        return Series(self.basis, self.coefficients[: degree + 1, : degree + 1])

    def bound_above(self, degree: int) -> float:
        """The most that the terms above `degree` can add on the basis's surface."""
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
        if not self._remainders(derivatives) and (prepared := self._for_kernels(derivatives)):
            return import_module("sos_cli.harmonics.point_kernels").at_point(prepared.plan)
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
                rows = self.tables_and_sets(count)[0][1]
                sets[start : start + len(rows), : rows.shape[1], : rows.shape[2]] = rows
            waves = ring_amplitudes(tabulate, sets, rho, z, meridian)
        rest = (ring_amplitudes(*remainder, rho, z) for remainder in self._remainders(highest))
        return sum_of_waves([waves, *rest])

    def _remainders(self, derivatives: int) -> list[tuple[Tabulate, Complexes]]:
        return self.tables_and_sets(2)[1:] if derivatives == 2 and has_tail(self.basis) else []

    def _for_kernels(self, derivatives: int) -> Any:
        """The series laid out for the Numba kernels; None unless they are loaded."""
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
        sums = _ZonalSums(self.basis, x * x + y * y, z)
        if len(out) == 1:
            out[0] = sums.total(self.coefficients[0].real, 0)
            return
        tail = has_tail(self.basis)
        outward = sums.total(self._gradient[0, 1].real, 1, tail)
        np.multiply(outward, x, out=out[0])
        np.multiply(outward, y, out=out[1])
        out[2] = sums.total(self._gradient[2, 0].real, 0, tail)


def summed(series: Sequence[Series], points: Floats, derivatives: int) -> Floats:
    """The sum of the series at points given as [axis, point], on threads if that helps."""
    result, (x, y, z) = np.empty((ROWS[derivatives], points.shape[1])), points

    def fill(some: slice) -> None:
        result[:, some] = np.sum([part.at(x[some], y[some], z[some], derivatives) for part in series], axis=0)

    kernel_loader.for_each(fill, kernel_loader.shares(len(z)))
    return result


def sum_of_waves(each: Iterable[Complexes]) -> Complexes:
    """The sum of Fourier coefficients [row, order, ring] that may stop at different orders. Overwrites them."""
    total, *others = each
    for waves in others:
        total, waves = (waves, total) if waves.shape[1] > total.shape[1] else (total, waves)
        total[:, : waves.shape[1]] += waves
    return total


class Stack:
    """Several series of one basis and size, which share the tables that they are summed over."""

    def __init__(self, basis: Basis, coefficients: Sequence[Complexes] | Complexes) -> None:
        self.each = [Series(basis, terms) for terms in coefficients]
        self._joined: dict[int, list[tuple[Tabulate, Complexes]]] = {}

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int) -> Floats:
        """As [series, row, point]."""
        order = self.each[0].order
        if order >= SHARED_RINGS_FROM_ORDER and (rings := shared_rings(x, y, z)):
            shape = self._tables_and_sets(derivatives)[0][1].shape
            total = at_shared_rings(partial(self.around_rings, derivatives=derivatives), shape, x, y, rings)
        elif kernel_loader.loaded() or order == 0:  # these make no tables
            total = np.array([series.at(x, y, z, derivatives) for series in self.each])
        else:
            total = reduce(np.add, (sum_tables(*pair, x, y, z) for pair in self._tables_and_sets(derivatives)))
        return total.reshape(len(self.each), -1, len(z))

    def around_rings(self, rho: Floats, z: Floats, derivatives: int) -> Complexes:
        """The Fourier coefficients, as [series and row, order, ring]."""
        return sum_of_waves(ring_amplitudes(*pair, rho, z) for pair in self._tables_and_sets(derivatives))

    def _tables_and_sets(self, derivatives: int) -> list[tuple[Tabulate, Complexes]]:
        if derivatives not in self._joined:
            by_table = zip(*(series.tables_and_sets(derivatives) for series in self.each), strict=True)
            self._joined[derivatives] = [
                (pairs[0][0], np.concatenate([sets for _, sets in pairs])) for pairs in by_table
            ]
        return self._joined[derivatives]


def moments(basis: Basis, shape: tuple[int, int], points: Floats, weights: Floats) -> Complexes:
    """Σ weight T_n^m e^(−i m lon), as [order, degree]. Three rows of `weights` are for the gradient of T."""
    is_gradient = len(weights) == 3
    shape, tail = gradient_shape(basis, *shape) if is_gradient else shape, is_gradient and has_tail(basis)
    sums = import_module("sos_cli.harmonics.kernels").sums if kernel_loader.loaded() else _by_tables
    parts: dict[int, Complexes] = {}

    def fill(part: slice) -> None:
        parts[part.start] = sums(basis, shape, tail, points[:, part], weights[:, part])

    kernel_loader.for_each(fill, kernel_loader.shares(points.shape[1]))
    total = np.sum([parts[start] for start in sorted(parts)], axis=0)
    return gradient_transposed(basis, total) if is_gradient else total[0]


def _by_tables(basis: Basis, shape: tuple[int, int], tail: bool, points: Floats, weights: Floats) -> Complexes:
    tabulate, total = basis.table_with_tail if tail else basis.table, np.zeros((*shape, len(weights)), np.complex128)
    for part in blocks(points.shape[1], points_at_once(shape[1])):
        x, y, z = points[:, part]
        rho, phase = np.hypot(x, y), phase_of(x, -y)[:, None]
        waves = np.ascontiguousarray(weights[:, part].T + 0j)
        for some in blocks(shape[0], ORDERS_AT_ONCE):
            table = tabulate(rho, z, shape[1] - 1, range(some.start, some.stop))
            for index, m in enumerate(range(some.start, some.stop)):
                total[m, m:] += (table[index:, index] @ waves.view(np.float64)).view(np.complex128)
                waves *= phase
    return total.transpose(2, 0, 1)
