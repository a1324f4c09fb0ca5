"""The potential of discs whose density is a function of rho times a function of z, for G = 1.

1/r is 4π times the heat kernel's integral over time, and that kernel is a product. So V = 4π ∫ A(rho, t) B(z, t) dt,
where A and B are the disc's two factors, blurred by the kernel. Each factor is first written as a sum of Gaussians,
which blurring only widens. The trapezoid rule in log t then converges geometrically.

On each half octave of rho or of |z|, A and B are Chebyshev series, so V is a double series on each such cell. A cell is
worked out when a point first falls in it. Far from the discs, multipoles take over.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sos_cli import limits
from sos_cli.arrays import EPSILON, AtPoint, Complexes, Floats, Integers, blocks
from sos_cli.densities.masses import cartesian
from sos_cli.densities.shells import kernels
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.derivative import ROWS
from sos_cli.harmonics.series import Series
from sos_cli.io.plain_yaml import Given, Keys, choice, number

# A function of the distance as a sum of Gaussians.

DIGITS = 36.0  # the trapezoid rules are to reach a relative error of exp(−DIGITS)
NARROWEST = np.exp(-57.0)  # the least spread. A cusp's weights fall as its root, so 1e-12 of the peak is left out
RAY = 5 * np.pi / 8  # the angle of the contour; the integrand is analytic for π/8 on either side
BRIEF = 1e-3  # times x². Up to this time or spread, a blurred Gaussian at x is a polynomial in either, to 1e-18
LATE = 10  # times x² or the widest spread. From this time on, it is a power of t times a polynomial in 1/t, to 1e-16
BRIEF_TERMS = 10  # of those polynomials

_BRIEF_NODES = chebyshev.chebpts1(BRIEF_TERMS)
_FROM_BRIEF_NODES = np.linalg.inv(chebyshev.chebvander(_BRIEF_NODES, BRIEF_TERMS - 1))


def _condensed(values: Floats, limit: float) -> tuple[Floats, Floats]:
    """The rising values, with Chebyshev's nodes in place of those below the limit.

    Also the matrix, [value, node], that interpolates from the nodes to the values that they replace.
    """
    count = np.searchsorted(values, limit)
    if count <= BRIEF_TERMS:
        return values, np.empty((0, 0))
    top = values[count - 1]
    matrix = chebyshev.chebvander(2 * values[:count] / top - 1, BRIEF_TERMS - 1) @ _FROM_BRIEF_NODES
    return np.concatenate([top * (_BRIEF_NODES + 1) / 2, values[count:]]), matrix


class Gaussians(NamedTuple):
    """Σ weight × exp(−x²/4 spread), by rising spread. It cancels from terms up to `amplification` times its peak."""

    weights: Floats
    spreads: Floats
    amplification: float

    def blurred(self, x: Floats, times: Floats, dimensions: int) -> Floats:
        """After the heat kernel of variance 2t, as [kind, point, time]: the sum f; f′/x; and f″ − f′/x.

        Narrow spreads, early times and late times are each interpolated from a few nodes, which saves most terms.
        """
        brief, masses = BRIEF * x.min() ** 2, self.weights * (4 * self.spreads) ** (dimensions / 2)
        (spreads, to_narrow), (nodes, to_early) = _condensed(self.spreads, brief), _condensed(times, brief)
        masses = np.concatenate([masses[: len(to_narrow)] @ to_narrow, masses[len(to_narrow) :]])
        inverses, to_late = _condensed(1 / nodes[::-1], 1 / (LATE * max(x.max() ** 2, self.spreads[-1])))
        rates = 0.25 / (1 / inverses[::-1, None] + spreads)
        weights = masses * rates ** (dimensions / 2)
        terms = rates * -np.square(x)[:, None, None]
        np.exp(np.maximum(terms, -300.0, out=terms), out=terms)  # kept from underflow, which is slow
        sums = np.empty((3, len(x), len(rates)))
        for kind, factor in enumerate((1, -2, 4 * np.square(x)[:, None])):
            sums[kind] = factor * np.einsum("pts,ts->pt", terms, weights)
            weights *= rates
        first, last, powers = to_early.shape[1], to_late.shape[1], dimensions / 2 + np.arange(3)[:, None, None]
        late = (sums[..., ::-1][..., :last] / inverses[:last] ** powers) @ to_late.T
        late = late[..., ::-1] / times[len(times) - len(to_late) :] ** powers
        return np.concatenate([sums[..., :first] @ to_early.T, sums[..., first : len(rates) - last], late], axis=2)


def step_for(growth: float) -> float:
    """The trapezoid rule's step in log spread, in which a Gaussian is analytic up to π/2 from the real axis."""
    return np.pi**2 / (DIGITS + growth)


