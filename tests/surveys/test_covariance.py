import mpmath
import numpy as np
import pytest

from sos_cli.surveys.covariance import Kernel, Layer, Sites

CENTRE, RADIUS = np.array([0.1, -0.2, 0.05]), 0.8
KERNEL = Kernel((Layer(CENTRE, RADIUS, 3.0),))
AXES = np.eye(3, dtype=int)


def derivative(p, q, *directions):
    """Of a point source at the image of q. Each direction has six components: three of p, and three of q."""

    def kernel(*steps):
        moved = sum(
            (step * np.array(along, object) for step, along in zip(steps, directions, strict=True)), np.r_[p, q]
        )
        first, second = (mpmath.matrix((own - CENTRE).tolist()) for own in (moved[:3], moved[3:]))
        return 3 * RADIUS / mpmath.norm(second) / mpmath.norm(first - second * RADIUS**2 / mpmath.norm(second) ** 2)

    with mpmath.workdps(30):
        return float(mpmath.diff(kernel, [0] * len(directions), [1] * len(directions)) if directions else kernel())


def functional(sites, k, side):
    """As (weight, directions)."""

    def padded(along):
        return np.roll([*along[k], 0, 0, 0], 3 * side)

    return [(sites.alpha[k], ()), (1, (padded(sites.slope),)), *((1, tuple(map(padded, pair))) for pair in sites.pairs)]


def expected(left, i, right, j):
    pairs = ((one, other) for one in functional(left, i, 0) for other in functional(right, j, 1))
    return sum(
        a * b * derivative(left.points[i], right.points[j], *first, *second) for (a, first), (b, second) in pairs
    )


def random_sites(seed, order, size):
    rng = np.random.default_rng(seed)
    points = CENTRE + size * (np.array([0, 0, 1]) + 0.1 * rng.normal(size=(2, 3)))
    pairs = (tuple(rng.normal(size=(2, 2, 3))),) * (order > 1)
    return Sites(points, rng.normal(size=2), rng.normal(size=(2, 3)) * (order > 0), pairs)


@pytest.mark.parametrize("size", [1.1, 0.5])
@pytest.mark.parametrize(("first", "second"), [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)])
def test_covariances_are_derivatives_of_an_images_potential_on_either_side(first, second, size):
    left, right = random_sites(0, first, size), random_sites(1, second, size)
    assert KERNEL.between(left, right)[1, 0] == pytest.approx(expected(left, 1, right, 0), rel=1e-11)
    assert KERNEL.variances(left)[1] == pytest.approx(expected(left, 1, left, 1), rel=1e-11)


@pytest.mark.parametrize("order", [0, 1])
def test_sums_are_those_covariances_and_are_harmonic(order):
    sources, points, weights = random_sites(2, order, 1.1), random_sites(3, 0, 1.2).points, np.array([0.7, -1.3])
    nothing, along = np.zeros((2, 3)), [np.tile(axis, (2, 1)) for axis in AXES]
    rows = [
        [Sites(points, np.ones(2), nothing)],
        [Sites(points, np.zeros(2), axis) for axis in along],
        [
            Sites(points, np.zeros(2), nothing, ((along[i], along[j]),))
            for i, j in zip(*np.triu_indices(3), strict=True)
        ],
    ]
    for derivatives, each in enumerate(rows):
        found = KERNEL.layers[0].images(sources, weights).at(points, derivatives)
        assert found == pytest.approx(np.array([KERNEL.between(one, sources) @ weights for one in each]), rel=1e-10)
    assert found[0] + found[3] == pytest.approx(-found[5], rel=1e-11)
