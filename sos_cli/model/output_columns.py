"""Points in, output columns out: the coordinates as given, then what was asked of the model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sos_cli.arrays import Complexes, Floats, stack_columns
from sos_cli.geometry import frames
from sos_cli.geometry.grid import Box, PlacedGrid
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.longitude_sums import sum_waves
from sos_cli.model.evaluation import Evaluator, Quantity

BLOCK_POINTS = 1 << 16
RING_BLOCK_POINTS = 1 << 20
AMPLITUDES = 1 << 19  # rings times orders held at once
FEWEST_MERIDIANS = 4


@dataclass(frozen=True)
class Request:
    """What is wanted beside the potential."""

    vectors: tuple[str, ...] = ()  # keys of FIELD_SIGNS
    tensor: bool = False
    frame: str = "cartesian"
    sigma: bool = False
    error: bool = False
    circular_speed: bool = False

    @property
    def scalars(self) -> list[Quantity]:
        wanted: dict[Quantity, bool] = {"circular_speed": self.circular_speed, "sigma": self.sigma, "error": self.error}
        return [name for name in wanted if wanted[name]]

    @property
    def derivatives(self) -> int:
        return 2 if self.tensor else int(bool(self.vectors or self.circular_speed))

    def vector_names(self, prefix: str) -> list[str]:
        return [f"{prefix}_{axis}" for axis in frames.COMPONENTS[self.frame]]

    @property
    def names(self) -> list[str]:
        vectors = [name for prefix in self.vectors for name in self.vector_names(prefix)]
        return ["potential", *vectors, *frames.tensor_names(self.frame) * self.tensor, *self.scalars]


@dataclass
class OutputColumns:
    """Evaluates blocks of points, and counts those that got no value."""

    evaluator: Evaluator
    request: Request = field(default_factory=Request)
    rows: int = 0
    without_position: int = 0
    without_value: int = 0
    without_orbit: int = 0
    _rings: tuple[object, list[Complexes]] = field(default=(None, []), repr=False)

    def at(self, given: Sequence[Floats], points: Points, spheroid: Spheroid) -> Floats:
        """One row for each of some scattered points. `spheroid` orients the frames."""
        return self._rows(given, points, spheroid, self._scattered(points))

    def over(self, placed: PlacedGrid) -> Iterator[Floats]:
        """A grid's rows, in blocks. Along a longitude axis each ring's sums are done once."""
        grid = placed.grid
        axis = next((i for i, key in enumerate(grid.axes) if key.partition("_")[0] == "lon"), None)
        if axis is not None and grid.shape[axis] < FEWEST_MERIDIANS:
            axis = None
        size = BLOCK_POINTS
        if axis is None or self.request.tensor:
            self.evaluator.expect(grid.size, self.request.derivatives)
        if axis is not None and self.evaluator.order:
            size = min(RING_BLOCK_POINTS, grid.shape[axis] * (AMPLITUDES // (self.evaluator.order + 2)))
        for box in grid.boxes(size):
            points = placed.points(box)
            values = None if axis is None else self._around_rings(points, box, axis)
            given = list(grid.columns(box).values())
            yield self._rows(given, points, placed.spheroid, values or self._scattered(points))

    def complaints(self) -> Iterator[str]:
        """What to say of the rows so far."""
        if self.evaluator.divergence:
            yield self.evaluator.divergence
        if self.without_position:
            yield f"{self.without_position} of {self.rows} rows have no position and give nan"
        if self.without_orbit:
            yield f"at {self.without_orbit} of {self.rows} points the pull is outward, so circular_speed is nan"
        if self.without_value:
            side, sides = self.evaluator.side, [region.side for region in self.evaluator.regions]
            covered = " or ".join(one.name for one in sides)
            covered = f"{side.name} part of the {covered}" if side and sides[0].is_shell else covered
            yield f"{self.without_value} of {self.rows} points are not in the {covered} and give nan"

    def _scattered(self, points: Points) -> list[Floats]:
        shape = np.broadcast_shapes(points.x.shape, points.y.shape, points.z.shape)
        return self._at("potential", points, shape) + (
            self._at("gradient", points, shape) if self.request.vectors else []
        )

    def _at(self, quantity: Quantity, points: Points, shape: tuple[int, ...]) -> list[Floats]:
        flat = (np.broadcast_to(coordinate, shape).ravel() for coordinate in (points.x, points.y, points.z))
        return [column.reshape(shape) for column in self.evaluator.at(quantity, *flat).T]

    def _around_rings(self, points: Points, box: Box, axis: int) -> list[Floats] | None:
        rho, z = np.broadcast_arrays(points.rho, points.z)
        if points.lon.size != points.lon.shape[axis] or z.size * (self.evaluator.order + 2) > 4 * AMPLITUDES:
            return None
        key = box[:axis] + box[axis + 1 :]
        if self._rings[0] != key:
            with np.errstate(over="ignore", invalid="ignore"):
                self._rings = key, list(self.evaluator.around_rings(rho.ravel(), z.ravel(), bool(self.request.vectors)))

        lon = points.lon.ravel()
        totals = sum_waves(self._rings[1], lon)
        ring_shape = z.shape[:axis] + z.shape[axis + 1 :]
        return [np.moveaxis(total.reshape(*ring_shape, len(lon)), -1, axis) for total in totals]

    def _rows(self, given: Sequence[Floats], points: Points, spheroid: Spheroid, values: list[Floats]) -> Floats:
        shape = values[0].shape
        request, turn = self.request, partial(frames.to_frame, spheroid, points, frame=self.request.frame)
        gradient = turn((values[1], values[2], values[3])) if request.vectors else ()
        values[1:] = (
            part if frames.FIELD_SIGNS[name] > 0 else 0.0 - part for name in request.vectors for part in gradient
        )
        if request.tensor:
            values += frames.turned_tensor(self._at("tensor", points, shape), turn)
        for quantity in request.scalars:
            values += self._at(quantity, points, shape)
        rows = stack_columns([*given, *values])
        self.rows += len(rows)
        if request.circular_speed:
            speeds = values[request.names.index("circular_speed")]
            self.without_orbit += int(np.count_nonzero(np.isnan(speeds) & ~np.isnan(values[0])))
        if (unanswered := np.isnan(rows[:, len(given)])).any():
            unplaced = int(np.isnan(rows[unanswered, : len(given)]).any(axis=1).sum())
            self.without_position += unplaced
            self.without_value += int(unanswered.sum()) - unplaced
        return rows
