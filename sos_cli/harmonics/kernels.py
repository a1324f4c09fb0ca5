"""The sums of a series in Numba, for the `fast` extra.

The recurrences are those of basis.py and series.py. All their weights come from those modules, and the tests hold the
two paths to the same answers. The innermost loops run over a tile of points, so that they compile to vector
instructions.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis, Meridian, TopRatio, couplings, lift_for, recurrence_weights, sectoral_norms
from sos_cli.harmonics.derivative import LEADING_ORDERS
from sos_cli.harmonics.fourier import TERMS, WIDTH
from sos_cli.machine import thread_count

# Numba's compiler, with a cache on disk that may fail without failing the job.


class _ForgivingCache:
    """Numba lets a damaged or unwritable cache raise, on every run. Here it only costs a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            return self._cache.load_overload(*key)
        except Exception:  # a damaged pickle can raise almost anything
            with suppress(OSError):
                self._cache.flush()  # so that the next result replaces it
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):  # it reads the index again, and then writes
            self._cache.save_overload(*entry)


def compiled(function: Callable[..., Any], *licences: str) -> Callable[..., Any]:
    # Fused multiply-adds only, unless asked: the other fast-math licences would change nan handling and rounding.
    settings = {"nogil": True, "fastmath": {"contract", *licences}, "error_model": "numpy"}
    try:
        kernel = numba.njit(cache=True, **settings)(function)
    except (RuntimeError, OSError):  # nowhere to write the cache
        return numba.njit(**settings)(function)
    if hasattr(kernel, "_cache"):  # Numba has no public way to change it
        kernel._cache = _ForgivingCache(kernel._cache)
    return kernel


# A series and its working arrays, as the kernels take them.

TILE = 256
ORDERS_AT_ONCE = 16

# What to do with one order of one row of coefficients.
SKIP, SUM, SAME_AS_LAST = 0, 1, 2


class Plan(NamedTuple):
    """A basis and sets of coefficients, laid out for the kernels. Weights are [order, degree]."""

    growing: bool
    c2: float
    reference: float
    equatorial: float
    lift: float
    size: float  # by which the sums are to be multiplied
    rows: Floats  # [cosine and sine part of each set, order, degree]
    actions: Integers  # [row, order]
    a: Floats
    b: Floats
    sectoral: Floats  # S_m^m/S_(m−1)^(m−1), over rho
    radial_a: Floats
    radial_b: Floats
    tails: Floats  # [u or eta, order, last two degrees]; empty without a tail
    top_ratio: TopRatio


class _Tile(NamedTuple):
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


def _new_tile() -> _Tile:
    return _Tile(*np.zeros((len(_Tile._fields), TILE)))


def _plan_for(basis: Basis, sets: Complexes, tail: bool) -> Plan:
    degree, orders = sets.shape[2] - 1, range(sets.shape[1])
    lift = lift_for(degree, orders[-1])
    parts = np.ascontiguousarray(sets).view(np.float64)
    size = 1.0 if lift == 1 else float(max(parts.max(), -parts.min())) or 1.0  # leaves room to lift
    rows = np.empty((2 * len(sets), *sets.shape[1:]))
    np.divide(sets.real, size, out=rows[::2])
    np.divide(sets.imag, -size, out=rows[1::2])

    actions = np.where(rows.any(axis=2), SUM, SKIP)
    if len(rows) == 6 and sets.shape[1] == 2 and np.array_equal(rows[0], rows[3]):
        actions[3] *= SAME_AS_LAST  # an axisymmetric gradient: x and y share one sum
    if lift != 1:
        rows *= 1 / lift
    radial: tuple[Floats, Floats] = np.zeros((1, 1)), np.zeros((1, 1))
    if basis.c2 and basis.growing:
        radial = basis.growing_weights(degree, orders)
    elif basis.c2:
        ratios = basis.ratios(degree + 1, orders)
        radial = 1 / ratios, couplings(basis.c2, degree + 1, orders) * ratios
    tails = np.array(basis.tail_weights(degree, orders)) if tail else np.zeros((2, 0, len(orders)))
    a, b = _by_order(degree + 2, len(orders))
    norms = sectoral_norms(orders[-1])
    return Plan(
        growing=basis.growing,
        c2=basis.c2,
        reference=basis.reference,
        equatorial=basis.equatorial,
        lift=lift,
        size=size,
        rows=rows,
        actions=actions,
        a=a,
        b=b,
        sectoral=np.concatenate([[1.0], norms[1:] / norms[:-1]]),
        radial_a=radial[0].T.copy(),
        radial_b=radial[1].T.copy(),
        tails=tails.transpose(0, 2, 1).copy(),
        top_ratio=basis.top_ratio(degree + 1),
    )


