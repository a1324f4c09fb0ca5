"""A few of the problems of `make calibrate`, so that it keeps running and a gross loss of honesty shows."""

import numpy as np

from benchmarks.calibration import coefficients
from benchmarks.calibration.__main__ import report, report_gradients
from benchmarks.calibration.judge import judge


def test_seeded_fits_are_honest(capsys):
    verdicts = [judge(seed, with_gradient=True) for seed in range(30)]
    assert [verdict.seed for verdict in verdicts if verdict.refusal or verdict.silent_failure] == []
    assert np.mean([verdict.point_errors <= verdict.point_estimates for verdict in verdicts]) > 0.85
    assert np.mean([verdict.gradient_shares <= 1 for verdict in verdicts]) > 0.85
    report_gradients(verdicts)
    report(verdicts)
    assert "| **All** | 30 | 0 |" in capsys.readouterr().out


def test_the_coefficients_are_reported(capsys):
    outcomes = [coefficients.outcome(seed) for seed in range(30)]
    assert np.mean([outcome.shares <= 1 for outcome in outcomes]) > 0.9
    coefficients.report(outcomes)
    assert "| one hemisphere |" in capsys.readouterr().out
