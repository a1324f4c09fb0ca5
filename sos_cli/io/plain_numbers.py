"""Many rows of plain numbers at once. Whatever is refused here is left to a reader that can name the fault."""

import io
import warnings

import numpy as np
import orjson

from sos_cli.arrays import Floats

_IN_NUMBERS = b"0123456789.+-eE"


def plain_numbers(text: str, delimiter: str, rows: int, width: int) -> Floats | None:
    """If the text is just so many lines of so many numbers. A space as `delimiter` is any run of blanks."""
    if not text.isascii():
        return None
    data, separator = text.encode(), None if delimiter == " " else delimiter
    # A JSON parser reads floats exactly, and several times faster than loadtxt.
    if as_list := _delimited(data, separator, rows, width) if separator else _between_blanks(data, rows, width):
        try:
            return np.fromiter(orjson.loads(as_list), np.float64, rows * width).reshape(rows, width)
        except ValueError:
            pass  # such as .5 or +1, which JSON forbids
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # loadtxt warns of a blank chunk
            values = np.loadtxt(io.StringIO(text), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == (rows, width) else None


def _delimited(data: bytes, delimiter: str, rows: int, width: int) -> bytes | None:
    mark = delimiter.encode()
    if data.translate(None, _IN_NUMBERS) + b"\n" != (mark * (width - 1) + b"\n") * rows:
        return None
    return b"[" + data.translate(bytes.maketrans(b"\n" + mark, b",,")) + b"]"


def _between_blanks(data: bytes, rows: int, width: int) -> bytearray | None:
    """The blank that follows each number becomes a comma."""
    if any(mark in data for mark in b',"[{ul'):  # JSON's other values: each of true, false and null has a u or an l
        return None
    as_list = bytearray(b" %b\n" % data)
    characters = np.frombuffer(as_list, np.uint8)
    is_blank = characters <= ord(" ")
    ends, breaks = np.flatnonzero(is_blank[1:] > is_blank[:-1]) + 1, np.flatnonzero(characters == ord("\n"))
    if len(ends) != rows * width or len(breaks) != rows:
        return None
    if np.any(ends[width - 1 :: width] > breaks) or np.any(ends[width::width] < breaks[:-1] + 1):
        return None
    characters[ends] = ord(",")
    characters[0], characters[ends[-1]] = b"[]"
    return as_list
