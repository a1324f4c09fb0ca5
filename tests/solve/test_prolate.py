import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sos_cli import Spheroid, fit, load
from tests import closed_forms as exact

NU = np.linspace(-90, 90, 91)


@pytest.mark.parametrize("length", [1 + 1e-9, 1.3, 2, 30, 1000, 1e4])
def test_a_needle_has_the_capacitance_of_the_closed_form(length, tmp_path):
    with mp.workdps(50):
        focus = mp.sqrt(mp.mpf(length) ** 2 - 1)
        capacitance = float(focus / mp.atanh(focus / length))
    fit(Spheroid.from_axes(1, length), 1.0, nu=NU).save(tmp_path / "needle.json")
    model = load(tmp_path / "needle.json")
    assert model.spheroid == Spheroid.from_axes(1, length)
    assert model.summary()["gm"] == pytest.approx(capacitance, rel=1e-12)
    assert model.coefficients()["a_nE"][2] == pytest.approx(capacitance * float(focus) ** 2 / 3, rel=1e-12)
    assert model.summary()["exterior"]["converges_on_surface"] == (length < 2**0.5)


@pytest.mark.parametrize("mu", [-0.5, -0.9375])
def test_the_derivatives_are_finite_at_the_foci_and_between_them(both_paths, mu):
    charge = exact.Charge(0.3, 0.2, 3 / np.sqrt(1 + mu))
    nu, lon = NU[::2, None], np.arange(0, 360, 15)
    values = charge.potential(exact.surface(mu, nu, lon)).T
    model, points = (
        fit(Spheroid(mu), values, nu=nu, lon=lon, interior=True, basis="confocal"),
        exact.probes(mu, "interior"),
    )
    # Each derivative multiplies the error by about the degree, which is near 20.
    assert exact.relative_error(model.potential(*points), charge.potential(points)) < 1e-12
    assert exact.relative_error(model.gradient(*points), charge.gradient(points)) < 1e-10
    assert exact.relative_error(model.tensor(*points), charge.tensor(points)) < 1e-8


@pytest.mark.parametrize("basis", ["auto", "sos", "confocal", "both"])
@pytest.mark.parametrize("condition", ["potential", "flux", "robin", "components"])
def test_each_condition_holds_on_a_prolate_shape(condition, basis):
    mu, charge = -0.6, exact.Charge(0, 0, 0.2)
    on = exact.surface(mu, NU)
    gradient = charge.gradient(on)
    arguments = {
        "potential": {"potential": charge.potential(on)},
        "flux": {"dVdn": charge.flux(mu, on)},
        "robin": {"potential": charge.potential(on) - 0.5 * charge.flux(mu, on), "robin": (1, -0.5)},
        "components": {"grad_x": gradient[:, 0], "grad_z": gradient[:, 2]},
    }[condition]
    model, points = fit(Spheroid(mu), nu=NU, exterior=True, basis=basis, **arguments), exact.probes(mu, "exterior")
    assert exact.relative_error(model.potential(*points), charge.potential(points)) < 1e-11


@settings(max_examples=12)
@given(st.floats(-16, -4), st.sampled_from(["sos", "confocal"]))
def test_results_are_continuous_across_the_sphere(exponent, basis):
    step, values = 10**exponent, np.exp(np.sin(np.radians(NU)))
    points = np.array([[0.3, 1.2, 0], [0.1, -0.4, 0], [0.5, 0.9, 3]])
    below, sphere, above = (
        np.append(model.potential(*points), model.gradient(*points))
        for model in (fit(Spheroid(mu), values, nu=NU, basis=basis) for mu in (-step, 0, step))
    )
    # They are smooth in mu, with derivatives of about 1: so the slopes on the two sides agree as well.
    assert np.abs(above - below).max() < 30 * step + 1e-12
    assert np.abs(above + below - 2 * sphere).max() < 30 * step**2 + 1e-12
