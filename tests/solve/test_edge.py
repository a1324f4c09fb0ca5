import warnings

import numpy as np
import pytest

from benchmarks.calibration import cases
from benchmarks.calibration.fields import cap
from sos_cli import SosWarning, Spheroid, fit
from tests.closed_forms import Charge, random_angles, surface
from tests.solve.hard_fits import verdict_on
from tests.solve.samplings import globe


def mixed(mu, is_held, potential, flux, **keywords):
    columns = {"potential": np.where(is_held, potential, np.nan), "dVdn": np.where(is_held, np.nan, flux)}
    return fit(Spheroid(mu), **columns, **keywords)


def test_kelvins_bowl_is_a_conductor_with_the_stated_flux_beside_it():
    bowl, held, free, step = cap(20), np.array([25.0, 60, 90]), np.array([-90.0, -30, 10]), 1e-5
    assert bowl(surface(0, held)) == pytest.approx(1, abs=1e-12)
    slope = (bowl(surface(0, free, radius=1 + step)) - bowl(surface(0, free, radius=1 - step))) / (2 * step)
    assert slope == pytest.approx(-bowl(surface(0, free)) / 2, abs=1e-7)
    half_angle = np.radians(70)
    assert 1e6 * bowl(np.array([[1e6], [0], [0]])) == pytest.approx((half_angle + np.sin(half_angle)) / np.pi)


@pytest.mark.parametrize("side", ["interior", "exterior"])
@pytest.mark.parametrize("count", [46, 93, 400])
@pytest.mark.parametrize("strength", [1, 1e-3])
def test_a_singular_edge_is_located_and_its_error_holds(side, count, strength):
    nu, bowl, radii = np.linspace(-90, 90, count), cap(20), cases.RADII[side]
    charge, at = Charge(0, 0, 0.2 if side == "exterior" else 4), surface(0, nu)
    values = charge.potential(at) + strength, charge.flux(0, at) - strength * bowl(at) / 2
    with pytest.warns(SosWarning, match="condition changes near nu = (19|20|21|22)°,"):
        model = mixed(0, nu > 20, *values, nu=nu, **{side: True})
    points = np.hstack([surface(0, np.linspace(-90, 90, 361), radius=radius) for radius in radii])
    errors = np.abs(model.potential(*points) - charge.potential(points) - strength * bowl(points))
    assert np.mean(errors <= model.error(*points)) > 0.9
    assert errors.max() < model.error_estimate < 30 * errors.max()


@pytest.mark.parametrize("mu", [-0.75, 0.76, 30])
@pytest.mark.parametrize("south", [1, -1])
def test_two_electrodes_are_singular_whatever_their_signs(mu, south):
    nu = np.linspace(-90, 90, 90)
    with pytest.warns(SosWarning, match="condition changes near nu = -?4[0-2]°,"):
        mixed(mu, np.abs(nu) > 40, np.where(nu > 0, 1, south), 0.0, nu=nu, exterior=True)


def bowl_fit(nu, **keywords):
    return mixed(0, nu > 20, 1.0, -cap(20)(surface(0, nu)) / 2, nu=nu, exterior=True, **keywords)


@pytest.mark.filterwarnings("ignore:the condition changes")
def test_finer_samples_lower_the_error_as_the_manual_says():
    charge = (np.radians(70) + np.sin(np.radians(70))) / np.pi
    coarse, fine = (bowl_fit(np.arange(-90 + step / 2, 90, step)) for step in (2, 0.5))
    far = 1e3, 0, 0
    assert abs(1e3 * fine.potential(*far) - charge) < 1e3 * fine.error(*far) < 1e3 * coarse.error(*far) / 2
    assert fine.error_estimate < coarse.error_estimate / 1.5


def test_a_tilted_electrode_on_a_grid_does_not_oscillate():
    nu, lon = globe(18, 30)
    is_held = surface(0, 30, 60) @ surface(0, nu, lon) > np.cos(np.radians(40))
    with pytest.warns(SosWarning, match="condition changes"):
        model = mixed(0, is_held, 1.0, 0.0, nu=nu, lon=lon, exterior=True)
    values = model.potential(*surface(0, *random_angles(500)))
    assert np.abs(values - 0.5).max() < 0.5 + 0.3  # the maximum principle, and what so few samples miss at the edge


