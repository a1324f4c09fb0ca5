"""Surfaces that a series is smooth across, and how few of them will stand for all the space between two."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Floats
from sos_cli.harmonics import double_fourier
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.confocal import confocal_coordinates
from sos_cli.harmonics.series import Series

MOST_LAYERS = 24
BLUR = 8 * EPSILON  # of a level: points that differ by less lie on one surface
LAST_WAVE = 1e-11  # of the highest degree alone. The waves beyond it fall fast, and a few more are kept
SPARE_WAVES = 16


class Surfaces(NamedTuple):
    """Confocal ones, with this `c2`, once z is multiplied by `aspect`. The level of each is log((u + E)/2)."""

    c2: float
    aspect: float = 1.0

    def coordinates(self, rho: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Each point's level, and its parametric colatitude."""
        if self.c2 == 0:
            z = z * self.aspect
            return np.log(rho * rho + z * z) / 2, np.arctan2(rho, z)
        at = confocal_coordinates(self.c2, rho, z)
        return np.log((at.u + at.equatorial) / 2), np.arctan2(at.cosine, at.eta)

    def rings(self, level: float, sines: Floats, cosines: Floats) -> tuple[Floats, Floats]:
        """At those of the colatitude, as rho and z."""
        mean = math.exp(level)
        return (mean + self.c2 / (4 * mean)) * sines, (mean - self.c2 / (4 * mean)) / self.aspect * cosines


def surfaces_for(basis: Basis, rho: Floats, z: Floats) -> Iterator[Surfaces]:
    """The basis's own. A spherical one may do better on the similar spheroids that the points lie nearest to."""
    if basis.c2 == 0:
        inverse = 1 / (rho * rho + z * z)  # on a spheroid it is linear in the squared sine of the latitude
        squares = z * z * inverse
        spread = squares - squares.mean()
        slope = np.sum(spread * (inverse - inverse.mean())) / np.sum(spread * spread)
        if 0.25 < (ratio := 1 + slope / (inverse.mean() - slope * squares.mean())) < 4:
            yield Surfaces(0.0, math.sqrt(ratio))
    yield Surfaces(basis.c2)


def degree_sizes(series: Series, rho: Floats, z: Floats, derivatives: int) -> Floats:
    """About the most that each degree, or its derivatives, can come to at any of these points."""
    import scipy.special

    basis, n = series.basis, np.arange(series.degree + 1)
    levels = Surfaces(basis.c2).coordinates(rho, z)[0] - math.log((basis.reference + basis.equatorial) / 2)
    growth = (n - derivatives) * levels.max() if basis.growing else -(n + 1 + derivatives) * levels.min()
    factor = scipy.special.poch(n + 1 - derivatives * basis.growing, derivatives) / basis.reference**derivatives
    return np.where(series.sizes > 0, series.sizes * factor * np.exp(growth), 0.0)


def layer_count(sizes: Floats, derivatives: int, thickness: float, allowed: float) -> int | None:
    """How many of Chebyshev's nodes, across this range of levels, leave no more than the `allowed` error.

    Degree n goes as exp(∓n level). With x its change across the range, its Chebyshev coefficients are 2 I_k(x/2),
    beside exp(x/2) at the larger end (DLMF 10.35.2). Interpolation errs by twice the first that it leaves out.
    """
    import scipy.special

    halves = (np.arange(len(sizes)) + 1 + derivatives) * (max(thickness - BLUR, 0.0) / 2)
    return next((k for k in range(1, MOST_LAYERS + 1) if 4 * sizes @ scipy.special.ive(k, halves) <= allowed), None)


def ring_count(series: Series, surfaces: Surfaces, level: float, derivatives: int) -> int | None:
    """How many resolve the series on this surface, judged by its narrowest harmonic. None if that is too many."""
    import scipy.fft

    narrowest = Series(series.basis, np.eye(1, series.degree + 1, series.degree, dtype=np.complex128))
    most = 2 * scipy.fft.next_fast_len(series.degree + 4 * SPARE_WAVES, real=True)
    rho, z = surfaces.rings(level, *double_fourier.sines_and_cosines(most))
    values = narrowest.at(rho, 0 * rho, z, derivatives)[-1:]
    waves = np.abs(double_fourier.to_waves(values, most)[0])
    needed = np.flatnonzero(~(waves <= LAST_WAVE * np.abs(values).max())).max(initial=series.degree) + SPARE_WAVES
    return 2 * scipy.fft.next_fast_len(int(needed) // 2 + 1, real=True) if needed < most else None


def layers_through(levels: Floats, count: int) -> Iterator[tuple[float, Floats]]:
    """Chebyshev's nodes across these levels, and the share that each node has in the value at each level."""
    low, high = np.fmin.reduce(levels, None), np.fmax.reduce(levels, None)
    nodes = (low + high) / 2 + (high - low) / 2 * np.sin(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
    for index, node in enumerate(nodes):
        factors = ((levels - other) / (node - other) for other in np.delete(nodes, index))
        yield float(node), math.prod(factors, start=1 + 0 * levels)
