"""Gauss's nodes in eta by even longitudes: from values on a surface to their coefficients, and back."""

from functools import lru_cache

import numpy as np

from sos_cli.arrays import Floats, Numbers
from sos_cli.harmonics.legendre import solid_harmonics
from sos_cli.scenes.surface import Resolution

KEPT_ENTRIES = 1_000_000  # of a table that is worth its memory between uses


class Quadrature:
    """It is exact for the product of two series of its resolution. The nodes are the unit vectors `directions`."""

    def __init__(self, resolution: Resolution) -> None:
        from scipy.special import roots_legendre

        self.resolution, (degree, order) = resolution, resolution
        self._sine = roots_legendre(degree + 1)[0]
        self._cosine = np.sqrt((1 - self._sine) * (1 + self._sine))
        lon = 2 * np.pi * np.arange(2 * order + 1) / (2 * order + 1)
        rings = (np.outer(self._cosine, np.cos(lon)), np.outer(self._cosine, np.sin(lon)), self._sine[:, None])
        self.directions = np.array(np.broadcast_arrays(*rings)).reshape(3, -1)
        angles = lon[np.outer(np.arange(len(lon)), np.arange(order + 1)) % len(lon)]
        self._waves = np.hstack([np.cos(angles), np.sin(angles)])
        # Christoffel's sum gives the weights from the nodes as they were rounded. They are shares of the whole.
        self._norms = 2 * np.arange(degree + 1.0) + 1
        zonal = solid_harmonics(self._cosine, self._sine, None, degree, range(1))[:, 0]
        self._ring_weights = 1 / (self._norms @ zonal**2) / len(lon)
        self._kept: Floats | None = None

    @property
    def weights(self) -> Floats:
        return np.repeat(self._ring_weights, len(self._waves))

    def coefficients(self, values: Numbers) -> Numbers:
        """From [..., node]."""
        (degree, order), lead = self.resolution, values.shape[:-1]
        waves = (values.reshape(-1, len(self._waves)) @ self._waves).reshape(-1, degree + 1, 2, order + 1)
        weighted = np.multiply(waves.transpose(3, 0, 2, 1), self._ring_weights, order="C")
        sums = weighted.reshape(order + 1, -1, degree + 1) @ self._legendre().transpose(0, 2, 1)
        return np.moveaxis(sums * self._norms, 0, 1).reshape(*lead, *self.resolution.shape)

    def refined(self, values: Numbers) -> Numbers:
        """As `coefficients`. Rounded nodes leak the low degrees into the high ones, which a second step takes back."""
        first = self.coefficients(values)
        return first + self.coefficients(values - self.values(first))

    def values(self, coefficients: Numbers) -> Numbers:
        """As [case, node]."""
        degree, order = self.resolution
        waves = np.moveaxis(coefficients, 2, 0).reshape(order + 1, -1, degree + 1) @ self._legendre()
        by_ring = waves.reshape(order + 1, -1, 2, degree + 1).transpose(1, 3, 2, 0).reshape(-1, 2 * order + 2)
        return (by_ring @ self._waves.T).reshape(len(coefficients), -1)

    def _legendre(self) -> Floats:
        """As [order, degree, ring]."""
        if self._kept is not None:
            return self._kept
        degree, order = self.resolution
        table = np.swapaxes(solid_harmonics(self._cosine, self._sine, None, degree, range(order + 1)), 0, 1)
        self._kept = table if table.size <= KEPT_ENTRIES else None
        return table


@lru_cache(maxsize=128)
def quadrature_of(resolution: Resolution) -> Quadrature:
    return Quadrature(resolution)
