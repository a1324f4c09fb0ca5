"""The sum of a density's masses as a part of a model, with its saved form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import AtPoint, Floats, added_at_point
from sos_cli.densities.discs import DISC_KEYS, Disc, DiscSums, sums_of
from sos_cli.densities.masses import MIYAMOTO_NAGAI_KEYS, Component, Mass, MiyamotoNagai
from sos_cli.densities.profiles import FORMULAS, NEAREST, TERMS, Layers, Pieces, PowerLaws, Profile, named_profile
from sos_cli.errors import SosError, quote
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.derivative import ROWS
from sos_cli.harmonics.series import Series
from sos_cli.io.plain_yaml import Node
from sos_cli.parts.part import (
    Expansion,
    Facts,
    Findings,
    Functionals,
    Multipoles,
    Part,
    Refer,
    Referred,
    Report,
    Scenery,
    Traits,
)
from sos_cli.parts.regions import ON_SURFACE
from sos_cli.parts.saved_form import Saved, number, numbers, optional, typed
from sos_cli.parts.series_multipoles import Conversion
from sos_cli.units import units_of


@dataclass(frozen=True, eq=False)
class MassSum:
    """A sum of components: its potential, and the figures that describe it. Points are in units of `r0`."""

    components: tuple[Mass, ...]
    G: float
    r0: float

    def __post_init__(self) -> None:
        if not 1 / limits.DENSITY <= self.G <= limits.DENSITY:
            raise SosError(f"G = {self.G:g} must be positive, from {1 / limits.DENSITY:g} to {limits.DENSITY:g}")
        if max(self.scales) > limits.SCALE_RATIO * min(self.scales):
            raise SosError(f"the scales differ by more than {limits.SCALE_RATIO:g}; give them all in one unit")

    @property
    def scales(self) -> list[float]:
        return [component.scale for component in self.components if component.scale] or [self.r0]

    @property
    def is_anchored(self) -> bool:
        return any(component.is_anchored for component in self._with_mass)

    @property
    def mass(self) -> float:
        return sum(component.mass for component in self.components)

    @property
    def listed(self) -> list[tuple[str, tuple[Mass, ...]]]:
        """The components as the user listed them, by their labels."""
        return [(label, tuple(some)) for label, some in groupby(self.components, lambda component: component.label)]

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        """`nudge` picks the side of a jump, for the tensor."""
        total, points = np.zeros((ROWS[derivatives], len(z))), (x * self.r0, y * self.r0, z * self.r0)
        for component in self._summands:
            total += component.at(*points, derivatives, nudge)
        return total * (self.G * self.r0**derivatives)

    def at_point(self, derivatives: int) -> AtPoint | None:
        """None unless the kernels serve every component."""
        functions = [component.at_point(derivatives, self.G, self.r0) for component in self._summands]
        return added_at_point([(1.0, at) for at in functions if at]) if functions and all(functions) else None

    def density_at(self, x: Floats, y: Floats, z: Floats, nudge: float) -> Floats:
        rho, z = np.hypot(x, y) * self.r0, z * self.r0
        return sum((component.density_at(rho, z, nudge) for component in self._with_mass), 0 * z)

    def error(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        """The components' errors are added in size, so they stay large where a hole cancels a mass."""
        points, total = (x * self.r0, y * self.r0, z * self.r0), np.zeros(len(z))
        for component in self._with_mass:
            total += component.error * np.abs(component.at(*points, derivatives, 0.0)).sum(axis=0)
        return self.G * self.r0**derivatives * total

    @property
    def is_bounded(self) -> bool:
        return all(math.isfinite(component.outer) for component in self._with_mass)

    @property
    def farthest(self) -> float:
        """The radius of the sphere that holds all the mass, or inf."""
        return max((component.outer * max(component.axis_ratio, 1) for component in self._with_mass), default=0.0)

    @property
    def layers(self) -> int:
        """How many breaks the flattened profiles have. The sum at each point takes a rule between each pair."""
        shells = (mass for mass in self._with_mass if isinstance(mass, Component) and mass.axis_ratio != 1)
        return sum(len(mass.profile.breaks) for mass in shells)

    def has_moment(self, degree: int) -> bool:
        return all(component.has_moment(degree) for component in self._with_mass)

    @property
    def highest_degree(self) -> float:
        """The highest degree of a_nE that every component gives."""
        return min((component.highest_degree for component in self._with_mass), default=math.inf)

    @property
    def focus(self) -> float:
        """The largest focal radius of a bounded body, within which its a_nE series diverges."""
        radii = (component.outer * abs(1 - component.axis_ratio**2) ** 0.5 for component in self._with_mass)
        return max(radii, default=0.0)

    @property
    def about_series(self) -> str:
        """Which of the a_nE exist, and where their series holds."""
        if self.is_bounded:
            edge = max((component.outer for component in self._with_mass), default=0.0)
            return f"the mass ends at R = {edge:.6g}; the a_nE series holds outside it, for r > {self.focus:.6g}"
        missing = {
            2: "GM and J_2 exist, but the a_nE series converges nowhere, so higher degrees are not listed",
            0: "GM exists, but J_2 and the higher a_nE diverge",
            -1: "its total diverges, so there is no GM, and no a_nE or J_n",
        }.get(degree := int(self.highest_degree), f"the a_nE are listed to degree {degree}, as an asymptotic series")
        inertia = "exists" if self.has_moment(2) else "is infinite"
        return f"the mass has no edge: {missing}. The moment of inertia {inertia}"

    def exterior(self, degree: int) -> tuple[Series, float]:
        """The a_nE as a series, and the error of its coefficients."""
        widest = self.focus if self.is_bounded else max((disc.reach for disc in self._discs), default=0.0) * degree / 2
        radius = widest or self.r0  # at this radius no term is far above the first
        coefficients, error = np.zeros((1, degree + 1), dtype=np.complex128), 0.0
        for component in self._with_mass:
            terms = self.G / radius * component.zonal_moments(degree, radius)
            coefficients[0, : 2 * len(terms) : 2] += terms
            error += component.error * abs(terms[0])
        return Series(Basis.spherical(False, radius / self.r0), coefficients), float(error)

    def inertia(self) -> tuple[float, float] | None:
        """The moments of inertia about an equatorial axis and about the polar axis, if they exist."""
        if not self.has_moment(2):
            return None
        moments = [component.second_moments() for component in self._with_mass]
        across, along = np.reshape(moments, (-1, 2)).sum(axis=0).tolist()
        return across / 2 + along, across

    @cached_property
    def _with_mass(self) -> list[Mass]:
        return [component for component in self.components if not component.is_empty]

    @property
    def _discs(self) -> tuple[Disc, ...]:
        return tuple(component for component in self._with_mass if isinstance(component, Disc))

    @property
    def _summands(self) -> list[Mass | DiscSums]:
        """All the discs together cost as much as one disc."""
        others: list[Mass | DiscSums] = [component for component in self._with_mass if not isinstance(component, Disc)]
        return [*others, sums_of(self._discs)] if self._discs else others


