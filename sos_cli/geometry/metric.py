"""Scale factors of SOS coordinates, in closed form."""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.geometry import sos
from sos_cli.geometry.angles import sin_cos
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


def normal_at(mu: float, sine: Floats, cosine: Floats) -> tuple[Floats, Floats, Floats]:
    """h_R, f_S and f_C in the direction (√t, √(1−t)): eqs. (A.4), (10) and (A.5)."""
    h_r = 1 / np.sqrt(1 + mu * sine**2)
    return h_r, np.sqrt(1 + mu) * sine * h_r, cosine * h_r


def metric_at(spheroid: Spheroid, rho: Floats, z: Floats) -> Metric:
    """The metric at (rho, z). h_nu is inf or 0 where (R/R0)^mu leaves the range of a double."""
    mu = spheroid.mu
    radius, sine, cosine = sos.radius_and_direction(spheroid, rho, z)
    h_r, f_s, f_c = normal_at(mu, sine, cosine)
    sin_nu, cos_nu = sin_cos(sos.direction_to_nu(spheroid, radius, sine, cosine))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # h_nu holds √t/sin(nu) and √(1−t)/cos(nu), which are 0/0 on the equator and the axis.
        # Eqs. (4) and (A.3) tie the two, so the one that is safe gives the other.
        relative = radius / spheroid.r0
        cosines = np.where(
            cos_nu > 0.1, cosine / cos_nu, (sine / sin_nu) ** (1 / (1 + mu)) * relative ** (-mu / (1 + mu))
        )
        sines = np.where(np.abs(sin_nu) > 1e-290, sine / sin_nu, (relative * cosines) ** mu * cosines)
        h_nu = radius * h_r * (1 + mu * sin_nu**2) / spheroid.aspect * sines * cosines
        h_nu = np.where(radius == 0, 0.0, h_nu)
        return Metric(h_r, h_nu, rho + 0 * radius, h_r * h_nu * rho, f_s, f_c)
