"""Sums over a single order, 0 or 1: all that an axisymmetric potential and its gradient need.

They keep no table, so a block of points stays in cache. Order 1 is returned divided by rho.
"""

from functools import cached_property

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.harmonics import confocal
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.legendre import recurrence_weights


class ZonalSums:
    """Sums over one basis at one block of points, which share their geometry."""

    def __init__(self, basis: Basis, rho_squared: Floats, z: Floats) -> None:
        self.basis = basis
        if basis.c2 == 0:
            self.stretch, self.r_squared, self.factor = basis.to_unit_ball(rho_squared, z)
            self.z = z * self.stretch
        else:
            self.at = confocal.confocal_coordinates(basis.c2, np.sqrt(rho_squared), z)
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
        coupling = confocal.couplings(c2, degree + 1, orders)[:, 0] * reference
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
