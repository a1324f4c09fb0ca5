"""A series at scattered points and around rings."""

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.kernels.compilation import compiled
from sos_cli.harmonics.kernels.degree_sums import sum_order
from sos_cli.harmonics.kernels.geometry import geometry, next_order
from sos_cli.harmonics.kernels.plan import SKIP, TILE, Plan, Tile, new_tile, plan_for


class Prepared:
    def __init__(self, basis: Basis, sets: Complexes, tail: bool) -> None:
        self.plan = plan_for(basis, sets, tail)

    def at(self, x: Floats, y: Floats, z: Floats) -> Floats:
        result = np.empty((len(self.plan.rows) // 2, len(z)))
        x, y, z = (np.require(coordinate, requirements=("C", "W")) for coordinate in (x, y, z))
        _sum_series(self.plan, new_tile(), x, y, z, result)
        return result if self.plan.size == 1 else result * self.plan.size

    def around_rings(self, rho: Floats, z: Floats) -> Complexes:
        """As [set, order, ring]."""
        waves = np.zeros((len(self.plan.rows) // 2, self.plan.rows.shape[1], len(z)), dtype=np.complex128)
        rho, z = (np.require(coordinate, requirements=("C", "W")) for coordinate in (rho, z))
        _sum_degrees(self.plan, new_tile(), rho, z, waves.view(np.float64))
        return waves if self.plan.size == 1 else waves * self.plan.size


@compiled
def _sum_series(plan: Plan, tile: Tile, x: Floats, y: Floats, z: Floats, result: Floats) -> None:
    cosine, sine, total = tile.cosine, tile.sine, tile.total
    for start in range(0, len(z), TILE):
        stop = min(start + TILE, len(z))
        count = stop - start
        geometry(plan, tile, x[start:stop], y[start:stop], z[start:stop])
        result[:, start:stop] = 0.0
        for m in range(plan.rows.shape[1]):
            if m:
                next_order(plan, tile, m, count)
            for row in range(len(plan.rows)):
                if plan.actions[row, m] == SKIP:
                    continue
                sum_order(plan, tile, row, m, count)
                wave, out = sine if row % 2 else cosine, result[row // 2, start:stop]
                for i in range(count):
                    out[i] += total[i] * wave[i]


@compiled
def _sum_degrees(plan: Plan, tile: Tile, rho: Floats, z: Floats, waves: Floats) -> None:
    """`waves` is [set, order, each ring's real and imaginary part]."""
    for start in range(0, len(z), TILE):
        stop = min(start + TILE, len(z))
        count = stop - start
        geometry(plan, tile, rho[start:stop], np.zeros(count), z[start:stop])
        for m in range(plan.rows.shape[1]):
            if m:
                next_order(plan, tile, m, count)
            for row in range(len(plan.rows)):
                if plan.actions[row, m] == SKIP:
                    continue
                sum_order(plan, tile, row, m, count)
                sign, out = -1.0 if row % 2 else 1.0, waves[row // 2, m, 2 * start + row % 2 :]
                for i in range(count):
                    out[2 * i] = sign * tile.total[i] * tile.cosine[i]
