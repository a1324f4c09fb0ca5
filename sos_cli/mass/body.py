"""A sum of components: its potential, and the figures that describe it."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from sos_cli import limits
from sos_cli.arrays import AtPoint, Floats, added_at_point
from sos_cli.errors import SosError
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.derivative import ROWS
from sos_cli.harmonics.series import Series
from sos_cli.mass.component import Component


@dataclass(frozen=True, eq=False)
class Body:
    """Points are in units of `r0`."""

    components: tuple[Component, ...]
    G: float
    r0: float

    def __post_init__(self) -> None:
        if not 1 / limits.DENSITY <= self.G <= limits.DENSITY:
            raise SosError(f"G = {self.G:g} must be positive, from {1 / limits.DENSITY:g} to {limits.DENSITY:g}")
        scales = [component.scale for component in self.components]
        if max(scales) > limits.SCALE_RATIO * min(scales):
            raise SosError(f"the scales differ by more than {limits.SCALE_RATIO:g}; give them all in one unit")

    @property
    def mass(self) -> float:
        return sum(component.mass for component in self.components)

    @property
    def listed(self) -> list[tuple[str, tuple[Component, ...]]]:
        """The components as the user listed them, by their labels."""
        return [(label, tuple(some)) for label, some in groupby(self.components, lambda one: one.label)]

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        """`nudge` picks the side of a jump, for the tensor."""
        total, points = np.zeros((ROWS[derivatives], len(z))), (x * self.r0, y * self.r0, z * self.r0)
        for component in self._with_mass:
            total += component.at(*points, derivatives, nudge)
        return total * (self.G * self.r0**derivatives)

    def at_point(self, derivatives: int) -> AtPoint | None:
        """None unless the kernels serve every component."""
        each = [component.at_point(derivatives, self.G, self.r0) for component in self._with_mass]
        return added_at_point([(1.0, own) for own in each if own]) if each and all(each) else None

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
        """Of the a_nE that are given. An unbounded body's series converges nowhere, so it stops at J_2 or before."""
        if self.is_bounded:
            return math.inf
        has_j2 = all(component.has_moment(2 * (component.axis_ratio != 1)) for component in self._with_mass)
        return 2 if has_j2 else 0 if self.has_moment(0) else -1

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
        }[int(self.highest_degree)]
        inertia = "exists" if self.has_moment(2) else "is infinite"
        return f"the mass has no edge: {missing}. The moment of inertia {inertia}"

    def exterior(self, degree: int) -> tuple[Series, float]:
        """The a_nE as a series, G (q² − 1)^(n/2) ∫ Rⁿ dM/(n + 1) for even n; and the error of its coefficients."""
        radius = (self.focus if self.is_bounded else 0.0) or self.r0
        coefficients, errors = np.zeros((1, degree + 1), dtype=np.complex128), np.zeros(1)
        for component in self._with_mass:
            gap = (component.axis_ratio - 1) * (component.axis_ratio + 1)
            moments = component.moments(degree, radius / abs(gap) ** 0.5) if gap else np.array([component.mass])
            n = 2 * np.arange(len(moments))
            terms = self.G / radius * np.copysign(1, gap) ** (n // 2) * moments / (n + 1)
            coefficients[0, n] += terms
            errors += component.error * abs(terms[0])
        return Series(Basis.spherical(False, radius / self.r0), coefficients), float(errors[0])

    def inertia(self) -> tuple[float, float] | None:
        """The moments of inertia about an equatorial axis and about the polar one, if they exist."""
        if not self.has_moment(2):
            return None
        seconds = [(one.moments(2, one.scale)[1] * one.scale**2, one.axis_ratio) for one in self._with_mass]
        return float(sum(second * (1 + q**2) / 3 for second, q in seconds)), float(sum(2 * s / 3 for s, _ in seconds))

    @property
    def _with_mass(self) -> list[Component]:
        return [component for component in self.components if component.density]
