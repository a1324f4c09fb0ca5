"""One family of harmonics, growing or decaying, and tables of its members at points."""

from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics import confocal
from sos_cli.harmonics.legendre import degrees_and_orders, solid_harmonics
from sos_cli.harmonics.wide_numbers import Wide, powers, running_product


class Family(Enum):
    """The two kinds of harmonic, by the names that users know them by."""

    SOS = "sos"  # the terms of eq. (65)
    CONFOCAL = "confocal"

    @property
    def other(self) -> "Family":
        return Family.SOS if self is Family.CONFOCAL else Family.CONFOCAL

    def basis(self, growing: bool, shape: Spheroid, radius: float = 1.0) -> "Basis":
        """The basis for one side of the similar spheroid R/R0 = `radius`: no term exceeds 1 there."""
        polar = radius / shape.aspect
        if self is Family.CONFOCAL:
            return Basis(self, growing, radius**2 * shape.eccentricity_squared, polar, radius)
        return Basis.spherical(growing, max(radius, polar) if growing else min(radius, polar))


@dataclass(frozen=True)
class Basis:
    """The harmonics F_n^m(u) S_n^m(eta), where F is p or q divided by its value at u = `reference`.

    That surface has the `equatorial` radius, and `c2` is the difference of their squares: the squared focal
    radius, negative if it is prolate. With c2 = 0 these are the terms of eq. (65), each scaled by a constant.
    """

    family: Family
    growing: bool
    c2: float
    reference: float
    equatorial: float

    @classmethod
    def spherical(cls, growing: bool, radius: float) -> "Basis":
        return cls(Family.SOS, growing, 0.0, radius, radius)

    def top_ratio(self, degree: int) -> confocal.TopRatio:
        """For points outside the reference, and well inside it too."""
        k = 2 * self.equatorial / (self.reference + self.equatorial)
        return confocal.top_ratio(degree, *((1.0, 2.0) if self.c2 >= 0 else (k / 2, 1.0)))

    def decaying_ratios(self, u: Floats, equatorial: Floats, degree: int, orders: range) -> Floats:
        if self.c2 == 0:
            return np.tile(1 / u, (degree + 1 - orders.start, len(orders), 1))
        top = self.top_ratio(degree + 1).ratios(u, equatorial, degree + 1, orders)
        return confocal.decaying_ratios(self.c2, u, top, degree, orders)

    def ratios(self, degree: int, orders: range) -> Floats:
        """p_n/p_(n−1) or q_n/q_(n−1) at the reference, as [n − orders.start, m − orders.start]."""
        return _reference_ratios(self, degree, orders)

    def reference_values(self, degree: int, orders: range) -> Wide:
        """p or q at the reference, as [m − orders.start, n − orders.start]. Entries with n < m are meaningless."""
        m, n = np.ogrid[orders.start : orders.stop, orders.start : degree + 1]
        # p_m = E^m and q_m = E^(−m) g_m, where E is the equatorial radius.
        sectoral = powers(self.equatorial if self.growing else 1 / self.equatorial, orders[-1])
        counted = n > m if self.growing else n >= m
        return running_product(np.where(counted, self.ratios(degree, orders).T, 1.0)).times(sectoral.at(m))

    def to_unit_ball(self, rho_squared: Floats, z: Floats) -> tuple[Floats | float, Floats, Floats | float]:
        """For c2 = 0: (what multiplies lengths, the new r², what multiplies the harmonic).

        A decaying harmonic is a growing one at the inverse point (Kelvin's transform), eq. (64).
        """
        r_squared = rho_squared + z * z
        if self.growing:
            return 1 / self.reference, r_squared / self.reference**2, 1.0
        stretch = self.reference / r_squared
        inverted = stretch * self.reference
        return stretch, inverted, np.sqrt(inverted)

    def table(self, rho: Floats, z: Floats, degree: int, orders: range, on_surface: bool = False) -> Floats:
        """The harmonics as [n − orders.start, m − orders.start, point]; zero where n < m.

        `on_surface` says that the points lie on the spheroid the basis was made for. That is quicker,
        and near the rim of a thin disc it is more than rho and z themselves can tell.
        """
        if self.c2 == 0:
            stretch, r_squared, factor = self.to_unit_ball(rho * rho, z)
            return solid_harmonics(rho * stretch, z * stretch, r_squared, degree, orders, factor)
        _, radial, angular = self._factors(rho, z, degree, orders, on_surface)
        if not on_surface:
            angular *= radial
        return angular

    def table_with_tail(self, rho: Floats, z: Floats, degree: int, orders: range, on_surface: bool = False) -> Floats:
        """A decaying table whose last two degrees each stand for an infinite tail: see derivative.py."""
        at, radial, angular = self._factors(rho, z, degree, orders, on_surface)
        lower, upper = (weights[:, :, None] for weights in self.tail_weights(degree, orders))
        tail = lower * at.u * radial[-3:-1] * angular[-2:] + upper * at.eta * radial[-2:] * angular[-3:-1]
        angular *= radial
        angular[-2:] = tail / at.focal_product
        return angular

    def curvature_table(self, rho: Floats, z: Floats, degree: int, orders: range) -> Floats:
        """A decaying table that is zero but for its last two degrees, which hold ∂²T/∂z².

        With E = u² + c², s = 1 − eta² and D = u² + c² eta², ∂/∂z is (eta E ∂/∂u + u s ∂/∂eta)/D. The recurrences give
        E F' and s S', and Legendre's equation their derivatives, so nothing divides by s.
        """
        at, radial, angular = self._factors(rho, z, degree, orders)
        n, m = (index[..., None] for index in degrees_and_orders(degree, orders))
        n, c2, own = n[-2:], self.c2, radial[-2:] * angular[-2:]
        u, eta, big, small, divisor = at.u, at.eta, at.equatorial**2, at.cosine**2, at.focal_product
        by_u = n * u * radial[-2:] - (2 * n + 1) * radial[-3:-1] / self.ratios(degree, orders)[-2:, :, None]
        by_eta = np.sqrt(n * n - m * m) * angular[-3:-1] - n * eta * angular[-2:]
        first, second = by_u * angular[-2:], radial[-2:] * by_eta
        slope = (eta * first + u * second) / divisor
        total = own * (n * (n + 1) * (eta * eta * big - u * u * small) + m * m * (u * u - c2 * eta * eta))
        total += eta * big * second + u * small * first + 2 * u * eta * (by_u * by_eta - slope * (big + c2 * small))
        table = np.zeros_like(angular)
        table[-2:] = total / divisor / divisor
        return table

    def tail_weights(self, degree: int, orders: range) -> tuple[Floats, Floats]:
        """The weights of u F_(n−1) S_n and eta F_n S_(n−1) in the two tails."""
        n, m = degrees_and_orders(degree, orders)
        n = n[-2:]
        return 1 / self.ratios(degree, orders)[-2:], self.c2 * np.sqrt(n * n - m * m) / (2 * n + 1)

    def _factors(
        self, rho: Floats, z: Floats, degree: int, orders: range, on_surface: bool = False
    ) -> tuple[confocal.Confocal, Floats, Floats]:
        """The points' coordinates, and the radial and angular tables."""
        if on_surface:
            u, equatorial = np.full(1, self.reference), np.full(1, self.equatorial)
            at = confocal.Confocal(u, equatorial, z / self.reference, rho / self.equatorial)
        else:
            at = confocal.confocal_coordinates(self.c2, rho, z)
        angular = solid_harmonics(at.cosine, at.eta, None, degree, orders)
        if on_surface:
            return at, np.ones((*angular.shape[:2], 1)), angular
        radial = self._growing_table if self.growing else self._decaying_table
        return at, radial(at.u, at.equatorial, degree, orders), angular

    def growing_weights(self, degree: int, orders: range) -> tuple[Floats, Floats]:
        """(a, b) of F_n = a u F_(n−1) + b F_(n−2)."""
        ratios = self.ratios(degree, orders)
        older = np.zeros_like(ratios)
        older[1:] = confocal.couplings(self.c2, degree, orders)[:-1] / (ratios[:-1] * ratios[1:])
        return 1 / ratios, older

    def _growing_table(self, u: Floats, equatorial: Floats, degree: int, orders: range) -> Floats:
        a, b = (weights[:, :, None] for weights in self.growing_weights(degree, orders))
        table = np.zeros((len(a), len(orders), len(u)))
        for row, current in enumerate(table):
            if row >= 1:
                np.multiply(table[row - 1], u, out=current)
                current *= a[row]
            if row >= 2:
                current += b[row] * table[row - 2]
            if row < len(orders):
                current[row] = (equatorial / self.equatorial) ** orders[row]
        return table

    def _decaying_table(self, u: Floats, equatorial: Floats, degree: int, orders: range) -> Floats:
        table = self.decaying_ratios(u, equatorial, degree, orders)
        table /= self.ratios(degree, orders)[:, :, None]
        for row, current in enumerate(table):
            if row >= 1:
                current[:row] *= table[row - 1, :row]
            if row < len(orders):
                current[row] *= (self.equatorial / equatorial) ** orders[row]
        return table


@lru_cache(maxsize=64)
def _reference_ratios(basis: Basis, degree: int, orders: range) -> Floats:
    if basis.growing:
        return confocal.growing_ratios(basis.c2, basis.reference, degree, orders)
    return basis.decaying_ratios(np.full(1, basis.reference), np.full(1, basis.equatorial), degree, orders)[:, :, 0]
