"""A disc whose density is a function of rho times one of z."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, AtPoint, Floats
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.mass import disc_sums
from sos_cli.mass.gaussian_sums import as_gaussians

ERROR = 5e-12
HIGHEST_DEGREE = 20  # every a_nE exists, but their series is only asymptotic


def _eta(n: int) -> float:
    """Dirichlet's function."""
    from scipy.special import zeta

    return (1 - 2.0 ** (1 - n)) * float(zeta(n)) if n else 0.5


class Vertical(NamedTuple):
    """A function of |z| over the height, which is 1 in the plane; its integral over all z; its even moments."""

    function: Callable[[Any], Any]
    thickness: float
    moment: Callable[[int], float]


VERTICALS = {
    "exponential": Vertical(lambda u: np.exp(-u), 2.0, math.factorial),
    "sech2": Vertical(lambda u: 4 * np.exp(-u) / (1 + np.exp(-u)) ** 2, 4.0, lambda n: 2 * math.factorial(n) * _eta(n)),
}


@dataclass(frozen=True)
class Disc:
    """A `Mass` whose surface density is `surface_density` × exp(−rho/`scale` − `hole`/rho)."""

    label: str
    surface_density: float
    scale: float
    height: float
    hole: float = 0.0
    vertical: str = "exponential"

    kind = "disc"
    outer = math.inf
    is_anchored = False
    highest_degree = HIGHEST_DEGREE

    def __post_init__(self) -> None:
        limits.check_scale(self.scale)
        limits.check_within("height", self.height, limits.DISC_HEIGHT, self.scale)
        limits.check_within("hole", self.hole, limits.DISC_HOLE, self.scale)
        limits.check_within("surface_density", self.surface_density, (-limits.DENSITY, limits.DENSITY))
        if self.vertical not in VERTICALS:
            raise SosError(f"unknown vertical profile {quote(self.vertical)}; {suggestion(self.vertical, VERTICALS)}")

    @property
    def axis_ratio(self) -> float:
        return self.height / self.scale

    @property
    def mass(self) -> float:
        return 2 * math.pi * self.surface_density * self.scale**2 * self._radial_integral(0)

    @property
    def is_empty(self) -> bool:
        return not self.surface_density

    @property
    def error(self) -> float:
        """In a hole the Gaussians cancel, and their rounding has the thin disc's strong vertical pull."""
        return ERROR + bool(self.hole) * 2 * EPSILON * self.factors.radial.amplification * self.reach / self.height

    @property
    def reach(self) -> float:
        """Its moments of degree n are no more than about (n + 1)! times this to the n."""
        return max(self.scale + math.sqrt(self.hole * self.scale) / 4, self.height)

    def has_moment(self, degree: int) -> bool:
        return True

    def zonal_moments(self, degree: int, radius: float) -> Floats:
        """rⁿ P_n = Σ (−1/4)^j n!/(j!² (n − 2j)!) rho^2j z^(n−2j), and the two means are independent."""
        across, along = self._means(degree, radius)
        terms = [
            sum(
                (-0.25) ** j * math.comb(n, 2 * j) * math.comb(2 * j, j) * across[j] * along[n // 2 - j]
                for j in range(n // 2 + 1)
            )
            for n in range(0, degree + 1, 2)
        ]
        return self.mass * np.array(terms)

    def second_moments(self) -> tuple[float, float]:
        across, along = self._means(2, 1.0)
        return self.mass * across[1], self.mass * along[1]

    def _means(self, degree: int, radius: float) -> tuple[list[float], list[float]]:
        """Of the even powers of rho and of z, over the `radius`."""
        powers, whole = range(0, degree + 1, 2), self._radial_integral(0)
        across = [self._radial_integral(n) / whole * (self.scale / radius) ** n for n in powers]
        return across, [VERTICALS[self.vertical].moment(n) * (self.height / radius) ** n for n in powers]

    def _radial_integral(self, n: int) -> float:
        """∫ x^(n+1) exp(−x − m/x) dx = 2 m^(n/2+1) K_(n+2)(2√m): DLMF 10.32.10."""
        if (m := self.hole / self.scale) < EPSILON:
            return math.factorial(n + 1)
        from scipy.special import kv

        return float(2 * m ** (n / 2 + 1) * kv(n + 2, 2 * math.sqrt(m)))

    @cached_property
    def factors(self) -> disc_sums.Factors:
        m, vertical = self.hole / self.scale, VERTICALS[self.vertical]
        growth = 2 * math.sqrt(m)  # the hole lowers the peak by as many factors of e
        radial, along = as_gaussians(lambda x: np.exp(growth - x - m / x), growth), as_gaussians(vertical.function)
        peak = self.surface_density * math.exp(-growth) / (vertical.thickness * self.height)
        return disc_sums.Factors(peak, radial, along, self.scale, self.height, growth)

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        return disc_sums.sums_of((self,)).at(x, y, z, derivatives, nudge)

    def at_point(self, derivatives: int, G: float, r0: float) -> AtPoint | None:
        return disc_sums.sums_of((self,)).at_point(derivatives, G, r0)

    @np.errstate(divide="ignore")
    def density_at(self, rho: Floats, z: Floats, nudge: float) -> Floats:
        vertical, emptied = VERTICALS[self.vertical], self.hole / rho if self.hole else 0.0
        surface = self.surface_density * np.exp(-rho / self.scale - emptied)
        return surface * vertical.function(np.abs(z) / self.height) / (vertical.thickness * self.height)
