"""The formats that results can be written in."""

import os
from importlib import import_module

from sos_cli.errors import SosError, quote
from sos_cli.io.destination import is_stream, opened
from sos_cli.io.results.results import Results

# File ending: the module in this package, and its function of (file, results).
WRITERS = {
    ".csv": ("delimited", "write_csv"),
    ".tsv": ("delimited", "write_tsv"),
    ".npy": ("npy", "write"),
    ".nc": ("netcdf", "write"),
    ".vts": ("vts", "write"),
}
SEEKING = (".npy", ".nc")  # their headers are written last
TABLE_ENDINGS = (".csv", ".tsv", ".npy")


def ending_of(path: str, tables_only: bool = False) -> str:
    """The format that a path asks for. Stdout and other streams take CSV."""
    ending = os.path.splitext(path)[1].lower()
    if path == "-" or (not ending and is_stream(path)):
        return ".csv"
    allowed = TABLE_ENDINGS if tables_only else tuple(WRITERS)
    if ending not in allowed:
        raise SosError(f"cannot tell the format of {quote(path, 200)} from its ending; use {', '.join(allowed)}")
    return ending


def write(path: str, results: Results, tables_only: bool = False) -> None:
    ending = ending_of(path, tables_only)
    module, function = WRITERS[ending]
    writer = getattr(import_module(f"sos_cli.io.results.{module}"), function)
    with opened(path, seeks=ending in SEEKING) as file:
        writer(file, results)
