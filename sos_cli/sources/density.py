"""The model of a sum of components, each with a density that is constant on similar spheroids."""

from collections.abc import Sequence
from dataclasses import replace

from sos_cli.geometry.spheroid import Spheroid
from sos_cli.mass.body import Body, is_si
from sos_cli.mass.component import Component
from sos_cli.model import Model
from sos_cli.model.meaning import SPECIFIC_ENERGY, Kind, Meaning
from sos_cli.parts.density import Density
from sos_cli.parts.region import Region
from sos_cli.parts.sides import EXTERIOR, INTERIOR


def density_model(components: Sequence[Component], G: float) -> Model:
    """Its spheroid is that of the first component."""
    first = components[0]
    body = Body(tuple(components), G, first.scale)
    spheroid = replace(Spheroid.from_axes(1.0, first.axis_ratio), r0=first.scale, unit="m" if is_si(G) else None)
    regions = tuple(Region(side, Density(body, side is EXTERIOR)) for side in (INTERIOR, EXTERIOR))
    meaning = Meaning.stated(spheroid.unit, kind=Kind.GRAVITY, unit=SPECIFIC_ENERGY if is_si(G) else None)
    return Model(spheroid, regions, meaning=meaning)
