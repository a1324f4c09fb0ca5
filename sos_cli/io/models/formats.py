"""The formats that a model can be read from, and those that `sos show` can write it in.

Their modules load only when they are needed, so that `--help` can list them without NumPy.
"""

import os
from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

from sos_cli import limits
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io.text_source import TextSource

if TYPE_CHECKING:
    from sos_cli.model import Model
    from sos_cli.model.coefficient_table import CoefficientTable

# Modules of this package. The first that recognises a file reads it.
READERS = ("sos_json", "gfc")

# By `--format`, which is also the file ending: a module with `dumps(model, table)`.
WRITERS = {"csv": "coefficient_csv", "json": "summary_json", "gfc": "gfc"}


class Reader(Protocol):
    """What a module in READERS holds."""

    DESCRIPTION: str
    HAS_SHAPE: bool  # a published model has none, and takes the user's

    def recognises(self, source: TextSource) -> bool: ...

    def read(self, source: TextSource, spheroid: Spheroid | None, degree: int | None) -> "Model":
        """Terms above `degree` are not needed, and may be left out."""


def load(path: str | os.PathLike[str], *, spheroid: Spheroid | None = None, degree: int | None = None) -> "Model":
    """Read a model file, or an ICGEM `.gfc` file, gzipped or not.

    An ICGEM model is valid outside `spheroid`, which is its reference sphere unless given.
    `degree` leaves out the higher ones, and so opens a model that is past the limit.
    """
    source = TextSource(path)
    degree = None if degree is None else limits.check_degree(degree)
    model = reader_of(source).read(source, spheroid, degree)
    return model if degree is None else model.truncated(degree)


def reader_of(source: TextSource) -> Reader:
    tried = []
    for name in READERS:
        reader: Reader = import_module(f"{__package__}.{name}")
        if reader.recognises(source):
            return reader
        tried.append(reader.DESCRIPTION)
    reason = "is empty" if not source.head.strip() else "is not a model, or is damaged"
    raise SosError(f"{source.name} {reason}: expected {', or '.join(tried)}")


def dumps(style: str, model: "Model", table: "CoefficientTable") -> Iterator[bytes]:
    return import_module(f"{__package__}.{WRITERS[style]}").dumps(model, table)
