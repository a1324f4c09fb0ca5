"""The saved form of a density's components. A Python function is kept as the numbers of its `Pieces`."""

import math
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.errors import quote
from sos_cli.mass.body import Body
from sos_cli.mass.component import Component
from sos_cli.mass.disc import Disc
from sos_cli.mass.formulas import FORMULAS, named_profile
from sos_cli.mass.mass import Mass
from sos_cli.mass.miyamoto_nagai import MiyamotoNagai
from sos_cli.mass.pieces import TERMS, Pieces
from sos_cli.mass.power_laws import PowerLaws
from sos_cli.mass.profile import Layers, Profile
from sos_cli.parts.saved_form import Saved, number, numbers, optional, typed

_SIZES = ("scale", "axis_ratio", "density")
_OF_A_DISC = ("surface_density", "scale", "height", "hole")


def saved_body(body: Body) -> Saved:
    components = [{"label": one.label, "profile": one.kind} | _numbers_of(one) for one in body.components]
    return {"r0": body.r0, "G": body.G, "components": components}


def restored_body(entry: Saved) -> Body:
    listed = typed(entry, "components", list)
    if not 1 <= len(listed) <= limits.COMPONENTS:
        raise ValueError("its components are missing, or past the limit")
    limits.check_scale(number(entry, "r0"))
    return Body(tuple(map(_component, listed)), number(entry, "G"), number(entry, "r0"))


def _numbers_of(component: Mass) -> dict[str, Any]:
    """JSON has no infinity, so one is written as null."""
    if isinstance(component, MiyamotoNagai):
        return {"mass": component.mass, "scale": component.a, "height": component.b}
    if isinstance(component, Disc):
        return {key: getattr(component, key) for key in (*_OF_A_DISC, "vertical")}
    assert isinstance(component, Component)
    own, profile = {key: getattr(component, key) for key in _SIZES}, component.profile
    if component.kind in FORMULAS:
        own |= {"cutoff": component.cutoff} if math.isfinite(component.cutoff) else {}
        return own | dict(zip(FORMULAS[component.kind].parameters, component.parameters, strict=True))
    if isinstance(profile, Layers | PowerLaws):
        return own | {"radii": profile.radii, "densities": profile.densities}
    assert isinstance(profile, Pieces)
    own |= {"edges": profile.edges, "breaks": profile.breaks, "coefficients": profile.coefficients.ravel()}
    inner, outer = profile.slopes
    return own | {"inner": inner, "outer": outer, "central": profile.central, "error": profile.error}


def _component(entry: Any) -> Mass:
    label, kind = typed(entry, "label", str), typed(entry, "profile", str)
    if kind in ("point", "miyamoto-nagai"):
        return MiyamotoNagai(label, *(number(entry, key) for key in ("mass", "scale", "height")))
    if kind == "disc":
        size, scale, height, hole = (number(entry, key) for key in _OF_A_DISC)
        return Disc(label, size, scale, height, hole, typed(entry, "vertical", str))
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
    scale, axis_ratio, density = (number(entry, key) for key in _SIZES)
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
