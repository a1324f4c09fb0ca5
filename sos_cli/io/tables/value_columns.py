"""Which columns of a table hold its values."""

import re
from collections.abc import Mapping
from dataclasses import replace

from sos_cli.arrays import Floats
from sos_cli.errors import quote, suggestion, warn
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io import numbers
from sos_cli.io.tables.labels import IGNORED, TIMES, Column, folded, is_measured, read_label, time_stem
from sos_cli.io.tables.rows import COMPLEX
from sos_cli.io.tables.survey_labels import is_total_field
from sos_cli.io.tables.table import Table
from sos_cli.io.tables.unit_kinds import FIELD, is_among
from sos_cli.io.tables.value_units import per_length
from sos_cli.progress import note
from sos_cli.solve.local.ground import is_patch
from sos_cli.solve.observations.conditions import ALONG, CONDITIONS, DIRECTION, GEODETIC, is_component
from sos_cli.unit_algebra import named

_INTENSITY = re.compile(
    r"(\w+\.)?(\|[beh]\||(norm|mag|abs)[beh]|[beh](norm|mag|magnitude|abs|mod|tot|total)|(total)?intensity|totalfield)"
)
_MAYBE_INTENSITY = re.compile(
    r"[BEFHg]|(?i:\|.+\||abs|norm|mag|sqrt|g[ _]?obs|tmi|tfa|.*\b(magnitude|norm|strength|intensity)\b.*"
    r"|(?!.*potential).*(gravity|gravitation|acceleration|anomaly|disturbance|bouguer|free.?air).*|grav)"
)
_NAMINGS = "Bx,By,Bz or Br,Btheta,Bphi or B_north,B_east,B_down"
_NOT_HARMONIC = "an intensity such as |B| or gravity is not harmonic, and cannot be fitted. Give the field's components"


def value_columns(table: Table, value: str | None, vector: bool, has_body: bool) -> dict[str, Column]:
    """By the keywords of `fit`, the values first. `value` is the user's pick.

    Geodesy's observations need a known body. Without one they are numbers like any others.
    """
    others = [column for column in table.columns if column not in (*table.positions, *table.spare)]
    others = [replace(c, name=None) if c.name in GEODETIC and not has_body else c for c in others]
    measured = [(str(column.name), column) for column in others if is_measured(column.name)]
    scalars = [(name, column) for name, column in measured if name in CONDITIONS]
    parts = [(name, column) for name, column in measured if is_component(name)]
    fields = {name.partition("_")[0] for name, _ in parts}
    if value in fields and all(_stem(column) != value for column in others):
        parts, value, vector, scalars = _of_field(parts, str(value)), None, True, scalars * vector
    elif len(fields) > 1 and not ("E" in fields and fields & {"B", "H"}):
        # Where a potential exists these are one field, written in several ways.
        parts = _of_field(parts, next(field for field in ("B", "H", "E") if field in fields))
    if value is not None:
        picked = _column_called(table, others, value)
        is_part = vector and is_component(picked.name)
        chosen = [(str(picked.name) if is_part or picked.name in (*CONDITIONS, *GEODETIC) else "potential", picked)]
        chosen += parts * (vector and not is_part)
    elif vector or (not scalars and _holds_a_field(table, others, dict(parts))):
        chosen = scalars + parts
    else:
        geodetic = [(name, column) for name, column in measured if name in GEODETIC]
        chosen = scalars or geodetic or [("potential", column) for column in _unnamed_values(table, others)]
    if vector and not parts:
        intensity = any(_is_intensity(column) or _may_be_intensity(column) for column in others)
        raise table.source.error(
            _NOT_HARMONIC if intensity else "--vector needs components, such as Bx, B_north or grad_z"
        )
    extra = [(name, column) for name, column in measured if name == "sigma"]
    extra += [
        (f"sigma_{key}", column) for key, own in chosen for name, column in measured if name == f"sigma_{own.name}"
    ]
    if any(name.endswith(ALONG) for name, _ in chosen):
        extra += [(name, column) for name, column in measured if name in DIRECTION]
    return _one_of_each(table, chosen + [pair for pair in extra if pair[1] not in dict(chosen).values()])


def _of_field(parts: list[tuple[str, Column]], field: str) -> list[tuple[str, Column]]:
    return [(name, column) for name, column in parts if name.startswith(f"{field}_")]