@pytest.mark.parametrize(("count", "edge"), [(19, 75), (37, 72), (91, 79), (181, 30)])
def test_robust_does_not_take_an_electrode_for_outliers(count, edge):
    nu = np.linspace(-90, 90, count)
    with pytest.warns(SosWarning):
        plain, robust = (mixed(0, nu > edge, 1.0, 0.0, nu=nu, exterior=True, robust=flag) for flag in (False, True))
    assert robust.potential(0, 0, 2) == plain.potential(0, 0, 2)


@pytest.mark.parametrize("basis", ["auto", "both", "sos", "confocal"])
@pytest.mark.parametrize("degree", ["auto", 2, 30])
def test_any_basis_and_degree_can_meet_an_edge(basis, degree):
    nu = np.sort(np.random.default_rng(3).uniform(-90, 90, 120))
    with pytest.warns(SosWarning):
        model = mixed(0.5, nu > 20, 1.0, 0.0, nu=nu, exterior=True, basis=basis, degree=degree, covariance=True)
    assert abs(model.potential(*surface(0.5, 50)) - 1) < model.error_estimate


def test_damping_that_was_asked_for_is_kept_at_an_edge():
    nu = np.linspace(-50, 90, 71)
    with pytest.warns(SosWarning):
        model = mixed(0, nu > 20, 1.0, 0.0, nu=nu, exterior=True, degree=20, damping="auto")
    assert any("is damped" in note for note in model.regions[0].report.notes)


@pytest.mark.parametrize("name", ["hidden-edge-1", "hidden-edge-2", "hidden-edge-3"])
def test_a_fit_that_hides_the_edge_by_oscillating_gets_a_stable_degree(name):
    """At the degree that leave-one-out picks, these uneven samples give errors above the whole field."""
    verdict = verdict_on(name)
    assert "condition changes" in verdict.warning
    assert verdict.error < min(0.5, verdict.estimate)


@pytest.mark.parametrize(
    ("name", "most"),
    [("false-edge-1", 0.01), ("false-edge-2", 0.1), ("false-edge-3", 1), ("false-edge-4", 1e-4)],
)
def test_a_smooth_field_that_passes_for_singular_keeps_its_fit(name, most):
    """Cut to a stable degree, those with a gap are wrong by the whole field, and the last by 3e-3."""
    verdict = verdict_on(name)
    assert verdict.error < min(most, verdict.estimate)


def test_the_error_of_a_stable_fit_allows_for_a_gap_in_which_no_degree_is_stable():
    verdict = verdict_on("no-stable-degree")
    assert verdict.error < 10 * verdict.estimate


def test_a_small_oscillation_does_not_hide_the_edge():
    verdict = verdict_on("slight-oscillation")
    assert "condition changes" in verdict.warning
    assert verdict.error < verdict.estimate


def test_an_edge_is_named_and_counted_though_a_gap_leaves_no_stable_fit():
    with pytest.warns(SosWarning) as caught:
        nu = np.linspace(-30, 90, 60)
        model = mixed(0, nu > 30, 1.0, -cap(30)(surface(0, nu)) / 2, nu=nu, exterior=True)
    assert "condition changes near nu = 30°" in str(caught[-1].message)
    points = np.hstack([surface(0, np.linspace(-90, 90, 37), radius=radius) for radius in (1, 4)])
    assert np.all(np.abs(model.potential(*points) - cap(30)(points)) < model.error(*points))


