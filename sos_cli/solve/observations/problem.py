"""From the user's columns to the equations of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import frexp, hypot
from typing import NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, Integers, refuse_where
from sos_cli.errors import RowError, SosError
from sos_cli.geometry.frames import from_frame, to_frame
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.surface import radius_doubt
from sos_cli.geometry.systems import exact_system, length_rounding, locate
from sos_cli.model.sides import SHELL, Side
from sos_cli.rounding import rounding_error
from sos_cli.solve.observations.conditions import Condition
from sos_cli.solve.observations.equations import Equations, Merged, uniform
from sos_cli.solve.observations.patterns import count_meridians
from sos_cli.solve.observations.positions import place, shell_bounds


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

    @property
    def digits_misfit(self) -> float:
        """The misfit that the digits of the data and of the arithmetic alone could leave."""
        return 4 * self.rounded_to + 1e-12

    @cached_property
    def shared_rounding(self) -> float:
        """The values' rounding averages out only over those that differ, and so not at all for a constant."""
        values = self.equations.values
        return self.rounded_to and self.rounded_to / len(np.unique(values[:: max(1, len(values) // 2000)])) ** 0.5

    @cached_property
    def sigma_of_level(self) -> float:
        """Among derivatives, a few potentials may fix the level alone. No residual then shows their noise."""
        equations = self.equations
        if not (self.stated_noise and equations.has_gradient) or equations.alpha.all() or not equations.alpha.any():
            return 0.0
        return self.stated_noise / float(equations.weights @ equations.alpha**2) ** 0.5

    @cached_property
    def by_ring(self) -> Merged:
        return self.equations.merged(with_longitude=False)

    @cached_property
    def by_place(self) -> Merged:
        return self.equations.merged(with_longitude=True)

    @cached_property
    def meridians(self) -> int:
        return count_meridians(self.by_place.sites) if self.has_longitudes else 1

    @cached_property
    def has_longitudes(self) -> bool:
        return bool(np.any(self.equations.lon != self.equations.lon[0]))


def pose(
    spheroid: Spheroid,
    positions: Mapping[str, Floats],
    data: Mapping[str, Floats],
    conditions: Mapping[str, Condition],
    sides: tuple[Side, ...],
    omega: float,
) -> Problem:
    """`data` holds columns named in `conditions`, and perhaps sigma. All columns have one length."""
    parts = _present(data, conditions)
    if len(sides) > 1 and any(any(part.condition.direction) for part in parts):
        raise SosError("a derivative, as in dVdn or --robin, differs by side: add --interior or --exterior")
    rows = _joined([part.rows for part in parts])
    try:
        points, on_surface, doubt = _positions(spheroid, positions, rows, sides)
        sigma = _sigma(data, rows)
        alpha, direction = _left_sides(parts, points, spheroid)
        if SHELL in sides:
            radius = np.hypot(points.rho, spheroid.aspect * points.z)
            sides = (SHELL.between(*shell_bounds(radius, doubt, len(parts) > 1)),)
    except RowError as fault:
        raise RowError(int(rows[fault.row]), fault.reason) from None

    # Dividing by |alpha| + |d| gives every equation the potential's unit.
    sizes = [abs(part.condition.alpha) + hypot(*part.condition.direction) / spheroid.r0 for part in parts]
    size = _joined([uniform(size, len(part.rows)) for size, part in zip(sizes, parts, strict=True)])
    values = _joined([part.values for part in parts])
    rounded_to = max(rounding_error(part.values) / size for part, size in zip(parts, sizes, strict=True))
    lon = np.broadcast_to(np.radians(points.lon % 360), rows.shape)
    alpha, normal, north, east = (_quotient(column, size) for column in (alpha, *direction))
    equations = Equations(
        Spheroid(spheroid.mu),
        on_surface,
        points.rho,
        points.z,
        lon,
        alpha,
        normal,
        north,
        east,
        values / size,
        uniform(1.0, len(rows)),
    )

    values, largest = equations.values, float(np.abs(equations.values).max())
    if omega:
        centrifugal = (omega * spheroid.r0) ** 2 * points.rho
        values = values - centrifugal * (alpha * points.rho / 2 + equations.meridional_direction[0])
        largest = max(largest, float(np.abs(values).max()))
    if not largest <= limits.VALUE:
        raise SosError(f"the values reach {largest:g} in the potential's unit; the limit is {limits.VALUE:g}")
    unit = 2.0 ** frexp(largest)[1]  # a power of two, so that scaling changes no digit

    weights, stated_noise = equations.weights, None
    if sigma is not None:
        usual = float(np.median(sigma / size))
        weights = np.clip(usual / (sigma / size), 1e-50, 1e50) ** 2
        stated_noise = min(max(usual / unit, 1e-100), 1e100)
    value_unit = unit * sizes[0] if len(parts) == 1 else unit
    equations = replace(equations, values=values / unit, weights=weights)
    return Problem(spheroid, equations, sides, unit, value_unit, rounded_to / unit, stated_noise)


class _Part(NamedTuple):
    """The cells of one column that hold a value."""

    condition: Condition
    rows: Integers
    values: Floats


def _present(data: Mapping[str, Floats], conditions: Mapping[str, Condition]) -> list[_Part]:
    parts = []
    for name, condition in conditions.items():
        if name in data:
            refuse_where(np.isinf(data[name]), data[name], name, "is not finite")
            if len(rows := np.flatnonzero(~np.isnan(data[name]))):
                parts.append(_Part(condition, rows, data[name][rows]))
    if not parts:
        raise SosError("there are no values to fit: every row's value is empty or NaN")
    return parts


def _left_sides(parts: list[_Part], points: Points, spheroid: Spheroid) -> tuple[Floats, list[Floats]]:
    """alpha of each equation, and its d per R0 in the SOS frame."""
    shape, columns, start = Spheroid(spheroid.mu), [], 0
    rho, lon, z = np.broadcast_arrays(points.rho, points.lon, points.z)
    for condition, rows, _ in parts:
        own, start = slice(start, start + len(rows)), start + len(rows)
        first, second, third = (uniform(part / spheroid.r0, len(rows)) for part in condition.direction)
        direction = first, second, third
        if condition.frame != "sos":
            at = Points.cylindrical(rho[own], lon[own], z[own])
            direction = to_frame(shape, at, from_frame(shape, at, direction, condition.frame), "sos")
        elif any(condition.direction) and (central := (rho[own] == 0) & (z[own] == 0)).any():
            raise RowError(own.start + int(np.argmax(central)), "R = 0.0 has no normal, so it cannot take dVdn")
        columns.append((uniform(condition.alpha, len(rows)), *direction))
    alpha, *components = (_joined(column) for column in zip(*columns, strict=True))
    return alpha, components


def _joined(pieces: Sequence[np.ndarray]) -> np.ndarray:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _quotient(top: Floats, bottom: Floats) -> Floats:
    return uniform(top[0] / bottom[0], len(top)) if top.strides == bottom.strides == (0,) else top / bottom


def _positions(
    spheroid: Spheroid, positions: Mapping[str, Floats], rows: Integers, sides: tuple[Side, ...]
) -> tuple[Points, bool, Floats | float]:
    """The points in units of R0, whether all are on the surface, and the doubt in their R/R0."""
    given = {name: values[rows] for name, values in positions.items()}
    for name, values in given.items():
        if np.isnan(values).any():
            raise RowError(int(np.argmax(np.isnan(values))), f"{name} is missing; fill it in, or remove the row")
    if exact_system(given).on_surface:
        return locate(Spheroid(spheroid.mu), given), SHELL not in sides, 0.0
    points, doubt = locate(spheroid, given), radius_doubt(spheroid, given)
    rho, z, on_surface = place(spheroid, points.rho, points.z, sides, length_rounding(given), doubt)
    return Points.cylindrical(rho, points.lon, z), on_surface, doubt


def _sigma(data: Mapping[str, Floats], rows: Integers) -> Floats | None:
    if "sigma" not in data:
        return None
    sigma = data["sigma"][rows]
    unusable = ~((sigma > 0) & np.isfinite(sigma))
    refuse_where(unusable, sigma, "sigma", "is not a positive standard deviation; correct it or drop the column")
    return sigma
