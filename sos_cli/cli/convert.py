"""`sos convert`."""

from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import click

from sos_cli.cli import console, options
from sos_cli.geometry.stated_shape import StatedShape

if TYPE_CHECKING:
    from sos_cli.io.table import Reading


@click.command("convert", short_help="Convert points between coordinate systems.")
@click.argument("path", metavar="TABLE", type=options.FILE)
@options.shape
@click.option(
    "--to",
    "target",
    type=options.choice("sos", "cartesian", "cylindrical", "spherical", "geodetic"),
    help="The system to write.  [default: sos]",
    default="sos",
)
@click.option("--to-mu", type=options.NUMBER, metavar="X", help="Target the SOS system of another oblateness.")
@click.option("--metric", is_flag=True, help="Add h_R, h_nu, h_lon, jacobian, f_S and f_C, per radian.")
@options.reading
@options.output("Write here instead of stdout.")
@options.common
def command(
    path: str, shape: StatedShape, target: str, to_mu: float | None, metric: bool, reading: "Reading", output: str
) -> None:
    """Write the points of TABLE (- for stdin) in another coordinate system, one row for each.

    With --radians the angles written are radians too.

    \b
    Examples:
      sos convert points.csv --mu 2 --to sos --metric
      sos convert stations.csv --body wgs84 --to cartesian
      sos convert points.csv --mu 2 --to sos --to-mu 5
    """
    import numpy as np

    from sos_cli.arrays import stack_columns
    from sos_cli.geometry.metric import metric_at
    from sos_cli.geometry.points import Points
    from sos_cli.geometry.systems import ANGLES, express
    from sos_cli.io.output import Output, write
    from sos_cli.io.table import Table
    from sos_cli.io.text import TextSource

    options.protect_inputs(output, path)
    table = Table(TextSource(path), reading)
    spheroid = table.spheroid_for(shape)[0]
    if spheroid is None:
        raise table.source.error(f"no shape is given; use {options.SHAPE_WAYS}, or a comment such as `# mu: 2`")
    if table.length_unit and not spheroid.unit:
        console.note(f"the points are in {table.length_unit}, so R0 = {spheroid.r0:g} is taken to be too")
    spheroid = replace(spheroid, unit=spheroid.unit or table.length_unit)
    destination = spheroid if to_mu is None else replace(spheroid, mu=to_mu)

    def converted(points: Points) -> dict[str, np.ndarray]:
        columns = express(destination, points, target)
        if reading.radians:
            columns = {name: np.radians(values) if name in ANGLES else values for name, values in columns.items()}
        return columns | (metric_at(destination, points.rho, points.z)._asdict() if metric else {})

    blocks = (converted(points) for _, points in table.located(spheroid))
    first = next(blocks)
    rows = (stack_columns(list(columns.values())) for columns in chain([first], blocks))
    write(output, Output(list(first), rows), tables_only=True)
