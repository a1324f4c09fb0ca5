"""Scale factors of SOS coordinates, in closed form."""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.geometry import sos
from sos_cli.geometry.spheroid import Spheroid


class Metric(NamedTuple):
    """Length per unit R and per radian, their product, and the generalized sine and cosine.

    (f_C, f_S) is the unit normal of the similar spheroid, in (rho, z).
    """

    h_R: Floats
    h_nu: Floats
    h_lon: Floats
    jacobian: Floats
    f_S: Floats
    f_C: Floats


def normal_at(shape: Spheroid, sine: Floats, cosine: Floats) -> tuple[Floats, Floats, Floats]:
    """h_R, f_S and f_C in the direction (√t, √(1−t)): eqs. (A.4), (10) and (A.5)."""
    h_r = 1 / np.sqrt(_spread(shape, sine, cosine))
    return h_r, shape.aspect * sine * h_r, cosine * h_r


def _spread(shape: Spheroid, sine: Floats, cosine: Floats) -> Floats:
    """1 + mu sine², in the form that does not cancel."""
    return 1 + shape.mu * sine**2 if shape.mu >= 0 else cosine**2 + shape.aspect_squared * sine**2


def metric_at(spheroid: Spheroid, rho: Floats, z: Floats) -> Metric:
    """The metric at (rho, z). h_nu is inf or 0 where (R/R0)^mu leaves the range of a double."""
    mu = spheroid.mu
    radius, sine, cosine = sos.radius_and_direction(spheroid, rho, z)
    h_r, f_s, f_c = normal_at(spheroid, sine, cosine)
    log_radius = sos.log_relative_radius(spheroid, radius)
    sin_nu, cos_nu = sos.follow_nu_line(spheroid, sine, cosine, -log_radius)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # h_nu holds √t/sin(nu) and √(1−t)/cos(nu), which are 0/0 on the equator and the axis.
        # Eqs. (4) and (A.3) tie the two, so the one that is safe gives the other.
        tied = np.exp((np.log(sine / sin_nu) - mu * log_radius) / spheroid.aspect_squared)
        cosines = np.where(np.minimum(cosine, cos_nu) > 1e-290, cosine / cos_nu, tied)
        sines = np.where(np.abs(sin_nu) > 1e-290, sine / sin_nu, (radius / spheroid.r0 * cosines) ** mu * cosines)
        h_nu = radius * h_r * _spread(spheroid, sin_nu, cos_nu) / spheroid.aspect * sines * cosines
        h_nu = np.where(radius == 0, 0.0, h_nu)
        return Metric(h_r, h_nu, rho + 0 * radius, h_r * h_nu * rho, f_s, f_c)
