"""The spheroid and the unit that a table's positions refer to. docs/input.md states the rule."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError, note, quote
from sos_cli.geometry.coordinates import degrees_of
from sos_cli.geometry.points import ANGLES, LENGTHS, TARGETS, express, locate
from sos_cli.geometry.projection import (
    ACROSS,
    UPWARD,
    crs_name,
    has_feet,
    is_projected,
    map_ratio,
    unprojected,
    with_crs,
)
from sos_cli.geometry.spheroid import SHAPE_WAYS, Spheroid, StatedShape, Triple, written
from sos_cli.io.tables.names import renaming
from sos_cli.io.tables.roles import AGREEMENT, HIGHEST_GROUND, Roles
from sos_cli.io.tables.table import Block, Column, Table
from sos_cli.units import METRES_PER_UNIT, length_ratio

SMALLEST_MAP = 1e3  # metres; within that, x and y may be a laboratory's
EASTINGS, NORTHINGS = (1e5, 9e5), (1e5, 1e7)  # of UTM, in metres


@dataclass(frozen=True)
class Reference:
    """The `spheroid` that a table's positions refer to, if any is given, and the `unit` of its R0, if known."""

    roles: Roles
    spheroid: Spheroid | None
    unit: str | None
    origin: str = ""  # of the shape
    centre: Triple | None = None  # in that unit. Where these are stated, they hold for a shape yet to be found too
    axis: Triple | None = None

    @property
    def crs(self) -> str | None:
        return self.spheroid.crs if self.spheroid else self.roles.table.crs

    @property
    def is_projected(self) -> bool:
        return is_projected(self.crs, self.roles.system.names)

    def __post_init__(self) -> None:
        with self.roles.naming_lines(np.zeros(0, dtype=np.int64)):  # with no rows, only the names are judged
            self.positions(np.zeros((0, len(self.roles.positions))))
        if self.is_projected:
            self._check_map_units()
            return
        stated, source = _stated_units(self.roles), self.roles.table.source
        units = {*stated.values(), *([self.unit] if self.unit else [])}
        if len(units) > 1 and (self.unit is None or not units <= set(METRES_PER_UNIT)):
            listed = ", ".join(f"{quote(label)} in {name}" for label, name in stated.items())
            remedy = "use one unit for all, or give R0's in a comment such as `# r0: 2 mm`"
            if self.unit and (odd := [name for name in stated.values() if name not in METRES_PER_UNIT]):
                remedy = f"{quote(odd[0])} cannot be converted to {self.unit}, the unit of R0"
            raise source.error(f"the units of length differ ({listed}); {remedy}")
        bare = [column for column in self.roles.positions if column.name in LENGTHS and not column.unit]
        if bare and len(units) > 1:
            label, unit = next(item for item in stated.items() if item[1] != self.unit)
            raise source.error(
                f"column {quote(bare[0].label)} states no unit, and {quote(label)} is in {unit} where R0 is in "
                f"{self.unit}. Give each its own, as in {renaming(bare[0], f'{bare[0].name}_{unit}')}"
            )

    def _check_map_units(self) -> None:
        """Beside a map in feet, heights come in feet as often as in metres."""
        table, crs = self.roles.table, str(self.crs)
        for column in self.roles.positions:
            is_shared = column.unit == table.length_unit and self.ratio(column) != 1  # as by `# heights in m`
            if has_feet(crs) and (not column.unit if column.name in UPWARD else is_shared and not column.is_renamed):
                raise table.source.error(
                    f"{crs_name(crs)} is in feet, and column {quote(column.label)} states no unit of its own. "
                    f"Give it one, with {renaming(column, f'{column.name}_ft', f'{column.name}_m')}"
                )

    def ratio(self, column: Column) -> float:
        """What brings a length to the unit of R0; or, on a projection, to the units that `unprojected` takes."""
        if self.is_projected and self.spheroid and column.name in ACROSS:
            return map_ratio(column.unit, self.spheroid)
        unit = "m" if self.is_projected else self.unit
        if self.is_projected and column.unit and column.unit not in METRES_PER_UNIT:
            raise self.roles.table.source.error(f"column {quote(column.label)} cannot be converted to metres")
        return length_ratio(column.unit, unit) if {column.unit, unit} <= set(METRES_PER_UNIT) else 1.0

    def required_spheroid(self) -> Spheroid:
        if self.spheroid is None:
            raise self.roles.table.source.error(f"no shape is given; use {SHAPE_WAYS}, or a comment such as `# mu: 2`")
        return self.spheroid

    def converted(self, column: Column, values: Floats) -> Floats:
        """A position column, as lengths in the unit of R0 or as degrees."""
        with np.errstate(over="ignore"):  # `locate` refuses what became infinite
            if self.roles.in_radians(column):
                return degrees_of(values)
            return values * (self.ratio(column) if column.name in LENGTHS else 1.0)

    def positions(self, values: Floats) -> dict[str, Floats]:
        """A block's position columns, as `locate` takes them."""
        pairs = zip(self.roles.positions, values.T, strict=False)
        given = {self.roles.meaning[str(column.name)]: self.converted(column, numbers) for column, numbers in pairs}
        return unprojected(self.crs, given, self.unit)

    def check(self, block: Block, spheroid: Spheroid, is_to_fit: bool = False) -> None:
        """Refuse rows whose numbers show them to be other coordinates than their labels say."""
        with self.roles.naming_lines(block.lines):
            self._refuse_map(self.positions(block.values), spheroid, is_to_fit)
            if self.roles.spare:
                self._check_spare(block, spheroid)

    def _refuse_map(self, positions: dict[str, Floats], spheroid: Spheroid, is_to_fit: bool) -> None:
        """A map's x and y with a height would lie in a thin slab about a planet's equator."""
        columns = self.roles.positions
        if not (spheroid.body and set(positions) == set("xyz")) or any(column.is_renamed for column in columns):
            return
        x, y, z = (positions[name] * length_ratio(spheroid.unit, "m") for name in "xyz")

        def within(values: Floats, bounds: tuple[float, float]) -> bool:
            return not np.any((values < bounds[0]) | (values > bounds[1]))

        is_utm = any(within(east, EASTINGS) and within(north, NORTHINGS) for east, north in ((x, y), (y, x)))
        across = np.hypot(x, y)
        is_astray = is_to_fit and np.any(abs(across[across > SMALLEST_MAP] - spheroid.body.radius) > 2 * HIGHEST_GROUND)
        if within(z, (-HIGHEST_GROUND, HIGHEST_GROUND)) and np.isfinite(x).any() and (is_utm or is_astray):
            raise SosError(
                "x, y and z look like a map's projected coordinates and a height, but are measured here from the "
                "body's centre. Name their system with --crs; or confirm them, with "
                + renaming(columns[0], str(columns[0].name))
            )

    def _check_spare(self, block: Block, spheroid: Spheroid) -> None:
        """A position column that was not used must agree with those that were, as in r,theta,z."""
        roles, values = self.roles, block.values[:200]
        points = locate(spheroid, self.positions(values))
        targets = sorted(TARGETS, key=lambda target: (target == "cartesian") == roles.system.cartesian)  # for z
        known = {name: numbers for target in targets for name, numbers in express(spheroid, points, target).items()}
        known |= {"theta": 90 - known["chi"], "elevation": known["height"]}
        for column, stored in zip(roles.spare, values[:, -len(roles.spare) :].T, strict=True):
            name, given = roles.meaning[str(column.name)], self.converted(column, stored)
            if name not in known or (self.crs and roles.system.cartesian and name in (*ACROSS, *UPWARD)):
                raise roles.table.source.error(
                    f"column {quote(column.label)} is one coordinate too many; give {renaming(column, '_')}"
                )
            if column.name in ANGLES:
                gap = np.abs(np.radians((given - known[name] + 180) % 360 - 180))
                gap *= points.rho > 1e-9 * known["r"] if name == "lon" else 1
            else:
                alike = ("r", "R", "rho") if name in ("r", "R") else (name,)  # either may stand for any of the radii
                size = spheroid.aspect if name == "s" else np.maximum(known["r"], spheroid.r0)
                gap = np.min([np.abs(given - known[other]) for other in alike], axis=0) / size
            if np.any(gap > AGREEMENT):
                used = ",".join(str(chosen.name) for chosen in roles.positions)
                remedy = f"Say what it is, as in {renaming(column, 'lon', '_')} (an azimuth is lon)"
                remedy = "Remove nu, which far from the surface can round to 0 or ±90°" if name == "s" else remedy
                raise roles.table.source.error(
                    f"column {quote(column.label)} contradicts the position that {used} gives. {remedy}",
                    int(block.lines[np.argmax(gap > AGREEMENT)]),
                )


