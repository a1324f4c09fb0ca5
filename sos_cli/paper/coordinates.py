"""Positions, the metric and vectors, for points given by a table's columns as keywords."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sos_cli.arrays import Floats, as_floats
from sos_cli.errors import SosError
from sos_cli.geometry import frames
from sos_cli.geometry.metric import Metric, metric_at
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.systems import express, locate, position_columns


def convert(
    spheroid: Spheroid,
    to: str,
    *,
    to_mu: float | None = None,
    centre: ArrayLike | None = None,
    axis: ArrayLike | None = None,
    **position: ArrayLike,
) -> dict[str, Floats]:
    """A position in the system `to`: sos, cartesian, cylindrical, spherical or geodetic.

    `to_mu` targets the SOS system, or the geodetic one, of another mu and the same R0.
    `centre` and `axis` replace the spheroid's own.

    >>> point = convert(Spheroid(mu=3), "sos", x=0, y=0, z=1)
    >>> float(point["R"]), float(point["nu"]), float(point["s"])
    (2.0, 90.0, 2.0)
    """
    spheroid = spheroid.placed(centre, axis)
    target = spheroid if to_mu is None else replace(spheroid, mu=to_mu)
    return express(target, _points(spheroid, position), to)


def metric(spheroid: Spheroid, **position: ArrayLike) -> Metric:
    """h_R, h_nu, h_lon, the Jacobian, f_S and f_C: the closed forms of eqs. (6) to (9).

    All are finite on the equator and the axis. f_S has the sign of z.
    """
    points = _points(spheroid, position)
    return metric_at(spheroid, points.rho, points.z)


def vector_to_frame(spheroid: Spheroid, vector: ArrayLike, frame: str = "sos", **position: ArrayLike) -> Floats:
    """A vector's components along (R, nu, lon), from (x, y, z) on its last axis.

    The frames "cylindrical" (rho, lon, z) and "enu" (east, north, up) work too.
    """
    return _rotated(spheroid, vector, "cartesian", frame, position)


def vector_to_cartesian(spheroid: Spheroid, vector: ArrayLike, frame: str = "sos", **position: ArrayLike) -> Floats:
    """The inverse of `vector_to_frame`."""
    return _rotated(spheroid, vector, frame, "cartesian", position)


def _points(spheroid: Spheroid, position: dict[str, ArrayLike]) -> Points:
    return locate(spheroid, position_columns(position, spheroid.unit))


def _rotated(spheroid: Spheroid, vector: ArrayLike, given: str, wanted: str, position: dict[str, ArrayLike]) -> Floats:
    components = as_floats(vector, "the vector")
    if components.shape[-1:] != (3,):
        raise SosError(f"a vector needs a last axis of 3 components, not the shape {components.shape}")
    points = _points(spheroid, position)
    in_body = frames.from_frame(spheroid, points, tuple(np.moveaxis(components, -1, 0)), given)
    rotated = frames.to_frame(spheroid, points, in_body, wanted)
    return np.stack(np.broadcast_arrays(*rotated), axis=-1)
