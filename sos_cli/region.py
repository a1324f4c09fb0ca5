"""A solution in one part of space, with what is known of its quality."""

from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from sos_cli.arrays import Flags, Floats, blocks
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.terms import Terms

SIDES = ("interior", "exterior")
REGION_NAMES = (*SIDES, "shell")
PREVIEW_COLUMNS = ("nu", "lon", "value", "residual")

# How far (R/R0)² may miss a boundary for a point that lies on it: coordinates written to 15 digits.
ON_SURFACE = 4e-14


@dataclass(frozen=True, eq=False)
class Report:
    """How well a region's series match the data. A series that was not fitted has no figures."""

    rms: float | None = None
    error_estimate: float | None = None
    reduced_chi_squared: float | None = None
    # The root mean square that noise alone gives each term on the surface.
    noise_per_term: float | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # A few hundred of the samples, by PREVIEW_COLUMNS, for plotting.
    preview: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class CovarianceBlock:
    """Terms whose coefficients have the covariance factor @ factor.T, independent of all others."""

    terms: Terms
    factor: Floats


@dataclass(frozen=True, eq=False)
class Region:
    """The sum of `series`, valid between the similar spheroids R/R0 = `inner` and `outer`."""

    name: str
    series: tuple[Series, ...]
    inner: float
    outer: float
    report: Report = field(default_factory=Report)
    covariance: tuple[CovarianceBlock, ...] = ()

    @classmethod
    def side(cls, name: str, *series: Series, report: Report | None = None) -> "Region":
        return cls(name, series, *side_bounds(name), report or Report())

    @property
    def degree(self) -> int:
        return max(series.degree for series in self.series)

    @property
    def order(self) -> int:
        return max(series.order for series in self.series)

    def truncated(self, degree: int) -> "Region":
        kept = [(block, block.terms.n <= degree) for block in self.covariance]
        return replace(
            self,
            series=tuple(series.truncated(degree) for series in self.series),
            covariance=tuple(
                CovarianceBlock(block.terms.subset(low), block.factor[low]) for block, low in kept if low.any()
            ),
        )

    def at(self, x: Floats, y: Floats, z: Floats, gradient: bool = False) -> Floats:
        total = self.series[0].at(x, y, z, gradient)
        for series in self.series[1:]:
            total += series.at(x, y, z, gradient)
        return total

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The standard deviation of the potential, as one row."""
        result = np.zeros(len(z))
        for part in blocks(len(z), 1024):
            rho, lon = np.hypot(x[part], y[part]), np.arctan2(y[part], x[part])
            for block in self.covariance:
                harmonics = block.terms.matrix([series.basis for series in self.series], rho, z[part], lon)
                result[part] = np.hypot(result[part], np.hypot.reduce(block.factor.T @ harmonics, axis=0))
        return result[None]


def side_bounds(side: str) -> tuple[float, float]:
    return (0.0, 1.0) if side == "interior" else (1.0, inf)


def between(radius_squared: Floats, inner: float, outer: float) -> Flags:
    """Which points, by their (R/R0)², lie between two similar spheroids or on one of them."""
    return (radius_squared >= inner**2 * (1 - ON_SURFACE)) & (radius_squared <= outer**2 * (1 + ON_SURFACE))
