"""A series at one point, in Numba. With no other points to share a vector instruction, the orders do."""

from functools import partial

import numpy as np

from sos_cli.arrays import AtPoint, Floats
from sos_cli.harmonics.kernels import Plan, compiled

LANES = 8  # the orders are padded to a multiple of this, so that no loop has a remainder


def at_point(plan: Plan) -> AtPoint:
    """The series as a function of one point. It binds plain arrays, which Numba reads far sooner than a `Plan`."""
    _, orders, degrees = plan.rows.shape
    if plan.c2 == 0:
        table = _by_degree(plan, plan.a[:, 1:-1], plan.b[:, 2:])
        return partial(_sum, table, plan.sectoral, plan.reference, plan.growing, plan.lift, plan.size)
    terms, scale, shift = plan.top_ratio
    sizes = np.array([plan.c2, plan.equatorial, plan.lift, plan.size, scale, shift, *terms])
    by_order = np.zeros((6, orders))  # the sectoral norms, the top ratio's scale, and the two tails' weights
    by_order[0] = plan.sectoral
    if plan.growing:
        table = _by_degree(plan, *(weights[:, :degrees] for weights in (plan.a, plan.b, plan.radial_a, plan.radial_b)))
    else:
        table = _by_degree(plan, plan.a[:, 1:-1], plan.b[:, 2:], plan.radial_a[:, :-1], plan.radial_b[:, 1:])
        by_order[1] = plan.radial_a[:, -1]
        by_order[2 : 2 + 2 * plan.tails.shape[2]] = plan.tails.transpose(2, 0, 1).reshape(-1, orders)
    return partial(_confocal_sum, table, by_order, sizes, plan.growing, plan.tails.shape[2])


