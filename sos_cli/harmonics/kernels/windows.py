"""The interpolation of harmonics/surface_sums.py."""

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.harmonics.gridding import WIDTH
from sos_cli.harmonics.kernels.compilation import compiled


def _under(grid: Floats, rows: Integers, columns: Integers, along: Floats, around: Floats) -> Floats:
    result = np.empty(len(rows))
    for point in range(len(rows)):
        total, first = 0.0, np.uint64(columns[point])
        for row in range(WIDTH):
            line, across = grid[rows[point] + row], 0.0
            for column in range(WIDTH):
                across += line[first + np.uint64(column)] * around[point, column]
            total += across * along[point, row]
        result[point] = total
    return result


under_windows = compiled(_under, "reassoc")
