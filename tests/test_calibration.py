"""A few of the problems of `make calibrate`, so that it keeps running and a gross loss of honesty shows."""

from functools import partial

import numpy as np
import pytest

from benchmarks.calibration import coefficients
from benchmarks.calibration.__main__ import report
from benchmarks.calibration.cases import make
from benchmarks.calibration.judge import judge


def test_seeded_fits_are_honest(capsys):
    verdicts = [judge(seed) for seed in range(30)]
    assert [verdict.seed for verdict in verdicts if verdict.refusal or verdict.silent_failure] == []
    assert np.mean([verdict.point_errors <= verdict.point_estimates for verdict in verdicts]) > 0.85
    report(verdicts)
    assert "| **All** | 30 | 0 |" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("seed", "most"),
    [
        pytest.param(3540, 1, id="a damped fit that is cut to a lower degree"),
        pytest.param(102602, 1, id="a prior whose tail is too thin"),
        pytest.param(3288, 0.01, id="a shell whose redundant samples are met by symmetry"),
        pytest.param(505145, 1, id="a gap where the paper's series matches better, and oscillates"),
    ],
)
def test_hard_fits_stay_bounded_and_warn(seed, most):
    verdict = judge(seed)
    assert verdict.warning and verdict.error < min(most, 3 * verdict.estimate)


def test_a_fit_is_not_damped_into_ignoring_the_data():
    verdict = judge(602659, lambda seed: make(seed, prolate=True))
    assert verdict.error < min(0.5, verdict.estimate)


@pytest.mark.parametrize("seed", [4_000_414, 4_002_295])
def test_a_fit_whose_error_is_large_everywhere_is_still_damped(seed):
    """Clusters along a needle. Left undamped, these oscillate to ten times and twice the field's size."""
    assert judge(seed, partial(make, prolate=True)).error < 1.5  # a peak that is missed altogether gives 1


@pytest.mark.parametrize(("seed", "prolate"), [(212024, False), (6_001_167, True)])
def test_both_series_of_a_pair_are_damped(seed, prolate):
    """With the companion left free, these oscillate to twice the field's size."""
    assert judge(seed, partial(make, prolate=prolate)).error < 1


@pytest.mark.parametrize(
    ("seed", "errors"), [(112232, "noise and sigma"), (131571, "rounded"), (130004, "correlated noise")]
)
def test_few_or_correlated_residuals_draw_no_warning_at_a_sure_noise(seed, errors):
    verdict = judge(seed, partial(make, prolate=seed % 3 == 0))
    assert verdict.kinds["errors"] == errors
    assert verdict.error < 3 * verdict.noise
    assert not verdict.warning


def test_few_residuals_draw_a_warning_if_nothing_says_that_they_are_noise():
    assert "do not resolve" in judge(131685, partial(make, prolate=True)).warning


def test_the_coefficients_are_reported(capsys):
    outcomes = [coefficients.outcome(seed) for seed in range(30)]
    assert np.mean([outcome.shares <= 1 for outcome in outcomes]) > 0.9
    coefficients.report(outcomes)
    assert "| one hemisphere |" in capsys.readouterr().out