def as_gaussians(function: Callable[[Complexes], Complexes], growth: float = 0.0) -> Gaussians:
    """The function falls as exp(−x), from a peak of 1. It must be analytic, and below e^`growth`, where Re x > 0.

    Then function(√p) is a Laplace transform, whose inverse is the density of the weights. Bromwich's integral
    gives the inverse, along two rays on which exp(p tau) decays.
    """
    # Both rules lie on one lattice of logarithms, so they share the function's values. Few bits keep it exact.
    fine = math.floor(step_for(growth) / 4 * 2**20) / 2**20
    step, widest = 4 * fine, round(math.log(DIGITS + growth) / fine) * fine
    logs = np.arange(widest, np.log(NARROWEST), -step)[::-1]
    spreads, products = np.exp(logs), np.exp(np.arange(-40.0, 5.0, fine) + 1j * RAY)  # p tau, for tau = 1/4 spread
    lattice = logs[0] - 40.0 + fine * np.arange(4 * (len(logs) - 1) + len(products))
    values, factors = function(2 * np.exp((lattice + 1j * RAY) / 2)), products * np.exp(products) * step * fine / np.pi
    weights = np.correlate(values, factors.conj())[::4].imag
    sizes = np.correlate(np.abs(values), np.abs(factors))[::4]
    kept = np.flatnonzero(np.abs(weights) > 16 * EPSILON * sizes)
    some = slice(kept[0], kept[-1] + 1)
    return Gaussians(weights[some], spreads[some], float(sizes.max() / step))


# The potential of several discs together.

DISC_TERMS = (
    15  # of each Chebyshev series. A term gains a digit, since the nearest singularity is on the axis or in the plane
)
DISC_LOW_BITS = 51  # the bits of a double that place it within its half octave
NEAREST = 2.0**-40  # times the smallest scale or height: a smaller rho or |z| is raised to this
FARTHEST = 128  # times the largest `Disc.reach`: beyond this distance the multipoles take over
FAR_DEGREE = 12  # the first multipole that is left out is 15!/128¹⁴ of the monopole
LATEST = 1e9  # times the farthest distance squared: from that time on, the integrand is a power to rounding
POINTS_AT_ONCE = 256  # so that their cells' series stay in a core's cache
# By the number of derivatives: for each row, which kinds of `Gaussians.blurred` it takes across and along.
KINDS = (((0, 0),), ((1, 0), (0, 1)), ((1, 0), (2, 0), (1, 1), (0, 2)))

_NODES = chebyshev.chebpts1(DISC_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DISC_TERMS - 1))


class Factors(NamedTuple):
    """The density is `peak` × `radial`(rho/`scale`) × `vertical`(z/`height`). For `growth`, see `as_gaussians`."""

    peak: float
    radial: Gaussians
    vertical: Gaussians
    scale: float
    height: float
    growth: float


