"""From the user's columns to one weighted and scaled equation for each value.

`sorted_columns` parts the positions from the data, and `conditions_of` says what each column measures. `measure` places
the samples and writes each value as alpha V + d·∇V. `pose` weights those equations, and scales them by a power of two.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from math import frexp, hypot
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sos_cli import limits
from sos_cli.arrays import Floats, Integers, Labelled, as_floats, refuse_where, rounding_error, value_rounding
from sos_cli.errors import RowError, SosError, quote, suggestion
from sos_cli.geometry.best_fit import LOOSE, STRAY, better_shape
from sos_cli.geometry.coordinates import nearest_surface_point, radius_and_direction
from sos_cli.geometry.frames import Vector, from_frame, to_frame
from sos_cli.geometry.points import (
    FARTHEST_MISS,
    IN_THE_PLANE,
    POSITIONS,
    Points,
    exact_system,
    express,
    length_rounding,
    lie_on_surface,
    locate,
    position_columns,
    radius_doubt,
)
from sos_cli.geometry.projection import unprojected
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.missing import position_codes, refuse_codes, without_codes
from sos_cli.model import request
from sos_cli.model.geodesy import NormalField
from sos_cli.model.meaning import SPECIFIC_ENERGY, Meaning
from sos_cli.model.quantities.anomalies import MILLIGALS
from sos_cli.parts.part import checked_label
from sos_cli.parts.regions import SHELL, Side
from sos_cli.solve import conditions
from sos_cli.solve.conditions import (
    ALONG,
    CONDITIONS,
    DIRECTION,
    GEODETIC,
    Condition,
    component_name,
    field_of,
    is_component,
    is_sigma,
    is_value,
)
from sos_cli.solve.equations import SAME_PLACE, Equations, Merged, uniform
from sos_cli.units import Unit, length_ratio, named

# Geodesy's observations as linear conditions on the disturbing potential T, in m²/s².
#
# Heiskanen and Moritz, Physical Geodesy (1967), section 2-13. With γ the normal gravity, a disturbance is −∂T/∂up,
# an anomaly is that plus (∂γ/∂up) T/γ, and a height is T/γ.


def any_geodetic(names: Collection[str]) -> bool:
    return any(name in GEODETIC for name in names)


def geodetic_meaning(spheroid: Spheroid, omega: float, potential_unit: str | None) -> Meaning:
    if spheroid.body is None:
        raise SosError(
            "gravity anomalies and geoid heights refer to a body's normal field; name it, as in --body wgs84"
        )
    if omega or (potential_unit and named(potential_unit).factor_to(SPECIFIC_ENERGY) != 1):
        raise SosError("gravity anomalies and geoid heights give T, which has no rotation and is in m2 s-2")
    return Meaning.stated(spheroid.unit, unit=SPECIFIC_ENERGY)


def _check_size(name: str, values: Floats, spheroid: Spheroid) -> None:
    """Refuses observed gravity under an anomaly's name, which would give a T as large as the whole potential."""
    assert spheroid.body
    gravity = MILLIGALS * spheroid.body.gm / (spheroid.r0 * length_ratio(spheroid.unit, "m")) ** 2
    if name.startswith("gravity") and (usual := abs(float(np.median(values)))) > gravity / 2:
        raise SosError(
            f"{name} is about {usual:.3g} mGal, as gravity itself is; if it is observed gravity, name it gravity"
        )


def _geodetic_factors(name: str, spheroid: Spheroid, at: Points) -> tuple[Floats, float]:
    """The factors of T and of its upward slope per R0 in the observation `name`, at points in units of R0."""
    assert spheroid.body
    metres = spheroid.r0 * length_ratio(spheroid.unit, "m")
    normal = NormalField(spheroid.shape, metres, spheroid.body.gm, spheroid.body.omega**2)
    if name == "gravity_disturbance":
        return np.zeros(len(at.z)), -MILLIGALS / metres
    gravity = normal.gravity(at.rho, at.z)
    if name == "gravity_anomaly":
        return MILLIGALS * normal.gravity_slope(at.rho, at.z, *at.normal(spheroid.shape)) / gravity, -MILLIGALS / metres
    return 1 / gravity, 0.0


