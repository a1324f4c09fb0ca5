"""What several commands share: options, argument types, and where a model comes from and goes."""

import functools
import math
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import click

from sos_cli.cli import console
from sos_cli.epochs import Epoch, epoch_of, year_of
from sos_cli.errors import SosError, how_to_install, note, quote
from sos_cli.geometry.spheroid import BODIES, SHAPE_WAYS, Spheroid, StatedShape, Triple, checked_place
from sos_cli.io.tables.reading import Reading

if TYPE_CHECKING:
    from sos_cli.io.text_source import TextSource
    from sos_cli.model import Model

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

SHAPE_NAMES = "mu r0 axes flattening body"
FILE = click.Path(allow_dash=True, readable=False)  # for completion; the readers explain what is wrong


class Number(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A float, or a quotient such as 1/298.257."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        top, slash, bottom = str(value).replace("−", "-").partition("/")
        try:
            number = float(top) / (float(bottom) if slash else 1)
        except (ValueError, ZeroDivisionError):
            number = math.nan
        if math.isnan(number):
            self.fail(f"{value!r} is not a number", param, ctx)
        return number


class ExactNumber(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A number kept as it was written, so that 0.1 can be exactly a tenth."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        NUMBER.convert(value, param, ctx)
        return str(value).replace("−", "-")


class WholeOrAuto(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "whole number or auto"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int | str:
        if value != "auto" and not (str(value).isdecimal() and len(str(value)) < 20):
            self.fail(f"{value!r} is neither auto nor a whole number from 0", param, ctx)
        return value if value == "auto" else int(value)


class NumberOrAuto(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "number or auto"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | str:
        return value if value == "auto" else NUMBER.convert(value, param, ctx)


class Code(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A code for a missing value, or `none` to say that only nan is missing."""

    name = "number or none"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        return math.nan if str(value).lower() in ("none", "nan") else NUMBER.convert(value, param, ctx)


class YearOrDate(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "year or date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Epoch:
        try:
            return epoch_of(value)
        except SosError as fault:
            self.fail(str(fault), param, ctx)


NUMBER = Number()


def choice(*names: str) -> "click.Choice[str]":
    return click.Choice(names, case_sensitive=False)


def in_sections(sections: dict[str, str]) -> type[click.Command]:
    """A kind of command whose help lists its options under these headings, by their names. The rest come last."""

    class Sectioned(click.Command):
        def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
            own_options = (option for option in self.get_params(ctx) if isinstance(option, click.Option))
            records = {option.name: record for option in own_options if (record := option.get_help_record(ctx))}
            listed = {heading: [records.pop(name) for name in names.split()] for heading, names in sections.items()}
            for heading, section in (listed | {"Other options": list(records.values())}).items():
                with formatter.section(heading):
                    formatter.write_dl(section)

    return Sectioned


def _stack(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), function)


common = _stack(console.quiet_option, console.threads_option)
omega = click.option(
    "--omega", type=NUMBER, metavar="W", help="Rate of rotation, instead of the model's or the body's."
)
holds = click.option(
    "--holds", type=choice("whole", "disturbing"), help="For gravity: a body's whole field, or only its anomalies, T."
)
epoch = click.option(
    "--epoch", type=YearOrDate(), metavar="YEAR|DATE", help="For a model that varies in time: 2026.5, or 2026-07-02."
)


def shape(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the shape options, and passes them to the command as one `shape`."""

    @_stack(
        click.option("--mu", type=NUMBER, metavar="MU", help="(a/b)² − 1; 0 is a sphere, below 0 prolate."),
        click.option(
            "--r0", "--R0", "r0", type=NUMBER, metavar="R0", help="Equatorial radius, with --mu or --flattening."
        ),
        click.option(
            "--axes", type=NUMBER, nargs=2, metavar="A B", help="Equatorial and polar semi-axes; B > A is prolate."
        ),
        click.option("--flattening", type=NUMBER, metavar="F", help="(a − b)/a, such as 1/298.257."),
        click.option("--body", type=choice(*BODIES), help="A known body, in metres, with its GM and rotation."),
    )
    @functools.wraps(command)
    def with_shape(**arguments: Any) -> Any:
        stated = StatedShape(**{key: arguments.pop(key) for key in ("mu", "r0", "axes", "flattening", "body")})
        if stated.conflict:
            raise click.UsageError(stated.conflict)
        return command(shape=stated, **arguments)

    return with_shape


def placed_shape(command: Callable[..., Any]) -> Callable[..., Any]:
    """The shape options, with --centre and --axis too."""

    @shape
    @click.option("--centre", "--center", type=NUMBER, nargs=3, metavar="X Y Z", help="Where the spheroid lies.")
    @click.option("--axis", type=NUMBER, nargs=3, metavar="X Y Z", help="Its axis of symmetry.  [default: 0 0 1]")
    @functools.wraps(command)
    def with_place(shape: StatedShape, centre: Triple | None, axis: Triple | None, **arguments: Any) -> Any:
        centre, axis = checked_place(centre, axis)
        return command(shape=replace(shape, centre=centre, axis=axis), **arguments)

    return with_place


def reading(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options for reading a table, and passes them to the command as one `reading`."""

    @_stack(
        click.option("--columns", metavar="OLD=NEW,...", help="Say what some columns are; or list all their names."),
        click.option(
            "--missing", type=Code(), multiple=True, metavar="CODE", help="This number marks a missing value; or none."
        ),
        click.option("--radians", is_flag=True, help="Unlabelled angles are radians, not degrees."),
        click.option(
            "--latitude",
            type=choice("geodetic", "geocentric", "parametric"),
            help="What `lat` is.  [default: geodetic; geocentric beside a radius]",
        ),
        click.option("--crs", metavar="CODE", help="The system of easting,northing or x,y: EPSG:32632, say; or local."),
    )
    @functools.wraps(command)
    def with_reading(
        columns: str | None,
        radians: bool,
        latitude: str | None,
        missing: tuple[float, ...],
        crs: str | None,
        **arguments: Any,
    ) -> Any:
        return command(reading=Reading.from_options(columns, radians, latitude, missing, crs), **arguments)

    return with_reading


def output(meaning: str, default: str | None = "-") -> Decorator:
    return click.option("-o", "--output", type=FILE, metavar="FILE", default=default, help=meaning)


def required_spheroid(stated: StatedShape) -> Spheroid:
    spheroid = stated.spheroid()
    if spheroid is None:
        raise SosError(f"no shape is given; use {SHAPE_WAYS}")
    return spheroid


def side_of(interior: bool, exterior: bool) -> str | None:
    if interior and exterior:
        raise click.UsageError("--interior and --exterior exclude each other; give neither for both sides")
    return "interior" if interior else "exterior" if exterior else None


def protect_inputs(output: str | None, *inputs: str | None) -> None:
    """An input of - is whichever file stdin comes from."""
    for path in filter(None, inputs if output and output != "-" and os.path.isfile(output) else ()):
        try:
            source = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
        except (OSError, ValueError, AttributeError):  # the reader will say what is wrong with it
            continue
        if os.path.samestat(source, os.stat(str(output))):
            raise SosError(f"the output {output} would replace the input; choose another name with -o")


def require_ending(output: str, what: str, *endings: str) -> None:
    """A name with no ending, such as a stream's, takes anything."""
    if (ending := os.path.splitext(output)[1].lower()) not in ("", *endings):
        raise SosError(f"{what} is no {ending} file; end its name with {' or '.join(endings)}")


PICTURE_ENDINGS = (".png", ".svg", ".pdf")


def picture_ending(output: str) -> str:
    """Checked before any work is done, with whether Matplotlib is there."""
    ending = os.path.splitext(output)[1].lower()
    if ending not in PICTURE_ENDINGS:
        raise SosError(
            f"cannot tell the format of {quote(output, 200)} from its ending; use {', '.join(PICTURE_ENDINGS)}"
        )
    if find_spec("matplotlib") is None:
        raise SosError("plotting needs Matplotlib, which the `plot` extra installs: " + how_to_install("plot"))
    return ending


# Where a command's model comes from, and where it goes.

DEFAULT_MODEL = "sos-model.json"
OUTPUT_HELP = f"A .json, .gfc or .shc; or - for stdout.  [default: {DEFAULT_MODEL}, and stdout if piped]"
NOT_MODELS = (
    *(".csv", ".tsv", ".txt", ".dat", ".xyz", ".gdf", ".ecsv", ".xls", ".xlsx", ".npy", ".nc", ".vts"),
    *(".png", ".svg", ".pdf", ".jpg", ".yaml", ".yml", ".cof", ".gz", ".bz2", ".xz", ".zip"),
)


def find_model(path: str | None, stdin_is_free: bool = True) -> "TextSource":
    """`path`; else stdin, if that is a pipe, a file or a socket that speaks; else the default model."""
    from sos_cli.io.text_source import TextSource

    if path == "-" and not stdin_is_free:
        raise SosError("stdin cannot hold both the points and the model; give one of them as a file")
    on_socket = path is None and stdin_is_free and console.is_socket(sys.stdin)  # ksh and Node make pipes of them
    if path is None and stdin_is_free and (console.socket_speaks() if on_socket else console.stdin_is_redirected()):
        path = "-"
    if path is None and not os.path.exists(DEFAULT_MODEL):
        raise SosError(f"there is no model: run `sos fit` first, pipe one in, or name one ({DEFAULT_MODEL} is missing)")
    if path is None and on_socket:
        note(f"nothing came on stdin, so {DEFAULT_MODEL} is used. Name it to be sure, or name - to wait")
    source = TextSource(path or DEFAULT_MODEL)
    if path == "-" and not source.head.strip():
        raise SosError(
            "stdin is empty, so the command before this one gave no model. An older model is not used in "
            f"its place; to use one, name it ({DEFAULT_MODEL}, for example)"
        )
    return source


def load_model(
    path: str | None, shape: "StatedShape", epoch: Epoch | None, degree: int | None = None, dating: bool = False
) -> tuple["Model", "TextSource"]:
    """With `dating`, the epoch labels a model that has none of its own."""
    from sos_cli.io.models import Wanted
    from sos_cli.io.models.formats import read, reader_of

    source = find_model(path)
    is_label = dating and epoch is not None and reader_of(source).HAS_SHAPE
    model = read(source, Wanted(shape.for_model(), degree, None if is_label else epoch))
    if is_label and epoch is not None and model.epoch not in (None, year_of(epoch)):
        raise SosError(f"{source.name} holds the field at {model.epoch:.7g} alone; leave out --epoch")
    return replace(model, epoch=year_of(epoch)) if is_label and epoch is not None else model, source


def check_output(output: str | None, *inputs: str | None) -> None:
    """Before any work is done: the model must replace no input, and go to no file whose ending says it is not one."""
    protect_inputs(output or DEFAULT_MODEL, *inputs)
    if (ending := os.path.splitext(output or "")[1].lower()) in NOT_MODELS:
        raise SosError(f"a model is no {ending} file; end its name with .json, or with .gfc or .shc for those formats")


def deliver(model: "Model", output: str | None) -> None:
    from sos_cli.io.destination import write_bytes
    from sos_cli.io.models import formats

    text = formats.file_content(model, output or "")
    write_bytes(output or DEFAULT_MODEL, text)
    if output != "-":
        note(f"saved {output or DEFAULT_MODEL}")
    if output is None and console.stdout_is_read():
        write_bytes("-", text)
