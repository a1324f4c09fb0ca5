import mpmath as mp
import numpy as np
import pytest

from sos_cli import Spheroid, fit
from tests.closed_forms import Charge, probes, random_angles, relative_error, schmidt, surface
from tests.solve.samplings import globe


@pytest.mark.parametrize("basis", ["sos", "confocal"])
@pytest.mark.parametrize("layout", [globe(81, 64), random_angles(1800)], ids=["rings", "scattered"])
@pytest.mark.parametrize(("side", "charge"), [("exterior", Charge(0.1, -0.15, 0.1)), ("interior", Charge(2, 3, -1))])
def test_an_off_axis_charge(side, charge, layout, basis):
    nu, lon = layout
    model = fit(Spheroid(0.3), charge.potential(surface(0.3, nu, lon)), nu=nu, lon=lon, basis=basis, **{side: True})
    points = probes(0.3, side)
    assert relative_error(model.potential(*points), charge.potential(points)) < 1e-11
    assert relative_error(model.gradient(*points), charge.gradient(points)) < 1e-9

    # The addition theorem, in Schmidt's normalisation.
    found, (x, y, z) = model.coefficients(4), charge.source
    distance, azimuth = np.linalg.norm(charge.source), np.arctan2(y, x)
    expected = [
        distance ** (n if side == "exterior" else -n - 1.0)
        * float(schmidt(int(n), abs(int(m)), mp.mpf(z / distance)))
        * (np.cos(m * azimuth) if m >= 0 else np.sin(-m * azimuth))
        for n, m in zip(found["n"], found["m"], strict=True)
    ]
    assert found["a_nE" if side == "exterior" else "a_nI"] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("basis", ["sos", "confocal"])
@pytest.mark.parametrize("mu", [0, 2, 1e4])
def test_v_equals_x_has_the_right_gradient_on_the_axis(both_paths, mu, basis):
    nu, lon = globe(19, 12)
    model = fit(Spheroid(mu), surface(mu, nu, lon)[0], nu=nu, lon=lon, interior=True, basis=basis)
    assert np.abs(model.gradient(*probes(mu, "interior")) - [1, 0, 0]).max() < 1e-12
