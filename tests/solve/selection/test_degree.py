import numpy as np
import pytest

from sos_cli import SosError, Spheroid, fit, limits
from tests.closed_forms import random_angles


def test_a_lone_high_harmonic_is_not_taken_for_noise():
    nu = np.linspace(-90, 90, 181)
    model = fit(Spheroid(0), 1 + np.polynomial.Legendre.basis(100)(np.sin(np.radians(nu))), nu=nu)
    assert model.coefficients()["a_nE"][100] == pytest.approx(1, abs=1e-11)


def test_a_fit_past_the_limit_on_time_is_refused_with_what_would_fit(monkeypatch):
    monkeypatch.setattr(limits, "FIT_WORK", 1e10)
    nu, lon = random_angles(30_000)
    with pytest.raises(SosError, match=r"limit on memory or time. Degree \d+ would fit"):
        fit(Spheroid(1), dVdn=np.cos(np.radians(lon)), nu=nu, lon=lon, exterior=True, degree=150)
