"""From the user's columns to the equations of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import frexp

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, Integers, refuse_where
from sos_cli.digits import rounding_error
from sos_cli.errors import RowError, SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.systems import exact_system, length_rounding, locate
from sos_cli.model.sides import SHELL, Side
from sos_cli.solve.observations.equations import Equations, Merged, uniform
from sos_cli.solve.observations.positions import outward_normal, place, shell_bounds


@dataclass(frozen=True, eq=False)
class Problem:
    """Equations, and what turns their scaled numbers back into the user's."""

    spheroid: Spheroid
    equations: Equations
    sides: tuple[Side, ...]  # those to be fitted
    potential_unit: float  # a scaled potential of 1, in the user's unit
    value_unit: float  # likewise for the values, which may be fluxes
    rounded_to: float  # the values' rounding error, scaled
    stated_noise: float | None  # the sigma of a row of unit weight, scaled

    @cached_property
    def by_ring(self) -> Merged:
        return self.equations.merged(with_longitude=False)

    @cached_property
    def by_place(self) -> Merged:
        return self.equations.merged(with_longitude=True)

    @cached_property
    def has_longitudes(self) -> bool:
        return bool(np.any(self.equations.lon != self.equations.lon[0]))


def pose(
    spheroid: Spheroid,
    positions: Mapping[str, Floats],
    data: Mapping[str, Floats],
    sides: tuple[Side, ...],
    robin: tuple[float, float] | None,
    omega: float,
) -> Problem:
    """`data` holds potential, dVdn and sigma, or some of them. All columns have one length."""
    rows, alpha, beta, values = _conditions(data, robin, spheroid.r0)
    if beta.any() and len(sides) > 1:
        raise SosError("dVdn and --robin conditions differ by side: add --interior or --exterior")
    try:
        rho, z, lon, on_surface, rounding = _positions(spheroid, positions, rows, sides)
        sigma = _sigma(data, rows)
        refuse_where((beta != 0) & (rho == 0) & (z == 0), rho, "R", "has no normal, so it cannot take dVdn")
        if SHELL in sides:
            radius = np.hypot(rho, spheroid.aspect * z)
            sides = (SHELL.between(*shell_bounds(radius, rounding, bool(np.ptp(beta)))),)
    except RowError as fault:
        raise RowError(int(rows[fault.row]), fault.reason) from None

    # Dividing by |alpha| + |beta| gives every equation the potential's unit.
    mixed = bool(np.ptp(beta))
    size = np.abs(alpha) + np.abs(beta) if mixed else abs(alpha[0]) + abs(beta[0])
    rounded_to = rounding_error(values) / float(np.min(size))
    values = values / size
    alpha, beta = (part / size if mixed else uniform(part[0] / size, len(rows)) for part in (alpha, beta))
    largest = float(np.abs(values).max())
    if omega:
        centrifugal = (omega * spheroid.r0) ** 2 * rho
        values = values - centrifugal * (alpha * rho / 2 + beta * outward_normal(spheroid.mu, rho, z))
        largest = max(largest, float(np.abs(values).max()))
    if not largest <= limits.VALUE:
        raise SosError(f"the values reach {largest:g} in the potential's unit; the limit is {limits.VALUE:g}")
    unit = 2.0 ** frexp(largest)[1]  # a power of two, so that scaling changes no digit

    weights, stated_noise = uniform(1.0, len(rows)), None
    if sigma is not None:
        usual = float(np.median(sigma / size))
        weights = np.clip(usual / (sigma / size), 1e-50, 1e50) ** 2
        stated_noise = min(max(usual / unit, 1e-100), 1e100)
    samples = Equations(Spheroid(spheroid.mu), on_surface, rho, z, lon, alpha, beta, values / unit, weights)
    value_unit = unit if mixed else unit * float(size)
    return Problem(spheroid, samples, sides, unit, value_unit, rounded_to / unit, stated_noise)


def _conditions(
    data: Mapping[str, Floats], robin: tuple[float, float] | None, r0: float
) -> tuple[Integers, Floats, Floats, Floats]:
    """For each value present: its row, alpha, beta (per R0), and the value."""
    if robin and "dVdn" in data:
        raise SosError("--robin applies to a column of values, alpha V + beta dV/dn; leave out dVdn")
    weights = {"potential": robin or (1.0, 0.0), "dVdn": (0.0, 1.0)}
    parts = []
    for name, (alpha, beta) in weights.items():
        if name in data:
            refuse_where(np.isinf(data[name]), data[name], name, "is not finite")
            rows = np.flatnonzero(~np.isnan(data[name]))
            if len(rows):
                parts.append((rows, uniform(alpha, len(rows)), uniform(beta / r0, len(rows)), data[name][rows]))
    if not parts:
        raise SosError("there are no values to fit: every row's value is empty or NaN")
    rows, alphas, betas, values = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return rows, alphas, betas, values


def _positions(
    spheroid: Spheroid, positions: Mapping[str, Floats], rows: Integers, sides: tuple[Side, ...]
) -> tuple[Floats, Floats, Floats, bool, float]:
    """rho and z in units of R0, lon in radians, whether all are on the surface, and their rounding."""
    given = {name: values[rows] for name, values in positions.items()}
    for name, values in given.items():
        if np.isnan(values).any():
            raise RowError(int(np.argmax(np.isnan(values))), f"{name} is missing; fill it in, or remove the row")
    on_surface = exact_system(given).on_surface
    points = locate(Spheroid(spheroid.mu) if on_surface else spheroid, given)
    lon = np.broadcast_to(np.radians(points.lon % 360), rows.shape)
    if on_surface:
        return points.rho, points.z, lon, SHELL not in sides, 0.0
    rounding = length_rounding(given)
    rho, z, on_surface = place(spheroid, points.rho, points.z, sides, rounding)
    return rho, z, lon, on_surface, rounding * spheroid.aspect / spheroid.r0


def _sigma(data: Mapping[str, Floats], rows: Integers) -> Floats | None:
    if "sigma" not in data:
        return None
    sigma = data["sigma"][rows]
    unusable = ~((sigma > 0) & np.isfinite(sigma))
    refuse_where(unusable, sigma, "sigma", "is not a positive standard deviation; correct it or drop the column")
    return sigma
