"""Which columns of a table hold the values to fit, and their units."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from sos_cli.errors import quote, suggestion
from sos_cli.geometry.points import CoordinateSystem
from sos_cli.io import numbers
from sos_cli.io.tables.delimited import COMPLEX
from sos_cli.io.tables.names import (
    FIELD,
    FIELDS,
    IGNORED,
    SIZE,
    SURVEYED,
    is_called,
    is_measured,
    looks_like,
    renaming,
    stem_of,
    unit_in,
)
from sos_cli.io.tables.table import Column, Table
from sos_cli.solve.conditions import ALONG, CONDITIONS, DIRECTION, GEODETIC, is_component
from sos_cli.units import Unit, is_among, is_logarithmic, length_ratio, named, per_length, per_unit_length, read_unit

# Which columns of a table hold the values to fit. What cannot be fitted is refused.

_NAMINGS = "Bx,By,Bz or Br,Btheta,Bphi or B_north,B_east,B_down"
_Pairs = list[tuple[str, Column]]  # each column with its keyword of `fit`


@dataclass(frozen=True)
class WantedValues:
    """`--value` and `--vector`; and what is known of the shape."""

    value: str | None = None
    vector: bool = False
    has_body: bool = False
    is_sphere: bool = False
    is_flat: bool = False


def value_columns(
    table: Table, others: list[Column], system: CoordinateSystem, wanted: WantedValues
) -> dict[str, Column]:
    """The columns to fit, by the keywords of `fit`, values first. The `others` are those that give no position."""
    others = [one for one in others if not one.is_coordinate]
    others = [replace(one, name=None) if one.name == "horizontal" else one for one in others]
    measured = [("potential" if one.name == "disturbing_potential" else str(one.name), one) for one in others]
    measured = [(name, column) for name, column in measured if is_measured(name)]
    chosen = _chosen(table, others, measured, wanted)
    if wanted.is_flat:  # with no planet, geodesy's gravity is one more harmonic scalar
        chosen = [("anomaly" if GEODETIC.get(name) == "mGal" else name, column) for name, column in chosen]
    for name, column in chosen:
        _refuse_unfit(table, name, column, wanted)
        if name.endswith(("_north", "_up", "_down")) and system.title.startswith("spherical"):
            _refuse_vertical(table, name, column, wanted)
    extra = [(name, column) for name, column in measured if name == "sigma"]
    extra += [
        ("sigma" if key in SURVEYED else f"sigma_{key}", one)
        for key, picked in chosen
        for name, one in measured
        if name == f"sigma_{picked.name}"
    ]
    if any(name.endswith(ALONG) for name, _ in chosen):
        extra += [(name, column) for name, column in measured if name in DIRECTION]
    return _one_of_each(table, chosen + [pair for pair in extra if pair[1] not in dict(chosen).values()])


def _chosen(table: Table, others: list[Column], measured: _Pairs, wanted: WantedValues) -> _Pairs:
    value, vector = wanted.value, wanted.vector
    scalars = [(name, column) for name, column in measured if name in CONDITIONS]
    parts = [(name, column) for name, column in measured if is_component(name)]
    fields = {name.partition("_")[0] for name, _ in parts}
    if value in fields and all(stem_of(column.heading) != value for column in others):
        return (scalars if vector else []) + _of_field(parts, str(value))
    if len(fields) > 1 and not ("E" in fields and fields & {"B", "H"}):
        # Where a potential exists these are one field, written in several ways.
        parts = _of_field(parts, next(field for field in ("B", "H", "E") if field in fields))
    if vector and not parts:
        for column in others:
            _refuse_size(table, column)
        raise table.source.error("--vector needs components, such as Bx, B_north or grad_z")
    if value is not None:
        picked = _column_called(table, others, value)
        if vector and is_component(picked.name):
            return [(str(picked.name), picked)]
        return [(_keyword_alone(picked), picked), *(parts if vector else [])]
    if vector or (not scalars and _holds_a_field(table, others, dict(parts))):
        return scalars + parts
    geodetic = [(name, column) for name, column in measured if name in GEODETIC]
    surveyed = [(name, column) for name, column in measured if name in SURVEYED]
    if not (scalars or geodetic) and surveyed:  # beside which the other numbers are a survey's records
        return _one_surveyed(table, surveyed)
    return scalars or geodetic or [(_keyword_alone(column), column) for column in _unnamed_values(table, others)]


def _one_surveyed(table: Table, surveyed: _Pairs) -> _Pairs:
    if len(surveyed) > 1:
        listed = ", ".join(quote(column.label) for _, column in surveyed[:10])
        raise table.source.error(f"several columns could be the values: {listed}; pick one with --value NAME")
    return surveyed


def _keyword_alone(column: Column) -> str:
    """A Cartesian component is harmonic, and alone is fitted as the potential. Any other is fitted as a component."""
    name = str(column.name)
    is_scalar = not is_component(name) or name.endswith(("_x", "_y", "_z"))
    return "potential" if is_scalar and name not in (*CONDITIONS, *GEODETIC, *SURVEYED) else name


def _of_field(parts: _Pairs, field: str) -> _Pairs:
    return [(name, column) for name, column in parts if name.startswith(f"{field}_")]


def _holds_a_field(table: Table, others: list[Column], parts: dict[str, Column]) -> bool:
    """Whether there are two or more components, or one component with a direction."""
    if len(parts) < 2:
        return any(name.endswith(ALONG) for name in parts) and any(column.name in DIRECTION for column in others)
    unnamed = [one for one in others if one.name is None and table.is_numeric(one) and not looks_like(one, "time")]
    if len(unnamed) == 1 and all(name.startswith("grad") for name in parts):
        raise table.source.error(
            f"column {quote(unnamed[0].label)} may be the potential of the gradient beside it. Fit it with "
            f"{renaming(unnamed[0], 'potential')}, or fit the gradient with --vector"
        )
    return True


def _unnamed_values(table: Table, others: list[Column]) -> list[Column]:
    unnamed = [c for c in others if c.name is None or (is_component(c.name) and not str(c.name).startswith("grad"))]
    if numeric := [column for column in unnamed if table.is_numeric(column)]:
        return numeric
    listed = ", ".join(quote(column.label) for column in table.columns)
    is_lone = any(is_component(column.name) for column in others)
    hint = ", or fit a lone component with --vector" if is_lone else f", or a field's, as {_NAMINGS}"
    raise table.source.error(f"has no column of values among {listed}; add one named potential or dVdn{hint}")


def _refuse_unfit(table: Table, name: str, column: Column, wanted: WantedValues) -> None:
    if wanted.is_flat and name in (*GEODETIC, "gravity"):
        raise table.source.error(
            f"column {quote(column.label)} needs a planet, and --crs local has none. Give the map's own --crs; or, "
            f"if it is reduced already, {renaming(column, 'anomaly')}"
        )
    if name in (*GEODETIC, "gravity") and not wanted.has_body:
        raise table.source.error(
            f"column {quote(column.label)} is not harmonic. To fit the disturbing potential to it, name the body, "
            f"as in --body wgs84, or the map's --crs; to fit it as it stands, give {renaming(column, 'potential')}"
        )
    if name in ("intensity", "total_field_anomaly") and column.unit and not is_among(column.unit, ("T",)):
        raise table.source.error(
            f"column {quote(column.label)} is in {quote(column.unit)}, so it is no magnetometer's reading, and another "
            f"field's size is not harmonic. If it is a harmonic scalar, give {renaming(column, 'potential')}"
        )
    if name != "potential" or column.is_renamed or is_component(column.name):
        return
    _refuse_size(table, column)
    if (unit := column.unit or unit_in(column.heading)) and (is_among(unit, FIELD) or per_length(named(unit))):
        raise table.source.error(
            f"column {quote(column.label)} has the unit of a field, whose size is not harmonic. Say what it is: "
            f"{renaming(column, 'dVdn', 'Bz', 'potential')}"
        )


def _refuse_size(table: Table, column: Column) -> None:
    if column.name in (None, "intensity", "gravity") and SIZE.fullmatch(stem_of(column.heading)):
        raise table.source.error(
            f"column {quote(column.label)} seems to be an intensity, such as |B| or gravity, which is not harmonic. "
            "Give the field's components; or dVdn, which is minus gravity on a level surface. If it is a survey's "
            f"whole field, or else a harmonic scalar, give {renaming(column, 'intensity', 'gravity', 'potential')}"
        )


def _refuse_vertical(table: Table, name: str, column: Column, wanted: WantedValues) -> None:
    """Whoever gives a radius seldom means the spheroid's normal by `up`, though `sos eval` does."""
    is_from_eval = column.label == name and any(other.label == "potential" for other in table.columns)
    if not (wanted.is_sphere or column.is_renamed or is_from_eval):
        field = name.partition("_")[0]
        raise table.source.error(
            f"north, up and down are geodetic, but the positions beside {quote(column.label)} are geocentric. With "
            f"--columns OLD=NEW, name geocentric components {field}_N, {field}_E and {field}_C; or confirm each, as in "
            f"{renaming(column, name)}"
        )


