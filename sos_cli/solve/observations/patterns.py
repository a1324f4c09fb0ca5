"""Patterns in where the samples lie, and in what a fit leaves of them."""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.geometry.angles import GOLDEN_ANGLE
from sos_cli.solve.observations.equations import Equations

PAIRS = 4000  # fix the share that agree to 2%
PATCH = 100  # sites, of which few then have their nearest neighbour outside it

# Of neighbours' signs, the share that agree less the share that differ. For noise it is 0, give or take 1/√pairs.
BEYOND_CHANCE = 4.5  # times that: three deviations, since a pair is often counted from both ends
WEAK = 0.25  # however many the pairs, less is as likely from noise that is a little correlated
STRONG = 0.7  # however few, this much is a pattern
FEWEST_SITES = 6  # the signs of fewer all agree by chance once in 16


class Place(NamedTuple):
    """In degrees. Where the longitude plays no part, it is None."""

    nu: float
    lon: float | None

    def __str__(self) -> str:
        return f"nu = {round(self.nu)}°" + ("" if self.lon is None else f", lon = {round(self.lon) % 360}°")


class Gap(NamedTuple):
    """A cap or a band of the surface without samples. Angles are in degrees."""

    radius: float
    middle: Place
    usual_radius: float
    has_mirror_image: bool  # there are samples across the equator from it

    def contains(self, other: Place) -> bool:
        middle, place = _directions(*np.radians([(one.nu, one.lon or 0.0) for one in (self.middle, other)]).T)
        return bool(middle @ place >= np.cos(np.radians(self.radius)))


