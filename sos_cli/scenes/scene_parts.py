"""A scene's parts of a model: the potential in each material, within any number of spheroids."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Flags, Floats
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.parts.composite import Composite, Sum
from sos_cli.parts.part import Expansion, Functionals, Multipoles, Noise, Part, Refer, Referred, Report, Scenery, Traits
from sos_cli.parts.piecewise import Partition
from sos_cli.parts.regions import ON_SURFACE
from sos_cli.parts.saved_form import Saved, complex_number, number, numbers, texts, typed

ROUNDINGS = 8  # allowed for in each value, since values have no bound near a source or far along the applied field


@dataclass(frozen=True, eq=False)
class Material(Composite):
    """The potential in one uniform material of a scene.

    D over the permittivity of the scene's medium is `permanent` − `permittivity` × ∇V. The potential may be wrong by
    `error_estimate`, and each derivative multiplies that error by at most the `wavenumber`.
    """

    real: Part
    imag: Part | None
    permittivity: complex
    permanent: Complexes
    error_estimate: float
    wavenumber: float
    sources: Floats
    warnings: tuple[str, ...] = ()

    @property
    def inner(self) -> tuple[Part, ...]:
        return (self.real, self.imag) if self.imag else (self.real,)

    @np.errstate(divide="ignore")  # at a source
    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        return self.real.at(x, y, z, derivatives)

    @np.errstate(divide="ignore")
    def polarisation(self, x: Floats, y: Floats, z: Floats) -> Floats:
        result, contrast = np.outer(self.permanent.real, np.ones(len(z))), 1 - self.permittivity
        for weight, part in zip((contrast.real, -contrast.imag), self.inner, strict=False):
            if weight:
                result += weight * part.at(x, y, z, 1)
        return result

    @cached_property
    def imaginary(self) -> "Material":
        """The material with its fields multiplied by −i, so that their real part is the imaginary part of these."""
        assert self.imag
        return replace(self, real=self.imag, imag=Sum(((-1.0, self.real),)), permanent=-1j * self.permanent)

    @cached_property
    def report(self) -> Report:
        return Report(error_estimate=self.error_estimate, warnings=self.warnings)

    @np.errstate(divide="ignore")
    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        def size(derivatives: int) -> Floats:
            rows = np.concatenate([part.at(x, y, z, derivatives) for part in self.inner])
            return self.error_estimate * self.wavenumber**derivatives + ROUNDINGS * EPSILON * np.hypot.reduce(
                np.abs(rows)
            )

        return of.bound(size) * (max(abs(self.permittivity), 1.0) if of.of_flux else 1.0)

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        """The decaying terms' series need spheres that enclose all their sources."""
        if not all(series.basis.growing for series in self.series):
            leading = self.real.multipoles(wanted._replace(growing=False, degree=0, order=0))
            if leading is None or wanted.radii[0] <= leading.focus:
                return None
        return self.real.multipoles(wanted)

    def truncated(self, degree: int) -> "Material":
        if not degree:
            raise SosError("a scene's applied field and dipoles are of degree 1, so it cannot be cut to degree 0")
        dropped = sum(series.bound_above(degree) for series in self.series)
        imag = self.imag and self.imag.truncated(degree)
        return replace(self, real=self.real.truncated(degree), imag=imag, error_estimate=self.error_estimate + dropped)

    def saved(self, refer: Refer) -> Saved:
        return {
            "real": refer(self.real),
            "imag": self.imag and refer(self.imag),
            "permittivity": [self.permittivity.real, self.permittivity.imag],
            "permanent": np.concatenate([self.permanent.real, self.permanent.imag]),
            "error_estimate": self.error_estimate,
            "wavenumber": self.wavenumber,
            "sources": self.sources.ravel(),
            "warnings": list(self.warnings),
        }

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Material":
        real, imag = numbers(entry.get("permanent"), 6).reshape(2, 3)
        return cls(
            referred(typed(entry, "real", int)),
            None if entry.get("imag") is None else referred(entry["imag"]),
            complex_number(entry, "permittivity"),
            real + 1j * imag,
            number(entry, "error_estimate"),
            number(entry, "wavenumber"),
            numbers(entry.get("sources"), len(typed(entry, "sources", list))).reshape(-1, 3),
            texts(entry, "warnings"),
        )

    def describe(self, place: str) -> str:
        return "a scene"

    @cached_property
    def traits(self) -> Traits:
        return replace(
            super().traits, has_materials=True, is_complex=bool(self.imag), has_rings=False, noise=Noise.NONE
        )

    @property
    def scenery(self) -> Scenery:
        return super().scenery._replace(sources=self.sources)


