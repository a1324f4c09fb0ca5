"""The standard streams as shells really leave them: closed, on a socket, or in a legacy code page."""

import codecs
import errno
import io
import os
import stat
import sys
from contextlib import suppress
from typing import IO, Any, cast

# How long a socket may stay silent before it is taken for an idle one, as ssh and Node leave on stdin.
SOCKET_PATIENCE = 3.0

_PLAINER = {
    "−": "-",
    "∇": "grad ",
    "²": "^2",
    "³": "^3",
    "·": ".",
    "±": "+/-",
    "°": " deg",
    "π": "pi",
    "ε": "eps",
    "─": "-",
}


def _in_plainer_letters(fault: UnicodeError) -> tuple[str, int]:
    fault = cast(UnicodeEncodeError, fault)
    return "".join(_PLAINER.get(letter, "?") for letter in fault.object[fault.start : fault.end]), fault.end


codecs.register_error("sos-plainer", _in_plainer_letters)


def prepare() -> None:
    """Give each closed stream a stand-in, or the next file to be opened would take its descriptor."""
    if sys.stdin is None:
        os.open(os.devnull, os.O_RDONLY)
    if sys.stdout is None:  # opened for reading, so that writing data to it is an error
        sys.stdout = open(os.open(os.devnull, os.O_RDONLY), "w")  # noqa: SIM115
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sos-plainer")


def tell(text: str) -> None:
    """Write to stderr. If nobody is listening there, the data must flow all the same."""
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except OSError:
        discard(sys.stderr)


def discard(stream: IO[str]) -> None:
    """Stop Python from complaining, as it exits, of what it could not flush."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def reader_has_left(fault: OSError) -> bool:
    """Windows reports a closed pipe as an invalid argument, and a socket may report it as a reset."""
    is_pipe_error = isinstance(fault, BrokenPipeError | ConnectionResetError)
    return is_pipe_error or (fault.errno == errno.EINVAL and not stat.S_ISREG(_mode(sys.stdout)))


def stdout_is_read() -> bool:
    """Whether a program or a file is there to take it, and not a person or nothing."""
    return sys.__stdout__ is not None and not sys.stdout.isatty()


def stdin_is_redirected() -> bool:
    return stat.S_ISFIFO(mode := _mode(sys.stdin)) or stat.S_ISREG(mode)


def is_socket(stream: IO[str]) -> bool:
    return stat.S_ISSOCK(_mode(stream))


def socket_speaks() -> bool:
    """Whether anything arrives on stdin, which is a socket, before it closes or our patience ends."""
    import select

    if not select.select([sys.stdin], [], [], SOCKET_PATIENCE)[0]:
        return False
    os.set_blocking(sys.stdin.fileno(), True)
    with suppress(OSError):
        return bool(cast(io.BufferedReader, sys.stdin.buffer).peek(1))
    return False


def break_silence() -> None:
    """On a socket, tell the next command at once that it is in a pipeline. JSON may start with a space."""
    if is_socket(sys.stdout):
        with suppress(OSError):
            os.write(sys.stdout.fileno(), b" ")


def _mode(stream: Any) -> int:
    try:
        return os.fstat(stream.fileno()).st_mode
    except (OSError, ValueError, AttributeError):
        return 0
