"""The damped fit that a prior gives, and what guards it against a prior that is wrong."""

import numpy as np

from sos_cli.solve.quality.prior import Prior
from sos_cli.solve.quality.probes import Probes
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

WIDENINGS = 4  # a prior that still does not hold the fit is left to show that in the residuals
STEP, STEPS = 30, 10  # of further damping: they lead from rounding to STILL_MATCHING
STILL_MATCHING = 0.03  # of the largest value, and so far less than the error of a fit that needs taming
AS_TAME = 1.25  # sizes within this factor differ by less than the field's own shape could explain


def posterior(system: System, unknowns: Unknowns, degree: int, prior: Prior) -> tuple[Prior, Trial]:
    """The damped fit, under a prior that has been widened until the fit's own coefficients keep within it."""
    for _ in range(WIDENINGS):
        damped = prior.damped(system, unknowns, degree)
        wider = prior.widened(damped.by_degree(np.abs(damped.coefficients)))
        if wider is None:
            return prior, damped
        prior = wider
    return prior, prior.damped(system, unknowns, degree)


def last_needed(damped: Trial, least_error: float) -> int:
    """The degree beyond which the terms, none of which exceeds 1, add up to a tenth of the least error."""
    tails = np.cumsum(np.abs(damped.coefficients).sum(axis=(0, 1))[::-1])[::-1]
    return int(np.count_nonzero(tails > least_error / 10)) - 1


def tamed(damped: Trial, probes: Probes, error: float) -> Trial:
    """A fit whose error is like its whole size owes its swings across a gap to the prior, and not to the data.

    It is then damped further, as far as that shrinks it at the `probes` while it still matches the data.
    """
    if damped.penalties is None:
        return damped
    # Left free, a companion would take over the swings. It is held as the other series is at its degree.
    penalties = np.append(damped.penalties[:-1], damped.penalties[damped.unknowns.companion or 0])
    trials, sizes = [damped], [probes.peak(damped)]
    while error > sizes[0] / 10 and len(trials) < STEPS:  # the swings inflate its size
        trial = damped.system.solve(damped.unknowns, damped.degree, (penalties := STEP * penalties))
        if np.abs(trial.residuals - damped.residuals).max() > STILL_MATCHING:
            break
        trials.append(trial)
        sizes.append(probes.peak(trial))
    if not error > min(sizes) / 2:  # even the tamest has its leading digit
        return damped
    return trials[int(np.argmax(np.less_equal(sizes, AS_TAME * min(sizes))))]
