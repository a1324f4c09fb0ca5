"""The damped fit that a prior gives, and what guards it against a prior that is wrong."""

import numpy as np

from sos_cli.solve.quality.prior import Prior
from sos_cli.solve.quality.probes import Probes
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

WIDENINGS = 4  # a prior that still does not hold the fit is left to show that in the residuals
STEP, STEPS = 30, 10  # of further damping: they lead from rounding to MISFIT_ALLOWED
MISFIT_ALLOWED = 0.03  # of the largest value, and so far less than the error of a fit that needs taming


def posterior(system: System, unknowns: Unknowns, degree: int, prior: Prior) -> tuple[Prior, Trial]:
    """The damped fit, under a prior that has been widened until the fit's own coefficients keep within it."""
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
    """A fit whose error is like its whole size owes its swings across a gap to the prior, and not to the data.

    It is then damped further, as far as that shrinks it at the `probes` while it still matches the data.
    """
    if regularised.penalties is None:
        return regularised
    # Left free, a companion would take over the swings. It is held as the other series is at its degree.
    penalties = np.append(regularised.penalties[:-1], regularised.penalties[regularised.unknowns.companion or 0])
    trials, sizes = [regularised], [probes.peak(regularised)]
    while error > sizes[0] / 10 and len(trials) < STEPS:  # the swings inflate its size
        trial = regularised.system.solve(regularised.unknowns, regularised.degree, (penalties := STEP * penalties))
        if np.abs(trial.residuals - regularised.residuals).max() > MISFIT_ALLOWED:
            break
        trials.append(trial)
        sizes.append(probes.peak(trial))
    return trials[int(np.argmin(sizes))] if error > min(sizes) / 2 else regularised