def reference_of(components: Sequence[Mass]) -> tuple[float, float]:
    """R0 and the axis ratio of the model's spheroid, from the first component with a size. A disc gives a sphere."""
    first = next((component for component in components if component.scale), None)
    return (first.scale if first else 1.0), (first.axis_ratio if isinstance(first, Component) else 1.0)


# The saved form of a component: its `label`, its `profile`, and then
#
#     point, miyamoto-nagai   MIYAMOTO_NAGAI_KEYS; a point's scale and height are 0
#     disc                    DISC_KEYS, with the surface density and not the mass
#     a formula               SIZES, the formula's parameters, and any `cutoff`, in scales
#     table, log-table        SIZES, `radii` over the scale, and `densities`
#     function                SIZES, and the numbers of its `Pieces`. JSON has no infinity, so that is saved as null

SIZES = ("scale", "axis_ratio", "density")


def _saved_numbers(component: Mass) -> Saved:
    if isinstance(component, MiyamotoNagai):
        return dict(zip(MIYAMOTO_NAGAI_KEYS.readers, (component.mass, component.a, component.b), strict=True))
    if isinstance(component, Disc):
        return {key: getattr(component, key) for key in DISC_KEYS.readers if key != "mass"}
    assert isinstance(component, Component)
    saved, profile = {key: getattr(component, key) for key in SIZES}, component.profile
    if component.kind in FORMULAS:
        if math.isfinite(component.cutoff):
            saved["cutoff"] = component.cutoff
        return saved | dict(zip(FORMULAS[component.kind].parameters, component.parameters, strict=True))
    if isinstance(profile, Layers | PowerLaws):
        return saved | {"radii": profile.radii, "densities": profile.densities}
    assert isinstance(profile, Pieces)
    saved |= {"edges": profile.edges, "breaks": profile.breaks, "coefficients": profile.coefficients.ravel()}
    inner, outer = profile.slopes
    return saved | {"inner": inner, "outer": outer, "central": profile.central, "error": profile.error}


