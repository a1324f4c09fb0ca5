"""The Numba kernel of the `fast` extra for `Cells.at`."""

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.harmonics.kernels import compiled
from sos_cli.mass.cells import LOW_BITS, TERMS


@compiled
def look_up(table: Floats, bits: Integers, first_cell: int) -> Floats:
    values = np.empty(len(bits))
    for index in range(len(bits)):
        cell = np.uint64(min(max((bits[index] >> LOW_BITS) - first_cell, 0), table.shape[1] - 1))
        along = (bits[index] & ((1 << LOW_BITS) - 1)) * 2.0 ** (1 - LOW_BITS) - 1
        total = 0.0
        for power in range(TERMS - 1, -1, -1):
            total = total * along + table[power, cell]
        values[index] = total
    return values
