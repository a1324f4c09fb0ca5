"""A series at one point, in Numba. With no other points to share a vector instruction, the orders do."""

from functools import partial

import numpy as np

from sos_cli.arrays import AtPoint, Floats
from sos_cli.harmonics.kernels import Plan, compiled

LANES = 8  # the orders are padded to a multiple of this, so that no loop has a remainder


def at_point(plan: Plan) -> AtPoint:
    """The series as a function of one point. It binds plain arrays, which Numba reads far sooner than a `Plan`."""
    rows, orders, degrees = plan.rows.shape
    table = np.zeros((degrees, rows + 2, -(-orders // LANES) * LANES))
    table[:, :rows, :orders] = plan.rows.transpose(2, 0, 1)
    table[:, -2, :orders], table[:, -1, :orders] = plan.a[:, 1:-1].T, plan.b[:, 2:].T
    return partial(_sum, table, plan.sectoral, plan.reference, plan.growing, plan.lift, plan.size)


@compiled
def _sum(
    table: Floats,
    norms: Floats,
    reference: float,
    growing: bool,
    lift: float,
    size: float,
    x: float,
    y: float,
    z: float,
) -> Floats:
    """Clenshaw's sums. `table` is [degree, the plan's rows and then a and b, order]."""
    r_squared, rows = x * x + y * y + z * z, table.shape[1] - 2
    stretch = 1 / reference if growing else reference / r_squared
    square, z = r_squared * stretch * stretch if growing else stretch * reference, z * stretch
    work = np.zeros((3, rows, table.shape[2]))  # the partial sums of even degrees and of odd, and the whole ones
    for n in range(len(table) - 1, -1, -1):
        parity, other, count = n % 2, 1 - n % 2, min((n // LANES + 1) * LANES, table.shape[2])
        for row in range(0, rows, 2):
            for m in range(count):
                a, b = table[n, rows, m] * z, table[n, rows + 1, m] * square
                cosine = table[n, row, m] - b * work[parity, row, m] + a * work[other, row, m]
                sine = table[n, row + 1, m] - b * work[parity, row + 1, m] + a * work[other, row + 1, m]
                work[parity, row, m], work[parity, row + 1, m] = cosine, sine
        for row in range(rows if n < len(norms) else 0):
            work[2, row, n] = work[parity, row, n]

    sectoral, result = complex(lift * (1.0 if growing else np.sqrt(square))), np.zeros(rows // 2)
    for m in range(len(norms)):
        work[0, 0, m], work[0, 1, m] = sectoral.real, sectoral.imag
        sectoral *= complex(x * stretch, y * stretch) * norms[min(m + 1, len(norms) - 1)]
    for m in range(len(norms) - 1, -1, -1):
        for row in range(len(result)):
            result[row] += work[2, 2 * row, m] * work[0, 0, m] + work[2, 2 * row + 1, m] * work[0, 1, m]
    result *= size
    return result
