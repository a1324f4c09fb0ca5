"""A table's rows as points: for a model, or in another coordinate system."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from sos_cli.arrays import Floats, stack_columns
from sos_cli.dates import days_since_2000
from sos_cli.epochs import Epoch
from sos_cli.errors import SosError, note, quote, warn
from sos_cli.geometry.coordinates import metric_at
from sos_cli.geometry.points import (
    ANGLES,
    LENGTHS,
    CoordinateSystem,
    Points,
    checked_column,
    express,
    locate,
)
from sos_cli.geometry.projection import UPWARD, has_feet, is_local
from sos_cli.geometry.spheroid import ALONG_Z, ORIGIN, Placement, Spheroid, StatedShape
from sos_cli.io.point_files import PointFile
from sos_cli.io.results import Results
from sos_cli.io.tables.readers import open_table
from sos_cli.io.tables.reading import Reading
from sos_cli.io.tables.reference import Reference, models_reference, own_reference, stated_spheroid
from sos_cli.io.tables.roles import Roles, settle
from sos_cli.io.tables.table import Block, Column, gathered
from sos_cli.io.tables.times import Times, time_columns, times_of
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model
from sos_cli.model.request import Batch, Request, Rows, evaluate


class TableFile(PointFile):
    """With `keep`, the other columns are carried into the results. With `keeps_times`, so is any time."""

    def __init__(self, source: TextSource, reading: Reading, keep: bool = False, keeps_times: bool = False) -> None:
        super().__init__(source, reading)
        self.table = open_table(source, reading)
        self.roles, self.omega = settle(self.table, reading), self.table.omega
        self.crs = self.table.crs
        self.has_times, self._keeps_times = bool(time_columns(self.roles)), keeps_times
        self._times: Times | None = None
        self._uses_times = False
        others = (one for one in self.roles.columns if one not in self.roles.positions and one.label != "_")
        self._kept = [column for column in others if column.has_one_value] if keep else []

    def read_model(self, source: TextSource, options: StatedShape, degree: int | None, epoch: Epoch | None) -> Model:
        """The rows' own times are used unless an epoch is given. A model of one epoch checks them against that."""
        model, columns = super().read_model(source, options, degree, epoch), time_columns(self.roles)
        if not columns:
            return model
        about = f"{self.source.name}: column {quote(columns[0].label)} is not used"
        if epoch is not None:
            note(f"{about}, as --epoch overrides it")
        elif model.history or (model.epoch is not None and columns[0].name):
            self._times = times_of(self.roles)
            self.labels = {name: label for name, label in self.labels.items() if name != "epoch" or not model.history}
        elif columns[0].name and (reason := model.why_timeless):
            note(f"{about}, as {reason}")
        if self._keeps_times and columns[0].is_coordinate and not self._times:  # an axis, which the output keeps
            with suppress(SosError):
                self._times = times_of(self.roles)
        self._uses_times = epoch is None
        return model

    def _shape(self, options: StatedShape) -> Spheroid | None:
        stated = self.table.shape
        if Placement(stated.centre or ORIGIN, stated.axis or ALONG_Z):
            note(
                f"{self.source.name}: `# centre:` and `# axis:` are not applied to a published model, which lies at "
                "the origin of x,y,z with its axis along z"
            )
        return stated_spheroid(self.table, options)[0]

    def _as_read(self) -> list[tuple[str, str, str]]:
        return [(column.label, str(column.name), column.unit) for column in self.roles.positions]

    def _tabulate(self, request: Request) -> tuple[CoordinateSystem, Results]:
        reference = models_reference(self.roles, request.evaluator.spheroid)
        names = _names_as_given(reference)
        if self._keeps_times and self._times:
            names.append("time")
            self._kept = [column for column in self._kept if column != self._times.column or column.label != "time"]
        labels = _kept_names(self._kept, {*names, *request.columns})
        return self.roles.system, Results(
            names,
            evaluate(request, self._batches(reference, request)),
            spheroid=reference.spheroid,
            kept=[(label, column.unit) for label, column in zip(labels, self._kept, strict=True)],
            is_from_grid=self.table.source.netcdf is not None,
            has_pixels=self.table.has_pixels,
            row_count=self.table.row_count or 0,
        )

    @property
    def _likely_rows(self) -> int:
        """At least about so many, by the file's size."""
        head, path = self.table.source.head, self.table.source.path
        by_size = os.path.getsize(path) * head.count("\n") // len(head) if head and os.path.isfile(path) else 0
        return self.table.row_count or by_size

    def _batches(self, reference: Reference, request: Request) -> Iterator[Batch]:
        spheroid, evaluator, times = reference.required_spheroid(), request.evaluator, self._times
        extra, as_text = (times.as_numbers, [*self._kept, *times.as_text]) if times else ([], self._kept)
        is_rounded = (
            spheroid == evaluator.spheroid and "elevation" not in self.roles.meaning and not is_local(spheroid.crs)
        )
        is_julian = bool(evaluator.model.history and evaluator.model.history.is_julian)
        size = evaluator.batch if evaluator.has_transforms and not times else 0
        count, kept, total = len(self.roles.positions), len(self._kept), self._likely_rows
        for block, positions in position_blocks(reference, extra, as_text, size):
            shape, years = block.shape or (len(block.lines),), None
            given = [values.reshape(shape) for values in block.values.T[:count]]
            naming = partial(self.roles.naming_lines, block.lines)
            with naming():
                if block.shape:  # a grid is checked whole, while a point's index still tells its place in the file
                    positions = {
                        name: checked_column(spheroid, name, values).reshape(shape)
                        for name, values in positions.items()
                    }
                if times:
                    numbers = block.values.T[count:][: len(extra)]
                    years = times.years(numbers, list(block.texts[kept:]), is_julian).reshape(shape)
                    given += [days_since_2000(years, is_julian)] if self._keeps_times else []
            years = years if self._uses_times else None
            yield Batch(positions, spheroid, years, given, block.texts[:kept], total, is_rounded, naming)


