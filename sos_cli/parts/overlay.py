"""Parts of several bodies, added in the frame and the regions of the first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.parts.part import Part
from sos_cli.parts.piecewise import Piecewise
from sos_cli.parts.placed import Placed
from sos_cli.parts.region import Region
from sos_cli.parts.sides import Side
from sos_cli.parts.sum import summed


class Layer(NamedTuple):
    """The layers' spheroids share one unit of length."""

    weight: float
    spheroid: Spheroid
    regions: tuple[Region, ...]


def overlaid(layers: Sequence[Layer]) -> tuple[Region, ...]:
    """Those of the first layer's regions in which the sum holds anywhere."""
    (weight, frame, own), *others = layers
    regions = []
    for side, part in own:
        terms = [(weight, part)]
        for layer in others:
            side, term = _seen_in(side, frame, layer)
            terms.append((layer.weight, term))
        region = Region(side, summed(terms))
        if not others or _holds_anywhere(Piecewise(frame.shape, (region,))):
            regions.append(region)
    if not regions:
        places = (f"{' and '.join(side.name for side, _ in own)} of {spheroid}" for _, spheroid, own in layers)
        raise SosError(f"the models hold in no common place, so they have no sum: {'; '.join(dict.fromkeys(places))}")
    return tuple(regions)


def seen_from(frame: Spheroid, own: Spheroid, part: Part) -> Part:
    """A part of the body `own`, in the coordinates of the body `frame`."""
    if (own.r0, own.placement) == (frame.r0, frame.placement):
        return part
    axes, own_axes = np.array(frame.placement.axes), np.array(own.placement.axes)
    matrix = np.eye(3) if own.axis == frame.axis else axes @ own_axes.T
    return Placed(part, matrix, axes @ np.subtract(own.centre, frame.centre) / frame.r0, own.r0 / frame.r0)


def _seen_in(side: Side, frame: Spheroid, layer: Layer) -> tuple[Side, Part]:
    """The layer as one part, and what is left of the side. Between like regions of one body, no point needs a test."""
    met = [one for one in layer.regions if max(one.side.inner, side.inner) < min(one.side.outer, side.outer)]
    if layer.spheroid == frame and [one.side.name for one in met] == [side.name]:
        return side.within(met[0].side), met[0].part
    own = layer.spheroid
    doubt = own.placing_error + frame.placing_error * min(frame.r0, frame.polar_radius) / min(own.r0, own.polar_radius)
    return side, seen_from(frame, own, Piecewise(own.shape, layer.regions, doubt))


def _holds_anywhere(whole: Part) -> bool:
    """Such a place is bounded by the parts' own surfaces, so it is enough to look along those."""
    return any(whole.holds(*points).any() for points in whole.borders())
