"""Numba kernels for the `fast` extra: the sums of zonal.py, at every order.

All the weights come from the NumPy modules, and the tests hold the two paths to the same answers.
The innermost loops run over a tile of points, so that they compile to vector instructions.
"""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers
from sos_cli.harmonics import confocal
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.compilation import compiled
from sos_cli.harmonics.legendre import lift_for, recurrence_weights, sectoral_norms

TILE = 256

# What to do with one order of one row of coefficients.
SKIP, SUM, SAME_AS_LAST = 0, 1, 2


class Plan(NamedTuple):
    """A basis and sets of coefficients, laid out for the kernels. Weights are [order, degree]."""

    growing: bool
    c2: float
    reference: float
    equatorial: float
    lift: float
    rows: Floats  # [cosine and sine part of each set, order, degree]
    actions: Integers  # [row, order]
    a: Floats
    b: Floats
    sectoral: Floats  # S_m^m/S_(m−1)^(m−1), over rho
    radial_a: Floats
    radial_b: Floats
    tails: Floats  # [u or eta, order, last two degrees]; empty without a tail
    top_ratio: confocal.TopRatio


class Tile(NamedTuple):
    """Working arrays, with one entry for each point."""

    x: Floats  # x, y and z as the angular recurrence sees them
    y: Floats
    z: Floats
    square: Floats  # r² for the spherical basis; for the confocal one, `focal_product`
    u: Floats
    equatorial: Floats
    widening: Floats  # the equatorial radius over the reference's; its inverse if decaying
    top: Floats  # g_(N+1)
    cosine: Floats  # the sectoral harmonic of the current order
    sine: Floats
    total: Floats
    older: Floats
    first: Floats
    second: Floats
    third: Floats