def is_systematic(sites: Equations, residuals: Floats, with_longitude: bool) -> bool:
    """A sign test for spatial autocorrelation: whether neighbouring residuals agree more than noise would."""
    if len(sites) < FEWEST_SITES:
        return False
    if sites.on_surface and not with_longitude and len(sites.directions) < 2:
        first, second = residuals[:-1], residuals[1:]  # merging has sorted the sites by latitude
    else:
        if with_longitude and len(sites) > 6 * PAIRS:
            some = _in_patches(sites, len(sites) // (3 * PAIRS))
            sites, residuals = sites.take(some), residuals[some]
        chosen = np.arange(0, len(sites), -(-len(sites) // PAIRS))
        first, second = residuals[chosen], residuals[neighbours(sites, chosen, with_longitude)]
    # Signs alone: a few large residuals, where the noise happens to be large, must not decide.
    agreement = float(np.mean(np.sign(first) * np.sign(second)))
    return agreement > min(max(WEAK, BEYOND_CHANCE / len(first) ** 0.5), STRONG)


def _in_patches(sites: Equations, one_in: int) -> Integers:
    """The sites of some patches, spread all over them; or all, if they crowd into too few."""
    side = int((len(sites) / PATCH) ** 0.5)
    row, column = (
        (axis - axis.min()) * (side / (np.ptp(axis) or 1)) for axis in (sites.latitude, sites.wrapped_longitude)
    )
    patches = row.astype(np.int64) * (side + 1) + column.astype(np.int64)
    some = np.flatnonzero((np.random.default_rng(0).integers(one_in, size=(side + 1) ** 2) == 0)[patches])
    return some if len(some) >= PAIRS else np.arange(len(sites))


def neighbours(sites: Equations, chosen: Integers, with_longitude: bool) -> Integers:
    """The nearest other equation of its kind, for each of those `chosen`."""
    directions = _directions(sites.latitude, sites.lon * with_longitude)
    # The further coordinates keep a potential from being paired with a flux.
    places = np.column_stack([directions * sites.radius[:, None], *(10 * part for part in sites.directions)])
    two = _nearest(places, places[chosen], 2)[1]
    return two[np.arange(len(two)), (two[:, 0] == chosen).astype(np.intp)]


def largest_gap(sites: Equations, with_longitude: bool) -> Gap:
    """As seen from the centre, once the spheroid is stretched into a sphere."""
    usual = _usual_radius(sites, with_longitude)
    if not with_longitude:
        latitudes = np.sort(sites.latitude, kind="stable")  # which is quick if merging has sorted them
        # Mirror images across the poles close the two polar caps.
        edges = np.concatenate([[-np.pi - latitudes[0]], latitudes, [np.pi - latitudes[-1]]])
        widest = int(np.argmax(np.diff(edges)))
        nu, radius = (edges[widest + 1] + edges[widest]) / 2, (edges[widest + 1] - edges[widest]) / 2
        first, last = np.searchsorted(latitudes, [-nu - radius / 2, -nu + radius / 2])
        return Gap(np.degrees(radius), Place(np.degrees(nu), None), usual, bool(first < last))

    steps = np.arange(2001)
    latitude, lon = np.arcsin(steps / 1000 - 1), GOLDEN_ANGLE * steps % (2 * np.pi)
    # One site from each small cell is enough to find a large gap, and far quicker.
    holders = np.full((80, 160), -1)
    holders[((sites.latitude + 1.6) * 25).astype(np.int64), (sites.wrapped_longitude * 25).astype(np.int64)] = (
        np.arange(len(sites))
    )
    some = holders[holders >= 0]
    chords = _nearest(_directions(sites.latitude[some], sites.lon[some]), _directions(latitude, lon), 1)[0]
    widest = int(np.argmax(chords))
    nu, east = latitude[widest], lon[widest]
    # But only all of them can tell its size.
    near = np.abs(np.abs(sites.latitude) - abs(nu)) <= 2 * np.arcsin(min(chords[widest] / 2, 1)) * (1 + 1e-9)
    cosines = _directions(sites.latitude[near], sites.lon[near]) @ _directions(np.array([nu, -nu]), east).T
    radius, mirrored = np.degrees(np.arccos(cosines.max(axis=0).clip(-1, 1)))
    return Gap(radius, Place(np.degrees(nu), np.degrees(east)), usual, bool(mirrored < radius / 2))


def meet_at_edge(sites: Equations, with_longitude: bool) -> bool:
    """Whether the slopes and the other samples each have a part of the surface to themselves."""
    first = sites.is_slope
    if min(np.count_nonzero(first), np.count_nonzero(~first)) < 3:  # a point or two make no edge
        return False
    places = _directions(sites.latitude, sites.lon * with_longitude)
    across, own = _nearest(places[~first], places[first], 1)[0], _nearest(places[first], places[first], 2)[0][:, 1]
    return bool(np.median(across) > np.median(own))


def gap_between(sites: Equations, with_longitude: bool) -> Gap:
    """Where those two kinds of sample come nearest to each other."""
    first, places = sites.is_slope, _directions(sites.latitude, sites.lon * with_longitude)
    chords = _nearest(places[~first], places[first], 1)[0]
    middle = nearest_edge(sites, int(np.flatnonzero(first)[np.argmin(chords)]), with_longitude)
    return Gap(np.degrees(np.arcsin(min(chords.min() / 2, 1))), middle, _usual_radius(sites, with_longitude), False)


def nearest_edge(sites: Equations, site: int, with_longitude: bool) -> Place:
    """Where the two kinds of sample meet, beside this one."""
    first, places, pair = sites.is_slope, _directions(sites.latitude, sites.lon * with_longitude), [site]
    for _ in range(2):  # over the edge, and back
        pair.append(int(np.argmax(np.where(first == first[pair[-1]], -2, places @ places[pair[-1]]))))
    x, y, z = places[pair[1]] + places[pair[2]]
    nu, lon = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    return Place(nu, lon if with_longitude else None)


def _usual_radius(sites: Equations, with_longitude: bool) -> float:
    """Of the gaps that so many sites would leave if they were spread evenly."""
    return float(np.degrees(2 / len(sites) ** 0.5)) if with_longitude else 90 / len(sites)


def _directions(latitude: Floats, lon: Floats) -> Floats:
    return np.column_stack([np.cos(latitude) * np.cos(lon), np.cos(latitude) * np.sin(lon), np.sin(latitude)])


def _nearest(places: Floats, queries: Floats, count: int) -> tuple[Floats, np.ndarray]:
    from scipy.spatial import KDTree

    distances, indices = KDTree(places, balanced_tree=False, compact_nodes=False).query(queries, count)
    return distances, indices
