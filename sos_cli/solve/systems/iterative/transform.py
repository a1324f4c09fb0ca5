"""The matrix A of the equations, which is applied and never formed. W holds their weights."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
import scipy  # which loads scipy.fft only when it is used, and so not for a small fit

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics.double_fourier import workers
from sos_cli.solve.observations.equations import Equations
from sos_cli.solve.systems.iterative.layout import Layout


class Transform(ABC):
    def __init__(self, sites: Equations, layout: Layout) -> None:
        self.sites, self.layout = sites, layout

    @abstractmethod
    def values(self, vector: Complexes) -> Floats:
        """A times one vector."""

    @abstractmethod
    def sums(self, values: Floats) -> Complexes:
        """Aᵀ times one column."""

    @abstractmethod
    def normal(self, vectors: Complexes) -> Complexes:
        """AᵀWA times some vectors."""

    @abstractmethod
    def grams(self) -> Iterator[Floats]:
        """For each group, about what AᵀWA would be if the samples were smeared around the axis, by order."""

    def right_side(self) -> Complexes:
        return self.sums(self.sites.weights * self.sites.values)


class OnRings(Transform):
    """Samples for which `weights` on evenly divided rings can stand, as [ring, meridian]."""

    weights: Floats

    @abstractmethod
    def amplitudes(self, vectors: Complexes) -> Complexes:
        """As [order, ring, vector]."""

    @abstractmethod
    def ring_sums(self, amplitudes: Complexes) -> Complexes:
        """The transpose of `amplitudes`."""

    def normal(self, vectors: Complexes) -> Complexes:
        amplitudes = self.amplitudes(vectors)
        for one in amplitudes.transpose(2, 0, 1):
            grid = around(one, self.weights.shape[1])
            grid *= self.weights
            one[:] = orders_of(grid, len(one))
        return self.ring_sums(amplitudes)


def around(amplitudes: Complexes, meridians: int) -> Floats:
    """Re Σ amplitude e^(i m lon) as [ring, meridian], from [order, ring]."""
    halves = np.zeros((amplitudes.shape[1], meridians // 2 + 1), dtype=np.complex128)
    np.multiply(amplitudes.T, 0.5, out=halves[:, : len(amplitudes)])
    halves[:, 0] *= 2
    return scipy.fft.irfft(halves, meridians, norm="forward", overwrite_x=True, workers=workers(halves))


def orders_of(grid: Floats, count: int) -> Complexes:
    """The transpose of `around`."""
    return scipy.fft.rfft(grid, workers=workers(grid))[:, :count].T


def mean_squares(orders: slice) -> Floats:
    """Of each order's cosine, as [order, 1, 1]."""
    return np.where(np.arange(orders.start, orders.stop), 0.5, 1.0)[:, None, None]
