"""A scene's keys, and the `Scene` that they describe. docs/scenes.md lists them for users."""

import cmath
import math
import os
import re
from functools import partial
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.geometry.spheroid import ORIGIN, Spheroid, Triple
from sos_cli.io.grid_file import read_axis
from sos_cli.io.plain_yaml import Given, Keys, Node, Reader, choice, flag, number, path_in, short_text
from sos_cli.scenes import optical_constants
from sos_cli.scenes.layout import ELECTRIC, MAGNETIC, Body, Dispersion, Physics, Scene, Source
from sos_cli.units import METRES_PER_UNIT, VACUUM_PERMEABILITY, unit_named

SMALLEST_RELATIVE = 0.01  # a smaller permittivity or permeability was probably given in F/m or H/m
AVERAGE = "average"
_INFINITY = re.compile(r"\+?\.?inf(inity)?", re.IGNORECASE)

# The readers of single values.


def _bounded(node: Node, name: str) -> float:
    if abs(value := number(node, name)) > limits.SCENE_VALUE:
        raise node.error(f"{name} is past the limit of {limits.SCENE_VALUE:g}")
    return value


def _vector(node: Node, name: str) -> Triple:
    if len(items := node.items()) != 3:
        raise node.error(f"{name} takes three numbers, as in [0, 0, 1]")
    x, y, z = (_bounded(item, name) + 0.0 for item in items)
    return x, y, z


def _semi_axes(node: Node, name: str) -> list[float]:
    if len(items := node.items()) != 2:
        raise node.error(f"{name} are two semi-axes, [equatorial, polar]; `axis` turns it")
    return [_bounded(item, name) for item in items]


def _unit(node: Node, name: str) -> str:
    text = node.text() or ""
    if (unit := unit_named(text)) not in METRES_PER_UNIT:
        raise node.error(f"unknown unit {quote(text)}; {suggestion(text, METRES_PER_UNIT)}")
    return unit


def _wavelengths(node: Node, name: str) -> tuple[float, ...]:
    if len(axis := read_axis(node, name)) > limits.WAVELENGTHS:
        raise node.error(f"there are {len(axis)} wavelengths; the limit is {limits.WAVELENGTHS}")
    if not np.all(axis[:] >= 1 / limits.SCENE_VALUE):
        raise node.error("the wavelengths must be positive")
    return tuple(axis[:].tolist())


def _at_most(most: int) -> Reader:
    def read(node: Node, name: str) -> list[Node]:
        items = [] if node.text() == "" else node.items()
        if len(items) > most:
            raise node.error(f"there are {len(items)} {name}; the limit is {most}")
        return items

    return read


def _complex_or_none(node: Node, name: str) -> complex | None:
    """A relative permittivity or permeability, which may be inf. None for text that is not a number."""
    if (text := node.text()) is None:
        raise node.error(
            f"{name} must be one number, such as 4 or -11.7+1.26j: an anisotropic material is not supported"
        )
    if _INFINITY.fullmatch(text):
        return math.inf
    try:
        value = complex(re.sub(r"\*?[ijIJ](?=\)?$)", "j", re.sub(r"[\s_]", "", text).replace("−", "-")))
    except ValueError:
        return None
    if cmath.isnan(value) or not (value == 0 or 1 / limits.PERMITTIVITY <= abs(value) <= limits.PERMITTIVITY):
        limit = f"from {1 / limits.PERMITTIVITY:g} to {limits.PERMITTIVITY:g} in size"
        raise node.error(f"{name} is relative to the vacuum's, and must be {limit}; not {quote(text)}")
    if 0 < abs(value) < SMALLEST_RELATIVE:
        raise node.error(
            f"{name} is relative to the vacuum's, and {quote(text)} looks absolute; divide it by ε₀ or μ₀, or "
            "write 0 for a material that the field hardly enters"
        )
    if value.imag < 0:
        raise node.error(
            f"{name} has a negative imaginary part, which would be gain. Loss is positive here, as in 4+0.1j"
        )
    return value if value.imag else value.real


def _field_or_average(node: Node, name: str) -> Triple | str:
    return AVERAGE if (node.text() or "").lower() == AVERAGE else _vector(node, name)


def _grounded(node: Node, name: str) -> float:
    if number(node, name):
        raise node.error(f"{name} must be 0; give the bodies' potentials from the substrate's")
    return math.inf


def _medium(physics: Physics, node: Node, name: str) -> complex | Node:
    value = (_permittivity if physics is ELECTRIC else _permeability)(node, "the medium")
    if not (isinstance(value, Node) or 0 < value.real < math.inf):
        raise node.error(
            "the medium's permittivity or permeability must be a positive number, with any loss as in 2+0.1j; "
            f"not {quote(node.value)}"
        )
    return value


def _permeability(node: Node, name: str) -> complex:
    if (value := _complex_or_none(node, name)) is None:
        raise node.error(f"{name} must be a number, such as 4 or 4+0.1j; not {quote(node.value)}")
    return value


