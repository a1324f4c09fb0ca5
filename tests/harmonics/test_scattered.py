import numpy as np
import pytest

from sos_cli import Spheroid, progress
from sos_cli.harmonics import scattered
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import LOW_DEGREE, Series, summed
from tests import closed_forms as exact

DEGREE, COUNT = 60, 1000
PROMISED = 1e-11  # of the largest value


def set_costs(monkeypatch, window):
    """Only terms and windows then cost anything. A `window` is counted in direct sums at a point."""
    terms = (DEGREE + 1) * (DEGREE + 2) / 2
    for path in ("PLAIN", "FAST"):
        monkeypatch.setattr(scattered, path, scattered.Seconds(1e-9 / terms, 0, 0, 1e-9 * window, 0, 0))


@pytest.fixture
def transforms(monkeypatch):
    """Makes transforms the cheaper way for a few points, and lists the points that were summed directly even so."""
    left = []

    def counted(series, points, derivatives):
        if series[0].degree > LOW_DEGREE:
            left.append(points.shape[1])
        return summed(series, points, derivatives)

    set_costs(monkeypatch, window=0)
    monkeypatch.setattr(scattered, "summed", counted)
    return left


def random_series(basis, degree=DEGREE, fall=1.0):
    real, imaginary = np.triu(np.random.default_rng(degree).normal(size=(2, degree + 1, degree + 1)))
    imaginary[0] = 0
    return Series(basis, (real + 1j * imaginary) / np.arange(1, degree + 2) ** fall)


def points_around(mu, low=1.0, high=1.0, count=COUNT):
    """With both poles, a point beside one, and both sides of the date line."""
    latitude, lon = exact.random_angles(count)
    latitude[:3], lon[3:6] = (90, -90, 89.999), (180, -180, 0)
    return exact.surface(mu, latitude, lon, np.random.default_rng(0).uniform(low, high, count))


def error_of(series, points, derivatives=0):
    return exact.relative_error(scattered.sums_at(series, *points, derivatives), series.at(*points, derivatives))


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("thickness", [0, 0.02])
@pytest.mark.parametrize("growing", [True, False])
@pytest.mark.parametrize(
    ("name", "mu"), [("sos", 0), ("sos", 0.1), ("sos", -0.1), ("confocal", 0.3), ("confocal", -0.2)]
)
def test_transforms_agree_with_the_direct_sums(both_paths, transforms, name, mu, growing, thickness, derivatives):
    series = random_series(Family(name).basis(growing, Spheroid(mu)))
    points = points_around(mu, *sorted((1, 1 - thickness if growing else 1 + thickness)))
    assert error_of(series, points, derivatives) < PROMISED
    assert transforms == ([3] if (name, derivatives) == ("sos", 1) else [])  # slopes leave out the points at the poles


@pytest.mark.parametrize("fall", [0, 2])
@pytest.mark.parametrize("thickness", [0, 0.02])
@pytest.mark.parametrize("growing", [True, False])
@pytest.mark.parametrize("mu", [0, 0.1])
def test_a_gradient_from_slopes_leaves_only_the_poles_to_the_direct_sums(
    both_paths, transforms, monkeypatch, mu, growing, thickness, fall
):
    set_costs(monkeypatch, window=0.05)
    monkeypatch.setattr(scattered, "_patch_seconds", lambda *_: np.inf)
    series = random_series(Family("sos").basis(growing, Spheroid(mu)), fall=fall)
    points = points_around(mu, *sorted((1, 1 - thickness if growing else 1 + thickness)))
    points[:, -20:] = exact.surface(mu, 90 - np.geomspace(1e-6, 10, 20), np.arange(20) * 50.0)
    assert error_of(series, points, 1) < PROMISED / 10
    assert 3 <= sum(transforms) < 40


def test_a_gradient_mostly_near_the_poles_takes_layers_of_each_component(both_paths, transforms):
    points = points_around(0, 1, 1.02)
    points[:, 100:] = exact.surface(0, np.linspace(89, 90, COUNT - 100), np.arange(COUNT - 100.0))
    assert error_of(random_series(Basis.spherical(False, 1.0), fall=2), points, 1) < PROMISED
    assert not transforms