@dataclass(frozen=True, eq=False)
class Nested(Partition):
    """A part within each of several spheroids, and a part `around` them all.

    Each of the `bodies` comes before any body that encloses it. A point on a surface belongs to the outside, even if
    rounding has moved the point by `placing_error`, in units of R0.
    """

    bodies: tuple[tuple[Spheroid, Part], ...]
    around: Part
    placing_error: float

    @property
    def inner(self) -> tuple[Part, ...]:
        return (*(part for _, part in self.bodies), self.around)

    @property
    def imaginary(self) -> "Nested":
        bodies = tuple((outline, part.imaginary) for outline, part in self.bodies)
        return Nested(bodies, self.around.imaginary, self.placing_error)

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        """The multipoles exist only on spheres that enclose every body."""
        if wanted.radii[0] < self._reach * (1 - ON_SURFACE):
            return None
        multipoles = self.around.multipoles(wanted)
        if multipoles is None or wanted.growing:
            return multipoles
        return replace(multipoles, focus=max(multipoles.focus, self._reach))

    def truncated(self, degree: int) -> "Nested":
        bodies = tuple((outline, part.truncated(degree)) for outline, part in self.bodies)
        return Nested(bodies, self.around.truncated(degree), self.placing_error)

    def saved(self, refer: Refer) -> Saved:
        bodies = [
            {name: getattr(outline, name) for name in ("mu", "r0", "aspect_squared")}
            | {"centre": np.array(outline.centre), "axis": np.array(outline.axis), "part": refer(part)}
            for outline, part in self.bodies
        ]
        return {"bodies": bodies, "around": refer(self.around), "doubt": self.placing_error}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Nested":
        bodies = []
        for item in typed(entry, "bodies", list):
            part = referred(typed(item, "part", int))
            shape = Spheroid(number(item, "mu"), number(item, "r0"), _ratio=number(item, "aspect_squared"))
            bodies.append((shape.placed(numbers(item.get("centre"), 3), numbers(item.get("axis"), 3)), part))
        return cls(tuple(bodies), referred(typed(entry, "around", int)), number(entry, "doubt"))

    @cached_property
    def traits(self) -> Traits:
        return replace(super().traits, has_rings=False, cost=self.around.traits.cost)

    @property
    def scenery(self) -> Scenery:
        return super().scenery._replace(extent=self._reach, outlines=tuple(outline for outline, _ in self.bodies))

    @property
    def _reach(self) -> float:
        """The radius of the sphere that encloses every body."""
        return max((math.hypot(*body.centre) + max(body.r0, body.polar_radius) for body, _ in self.bodies), default=0.0)

    def _members(self, x: Floats, y: Floats, z: Floats) -> Iterator[tuple[Part, Flags]]:
        unclaimed = np.ones(len(z), dtype=bool)
        for outline, part in self.bodies:
            first, second, along = outline.placement.point_in_body(x, y, z)
            margin = outline.placing_error + self.placing_error / min(outline.r0, outline.polar_radius)
            squares = first * first + second * second + outline.aspect_squared * along * along
            if (members := unclaimed & (squares < outline.r0**2 * (1 - ON_SURFACE - 4 * margin))).any():
                yield part, members
                unclaimed = unclaimed & ~members
        if unclaimed.any():
            yield self.around, unclaimed


@dataclass(frozen=True, eq=False)
class OnSubstrate(Partition):
    """The part `below` holds where up·r < height. A point on the plane belongs `above`, even if rounding moved it."""

    above: Part
    below: Part
    up: Floats
    height: float
    placing_error: float

    @property
    def inner(self) -> tuple[Part, ...]:
        return self.above, self.below

    @property
    def imaginary(self) -> "OnSubstrate":
        return replace(self, above=self.above.imaginary, below=self.below.imaginary)

    def multipoles(self, wanted: Expansion) -> None:
        """No one series holds on both sides."""

    def truncated(self, degree: int) -> "OnSubstrate":
        return replace(self, above=self.above.truncated(degree), below=self.below.truncated(degree))

    def saved(self, refer: Refer) -> Saved:
        plane = {"up": self.up, "height": self.height, "doubt": self.placing_error}
        return plane | {"above": refer(self.above), "below": refer(self.below)}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "OnSubstrate":
        above, below = (referred(typed(entry, side, int)) for side in ("above", "below"))
        return cls(above, below, numbers(entry.get("up"), 3), number(entry, "height"), number(entry, "doubt"))

    @cached_property
    def traits(self) -> Traits:
        about = "over a substrate, no one series holds on both sides of the plane"
        return replace(super().traits, has_rings=False, about_multipoles=about)

    @property
    def scenery(self) -> Scenery:
        return super().scenery._replace(extent=abs(self.height), substrates=((self.up, self.height),))

    def _members(self, x: Floats, y: Floats, z: Floats) -> Iterator[tuple[Part, Flags]]:
        terms = np.array([x, y, z]) * self.up[:, None]
        is_below = terms.sum(axis=0) < self.height - 4 * (self.placing_error + EPSILON * np.abs(terms).sum(axis=0))
        sides = (self.above, ~is_below), (self.below, is_below)
        return ((part, members) for part, members in sides if members.any())
