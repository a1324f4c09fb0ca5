"""The true error is within ten times the estimate, or the fit warns; good data draws no warning."""

import warnings

import numpy as np
import pytest

from sos_cli import SosWarning, Spheroid, ToleranceError, fit
from tests.closed_forms import Charge, random_angles, surface

SHAPES = {
    "smooth": np.exp,
    "peak": lambda sine: 1 / np.sqrt(1.1 - sine),
    "kink": np.abs,
    "offset kink": lambda sine: np.abs(sine - 0.3),
    "jump": lambda sine: 1.0 * (sine > 0.2),
    "ripple": lambda sine: np.cos(40 * sine),
}
SAMPLINGS = {
    "7": np.linspace(-90, 90, 7),
    "20": np.linspace(-90, 90, 20),
    "181": np.linspace(-90, 90, 181),
    "400": np.linspace(-90, 90, 400),
    "even in s": np.degrees(np.arcsin(np.linspace(-1, 1, 41))),
    "random": random_angles(120)[0],
    "no poles": np.linspace(-65, 65, 131),
    "north": np.linspace(0, 90, 91),
    "repeated": np.repeat(np.linspace(-90, 90, 13), 30),
}
EVERYWHERE = np.linspace(-90, 90, 2001)


def values_of(shape, nu):
    return SHAPES[shape](np.sin(np.radians(nu)))


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("mu", [0.5, 100])
def test_the_estimate_covers_the_error_or_the_fit_warns(mu, shape, sampling, noise):
    nu = SAMPLINGS[sampling]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SosWarning)
        model = fit(Spheroid(mu), values_of(shape, nu) + noise * np.random.default_rng(1).normal(size=len(nu)), nu=nu)
    for side in ("interior", "exterior"):
        error = np.abs(model.potential(*surface(mu, EVERYWHERE), side=side) - values_of(shape, EVERYWHERE)).max()
        assert caught or error <= 10 * model.summary(degree=0)[side]["error_estimate"]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("samples", [61, 1001])
def test_noise_is_averaged_out_without_a_warning(samples, seed):
    nu = np.linspace(-90, 90, samples)
    noisy = values_of("smooth", nu) + 1e-3 * np.random.default_rng(seed).normal(size=samples)
    model = fit(Spheroid(2), noisy, nu=nu, exterior=True)
    error = np.abs(model.potential(*surface(2, EVERYWHERE)) - values_of("smooth", EVERYWHERE)).max()
    assert error < 20e-3 / np.sqrt(samples)
    assert error < model.error_estimate < 2e-2


def test_values_rounded_to_six_digits_draw_no_warning():
    nu = np.linspace(-90, 90, 3001)
    model = fit(Spheroid(2), [float(f"{value:.6g}") for value in values_of("smooth", nu)], nu=nu)
    assert 1e-6 < model.error_estimate < 1e-4


def test_a_lone_high_harmonic_is_not_taken_for_noise():
    nu = np.linspace(-90, 90, 181)
    model = fit(Spheroid(0), 1 + np.polynomial.Legendre.basis(100)(np.sin(np.radians(nu))), nu=nu)
    assert model.coefficients()["a_nE"][100] == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize(
    ("shape", "sampling", "options", "words"),
    [
        ("smooth", "north", {}, "gap in coverage.*Add samples"),
        ("kink", "181", {}, "Add samples|add samples"),
        ("peak", "7", {}, "Add samples"),
        ("peak", "7", {"degree": 6}, "too few samples"),
        ("peak", "181", {"degree": 4}, "systematic misfit"),
    ],
)
def test_warnings_say_what_would_help(shape, sampling, options, words):
    with pytest.warns(SosWarning, match=words):
        fit(Spheroid(2), values_of(shape, SAMPLINGS[sampling]), nu=SAMPLINGS[sampling], **options)


def test_an_outlier_is_located():
    nu = SAMPLINGS["181"]
    with pytest.warns(SosWarning, match="concentrated near nu = 30.0"):
        fit(Spheroid(2), values_of("smooth", nu) + 0.1 * (nu == 30), nu=nu, interior=True)


def test_half_a_globe_of_scattered_points_warns():
    nu, lon = random_angles(600)
    with pytest.warns(SosWarning, match="gap in coverage"):
        fit(Spheroid(1), Charge(0.1, 0, 0).potential(surface(1, nu, lon / 2)), nu=nu, lon=lon / 2, exterior=True)


def test_a_missed_tolerance_is_its_own_error():
    nu = SAMPLINGS["181"]
    assert fit(Spheroid(2), values_of("smooth", nu), nu=nu, tolerance=1e-12).error_estimate <= 1e-12
    with pytest.raises(ToleranceError):
        fit(Spheroid(2), values_of("smooth", nu).round(4), nu=nu, tolerance=1e-12)
