import gc
import pickle

import numpy as np
import pytest

from sos_cli import SosError, SosWarning, Spheroid, density, fit, inclusion, load
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import Series
from sos_cli.model import Model
from sos_cli.model.model import _READY, value_at
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.regions import EXTERIOR, INTERIOR, Region
from tests import closed_forms as exact
from tests.conftest import ROOT

POINTS = [(0.2, -0.1, 0.3), (3.0, 4.0, -5.0), (0, 0, 7), (2, 0, 0), (0.0, 0.0, 0.0), (np.nan, 1.0, 1.0), (np.inf, 0, 0)]


@pytest.fixture(autouse=True)
def kernels(default_kernels, monkeypatch):
    monkeypatch.setenv("SOS_KERNELS", "numba")


def harmonic(degree, order, spheroid=None, fall=2):
    real, imaginary = np.triu(np.random.default_rng(0).normal(size=(2, order + 1, degree + 1)))
    imaginary[0] = 0
    coefficients = (real + 1j * imaginary) / np.arange(1.0, degree + 2) ** fall
    is_confocal = spheroid and spheroid.mu

    def basis(growing):
        return Family.CONFOCAL.basis(growing, spheroid) if is_confocal else Basis.spherical(growing, 1.0)

    regions = (Region(side, Harmonic((Series(basis(side.growing), coefficients),))) for side in (INTERIOR, EXTERIOR))
    return Model(spheroid or Spheroid(0, 2), tuple(regions))


def halo(profile="hernquist", axis_ratio=0.5):
    return density([{"profile": profile, "mass": 3, "scale": 2, "axis_ratio": axis_ratio}], G=0.7)


MODELS = {
    "full": lambda: harmonic(21, 21),
    "few orders": lambda: harmonic(30, 2),
    "axisymmetric": lambda: harmonic(9, 0),
    "a constant": lambda: harmonic(0, 0),
    "rotating": lambda: harmonic(4, 4).with_omega(0.3),
    "placed": lambda: harmonic(4, 4, Spheroid(0, 2, centre=(0.1, 0.2, 0), axis=(1, 2, 2))),
    "a sum": lambda: halo() - 2.5 * harmonic(4, 4, Spheroid(0, 1.5, centre=(0, 0.2, 0), axis=(1, 0, 1))),
    "confocal": lambda: fit(Spheroid(3, 2), np.ones(19), nu=np.linspace(-90, 90, 19)),
    "full, oblate": lambda: harmonic(21, 21, Spheroid(3, 2)),
    "full, prolate": lambda: harmonic(12, 9, Spheroid(-0.8, 2)),
    "an inclusion": lambda: inclusion(Spheroid(3, 2), permittivity=(4, 1), field=(1, 2, 3)),
    "oblate halo": halo,
    "round halo": lambda: halo(axis_ratio=1),
    "prolate halo": lambda: halo(axis_ratio=2),
    "with an edge": lambda: halo("uniform"),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_number_gives_what_an_array_of_one_does(name):
    model = MODELS[name]()
    assert value_at(model, "gradient", None, *POINTS[1]) is not None
    for method in (model.potential, model.gradient, model.field, model.tensor):
        for point in POINTS:
            found, (expected,) = method(*point), method(*np.array(point)[:, None])
            assert (type(found), found.shape) == (type(expected), expected.shape)
            size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
            assert found == pytest.approx(expected, abs=100 * exact.EPSILON * size, nan_ok=True)


def test_a_round_hernquist_halo_has_its_closed_form():
    assert halo(axis_ratio=1).gradient(0, 3, 4) == pytest.approx(-0.7 * 3 / 49 * np.array([0, 0.6, 0.8]), rel=1e-13)


def test_a_lifted_degree_keeps_its_digits():
    coefficients = np.zeros((701, 2191), dtype=complex)
    coefficients[700, 2190] = 1
    series, point = Series(Basis.spherical(False, 1.0), coefficients), exact.surface(0, np.array([68.0]))
    assert series.at_point(0)(*point[:, 0]) == pytest.approx(series.at(*point)[0], rel=1e-12)


def test_sides_and_their_errors_are_those_of_arrays():
    model = harmonic(4, 4)
    assert np.isnan(model.potential(0.1, 0, 0, side="exterior"))
    assert model.potential(2, 0, 0, side="interior") == pytest.approx(model.potential([2], 0, 0, side="interior")[0])
    for side in ("inside", ["interior"]):
        with pytest.raises(SosError, match="unknown side"):
            model.potential(1, 0, 0, side=side)


def test_a_point_at_which_the_series_diverges_still_warns():
    with pytest.warns(SosWarning, match="diverges"):
        harmonic(60, 60, fall=-2).gradient(2.0, 0.0, 0.0)


def test_a_model_with_no_epoch_is_still_refused():
    with pytest.raises(SosError, match="epoch"):
        load(ROOT / "configs/dipole.shc").gradient(7e6, 0.0, 0.0)


def test_a_loop_loads_the_kernels_and_a_few_calls_do_not(monkeypatch):
    monkeypatch.setenv("SOS_KERNELS", "auto")
    model = harmonic(2, 2)
    loaded = [(model.gradient(3.0, 0.0, 0.0), kernel_loader.SINGLE_POINTS.kernels)[1] is not None for _ in range(1000)]
    assert not loaded[100] and loaded[-1]


def test_a_model_that_has_looped_still_pickles_and_is_freed():
    model = harmonic(4, 4)
    expected = model.gradient(3, 4, 5)
    assert np.array_equal(pickle.loads(pickle.dumps(model)).gradient(3, 4, 5), expected)
    del model
    gc.collect()
    assert not _READY


def test_an_arrays_last_bits_do_not_depend_on_earlier_work(monkeypatch):
    monkeypatch.setenv("SOS_KERNELS", "auto")
    model, points = harmonic(30, 30), 2 + np.random.default_rng(0).random((3, 50_000))
    before = model.gradient(*points[:, :100])
    large = model.gradient(*points)
    for _ in range(1000):
        model.gradient(3.0, 0.0, 0.0)
    assert np.array_equal(model.gradient(*points[:, :100]), before)
    assert not np.array_equal(large[:100], before), "the large array should have used the kernels"
