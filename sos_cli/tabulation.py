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
RING_BLOCK_POINTS = 1 << 20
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
            with np.errstate(over="ignore", invalid="ignore"):
                self._rings = key, list(self.evaluator.around_rings(rho.ravel(), z.ravel(), bool(self.frame)))

        lon = points.lon.ravel()
        totals = _sum_waves(self._rings[1], lon)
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


def _sum_waves(rows: list[Complexes], lon: Floats) -> list[Floats]:
    """Re Σ amplitudes[m] e^(i m lon) for each row of amplitudes, as [ring, longitude]."""
    orders = np.arange(1, len(rows[0]))
    turn = round(360 / (lon[1] - lon[0])) if len(lon) > 1 and lon[1] - lon[0] > 1e-3 else 0
    steps = np.arange(len(lon))
    totals: list[Floats]
    if 2 * len(orders) < turn <= 4 * len(lon) and np.abs(lon[0] + 360 * steps / turn - lon).max() < 1e-13:
        sines, cosines = sin_cos(orders * (lon[0] % 360))
        shift = np.concatenate([[0], (cosines + 1j * sines) / 2])
        waves: list[Floats] = [np.fft.irfft(amplitudes.T * shift, turn, norm="forward") for amplitudes in rows]
        totals = waves if turn == len(lon) else [wave[:, steps % turn] for wave in waves]
    else:
        totals = [np.empty((amplitudes.shape[1], len(lon))) for amplitudes in rows]
        for some in blocks(len(lon), 2 * AMPLITUDES // len(orders)):
            harmonics = np.concatenate(sin_cos(np.outer(orders, lon[some] % 360)))
            for total, amplitudes in zip(totals, rows, strict=True):
                total[:, some] = np.concatenate([-amplitudes.imag[1:], amplitudes.real[1:]]).T @ harmonics
    for total, amplitudes in zip(totals, rows, strict=True):
        total += amplitudes.real[0, :, None]  # far the largest, so it goes in last
    return totals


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
