"""The profile of a table that is interpolated in the logarithms of its radii and densities."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Flags, Floats
from sos_cli.errors import SosError
from sos_cli.mass.profile import REACH, SLOPE_MARGIN

# By how many factors of e the density may change between two breaks, and between two knots.
PER_BREAK, PER_KNOT = 3.0, 0.15


@dataclass(frozen=True, eq=False)
class PowerLaws:
    """A `Profile`, laid out as `Layers` is. It is linear next to a row with no logarithm.

    The first radius need not be 0: the innermost power law runs on to the centre.
    """

    radii: Floats
    densities: Floats

    nodes_between_breaks = 8
    outer = 1.0
    error = 0.0

    def __post_init__(self) -> None:
        if self.radii[0] and not (self._has_power[0] and self.slopes[0] < 3 - SLOPE_MARGIN):
            raise SosError("the first two rows must give a power law shallower than R^-3, which runs on to the centre")
        if np.abs(self._rises).sum() > limits.LOG_TABLE_SWING:
            raise SosError(
                f"the densities rise and fall by more than the limit of {limits.LOG_TABLE_SWING} factors of e in all; "
                "interpolate them linearly"
            )

    def __call__(self, m: Floats) -> Floats:
        row = np.searchsorted(self.radii[1:-1], m, side="right")
        with np.errstate(all="ignore"):  # in the branch that is not taken
            curved = self.densities[row] * (m / self.radii[row]) ** self._powers[row]
        return np.where(self._has_power[row] & (m <= 1), curved, np.interp(m, self.radii, self.densities, right=0.0))

    @cached_property
    def _has_power(self) -> Flags:
        return (
            (np.minimum(self.densities[:-1], self.densities[1:]) > 0)
            & (np.diff(self.radii) > 0)
            & (self.radii[:-1] > 0)
        )

    @cached_property
    def _rises(self) -> Floats:
        return np.diff(np.log(np.where(self.densities > 0, self.densities, 1.0))) * self._has_power

    @cached_property
    def _powers(self) -> Floats:
        widths = np.where(self._has_power, np.diff(self.radii), 1.0) / np.where(self._has_power, self.radii[:-1], 1.0)
        return self._rises / np.log1p(widths)

    @cached_property
    def breaks(self) -> Floats:
        return self._divided(PER_BREAK)

    @cached_property
    def knots(self) -> Floats:
        return np.union1d(self.breaks, self._divided(PER_KNOT))

    def _divided(self, most: float) -> Floats:
        counts = np.ceil(np.abs(self._rises) / most).astype(np.int64)
        row = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[row]
        radii = np.union1d(self.radii, self.radii[row] * (self.radii[row + 1] / self.radii[row]) ** share)
        return radii[radii > 2.0**-REACH]

    @property
    def slopes(self) -> tuple[float, float]:
        return 0.0 - float(self._powers[0]), math.inf

    @property
    def central(self) -> float:
        if abs(self.slopes[0]) > SLOPE_MARGIN:
            return math.inf if self.slopes[0] > 0 else 0.0
        return float(self.densities[max(int(np.count_nonzero(self.radii == 0)) - 1, 0)])
