"""The model of a sum of components, each with a density that is constant on similar spheroids."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sos_cli import limits
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.mass.approximation import NEAREST
from sos_cli.mass.body import Body
from sos_cli.mass.component import Component
from sos_cli.model import Model
from sos_cli.model.region import Region
from sos_cli.parts.report import Report
from sos_cli.parts.sides import EXTERIOR, INTERIOR, ON_SURFACE

PROMISED = 1e-11  # as a share of the potential
G_IN_SI = 6.67430e-11  # CODATA 2018


def is_si(G: float) -> bool:
    return abs(G / G_IN_SI - 1) < 0.01


def density_model(components: Sequence[Component], G: float) -> Model:
    if not 1 / limits.DENSITY <= G <= limits.DENSITY:
        raise SosError(f"G = {G:g} must be positive, from {1 / limits.DENSITY:g} to {limits.DENSITY:g}")
    scales = [component.scale for component in components]
    if max(scales) > limits.SCALE_RATIO * min(scales):
        raise SosError(f"the scales differ by more than {limits.SCALE_RATIO:g}; give them all in one unit")
    body = Body(tuple(components), G)
    nearest = np.array([NEAREST * min(scales) / body.r0])
    doubts = {
        one.label: f"{one.label} is good to only {one.error:.0e} of its potential: it is noisy, or is slow to settle "
        "to a power of R. For a function, check its `scale`"
        for one in components
        if one.error > PROMISED
    }
    widest = max(components, key=lambda one: one.outer)
    if body.is_bounded and widest.outer > components[0].outer:
        doubts[""] = (
            f"heights, J_n and --exterior refer to the spheroid of {components[0].label}, which lies within "
            f"{widest.label}. To refer them to the surface, list the outermost component first"
        )
    report = Report(
        error_estimate=float(body.error(nearest, 0 * nearest, 0 * nearest)[0, 0]), warnings=tuple(doubts.values())
    )
    # A point on the surface, to within rounding, takes the density of the side that it is counted in.
    sides = ((INTERIOR, -ON_SURFACE), (EXTERIOR, ON_SURFACE))
    regions = tuple(Region(side, (replace(body, nudge=2 * nudge),), report) for side, nudge in sides)
    return Model(
        replace(Spheroid.from_axes(1.0, components[0].axis_ratio), r0=body.r0, unit="m" if is_si(G) else None), regions
    )
