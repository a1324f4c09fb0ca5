"""Bringing a table's values and sigmas to one unit."""

from sos_cli.errors import quote, warn
from sos_cli.io.tables.labels import Column
from sos_cli.io.tables.table import Table
from sos_cli.solve.observations.conditions import DIRECTION, is_component
from sos_cli.unit_algebra import Unit, read_unit
from sos_cli.units import METRES_PER_UNIT, length_ratio, unit_named

_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}


def value_factor(table: Table, chosen: dict[str, Column], name: str, length_unit: str | None) -> float:
    """What brings a column to the potential's unit, per unit of R0 where it is a derivative.

    A field that is fitted alone keeps its own unit.
    """
    first, of_values = next(iter(chosen.items()))
    owner = first if name == "sigma" else name.removeprefix("sigma_")
    unit, target, scale = chosen[name].unit or chosen[owner].unit, of_values.unit, 1.0
    if name in DIRECTION:
        return 1.0
    if is_component(first):
        if name == first:
            _doubt_length(table, target, length_unit)
    elif owner != "potential":
        unit, _, per = unit.rpartition("/")
        target = target if first == "potential" else target.rpartition("/")[0]
        if not unit and not per:
            return length_ratio(length_unit, table.shape.known_unit)
        if unit_named(per) not in METRES_PER_UNIT:
            return 1.0  # such as m/s², which names no length to convert
        scale = length_ratio(length_unit, unit_named(per))
    if not unit or not target or unit == target:
        return scale
    for own, size in _PREFIXES.items():
        for other, other_size in _PREFIXES.items():
            if unit.startswith(own) and unit[len(own) :] and other + unit[len(own) :] == target:
                return scale * size / other_size
    raise table.source.error(
        f"column {quote(chosen[name].label)} and column {quote(of_values.label)} are in different units; "
        "convert one of them"
    )


def fitted_unit(column: Column, factor: float, length_unit: str | None) -> Unit | None:
    """That of the first column of values, once it is multiplied by its factor."""
    return read_unit(
        column.unit if factor == 1 else f"{column.unit.rpartition('/')[0]}/{length_unit}" * bool(column.unit)
    )


def _doubt_length(table: Table, unit: str, length_unit: str | None) -> None:
    named = [unit_named(part) for part in unit.split("/") if "/" in unit and unit_named(part) in METRES_PER_UNIT]
    if length_unit and named and length_unit not in named:
        warn(
            f"{table.source.name}: the field is in {quote(unit)} and lengths are in {length_unit}. The field keeps its "
            f"unit, so the potential is in ({unit}) {length_unit}"
        )
