"""The points asked for: every combination of some axes, visited in blocks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Protocol

import numpy as np

from sos_cli.arrays import Floats, blocks
from sos_cli.errors import RowError, SosError
from sos_cli.geometry.coordinates import degrees_of, require_degrees
from sos_cli.geometry.points import (
    ANGLES,
    LENGTHS,
    CoordinateSystem,
    Points,
    checked_column,
    exact_system,
    locate,
    position_columns,
)
from sos_cli.geometry.projection import is_local, map_system, unprojected
from sos_cli.geometry.spheroid import Spheroid

Box = tuple[slice, ...]


class Axis(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Floats: ...


@dataclass(frozen=True)
class Range:
    """`count` values from `start` to `stop`, both included, computed only when asked for."""

    start: Fraction
    stop: Fraction
    count: int
    logarithmic: bool = False

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, part: slice, /) -> Floats:
        index = np.arange(*part.indices(self.count), dtype=np.float64)
        start, stop, steps = float(self.start), float(self.stop), max(self.count - 1, 1)
        if self.logarithmic:
            low, high = math.log10(abs(start)), math.log10(abs(stop))
            values = math.copysign(1, start) * 10 ** (low + (high - low) * index / steps)
        else:
            step = (self.stop - self.start) / steps
            scale = math.lcm(self.start.denominator, step.denominator)
            if scale < 2**52 / max(abs(start), abs(stop), 1):
                # Whole numbers and one division give 0.3, where adding steps gives 0.30000000000000004.
                return (float(self.start * scale) + float(step * scale) * index) / scale
            values = start * (1 - index / steps) + stop * (index / steps)
        return np.where(index == 0, start, np.where(index == steps, stop, values))


def boxes(shape: tuple[int, ...], points: int) -> Iterator[Box]:
    """Parts of an array of this shape, of at most this many points, which follow one another in row order."""
    split = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= points)
    whole = tuple(slice(0, length) for length in shape[split + 1 :])
    for outer in product(*map(range, shape[:split])):
        for part in blocks(shape[split], points // math.prod(shape[split + 1 :])):
            yield (*(slice(index, index + 1) for index in outer), part, *whole)


def collapsed(values: Floats) -> Floats:
    """The values, with one entry along each axis along which they do not vary: the inverse of `np.meshgrid`."""
    for axis in range(values.ndim):
        first, last = (values.take([end], axis) for end in (0, -1))
        if np.array_equal(first, last) and np.all(values == first):
            values = first
    return values


@dataclass(frozen=True)
class Grid:
    """Axes by position name, of which the last varies fastest. `relative` lengths are in units of R0."""

    axes: dict[str, Axis]
    relative: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def columns(self, box: Box) -> dict[str, Floats]:
        """A box's coordinates, shaped to broadcast against one another."""
        values = (axis[part] for axis, part in zip(self.axes.values(), box, strict=True))
        return dict(zip(self.axes, np.ix_(*values), strict=True))


@dataclass(frozen=True)
class PlacedGrid:
    """A grid, and how its numbers become positions."""

    grid: Grid
    spheroid: Spheroid
    radians: bool = False
    latitude: str | None = None

    def canonical(self, given: Mapping[str, Floats]) -> dict[str, Floats]:
        """Some of the grid's coordinates, as `locate` takes them."""
        return unprojected(self.spheroid.crs, self._named(given), self.spheroid.unit)

    def _named(self, given: Mapping[str, Floats]) -> dict[str, Floats]:
        columns = {}
        for key, values in given.items():
            name, _, unit = key.partition("_")
            if name in ANGLES and (unit == "rad" or (self.radians and not unit)):
                values = degrees_of(values)
            columns[name] = values * self.spheroid.r0 if self.grid.relative and name in LENGTHS else values
        if len(columns) < len(given):
            raise SosError("an angle is given twice, in two units; keep one")
        return position_columns(columns, latitude=self.latitude)

    def system(self) -> CoordinateSystem:
        """The grid's coordinate system, after checking that every axis is within its range."""
        names, crs = list(self.grid.axes), self.spheroid.crs
        if self.grid.relative and (is_local(crs) or map_system(crs, names)):
            raise SosError("a map's coordinates are not in units of R0; leave out `relative`")
        ends = [_ends(axis) for axis in self.grid.axes.values()]
        if on_map := map_system(crs, names):  # whose corners are projected
            ends = list(np.ix_(*(np.array([values.min(), values.max()]) for values in ends)))
        try:
            columns = self.canonical(dict(zip(names, ends, strict=True)))
            for name, values in columns.items():
                checked_column(self.spheroid, name, values)
        except RowError as fault:
            raise SosError(fault.reason) from None
        if not self.radians:
            angles = {key: _ends(axis) for key, axis in self.grid.axes.items() if key in ANGLES}
            require_degrees({key: (ends.min(), ends.max()) for key, ends in angles.items()})
        return on_map or exact_system(columns)

    def located(self, given: Mapping[str, Floats]) -> Points:
        return locate(self.spheroid, self.canonical(given))


def _ends(axis: Axis) -> Floats:
    """Values that include an axis's least and greatest."""
    return axis if isinstance(axis, np.ndarray) else np.concatenate([axis[:1], axis[-1:]])
