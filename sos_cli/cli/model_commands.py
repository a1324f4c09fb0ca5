"""The commands that make a model: `fit`, `density`, `inclusion`, `scene` and `combine`."""

import os
from typing import TYPE_CHECKING, Any

import click

from sos_cli import limits
from sos_cli.cli import console, options
from sos_cli.cli.options import NUMBER
from sos_cli.epochs import Epoch
from sos_cli.errors import note
from sos_cli.geometry.spheroid import Spheroid, StatedShape
from sos_cli.io.tables.reading import Reading

if TYPE_CHECKING:
    from sos_cli.io.text_source import TextSource
    from sos_cli.model import Model
    from sos_cli.scenes.layout import Scene

SECTIONS = {
    "Common options": "interior exterior symmetry degree basis tolerance output",
    "The shape, if the table does not give it": f"{options.SHAPE_NAMES} centre axis",
    "Reading the table": "columns value vector missing radians latitude crs",
    "What the values are": "reference epoch robin omega holds shell",
    "Fitting": "order damping robust covariance residuals",
}


@click.command(
    "fit", cls=options.in_sections(SECTIONS), short_help="Fit a model to values of a potential or its field."
)
@click.argument("path", metavar="TABLE", type=options.FILE)
@options.placed_shape
@click.option("--interior", is_flag=True, help="Fit the interior only.")
@click.option("--exterior", is_flag=True, help="Fit the exterior only.")
@click.option("--shell", is_flag=True, help="Fit a_nI and a_nE together, between two similar spheroids.")
@click.option("--degree", type=options.WholeOrAuto(), default="auto", metavar="N|auto", help="Highest degree.")
@click.option("--order", type=options.WholeOrAuto(), default="auto", metavar="M|auto", help="0 is axisymmetric.")
@click.option(
    "--basis",
    type=options.choice("auto", "sos", "confocal", "both", "local"),
    default="auto",
    help="sos is the series of eq. (65); both joins it to the confocal one; local is for a patch; auto keeps the best.",
)
@click.option("--symmetry", type=options.choice("even", "odd"), help="V(−z) = ±V(z), so one hemisphere will do.")
@click.option("--tolerance", type=NUMBER, metavar="X", help="Exit with status 3 if the error estimate exceeds X.")
@click.option("--robin", type=NUMBER, nargs=2, metavar="ALPHA BETA", help="The values are ALPHA V + BETA dV/dn.")
@click.option("--omega", type=NUMBER, metavar="W", help="The values include the centrifugal potential of rate W.")
@click.option(
    "--damping",
    type=options.NumberOrAuto(),
    metavar="X|auto",
    help="Tikhonov damping.  [default: auto; 0 with --degree]",
)
@click.option("--covariance", is_flag=True, help="Keep what error bars need.")
@click.option("--value", metavar="NAME", help="The column of values, or the field, if there are several.")
@click.option("--vector", is_flag=True, help="Fit the field's components, even one alone or beside a potential.")
@click.option("--reference", type=options.FILE, metavar="MODEL", help="Fit what this model leaves, and add the two.")
@options.epoch
@options.holds
@click.option("--robust", is_flag=True, help="Take the weight from outliers, and count them.")
@click.option("--residuals", type=options.FILE, metavar="FILE", help="Write each value's fit, residual and weight.")
@options.reading
@options.output(options.OUTPUT_HELP, default=None)
@options.common
def fit_command(
    path: str,
    shape: StatedShape,
    reading: Reading,
    value: str | None,
    vector: bool,
    residuals: str | None,
    reference: str | None,
    epoch: Epoch | None,
    output: str | None,
    **settings: Any,
) -> None:
    """Fit the potential inside and outside a spheroid to the values in TABLE (- for stdin).

    TABLE needs a position (nu, s, lat, chi or theta on the surface; x,y,z; rho,z; ...), and a
    potential or dVdn column, or a field's components (Bx,By,Bz; grad_east, ...), or with --body a
    gravity_disturbance, gravity_anomaly, geoid_height or height_anomaly. It may add lon and sigma.
    A survey may have easting,northing with --crs; gravity, tfa or tmi; and each row's line.
    The shape comes from the options, or from comments such as `# mu: 2`, or from the points.

    \b
    Examples:
      sos fit boundary.csv
      sos fit rod.csv --axes 1 4 --centre 2 0 0 --axis 1 1 0
      sos fit jupiter.csv --body jupiter --exterior -o jupiter.json
      sos fit quadrant.csv --symmetry even --radians
      sos fit boundary.csv --basis sos --degree 6
      sos fit flux.csv --mu 3 --exterior | sos eval grid.yaml
      sos fit survey.csv --body wgs84 --exterior --robust --residuals residuals.csv
      sos fit lines.xyz --crs EPSG:32632 --reference IGRF14.shc --epoch 2026.5
    """
    console.break_silence()
    from sos_cli.cli import text_summary
    from sos_cli.io.tables.boundary import read_boundary
    from sos_cli.io.text_source import TextSource

    side = options.side_of(settings["interior"], settings["exterior"])
    if side and settings["shell"]:
        raise click.UsageError(f"--shell fits both kinds of term; leave out --{side}")
    for name in ("degree", "order"):
        if settings[name] != "auto":
            limits.check_degree(settings[name], name)
    if epoch is not None and not reference:
        raise click.UsageError("--epoch is the time of a --reference; give both, or neither")
    options.check_output(output, path, reference)
    options.protect_inputs(residuals, path, reference)
    options.require_ending(residuals or "", "the table of residuals", ".csv", ".tsv", ".txt")
    if residuals and os.path.abspath(residuals) == os.path.abspath(output or options.DEFAULT_MODEL):
        raise click.UsageError("--residuals and the model would go to one place; name another file")
    with console.progress():
        table = read_boundary(
            TextSource(path, is_table=True), reading, shape, value, vector, with_times=bool(reference) and epoch is None
        )
        if reference:
            source = options.find_model(reference, stdin_is_free=path != "-")
            settings["reference"] = _reference(source, table.spheroid, epoch, "time" in table.columns)
        from sos_cli.fitting import fit  # SciPy is slow to load, so bad input is refused first

        # An option overrides what the file implies.
        given = {name: setting for name, setting in settings.items() if setting is not None}
        if not (side or settings["shell"]):
            del given["exterior"]
        with table.provenance.roles.naming_lines(table.provenance.lines):
            model = fit(table.spheroid, **table.columns | given, residuals=bool(residuals))
    facts = text_summary.describe_table(table.provenance)
    if settings["symmetry"]:
        facts.append(("symmetry", f"{settings['symmetry']} about the equator"))
    text_summary.report(model, table.provenance.origin, facts)
    options.deliver(model, output or (options.DEFAULT_MODEL if residuals == "-" else None))
    if residuals and model.residuals:
        from sos_cli.io.destination import write_bytes
        from sos_cli.io.models.listings import residuals_csv

        delimiter = "\t" if residuals.lower().endswith(".tsv") else ","
        write_bytes(residuals, residuals_csv(model.residuals, table.provenance.lines, delimiter))