class DiscSums:
    """The discs' summed potential. Internally, lengths are in units of the distance at which multipoles take over."""

    def __init__(self, discs: tuple["Disc", ...]) -> None:
        self._unit, self._factors = FARTHEST * max(disc.reach for disc in discs), [disc.factors for disc in discs]
        moments = np.zeros((1, FAR_DEGREE + 1), dtype=np.complex128)
        moments[0, ::2] = np.sum([disc.zonal_moments(FAR_DEGREE, self._unit) for disc in discs], axis=0)
        self._far = Series(Basis.spherical(False, 1.0), moments / self._unit**3)
        self._rules = [self._rule(factors) for factors in self._factors]
        self._least = NEAREST * min(min(factors.scale, factors.height) for factors in self._factors) / self._unit
        self._first, last = (int(cell) for cell in _cells(np.array([self._least, 1.0]))[0])
        # By the number of derivatives: each cell's place, or −1; and the series, as [place, row, term, term].
        self._places = np.full((3, last + 1 - self._first, last + 1 - self._first), -1, dtype=np.int32)
        self._series = [np.empty((0, len(kinds), DISC_TERMS, DISC_TERMS)) for kinds in KINDS]
        self._blurred, self._lock = cache(self._blurred_on), Lock()

    def _rule(self, factors: Factors) -> tuple[Floats, Floats]:
        """The trapezoid rule's times and weights. The last weight includes the tail, whose terms fall as 1/√t."""
        step, earliest = step_for(factors.growth), NARROWEST * (min(factors.scale, factors.height) / self._unit) ** 2
        times = np.exp(np.arange(math.log(earliest), math.log(LATEST), step))
        weights = 4 * np.pi * factors.peak * step * times
        weights[-1] /= -math.expm1(-step / 2)
        return times, weights

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        x, y, z = x / self._unit, y / self._unit, z / self._unit
        is_near, result = x * x + y * y + z * z < 1, np.empty((ROWS[derivatives], len(z)))
        if not is_near.all():
            result[:, ~is_near] = self._far.at(x[~is_near], y[~is_near], z[~is_near], derivatives)
        x, y, z = x[is_near], y[is_near], z[is_near]
        rho, height = np.maximum(np.sqrt(x * x + y * y), self._least), np.maximum(np.abs(z), self._least)
        rows = self._rows(rho, height, derivatives)
        if derivatives:
            rows[derivatives] *= z
        if derivatives == 2:
            rows[1] /= rho * rho
        result[:, is_near] = cartesian(rows, x, y)
        return result * self._unit ** (2 - derivatives)

    def at_point(self, derivatives: int, G: float, r0: float) -> AtPoint | None:
        if derivatives == 2 or not kernel_loader.loaded():
            return None
        kernel, places, series = kernels().disc_at_point, self._places[derivatives], self._series
        shrink, factor = r0 / self._unit, G * r0**derivatives * self._unit ** (2 - derivatives)
        first, least = self._first, self._least

        def at_point(x: float, y: float, z: float) -> Floats | None:
            """None if the point's cell is missing, so that the caller falls back on `at`, which fills the cell."""
            rows = kernel(places, series[derivatives], first, least, factor, x * shrink, y * shrink, z * shrink)
            return rows if len(rows) else None

        return at_point

    def _rows(self, rho: Floats, height: Floats, derivatives: int) -> Floats:
        (across, u), (along, v) = _cells(rho), _cells(height)
        places, series = self._filled(across - self._first, along - self._first, derivatives)
        if kernel_loader.loaded():
            return kernels().double_series(series, places, u, v)
        rows = np.empty((len(rho), series.shape[1]))
        by_rho, by_z = (np.ascontiguousarray(chebyshev.chebvander(place, DISC_TERMS - 1)) for place in (u, v))
        for some in blocks(len(rho), POINTS_AT_ONCE):
            halfway = series[places[some]].reshape(some.stop - some.start, -1, DISC_TERMS) @ by_z[some, :, None]
            rows[some] = np.einsum("prk,pk->pr", halfway.reshape(len(halfway), -1, DISC_TERMS), by_rho[some])
        return rows.T

    def _filled(self, across: Integers, along: Integers, derivatives: int) -> tuple[Any, Floats]:
        """The cells' places in the array of series, and that array. Missing cells are worked out first."""
        places = self._places[derivatives]
        with self._lock:
            missing = np.unique((across * len(places) + along)[places[across, along] < 0])
            if len(missing):
                cells = (divmod(cell, len(places)) for cell in missing.tolist())
                new = [self._double_series(i, j, derivatives) for i, j in cells]
                self._series[derivatives] = series = np.concatenate([self._series[derivatives], new])
                places.flat[missing] = np.arange(len(series) - len(missing), len(series))
            return places[across, along], self._series[derivatives]

    def _double_series(self, across: int, along: int, derivatives: int) -> Floats:
        radial, vertical = self._blurred(across, 2), self._blurred(along, 1)
        return np.array([radial[i] @ vertical[j].T for i, j in KINDS[derivatives]])

    def _blurred_on(self, cell: int, dimensions: int) -> Floats:
        """A cell's series as [kind, term, time]: of A, with the weights, for 2 dimensions; or of B, for 1."""
        low, high = ((self._first + cell + np.arange(2)) << DISC_LOW_BITS).view(np.float64)
        # The first cell stands for the axis or for the plane, so a constant serves there.
        x, to_series = low + (high - low) * (_NODES + 1) / 2, _TO_SERIES
        if cell == 0:
            x, to_series = np.array([self._least]), np.eye(DISC_TERMS, 1)
        by_disc = []
        for factors, (times, weights) in zip(self._factors, self._rules, strict=True):
            gaussians, length = (
                (factors.radial, factors.scale) if dimensions == 2 else (factors.vertical, factors.height)
            )
            scaled = gaussians._replace(spreads=gaussians.spreads * (length / self._unit) ** 2)
            blurred = scaled.blurred(x, times, dimensions)
            if dimensions == 2:
                blurred *= weights
            else:
                blurred[2] += blurred[1]  # along z, the last kind is f″ itself
            by_disc.append(blurred)
        return to_series @ np.concatenate(by_disc, axis=2)


