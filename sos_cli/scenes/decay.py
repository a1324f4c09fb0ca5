"""How fast a surface's harmonics fall on their way to another, which says how many of them matter there."""

import numpy as np

from sos_cli.arrays import Flags, Floats
from sos_cli.geometry.contact import Ellipsoids, extreme_points

REFINEMENTS = 3  # of the closest point. The first is close enough unless a body is slender


def rates_at(bodies: Ellipsoids, points: Floats) -> Floats:
    """By what factor, at the least, a term has fallen at each body's point: for each degree, and for each order.

    On the confocal spheroid (E, u), q_n^m has fallen as ((a + b)/(E + u))ⁿ for m = 0, and as (a/E)ⁿ for m = n.
    Inward, p_n^m falls by the reciprocals.
    """
    through, own = _confocal_through(bodies, points), bodies.semi_axes
    ratios = np.array([(through[:, 0] + through[:, 2]) / (own[:, 0] + own[:, 2]), through[:, 0] / own[:, 0]])
    zonal, sectoral = np.minimum(ratios, 1 / ratios)
    return np.clip([np.maximum(zonal, sectoral), sectoral], 1e-100, 1 - 1e-12)


def closest_points(bodies: Ellipsoids, others: Ellipsoids, is_inside: Flags) -> Floats:
    """Where the spheroids that are confocal with each body first meet the other, on their way out or in."""
    points = np.where(is_inside[:, None], np.nan, others.centres)
    for _ in range(REFINEMENTS):
        touching = _confocal_through(bodies, points)
        # The first guess may be no guide: the other's centre can lie anywhere, if it encloses the body.
        is_usable = is_inside == (touching.min(axis=1) < bodies.semi_axes.min(axis=1))
        semi_axes = np.where((is_usable & np.isfinite(points[:, 0]))[:, None], touching, bodies.semi_axes)
        points = extreme_points(bodies._replace(semi_axes=semi_axes), others, np.where(is_inside, -1.0, 1.0))
    return points


def _confocal_through(bodies: Ellipsoids, points: Floats) -> Floats:
    """Its semi-axes, which are kept from vanishing at the focal disc or line."""
    squares, own = bodies.semi_axes**2, bodies.in_body(points) ** 2
    c2, across, along = squares[:, 0] - squares[:, 2], own[:, 0] + own[:, 1], own[:, 2]
    excess = across + along - np.abs(c2)
    minor = (excess + np.sqrt(excess**2 + 4 * np.abs(c2) * np.where(c2 > 0, along, across))) / 2
    minor = np.maximum(minor, 1e-12 * squares.min(axis=1))
    return np.sqrt(minor[:, None] + np.maximum(np.column_stack([c2, c2, -c2]), 0))
