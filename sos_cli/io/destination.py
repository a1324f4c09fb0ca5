"""Where output goes: to stdout, or to a file that is replaced whole or not at all."""

import errno
import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import BinaryIO

from sos_cli.errors import SosError


def write_bytes(path: str, pieces: Iterable[bytes]) -> None:
    with opened(path) as file:
        file.writelines(pieces)


def opened(path: str) -> AbstractContextManager[BinaryIO]:
    if path != "-":
        return replacing(path)
    if isinstance(sys.stdout.buffer, io.RawIOBase):  # under python -u, where a short write would pass unseen
        return open(sys.stdout.fileno(), "wb", closefd=False)
    return nullcontext(sys.stdout.buffer)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` only once it is complete and on disk."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe cannot be replaced
            with open(path, "wb") as stream:
                yield stream
        else:
            yield from _through_temporary(os.path.realpath(path))
    except BrokenPipeError:
        raise
    except OSError as fault:
        kept = "; the earlier file is unchanged" if os.path.isfile(path) else ""
        raise SosError(f"cannot write {os.fspath(path)}: {fault.strerror or fault}{kept}") from None


def _through_temporary(target: str) -> Iterator[BinaryIO]:
    exists = os.path.exists(target)
    if exists and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    temporary = os.path.join(os.path.dirname(target), f".sos-{os.urandom(6).hex()}.part")
    try:
        with open(temporary, "xb") as stream:
            if exists:
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    finally:
        with suppress(OSError):
            os.unlink(temporary)
