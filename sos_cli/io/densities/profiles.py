"""The components that are given by a profile's name, or by a function."""

import math
from dataclasses import replace

from sos_cli import limits
from sos_cli.io.densities.entry import Entry
from sos_cli.mass import function
from sos_cli.mass.component import Component
from sos_cli.mass.disc import VERTICALS, Disc
from sos_cli.mass.formulas import FORMULAS, named_profile
from sos_cli.mass.mass import Mass
from sos_cli.mass.miyamoto_nagai import MiyamotoNagai

SHAPE = ("axis_ratio", "mu")
OTHER_SPELLINGS = {"disk": "disc", "miyamotonagai": "miyamoto-nagai", "pseudo-isothermal": "isothermal"}
HINTS = {
    "exponential": {"height": "it lies on spheroids. For an exponential disc, use `profile: disc`"},
    "einasto": {"alpha": "give `index`, which is 1/α"},
    "miyamoto-nagai": dict.fromkeys("ab", "a is its `scale`, and b its `height`"),
}


def component(index: int, entry: Entry) -> Mass:
    if callable(entry["profile"]):
        return _function(entry.label(index, "function"), entry)
    name = entry.choice("profile", {name: name for name in (*FORMULAS, *NOT_SPHEROIDAL)} | OTHER_SPELLINGS)
    for key in (key for key in HINTS.get(name, ()) if key in entry):
        raise entry.error(f"{name} has no `{key}`; {HINTS[name][key]}", key)
    if "concentration" in entry and "scale" not in entry:
        raise entry.error(f"{name} needs `scale` too, which is the radius of its mass over the concentration")
    if name == "einasto" and 0 < entry.number("index") < FORMULAS[name].parameters["index"][0]:
        raise entry.error(f"index = {entry.number('index'):g} is below the limit; it is 1/α, and so about 6", "index")
    return NOT_SPHEROIDAL.get(name, _formula)(entry.label(index, name), name, entry)


def axis_ratio(entry: Entry) -> float:
    if "axis_ratio" in entry and "mu" in entry:
        raise entry.error("axis_ratio and mu each give the shape; keep one")
    ratio, mu = entry.number("axis_ratio", 1.0), entry.number("mu")
    with entry.blaming("mu" if "mu" in entry else "axis_ratio"):
        return limits.check_axis_ratio(ratio * (1 + mu) ** -0.5 if mu > -1 else math.inf)


def _scale_and_cutoff(entry: Entry) -> tuple[float, float]:
    """The cutoff is in scales."""
    scale, cutoff = entry.number("scale", 1.0), entry.number("cutoff", math.inf)
    with entry.blaming():
        limits.check_scale(scale)
        return scale, (
            limits.check_within("cutoff", cutoff, limits.CUTOFF, scale) if "cutoff" in entry else cutoff
        ) / scale


def _formula(label: str, name: str, entry: Entry) -> Mass:
    formula = FORMULAS[name]
    by_concentration = ("concentration",) * (formula.size == "density")
    optional = (*dict.fromkeys((formula.size, "mass")), *by_concentration, "cutoff", *SHAPE, "profile")
    entry.check_keys(name, ("scale", *formula.parameters), optional)
    size, ratio, (scale, cutoff) = entry.one_of(name, formula.size, "mass"), axis_ratio(entry), _scale_and_cutoff(entry)
    parameters, value = tuple(map(entry.number, formula.parameters)), entry.number(size)
    with entry.blaming():
        unit = Component(label, name, parameters, named_profile(name, parameters, cutoff), scale, ratio, 1.0, cutoff)
    if "concentration" in entry:
        if size != "mass":
            raise entry.error(
                "concentration says within how many scales a `mass` lies; give that in place of `density`",
                "concentration",
            )
        concentration = entry.number("concentration")
        with entry.blaming():
            value /= unit.mass_within(limits.check_within("concentration", concentration, limits.CONCENTRATION))
    elif size == "mass":
        if math.isinf(unit.mass):
            raise entry.error(
                f"this {name}'s whole mass is infinite; add a `concentration` or a `cutoff`, or give its `density`",
                size,
            )
        value /= unit.mass
    with entry.blaming(size):
        return replace(unit, density=value)


def _function(label: str, entry: Entry) -> Mass:
    entry.check_keys("function", (), ("scale", "cutoff", *SHAPE, "profile"))
    ratio, (scale, cutoff) = axis_ratio(entry), _scale_and_cutoff(entry)
    with entry.blaming():
        return Component(label, "function", (), function.profile_of(entry["profile"], scale, cutoff), scale, ratio)


def _point(label: str, name: str, entry: Entry) -> Mass:
    entry.check_keys(name, ("mass",), ("profile",))
    mass = entry.number("mass")
    with entry.blaming():
        return MiyamotoNagai(label, mass)


def _miyamoto_nagai(label: str, name: str, entry: Entry) -> Mass:
    entry.check_keys(name, keys := ("mass", "scale", "height"), ("profile",))
    mass, scale, height = map(entry.number, keys)
    with entry.blaming():
        return MiyamotoNagai(label, mass, scale, limits.check_within("height", height, limits.SCALE_RANGE))


def _disc(label: str, name: str, entry: Entry) -> Mass:
    entry.check_keys(name, ("scale", "height"), ("surface_density", "mass", "hole", "vertical", "profile"))
    size = entry.one_of(name, "surface_density", "mass")
    vertical = entry.choice("vertical", {name: name for name in VERTICALS} | {"exp": "exponential"}, "exponential")
    value, scale, height, hole = map(entry.number, (size, "scale", "height", "hole"))
    with entry.blaming(size):
        unit = Disc(label, 1.0, scale, height, hole, vertical)
        return replace(unit, surface_density=value / unit.mass if size == "mass" else value)


NOT_SPHEROIDAL = {"point": _point, "miyamoto-nagai": _miyamoto_nagai, "disc": _disc}
