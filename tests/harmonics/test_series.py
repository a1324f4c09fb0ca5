import mpmath as mp
import numpy as np
import pytest

from sos_cli import Spheroid
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import Series
from tests import closed_forms as exact

# The needle's 1 + mu is a power of two, so that its c² is exact.
BASES = [("sos", 2), *(("confocal", mu) for mu in (1e-9, 2, 1e6, -0.75, 2**-20 - 1))]


def one_term(basis, n, m, coefficient=1.0):
    coefficients = np.zeros((m + 1, n + 1), dtype=complex)
    coefficients[m, n] = coefficient
    return Series(basis, coefficients)


@pytest.mark.parametrize(("n", "m"), [(0, 0), (1, 1), (7, 0), (9, 4), (60, 0), (40, 37)])
@pytest.mark.parametrize("growing", [True, False])
@pytest.mark.parametrize(("name", "mu"), BASES)
def test_each_harmonic_and_its_gradient_match_mpmath(both_paths, name, mu, growing, n, m):
    basis = Family(name).basis(growing, Spheroid(mu))
    coefficient = 0.6 - 0.8j if m else 1.0

    points = exact.surface(mu, np.array([-80, -20, 3, 55]), np.array([10, 100, -130, 0]), 0.99 if growing else 1.01)
    values, gradients = exact.with_gradient(exact.harmonic(basis, n, m, coefficient), points)
    series = one_term(basis, n, m, coefficient)
    # Each of the recurrence's n steps can cost as much as rounding the point does, which is most beside a needle.
    condition = np.abs(gradients * points.T).sum(axis=1).max() / np.abs(values).max()
    limit = 1e-12 + n * np.finfo(float).eps * condition
    assert exact.relative_error(series.at(*points)[0], values) < limit
    assert np.abs(series.at(*points, derivatives=1).T - gradients).max() <= limit * np.abs(gradients).max() + 1e-30


@pytest.mark.parametrize(("m", "latitude"), [(0, 89.5), (700, 68), (1100, 59), (2190, 1)])
def test_degree_2190_neither_overflows_nor_underflows(both_paths, m, latitude):
    """At orders 700 and 1100 the first term of the recurrence is near or below the least double."""
    point = exact.surface(0, np.array([latitude]))
    with mp.workdps(30):
        x, _, z = (mp.mpf(float(part)) for part in point[:, 0])
        expected = float(exact.schmidt(2190, m, z / mp.hypot(x, z)) / mp.hypot(x, z) ** 2191)
    assert abs(expected) > 1e-4
    assert one_term(Basis.spherical(False, 1.0), 2190, m).at(*point)[0, 0] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("order", [0, 20])
@pytest.mark.parametrize("growing", [True, False])
@pytest.mark.parametrize(("name", "mu"), [("sos", 3), ("confocal", 3), ("confocal", -0.9)])
def test_the_kernels_and_the_rings_agree_with_numpy(monkeypatch, name, mu, growing, order):
    real, imaginary = np.triu(np.random.default_rng(0).normal(size=(2, order + 1, 31)))
    imaginary[0] = 0
    series = Series(Family(name).basis(growing, Spheroid(mu)), real + 1j * imaginary)
    points = exact.surface(mu, *exact.random_angles(1300), radius=0.95 if growing else 1.05)
    plain = np.concatenate([series.at(*points), series.at(*points, derivatives=1)])

    # The slope of degree n reaches n², which magnifies the one rounding by which two paths' coordinates differ.
    limit = 10 * 30**2 * exact.EPSILON
    amplitudes = series.around_rings(np.hypot(*points[:2]), points[2], range(2))
    waves = np.exp(1j * np.outer(np.arange(order + 2), np.arctan2(points[1], points[0])))
    assert exact.relative_error(np.sum(amplitudes * waves, axis=1).real, plain) < limit
    assert exact.relative_error(series.at(*np.tile(points[:, :9], 40))[0, -9:], plain[0, :9]) < limit

    monkeypatch.setenv("SOS_KERNELS", "numba")
    assert exact.relative_error(np.concatenate([series.at(*points), series.at(*points, derivatives=1)]), plain) < limit
    compiled = series.around_rings(np.hypot(*points[:2]), points[2], range(2))
    assert exact.relative_error(np.sum(compiled * waves, axis=1).real, plain) < limit


@pytest.mark.parametrize(("n", "m"), [(0, 0), (1, 1), (2, 2), (6, 0), (7, 3), (25, 24)])
@pytest.mark.parametrize("growing", [True, False])
@pytest.mark.parametrize(("name", "mu"), BASES)
def test_each_harmonics_tensor_matches_mpmath(both_paths, name, mu, growing, n, m):
    basis = Family(name).basis(growing, Spheroid(mu))
    coefficient = 0.6 - 0.8j if m else 1.0
    points = exact.surface(mu, np.array([-70, 2, 50]), np.array([10, -130, 80]), 0.99 if growing else 1.01)
    expected = exact.tensor_of(exact.harmonic(basis, n, m, coefficient), points)[(..., *np.triu_indices(3))]
    found = one_term(basis, n, m, coefficient).at(*points, derivatives=2).T
    assert np.abs(found - expected).max() <= 1e-11 * np.abs(expected).max() + 1e-20


@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_many_small_orders_do_not_each_round_the_mass(both_paths, derivatives):
    small = np.triu(np.random.default_rng(0).normal(size=(301, 301))) * 1e-14 + 0j
    small[:5], points, basis = 0.0, exact.surface(0, *exact.random_angles(40)), Basis.spherical(False, 1.0)
    both = small.copy()
    both[0, 0] = 1.0
    mass, rest, whole = (Series(basis, one).at(*points, derivatives) for one in (both[:1, :1], small, both))
    assert exact.relative_error(whole, mass + rest) < 4 * exact.EPSILON
