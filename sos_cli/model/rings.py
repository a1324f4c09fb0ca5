"""Points that lie on rings about the axis, all at the same longitudes: each ring's sums are then done once."""

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.geometry.points import Points
from sos_cli.harmonics.longitude_sums import sum_waves
from sos_cli.model.evaluation import Evaluator

BLOCK_POINTS = 1 << 16
RING_BLOCK_POINTS = 1 << 20
AMPLITUDES = 1 << 19  # rings times orders held at once
FEWEST_MERIDIANS = 4


def block_size(evaluator: Evaluator, meridians: int) -> int:
    """How many points of a grid to take at once."""
    if not (serves(evaluator, meridians) and evaluator.whole.order):
        return BLOCK_POINTS
    return min(RING_BLOCK_POINTS, meridians * (AMPLITUDES // (evaluator.whole.order + 2)))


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
        if axis is None or derivatives > 1 or not serves(evaluator, points.lon.size):
            return {}
        shape = (*points.shape[:axis], 1, *points.shape[axis + 1 :])
        rho, z = (np.broadcast_to(values, shape).ravel() for values in (points.rho, points.z))
        if z.size * (evaluator.whole.order + 2) > 4 * AMPLITUDES:
            return {}
        gradient = self._gradient or derivatives == 1
        rings, (last, waves) = (evaluator, rho.tobytes() + z.tobytes()), self._last
        if last != rings or len(waves) < 4 * gradient:
            waves = list(evaluator.around_rings(rho, z, gradient))
            self._last = rings, waves
        lon, ring_shape = points.lon.ravel(), shape[:axis] + shape[axis + 1 :]
        totals = [np.moveaxis(total.reshape(*ring_shape, len(lon)), -1, axis) for total in sum_waves(waves, lon)]
        return {0: totals[:1], 1: totals[1:]} if len(totals) > 1 else {0: totals}
