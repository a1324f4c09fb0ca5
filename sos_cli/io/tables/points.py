"""A table's rows as points in space, a block at a time."""

from collections.abc import Iterator

from sos_cli.arrays import Floats
from sos_cli.geometry.points import Points
from sos_cli.geometry.systems import LENGTHS, locate
from sos_cli.io.tables.position_checks import check_spare, doubt_omissions
from sos_cli.io.tables.shape_and_unit import Reference


def located(reference: Reference) -> Iterator[tuple[list[Floats], Points]]:
    """For each block, its position columns as written, and the points they give."""
    table, spheroid = reference.table, reference.required_spheroid()
    doubt_omissions(table)
    for number, block in enumerate(table.blocks()):
        columns = reference.positions(block.values)
        with table.naming_lines(block.lines):
            if number == 0:
                check_spare(table, block, reference, spheroid)
            points = locate(spheroid, columns)
        given = list(block.values.T[: len(table.positions)])
        yield given + list(columns.values())[len(given) :], points


def names_as_given(reference: Reference) -> list[str]:
    """The interface's names for those columns, with a unit wherever the numbers would otherwise be misread."""
    table, names = reference.table, []
    for column in table.positions:
        unusual = column.unit == "rad" or (column.unit == "deg" and table.reading.radians)
        converted = column.name in LENGTHS and reference.factor(column) != 1
        names.append(f"{column.name}_{column.unit}" if unusual or converted else str(column.name))
    return names + ["height"] * bool(table.dialect.height)