@lru_cache(maxsize=4)
def _by_order(degree: int, orders: int) -> Floats:
    """The recurrence's weights, as [a or b, order, degree]."""
    weights = np.zeros((2, orders, degree + 1))
    for some in blocks(orders, ORDERS_AT_ONCE):
        weights[:, some, some.start :] = np.swapaxes(recurrence_weights(degree, range(some.start, some.stop)), 1, 2)
    return weights


# The sums over the degrees of one order, at a tile's points.


@compiled
def _sum_order(plan: Plan, tile: _Tile, row: int, m: int, count: int) -> None:
    """Sums order m of one row over its degrees, into `tile.total`."""
    if plan.actions[row, m] == SUM and plan.c2 == 0:
        _spherical_sum(plan, tile, plan.rows[row, m], m, count)
    elif plan.actions[row, m] == SUM and plan.growing:
        _growing_sum(plan, tile, plan.rows[row, m], m, count)
    elif plan.actions[row, m] == SUM:
        _decaying_sum(plan, tile, plan.rows[row, m], m, count)


@compiled
def _spherical_sum(plan: Plan, tile: _Tile, terms: Floats, m: int, count: int) -> None:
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
def _growing_sum(plan: Plan, tile: _Tile, terms: Floats, m: int, count: int) -> None:
    """As `_ZonalSums._growing`. The angular part starts low, by the lift that `terms` gives back."""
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
def _decaying_sum(plan: Plan, tile: _Tile, terms: Floats, m: int, count: int) -> None:
    """As `_ZonalSums._decaying`, with the tails added in a loop of their own."""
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


# The coordinates of a tile's points, and their sectoral harmonics.


@compiled
def _geometry(plan: Plan, tile: _Tile, x: Floats, y: Floats, z: Floats) -> None:
    if plan.c2 == 0:
        _spherical_geometry(plan, tile, x, y, z)
    else:
        _confocal_geometry(plan, tile, x, y, z)


@compiled
def _spherical_geometry(plan: Plan, tile: _Tile, x: Floats, y: Floats, z: Floats) -> None:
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
def _confocal_geometry(plan: Plan, tile: _Tile, x: Floats, y: Floats, z: Floats) -> None:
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
def _top_ratio(plan: Plan, tile: _Tile, count: int) -> None:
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
def _next_order(plan: Plan, tile: _Tile, m: int, count: int) -> None:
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


# A spherical series around rings. Upward sums keep the even degrees and the odd apart, and so serve two rings each.


