"""Several series of one basis and size, which share the tables that they are summed over."""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.series import SHARED_RINGS_FROM_ORDER, Series, sum_of_waves
from sos_cli.harmonics.table_sums import Tabulate, at_shared_rings, ring_amplitudes, shared_rings, sum_tables


class Stack:
    def __init__(self, basis: Basis, coefficients: Sequence[Complexes] | Complexes) -> None:
        self.each = [Series(basis, one) for one in coefficients]
        self._joined: dict[int, list[tuple[Tabulate, Complexes]]] = {}

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int) -> Floats:
        """As [series, row, point]."""
        order = self.each[0].order
        if order >= SHARED_RINGS_FROM_ORDER and (rings := shared_rings(x, y, z)):
            shape = self._tables_and_sets(derivatives)[0][1].shape
            total = at_shared_rings(partial(self.around_rings, derivatives=derivatives), shape, x, y, rings)
        elif kernel_loader.loaded() or order == 0:  # these make no tables
            total = np.array([series.at(x, y, z, derivatives) for series in self.each])
        else:
            total = reduce(np.add, (sum_tables(*pair, x, y, z) for pair in self._tables_and_sets(derivatives)))
        return total.reshape(len(self.each), -1, len(z))

    def around_rings(self, rho: Floats, z: Floats, derivatives: int) -> Complexes:
        """The Fourier coefficients, as [series and row, order, ring]."""
        return sum_of_waves(ring_amplitudes(*pair, rho, z) for pair in self._tables_and_sets(derivatives))

    def _tables_and_sets(self, derivatives: int) -> list[tuple[Tabulate, Complexes]]:
        if derivatives not in self._joined:
            by_table = zip(*(series.tables_and_sets(derivatives) for series in self.each), strict=True)
            self._joined[derivatives] = [(own[0][0], np.concatenate([sets for _, sets in own])) for own in by_table]
        return self._joined[derivatives]
