"""Confocal spheroidal coordinates (u, eta), and the radial functions p_n^m(u) and q_n^m(u).

They are normalised so that p → uⁿ and q → u^(−n−1) far away. Nothing divides by the focal
radius c, so the sphere is an ordinary case, and so is a prolate shape, whose c² is negative.
docs/method.md derives the formulas.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Floats
from sos_cli.harmonics.legendre import degrees_and_orders

# Enough of each for rounding, at any degree and up to the longest needle.
QUADRATURE_NODES, CHEBYSHEV_NODES = 160, 96


class Confocal(NamedTuple):
    """The semi-axes of the confocal spheroid through each point, and the point's parametric latitude on it."""

    u: Floats
    equatorial: Floats  # E = √(u² + c²)
    eta: Floats  # z/u
    cosine: Floats  # rho/E

    @property
    def focal_product(self) -> Floats:
        """u² + c² eta², in a form that cancels at neither a rim nor a tip."""
        return (self.u * self.cosine) ** 2 + (self.equatorial * self.eta) ** 2


def confocal_coordinates(c2: float, rho: Floats, z: Floats) -> Confocal:
    """The smaller semi-axis is solved for, since taking it from the larger would cancel."""
    focus_squared, (wide, narrow) = abs(c2), (rho, z) if c2 > 0 else (z, rho)
    narrow_squared = narrow * narrow
    excess = wide * wide - focus_squared + narrow_squared
    # Its square and (c narrow/minor)² are the two roots of one quadratic: take the larger, and divide for the other.
    minor = np.sqrt((np.sqrt(excess * excess + 4 * focus_squared * narrow_squared) + np.abs(excess)) / 2)
    share = narrow / np.maximum(minor, 1e-300)
    if (within := excess < 0).any():
        focus = focus_squared**0.5
        minor, share = (
            np.where(within, np.abs(share) * focus, minor),
            np.where(within, np.copysign(minor / focus, narrow), share),
        )
    major = np.sqrt(minor * minor + focus_squared)
    return Confocal(minor, major, share, rho / major) if c2 > 0 else Confocal(major, minor, z / major, share)


@lru_cache(maxsize=64)
def couplings(c2: float, degree: int, orders: range) -> Floats:
    """c² β_n = c² (n² − m²)/(4n² − 1), as [n − orders.start, m − orders.start]; zero where n <= m."""
    n, m = degrees_and_orders(degree, orders)
    return c2 * np.maximum(n * n - m * m, 0) / np.abs(4 * n * n - 1)


def growing_ratios(c2: float, u: float, degree: int, orders: range) -> Floats:
    """p_n/p_(n−1) at one u > 0, from p_(n+1) = u p_n + c² β_n p_(n−1). It is u where n <= m."""
    coupling = couplings(c2, degree, orders)
    ratios = np.full(coupling.shape, u)
    for row in range(1, len(ratios)):
        ratios[row] += coupling[row - 1] / ratios[row - 1]
    return ratios


def decaying_ratios(c2: float, u: Floats, top: Floats, degree: int, orders: range) -> Floats:
    """g_n = q_n/q_(n−1), as a table, by the stable downward recurrence from the `top` ones, of degree + 1."""
    coupling = couplings(c2, degree + 1, orders)[:, :, None]
    ratios = np.empty((len(coupling), len(orders), len(u)))
    ratios[-1] = top
    for row in range(len(ratios) - 2, -1, -1):
        current = np.multiply(coupling[row + 1], ratios[row + 1], out=ratios[row])
        current += u
        np.reciprocal(current, out=current)
    return ratios[:-1]


class TopRatio(NamedTuple):
    """g (u + E)/2 of one degree and order 0. It depends only on k = 2E/(u + E), which is 1 far away.

    This is its Chebyshev series in the fourth root of k, which `scale` and `shift` take to the range ±2.
    """

    terms: Floats
    scale: float
    shift: float

    def ratios(self, u: Floats, equatorial: Floats, degree: int, orders: range) -> Floats:
        """g_degree as [order, point]. A recurrence in the order, along which q is dominant, gives all but the first."""
        shrink = 2 / (u + equatorial)
        twice = np.maximum(np.sqrt(np.sqrt(shrink * equatorial)) * self.scale + self.shift, -2.0)
        newer, older = np.full_like(twice, self.terms[-1]), np.zeros_like(twice)
        for term in self.terms[-2:0:-1].tolist():  # Clenshaw's sum
            np.subtract(term, older, out=older)
            older += twice * newer
            newer, older = older, newer
        ratio = shrink * (self.terms[0] + (twice * newer / 2 - older))
        ratios = np.empty((len(orders), len(u)))
        for m in range(orders.stop):
            if m >= orders.start:
                ratios[m - orders.start] = ratio
            if m < orders[-1]:
                share = ratio * ((degree - m) / (2 * degree + 1))
                rest = 1 - u * share
                ratio = rest / (u * rest + equatorial * equatorial * share) * ((2 * degree + 1) / (degree + 1 + m))
        return ratios


@lru_cache(maxsize=256)
def top_ratio(degree: int, least_k: float, most_k: float) -> TopRatio:
    """It needs no run-up from a higher degree, whose length would grow with the aspect."""
    low, high = least_k**0.25, most_k**0.25
    odd = 2 * np.arange(CHEBYSHEV_NODES) + 1
    waves = np.cos(np.outer(np.arange(CHEBYSHEV_NODES), odd) % (4 * CHEBYSHEV_NODES) * (np.pi / 2 / CHEBYSHEV_NODES))
    values = _by_heines_integral(degree, ((high + low) / 2 + (high - low) / 2 * waves[1]) ** 4)
    terms = waves @ (values - values.mean()) * (2 / CHEBYSHEV_NODES)
    terms[0] = values.mean()
    negligible = np.abs(terms) < EPSILON / 4 * terms[0]
    count = 1 + int(np.argmax(np.append(negligible[1:-1] & negligible[2:], True)))
    return TopRatio(terms[: max(count, 2)], 4 / (high - low), -2 * (high + low) / (high - low))


def _by_heines_integral(n: int, k: Floats) -> Floats:
    """q_n is (2n + 1)!!/n! ∫ (u + E cosh t)^(−n−1) dt over t > 0, for which the trapezoid rule is all but exact."""
    reach = np.arcsinh(np.sqrt(np.expm1(40 / n) / k))
    growth = k[:, None] * np.sinh(np.outer(reach, (np.arange(QUADRATURE_NODES) + 0.5) / QUADRATURE_NODES)) ** 2
    lower = np.exp(-n * np.log1p(growth))
    return (1 + 0.5 / n) * (1 - np.sum(lower * growth / (1 + growth), axis=1) / np.sum(lower, axis=1))
