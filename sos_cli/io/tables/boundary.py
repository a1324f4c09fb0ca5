"""`read_table`: a table to be fitted, read whole, with its shape and units settled."""

import math
import os
import re
from collections.abc import Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, Integers, labelled
from sos_cli.errors import SosError, note, quote
from sos_cli.geometry.best_fit import spheroid_through
from sos_cli.geometry.projection import flat_frame, is_local
from sos_cli.geometry.spheroid import Spheroid, StatedShape, checked_place
from sos_cli.io import numbers
from sos_cli.io.tables.names import renaming
from sos_cli.io.tables.readers import open_table
from sos_cli.io.tables.reading import Reading
from sos_cli.io.tables.reference import own_reference, stated_spheroid
from sos_cli.io.tables.roles import Roles, settle
from sos_cli.io.tables.table import Column, whole
from sos_cli.io.tables.times import time_columns, times_of
from sos_cli.io.tables.values import WantedValues, conversions
from sos_cli.io.text_source import TextSource
from sos_cli.missing import checked_codes, position_codes
from sos_cli.model.meaning import SPECIFIC_ENERGY
from sos_cli.progress import announce
from sos_cli.solve.conditions import DIRECTION, is_component, is_value
from sos_cli.units import Unit


@dataclass(frozen=True, eq=False)
class Provenance:
    """How a table was understood, for the summary and for messages."""

    roles: Roles
    origin: str  # of the shape
    factors: dict[str, float]  # by which each column of values was brought to the unit of the fit
    lines: Integers
    used: int
    skipped: int
    others: tuple[Column, ...]  # that are used beside the positions and the values: lines and times


@dataclass(frozen=True, eq=False)
class BoundaryTable:
    """`fit(table.spheroid, **table.columns)` does what `sos fit` does."""

    spheroid: Spheroid | None
    columns: dict[str, Any]
    provenance: Provenance = field(repr=False)


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    radians: bool = False,
    latitude: str | None = None,
    value: str | None = None,
    vector: bool = False,
    missing: float | Sequence[float] | None = None,
    mu: float | None = None,
    r0: float | None = None,
    axes: Sequence[float] | None = None,
    flattening: float | None = None,
    body: str | None = None,
    centre: Sequence[float] | None = None,
    axis: Sequence[float] | None = None,
    crs: str | None = None,
    with_times: bool = False,
) -> BoundaryTable:
    """Read a table as `sos fit` does. The keywords are that command's options for reading and for the shape.

    The result has `spheroid`, which is None if neither the options, the file nor its points give one, and
    `columns`: arrays by the keywords of `fit`, with lengths in the unit of R0 and angles in degrees. Where an
    ICGEM grid's header implies other keywords, such as `omega` or `exterior`, `columns` holds those too, and so
    it does `vector` beside components. With a `crs`, the spheroid keeps it, and the positions are already lat, lon
    and height, or x, y and z in a flat frame. Any flight lines are `line`, numbered from 0. `with_times` adds the
    rows' `time`, in decimal years, if the table has one.
    """
    sizes = {"mu": mu, "r0": r0, "flattening": flattening}
    given: dict[str, Any] = {name: limits.finite_number(size, name) for name, size in sizes.items() if size is not None}
    if axes is not None:
        if not isinstance(axes, Sized) or len(axes) != 2:
            raise SosError(f"axes takes two numbers, the equatorial and the polar semi-axis, not {quote(axes)}")
        given["axes"] = tuple(limits.finite_number(axis, "a semi-axis") for axis in axes)
    given["centre"], given["axis"] = checked_place(centre, axis)
    shape = StatedShape(body=body, **given)
    if shape.conflict:
        raise SosError(shape.conflict)
    reading = Reading.from_options(columns, radians, latitude, checked_codes(missing), crs)
    return read_boundary(TextSource(path, is_table=True), reading, shape, value, vector, with_times)