class Prepared:
    def __init__(self, basis: Basis, sets: Complexes, tail: bool) -> None:
        degree, orders = sets.shape[2] - 1, range(sets.shape[1])
        lift = lift_for(degree, orders[-1])
        rows = np.stack([sets.real, -sets.imag], axis=1).reshape(-1, *sets.shape[1:])
        self.size = 1.0 if lift == 1 else float(np.abs(rows).max()) or 1.0  # leaves room to lift

        actions = np.where(rows.any(axis=2), SUM, SKIP)
        if len(rows) == 6 and sets.shape[1] == 2 and np.array_equal(rows[0], rows[3]):
            actions[3] *= SAME_AS_LAST  # an axisymmetric gradient: x and y share one sum
        radial: tuple[Floats, Floats] = np.zeros((1, 1)), np.zeros((1, 1))
        if basis.c2 and basis.growing:
            radial = basis.growing_weights(degree, orders)
        elif basis.c2:
            ratios = basis.ratios(degree + 1, orders)
            radial = 1 / ratios, confocal.couplings(basis.c2, degree + 1, orders) * ratios
        tails = np.array(basis.tail_weights(degree, orders)) if tail else np.zeros((2, 0, len(orders)))
        a, b = recurrence_weights(degree + 2, orders)
        norms = sectoral_norms(orders[-1])
        self.plan = Plan(
            growing=basis.growing,
            c2=basis.c2,
            reference=basis.reference,
            equatorial=basis.equatorial,
            lift=lift,
            rows=np.ascontiguousarray(rows / self.size / lift),
            actions=actions,
            a=a.T.copy(),
            b=b.T.copy(),
            sectoral=np.concatenate([[1.0], norms[1:] / norms[:-1]]),
            radial_a=radial[0].T.copy(),
            radial_b=radial[1].T.copy(),
            tails=tails.transpose(0, 2, 1).copy(),
            top_ratio=basis.top_ratio(degree + 1),
        )

    def at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        result = np.empty((len(self.plan.rows) // 2, len(z)))
        x, y, z = (np.require(coordinate, requirements=("C", "W")) for coordinate in (x, y, z))
        _sum_series(self.plan, Tile(*np.zeros((len(Tile._fields), TILE))), x, y, z, result)
        return result if self.size == 1 else result * self.size

    def around_rings(self, rho: Floats, z: Floats) -> Complexes:
        """As [set, order, ring]."""
        waves = np.zeros((len(self.plan.rows) // 2, self.plan.rows.shape[1], len(z)), dtype=np.complex128)
        rho, z = (np.require(coordinate, requirements=("C", "W")) for coordinate in (rho, z))
        _sum_degrees(self.plan, Tile(*np.zeros((len(Tile._fields), TILE))), rho, z, waves.view(np.float64))
        return waves if self.size == 1 else waves * self.size


@compiled
def _sum_series(plan: Plan, tile: Tile, x: Floats, y: Floats, z: Floats, result: Floats) -> None:
    cosine, sine, total = tile.cosine, tile.sine, tile.total
    for start in range(0, len(z), TILE):
        stop = min(start + TILE, len(z))
        count = stop - start
        geometry(plan, tile, x[start:stop], y[start:stop], z[start:stop])
        result[:, start:stop] = 0.0
        for m in range(plan.rows.shape[1]):
            if m:
                next_order(plan, tile, m, count)
            for row in range(len(plan.rows)):
                if plan.actions[row, m] == SKIP:
                    continue
                _sum_order(plan, tile, row, m, count)
                wave, out = sine if row % 2 else cosine, result[row // 2, start:stop]
                for i in range(count):
                    out[i] += total[i] * wave[i]


@compiled
def _sum_degrees(plan: Plan, tile: Tile, rho: Floats, z: Floats, waves: Floats) -> None:
    """`waves` is [set, order, each ring's real and imaginary part]."""
    for start in range(0, len(z), TILE):
        stop = min(start + TILE, len(z))
        count = stop - start
        geometry(plan, tile, rho[start:stop], np.zeros(count), z[start:stop])
        for m in range(plan.rows.shape[1]):
            if m:
                next_order(plan, tile, m, count)
            for row in range(len(plan.rows)):
                if plan.actions[row, m] == SKIP:
                    continue
                _sum_order(plan, tile, row, m, count)
                sign, out = -1.0 if row % 2 else 1.0, waves[row // 2, m, 2 * start + row % 2 :]
                for i in range(count):
                    out[2 * i] = sign * tile.total[i] * tile.cosine[i]


@compiled
def _sum_order(plan: Plan, tile: Tile, row: int, m: int, count: int) -> None:
    """Over its degrees, into `tile.total`."""
    if plan.actions[row, m] == SUM and plan.c2 == 0:
        _spherical_sum(plan, tile, plan.rows[row, m], m, count)
    elif plan.actions[row, m] == SUM and plan.growing:
        _growing_sum(plan, tile, plan.rows[row, m], m, count)
    elif plan.actions[row, m] == SUM:
        _decaying_sum(plan, tile, plan.rows[row, m], m, count)


@compiled
def geometry(plan: Plan, tile: Tile, x: Floats, y: Floats, z: Floats) -> None:
    if plan.c2 == 0:
        _spherical_geometry(plan, tile, x, y, z)
    else:
        _confocal_geometry(plan, tile, x, y, z)


@compiled
def _spherical_geometry(plan: Plan, tile: Tile, x: Floats, y: Floats, z: Floats) -> None:
    """As `Basis.to_unit_ball`."""
    reference, growing, stretch, square = plan.reference, plan.growing, tile.first, tile.square
    for i in range(len(z)):
        r_squared = x[i] * x[i] + y[i] * y[i] + z[i] * z[i]
        stretch[i] = 1 / reference if growing else reference / r_squared
        square[i] = r_squared * stretch[i] * stretch[i] if growing else stretch[i] * reference
    for i in range(len(z)):
        tile.cosine[i], tile.sine[i] = plan.lift * (1.0 if growing else np.sqrt(square[i])), 0.0
    for i in range(len(z)):
        tile.x[i], tile.y[i], tile.z[i] = x[i] * stretch[i], y[i] * stretch[i], z[i] * stretch[i]


@compiled
def _confocal_geometry(plan: Plan, tile: Tile, x: Floats, y: Floats, z: Floats) -> None:
    """As `confocal_coordinates`."""
    is_oblate, focus_squared, focus = plan.c2 > 0, abs(plan.c2), np.sqrt(abs(plan.c2))
    u, equatorial, eta, rim = tile.u, tile.equatorial, tile.z, plan.equatorial
    minor, major = (u, equatorial) if is_oblate else (equatorial, u)
    for i in range(len(z)):
        rho_squared, z_squared = x[i] * x[i] + y[i] * y[i], z[i] * z[i]
        wide, narrow = (rho_squared, z_squared) if is_oblate else (z_squared, rho_squared)
        excess = wide - focus_squared + narrow
        tile.square[i] = np.sqrt(excess * excess + 4 * focus_squared * narrow)
        tile.first[i], tile.second[i] = np.sqrt((tile.square[i] + abs(excess)) / 2), excess
    for i in range(len(z)):
        larger, within = tile.first[i], tile.second[i] < 0
        quotient = (z[i] if is_oblate else np.sqrt(x[i] * x[i] + y[i] * y[i])) / max(larger, 1e-300)
        minor[i] = abs(quotient) * focus if within else larger
        eta[i] = np.copysign(larger * (1 / focus), z[i]) if within else quotient
    for i in range(len(z)):
        major[i], tile.cosine[i], tile.sine[i] = np.sqrt(minor[i] * minor[i] + focus_squared), plan.lift, 0.0
    for i in range(0 if is_oblate else len(z)):
        eta[i] = z[i] / u[i]
    for i in range(len(z) if plan.rows.shape[1] > 1 else 0):
        radius = max(equatorial[i], 1e-300)  # it is 0 between the foci
        tile.x[i], tile.y[i] = x[i] / radius, y[i] / radius
        tile.widening[i] = equatorial[i] / rim if plan.growing else rim / radius
    if not plan.growing:
        _top_ratio(plan, tile, len(z))


@compiled
def _top_ratio(plan: Plan, tile: Tile, count: int) -> None:
    """As `TopRatio.ratios`, for order 0."""
    (terms, scale, shift), twice, newer, older, top = plan.top_ratio, tile.first, tile.second, tile.third, tile.top
    for i in range(count):
        top[i] = 2 / (tile.u[i] + tile.equatorial[i])
        twice[i] = max(np.sqrt(np.sqrt(top[i] * tile.equatorial[i])) * scale + shift, -2.0)
    newer[:], older[:] = terms[-1], 0.0
    for k in range(len(terms) - 2, 0, -1):
        term = terms[k]
        for i in range(count):
            newer[i], older[i] = term - older[i] + twice[i] * newer[i], newer[i]
    for i in range(count):
        top[i] *= terms[0] + (twice[i] * newer[i] / 2 - older[i])


@compiled
def next_order(plan: Plan, tile: Tile, m: int, count: int) -> None:
    """The sectoral harmonic is a power of x + iy. The top ratio steps as in `TopRatio.ratios`."""
    cosine, sine, x, y, u, top = tile.cosine, tile.sine, tile.x, tile.y, tile.u, tile.top
    norm, spherical = plan.sectoral[m], plan.c2 == 0
    for i in range(count):
        factor = norm if spherical else norm * tile.widening[i]
        real = (cosine[i] * x[i] - sine[i] * y[i]) * factor
        sine[i] = (cosine[i] * y[i] + sine[i] * x[i]) * factor
        cosine[i] = real
    if plan.c2 != 0 and not plan.growing:
        degree = plan.rows.shape[2]
        part, whole = (degree - m + 1) / (2 * degree + 1), (2 * degree + 1) / (degree + m)
        for i in range(count):
            rest = 1 - u[i] * top[i] * part
            top[i] = rest / (u[i] * rest + tile.equatorial[i] * tile.equatorial[i] * top[i] * part) * whole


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
