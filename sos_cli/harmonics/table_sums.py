"""Sums of several sets of coefficients over tables of harmonics: first over the degrees, and then the orders."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.harmonics.meridian import Meridian, mirrored

SMALL_TABLE = 50_000
TABLE_POINTS = 1024
SCATTERED_POINTS, ORDERS_AT_ONCE = 8192, 2  # so that a recurrence stays in cache, and few of its entries are zero
TABLE_ENTRIES = 1_500_000
ROW_ENTRIES = 4096  # of a table, at the least: a shorter step of a recurrence is mostly the cost of calling NumPy
AMPLITUDE_ENTRIES = 500_000
LEADING_ORDERS = 3  # which hold a mass and its derivatives. They go in last, or each other order would round them
POINTS_ON_A_RING = 16  # on average, for sharing to pay

Tabulate = Callable[[Floats, Floats, int, range], Floats]
"""(rho, z, degree, orders) → a table laid out as `Basis.table` is."""

Rings = tuple[Complexes, Integers]
"""The distinct rho + iz, and which of them each point has."""


def distinct_rings(x: Floats, y: Floats, z: Floats) -> Rings:
    return np.unique(np.hypot(x, y) + 1j * z, return_inverse=True)


def ring_blocks(shared: Rings, size: int) -> Iterator[tuple[Complexes, Integers, Integers]]:
    """Up to so many rings at a time; the points that lie on them; and which of them each of those has."""
    rings, ring_of = shared
    for some in blocks(len(rings), size):
        members = np.flatnonzero((ring_of >= some.start) & (ring_of < some.stop))
        yield rings[some], members, ring_of[members] - some.start


def shared_rings(x: Floats, y: Floats, z: Floats) -> Rings | None:
    """A table that is really a grid needs the sum over degrees only once for each ring."""
    if len(z) < POINTS_ON_A_RING:
        return None
    if len(z) > 4096:  # a sample this large would hold some 130 pairs on one ring
        some = np.random.default_rng(0).choice(len(z), 4 * math.isqrt(len(z)), replace=False)
        if len(np.unique(z[some])) == len(some):
            return None
    rings, ring_of = distinct_rings(x, y, z)
    return (rings, ring_of) if POINTS_ON_A_RING * len(rings) <= len(z) else None


def sum_tables(tabulate: Tabulate, sets: Complexes, x: Floats, y: Floats, z: Floats) -> Floats:
    """As [set, point]."""
    result, phase = np.empty((len(sets), len(z))), phase_of(x, y)
    weights = np.ascontiguousarray(np.concatenate([sets.real, -sets.imag]).transpose(1, 0, 2))
    for part in blocks(len(z), points_at_once(sets.shape[2])):
        result[:, part] = _at_scattered(tabulate, weights, np.hypot(x[part], y[part]), z[part], phase[part])
    return result


def at_shared_rings(
    waves: Callable[[Floats, Floats], Complexes], shape: tuple[int, ...], x: Floats, y: Floats, shared: Rings
) -> Floats:
    """As `sum_tables` for sets of this `shape`, whose Fourier coefficients around rings (rho, z) are the `waves`."""
    result, phase = np.empty((shape[0], len(x))), phase_of(x, y)
    for rings, members, ring_of in ring_blocks(shared, AMPLITUDE_ENTRIES // (shape[1] + 1)):
        result[:, members] = sum_orders(waves(rings.real, rings.imag), ring_of, phase[members]).real
    return result


def points_at_once(degrees: int) -> int:
    return min(SCATTERED_POINTS, TABLE_ENTRIES // (ORDERS_AT_ONCE * degrees))


def _at_scattered(tabulate: Tabulate, weights: Floats, rho: Floats, z: Floats, phase: Complexes) -> Floats:
    """`weights` is [order, each set's cosines and then each one's sines, degree]."""
    orders, rows, degrees = weights.shape
    (leading, total), wave = np.zeros((2, 2, rows // 2, len(z))), np.ones_like(phase)
    for some in blocks(orders, max(ORDERS_AT_ONCE, points_at_once(degrees) // len(z))):
        table = tabulate(rho, z, degrees - 1, range(some.start, some.stop))
        for index, own in enumerate(weights[some, :, some.start :]):
            sums = (own[:, index:] @ table[index:, index]).reshape(total.shape)
            sums *= np.array([wave.real, wave.imag])[:, None]
            kept = total if some.start + index >= LEADING_ORDERS else leading
            kept += sums
            wave *= phase
    return total.sum(axis=0) + leading.sum(axis=0)


def ring_amplitudes(
    tabulate: Tabulate, sets: Complexes, rho: Floats, z: Floats, meridian: Meridian | None = None
) -> Complexes:
    """Several sets of coefficients, each summed over the degrees, as [set, order, ring]."""
    rows, orders, degrees = sets.shape
    rho, z, image_of, sign, reach = meridian or mirrored(rho, z, orders)
    weights = np.concatenate([sets.real, sets.imag]).transpose(1, 0, 2)
    sums = np.zeros((2, orders, 2 * rows, len(z)))  # over the even degrees, and the odd
    for rings in blocks(len(z), TABLE_POINTS):
        for some in blocks(orders, max(ROW_ENTRIES, TABLE_ENTRIES // max(degrees, 128)) // (rings.stop - rings.start)):
            part = slice(rings.start, min(rings.stop, reach[some.start]))
            if part.stop <= part.start:
                break
            table = tabulate(rho[part], z[part], degrees - 1, range(some.start, some.stop)).transpose(1, 0, 2)
            # For a small fit, waking NumPy's BLAS would cost more than the sums: its threads then fight SciPy's.
            product = partial(np.einsum, "mkn,mnp->mkp") if orders == 1 and table.size < SMALL_TABLE else np.matmul
            for first in (some.start, some.start + 1):
                every_second = np.ascontiguousarray(weights[some, :, first::2])
                sums[first % 2, some, :, part] = product(every_second, table[:, first - some.start :: 2])

    result = np.empty((rows, orders, len(sign)), dtype=np.complex128)
    for m in range(orders):
        total = sums[m % 2, m][:, image_of] + sign * sums[1 - m % 2, m][:, image_of]
        result.real[:, m], result.imag[:, m] = total[:rows], total[rows:]
    return result


def phase_of(x: Floats, y: Floats) -> Complexes:
    """e^(i lon). On the axis it is 0, like every amplitude that it multiplies."""
    return np.asarray((x + 1j * y) / np.maximum(np.hypot(x, y), 1e-300), dtype=np.complex128)


def sum_orders(amplitudes: Complexes | Floats, ring_of: Integers | slice, phase: Complexes) -> Complexes:
    total = np.zeros((len(amplitudes), len(phase)), dtype=np.complex128)
    for order in range(amplitudes.shape[1] - 1, -1, -1):
        total *= phase
        total += amplitudes[:, order][:, ring_of]
    return total