def own_reference(roles: Roles, options: StatedShape) -> Reference:
    """The reference of a table that is fitted or converted by itself. An R0 with no unit takes the points' unit."""
    table, units = roles.table, list(dict.fromkeys(_stated_units(roles).values()))
    spheroid, origin = stated_spheroid(table, options)
    unit = (spheroid and spheroid.unit) or table.shape.known_unit
    if unit is None and (len(units) == 1 or spheroid is None):  # a shape from the points may take any of their units
        unit = next((name for name in units if name in METRES_PER_UNIT), None)
    centre, axis = options.centre or table.shape.centre_in(unit), options.axis or table.shape.axis
    if table.crs and (centre or axis):
        raise table.source.error("--crs places the points itself; leave out the centre and the axis")
    return Reference(roles, spheroid and replace(spheroid, unit=unit).placed(centre, axis), unit, origin, centre, axis)


def models_reference(roles: Roles, model: Spheroid) -> Reference:
    """The reference of points for a model: the model's unit, and the table's shape if the table states one."""
    table = roles.table
    model = with_crs(model, table.crs) or model
    unit = model.unit or table.shape.known_unit
    stated = unit or next(iter(_stated_units(roles).values()), None)
    if not model.unit and table.shape.size != model.r0 and stated not in (None, "m"):
        raise table.source.error(
            f"its lengths are in {stated}, but the model's R0 = {model.r0:.9g} has no unit to convert them to. "
            f"State it above the rows, as in `# r0: {model.r0!r} {stated if stated in METRES_PER_UNIT else 'm'}`"
        )
    if not roles.system.cartesian:
        _require_same_place(table, model, unit)
    needs_shape = roles.system.needs_shape and not roles.system.is_map
    if (commented := _commented_spheroid(table, table.shape) if needs_shape else None) is None:
        return Reference(roles, model, unit)
    commented = replace(
        commented, r0=commented.r0 * length_ratio(commented.unit, unit) if table.shape.has_size else model.r0
    )
    if abs(commented.r0 / model.r0 - 1) < 1e-14 and abs(commented.aspect_squared / model.aspect_squared - 1) < 1e-14:
        return Reference(roles, model, unit)
    commented = commented.placed(model.centre, model.axis)
    note(f"{table.source.name} refers to {commented} and the model to {model}; the points are placed by the former")
    return Reference(roles, replace(commented, unit=model.unit, crs=model.crs), unit)