def _reference(source: "TextSource", spheroid: Spheroid | None, epoch: Epoch | None, has_times: bool) -> "Model":
    """A published model takes the survey's shape."""
    from sos_cli.io.models import Wanted
    from sos_cli.io.models.formats import read, reader_of

    is_flat = spheroid and spheroid.crs == "local"
    return read(
        source, Wanted(None if reader_of(source).HAS_SHAPE or is_flat else spheroid, None, epoch, has_times=has_times)
    )


@click.command("density", short_help="Make the model of a galaxy or a planet from its density.")
@click.argument("path", metavar="FILE.yaml", type=options.FILE)
@options.output(options.OUTPUT_HELP, default=None)
@options.common
def density_command(path: str, output: str | None) -> None:
    """Write the model of the densities listed in FILE.yaml (- for stdin): discs, and profiles on spheroids.

    V is positive, and +∇V is gravity. G sets the units; by default they are SI. axis_ratio is polar over
    equatorial, and 1 if left out; mu will do instead.

    \b
      G: 4.300917e-6      # kpc, solar masses and km/s
      components:
        - {profile: sersic, mass: 5e10, scale: 1, index: 4, axis_ratio: 0.4}
        - {profile: nfw, density: 8e6, scale: 20, axis_ratio: 0.9}
        - {table: layers.csv, mu: 0.3}
        - {mge: light.txt, inclination: 78, distance: 17.62e3, mass_to_light: 2}

    \b
    Besides its scale, each profile takes:
      uniform, gaussian, exponential, plummer, hernquist   mass
      sersic                    mass, index
      nfw, isothermal           density; or mass, concentration
      einasto                   density or mass, index
      double-power              density or mass, inner, outer, sharpness
      miyamoto-nagai            mass, height
      disc                      surface_density or mass, height; any hole, or vertical: sech2
    A point has a mass alone. A spheroidal profile may add a cutoff, and a table interpolation: log.
    A table has the columns R,density; `columns` names them, if it has no header.
    An mge has I,sigma,q: sigma in arcseconds, and I
    per square unit of length. That is G's unit, as for distance: 4.300917e-3 is for parsecs.

    \b
    Examples:
      sos density galaxy.yaml | sos eval radii.yaml --circular-speed
      sos density galaxy.yaml | sos plot --kind rotation -o rotation.png
    """
    console.break_silence()
    from sos_cli.cli import text_summary
    from sos_cli.densities.component_list import read
    from sos_cli.io.text_source import TextSource

    model, tables = read(TextSource(path))
    options.check_output(output, path, *tables)
    text_summary.report(model, "the first component")
    options.deliver(model, output)


