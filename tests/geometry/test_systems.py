import dataclasses

import numpy as np
import pytest

from sos_cli import SosError, Spheroid, paper
from tests.closed_forms import EPSILON

SYSTEMS = {"sos": "R nu lon", "cylindrical": "rho lon z", "spherical": "r chi lon", "geodetic": "lat lon height"}


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("mu", [0, 1e-9, 0.5, 2, 10, 100])
def test_round_trips_hold_to_the_rounding_of_an_angle(mu, system):
    shape = Spheroid(mu, 3)
    border = np.degrees(np.arcsin(paper.w_to_s(mu, paper.w_border(mu)) / shape.aspect))
    angles = np.radians([*np.linspace(-90, 90, 61), border - 1e-9, border, border + 1e-9, 1e-7, 90 - 1e-7])
    radius = 3 * np.geomspace(0.1, 10, 21)[:, None]
    rho, z = radius * np.where(np.abs(angles) == np.pi / 2, 0, np.cos(angles)), radius * np.sin(angles) / shape.aspect
    start = {"x": 0.6 * rho, "y": -0.8 * rho, "z": z}
    there = paper.convert(shape, system, **start)
    back = paper.convert(shape, "cartesian", **{name: there[name] for name in SYSTEMS[system].split()})
    # An angle near 90° is rounded by about EPSILON radians, there and again on the way back. At the pole that moves
    # a point along a circle of radius a²/b, and the nearest points here are 0.1 b from the centre.
    limit = 10 * 2 * EPSILON * (1 + mu) / 0.1
    assert max(np.max(np.abs(back[axis] - start[axis]) / np.hypot(rho, z)) for axis in "xyz") < limit


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("length", [1 + 1e-9, 2, 30, 1000])
def test_round_trips_hold_around_a_prolate_shape(length, system):
    shape, angles = Spheroid.from_axes(1, length), np.radians(np.linspace(-89, 89, 41))
    # Beyond the tips of a needle, nu is 90° to all its digits.
    radius = np.geomspace(0.1, 1.0 if system == "sos" else 10, 11)[:, None]
    start = {"x": radius * np.cos(angles), "y": 0.0, "z": radius * length * np.sin(angles)}
    there = paper.convert(shape, system, **start)
    back = paper.convert(shape, "cartesian", **{name: there[name] for name in SYSTEMS[system].split()})
    # The radius of curvature reaches b²/a, and the nearest points here are 0.1 a from the centre.
    limit = 10 * 2 * EPSILON * max(length**2, 100) / 0.1
    assert max(np.max(np.abs(back[axis] - start[axis]) / radius) for axis in "xyz") < limit * length**0.5


def test_a_needle_keeps_all_the_digits_of_its_axes():
    needle = Spheroid.from_axes(3, 2999)
    assert needle.polar_radius == pytest.approx(2999, rel=1e-14)
    assert Spheroid.from_flattening(-998).polar_radius == pytest.approx(999, rel=1e-14)
    assert dataclasses.replace(needle, mu=3) == Spheroid(3, 3)


def test_surface_angles_name_the_same_point():
    shape, nu = Spheroid(3, 2), np.radians(25)
    chi, lat = np.degrees(np.arctan(np.tan(nu) * np.array([0.5, 2])))
    for given_as in (
        {"nu": 25},
        {"nu_rad": nu},
        {"s": 2 * np.sin(nu)},
        {"lat": lat},
        {"chi": chi},
        {"theta": 90 - chi},
    ):
        point = paper.convert(shape, "cylindrical", **given_as)
        assert [point["rho"], point["z"]] == pytest.approx([2 * np.cos(nu), np.sin(nu)], rel=1e-14)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Spheroid(-1), "limit"),
        (lambda: Spheroid.from_axes(1, 2e4), "needle of 10000 to 1"),
        (lambda: paper.w_border(-0.5), "w_border needs mu >= 0"),
        (lambda: paper.power_series(Spheroid(-0.5), 1, 10), "power_series needs mu >= 0"),
        (lambda: Spheroid.from_flattening(298.257), "1/298"),
        (lambda: Spheroid(1, 0), "positive"),
        (lambda: Spheroid(float("nan")), "limit"),
        (lambda: Spheroid.from_body("jupyter"), "jupiter"),
        (lambda: paper.s_to_w(3, 2.001), "outside its range"),
        (lambda: paper.nu_to_s(Spheroid(1), -1, 0), "negative"),
        (lambda: paper.convert(Spheroid(1), "sos", x=1, y=2), "does not give a position"),
    ],
)
def test_out_of_range_input_is_named(call, words):
    with pytest.raises(SosError, match=words):
        call()