def _one_of_each(table: Table, pairs: _Pairs) -> dict[str, Column]:
    for name in dict(pairs):
        columns = [column for key, column in pairs if key == name]
        if all(any(map(numbers.is_complex, table.cells_of(column))) for column in columns):
            raise table.source.error(f"column {quote(columns[0].label)} {COMPLEX}")
        if len(columns) > 1:
            remedy = "pick one with --value NAME" if name in CONDITIONS else "keep one"
            if name == "potential":
                remedy += f", or name a field's components as {_NAMINGS}"
            listed = ", ".join(quote(column.label) for column in columns[:10])
            raise table.source.error(f"several columns could be the {name}: {listed}; {remedy}")
    return dict(pairs)


def _column_called(table: Table, columns: list[Column], value: str) -> Column:
    for matches in (
        [column for column in columns if column.label.replace(" ", "") == value.replace(" ", "")],
        [column for column in columns if value.lower() in (column.label.lower(), stem_of(column.label).lower())],
        [column for column in columns if is_called(column.heading, value)],
        [column for column in columns if column.name and column.name == FIELDS.read(value)[0] != IGNORED],
    ):
        if len(matches) == 1:
            return matches[0]
    labels = [column.label for column in columns if column.label]
    remedy = suggestion(value, labels) if labels else "it has only positions"
    raise table.source.error(f"--value {quote(value)} is not the name of one column; {remedy}")