def _holds_a_field(table: Table, others: list[Column], parts: dict[str, Column]) -> bool:
    """Two or more components do, or one with a direction. But a gradient beside one other number is that of it."""
    if len(parts) < 2:
        return any(name.endswith(ALONG) for name in parts) and any(column.name in DIRECTION for column in others)
    unnamed = [column for column in others if column.name is None and table.is_numeric(column)]
    if (
        len(unnamed) == 1
        and all(name.startswith("grad") for name in parts)
        and time_stem(unnamed[0]) not in ("t", *TIMES)
    ):
        label = quote(unnamed[0].label)
        warn(f"{table.source.name}: column {label} is fitted as the potential; --vector fits the gradient instead")
        return False
    return True


def _unnamed_values(table: Table, others: list[Column]) -> list[Column]:
    """A lone Bz is a harmonic scalar like any other. Beside a total-field anomaly, the rest are a survey's records."""
    scalars = [c for c in others if c.name is None or (is_component(c.name) and not str(c.name).startswith("grad"))]
    if numeric := [column for column in scalars if table.is_numeric(column)]:
        return list(filter(is_total_field, numeric)) or numeric
    listed = ", ".join(quote(column.label) for column in table.columns)
    is_lone = any(is_component(column.name) for column in others)
    hint = ", or fit a lone component with --vector" if is_lone else f", or a field's, as {_NAMINGS}"
    raise table.source.error(f"has no column of values among {listed}; add one named potential or dVdn{hint}")


def doubt_potential(table: Table, column: Column, spheroid: Spheroid | None, positions: Mapping[str, Floats]) -> None:
    """For a column that the user has not picked."""
    name, label = table.source.name, quote(column.label)
    if is_total_field(column) and spheroid is not None and is_patch(spheroid, positions):
        note(
            f"{name}: column {label} is fitted as a harmonic scalar, as a total-field anomaly is on a patch where the "
            "main field keeps its direction. So `potential` is that anomaly, and its gradient is not B"
        )
    elif (is_geodetic := read_label(column.label)[0] in GEODETIC) or folded(_stem(column)).startswith("freeair"):
        remedy = "name the body, as in --body wgs84" if is_geodetic else "name it gravity_anomaly and give --body"
        warn(
            f"{name}: column {label} is fitted as the potential, though it is not harmonic. To fit the disturbing "
            f"potential to it, {remedy}; or confirm it with --value"
        )
    elif _is_intensity(column):
        raise table.source.error(
            f"column {label}: {_NOT_HARMONIC}; or, if one all but equals it, confirm it with --value"
        )
    elif is_component(column.name) and not str(column.name).endswith(("_x", "_y", "_z")):
        warn(
            f"{name}: column {label} is fitted as the potential, but only a Cartesian component is harmonic. "
            "Fit it as a component with --vector, or confirm it with --value"
        )
    elif _may_be_intensity(column):
        warn(
            f"{name}: column {label} is fitted as the potential, but {_NOT_HARMONIC}, or dVdn, which is minus "
            "gravity on a level surface; or confirm it with --value"
        )
    elif not is_component(column.name) and (is_among(column.unit, FIELD) or per_length(named(column.unit))):
        warn(
            f"{name}: column {label} is fitted as the potential, but its unit is that of a field, whose size is not "
            "harmonic. Name it dVdn if it is the outward normal derivative, fit it as a component with --vector, or "
            "confirm it with --value"
        )


def _one_of_each(table: Table, pairs: list[tuple[str, Column]]) -> dict[str, Column]:
    for name in dict(pairs):
        columns = [column for key, column in pairs if key == name]
        if all(any(map(numbers.is_complex, table.cells_of(column))) for column in columns):
            raise table.source.error(f"column {quote(columns[0].label)} {COMPLEX}")
        if len(columns) > 1:
            remedy = "pick one with --value NAME" if name in CONDITIONS else "keep one"
            remedy += f", or name a field's components as {_NAMINGS}" * (name == "potential")
            listed = ", ".join(quote(column.label) for column in columns[:10])
            raise table.source.error(f"several columns could be the {name}: {listed}; {remedy}")
    return dict(pairs)


def _stem(column: Column) -> str:
    return re.split(r"[(\[]|_[nuμm]?T$", column.plain_label or column.label)[0].strip()


def _is_intensity(column: Column) -> bool:
    return bool(_INTENSITY.fullmatch(folded(_stem(column))))


def _may_be_intensity(column: Column) -> bool:
    return bool(_MAYBE_INTENSITY.fullmatch(_stem(column)[:200]))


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
