import numpy as np
import pytest

from sos_cli import Spheroid, fit
from tests import closed_forms as exact
from tests.closed_forms import Charge, probes, relative_error, surface
from tests.solve.samplings import globe


def test_very_many_rows():
    charge, nu = Charge(0, 0, 0.1), exact.random_angles(150_000)[0]
    model = fit(Spheroid(1), charge.potential(surface(1, nu)), nu=nu, exterior=True)
    assert relative_error(model.potential(*probes(1, "exterior")), charge.potential(probes(1, "exterior"))) < 1e-13


def test_a_small_grid_with_holes():
    nu, lon = globe(19, 24)
    x, y, z = surface(2, nu, lon)
    model = fit(Spheroid(2), np.where(np.arange(len(x)) % 17, x * y + z, np.nan), nu=nu, lon=lon, interior=True)
    assert model.potential(0.3, 0.4, 0.1) == pytest.approx(0.22, abs=1e-14)
