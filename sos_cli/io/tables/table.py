"""What every reader gives: a table's labelled columns, what its file says of them, and a way to read its rows."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.geometry.spheroid import StatedShape
from sos_cli.io import numbers
from sos_cli.io.text_source import TextSource
from sos_cli.progress import announce

SAMPLE_ROWS = 40


@dataclass(frozen=True)
class Column:
    index: int
    label: str  # as in the file
    name: str | None  # its role, from `names`; None if that is not known
    unit: str = ""
    heading: str = ""  # what it was read by: its label without an exporter's wrapping, or its name in --columns
    is_renamed: bool = False  # by the user, which settles any doubt about it
    factor: float = 1.0  # brings its numbers to that role and unit, as −1 does a longitude that runs west
    constant: float | None = None  # of a coordinate that the file states once for all its rows
    # netCDF alone has these.
    is_coordinate: bool = False  # it may place the rows, but holds no values
    is_gridded: bool = False  # it holds a value at each node of a grid
    has_one_value: bool = True  # for each row


class Block(NamedTuple):
    values: Floats  # [row, wanted column]
    lines: Integers
    texts: Sequence[list[str]] = ()  # the cells of each column that is wanted as it was written
    shape: tuple[int, ...] | None = None  # of the grid that the rows make up, if they are known to


# From the columns that are wanted as numbers, and those that are wanted as text.
Rows = Callable[[Sequence[Column], Sequence[Column]], Iterable[Block]]


@dataclass(frozen=True, eq=False)
class Table:
    """The `columns` have the roles and units that their own labels give them. The `rows` can be read once."""

    source: TextSource
    columns: list[Column]
    sample: list[list[str]]  # the cells of the first rows
    rows: Rows
    decimal: str | None = "."  # the decimal mark, if the table shows it
    comments: Sequence[str] = ()  # prose above the rows, which may state units
    length_unit: str = ""  # stated once for all lengths
    constants: Mapping[str, tuple[float, str]] = field(default_factory=dict)  # coordinates stated once, with a unit
    shape: StatedShape = field(default_factory=StatedShape)
    shape_origin: str = "the table's comments"
    omega: float | None = None  # as `--omega`
    crs: str | None = None  # as `--crs`, which overrides it
    implied: Mapping[str, Any] = field(default_factory=dict)  # further keywords of `fit`
    why_unfit: str = ""  # why it can serve only as points
    row_count: int | None = None  # if that is known before the rows are read
    has_dummies: bool = False  # a position may be marked missing, as a value may
    has_pixels: bool = False  # its nodes are the middles of a grid's cells

    def cells_of(self, column: Column) -> list[str]:
        """A column's cells in the first rows, without the empty cells."""
        cells = (row[column.index] for row in self.sample if column.index < len(row))
        return [cell for cell in cells if cell.lower() not in numbers.MISSING]

    def is_numeric(self, column: Column) -> bool:
        """Judged by the first rows. A column that they all leave empty may hold numbers further on."""
        cells = self.cells_of(column)
        count = sum(numbers.is_number(cell) or numbers.is_complex(cell) for cell in cells)
        return 2 * count >= len(cells) and (bool(cells) or len(self.sample) >= SAMPLE_ROWS)


def joined(blocks: Sequence[Block]) -> Block:
    texts = [list(chain(*column)) for column in zip(*(one.texts for one in blocks), strict=True)]
    values, lines = np.concatenate([one.values for one in blocks]), np.concatenate([one.lines for one in blocks])
    return Block(values, lines, texts)


def whole(source: TextSource, blocks: Iterable[Block], most: int, purpose: str = "") -> Block:
    """All the rows, which are refused as soon as there are more than `most`."""
    kept, count = [], 0
    for block in blocks:
        kept.append(block)
        if (count := count + len(block.lines)) > most:
            raise source.error(f"has more than {most} rows, the limit{purpose}")
    if not kept:
        raise source.error("the table is empty: it has a header, but no rows")
    return joined(kept)


def gathered(blocks: Iterable[Block], rows: int) -> Iterator[Block]:
    """Joined into blocks of up to so many rows. Parts of a grid stay a grid."""
    waiting: list[Block] = []
    for block in chain(blocks, [None]):
        if waiting and (
            block is None
            or sum(len(one.lines) for one in (*waiting, block)) > rows
            or (block.shape or ())[1:] != (waiting[0].shape or ())[1:]
        ):
            together, shape = joined(waiting), waiting[0].shape
            waiting = []
            yield together._replace(shape=shape and (len(together.lines) // math.prod(shape[1:]), *shape[1:]))
        if block is not None:
            waiting.append(block)
            announce(f"reading: line {block.lines.max(initial=0):,}")
