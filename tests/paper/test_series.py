import numpy as np
import pytest

from sos_cli import SosWarning, Spheroid, paper


def test_power_series_match_a_closed_form_in_both_regions():
    """For mu = 1, eq. (A.3) is a quadratic in t."""
    nu = np.array([0, 5, -15, 40, -75, 90])
    w = np.sin(np.radians(nu)) / np.cos(np.radians(nu)) ** 2 * 1.2
    t = 2 * w**2 / (1 + 2 * w**2 + np.sqrt(1 + 4 * w**2))
    found = paper.power_series(Spheroid(1), 1.2, nu)
    assert found.s == pytest.approx(np.sign(nu) * np.sqrt(2 * t), rel=1e-13)
    assert found.h_R == pytest.approx(1 / np.sqrt(1 + t), rel=1e-13)
    assert found.f_C == pytest.approx(np.sqrt((1 - t) / (1 + t)), abs=1e-8)


def test_power_series_say_when_they_have_not_converged():
    at_border = np.degrees(np.arcsin(np.sqrt(2) - 1))  # W = 1/2 for mu = 1
    with pytest.warns(SosWarning, match="not converged"):
        found = paper.power_series(Spheroid(1), 1, [5, at_border - 0.01])
    assert found.converged.tolist() == [True, False]
    assert np.isnan(found.h_nu[1])
