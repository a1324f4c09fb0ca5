"""The one place where a table's shape and units are settled. docs/input.md states the rule."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.placement import Triple, written
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.stated_shape import SHAPE_WAYS, StatedShape
from sos_cli.geometry.systems import LENGTHS
from sos_cli.io.tables.labels import Column
from sos_cli.io.tables.shape_comments import resolve
from sos_cli.io.tables.table import Table
from sos_cli.units import METRES_PER_UNIT, length_ratio


@dataclass(frozen=True)
class Reference:
    """The `spheroid` that a table's positions refer to, if any is given, and the `unit` of its R0, if known."""

    table: Table
    spheroid: Spheroid | None
    unit: str | None
    origin: str = ""  # of the shape
    unit_is_assumed: bool = False  # R0 states none, and takes that of the points
    centre: Triple | None = None  # in that unit. Where these are stated, they hold for a shape yet to be found too
    axis: Triple | None = None

    def __post_init__(self) -> None:
        stated = _stated_units(self.table)
        units = {*stated.values(), *([self.unit] if self.unit else [])}
        if len(units) > 1 and (self.unit is None or not units <= set(METRES_PER_UNIT)):
            listed = ", ".join(f"{quote(label)} in {name}" for label, name in stated.items())
            remedy = "use one unit for all" + ", or give R0's in a comment such as `# r0: 2 mm`" * (not self.unit)
            if self.unit and (odd := [name for name in stated.values() if name not in METRES_PER_UNIT]):
                remedy = f"{quote(odd[0])} cannot be converted to {self.unit}, the unit of R0"
            raise self.table.source.error(f"the units of length differ ({listed}); {remedy}")
        bare = [column.label for column in self.table.positions if column.name in LENGTHS and not column.unit]
        if bare and len(units) > 1:
            warn(
                f"{self.table.source.name}: column {quote(bare[0])} states no unit, so it is taken to be in "
                f"{self.unit}, unlike {quote(next(label for label in stated if stated[label] != self.unit))}"
            )

    def required_spheroid(self) -> Spheroid:
        if self.spheroid is None:
            raise self.table.source.error(f"no shape is given; use {SHAPE_WAYS}, or a comment such as `# mu: 2`")
        return self.spheroid

    def factor(self, column: Column) -> float:
        """What multiplies a position column to give lengths in the unit of R0, and degrees."""
        if column.name in LENGTHS:
            return length_ratio(column.unit, self.unit)
        return 180 / np.pi if self.table.in_radians(column) else 1.0

    def positions(self, values: Floats) -> dict[str, Floats]:
        """A block's position columns, as `locate` takes them."""
        table = self.table
        with np.errstate(over="ignore"):  # `locate` refuses what became infinite
            columns = {
                table.meaning[str(column.name)]: values[:, index] * self.factor(column)
                for index, column in enumerate(table.positions)
            }
        if table.dialect.height:
            columns["height"] = np.full(len(values), table.dialect.height * length_ratio("m", self.unit))
        return columns


def own_reference(table: Table, options: StatedShape) -> Reference:
    """For a table that is read by itself, to be fitted or converted."""
    spheroid, origin = stated_spheroid(table, options)
    unit = (spheroid and spheroid.unit) or table.shape.known_unit or _common_unit(table)
    if spheroid is None and unit is None:  # the points will give the shape, so any of their units will do
        unit = next((name for name in _stated_units(table).values() if name in METRES_PER_UNIT), None)
    assumed = spheroid is not None and spheroid.unit != unit
    centre, axis = options.centre or table.shape.centre_in(unit), options.axis or table.shape.axis
    placed = spheroid and replace(spheroid, unit=unit).placed(centre, axis)
    return Reference(table, placed, unit, origin, assumed, centre, axis)


def models_reference(table: Table, model: Spheroid) -> Reference:
    """For points at which a model is evaluated: in its unit, and on the table's own shape if it states one."""
    unit = model.unit or table.shape.known_unit
    stated = next(iter(_stated_units(table).values()), None)
    assumed = None if model.unit or table.shape.size == model.r0 else unit or stated
    if assumed not in (None, "m"):
        warn(f"{table.source.name} is in {assumed} and the model names no unit; they are taken to agree")
    if not table.system.cartesian:
        _require_same_place(table, model, unit)
    own = resolve(table.source, table.shape) if table.system.needs_shape else None
    if own is None:
        return Reference(table, model, unit)
    own = replace(own, r0=own.r0 * length_ratio(own.unit, unit) if table.shape.has_size else model.r0)
    if abs(own.r0 / model.r0 - 1) < 1e-14 and abs(own.aspect_squared / model.aspect_squared - 1) < 1e-14:
        return Reference(table, model, unit)
    own = own.placed(model.centre, model.axis)
    warn(f"{table.source.name} refers to {own} and the model to {model}; the points are placed by the former")
    return Reference(table, replace(own, unit=model.unit), unit)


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
    options = replace(options, centre=None, axis=None)
    own, place = table.shape, table.dialect.shape_origin
    if not options.ways and options.r0 is None:
        return resolve(table.source, own), _origin(place, own)
    if not options.ways:
        if own.axes or own.body or not own.ways:
            raise SosError("--r0 alone gives no shape; add --mu or --flattening")
        return resolve(table.source, replace(own, r0=options.r0)), f"{place} and --r0"
    way = options.ways[0]
    if not options.has_size and own.r0 is not None:
        return replace(options, r0=own.r0, unit=own.unit).spheroid(), f"--{way}, with R0 from {place}"
    return options.spheroid(), _origin(f"--{way}", options)


def _common_unit(table: Table) -> str | None:
    """The unit of all the length columns that state one, if they agree."""
    units = set(_stated_units(table).values())
    return units.pop() if len(units) == 1 and units <= set(METRES_PER_UNIT) else None


def _stated_units(table: Table) -> dict[str, str]:
    return {column.label: column.unit for column in table.positions if column.name in LENGTHS and column.unit}


def _origin(place: str, shape: StatedShape) -> str:
    return place if shape.has_size else f"{place}; R0 is 1 by default"
