"""The windows of a large survey: each predicts for its own box, and neighbours are blended near their border."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Floats, Integers

BLEND = 0.15  # of a box's shorter side: well within the reach of its members


class Window(NamedTuple):
    """The `box` is the least and the greatest corner of its own sites' places. `members` are those and others around.

    Errors are multiplied by `caution`.
    """

    box: Floats
    members: Integers
    coefficients: Floats
    caution: float


def places_of(points: Floats, centre: Floats, axes: Floats) -> Floats:
    """Their directions from the `centre`, so that a window serves at every height."""
    offsets = (points - centre) @ axes.T
    return offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-300)


def distances_to(box: Floats, places: Floats) -> Floats:
    return np.linalg.norm(places - places.clip(*box), axis=1)


def shares(windows: Sequence[Window], places: Floats) -> Iterator[tuple[int, Integers, Floats]]:
    """Each window that serves any of the places; which those are; and its share in each, by Shepard's weights."""
    nearest, totals, found = np.full(len(places), np.inf), np.zeros(len(places)), []
    for window in windows:
        nearest = np.minimum(nearest, distances_to(window.box, places))
    for number, window in enumerate(windows):
        reach = BLEND * np.sort(np.ptp(window.box, axis=0))[1] + 1e-300
        beyond = distances_to(window.box, places) - nearest
        if len(served := np.flatnonzero(beyond < reach)):
            found.append((number, served, (1 - (beyond[served] / reach) ** 2) ** 2))
            totals[served] += found[-1][2]
    return ((number, served, weights / totals[served]) for number, served, weights in found)
