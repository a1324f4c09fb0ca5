import numpy as np

from sos_cli import Spheroid, fit


def test_a_grid_returns_pyshtools_coefficients_at_degree_150():
    import pyshtools

    rng, n = np.random.default_rng(3), np.arange(151)
    cilm = np.tril(rng.normal(size=(2, 151, 151))) / (1.0 + n[:, None]) ** 2
    cilm[1, :, 0] = 0
    grid = pyshtools.expand.MakeGridDH(cilm, norm=2, sampling=2)
    nu, lon = 90 - 180 * np.arange(302)[:, None] / 302, 360 * np.arange(604) / 604
    found = fit(Spheroid(0), grid, nu=nu, lon=lon, exterior=True).coefficients()
    assert found["n"].max() == 150
    assert np.abs(found["a_nE"] - cilm[(found["m"] < 0).astype(int), found["n"], np.abs(found["m"])]).max() < 1e-14
