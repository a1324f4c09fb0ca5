"""The coordinates of a tile's points, and their sectoral harmonics."""

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.harmonics.kernels.compilation import compiled
from sos_cli.harmonics.kernels.plan import Plan, Tile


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
