"""Which columns of a table hold its values, and in what unit."""

from sos_cli.errors import quote, suggestion, warn
from sos_cli.io import numbers
from sos_cli.io.tables.labels import IGNORED, VALUES, Column, read_label
from sos_cli.io.tables.rows import COMPLEX
from sos_cli.io.tables.table import Table
from sos_cli.solve.observations.conditions import CONDITIONS
from sos_cli.units import METRES_PER_UNIT, length_ratio, unit_named

_PREFIXES = {"n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}


def value_columns(table: Table, value: str | None) -> dict[str, Column]:
    """By the names in VALUES. `value` is the user's pick."""
    by_name = {name: [column for column in table.columns if column.name == name] for name in VALUES}
    others = [column for column in table.columns if column not in (*table.positions, *table.spare)]
    if value is not None:
        picked = _column_called(table, others, value)
        name = picked.name if picked.name in CONDITIONS else "potential"
        by_name = {name: [picked], "sigma": [column for column in by_name["sigma"] if column != picked]}
    elif not any(by_name[name] for name in CONDITIONS):
        unknown = [column for column in others if column.name is None]
        by_name["potential"] = [column for column in unknown if table.is_numeric(column)]
        if not by_name["potential"]:
            listed = ", ".join(quote(column.label) for column in table.columns)
            raise table.source.error(f"has no column of values among {listed}; add one named potential or dVdn")
    for name, columns in by_name.items():
        if columns and all(any(map(numbers.is_complex, table.cells_of(column))) for column in columns):
            raise table.source.error(f"column {quote(columns[0].label)} {COMPLEX}")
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
        [column for column in columns if column.label.replace(" ", "") == value.replace(" ", "")],
        [column for column in columns if value.lower() in (column.label.lower(), bare(column))],
        [column for column in columns if column.name and column.name == read_label(value)[0] != IGNORED],
    ):
        if len(matches) == 1:
            return matches[0]
    labels = [column.label for column in columns if column.label]
    remedy = suggestion(value, labels) if labels else "it has only positions"
    raise table.source.error(f"--value {quote(value)} is not the name of one column; {remedy}")


def value_factor(table: Table, chosen: dict[str, Column], name: str, length_unit: str | None) -> float:
    """What brings a column to the potential's unit, per unit of R0 where it is a flux."""
    of_values = next(iter(chosen.values()))
    unit, target, scale = chosen[name].unit, of_values.unit, 1.0
    if "potential" not in chosen or name not in ("potential", "sigma"):
        unit, _, per = (unit or (target if name == "sigma" else "")).rpartition("/")
        target = target if "potential" in chosen else target.rpartition("/")[0]
        if not unit and not per:
            return length_ratio(length_unit, table.shape.known_unit)
        if unit_named(per) not in METRES_PER_UNIT:
            return 1.0  # such as m/s², which names no length to convert
        scale = length_ratio(length_unit, unit_named(per))
    if not unit or not target or unit == target:
        return scale
    sizes = [_PREFIXES.get(text[:-1]) if text[-1] == target[-1] else None for text in (unit, target)]
    if sizes[0] is None or sizes[1] is None:
        raise table.source.error(
            f"column {quote(chosen[name].label)} and column {quote(of_values.label)} are in different units; "
            "convert one of them"
        )
    return scale * sizes[0] / sizes[1]