def _restored_component(entry: Any) -> Mass:
    label, kind = typed(entry, "label", str), typed(entry, "profile", str)
    stated = Node({key: value for key, value in entry.items() if key not in ("label", "profile")})
    if kind in ("point", "miyamoto-nagai"):
        return MiyamotoNagai.from_keys(label, MIYAMOTO_NAGAI_KEYS.read(stated, label))
    if kind == "disc":
        return Disc.from_keys(label, DISC_KEYS.read(stated, label))
    parameters = tuple(number(entry, key) for key in FORMULAS[kind].parameters) if kind in FORMULAS else ()
    cutoff = limits.check_within("cutoff", number(entry, "cutoff"), limits.CUTOFF) if "cutoff" in entry else math.inf
    profile: Profile
    if kind in FORMULAS:
        profile = named_profile(kind, parameters, cutoff)
    elif kind in ("table", "log-table"):
        radii = _rising(entry, "radii", limits.DENSITY_ROWS + 1)
        profile = (Layers if kind == "table" else PowerLaws)(radii, numbers(entry.get("densities"), len(radii)))
    elif kind == "function":
        profile = _pieces(entry)
    else:
        raise ValueError(f"the profile {quote(kind)} is unknown")
    scale, axis_ratio, density = (number(entry, key) for key in SIZES)
    return Component(label, kind, parameters, profile, scale, axis_ratio, density, cutoff)


def _pieces(entry: Any) -> Pieces:
    edges, breaks = _rising(entry, "edges", 2 * limits.PROFILE_BREAKS), typed(entry, "breaks", list)
    coefficients = numbers(entry.get("coefficients"), TERMS * (len(edges) - 1)).reshape(-1, TERMS)
    inner, outer, central = (optional(entry, key) for key in ("inner", "outer", "central"))
    slopes = -math.inf if inner is None else inner, math.inf if outer is None else outer
    central = math.copysign(math.inf, coefficients[0, 0]) if central is None else central
    if not (slopes[0] < 3 and slopes[1] > 2 and edges[0] > 0):
        raise ValueError("a profile's potential diverges")
    return Pieces(edges, coefficients, numbers(breaks, len(breaks)), slopes, central, number(entry, "error"))


def _rising(entry: Any, key: str, most: int) -> np.ndarray:
    values = numbers(listed := typed(entry, key, list), len(listed))
    if not 2 <= len(values) <= most or np.any(np.diff(values) < 0):
        raise ValueError(f'"{key}" does not rise, or is past the limit')
    return values


# The part.

PROMISED_DIGITS = 11
HARMONICS_IN_A_COMPONENT = 400  # a component costs as much to evaluate as this many harmonics


