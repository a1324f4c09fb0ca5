"""`sos fit`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from sos_cli import limits
from sos_cli.cli import console, models, options
from sos_cli.cli.options import NUMBER
from sos_cli.errors import RowError, SosError, ToleranceError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.stated_shape import StatedShape

if TYPE_CHECKING:
    from sos_cli.io.boundary import Boundary
    from sos_cli.io.table import Reading, Table


@click.command("fit", short_help="Fit a model to boundary values.")
@click.argument("path", metavar="TABLE", type=options.FILE)
@options.shape
@click.option("--interior", is_flag=True, help="Fit the interior only.")
@click.option("--exterior", is_flag=True, help="Fit the exterior only.")
@click.option("--shell", is_flag=True, help="Fit a_nI and a_nE together, between two similar spheroids.")
@click.option("--degree", type=options.WholeOrAuto(), default="auto", metavar="N|auto", help="Highest degree.")
@click.option("--order", type=options.WholeOrAuto(), default="auto", metavar="M|auto", help="0 is axisymmetric.")
@click.option(
    "--basis",
    type=options.choice("auto", "sos", "confocal"),
    default="auto",
    help="sos is the series of eq. (65); auto keeps the better one for each side.",
)
@click.option("--tolerance", type=NUMBER, metavar="X", help="Exit with status 3 if the error estimate exceeds X.")
@click.option("--robin", type=NUMBER, nargs=2, metavar="ALPHA BETA", help="The values are ALPHA V + BETA dV/dn.")
@click.option("--omega", type=NUMBER, metavar="W", help="The values include the centrifugal potential of rate W.")
@click.option("--damping", type=NUMBER, default=0.0, metavar="X", help="Steady the fit; try noise over signal.")
@click.option("--covariance", is_flag=True, help="Keep what error bars need.")
@click.option("--value", metavar="NAME", help="The column of values, if there are several.")
@options.reading
@options.output(models.OUTPUT_HELP, default=None)
@options.common
def command(
    path: str, shape: StatedShape, reading: "Reading", value: str | None, output: str | None, **settings: Any
) -> None:
    """Fit the potential inside and outside a spheroid to the values in TABLE (- for stdin).

    TABLE needs a position (nu, s, lat, chi or theta on the surface; x,y,z; rho,z; ...), and a
    potential or dVdn column. It may add lon and sigma. The shape comes from the options, or from
    comments such as `# mu: 2`, or from the points themselves.

    \b
    Examples:
      sos fit boundary.csv
      sos fit jupiter.csv --body jupiter --exterior -o jupiter.json
      sos fit boundary.csv --basis sos --degree 6
      sos fit flux.csv --mu 3 --exterior | sos eval grid.yaml
    """
    from sos_cli.cli import summary
    from sos_cli.io.boundary import read_boundary
    from sos_cli.io.table import Table
    from sos_cli.io.text import TextSource
    from sos_cli.progress import announce

    side = options.side_of(settings["interior"], settings["exterior"])
    if side and settings["shell"]:
        raise click.UsageError(f"--shell fits both kinds of term; leave out --{side}")
    for name in ("degree", "order"):
        if settings[name] != "auto":
            limits.check_degree(settings[name], name)
    options.protect_inputs(output or models.DEFAULT_MODEL, path)
    with console.progress():
        table = Table(TextSource(path), reading, with_values=True)
        announce("reading the table")
        spheroid, origin = table.spheroid_for(shape)
        unit = (spheroid and spheroid.unit) or table.length_unit or (None if spheroid else table.first_length_unit)
        boundary = read_boundary(table, value, unit)
        if spheroid is None:
            spheroid, origin = _shape_of_points(table, boundary), "the points"
        spheroid = replace(spheroid, unit=unit)

        from sos_cli.solve.fit import fit  # SciPy is slow to load, so bad input is refused first

        if settings["omega"] is None:
            settings["omega"] = table.grid.omega if table.grid else 0.0
        if table.grid and table.grid.height > 0 and not (side or settings["shell"]):
            settings["exterior"] = True
        try:
            table.check_spare(boundary.first_block, spheroid)
            settings.update(boundary.positions | boundary.data)
            model = fit(spheroid, **settings)
        except RowError as fault:
            raise table.at_line(fault, boundary.lines) from None
        except ToleranceError:
            raise
        except SosError as fault:
            raise (fault if str(fault).startswith(table.source.name) else table.source.error(str(fault))) from None

    if boundary.skipped:
        console.warning(f"{table.source.name}: skipped {boundary.skipped} row(s) whose value is empty or NaN")
    summary.report(model, origin, summary.describe_table(table, boundary))
    models.deliver(model, output)


def _shape_of_points(table: "Table", boundary: "Boundary") -> Spheroid:
    from sos_cli.geometry.best_fit import spheroid_through

    ways = (
        f"Give {options.SHAPE_WAYS}; or comment lines such as `# mu: 2` and `# r0: 1` above the header; "
        "or Cartesian or cylindrical points that lie on the spheroid"
    )
    if table.system.needs_shape:
        raise table.source.error(f"no shape is given. {ways}")
    try:
        return spheroid_through(boundary.positions, boundary.has_value)
    except RowError as fault:
        raise table.at_line(fault, boundary.lines) from None
    except SosError as fault:
        raise table.source.error(f"no shape is given, and {fault}. {ways}") from None