# Bringing a table's values and sigmas to the units of its fit. docs/input.md states the rule.

ACCELERATION = named("m s-2")


class Scaling(NamedTuple):
    """What multiplies a column, and the unit that it is then in, if that is known."""

    factor: float = 1.0
    unit: Unit | None = None


def conversions(table: Table, chosen: dict[str, Column], length: str | None) -> dict[str, Scaling]:
    """The scaling of each of the `chosen` columns, of which the values come first. `length` is the unit of R0."""
    first = next(iter(chosen))
    owners = {name: first if name == "sigma" else name.removeprefix("sigma_") for name in chosen}
    if first in (*GEODETIC, "gravity") or (first == "anomaly" and chosen[first].name in GEODETIC):
        return {name: _geodetic(table, column, chosen[owners[name]], owners[name]) for name, column in chosen.items()}
    if first in SURVEYED:
        leader = _leader(table, chosen)
        return (
            _converted(table, chosen, owners, leader, named(leader.unit))
            if leader
            else dict.fromkeys(chosen, Scaling())
        )
    potentials = {name: chosen[name] for name in chosen if owners[name] == "potential"}
    slopes = {name: chosen[name] for name in chosen if owners[name] not in ("potential", *DIRECTION)}

    result = dict.fromkeys(chosen, Scaling())
    potential, slope = _leader(table, potentials), _leader(table, slopes)
    if potential:
        result |= _converted(table, potentials, owners, potential, named(potential.unit))
    if slope:
        target = _unit_of_slopes(table, slope, potential, length, potentials.get("potential"), is_component(first))
        result |= _converted(table, slopes, owners, slope, target, potential)
    elif not is_component(first):  # a bare slope is per the length of the table's own shape
        result |= dict.fromkeys(slopes, Scaling(length_ratio(length, table.shape.known_unit)))
    return result