@dataclass(frozen=True, eq=False)
class Density(Part):
    """The potential of known masses. On a jump in the density, `is_outside` picks the side for the tensor."""

    body: MassSum
    is_outside: bool

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        return self.body.at(x, y, z, derivatives, self._nudge)

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return -4 * np.pi * self.body.G * self.body.r0**2 * self.body.density_at(x, y, z, self._nudge)

    @property
    def _nudge(self) -> float:
        return 2 * ON_SURFACE if self.is_outside else -2 * ON_SURFACE

    def at_point(self, derivatives: int) -> AtPoint:
        return self.body.at_point(derivatives) or super().at_point(derivatives)

    @cached_property
    def report(self) -> Report:
        components = self.body.components
        warnings = {  # by label, so that the Gaussians of an expansion share a warning
            component.label: f"{component.label} is good to only {component.error:.0e} of its potential: "
            "it is noisy, or is slow to settle to a power of R. For a function, check its `scale`"
            for component in components
            if component.kind != "disc" and component.error > 10.0**-PROMISED_DIGITS
        }
        widest = max(components, key=lambda component: component.outer)
        first = next((component for component in components if component.scale), None)
        if self.body.is_bounded and first and widest.outer > first.outer:
            warnings[""] = (
                f"heights, J_n and --exterior refer to the spheroid of {first.label}, which lies within "
                f"{widest.label}. To refer them to the surface, list the outermost component first"
            )
        notes = [
            f"the potential of {component.label} has no limit far away, so it is taken as 0 at the centre"
            for component in components
            if component.is_anchored
        ]
        radii = [NEAREST * min(self.body.scales)]
        if notes:  # an anchored potential is largest far out
            radii.append(max(self.body.scales) / NEAREST)
        places = np.array(radii) / self.body.r0
        estimate = float(self.body.error(places, 0 * places, 0 * places).max())
        return Report(error_estimate=estimate, warnings=tuple(warnings.values()), notes=tuple(notes))

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        return of.bound(partial(self.body.error, x, y, z))

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        body = self.body
        if (
            wanted.radii[0] * (1 + ON_SURFACE) < body.farthest / body.r0
            or wanted.degree > self.traits.highest_multipole
        ):
            return None
        series, error = body.exterior(wanted.degree)
        result = Conversion((series,), wanted, error).multipoles()
        return replace(result, focus=body.focus / body.r0) if body.is_bounded and not wanted.growing else result

    def saved(self, refer: Refer) -> Saved:
        body = self.body
        components = [{"label": mass.label, "profile": mass.kind} | _saved_numbers(mass) for mass in body.components]
        return {"is_outside": self.is_outside, "r0": body.r0, "G": body.G, "components": components}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Density":
        listed = typed(entry, "components", list)
        if not 1 <= len(listed) <= limits.COMPONENTS:
            raise ValueError("its components are missing, or past the limit")
        limits.check_scale(number(entry, "r0"))
        body = MassSum(tuple(map(_restored_component, listed)), number(entry, "G"), number(entry, "r0"))
        return cls(body, typed(entry, "is_outside", bool))

    def describe(self, place: str) -> str:
        return ", ".join(label for label, _ in self.body.listed)

    def findings(self, digits: int, radius: float) -> Findings:
        return Findings(self._facts(digits, radius), self._listing(digits), self._figures())

    @cached_property
    def traits(self) -> Traits:
        return Traits(
            cost=HARMONICS_IN_A_COMPONENT * len(self.body.components),
            is_anchored=self.body.is_anchored,
            gravitational_constants=(self.body.G,),
            highest_multipole=self.body.highest_degree,
            about_multipoles=self.body.about_series,
            digits=PROMISED_DIGITS,
        )

    @property
    def scenery(self) -> Scenery:
        body = self.body
        return Scenery(
            extent=max(mass.scale * max(mass.axis_ratio, 1) for mass in body.components) / body.r0,
            masses=tuple((label, replace(self, body=replace(body, components=some))) for label, some in body.listed),
        )

    def _figures(self) -> dict[str, Any]:
        """The figures of `summary()`. A mass or a moment that diverges is None."""

        def finite(number: float) -> float | None:
            return number if math.isfinite(number) else None

        body, inertia = self.body, self.body.inertia()
        components = [
            {
                "label": component.label,
                "scale": component.scale,
                "axis_ratio": component.axis_ratio,
                "mass": finite(component.mass),
            }
            for component in body.components
        ]
        figures = {"G": body.G, "components": components, "mass": finite(body.mass), "is_bounded": body.is_bounded}
        return {"density": figures | {"moment_of_inertia": inertia and {"equatorial": inertia[0], "polar": inertia[1]}}}

    def _facts(self, digits: int, radius: float) -> Facts:
        body, mass = self.body, self.body.mass
        units = units_of(body.G)
        named = f", so masses are in {units.mass} and lengths in {units.length}; give `G` for others" if units else ""
        facts = [("G", f"{body.G:.{digits}g}{named}")]
        if body.has_moment(0):
            facts.append(("mass", f"{mass:.{digits}g}" + (f" {units.mass}" if units else "")))
        if inertia := body.inertia():
            factor = f"; C/(M radius²) = {inertia[1] / mass / radius**2:.{digits}g}" if mass else ""
            moments = "moments A = {1:.{0}g} about x, and C = {2:.{0}g} about z".format(digits, *inertia)
            facts.append(("inertia", moments + factor))
        return [*facts, ("extent", body.about_series)]

    def _listing(self, digits: int) -> list[list[str]]:
        rows = [["", "scale", "axis ratio", "mass"]]
        for label, some in self.body.listed:
            ranges = ({getattr(component, key) for component in some} for key in ("scale", "axis_ratio"))
            spans = [f"{min(span):.7g}" if len(span) == 1 else f"{min(span):.4g} to {max(span):.4g}" for span in ranges]
            mass = sum(component.mass for component in some)
            rows.append([label, *spans, f"{mass:.{digits}g}" if math.isfinite(mass) else "infinite"])
        return rows
