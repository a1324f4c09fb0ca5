import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sos_cli.geometry.contact import Ellipsoids, extreme_points


def random_ellipsoids(rng, count):
    axes = Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()
    return Ellipsoids(rng.normal(size=(count, 3)), axes, np.exp(rng.normal(size=(count, 3))))


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_no_point_of_a_surface_is_more_extreme(sign):
    rng = np.random.default_rng(0)
    of, on = random_ellipsoids(rng, 200), random_ellipsoids(rng, 200)
    points = extreme_points(of, on, sign)
    assert on.form(points) == pytest.approx(1, abs=1e-11)
    for direction in rng.normal(size=(300, 3)):
        others = on.centres + np.einsum("kij,ki->kj", on.axes, on.semi_axes * direction / np.linalg.norm(direction))
        assert np.all(sign * of.form(points) <= sign * of.form(others))


def test_concentric_bodies_have_no_slope_to_follow():
    ball, disc = (Ellipsoids(np.zeros((1, 3)), np.eye(3)[None], np.array([axes])) for axes in ([1.0] * 3, [3, 3, 2.0]))
    assert [ball.form(extreme_points(ball, disc, sign))[0] for sign in (1.0, -1.0)] == pytest.approx([4, 9])
