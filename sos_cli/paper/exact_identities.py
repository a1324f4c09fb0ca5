"""The paper's identities that can be checked in exact arithmetic. Each returns the largest gap."""

from fractions import Fraction
from math import comb
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from sos_cli.paper import laplacian, monomials

# Table 1, whose rows to degree 4 are eq. (22). For each degree: a common divisor, and then for the
# powers n, n − 2, … of s, the polynomial in mu (highest power first) that is divided by (1+mu)^power.
PRINTED = {
    0: (1, [[1]]),
    1: (1, [[1]]),
    2: (2, [[1, 3], [-1]]),
    3: (2, [[3, 5], [-3]]),
    4: (8, [[3, 30, 35], [-6, -30], [3]]),
    5: (8, [[15, 70, 63], [-30, -70], [15]]),
    6: (16, [[5, 105, 315, 231], [-15, -210, -315], [15, 105], [-5]]),
}


def printed_coefficients(highest: int) -> float:
    """Eq. (57) against the printed polynomials, for every mu at once."""
    gaps = [
        abs(mine - Fraction(printed, divisor))
        for n, (divisor, rows) in PRINTED.items()
        if n <= highest
        for polynomial, row in zip(monomials.monomial_polynomials(n).values(), rows, strict=True)
        for mine, printed in zip(polynomial, reversed(row), strict=True)
    ]
    return _size(gaps)


def sums_to_legendre(mu: Fraction, degree: int) -> float:
    """Eq. (56), the right-hand column of Table 1."""
    gaps = []
    for n in range(degree + 1):
        reduced = [a * (1 + mu) ** power for power, a in monomials.monomial_coefficients(mu, n).items()]
        for low in range(n // 2 + 1):
            total = sum(reduced[k] * mu ** (k - low) * comb(k, low) for k in range(low, n // 2 + 1))
            gaps.append(total / Fraction((-1) ** low * comb(n, low) * comb(2 * n - 2 * low, n), 2**n) - 1)  # (45)
    return _size(gaps)


def monomials_obey_recurrence(mu: Fraction, degree: int) -> float:
    """Eq. (58) in recurrence (23)."""
    s, p = _exact([0, 1]), [_polynomial(mu, n) for n in range(degree + 1)]
    g_squared = 1 - mu / (1 + mu) ** 2 * s * s
    residuals = (
        (n + 1) * p[n + 1] - (2 * n + 1) / (1 + mu) * s * p[n] + n * g_squared * p[n - 1] for n in range(1, degree)
    )
    return _size([term for residual in residuals for term in residual.coef])


def solves_angular_equation(mu: Fraction, degree: int, exterior: bool) -> float:
    """Eq. (20) with eq. (58) or (63), as a polynomial in s that must vanish."""
    s, gaps = _exact([0, 1]), []
    for n in range(degree + 1):
        p = _polynomial(mu, n)
        p1 = _derivative(p)
        p2 = _derivative(p1)
        if exterior:
            # F = Gᵉ P with e = −n − ½. The equation is linear, so Gᵉ⁻² can be left out of all three.
            g, e = (1 + mu) ** 2 - mu * s * s, Fraction(-2 * n - 1, 2)
            g1 = _derivative(g)
            curvature = e * (e - 1) * g1 * g1 + e * g * _derivative(g1)
            p, p1, p2 = g * g * p, g * (g * p1 + e * g1 * p), g * g * p2 + 2 * e * g * g1 * p1 + curvature * p
        gaps += list(laplacian.angular_equation(mu, -1 - n if exterior else n, s, angular=(p, p1, p2)).coef)
    return _size(gaps)


def _exact(coefficients: list[Any]) -> Polynomial:
    return Polynomial(np.array([Fraction(c) for c in coefficients] or [Fraction(0)], dtype=object))


def _polynomial(mu: Fraction, degree: int) -> Polynomial:
    coefficients = monomials.monomial_coefficients(mu, degree)
    return _exact([coefficients.get(power, Fraction(0)) for power in range(degree + 1)])


def _derivative(polynomial: Polynomial) -> Polynomial:
    """NumPy's own would scale by a float."""
    return _exact([power * c for power, c in enumerate(polynomial.coef.tolist())][1:])


def _size(gaps: list[Any]) -> float:
    """As a float that is zero only if every gap is."""
    largest = max(map(abs, gaps), default=0)
    return float(min(max(largest, Fraction(1, 10**300)), 10**300)) if largest else 0.0