def _on_spheroid(spheroid: Spheroid, positions: Mapping[str, Floats], span: slice) -> dict[str, Floats]:
    """The positions, with those in `span` moved down to the spheroid: a geoid height ignores its station's height."""
    if exact_system(positions).on_surface:
        return dict(positions)
    moved = dict(positions if "height" in positions else express(spheroid, locate(spheroid, positions), "geodetic"))
    moved["height"] = moved["height"].copy()
    moved["height"][span] = 0.0
    return moved


# The arrays that `fit` is given, sorted into positions and what was measured there.

SYNONYMS = {"geoid": "geoid_height", "free_air_anomaly": "gravity_anomaly"}
RECORDS = ("line", "time")  # of a survey's rows


def sorted_columns(
    given: dict[str, ArrayLike],
    options: Collection[str],
    unit: str | None,
    radians: bool,
    latitude: str | None,
    crs: str | None,
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The position columns and the data columns, all of one length. An unknown keyword is matched against `options`."""
    measured: dict[str, str] = {}
    for keyword in given:
        prefix, stem = ("sigma_", keyword[6:]) if keyword.startswith("sigma_") else ("", keyword)
        name = prefix + (component_name(stem) or SYNONYMS.get(stem, stem))
        if name in measured:
            raise SosError(f"{measured[name]} and {keyword} mean the same; keep one")
        if is_value(name) or is_sigma(name) or name in (*DIRECTION, *RECORDS):
            measured[name] = keyword
        elif keyword.removesuffix("_rad") not in POSITIONS:
            known = [*POSITIONS, *conditions.ANOMALIES, *conditions.WHOLE_FIELDS, *RECORDS, *options]
            raise SosError(f"unknown column or option {quote(keyword)}; {suggestion(keyword, known)}")
    for name, keyword in measured.items():
        if name.startswith("sigma_") and name[6:] not in measured:
            raise SosError(f"{keyword} has no column of values to belong to")
    given = request.aligned(given)
    data = {name: as_floats(given[keyword], keyword) for name, keyword in measured.items()}
    others = {keyword: values for keyword, values in given.items() if keyword not in measured.values()}
    places = unprojected(crs, position_columns(others, unit, radians=radians, latitude=latitude), unit)
    if exact_system(places) is IN_THE_PLANE:
        raise SosError("samples need a z beside rho: those in one plane could not determine the field")
    columns = _broadcast({**places, **data})
    return {name: columns[name] for name in places}, {name: columns[name] for name in data}


def without_missing(
    data: Mapping[str, Floats], places: Mapping[str, Floats], codes: Sequence[float], is_robust: bool
) -> dict[str, Floats]:
    """The data, with nan where a value or its position is a code. Only a robust fit accepts unlisted codes."""
    result = {name: without_codes(column, codes) if is_value(name) else column for name, column in data.items()}
    for name, column in places.items():
        if applicable := position_codes(name, codes):
            is_lost = np.isnan(without_codes(column, applicable)) & ~np.isnan(column)
            result |= {key: np.where(is_lost, np.nan, values) for key, values in result.items() if is_value(key)}
        if name in ("height", "elevation", "lon"):
            refuse_codes(name, without_codes(column, applicable), codes)
    for name in () if is_robust else filter(is_value, result):
        refuse_codes(name, result[name], codes)
    return result


def conditions_of(
    names: Collection[str], places: Collection[str], robin: Sequence[float] | None, vector: bool
) -> Mapping[str, Condition]:
    """What each column of values means."""
    values = [name for name in names if is_value(name)]
    if vector and not any(map(is_component, values)):
        raise SosError("vector=True needs a field's components, such as Bx=, B_north= or grad_z=")
    if len(values) == 1 and is_component(values[0]) and not (vector or values[0].endswith(conditions.ALONG)):
        raise SosError(f"{values[0]} alone could be a harmonic scalar: give it as the values, or add vector=True")
    if robin is None:
        geodetic = dict.fromkeys(conditions.GEODETIC, conditions.UPWARD)
        scalars = dict.fromkeys((*conditions.ANOMALIES, *conditions.WHOLE_FIELDS), CONDITIONS["potential"])
        return (
            CONDITIONS | geodetic | scalars | conditions.components(values, exact_system(places).title == "cylindrical")
        )
    if np.shape(robin) != (2,) or not any(robin):
        raise SosError(f"robin takes two numbers, alpha and beta, that are not both zero; got {quote(robin)}")
    if others := [name for name in values if name != "potential"]:
        raise SosError(f"--robin applies to a column of values, alpha V + beta dV/dn; leave out {others[0]}")
    return {
        "potential": conditions.robin(limits.finite_number(robin[0], "alpha"), limits.finite_number(robin[1], "beta"))
    }


def units_in(given: Mapping[str, ArrayLike]) -> dict[str, Unit]:
    return {name: column.label for name, column in given.items() if isinstance(column, Labelled) and column.label}


def meaning_of(
    given: Mapping[str, ArrayLike], fitted: Collection[str], label: str | None, length: str | None
) -> Meaning:
    """The kind of potential, from the names of the `fitted` columns and any unit that they or `label` state."""
    units = units_in(given)
    unit = units.get("potential") if label is None else named(str(checked_label(label, "the potential's unit")))
    slope = next((stated for name, stated in units.items() if name == "dVdn" or component_name(name)), None)
    field = conditions.field_of(fitted)
    return Meaning.stated(length, unit=unit, field_unit=slope, field=field, with_potential="potential" in fitted)


def _broadcast(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    try:
        arrays = np.broadcast_arrays(*columns.values())
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in columns.items())
        raise SosError(f"the columns differ in shape: {shapes}") from None
    if arrays[0].size > limits.FIT_ROWS:
        raise SosError(f"{arrays[0].size} samples are past the limit of {limits.FIT_ROWS}; thin them")
    return {name: values.ravel() for name, values in zip(columns, arrays, strict=True)}


# Where the samples lie: on the surface, on the side to be fitted, or somewhere they should not.

FARTHEST = 1e30


def _place(
    spheroid: Spheroid,
    rho: Floats,
    z: Floats,
    sides: Sequence[Side],
    rounding: float,
    uncertainty: Floats,
    better: Callable[[], str | None],
) -> tuple[Floats, Floats, bool]:
    """(rho, z) in units of R0, and whether all the samples are on the surface.

    Samples that straddle the surface by no more than the `uncertainty` of their R/R0 are moved onto it. Samples on the
    wrong side are refused, and `better` may then name the shape that they do lie on.
    """
    unit = spheroid.shape
    rho, z, rounding = rho / spheroid.r0, z / spheroid.r0, rounding / spheroid.r0
    radius, sine, cosine = radius_and_direction(unit, rho, z)
    if radius.max() > FARTHEST:
        raise RowError(int(np.argmax(radius)), f"the point is more than {FARTHEST:g} R0 away; check the unit")
    if SHELL in sides:
        return rho, z, False
    if np.abs(radius - 1).max() <= SAME_PLACE:
        return cosine, sine / unit.aspect, True

    sine, cosine, height = nearest_surface_point(unit, rho, z)
    depth = np.maximum.reduce([height if side.growing else -height for side in sides])
    if depth.max() > SAME_PLACE and lie_on_surface(radius, uncertainty):
        return cosine, sine / unit.aspect, True
    below = max(1 - side.inner if side.decaying else 0.0 for side in sides) * min(1, 1 / unit.aspect)
    astray = depth > min(STRAY, 0.01 / unit.aspect) + 4 * rounding + below
    if astray.any():
        row = int(np.argmax(depth))
        where, remedy = "outside" if height[row] > 0 else "inside", _remedy(height[astray], len(sides))
        if np.ptp(radius) <= STRAY * radius.max() and radius.min() > 0:
            advice = f"If that is the surface, give --R0 {radius[row] * spheroid.r0:.9g}; if not, {remedy}"
        elif hint := better():
            advice = f"{hint[0].upper()}{hint[1:]}. If the shape is right, {remedy}"
        else:
            advice = f"Check the shape and the unit of length; {_if_scattered(spheroid, radius, sides) or remedy}"
        raise RowError(
            row,
            f"the point lies {abs(height[row]) * spheroid.r0:.3g} {where} the surface "
            f"(R = {radius[row] * spheroid.r0:.9g}, R0 = {spheroid.r0:.9g}), and {np.count_nonzero(astray)} of "
            f"{len(rho)} samples are {'off it' if len(sides) > 1 else 'on the wrong side of it'}. {advice}",
        )
    return rho, z, False


def _shell_bounds(radius: Floats, uncertainty: Floats | float, separates_sources: bool) -> tuple[float, float]:
    """The innermost and outermost similar spheroids that the samples lie on."""
    inner, outer = float(radius.min()), float(radius.max())
    on_one = (
        np.max(radius - FARTHEST_MISS * uncertainty) - np.min(radius + FARTHEST_MISS * uncertainty) <= STRAY * outer
    )
    if on_one and not separates_sources:
        raise SosError(
            "the samples lie on one surface, and one surface of values cannot separate inner from outer "
            "sources: either kind alone would match them. Add samples on a second similar spheroid, "
            "give both potential and dVdn or the field's three components, or leave out --shell"
        )
    if inner < 1e-30:
        raise RowError(int(np.argmin(radius)), "a shell cannot reach the centre; use --interior")
    return inner, outer


def _if_scattered(spheroid: Spheroid, radius: Floats, sides: Sequence[Side]) -> str | None:
    """Advice for noisy positions, which lie on both sides of the surface but on one side of a similar spheroid."""
    if not 1 - LOOSE < radius.min() < 1 < radius.max() < 1 + LOOSE or any(0 < side.inner < 1 for side in sides):
        return None
    margin = 1 + STRAY  # for the digits that are printed
    ways = []
    for side in sides:
        size = radius.max() * margin if side.growing else radius.min() / margin
        ways.append(f"--{side.name} --axes {size * spheroid.r0:.7g} {size * spheroid.polar_radius:.7g}")
    return f"if the positions are only noisy, fit one side of a spheroid that clears them all: {', or '.join(ways)}"


def _remedy(stray_heights: Floats, sides: int) -> str:
    if sides == 1:
        return "all samples must lie on the side being fitted"
    if np.all(stray_heights > 0):
        return "to fit samples above the surface, add --exterior"
    if np.all(stray_heights < 0):
        return "to fit samples below the surface, add --interior"
    return "to fit between two similar spheroids, add --shell"


# From the user's columns to one equation for each value.


class ValueColumn(NamedTuple):
    """One column's `span` among all the values. A value divided by `size` is in the potential's unit."""

    condition: Condition
    span: slice
    size: float


@dataclass(frozen=True, eq=False)
class Measurements:
    """The cells that hold a value, column after column."""

    spheroid: Spheroid
    sides: tuple[Side, ...]  # those to be fitted
    columns: dict[str, ValueColumn]
    rows: Integers  # of the table
    values: Floats  # as given
    sigma: Floats | None
    equations: Equations  # in the potential's unit, without the rotation, and not yet weighted
    varying_sizes: Floats | None = None  # of each value, where they vary within a column
    symmetry: int = 0  # the sign in V(−z) = ±V(z), if that is known

    @property
    def sizes(self) -> Floats:
        if self.varying_sizes is not None:
            return self.varying_sizes
        return _joined([uniform(size, span.stop - span.start) for _, span, size in self.columns.values()])

    @property
    def is_geodetic(self) -> bool:
        return any_geodetic(self.columns)

    @property
    def field(self) -> str | None:
        return field_of(self.columns)


def measure(
    spheroid: Spheroid,
    positions: Mapping[str, Floats],
    data: Mapping[str, Floats],
    conditions: Mapping[str, Condition],
    sides: tuple[Side, ...],
    omega: float,
) -> Measurements:
    """An equation for each value. `data` holds the columns named in `conditions`, and any sigmas and directions."""
    columns, rows, values = _present(data, conditions, spheroid.r0)
    if len(sides) > 1 and any(any(column.condition.direction) for column in columns.values()):
        raise SosError(
            "a derivative, as in a field, dVdn or --robin, differs by side: add --interior or --exterior, or --shell"
        )
    _require_longitude(spheroid, positions, data, columns)
    try:
        points, on_surface, uncertainty = _positions(spheroid, positions, rows, sides, columns.get("geoid_height"))
        sigma = _sigma(data, columns, rows)
        lon = np.broadcast_to(np.radians(points.lon % 360), rows.shape)
        along = [data[name][rows] for name in DIRECTION if name in data]
        alpha, normal, north, east = _left_sides(columns, points, spheroid, along)
        shape, weights = spheroid.shape, uniform(1.0, len(rows))
        equations = Equations(shape, on_surface, points.rho, points.z, lon, alpha, normal, north, east, values, weights)
        if SHELL in sides:
            sides = (SHELL.between(*_shell_bounds(equations.radius, uncertainty, _separates_sources(equations))),)
    except RowError as fault:
        raise RowError(int(rows[fault.row]), fault.reason) from None

    measured = Measurements(spheroid, sides, columns, rows, values, sigma, equations)
    if measured.is_geodetic:
        measured = _with_geodetic_weights(measured)
        columns, equations = measured.columns, measured.equations
    largest = max(float(np.abs(values[span]).max()) / size for _, span, size in columns.values())
    if not largest <= limits.VALUE:
        raise SosError(f"the values reach {largest:g} in the potential's unit; the limit is {limits.VALUE:g}")
    right = values / measured.sizes
    if omega:
        centrifugal = (omega * spheroid.r0) ** 2 * points.rho
        right -= centrifugal * (equations.alpha * points.rho / 2 + equations.meridional_direction[0])
    return replace(measured, equations=replace(equations, values=right))


def _with_geodetic_weights(measured: Measurements) -> Measurements:
    """Completes the equations of geodesy's observations, which so far have only their upward direction."""
    old, columns, sizes = measured.equations, dict(measured.columns), np.array(measured.sizes)
    alpha, directions = np.array(old.alpha), np.array([old.normal, old.north, old.east])
    for name, (condition, span, _) in measured.columns.items():
        if name in GEODETIC:
            _check_size(name, measured.values[span], measured.spheroid)
            at = Points.cylindrical(old.rho[span], np.zeros(()), old.z[span])
            of_value, of_slope = _geodetic_factors(name, measured.spheroid, at)
            sizes[span] = np.abs(of_value) + abs(of_slope)
            alpha[span] = of_value / sizes[span]
            directions[:, span] = directions[:, span] * of_slope / sizes[span] + 0.0
            columns[name] = ValueColumn(condition, span, float(np.median(sizes[span])))
    if old.on_surface and set(columns) <= set(GEODETIC):
        directions[1:] = 0.0  # there the two normals agree, but for rounding
    normal, north, east = directions
    equations = replace(
        old, alpha=alpha, normal=normal, north=north, east=east, is_centred=set(columns) == {"gravity_anomaly"}
    )
    return replace(measured, columns=columns, equations=equations, varying_sizes=sizes)


def _in_sos_frame(shape: Spheroid, rho: Floats, lon: Floats, z: Floats, vector: Vector, frame: str) -> Vector:
    """A vector's normal, north and east parts. A frame that turns with the meridian is exact at lon = 0."""
    at = Points.cylindrical(rho, lon if frame == "cartesian" else np.zeros(()), z)
    normal, north, east = np.broadcast_arrays(*to_frame(shape, at, from_frame(shape, at, vector, frame), "sos"))
    return normal, north, east


def _present(
    data: Mapping[str, Floats], conditions: Mapping[str, Condition], r0: float
) -> tuple[dict[str, ValueColumn], Integers, Floats]:
    columns, rows, values, start = {}, [], [], 0
    for name, condition in conditions.items():
        if name in data:
            refuse_where(np.isinf(data[name]), data[name], name, "is not finite")
            if count := len(filled := np.flatnonzero(~np.isnan(data[name]))):
                size = abs(condition.alpha) + hypot(*condition.direction) / r0
                columns[name], start = ValueColumn(condition, slice(start, start + count), size), start + count
                rows.append(filled)
                values.append(data[name][filled])
    if not columns:
        raise SosError("there are no values to fit: every row's value is empty or NaN")
    return columns, _joined(rows), _joined(values)


def _require_longitude(
    spheroid: Spheroid, positions: Mapping[str, Floats], data: Mapping[str, Floats], columns: Mapping[str, ValueColumn]
) -> None:
    """Refuses a component along the body's y at points with no longitude, where an axisymmetric field has none."""
    if "lon" in positions or "x" in positions:
        return
    field = field_of(columns)
    shares = {f"{field}_{axis}": share for axis, share in zip("xyz", spheroid.placement.axes[1], strict=True) if share}
    if all(name in columns and columns[name].condition.frame == "cartesian" for name in shares):
        across = np.abs(np.nan_to_num(sum(share * data[name] for name, share in shares.items())))
        # A turn mixes the components, and so their rounding.
        rounding = sum(rounding_error(data[name][~np.isnan(data[name])]) for name in shares) if len(shares) > 1 else 0
        if across.max() > 1e-9 * max(np.nanmax(np.abs(data[name])) for name in columns) + 2 * rounding:
            name = max(shares, key=lambda name: abs(shares[name]))
            raise SosError(f"{name} is Cartesian, but the positions have no longitude to define that frame by; add lon")


def _left_sides(
    columns: Mapping[str, ValueColumn], points: Points, spheroid: Spheroid, along: list[Floats]
) -> list[Floats]:
    """alpha of each equation, and the normal, north and east parts of its d."""
    shape, pieces = spheroid.shape, []
    rho, lon, z = np.broadcast_arrays(points.rho, points.lon, points.z)
    for name, (condition, span, size) in columns.items():
        count, frame = span.stop - span.start, condition.frame
        first, second, third = (uniform(part / spheroid.r0 / size, count) for part in condition.direction)
        if frame in ("sos", "spherical", "nec") and any(condition.direction):
            _refuse_rows((rho[span] == 0) & (z[span] == 0), span, f"R = 0.0 has no normal, so it cannot take {name}")
        if frame == ALONG:
            if len(along) < len(DIRECTION):
                raise SosError(f"{name} needs each row's direction, in the columns {','.join(DIRECTION)}")
            x, y, up = (part[span] for part in along)
            length = np.hypot(np.hypot(x, y), up)
            _refuse_rows(~np.isfinite(length), span, f"the direction of {name} is missing or not finite")
            _refuse_rows(length == 0, span, f"the direction of {name} is zero")
            first, second, third, frame = first * x / length, first * y / length, first * up / length, "cartesian"
        if frame != "sos":
            if frame == "cartesian":
                first, second, third = spheroid.placement.vector_in_body(first, second, third)
            first, second, third = _in_sos_frame(shape, rho[span], lon[span], z[span], (first, second, third), frame)
        pieces.append((uniform(condition.alpha / size, count), first, second, third))
    return [_joined(column) for column in zip(*pieces, strict=True)]


def _separates_sources(equations: Equations) -> bool:
    """Whether one surface can part inner from outer sources. That takes a normal slope, and a potential or tangential
    slope.
    """
    along = np.abs(equations.alpha) + np.hypot(equations.north, equations.east)
    share = np.abs(equations.normal) / (along + np.abs(equations.normal))
    return bool(np.ptp(share) > 0.5)


def _refuse_rows(faulty: np.ndarray, span: slice, reason: str) -> None:
    if faulty.any():
        raise RowError(span.start + int(np.argmax(faulty)), reason)


def _joined(pieces: Sequence[np.ndarray]) -> np.ndarray:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _positions(
    spheroid: Spheroid,
    positions: Mapping[str, Floats],
    rows: Integers,
    sides: tuple[Side, ...],
    geoid: ValueColumn | None,
) -> tuple[Points, bool, Floats | float]:
    """The points in units of R0, whether all are on the surface, and the uncertainty of their R/R0."""
    given = {name: values[rows] for name, values in positions.items()}
    given = _on_spheroid(spheroid, given, geoid.span) if geoid else given
    for name, values in given.items():
        if np.isnan(values).any():
            raise RowError(int(np.argmax(np.isnan(values))), f"{name} is missing; fill it in, or remove the row")
    if exact_system(given).on_surface:
        return locate(spheroid.shape, given), SHELL not in sides, 0.0
    points, uncertainty = locate(spheroid, given), radius_doubt(spheroid, given)
    rounding = length_rounding(given) + spheroid.placing_error * min(spheroid.r0, spheroid.polar_radius)
    rho, z, on_surface = _place(
        spheroid, points.rho, points.z, sides, rounding, uncertainty, lambda: better_shape(spheroid, given)
    )
    return Points.cylindrical(rho, points.lon, z), on_surface, uncertainty


def _sigma(data: Mapping[str, Floats], columns: Mapping[str, ValueColumn], rows: Integers) -> Floats | None:
    """Each value's sigma: that of its column if there is one, and otherwise that of its row."""
    if not any(name.startswith("sigma") for name in data):
        return None
    sigma = data["sigma"][rows] if "sigma" in data else np.full(len(rows), np.nan)
    for name, (_, span, _) in columns.items():
        if f"sigma_{name}" in data:
            of_column = data[f"sigma_{name}"][rows[span]]
            sigma[span] = np.where(np.isnan(of_column), sigma[span], of_column)
        elif "sigma" not in data:
            raise SosError(f"{name} has no sigma, though other columns do; add sigma_{name}, or sigma for all the rest")
    unusable = ~((sigma > 0) & np.isfinite(sigma))
    refuse_where(unusable, sigma, "sigma", "is not a positive standard deviation; correct it or drop the column")
    return sigma


# The equations as a fit takes them: weighted, and scaled so that the largest value is near 1.


@dataclass(frozen=True, eq=False)
class Problem:
    """Equations, and what turns their scaled numbers back into the user's."""

    spheroid: Spheroid
    equations: Equations
    sides: tuple[Side, ...]  # those to be fitted
    potential_unit: float  # a scaled potential of 1, in the user's unit
    value_unit: float  # likewise for the values, which may be fluxes
    rounded_to: float  # the values' rounding error, scaled
    weighted_rounding: float  # the same in a row of unit weight: a column that counts for little passes on little
    stated_noise: float | None  # the sigma of a row of unit weight, scaled
    is_magnetic: bool  # the field is B, which has no monopole
    is_geodetic: bool = False
    symmetry: int = 0  # with V(−z) = ±V(z), that sign; the second half of the equations then mirrors the first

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
        return self.by_place.sites.meridians if self.has_longitudes else 1

    @cached_property
    def has_longitudes(self) -> bool:
        return bool(np.any(self.equations.lon != self.equations.lon[0]))


def pose(measured: Measurements, trust: Floats | None = None) -> Problem:
    """The weighted and scaled problem. `trust` multiplies each value's weight, and 0 leaves the value out."""
    equations, sizes, spheroid = measured.equations, measured.sizes, measured.spheroid
    kept = np.full(len(equations), True) if trust is None else trust > 0
    largest = float(
        np.max(np.maximum(np.abs(measured.values / sizes), np.abs(equations.values)), where=kept, initial=0)
    )
    if not largest <= limits.VALUE:
        raise SosError(f"the centrifugal potential reaches {largest:g}; the limit is {limits.VALUE:g}")
    unit = 2.0 ** frexp(largest)[1]  # a power of two, so that scaling changes no digit
    roundings = np.array(
        [value_rounding(measured.values[span][kept[span]]) / size / unit for _, span, size in measured.columns.values()]
    )

    weights, stated_noise, weighted = equations.weights, None, roundings
    if measured.sigma is not None:
        usual = float(np.median(measured.sigma / sizes))
        weights = np.clip(usual / (measured.sigma / sizes), 1e-50, 1e50) ** 2
        stated_noise = min(max(usual / unit, 1e-100), 1e100)
        weighted = roundings * [min(np.median(weights[column.span]), 1) ** 0.5 for column in measured.columns.values()]
    if trust is not None:
        weights = weights * trust
    equations = _in_rings(measured, replace(equations, values=equations.values / unit, weights=weights))
    if not kept.all():
        equations = equations.take(np.flatnonzero(kept))
    value_unit = unit * float(sizes[0]) if len({column.size for column in measured.columns.values()}) == 1 else unit
    noises = float(roundings.max()), float(weighted.max()), stated_noise
    if measured.symmetry:
        equations = equations.with_mirror_images(measured.symmetry)
    kind = measured.field == "B", measured.is_geodetic, measured.symmetry
    return Problem(spheroid, equations, measured.sides, unit, value_unit, *noises, *kind)


def _in_rings(measured: Measurements, equations: Equations) -> Equations:
    """Turns x and y components of equal weight into rho and lon components, which are alike all around a ring.

    If the body's axis is tilted, the z components take part too.
    """
    placement = measured.spheroid.placement
    found = [measured.columns.get(f"{measured.field}_{axis}") for axis in ("xyz" if placement.is_turned else "xy")]
    columns = [column for column in found if column]
    if len(columns) < len(found):
        return equations
    shared = reduce(partial(np.intersect1d, assume_unique=True), (measured.rows[column.span] for column in columns))
    members = np.array([span.start + np.searchsorted(measured.rows[span], shared) for _, span, _ in columns])
    members = members[:, np.all(equations.weights[members] == equations.weights[members[0]], axis=0)]
    at, sign = equations.take(members[0]), np.sign(columns[0].condition.direction[0])
    values, normal, north, east = (
        np.array(part) for part in (equations.values, equations.normal, equations.north, equations.east)
    )
    x, y, z = placement.vector_in_body(*[*(sign * values[members]), 0.0][:3])
    turned = (x + 1j * y) * np.exp(-1j * at.lon)
    for rows, part, axis in zip(members, (turned.real, turned.imag, z), np.eye(3), strict=False):
        direction = _in_sos_frame(equations.shape, at.rho, at.lon, at.z, tuple(axis), "cylindrical")
        values[rows], normal[rows], north[rows], east[rows] = part, *direction
    return replace(equations, values=values, normal=normal, north=north, east=east)
