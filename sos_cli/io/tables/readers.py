"""The way into a table: which reader it needs, and the few named columns of a plain list."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sos_cli.arrays import Flags, Floats, as_floats
from sos_cli.errors import SosError, quote
from sos_cli.geometry.spheroid import StatedShape
from sos_cli.io import icgem_header
from sos_cli.io.tables import exports
from sos_cli.io.tables.comments import with_commented_units
from sos_cli.io.tables.names import FIELDS, IGNORED, Vocabulary
from sos_cli.io.tables.reading import Reading
from sos_cli.io.tables.table import Column, Table, whole
from sos_cli.io.text_source import TextSource
from sos_cli.units import Unit, is_logarithmic, named

# Which reader a table needs. Each takes the source, the vocabulary, and any labels of the user's for its columns.

# By a pattern that marks the start of their files.
_READERS = {
    r"\A# %ECSV": exports.read_ecsv,
    r"\A\s*\d+(?:[ \t]+\d+){0,3}[ \t]*\n[ \t]*1[ \t]+[A-Za-z]": exports.read_opera,
    rf"Grid Output Min:|\A{exports.MAXWELL_DATA}": exports.read_maxwell,
    r'(?m)^[ \t"]*%(?:\s*(?:Model|Version|Dimension|Length unit)[ "]*[:,;\t]|.* @ )': exports.read_comsol,
    r"(?i)points[:_ ]?[012]|vtk(?:valid|original)": exports.read_paraview,
    rf"(?m)\A\s*/(?!/)|^{exports.GEOSOFT_LINE}$": exports.read_geosoft,
}


def open_table(source: TextSource, reading: Reading, names: Vocabulary = FIELDS) -> Table:
    table = _read(source, reading, replace(names, renames=reading.renames))
    return table if reading.crs is None else replace(table, crs=reading.crs)


def _read(source: TextSource, reading: Reading, names: Vocabulary) -> Table:
    if source.netcdf is not None:
        from sos_cli.io.tables.netcdf_reader import read_netcdf  # its libraries are slow to import

        return read_netcdf(source, names, reading.labels, reading.crs)
    if icgem_header.has_header(source):
        return exports.read_icgem_grid(source, names, reading.labels)
    reader = next(
        (candidate for mark, candidate in _READERS.items() if re.search(mark, source.opening)), exports.read_plain
    )
    return reader(source, names, reading.labels)


# The few named columns of a table of layers, Gaussians or optical constants, from a file or from Python.


@dataclass(frozen=True)
class Listing:
    """Finite numbers by name. `error` makes the fault of one row, or of the whole table."""

    name: str
    values: dict[str, Floats]
    units: dict[str, str]
    error: Callable[[str, int | None], SosError]
    shape: StatedShape  # in its comments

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
            raise self.error(
                f"{name} is in {quote(label)}, but G is no well-known value and names no units to convert it to. "
                "Give a G that does, or take the unit from the label",
                None,
            )
        if (factor := (stated or named(label)).factor_to(target)) is None:
            raise self.error(f"{name} is in {quote(label)}, which cannot be converted to {target}, as G needs", None)
        with np.errstate(over="ignore"):  # the limits refuse what became infinite
            return self.values[name] * factor


def listing_from_file(path: str, names: Vocabulary, most_rows: int, labels: list[str] | None = None) -> Listing:
    """A listing from a file. Any `labels` take the place of the header's, or of a missing header."""
    source, reading = TextSource(path), Reading.from_options(labels)
    if reading.labels:
        _wanted(names.columns(reading.labels), names, lambda message: SosError(f"in `columns`, {message}"))
    table = open_table(source, reading, names)
    wanted = with_commented_units(table, _wanted(table.columns, names, source.error), names)
    wanted = [replace(one, unit=one.unit or table.length_unit) if one.name == "R" else one for one in wanted]
    block = whole(source, table.rows(wanted, ()), most_rows)
    filled = ~np.isnan(block.values).all(axis=1)

    def error(message: str, row: int | None) -> SosError:
        return source.error(message, None if row is None else int(block.lines[filled][row]))

    return _checked(source.name, dict(zip(wanted, block.values[filled].T, strict=True)), error, table.shape)


def from_arrays(given: Any, names: Vocabulary, most_rows: int) -> Listing:
    """A listing from a dictionary or a data frame."""
    wanted = _wanted(names.columns([str(key) for key in given.keys()]), names, SosError)  # noqa: SIM118
    values = {column: as_floats(given[column.label], column.label) for column in wanted}
    shapes = {column.shape for column in values.values()}
    if len(shapes) > 1 or len(shape := shapes.pop()) != 1 or not 1 <= shape[0] <= most_rows:
        listed = " and ".join(str(column.name) for column in wanted)
        raise SosError(f"{listed} must be lists of one length, from 1 to {most_rows}")
    return _checked("", values, lambda text, row: SosError(text if row is None else f"at index {row}: {text}"))


def _wanted(columns: list[Column], names: Vocabulary, error: Callable[[str], SosError]) -> list[Column]:
    wanted = [column for column in columns if column.name not in (None, IGNORED)]
    found = [column.name for column in wanted]
    if missing := [name for name in names.keys if name not in found]:
        labels = ", ".join(quote(column.label, 20) for column in columns[:8])
        raise error(f"the column {missing[0]} is missing: it needs {', '.join(names.keys)}, and has {labels}")
    if repeated := [quote(column.label) for column in wanted if found.count(column.name) > 1]:
        raise error(f"columns {' and '.join(repeated)} mean the same; keep one")
    return wanted


def _checked(
    name: str,
    given: Mapping[Column, Floats],
    error: Callable[[str, int | None], SosError],
    shape: StatedShape | None = None,
) -> Listing:
    values = {str(column.name): numbers for column, numbers in given.items()}
    units = {str(column.name): column.unit for column in given}
    listing = Listing(name, values, units, error, shape or StatedShape())
    for key, column in listing.values.items():
        if is_logarithmic(listing.units[key]):
            raise error(f"{key} is in {quote(units[key])}, which is logarithmic; give the numbers themselves", None)
        listing.refuse(~np.isfinite(column), key, "is missing or not finite")
        if not len(column):
            raise error("the table is empty", None)
    return listing
