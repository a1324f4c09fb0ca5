"""A stream of rows, and the table of formats that it can be written in."""

import io
import os
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats
from sos_cli.errors import SosError, quote
from sos_cli.io.atomic import replacing

if TYPE_CHECKING:
    from sos_cli.geometry.grid import PlacedGrid
    from sos_cli.geometry.spheroid import Spheroid

# File ending: the module in this package, and its function of (file, output).
WRITERS = {
    ".csv": ("delimited", "write_csv"),
    ".tsv": ("delimited", "write_tsv"),
    ".npy": ("npy", "write"),
    ".nc": ("netcdf", "write"),
    ".vts": ("vts", "write"),
}
TABLE_ENDINGS = (".csv", ".tsv", ".npy")


@dataclass(frozen=True)
class Output:
    """Named columns, of which the first `coordinates` give the position, in blocks of rows."""

    names: list[str]
    blocks: Iterable[Floats]
    coordinates: int = 0
    spheroid: "Spheroid | None" = None
    placed: "PlacedGrid | None" = None
    frame: str | None = None
    radians: bool = False  # for the angles whose names do not say
    comments: str = ""
    starts_with_degree: bool = False  # then the first column is written as whole numbers

    def gathered(self, ending: str) -> Floats:
        """All rows at once, for a format that cannot be streamed."""
        too_many = SosError(
            f"a {ending} file is built in memory, and is limited to {limits.IN_MEMORY_VALUES:.0e} numbers; "
            "write .npy or .csv, which stream"
        )
        if self.placed and self.placed.grid.size * len(self.names) > limits.IN_MEMORY_VALUES:
            raise too_many
        kept, count = [], 0
        for block in self.blocks:
            kept.append(block)
            if (count := count + block.size) > limits.IN_MEMORY_VALUES:
                raise too_many
        return np.concatenate(kept)


def ending_of(path: str, tables_only: bool = False) -> str:
    """The format that a path asks for. Stdout and other streams take CSV."""
    ending = os.path.splitext(path)[1].lower()
    if path == "-" or (not ending and os.path.exists(path) and not os.path.isfile(path)):
        return ".csv"
    allowed = TABLE_ENDINGS if tables_only else tuple(WRITERS)
    if ending not in allowed:
        raise SosError(f"cannot tell the format of {quote(path, 200)} from its ending; use {', '.join(allowed)}")
    return ending


def write(path: str, output: Output, tables_only: bool = False) -> None:
    module, function = WRITERS[ending_of(path, tables_only)]
    writer = getattr(import_module(f"sos_cli.io.{module}"), function)
    with _opened(path) as file:
        writer(file, output)


def write_bytes(path: str, pieces: Iterable[bytes]) -> None:
    with _opened(path) as file:
        file.writelines(pieces)


def _opened(path: str) -> AbstractContextManager[BinaryIO]:
    if path != "-":
        return replacing(path)
    if isinstance(sys.stdout.buffer, io.RawIOBase):  # under python -u, where a short write would pass unseen
        return open(sys.stdout.fileno(), "wb", closefd=False)
    return nullcontext(sys.stdout.buffer)
