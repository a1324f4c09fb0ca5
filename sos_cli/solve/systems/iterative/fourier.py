"""Double Fourier series at scattered points, and the transpose. FINUFFT does the sums if it is installed."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from sos_cli.arrays import Complexes, Floats, blocks
from sos_cli.solve.systems.iterative import nufft

ENTRIES_AT_ONCE = 500_000
THREADS_FROM_POINTS = 200_000  # with fewer, its threads lose more to those of BLAS than they gain
PRECISION = 1e-15  # as fine as its kernel goes. The rounding of the angles, times the wavenumber, then sets the error


class Scattered:
    def __init__(self, colatitude: Floats, lon: Floats) -> None:
        self.colatitude, self.lon = colatitude, lon
        threads = nufft.threads() if len(lon) > THREADS_FROM_POINTS else 1
        self._settings = {
            "eps": PRECISION,
            "allow_tol_too_small": 1,
            "showwarn": 0,
            "upsampfac": 2.0,
            "nthreads": threads,
        }

    def values(self, waves: Complexes) -> Floats:
        """The real part of the series."""
        orders, count = waves.shape
        if self._finufft is None:
            result = np.empty(len(self.lon))
            for part, along, around in self._tables(orders, count):
                sums = (along[odd] @ waves[odd::2].T.copy().view(np.float64) for odd in (0, 1))
                result[part] = sum(np.einsum("pm,pm->p", own, around[odd]) for odd, own in enumerate(sums))
            return result
        # The negative orders are left at zero, and the real part makes up for them.
        modes = np.zeros((2 * orders - 1, 2 * count - 1), dtype=np.complex128)
        halves = waves / np.where(_parities(orders) > 0, 2, 2j)
        modes[orders - 1 :, count - 1 :] = halves
        modes[orders - 1 :, count - 1 :: -1] += halves * _parities(orders)
        return self._finufft.nufft2d2(self.lon, self.colatitude, modes, isign=1, **self._settings).real.copy()

    def sums(self, columns: list[Floats], orders: int, count: int) -> list[Complexes]:
        """The transpose of `values`, for each of one or two columns."""
        if self._finufft is None:
            sums = np.zeros((len(columns), orders, count), dtype=np.complex128)
            for part, along, around in self._tables(orders, count):
                for total, column in zip(sums, columns, strict=True):
                    for odd in (0, 1):
                        total[odd::2] += (along[odd].T @ (around[odd] * column[part, None])).view(np.complex128).T
            return list(sums)
        # Two real columns go through as one complex one, each of a size that leaves the other its digits.
        sizes = [float(np.abs(column).max()) or 1.0 for column in columns]
        packed = np.zeros((len(self.lon), 2))
        for index, column in enumerate(columns):
            np.divide(column, sizes[index], out=packed[:, index])
        shape = (2 * orders - 1, 2 * count - 1)
        modes = self._finufft.nufft2d1(
            self.lon, self.colatitude, packed.view(np.complex128)[:, 0], shape, isign=-1, **self._settings
        )
        mirrored, results = modes[::-1, ::-1].conj(), []
        for size, own in zip(sizes, ((modes + mirrored) / 2, (modes - mirrored) / 2j), strict=False):
            waves = own[orders - 1 :, count - 1 :] + own[orders - 1 :, count - 1 :: -1] * _parities(orders)
            waves[1::2] *= 1j
            results.append(waves * (size / 2))
        return results

    @property
    def free_waves(self) -> int:
        """So many cost hardly more than a few, since the points take the time."""
        return int(0.4 * len(self.lon) ** 0.5) if self._finufft else 0

    @cached_property
    def _finufft(self) -> Any:
        return nufft.library()

    def _tables(self, orders: int, count: int) -> Iterator[tuple[slice, list[Floats], list[Floats]]]:
        """For the even orders and the odd: [point, wavenumber] of the colatitude, and of e^(−i m lon) as reals."""
        for part in blocks(len(self.lon), max(ENTRIES_AT_ONCE // (orders + count), 256)):
            along, around = _powers(self.colatitude[part], count), _powers(-self.lon[part], orders)
            yield (
                part,
                [along.real.copy(), along.imag.copy()],
                [around[:, odd::2].copy().view(np.float64) for odd in (0, 1)],
            )


def _parities(orders: int) -> Floats:
    return (-1.0) ** np.arange(orders)[:, None]


def _powers(angles: Floats, count: int) -> Complexes:
    """e^(i k angle) as [angle, k], from two short tables."""
    step = int(count**0.5) + 1
    fine, coarse = (np.exp(1j * np.outer(angles, stride * np.arange(step))) for stride in (1, step))
    return (coarse[:, :, None] * fine[:, None]).reshape(len(angles), -1)[:, :count]
