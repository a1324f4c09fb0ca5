"""The Numba kernels of the `fast` extra for `Cells`."""

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.harmonics.kernels.compilation import compiled
from sos_cli.mass.cells import FIRST_CELL, LOW_BITS, MOMENTS, TERMS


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


@compiled
def density_sums(table: Floats, first_cell: int, rho2: Floats, z2: Floats, nodes: Floats) -> Floats:
    """Each node has 1/alpha, 1/beta and two weights."""
    sums, squares = np.zeros((2, len(z2))), np.empty(len(z2))
    for node in range(len(nodes)):
        by_rho, by_z, first, second = nodes[node]
        for point in range(len(z2)):
            squares[point] = rho2[point] * by_rho + z2[point] * by_z
        density = look_up(table, squares.view(np.int64), first_cell)
        for point in range(len(z2)):
            sums[0, point] += first * density[point]
            sums[1, point] += second * density[point]
    return sums


@compiled
def multipoles(
    moments: Floats, first_cell: int, q: float, rho2: Floats, z: Floats, squares: Floats, polynomials: Floats
) -> Floats:
    """As `Cells.multipoles`."""
    inverse = 1 / (rho2 + z * z)
    size, ratio = 4 * np.pi * q * squares * np.sqrt(squares * inverse), (q - 1) * (q + 1) * squares * inverse
    cosine_squared, rows = z * z * inverse, np.zeros((len(polynomials), len(z)))
    for n in range(len(moments)):
        moment = look_up(moments[n], squares.view(np.int64), first_cell)
        for kind in range(len(polynomials)):
            own = polynomials[kind, :, n].copy()
            for point in range(len(z)):
                total = 0.0
                for power in range(len(MOMENTS), -1, -1):
                    total = total * cosine_squared[point] + own[power]
                rows[kind, point] += total * size[point] * moment[point]
        size *= ratio
    return rows


@compiled
def at_point(
    density: Floats,
    beyond: Floats,
    moments: Floats,
    nodes: Floats,
    polynomials: Floats,
    ends: Floats,
    conductor: float,
    q: float,
    factor: float,
    x: float,
    y: float,
    z: float,
) -> Floats:
    """As `Shells.at`, in Cartesian rows and times `factor`. `ends` is [1/alpha or 1/beta, first w or last]."""
    rho2, z2, across, along = x * x + y * y, z * z, 0.0, 0.0
    densities = look_up(density, (rho2 * nodes[:, 0] + z2 * nodes[:, 1]).view(np.int64), FIRST_CELL)
    for node in range(len(nodes)):
        across += nodes[node, 2] * densities[node]
        along += nodes[node, 3] * densities[node]
    squares = rho2 * ends[0] + z2 * ends[1]
    inner = multipoles(moments, FIRST_CELL, q, np.full(1, rho2), np.full(1, z), squares[1:].copy(), polynomials)
    if len(polynomials) == 1:
        outer = conductor * look_up(beyond, squares.view(np.int64), FIRST_CELL)[0]
        return np.full(1, factor * (np.pi * q * (rho2 * across + z2 * along + outer) + inner[0, 0]))
    outward = factor * (inner[0, 0] / (rho2 + z2) - 2 * np.pi * q * across)
    return np.array([x * outward, y * outward, z * factor * (inner[1, 0] / (rho2 + z2) - 2 * np.pi * q * along)])
