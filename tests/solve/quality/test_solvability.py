import numpy as np
import pytest

from sos_cli import SosError, Spheroid, fit
from tests.closed_forms import Charge, surface
from tests.solve.samplings import NU


def test_net_flux_is_refused_and_shown():
    flux = Charge(0, 0, 0.2).flux(2, surface(2, NU)) / 3**2
    with pytest.raises(SosError, match=r"net flux through the surface is -12\.566"):  # Gauss: −4π
        fit(Spheroid(2, 3), dVdn=flux, nu=NU, interior=True)


def test_noise_is_not_taken_for_net_flux():
    flux = Charge(0, 0, 2).flux(2, surface(2, NU)) + 1e-4 * np.random.default_rng(0).normal(size=len(NU))
    model = fit(Spheroid(2), dVdn=flux, nu=NU, interior=True, covariance=True)
    assert model.potential(0, 0, [0, 0.4]) == pytest.approx([0, 1 / 1.6 - 1 / 2], abs=1e-4)
    assert model.sigma(0, 0, 0) < 1e-18


@pytest.mark.parametrize(("side", "robin", "degree"), [("interior", (3, -2), 3), ("exterior", (1, 1), 1)])
def test_a_singular_robin_problem_names_its_degree(side, robin, degree):
    with pytest.raises(SosError, match=f"singular at degree {degree}"):
        fit(Spheroid(0, 2), 1.0, nu=NU, robin=robin, **{side: True})


def test_a_robin_problem_between_resonances_is_solved():
    model = fit(Spheroid(0), np.sin(np.radians(NU)), nu=NU, robin=(2.5, -1), interior=True)
    assert model.potential(0, 0, 0.3) == pytest.approx(0.3 / 1.5)
