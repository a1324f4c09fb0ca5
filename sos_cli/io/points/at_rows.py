"""A model at the rows of a table."""

from collections.abc import Iterator

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import warn
from sos_cli.geometry.placement import ALONG_Z, ORIGIN, Placement
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.geometry.surface import lie_on_surface, onto_surface, radius_doubt, similar_radius
from sos_cli.geometry.systems import LENGTHS, CoordinateSystem, locate
from sos_cli.io.points.point_file import PointFile
from sos_cli.io.results.results import Results
from sos_cli.io.tables.position_checks import check_spare, doubt_omissions
from sos_cli.io.tables.reading_options import Reading
from sos_cli.io.tables.shape_and_unit import Reference, models_reference, stated_spheroid
from sos_cli.io.tables.table import Table
from sos_cli.io.text_source import TextSource
from sos_cli.model.output_columns import OutputColumns
from sos_cli.progress import announce, note


class TableFile(PointFile):
    def __init__(self, source: TextSource, reading: Reading) -> None:
        super().__init__(source, reading)
        self.table = Table(source, reading)

    def _shape(self, options: StatedShape) -> Spheroid | None:
        own = self.table.shape
        if Placement(own.centre or ORIGIN, own.axis or ALONG_Z):
            warn(
                f"{self.source.name}: `# centre:` and `# axis:` are not applied to a published model, which lies at "
                "the origin of x,y,z with its axis along z"
            )
        return stated_spheroid(self.table, options)[0]

    def _tabulate(self, columns: OutputColumns) -> tuple[CoordinateSystem, Results]:
        reference = models_reference(self.table, columns.request.evaluator.spheroid)
        rows = self._rows(reference, columns)
        unit = columns.request.evaluator.spheroid.unit
        if unit not in (None, "m") and any(column.unit == unit for column in self.table.positions):
            note(f"the lengths written are in {unit}, the model's unit, though their names do not say so")
        return self.table.system, Results(_names_as_given(reference), rows, spheroid=reference.spheroid)

    def _rows(self, reference: Reference, columns: OutputColumns) -> Iterator[Floats]:
        spheroid, evaluator = reference.required_spheroid(), columns.request.evaluator
        on_surface = spheroid == evaluator.spheroid  # so far: the rows stream, and are judged as they come
        moving = False
        for given, positions, points in located(reference):
            if on_surface:
                with np.errstate(all="ignore"):
                    radius = similar_radius(spheroid, points.rho, points.z)
                    on_surface = lie_on_surface(radius, radius_doubt(spheroid, positions))
                    moving = on_surface and (moving or evaluator.parts_from_surface(radius))
                    if moving:
                        points = onto_surface(spheroid, points)
            if columns.rows:
                announce(f"evaluating: {columns.rows:,} rows")
            yield columns.at(given, points, spheroid)


def located(reference: Reference) -> Iterator[tuple[list[Floats], dict[str, Floats], Points]]:
    """For each block, its position columns as written, the same as `locate` takes them, and their points."""
    table, spheroid = reference.table, reference.required_spheroid()
    doubt_omissions(table)
    for number, block in enumerate(table.blocks()):
        columns = reference.positions(block.values)
        with table.naming_lines(block.lines):
            if number == 0:
                check_spare(table, block, reference, spheroid)
            points = locate(spheroid, columns)
        given = list(block.values.T[: len(table.positions)])
        yield given + list(columns.values())[len(given) :], columns, points


def _names_as_given(reference: Reference) -> list[str]:
    """The interface's names for those columns, with a unit wherever the numbers would otherwise be misread."""
    table, names = reference.table, []
    for column in table.positions:
        unusual = column.unit == "rad" or (column.unit == "deg" and table.reading.radians)
        converted = column.name in LENGTHS and reference.factor(column) != 1
        names.append(f"{column.name}_{column.unit}" if unusual or converted else str(column.name))
    return names + ["height"] * bool(table.dialect.height)
