"""Points that lie on rings about the axis, all at the same longitudes: each ring's sums are then done once."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.geometry.grid import boxes
from sos_cli.geometry.points import Points
from sos_cli.harmonics.derivative import only
from sos_cli.harmonics.longitude_sums import sum_waves
from sos_cli.model.evaluation import Evaluator

BLOCK_POINTS = 1 << 16
RING_BLOCK_POINTS = 1 << 20
AMPLITUDES = 1 << 19  # rings times orders held at once, unless the model has more terms than that
MOST_VALUES = 1 << 26  # of a grid's rows, held until they are written
FEWEST_MERIDIANS = 4

Piece = tuple[slice | Integers, ...]  # of an array, with indices for one axis at most


def streamed_points(evaluator: Evaluator, meridians: int, columns: int) -> int:
    """How many points of a grid to take at once. The more terms, the more it pays to have both hemispheres."""
    if not (serves(evaluator, meridians) and evaluator.whole.order):
        return BLOCK_POINTS
    return max(RING_BLOCK_POINTS, min(8 * evaluator.whole.cost, MOST_VALUES // columns))


def pieces(evaluator: Evaluator, shape: tuple[int, ...], axis: int) -> Iterator[Piece]:
    """Of a grid whose longitude varies along this `axis`. Each has whole rings, and with them their mirror images.

    So it takes from both ends of the axis that it cuts, which is most often the latitude's.
    """
    cost, order = evaluator.whole.cost, evaluator.whole.order
    points = max(RING_BLOCK_POINTS, cost) if order else BLOCK_POINTS
    rings = max(min(points // shape[axis], max(AMPLITUDES, cost) // (order + 2)) // 2 * 2, 2)
    others = (*shape[:axis], 1, *shape[axis + 1 :])
    for box, meridians in product(boxes(others, rings), blocks(shape[axis], points)):
        cut = next((k for k in reversed(range(len(shape))) if box[k] != slice(0, others[k])), None)
        piece: list[slice | Integers] = [*box[:axis], meridians, *box[axis + 1 :]]
        if cut is not None and order:
            turns = np.arange(box[cut].start, box[cut].stop)
            piece[cut] = np.sort(np.where(turns % 2, shape[cut] - 1 - turns // 2, turns // 2))
        yield tuple(piece)


def taken(columns: Mapping[str, Floats], piece: Piece) -> dict[str, Floats]:
    """From columns that broadcast, and still do."""
    return {
        name: values[tuple(own if length > 1 else slice(None) for own, length in zip(piece, values.shape, strict=True))]
        for name, values in columns.items()
    }


def serves(evaluator: Evaluator, meridians: int) -> bool:
    return meridians >= FEWEST_MERIDIANS and evaluator.whole.has_rings


class Rings:
    """Keeps the last rings' Fourier coefficients, which the next block may need at other longitudes.

    With `gradient`, that is summed along with the potential, from the same tables.
    """

    def __init__(self, gradient: bool = False) -> None:
        self._gradient = gradient
        self._last: tuple[object, list[Complexes]] = None, []  # replaced whole, since Dask's threads share it

    def sums(self, evaluator: Evaluator, points: Points, derivatives: int) -> dict[int, list[Floats]]:
        """By the number of derivatives; or none, if rings would not serve."""
        axis = points.axis_of_longitude
        if axis is None or not serves(evaluator, points.lon.size):
            return {}
        shape = (*points.shape[:axis], 1, *points.shape[axis + 1 :])
        rho, z = (np.broadcast_to(values, shape).ravel() for values in (points.rho, points.z))
        if z.size * (evaluator.whole.order + 2) > 4 * max(AMPLITUDES, evaluator.whole.cost):
            return {}
        each = only(2) if derivatives == 2 else range(1 + max(self._gradient, derivatives))
        rings, (last, waves) = (evaluator, each, rho.tobytes() + z.tobytes()), self._last
        if last != rings:
            waves = list(evaluator.around_rings(rho, z, each))
            self._last = rings, waves
        lon, ring_shape = points.lon.ravel(), shape[:axis] + shape[axis + 1 :]
        totals = [np.moveaxis(total.reshape(*ring_shape, len(lon)), -1, axis) for total in sum_waves(waves, lon)]
        return {0: totals[:1], 1: totals[1:]} if len(each) > 1 else {derivatives: totals}
