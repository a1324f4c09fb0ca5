"""The places on the boundary at which a fit and its error are measured."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics.table_sums import TABLE_ENTRIES
from sos_cli.parts.error_field import sizes_from
from sos_cli.solve.systems.system import Trial


class Probes:
    """Enough of them for this trial, and so for any of a lower degree in the same series."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self.rho, self.z, self.lon = trial.system.probes_of(trial)
        self.points = self.rho * np.cos(self.lon), self.rho * np.sin(self.lon), self.z

    def sizes(self, errors: Complexes) -> Floats:
        """Of each of these potentials, as [sample, probe]."""
        if self._tables is None:
            return self._trial.field_of(errors).sizes(*self.points)
        count, series, orders, degrees = errors.shape
        parts = errors.real if orders == 1 else np.concatenate([errors.real, errors.imag])
        weights = np.zeros((orders, len(parts), series, self._trial.degree + 1))
        weights[..., :degrees] = parts.transpose(2, 0, 1, 3)
        rows = weights.reshape(orders, len(parts), -1)
        sums = np.array([blas.dgemm(1.0, table.T, own.T).T for table, own in zip(self._tables, rows, strict=False)])
        if orders == 1:
            return np.abs(sums[0])
        amplitudes = (sums[:, :count] + 1j * sums[:, count:]).swapaxes(0, 1)
        return sizes_from(amplitudes, slice(None), None if self._trial.is_zonal else np.exp(1j * self.lon))

    def error(self, errors: Complexes) -> Floats:
        """The root of their summed squares, at each probe."""
        return np.hypot.reduce(self.sizes(errors), axis=0)

    def peak(self, trial: Trial) -> float:
        return float(self.sizes(trial.coefficients[None]).max())

    @cached_property
    def _tables(self) -> Floats | None:
        """As [order, series and degree, probe], if they are small. They cost far more than each sum over them."""
        trial, unknowns = self._trial, self._trial.unknowns
        shape = trial.order + 1, len(unknowns.bases), trial.degree + 1, len(self.z)
        if math.prod(shape) > TABLE_ENTRIES:
            return None
        tables = np.zeros(shape)
        for series, (basis, n) in enumerate(zip(unknowns.bases, unknowns.degrees(trial.degree), strict=True)):
            orders = range(min(trial.order, n) + 1)
            table = basis.table(self.rho, self.z, n, orders, not unknowns.side.is_shell)
            tables[: len(orders), series, : n + 1] = table.swapaxes(0, 1)
        return tables.reshape(len(tables), -1, len(self.z))