@click.command("inclusion", short_help="Solve for a dielectric spheroid in a uniform field.")
@options.placed_shape
@click.option(
    "--permittivity",
    type=options.NUMBER,
    nargs=2,
    required=True,
    metavar="INSIDE OUTSIDE",
    help="Or permeability, or conductivity; inf inside is a conductor.",
)
@click.option("--field", type=options.NUMBER, nargs=3, required=True, metavar="EX EY EZ", help="The applied field.")
@options.output(options.OUTPUT_HELP, default=None)
@options.common
def inclusion_command(
    shape: StatedShape, permittivity: tuple[float, float], field: tuple[float, float, float], output: str | None
) -> None:
    """Write the model of a uniform spheroid in the applied potential −E·r.

    Reports the inner field, the depolarisation factors and the dipole moment.

    \b
    Examples:
      sos inclusion --mu 8 --permittivity 5 1 --field 0 0 1
      sos inclusion --axes 2 1 --permittivity inf 1 --field 1 0 1 | sos eval grid.yaml --gradient
    """
    console.break_silence()
    from sos_cli.cli import text_summary
    from sos_cli.scenes.inclusion import inclusion

    options.check_output(output)
    model = inclusion(options.required_spheroid(shape), permittivity=permittivity, field=field)
    text_summary.report(model, f"--{shape.ways[0]}")
    options.deliver(model, output)


@click.command("scene", short_help="Solve for coated, polarised and neighbouring spheroids.")
@click.argument("path", metavar="FILE.yaml", type=options.FILE)
@click.option("--spectrum", is_flag=True, help="Write absorption and scattering at the `wavelengths`, and no model.")
@click.option("--tolerance", type=options.NUMBER, metavar="X", help="Aim at this relative error, and not at rounding.")
@options.output(f"{options.OUTPUT_HELP} A spectrum is a .csv, .tsv, .npy, .png, .svg or .pdf.", default=None)
@options.common
def scene_command(path: str, spectrum: bool, tolerance: float | None, output: str | None) -> None:
    """Write the model of the spheroids in FILE.yaml (- for stdin): side by side, or nested to any depth.

    A body that lies in another replaces its material there. Lengths are in `unit`, and all else in SI.

    \b
      unit: nm            # the default is m
      medium: 1.77        # its relative permittivity; the default is 1
      E: [0, 0, 1e6]      # the applied field
      sources:
        - {charge: 1.6e-19, at: [0, 0, 40]}
        - {dipole: [1e-28, 0, 0], at: [30, 0, 0]}
      bodies:             # axes are [equatorial, polar]
        - {name: shell, axes: [10, 20], permittivity: -11.7+1.26j}
        - {name: core, axes: [6, 12], permittivity: 300, polarisation: [0, 0, 0.26]}
        - {name: tip, axes: [3, 9], centre: [0, 40, 0], axis: [0, 1, 0], potential: 1}
        - {name: grain, axes: [5, 5], centre: [-40, 0, 0], charge: 0}

    \b
    With `physics: magnetic`, the keys are H or B, permeability and magnetisation.
    A permittivity may be a file of wavelength,n,k; then add `wavelengths`, as a grid's axis.

    \b
    Examples:
      sos scene pair.yaml | sos eval points.csv --field E
      sos scene capacitor.yaml | sos show --format capacitance
      sos scene rod.yaml --spectrum -o spectrum.png
    """
    console.break_silence()
    from sos_cli.io.text_source import TextSource
    from sos_cli.scenes.scene import read, solved

    described, tables = read(TextSource(path))
    if spectrum:
        options.protect_inputs(output, path, *tables)
        _write_spectrum(described, tolerance, output or "-")
        return
    from sos_cli.cli import text_summary

    options.check_output(output, path, *tables)
    with console.progress():
        model = solved(described, tolerance)
    text_summary.report(model, described.bodies[0].name)
    options.deliver(model, output)


