"""The potential of some discs together, for G = 1.

1/r is 4π times the heat kernel's integral over time, and that kernel is a product. So V = 4π ∫ A(rho, t) B(z, t) dt,
where A and B are a disc's two factors, blurred. The trapezoid rule in log t sums it. On each half octave of rho or of
|z|, A and B are Chebyshev series, so the sum is a double series on each such cell. A cell is worked out when a point
first falls in it.
"""

import math
from functools import cache, lru_cache
from importlib import import_module
from threading import Lock
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev

from sos_cli.arrays import AtPoint, Floats, Integers, blocks
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.derivative import ROWS
from sos_cli.harmonics.series import Series
from sos_cli.mass.gaussian_sums import NARROWEST, Gaussians, step_for
from sos_cli.mass.mass import cartesian

TERMS = 15  # each gains a digit, since the nearest singularity is on the axis or in the plane
LOW_BITS = 51  # of a double, which place it within its half octave
NEAREST = 2.0**-40  # of the smallest scale or height. A lesser rho or |z| has the same rows
FARTHEST = 128  # reaches, beyond which the multipoles take over
FAR_DEGREE = 12  # the first that is left out is 15!/128¹⁴ of the monopole
LATEST = 1e9  # times the farthest distance squared: from that time on, the integrand is a power to rounding
POINTS_AT_ONCE = 256  # whose cells' series stay in a core's cache
# By the number of derivatives: for each row, which kinds of `Gaussians.blurred` it takes across and along.
KINDS = (((0, 0),), ((1, 0), (0, 1)), ((1, 0), (2, 0), (1, 1), (0, 2)))

_NODES = chebyshev.chebpts1(TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))


class Factors(NamedTuple):
    """The density is `peak` × `radial`(rho/`scale`) × `vertical`(z/`height`). `growth` is that of `as_gaussians`."""

    peak: float
    radial: Gaussians
    vertical: Gaussians
    scale: float
    height: float
    growth: float


class Separable(Protocol):
    @property
    def factors(self) -> Factors: ...

    @property
    def reach(self) -> float: ...

    def zonal_moments(self, degree: int, radius: float) -> Floats: ...

    def __hash__(self) -> int: ...


class DiscSums:
    """Within it, lengths are in units of the distance from which the multipoles serve."""

    def __init__(self, discs: tuple[Separable, ...]) -> None:
        self._unit, self._factors = FARTHEST * max(disc.reach for disc in discs), [disc.factors for disc in discs]
        moments = np.zeros((1, FAR_DEGREE + 1), dtype=np.complex128)
        moments[0, ::2] = np.sum([disc.zonal_moments(FAR_DEGREE, self._unit) for disc in discs], axis=0)
        self._far = Series(Basis.spherical(False, 1.0), moments / self._unit**3)
        self._rules = [self._rule(one) for one in self._factors]
        self._least = NEAREST * min(min(one.scale, one.height) for one in self._factors) / self._unit
        self._first, last = (int(cell) for cell in _cells(np.array([self._least, 1.0]))[0])
        # By the number of derivatives: each cell's place, or −1; and the series, as [place, row, term, term].
        self._places = np.full((3, last + 1 - self._first, last + 1 - self._first), -1, dtype=np.int32)
        self._series = [np.empty((0, len(kinds), TERMS, TERMS)) for kinds in KINDS]
        self._blurred, self._lock = cache(self._blurred_on), Lock()

    def _rule(self, one: Factors) -> tuple[Floats, Floats]:
        """Its times and weights. The last weight takes in the rest of the sum, whose terms fall as 1/√t."""
        step, earliest = step_for(one.growth), NARROWEST * (min(one.scale, one.height) / self._unit) ** 2
        times = np.exp(np.arange(math.log(earliest), math.log(LATEST), step))
        weights = 4 * np.pi * one.peak * step * times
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
        kernel, places, series = _kernels().disc_at_point, self._places[derivatives], self._series
        shrink, factor = r0 / self._unit, G * r0**derivatives * self._unit ** (2 - derivatives)
        first, least = self._first, self._least

        def at_point(x: float, y: float, z: float) -> Floats | None:
            """The general way fills a cell that is missing."""
            rows = kernel(places, series[derivatives], first, least, factor, x * shrink, y * shrink, z * shrink)
            return rows if len(rows) else None

        return at_point

    def _rows(self, rho: Floats, height: Floats, derivatives: int) -> Floats:
        (across, u), (along, v) = _cells(rho), _cells(height)
        places, series = self._filled(across - self._first, along - self._first, derivatives)
        if kernel_loader.loaded():
            return _kernels().double_series(series, places, u, v)
        rows = np.empty((len(rho), series.shape[1]))
        by_rho, by_z = (np.ascontiguousarray(chebyshev.chebvander(own, TERMS - 1)) for own in (u, v))
        for some in blocks(len(rho), POINTS_AT_ONCE):
            halfway = series[places[some]].reshape(some.stop - some.start, -1, TERMS) @ by_z[some, :, None]
            rows[some] = np.einsum("prk,pk->pr", halfway.reshape(len(halfway), -1, TERMS), by_rho[some])
        return rows.T

    def _filled(self, across: Integers, along: Integers, derivatives: int) -> tuple[Any, Floats]:
        """The places of these cells, and the series, among which they now all are."""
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
        """As [kind, term, time]: in the plane, with the weights; or along z, where the last kind is f″ itself."""
        low, high = ((self._first + cell + np.arange(2)) << LOW_BITS).view(np.float64)
        x, each = low + (high - low) * (_NODES + 1) / 2, []
        for one, (times, weights) in zip(self._factors, self._rules, strict=True):
            gaussians, length = (one.radial, one.scale) if dimensions == 2 else (one.vertical, one.height)
            own = gaussians._replace(spreads=gaussians.spreads * (length / self._unit) ** 2).blurred(
                x, times, dimensions
            )
            own[2] += own[1] * (dimensions == 1)
            each.append(own * weights if dimensions == 2 else own)
        return _TO_SERIES @ np.concatenate(each, axis=2)


@lru_cache(maxsize=32)  # of up to some tens of megabytes each
def sums_of(discs: tuple[Separable, ...]) -> DiscSums:
    return DiscSums(discs)


def _cells(lengths: Floats) -> tuple[Integers, Floats]:
    """The number of each one's half octave, and its place there from −1 to 1."""
    bits = lengths.view(np.int64)
    return bits >> LOW_BITS, (bits & (2**LOW_BITS - 1)) * 2.0 ** (1 - LOW_BITS) - 1


def _kernels() -> Any:
    return import_module("sos_cli.mass.disc_kernels")
