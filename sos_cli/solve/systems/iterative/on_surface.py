"""Values scattered over the surface. Their weights become those of a regular grid, so a step no longer visits them."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
import scipy  # which loads scipy.fft only when it is used, and so not for a small fit

from sos_cli.arrays import Complexes, Floats
from sos_cli.geometry.spheroid import Spheroid, slenderness
from sos_cli.harmonics import double_fourier
from sos_cli.solve.observations.equations import Equations, uniform
from sos_cli.solve.systems.iterative import fourier
from sos_cli.solve.systems.iterative.layout import Layout
from sos_cli.solve.systems.iterative.tables import Tables
from sos_cli.solve.systems.iterative.transform import OnRings, mean_squares
from sos_cli.solve.systems.unknowns import Unknowns

MOST_SLENDER = 4  # the ratio of the axes, beyond which the waves are no cheaper than points anywhere


def usual_waves(unknowns: Unknowns, degree: int) -> int:
    """About `waves_needed`, or 0 if they are too many."""
    spread = slenderness(unknowns.shape) if unknowns.decaying_spherical else 1
    return int(spread * (degree + 1)) if spread <= MOST_SLENDER else 0


def waves_needed(unknowns: Unknowns, degree: int) -> int:
    """On the surface most bases have no wavenumber above their degree. The paper's decaying terms fade after it."""
    needed = degree + 1
    for basis in unknowns.decaying_spherical:
        at = _on_rings(unknowns.shape, count := 2 * usual_waves(unknowns, degree + 64))
        for m in np.unique(np.linspace(0, degree, 5).astype(int) // 2 * 2).tolist():
            waves = np.abs(
                double_fourier.to_waves(basis.table(at.rho, at.z, degree, range(m, m + 1))[-1:, 0], count)[0]
            )
            needed = max(needed, int(np.flatnonzero(waves > 1e-13 * waves.max()).max(initial=0) * 1.02) + 8)
    return needed


class Moments:
    """The sums of the weights and the weighted values against Fourier waves, which serve every lower degree too."""

    def __init__(self, sites: Equations) -> None:
        self.sites, self.points = sites, fourier.Scattered(np.pi / 2 - sites.latitude, sites.wrapped_longitude)
        self._waves = [np.zeros((0, 0), dtype=np.complex128)]

    def up_to(self, orders: int, count: int) -> list[Complexes]:
        if orders > len(self._waves[0]) or count > self._waves[0].shape[1]:
            spare = self.points.free_waves if self._waves[0].size else 0  # a search will ask for more again
            orders, count = max(orders, spare), max(count, spare)
            columns = [self.sites.weights, self.sites.weights * self.sites.values]
            self._waves = self.points.sums(columns, orders, count)
        return self._waves


class OnSurface(OnRings):
    """The terms are held as waves in the colatitude, of which each has only those of its degree's parity."""

    def __init__(self, layout: Layout, moments: Moments, count: int) -> None:
        super().__init__(moments.sites, layout)
        on_rings = (table.transpose(0, 2, 1) for table in layout.tables(_on_rings(self.sites.shape, count)))
        waves = (double_fourier.to_waves(table, count).transpose(0, 2, 1) for table in on_rings)
        self._points, self._waves = moments.points, Tables(layout, waves, count, stride=2)
        # A product of two series has twice their wavenumbers.
        self._rings, order_count = scipy.fft.next_fast_len(2 * count, real=True), 2 * layout.order + 1
        self._of_weights, self._of_values = moments.up_to(order_count, 2 * count)
        amplitudes = double_fourier.cardinal_sums(self._of_weights[:order_count, : 2 * count], self._rings)
        self.weights = scipy.fft.irfft(amplitudes.T, scipy.fft.next_fast_len(2 * order_count, real=True))

    def values(self, vector: Complexes) -> Floats:
        return self._points.values(self._waves.amplitudes(vector)[..., 0])

    def sums(self, values: Floats) -> Complexes:
        return self._waves.sums(self._points.sums([values], self.layout.order + 1, self._waves.columns)[0][..., None])

    def right_side(self) -> Complexes:
        return self._waves.sums(self._of_values[: self.layout.order + 1, : self._waves.columns, None])

    def amplitudes(self, vectors: Complexes) -> Complexes:
        return double_fourier.on_rings(self._waves.amplitudes(vectors), self._rings)

    def ring_sums(self, amplitudes: Complexes) -> Complexes:
        return self._waves.sums(double_fourier.ring_sums(amplitudes, self._waves.columns))

    def grams(self) -> Iterator[Floats]:
        """A product of two cosines, or of two sines, is half the sum or the difference of two cosines."""
        k, zonal = np.arange(self._waves.columns), self._of_weights[0].real
        of_waves = [(zonal[np.abs(k - k[:, None])] + sign * zonal[k + k[:, None]]) / 2 for sign in (1, -1)]
        for (orders, terms), kinds in zip(self.layout.groups, self._waves.tables, strict=True):
            gram = np.empty((orders.stop - orders.start, len(terms), len(terms)))
            for (i, left), (j, right) in combinations_with_replacement(enumerate(kinds), 2):
                between = [np.ascontiguousarray(own[i::2, j::2]) for own in of_waves]
                half = np.array([rows @ between[m % 2] for m, rows in enumerate(left.values, orders.start)])
                block = half @ right.values.transpose(0, 2, 1) * mean_squares(orders)
                rows, columns = np.ix_(*(np.searchsorted(terms, own.terms) for own in (left, right)))
                gram[:, rows, columns], gram[:, columns, rows] = block, block
            yield gram


def _on_rings(shape: Spheroid, count: int) -> Equations:
    colatitude, zero, one = double_fourier.colatitudes(count), uniform(0, count), uniform(1, count)
    rho, z = np.sin(colatitude), np.cos(colatitude) / shape.aspect
    return Equations(shape, True, rho, z, zero, one, zero, zero, zero, zero, one)
