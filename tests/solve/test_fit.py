import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sos_cli import SosError, Spheroid, fit
from tests import closed_forms as exact
from tests.closed_forms import Charge, probes, relative_error, surface


@pytest.mark.parametrize("r0", [1e-9, 1, 1e21])
@pytest.mark.parametrize("mu", [0, 1e-9, 1, 2, 100, 1e4, 1e6])
def test_a_conductor_at_any_flattening_and_scale(mu, r0):
    model = fit(Spheroid(mu, r0), np.ones(37), nu=np.linspace(-90, 90, 37))
    points = probes(mu, "exterior")
    values, gradients = exact.with_gradient(exact.conductor(mu), points)
    assert np.abs(model.potential(*points * r0) / values - 1).max() < 1e-12
    error = np.linalg.norm(model.gradient(*points * r0) * r0 - gradients, axis=1)
    assert (error / np.linalg.norm(gradients, axis=1)).max() < 1e-9
    assert model.potential(*probes(mu, "interior") * r0) == pytest.approx(1, abs=1e-14)

    focus, n = np.sqrt(mu / (1 + mu)), np.arange(0, 13, 2)
    capacitance = focus / np.arctan(np.sqrt(mu)) if mu else 1.0
    expected = capacitance * (-(focus**2)) ** (n // 2) / (n + 1)
    assert model.coefficients(12)["a_nE_scaled"][::2] == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("r0", [1e-9, 1e21])
@pytest.mark.parametrize("mu", [0, 2, 100, 1e6])
def test_a_charge_outside_with_probes_on_the_focal_ring(both_paths, mu, r0):
    charge, nu = Charge(0, 0, 0.4 + 1 / np.sqrt(1 + mu)), np.linspace(-90, 90, 361)
    model = fit(Spheroid(mu, r0), charge.potential(surface(mu, nu)), nu=nu, interior=True)
    points = probes(mu, "interior")
    assert relative_error(model.potential(*points * r0), charge.potential(points)) < 1e-12
    assert relative_error(model.gradient(*points * r0) * r0, charge.gradient(points)) < 1e-9


@pytest.mark.parametrize("mu", [0, 2, 100, 1e6])
@pytest.mark.parametrize("n", range(6))
def test_a_ni_of_a_charge_outside_is_as_good_as_its_conditioning(mu, n):
    """a_nI is a Taylor coefficient at the centre, so it magnifies the rounding of the data.

    By Cauchy's estimate that is at most b⁻ⁿ times. On a thin disc Bernstein's is sharper: N^k/k! for k derivatives
    along the disc of a polynomial of degree N, here under 100, and 1/b for the one across it that an odd n needs.
    """
    b, nu = 1 / np.sqrt(1 + mu), np.linspace(-90, 90, 361)
    charge, along = Charge(0, 0, 0.4 + b), n - n % 2
    model = fit(Spheroid(mu), charge.potential(surface(mu, nu)), nu=nu, interior=True)
    magnification = min(b**-n, 100**along / math.factorial(along) / b ** (n % 2))
    # Values of up to 1/0.4 are rounded a few times in the closed form, and √N times in the fit's recurrences.
    data_rounding = (4 + 10) * exact.EPSILON / 0.4
    assert abs(model.coefficients(5)["a_nI"][n] - (0.4 + b) ** (-n - 1)) < 10 * data_rounding * magnification


@pytest.mark.parametrize(("mu", "samples"), [(0, 181), (2, 361), (10, 721), (100, 721)])
def test_a_charge_inside(mu, samples):
    charge, nu = Charge(0, 0, 0.4 / np.sqrt(1 + mu)), np.linspace(-90, 90, samples)
    model = fit(Spheroid(mu), charge.potential(surface(mu, nu)), nu=nu, exterior=True)
    points = probes(mu, "exterior")
    assert relative_error(model.potential(*points), charge.potential(points)) < 1e-12
    assert relative_error(model.gradient(*points), charge.gradient(points)) < 1e-9
    assert model.coefficients(6)["a_nE"] == pytest.approx(charge.source[2] ** np.arange(7), abs=1e-11)
    assert model.summary()["exterior"]["basis"] == "sos"


def test_a_homogeneous_body_whose_series_diverges_at_its_poles():
    """Maclaurin's surface potential, for GM = 1."""
    e, nu = np.sqrt(0.75), np.linspace(-90, 90, 19)
    x, _, z = surface(3, nu)
    ratio = np.arcsin(e) / e
    values = 1.5 * ratio - 0.75 / e**2 * (ratio - 0.5) * x**2 - 1.5 / e**2 * (2 - ratio) * z**2
    summary = fit(Spheroid(3), values, nu=nu).summary(degree=8)
    assert summary["gm"] == pytest.approx(1, abs=1e-14)
    for k in range(1, 5):
        assert summary["J"][str(2 * k)] == pytest.approx(-3 * (-0.75) ** k / (2 * k + 1) / (2 * k + 3), abs=1e-14)
    assert summary["exterior"]["converges_on_surface"] is False


def test_jupiters_zonal_harmonics_come_back():
    """GM of Durante et al. (2020), and J_n of Iess et al. (2018)."""
    gm, j, (a, b) = 1.266865341e17, {2: 14696.572e-6, 3: -0.042e-6, 4: -586.609e-6, 6: 34.198e-6}, (71492e3, 66854e3)
    lat = np.linspace(-90, 90, 91)
    nu = np.arctan(b / a * np.tan(np.radians(lat)))
    r = np.hypot(a * np.cos(nu), b * np.sin(nu))
    terms = [j[n] * (a / r) ** n * np.polynomial.Legendre.basis(n)(b * np.sin(nu) / r) for n in j]
    summary = fit(Spheroid.from_body("jupiter"), gm / r * (1 - sum(terms)), lat=lat).summary()
    assert summary["gm"] == pytest.approx(gm, rel=1e-14)
    assert [summary["J"][str(n)] for n in j] == pytest.approx(list(j.values()), abs=1e-14)


@pytest.mark.parametrize("side", ["interior", "exterior"])
@given(mu=st.floats(0, 3), coefficients=st.lists(st.integers(-9, 9), min_size=1, max_size=6))
def test_the_papers_series_is_recovered(side, mu, coefficients):
    nu = np.linspace(-90, 90, 41)
    x, _, z = surface(mu, nu, radius=1.5)
    r = np.hypot(x, z)
    values = sum(
        a * r ** (n if side == "interior" else -n - 1) * np.polynomial.Legendre.basis(n)(z / r)
        for n, a in enumerate(coefficients)
    )
    model = fit(Spheroid(mu, 1.5), values, nu=nu, basis="sos", degree=len(coefficients) - 1, **{side: True})
    assert model.coefficients()["a_nI" if side == "interior" else "a_nE"] == pytest.approx(coefficients, abs=1e-11)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"nu": np.tile([-60, 0, 60], 50), "degree": 3}, "3 distinct latitudes"),
        ({"nu": np.linspace(80, 90, 150), "degree": 40}, "do not determine"),
        ({"rho": np.linspace(0, 2, 150), "z": 1}, "outside the surface"),
        ({"nu": [0, 100]}, "outside its range"),
        ({"nu": [0, np.nan]}, "missing"),
        ({"nu": [0, 1], "sigma": [1, 0]}, "positive"),
        ({"nu": [0, 1], "lon": [1, 2, 3]}, "differ in shape"),
        ({"nuu": [0, 1]}, "did you mean 'nu'"),
        ({"nu": [0, 1], "degree": 2501}, "limit"),
        ({"nu": [0, 1], "basis": "confocl"}, "confocal"),
    ],
)
def test_what_cannot_be_fitted_is_refused(arguments, words):
    with pytest.raises(SosError, match=words):
        fit(Spheroid(2), 1.0, **arguments)
