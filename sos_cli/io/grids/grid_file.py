"""The YAML file that describes a grid."""

import math
import os
import re
from fractions import Fraction

import numpy as np

from sos_cli import limits
from sos_cli.errors import SosError, quote, suggestion, warn
from sos_cli.geometry.grid import Axis, Grid, Range
from sos_cli.geometry.systems import POSITIONS
from sos_cli.io import plain_yaml
from sos_cli.io.plain_yaml import Node, mapping, number
from sos_cli.io.tables.labels import read_label
from sos_cli.io.text_source import TextSource

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def is_grid(source: TextSource) -> bool:
    if source.path.lower().removesuffix(".gz").endswith((".yaml", ".yml")):
        return True
    return re.search(r'^(?:\{.*?)? *"?grid"? *: *(?:$|[{#&])', source.head[:4000], re.MULTILINE) is not None


def read(source: TextSource) -> tuple[Grid, str | None]:
    """The grid, and the path of the model that it names, which is relative to the grid file."""
    document = plain_yaml.parse(source, "grid", "a grid file; list many points in a CSV table instead")
    if isinstance(document.value, dict) and (stray := set(document.value) & set(POSITIONS)):
        raise source.error(f"the axis {min(stray)} belongs under `grid:`, indented", document.value[min(stray)].line)
    if isinstance(document.value, dict) and "components" in document.value:
        raise source.error("lists densities, and not points; make a model of it with `sos density`")
    top = mapping(source, document, ("grid", "relative", "model"), "the file")
    if "grid" not in top or not isinstance(top["grid"].value, dict) or not top["grid"].value:
        raise source.error("needs a `grid:` key with axes under it, such as `x: {start: 0, stop: 2, count: 5}`")

    axes: dict[str, Axis] = {}
    for key, node in top["grid"].value.items():
        name = _axis_name(source, key, node)
        if name in axes:
            raise source.error(f"the axis {quote(key)} repeats {name}; keep one", node.line)
        axes[name] = _axis(source, key, node)
    flag = top.get("relative", Node("false", 0))
    if not isinstance(flag.value, str) or flag.value.lower() not in _FLAGS:
        raise source.error("relative must be true or false", flag.line)
    grid = Grid(axes, _FLAGS[flag.value.lower()])
    if grid.size > limits.GRID_POINTS:
        raise source.error(f"the grid has {grid.size:.3g} points; the limit is {limits.GRID_POINTS:.0e}")

    if "model" not in top:
        return grid, None
    model = top["model"].value
    if not isinstance(model, str) or not model or "\0" in model:
        raise source.error("model must be the path of a model file", top["model"].line)
    return grid, os.path.join(os.path.dirname(source.path), os.path.expanduser(model))


def _axis_name(source: TextSource, key: str, node: Node) -> str:
    name, unit = ("nu", "") if key == "v" else read_label(key)
    if name not in POSITIONS:
        raise source.error(f"unknown axis {quote(key)}; {suggestion(key, POSITIONS)}", node.line)
    if unit not in ("", "deg", "rad"):
        raise source.error(f"the axis {quote(key)} names a unit; give lengths in the unit of R0", node.line)
    return ("R" if key == "R" else str(name)) + (f"_{unit}" if unit else "")


def _axis(source: TextSource, name: str, node: Node) -> Axis:
    if not isinstance(node.value, dict):
        items = node.value if isinstance(node.value, list) else [node]
        if not items:
            raise source.error(f"the axis {name} has no values", node.line)
        return np.array([number(source, item, name) for item in items])

    spec = mapping(source, node, ("start", "stop", "count", "step", "scale"), f"the axis {name}")
    if not {"start", "stop"} <= set(spec) or ("count" in spec) == ("step" in spec):
        raise source.error(f"the axis {name} needs start, stop, and one of count or step", node.line)
    scale = spec.get("scale", Node("linear", 0)).value
    if scale not in ("linear", "log"):
        raise source.error(f"the scale of {name} must be linear or log", spec["scale"].line)
    given = {key: Fraction(repr(number(source, spec[key], key))) for key in spec if key != "scale"}
    try:
        return _range(f"{source.name}: the axis {name}", given, scale == "log")
    except SosError as fault:
        raise source.error(f"the axis {name} {fault}", node.line) from None


def _range(what: str, given: dict[str, Fraction], logarithmic: bool) -> Range:
    start, stop = given["start"], given["stop"]
    if logarithmic and (start * stop <= 0 or "step" in given):
        raise SosError("is logarithmic, so it needs a count, and a start and stop of one sign")
    if "step" in given:
        step = given["step"]
        if step == 0 or (stop - start) * step < 0:
            raise SosError(f"has step {float(step):g}, which never gets from start to stop")
        steps = (stop - start) / step
        count = Fraction(round(steps) + 1)
        if abs(steps - round(steps)) > min(Fraction(1, 10**6) * steps, Fraction(1, 100)):
            count = Fraction(math.floor(steps) + 1)
            stop = start + (count - 1) * step
            warn(f"{what} ends at {float(stop):g}, because its step does not divide the range")
    else:
        count = given["count"]
    if count > limits.AXIS_POINTS:
        raise SosError(f"has more points than the limit of {limits.AXIS_POINTS:.0e} for one axis")
    if count.denominator != 1 or count < (1 if start == stop else 2):
        raise SosError(f"has count {float(count):g}; it takes a whole number, at least 2 to include start and stop")
    return Range(start, stop, int(count), logarithmic)