@lru_cache(maxsize=32)  # each entry takes up to some tens of megabytes
def sums_of(discs: tuple["Disc", ...]) -> DiscSums:
    return DiscSums(discs)


def _cells(lengths: Floats) -> tuple[Integers, Floats]:
    """The number of each length's half octave, and its place there from −1 to 1."""
    bits = lengths.view(np.int64)
    return bits >> DISC_LOW_BITS, (bits & (2**DISC_LOW_BITS - 1)) * 2.0 ** (1 - DISC_LOW_BITS) - 1


# One disc, as a `Mass`.

ERROR = 5e-12
HIGHEST_DEGREE = 20  # every a_nE exists, but their series is only asymptotic


def _eta(n: int) -> float:
    """Dirichlet's eta function."""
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


DISC_KEYS = Keys(
    {
        "surface_density": number,
        "mass": number,
        "scale": number,
        "height": number,
        "hole": number,
        "vertical": choice(VERTICALS, {"exp": "exponential"}),
    },
    required=("scale", "height", ("surface_density", "mass")),
    exclusive=(("surface_density", "mass"),),
)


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

    @classmethod
    def from_keys(cls, label: str, given: Given) -> "Disc":
        fields = {key: given[key] for key in DISC_KEYS.readers if key in given}
        if "mass" not in fields:
            return cls(label, **fields)
        mass = fields.pop("mass")
        with given.blaming("mass"):
            unscaled = cls(label, surface_density=1.0, **fields)
            return replace(unscaled, surface_density=mass / unscaled.mass)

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
        """In a hole the Gaussians cancel, and a thin disc's strong vertical pull magnifies their rounding."""
        if not self.hole:
            return ERROR
        return ERROR + 2 * EPSILON * self.factors.radial.amplification * self.reach / self.height

    @property
    def reach(self) -> float:
        """A length such that the disc's moment of degree n is at most about (n + 1)! reachⁿ times its mass."""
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
        """The mass-weighted means of the even powers of rho/`radius` and of z/`radius`."""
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
    def factors(self) -> Factors:
        m, vertical = self.hole / self.scale, VERTICALS[self.vertical]
        growth = 2 * math.sqrt(m)  # the hole lowers the peak by as many factors of e
        radial, along = as_gaussians(lambda x: np.exp(growth - x - m / x), growth), as_gaussians(vertical.function)
        peak = self.surface_density * math.exp(-growth) / (vertical.thickness * self.height)
        return Factors(peak, radial, along, self.scale, self.height, growth)

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        return sums_of((self,)).at(x, y, z, derivatives, nudge)

    def at_point(self, derivatives: int, G: float, r0: float) -> AtPoint | None:
        return sums_of((self,)).at_point(derivatives, G, r0)

    @np.errstate(divide="ignore")
    def density_at(self, rho: Floats, z: Floats, nudge: float) -> Floats:
        vertical, emptied = VERTICALS[self.vertical], self.hole / rho if self.hole else 0.0
        surface = self.surface_density * np.exp(-rho / self.scale - emptied)
        return surface * vertical.function(np.abs(z) / self.height) / (vertical.thickness * self.height)
