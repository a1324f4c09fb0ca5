"""A boundary table, read whole: positions, values and weights."""

from dataclasses import dataclass

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Flags, Floats, Integers
from sos_cli.errors import quote, suggestion, warn
from sos_cli.io import cells
from sos_cli.io.names import IGNORED, VALID, VALUES, Column, is_angle, read_label
from sos_cli.io.rows import Block
from sos_cli.io.table import Table
from sos_cli.units import METRES_PER_UNIT, unit_named

_PREFIXES = {"n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}


@dataclass(frozen=True)
class Boundary:
    positions: dict[str, Floats]
    data: dict[str, Floats]  # by the names in VALUES
    labels: dict[str, str]  # the column that each of those came from
    lines: Integers
    has_value: Flags
    skipped: int
    guessed_radians: bool
    first_block: Block


def read_boundary(table: Table, value: str | None, unit: str | None) -> Boundary:
    """`value` picks the column of values, and `unit` is that of R0, if known."""
    chosen = _value_columns(table, value)
    masks = [column for column in table.columns if column.name == VALID][:1]
    blocks, count = [], 0
    for block in table.blocks([*chosen.values(), *masks]):
        blocks.append(block)
        if (count := count + len(block.lines)) > limits.FIT_ROWS:
            raise table.source.error(f"has more than {limits.FIT_ROWS} rows, the limit for a fit; thin it")
    values, lines = (np.concatenate(parts) for parts in zip(*blocks, strict=True))

    first = len(table.positions)
    data = {name: values[:, first + index] * _scale(table, chosen, name, unit) for index, name in enumerate(chosen)}
    if masks:
        for column in data.values():
            column[values[:, first + len(chosen)] == 0] = np.nan
    if table.grid:
        data["potential"][data["potential"] == table.grid.gap_value] = np.nan
        data["potential"] *= table.grid.to_si
    missing = np.all([np.isnan(column) for name, column in data.items() if name != "sigma"], axis=0)
    if missing.all():
        raise table.source.error("has no values to fit: every row's value is empty or NaN")
    skipped = int(np.count_nonzero(missing & ~np.isnan(values[:, :first]).all(axis=1)))

    positions = table.canonical(values, unit)
    guessed = _read_as_radians(table, positions)
    labels = {name: column.label for name, column in chosen.items()}
    return Boundary(positions, data, labels, lines, ~missing, skipped, guessed, blocks[0])


def _value_columns(table: Table, value: str | None) -> dict[str, Column]:
    by_name = {name: [column for column in table.columns if column.name == name] for name in VALUES}
    others = [column for column in table.columns if column not in (*table.positions, *table.spare)]
    if value is not None:
        picked = _column_called(table, others, value)
        by_name["potential"], by_name["dVdn"] = ([], [picked]) if picked.name == "dVdn" else ([picked], [])
        by_name["sigma"] = [column for column in by_name["sigma"] if column != picked]
    elif not by_name["potential"] and not by_name["dVdn"]:
        unknown = [column for column in others if column.name is None]
        by_name["potential"] = [column for column in unknown if _is_numeric(table, column)]
        if not by_name["potential"]:
            listed = ", ".join(quote(column.label) for column in table.columns)
            raise table.source.error(f"has no column of values among {listed}; add one named potential or dVdn")
    for name, columns in by_name.items():
        if len(columns) > 1:
            remedy = "keep one" if name == "sigma" else "pick one with --value NAME"
            listed = ", ".join(quote(column.label) for column in columns[:10])
            raise table.source.error(f"several columns could be the {name}: {listed}; {remedy}")
    for column in by_name["potential"] if value is None else ():
        if unit_named(column.unit.rpartition("/")[2]) in METRES_PER_UNIT and "/" in column.unit:
            warn(
                f"{table.source.name}: column {quote(column.label)} is fitted as the potential, but its unit is "
                "that of a field. Name it dVdn if it is the outward normal derivative, or confirm it with --value"
            )
    return {name: columns[0] for name, columns in by_name.items() if columns}


def _column_called(table: Table, columns: list[Column], value: str) -> Column:
    def bare(column: Column) -> str:
        return column.label.split("(")[0].split("[")[0].strip().lower()

    for matches in (
        [column for column in columns if column.label == value],
        [column for column in columns if value.lower() in (column.label.lower(), bare(column))],
        [column for column in columns if column.name and column.name == read_label(value)[0] != IGNORED],
    ):
        if len(matches) == 1:
            return matches[0]
    labels = [column.label for column in columns if column.label]
    remedy = suggestion(value, labels) if labels else "it has only positions"
    raise table.source.error(f"--value {quote(value)} is not the name of one column; {remedy}")


def _is_numeric(table: Table, column: Column) -> bool:
    present = [cell for cell in table.cells_of(column) if cell.lower() not in cells.MISSING]
    return 2 * sum(map(cells.is_number, present)) >= len(present) and (bool(present) or len(table.sample) > 30)


def _scale(table: Table, chosen: dict[str, Column], name: str, length_unit: str | None) -> float:
    """What brings a column to the potential's unit, per unit of R0 where it is a flux."""
    of_values = chosen.get("potential") or chosen["dVdn"]
    unit, target, scale = chosen[name].unit, of_values.unit, 1.0
    if "potential" not in chosen or name == "dVdn":
        unit, _, per = (unit or (target if name == "sigma" else "")).rpartition("/")
        target = target if "potential" in chosen else target.rpartition("/")[0]
        if unit_named(per) not in METRES_PER_UNIT:
            return 1.0  # such as m/s², which names no length to convert
        scale = METRES_PER_UNIT[length_unit] / METRES_PER_UNIT[unit_named(per)] if length_unit else 1.0
    if not unit or not target or unit == target:
        return scale
    sizes = [_PREFIXES.get(text[:-1]) if text[-1] == target[-1] else None for text in (unit, target)]
    if sizes[0] is None or sizes[1] is None:
        raise table.source.error(
            f"column {quote(chosen[name].label)} and column {quote(of_values.label)} are in different units; "
            "convert one of them"
        )
    return scale * sizes[0] / sizes[1]


def _read_as_radians(table: Table, positions: dict[str, Floats]) -> bool:
    """Convert unlabelled angles that span just ±π/2 or 0…π: in degrees they would cover next to nothing."""
    unlabelled = {
        name: positions[name]
        for name, column in zip(positions, table.positions, strict=False)
        if is_angle(column) and not column.unit and not table.reading.radians
    }
    polar = next((name for name in unlabelled if name != "lon"), None)
    if polar is None or np.isnan(unlabelled[polar]).all():
        return False
    latitudes = unlabelled[polar] - (np.pi / 2 if polar == "theta" else 0)
    low, high = np.nanmin(latitudes), np.nanmax(latitudes)
    if not (-1.571 <= low < -1.1 and 1.1 < high <= 1.571):
        return False
    if np.any(np.abs(unlabelled.get("lon", 0)) > 6.284):
        raise table.source.error(f"{polar} looks like radians and lon like degrees; label them, as in {polar}_rad")
    for name, values in unlabelled.items():
        positions[name] = np.degrees(values)
    warn(
        f"{table.source.name}: {polar} spans only {'0 to π' if polar == 'theta' else '±π/2'}, so the angles are "
        f"read as radians. Say so with --radians, or name the column {polar}_deg if they are degrees"
    )
    return True
