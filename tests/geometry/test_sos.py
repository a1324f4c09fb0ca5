import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sos_cli import Spheroid, paper


@given(st.floats(-0.9, 100), st.floats(-0.9, 100), st.floats(-0.999, 0.999))
def test_two_sos_systems_agree_on_the_point(mu, to_mu, fraction):
    s = fraction * np.sqrt(1 + mu)
    radius, new_s = paper.sos_to_sos(mu, 2, s, to_mu=to_mu)
    assert radius * new_s / (1 + to_mu) == pytest.approx(2 * s / (1 + mu), abs=1e-14)
    assert radius**2 == pytest.approx(4 * (1 - fraction**2) + (1 + to_mu) * (2 * s / (1 + mu)) ** 2, rel=1e-13)


def test_w_is_a_documented_infinity_on_the_axis():
    assert paper.nu_to_w(Spheroid(2), 2, [-90, 0, 30, 90]) == pytest.approx([-np.inf, 0, 16 / 3**1.5, np.inf])
    assert paper.w_border(2) == pytest.approx(np.sqrt(4 / 27))
