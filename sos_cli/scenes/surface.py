"""One body's surface, and the confocal harmonics on its two faces.

Coefficients are arrays that end in [cosine or sine, order, degree]. They are complex where a material is lossy.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import Complexes, Floats, Numbers
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics import confocal
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.legendre import solid_harmonics
from sos_cli.harmonics.table_sums import sum_tables

OUTER, INNER = 0, 1  # the faces. The outer one sends decaying terms outward, and the inner one growing terms inward


class Resolution(NamedTuple):
    degree: int
    order: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return 2, self.order + 1, self.degree + 1

    @property
    def within(self) -> tuple[Any, ...]:
        """The index of these terms, among more."""
        return np.s_[..., : self.order + 1, : self.degree + 1]


@dataclass(frozen=True, eq=False)
class Surface:
    """`size` is the equatorial radius, and the rows of `axes` are the body's own x, y and z."""

    shape: Spheroid
    size: float
    centre: Floats
    axes: Floats

    @cached_property
    def semi_axes(self) -> Floats:
        return self.size * np.array([1, 1, 1 / self.shape.aspect])

    @cached_property
    def bases(self) -> tuple[Basis, Basis]:
        """By face, in units of its size."""
        family = Family.CONFOCAL if self.shape.mu else Family.SOS
        return family.basis(False, self.shape), family.basis(True, self.shape)

    @cached_property
    def capacity(self) -> float:
        """The charge that raises it to the potential 1, alone in vacuum."""
        return self.size / float(self.bases[OUTER].ratios(0, range(1))[0, 0])

    def in_body(self, offsets: Floats) -> Floats:
        """From its centre, as [axis, point]; in units of its size."""
        return self.axes @ offsets / self.size

    def at_directions(self, directions: Floats) -> Floats:
        """The offsets of the points whose parametric latitudes and longitudes are those of these unit vectors."""
        return (self.axes.T * self.semi_axes) @ directions

    def potential(self, face: int, coefficients: Numbers, offsets: Floats) -> Numbers:
        """Of each case's series, as [case, point]."""
        sums = sum_tables(self.bases[face].table, as_series(coefficients), *self.in_body(offsets))
        return from_parts(sums, coefficients)

    def directions_to(self, offsets: Floats) -> Floats:
        """The unit vectors of the points on it that have the same confocal angles as these."""
        x, y, z = self.in_body(offsets)
        at, lon = confocal.confocal_coordinates(self.bases[OUTER].c2, np.hypot(x, y), z), np.arctan2(y, x)
        return np.array([at.cosine * np.cos(lon), at.cosine * np.sin(lon), at.eta])

    def on_surface(self, coefficients: Numbers, offsets: Floats) -> Numbers:
        """As `potential`, at points that lie on it, where both faces' terms are the spherical harmonics."""
        directions = self.axes @ offsets / self.semi_axes[:, None]
        return from_parts(sum_tables(_on_sphere, as_series(coefficients), *directions), coefficients)

    def linear(self, vectors: Numbers) -> Numbers:
        """The coefficients of vector·r on it, with r from its centre, for each of some cases."""
        x, y, z = (vectors @ self.axes.T * self.semi_axes).T
        coefficients = np.zeros((len(vectors), 2, 2, 2), dtype=vectors.dtype)
        coefficients[:, 0, 1, 1], coefficients[:, 1, 1, 1], coefficients[:, 0, 0, 1] = x, y, z
        return coefficients

    def dipole(self, decaying: Numbers) -> Numbers:
        """Each case's p, about its centre, where the far potential has p·r/r³."""
        axial, transverse = self.bases[OUTER].reference_values(1, range(2)).to_float()[:, 1]
        own = np.array([*(decaying[:, :, 1, 1].T / transverse), decaying[:, 0, 0, 1] / axial])
        return self.size**2 * own.T @ self.axes

    def slopes(self, resolution: Resolution) -> tuple[Floats, Floats]:
        """P and Q: the derivatives by u of the growing and the decaying terms on it, as [order, degree]."""
        return _slopes(self.bases[OUTER], resolution)


@lru_cache(maxsize=64)
def _slopes(decaying: Basis, resolution: Resolution) -> tuple[Floats, Floats]:
    """In units of the equatorial radius E, where E² q_n' = n u q_n − (2n + 1) q_(n−1).

    The like formula for p_n cancels on a needle, so its recurrence is differentiated instead.
    """
    degree, orders, u = resolution.degree, range(resolution.order + 1), decaying.reference
    n, m = np.arange(degree + 1.0)[:, None], np.array(orders)
    falling = n * u - (2 * n + 1) / decaying.ratios(degree, orders)
    ratios = confocal.growing_ratios(decaying.c2, u, degree, orders)
    couplings = confocal.couplings(decaying.c2, degree, orders)
    rising = np.tile(m * u, (degree + 1, 1))
    for k in range(degree):
        following = (1 + u * rising[k] + couplings[k] * rising[k - 1] / ratios[k]) / ratios[k + 1]
        rising[k + 1, : k + 1] = following[: k + 1]
    return np.where(n >= m, rising, 0.0).T, np.where(n >= m, falling, -1.0).T


def _on_sphere(rho: Floats, z: Floats, degree: int, orders: range) -> Floats:
    return solid_harmonics(rho, z, None, degree, orders)


def as_series(coefficients: Numbers) -> Complexes:
    """As a `Series` holds them, cosine − i sine: those of each case's real part, and then of any imaginary parts."""
    parts = np.concatenate([coefficients.real, coefficients.imag]) if np.iscomplexobj(coefficients) else coefficients
    return parts[:, 0] - 1j * parts[:, 1]


def from_parts(sums: Floats, coefficients: Numbers) -> Numbers:
    """Each case's values, from those of its series."""
    return sums[: len(coefficients)] + 1j * sums[len(coefficients) :] if np.iscomplexobj(coefficients) else sums


def sizes_by_degree(coefficients: Numbers) -> Floats:
    """The most that each degree comes to on the surface."""
    return np.sqrt(np.sum(np.abs(coefficients) ** 2, axis=(-3, -2)))


def enlarged(coefficients: Numbers, resolution: Resolution) -> Numbers:
    """With zeros for the further terms."""
    result = np.zeros((*coefficients.shape[:-3], *resolution.shape), dtype=coefficients.dtype)
    result[..., : coefficients.shape[-2], : coefficients.shape[-1]] = coefficients
    return result
