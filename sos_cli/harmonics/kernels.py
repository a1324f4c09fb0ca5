"""Numba kernels for the `fast` extra: the sums of series.py, vectorised across a tile of points.

All the weights come from the NumPy modules, and the tests hold the two paths to the same answers.
The innermost loops run over a tile's points, so that they compile to vector instructions.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics import confocal
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.legendre import lift_for, recurrence_weights, sectoral_norms

TILE = 128


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    # Fused multiply-adds only: the other fast-math licences would change nan handling and rounding.
    settings = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**settings)(function)


class Weights(NamedTuple):
    """Recurrence weights as [order, degree], padded so that a kernel can look two degrees ahead."""

    a: Floats
    b: Floats
    first: Floats  # S_m^m/S_(m−1)^(m−1), over rho
    radial_a: Floats
    radial_b: Floats
    tail: Floats  # [u or eta, order, which of the last two degrees]
    top: Floats  # the two hypergeometric polynomials
    lift: float


class Prepared:
    """Sets of coefficients, laid out for the kernels."""

    def __init__(self, basis: Basis, sets: Complexes, tail: bool) -> None:
        self.basis, self.tail = basis, tail
        self.weights = _weights(basis, sets.shape[2] - 1, sets.shape[1] - 1, tail)
        # Row 2k is set k's cosine part, and row 2k + 1 its sine part; the kernels skip rows of zeros.
        rows = np.stack([sets.real, -sets.imag], axis=1).reshape(-1, *sets.shape[1:])
        self.size = 1.0 if self.weights.lift == 1 else float(np.abs(rows).max()) or 1.0  # leaves room to lift
        self.rows = np.ascontiguousarray(rows / self.size)
        self.used = self.rows.any(axis=2)

    def at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        basis, result = self.basis, np.empty((len(self.rows) // 2, len(z)))
        x, y, z = (np.require(coordinate, requirements=("C", "W")) for coordinate in (x, y, z))
        shape = (basis.growing, basis.c2, basis.reference, self.tail)
        _sum_series(*shape, self.weights, self.rows, self.used, x, y, z, result)
        return result if self.size == 1 else result * self.size


@lru_cache(maxsize=8)
def _weights(basis: Basis, degree: int, order: int, tail: bool) -> Weights:
    orders = range(order + 1)
    a, b = recurrence_weights(degree + 2, orders)
    radial: tuple[Floats, Floats] = np.zeros((1, 1)), np.zeros((1, 1))
    if basis.c2 and basis.growing:
        radial = basis.growing_weights(degree, orders)
    elif basis.c2:
        radial = 1 / basis.ratios(degree, orders), confocal.couplings(basis.c2, degree + 1, orders)
    norms = sectoral_norms(order)
    return Weights(
        *(np.ascontiguousarray(table.T) for table in (a, b)),
        np.concatenate([[1.0], norms[1:] / norms[:-1]]),
        *(np.ascontiguousarray(table.T) for table in radial),
        np.array(basis.tail_weights(degree, orders)).transpose(0, 2, 1).copy() if tail else np.zeros((2, 1, 2)),
        np.array(confocal.hypergeometric_terms(degree + 1)),
        lift_for(degree, order),
    )  # type: ignore[call-arg, arg-type]


@_compiled
def _sum_series(
    growing: bool,
    c2: float,
    reference: float,
    tail: bool,
    weights: Weights,
    rows: Floats,
    used: np.ndarray,
    x: Floats,
    y: Floats,
    z: Floats,
    result: Floats,
) -> None:
    _, orders, degrees = rows.shape
    across, along, axial, square = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE)
    u, widening, seed, ratio = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE)
    cosine, sine, total, spare = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE)
    table, radial = np.empty((degrees, TILE)), np.empty((degrees, TILE))
    for start in range(0, len(z), TILE):
        count = min(TILE, len(z) - start)
        tx, ty, tz = x[start : start + count], y[start : start + count], z[start : start + count]
        if c2 == 0:
            _spherical_geometry(growing, reference, tx, ty, tz, across, along, axial, square, cosine)
        else:
            _confocal_geometry(c2, reference, tx, ty, tz, across, along, axial, u, widening)
            cosine[:], seed[:] = 1.0, 1.0
            if not growing:
                _top_ratio(c2, weights.top, count, u, ratio, total, spare)
        for i in range(count):
            cosine[i] *= weights.lift
            sine[i] = 0.0
        result[:, start : start + count] = 0.0

        for m in range(orders):
            if m:  # (cosine + i sine) is the sectoral harmonic, a power of x + iy
                for i in range(count):
                    real = (cosine[i] * across[i] - sine[i] * along[i]) * weights.first[m]
                    sine[i] = (cosine[i] * along[i] + sine[i] * across[i]) * weights.first[m]
                    cosine[i] = real
            if c2 > 0:
                if growing:
                    _growing_radial(weights, m, degrees, count, u, widening, seed, radial)
                else:
                    _decaying_radial(weights, c2, m, degrees, count, u, widening, seed, ratio, spare, radial)
                _confocal_table(weights, c2, tail, m, degrees, count, u, axial, radial, table, total, spare)
            for row in range(len(rows)):
                if not used[row, m]:
                    continue
                if c2 == 0:
                    _clenshaw(rows[row, m], weights, m, count, axial, square, total, spare)
                else:
                    _combine(rows[row, m], m, count, table, total)
                wave, out = sine if row % 2 else cosine, result[row // 2, start : start + count]
                for i in range(count):
                    out[i] += total[i] * wave[i]


@_compiled
def _spherical_geometry(
    growing: bool, reference: float, x: Floats, y: Floats, z: Floats,
    across: Floats, along: Floats, axial: Floats, square: Floats, factor: Floats,
) -> None:  # fmt: skip
    """As `Basis.to_unit_ball`."""
    for i in range(len(z)):
        r_squared = x[i] * x[i] + y[i] * y[i] + z[i] * z[i]
        stretch = 1 / reference if growing else reference / r_squared
        across[i], along[i], axial[i] = x[i] * stretch, y[i] * stretch, z[i] * stretch
        square[i] = r_squared * stretch * stretch if growing else stretch * reference
        factor[i] = 1.0 if growing else np.sqrt(square[i])


@_compiled
def _confocal_geometry(
    c2: float, reference: float, x: Floats, y: Floats, z: Floats,
    across: Floats, along: Floats, eta: Floats, u: Floats, widening: Floats,
) -> None:  # fmt: skip
    """As `confocal_coordinates`."""
    focus, inverse_reference = np.sqrt(c2), 1 / np.sqrt(reference * reference + c2)
    for i in range(len(z)):
        excess = x[i] * x[i] + y[i] * y[i] - c2 + z[i] * z[i]
        larger = np.sqrt((np.sqrt(excess * excess + 4 * c2 * z[i] * z[i]) + abs(excess)) / 2)
        quotient = z[i] / max(larger, 1e-300)
        u[i] = abs(quotient) * focus if excess < 0 else larger
        eta[i] = np.copysign(larger / focus, z[i]) if excess < 0 else quotient
    for i in range(len(z)):
        equatorial = np.sqrt(u[i] * u[i] + c2)
        across[i], along[i], widening[i] = x[i] / equatorial, y[i] / equatorial, equatorial * inverse_reference


@_compiled
def _top_ratio(c2: float, terms: Floats, count: int, u: Floats, ratio: Floats, y: Floats, lower: Floats) -> None:
    """As `top_ratios`, for order 0."""
    for i in range(count):
        equatorial = np.sqrt(u[i] * u[i] + c2)
        y[i], lower[i], ratio[i] = c2 / (2 * equatorial * (u[i] + equatorial)), 0.0, 0.0
    for k in range(terms.shape[1] - 1, -1, -1):
        below, above = terms[0, k], terms[1, k]
        for i in range(count):
            lower[i], ratio[i] = lower[i] * y[i] + below, ratio[i] * y[i] + above
    for i in range(count):
        ratio[i] *= 2 / ((u[i] + np.sqrt(u[i] * u[i] + c2)) * lower[i])


@_compiled
def _clenshaw(
    terms: Floats, weights: Weights, m: int, count: int, z: Floats, square: Floats, newer: Floats, older: Floats
) -> None:
    """Σ terms[n] S_n/S_m/lift, into `newer`. Four degrees to a pass keep the sums in registers."""
    a, b, n, down = weights.a[m], weights.b[m], len(terms) - 1, 1 / weights.lift
    newer[:], older[:] = 0.0, 0.0
    while n - 3 >= m:
        t0, t1, t2, t3 = terms[n] * down, terms[n - 1] * down, terms[n - 2] * down, terms[n - 3] * down
        a0, a1, a2, a3 = a[n + 1], a[n], a[n - 1], a[n - 2]
        b0, b1, b2, b3 = b[n + 2], b[n + 1], b[n], b[n - 1]
        for i in range(count):
            s0 = t0 - b0 * square[i] * older[i] + a0 * z[i] * newer[i]
            s1 = t1 - b1 * square[i] * newer[i] + a1 * z[i] * s0
            s2 = t2 - b2 * square[i] * s0 + a2 * z[i] * s1
            newer[i], older[i] = t3 - b3 * square[i] * s1 + a3 * z[i] * s2, s2
        n -= 4
    for k in range(n, m - 1, -1):
        t0, a0, b0 = terms[k] * down, a[k + 1], b[k + 2]
        for i in range(count):
            newer[i], older[i] = t0 - b0 * square[i] * older[i] + a0 * z[i] * newer[i], newer[i]


@_compiled
def _growing_radial(
    weights: Weights, m: int, degrees: int, count: int, u: Floats, widening: Floats, seed: Floats, radial: Floats
) -> None:
    """As `Basis._growing_table`. `seed` carries F_m^m from one order to the next."""
    for i in range(count):
        seed[i] *= widening[i] if m else 1.0
        radial[m, i] = seed[i]
    for n in range(m + 1, degrees):
        a, b = weights.radial_a[m, n], weights.radial_b[m, n]
        current, newer, older = radial[n], radial[n - 1], radial[max(n - 2, m)]  # b is 0 at n = m + 1
        for i in range(count):
            current[i] = a * u[i] * newer[i] + b * older[i]


@_compiled
def _decaying_radial(
    weights: Weights, c2: float, m: int, degrees: int, count: int,
    u: Floats, widening: Floats, seed: Floats, top: Floats, ratio: Floats, radial: Floats,
) -> None:  # fmt: skip
    """As `Basis._decaying_table`. `top` and `seed` carry g_(N+1) and E^(−m) from one order to the next."""
    if m:
        part, whole = (degrees - m + 1) / (2 * degrees + 1), (2 * degrees + 1) / (degrees + m)
        for i in range(count):
            top[i] = (1 - u[i] * top[i] * part) / (u[i] + c2 * top[i] * part) * whole
            seed[i] /= widening[i]
    for i in range(count):
        ratio[i] = top[i]
    for n in range(degrees - 1, m - 1, -1):
        coupling, inverse_reference, current = weights.radial_b[m, n + 1], weights.radial_a[m, n], radial[n]
        for i in range(count):
            ratio[i] = 1 / (u[i] + coupling * ratio[i])
            current[i] = ratio[i] * inverse_reference
    for n in range(m, degrees):
        current, below = radial[n], radial[n - 1] if n > m else seed
        for i in range(count):
            current[i] *= below[i]


@_compiled
def _confocal_table(
    weights: Weights, c2: float, tail: bool, m: int, degrees: int, count: int,
    u: Floats, eta: Floats, radial: Floats, table: Floats, newer: Floats, older: Floats,
) -> None:  # fmt: skip
    """F_n S_n/S_m/lift; with `tail`, as `Basis.table_with_tail`."""
    for i in range(count):
        newer[i], older[i] = 1 / weights.lift, 0.0
        table[m, i] = radial[m, i] * newer[i]
    for n in range(m + 1, degrees):
        a, b, current, own = weights.a[m, n], weights.b[m, n], table[n], radial[n]
        for i in range(count):
            newer[i], older[i] = a * eta[i] * newer[i] - b * older[i], newer[i]
            current[i] = own[i] * newer[i]
        if tail and n >= degrees - 2:
            lower, upper, below = weights.tail[0, m, n - degrees], weights.tail[1, m, n - degrees], radial[n - 1]
            for i in range(count):
                area = u[i] * u[i] + c2 * eta[i] * eta[i]
                current[i] = (lower * u[i] * below[i] * newer[i] + upper * eta[i] * own[i] * older[i]) / area


@_compiled
def _combine(terms: Floats, m: int, count: int, table: Floats, total: Floats) -> None:
    """Σ terms[n] table[n], smallest first."""
    total[:] = 0.0
    for n in range(len(terms) - 1, m - 1, -1):
        term, current = terms[n], table[n]
        for i in range(count):
            total[i] += term * current[i]
