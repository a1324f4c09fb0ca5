import pickle

import numpy as np
import pytest

from sos_cli import SosError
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
