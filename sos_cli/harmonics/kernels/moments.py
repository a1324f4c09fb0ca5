"""The transposes of the sums, for harmonics/moments.py."""

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.kernels.compilation import compiled
from sos_cli.harmonics.kernels.geometry import geometry, next_order
from sos_cli.harmonics.kernels.plan import TILE, Plan, Tile, new_tile, plan_for


def sums(basis: Basis, shape: tuple[int, int], tail: bool, points: Floats, weights: Floats) -> Complexes:
    """As [row of weights, order, degree], for a degree that needs no lift."""
    plan = plan_for(basis, np.zeros((1, *shape), dtype=np.complex128), tail)
    total, tile = np.zeros((len(weights), 2, *shape)), new_tile()
    _add_moments(plan, tile, *np.ascontiguousarray(points), np.ascontiguousarray(weights), total)
    return total[:, 0] - 1j * total[:, 1]


@compiled
def _add_moments(plan: Plan, tile: Tile, x: Floats, y: Floats, z: Floats, weights: Floats, total: Floats) -> None:
    table, radial = np.zeros((total.shape[3], TILE)), np.zeros((total.shape[3] + 1, TILE))
    cosines, sines = np.zeros(TILE), np.zeros(TILE)
    for start in range(0, len(z), TILE):
        stop = min(start + TILE, len(z))
        count = stop - start
        geometry(plan, tile, x[start:stop], y[start:stop], z[start:stop])
        for m in range(total.shape[2]):
            if m:
                next_order(plan, tile, m, count)
            _angular(plan, tile, table, m, count)
            if plan.c2 != 0 and plan.growing:
                _growing(plan, tile, table, radial, m, count)
            elif plan.c2 != 0:
                _decaying(plan, tile, table, radial, m, count)
            for row in range(len(weights)):
                own = weights[row, start:stop]
                for i in range(count):
                    cosines[i], sines[i] = own[i] * tile.cosine[i], own[i] * tile.sine[i]
                _add_products(table, cosines, sines, total[row, 0, m], total[row, 1, m], m, count)


@compiled
def _angular(plan: Plan, tile: Tile, table: Floats, m: int, count: int) -> None:
    """Eq. (23), from 1 at degree m."""
    z, square, is_spherical = tile.z, tile.square, plan.c2 == 0
    table[m] = 1.0
    for n in range(m + 1, len(table)):
        a, b, current, newer, older = plan.a[m, n], plan.b[m, n], table[n], table[n - 1], table[max(n - 2, m)]
        for i in range(count):
            current[i] = a * z[i] * newer[i] - b * (square[i] if is_spherical else 1.0) * older[i]


@compiled
def _growing(plan: Plan, tile: Tile, table: Floats, radial: Floats, m: int, count: int) -> None:
    u = tile.u
    radial[m] = 1.0
    for n in range(m + 1, len(table)):
        a, b, own = plan.radial_a[m, n], plan.radial_b[m, n] * (n > m + 1), table[n]
        current, newer, older = radial[n], radial[n - 1], radial[max(n - 2, m)]
        for i in range(count):
            current[i] = a * u[i] * newer[i] + b * older[i]
            own[i] *= current[i]


@compiled
def _decaying(plan: Plan, tile: Tile, table: Floats, radial: Floats, m: int, count: int) -> None:
    """The ratios downward and their products upward; then any tails, as `Basis.table_with_tail` has them."""
    u, eta, degrees = tile.u, tile.z, len(table)
    for i in range(count):
        radial[degrees, i] = tile.top[i] * plan.radial_a[m, -1]
    for n in range(degrees - 1, m - 1, -1):
        inverse_reference, coupling, current, above = (
            plan.radial_a[m, n],
            plan.radial_b[m, n + 1],
            radial[n],
            radial[n + 1],
        )
        for i in range(count):
            current[i] = inverse_reference / (u[i] + coupling * above[i])
    for n in range(m + 1, degrees):
        current, below = radial[n], radial[n - 1]
        for i in range(count):
            current[i] *= below[i]
    first_tail = degrees - plan.tails.shape[2]
    for n in range(degrees - 1, first_tail - 1, -1):
        lower, upper = plan.tails[0, m, n - first_tail], plan.tails[1, m, n - first_tail]
        for i in range(count):
            tail = lower * u[i] * radial[n - 1, i] * table[n, i] + upper * eta[i] * radial[n, i] * table[n - 1, i]
            table[n, i] = tail / tile.square[i]
    for n in range(m, first_tail):
        own, factor = table[n], radial[n]
        for i in range(count):
            own[i] *= factor[i]


def _products(
    table: Floats, cosines: Floats, sines: Floats, real: Floats, imaginary: Floats, m: int, count: int
) -> None:
    for n in range(m, len(table)):
        own, first, second = table[n], 0.0, 0.0
        for i in range(count):
            first += own[i] * cosines[i]
            second += own[i] * sines[i]
        real[n] += first
        imaginary[n] += second


_add_products = compiled(_products, "reassoc")  # a sum becomes vector instructions only if it may be reordered
