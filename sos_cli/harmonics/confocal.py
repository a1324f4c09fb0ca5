"""Confocal oblate spheroidal coordinates (u, eta), and the radial functions p_n^m(u) and q_n^m(u).

They are normalised so that p → uⁿ and q → u^(−n−1) far away. Nothing divides by the focal
radius c, so the sphere is an ordinary case. docs/method.md derives the formulas.
"""

from functools import lru_cache

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.harmonics.legendre import degrees_and_orders


def confocal_coordinates(c2: float, rho_squared: Floats, z: Floats) -> tuple[Floats, Floats]:
    """u and eta, where z = u eta and rho² = (u² + c²)(1 − eta²)."""
    z_squared = z * z
    excess = rho_squared - c2 + z_squared
    # u² and c² eta² are the two roots of one quadratic: take the larger, and divide for the other.
    larger = np.sqrt((np.sqrt(excess * excess + 4 * c2 * z_squared) + np.abs(excess)) / 2)
    quotient = z / np.maximum(larger, 1e-300)
    within_focus = excess < 0
    if not within_focus.any():
        return larger, quotient
    focus = c2**0.5
    u = np.where(within_focus, np.abs(quotient) * focus, larger)
    return u, np.where(within_focus, np.copysign(larger / focus, z), quotient)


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


def decaying_ratios(c2: float, u: Floats, degree: int, orders: range) -> Floats:
    """g_n = q_n/q_(n−1), as a table, by the stable downward recurrence."""
    coupling = couplings(c2, degree + 1, orders)[:, :, None]
    ratios = np.empty((len(coupling), len(orders), len(u)))
    ratios[-1] = top_ratios(c2, u, degree + 1, orders)
    for row in range(len(ratios) - 2, -1, -1):
        current = np.multiply(coupling[row + 1], ratios[row + 1], out=ratios[row])
        current += u
        np.reciprocal(current, out=current)
    return ratios[:-1]


@lru_cache(maxsize=64)
def hypergeometric_terms(degree: int, largest: float = 0.5) -> tuple[Floats, Floats]:
    """Taylor coefficients of F(½, ½; n + 3/2; y) for n = degree − 1 and n = degree.

    There are enough to reach rounding for y up to `largest`.
    """
    k = np.arange(64.0)
    lower, upper = (
        np.concatenate([[1.0], np.cumprod((k + 0.5) ** 2 / ((k + n + 1.5) * (k + 1)))]) for n in (degree - 1, degree)
    )
    count = max(2, int(np.count_nonzero(lower * largest ** np.arange(len(lower)) > 2e-17)))
    return lower[:count], upper[:count]


def top_ratios(c2: float, u: Floats, degree: int, orders: range) -> Floats:
    """g_degree as [order, point], with no run-up from a higher degree.

    With E = √(u² + c²), q_n⁰ is (2/(u + E))ⁿ F(½, ½; n + 3/2; y) times a factor common to all n,
    where y = c²/(2E(u + E)) is at most ½ however flat the shape. A recurrence in the order, along
    which q is dominant, gives the rest.
    """
    equatorial = np.sqrt(u * u + c2)
    shrink = 2 / (u + equatorial)
    y = c2 / 4 * shrink / equatorial
    lower, upper = (_polynomial(terms, y) for terms in hypergeometric_terms(degree))
    ratio = shrink * upper / lower

    ratios = np.empty((len(orders), len(u)))
    for m in range(orders.stop):
        if m >= orders.start:
            ratios[m - orders.start] = ratio
        if m < orders[-1]:
            share = ratio * ((degree - m) / (2 * degree + 1))
            ratio = (1 - u * share) / (u + c2 * share) * ((2 * degree + 1) / (degree + 1 + m))
    return ratios


def _polynomial(terms: Floats, y: Floats) -> Floats:
    total = np.full_like(y, terms[-1])
    for term in terms[-2::-1]:
        total *= y
        total += term
    return total
