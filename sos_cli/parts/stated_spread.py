"""The standard deviation of some functionals, from those of a decaying spherical series' coefficients.

The coefficients are taken as independent, since a model's file gives no more. With O_n^m = (n − m)! P_n^m e^(i m lon)
/ r^(n+1), each of −∂/∂z, −(∂/∂x + i∂/∂y) and ∂/∂x − i∂/∂y raises n by one, and m by 0, 1 and −1 (Hobson, The Theory of
Spherical and Ellipsoidal Harmonics, 1931). So a functional of one term is a sum over a few such shifts of it.
"""

from collections import defaultdict
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.table_sums import TABLE_ENTRIES, ring_blocks, sum_orders
from sos_cli.parts.functionals import MULTIPLICITIES, Functionals

RINGS_AT_ONCE = 256
DECIMALS = 12  # to which a grid's points agree on their rings and meridians, whatever their rounding
# ∂/∂x, ∂/∂y and ∂/∂z, by their step in the order.
LADDER: tuple[dict[int, complex], ...] = ({-1: 0.5, 1: -0.5}, {-1: 0.5j, 1: 0.5j}, {0: -1.0})

Shift = tuple[int, int]  # of the degree and of the order


def standard_deviation(sigmas: Series, x: Floats, y: Floats, z: Floats, functionals: Functionals) -> Floats:
    """As [functional, point]. The `sigmas` are laid out as the coefficients are."""
    size = float(np.abs(sigmas.coefficients).max()) or 1.0
    unit, lon = Series(sigmas.basis, sigmas.coefficients / size), np.arctan2(y, x)
    weights = {shift: weight * np.exp(1j * shift[1] * lon) for shift, weight in _by_shift(functionals).items()}
    pairs = list(combinations_with_replacement(weights, 2))
    northern = np.unique(np.round(np.hypot(x, y) + 1j * np.abs(z), DECIMALS), return_inverse=True)
    # A term's mirror image differs by its sign, and a shifted one's by this much more.
    weights = {shift: np.where(z < 0, (-1) ** sum(shift), 1) * weight for shift, weight in weights.items()}
    variance = np.zeros((len(functionals), len(z)))
    for rings, members, own in ring_blocks(northern, RINGS_AT_ONCE):
        products = _products(unit, rings, pairs)
        means, waves = products[:, 0].sum(axis=1)[:, own], _summed(products[:, 1], own, 2 * lon[members])
        for pair, mean, wave in zip(pairs, means, waves, strict=True):
            first, second = (weights[shift][:, members] for shift in pair)
            both = (first * second.conj()).real * mean + (first * second * wave).real
            variance[:, members] += both * (1 if pair[0] == pair[1] else 2)
    return size * np.sqrt(np.maximum(variance, 0))


def _summed(waves: Floats, ring_of: Integers, angle: Floats) -> Complexes:
    """Σ waves[:, m, ring] e^(i m angle) for each point: for a grid, as one product of matrices."""
    angles, angle_of = np.unique(angle.round(DECIMALS), return_inverse=True)
    if len(angles) * waves.shape[2] <= 4 * len(angle) and len(angles) * waves.shape[1] <= TABLE_ENTRIES * 10:
        phases: Any = np.exp(1j * np.outer(np.arange(waves.shape[1]), angles))
        return (waves.swapaxes(1, 2) @ phases)[:, ring_of, angle_of]
    return sum_orders(waves, ring_of, np.exp(1j * angle))


def _by_shift(functionals: Functionals) -> dict[Shift, Complexes]:
    weights: dict[Shift, Complexes] = defaultdict(lambda: np.zeros((), dtype=np.complex128))
    for derivatives, rows in functionals.weights.items():
        axes = combinations_with_replacement(LADDER, derivatives)
        for count, row, ladders in zip(MULTIPLICITIES[derivatives], rows, axes, strict=True):
            for steps in product(*(ladder.items() for ladder in ladders)):
                shift = derivatives, sum(step for step, _ in steps)
                weights[shift] = weights[shift] + count * np.prod([factor for _, factor in steps]) * row
    return dict(weights)


def _products(sigmas: Series, rings: Complexes, pairs: list[tuple[Shift, Shift]]) -> Floats:
    """Over the degrees, the sums of two shifted terms' product times (σ_C² ± σ_S²)/2: [pair, sign, order, ring]."""
    shifts = {shift for pair in pairs for shift in pair}
    most, degree = max(raised for raised, _ in shifts), sigmas.degree
    cosine, sine = np.square(sigmas.coefficients.real), np.square(sigmas.coefficients.imag)
    halves = np.stack([cosine + sine, cosine - sine], axis=1) / 2
    log_factorial = np.concatenate([[0], np.cumsum(np.log(np.arange(1, 2 * (degree + most) + 1)))])
    result = np.empty((len(pairs), 2, sigmas.order + 1, len(rings)))
    for some in blocks(sigmas.order + 1, max(TABLE_ENTRIES // ((degree + 1) * len(rings)), 8)):
        orders = range(max(some.start - most, 0), some.stop + most)
        table = sigmas.basis.table(rings.real.copy(), rings.imag.copy(), degree + most, orders)
        for m in range(some.start, some.stop):
            n, shifted = np.arange(m, degree + 1), {}
            for raised, step in shifts:
                new_n, new_m = n + raised, m + step
                logs = log_factorial[[new_n - new_m, new_n + new_m]] - log_factorial[[n - m, n + m]]
                factors = np.exp(logs.sum(axis=0) / 2) * (2 ** ((bool(m) - bool(new_m)) / 2) * (-1) ** min(new_m, 0))
                rows = table[m + raised - orders.start :, abs(new_m) - orders.start][: len(n)]
                shifted[raised, step] = factors / sigmas.basis.reference**raised, rows
            for index, pair in enumerate(pairs):
                (first_factors, first), (second_factors, second) = (shifted[shift] for shift in pair)
                result[index, :, m] = halves[m, :, m:] * first_factors * second_factors @ (first * second)
    return result
