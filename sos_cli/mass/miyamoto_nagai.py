"""The disc of Miyamoto and Nagai (1975), PASJ 27, 533, of which a point mass is the limit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, AtPoint, Floats
from sos_cli.mass.mass import cartesian

AT_A_POINT_MASS = ([np.inf], [0, 0, 0], [-np.inf, 0, 0, -np.inf, 0, -np.inf])  # as at the centre of a steep cusp


@dataclass(frozen=True)
class MiyamotoNagai:
    """A `Mass` with V = mass/√(rho² + (a + √(z² + b²))²). With a = 0 it is Plummer's sphere."""

    label: str
    mass: float
    a: float = 0.0
    b: float = 0.0

    error = 16 * EPSILON
    is_anchored = False

    def __post_init__(self) -> None:
        limits.check_within("mass", self.mass, (-limits.DENSITY, limits.DENSITY))
        if self.a or self.b:
            limits.check_within("height", self.b, limits.SCALE_RANGE)
            limits.check_within("scale", self.a, (0, limits.SCALE_RATIO), self.b)

    @property
    def kind(self) -> str:
        return "miyamoto-nagai" if self.b else "point"

    @property
    def scale(self) -> float:
        return self.a or self.b

    @property
    def axis_ratio(self) -> float:
        return self.b / self.a if self.a else 1.0

    @property
    def is_empty(self) -> bool:
        return not self.mass

    @property
    def outer(self) -> float:
        return math.inf if self.b else 0.0

    @property
    def highest_degree(self) -> float:
        return 0 if self.a else 2 if self.b else math.inf

    def has_moment(self, degree: int) -> bool:
        """Its surface density falls as rho⁻³, and Plummer's as rho⁻⁴."""
        return not self.b or degree < (1 if self.a else 2)

    def zonal_moments(self, degree: int, radius: float) -> Floats:
        return np.array([self.mass])

    def second_moments(self) -> tuple[float, float]:
        return (math.inf, math.inf) if self.b else (0.0, 0.0)

    @np.errstate(divide="ignore", invalid="ignore")
    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        result = np.array(self._rows(x, y, z, derivatives))
        if not self.b:
            result[:, (x == 0) & (y == 0) & (z == 0)] = np.array(AT_A_POINT_MASS[derivatives])[:, None]
        return self.mass * result

    def at_point(self, derivatives: int, G: float, r0: float) -> AtPoint:
        factor = G * self.mass * r0**derivatives

        def at_point(x: float, y: float, z: float) -> Floats | None:
            if not 1e-100 < (x * x + y * y + z * z) * r0 * r0 < 1e100:
                return None
            return np.array([factor * row for row in self._rows(x * r0, y * r0, z * r0, derivatives)])

        return at_point

    def _rows(self, x: Any, y: Any, z: Any, derivatives: int) -> tuple[Any, ...]:
        """For a unit mass. They take arrays or numbers."""
        soft = (z * z + self.b**2) ** 0.5
        inverse = 1 / (x * x + y * y + (self.a + soft) ** 2)
        potential, flattening = inverse**0.5, self.a / soft if self.a else 0.0
        radial, lifted = -potential * inverse, z * (1 + flattening)
        rows: Any = [radial, radial * lifted] if derivatives else [potential]
        if derivatives == 2:
            d, curving = -3 * radial * inverse, flattening * (self.b / soft) ** 2 if self.a else 0.0
            rows = [radial, d, d * lifted, radial * (1 + curving) + d * lifted * lifted]
        return cartesian(rows, x, y)

    def density_at(self, rho: Floats, z: Floats, nudge: float) -> Floats:
        if not self.b:
            return np.where((rho == 0) & (z == 0), self.mass * np.inf, 0.0)
        a, soft = self.a, np.hypot(z, self.b)
        distance = np.hypot(rho, a + soft)
        shape = a * (rho / distance) ** 2 + (a + 3 * soft) * ((a + soft) / distance) ** 2
        return self.mass / (4 * np.pi) * (self.b / soft) ** 2 * shape / soft / distance**3
