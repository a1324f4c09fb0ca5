"""What every sort of potential offers, and what is known of its quality."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import AtPoint, Complexes, Flags, Floats, Integers, one_at_a_time
from sos_cli.errors import SosError, quote
from sos_cli.geometry.coordinates import cylindrical_to_geodetic
from sos_cli.geometry.frames import Vector, turned_tensor
from sos_cli.geometry.projection import is_local
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.fourier import axisymmetric_waves
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.wide_numbers import Wide, powers
from sos_cli.parts.saved_form import Saved

# What is known of a part's quality.

PREVIEW_COLUMNS = ("nu", "lon", "value", "residual")
DETAIL_COLUMNS = ("column", "weight")  # which of the misfits' columns a value is in, and what an outlier has left


@dataclass(frozen=True, eq=False)
class Report:
    """How well a part matches its data. One that was not fitted has no such figures."""

    rms: float | None = None
    error_estimate: float | None = None
    uncut_estimate: float | None = None  # what the estimate was before degrees were left out, if any were
    reduced_chi_squared: float | None = None
    # The root mean square that noise alone gives each term on the surface.
    noise_per_term: float | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # A few hundred of the samples, by PREVIEW_COLUMNS, for plotting; with `misfits`, by DETAIL_COLUMNS too.
    preview: dict[str, Floats] = field(default_factory=dict)
    misfits: dict[str, float] = field(default_factory=dict)  # the rms of each column of values, in its own unit
    held_out: dict[str, float] = field(default_factory=dict)  # the same, of each value less the others' prediction

    def leaving_out(self, degree: int, size: float) -> "Report":
        """The report once the terms above `degree`, of at most this `size`, are dropped. The misfits no longer hold."""
        if self.error_estimate is None or size == 0:
            return self
        return Report(
            error_estimate=self.error_estimate + size,
            uncut_estimate=self.error_estimate if self.uncut_estimate is None else self.uncut_estimate,
            noise_per_term=self.noise_per_term,
            warnings=self.warnings,
            notes=(
                *self.notes,
                f"the degrees above {degree} are left out, which adds {size:.2g} to the error estimate",
            ),
        )


NO_REPORT = Report()


# Linear functionals of a potential at points: weighted sums of it and of its derivatives.
#
# To first order, that is how any quantity changes with the potential. So it is all that an error or a rate needs.

# By the number of derivatives, how often each row counts: the tensor's six entries stand for nine.
MULTIPLICITIES = ((1,), (1, 1, 1), (1, 2, 2, 1, 2, 1))


@dataclass(frozen=True)
class Functionals:
    """The `weights` go by the number of derivatives, as [row, functional, point]. Their rows are laid out as those
    of the potential, the gradient and the tensor are, and turn as they do."""

    weights: Mapping[int, Floats]
    of_flux: bool = False  # a material multiplies them by its permittivity

    def __len__(self) -> int:
        return next(iter(self.weights.values())).shape[1]

    def of(self, sums: Callable[[int], Sequence[Floats] | Floats]) -> Floats:
        """Their values, given the rows for each number of derivatives."""
        return sum(
            count * weight * row
            for derivatives, weights in self.weights.items()
            for count, weight, row in zip(MULTIPLICITIES[derivatives], weights, sums(derivatives), strict=True)
        )  # type: ignore[return-value]

    def bound(self, sizes: Callable[[int], Floats | float]) -> Floats:
        """The most that they can be, given the norm for each number of derivatives."""
        norms = {k: np.sqrt(np.tensordot(MULTIPLICITIES[k], rows * rows, 1)) for k, rows in self.weights.items()}
        return np.sum([norm * sizes(derivatives) for derivatives, norm in norms.items()], axis=0)

    def mapped(self, change: Callable[[int, Floats], Floats]) -> "Functionals":
        """`change` takes a number of derivatives and its weights."""
        return replace(self, weights={k: change(k, weights) for k, weights in self.weights.items()})

    def at(self, points: Integers | slice) -> "Functionals":
        return self.mapped(lambda _, weights: weights[..., points])

    def per(self, length: float) -> "Functionals":
        """The same functionals, for derivatives that are taken in units of this length."""
        return self.mapped(lambda derivatives, weights: weights / length**derivatives)

    def turned(self, turn: Callable[[Vector], Vector]) -> "Functionals":
        return self.mapped(lambda derivatives, weights: turned_rows(weights, derivatives, turn))


def turned_rows(rows: Floats, derivatives: int, turn: Callable[[Vector], Vector]) -> Floats:
    """A potential's, a gradient's or a tensor's, in the frame into which `turn` takes a vector."""
    if derivatives == 0:
        return rows
    turned = turn((rows[0], rows[1], rows[2])) if derivatives == 1 else turned_tensor(list(rows), turn)
    return np.array(np.broadcast_arrays(*turned))


