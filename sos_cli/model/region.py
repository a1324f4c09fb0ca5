"""The potential in one part of space, with what is known of its quality."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from sos_cli.arrays import Complexes, Floats, blocks
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.divergence import growth_radius
from sos_cli.harmonics.series import Series
from sos_cli.mass.body import Body
from sos_cli.parts.covariance import CovarianceBlock
from sos_cli.parts.error_field import ErrorField
from sos_cli.parts.report import Report
from sos_cli.parts.sides import Side


class Potential(Protocol):
    """Anything that gives a potential and its derivatives at points, in units of R0. A `Series` or a `Body` does."""

    @property
    def order(self) -> int:
        """The highest wavenumber in longitude."""

    @property
    def terms(self) -> int:
        """The work for one point, counted in harmonics."""

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        """One row for the potential, three for its gradient, or six for its tensor."""

    def around_rings(self, rho: Floats, z: Floats, gradient: bool) -> Complexes:
        """The Fourier coefficients of the potential, and then of any gradient, as [row, order, ring]."""


@dataclass(frozen=True, eq=False)
class Region:
    """The sum of `parts`, which holds on one `side`."""

    side: Side
    parts: tuple[Potential, ...]
    report: Report = field(default_factory=Report)
    covariance: tuple[CovarianceBlock, ...] = ()
    error_field: ErrorField | None = None

    @property
    def series(self) -> tuple[Series, ...]:
        """The parts that have coefficients and a degree."""
        return tuple(part for part in self.parts if isinstance(part, Series))

    @property
    def body(self) -> Body | None:
        """The mass whose potential this is, if it was made from a density."""
        return next((part for part in self.parts if isinstance(part, Body)), None)

    @property
    def degree(self) -> int:
        return max((series.degree for series in self.series), default=0)

    @property
    def order(self) -> int:
        return max(part.order for part in self.parts)

    @cached_property
    def unvouched(self) -> list[tuple[Series, float]]:
        """The decaying spherical series that no error estimate covers, each with its `growth_radius`."""
        spherical = [series for series in self.series if series.basis.c2 == 0 and not series.basis.growing]
        return [(series, growth_radius(series)) for series in spherical if self.report.error_estimate is None]

    def truncated(self, degree: int) -> "Region":
        if self.body:
            raise SosError("the model of a density has no series, so no degrees can be left out")
        kept = [(block, block.terms.n <= degree) for block in self.covariance]
        return replace(
            self,
            error_field=self.error_field and self.error_field.leaving_out(self.series, degree),
            parts=tuple(part.truncated(degree) if isinstance(part, Series) else part for part in self.parts),
            covariance=tuple(
                CovarianceBlock(block.terms.subset(low), block.factor[low]) for block, low in kept if low.any()
            ),
        )

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        total = self.parts[0].at(x, y, z, derivatives)
        for part in self.parts[1:]:
            total += part.at(x, y, z, derivatives)
        return total

    def error(self, spheroid: Spheroid, x: Floats, y: Floats, z: Floats) -> Floats:
        """The error to expect in the potential, as one row. Without a field, it is the one estimate everywhere."""
        if self.body:
            return self.body.error(x, y, z)
        if self.error_field is None:
            return np.full((1, len(z)), self.report.error_estimate)
        return self.error_field.at(self.side, spheroid, x, y, z)[None]

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The standard deviation of the potential, as one row."""
        result = np.zeros(len(z))
        for part in blocks(len(z), 1024):
            rho, lon = np.hypot(x[part], y[part]), np.arctan2(y[part], x[part])
            for block in self.covariance:
                harmonics = block.terms.matrix([series.basis for series in self.series], rho, z[part], lon)
                result[part] = np.hypot(result[part], np.hypot.reduce(block.factor.T @ harmonics, axis=0))
        return result[None]


def warnings_of(regions: tuple[Region, ...]) -> list[str]:
    """Each warning once, naming its side if the other does not share it."""
    messages = []
    for region in regions:
        for warning in region.report.warnings:
            shared = all(warning in other.report.warnings for other in regions)
            messages.append(warning if shared else f"{region.side.name}: {warning}")
    return list(dict.fromkeys(messages))


def notes_of(regions: tuple[Region, ...]) -> list[str]:
    return list(dict.fromkeys(note for region in regions for note in region.report.notes))