def _magnetic_material(node: Node, name: str) -> complex:
    """Unlike a conductor, ideal iron carries flux. So inf is the largest number, which is the limit to rounding."""
    value = _permeability(node, name)
    return limits.PERMITTIVITY if value == math.inf else value


def _permittivity(node: Node, name: str) -> complex | Node:
    """A number; or else the node, which names or holds a table of optical constants."""
    if node.is_from_python and hasattr(node.value, "keys"):
        return node
    value = _complex_or_none(node, name)
    return node if value is None else value


# The keys.

PHYSICS = {physics.name: physics for physics in (ELECTRIC, MAGNETIC)}
FIELDS: dict[Physics, dict[str, Reader]] = {ELECTRIC: {"E": _field_or_average}, MAGNETIC: {"H": _vector, "B": _vector}}
MATERIALS: dict[Physics, dict[str, Reader]] = {
    ELECTRIC: {"permittivity": _permittivity, "polarisation": _vector, "potential": _bounded, "charge": _bounded},
    MAGNETIC: {"permeability": _magnetic_material, "magnetisation": _vector},
}
_AS_IRON = "but a magnetic one takes a `permeability`: inf for ideal iron, or 0 for a superconductor"
_IN_TESLA = "a magnet takes its `magnetisation` in A/m, which is its remanence or polarisation in tesla over μ₀"

SOURCE_KEYS = Keys(
    {"name": short_text, "at": _vector, "charge": _bounded, "dipole": _vector},
    required=("at", ("charge", "dipole")),
    subject="the {key} of {owner}",
)


def scene_keys(physics: Physics) -> Keys:
    return Keys(
        {
            "physics": choice(PHYSICS),
            "unit": _unit,
            "medium": partial(_medium, physics),
            "substrate": lambda node, name: substrate_keys(physics).read(node, "the substrate"),
            **FIELDS[physics],
            "wavelengths": _wavelengths,
            "retardation": flag,
            "sources": _at_most(limits.SOURCES),
            "bodies": _at_most(limits.BODIES),
        },
        exclusive=(("H", "B"),),
        hints=_hints_for_other_physics(physics),
    )


def substrate_keys(physics: Physics) -> Keys:
    readers = {physics.constant: MATERIALS[physics][physics.constant]}
    return Keys(
        readers | ({"potential": _grounded} if physics is ELECTRIC else {}),
        required=((physics.constant, "potential") if physics is ELECTRIC else physics.constant,),
        exclusive=((physics.constant, "potential"),),
        hints=_hints_for_other_physics(physics) | ({} if physics is ELECTRIC else {"potential": _AS_IRON}),
        subject="the {key} of {owner}",
    )


def body_keys(physics: Physics) -> Keys:
    return Keys(
        {"name": short_text, "axes": _semi_axes, "centre": _vector, "axis": _vector, **MATERIALS[physics]},
        required=("axes",),
        exclusive=(("potential", "charge"),),
        synonyms={"center": "centre", "polarization": "polarisation", "magnetization": "magnetisation"},
        hints={
            "radius": "but a sphere takes `axes: [radius, radius]`",
            "remanence": f"but {_IN_TESLA}",
            **_hints_for_other_physics(physics),
        },
        subject="the {key} of {owner}",
    )


def _hints_for_other_physics(physics: Physics) -> dict[str, str]:
    other = MAGNETIC if physics is ELECTRIC else ELECTRIC
    hint = (
        f"which is {other.name}, but the physics is {physics.name}. "
        f"The two cannot be mixed; if all of it is {other.name}, say `physics: {other.name}`"
    )
    hints = dict.fromkeys([*FIELDS[other], *MATERIALS[other]], hint)
    if physics is MAGNETIC:
        hints["polarisation"] += f". Note that {_IN_TESLA}"
    return hints


# From the keys to a scene.


class OpticalTables:
    """Loads a scene's tables of optical constants, each file once. Paths are relative to the `folder`."""

    def __init__(self, folder: str, unit: str) -> None:
        self.folder, self.unit = folder, unit
        self.by_path: dict[str, Dispersion] = {}

    def constant(self, given: Given, key: str, owner: str) -> Any:
        """What is given under that key, with any table loaded."""
        try:
            return self._load(value) if isinstance(value := given.get(key), Node) else value
        except SosError as fault:
            raise given.error(f"{owner}: {fault}", key) from None

    def _load(self, node: Node) -> Dispersion:
        if hasattr(node.value, "keys"):
            return optical_constants.from_arrays(node.value, self.unit)
        path = path_in(self.folder, node)
        if not (path and os.path.isfile(path)):
            raise SosError(
                "the permittivity must be a number, such as 4 or -11.7+1.26j, or a file of wavelength,n,k that exists; "
                f"not {quote(node.value, 200)}"
            )
        if path not in self.by_path:
            self.by_path[path] = optical_constants.from_file(path, self.unit)
        return self.by_path[path]


