"""`density`: the components as a user lists them, in Python or in a YAML file."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from sos_cli import limits
from sos_cli.errors import SosError, quote, suggestion, warn
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io import plain_yaml
from sos_cli.io.densities import layers, mge
from sos_cli.io.plain_yaml import Node, Origin, mapping
from sos_cli.io.tables import few_columns
from sos_cli.io.text_source import TextSource
from sos_cli.mass import function
from sos_cli.mass.body import Body
from sos_cli.mass.component import Component
from sos_cli.mass.formulas import FORMULAS, named_profile
from sos_cli.mass.unit_systems import G_IN_SI, units_of
from sos_cli.model import Model
from sos_cli.model.meaning import Kind, Meaning
from sos_cli.parts.density import Density
from sos_cli.parts.region import Region, warnings_of
from sos_cli.parts.sides import EXTERIOR, INTERIOR

KINDS, SHAPE = ("profile", "table", "mge"), ("axis_ratio", "mu")
MGE_KEYS = ("inclination", "distance", "mass_to_light")


def density(components: Sequence[Mapping[str, Any]], G: float | None = None) -> Model:
    """The potential of a sum of densities, each constant on its own similar spheroids.

    Parameters
    ----------
    components
        Dictionaries, with the keys of `sos density`'s file. A `table` or an `mge` is a path, or its columns by
        name. A `profile` may be any function from R to the density; then `scale` only says about which R to look.
    G
        The constant of gravitation, which sets the units. By default they are SI. A well-known value names them,
        and labelled columns and points are then converted to them.

    >>> sphere = density([{"profile": "plummer", "mass": 5, "scale": 3}], G=1)
    >>> float(sphere.potential(4, 0, 0).round(10))
    1.0
    """
    if isinstance(components, str | os.PathLike) or not isinstance(components, Sequence | Mapping):
        raise SosError("components must be a list of dictionaries, such as [{'profile': 'plummer', ...}]")
    listed = [components] if isinstance(components, Mapping) else components
    nodes = [
        Node({key: Node(value, line) for key, value in item.items()} if isinstance(item, Mapping) else item, line)
        for line, item in enumerate(listed, 1)
    ]
    return _Listing(_Arguments(), "", G_IN_SI if G is None else limits.finite_number(G, "G")).model(nodes)


def read(source: TextSource) -> tuple[Model, list[str]]:
    """The model, and the paths of the tables, which are relative to the file."""
    document = plain_yaml.parse(source, "components", "a density file; put long lists in a table")
    if isinstance(document.value, str):
        raise source.error("is not a list of components. If it is a table, name it in one, as `- {table: FILE}`")
    top = mapping(source, document, ("G", "components"), "the file")
    if "components" not in top or not isinstance(top["components"].value, list):
        raise source.error("needs a `components:` key with a list under it, such as `- {profile: plummer, ...}`")
    constant = plain_yaml.number(source, top["G"], "G") if "G" in top else G_IN_SI
    listing = _Listing(source, os.path.dirname(source.path), constant)
    return listing.model(top["components"].value), listing.paths


def density_model(components: Sequence[Component], G: float) -> Model:
    """Its spheroid is that of the first component."""
    first = components[0]
    body, units = Body(tuple(components), G, first.scale), units_of(G)
    spheroid = replace(Spheroid.from_axes(1.0, first.axis_ratio), r0=first.scale, unit=units.length if units else None)
    regions = tuple(Region(side, Density(body, side is EXTERIOR)) for side in (INTERIOR, EXTERIOR))
    meaning = Meaning.stated(spheroid.unit, kind=Kind.GRAVITY, unit=units.potential if units else None)
    return Model(spheroid, regions, meaning=meaning)


class _Arguments:
    def error(self, message: str, line: int | None = None) -> SosError:
        return SosError(f"component {line}: {message}" if line else message)


class _Listing:
    def __init__(self, origin: Origin, folder: str, constant: float) -> None:
        self.origin, self.folder, self.constant = origin, folder, constant
        self.paths: list[str] = []
        self._rows = 0

    def model(self, nodes: list[Node]) -> Model:
        components: list[Component] = []
        for index, node in enumerate(nodes[: limits.COMPONENTS + 1], 1):
            components += self._components(index, node)
            if max(len(nodes), len(components)) > limits.COMPONENTS:
                raise self.origin.error(f"there are more components than the limit of {limits.COMPONENTS}")
        if not components:
            raise self.origin.error("there are no components")
        with self._blaming(Node(None, 0)):
            model = density_model(components, self.constant)
        for message in warnings_of(model.regions):
            warn(message)
        return model

    def _components(self, index: int, node: Node) -> list[Component]:
        given = node.value if isinstance(node.value, dict) else {}
        kinds = [kind for kind in KINDS if kind in given]
        if len(kinds) != 1:
            every_key = {key for one in FORMULAS.values() for key in (one.size, *one.parameters)}
            mapping(self.origin, node, (*KINDS, "scale", *SHAPE, *sorted(every_key), *MGE_KEYS), "a component")
            raise self.origin.error("a component needs exactly one of `profile`, `table` and `mge`", node.line)
        what = given[kinds[0]].value
        if kinds[0] == "profile":
            return [(self._function if callable(what) else self._formula)(index, node)]
        name = os.path.basename(what) if isinstance(what, str | os.PathLike) else ""
        label = f"{index}. {kinds[0]} {name}".rstrip()
        if kinds[0] == "table":
            ratio = self._axis_ratio(self._numbers(node, "table", (), SHAPE), node)
            with self._blaming(node):
                return [layers.component(label, self._columns(what, layers.LAYOUT), ratio, units_of(self.constant))]
        numbers = {"mass_to_light": 1.0} | self._numbers(node, "mge", MGE_KEYS[:2], MGE_KEYS[2:])
        with self._blaming(node):
            return mge.components(label, self._columns(what, mge.LAYOUT), units_of(self.constant), **numbers)

    def _formula(self, index: int, node: Node) -> Component:
        given = node.value["profile"]
        name = str(given.value).lower().replace("é", "e").replace("_", "-").replace(" ", "-")
        if name not in FORMULAS:
            raise self.origin.error(f"unknown profile {quote(given.value)}; {suggestion(name, FORMULAS)}", given.line)
        formula = FORMULAS[name]
        numbers = self._numbers(node, "profile", (formula.size, "scale", *formula.parameters), SHAPE, name)
        ratio, parameters = self._axis_ratio(numbers, node), tuple(numbers[key] for key in formula.parameters)
        with self._blaming(node):
            profile = named_profile(name, parameters)
        with self._blaming(node.value["scale"]):
            unit = Component(f"{index}. {name}", name, parameters, profile, numbers["scale"], ratio)
        with self._blaming(node.value[formula.size]):
            return replace(unit, density=numbers["mass"] / unit.mass if "mass" in numbers else numbers["density"])

    def _function(self, index: int, node: Node) -> Component:
        numbers = self._numbers(node, "profile", (), ("scale", *SHAPE), "function")
        ratio, scale = self._axis_ratio(numbers, node), numbers.get("scale", 1.0)
        with self._blaming(node):
            limits.check_scale(scale)
            profile = function.profile_of(node.value["profile"].value, scale)
            return Component(f"{index}. function", "function", (), profile, scale, ratio)

    def _numbers(
        self, node: Node, kind: str, required: Sequence[str], optional: Sequence[str], name: str = ""
    ) -> dict[str, float]:
        given = mapping(self.origin, node, (*required, *optional, kind), f"this {name or kind}")
        if missing := [key for key in required if key not in given]:
            raise self.origin.error(f"{name or kind} needs `{missing[0]}`", node.line)
        return {key: self._number(child, key) for key, child in given.items() if key != kind}

    def _number(self, node: Node, name: str) -> float:
        if isinstance(self.origin, TextSource):
            return plain_yaml.number(self.origin, node, name)
        with self._blaming(node):
            return limits.finite_number(node.value, name)

    def _axis_ratio(self, numbers: Mapping[str, float], node: Node) -> float:
        keys = [key for key in SHAPE if key in numbers]
        if len(keys) > 1:
            raise self.origin.error("axis_ratio and mu each give the shape; keep one", node.line)
        ratio = numbers.get("axis_ratio", 1.0)
        if "mu" in numbers:
            ratio = (1 + numbers["mu"]) ** -0.5 if numbers["mu"] > -1 else math.inf
        with self._blaming(node.value[keys[0]] if keys else node):
            return limits.check_axis_ratio(ratio)

    def _columns(self, given: Any, layout: few_columns.Layout) -> few_columns.Columns:
        if isinstance(given, str | os.PathLike) and "\0" not in os.fspath(given) and given != "":
            self.paths.append(os.path.join(self.folder, os.path.expanduser(given)))
            table = few_columns.from_file(self.paths[-1], layout)
        elif isinstance(self.origin, TextSource) or not hasattr(given, "keys"):
            raise SosError(f"it needs the path of a table with the columns {', '.join(layout.required)}")
        else:
            table = few_columns.from_arrays(given, layout)
        self._rows += len(next(iter(table.values.values())))
        if self._rows > limits.ALL_DENSITY_ROWS:
            raise SosError(f"the tables together have more rows than the limit of {limits.ALL_DENSITY_ROWS}")
        return table

    @contextmanager
    def _blaming(self, node: Node) -> Iterator[None]:
        try:
            yield
        except SosError as fault:
            raise self.origin.error(str(fault), node.line) from None
