"""A sum of components: its potential, and the figures that describe it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from sos_cli import limits
from sos_cli.arrays import AtPoint, Floats, added_at_point
from sos_cli.errors import SosError
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.derivative import ROWS
from sos_cli.harmonics.series import Series
from sos_cli.mass.component import Component
from sos_cli.mass.disc import Disc
from sos_cli.mass.disc_sums import DiscSums, sums_of
from sos_cli.mass.mass import Mass


@dataclass(frozen=True, eq=False)
class Body:
    """Points are in units of `r0`."""

    components: tuple[Mass, ...]
    G: float
    r0: float

    def __post_init__(self) -> None:
        if not 1 / limits.DENSITY <= self.G <= limits.DENSITY:
            raise SosError(f"G = {self.G:g} must be positive, from {1 / limits.DENSITY:g} to {limits.DENSITY:g}")
        if max(self.scales) > limits.SCALE_RATIO * min(self.scales):
            raise SosError(f"the scales differ by more than {limits.SCALE_RATIO:g}; give them all in one unit")

    @property
    def scales(self) -> list[float]:
        return [component.scale for component in self.components if component.scale] or [self.r0]

    @property
    def is_anchored(self) -> bool:
        return any(component.is_anchored for component in self._with_mass)

    @property
    def mass(self) -> float:
        return sum(component.mass for component in self.components)

    @property
    def listed(self) -> list[tuple[str, tuple[Mass, ...]]]:
        """The components as the user listed them, by their labels."""
        return [(label, tuple(some)) for label, some in groupby(self.components, lambda one: one.label)]

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        """`nudge` picks the side of a jump, for the tensor."""
        total, points = np.zeros((ROWS[derivatives], len(z))), (x * self.r0, y * self.r0, z * self.r0)
        for component in self._summands:
            total += component.at(*points, derivatives, nudge)
        return total * (self.G * self.r0**derivatives)

    def at_point(self, derivatives: int) -> AtPoint | None:
        """None unless the kernels serve every component."""
        each = [component.at_point(derivatives, self.G, self.r0) for component in self._summands]
        return added_at_point([(1.0, own) for own in each if own]) if each and all(each) else None

    def density_at(self, x: Floats, y: Floats, z: Floats, nudge: float) -> Floats:
        rho, z = np.hypot(x, y) * self.r0, z * self.r0
        return sum((component.density_at(rho, z, nudge) for component in self._with_mass), 0 * z)

    def error(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        """Each component has its own, so where a hole cancels a mass it is larger than the sum would suggest."""
        points, total = (x * self.r0, y * self.r0, z * self.r0), np.zeros(len(z))
        for component in self._with_mass:
            total += component.error * np.abs(component.at(*points, derivatives, 0.0)).sum(axis=0)
        return self.G * self.r0**derivatives * total

    @property
    def is_bounded(self) -> bool:
        return all(math.isfinite(component.outer) for component in self._with_mass)

    @property
    def farthest(self) -> float:
        """The radius of the sphere that holds all the mass, or inf."""
        return max((one.outer * max(one.axis_ratio, 1) for one in self._with_mass), default=0.0)

    def has_moment(self, degree: int) -> bool:
        return all(component.has_moment(degree) for component in self._with_mass)

    @property
    def highest_degree(self) -> float:
        """Of the a_nE that are given."""
        return min((component.highest_degree for component in self._with_mass), default=math.inf)

    @property
    def focus(self) -> float:
        """The largest focal radius of a bounded body, within which its a_nE series diverges."""
        return max((one.outer * abs(1 - one.axis_ratio**2) ** 0.5 for one in self._with_mass), default=0.0)

    @property
    def about_series(self) -> str:
        """Which of the a_nE exist, and where their series holds."""
        if self.is_bounded:
            edge = max((component.outer for component in self._with_mass), default=0.0)
            return f"the mass ends at R = {edge:.6g}; the a_nE series holds outside it, for r > {self.focus:.6g}"
        missing = {
            2: "GM and J_2 exist, but the a_nE series converges nowhere, so higher degrees are not listed",
            0: "GM exists, but J_2 and the higher a_nE diverge",
            -1: "its total diverges, so there is no GM, and no a_nE or J_n",
        }.get(degree := int(self.highest_degree), f"the a_nE are listed to degree {degree}, as an asymptotic series")
        inertia = "exists" if self.has_moment(2) else "is infinite"
        return f"the mass has no edge: {missing}. The moment of inertia {inertia}"

    def exterior(self, degree: int) -> tuple[Series, float]:
        """The a_nE as a series, and the error of its coefficients."""
        widest = self.focus if self.is_bounded else max((one.reach for one in self._discs), default=0.0) * degree / 2
        radius = widest or self.r0  # at which no term is far above the first
        coefficients, error = np.zeros((1, degree + 1), dtype=np.complex128), 0.0
        for component in self._with_mass:
            terms = self.G / radius * component.zonal_moments(degree, radius)
            coefficients[0, : 2 * len(terms) : 2] += terms
            error += component.error * abs(terms[0])
        return Series(Basis.spherical(False, radius / self.r0), coefficients), float(error)

    def inertia(self) -> tuple[float, float] | None:
        """The moments of inertia about an equatorial axis and about the polar one, if they exist."""
        if not self.has_moment(2):
            return None
        across, along = np.reshape([one.second_moments() for one in self._with_mass], (-1, 2)).sum(axis=0).tolist()
        return across / 2 + along, across

    @cached_property
    def _with_mass(self) -> list[Mass]:
        return [component for component in self.components if not component.is_empty]

    @property
    def _discs(self) -> tuple[Disc, ...]:
        return tuple(one for one in self._with_mass if isinstance(one, Disc))

    @property
    def _summands(self) -> list[Mass | DiscSums]:
        """All the discs together cost as much as one."""
        others: list[Mass | DiscSums] = [one for one in self._with_mass if not isinstance(one, Disc)]
        return [*others, sums_of(self._discs)] if self._discs else others


def reference_of(components: Sequence[Mass]) -> tuple[float, float]:
    """R0 and the axis ratio of the model's spheroid: those of the first component with a size. A disc's is round."""
    first = next((one for one in components if one.scale), None)
    return (first.scale if first else 1.0), (first.axis_ratio if isinstance(first, Component) else 1.0)
