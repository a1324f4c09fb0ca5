"""The commands that read a model: `eval`, `show` and `plot`."""

import io
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, TYPE_CHECKING

import click

from sos_cli.cli import console, options
from sos_cli.epochs import Epoch
from sos_cli.errors import SosError, note, quote, warn
from sos_cli.geometry.spheroid import ALONG_Z, ORIGIN, StatedShape, Triple, written
from sos_cli.io.models import formats
from sos_cli.io.tables.reading import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sos_cli.io.point_files import PointFile
    from sos_cli.model import Model
    from sos_cli.model.coefficients import CoefficientTable


def _list_quantities(context: click.Context, _option: click.Parameter, wanted: bool) -> None:
    if wanted and not context.resilient_parsing:
        from sos_cli.model.quantities import listing

        click.echo(listing())
        context.exit()


SECTIONS = {
    "Common options": "grid model interior exterior gradient error quantities output",
    "More columns": "field tensor frame circular_speed sigma keep list_quantities",
    "Reading the points": "columns missing radians latitude crs",
    "Changing the model": "degree omega epoch depth holds",
    "The shape, for a published model": options.SHAPE_NAMES,
}


@click.command("eval", cls=options.in_sections(SECTIONS), short_help="Evaluate a model on a grid or at points.")
@click.argument("path", metavar="[GRID.yaml|TABLE]", type=options.FILE, required=False)
@click.option("--grid", metavar="NAME=START:STOP:STEP,...", multiple=True, help="A grid with no file: R=1,nu=0:90:15.")
@click.option(
    "-m", "--model", type=options.FILE, metavar="FILE", help="A model file, or a published .gfc, .shc, .COF or SHADR."
)
@click.option("--interior", is_flag=True, help="Give nan outside the spheroid.")
@click.option("--exterior", is_flag=True, help="Give nan inside the spheroid.")
@click.option(
    "--quantity",
    "quantities",
    multiple=True,
    metavar="NAME,...",
    help="Add these, such as geoid_height, declination, B_north_rate or gravity_anomaly_error.",
)
@click.option(
    "--list-quantities",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_quantities,
    help="Show their names and units, and exit.",
)
@click.option("--gradient", is_flag=True, help="Add +∇V.")
@click.option(
    "--field", type=options.choice("B", "E", "H", "D"), help="Add −∇V by this name; B and D count any material."
)
@click.option("--tensor", is_flag=True, help="Add the second derivatives of V.")
@click.option(
    "--frame",
    type=options.choice("cartesian", "cylindrical", "spherical", "sos", "enu", "ned", "nec"),
    help="Of those components; alone, it implies --gradient.  [default: cartesian; enu on a projection]",
)
@click.option("--circular-speed", is_flag=True, help="Add √(−ρ ∂V/∂ρ), the speed of a circular orbit.")
@click.option("--sigma", is_flag=True, help="Add the standard deviation; needs a fit with --covariance.")
@click.option("--error", is_flag=True, help="Add the error to expect, from noise, gaps and omitted degrees.")
@click.option("--keep", is_flag=True, help="Carry the table's other columns through, as they were written.")
@click.option("--degree", type=click.IntRange(0), metavar="N", help="Leave out the degrees above N.")
@options.omega
@click.option("--depth", type=options.NUMBER, metavar="X", help="Use a published model down to X below the spheroid.")
@options.holds
@options.epoch
@options.reading
@options.shape
@options.output("Write .csv, .tsv, .npy, .nc or .vts.  [default: CSV on stdout]")
@options.common
def eval_command(
    path: str | None,
    grid: tuple[str, ...],
    model: str | None,
    interior: bool,
    exterior: bool,
    quantities: tuple[str, ...],
    gradient: bool,
    field: str | None,
    tensor: bool,
    frame: str | None,
    circular_speed: bool,
    sigma: bool,
    error: bool,
    keep: bool,
    degree: int | None,
    omega: float | None,
    depth: float | None,
    holds: str | None,
    epoch: Epoch | None,
    reading: Reading,
    shape: StatedShape,
    output: str,
) -> None:
    """Write the potential at each point of a YAML grid or of a table (- for stdin).

    The model is -m FILE; else the grid's `model:`; else stdin, if piped; else sos-model.json.
    The shape options are for a published model, which has no spheroid of its own.
    If the model varies in time, a column date, time, year, epoch or timestamp gives each row's.

    \b
    Examples:
      sos eval --exterior grid.yaml
      sos fit boundary.csv | sos eval --exterior --grid R=1:2:0.5,nu=0:90:15
      sos eval points.csv -m model.json --gradient --frame enu
      sos eval globe.yaml -m egm96.gfc --body wgs84 --quantity geoid_height -o geoid.nc
      sos eval stations.csv -m IGRF14.shc --quantity declination,declination_rate --keep
      sos eval -m survey.json --grid easting=418e3:422e3:50,northing=5098e3:5102e3:50,height=900 -o map.nc

    \b
    A grid file:
      R: {start: 1, stop: 100, count: 41, scale: log}
      nu: {start: -90, stop: 90, step: 5}
      lon: [0, 90]
    """
    if bool(grid) == (path is not None):
        raise click.UsageError("give the points once: as a grid file, as a table, or by --grid. A model takes -m")
    from sos_cli.io.results import ending_of, write_results
    from sos_cli.model.evaluation import Evaluator
    from sos_cli.model.quantities import names_in, quantity_named
    from sos_cli.model.request import Request
    from sos_cli.parts.regions import side_named

    side = options.side_of(interior, exterior)
    keeps_times = ending_of(output) == ".nc"
    named = names_in(quantities)
    ranks = [quantity_named(name).rank for name in named]
    points = _open_points(path, ",".join(grid), reading, keep, keeps_times)
    source = options.find_model(model or points.named_model, stdin_is_free=path != "-")
    options.protect_inputs(output, path, source.path)
    loaded = points.read_model(source, shape, degree, epoch)
    if holds:
        loaded = loaded.holding(holds)
    if (omega := points.omega if omega is None else omega) is not None:
        loaded = loaded.with_omega(omega)
    if depth is not None:
        loaded = loaded.with_depth(depth)

    shorthands = {  # for the quantities of these names
        "potential": True,
        "gradient": gradient or (frame and not (field or tensor or any(ranks))),
        str(field): field,
        "tensor": tensor,
        "circular_speed": circular_speed,
        "sigma": sigma,
        "error": error,
    }
    names = [*(name for name, is_wanted in shorthands.items() if is_wanted), *named]
    if frame is None and points.are_projected(loaded.spheroid):
        frame = "enu"
        if name := next((name for name in named if re.search(r"_[xyz]{1,2}(_|$)", name)), None):
            raise SosError(
                f"{name} is along the Earth's own axes, and not the map's. Ask for east, north or up; "
                "or confirm it, with --frame cartesian"
            )
    request = Request(Evaluator(loaded, side_named(side)), names, frame or "cartesian")
    results = points.results(request, None if model else source.name)
    with console.progress(beside_data=output == "-"):
        write_results(output, results)


