"""Any text file as people save it: gzipped or not, in any usual encoding, with any line ending."""

import codecs
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, pairwise
from typing import IO, cast

from sos_cli import limits
from sos_cli.errors import SosError

PIECE_BYTES = 1 << 20
HEAD_LINES = limits.PREAMBLE_LINES + 100  # so that some rows follow the longest preamble

_STARTS_WITH_NUMBER = re.compile(r'[\s"]*[-+−]?\.?\d')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_STDIN = ("-", "/dev/stdin", "/dev/fd/0")
_AS_CSV = "save the sheet as CSV and give that file"
_NOT_TEXT = (
    (b"PK\x03\x04", f"is a spreadsheet workbook or another zip archive; {_AS_CSV}"),
    (b"\xd0\xcf\x11\xe0", f"is a spreadsheet workbook; {_AS_CSV}"),
    (b"\x93NUMPY", "is a NumPy array; write it as CSV with a header"),
    *(
        (signature, "is a netCDF or HDF5 file, which can serve only as a table to fit or as points")
        for signature in _NETCDF
    ),
    (b"\xfd7zXZ", "is compressed with xz; unpack it, or use gzip"),
    (b"BZh9", "is compressed with bzip2; unpack it, or use gzip"),
)


def _as_windows_text(fault: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 is read as Windows-1252. The numbers are ASCII in every code page."""
    fault = cast(UnicodeDecodeError, fault)
    return fault.object[fault.start : fault.end].decode("cp1252", "replace"), fault.end


codecs.register_error("sos-windows-text", _as_windows_text)


def is_content(line: str) -> bool:
    """Whether a line of a published model is neither blank nor a comment."""
    return line.lstrip()[:1] not in ("", "#", "%")


class TextSource:
    """A file, or stdin for `-`, to be read once. `head` is its first megabyte or so.

    A table may be netCDF instead. It then has no text, and `netcdf` is its path; or its bytes, from a pipe or gzip.
    """

    def __init__(self, path: str | os.PathLike[str], is_table: bool = False) -> None:
        self.path = os.fspath(path)
        self.name = "stdin" if self.path == "-" else self.path
        self.ended_with_newline = True  # known once the chunks are read
        self.netcdf: str | bytes | None = None
        self._pieces = self._decoded(is_table)
        self.head = next(self._pieces, "").lstrip("\ufeff")

    @property
    def opening(self) -> str:
        """Enough of the start to tell the format by."""
        return self.head[: limits.LINE_CHARACTERS].replace("\N{NO-BREAK SPACE}", " ")

    def error(self, message: str, line: int | None = None) -> SosError:
        place = f", {'point' if self.netcdf else 'line'} {line}" if line else ""
        return SosError(f"{self.name}{place}: {message}")

    def whole(self, limit: int, what: str) -> str:
        pieces, size = [], os.path.getsize(self.path) if os.path.isfile(self.path) else 0
        if size <= limit:  # a pipe or a gzip file shows its size only as it is read
            size = 0
            for piece in chain([self.head], self._pieces):
                pieces.append(piece)
                if (size := size + len(piece)) > limit:
                    break
        if size > limit:
            raise self.error(f"is larger than {limit / 1e6:g} MB, the limit for {what}")
        return "".join(pieces)

    def head_lines(self) -> list[str]:
        lines = self.head.replace("\N{NO-BREAK SPACE}", " ").split("\n", HEAD_LINES)[:HEAD_LINES]
        for number, line in enumerate(lines, 1):
            self._check_length(line, number)
        return lines

    def first_content(self) -> str:
        """The first line that `is_content`, by which a format is known; or nothing, if the head has none."""
        return next(filter(is_content, self.head_lines()), "")

    def check_preamble(self, length: int | None = None) -> None:
        """Refuse too many lines above the rows. Unless their `length` is known, they end at one that may be a row."""
        if length is None:
            lines = self.head_lines()
            length = next((index for index, line in enumerate(lines) if _STARTS_WITH_NUMBER.match(line)), len(lines))
            length = length if length < len(lines) or len(self.head) < PIECE_BYTES // 4 else HEAD_LINES
        if length > limits.PREAMBLE_LINES:
            raise self.error(f"what stands above the rows is past the limit of {limits.PREAMBLE_LINES} lines, or 1 MB")

    def chunks(self, skipped_lines: int = 0) -> Iterator[tuple[int, int, str]]:
        """(number of the first line, how many lines, those lines without the last line break), after those skipped."""
        number, unfinished = skipped_lines + 1, ""
        head = self.head.split("\n", skipped_lines)[skipped_lines:]
        for piece, following in pairwise(chain(filter(None, chain(head, self._pieces)), [""])):
            if not following:  # the last line ends here, with or without its line break
                self._check_length((unfinished + piece).rpartition("\n")[2], number + piece.count("\n"))
                self.ended_with_newline = piece.endswith("\n")
                piece += "\n" * (not self.ended_with_newline)
            text, newline, unfinished = (unfinished + piece).rpartition("\n")
            if newline:
                yield number, (lines := text.count("\n") + 1), text
                number += lines
            self._check_length(unfinished, number)

    def _check_length(self, line: str, number: int) -> None:
        if len(line) > limits.LINE_CHARACTERS:
            raise self.error(f"the line is longer than the limit of {limits.LINE_CHARACTERS} characters", number)

    def _decoded(self, is_table: bool) -> Iterator[str]:
        try:
            with ExitStack() as stack:
                stream = self._open(stack)
                data = stream.read(PIECE_BYTES)
                if is_table and data.startswith(_NETCDF):
                    self.netcdf = self._whole_file(stream, data)
                    return
                decoder = io.IncrementalNewlineDecoder(self._decoder(data), translate=True)
                while data:
                    following = stream.read(PIECE_BYTES)
                    yield decoder.decode(data, final=not following).removesuffix("\x1a")
                    data = following
        except (EOFError, zlib.error) as fault:
            raise self.error(f"the gzip file is damaged or cut short ({fault})") from None
        except UnicodeError:
            raise self.error("starts as UTF-16 or UTF-32 text, but is damaged; save it again as UTF-8") from None
        except OSError as fault:
            raise self.error(f"cannot be read: {fault.strerror or fault}") from None

    def _whole_file(self, stream: IO[bytes], start: bytes) -> str | bytes:
        if isinstance(stream, io.BufferedReader) and self.path not in _STDIN and os.path.isfile(self.path):
            return os.path.abspath(self.path)
        whole = io.BytesIO()
        for piece in chain([start], iter(partial(stream.read, PIECE_BYTES), b"")):
            if whole.write(piece) and whole.tell() > limits.MODEL_BYTES:
                limit = f"{limits.MODEL_BYTES / 1e6:g} MB"
                raise self.error(f"netCDF from a pipe or from gzip is limited to {limit}; give it as a plain file")
        return whole.getvalue()

    def _open(self, stack: ExitStack) -> IO[bytes]:
        is_stdin = self.path in _STDIN  # a socket cannot be opened by those names
        if is_stdin and sys.stdin is None:
            raise self.error("is closed")
        raw = sys.stdin.buffer if is_stdin else stack.enter_context(open(self.path, "rb"))  # noqa: SIM115
        stream = raw if isinstance(raw, io.BufferedReader) else io.BufferedReader(io.BytesIO(raw.read()))
        if stream.peek(2)[:2] != b"\x1f\x8b":
            return stream
        import gzip

        return cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))

    def _decoder(self, start: bytes) -> codecs.IncrementalDecoder:
        for signature, reason in _NOT_TEXT:
            if start.startswith(signature):
                raise SosError(f"{self.name} {reason}")
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return codecs.getincrementaldecoder(encoding)()
        sample = start[:2000]
        if b"\0" in sample:  # UTF-16 without its mark has a zero in every second byte
            for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
                if sample[offset::2].count(0) > 0.4 * len(sample) and not sample[1 - offset :: 2].count(0):
                    return codecs.getincrementaldecoder(encoding)()
            raise SosError(f"{self.name} is not a text file; give CSV, YAML, JSON or a published model")
        return codecs.getincrementaldecoder("utf-8")("sos-windows-text")
