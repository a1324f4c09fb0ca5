"""The few named columns of a table of layers or of Gaussians, from a file or from Python."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sos_cli.arrays import Flags, Floats, as_floats
from sos_cli.errors import SosError, quote
from sos_cli.io.tables.dialects.ecsv import stated_units
from sos_cli.io.tables.header import find_header, require_cell_for_each_label, splittings
from sos_cli.io.tables.labels import Column, folded
from sos_cli.io.tables.rows import RowReader, decimal_mark_of
from sos_cli.io.text_source import TextSource
from sos_cli.units import unit_named

_LABEL = re.compile(r"([^(\[{]*)(?:[(\[{](.*)[)\]}])?\s*", re.DOTALL)
_SUFFIXED = re.compile(r"(.+?)[_ /]+(arcsec|arcmin|deg|k?m|k?pc|cm|k?g[_/ ]*c?m.*)")


@dataclass(frozen=True)
class Layout:
    """The columns that are needed, and then any others, each with the ways to spell it."""

    required: Mapping[str, str]
    optional: Mapping[str, str]
    most_rows: int

    @property
    def keys(self) -> Collection[str]:
        return tuple(self.required)

    def splittings(self, line: str) -> Iterator[tuple[str, list[str]]]:
        return splittings(line)

    def columns(self, labels: list[str]) -> list[Column]:
        names = {word: name for name, words in {**self.required, **self.optional}.items() for word in words.split()}
        columns = []
        for index, label in enumerate(labels):
            match = _SUFFIXED.fullmatch(label[:200]) or _LABEL.fullmatch(label[:200])
            stem, unit = match.groups("") if match else (label, "")
            columns.append(Column(index, label, names.get(folded(stem)), unit_named(unit)))
        return columns


@dataclass(frozen=True)
class Columns:
    """Finite numbers by name. `error` makes the fault of one row, or of the whole table."""

    name: str
    values: dict[str, Floats]
    units: dict[str, str]
    error: Callable[[str, int | None], SosError]

    def refuse(self, bad: Flags, name: str, reason: str) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            raise self.error(f"{name} = {float(self.values[name][row])!r} {reason}", row)


def from_file(path: str, layout: Layout) -> Columns:
    source = TextSource(path)
    lines = source.head_lines()
    header = find_header(source, lines, layout)
    require_cell_for_each_label(source, header, lines)
    wanted = _wanted(header.columns, layout, lambda message: source.error(message, header.lines_above))
    blocks, count, units = [], 0, stated_units(source)
    for block in RowReader(source, header, wanted, decimal_mark_of(header, lines)):
        blocks.append(block)
        if (count := count + len(block.lines)) > layout.most_rows:
            raise source.error(f"has more rows than the limit of {layout.most_rows}")
    if not blocks:
        raise source.error("the table is empty: it has a header, but no rows")
    rows, numbers = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    filled = ~np.isnan(rows).all(axis=1)
    return _checked(
        source.name,
        {str(column.name): values for column, values in zip(wanted, rows[filled].T, strict=True)},
        {str(column.name): units.get(column.label, column.unit) for column in wanted},
        lambda message, row: source.error(message, None if row is None else int(numbers[filled][row])),
    )


def from_arrays(given: Any, layout: Layout) -> Columns:
    """From a dictionary or a data frame."""
    labels = [str(key) for key in given.keys()]  # noqa: SIM118
    wanted = _wanted(layout.columns(labels), layout, SosError)
    values = {str(column.name): as_floats(given[column.label], column.label) for column in wanted}
    shapes = {column.shape for column in values.values()}
    if len(shapes) > 1 or len(shape := shapes.pop()) != 1 or not 1 <= shape[0] <= layout.most_rows:
        raise SosError(f"{' and '.join(values)} must be lists of one length, from 1 to {layout.most_rows}")
    units = {str(column.name): column.unit for column in wanted}
    return _checked("", values, units, lambda text, row: SosError(text if row is None else f"at index {row}: {text}"))


def _wanted(columns: list[Column], layout: Layout, error: Callable[[str], SosError]) -> list[Column]:
    wanted = [column for column in columns if column.name]
    names = [column.name for column in wanted]
    if missing := [name for name in layout.required if name not in names]:
        found = ", ".join(quote(column.label, 20) for column in columns[:8])
        raise error(f"the column {missing[0]} is missing: it needs {', '.join(layout.required)}, and has {found}")
    if repeated := [quote(column.label) for column in wanted if names.count(column.name) > 1]:
        raise error(f"columns {' and '.join(repeated)} mean the same; keep one")
    return wanted


def _checked(
    name: str, values: dict[str, Floats], units: dict[str, str], error: Callable[[str, int | None], SosError]
) -> Columns:
    columns = Columns(name, values, units, error)
    for key, column in values.items():
        columns.refuse(~np.isfinite(column), key, "is missing or not finite")
    if not len(next(iter(values.values()))):
        raise error("the table is empty", None)
    return columns
