"""A grid of points, from its YAML file or from the text of `--grid`."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from sos_cli import limits
from sos_cli.errors import SosError, note, quote, suggestion
from sos_cli.geometry.grid import Axis, Grid, Range
from sos_cli.geometry.points import POSITIONS
from sos_cli.io import plain_yaml
from sos_cli.io.plain_yaml import Keys, Node, choice, errors_in, flag, number, number_list, path_in, unread
from sos_cli.io.tables.names import FIELDS
from sos_cli.io.text_source import TextSource

RANGE_KEYS = Keys(
    {"start": number, "stop": number, "count": number, "step": number, "scale": choice(("linear", "log"))},
    required=("start", "stop", ("count", "step")),
    exclusive=(("count", "step"),),
    synonyms={
        "min": "start",
        "from": "start",
        "max": "stop",
        "to": "stop",
        "end": "stop",
        "num": "count",
        "n": "count",
    },
    ignores_case=True,
)
FILE_KEYS = Keys(
    {"grid": unread, "relative": flag, "model": unread},
    hints=dict.fromkeys(POSITIONS, "an axis that belongs under `grid:`, with the others"),
)
_KEY = re.compile(r"\w+ *:(?: |$)")


def read_axis(node: Node, name: str) -> Axis:
    """A number, a list of numbers, or a range: a mapping of `RANGE_KEYS`, or the text START:STOP:STEP."""
    if isinstance(node.value, str) and node.value.count(":") == 2:
        start, stop, step = (part.strip() for part in node.value.split(":"))
        node = Node({"start": start, "stop": stop, "step": step}, node.line)
    if not isinstance(node.value, Mapping):
        if not (values := number_list(node, name)):
            raise node.error(f"the axis {name} has no values")
        return np.array(values)

    given = RANGE_KEYS.read(node, f"the axis {name}")
    logarithmic = given.pop("scale", "linear") == "log"
    # As decimal fractions, so that a step of 0.1 divides a range exactly.
    exact = {key: Fraction(repr(value)) for key, value in given.items()}
    try:
        return _range(name, exact, logarithmic)
    except SosError as fault:
        raise node.error(f"the axis {name} {fault}") from None


def _range(name: str, given: dict[str, Fraction], logarithmic: bool) -> Range:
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
            note(f"the axis {name} ends at {float(stop):g}, because its step does not divide the range")
    else:
        count = given["count"]
    if count > limits.AXIS_POINTS:
        raise SosError(f"has more points than the limit of {limits.AXIS_POINTS:.0e} for one axis")
    if count.denominator != 1 or count < (1 if start == stop else 2):
        raise SosError(f"has count {float(count):g}; it takes a whole number, at least 2 to include start and stop")
    return Range(start, stop, int(count), logarithmic)


class GridOption:
    """Stands for the file in messages about `--grid`."""

    name = "--grid"

    def error(self, message: str, line: int | None = None) -> SosError:
        return SosError(f"{self.name}: {message}")


def is_grid(source: TextSource) -> bool:
    """Whether the file is YAML and not a table, by its name or else by its opening lines."""
    if re.search(r"\.ya?ml(\.\w+)?$", source.path.lower()):
        return True
    opening = source.head[:4000]
    lines = [line for line in opening.splitlines() if line.strip()[:1] not in ("", "#") and line != "---"]
    is_mapping = bool(lines and _KEY.match(lines[0])) and all(_KEY.match(line) or line[0] in " -" for line in lines)
    has_axis = any(line.partition(":")[0].strip() in POSITIONS for line in lines)
    has_grid_key = re.search(r'^(?:\{.*?)? *"?grid"? *: *(?:$|[{#&])', opening, re.MULTILINE) is not None
    return (is_mapping and has_axis) or has_grid_key


def read(source: TextSource) -> tuple[Grid, str | None]:
    """The grid, and the path of the model that it names, which is relative to the grid file."""
    top = plain_yaml.parse(source, "grid", "a grid file; list many points in a CSV table instead").pairs()
    if "components" in top:
        raise source.error("lists densities, and not points; make a model of it with `sos density`")
    if "bodies" in top:
        raise source.error("lists bodies, and not points; make a model of it with `sos scene`")
    if "grid" not in top:  # the axes stand beside the other keys
        axes = {key: top.pop(key) for key in list(top) if key not in FILE_KEYS.readers}
        top["grid"] = Node(axes)
    with errors_in(source):
        given = FILE_KEYS.read(Node(top), "the file")
        if not (axes := given["grid"].pairs()):
            raise SosError("needs one or more axes, such as `x: {start: 0, stop: 2, count: 5}`")
        grid = _grid_of(axes.items(), given.get("relative", False), other_keys=FILE_KEYS.readers)
        if "model" not in given:
            return grid, None
        if not (model := path_in(os.path.dirname(source.path), given["model"])):
            raise given.error("model must be the path of a model file", "model")
        return grid, model


def from_option(text: str) -> Grid:
    """From NAME=START:STOP:STEP,NAME=VALUE,… A further number after a value makes a list, as in R=1,2,5."""
    option, axes = GridOption(), list[tuple[str, list[str]]]()
    for item in text.split(","):
        name, equals, value = (part.strip() for part in item.rpartition("="))
        if equals:
            axes.append((name, []))
        if not axes or "=" in name or value.count(":") not in (0, 2):
            raise option.error(f"{quote(item)} is neither NAME=VALUE nor NAME=START:STOP:STEP; commas part the axes")
        axes[-1][1].append(value)
    with errors_in(option):
        return _grid_of((name, Node(values[0] if len(values) == 1 else values)) for name, values in axes)


def _grid_of(nodes: Iterable[tuple[str, Node]], is_relative: bool = False, other_keys: Iterable[str] = ()) -> Grid:
    """The `other_keys` are suggested, beside the coordinates, for an unknown axis."""
    axes: dict[str, Axis] = {}
    for key, node in nodes:
        name = _axis_name(key, node, other_keys)
        if name in axes:
            raise node.error(f"the axis {quote(key)} repeats {name}; keep one")
        axes[name] = read_axis(node, key)
    grid = Grid(axes, is_relative)
    if grid.size > limits.GRID_POINTS:
        raise SosError(f"the grid has {grid.size:.3g} points; the limit is {limits.GRID_POINTS:.0e}")
    return grid


def _axis_name(key: str, node: Node, other_keys: Iterable[str]) -> str:
    name, unit = ("nu", "") if key == "v" else FIELDS.read(key)
    if key.lower() in ("mu", "r0", "axes", "flattening", "body"):
        raise node.error(f"{quote(key)} is no axis: the shape comes from the model, so leave it out")
    if name not in POSITIONS:
        raise node.error(f"unknown axis {quote(key)}; {suggestion(key, [*POSITIONS, *other_keys])}")
    if unit not in ("", "deg", "rad"):
        raise node.error(f"the axis {quote(key)} names a unit; give lengths in the unit of R0, or of the crs")
    return ("R" if key == "R" else str(name)) + (f"_{unit}" if unit else "")
