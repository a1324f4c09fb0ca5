"""The sums over the degrees of one order, at a tile's points."""

from sos_cli.arrays import Floats
from sos_cli.harmonics.kernels.compilation import compiled
from sos_cli.harmonics.kernels.plan import SUM, Plan, Tile


@compiled
def sum_order(plan: Plan, tile: Tile, row: int, m: int, count: int) -> None:
    """Over its degrees, into `tile.total`."""
    if plan.actions[row, m] == SUM and plan.c2 == 0:
        _spherical_sum(plan, tile, plan.rows[row, m], m, count)
    elif plan.actions[row, m] == SUM and plan.growing:
        _growing_sum(plan, tile, plan.rows[row, m], m, count)
    elif plan.actions[row, m] == SUM:
        _decaying_sum(plan, tile, plan.rows[row, m], m, count)


@compiled
def _spherical_sum(plan: Plan, tile: Tile, terms: Floats, m: int, count: int) -> None:
    """Clenshaw's sum. Four degrees to a pass keep the partial sums in registers."""
    a, b, n = plan.a[m], plan.b[m], len(terms) - 1
    z, square, newer, older = tile.z, tile.square, tile.total, tile.older
    newer[:], older[:] = 0.0, 0.0
    while n - 3 >= m:
        t0, t1, t2, t3 = terms[n], terms[n - 1], terms[n - 2], terms[n - 3]
        a0, a1, a2, a3 = a[n + 1], a[n], a[n - 1], a[n - 2]
        b0, b1, b2, b3 = b[n + 2], b[n + 1], b[n], b[n - 1]
        for i in range(count):
            s0 = t0 - b0 * square[i] * older[i] + a0 * z[i] * newer[i]
            s1 = t1 - b1 * square[i] * newer[i] + a1 * z[i] * s0
            s2 = t2 - b2 * square[i] * s0 + a2 * z[i] * s1
            newer[i], older[i] = t3 - b3 * square[i] * s1 + a3 * z[i] * s2, s2
        n -= 4
    for k in range(n, m - 1, -1):
        t0, a0, b0 = terms[k], a[k + 1], b[k + 2]
        for i in range(count):
            newer[i], older[i] = t0 - b0 * square[i] * older[i] + a0 * z[i] * newer[i], newer[i]


@compiled
def _growing_sum(plan: Plan, tile: Tile, terms: Floats, m: int, count: int) -> None:
    """As `ZonalSums._growing`. The angular part starts low, by the lift that `terms` gives back."""
    u, eta, total = tile.u, tile.z, tile.total
    radial, older_radial, angular, older_angular = tile.first, tile.second, tile.third, tile.older
    radial[:], older_radial[:], angular[:], older_angular[:], total[:] = 1.0, 0.0, 1 / plan.lift, 0.0, terms[m]
    for n in range(m + 1, len(terms)):
        term, a, b = terms[n] * plan.lift, plan.a[m, n], plan.b[m, n]
        radial_a, radial_b = plan.radial_a[m, n], plan.radial_b[m, n]
        for i in range(count):
            p = radial_a * u[i] * radial[i] + radial_b * older_radial[i]
            s = a * eta[i] * angular[i] - b * older_angular[i]
            older_radial[i], radial[i], older_angular[i], angular[i] = radial[i], p, angular[i], s
            total[i] += term * p * s


@compiled
def _decaying_sum(plan: Plan, tile: Tile, terms: Floats, m: int, count: int) -> None:
    """As `ZonalSums._decaying`, with the tails added in a loop of their own."""
    u, eta, newer, older, ratio, carried = tile.u, tile.z, tile.total, tile.older, tile.first, tile.second
    first_tail, inverse_top = len(terms) - plan.tails.shape[2], plan.radial_a[m, -1]
    for i in range(count):
        newer[i], older[i], carried[i], ratio[i] = 0.0, 0.0, 0.0, tile.top[i] * inverse_top
    for n in range(len(terms) - 1, m - 1, -1):
        term, a, b = terms[n] if n < first_tail else 0.0, plan.a[m, n + 1], plan.b[m, n + 2]
        inverse_reference, coupling = plan.radial_a[m, n], plan.radial_b[m, n + 1]
        for i in range(count):
            partial = term + a * eta[i] * newer[i] - b * ratio[i] * older[i]
            ratio[i] = inverse_reference / (u[i] + coupling * ratio[i])
            newer[i], older[i] = partial * ratio[i], newer[i]
        if n + 1 >= first_tail:
            for i in range(count):
                newer[i] += carried[i] * ratio[i]
        if n >= first_tail:
            lower, upper = terms[n] * plan.tails[0, m, n - first_tail], terms[n] * plan.tails[1, m, n - first_tail]
            for i in range(count):
                share = 1 / tile.square[i]
                newer[i] += share * lower * u[i]
                carried[i] = share * upper * eta[i] * ratio[i]
