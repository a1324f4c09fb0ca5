import mpmath as mp
import numpy as np
import pytest

from sos_cli import Spheroid, paper


def exact_point(mu, radius, nu):
    """(rho, z) where the surfaces of eqs. (1) and (2) meet, by bisection on log rho."""
    slope, low, high = mp.tan(nu) / mp.cos(nu) ** mu / mp.sqrt(1 + mu), mp.mpf(-200), mp.log(radius)
    for _ in range(220):
        rho = mp.exp((low + high) / 2)
        outside = rho**2 + (1 + mu) * (slope * rho ** (1 + mu)) ** 2 > radius**2
        low, high = (low, mp.log(rho)) if outside else (mp.log(rho), high)
    return mp.matrix([rho, slope * rho ** (1 + mu)])


@pytest.mark.parametrize(
    ("mu", "radius", "nu"),
    [(0, 2, 30), (2, 0.5, 10), (2, 3, -70), (100, 1.02, 5), (100, 0.5, 80), (-0.75, 2, 40), (-0.99, 0.9, -30)],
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


@pytest.mark.parametrize("mu", [0, 2, 100, -0.75])
@pytest.mark.parametrize("radius", [0.7, 1, 1.3])
def test_h_nu_has_its_limits_on_the_equator_and_the_axis(mu, radius):
    # From eq. (2): z = b nu R^(1+mu) beside the equator, and rho = cos(nu) R^(1/(1+mu)) beside the axis.
    expected = [radius ** (1 + mu) / np.sqrt(1 + mu), radius ** (1 / (1 + mu)), radius ** (1 / (1 + mu))]
    assert paper.metric(Spheroid(mu), R=radius, nu=[0, 90, -90]).h_nu == pytest.approx(expected, rel=1e-12, abs=0)
