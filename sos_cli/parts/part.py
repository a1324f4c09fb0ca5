"""What every sort of potential offers. Code outside this package never asks which sort it holds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import AtPoint, Complexes, Flags, Floats, one_at_a_time
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.longitude_sums import axisymmetric_waves
from sos_cli.harmonics.series import Series
from sos_cli.parts.functionals import Functionals
from sos_cli.parts.multipoles import Expansion, Multipoles
from sos_cli.parts.patch import Patch
from sos_cli.parts.report import Report
from sos_cli.parts.saved_form import Saved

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


class Part(ABC):
    """A potential: its values, error, multipoles and saved form. The defaults suit an axisymmetric formula."""

    # Values

    @abstractmethod
    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        """One row for the potential, three for its gradient, or six for its tensor. The caller may overwrite it."""

    def at_point(self, derivatives: int) -> AtPoint:
        """`at`, made ready for a loop over single points. It leaves out any at which the series may diverge."""
        return one_at_a_time(partial(self.at, derivatives=derivatives))

    def around_rings(self, rho: Floats, z: Floats, derivatives: range) -> Complexes:
        """The Fourier coefficients of the rows of `at`, for each number of `derivatives`, as [row, order, ring]."""
        on_meridian = (self.at(rho, 0 * rho, z, count) for count in derivatives)
        return np.concatenate([axisymmetric_waves(rows) for rows in on_meridian])[:, : max(derivatives[-1], 1) + 1]

    def polarisation(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """What a material adds to −∇V, in three rows, to give B, or D over the permittivity of the medium."""
        return np.zeros((3, len(z)))

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """From its density, since the tensor's trace would cancel."""
        return np.zeros(len(z))

    @property
    def gravitational_constants(self) -> tuple[float, ...]:
        """Those that its densities were given with."""
        return ()

    @property
    def is_anchored(self) -> bool:
        """Whether it has no limit far away, and so was set to 0 at the centre instead."""
        return False

    @property
    def has_materials(self) -> bool:
        """Whether `polarisation` is worth asking."""
        return False

    @property
    def is_complex(self) -> bool:
        """As a lossy material's potential is. All that it gives is then of the real part."""
        return False

    @property
    def imaginary(self) -> "Part":
        """The imaginary part of one that `is_complex`."""
        raise NotImplementedError

    @property
    def has_rings(self) -> bool:
        """Whether `around_rings` can be asked for."""
        return True

    @property
    def has_gaps(self) -> bool:
        """Whether it gives nan anywhere, as it does not hold there."""
        return False

    def holds(self, x: Floats, y: Floats, z: Floats) -> Flags:
        """Which points are in none of its gaps."""
        return np.ones(len(z), dtype=bool)

    def borders(self) -> Iterator[Floats]:
        """Points as [axis, point], spread just within each surface at which it may cease to hold."""
        return iter(())

    @property
    def order(self) -> int:
        """The highest wavenumber in longitude."""
        return 0

    @property
    def cost(self) -> int:
        """The work for one point, counted in harmonics."""
        return 1

    # Error

    @property
    @abstractmethod
    def report(self) -> Report:
        """Its error estimate, and whatever else is known of its quality."""

    @abstractmethod
    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        """The error to expect in each, as [functional, point]. It is asked for only if it `knows_error`."""

    @property
    def knows_error(self) -> bool:
        return self.report.error_estimate is not None

    @property
    def noise(self) -> Noise:
        return Noise.NONE

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The standard deviation of the potential. It is not asked for if the noise is unknown."""
        return np.zeros(len(z))

    @property
    def may_diverge(self) -> bool:
        """Whether `divergence` is worth asking."""
        return False

    def divergence(self, x: Floats, y: Floats, z: Floats) -> Divergence | None:
        """Whether, at any of these points, it sums a series that no error estimate covers below its sources."""
        return None

    # Degrees

    @abstractmethod
    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        """Its a_nI or a_nE. None if it is no sum of spherical harmonics on the spheres in question."""

    @property
    def highest_multipole(self) -> float:
        """The highest degree that `multipoles` can give: inf for any, and −1 for none."""
        return math.inf

    @property
    def last_degree(self) -> float:
        """The degree past which its multipoles are all zero, or inf."""
        return math.inf

    @property
    def about_multipoles(self) -> str:
        """Why `multipoles` stops at the highest."""
        return ""

    @property
    def series(self) -> tuple[Series, ...]:
        """All that it holds, for their bases and degrees. Their sum need not be the potential."""
        return ()

    def truncated(self, degree: int) -> "Part":
        """Without the terms of its series above `degree`, and with an error that allows for them."""
        return self

    # The saved form

    def saved(self, refer: Refer) -> Saved:
        """`refer` gives what stands for a part within it."""
        raise SosError(f"the model holds a {type(self).__name__}, which cannot be saved")

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Part":
        """The inverse of `saved`, as `referred` is of `refer`. It raises ValueError for a damaged entry."""
        raise ValueError(f"a {cls.__name__} has no saved form")

    # For summaries and pictures

    @abstractmethod
    def describe(self, place: str) -> str:
        """In a few words, which may name the `place` that it fills."""

    def figures(self) -> dict[str, Any]:
        """What it adds to `Model.summary`."""
        return {}

    def facts(self, digits: int, radius: float) -> Facts:
        """What it adds to a printed summary, whose J_n are at `radius`."""
        return []

    def listing(self, digits: int) -> list[list[str]]:
        """Headings and rows, to print in place of the degrees of its series."""
        return []

    @property
    def digits(self) -> int:
        """The most that are worth printing."""
        return 17

    @property
    def extent(self) -> float:
        """The radius that a picture should take in."""
        return 0.0

    @property
    def outlines(self) -> tuple[Spheroid, ...]:
        """The surfaces of any bodies within it."""
        return ()

    @property
    def patch(self) -> Patch | None:
        """Where its samples lie, if it is of a regional survey."""
        return None

    @property
    def point_sources(self) -> Floats:
        """As [source, axis]."""
        return np.zeros((0, 3))

    @property
    def by_kind(self) -> list[tuple["Part", bool]]:
        """Series that add up to it, if it is made of such, and whether each is of growing terms."""
        return []

    @property
    def components(self) -> list[tuple[str, "Part"]]:
        """Named masses that add up to it, if it is made of such."""
        return []
