"""One profile with its size and shape, in the user's units."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module

import numpy as np
from numpy.polynomial import legendre

from sos_cli import limits
from sos_cli.arrays import AtPoint, Floats, blocks
from sos_cli.errors import SosError
from sos_cli.harmonics.derivative import ROWS
from sos_cli.mass import shells
from sos_cli.mass.cells import cells_of
from sos_cli.mass.mass import cartesian
from sos_cli.mass.profile import REACH, SLOPE_MARGIN, Profile, is_anchored

CENTRE = 2.0**-64  # a smaller m is the centre. From there the shells' sums stay within reach
POINTS_AT_ONCE = 16384


@dataclass(frozen=True, eq=False)
class Component:
    """A `Mass` whose density is `density` × `profile`(R/`scale`), on spheroids of the `axis_ratio`."""

    label: str  # shared by the Gaussians of one expansion
    kind: str  # a key of FORMULAS, with its `parameters`; or `table`, or `function`
    parameters: tuple[float, ...]
    profile: Profile
    scale: float
    axis_ratio: float
    density: float = 1.0
    cutoff: float = math.inf  # in scales. A formula's profile has been multiplied by exp(−(m/cutoff)²)

    def __post_init__(self) -> None:
        limits.check_axis_ratio(self.axis_ratio)
        limits.check_scale(self.scale)
        if not abs(self.density) <= limits.DENSITY**2:
            raise SosError("its density overflows; use other units")

    @property
    def error(self) -> float:
        return shells.ERROR + self.profile.error

    @property
    def outer(self) -> float:
        return self.profile.outer * self.scale

    @property
    def is_empty(self) -> bool:
        return not self.density

    @property
    def is_anchored(self) -> bool:
        return is_anchored(self.profile)

    @property
    def highest_degree(self) -> float:
        """An unbounded one's series converges nowhere, so it stops at J_2 or before."""
        if math.isfinite(self.outer):
            return math.inf
        return 2 if self.has_moment(2 * (self.axis_ratio != 1)) else 0 if self.has_moment(0) else -1

    def has_moment(self, degree: int) -> bool:
        return self.profile.slopes[1] > degree + 3 + SLOPE_MARGIN

    @property
    def mass(self) -> float:
        return self.density and self.density * self.axis_ratio * self.scale**3 * _spheres_mass(self.profile)

    def mass_within(self, m: float) -> float:
        cells = cells_of(self.profile)
        mean = float(cells.at(cells.moments[0], np.array([m * m]))[0])
        return 4 * math.pi * self.density * self.axis_ratio * (self.scale * m) ** 3 * mean

    def zonal_moments(self, degree: int, radius: float) -> Floats:
        """(q² − 1)^(n/2) ∫ Rⁿ dM/(n + 1)."""
        gap = (self.axis_ratio - 1) * (self.axis_ratio + 1)
        moments = self._moments(degree, radius / abs(gap) ** 0.5) if gap else np.array([self.mass])
        n = 2 * np.arange(len(moments))
        return np.copysign(1, gap) ** (n // 2) * moments / (n + 1)

    def second_moments(self) -> tuple[float, float]:
        second = float(self._moments(2, self.scale)[1]) * self.scale**2
        return 2 * second / 3, second * self.axis_ratio**2 / 3

    def density_at(self, rho: Floats, z: Floats, nudge: float) -> Floats:
        m = np.hypot(rho, z / self.axis_ratio) / self.scale
        values = self.profile(np.maximum(m * (1 + nudge / 2), CENTRE))
        return self.density * np.where(m < CENTRE, self.profile.central, values)

    def _moments(self, degree: int, radius: float) -> Floats:
        """∫ (R/`radius`)ⁿ dM for the even n up to `degree`, which must exist."""
        size = self.density * self.axis_ratio * self.scale**3
        return size * _spheres_moments(self.profile, degree, self.scale / radius)

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        """A point beyond the profile's reach gives nan."""
        summed, result = shells.Shells(self.profile, self.axis_ratio), np.empty((ROWS[derivatives], len(z)))
        for part in blocks(len(z), POINTS_AT_ONCE):
            across, aside, along = (coordinate[part] / self.scale for coordinate in (x, y, z))
            rho2 = across * across + aside * aside
            squares = rho2 + (along / self.axis_ratio) ** 2
            is_central, is_usual = squares < CENTRE**2, (squares >= CENTRE**2) & (squares < 4.0 ** (REACH - 1))
            if is_usual.all():
                rows = summed.at(rho2, along, derivatives, nudge)
            else:
                rows = np.full((shells.ROWS[derivatives], len(rho2)), np.nan)
                rows[:, is_usual] = summed.at(rho2[is_usual], along[is_usual], derivatives, nudge)
                rows[:, is_central] = summed.at_centre(derivatives)[:, None]
            result[:, part] = cartesian(rows, across, aside)
        return result * (self.density * self.scale ** (2 - derivatives))

    def at_point(self, derivatives: int, G: float, r0: float) -> AtPoint | None:
        if not (rule := shells.Shells(self.profile, self.axis_ratio).fixed_rule(derivatives)):
            return None
        factor = self.density * self.scale ** (2 - derivatives) * (G * r0**derivatives)
        kernel = partial(import_module("sos_cli.mass.kernels").at_point, *rule, factor)
        shrink, q, least, most = r0 / self.scale, self.axis_ratio, CENTRE**2, 4.0 ** (REACH - 1)

        def at_point(x: float, y: float, z: float) -> Floats | None:
            x, y, z = x * shrink, y * shrink, z * shrink
            return kernel(x, y, z) if least <= x * x + y * y + z * z / (q * q) < most else None

        return at_point


@lru_cache(maxsize=1024)
def _spheres_mass(profile: Profile) -> float:
    return float(_spheres_moments(profile, 0, 1.0)[0]) if profile.slopes[1] > 3 + SLOPE_MARGIN else math.inf


def _spheres_moments(profile: Profile, degree: int, growth: float) -> Floats:
    """4π ∫ profile m² (`growth` m)ⁿ dm, for even n."""
    n, first, last = np.arange(0, degree + 1, 2), 2.0**-REACH, min(profile.outer, 2.0**REACH)
    near_edge = last * np.exp(-8 * np.linspace(0, 1, degree + 2))  # where a high power is steep
    edges = np.unique(np.concatenate([2.0 ** np.arange(-REACH, REACH, 0.5), profile.knots, near_edge]))
    edges = edges[(edges >= first) & (edges <= last)]
    nodes, weights = legendre.leggauss(16)
    m = (edges[:-1] + np.diff(edges) * (1 + nodes[:, None]) / 2).ravel()
    masses = profile(m) * m**2 * np.outer(weights / 2, np.diff(edges)).ravel()
    totals, factors = np.empty(len(n)), (growth * m) ** 2
    for index in range(len(n)):
        totals[index] = masses.sum()
        masses *= factors
    for end, slope, sign in zip((first, last), profile.slopes, (1, -1), strict=True):  # the power laws beyond
        if math.isfinite(slope):
            totals += sign * profile(np.array([end])) * end**3 * (growth * end) ** n / (n + 3 - slope)
    return 4 * np.pi * totals
