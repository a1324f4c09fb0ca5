"""The field and the tensor, in every frame."""

import numpy as np
import pytest

from sos_cli import SosError, Spheroid, fit, inclusion
from sos_cli.geometry.frames import COMPONENTS
from tests.closed_forms import Charge, conductor, probes, random_angles, relative_error, surface, tensor_of
from tests.solve.samplings import MU, NU, globe, source_for


@pytest.mark.parametrize("basis", ["sos", "confocal"])
@pytest.mark.parametrize("side", ["interior", "exterior"])
def test_the_tensor_is_finite_and_right_on_the_axis_and_the_focal_ring(both_paths, side, basis):
    (nu, lon), charge = globe(51, 48), source_for(side, "rings")
    model = fit(Spheroid(MU), charge.potential(surface(MU, nu, lon)), nu=nu, lon=lon, basis=basis, **{side: True})
    points = probes(MU, side)
    # Each derivative multiplies the rounding by about the degree squared, and the tensor is a hundredth of V inside.
    assert relative_error(model.tensor(*points), charge.tensor(points)) < 1e-8


def test_the_tensor_of_a_thin_conductor_holds_beside_its_rim():
    model, points = fit(Spheroid(1e4), 1, nu=NU), surface(1e4, [0, 0.5, 45, 90], 30, 1 + 1e-9)
    expected = tensor_of(conductor(1e4), points)
    # The rim is 5e-5 from the focal ring, which magnifies the rounding of a point there by 2e4.
    assert np.all(1e-9 * np.abs(expected).max(axis=(1, 2)) >= np.abs(model.tensor(*points) - expected).T)


def test_rotation_and_the_unit_of_length_reach_the_tensor():
    model = fit(Spheroid(0, 5), 1, nu=NU, exterior=True).with_omega(0.5)
    expected = 5 * Charge(0, 0, 0).tensor(np.array([[6.0], [1], [2]]))[0] + np.diag([0.25, 0.25, 0])
    assert model.tensor(6, 1, 2) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("frame", COMPONENTS)
def test_a_frame_turns_the_tensor_as_it_does_the_gradient(frame):
    shape, points = Spheroid(3), surface(3, *random_angles(20), radius=1.3)
    uniform = [inclusion(shape, permittivity=(1, 1), field=axis) for axis in np.eye(3)]
    turn = np.stack([model.field(*points, frame=frame) for model in uniform], axis=-1)
    model = inclusion(shape, permittivity=(4, 1), field=(1, 2, 3))
    assert np.linalg.det(turn) == pytest.approx(np.full(20, -1 if frame == "sos" else 1))
    assert (
        relative_error(model.tensor(*points, frame=frame), turn @ model.tensor(*points) @ turn.swapaxes(1, 2)) < 1e-14
    )


def test_the_spherical_and_ned_frames(sos):
    sos("inclusion --mu 3 --permittivity 1 1 --field 0 2 1", p_csv="lat,lon\n30,0\n")
    ned = sos("eval p.csv --field E --frame ned")
    assert list(ned.rows[0])[2:] == ["potential", "E_north", "E_east", "E_down"]
    assert ned.column("E_north", "E_east", "E_down")[0] == pytest.approx([0.75**0.5, 2, -0.5])
    outcome = sos("eval - --frame spherical --gradient --tensor -m sos-model.json", stdin="r,theta\n2,30\n")
    assert outcome.column("grad_r", "grad_theta", "grad_lon")[0] == pytest.approx([-(0.75**0.5), 0.5, -2])
    assert list(outcome.rows[0])[6:8] == ["tensor_r_r", "tensor_r_theta"]


def test_an_unknown_frame_is_refused():
    with pytest.raises(SosError, match="unknown frame"):
        fit(Spheroid(0), 1, nu=NU).gradient(0, 0, 2, frame="polar")
