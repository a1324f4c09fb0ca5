"""Sums over point sources, and the fields of a lattice's dipoles."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sos_cli.surveys.covariance import Sites
from sos_cli.surveys.ground import Ground
from sos_cli.surveys.point_sources import PointSources
from sos_cli.surveys.prior import Lattice

AXES, ORIGIN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix(), np.array([3.0, -2.0, 5.0])


def summed(sources, points, derivatives):
    """Term by term, from the derivatives of 1/r."""
    q, m = sources.charges, sources.moments.T[:, None]
    apart = (points - sources.origin).T[:, :, None] - sources.offsets.T[:, None]
    r, along = np.linalg.norm(apart, axis=0), np.sum(m * apart, axis=0)
    if derivatives == 0:
        return sources.level + np.sum(q / r + along / r**3, axis=1)[None]
    inward = q / r**3 + 3 * along / r**5
    if derivatives == 1:
        return np.sum(m / r**3 - inward * apart, axis=2)
    outer, mixed = 3 * q / r**5 + 15 * along / r**7, 3 / r**5
    terms = (
        outer * apart[i] * apart[j] - mixed * (m[i] * apart[j] + m[j] * apart[i]) - (i == j) * inward
        for i, j in zip(*np.triu_indices(3), strict=True)
    )
    return np.array([term.sum(axis=1) for term in terms])


@pytest.mark.parametrize("relief", [0, 0.02])
@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_the_sum_over_a_slab_of_points_is_the_direct_one(both_paths, derivatives, relief):
    rng = np.random.default_rng(0)
    offsets = rng.uniform([-1, -1, -0.1], [1, 1, -0.03], (300, 3)) @ AXES
    sources = PointSources(ORIGIN, offsets, rng.normal(size=300), 0.05 * rng.normal(size=(300, 3)), 2.0)
    points = ORIGIN + rng.uniform([-1, -1, 0], [1, 1, relief], (40_000, 3)) @ AXES
    found, expected = sources.at(points, derivatives, AXES)[:, ::13], summed(sources, points[::13], derivatives)
    assert np.abs(found - expected).max() <= 1e-5 * np.abs(expected).max()
    assert np.abs(sources.at(points[::13], derivatives) - expected).max() <= 1e-10 * np.abs(expected).max()


@pytest.mark.parametrize("direction", [None, np.array([0.6, 0, -0.8])], ids=["upright", "induced"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_a_lattices_features_are_its_dipoles_potentials_and_their_differences(order, direction):
    rng, ground = np.random.default_rng(0), Ground(ORIGIN, 10.0, AXES, 1.0)
    points = ORIGIN + rng.uniform([-1, -1, 10], [1, 1, 10.3], (20, 3)) @ AXES
    lattice = replace(Lattice.under(ground, points, 0.5, 1, direction), variance=4.0)
    outward = lattice.nodes - ORIGIN
    moments = 2 * (outward / np.linalg.norm(outward, axis=1)[:, None] if direction is None else direction)

    def difference(at, *directions, step=1e-4):
        if directions:
            ahead, behind = (difference(at + sign * step * directions[0], *directions[1:]) for sign in (1, -1))
            return (ahead - behind) / (2 * step)
        apart = at[:, None] - lattice.nodes
        return np.sum(moments * apart, axis=2) / np.linalg.norm(apart, axis=2) ** 3

    alpha, (slope, *pair) = rng.normal(size=20), rng.normal(size=(3, 20, 3))
    sites = Sites(points, alpha, slope * (order > 0), (tuple(pair),) * (order > 1))
    expected = sum(
        [alpha[:, None] * difference(points), difference(points, slope), difference(points, *pair)][: order + 1]
    )
    assert lattice.features(sites) == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())
