"""Samples on a latitude-longitude grid that has holes, or weights that vary along a ring."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, totals
from sos_cli.solve.observations.equations import SAME_PLACE, Equations, group
from sos_cli.solve.systems.iterative.layout import Layout
from sos_cli.solve.systems.iterative.tables import Tables
from sos_cli.solve.systems.iterative.transform import OnRings, around, mean_squares, orders_of
from sos_cli.solve.systems.rings import EVEN_AS_PRINTED, is_oblique

CELLS_PER_SITE = 4  # an emptier grid is no cheaper than scattered points


@dataclass(frozen=True, eq=False)
class Lattice:
    rings: Equations
    cells: Integers  # of each site, in [ring, meridian]
    meridians: int
    first: float  # the longitude of the first meridian

    @classmethod
    def of(cls, sites: Equations, distinct_meridians: int) -> "Lattice | None":
        if is_oblique(sites) or not 3 <= distinct_meridians <= len(sites) / 3:
            return None
        ring_of, members = group(sites.keys(with_longitude=False), SAME_PLACE)
        if len(members) * distinct_meridians > CELLS_PER_SITE * len(sites):
            return None
        longitudes = np.unique(sites.wrapped_longitude[sites.has_longitude])
        steps = np.diff(longitudes)
        meridians = round(2 * np.pi / np.median(steps[steps > 2 * EVEN_AS_PRINTED]))
        turns = (sites.wrapped_longitude - longitudes[0]) * sites.has_longitude * (meridians / (2 * np.pi))
        is_even = np.abs(turns - np.rint(turns)).max() * 2 * np.pi / meridians <= EVEN_AS_PRINTED
        if not (is_even and distinct_meridians <= meridians <= CELLS_PER_SITE * len(sites) / len(members)):
            return None
        cells = ring_of * meridians + np.rint(turns).astype(np.int64) % meridians
        return cls(sites.take(members), cells, meridians, float(longitudes[0]))

    def spread(self, values: Floats) -> Floats:
        return totals(self.cells, values, len(self.rings) * self.meridians).reshape(-1, self.meridians)


class OnGrid(OnRings):
    def __init__(self, sites: Equations, layout: Layout, lattice: Lattice) -> None:
        super().__init__(sites, layout)
        self._lattice, self.weights = lattice, lattice.spread(sites.weights)
        # On a ring a row is real, or imaginary if it is a slope along the ring.
        rows = (table.real + table.imag if np.iscomplexobj(table) else table for table in layout.tables(lattice.rings))
        self._rings = Tables(layout, rows, len(lattice.rings), stride=1)
        self._turn = np.outer(np.exp(1j * lattice.first * np.arange(layout.order + 1)), 1j ** (lattice.rings.east != 0))

    def amplitudes(self, vectors: Complexes) -> Complexes:
        return self._rings.amplitudes(vectors) * self._turn[..., None]

    def ring_sums(self, amplitudes: Complexes) -> Complexes:
        return self._rings.sums(amplitudes * self._turn[..., None].conj())

    def values(self, vector: Complexes) -> Floats:
        return around(self.amplitudes(vector)[..., 0], self._lattice.meridians).ravel()[self._lattice.cells]

    def sums(self, values: Floats) -> Complexes:
        return self.ring_sums(orders_of(self._lattice.spread(values), len(self._turn))[..., None])

    def grams(self) -> Iterator[Floats]:
        by_ring = self.weights.sum(axis=1)
        for ((orders, _, table),) in self._rings.tables:
            yield (table * by_ring) @ table.transpose(0, 2, 1) * mean_squares(orders)
