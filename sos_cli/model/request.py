"""Some quantities of one model: the way from points to values, for Python, the command line and the maps alike."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sos_cli.arrays import Complexes, Floats, as_floats
from sos_cli.errors import SosError, warn
from sos_cli.geometry import frames
from sos_cli.geometry.grid import Box, PlacedGrid
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.longitude_sums import sum_waves
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.quantities import QUANTITIES, Quantity
from sos_cli.model.sample import Components, Sample

BLOCK_POINTS = 1 << 16
RING_BLOCK_POINTS = 1 << 20
AMPLITUDES = 1 << 19  # rings times orders held at once
FEWEST_MERIDIANS = 4


class Request:
    """A quantity that the model cannot give is refused here, before any work is done."""

    def __init__(self, evaluator: Evaluator, names: Iterable[str], frame: str = "cartesian") -> None:
        self.evaluator, self.frame = evaluator, frames.checked_frame(frame)
        self.quantities = [QUANTITIES[name] for name in dict.fromkeys(names)]
        for quantity in self.quantities:
            for need in quantity.needs:
                need(evaluator)
        self.derivatives = max(quantity.derivatives for quantity in self.quantities)

    def __reduce__(self) -> tuple[Any, ...]:
        """By name, since a formula cannot be pickled for Dask's workers."""
        return Request, (self.evaluator, [quantity.name for quantity in self.quantities], self.frame)

    @cached_property
    def columns(self) -> dict[str, Quantity]:
        return {column: quantity for quantity in self.quantities for column in quantity.columns(self.frame)}

    def values(self, sample: Sample) -> list[Components]:
        return [quantity.formula(sample) for quantity in self.quantities]

    def at(self, points: Points, spheroid: Spheroid) -> Sample:
        """At scattered points. `spheroid` orients the frames."""
        self.evaluator.expect(np.broadcast(points.x, points.y, points.z).size, self.derivatives)
        return Sample(self.evaluator, points, spheroid, self.frame)

    def over(self, placed: PlacedGrid) -> Iterator[tuple[Box, Sample]]:
        """A grid, in blocks. Along a longitude axis each ring's sums are done once."""
        grid, whole = placed.grid, self.evaluator.whole
        axis = next((i for i, key in enumerate(grid.axes) if key.partition("_")[0] == "lon"), None)
        if axis is not None and (grid.shape[axis] < FEWEST_MERIDIANS or not whole.has_rings):
            axis = None
        size = BLOCK_POINTS
        if axis is None or self.derivatives > 1:
            self.evaluator.expect(grid.size, self.derivatives)
        if axis is not None and whole.order:
            size = min(RING_BLOCK_POINTS, grid.shape[axis] * (AMPLITUDES // (whole.order + 2)))
        rings = _Rings(self.evaluator, gradient=any(quantity.derivatives == 1 for quantity in self.quantities))
        for box in grid.boxes(size):
            points = placed.points(box)
            known = {} if axis is None else rings.sums(points, box, axis)
            yield box, Sample(self.evaluator, points, placed.spheroid, self.frame, known)

    def array(self, *coordinates: ArrayLike) -> Floats:
        """Its one quantity at the user's x, y and z, with a last axis or two for any components."""
        (quantity,), spheroid = self.quantities, self.evaluator.spheroid
        arrays = [as_floats(values, name, spheroid.unit) for name, values in zip("xyz", coordinates, strict=True)]
        try:
            x, y, z = np.broadcast_arrays(*arrays)
        except ValueError:
            raise SosError(f"x, y and z do not broadcast: their shapes are {[a.shape for a in arrays]}") from None
        points = Points.in_body(spheroid.placement, x.ravel(), y.ravel(), z.ravel())
        result = np.asarray(quantity.formula(self.at(points, spheroid))).T
        if self.evaluator.divergence:
            warn(self.evaluator.divergence)
        result = result[:, frames.FULL_TENSOR] if quantity.rank == 2 else result
        return np.ascontiguousarray(result).reshape((*z.shape, *[3] * quantity.rank))[()]


class _Rings:
    """Keeps the last rings' Fourier coefficients, which the next block may need at other longitudes."""

    def __init__(self, evaluator: Evaluator, gradient: bool) -> None:
        self._evaluator, self._gradient = evaluator, gradient
        self._rings: Box | None = None
        self._waves: list[Complexes] = []

    def sums(self, points: Points, box: Box, axis: int) -> dict[int, Components]:
        """By the number of derivatives; or none, if rings would not serve."""
        rho, z = np.broadcast_arrays(points.rho, points.z)
        if points.lon.size != points.lon.shape[axis] or z.size * (self._evaluator.whole.order + 2) > 4 * AMPLITUDES:
            return {}
        if self._rings != (rings := box[:axis] + box[axis + 1 :]):
            self._rings, self._waves = rings, list(self._evaluator.around_rings(rho.ravel(), z.ravel(), self._gradient))
        lon, ring_shape = points.lon.ravel(), z.shape[:axis] + z.shape[axis + 1 :]
        totals = [np.moveaxis(total.reshape(*ring_shape, len(lon)), -1, axis) for total in sum_waves(self._waves, lon)]
        return {0: totals[:1], 1: totals[1:]} if self._gradient else {0: totals}
