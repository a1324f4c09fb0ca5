import numpy as np
import pytest

from sos_cli import Spheroid, fit
from tests.closed_forms import Charge, surface
from tests.solve.samplings import LAYOUTS, MU


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("basis", "layout"), [("sos", "meridian"), ("confocal", "meridian"), ("confocal", "rings"), ("sos", "scattered")]
)
def test_one_sigma_bars_cover_the_truth_68_percent_of_the_time(basis, layout, stated):
    rng, (nu, lon) = (
        np.random.default_rng(5),
        (angles[:400] if layout == "scattered" else angles for angles in LAYOUTS[layout]),
    )
    on, point = surface(MU, nu, lon), np.array([0.5, 0.3, 1.0])
    sigma = 1e-3 * (1.5 + stated * np.sin(np.radians(nu)))
    truth = Charge(0, 0, 0.05)
    options = {
        "degree": 6,
        "order": 0 if layout == "meridian" else 2,
        "basis": basis,
        "sigma": sigma if stated else None,
    }
    covered, chi_squared = [], []
    for _ in range(150):
        noisy = truth.potential(on) + sigma * rng.normal(size=len(nu))
        model = fit(Spheroid(MU), noisy, nu=nu, lon=lon, exterior=True, covariance=True, **options)
        found, summary = model.coefficients(1), model.summary(degree=2)
        covered.append(
            [
                abs(model.potential(*point) - truth.potential(point)) < model.sigma(*point),
                abs(found["a_nE"][1] - 0.05) < found["a_nE_sigma"][1],
                abs(summary["J"]["2"] + 0.05**2) < summary["J_sigma"]["2"],
            ]
        )
        chi_squared.append(summary["exterior"]["reduced_chi_squared"])
    assert np.mean(covered, axis=0) == pytest.approx(0.683, abs=0.115)  # three standard errors of 150 trials
    assert not stated or np.mean(chi_squared) == pytest.approx(1, abs=0.04)
