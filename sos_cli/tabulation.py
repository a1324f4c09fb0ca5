"""Points in, output columns out: the coordinates as given, then what was asked of the model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sos_cli.arrays import Complexes, Floats, blocks
from sos_cli.errors import RowError, SosError
from sos_cli.evaluation import Evaluator
from sos_cli.geometry import frames, systems
from sos_cli.geometry.angles import sin_cos
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.grid import Axis, Box, Grid

BLOCK_POINTS = 1 << 16
RING_BLOCK_POINTS = 1 << 19
AMPLITUDES = 1 << 19  # rings times orders held at once
FEWEST_MERIDIANS = 4


@dataclass(frozen=True)
class GridPlacement:
    """A grid, and how its numbers become positions."""

    grid: Grid
    spheroid: Spheroid
    radians: bool = False
    latitude: str = "geodetic"

    def canonical(self, given: Mapping[str, Floats]) -> dict[str, Floats]:
        columns = {}
        for key, values in given.items():
            name, _, unit = key.partition("_")
            if name in systems.ANGLES and (unit == "rad" or (self.radians and not unit)):
                values = np.degrees(values)
            columns[name] = values * self.spheroid.r0 if self.grid.relative and name in systems.LENGTHS else values
        if len(columns) < len(given):
            raise SosError("an angle is given twice, in two units; keep one")
        return systems.position_columns(columns, latitude=self.latitude)

    def system(self) -> systems.System:
        """The grid's coordinate system, after checking that every axis is within its range."""
        for name, values in self.canonical({key: _ends(axis) for key, axis in self.grid.axes.items()}).items():
            try:
                systems.checked_column(self.spheroid, name, values)
            except RowError as fault:
                raise SosError(fault.reason) from None
        return systems.exact_system(self.canonical(dict.fromkeys(self.grid.axes, np.zeros(1))))

    def points(self, box: Box) -> Points:
        return systems.locate(self.spheroid, self.canonical(self.grid.columns(box)))


@dataclass
class Tabulator:
    """Evaluates blocks of points, and counts those that got no value."""

    evaluator: Evaluator
    frame: str | None = None  # of the gradient, if that is wanted
    sigma: bool = False
    rows: int = 0
    without_position: int = 0
    without_value: int = 0
    _rings: tuple[object, list[Complexes]] = field(default=(None, []), repr=False)

    @property
    def names(self) -> list[str]:
        gradient = [f"grad_{axis}" for axis in frames.COMPONENTS[self.frame]] if self.frame else []
        return ["potential", *gradient, *["sigma"] * self.sigma]

    def at(self, given: Sequence[Floats], points: Points, spheroid: Spheroid) -> Floats:
        """One row for each of some scattered points. `spheroid` orients the frames."""
        return self._rows(given, points, spheroid, self._scattered(points))

    def over(self, placement: GridPlacement) -> Iterator[Floats]:
        """A grid's rows, in blocks. Along a longitude axis each ring's sums are done once."""
        grid = placement.grid
        axis = next((i for i, key in enumerate(grid.axes) if key.partition("_")[0] == "lon"), None)
        if axis is not None and grid.shape[axis] < FEWEST_MERIDIANS:
            axis = None
        size = BLOCK_POINTS
        if axis is None:
            self.evaluator.expect(grid.size, self.frame is not None)
        elif self.evaluator.order:
            size = min(RING_BLOCK_POINTS, grid.shape[axis] * (AMPLITUDES // (self.evaluator.order + 2)))
        for box in grid.boxes(size):
            points = placement.points(box)
            values = None if axis is None else self._around_rings(points, box, axis)
            given = list(grid.columns(box).values())
            yield self._rows(given, points, placement.spheroid, values or self._scattered(points))

    def _scattered(self, points: Points) -> list[Floats]:
        x, y, z = np.broadcast_arrays(points.x, points.y, points.z)
        flat = x.ravel(), y.ravel(), z.ravel()
        parts = [self.evaluator.at("potential", *flat), *([self.evaluator.at("gradient", *flat)] if self.frame else [])]
        return [column.reshape(z.shape) for part in parts for column in part.T]

    def _around_rings(self, points: Points, box: Box, axis: int) -> list[Floats] | None:
        rho, z = np.broadcast_arrays(points.rho, points.z)
        if points.lon.size != points.lon.shape[axis] or z.size * (self.evaluator.order + 2) > 4 * AMPLITUDES:
            return None
        key = box[:axis] + box[axis + 1 :]
        if self._rings[0] != key:
            kinds = (False, True) if self.frame else (False,)
            with np.errstate(over="ignore", invalid="ignore"):
                parts = [self.evaluator.amplitudes(rho.ravel(), z.ravel(), gradient) for gradient in kinds]
            self._rings = (key, [amplitudes for part in parts for amplitudes in part])

        lon, orders = points.lon.ravel(), np.arange(self.evaluator.order + 2)
        totals = np.empty((len(self._rings[1]), z.size, len(lon)))
        for some in blocks(len(lon), 2 * AMPLITUDES // len(orders)):
            sines, cosines = sin_cos(np.outer(orders, lon[some] % 360))
            for total, amplitudes in zip(totals, self._rings[1], strict=True):
                # Order 0 is far the largest, so it goes in last.
                waves = np.concatenate([amplitudes.real[1:], -amplitudes.imag[1:]]).T
                total[:, some] = waves @ np.concatenate([cosines[1:], sines[1:]]) + amplitudes.real[0, :, None]
        ring_shape = z.shape[:axis] + z.shape[axis + 1 :]
        return [np.moveaxis(total.reshape(*ring_shape, len(lon)), -1, axis) for total in totals]

    def _rows(self, given: Sequence[Floats], points: Points, spheroid: Spheroid, values: list[Floats]) -> Floats:
        shape = values[0].shape
        if self.frame:
            values[1:] = frames.to_frame(spheroid, points, (values[1], values[2], values[3]), self.frame)
        if self.sigma:
            flat = (np.broadcast_to(coordinate, shape).ravel() for coordinate in (points.x, points.y, points.z))
            values.append(self.evaluator.at("sigma", *flat).reshape(shape))
        rows = stack_columns([*given, *values])
        self.rows += len(rows)
        if (unanswered := np.isnan(rows[:, len(given)])).any():
            unplaced = int(np.isnan(rows[unanswered, : len(given)]).any(axis=1).sum())
            self.without_position += unplaced
            self.without_value += int(unanswered.sum()) - unplaced
        return rows


def stack_columns(columns: Sequence[Floats]) -> Floats:
    """Columns that broadcast, as rows in which the last axis varies fastest."""
    shape = np.broadcast_shapes(*(np.shape(column) for column in columns))
    rows = np.empty((*shape, len(columns)))
    for index, column in enumerate(columns):
        rows[..., index] = column
    return rows.reshape(math.prod(shape), len(columns))


def _ends(axis: Axis) -> Floats:
    """Values that include an axis's least and greatest."""
    return axis if isinstance(axis, np.ndarray) else np.concatenate([axis[:1], axis[-1:]])
