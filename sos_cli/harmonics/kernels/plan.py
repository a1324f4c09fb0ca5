"""A series and its working arrays, as the kernels take them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.harmonics import confocal
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.legendre import lift_for, recurrence_weights, sectoral_norms

TILE = 256
ORDERS_AT_ONCE = 16

# What to do with one order of one row of coefficients.
SKIP, SUM, SAME_AS_LAST = 0, 1, 2


class Plan(NamedTuple):
    """A basis and sets of coefficients, laid out for the kernels. Weights are [order, degree]."""

    growing: bool
    c2: float
    reference: float
    equatorial: float
    lift: float
    size: float  # by which the sums are to be multiplied
    rows: Floats  # [cosine and sine part of each set, order, degree]
    actions: Integers  # [row, order]
    a: Floats
    b: Floats
    sectoral: Floats  # S_m^m/S_(m−1)^(m−1), over rho
    radial_a: Floats
    radial_b: Floats
    tails: Floats  # [u or eta, order, last two degrees]; empty without a tail
    top_ratio: confocal.TopRatio


class Tile(NamedTuple):
    """Working arrays, with one entry for each point."""

    x: Floats  # x, y and z as the angular recurrence sees them
    y: Floats
    z: Floats
    square: Floats  # r² for the spherical basis; for the confocal one, `focal_product`
    u: Floats
    equatorial: Floats
    widening: Floats  # the equatorial radius over the reference's; its inverse if decaying
    top: Floats  # g_(N+1)
    cosine: Floats  # the sectoral harmonic of the current order
    sine: Floats
    total: Floats
    older: Floats
    first: Floats
    second: Floats
    third: Floats


def new_tile() -> Tile:
    return Tile(*np.zeros((len(Tile._fields), TILE)))


def plan_for(basis: Basis, sets: Complexes, tail: bool) -> Plan:
    degree, orders = sets.shape[2] - 1, range(sets.shape[1])
    lift = lift_for(degree, orders[-1])
    parts = np.ascontiguousarray(sets).view(np.float64)
    size = 1.0 if lift == 1 else float(max(parts.max(), -parts.min())) or 1.0  # leaves room to lift
    rows = np.empty((2 * len(sets), *sets.shape[1:]))
    np.divide(sets.real, size, out=rows[::2])
    np.divide(sets.imag, -size, out=rows[1::2])

    actions = np.where(rows.any(axis=2), SUM, SKIP)
    if len(rows) == 6 and sets.shape[1] == 2 and np.array_equal(rows[0], rows[3]):
        actions[3] *= SAME_AS_LAST  # an axisymmetric gradient: x and y share one sum
    if lift != 1:
        rows *= 1 / lift
    radial: tuple[Floats, Floats] = np.zeros((1, 1)), np.zeros((1, 1))
    if basis.c2 and basis.growing:
        radial = basis.growing_weights(degree, orders)
    elif basis.c2:
        ratios = basis.ratios(degree + 1, orders)
        radial = 1 / ratios, confocal.couplings(basis.c2, degree + 1, orders) * ratios
    tails = np.array(basis.tail_weights(degree, orders)) if tail else np.zeros((2, 0, len(orders)))
    a, b = _by_order(degree + 2, len(orders))
    norms = sectoral_norms(orders[-1])
    return Plan(
        growing=basis.growing,
        c2=basis.c2,
        reference=basis.reference,
        equatorial=basis.equatorial,
        lift=lift,
        size=size,
        rows=rows,
        actions=actions,
        a=a,
        b=b,
        sectoral=np.concatenate([[1.0], norms[1:] / norms[:-1]]),
        radial_a=radial[0].T.copy(),
        radial_b=radial[1].T.copy(),
        tails=tails.transpose(0, 2, 1).copy(),
        top_ratio=basis.top_ratio(degree + 1),
    )


@lru_cache(maxsize=4)
def _by_order(degree: int, orders: int) -> Floats:
    """The recurrence's weights, as [a or b, order, degree]."""
    weights = np.zeros((2, orders, degree + 1))
    for some in blocks(orders, ORDERS_AT_ONCE):
        weights[:, some, some.start :] = np.swapaxes(recurrence_weights(degree, range(some.start, some.stop)), 1, 2)
    return weights