def _open_points(path: str | None, grid: str, reading: Reading, keep: bool, keeps_times: bool) -> "PointFile":
    from sos_cli.io import grid_file
    from sos_cli.io.point_files import GridFile
    from sos_cli.io.text_source import TextSource

    if path is None:
        return GridFile(grid_file.GridOption(), reading, grid_file.from_option(grid))
    source = TextSource(path, is_table=True)
    if grid_file.is_grid(source):
        return GridFile(source, reading, *grid_file.read(source))
    from sos_cli.io.table_points import TableFile  # a small grid would spend a tenth of its time importing this

    return TableFile(source, reading, keep, keeps_times)


ROWS_FOR_PEOPLE = 50
WHOLE_LISTS = ("csv", *formats.EXPORTS)
OF_SCENES = ("bodies", "capacitance")
STYLE_BY_ENDING = {"": "table", ".txt": "table", **{f".{style}": style for style in formats.WRITERS}}


@click.command("show", short_help="List a model's coefficients.")
@click.argument("path", metavar="[MODEL]", type=options.FILE, required=False)
@click.option(
    "--format",
    "style",
    type=options.choice("table", *formats.WRITERS, "spectrum", *OF_SCENES),
    help="gfc is ICGEM's; shc has Gauss coefficients; spectrum, each degree's size; bodies and capacitance are "
    "a scene's.  [default: table, or by -o]",
)
@click.option("--degree", type=click.IntRange(0), metavar="N", help="List degrees 0 to N, even past the fit's.")
@click.option("--error", is_flag=True, help="Add the error to expect in each coefficient, to a table or CSV.")
@click.option("--radius", type=options.NUMBER, metavar="X", help="Radius of J_n, of a spectrum, or of a .gfc or .shc.")
@options.epoch
@options.shape
@options.output("Write here instead of stdout.")
@options.common
def show_command(
    path: str | None,
    style: str | None,
    degree: int | None,
    error: bool,
    radius: float | None,
    epoch: Epoch | None,
    shape: StatedShape,
    output: str,
) -> None:
    """List a_nI and a_nE of eq. (65), whichever basis the model was fitted in.

    A CSV has as many terms as the series needs.
    MODEL is a model file or a published model; by default stdin, if piped, or sos-model.json.

    \b
    Examples:
      sos show
      sos show model.json --format csv --degree 12
      sos show saturn.json --format json --radius 60330e3
      sos show earth.json -o earth.gfc
      sos show IGRF14.shc --epoch 2025 --format spectrum
      sos scene pair.yaml | sos show --format bodies
    """
    from sos_cli.io.destination import write_bytes
    from sos_cli.io.models import shc
    from sos_cli.model.meaning import Kind
    from sos_cli.model.model import coefficient_table
    from sos_cli.parts.regions import notes_of

    ending = os.path.splitext(output)[1].lower()
    style = style or STYLE_BY_ENDING.get(ending)
    if style is None:
        endings = ", ".join(f".{name}" for name in formats.WRITERS)
        raise SosError(f"cannot tell the format from the ending {quote(ending)}; use {endings}, or --format")
    own_ending = ".txt" if style == "table" else f".{style}" if style in formats.WRITERS else ".csv"
    options.require_ending(output, f"the {style} format", *dict.fromkeys([own_ending, ".txt"]))
    if error and style not in ("table", "csv", "spectrum"):
        raise click.UsageError(f"--error adds columns to a table or to CSV, not to {style}")
    needed = max(degree, 2) if degree is not None and style == "json" else degree  # which always gives J_2
    model, source = options.load_model(path, shape, epoch, needed, dating=style == "shc")
    if (
        degree is not None
        and degree != needed
        and model.meaning.kind is Kind.MAGNETIC
        and not formats.reader_of(source).HAS_SHAPE
    ):
        model = model.truncated(degree)  # it has no J_2
    options.protect_inputs(output, source.path)
    if style in OF_SCENES:
        _write_scene(model, style, output)
        return
    if style == "shc" and radius is None:
        radius = shc.usual_radius(model)
    table = coefficient_table(model, degree, radius, error, is_complete=style in WHOLE_LISTS)
    if style == "spectrum":
        _write_spectrum(table, output)
        return
    if style == "table" and degree is None:
        needed = coefficient_table(model, None, radius, is_complete=table.has_quick_reaches).degree
        shown = min(needed, (ROWS_FOR_PEOPLE if table.order == 0 else int(ROWS_FOR_PEOPLE**0.5)) - 1)
        if shown < needed:
            note(f"listing degrees up to {shown} of {needed}; --degree or --format csv lists more")
        table = coefficient_table(model, shown, radius, error)
    if style == "table" and output == "-":
        _print_table(model, table, sys.stdout)
    else:
        write_bytes(output, _table_bytes(model, table) if style == "table" else formats.dumps(style, model, table))
    sys.stdout.flush()
    if model.spheroid.placement and style == "csv":
        note(
            f"the coefficients are in the body's frame, and a CSV cannot hold its centre, "
            f"{written(model.spheroid.centre)}, or its axis, {written(model.spheroid.axis)}"
        )
    for message in notes_of(model.regions):
        note(message)
    if style == "csv" and table.is_beyond_doubles:
        note("some coefficients are too large or too small for a double; sum the scaled ones, with r over R0")
    if style in WHOLE_LISTS and table.diverges_on_surface:
        note(f"the series of the a_nE {table.where_it_holds('a_nE')}")
    for message in table.caveats(every_order=style in WHOLE_LISTS):
        warn(message)