def _require_same_place(table: Table, model: Spheroid, unit: str | None) -> None:
    """All but x,y,z are in the body's frame. The summary's ten digits state that frame well enough."""
    centre, axis = table.shape.centre_in(unit) or model.centre, table.shape.axis or model.axis
    if max(math.dist(centre, model.centre) / max(model.r0, math.hypot(*centre)), math.dist(axis, model.axis)) > 1e-9:
        raise table.source.error(
            f"its points refer to the centre {written(centre)} and the axis {written(axis)}, but the model has "
            f"{written(model.centre)} and {written(model.axis)}; pass them through `sos convert --to cartesian`"
        )


def stated_spheroid(table: Table, options: StatedShape) -> tuple[Spheroid | None, str]:
    """The shape by the options, or failing those by the table, and not yet placed; and where it came from."""
    spheroid, origin = _stated_spheroid(table, options)
    return with_crs(spheroid, table.crs), "--crs" if table.crs and spheroid is None else origin


def _stated_spheroid(table: Table, options: StatedShape) -> tuple[Spheroid | None, str]:
    options = replace(options, centre=None, axis=None)
    commented, place, default = table.shape, table.shape_origin, "; R0 is 1 by default"
    if not options.ways and options.r0 is None:
        return _commented_spheroid(table, commented), place if commented.has_size else place + default
    if not options.ways:
        if commented.axes or commented.body or not commented.ways:
            raise SosError("--r0 alone gives no shape; add --mu or --flattening")
        return _commented_spheroid(table, replace(commented, r0=options.r0)), f"{place} and --r0"
    way = f"--{options.ways[0]}"
    if not options.has_size and commented.r0 is not None:
        return replace(options, r0=commented.r0, unit=commented.unit).spheroid(), f"{way}, with R0 from {place}"
    return options.spheroid(), way if options.has_size else way + default


def _commented_spheroid(table: Table, stated: StatedShape) -> Spheroid | None:
    """Comments that state it in several ways must agree. It is not yet placed."""
    blank = StatedShape(r0=stated.r0, unit=stated.unit)
    try:
        shapes = [replace(blank, **{way: getattr(stated, way)}).spheroid() for way in stated.ways]
    except SosError as fault:
        raise table.source.error(str(fault)) from None
    mus = [shape.mu for shape in shapes if shape]
    if mus and max(mus) - min(mus) > 1e-5 * min(max(map(abs, mus)), 1 + max(mus)):
        raise table.source.error(f"the comments give different shapes by {' and '.join(stated.ways)}; keep one")
    if stated.mu is not None and stated.r0 is not None:
        return shapes[0]
    return shapes[-1] if shapes else None


def _stated_units(roles: Roles) -> dict[str, str]:
    return {column.label: column.unit for column in roles.positions if column.name in LENGTHS and column.unit}
