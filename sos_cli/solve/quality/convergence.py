"""The error of a fit whose field is singular at an edge.

It falls only as a power of the degree, so it is like the change from a lower one.
"""

import numpy as np

from sos_cli.solve.quality.estimate import SIGMAS, Estimate, bias_of, resized
from sos_cli.solve.quality.probes import Probes
from sos_cli.solve.systems.system import Trial

DIVISORS = (2, 4)  # of the degree, for the fits that it is compared with: one alone would agree with it at its nodes
STABLE = 3  # times an error in one sample: about what evenly spaced ones magnify it by at their highest degree


class Converging(Estimate):
    """Its draws hold all that the residuals do."""

    @property
    def signal_left(self) -> float:
        """The draws have nodes where the true error has none."""
        return float(np.median(self.sizes))

    @property
    def unexplained(self) -> float:
        return 0.0


def amplification(trial: Trial) -> float:
    """How many times more than evenly spaced samples the fit magnifies an error in them, anywhere on the boundary."""
    return float(Probes(trial).error(trial.posterior_samples).max()) / STABLE


def from_convergence(first: Estimate, trial: Trial, margin: float = 1.0) -> Estimate:
    coarser = [trial.system.solve(trial.unknowns, trial.degree // divisor) for divisor in DIVISORS]
    error_samples, probes = margin * np.concatenate([bias_of(other, trial) for other in coarser]), Probes(trial)
    sizes = probes.error(error_samples)
    noise = max(first.noise, float(sizes.max()) / SIGMAS)  # what no series can follow disturbs the fit as noise does
    return Converging(first.problem, trial, trial, noise, error_samples, sizes, probes)


def unless_singular(fit: Estimate, stable: Estimate) -> Estimate:
    """A fit that holds if the field is smooth. If not, it has the steadied one's error and their difference."""
    shape = fit.error_samples.shape[1:]
    further = [resized(stable.error_samples, shape), resized(bias_of(fit.trial, stable.trial), shape)]
    return fit.with_error_samples(fit.trial, np.concatenate([fit.error_samples, *further]))
