"""`density`: the components as a user lists them, in Python or in a YAML file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sos_cli import limits
from sos_cli.errors import SosError, warn
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io import plain_yaml
from sos_cli.io.densities.listing import Listing
from sos_cli.io.plain_yaml import Node, Origin, mapping
from sos_cli.io.text_source import TextSource
from sos_cli.mass.body import Body, reference_of
from sos_cli.mass.mass import Mass
from sos_cli.mass.unit_systems import G_IN_SI, units_of
from sos_cli.model import Model
from sos_cli.model.meaning import Kind, Meaning
from sos_cli.parts.density import Density
from sos_cli.parts.region import Region, warnings_of
from sos_cli.parts.sides import EXTERIOR, INTERIOR


def density(components: Sequence[Mapping[str, Any]], G: float | None = None) -> Model:
    """The potential of a sum of densities: discs, and others that are constant on similar spheroids.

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
    origin, constant = _Arguments(), G_IN_SI if G is None else limits.finite_number(G, "G")
    return _checked_model(origin, Listing(origin, "", constant).components(nodes), constant)


def read(source: TextSource) -> tuple[Model, list[str]]:
    """The model, and the paths of the tables, which are relative to the file."""
    document = plain_yaml.parse(source, "components", "a density file; put long lists in a table")
    if isinstance(document.value, str):
        raise source.error("is not a list of components. If it is a table, name it in one, as `- {table: FILE}`")
    top = mapping(source, document, ("G", "components"), "the file")
    if "components" not in top or not isinstance(top["components"].value, list):
        raise source.error("needs a `components:` key with a list under it, such as `- {profile: plummer, ...}`")
    constant = plain_yaml.number(source, top["G"], "G") if "G" in top else G_IN_SI
    listing = Listing(source, os.path.dirname(source.path), constant)
    return _checked_model(source, listing.components(top["components"].value), constant), listing.paths


def _checked_model(origin: Origin, components: Sequence[Mass], G: float) -> Model:
    try:
        model = density_model(components, G)
    except SosError as fault:
        raise origin.error(str(fault)) from None
    for message in warnings_of(model.regions):
        warn(message)
    return model


def density_model(components: Sequence[Mass], G: float) -> Model:
    r0, axis_ratio = reference_of(components)
    body, units = Body(tuple(components), G, r0), units_of(G)
    spheroid = replace(Spheroid.from_axes(1.0, axis_ratio), r0=r0, unit=units.length if units else None)
    regions = tuple(Region(side, Density(body, side is EXTERIOR)) for side in (INTERIOR, EXTERIOR))
    meaning = Meaning.stated(spheroid.unit, kind=Kind.GRAVITY, unit=units.potential if units else None)
    return Model(spheroid, regions, meaning=meaning)


class _Arguments:
    def error(self, message: str, line: int | None = None) -> SosError:
        return SosError(f"component {line}: {message}" if line else message)