def test_slopes_that_miss_the_probes_are_not_used(transforms, monkeypatch):
    set_costs(monkeypatch, window=0.05)
    monkeypatch.setattr(scattered, "_patch_seconds", lambda *_: np.inf)
    monkeypatch.setattr(scattered, "SLOPE_NOISE", 1e-25)
    assert error_of(random_series(Basis.spherical(False, 1.0), fall=2), points_around(0), 1) < PROMISED
    assert transforms[-1] == COUNT


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("name", ["sos", "confocal"])
@pytest.mark.parametrize(
    ("latitudes", "longitudes"),
    [((27, 29), (86, 88)), ((-40, -10), (165, 200)), ((80, 90), (-30, 30)), ((0, 9), (50, 50)), ((45, 45), (0, 9))],
)
def test_a_patch_takes_no_transform_of_the_globe(
    both_paths, transforms, monkeypatch, latitudes, longitudes, name, derivatives
):
    monkeypatch.setattr(scattered, "Gridding", None)
    set_costs(monkeypatch, window=0.1)
    low, high = np.transpose([latitudes, longitudes, (1, 1.01)])
    points = exact.surface(0.1, *np.random.default_rng(0).uniform(low, high, (2 * COUNT, 3)).T)
    assert error_of(random_series(Family(name).basis(False, Spheroid(0.1))), points, derivatives) < PROMISED
    assert not transforms


def test_a_point_charge_is_right_to_rounding(both_paths, transforms):
    """On the equator at r = 1/2, where S_n^m(0) are its coefficients. The terms left out are below 2^−60."""
    on_equator = Basis.spherical(True, 1.0).table(np.full(1, 0.5), np.zeros(1), DEGREE, range(DEGREE + 1))[..., 0]
    points = points_around(0.01, 1.01, 1.05)
    found = scattered.sums_at(Series(Basis.spherical(False, 1.0), on_equator.T + 0j), *points, 0)[0]
    assert exact.relative_error(found, exact.Charge(0.5, 0, 0).potential(points)) < 20 * exact.EPSILON
    assert not transforms


def test_a_few_far_points_are_summed_by_themselves(transforms):
    points = points_around(0.01)
    points[:, -2:] *= [40, 1e9]
    assert error_of(random_series(Basis.spherical(False, 0.99)), points) < PROMISED
    assert sum(transforms) == 2


def test_points_with_no_value_spoil_no_others(transforms):
    series, points = random_series(Basis.spherical(False, 1.0)), points_around(0)
    points[:, -3:] = [[np.nan, np.inf, 0], [0, 0, 0], [1, 1, 0]]
    with np.errstate(all="ignore"):
        found = scattered.sums_at(series, *points, 0)
    assert exact.relative_error(found[:, :-3], series.at(*points[:, :-3])) < PROMISED
    assert not np.isfinite(found[0, [-3, -1]]).any()


@pytest.mark.parametrize("derivatives", [0, 1])
@pytest.mark.parametrize(("name", "mu"), [("sos", 3), ("confocal", 1e4), ("confocal", -0.999)])
def test_a_disc_or_a_needle_is_right_whichever_way_is_taken(transforms, name, mu, derivatives):
    series = random_series(Family(name).basis(False, Spheroid(mu)))
    assert error_of(series, points_around(mu, 1, 1.001), derivatives) < PROMISED


def test_a_transform_that_misses_the_probes_is_not_used(transforms, monkeypatch):
    monkeypatch.setattr(scattered, "BETWEEN_LAYERS", 1e-3)
    assert error_of(random_series(Basis.spherical(False, 1.0)), points_around(0, 1, 1.02)) < PROMISED
    assert transforms == [COUNT]


def test_degree_1300_on_the_earths_shape(transforms, monkeypatch):
    """From degree 1200 the recurrence is lifted."""
    monkeypatch.setenv("SOS_KERNELS", "numba")
    series = random_series(Basis.spherical(False, 0.9966), 1300, fall=2)
    assert error_of(series, points_around(0.0067, count=2000)) < PROMISED
    assert not transforms


@pytest.mark.parametrize(("count", "is_direct"), [(300, True), (20_000, False)])
def test_the_size_of_the_job_picks_the_way_and_either_shows_progress(monkeypatch, count, is_direct):
    monkeypatch.setattr(scattered, "SECONDS_UNANNOUNCED", 1e-9)
    monkeypatch.setattr(scattered, "FEWEST_AT_ONCE", 100)
    steps = []
    with progress.listening(lambda step, _: steps.append(step.split()[0])):
        scattered.sums_at(random_series(Basis.spherical(False, 1.0)), *points_around(0, count=count), 0)
    assert set(steps) == {"summing" if is_direct else "transforming"}