def read_boundary(
    source: TextSource, reading: Reading, shape: StatedShape, value: str | None, vector: bool, with_times: bool = False
) -> BoundaryTable:
    table = open_table(source, reading)
    stated = stated_spheroid(table, shape)[0]
    has_body, is_sphere = bool(stated and stated.body), bool(stated and not stated.mu)
    roles = settle(table, reading, WantedValues(value, vector, has_body, is_sphere, is_local(table.crs)))
    if table.crs and not is_local(table.crs):
        _refuse_cartesian(roles)
    reference, times = own_reference(roles, shape), time_columns(roles)[:1]
    converted = conversions(table, roles.values, reference.unit)

    announce("reading the table")
    if (table.row_count or 0) > limits.FIT_ROWS:
        raise source.error(f"has more than {limits.FIT_ROWS} rows, the limit for a fit; thin it")
    flights, dating = _flight_column(roles), times_of(roles) if with_times else None
    counts, dates = (dating.as_numbers, dating.as_text) if dating else ([], [])
    blocks = roles.blocks([*roles.values.values(), *counts], [*times, *flights, *dates])
    rows = whole(source, blocks, limits.FIT_ROWS, " for a fit; thin it")
    given, measured, rest = np.split(rows.values, np.cumsum([len(roles.positions), len(roles.values)]), axis=1)
    if table.has_dummies or any(position_codes(str(column.name), reading.missing) for column in roles.positions):
        measured[np.isnan(given).any(axis=1)] = np.nan
    data = {name: column * converted[name].factor for name, column in zip(roles.values, measured.T, strict=False)}
    data |= {name: labelled(data[name], converted[name].unit) for name in data if is_value(name)}
    has_value = np.any([~np.isnan(column) for name, column in data.items() if is_value(name)], axis=0)
    if not has_value.any():
        raise source.error("has no values to fit: every row's value is empty or NaN")
    if skipped := int(np.count_nonzero(~has_value & ~np.isnan(given).all(axis=1))):
        note(f"{source.name}: skipped {skipped} row(s) whose value is missing")
    if times:
        _refuse_several_times(
            roles, times[0], np.array(rows.texts[0])[has_value], given[has_value], measured[has_value]
        )

    spheroid, origin = reference.spheroid, reference.origin
    with roles.naming_lines(rows.lines):
        positions = reference.positions(given)
        if is_local(table.crs):
            spheroid = flat_frame({name: column[has_value] for name, column in positions.items()}, reference.unit)
        if dating:
            data["time"] = dating.years(rest.T[: len(counts)], list(rows.texts[len(times) + len(flights) :]), False)
    if flights:
        data["line"] = _numbered(rows.texts[len(times)])
    if spheroid is None:
        with suppress(SosError):  # `fit` will say why the points give no shape
            found = spheroid_through(positions, has_value, reference.centre, reference.axis)
            spheroid, origin = replace(found, unit=reference.unit), "the points"
    if spheroid is not None:
        reference.check(rows, spheroid, is_to_fit=True)

    options = _implied(roles, converted["potential"].unit if "potential" in converted else None)
    options |= {key: place for key in ("centre", "axis") if spheroid is None and (place := getattr(reference, key))}
    factors = {name: conversion.factor for name, conversion in converted.items()}
    used, others = int(np.count_nonzero(has_value)), (*flights, *counts, *dates)
    provenance = Provenance(roles, origin, factors, rows.lines, used, skipped, others)
    return BoundaryTable(spheroid, positions | data | options, provenance)


def _implied(roles: Roles, unit: Unit | None) -> dict[str, Any]:
    """The keywords of `fit` besides the columns. Gravity's unit is one, to outlast arithmetic on the values."""
    options = dict(roles.table.implied)
    if roles.table.omega is not None:
        options["omega"] = roles.table.omega
    if factor := unit and unit.factor_to(SPECIFIC_ENERGY):
        options["potential_unit"] = str(SPECIFIC_ENERGY if factor == 1 else unit)
    if any(map(is_component, roles.values)):
        options["vector"] = True
    if any(column.name == "disturbing_potential" for column in roles.values.values()):
        options["holds"] = "disturbing"
    if any(map(math.isnan, roles.reading.missing)):
        options["missing"] = math.nan
    return options


def _refuse_several_times(roles: Roles, column: Column, times: np.ndarray, places: Floats, values: Floats) -> None:
    """A survey takes time, and may revisit a few places. But if most have several values, the field has changed."""
    if np.all(times == times[0]):
        return
    order = np.lexsort(places.T)
    places, times, values = places[order], times[order], np.nan_to_num(values[order])
    is_revisit = np.all(places[1:] == places[:-1], axis=1) & (times[1:] != times[:-1])
    has_changed = is_revisit & np.any(values[1:] != values[:-1], axis=1)
    if 4 * np.count_nonzero(has_changed) >= len(times):
        raise roles.table.source.error(
            f"it has the same places at {len(np.unique(times))} times, in column {quote(column.label)}, and a model "
            f"holds one. Keep the rows of one time; or, to fit their mean, give {renaming(column, '_')}"
        )


def _refuse_cartesian(roles: Roles) -> None:
    for name, column in roles.values.items():
        if name in DIRECTION or (is_component(name) and name.endswith(("_x", "_y", "_z"))):
            field = "B" if name in DIRECTION else name.partition("_")[0]
            raise roles.table.source.error(
                f"beside --crs, column {quote(column.label)} could lie along the map's axes, the compass's or the "
                f"Earth's. With --columns OLD=NEW, name the components {field}_east, {field}_north, and {field}_up or "
                f"{field}_down, by true north; or give --crs local, for a flat frame"
            )


def _flight_column(roles: Roles) -> list[Column]:
    """The column of flight lines, if there is one."""
    found = [one for one in roles.columns if one.name == "line" and one not in roles.values.values()]
    found = [one for one in found if one.has_one_value]
    if len(found) > 1:
        listed = " and ".join(quote(column.label) for column in found)
        raise roles.table.source.error(f"columns {listed} mean the same; keep one, as {renaming(found[0], '_')} does")
    return found


def _numbered(cells: list[str]) -> Integers:
    """Flight lines, numbered from 0 as they first appear. 100.0 is line 100, and an empty cell continues a line."""
    index, codes = dict[str | float, int](), dict[str, int]()
    for cell in dict.fromkeys(cells):
        if cell.lower() not in numbers.MISSING:
            name = numbers.number(cell.replace(",", ".")) if re.fullmatch(r"\d+([.,]0*)?", cell) else cell
            codes[cell] = index.setdefault(name, len(index))
    return np.fromiter(accumulate(cells, lambda last, cell: codes.get(cell, last), initial=0), np.int64)[1:]
