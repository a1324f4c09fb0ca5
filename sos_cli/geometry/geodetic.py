"""Geodetic latitude and height, at any flattening and any depth."""

import numpy as np

from sos_cli.arrays import EPSILON, Floats
from sos_cli.geometry.angles import angle_of, sin_cos
from sos_cli.geometry.spheroid import Spheroid


def geodetic_to_cylindrical(spheroid: Spheroid, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
    """(rho, z) of the point `height` along the normal at latitude `lat`, in degrees."""
    sine, cosine = sin_cos(lat)
    prime_vertical = spheroid.r0 / np.hypot(cosine, sine / spheroid.aspect)
    return (prime_vertical + height) * cosine, (prime_vertical / spheroid.aspect_squared + height) * sine


def cylindrical_to_geodetic(spheroid: Spheroid, rho: Floats, z: Floats) -> tuple[Floats, Floats]:
    """(lat, height) of the nearest point of the surface. A tie goes to the north."""
    sine, cosine, height = nearest_surface_point(spheroid, rho, z)
    return angle_of(spheroid.aspect * sine, cosine), height


def nearest_surface_point(spheroid: Spheroid, rho: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    """sin(nu) and cos(nu) of the nearest point of the surface, and the height above it."""
    a, b, north = spheroid.r0, spheroid.polar_radius, np.abs(z)
    if spheroid.mu >= 0:
        sine, cosine, height = _nearest_on_ellipse(
            1 / spheroid.aspect, spheroid.eccentricity_squared, rho / a, north / a
        )
    else:
        cosine, sine, height = _nearest_on_ellipse(spheroid.aspect, -spheroid.mu, north / b, rho / b)
    return np.where(z < 0, -sine, sine), cosine, max(a, b) * height


def _nearest_on_ellipse(minor: float, focus_squared: float, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The same in the first quadrant of an ellipse whose major semi-axis is 1, along x.

    The nearest point has the cosine x/(k + c²) and the sine `minor` y/k, for the one
    k > 0 that makes them a unit vector. The reciprocal of that vector's length is concave in k,
    so Newton's method climbs to the root from below without overshooting.
    """
    across, along = np.broadcast_arrays(x, minor * y)
    k = np.maximum(along, across - focus_squared)
    two_nearest = k <= 1e-300  # on the major axis, inside the evolute
    k = np.where(two_nearest, 1.0, k)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(200):
            cosine, sine = across / (k + focus_squared), along / k
            length = np.hypot(cosine, sine)
            unfinished = (length - 1 > 2 * EPSILON) & ~two_nearest
            if not unfinished.any():
                break
            slope = cosine**2 / (k + focus_squared) + sine**2 / k
            k = np.where(unfinished, k + (length - 1) * length**2 / slope, k)
        cosine = np.where(two_nearest, across / max(focus_squared, 1e-300), cosine / length)
        sine = np.where(two_nearest, np.sqrt((1 - cosine) * (1 + cosine)), sine / length)
    return sine, cosine, (np.where(two_nearest, 0.0, k) - minor**2) * np.hypot(cosine, sine / minor)
