"""Where a command's model comes from, and where it goes."""

import os
import stat
import sys
from typing import TYPE_CHECKING

from sos_cli.cli import console
from sos_cli.errors import SosError

if TYPE_CHECKING:
    from sos_cli.geometry.stated_shape import StatedShape
    from sos_cli.io.text_source import TextSource
    from sos_cli.model import Model

DEFAULT_MODEL = "sos-model.json"
OUTPUT_HELP = f"Write the model here, or to stdout for -.  [default: {DEFAULT_MODEL}, and stdout if piped]"


def find(path: str | None, stdin_is_free: bool = True) -> "TextSource":
    """`path`; else stdin, if that is a pipe or a file; else the default model."""
    from sos_cli.io.text_source import TextSource

    if path == "-" and not stdin_is_free:
        raise SosError("stdin cannot hold both the points and the model; give one of them as a file")
    if path is None and stdin_is_free and _stdin_is_redirected():
        path = "-"
    if path is None and not os.path.exists(DEFAULT_MODEL):
        raise SosError(f"there is no model: run `sos fit` first, pipe one in, or name one ({DEFAULT_MODEL} is missing)")
    source = TextSource(path or DEFAULT_MODEL)
    if path == "-" and not source.head.strip():
        raise SosError(
            "stdin is empty, so the command before this one gave no model. An older model is not used in "
            f"its place; to use one, name it ({DEFAULT_MODEL}, for example)"
        )
    return source


def load(path: str | None, shape: "StatedShape", degree: int | None = None) -> tuple["Model", "TextSource"]:
    from sos_cli.io.models.formats import reader_of

    source = find(path)
    return reader_of(source).read(source, shape.spheroid(), degree), source


def deliver(model: "Model", output: str | None) -> None:
    from sos_cli.io.destination import write_bytes
    from sos_cli.io.models import sos_json

    text = sos_json.dumps(model)
    write_bytes(output or DEFAULT_MODEL, [text])
    if output != "-":
        console.note(f"saved {output or DEFAULT_MODEL}")
    if output is None and not sys.stdout.isatty():
        write_bytes("-", [text])


def _stdin_is_redirected() -> bool:
    try:
        mode = os.fstat(sys.stdin.fileno()).st_mode
    except (OSError, ValueError, AttributeError):
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISREG(mode)
