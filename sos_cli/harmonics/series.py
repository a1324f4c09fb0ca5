"""A sum of harmonics, and its value and gradient at scattered points or around rings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sos_cli.arrays import Complexes, Floats, blocks
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.derivative import gradient_coefficients, has_tail
from sos_cli.harmonics.zonal import ZonalSums

ZONAL_BLOCK = 16384  # points: half a dozen such arrays fit a core's cache
TABLE_POINTS = 1024
TABLE_ENTRIES = 1_500_000
AMPLITUDE_ENTRIES = 500_000
SHARED_RINGS_FROM_ORDER = 16


@dataclass(frozen=True, eq=False)
class Series:
    """Re Σ coefficients[m, n] e^(i m lon) T_n^m, for the harmonics T of `basis`.

    Its methods return one row for the potential, or with `gradient=True` three: ∂/∂x, ∂/∂y, ∂/∂z.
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

    def truncated(self, degree: int) -> "Series":
        return Series(self.basis, self.coefficients[: degree + 1, : degree + 1])

    def at(self, x: Floats, y: Floats, z: Floats, gradient: bool = False) -> Floats:
        """The series at scattered points, as [row, point]."""
        if self.order >= SHARED_RINGS_FROM_ORDER:
            rings, ring_of = np.unique(np.hypot(x, y) + 1j * z, return_inverse=True)
            if 16 * len(rings) <= len(z):
                return self._at_shared_rings(rings, ring_of, phase_of(x, y), gradient)
        if kernels := kernel_loader.loaded():
            if gradient not in self._prepared:
                tail = gradient and has_tail(self.basis)
                self._prepared[gradient] = kernels.Prepared(self.basis, self._sets(gradient), tail)
            return self._prepared[gradient].at(x, y, z)

        result = np.empty((3 if gradient else 1, len(z)))
        if self.order == 0:
            for part in blocks(len(z), ZONAL_BLOCK):
                self._zonal(x[part], y[part], z[part], result[:, part])
            return result
        for part in blocks(len(z), TABLE_POINTS):
            amplitudes = ring_amplitudes(
                self.basis, self._sets(gradient), np.hypot(x[part], y[part]), z[part], gradient
            )
            result[:, part] = sum_orders(amplitudes, slice(None), phase_of(x[part], y[part]))
        return result

    def around_rings(self, rho: Floats, z: Floats, gradient: bool) -> Complexes:
        """The Fourier coefficients around each ring (rho, z), as [row, order, ring].

        The first row is the potential. The gradient's three follow if asked for, from the same table.
        """
        sets = self.coefficients[None]
        if gradient:
            sets = np.concatenate([np.zeros_like(self._gradient[:1]), self._gradient])
            sets[0, : self.order + 1, : self.degree + 1] = self.coefficients
        return ring_amplitudes(self.basis, sets, rho, z, gradient)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the caches, which another machine may have no Numba to read."""
        return Series, (self.basis, self.coefficients)

    @cached_property
    def _prepared(self) -> dict[bool, Any]:
        return {}

    @cached_property
    def _gradient(self) -> Complexes:
        return gradient_coefficients(self.basis, self.coefficients)

    def _sets(self, gradient: bool) -> Complexes:
        return self._gradient if gradient else self.coefficients[None]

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

    def _at_shared_rings(self, rings: Complexes, ring_of: np.ndarray, phase: Complexes, gradient: bool) -> Floats:
        """A table that is really a grid needs the sum over degrees only once for each ring."""
        result = np.empty((3 if gradient else 1, len(phase)))
        for some in blocks(len(rings), AMPLITUDE_ENTRIES // (self.order + 2)):
            members = np.flatnonzero((ring_of >= some.start) & (ring_of < some.stop))
            amplitudes = ring_amplitudes(self.basis, self._sets(gradient), rings[some].real, rings[some].imag, gradient)
            result[:, members] = sum_orders(amplitudes, ring_of[members] - some.start, phase[members])
        return result


def ring_amplitudes(basis: Basis, sets: Complexes, rho: Floats, z: Floats, gradient: bool = False) -> Complexes:
    """Several sets of coefficients, each summed over the degrees, as [set, order, ring].

    Mirror images across the equator differ only in the sign of odd n + m.
    """
    rows, orders, degrees = sets.shape
    tabulate = basis.table_with_tail if gradient and has_tail(basis) else basis.table
    northern, image_of = np.unique(rho + 1j * np.abs(z), return_inverse=True)
    weights = np.concatenate([sets.real, sets.imag]).transpose(1, 0, 2)
    sums = np.empty((2, orders, 2 * rows, len(northern)))  # over the even degrees, and the odd
    for part in blocks(len(northern), TABLE_POINTS):
        ring_rho, ring_z = northern[part].real.copy(), northern[part].imag.copy()
        for some in blocks(orders, max(2048, TABLE_ENTRIES // max(degrees, 128)) // len(ring_z)):
            table = tabulate(ring_rho, ring_z, degrees - 1, range(some.start, some.stop)).transpose(1, 0, 2)
            for first in (some.start, some.start + 1):
                every_second = np.ascontiguousarray(weights[some, :, first::2])
                sums[first % 2, some, :, part] = every_second @ table[:, first - some.start :: 2]

    sign = np.where(z < 0, -1.0, 1.0)
    result = np.empty((rows, orders, len(z)), dtype=np.complex128)
    for m in range(orders):
        total = sums[m % 2, m][:, image_of] + sign * sums[1 - m % 2, m][:, image_of]
        result.real[:, m], result.imag[:, m] = total[:rows], total[rows:]
    return result


def phase_of(x: Floats, y: Floats) -> Complexes:
    """e^(i lon). On the axis it is 0, like every amplitude that it multiplies."""
    return np.asarray((x + 1j * y) / np.maximum(np.hypot(x, y), 1e-300), dtype=np.complex128)


def sum_orders(amplitudes: Complexes, ring_of: slice | np.ndarray, phase: Complexes) -> Floats:
    total = np.zeros((len(amplitudes), len(phase)), dtype=np.complex128)
    for order in range(amplitudes.shape[1] - 1, -1, -1):
        total *= phase
        total += amplitudes[:, order][:, ring_of]
    return total.real
