"""Which domain each body and each source lies in. Domain 0 is the medium, and k + 1 the inside of body k."""

from collections.abc import Sequence

import numpy as np

from sos_cli.arrays import Flags, Floats, Integers
from sos_cli.errors import SosError
from sos_cli.geometry.contact import Ellipsoids, extreme_points

TOUCHING = 1e-9  # in (R/R0)²: so narrow a gap is one that was meant to be closed, in figures of ten digits


def domains_of_bodies(bodies: Ellipsoids, names: Sequence[str]) -> Integers:
    """It refuses any two that touch or cross."""
    reach = bodies.semi_axes.max(axis=1)
    distances = np.linalg.norm(bodies.centres[:, None] - bodies.centres, axis=2)
    host, guest = np.nonzero((distances <= 1.01 * (reach[:, None] + reach)) & ~np.eye(len(names), dtype=bool))
    hosts, guests = bodies.take(host), bodies.take(guest)
    least, most = (hosts.form(extreme_points(hosts, guests, sign)) - 1 for sign in (1.0, -1.0))
    if (meet := (least <= TOUCHING) & (most >= -TOUCHING)).any():
        k = np.argmax(meet)
        how = "cross" if least[k] < -TOUCHING and most[k] > TOUCHING else "touch"
        first, second = sorted((host[k], guest[k]))
        raise SosError(
            f"{names[first]} and {names[second]} {how}; each body must lie wholly inside or wholly outside any other"
        )
    is_inside = np.zeros(distances.shape, dtype=bool)
    is_inside[host, guest] = most < 0
    return _innermost(bodies, is_inside)


def domains_of_points(bodies: Ellipsoids, names: Sequence[str], points: Floats, labels: Sequence[str]) -> Integers:
    """It refuses any that lies on a surface."""
    host, point = np.indices((len(names), len(points))).reshape(2, -1)
    heights = bodies.take(host).form(points[point]) - 1
    if (is_on := np.abs(heights) <= TOUCHING).any():
        k = np.argmax(is_on)
        raise SosError(f"{labels[point[k]]} lies on the surface of {names[host[k]]}; move it to one side")
    return _innermost(bodies, (heights < 0).reshape(len(names), len(points)))


def _innermost(bodies: Ellipsoids, is_inside: Flags) -> Integers:
    """`is_inside` is [body, thing]. The bodies around a thing are nested, so the smallest is the one it lies in."""
    volumes = np.where(is_inside, bodies.semi_axes.prod(axis=1)[:, None], np.inf)
    return np.where(is_inside.any(axis=0), np.argmin(volumes, axis=0) + 1, 0)
