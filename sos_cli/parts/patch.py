"""The part of a surface that a survey covers."""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.geometry.geodetic import cylindrical_to_geodetic
from sos_cli.geometry.spheroid import Spheroid


class Patch(NamedTuple):
    """Its samples, as [sample, axis] in units of R0."""

    samples: Floats

    @property
    def middle(self) -> Floats:
        return (self.samples.min(axis=0) + self.samples.max(axis=0)) / 2

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.samples - self.middle, axis=1).max())

    def described(self, spheroid: Spheroid) -> str:
        (lat,), (lon,), _ = geodetic(spheroid, self.middle[None])
        return f"{length(spheroid, self.radius)} of lat = {lat:.5g}°, lon = {lon:.5g}°"


def geodetic(spheroid: Spheroid, points: Floats) -> tuple[Floats, Floats, Floats]:
    """The latitude, the longitude and the height in the spheroid's unit, of [point, axis] in units of R0."""
    x, y, z = points.T * spheroid.r0
    lat, height = cylindrical_to_geodetic(spheroid, np.hypot(x, y), z)
    return lat, np.degrees(np.arctan2(y, x)), height


def length(spheroid: Spheroid, in_r0: float) -> str:
    value = in_r0 * spheroid.r0
    return (
        f"{float(f'{value / 1000:.3g}'):g} km"
        if spheroid.unit == "m" and value >= 1000
        else f"{value:.3g} {spheroid.unit or ''}".rstrip()
    )
