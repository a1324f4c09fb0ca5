"""The transpose of summing a series: weighted sums of every harmonic over some points."""

from importlib import import_module

import numpy as np

from sos_cli.arrays import Complexes, Floats, blocks
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.derivative import gradient_shape, gradient_transposed, has_tail
from sos_cli.harmonics.table_sums import ORDERS_AT_ONCE, phase_of, points_at_once


def moments(basis: Basis, shape: tuple[int, int], points: Floats, weights: Floats) -> Complexes:
    """Σ weight T_n^m e^(−i m lon), as [order, degree]. Three rows of `weights` are for the gradient of T."""
    is_gradient = len(weights) == 3
    shape, tail = gradient_shape(basis, *shape) if is_gradient else shape, is_gradient and has_tail(basis)
    sums = import_module("sos_cli.harmonics.kernels.moments").sums if kernel_loader.loaded() else _by_tables
    parts: dict[int, Complexes] = {}

    def fill(part: slice) -> None:
        parts[part.start] = sums(basis, shape, tail, points[:, part], weights[:, part])

    kernel_loader.for_each(fill, kernel_loader.shares(points.shape[1]))
    total = np.sum([parts[start] for start in sorted(parts)], axis=0)
    return gradient_transposed(basis, total) if is_gradient else total[0]


def _by_tables(basis: Basis, shape: tuple[int, int], tail: bool, points: Floats, weights: Floats) -> Complexes:
    tabulate, total = basis.table_with_tail if tail else basis.table, np.zeros((*shape, len(weights)), np.complex128)
    for part in blocks(points.shape[1], points_at_once(shape[1])):
        x, y, z = points[:, part]
        rho, phase = np.hypot(x, y), phase_of(x, -y)[:, None]
        waves = np.ascontiguousarray(weights[:, part].T + 0j)
        for some in blocks(shape[0], ORDERS_AT_ONCE):
            table = tabulate(rho, z, shape[1] - 1, range(some.start, some.stop))
            for index, m in enumerate(range(some.start, some.stop)):
                total[m, m:] += (table[index:, index] @ waves.view(np.float64)).view(np.complex128)
                waves *= phase
    return total.transpose(2, 0, 1)
