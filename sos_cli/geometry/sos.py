"""Similar spheroidal coordinates (R, nu) and their companions s and W. They hold for prolate shapes too.

A point's direction is carried as the pair (√t, √(1−t)) = (s/√(1+mu), rho/R), the sine and
cosine of its parametric latitude on its own similar spheroid. On the reference spheroid that
latitude is nu. Angles are in degrees.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sos_cli.arrays import EPSILON, Floats, as_floats, refuse_where
from sos_cli.errors import SosError
from sos_cli.geometry.angles import angle_of, sin_cos, within
from sos_cli.geometry.spheroid import Spheroid


def checked_radius(radius: ArrayLike, name: str = "R") -> Floats:
    values = as_floats(radius, name)
    refuse_where(values < 0, values, name, "is negative; a distance is at least 0")
    return values


def checked_s(shape: Spheroid, s: ArrayLike, slack: float = 2 * EPSILON) -> Floats:
    return within(as_floats(s, "s"), -shape.aspect, shape.aspect, "s", slack)


def one_minus_t(shape: Spheroid, s: Floats) -> Floats:
    """1 − s²/(1+mu) = (rho/R)², eq. (30), without cancellation near the axis."""
    # Splitting s into halves makes the products exact; so is the rounding error of 1 + mu.
    high = s * (2.0**27 + 1) - (s * (2.0**27 + 1) - s)
    low = s - high
    mu, total = shape.mu, shape.aspect_squared
    lost = (max(1.0, mu) - total) + min(1.0, mu) if mu > -0.5 else 0.0
    gap = ((total - high * high) - 2 * high * low - low * low + lost) / total
    return np.where(np.abs(s) >= math.sqrt(total), 0.0, np.maximum(gap, 0.0))


def radius_and_direction(spheroid: Spheroid, rho: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """R by eq. (1), with the direction. The centre counts as equatorial."""
    stretched = spheroid.aspect * z
    radius = np.hypot(rho, stretched)
    divisor = np.where(radius == 0, 1.0, radius)
    return radius, stretched / divisor, np.where(radius == 0, 1.0, rho / divisor)


def nu_to_direction(spheroid: Spheroid, radius: Floats, nu: Floats) -> tuple[Floats, Floats]:
    return follow_nu_line(spheroid, *sin_cos(nu), log_relative_radius(spheroid, radius))


def direction_to_nu(spheroid: Spheroid, radius: Floats, sine: Floats, cosine: Floats) -> Floats:
    return angle_of(*follow_nu_line(spheroid, sine, cosine, -log_relative_radius(spheroid, radius)))


def nu_to_s(spheroid: Spheroid, R: ArrayLike, nu: ArrayLike) -> Floats:
    """s at (R, nu): the root of eq. (A.3) for the W of eq. (4).

    >>> float(nu_to_s(Spheroid(mu=3), 1, 30).round(12))
    1.0
    """
    latitude = within(as_floats(nu, "nu"), -90, 90, "nu")
    return spheroid.aspect * nu_to_direction(spheroid, checked_radius(R), latitude)[0]


def s_to_nu(spheroid: Spheroid, R: ArrayLike, s: ArrayLike) -> Floats:
    """nu at (R, s), in degrees. The inverse of `nu_to_s`."""
    values = checked_s(spheroid, s)
    cosine = np.sqrt(one_minus_t(spheroid, values))
    return direction_to_nu(spheroid, checked_radius(R), values / spheroid.aspect, cosine)


def nu_to_w(spheroid: Spheroid, R: ArrayLike, nu: ArrayLike) -> Floats:
    """W by eq. (4), with the sign of nu. It is ±inf on the axis and where it exceeds 1e308."""
    sine, cosine = sin_cos(within(as_floats(nu, "nu"), -90, 90, "nu"))
    return direction_to_w(spheroid, sine, cosine, log_relative_radius(spheroid, checked_radius(R)))


def s_to_w(mu: float, s: ArrayLike) -> Floats:
    """W by eq. (A.3), with the sign of s. It is ±inf on the axis and where it exceeds 1e308."""
    values = checked_s(shape := Spheroid(mu), s)
    return direction_to_w(shape, values / shape.aspect, np.sqrt(one_minus_t(shape, values)))


def w_to_s(mu: float, w: ArrayLike) -> Floats:
    """The inverse of `s_to_w`."""
    return Spheroid(mu).aspect * w_to_direction(mu, as_floats(w, "W"))[0]


def w_to_direction(mu: float, w: Floats) -> tuple[Floats, Floats]:
    with np.errstate(divide="ignore"):
        sine, cosine = solve_direction(Spheroid(mu), 2 * np.log(np.abs(w)))
    return np.copysign(sine, w), cosine


def w_border(mu: float) -> float:
    """The W that parts the small-nu region from the large-nu region, eq. (5). For mu >= 0 only.

    >>> round(w_border(1), 12)
    0.5
    """
    aspect = require_oblate(Spheroid(mu), "w_border", "eq. (5)").aspect
    return math.exp(-mu / 2 * math.log1p(1 / mu)) / aspect if mu > 1 else mu ** (mu / 2) / aspect ** (1 + mu)


def require_oblate(shape: Spheroid, function: str, result: str) -> Spheroid:
    if shape.mu < 0:
        raise SosError(f"{function} needs mu >= 0: {result} does not hold for the prolate mu = {shape.mu!r}")
    return shape


def sos_to_sos(mu: float, R: ArrayLike, s: ArrayLike, *, to_mu: float) -> tuple[Floats, Floats]:
    """(R, s) of the same point in the SOS system `to_mu`, eq. (37).

    With `to_mu=0` these are the distance and sin(chi), eq. (38).
    """
    values, target = checked_s(shape := Spheroid(mu), s), Spheroid(to_mu)
    radius, sine, _ = radius_and_direction(target, np.sqrt(one_minus_t(shape, values)), values / (1 + mu))
    return checked_radius(R) * radius, target.aspect * sine


def direction_to_w(shape: Spheroid, sine: Floats, cosine: Floats, log_radius: Floats | float = 0.0) -> Floats:
    with np.errstate(over="ignore"):
        return np.copysign(np.exp(log_w_squared(shape, sine, cosine, log_radius) / 2), sine)


def log_relative_radius(spheroid: Spheroid, radius: Floats) -> Floats:
    """log(R/R0), taken as 0 at the centre, where every nu meets."""
    return np.log(np.where(radius == 0, 1.0, np.maximum(radius / spheroid.r0, 5e-324)))


def log_w_squared(shape: Spheroid, sine: Floats, cosine: Floats, log_radius: Floats | float) -> Floats:
    """Eq. (4) in logarithms, because (R/R0)^mu overflows on flat shapes."""
    with np.errstate(divide="ignore"):
        log_sine, log_cosine = _log_of(np.abs(sine), cosine), _log_of(cosine, sine)
        return 2 * (shape.mu * log_radius + log_sine - shape.aspect_squared * log_cosine)


def _log_of(own: Floats, other: Floats) -> Floats:
    """Of a sine or a cosine, to full relative accuracy even where it is all but 1."""
    return np.where(own > 0.7, np.log1p(-np.minimum(other * other, 1.0)) / 2, np.log(own))


def follow_nu_line(shape: Spheroid, sine: Floats, cosine: Floats, log_growth: Floats) -> tuple[Floats, Floats]:
    """The direction reached by following a line of constant nu until log R has grown so much."""
    new_sine, new_cosine = solve_direction(shape, log_w_squared(shape, sine, cosine, log_growth))
    unmoved = shape.mu * log_growth == 0
    return np.where(unmoved, sine, np.copysign(new_sine, sine)), np.where(unmoved, cosine, new_cosine)


def solve_direction(shape: Spheroid, log_w2: Floats) -> tuple[Floats, Floats]:
    """Solve eq. (A.3), which for x = logit t reads (1 + mu) log(1 + eˣ) − log(1 + e⁻ˣ) = log W²."""
    finite = np.isfinite(log_w2)
    target = np.where(finite, log_w2, 0.0)
    # The left side bends one way throughout, and from this side of the root Newton's steps cannot overshoot.
    ratio = shape.aspect_squared
    logit = (np.minimum if ratio > 1 else np.maximum)(target, target / ratio)
    for _ in range(100):
        rising, falling = np.logaddexp(0.0, logit), np.logaddexp(0.0, -logit)
        step = (ratio * rising - falling - target) / (ratio * np.exp(-falling) + np.exp(-rising))
        logit = logit - step
        if np.all(np.abs(step) <= 1e-9 * (1 + np.abs(logit))):
            break
    logit = np.where(finite, logit, log_w2)
    with np.errstate(invalid="ignore"):
        return np.exp(-np.logaddexp(0.0, -logit) / 2), np.exp(-np.logaddexp(0.0, logit) / 2)