# What a published model states beside its coefficients.


@dataclass(frozen=True, eq=False)
class StatedErrors:
    """The publisher's standard deviations, laid out and scaled as the coefficients are, for each of `kind`'s parts."""

    kind: str  # in ICGEM's words: formal, calibrated, calibrated_and_formal, or unknown
    sigmas: tuple[Complexes, ...]

    def truncated(self, degree: int) -> "StatedErrors":
        return replace(self, sigmas=tuple(part[: degree + 1, : degree + 1] for part in self.sigmas))


def checked_label(text: object, name: str) -> str | None:
    """A label that is copied into other files' headers, where it must stay one short line of plain text."""
    if text is not None and not (isinstance(text, str) and re.fullmatch(r"\w[\w /*^.-]{0,39}", text, re.ASCII)):
        raise SosError(f"{name} must be a short, plain name, not {quote(text)}")
    return text


# The part of a surface that a survey covers.


class Patch(NamedTuple):
    """A survey's samples, as [sample, axis] in units of R0."""

    samples: Floats

    @property
    def middle(self) -> Floats:
        return (self.samples.min(axis=0) + self.samples.max(axis=0)) / 2

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.samples - self.middle, axis=1).max())

    def described(self, spheroid: Spheroid) -> str:
        if is_local(spheroid.crs):
            x, y, _ = spheroid.placement.point_for_user(*self.middle * spheroid.r0)
            return f"{length(spheroid, self.radius)} of x = {round(x, 6) + 0.0:.6g}, y = {round(y, 6) + 0.0:.6g}"
        (lat,), (lon,), _ = geodetic(spheroid, self.middle[None])
        return f"{length(spheroid, self.radius)} of lat = {lat:.5g}°, lon = {lon:.5g}°"


