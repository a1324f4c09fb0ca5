"""The one table reader: which columns are which, in what units, and their rows in blocks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import RowError, SosError, quote, warn
from sos_cli.geometry import systems
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.io import cells, gdf, icgem, shape_comments
from sos_cli.io.header import find_header, named_by_user, sample_rows
from sos_cli.io.names import Column, is_angle, resembled_coordinate
from sos_cli.io.rows import Block, RowReader
from sos_cli.io.text import TextSource
from sos_cli.units import METRES_PER_UNIT, unit_named

# Spare position columns must agree with the chosen ones this well, as a fraction of the distance.
AGREEMENT = 1e-3

_MEANINGS = {"y": "the y coordinate", "lon": "the east longitude", "height": "the height above the spheroid"}


@dataclass(frozen=True)
class Reading:
    """How the user asked for a table to be read."""

    columns: tuple[str, ...] | None = None
    radians: bool = False
    latitude: str = "geodetic"


class Table:
    """A table whose header has been understood. Its rows can be read once."""

    def __init__(self, source: TextSource, reading: Reading, with_values: bool = False) -> None:
        self.source, self.reading = source, reading
        lines = source.head_lines()
        self.grid = gdf.read(source, with_values) if icgem.has_header(source) else None
        if self.grid:
            self.header = self.grid.header
        elif reading.columns:
            self.header = named_by_user(source, lines, list(reading.columns), with_values)
        else:
            self.header = find_header(source, lines, with_values)

        rows = sample_rows(lines, self.header.lines_above)
        self.sample = [cells.split(row, self.header.delimiter) or [] for row in rows]
        self._decimal = self._find_decimal_mark(lines)
        preamble = lines[: lines.index(rows[0].partition("\n")[0], self.header.lines_above)] if rows else lines
        self.shape = self.grid.shape if self.grid else shape_comments.read_shape(source, preamble, self._decimal)

        self.columns = [self._with_unit(column, preamble) for column in self.header.columns]
        self._choose_position()
        self._doubt_omissions()

    def cells_of(self, column: Column) -> list[str]:
        return [row[column.index] for row in self.sample if column.index < len(row)]

    def stated_spheroid(self) -> Spheroid | None:
        return shape_comments.resolve(self.source, self.shape)

    def spheroid_for(self, options: StatedShape) -> tuple[Spheroid | None, str]:
        """The shape by the options, or failing those by the table; and where it came from."""
        stated = "the ICGEM header" if self.grid else "the table's comments"
        if not options.ways and options.r0 is None:
            return self.stated_spheroid(), _origin(stated, self.shape)
        if not options.ways:
            if self.shape.axes or self.shape.body or not self.shape.ways:
                raise SosError("--r0 alone gives no shape; add --mu or --flattening")
            return shape_comments.resolve(self.source, replace(self.shape, r0=options.r0)), f"{stated} and --r0"
        way = options.ways[0]
        if not options.has_size and self.shape.r0 is not None:
            completed = replace(options, r0=self.shape.r0, unit=self.shape.unit)
            return completed.spheroid(), f"--{way}, with R0 from {stated}"
        return options.spheroid(), _origin(f"--{way}", options)

    @property
    def length_unit(self) -> str | None:
        """The unit of all the length columns that state one, if they agree."""
        units = {c.unit for c in self.positions if c.name in systems.LENGTHS and c.unit}
        return units.pop() if len(units) == 1 and units <= set(METRES_PER_UNIT) else None

    @property
    def first_length_unit(self) -> str | None:
        """The unit to convert the others to, when the points themselves give the shape."""
        return next((c.unit for c in self.positions if c.name in systems.LENGTHS and c.unit in METRES_PER_UNIT), None)

    def in_radians(self, column: Column) -> bool:
        return is_angle(column) and (column.unit == "rad" or (self.reading.radians and not column.unit))

    def scales(self, unit: str | None) -> list[float]:
        """What multiplies each position column to give lengths in `unit` (R0's), and degrees."""
        stated = {c.label: c.unit for c in self.positions if c.name in systems.LENGTHS and c.unit}
        units = set(stated.values()) | ({unit} if unit else set())
        if len(units) > 1 and (unit is None or not units <= set(METRES_PER_UNIT)):
            listed = ", ".join(f"{quote(label)} in {name}" for label, name in stated.items())
            remedy = "use one unit for all" + ("" if unit else ", or give R0's in a comment such as `# r0: 2 mm`")
            raise self.source.error(f"the units of length differ ({listed}); {remedy}")

        def scale(column: Column) -> float:
            if unit and column.label in stated and column.unit != unit:
                return METRES_PER_UNIT[column.unit] / METRES_PER_UNIT[unit]
            return 180 / np.pi if self.in_radians(column) else 1.0

        return [scale(column) for column in self.positions]

    def canonical(self, values: Floats, unit: str | None) -> dict[str, Floats]:
        """A block's position columns, as `locate` takes them."""
        with np.errstate(over="ignore"):  # `locate` refuses what became infinite
            columns = {
                self._meaning[str(column.name)]: values[:, index] * scale
                for index, (column, scale) in enumerate(zip(self.positions, self.scales(unit), strict=True))
            }
        if self.grid and self.grid.height:
            columns["height"] = np.full(len(values), self.grid.height / METRES_PER_UNIT[unit or "m"])
        return columns

    def blocks(self, extra: Sequence[Column] = ()) -> Iterator[Block]:
        """The position columns, then the `extra` ones, as written; then any spare position columns."""
        count = 0
        for block in RowReader(self.source, self.header, [*self.positions, *extra, *self.spare], self._decimal):
            count += len(block.lines)
            yield block
        if not count:
            raise self.source.error("the table is empty: it has a header, but no rows")
        if self.grid and self.grid.rows not in (None, count):
            warn(f"{self.source.name} has {count} rows, but its header says {self.grid.rows}: is it cut short?")

    def located(self, spheroid: Spheroid) -> Iterator[tuple[list[Floats], Points]]:
        """For each block, its position columns as written, and the points they give."""
        for number, block in enumerate(self.blocks()):
            columns = self.canonical(block.values, spheroid.unit)
            try:
                if number == 0:
                    self.check_spare(block, spheroid)
                points = systems.locate(spheroid, columns)
            except RowError as fault:
                raise self.at_line(fault, block.lines) from None
            given = list(block.values.T[: len(self.positions)])
            yield given + list(columns.values())[len(given) :], points

    def check_spare(self, block: Block, spheroid: Spheroid) -> None:
        """Refuse a position column that was not used and contradicts those that were, as in r,theta,z."""
        if not self.spare:
            return
        values = block.values[:200]
        points = systems.locate(spheroid, self.canonical(values, spheroid.unit))
        known = {k: v for target in systems.TARGETS for k, v in systems.express(spheroid, points, target).items()}
        known["theta"] = 90 - known["chi"]
        for column, given in zip(self.spare, values[:, -len(self.spare) :].T, strict=True):
            name = self._meaning[str(column.name)]
            if is_angle(column):
                degrees = np.degrees(given) if self.in_radians(column) else given
                gap = np.abs(np.radians((degrees - known[name] + 180) % 360 - 180))
                gap *= points.rho > 1e-9 * known["r"] if name == "lon" else 1
            else:
                size = spheroid.aspect if name == "s" else np.maximum(known["r"], spheroid.r0)
                gap = np.abs(given - known[name]) / size
                if name in ("r", "R"):  # either may stand for any of the three radii
                    gap = np.min([np.abs(given - known[radius]) for radius in ("r", "R", "rho")], axis=0) / size
            if np.any(gap > AGREEMENT):
                used = ",".join(str(chosen.name) for chosen in self.positions)
                raise self.source.error(
                    f"column {quote(column.label)} contradicts the position that {used} gives. Remove or rename "
                    "it (an azimuth is lon), or name the columns with --columns",
                    int(block.lines[np.argmax(gap > AGREEMENT)]),
                )

    def at_line(self, fault: RowError, lines: np.ndarray) -> SosError:
        return self.source.error(fault.reason, int(lines[fault.row]))

    def _doubt_omissions(self) -> None:
        """A coordinate that is left out counts as 0. Warn if an unknown column looks like that one."""
        names = {column.name for column in self.positions}
        absent = {"y"} if self.system.cartesian else {"lon", "height"} if self.system.on_surface else {"lon"}
        for column in self.columns:
            name = resembled_coordinate(column.label) if column.name is None else None
            if name in absent - names and any(map(cells.is_number, self.cells_of(column))):
                warn(
                    f"{self.source.name}: column {quote(column.label)} is not read as a position, so {name} is "
                    f"taken as 0. Name it {name} if it is {_MEANINGS[str(name)]}"
                )

    def _find_decimal_mark(self, lines: list[str]) -> str | None:
        rows = [line for line in lines[self.header.lines_above :] if not cells.is_comment(line)]
        delimiter = self.header.delimiter
        if not any(('"' if delimiter == "," else ",") in row for row in rows):
            return "." if delimiter == "," or any("." in row for row in rows) else None
        split = (cells.split(row, delimiter) or [] for row in rows[:400])
        return cells.decimal_mark([cell for row in split for cell in row[: len(self.header.columns)]], delimiter)

    def _with_unit(self, column: Column, preamble: list[str]) -> Column:
        if is_angle(column):
            if column.unit not in ("", "deg", "rad"):
                raise self.source.error(
                    f"column {quote(column.label)} is in {quote(column.unit)}; angles must be in deg or rad"
                )
            marked = any(sign in cell for cell in self.cells_of(column) for sign in cells.DEGREE_SIGNS)
            return replace(column, unit="deg") if marked else column
        if column.name in systems.LENGTHS and not column.unit:
            for line in preamble:  # COMSOL states it once
                if match := re.match(r"\s*%\s*Length unit\s*[:,;]\s*([^\s,;]+)", line):
                    return replace(column, unit=unit_named(match[1]))
        return column

    def _choose_position(self) -> None:
        named = [column for column in self.columns if column.name in systems.POSITIONS]
        names = [str(column.name) for column in named]
        if repeated := [column.label for column in named if names.count(str(column.name)) > 1]:
            raise self.source.error(f"columns {' and '.join(map(quote, repeated))} mean the same; keep one")
        try:
            self._meaning = systems.canonical_names(names, self.reading.latitude)
            self.system = systems.find_system(self._meaning.values()) or systems.exact_system(names)
            if self.system.on_surface and set(self._meaning.values()) & set(systems.LENGTHS):
                systems.exact_system(list(self._meaning.values()))
        except SosError as fault:
            raise self.source.error(f"{fault}. Rename the columns, or name them with --columns") from None
        used = {*self.system.names, *(() if self.system.cartesian else ("lon",))}
        self.positions = [column for column in named if self._meaning[str(column.name)] in used]
        self.spare = [column for column in named if column not in self.positions]


def _origin(place: str, shape: StatedShape) -> str:
    return place if shape.has_size else f"{place}; R0 is 1 by default"
