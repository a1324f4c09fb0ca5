"""Solid spherical harmonics by recurrence (23), extended to every order.

They are Schmidt semi-normalised, without the Condon–Shortley phase. For order 0, with
z = s/(1+mu) and r² = 1 − mu s²/(1+mu)², they are the paper's P_n^SI(s).
"""

from functools import lru_cache

import numpy as np

from sos_cli.arrays import Floats

# Above this degree, a first term that underflows can still grow to matter, by up to 10^(0.21 n).
# Lifting the whole recurrence by a power of two keeps such terms, and changes no other digit.
LIFT_FROM_DEGREE = 1200
LIFT = 2.0**900


def degrees_and_orders(degree: int, orders: range) -> tuple[Floats, Floats]:
    """n and m as broadcasting against a table's [degree, order]; n starts at the lowest order."""
    n, m = np.arange(orders.start, degree + 1.0), np.arange(orders.start, orders.stop + 0.0, orders.step)
    return n[:, None], m[None, :]


@lru_cache(maxsize=64)
def recurrence_weights(degree: int, orders: range) -> tuple[Floats, Floats]:
    """(a, b) of S_n = a z S_(n−1) − b r² S_(n−2), eq. (23); zero where n <= m."""
    n, m = degrees_and_orders(degree, orders)
    divisor = np.where(n > m, np.sqrt(np.abs(n * n - m * m)), np.inf)
    return (2 * n - 1) / divisor, np.sqrt(np.abs((n - 1) ** 2 - m * m)) / divisor


@lru_cache(maxsize=64)
def sectoral_norms(order: int) -> Floats:
    """S_m^m / rho^m for m = 0 … order."""
    m = np.arange(1.0, order + 1)
    return np.sqrt(np.concatenate([[1.0], 2 * np.cumprod((2 * m - 1) / (2 * m))]))


def lift_for(degree: int, order: int) -> float:
    return LIFT if degree > LIFT_FROM_DEGREE and order > 0 else 1.0


def solid_harmonics(
    rho: Floats,
    z: Floats,
    r_squared: Floats | None,
    degree: int,
    orders: range,
    factor: Floats | float = 1.0,
) -> Floats:
    """`factor` rⁿ S_n^m(z/r), as [n − orders.start, m − orders.start, point]; zero where n < m.

    `r_squared=None` says that the points lie on the unit sphere. The `orders` may have a step.
    """
    lift = lift_for(degree, orders[-1])
    m = np.array(orders)
    first = (rho ** (m[:, None] / 2) * lift**0.5) ** 2 if orders[-1] else np.ones((1, 1))
    first = first * sectoral_norms(orders[-1])[m, None] * factor

    table = np.empty((degree + 1 - orders.start, len(orders), len(z)))
    table[0] = 0.0
    table[0, 0] = first[0]
    rows, (a, b) = table, (weights[:, :, None] for weights in recurrence_weights(degree, orders))
    if len(orders) == 1:  # NumPy is quicker with flat arrays, and with weights of no dimension
        rows, a, b = table[:, 0], a[:, 0, 0], b[:, 0, 0]
    newer, older, scratch = rows[0], rows[0], np.empty_like(rows[0])
    for row, current in enumerate(rows[1:], 1):
        np.multiply(newer, z, current)
        current *= a[row, ...]
        if row >= 2:
            np.multiply(older, b[row, ...], scratch)
            if r_squared is not None:
                scratch *= r_squared
            current -= scratch
        if orders.start + row in orders:
            current[row // orders.step] = first[row // orders.step]
        newer, older = current, newer
    if lift != 1:
        table /= lift
    return table
