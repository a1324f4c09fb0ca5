"""A series at many points of a small patch of one surface, from a grid of Chebyshev's nodes that covers only that."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from sos_cli.arrays import Complexes, Floats, blocks
from sos_cli.harmonics.longitude_sums import sum_waves

ENTRIES_IN_CACHE = 1 << 18


class Span:
    """Some angles, and enough of Chebyshev's nodes across them for any wavenumber up to `waves`."""

    def __init__(self, angles: Floats, waves: int) -> None:
        middle, half = (angles.max() + angles.min()) / 2, np.ptp(angles) / 2
        self.along = (angles - middle) / (half or 1.0)
        # A wave's Chebyshev coefficients are 2 J_k(x) (DLMF 10.12.3), which is below rounding from this k on.
        x = float(waves * half)
        self.count = math.ceil(x + 10 * x ** (1 / 3) + 8)
        self.nodes = middle + half * np.cos(np.pi * (np.arange(self.count) + 0.5) / self.count)


class Patch:
    """It serves as `Directions` does, for points given by their colatitude, x and y."""

    def __init__(self, colatitude: Floats, x: Floats, y: Floats, orders: int, waves: int) -> None:
        self._middle = math.atan2(y.mean(), x.mean())  # so that the date line does not split it
        east = (np.arctan2(y, x) - self._middle + np.pi) % (2 * np.pi) - np.pi
        self._down, self._across = Span(colatitude, waves), Span(east, orders)
        self.shape = self._down.count, self._across.count
        self.rings = np.sin(self._down.nodes), np.cos(self._down.nodes)

    def values(self, waves: Complexes) -> Floats:
        """As [row, point], from the [row, order, ring] amplitudes on its `rings`."""
        import scipy.fft

        grids = np.array(sum_waves(list(waves), np.degrees(self._middle + self._across.nodes)))
        terms = scipy.fft.dctn(grids, axes=(1, 2)) / math.prod(self.shape)
        terms[:, 0] /= 2
        terms[:, :, 0] /= 2
        result = np.empty((len(terms), len(self._down.along)))
        for some in blocks(result.shape[1], max(ENTRIES_IN_CACHE // max(self.shape), 1024)):
            down, across = (
                chebyshev.chebvander(span.along[some], span.count - 1).T for span in (self._down, self._across)
            )
            for row, own in zip(result, terms, strict=True):
                row[some] = np.einsum("kp,kp->p", own @ across, down)
        return result
