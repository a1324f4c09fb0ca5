import numpy as np
import pytest

from sos_cli import Spheroid, paper


def test_frames_point_the_right_way():
    shape, place = Spheroid(3), {"nu": 45, "lon": 90}
    normal = np.array([0, 1, 2]) / np.sqrt(5)
    assert paper.vector_to_frame(shape, normal, **place) == pytest.approx([1, 0, 0])
    assert paper.vector_to_frame(shape, normal, "enu", **place) == pytest.approx([0, 0, 1])
    assert paper.vector_to_frame(shape, [-1, 2, 3], "cylindrical", **place) == pytest.approx([2, 1, 3])
    assert paper.vector_to_cartesian(shape, [0, 1, 1], **place) == pytest.approx([-1, -normal[2], normal[1]])
