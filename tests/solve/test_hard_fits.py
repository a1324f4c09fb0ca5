import pytest

from tests.solve.hard_fits import verdict_on


@pytest.mark.parametrize(
    ("name", "most"),
    [("damped-and-cut", 1), ("thin-tailed-prior", 1), ("symmetric-shell", 0.01), ("oscillating-sos-series", 1)],
)
def test_hard_fits_stay_bounded_and_warn(name, most):
    verdict = verdict_on(name)
    assert verdict.warning and verdict.error < min(most, 3 * verdict.estimate)


def test_a_fit_is_not_damped_into_ignoring_the_data():
    verdict = verdict_on("overdamped")
    assert verdict.error < min(0.5, verdict.estimate)


@pytest.mark.parametrize("name", ["clustered-needle-1", "clustered-needle-2"])
def test_a_fit_whose_error_is_large_everywhere_is_still_damped(name):
    """Left undamped, these oscillate to ten times and twice the field's size."""
    assert verdict_on(name).error < 1.5  # a peak that is missed altogether gives 1


@pytest.mark.parametrize("name", ["oblate-pair", "prolate-pair"])
def test_both_series_of_a_pair_are_damped(name):
    """With the companion left free, these oscillate to twice the field's size."""
    assert verdict_on(name).error < 1


@pytest.mark.parametrize("name", ["stated-noise", "rounded", "correlated-noise"])
def test_few_or_correlated_residuals_draw_no_warning_at_a_sure_noise(name):
    verdict = verdict_on(name)
    assert verdict.error < 3 * verdict.noise
    assert not verdict.warning


def test_few_residuals_draw_a_warning_if_nothing_says_that_they_are_noise():
    assert "do not resolve" in verdict_on("few-residuals").warning
