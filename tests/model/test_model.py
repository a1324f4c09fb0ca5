import pickle

import numpy as np
import pytest

from sos_cli import SosError, Spheroid, fit, inclusion, load, nodes
from tests.closed_forms import Charge, surface
from tests.model.conducting_sphere import AXIS, closed_form


def test_arguments_broadcast(model, both_paths):
    assert model.potential(AXIS[:, None], 0, AXIS) == pytest.approx(closed_form(AXIS[:, None], 0, AXIS))
    assert model.gradient(AXIS[:, None], 0, AXIS).shape == (6, 6, 3)
    assert isinstance(model.potential(0, 0, 2), float) and model.gradient([], [], []).shape == (0, 3)
    assert np.isnan(model.potential([np.nan, 0], 0, np.ma.masked_array([2, 2], [False, True]))).all()
    with pytest.raises(SosError, match="broadcast"):
        model.potential([1, 2], [1, 2, 3], 0)


def test_many_points_on_both_sides(model, both_paths):
    x, y, z = np.random.default_rng(0).normal(size=(3, 300_000))
    expected = np.where(x * x + y * y + z * z < 1, 0, closed_form(x, y, z))
    assert np.abs(model.potential(x, y, z) - expected).max() < 1e-14


def test_a_used_model_pickles_without_its_kernels(model, both_paths):
    model.gradient(0, 0, 2)
    assert b"kernels" not in pickle.dumps(model)
    assert pickle.loads(pickle.dumps(model)).potential(0, 0, 2) == pytest.approx(-1.75)


@pytest.mark.parametrize("basis", ["sos", "confocal"])
@pytest.mark.parametrize("mu", [-0.3, 0.0, 0.5])
def test_a_truncated_model_owns_up_to_what_it_left_out(mu, basis, tmp_path):
    points = surface(mu, **nodes(30, 30))
    values = Charge(0.2, 0.1, 0.25).potential(points)
    whole = fit(Spheroid(mu), values, **nodes(30, 30), exterior=True, basis=basis, degree=30)
    whole.truncated(4).truncated(2).save(tmp_path / "cut.json")
    cut = load(tmp_path / "cut.json")
    wrong = np.abs(cut.potential(*points) - values).max()
    assert wrong <= cut.error_estimate <= 10 * wrong
    assert cut.summary()["exterior"]["rms"] is None
    assert whole.truncated(30).error_estimate == whole.error_estimate


def test_truncation_does_not_cast_doubt_on_the_degrees_that_remain():
    nu = np.linspace(-90, 90, 41)
    sine = np.sin(np.radians(nu))
    cut = fit(Spheroid(0), 1 + 0.5 * sine + 9 * (5 * sine**3 - 3 * sine) / 2, nu=nu).truncated(1)
    assert cut.error_estimate == pytest.approx(9, rel=1e-12)
    assert cut.summary()["J"]["1"] == pytest.approx(-0.5, rel=1e-12)


@pytest.mark.parametrize("degree", [0, 2, 5])
def test_the_error_of_a_truncated_model_holds_at_every_point(degree):
    """On a grid, whose error is the same all around each ring."""
    charge = Charge(0.4, 0.3, 0.1)
    cut = fit(Spheroid(0.2), charge.potential(surface(0.2, **nodes(50, 50))), **nodes(50, 50)).truncated(degree)
    points = surface(0.2, **nodes(20, 20), radius=1.2)
    assert np.all(np.abs(cut.potential(*points) - charge.potential(points)) <= cut.error(*points))


def test_the_error_of_a_truncated_inclusion_grows_with_the_field_that_it_left_out():
    whole = inclusion(Spheroid(8), permittivity=(5, 1), field=(0, 0, 1))
    heights = np.array([1.0, 10, 100])
    assert np.all(whole.truncated(0).error(0, 0, heights) >= np.abs(whole.potential(0, 0, heights)))
