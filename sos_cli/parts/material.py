"""The potential in one uniform material of a scene."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats
from sos_cli.errors import SosError
from sos_cli.parts.composite import Composite
from sos_cli.parts.functionals import Functionals
from sos_cli.parts.multipoles import Expansion, Multipoles
from sos_cli.parts.part import Noise, Part, Refer, Referred
from sos_cli.parts.report import Report
from sos_cli.parts.saved_form import Saved, complex_number, number, numbers, texts, typed
from sos_cli.parts.sum import Sum

ROUNDINGS = 8  # in a value, whose size has no bound near a source or far along the applied field


@dataclass(frozen=True, eq=False)
class Material(Composite):
    """D over the permittivity of the scene's medium is `permanent` − `permittivity` × ∇V.

    The potential may be wrong by `doubt`, and that error varies with at most the `wavenumber`.
    """

    real: Part
    imag: Part | None
    permittivity: complex
    permanent: Complexes
    doubt: float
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
            result += weight * part.at(x, y, z, 1) if weight else 0.0
        return result

    @property
    def has_materials(self) -> bool:
        return True

    @property
    def is_complex(self) -> bool:
        return self.imag is not None

    @cached_property
    def imaginary(self) -> "Material":
        """The real part of −i times it."""
        assert self.imag
        return replace(self, real=self.imag, imag=Sum(((-1.0, self.real),)), permanent=-1j * self.permanent)

    @property
    def has_rings(self) -> bool:
        return False

    @cached_property
    def report(self) -> Report:
        return Report(error_estimate=self.doubt, warnings=self.warnings)

    @np.errstate(divide="ignore")
    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        def size(derivatives: int) -> Floats:
            rows = np.concatenate([part.at(x, y, z, derivatives) for part in self.inner])
            return self.doubt * self.wavenumber**derivatives + ROUNDINGS * EPSILON * np.hypot.reduce(np.abs(rows))

        return of.bound(size) * (max(abs(self.permittivity), 1.0) if of.of_flux else 1.0)

    @property
    def noise(self) -> Noise:
        return Noise.NONE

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
        return replace(self, real=self.real.truncated(degree), imag=imag, doubt=self.doubt + dropped)

    def saved(self, refer: Refer) -> Saved:
        return {
            "real": refer(self.real),
            "imag": self.imag and refer(self.imag),
            "permittivity": [self.permittivity.real, self.permittivity.imag],
            "permanent": np.concatenate([self.permanent.real, self.permanent.imag]),
            "error_estimate": self.doubt,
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

    @property
    def point_sources(self) -> Floats:
        return self.sources
