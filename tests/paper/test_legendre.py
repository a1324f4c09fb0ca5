import mpmath as mp
import numpy as np
import pytest

from sos_cli import SosError, paper


def exact_function(mu, n, s, exterior, second_kind):
    g = mp.sqrt(1 - mu * s * s / (1 + mu) ** 2)
    x = s / (1 + mu) / g
    return g ** (-n - 1 if exterior else n) * (mp.legenq(n, 0, x) if second_kind else mp.legendre(n, x))


@pytest.mark.parametrize("second_kind", [False, True])
@pytest.mark.parametrize("exterior", [False, True])
@pytest.mark.parametrize("mu", [0, 0.3, 2, 100])
def test_functions_match_mpmath_to_degree_100(mu, exterior, second_kind):
    s = np.sqrt(1 + mu) * np.array([-0.93, -0.2, 0.05, 0.61])
    found = (paper.legendre_q if second_kind else paper.legendre_p)(mu, 100, s, exterior=exterior)
    for n in (0, 1, 2, 7, 40, 100):
        for index, point in enumerate(s):
            with mp.workdps(50):
                step = mp.mpf(10) ** -15
                behind, value, ahead = (
                    exact_function(mp.mpf(mu), n, mp.mpf(point) + k * step, exterior, second_kind) for k in (-1, 0, 1)
                )
                slope = (ahead - behind) / (2 * step)
            # Near a zero the size is that of the oscillation, which the other of the two shows.
            wavenumber = (n + 1) / np.sqrt(1 + mu)
            size = float(mp.hypot(value, slope / wavenumber))
            assert abs(found.value[n, index] - value) < 1e-12 * size
            assert abs(found.derivative[n, index] - slope) < 1e-12 * size * wavenumber


def test_degree_2000():
    with mp.workdps(30):
        expected = float(exact_function(mp.mpf(2), 2000, mp.mpf(0.7), False, False))
    assert paper.legendre_p(2, 2000, 0.7).value[-1] == pytest.approx(expected, rel=1e-11, abs=0)
    assert not np.isnan(paper.legendre_p(100, 2000, [0, 5, 10], exterior=True)).any()


def test_the_axis():
    assert paper.legendre_p(3, 3, -2).value == pytest.approx([1, -1 / 2, 1 / 4, -1 / 8])
    assert paper.legendre_q(3, 1, [-2, 2]).value.tolist() == [[-np.inf, np.inf], [np.inf, np.inf]]
    with pytest.raises(SosError, match="outside its range"):
        paper.legendre_p(3, 3, 2.01)
