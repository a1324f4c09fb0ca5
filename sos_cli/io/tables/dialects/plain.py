"""Delimited text under a line of names: the rules that every other dialect starts from."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from sos_cli.arrays import Floats
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.geometry.systems import POSITIONS
from sos_cli.io.tables import unit_comments
from sos_cli.io.tables.company import read_labels
from sos_cli.io.tables.header import Header, find_header, named_by_user
from sos_cli.io.tables.labels import Column, read_label
from sos_cli.io.tables.rows import Block, RowReader
from sos_cli.io.tables.shape_comments import read_shape
from sos_cli.io.tables.splittings import splittings
from sos_cli.io.text_source import TextSource


class Dialect:
    """`with_values` says that the table is to be fitted, and not only read for its points."""

    keys: Collection[str] = POSITIONS
    shape_origin = "the table's comments"
    own_names: ClassVar[Mapping[str, str]] = {}  # by folded label

    def __init__(self, source: TextSource, with_values: bool) -> None:
        self.source, self.with_values = source, with_values
        self.lines = source.head_lines()
        self.height = 0.0  # in metres, of rows that give none

    @staticmethod
    def recognises(source: TextSource) -> bool:
        return True

    def header(self, users_labels: Sequence[str] | None) -> Header:
        if users_labels:
            return named_by_user(self.source, self.lines, list(users_labels), self)
        return find_header(self.source, self.lines, self)

    def splittings(self, line: str) -> Iterator[tuple[str, list[str]]]:
        return splittings(line)

    def columns(self, labels: list[str]) -> list[Column]:
        return read_labels(labels, self.with_values, self.own_names)

    def shape(self, preamble: list[str], decimal: str | None) -> StatedShape:
        return read_shape(self.source, preamble, decimal)

    def length_unit(self, preamble: list[str]) -> str:
        """The unit that the file states once for all its lengths, if it does."""
        return unit_comments.length_unit(preamble)

    def with_commented_units(self, columns: list[Column], preamble: list[str]) -> list[Column]:
        return unit_comments.with_commented_units(self.source.name, columns, preamble, lambda word: read_label(word)[0])

    def blocks(
        self, header: Header, wanted: Sequence[Column], decimal: str | None, as_text: Sequence[Column]
    ) -> Iterable[Block]:
        return RowReader(self.source, header, wanted, decimal, as_text)

    def flag_columns(self, columns: list[Column]) -> list[Column]:
        """The columns that `true_values` needs."""
        return []

    def true_coordinate(self, column: Column, values: Floats) -> Floats:
        """A position column as it was meant, if the file knows that better than its rows show."""
        return values

    def true_values(self, values: Floats, flags: Mapping[str | None, Floats]) -> Floats:
        """A column of values as it was meant, with nan for the missing ones. `flags` go by their names."""
        return values

    def fit_options(self) -> dict[str, Any]:
        """The keywords of `fit` that the file implies."""
        return {}

    @property
    def row_count(self) -> int | None:
        """If it is known before the rows are read."""
        return None

    def check_count(self, rows: int) -> None:
        """Called once all the rows are read."""