def _write_spectrum(described: "Scene", tolerance: float | None, output: str) -> None:
    from sos_cli.io.results import Results, ending_of, write_results
    from sos_cli.scenes.scene import solved_spectrum

    is_picture = os.path.splitext(output)[1].lower() in options.PICTURE_ENDINGS
    ending = options.picture_ending(output) if is_picture else ending_of(output, tables_only=True)
    with console.progress():
        columns = solved_spectrum(described, tolerance)
    if is_picture:
        from sos_cli.plot import curves, style

        with style.paper_style():
            style.save(curves.draw_cross_sections(columns, described.spheroid.unit), output, ending)
        note(f"saved {output}")
    else:
        write_results(output, Results.of(columns), tables_only=True)


@click.command("combine", short_help="Add and subtract models, or keep a band of degrees.")
@click.argument("paths", metavar="[MODEL]...", type=options.FILE, nargs=-1)
@click.option("--minus", type=options.FILE, metavar="MODEL", multiple=True, help="Subtract this one; may be repeated.")
@click.option("--degrees", type=click.IntRange(0), nargs=2, metavar="LOW HIGH", help="Keep only these degrees.")
@options.holds
@options.epoch
@options.shape
@options.output(options.OUTPUT_HELP, default=None)
@options.common
def combine_command(
    paths: tuple[str, ...],
    minus: tuple[str, ...],
    degrees: tuple[int, int] | None,
    holds: str | None,
    epoch: Epoch | None,
    shape: StatedShape,
    output: str | None,
) -> None:
    """Write the sum of the models, which may be of any sort, size, shape and place.

    The result has the first one's spheroid and units, and holds where they all hold. With no MODEL, the first
    is stdin, if piped, or sos-model.json. The shape options and --epoch are for the published models.

    \b
    Examples:
      sos combine disc.json bulge.json halo.json -o galaxy.json
      sos combine EGM2008.gfc --minus egm96.gfc -o - | sos show --format spectrum
      sos fit survey.csv -o - | sos combine --minus IGRF14.shc --epoch 2026.5
      sos combine EGM2008.gfc --degrees 11 120 --body wgs84 -o band.json
    """
    console.break_silence()
    from sos_cli.cli import text_summary
    from sos_cli.io.models import Wanted
    from sos_cli.io.models.formats import read_together
    from sos_cli.model.combination import combined

    names = [*(paths or [None]), *minus]
    if (names.count("-") + (not paths)) > 1:
        raise click.UsageError("stdin can hold only one of the models; name the others' files")
    sources = [options.find_model(name) for name in names]
    options.check_output(output, *(source.path for source in sources))
    models = read_together(sources, Wanted(shape.for_model(), degrees and degrees[1], epoch))
    model = combined(list(zip([1.0] * max(len(paths), 1) + [-1.0] * len(minus), models, strict=True)))
    model = model.holding(holds) if holds else model
    model = model.band(*degrees) if degrees else model
    text_summary.report(model, sources[0].name)
    options.deliver(model, output)
