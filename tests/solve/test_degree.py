import numpy as np
import pytest

from sos_cli import SosError, SosWarning, Spheroid, fit, limits
from sos_cli.solve.systems.iterative import IterativeSystem
from tests.closed_forms import random_angles, surface


def test_a_lone_high_harmonic_is_not_taken_for_noise():
    nu = np.linspace(-90, 90, 181)
    model = fit(Spheroid(0), 1 + np.polynomial.Legendre.basis(100)(np.sin(np.radians(nu))), nu=nu)
    assert model.coefficients()["a_nE"][100] == pytest.approx(1, abs=1e-11)


def test_a_series_that_needs_nearly_every_sample_is_carried_only_a_little_further():
    nu = np.linspace(-90, 90, 500)
    with pytest.warns(SosWarning, match="do not resolve|concentrated"):
        model = fit(Spheroid(0), np.abs(np.sin(np.radians(nu))), nu=nu, interior=True)
    (samples,) = model.regions[0].part.error_field.samples
    assert len(nu) < samples.shape[-1] < 1.3 * len(nu)
    between = surface(0, nu[:-1] + 0.18, 0.0)
    assert np.all(np.abs(model.potential(*between) - np.abs(between[2])) <= model.error(*between))


def test_a_fit_past_the_limit_on_time_is_refused_with_what_would_fit(monkeypatch):
    monkeypatch.setattr(limits, "FIT_WORK", 1e10)
    nu, lon = random_angles(30_000)
    with pytest.raises(SosError, match=r"limit on memory or time. Degree \d+ would fit"):
        fit(Spheroid(1), dVdn=np.cos(np.radians(lon)), nu=nu, lon=lon, exterior=True, degree=150)


def test_a_series_that_ends_just_short_of_a_limit_is_confirmed_by_a_small_step(monkeypatch):
    (nu, lon), tried, score = random_angles(30_000), [], IterativeSystem.score_degrees
    monkeypatch.setattr(IterativeSystem, "score_degrees", lambda *given: tried.append(given[-1]) or score(*given))
    x = surface(0, nu, lon)[0]
    values = np.sum([np.polynomial.Legendre.basis(n)(x) for n in range(61)], axis=0)
    values += 1e-6 * np.random.default_rng(0).normal(size=len(x))
    model = fit(Spheroid(0), values, nu=nu, lon=lon, exterior=True)
    assert model.regions[0].degree == 60 and tried[-2:] == [64, 84]
