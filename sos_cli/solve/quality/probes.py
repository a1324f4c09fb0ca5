"""The places on the boundary at which a fit and its error are measured."""

import math
from functools import cached_property

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics.table_sums import TABLE_ENTRIES
from sos_cli.solve.systems.system import Trial


class Probes:
    """Enough of them for this trial, and so for any of a lower degree in the same series."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self.rho, self.z, self.lon = trial.system.probes_of(trial)
        self.points = self.rho * np.cos(self.lon), self.rho * np.sin(self.lon), self.z

    def sizes(self, draws: Complexes) -> Floats:
        """Of each of these potentials, as [draw, probe]."""
        if self._zonal_tables is None:
            return self._trial.field_of(draws).sizes(*self.points)
        return np.abs(np.einsum("ksn,snp->kp", draws[:, :, 0].real.copy(), self._zonal_tables[:, : draws.shape[-1]]))

    def error(self, draws: Complexes) -> Floats:
        """The root of their summed squares, at each probe."""
        return np.hypot.reduce(self.sizes(draws), axis=0)

    def peak(self, trial: Trial) -> float:
        return float(self.sizes(trial.coefficients[None]).max())

    @cached_property
    def _zonal_tables(self) -> Floats | None:
        """As [series, degree, probe]. For order 0, working them out costs far more than each sum over them."""
        trial, unknowns = self._trial, self._trial.unknowns
        shape = len(unknowns.bases), trial.degree + 1, len(self.z)
        if trial.order or math.prod(shape) > TABLE_ENTRIES:
            return None
        tables = np.zeros(shape)
        for table, basis, n in zip(tables, unknowns.bases, unknowns.degrees(trial.degree), strict=True):
            table[: n + 1] = basis.table(self.rho, self.z, n, range(1), not unknowns.side.is_shell)[:, 0]
        return tables