@compiled
def _sum_mirrored(
    plan: Plan, meridian: Meridian, sectoral: Floats, square: Floats, orders: Integers, waves: Floats
) -> None:
    """The `meridian` is in the unit ball, where r² is `square`. Order 0 starts from `sectoral`, which is overwritten.

    It fills these rising `orders` of `waves`, which is [set, order, each ring's real and imaginary part].
    """
    rho, z, image_of, sign, reach = meridian
    sums, work, reached = np.zeros((4, len(z))), np.zeros((2, TILE)), 0
    for m in orders:
        while reached < m:
            reached += 1
            for i in range(reach[m]):
                sectoral[i] *= rho[i] * plan.sectoral[reached]
        tiles = -(-reach[m] // TILE)
        for row in range(0, len(plan.rows), 2):
            if plan.actions[row, m] == SKIP and plan.actions[row + 1, m] == SKIP:
                continue
            for tile in range(tiles):
                start, stop = tile * reach[m] // tiles, (tile + 1) * reach[m] // tiles
                _by_parity(plan, row, m, z[start:stop], square[start:stop], sectoral[start:stop], work, sums, start)
            out = waves[row // 2, m]
            for ring in range(len(sign)):
                i = image_of[ring]
                if i < reach[m]:
                    out[2 * ring] = (sums[0, i] + sign[ring] * sums[1, i]) * plan.size
                    out[2 * ring + 1] = (sums[2, i] + sign[ring] * sums[3, i]) * -plan.size


@compiled
def _by_parity(
    plan: Plan, row: int, m: int, z: Floats, square: Floats, first: Floats, work: Floats, sums: Floats, start: int
) -> None:
    """Eq. (23), by the parity of n − m. Four degrees to a pass keep the harmonics in registers."""
    a, b, c, s = plan.a[m], plan.b[m], plan.rows[row, m], plan.rows[row + 1, m]
    newer, older, stop = work[0], work[1], start + len(z)
    even_cosines, odd_cosines = sums[0, start:stop], sums[1, start:stop]
    even_sines, odd_sines = sums[2, start:stop], sums[3, start:stop]
    for i in range(len(z)):
        newer[i], older[i] = first[i], 0.0
    even_cosines[:], odd_cosines[:], even_sines[:], odd_sines[:] = 0.0, 0.0, 0.0, 0.0
    n = m + 1
    while n + 3 < len(c):
        a0, a1, a2, a3, b0, b1, b2, b3 = a[n], a[n + 1], a[n + 2], a[n + 3], b[n], b[n + 1], b[n + 2], b[n + 3]
        c0, c1, c2, c3, s0, s1, s2, s3 = c[n], c[n + 1], c[n + 2], c[n + 3], s[n], s[n + 1], s[n + 2], s[n + 3]
        for i in range(len(z)):
            p0 = a0 * z[i] * newer[i] - b0 * square[i] * older[i]
            p1 = a1 * z[i] * p0 - b1 * square[i] * newer[i]
            p2 = a2 * z[i] * p1 - b2 * square[i] * p0
            p3 = a3 * z[i] * p2 - b3 * square[i] * p1
            newer[i], older[i] = p3, p2
            odd_cosines[i], even_cosines[i] = odd_cosines[i] + c0 * p0 + c2 * p2, even_cosines[i] + c1 * p1 + c3 * p3
            odd_sines[i], even_sines[i] = odd_sines[i] + s0 * p0 + s2 * p2, even_sines[i] + s1 * p1 + s3 * p3
        n += 4
    for k in range(n, len(c)):
        cosines, sines = (odd_cosines, odd_sines) if (k - m) % 2 else (even_cosines, even_sines)
        a0, b0, c0, s0 = a[k], b[k], c[k], s[k]
        for i in range(len(z)):
            newer[i], older[i] = a0 * z[i] * newer[i] - b0 * square[i] * older[i], newer[i]
            cosines[i] += c0 * newer[i]
            sines[i] += s0 * newer[i]
    for i in range(len(z)):  # often far the largest term, so it goes in last
        even_cosines[i] += c[m] * first[i]
        even_sines[i] += s[m] * first[i]


# A series at scattered points and around rings.

TERMS_TO_REPAY_THREADS = 4e6


class Prepared:
    def __init__(self, basis: Basis, sets: Complexes, tail: bool) -> None:
        self.basis, self.plan = basis, _plan_for(basis, sets, tail)

    def at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        result = np.empty((len(self.plan.rows) // 2, len(z)))
        x, y, z = (np.require(coordinate, requirements=("C", "W")) for coordinate in (x, y, z))
        _sum_series(self.plan, _new_tile(), x, y, z, result)
        return result if self.plan.size == 1 else result * self.plan.size

    def around_rings(self, meridian: Meridian, waves: Complexes) -> None:
        """Into zeros, as [set, order, ring]. It runs on threads."""
        if self.basis.c2 == 0 and self.plan.rows.shape[1] > 1:
            self._by_orders(meridian, waves.view(np.float64))
            return
        rho, z = meridian.rho[meridian.image_of], meridian.z[meridian.image_of] * meridian.sign

        def fill(some: slice) -> None:
            _sum_degrees(self.plan, _new_tile(), rho, z, some.start, some.stop, waves.view(np.float64))

        kernel_loader.for_each(fill, kernel_loader.shares(len(z)))

    def _by_orders(self, meridian: Meridian, waves: Floats) -> None:
        stretch, square, factor = self.basis.to_unit_ball(meridian.rho * meridian.rho, meridian.z)
        in_ball = meridian._replace(rho=meridian.rho * stretch, z=meridian.z * stretch)
        orders = np.arange(self.plan.rows.shape[1])
        threads = thread_count() if self.plan.rows.size * len(square) > TERMS_TO_REPAY_THREADS else 1

        def fill(some: slice) -> None:
            _sum_mirrored(
                self.plan, in_ball, np.full(len(square), self.plan.lift) * factor, square, orders[some].copy(), waves
            )

        kernel_loader.for_each(fill, (slice(first, None, threads) for first in range(threads)))


@compiled
def _sum_series(plan: Plan, tile: _Tile, x: Floats, y: Floats, z: Floats, result: Floats) -> None:
    cosine, sine, total, leading = tile.cosine, tile.sine, tile.total, np.zeros((len(result), TILE))
    for start in range(0, len(z), TILE):
        stop = min(start + TILE, len(z))
        count = stop - start
        _geometry(plan, tile, x[start:stop], y[start:stop], z[start:stop])
        result[:, start:stop], leading[:] = 0.0, 0.0
        for m in range(plan.rows.shape[1]):
            if m:
                _next_order(plan, tile, m, count)
            for row in range(len(plan.rows)):
                if plan.actions[row, m] == SKIP:
                    continue
                _sum_order(plan, tile, row, m, count)
                wave, out = (
                    sine if row % 2 else cosine,
                    result[row // 2, start:stop] if m >= LEADING_ORDERS else leading[row // 2, :count],
                )
                for i in range(count):
                    out[i] += total[i] * wave[i]
        for row in range(len(result)):
            out = result[row, start:stop]
            for i in range(count):
                out[i] += leading[row, i]


@compiled
def _sum_degrees(plan: Plan, tile: _Tile, rho: Floats, z: Floats, first: int, last: int, waves: Floats) -> None:
    """For the rings in this range. `waves` is [set, order, each ring's real and imaginary part]."""
    for start in range(first, last, TILE):
        stop = min(start + TILE, last)
        count = stop - start
        _geometry(plan, tile, rho[start:stop], np.zeros(count), z[start:stop])
        for m in range(plan.rows.shape[1]):
            if m:
                _next_order(plan, tile, m, count)
            for row in range(len(plan.rows)):
                if plan.actions[row, m] == SKIP:
                    continue
                _sum_order(plan, tile, row, m, count)
                size, out = -plan.size if row % 2 else plan.size, waves[row // 2, m, 2 * start + row % 2 :]
                for i in range(count):
                    out[2 * i] = tile.total[i] * tile.cosine[i] * size


# The transposes of the sums, for harmonics/series.py.


def sums(basis: Basis, shape: tuple[int, int], tail: bool, points: Floats, weights: Floats) -> Complexes:
    """The weighted sums of every harmonic, as [row of weights, order, degree], for a degree that needs no lift."""
    plan = _plan_for(basis, np.zeros((1, *shape), dtype=np.complex128), tail)
    total, tile = np.zeros((len(weights), 2, *shape)), _new_tile()
    _add_moments(plan, tile, *np.ascontiguousarray(points), np.ascontiguousarray(weights), total)
    return total[:, 0] - 1j * total[:, 1]


@compiled
def _add_moments(plan: Plan, tile: _Tile, x: Floats, y: Floats, z: Floats, weights: Floats, total: Floats) -> None:
    table, radial = np.zeros((total.shape[3], TILE)), np.zeros((total.shape[3] + 1, TILE))
    cosines, sines = np.zeros(TILE), np.zeros(TILE)
    for start in range(0, len(z), TILE):
        stop = min(start + TILE, len(z))
        count = stop - start
        _geometry(plan, tile, x[start:stop], y[start:stop], z[start:stop])
        for m in range(total.shape[2]):
            if m:
                _next_order(plan, tile, m, count)
            _angular(plan, tile, table, m, count)
            if plan.c2 != 0 and plan.growing:
                _growing(plan, tile, table, radial, m, count)
            elif plan.c2 != 0:
                _decaying(plan, tile, table, radial, m, count)
            for row in range(len(weights)):
                shares = weights[row, start:stop]
                for i in range(count):
                    cosines[i], sines[i] = shares[i] * tile.cosine[i], shares[i] * tile.sine[i]
                _add_products(table, cosines, sines, total[row, 0, m], total[row, 1, m], m, count)


@compiled
def _angular(plan: Plan, tile: _Tile, table: Floats, m: int, count: int) -> None:
    """Eq. (23), from 1 at degree m."""
    z, square, is_spherical = tile.z, tile.square, plan.c2 == 0
    table[m] = 1.0
    for n in range(m + 1, len(table)):
        a, b, current, newer, older = plan.a[m, n], plan.b[m, n], table[n], table[n - 1], table[max(n - 2, m)]
        for i in range(count):
            current[i] = a * z[i] * newer[i] - b * (square[i] if is_spherical else 1.0) * older[i]


@compiled
def _growing(plan: Plan, tile: _Tile, table: Floats, radial: Floats, m: int, count: int) -> None:
    u = tile.u
    radial[m] = 1.0
    for n in range(m + 1, len(table)):
        a, b, harmonic = plan.radial_a[m, n], plan.radial_b[m, n] if n > m + 1 else 0.0, table[n]
        current, newer, older = radial[n], radial[n - 1], radial[max(n - 2, m)]
        for i in range(count):
            current[i] = a * u[i] * newer[i] + b * older[i]
            harmonic[i] *= current[i]


@compiled
def _decaying(plan: Plan, tile: _Tile, table: Floats, radial: Floats, m: int, count: int) -> None:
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
        harmonic, factor = table[n], radial[n]
        for i in range(count):
            harmonic[i] *= factor[i]


def _products(
    table: Floats, cosines: Floats, sines: Floats, real: Floats, imaginary: Floats, m: int, count: int
) -> None:
    for n in range(m, len(table)):
        harmonic, first, second = table[n], 0.0, 0.0
        for i in range(count):
            first += harmonic[i] * cosines[i]
            second += harmonic[i] * sines[i]
        real[n] += first
        imaginary[n] += second


_add_products = compiled(_products, "reassoc")  # a sum becomes vector instructions only if it may be reordered


# The windows of `fourier.Gridding`. Unsigned indices spare Numba its test for a negative one, and a width that is
# read from the array keeps the innermost loop whole, so that it becomes vector instructions.


def _interpolated(grid: Floats, rows: Integers, columns: Integers, along: Floats, around: Floats) -> Floats:
    result, width = np.empty(len(rows)), np.uint64(around.shape[1])
    for point in range(len(rows)):
        total, top, left = 0.0, np.uint64(rows[point]), np.uint64(columns[point])
        for row in range(0, WIDTH, 4):  # four rows to a pass keep their weights in registers
            a, b, c, d = along[point, row], along[point, row + 1], along[point, row + 2], along[point, row + 3]
            i, j, k, m = (
                top + np.uint64(row),
                top + np.uint64(row + 1),
                top + np.uint64(row + 2),
                top + np.uint64(row + 3),
            )
            for step in range(width):
                at = left + np.uint64(step)
                total += around[point, step] * (a * grid[i, at] + b * grid[j, at] + c * grid[k, at] + d * grid[m, at])
        result[point] = total
    return result


interpolated = compiled(_interpolated, "reassoc")


@compiled
def spread(grid: Floats, values: Floats, rows: Integers, columns: Integers, along: Floats, around: Floats) -> None:
    width = np.uint64(around.shape[1])
    for point in range(len(rows)):
        top, left = np.uint64(rows[point]), np.uint64(columns[point])
        for row in range(0, WIDTH, 2):
            upper, lower = values[point] * along[point, row], values[point] * along[point, row + 1]
            for step in range(width):
                weight, at = around[point, step], left + np.uint64(step)
                grid[top + np.uint64(row), at] += upper * weight
                grid[top + np.uint64(row + 1), at] += lower * weight


@compiled
def polynomials_at(offsets: Floats, coefficients: Floats, parity: float) -> Floats:
    """By Horner's rule. NumPy's product would call BLAS, whose threads compete with those of the transform.

    The window is even or odd, as `parity` is 1 or −1. So the even and the odd powers of one node serve its image too.
    """
    weights, first, last = np.empty((len(offsets), WIDTH)), np.empty(TILE), np.empty(TILE)
    for start in range(0, len(offsets), TILE):
        some, out = offsets[start : start + TILE], weights[start : start + TILE]
        for node in range(WIDTH // 2):
            for point in range(len(some)):
                x, even, odd = some[point], coefficients[TERMS - 2, node], coefficients[TERMS - 1, node]
                for step in range(2, TERMS, 2):
                    even = even * (x * x) + coefficients[TERMS - 2 - step, node]
                    odd = odd * (x * x) + coefficients[TERMS - 1 - step, node]
                first[point], last[point] = even + x * odd, parity * (even - x * odd)
            for point in range(len(some)):
                out[point, node], out[point, WIDTH - 1 - node] = first[point], last[point]
    return weights


# The potential or the gradient of charges and dipoles, as in surveys/point_sources.py.


@compiled
def point_sources(offsets: Floats, charges: Floats, moments: Floats, points: Floats, derivatives: int) -> Floats:
    """The `points` are [axis, point], and the sources' vectors [source, axis]."""
    count = points.shape[1]
    rows = np.zeros((1 + 2 * derivatives, count))
    xs, ys, zs, first, second, third = points[0], points[1], points[2], rows[0], rows[derivatives], rows[-1]
    for source in range(len(charges)):
        x0, y0, z0, charge = offsets[source, 0], offsets[source, 1], offsets[source, 2], charges[source]
        mx, my, mz = moments[source, 0], moments[source, 1], moments[source, 2]
        if derivatives == 0:
            for k in range(count):
                x, y, z = xs[k] - x0, ys[k] - y0, zs[k] - z0
                by_r = 1 / np.sqrt(x * x + y * y + z * z)
                first[k] += by_r * (charge + (mx * x + my * y + mz * z) * by_r * by_r)
        else:
            for k in range(count):
                x, y, z = xs[k] - x0, ys[k] - y0, zs[k] - z0
                by_r = 1 / np.sqrt(x * x + y * y + z * z)
                by_square = by_r * by_r
                by_cube, inward = by_r * by_square, charge + 3 * (mx * x + my * y + mz * z) * by_square
                first[k] += by_cube * (mx - inward * x)
                second[k] += by_cube * (my - inward * y)
                third[k] += by_cube * (mz - inward * z)
    return rows
