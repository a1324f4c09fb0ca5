"""The few named columns of a table of layers, Gaussians or optical constants, from a file or from Python."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sos_cli.arrays import Flags, Floats, as_floats
from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.io.tables import unit_comments
from sos_cli.io.tables.dialects.ecsv import Ecsv, stated_units
from sos_cli.io.tables.header import find_header, named_by_user, require_cell_for_each_label
from sos_cli.io.tables.labels import Column, folded, with_suffixed_unit
from sos_cli.io.tables.rows import RowReader, decimal_mark_of, joined
from sos_cli.io.tables.shape_comments import read_shape
from sos_cli.io.tables.splittings import splittings
from sos_cli.io.tables.unit_kinds import ANGLE, LENGTH, kinds_of
from sos_cli.io.text_source import TextSource
from sos_cli.unit_algebra import Unit, is_logarithmic, named
from sos_cli.units import unit_named

_BRACKETED = re.compile(r"([^(\[{]*)[(\[{](.*)[)\]}]\s*", re.DOTALL)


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

    def name_of(self, word: str) -> str | None:
        spellings = {**self.required, **self.optional}
        return next((name for name, words in spellings.items() if folded(word) in words.split()), None)

    def columns(self, labels: list[str]) -> list[Column]:
        return [Column(index, label, *self._read(label[:200])) for index, label in enumerate(labels)]

    def _read(self, label: str) -> tuple[str | None, str]:
        if match := _BRACKETED.fullmatch(label):
            return self.name_of(match[1]), unit_named(match[2])
        if self.name_of(label):
            return self.name_of(label), ""
        return with_suffixed_unit(label, self.name_of, lambda name: kinds_of(name) + LENGTH + ANGLE)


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

    def converted(self, name: str, target: Unit | None, stated: Unit | None = None) -> Floats:
        """A column in the unit that G names for it, if G names any. `stated` stands for its label's unit."""
        label = self.units[name]
        if not label:
            return self.values[name]
        if target is None:
            warn(
                f"{self.name or 'the table'}: {name} is in {label}, but G is no well-known value and names no "
                "units, so it is not converted"
            )
            return self.values[name]
        if (factor := (stated or named(label)).factor_to(target)) is None:
            raise self.error(f"{name} is in {quote(label)}, which cannot be converted to {target}, as G needs", None)
        with np.errstate(over="ignore"):  # the limits refuse what became infinite
            return self.values[name] * factor


def from_file(path: str, layout: Layout, labels: list[str] | None = None) -> Columns:
    """Any `labels` stand for the header's, or for one that is missing."""
    source = TextSource(path)
    lines = source.head_lines()
    if labels:
        _wanted(layout.columns(labels), layout, lambda message: SosError(f"in `columns`, {message}"))
    header = named_by_user(source, lines, labels, layout) if labels else find_header(source, lines, layout)
    header = header.with_column_ends(lines)
    require_cell_for_each_label(source, header, lines)
    wanted = _wanted(header.columns, layout, lambda message: source.error(message, header.lines_above))
    preamble, decimal = header.preamble(lines), decimal_mark_of(header, lines)
    wanted = _with_stated_units(source, wanted, preamble, layout)
    _doubt_shape(source, preamble, decimal)
    blocks, count = [], 0
    for block in RowReader(source, header, wanted, decimal):
        blocks.append(block)
        if (count := count + len(block.lines)) > layout.most_rows:
            raise source.error(f"has more rows than the limit of {layout.most_rows}")
    if not blocks:
        raise source.error("the table is empty: it has a header, but no rows")
    rows, numbers = joined(blocks)[:2]
    filled = ~np.isnan(rows).all(axis=1)
    return _checked(
        source.name,
        {str(column.name): values for column, values in zip(wanted, rows[filled].T, strict=True)},
        {str(column.name): column.unit for column in wanted},
        lambda message, row: source.error(message, None if row is None else int(numbers[filled][row])),
    )


def _with_stated_units(source: TextSource, columns: list[Column], preamble: list[str], layout: Layout) -> list[Column]:
    if Ecsv.recognises(source):
        units = stated_units(source)
        return [replace(column, unit=units.get(column.label, column.unit)) for column in columns]
    length = unit_comments.length_unit(preamble)
    return [
        replace(column, unit=column.unit or length) if column.name == "R" else column
        for column in unit_comments.with_commented_units(source.name, columns, preamble, layout.name_of)
    ]


def _doubt_shape(source: TextSource, preamble: list[str], decimal: str | None) -> None:
    with suppress(SosError):  # prose, such as "mu: the rigidity"
        if read_shape(source, preamble, decimal) != StatedShape():
            warn(
                f"{source.name}: the shape in its comments (`mu`, `axes`, `centre` and the like) is not used. "
                "Give `axis_ratio` or `mu` beside the table's name, in the list of components"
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
        if is_logarithmic(units[key]):
            raise error(f"{key} is in {quote(units[key])}, which is logarithmic; give the numbers themselves", None)
        columns.refuse(~np.isfinite(column), key, "is missing or not finite")
    if not len(next(iter(values.values()))):
        raise error("the table is empty", None)
    return columns
