"""The interpolation of harmonics/surface_sums.py."""

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.harmonics.gridding import WIDTH
from sos_cli.harmonics.kernels.compilation import compiled


@compiled
def under_windows(grid: Floats, rows: Integers, columns: Integers, along: Floats, around: Floats) -> Floats:
    result, meridians = np.empty(len(rows)), grid.shape[1]
    for point in range(len(rows)):
        total, top = 0.0, np.uint64(rows[point])
        for step in range(0, WIDTH, 4):  # four sums at once, so that none waits for its last addition
            first = second = third = fourth = 0.0
            a, b = _wrapped(columns[point] + step, meridians), _wrapped(columns[point] + step + 1, meridians)
            c, d = _wrapped(columns[point] + step + 2, meridians), _wrapped(columns[point] + step + 3, meridians)
            for row in range(WIDTH):
                weight, ring = along[point, row], top + np.uint64(row)
                first, second = first + weight * grid[ring, a], second + weight * grid[ring, b]
                third, fourth = third + weight * grid[ring, c], fourth + weight * grid[ring, d]
            total += first * around[point, step] + second * around[point, step + 1]
            total += third * around[point, step + 2] + fourth * around[point, step + 3]
        result[point] = total
    return result


@compiled
def _wrapped(column: int, meridians: int) -> np.uint64:
    """Unsigned, which spares Numba its test for a negative index."""
    return np.uint64(column - meridians if column >= meridians else column)