def geodetic(spheroid: Spheroid, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The latitude, the longitude and the height in the spheroid's unit, of [point, axis] in units of R0."""
    x, y, z = points.T * spheroid.r0
    lat, height = cylindrical_to_geodetic(spheroid, np.hypot(x, y), z)
    return lat, np.degrees(np.arctan2(y, x)), height


def length(spheroid: Spheroid, in_r0: float) -> str:
    value = in_r0 * spheroid.r0
    return (
        f"{float(f'{value / 1000:.3g}'):g} km"
        if spheroid.unit == "m" and value >= 1000
        else f"{value:.3g} {spheroid.unit or ''}".rstrip()
    )


# a_nI and a_nE of eq. (65): how they are asked of a part, and what it answers.


class Expansion(NamedTuple):
    """The growing or the decaying terms up to `degree` and `order`, for use between the spheres of these `radii`."""

    growing: bool
    degree: int
    order: int
    radii: tuple[float, float]
    # The errors then allow for omitted degrees. Otherwise they are what the one estimate does to the fitted terms.
    with_error_field: bool = False

    def zeros(self) -> Wide:
        shape = (2 * self.order + 1, self.degree + 1)
        return Wide(np.zeros(shape), np.zeros(shape, dtype=np.int64))


@dataclass(frozen=True)
class Multipoles:
    """One kind of coefficient, scaled: a_nI R0ⁿ or a_nE/R0ⁿ⁺¹.

    Arrays are indexed [m, n], where a negative m (for the sine) counts from the end.
    """

    growing: bool
    value: Wide
    error: Wide | None = None  # to expect, unless the source is a published model
    sigma: Wide | None = None  # one standard deviation, if a fit kept its covariance
    zonal_factor: Wide | None = None  # with `sigma`: order 0 has the covariance factor @ factor.T
    stated: tuple[Wide, ...] = ()  # a publisher's standard deviations, of the `stated_kind`
    stated_kind: str = ""
    focus: float = 0.0  # the decaying series is known to diverge within this radius
    is_continued: bool = False  # they are those of the nearest place where the part holds

    def mapped(self, value: Callable[[Wide], Wide], spread: Callable[[Wide], Wide]) -> "Multipoles":
        """These multipoles with `value` applied to the coefficients, and `spread` to each kind of their errors."""
        return replace(
            self,
            value=value(self.value),
            error=self.error and spread(self.error),
            sigma=self.sigma and spread(self.sigma),
            stated=tuple(map(spread, self.stated)),
        )

    def times(self, factors: Wide) -> "Multipoles":
        """These multipoles times one factor for each degree."""
        result = self.mapped(factors.times, factors.size().times)
        return replace(result, zonal_factor=self.zonal_factor and self.zonal_factor.times(factors.at(np.s_[:, None])))

    def in_units(self, scaled: Wide, r0: float) -> Wide:
        """Any of the arrays, in the user's unit of length."""
        lengths = powers(r0, scaled.mantissa.shape[1])
        return scaled.over(lengths.at(np.s_[:-1])) if self.growing else scaled.times(lengths.at(np.s_[1:]))

    def on_sphere(self, scaled: Wide, radius: float) -> Wide:
        """Any of the arrays, as the size of each term at r/R0 = `radius`."""
        radii = powers(radius, scaled.mantissa.shape[1])
        return scaled.times(radii.at(np.s_[:-1])) if self.growing else scaled.over(radii.at(np.s_[1:]))

    def series(self, scaled: Wide, basis: Basis) -> Series:
        """Any of the arrays, as a series in a spherical `basis`. A term that no double can hold is infinite."""
        real, orders = self.on_sphere(scaled, basis.reference).to_float(), len(scaled.mantissa) // 2 + 1
        coefficients = real[:orders].astype(np.complex128)
        coefficients.imag[1:] = -real[: orders - 1 : -1]
        return Series(basis, coefficients)

    def zonal_harmonics(self, r0: float, radius: float) -> Wide | None:
        """J_n = −a_nE/(a_0E radiusⁿ), for all n. None if a_0E cannot be told from zero."""
        zonal = self.value.at(0)
        doubt = self.error.at((0, 0)).to_float() if self.error else 0.0
        if abs(zonal.at(0).to_float()) <= doubt:
            return None
        ratio = zonal.over(zonal.at(0)).times(powers(r0 / radius, len(zonal.mantissa) - 1))
        return Wide(0.0 - ratio.mantissa, ratio.exponent)

    def zonal_sigmas(self, r0: float, radius: float) -> Wide | None:
        """The standard deviations of J_n, allowing for their correlation with a_0E."""
        zonal, factor = self.value.at(0), self.zonal_factor
        if factor is None:
            return None
        ratios = zonal.over(zonal.at(0)).at(np.s_[:, None])
        spread = factor.plus(Wide(-ratios.mantissa, ratios.exponent).times(factor.at(0))).norm()
        return spread.over(zonal.at(0)).times(powers(r0 / radius, len(zonal.mantissa) - 1)).size()


Facts = list[tuple[str, str]]
Refer = Callable[["Part"], Any]
Referred = Callable[[Any], "Part"]


class Noise(IntEnum):
    """What is known of the random part of the error. For several parts it is the last of theirs."""

    NONE = 0  # made by formula
    COVARIANCE = 1
    UNKNOWN = 2


class Divergence(NamedTuple):
    """A point at which a series grows with its degree, and its highest degrees there over its largest term."""

    point: int
    share: float
    reason: str = ""  # in place of that, if it is in doubt for another


@dataclass(frozen=True)
class Traits:
    """What can be asked of a part, and at what cost. The defaults suit an exact, axisymmetric formula."""

    order: int = 0  # the highest wavenumber in longitude
    cost: int = 1  # the work for one point, counted in harmonics
    has_rings: bool = True  # `around_rings` can be asked for
    has_gaps: bool = False  # it gives nan somewhere, as `holds` tells
    has_materials: bool = False  # `polarisation` is not zero
    is_complex: bool = False  # as in a lossy material. The methods then give the real part, and `imaginary` the rest
    is_anchored: bool = False  # it has no limit far away, and was set to 0 at the centre instead
    is_local: bool = False  # it holds a survey of a patch, which has no coefficients
    may_diverge: bool = False  # `divergence` is worth asking
    knows_error: bool = True  # `error` can be asked for
    noise: Noise = Noise.NONE  # `sigma` can be asked for unless this is UNKNOWN
    gravitational_constants: tuple[float, ...] = ()  # those that its densities were given with
    highest_multipole: float = math.inf  # the highest degree that `multipoles` can give, or −1 for none
    about_multipoles: str = ""  # why `multipoles` stops there
    last_degree: float = math.inf  # past which its multipoles are all zero
    digits: int = 17  # the most that are worth printing

    @classmethod
    def combined(cls, each: Sequence["Traits"]) -> "Traits":
        """The traits of a part that is made of other parts."""
        limiting = min(each, key=lambda traits: traits.highest_multipole)
        flags = ("has_gaps", "has_materials", "is_complex", "is_anchored", "is_local", "may_diverge")
        greatest = ("order", "cost", "noise", "last_degree", *flags)
        return cls(
            **{name: max(getattr(traits, name) for traits in each) for name in greatest},
            has_rings=all(traits.has_rings for traits in each),
            knows_error=all(traits.knows_error for traits in each),
            gravitational_constants=sum((traits.gravitational_constants for traits in each), ()),
            digits=min(traits.digits for traits in each),
            highest_multipole=limiting.highest_multipole,
            about_multipoles=limiting.about_multipoles,
        )


class Scenery(NamedTuple):
    """What a picture of a part shows beside its field. Lengths are in units of R0."""

    extent: float = 0.0  # the radius that a picture should take in
    outlines: tuple[Spheroid, ...] = ()  # the surfaces of any bodies
    sources: Floats = np.zeros((0, 3))  # point sources, as [source, axis]
    patch: Patch | None = None  # a survey's samples
    masses: tuple[tuple[str, "Part"], ...] = ()  # named densities that add up to the part, if it is made of such
    substrates: tuple[tuple[Floats, float], ...] = ()  # each is a unit normal and a height, and fills normal·r < height


class Findings(NamedTuple):
    """What a part adds to a model's summary."""

    facts: Facts  # labelled lines of text
    listing: Sequence[list[str]] = ()  # headings and rows, to print in place of the degrees of its series
    figures: Mapping[str, Any] = {}  # keys of `Model.summary`


class Part(ABC):
    """A potential: its values, error, multipoles and saved form. Points are in the body's frame, in units of R0.

    Code outside a part's own feature never asks which sort it holds.
    """

    @property
    def traits(self) -> Traits:
        return Traits()

    @property
    def series(self) -> tuple[Series, ...]:
        """All the series that it holds, for their bases and degrees. Their sum need not be the potential."""
        return ()

    # Values

    @abstractmethod
    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        """One row for the potential, three for its gradient, or six for its tensor. The caller may overwrite them."""

    def at_point(self, derivatives: int) -> AtPoint:
        """`at`, made ready for a loop over single points. It gives None where a series may diverge."""
        return one_at_a_time(partial(self.at, derivatives=derivatives))

    def around_rings(self, rho: Floats, z: Floats, derivatives: range) -> Complexes:
        """The Fourier coefficients of the rows of `at`, for each number of `derivatives`, as [row, order, ring]."""
        on_meridian = (self.at(rho, 0 * rho, z, count) for count in derivatives)
        return np.concatenate([axisymmetric_waves(rows) for rows in on_meridian])[:, : max(derivatives[-1], 1) + 1]

    def polarisation(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """What a material adds to −∇V, in three rows, to give B, or D over the permittivity of the medium."""
        return np.zeros((3, len(z)))

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """∇²V from the density, since the tensor's trace would cancel."""
        return np.zeros(len(z))

    @property
    def imaginary(self) -> "Part":
        """The imaginary part of a complex potential."""
        raise NotImplementedError

    def holds(self, x: Floats, y: Floats, z: Floats) -> Flags:
        """Which points have a value."""
        return np.ones(len(z), dtype=bool)

    def borders(self) -> Iterator[Floats]:
        """Points as [axis, point], spread just within each surface at which the part may cease to hold."""
        return iter(())

    # Error

    @property
    @abstractmethod
    def report(self) -> Report:
        """The error estimate, and whatever else is known of the part's quality."""

    @abstractmethod
    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        """The error to expect in each functional, as [functional, point]."""

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The standard deviation of the potential."""
        return np.zeros(len(z))

    def divergence(self, x: Floats, y: Floats, z: Floats) -> Divergence | None:
        """The worst of these points at which a series with no error estimate is summed below its sources, if any."""
        return None

    # Degrees

    @abstractmethod
    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        """The a_nI or a_nE. None if the potential is no sum of spherical harmonics on the spheres in question."""

    def truncated(self, degree: int) -> "Part":
        """Without the terms of its series above `degree`, and with an error that allows for them."""
        return self

    # For summaries and pictures

    @abstractmethod
    def describe(self, place: str) -> str:
        """A few words, which may name the `place` that the part fills."""

    def findings(self, digits: int, radius: float) -> Findings:
        """To so many `digits`, in a summary whose J_n are at `radius`."""
        return Findings([])

    @property
    def scenery(self) -> Scenery:
        return Scenery()

    # The saved form

    def saved(self, refer: Refer) -> Saved:
        """Numbers, arrays and text. `refer` gives what stands for a part within this one."""
        raise SosError(f"the model holds a {type(self).__name__}, which cannot be saved")

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Part":
        """The inverse of `saved`, as `referred` is of `refer`. It raises ValueError for a damaged entry."""
        raise ValueError(f"a {cls.__name__} has no saved form")
