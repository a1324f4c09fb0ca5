import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sos_cli import Spheroid, paper


@given(st.floats(0, 1e6) | st.floats(-0.85, 0), st.floats(-3, 3), st.floats(-3, 3))
def test_geodetic_height_is_the_distance_to_the_nearest_point(mu, x, z):
    angle = np.linspace(-np.pi / 2, np.pi / 2, 20001)
    distances = np.hypot(abs(x) - np.cos(angle), z - np.sin(angle) / np.sqrt(1 + mu))
    geodetic = paper.convert(Spheroid(mu), "geodetic", x=x, z=z)
    assert distances.min() - 3e-4 <= abs(geodetic["height"]) <= distances.min() + 1e-14
