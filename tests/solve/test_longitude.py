import mpmath as mp
import numpy as np
import pytest

from sos_cli import SosError, SosWarning, Spheroid, fit
from sos_cli.solve.selection import chooser
from tests.closed_forms import Charge, probes, random_angles, relative_error, schmidt, surface


def globe(rings, meridians):
    """With both poles repeated and both of ±180, shuffled."""
    nu, lon = (a.ravel() for a in np.meshgrid(np.linspace(-90, 90, rings), np.linspace(-180, 180, meridians + 1)))
    order = np.random.default_rng(0).permutation(len(nu))
    return nu[order], lon[order]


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


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("layout", [globe(61, 12), random_angles(700), (np.linspace(-90, 90, 61), 40.0)])
def test_data_that_does_not_vary_with_longitude_gets_order_0(layout, noise):
    nu, lon = layout
    values = Charge(0, 0, 0.1).potential(surface(1, nu, lon)) + noise * np.random.default_rng(2).normal(size=len(nu))
    summary = fit(Spheroid(1), values, nu=nu, lon=lon).summary()
    assert summary["interior"]["order"] == summary["exterior"]["order"] == 0


def test_order_0_says_how_much_it_left_out():
    nu, lon = np.meshgrid(np.arange(-85.0, 90, 10), np.arange(0.0, 360, 10))
    with pytest.warns(SosWarning, match="leaves out 0.5 rms"):
        fit(Spheroid(1), 3 + surface(1, nu, lon)[0], nu=nu, lon=lon, order=0)


def test_too_few_meridians_are_owned_up_to():
    nu, lon = globe(61, 5)
    values = Charge(0.5, 0.2, 0).potential(surface(1, nu, lon))
    with pytest.warns(SosWarning, match="aliased"):
        fit(Spheroid(1), values, nu=nu, lon=lon)
    with pytest.raises(SosError, match="--order 2"):
        fit(Spheroid(1), values, nu=nu, lon=lon, order=3)
    with pytest.raises(SosError, match="61 distinct latitudes"):
        fit(Spheroid(1), values, nu=nu, lon=lon, degree=61)


def test_a_grid_with_holes_falls_back_to_scattered_points():
    nu, lon = globe(19, 24)
    x, y, z = surface(2, nu, lon)
    model = fit(Spheroid(2), np.where(np.arange(len(x)) % 17, x * y + z, np.nan), nu=nu, lon=lon, interior=True)
    assert model.potential(0.3, 0.4, 0.1) == pytest.approx(0.22, abs=1e-14)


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


def test_too_large_a_dense_fit_is_refused_with_what_would_fit():
    nu, lon = random_angles(30_000)
    with pytest.raises(SosError, match=r"GB of memory.*Degree \d+ would fit"):
        fit(Spheroid(1), np.cos(np.radians(lon)), nu=nu, lon=lon, degree=150)


@pytest.mark.parametrize(("mu", "bases"), [(0.01, ["sos", "sos"]), (30, ["confocal", "confocal"])])
def test_the_shortcuts_for_costly_fits_keep_the_better_basis(monkeypatch, mu, bases):
    monkeypatch.setattr(chooser, "COSTLY_WORK", 0)
    nu, lon = globe(61, 60)
    x, _, z = on = surface(mu, nu, lon)
    values = Charge(0.2, 0, 0.1).potential(on) if mu < 1 else x * np.cos(9 * z * np.sqrt(1 + mu))
    model = fit(Spheroid(mu), values, nu=nu, lon=lon)
    assert [model.summary(degree=0)[side]["basis"] for side in ("interior", "exterior")] == bases
    assert np.abs(model.potential(*on) - values).max() < 1e-13


def test_a_degree_too_high_for_all_orders_is_fine_for_axisymmetric_data():
    x, y, z = surface(1, *random_angles(500))
    noise = 1e-6 * np.random.default_rng(0).normal(size=500)
    model = fit(Spheroid(1), z + noise, x=x, y=y, z=z, degree=25)
    assert (model.summary()["interior"]["order"], model.potential(0, 0, 0.3)) == (0, pytest.approx(0.3, abs=1e-6))
    with pytest.raises(SosError, match="too high for 500 distinct positions"):
        fit(Spheroid(1), x + noise, x=x, y=y, z=z, degree=25)
