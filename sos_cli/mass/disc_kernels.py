"""The Numba kernels of the `fast` extra for `DiscSums`."""

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.harmonics.kernels.compilation import compiled
from sos_cli.mass.disc_sums import LOW_BITS, TERMS


@compiled
def double_series(series: Floats, places: Integers, u: Floats, v: Floats) -> Floats:
    rows, by_rho, by_z, halfway = np.zeros((series.shape[1], len(u))), np.ones(TERMS), np.ones(TERMS), np.empty(TERMS)
    for point in range(len(u)):
        by_rho[1], by_z[1] = u[point], v[point]
        for k in range(2, TERMS):
            by_rho[k] = 2 * u[point] * by_rho[k - 1] - by_rho[k - 2]
            by_z[k] = 2 * v[point] * by_z[k - 1] - by_z[k - 2]
        for row in range(series.shape[1]):
            own = series[places[point], row]
            halfway[:] = 0.0
            for i in range(TERMS):
                for j in range(TERMS):
                    halfway[j] += by_rho[i] * own[i, j]
            for j in range(TERMS):
                rows[row, point] += halfway[j] * by_z[j]
    return rows


@compiled
def disc_at_point(
    places: Integers, series: Floats, first: int, least: float, factor: float, x: float, y: float, z: float
) -> Floats:
    """The potential or the gradient, times `factor`; or nothing, for a point that is far or whose cell is missing."""
    if not x * x + y * y + z * z < 1:
        return np.empty(0)
    bits = np.array([max(np.sqrt(x * x + y * y), least), max(abs(z), least)]).view(np.int64)
    place = places[(bits[0] >> LOW_BITS) - first, (bits[1] >> LOW_BITS) - first]
    if not 0 <= place < len(series):  # another thread may have filled it since the series were taken
        return np.empty(0)
    within = (bits & ((1 << LOW_BITS) - 1)) * 2.0 ** (1 - LOW_BITS) - 1
    rows = double_series(series, np.full(1, place), within[:1].copy(), within[1:].copy())
    if len(rows) == 1:
        return np.full(1, factor * rows[0, 0])
    return np.array([factor * x * rows[0, 0], factor * y * rows[0, 0], factor * z * rows[1, 0]])