def _write_scene(model: "Model", style: str, output: str) -> None:
    from sos_cli.io.destination import write_bytes
    from sos_cli.io.models import listings
    from sos_cli.model.summary import table_of

    write_bytes(output, listings.named_rows_csv(table_of(model.scene, style)))


def _write_spectrum(table: "CoefficientTable", output: str) -> None:
    from sos_cli.io.destination import write_bytes
    from sos_cli.io.models import listings
    from sos_cli.model.coefficients import Spectrum

    write_bytes(output, listings.spectrum_csv(Spectrum(table)))


def _print_table(model: "Model", table: "CoefficientTable", stream: IO[str]) -> None:
    from sos_cli.cli import text_summary

    tables = text_summary.tables(model, table, text_summary.describe_shape(model), digits=15)
    console.render(stream, *tables)


def _table_bytes(model: "Model", table: "CoefficientTable") -> Iterator[bytes]:
    text = io.StringIO()
    _print_table(model, table, text)
    yield text.getvalue().encode()


NORMALS = {"xy": (0.0, 0.0, 1.0), "xz": (0.0, -1.0, 0.0), "yz": (1.0, 0.0, 0.0)}
USUAL_EXTENT = 2.0


@click.command("plot", short_help="Draw a model, its fit, or the coordinate net.")
@click.argument("path", metavar="[MODEL]", type=options.FILE, required=False)
@click.option("-o", "--output", type=options.FILE, required=True, metavar="FILE", help="A .png, .svg or .pdf.")
@click.option(
    "--kind",
    type=options.choice("section", "fit", "spectrum", "map", "error", "rotation", "coordinates"),
    default="section",
    help="What to draw.  [default: section]",
)
@click.option("--lon", type=options.NUMBER, default=0.0, metavar="DEG", help="The section's meridian.")
@click.option("--plane", type=options.choice(*NORMALS), help="Or a section in this plane of your own x, y and z.")
@click.option("--normal", type=options.NUMBER, nargs=3, metavar="X Y Z", help="Or in the plane with this normal.")
@click.option("--through", type=options.NUMBER, nargs=3, metavar="X Y Z", help="A point of it.  [default: the centre]")
@click.option(
    "--extent",
    type=options.NUMBER,
    metavar="X",
    help="Reach, in the longer semi-axis.  [default: 2, or past every component]",
)
@click.option("--no-zonal", is_flag=True, help="Map only what varies with longitude.")
@click.option("--field", metavar="NAME", help="Draw this quantity of `sos eval`, such as geoid_height, B_down or E.")
@options.omega
@options.epoch
@options.shape
@options.common
def plot_command(
    path: str | None,
    output: str,
    kind: str,
    lon: float,
    plane: str | None,
    normal: Triple | None,
    through: Triple | None,
    extent: float | None,
    no_zonal: bool,
    field: str | None,
    omega: float | None,
    epoch: Epoch | None,
    shape: StatedShape,
) -> None:
    """Draw MODEL: by default stdin, if piped, or sos-model.json. Needs the `plot` extra.

    \b
      section       equipotentials and field lines in a meridional plane or any other
      fit           the data, the fit and the residuals
      spectrum      the size of each degree, against the noise floor
      map           the potential or any --field on the surface, by latitude and longitude
      error         the error to expect on the surface, with the samples
      rotation      the circular speed in the equatorial plane, with each component's
      coordinates   the SOS net; a shape will do instead of a model
    A local fit's section, fit, map and error are those of its patch.

    \b
    Examples:
      sos plot -o section.png
      sos scene pair.yaml | sos plot --plane xy --through 0 0 5 -o pair.png
      sos plot earth.json --kind map --no-zonal -o map.pdf
      sos plot egm96.gfc --body wgs84 --kind map --field geoid_height -o geoid.png
      sos plot --kind coordinates --mu 2 -o net.svg
    """
    ending = options.picture_ending(output)
    if not ((extent is None or 1e-3 <= extent <= 1e6) and abs(lon) <= 720):
        raise click.UsageError("--extent must be from 0.001 to 1e6, and --lon within ±720")
    if field and kind not in ("map", "section"):
        raise click.UsageError("--field is for a section, or for --kind map")
    if (plane or normal or through) and (kind != "section" or lon or (plane and normal)):
        raise click.UsageError("a section's plane is one of --lon, --plane and --normal; --through moves the last two")
    from sos_cli.plot import maps, sections, style

    with style.paper_style():
        if kind == "coordinates":
            spheroid = (path is None and shape.spheroid()) or options.load_model(path, shape, epoch)[0].spheroid
            figure = sections.draw_coordinates(spheroid, extent or USUAL_EXTENT)
        else:
            model = options.load_model(path, shape, epoch)[0]
            model = model if omega is None else model.with_omega(omega)
            surveyed = model.regions[-1].part.scenery.patch
            if surveyed and kind in ("section", "map", "error", "fit") and not (plane or normal or through):
                figure = maps.draw_patch(model, surveyed, kind, field)
            elif kind == "section" and (plane or normal or through or field or sections.needs_plane(model)):
                normal = NORMALS[plane] if plane else normal or sections.usual_normal(model, lon)
                figure = sections.draw_plane(model, normal, through, extent, field)
            else:
                figure = _in_body_frame(model, kind, lon, extent, no_zonal, field)
        style.save(figure, output, ending)
    note(f"saved {output}")


def _in_body_frame(
    model: "Model", kind: str, lon: float, extent: float | None, no_zonal: bool, field: str | None
) -> "Figure":
    from sos_cli.plot import curves, maps, sections

    if model.spheroid.placement:
        note("positions are drawn in the body's frame: from its centre, with z along its axis")
    if kind != "map":  # whose Cartesian components are the user's
        model = replace(model, spheroid=model.spheroid.placed(ORIGIN, ALONG_Z))
    breadth = max(region.part.scenery.extent for region in model.regions) * min(model.spheroid.aspect, 1)
    reach = extent or USUAL_EXTENT * max(breadth, 1)
    return {
        "section": lambda: sections.draw_meridian(model, lon, reach),
        "rotation": lambda: curves.draw_rotation(model, lon, reach),
        "fit": lambda: curves.draw_fit(model),
        "spectrum": lambda: curves.draw_spectrum(model),
        "error": lambda: maps.draw_error(model),
        "map": lambda: maps.draw_surface(model, no_zonal, field),
    }[kind]()
