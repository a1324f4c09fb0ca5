import numpy as np

from sos_cli import Spheroid, fit
from tests.closed_forms import EPSILON


def test_a_grid_returns_pyshtools_coefficients_at_degree_150():
    import pyshtools

    rng, n = np.random.default_rng(3), np.arange(151)
    cilm = np.tril(rng.normal(size=(2, 151, 151))) / (1.0 + n[:, None]) ** 2
    cilm[1, :, 0] = 0
    grid = pyshtools.expand.MakeGridDH(cilm, norm=2, sampling=2)
    nu, lon = 90 - 180 * np.arange(302)[:, None] / 302, 360 * np.arange(604) / 604
    found = fit(Spheroid(0), grid, nu=nu, lon=lon, exterior=True).coefficients()
    assert found["n"].max() == 150
    # A Schmidt harmonic's rms is 1/√(2n + 1), so its coefficient magnifies the grid's rounding by that root.
    limit = 10 * EPSILON * np.abs(grid).max() * np.sqrt(301)
    assert np.abs(found["a_nE"] - cilm[(found["m"] < 0).astype(int), found["n"], np.abs(found["m"])]).max() < limit
