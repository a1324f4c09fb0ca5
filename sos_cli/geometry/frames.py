"""Vectors in the local orthonormal frames."""

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.geometry.angles import sin_cos
from sos_cli.geometry.geodetic import cylindrical_to_geodetic
from sos_cli.geometry.metric import normal_at
from sos_cli.geometry.points import Points
from sos_cli.geometry.sos import radius_and_direction
from sos_cli.geometry.spheroid import Spheroid

COMPONENTS = {
    "cartesian": ("x", "y", "z"),
    "cylindrical": ("rho", "lon", "z"),
    "sos": ("R", "nu", "lon"),
    "enu": ("east", "north", "up"),
}

Vector = tuple[Floats, Floats, Floats]


def to_frame(spheroid: Spheroid, points: Points, vector: Vector, frame: str) -> Vector:
    """The components in `frame` of a vector given by its Cartesian components."""
    if frame not in COMPONENTS:
        raise SosError(f"unknown frame {quote(frame)}; {suggestion(frame, COMPONENTS)}")
    if frame == "cartesian":
        return vector
    outward, east = _turn(vector[0], vector[1], *points.sin_cos_lon)
    if frame == "cylindrical":
        return outward, east, vector[2]
    up, north = _turn(outward, vector[2], *_elevation_of_up(spheroid, points, frame))
    return (up, north, east) if frame == "sos" else (east, north, up)


def from_frame(spheroid: Spheroid, points: Points, vector: Vector, frame: str) -> Vector:
    """The inverse of `to_frame`: the frames are orthonormal, so it is the transpose."""
    axes = (to_frame(spheroid, points, tuple(unit), frame) for unit in np.eye(3))
    x, y, z = (axis[0] * vector[0] + axis[1] * vector[1] + axis[2] * vector[2] for axis in axes)
    return x, y, z


def _elevation_of_up(spheroid: Spheroid, points: Points, frame: str) -> tuple[Floats, Floats]:
    if frame == "enu":
        return sin_cos(cylindrical_to_geodetic(spheroid, points.rho, points.z)[0])
    _, f_s, f_c = normal_at(spheroid.mu, *radius_and_direction(spheroid, points.rho, points.z)[1:])
    return f_s, f_c


def _turn(first: Floats, second: Floats, sine: Floats, cosine: Floats) -> tuple[Floats, Floats]:
    return first * cosine + second * sine, second * cosine - first * sine
