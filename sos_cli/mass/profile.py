"""How a density varies with m: what every kind of profile offers, and the kind that a table gives."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sos_cli.arrays import Floats

REACH = 80  # a profile is needed from m = 2^−REACH to 2^REACH
SLOPE_MARGIN = 1e-6  # a power that is this near to diverging was meant to be the one that does


class Profile(Hashable, Protocol):
    def __call__(self, m: Floats) -> Floats: ...

    @property
    def breaks(self) -> Floats:
        """Where it jumps, kinks or turns sharply. Between them it is smooth over any factor of e in m."""

    @property
    def knots(self) -> Floats:
        """Its breaks, and wherever else it needs closer sampling than at each 3% of m."""

    @property
    def nodes_between_breaks(self) -> int:
        """How many nodes of Gauss's rule it takes by itself, however close the breaks are."""

    @property
    def slopes(self) -> tuple[float, float]:
        """The powers of 1/m that it goes as, near the centre and far away. They are ∓inf where it vanishes."""

    @property
    def central(self) -> float:
        """Its limit at m = 0."""

    @property
    def outer(self) -> float:
        """The m beyond which it is 0, or inf."""

    @property
    def error(self) -> float:
        """What its own approximation does to the potential, as a share of that."""


def is_anchored(profile: Profile) -> bool:
    """An isothermal tail's potential has no limit far away, and so is measured from the centre."""
    return profile.slopes[1] < 2 + SLOPE_MARGIN


@dataclass(frozen=True, eq=False)
class Layers:
    """Linear between rows, with a jump at a repeated radius. The first radius is 0, and the last is 1."""

    radii: Floats
    densities: Floats

    nodes_between_breaks = 1
    slopes = (0.0, math.inf)
    outer = 1.0
    error = 0.0

    def __call__(self, m: Floats) -> Floats:
        return np.interp(m, self.radii, self.densities, right=0.0)

    @cached_property
    def breaks(self) -> Floats:
        return np.unique(self.radii[self.radii > 2.0**-REACH])

    @property
    def knots(self) -> Floats:
        return self.breaks

    @property
    def central(self) -> float:
        return float(self.densities[np.count_nonzero(self.radii == 0) - 1])