def _geodetic(table: Table, column: Column, owner: Column, name: str) -> Scaling:
    """A sigma that states no unit is in its values'."""
    usual = GEODETIC.get(name, "mGal")
    if (factor := named(column.unit or owner.unit or usual).factor_to(target := named(usual))) is None:
        raise table.source.error(f"column {quote(column.label)} cannot be converted to {target}, as a {name} must be")
    return Scaling(factor, target)


def _leader(table: Table, columns: dict[str, Column]) -> Column | None:
    """The first that states a unit, which those that state none are taken to share."""
    stated = [column for column in columns.values() if column.unit]
    values = {column.unit for name, column in columns.items() if not name.startswith("sigma")}
    for column in stated:
        if is_logarithmic(column.unit) or (column.unit == "%" and "%" not in values):
            raise table.source.error(
                f"column {quote(column.label)} is in {quote(column.unit)}, which is "
                f"{'relative' if column.unit == '%' else 'logarithmic'}; give the numbers themselves"
            )
    bare = [column for name, column in columns.items() if not column.unit and not name.startswith("sigma")]
    only_sigmas = all(name.startswith("sigma") for name, column in columns.items() if column.unit)
    sizes = {named(column.unit).in_si().scale for column in stated} | ({1} if only_sigmas else set())
    if bare and len(sizes) > 1:
        raise _lacks_unit(table, bare[0], stated[0], stated[0].unit)
    return stated[0] if stated else None


def _lacks_unit(table: Table, column: Column, other: Column, likely: str) -> Exception:
    return table.source.error(
        f"column {quote(column.label)} states no unit that is known, so {quote(other.label)} cannot be set beside it. "
        f"Give it one, as in {renaming(column, f'{column.name or column.heading} ({likely})')}"
    )


def _unit_of_slopes(
    table: Table, slope: Column, potential: Column | None, length: str | None, bare: Column | None, is_field: bool
) -> Unit:
    """The potential's per `length`. Alone, a field keeps its unit, and so does a slope that is not per a length.

    `bare` is a column of potentials that states no unit.
    """
    stated = named(slope.unit)
    per = per_length(stated)
    if potential:
        unit = named(potential.unit)
        target = unit / named(length or per or unit.length or "m")
        if (
            re.search(r"/ ?R_?0$", slope.unit, re.IGNORECASE)
            and named(slope.unit.rpartition("/")[0]).factor_to(unit) == 1
        ):
            return stated
        if per or stated.is_like(target) or (read_unit(potential.unit) and read_unit(slope.unit)):
            return target
        raise _lacks_unit(table, slope, potential, str(target))
    if per and length and not is_field:
        return per_unit_length(stated, length)
    if bare and stated.is_like(ACCELERATION) and stated.factor_to(named(f"{length or stated.length or 'm'} s-2")) != 1:
        raise _lacks_unit(table, bare, slope, "m2/s2")
    return stated


def _converted(
    table: Table,
    columns: dict[str, Column],
    owners: dict[str, str],
    leader: Column,
    target: Unit,
    beside: Column | None = None,
) -> dict[str, Scaling]:
    """`beside` is the column that set the target, if the leader did not."""
    result, known = {}, read_unit(str(target))
    for name, column in columns.items():
        factor = named(column.unit or columns[owners[name]].unit or leader.unit).factor_to(target)
        if factor is None:
            raise table.source.error(
                f"column {quote(column.label)} and column {quote((beside or leader).label)} are in different "
                "units, which cannot be converted to one another"
            )
        result[name] = Scaling(factor, known)
    return result
