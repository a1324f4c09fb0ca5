"""Surveys of a square 4 km wide on the Earth, as they are flown or walked, and the closed forms of their fields."""

import numpy as np

from sos_cli import load, paper
from tests.conftest import ROOT
from tests.surveys.fields import EARTH

LAT, LON, HALF = 35.0, 11.0, 2000.0
METRES_IN_A_DEGREE = 110_940.0, 91_288.0  # northward and eastward, at LAT
MAIN_FIELD = ROOT / "configs" / "dipole.shc"


def place(east, north, height):
    east, north, height = np.broadcast_arrays(east, north, height)
    return {
        "lat": LAT + north / METRES_IN_A_DEGREE[0],
        "lon": LON + east / METRES_IN_A_DEGREE[1],
        "height": height + 0.0,
    }


def cartesian(places):
    return np.array(list(paper.convert(EARTH, "cartesian", **places).values()))


def axes_at(places):
    """East, north and up, each as [axis, place]."""
    lat, lon = np.radians([places["lat"], places["lon"]])
    east = np.array([-np.sin(lon), np.cos(lon), 0 * lon])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return east, np.cross(up, east, axis=0), up


def lines(count=16, each=30):
    """East, north and the line's number, in the order of flight: eastward, and then back along the next line."""
    number, east = np.repeat(np.arange(count), each), np.tile(np.linspace(-HALF, HALF, each), count)
    return east * (-1) ** number, HALF * (2 * number / (count - 1) - 1), number


def scattered(count=200, reach=0.7, seed=1):
    return np.random.default_rng(seed).uniform(-reach * HALF, reach * HALF, (2, count))


def noise(count, size, seed=2):
    return size * np.random.default_rng(seed).normal(size=count)


def main_model(epoch=2025):
    return load(MAIN_FIELD, epoch=epoch)


def main_field(points, year=2025):
    """In nT, from the coefficients in MAIN_FIELD."""
    first, last = np.array([[-1728.2, 5186.1, -29619.4], [-1410.3, 4545.5, -29350.0]])[:, :, None]
    return dipole_field(points, 6371200.0**3 * (first + (last - first) * (year - 2000) / 25))


def dipole_field(apart, moment):
    r = np.linalg.norm(apart, axis=0)
    return 3 * np.sum(moment * apart, axis=0) * apart / r**5 - moment / r**3


class Rocks:
    """Six sources about `depth` under the `ground`. They are masses, and dipoles that the main field induces."""

    def __init__(self, depth=600.0, ground=lambda east, north: 0.0, nanoteslas=100.0):
        rng, (east, north) = np.random.default_rng(0), scattered(6, 0.5, 3)
        self.sources = cartesian(place(east, north, ground(east, north) - depth * rng.uniform(0.8, 1.2, 6)))
        strengths = rng.uniform(0.5, 1, 6) * [1, -1, 1, -1, 1, -1]
        self.masses, self.moments = 1e-4 * depth**2 * (strengths - strengths.mean()), nanoteslas * depth**3 * strengths

    def _apart(self, points):
        return points[:, :, None] - self.sources[:, None]

    def potential(self, places):
        return (1 / np.linalg.norm(self._apart(cartesian(places)), axis=0)) @ self.masses

    def disturbance(self, places):
        """In mGal."""
        apart = self._apart(cartesian(places))
        return 1e5 * np.sum((apart / np.linalg.norm(apart, axis=0) ** 3) @ self.masses * axes_at(places)[2], axis=0)

    def field(self, places, along=None):
        along = main_field(self.sources) if along is None else along
        return (
            dipole_field(self._apart(cartesian(places)), (along / np.linalg.norm(along, axis=0))[:, None])
            @ self.moments
        )

    def intensity(self, places, year=2025):
        return np.linalg.norm(main_field(cartesian(places), year) + self.field(places), axis=0)

    def anomaly(self, places, year=2025):
        return self.intensity(places, year) - np.linalg.norm(main_field(cartesian(places), year), axis=0)

    def at_pole(self, places):
        up = axes_at(place([0.0], 0, 0))[2]
        return np.sum(self.field(places, up) * up, axis=0)


def slopes(anomaly, east, north, height):
    """Eastward, northward and upward, by central differences over a metre."""
    at = np.array(np.broadcast_arrays(east, north, height))
    return np.array([anomaly(place(*at + step)) - anomaly(place(*at - step)) for step in 0.5 * np.eye(3)[:, :, None]])


def with_error(model, name, places):
    return tuple(model.evaluate([name, f"{name}_error"], **places).values())


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def is_right(model, name, places, expected, miss, error):
    """Nine in ten lie within their error. The rms `miss` and the usual `error` are limits, in shares of the field."""
    found, stated = with_error(model, name, places)
    assert np.mean(np.abs(found - expected) <= stated) >= 0.9
    assert rms(found - expected) <= miss * np.std(expected)
    assert np.median(stated) <= error * np.std(expected)
    return True