def position_blocks(
    reference: Reference, extra: Sequence[Column] = (), as_text: Sequence[Column] = (), batch: int = 0
) -> Iterator[tuple[Block, dict[str, Floats]]]:
    """Each block, with its position columns as `locate` takes them. With a `batch`, they have up to so many rows."""
    blocks = reference.roles.blocks(extra, as_text)
    for number, block in enumerate(gathered(blocks, batch) if batch else blocks):
        if number == 0:
            reference.check(block, reference.required_spheroid())
        with reference.roles.naming_lines(block.lines):
            positions = reference.positions(block.values)
        yield block, positions


def _kept_names(columns: Sequence[Column], taken: set[str]) -> list[str]:
    for label in taken & {column.label for column in columns}:
        note(f"the table's own {label} is kept as {label}_input")
    return [f"{column.label}_input" if column.label in taken else column.label for column in columns]


def _names_as_given(reference: Reference) -> list[str]:
    """The interface's names for those columns, with a unit wherever the numbers would otherwise be misread."""
    roles, names = reference.roles, []
    for column in roles.positions:
        is_unusual = column.unit == "rad" or (column.unit == "deg" and roles.reading.radians)
        is_converted = column.name in LENGTHS and reference.ratio(column) != 1
        is_unusual |= column.name in UPWARD and reference.is_projected and has_feet(str(reference.crs))
        names.append(f"{column.name}_{column.unit}" if is_unusual or is_converted else str(column.name))
    return names


# A table's points in another coordinate system.

NU_RESOLUTION = 1e-12  # radians from the pole, at which degrees hold only four digits of that angle


def converted(roles: Roles, options: StatedShape, target: str, to_mu: float | None, with_metric: bool) -> Results:
    reference = own_reference(roles, options)
    spheroid = reference.required_spheroid()
    destination = spheroid if to_mu is None else replace(spheroid, mu=to_mu)
    has_warned = False

    def columns_of(points: Points) -> dict[str, Floats]:
        nonlocal has_warned
        columns = express(destination, points, target)
        if "nu" in columns and not has_warned and (has_warned := _is_lost(columns, points)):
            warn("at some of the points nu rounds to 0 or ±90°, and no longer tells them apart; use R and s there")
        if roles.reading.radians:
            columns = {name: np.radians(values) if name in ANGLES else values for name, values in columns.items()}
        return columns | (metric_at(destination, points.rho, points.z)._asdict() if with_metric else {})

    def located() -> Iterator[Points]:
        for block, positions in position_blocks(reference):
            with roles.naming_lines(block.lines):
                points = locate(spheroid, positions)
            yield points

    blocks = map(columns_of, located())
    first = next(blocks)
    rows = (Rows(stack_columns(list(columns.values()))) for columns in chain([first], blocks))
    if spheroid.unit not in (None, "m"):
        note(f"R0 and the lengths are in {spheroid.unit}; to say so, put `# length unit: {spheroid.unit}` above them")
    return Results(list(first), rows)


def _is_lost(columns: dict[str, Floats], points: Points) -> bool:
    """Far from the surface, lines of constant nu crowd onto the axis or the equator, faster than doubles can follow."""
    from_axis = np.radians(90 - np.abs(columns["nu"]))
    is_polar = (from_axis < NU_RESOLUTION) & (points.rho > NU_RESOLUTION**0.5 * columns["R"])
    return bool(np.any(is_polar | ((columns["nu"] == 0) & (points.z != 0))))