def read_scene(document: Node, folder: str = "") -> tuple[Scene, list[str]]:
    """The scene, and the paths of the tables that it names, which are relative to the `folder`."""
    physics = PHYSICS[choice(PHYSICS)(document.pairs().get("physics", Node("electric")), "physics")]
    given = scene_keys(physics).read(document, "the scene")
    if not given.get("bodies"):
        raise SosError("a scene needs `bodies`, such as `- {axes: [1, 2], permittivity: 4}`")
    tables = OpticalTables(folder, given.get("unit", "m"))
    bodies: dict[str, Body] = {}
    for index, node in enumerate(given["bodies"], 1):
        name = _name_of(node, f"body {index}")
        if name in bodies or name == "name":  # which heads the first column of the capacitances
            raise node.error(f"the name {quote(name)} is taken; give each body its own")
        bodies[name] = _body(name, body_keys(physics).read(node, name), physics, tables)
    sources = tuple(_source(node, f"source {index}") for index, node in enumerate(given.get("sources", ()), 1))
    medium, substrate = tables.constant(given, "medium", "the medium") or 1.0, None
    if below := given.get("substrate"):
        substrate = below.get("potential") or tables.constant(below, physics.constant, "the substrate")
    is_averaged = given.get("E") == AVERAGE
    field = ORIGIN if is_averaged else _applied_field(given, medium)
    if substrate in (math.inf, limits.PERMITTIVITY) and (is_averaged or any(field[:2])):
        key = next(key for key in FIELDS[physics] if key in given)
        reason = f"the substrate is all at one potential, so {key} must be vertical, as in [0, 0, 1]"
        raise given.error(reason + (", and cannot be an average" if is_averaged else ""), key)
    light = given.get("wavelengths", ()), substrate, is_averaged, given.get("retardation", True)
    scene = Scene(tuple(bodies.values()), physics, medium, field, sources, *light)
    _refuse_unlike_sizes(scene)
    return scene, list(tables.by_path)


def _name_of(node: Node, default: str) -> str:
    """The name is read before the other keys, so that their messages can use it."""
    return short_text(node.pairs().get("name", Node(default)), f"the name of {default}")


def _source(node: Node, default_name: str) -> Source:
    name = _name_of(node, default_name)
    given = SOURCE_KEYS.read(node, name)
    return Source(name, given["at"], given.get("charge", 0.0), given.get("dipole", ORIGIN))


def _body(name: str, given: Given, physics: Physics, tables: OpticalTables) -> Body:
    try:
        spheroid = (
            Spheroid.from_axes(*given["axes"]).in_unit(tables.unit).placed(given.get("centre"), given.get("axis"))
        )
    except SosError as fault:
        raise given.error(f"{name}: {fault}", "axes") from None
    material = tables.constant(given, physics.constant, name)

    if "potential" in given or "charge" in given or material == math.inf:
        if physics.moment in given or material not in (None, math.inf):
            extra_key = physics.moment if physics.moment in given else physics.constant
            raise given.error(
                f"{name} is a conductor, so it has no {extra_key}. "
                "For a charge in a dielectric, put one of the `sources` there"
            )
        if "potential" in given:
            return Body(name, spheroid, potential=given["potential"])
        return Body(name, spheroid, charge=given.get("charge", 0.0))
    if material is None and physics.moment not in given:
        raise given.error(f"{name} needs a material, such as `{physics.constant}: 1`")
    return Body(name, spheroid, 1.0 if material is None else material, given.get(physics.moment, ORIGIN))


def _applied_field(given: Given, medium: complex) -> Triple:
    """E or H."""
    if "B" not in given:
        return given.get("E") or given.get("H") or ORIGIN
    if medium.imag:
        raise given.error("give the applied field as H, since the medium is lossy", "B")
    x, y, z = (component / (VACUUM_PERMEABILITY * medium.real) for component in given["B"])
    return x, y, z


def _refuse_unlike_sizes(scene: Scene) -> None:
    smallest = min(scene.bodies, key=lambda body: min(body.spheroid.r0, body.spheroid.polar_radius))
    minor, origin = min(smallest.spheroid.r0, smallest.spheroid.polar_radius), scene.spheroid.centre
    if minor < 1 / limits.SCENE_VALUE:
        raise SosError(f"{smallest.name} is smaller than the limit of {1 / limits.SCENE_VALUE:g}")
    reaches = [
        (body.name, math.dist(body.spheroid.centre, origin) + max(body.spheroid.r0, body.spheroid.polar_radius))
        for body in scene.bodies
    ]
    reaches += [(source.name, math.dist(source.at, origin)) for source in scene.sources]
    for name, reach in reaches:
        if reach > limits.OFFSET * minor:
            raise SosError(
                f"{name} reaches over {limits.OFFSET:g} times as far as the smaller semi-axis of {smallest.name}; "
                "check that all lengths are in one unit"
            )
