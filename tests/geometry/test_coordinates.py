import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sos_cli import SosError, Spheroid, paper

SYSTEMS = {"sos": "R nu lon", "cylindrical": "rho lon z", "spherical": "r chi lon", "geodetic": "lat lon height"}


def exact_point(mu, radius, nu):
    """(rho, z) where the surfaces of eqs. (1) and (2) meet, by bisection on log rho."""
    slope, low, high = mp.tan(nu) / mp.cos(nu) ** mu / mp.sqrt(1 + mu), mp.mpf(-200), mp.log(radius)
    for _ in range(220):
        rho = mp.exp((low + high) / 2)
        outside = rho**2 + (1 + mu) * (slope * rho ** (1 + mu)) ** 2 > radius**2
        low, high = (low, mp.log(rho)) if outside else (mp.log(rho), high)
    return mp.matrix([rho, slope * rho ** (1 + mu)])


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("mu", [0, 1e-9, 0.5, 2, 10, 100])
def test_round_trips_hold_to_1e_13_of_the_distance(mu, system):
    shape = Spheroid(mu, 3)
    border = np.degrees(np.arcsin(paper.w_to_s(mu, paper.w_border(mu)) / shape.aspect))
    angles = np.radians([*np.linspace(-90, 90, 61), border - 1e-9, border, border + 1e-9, 1e-7, 90 - 1e-7])
    radius = 3 * np.geomspace(0.1, 10, 21)[:, None]
    rho, z = radius * np.where(np.abs(angles) == np.pi / 2, 0, np.cos(angles)), radius * np.sin(angles) / shape.aspect
    start = {"x": 0.6 * rho, "y": -0.8 * rho, "z": z}
    there = paper.convert(shape, system, **start)
    back = paper.convert(shape, "cartesian", **{name: there[name] for name in SYSTEMS[system].split()})
    assert max(np.max(np.abs(back[axis] - start[axis]) / np.hypot(rho, z)) for axis in "xyz") < 1e-13


@pytest.mark.parametrize(
    ("mu", "radius", "nu"), [(0, 2, 30), (2, 0.5, 10), (2, 3, -70), (100, 1.02, 5), (100, 0.5, 80)]
)
def test_position_and_metric_match_mpmath(mu, radius, nu):
    with mp.workdps(60):
        at, step = (mp.mpf(radius), mp.radians(nu)), mp.mpf(10) ** -20
        point = exact_point(mu, *at)
        by_r = (exact_point(mu, at[0] + step, at[1]) - point) / step
        by_nu = (exact_point(mu, at[0], at[1] + step) - point) / step
        h_r, h_nu = mp.norm(by_r), mp.norm(by_nu)
        expected = [h_r, h_nu, point[0], h_r * h_nu * point[0], by_r[1] / h_r, by_r[0] / h_r]
    found = paper.convert(Spheroid(mu), "cylindrical", R=radius, nu=nu)
    assert [found["rho"], found["z"]] == pytest.approx([float(part) for part in point], rel=1e-12, abs=0)
    assert list(paper.metric(Spheroid(mu), R=radius, nu=nu)) == pytest.approx([*map(float, expected)], rel=1e-12, abs=0)


@pytest.mark.parametrize("mu", [0, 2, 100])
@pytest.mark.parametrize("radius", [0.7, 1, 1.3])
def test_h_nu_has_its_limits_on_the_equator_and_the_axis(mu, radius):
    # From eq. (2): z = b nu R^(1+mu) beside the equator, and rho = cos(nu) R^(1/(1+mu)) beside the axis.
    expected = [radius ** (1 + mu) / np.sqrt(1 + mu), radius ** (1 / (1 + mu)), radius ** (1 / (1 + mu))]
    assert paper.metric(Spheroid(mu), R=radius, nu=[0, 90, -90]).h_nu == pytest.approx(expected, rel=1e-12, abs=0)


@given(st.floats(0, 1e6), st.floats(-3, 3), st.floats(-3, 3))
def test_geodetic_height_is_the_distance_to_the_nearest_point(mu, x, z):
    angle = np.linspace(-np.pi / 2, np.pi / 2, 20001)
    distances = np.hypot(abs(x) - np.cos(angle), z - np.sin(angle) / np.sqrt(1 + mu))
    geodetic = paper.convert(Spheroid(mu), "geodetic", x=x, z=z)
    assert distances.min() - 2e-4 <= abs(geodetic["height"]) <= distances.min() + 1e-14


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


@given(st.floats(0, 100), st.floats(0, 100), st.floats(-0.999, 0.999))
def test_two_sos_systems_agree_on_the_point(mu, to_mu, fraction):
    s = fraction * np.sqrt(1 + mu)
    radius, new_s = paper.sos_to_sos(mu, 2, s, to_mu=to_mu)
    assert radius * new_s / (1 + to_mu) == pytest.approx(2 * s / (1 + mu), abs=1e-14)
    assert radius**2 == pytest.approx(4 * (1 - fraction**2) + (1 + to_mu) * (2 * s / (1 + mu)) ** 2, rel=1e-13)


def test_frames_point_the_right_way():
    shape, place = Spheroid(3), {"nu": 45, "lon": 90}
    normal = np.array([0, 1, 2]) / np.sqrt(5)
    assert paper.vector_to_frame(shape, normal, **place) == pytest.approx([1, 0, 0])
    assert paper.vector_to_frame(shape, normal, "enu", **place) == pytest.approx([0, 0, 1])
    assert paper.vector_to_frame(shape, [-1, 2, 3], "cylindrical", **place) == pytest.approx([2, 1, 3])
    assert paper.vector_to_cartesian(shape, [0, 1, 1], **place) == pytest.approx([-1, -normal[2], normal[1]])


def test_w_is_a_documented_infinity_on_the_axis():
    assert paper.nu_to_w(Spheroid(2), 2, [-90, 0, 30, 90]) == pytest.approx([-np.inf, 0, 16 / 3**1.5, np.inf])
    assert paper.w_border(2) == pytest.approx(np.sqrt(4 / 27))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Spheroid(-0.1), "prolate"),
        (lambda: Spheroid.from_axes(1, 2), "prolate"),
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
