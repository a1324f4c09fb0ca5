"""A series at scattered points and around rings."""

from functools import cached_property

import numpy as np

from sos_cli.arrays import AtPoint, Complexes, Floats
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.kernels import one_point
from sos_cli.harmonics.kernels.compilation import compiled
from sos_cli.harmonics.kernels.degree_sums import sum_order
from sos_cli.harmonics.kernels.geometry import geometry, next_order
from sos_cli.harmonics.kernels.mirrored_sums import sum_mirrored
from sos_cli.harmonics.kernels.plan import SKIP, TILE, Plan, Tile, new_tile, plan_for
from sos_cli.harmonics.meridian import Meridian
from sos_cli.harmonics.table_sums import LEADING_ORDERS
from sos_cli.machine import thread_count

TERMS_TO_REPAY_THREADS = 4e6


class Prepared:
    def __init__(self, basis: Basis, sets: Complexes, tail: bool) -> None:
        self.basis, self.plan = basis, plan_for(basis, sets, tail)

    def at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        result = np.empty((len(self.plan.rows) // 2, len(z)))
        x, y, z = (np.require(coordinate, requirements=("C", "W")) for coordinate in (x, y, z))
        _sum_series(self.plan, new_tile(), x, y, z, result)
        return result if self.plan.size == 1 else result * self.plan.size

    @cached_property
    def at_point(self) -> AtPoint:
        """For a spherical basis."""
        return one_point.at_point(self.plan)

    def around_rings(self, meridian: Meridian, waves: Complexes) -> None:
        """Into zeros, as [set, order, ring]. It runs on threads."""
        if self.basis.c2 == 0 and self.plan.rows.shape[1] > 1:
            self._by_orders(meridian, waves.view(np.float64))
            return
        rho, z = meridian.rho[meridian.image_of], meridian.z[meridian.image_of] * meridian.sign

        def fill(some: slice) -> None:
            _sum_degrees(self.plan, new_tile(), rho, z, some.start, some.stop, waves.view(np.float64))

        kernel_loader.for_each(fill, kernel_loader.shares(len(z)))

    def _by_orders(self, meridian: Meridian, waves: Floats) -> None:
        stretch, square, factor = self.basis.to_unit_ball(meridian.rho * meridian.rho, meridian.z)
        in_ball = meridian._replace(rho=meridian.rho * stretch, z=meridian.z * stretch)
        orders = np.arange(self.plan.rows.shape[1])
        threads = thread_count() if self.plan.rows.size * len(square) > TERMS_TO_REPAY_THREADS else 1

        def fill(some: slice) -> None:
            sum_mirrored(
                self.plan, in_ball, np.full(len(square), self.plan.lift) * factor, square, orders[some].copy(), waves
            )

        kernel_loader.for_each(fill, (slice(first, None, threads) for first in range(threads)))


@compiled
def _sum_series(plan: Plan, tile: Tile, x: Floats, y: Floats, z: Floats, result: Floats) -> None:
    cosine, sine, total, leading = tile.cosine, tile.sine, tile.total, np.zeros((len(result), TILE))
    for start in range(0, len(z), TILE):
        stop = min(start + TILE, len(z))
        count = stop - start
        geometry(plan, tile, x[start:stop], y[start:stop], z[start:stop])
        result[:, start:stop], leading[:] = 0.0, 0.0
        for m in range(plan.rows.shape[1]):
            if m:
                next_order(plan, tile, m, count)
            for row in range(len(plan.rows)):
                if plan.actions[row, m] == SKIP:
                    continue
                sum_order(plan, tile, row, m, count)
                wave, out = (
                    sine if row % 2 else cosine,
                    result[row // 2, start:stop] if m >= LEADING_ORDERS else leading[row // 2, :count],
                )
                for i in range(count):
                    out[i] += total[i] * wave[i]
        for row in range(len(result)):
            out = result[row, start:stop]
            for i in range(count):
                out[i] += leading[row, i]


@compiled
def _sum_degrees(plan: Plan, tile: Tile, rho: Floats, z: Floats, first: int, last: int, waves: Floats) -> None:
    """For the rings in this range. `waves` is [set, order, each ring's real and imaginary part]."""
    for start in range(first, last, TILE):
        stop = min(start + TILE, last)
        count = stop - start
        geometry(plan, tile, rho[start:stop], np.zeros(count), z[start:stop])
        for m in range(plan.rows.shape[1]):
            if m:
                next_order(plan, tile, m, count)
            for row in range(len(plan.rows)):
                if plan.actions[row, m] == SKIP:
                    continue
                sum_order(plan, tile, row, m, count)
                size, out = -plan.size if row % 2 else plan.size, waves[row // 2, m, 2 * start + row % 2 :]
                for i in range(count):
                    out[2 * i] = tile.total[i] * tile.cosine[i] * size