@pytest.mark.parametrize(
    ("noise", "warning"), [(0, "condition changes near nu = 30°"), (3e-3, "11° of nu = 30°, where one condition")]
)
def test_an_edge_with_no_samples_beside_it_draws_a_warning(noise, warning):
    nu = np.concatenate([np.arange(-89, 20, 2.0), np.arange(41, 90, 2.0)])
    errors = noise * np.random.default_rng(0).normal(size=len(nu))
    with pytest.warns(SosWarning) as caught:
        mixed(0, nu > 20, 1 + errors, errors - cap(20)(surface(0, nu)) / 2, nu=nu, exterior=True)
    assert warning in str(caught[-1].message)


@pytest.mark.filterwarnings("error")
def test_a_smooth_field_that_bridges_such_a_band_draws_none():
    nu, charge = np.concatenate([np.arange(-89, 20, 2.0), np.arange(41, 90, 2.0)]), Charge(0, 0, 0.2)
    model = mixed(0, nu > 20, charge.potential(surface(0, nu)), charge.flux(0, surface(0, nu)), nu=nu, exterior=True)
    assert model.potential(0, 0, 2.2) == pytest.approx(0.5, abs=1e-12)


def test_an_edge_that_is_no_parallel_is_given_its_longitude():
    nu, lon = random_angles(900)
    with pytest.warns(SosWarning, match=r"condition changes near nu = -?\d+°, lon = \d+°") as caught:
        mixed(1, surface(0, nu, lon)[0] > 0, 1.0, 0.0, nu=nu, lon=lon, exterior=True)
    named = [float(word.strip("°,")) for word in str(caught[-1].message).split()[6:10:3]]
    assert abs(surface(0, *named)[0]) < 0.2  # twice the spacing


def test_a_strength_that_averages_to_nothing_along_the_edge_is_seen():
    nu, lon = globe(40, 16)
    with pytest.warns(SosWarning, match="condition changes near nu = 18°"):  # between the rings at 16° and 21°
        mixed(1, nu > 20, surface(1, nu, lon)[0], 0.0, nu=nu, lon=lon, exterior=True)


@pytest.mark.parametrize("seed", range(6))
def test_robust_still_finds_outliers_in_a_smooth_mixed_field(seed):
    rng, nu, charge = np.random.default_rng(seed), np.linspace(-90, 90, 181), Charge(0, 0, 0.2)
    errors = 1e-5 * rng.normal(size=len(nu))
    errors[rng.choice(np.flatnonzero(np.abs(nu - 20) > 5), 5, replace=False)] += rng.uniform(0.1, 10, 5)
    at = surface(1, nu)
    model = mixed(
        1, nu > 20, charge.potential(at) + errors, charge.flux(1, at) + errors, nu=nu, exterior=True, robust=True
    )
    assert model.potential(0, 0, 1.2) == pytest.approx(1, abs=3e-5)


def test_a_gap_does_not_hide_the_edge():
    nu = np.linspace(-50, 90, 71)
    with pytest.warns(SosWarning) as caught:
        mixed(1, nu > 20, 1.0, 0.0, nu=nu, exterior=True)
    assert [str(warning.message)[:14] for warning in caught] == ["there is a gap", "the condition "]


@pytest.mark.parametrize("seed", range(20))
def test_a_smooth_field_at_its_noise_draws_no_warning(seed):
    rng = np.random.default_rng(seed)
    nu, mu, charge = np.linspace(-90, 90, rng.integers(60, 300)), rng.uniform(-0.5, 2), Charge(0, 0, 0.2)
    size = 10 ** rng.uniform(-6, -2)
    at, noise = surface(mu, nu), size * rng.normal(size=len(nu))
    values = charge.potential(at) + noise, charge.flux(mu, at) + noise
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = mixed(mu, nu > rng.uniform(-40, 40), *values, nu=nu, exterior=True)
    assert model.potential(0, 0, 2.2) == pytest.approx(0.5, abs=size)


@pytest.mark.parametrize("name", ["mixed-peak-1", "mixed-peak-2", "mixed-peak-3"])
def test_a_peak_that_is_not_resolved_is_not_blamed_on_the_edge(name):
    verdict = verdict_on(name)
    assert verdict.kinds["condition"] == "mixed"
    assert verdict.warning
    assert "condition" not in verdict.warning
