"""The potential of masses whose densities are known."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sos_cli.arrays import AtPoint, Floats
from sos_cli.mass.approximation import NEAREST
from sos_cli.mass.body import Body
from sos_cli.mass.unit_systems import units_of
from sos_cli.parts.density_form import restored_body, saved_body
from sos_cli.parts.functionals import Functionals
from sos_cli.parts.multipoles import Expansion, Multipoles
from sos_cli.parts.part import Facts, Part, Refer, Referred
from sos_cli.parts.report import Report
from sos_cli.parts.saved_form import Saved, typed
from sos_cli.parts.series_multipoles import Conversion
from sos_cli.parts.sides import ON_SURFACE

PROMISED_DIGITS = 11
HARMONICS_IN_A_COMPONENT = 400  # that would cost as much


@dataclass(frozen=True, eq=False)
class Density(Part):
    """A point on a jump in the density, to within rounding, has the tensor of the side that `is_outside` says."""

    body: Body
    is_outside: bool

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        return self.body.at(x, y, z, derivatives, self._nudge)

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return -4 * np.pi * self.body.G * self.body.r0**2 * self.body.density_at(x, y, z, self._nudge)

    @property
    def _nudge(self) -> float:
        return 2 * ON_SURFACE if self.is_outside else -2 * ON_SURFACE

    @property
    def gravitational_constants(self) -> tuple[float, ...]:
        return (self.body.G,)

    @property
    def is_anchored(self) -> bool:
        return self.body.is_anchored

    def at_point(self, derivatives: int) -> AtPoint:
        return self.body.at_point(derivatives) or super().at_point(derivatives)

    @property
    def cost(self) -> int:
        return HARMONICS_IN_A_COMPONENT * len(self.body.components)

    @cached_property
    def report(self) -> Report:
        components = self.body.components
        doubts = {
            one.label: f"{one.label} is good to only {one.error:.0e} of its potential: it is noisy, or is slow to "
            "settle to a power of R. For a function, check its `scale`"
            for one in components
            if one.kind != "disc" and one.error > 10.0**-PROMISED_DIGITS
        }
        widest, first = max(components, key=lambda one: one.outer), next((one for one in components if one.scale), None)
        if self.body.is_bounded and first and widest.outer > first.outer:
            doubts[""] = (
                f"heights, J_n and --exterior refer to the spheroid of {first.label}, which lies within "
                f"{widest.label}. To refer them to the surface, list the outermost component first"
            )
        notes = [
            f"the potential of {one.label} has no limit far away, so it is taken as 0 at the centre"
            for one in components
            if one.is_anchored
        ]
        # An anchored potential is largest far out.
        places = (
            np.array([NEAREST * min(self.body.scales), max(self.body.scales) / NEAREST][: 1 + bool(notes)])
            / self.body.r0
        )
        estimate = float(self.body.error(places, 0 * places, 0 * places).max())
        return Report(error_estimate=estimate, warnings=tuple(doubts.values()), notes=tuple(notes))

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        return of.bound(partial(self.body.error, x, y, z))

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        body = self.body
        if wanted.radii[0] * (1 + ON_SURFACE) < body.farthest / body.r0 or wanted.degree > self.highest_multipole:
            return None
        series, error = body.exterior(wanted.degree)
        result = Conversion((series,), wanted, error).multipoles()
        return replace(result, focus=body.focus / body.r0) if body.is_bounded and not wanted.growing else result

    @property
    def highest_multipole(self) -> float:
        return self.body.highest_degree

    @property
    def about_multipoles(self) -> str:
        return self.body.about_series

    def saved(self, refer: Refer) -> Saved:
        return {"is_outside": self.is_outside, **saved_body(self.body)}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Density":
        return cls(restored_body(entry), typed(entry, "is_outside", bool))

    def describe(self, place: str) -> str:
        return ", ".join(label for label, _ in self.body.listed)

    def figures(self) -> dict[str, Any]:
        """What does not exist is None."""

        def finite(number: float) -> float | None:
            return number if math.isfinite(number) else None

        body, inertia = self.body, self.body.inertia()
        components = [
            {"label": one.label, "scale": one.scale, "axis_ratio": one.axis_ratio, "mass": finite(one.mass)}
            for one in body.components
        ]
        figures = {"G": body.G, "components": components, "mass": finite(body.mass), "is_bounded": body.is_bounded}
        return {"density": figures | {"moment_of_inertia": inertia and {"equatorial": inertia[0], "polar": inertia[1]}}}

    def facts(self, digits: int, radius: float) -> Facts:
        body, mass = self.body, self.body.mass
        units = units_of(body.G)
        named = f", so masses are in {units.mass} and lengths in {units.length}; give `G` for others" if units else ""
        facts = [("G", f"{body.G:.{digits}g}{named}")]
        facts += [("mass", f"{mass:.{digits}g}" + (f" {units.mass}" if units else ""))] * body.has_moment(0)
        if inertia := body.inertia():
            factor = f"; C/(M radius²) = {inertia[1] / mass / radius**2:.{digits}g}" if mass else ""
            moments = "moments A = {1:.{0}g} about x, and C = {2:.{0}g} about z".format(digits, *inertia)
            facts.append(("inertia", moments + factor))
        return [*facts, ("extent", body.about_series)]

    def listing(self, digits: int) -> list[list[str]]:
        rows = [["", "scale", "axis ratio", "mass"]]
        for label, some in self.body.listed:
            ranges = ({getattr(one, key) for one in some} for key in ("scale", "axis_ratio"))
            spans = [f"{min(span):.7g}" if len(span) == 1 else f"{min(span):.4g} to {max(span):.4g}" for span in ranges]
            mass = sum(one.mass for one in some)
            rows.append([label, *spans, f"{mass:.{digits}g}" if math.isfinite(mass) else "infinite"])
        return rows

    @property
    def digits(self) -> int:
        return PROMISED_DIGITS

    @property
    def extent(self) -> float:
        return max(one.scale * max(one.axis_ratio, 1) for one in self.body.components) / self.body.r0

    @property
    def components(self) -> list[tuple[str, Part]]:
        return [(label, replace(self, body=replace(self.body, components=some))) for label, some in self.body.listed]
