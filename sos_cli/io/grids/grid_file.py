"""The YAML file that describes a grid."""

import os
import re

from sos_cli import limits
from sos_cli.errors import quote, suggestion
from sos_cli.geometry.grid import Axis, Grid
from sos_cli.geometry.systems import POSITIONS
from sos_cli.io import plain_yaml
from sos_cli.io.grids.axis import read_axis
from sos_cli.io.plain_yaml import Node, mapping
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
    if isinstance(document.value, dict) and "bodies" in document.value:
        raise source.error("lists bodies, and not points; make a model of it with `sos scene`")
    top = mapping(source, document, ("grid", "relative", "model"), "the file")
    if "grid" not in top or not isinstance(top["grid"].value, dict) or not top["grid"].value:
        raise source.error("needs a `grid:` key with axes under it, such as `x: {start: 0, stop: 2, count: 5}`")

    axes: dict[str, Axis] = {}
    for key, node in top["grid"].value.items():
        name = _axis_name(source, key, node)
        if name in axes:
            raise source.error(f"the axis {quote(key)} repeats {name}; keep one", node.line)
        axes[name] = read_axis(source, key, node)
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