def _by_degree(plan: Plan, *weights: Floats) -> Floats:
    """The plan's rows and then the weights, as [degree, row, order]."""
    rows, orders, degrees = plan.rows.shape
    table = np.zeros((degrees, rows + len(weights), -(-orders // LANES) * LANES))
    table[:, :, :orders] = np.concatenate([plan.rows, weights]).transpose(2, 0, 1)
    return table


@compiled
def _sum(
    table: Floats,
    norms: Floats,
    reference: float,
    growing: bool,
    lift: float,
    size: float,
    x: float,
    y: float,
    z: float,
) -> Floats:
    """Clenshaw's sums. `table` is [degree, the plan's rows and then a and b, order]."""
    r_squared, rows = x * x + y * y + z * z, table.shape[1] - 2
    stretch = 1 / reference if growing else reference / r_squared
    square, z = r_squared * stretch * stretch if growing else stretch * reference, z * stretch
    work = np.zeros((3, rows, table.shape[2]))  # the partial sums of even degrees and of odd, and the whole ones
    for n in range(len(table) - 1, -1, -1):
        parity, other, count = n % 2, 1 - n % 2, min((n // LANES + 1) * LANES, table.shape[2])
        for row in range(0, rows, 2):
            for m in range(count):
                a, b = table[n, rows, m] * z, table[n, rows + 1, m] * square
                cosine = table[n, row, m] - b * work[parity, row, m] + a * work[other, row, m]
                sine = table[n, row + 1, m] - b * work[parity, row + 1, m] + a * work[other, row + 1, m]
                work[parity, row, m], work[parity, row + 1, m] = cosine, sine
        for row in range(rows if n < len(norms) else 0):
            work[2, row, n] = work[parity, row, n]

    first = lift * (1.0 if growing else np.sqrt(square))
    return _over_orders(work, norms, first, complex(x * stretch, y * stretch), size)


@compiled
def _over_orders(work: Floats, norms: Floats, first: float, step: complex, size: float) -> Floats:
    """`work[2]` holds each order's sums. The sectoral harmonics are the `first` times powers of the `step`."""
    sectoral, result = complex(first), np.zeros(work.shape[1] // 2)
    for m in range(len(norms)):
        work[0, 0, m], work[0, 1, m] = sectoral.real, sectoral.imag
        sectoral *= step * norms[min(m + 1, len(norms) - 1)]
    for m in range(len(norms) - 1, -1, -1):
        for row in range(len(result)):
            result[row] += work[2, 2 * row, m] * work[0, 0, m] + work[2, 2 * row + 1, m] * work[0, 1, m]
    result *= size
    return result


@compiled
def _confocal_sum(
    table: Floats, by_order: Floats, sizes: Floats, growing: bool, tails: int, x: float, y: float, z: float
) -> Floats:
    """The coordinates are those of `confocal_coordinates`."""
    c2, rim, lift = sizes[0], sizes[1], sizes[2]
    focus, rho = np.sqrt(abs(c2)), np.sqrt(x * x + y * y)
    wide, narrow = (rho, z) if c2 > 0 else (z, rho)
    excess = wide * wide - abs(c2) + narrow * narrow
    focal_product = np.sqrt(excess * excess + 4 * abs(c2) * narrow * narrow)
    larger = np.sqrt((focal_product + abs(excess)) / 2)
    quotient = narrow / max(larger, 1e-300)
    minor, eta = (abs(quotient) * focus, np.copysign(larger / focus, z)) if excess < 0 else (larger, quotient)
    major = np.sqrt(minor * minor + abs(c2))
    u, equatorial, eta = (minor, major, eta) if c2 > 0 else (major, minor, z / major)

    work, radius = np.zeros((3, table.shape[1] - 4, table.shape[2])), max(equatorial, 1e-300)
    if growing:
        _growing_sums(table, work[2], u, eta, lift)
    else:
        ratios = np.ones((2, table.shape[2]))
        _top_ratios(by_order[1], sizes[4:], len(table), u, equatorial, ratios[1])
        _decaying_sums(table, by_order[2:], tails, ratios, work, u, eta, focal_product)
    widening = equatorial / rim if growing else rim / radius
    return _over_orders(work, by_order[0], lift, complex(x / radius * widening, y / radius * widening), sizes[3])


@compiled
def _growing_sums(table: Floats, sums: Floats, u: float, eta: float, lift: float) -> None:
    """As `kernels._growing_sum`, for every order."""
    rows, orders = sums.shape
    radial, angular, harmonics = np.zeros((2, orders)), np.zeros((2, orders)), np.zeros(orders)
    for n in range(len(table)):
        now, last, count = n % 2, 1 - n % 2, min((n // LANES + 1) * LANES, orders)
        for m in range(count):
            radial[now, m] = table[n, rows + 2, m] * u * radial[last, m] + table[n, rows + 3, m] * radial[now, m]
            angular[now, m] = table[n, rows, m] * eta * angular[last, m] - table[n, rows + 1, m] * angular[now, m]
        if n < orders:
            radial[now, n], angular[now, n] = 1.0, 1 / lift
        for m in range(count):
            harmonics[m] = lift * radial[now, m] * angular[now, m]
        for row in range(rows):
            for m in range(count):
                sums[row, m] += table[n, row, m] * harmonics[m]


@compiled
def _top_ratios(scales: Floats, series: Floats, degree: int, u: float, equatorial: float, ratios: Floats) -> None:
    """As `TopRatio.ratios`. The `series` is its scale, its shift and then its terms."""
    top, newer, older = 2 / (u + equatorial), series[-1], 0.0
    twice = max(np.sqrt(np.sqrt(top * equatorial)) * series[0] + series[1], -2.0)
    for k in range(len(series) - 2, 2, -1):
        newer, older = series[k] - older + twice * newer, newer
    top *= series[2] + (twice * newer / 2 - older)
    for m in range(len(scales)):
        ratios[m], part = top * scales[m], (degree - m) / (2 * degree + 1)
        rest = 1 - u * top * part
        top = rest / (u * rest + equatorial * equatorial * top * part) * ((2 * degree + 1) / (degree + m + 1))


@compiled
def _decaying_sums(
    table: Floats, weights: Floats, tails: int, ratios: Floats, work: Floats, u: float, eta: float, divisor: float
) -> None:
    """As `kernels._decaying_sum`, for every order. `ratios[1]` starts as the top ratios; `work[2]` gets the sums."""
    rows, first_tail = work.shape[1], len(table) - tails
    for n in range(len(table) - 1, -1, -1):
        now, last = (len(table) - 1 - n) % 2, (len(table) - n) % 2
        count, share = min((n // LANES + 1) * LANES, table.shape[2]), 1.0 if n < first_tail else 0.0
        for m in range(count):
            ratios[now, m] = table[n, rows + 2, m] / (u + table[n, rows + 3, m] * ratios[last, m])
        for row in range(rows):
            for m in range(count):
                above = table[n, rows, m] * eta * work[last, row, m]
                beyond = table[n, rows + 1, m] * ratios[last, m] * work[now, row, m]
                work[now, row, m] = (share * table[n, row, m] + above - beyond) * ratios[now, m]
            for m in range(min(n + 1, weights.shape[1]) if n + 1 >= first_tail and tails else 0):
                if n + 1 < len(table):
                    upper = table[n + 1, row, m] * weights[2 * (n + 1 - first_tail) + 1, m] * eta / divisor
                    work[now, row, m] += upper * ratios[last, m] * ratios[now, m]
                if n >= first_tail:
                    work[now, row, m] += table[n, row, m] * weights[2 * (n - first_tail), m] * u / divisor
            if n < table.shape[2]:
                work[2, row, n] = work[now, row, n]
