"""Tikhonov regularisation by the prior, with safeguards for a prior that is too narrow or too wide."""

import numpy as np

from sos_cli.solve.quality.prior import Prior
from sos_cli.solve.quality.probes import Probes
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

WIDENINGS = 4  # a prior that is still too narrow then shows in the residuals
# The factor between stronger penalties, and their number: together they lead from rounding to MISFIT_ALLOWED.
STEP, STEPS = 30, 10
MISFIT_ALLOWED = 0.03  # of the largest value, and so far less than the error of a fit that oscillates


def posterior(system: System, unknowns: Unknowns, degree: int, prior: Prior) -> tuple[Prior, Trial]:
    """The posterior mean, under a prior that has been widened until the mean's own coefficients are likely under it."""
    for _ in range(WIDENINGS):
        regularised = prior.regularised(system, unknowns, degree)
        wider = prior.widened(regularised.by_degree(np.abs(regularised.coefficients)))
        if wider is None:
            return prior, regularised
        prior = wider
    return prior, prior.regularised(system, unknowns, degree)


def last_needed(regularised: Trial, least_error: float) -> int:
    """The degree beyond which the terms, none of which exceeds 1, add up to a tenth of the least error."""
    tails = np.cumsum(np.abs(regularised.coefficients).sum(axis=(0, 1))[::-1])[::-1]
    return int(np.count_nonzero(tails > least_error / 10)) - 1


def without_oscillation(regularised: Trial, probes: Probes, error: float) -> Trial:
    """Where the `error` is as large as the field, the fit's oscillation across a gap is not the data's.

    The penalties are then raised, and the fit that is smallest at the `probes` is taken, of those that match the data.
    """
    if regularised.penalties is None:
        return regularised
    # A companion series would take over the oscillation, so it gets the main series' penalty at its own degree.
    penalties = np.append(regularised.penalties[:-1], regularised.penalties[regularised.unknowns.companion or 0])
    trials, sizes = [regularised], [probes.peak(regularised)]
    while error > sizes[0] / 10 and len(trials) < STEPS:  # oscillation inflates the first size
        trial = regularised.system.solve(regularised.unknowns, regularised.degree, (penalties := STEP * penalties))
        if np.abs(trial.residuals - regularised.residuals).max() > MISFIT_ALLOWED:
            break
        trials.append(trial)
        sizes.append(probes.peak(trial))
    return trials[int(np.argmin(sizes))] if error > min(sizes) / 2 else regularised
