"""A netCDF grid or list of points as a table: a row for each point, and a column for each variable.

As in GMT's grd2xyz, the axes come first, from the one that varies fastest.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats
from sos_cli.errors import quote, warn
from sos_cli.geometry.bodies import BODIES
from sos_cli.geometry.grid import boxes
from sos_cli.geometry.placement import checked_place
from sos_cli.geometry.stated_shape import StatedShape, ellipsoid
from sos_cli.geometry.systems import LENGTHS, POSITIONS
from sos_cli.io import netcdf_file
from sos_cli.io.netcdf_file import Variable
from sos_cli.io.tables.company import read_labels
from sos_cli.io.tables.dialects.netcdf_names import by_role, in_order, is_downward, stated_name, unit_of
from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.tables.header import SAMPLE_ROWS, Header
from sos_cli.io.tables.labels import IGNORED, Column, is_time
from sos_cli.io.tables.rows import Block
from sos_cli.io.text_source import TextSource
from sos_cli.units import unit_named

BLOCK_POINTS = 1 << 19


class NetCdf(Dialect):
    shape_origin = "the file's attributes"

    def __init__(self, source: TextSource, with_values: bool) -> None:
        super().__init__(source, with_values)
        self._names: list[str] = []  # of the variables, by the columns' index
        self._sizes: dict[str, int] = {}  # of the dimensions that the rows run along, the slowest first
        self._attributes = self._mapping = netcdf_file.Attributes()
        self._factors: list[float] = []  # that make each column the position that it is named for

    @staticmethod
    def recognises(source: TextSource) -> bool:
        return source.netcdf is not None

    def header(self, users_labels: Sequence[str] | None) -> Header:
        with netcdf_file.opened(self.source) as (variables, self._attributes):
            mappings = (variables.get(one.attributes.text("grid_mapping")) for one in variables.values())
            self._mapping = next((one.attributes for one in mappings if one), self._mapping)
            listed = in_order(variables)
            pairs = self._placed(list(zip(listed, self._columns(listed, users_labels), strict=True)))
            self._names = [variable.name for variable, _ in pairs]
            self._factors = [self._factor(variable, column) for variable, column in pairs]
            self.lines = self._first_rows([variable for variable, _ in pairs])
        return Header([replace(column, index=index) for index, (_, column) in enumerate(pairs)], ",", 0)

    @property
    def row_count(self) -> int:
        return math.prod(self._sizes.values())

    def _columns(self, listed: list[Variable], users_labels: Sequence[str] | None) -> list[Column]:
        names, known = [one.name for one in listed], [stated_name(one) for one in listed]
        if users_labels and len(users_labels) != len(listed):
            raise self.source.error(f"--columns needs a name for each of {_quoted(names)}, in that order")
        columns = read_labels(list(users_labels or names), self.with_values, {})
        for column, stated, name in zip(columns, known, names, strict=True):
            if users_labels and {stated, column.name} == {"lat", "lon"}:
                raise self.source.error(f"--columns names {quote(name)} {column.name}; the order is {_quoted(names)}")
        if not users_labels:
            columns = by_role(
                listed, [replace(one, name=name or one.name) for one, name in zip(columns, known, strict=True)]
            )
        if not any(column.name in POSITIONS for column in columns):
            raise self.source.error(
                f"none of its variables, {_quoted(names)}, is known to be a position. Name them in that order, as "
                "in --columns lon,lat,potential"
            )
        data = [one for one in listed if one.sizes and not one.is_axis]
        own_unit = self._attributes.text("unit") * (len(data) == 1)  # as ICGEM states it
        return [
            replace(column, unit=unit_of(one) or column.unit or unit_named(own_unit * (one in data)))
            for one, column in zip(listed, columns, strict=True)
        ]

    def _placed(self, pairs: list[tuple[Variable, Column]]) -> list[tuple[Variable, Column]]:
        """Settles the rows' dimensions, and leaves out what has no value for each row."""
        placing = [one for one, own in pairs if own.name in POSITIONS or (is_time(own) and not self.with_values)]
        sizes = {name: size for one in reversed(placing) for name, size in one.sizes.items()}
        order = next((one.sizes for one, _ in pairs if set(sizes) <= set(one.sizes)), sizes)
        self._sizes = {name: sizes[name] for name in order if name in sizes}
        if not 0 < self.row_count <= limits.GRID_POINTS:
            raise self.source.error(f"has {self.row_count:.3g} points; the limit is from 1 to {limits.GRID_POINTS:.0e}")
        kept = []
        for one, column in pairs:
            has_all, has_other = set(sizes) <= set(one.sizes), not set(one.sizes) <= set(sizes)
            is_coordinate = not (has_all or has_other) if self.with_values else has_other and one.is_axis
            if is_coordinate and not (column.name or is_time(column)):
                warn(f"{self.source.name}: its coordinate {quote(one.name)} is not read as a position")
            if not has_other or (has_all and self.with_values):  # the latter is refused if it is read
                kept.append(
                    (one, column if has_all or column.name or not self.with_values else replace(column, name=IGNORED))
                )
        return kept

    def _factor(self, variable: Variable, column: Column) -> float:
        is_relative = column.name in LENGTHS and variable.attributes.text("long_name").endswith("/ R0")
        sign = -1.0 if column.name == "height" and is_downward(variable) else 1.0
        return sign * (self._attributes.number("r0") or 1.0) if is_relative else sign

    def _first_rows(self, variables: list[Variable]) -> list[str]:
        """As CSV, by which the columns are judged as any table's are."""
        index = self._index(next(boxes(self._shape, SAMPLE_ROWS)))
        with netcdf_file.damage_named(self.source):
            columns = [_spread(one.texts(index), index).tolist() for one in variables]
        return [
            ",".join(re.sub(r'[",\n#%>!`]|//', " ", cell[:100]) for cell in row) for row in zip(*columns, strict=True)
        ]

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self._sizes.values()) or (1,)

    def _index(self, box: tuple[slice, ...]) -> dict[str, slice]:
        return dict(zip(self._sizes or [""], box, strict=True))

    def blocks(
        self, header: Header, wanted: Sequence[Column], decimal: str | None, as_text: Sequence[Column]
    ) -> Iterator[Block]:
        with netcdf_file.opened(self.source) as (variables, _):
            numeric, texts = ([variables[self._names[one.index]] for one in own] for own in (wanted, as_text))
            for one in numeric:
                self._check(one)
            count = 0
            for box in boxes(self._shape, BLOCK_POINTS):
                index, shape = self._index(box), tuple(part.stop - part.start for part in box)
                with netcdf_file.damage_named(self.source):
                    values = np.column_stack([_spread(one.numbers(index), index) for one in numeric])
                    cells = [_spread(one.texts(index), index).tolist() for one in texts]
                yield Block(values, count + 1 + np.arange(len(values)), cells, shape)
                count += len(values)

    def _check(self, variable: Variable) -> None:
        if variable.is_text:
            raise self.source.error(f"variable {quote(variable.name)} holds text, not numbers")
        for name in set(variable.sizes) - set(self._sizes):
            raise self.source.error(
                f"variable {quote(variable.name)} has {variable.sizes[name]} values at each position, along "
                f"{quote(name)}. Save one of them by itself; or if that is a height, name it so"
            )

    def shape(self, preamble: list[str], decimal: str | None) -> StatedShape:
        """As `sos eval` writes it, or ICGEM, or a grid mapping of the CF conventions."""
        own, mapping = self._attributes, self._mapping
        if (mu := own.number("mu")) is not None and (r0 := own.number("r0")):
            centre, axis = (own.numbers(f"spheroid_{key}").tolist() or None for key in ("centre", "axis"))
            centre_and_axis = checked_place(centre, axis)
            unit, body = own.text("length_unit") or None, own.text("body")
            sized = StatedShape(body=body) if body in BODIES and unit == "m" else StatedShape(mu=mu, r0=r0, unit=unit)
            return replace(sized, centre=centre_and_axis[0], axis=centre_and_axis[1])
        if (radius := own.number("radiusrefpot")) and (flattening := own.number("flatrefpot")) is not None:
            return ellipsoid(own.text("refsysname").lower(), radius, flattening)
        if (radius := mapping.number("semi_major_axis")) and (
            inverse := mapping.number("inverse_flattening")
        ) is not None:
            name = re.sub(r"\W|19", "", mapping.text("reference_ellipsoid_name").lower())
            return ellipsoid(name, radius, 1 / inverse if inverse else 0.0)
        return StatedShape()

    def length_unit(self, preamble: list[str]) -> str:
        return self._attributes.text("length_unit")

    def true_coordinate(self, column: Column, values: Floats) -> Floats:
        return values * self._factors[column.index] + 0.0

    def fit_options(self) -> dict[str, Any]:
        """The rotation that `sos eval` put in its potential."""
        omega = self._attributes.number("omega") if self._attributes.text("source") == "sos-cli" else None
        return {"omega": omega} if omega else {}

    def true_values(self, values: Floats, flags: Mapping[str | None, Floats]) -> Floats:
        return np.where(np.isin(values, self._attributes.numbers("gapvalue")), np.nan, values)


def _spread(values: Any, index: Mapping[str, slice]) -> Any:
    return np.broadcast_to(values, [part.stop - part.start for part in index.values()]).ravel()


def _quoted(names: list[str]) -> str:
    return ", ".join(map(quote, names[:12])) + ", ..." * (len(names) > 12)
