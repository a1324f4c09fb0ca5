"""The largest error to expect of a fit.

By the maximum principle the error anywhere is at most the largest error on the boundary. That has
three parts: what the fit leaves of the data, what noise in the data does to the fit (most where
samples are scarce or far away), and rounding.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sos_cli.arrays import Floats, root_mean_square
from sos_cli.solve.observations.patterns import is_systematic
from sos_cli.solve.observations.problem import Problem
from sos_cli.solve.systems.system import SPARE, Trial

SIGMAS = 3
FEW_SPARE = 10  # with fewer, the residuals say little about the noise
NEARLY_ALL = 0.8
ABRUPT = 300  # last terms this far above the noise: the series ends there, and is not fading
LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Estimate:
    """A trial, judged against all the rows of its problem."""

    problem: Problem
    trial: Trial

    @cached_property
    def residuals(self) -> Floats:
        """For each row, merged or not."""
        system = self.trial.system
        return self.problem.equations.values - (system.sites.values - self.trial.residuals)[system.site_of]

    @cached_property
    def squares(self) -> float:
        return float(np.sum(self.problem.equations.weights * self.residuals**2))

    @property
    def freedom(self) -> int:
        return len(self.residuals) - self.trial.term_count

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a row of unit weight."""
        stated = self.problem.stated_noise if self.freedom < FEW_SPARE else None
        return max(self.trial.noise, stated or 0.0)

    @property
    def reduced_chi_squared(self) -> float | None:
        stated = self.problem.stated_noise
        return self.squares / self.freedom / stated**2 if stated and self.freedom > 0 else None

    @property
    def exceeds_sigma(self) -> bool:
        """Whether the misfit is more than chance and the stated sigma explain."""
        chi_squared = self.reduced_chi_squared
        return chi_squared is not None and chi_squared > 1 + 5 * (2 / self.freedom) ** 0.5 + 10 / self.freedom

    @cached_property
    def misfit(self) -> float:
        """The largest residual. A row whose sigma is above the usual counts for that much less."""
        return float(np.max(np.abs(self.residuals) * np.sqrt(np.minimum(self.problem.equations.weights, 1))))

    @property
    def from_noise(self) -> float:
        # Where the fit extrapolates, the terms just too small to be fitted are amplified as well.
        hidden_terms = 1 + 4 * np.log10(max(self.amplification / 3, 1.0))
        return float(SIGMAS * self.noise * self.trial.worst_variance**0.5 * hidden_terms)

    @property
    def amplification(self) -> float:
        """How many times worse the fit's noise is than with as many samples well placed."""
        trial = self.trial
        return float((trial.worst_variance * trial.system.sites.weights.sum() / trial.term_count) ** 0.5)

    @cached_property
    def from_misfit(self) -> float:
        trial, system = self.trial, self.trial.system
        explained = self.reduced_chi_squared is not None and not self.exceeds_sigma
        if explained and self.freedom >= FEW_SPARE and not trial.systematic:
            return 0.0
        # A fit that uses most of its samples follows them more closely than it follows the truth.
        at_sites = float(np.max(np.abs(trial.residuals) * np.sqrt(np.minimum(system.sites.weights, 1))))
        misfit = max(self.misfit, at_sites / max(1 - self.used, 1 / system.distinct))
        # Signal left in the residuals grows on its way to the boundary; noise is counted apart.
        misfit *= max(trial.gain, 1.0) if trial.systematic or trial.spare < FEW_SPARE else 1.0
        return max(misfit, trial.worst_left_out / SIGMAS, self._unchecked_tail())

    @property
    def used(self) -> float:
        """The share of the distinct samples that the unknowns take up."""
        trial, system = self.trial, self.trial.system
        per_order = len(trial.coefficients) * (trial.degree + 1)
        return max(trial.term_count / system.distinct, per_order / system.latitudes)

    def _unchecked_tail(self) -> float:
        """Near interpolation the residuals vanish whatever the truth, so the last terms must stand for it."""
        trial = self.trial
        sizes = np.abs(trial.coefficients).sum(axis=(0, 1))
        if trial.spare < SPARE:
            return float(sizes[-2:].sum())
        ends_abruptly = sizes[-2:].sum() > ABRUPT * trial.noise or trial.noise <= trial.rounding
        if self.used < NEARLY_ALL or ends_abruptly:
            return 0.0
        return float(sizes[-max(2, len(sizes) // 8) :].sum())

    @cached_property
    def total(self) -> float:
        total = self.from_misfit + self.from_noise + self.trial.rounding
        return total if total < LARGEST else LARGEST

    @property
    def floor(self) -> float:
        """The misfit that the digits of the data and of the arithmetic alone would leave."""
        return 4 * self.problem.rounded_to + 1e-12

    @cached_property
    def varies_with_longitude(self) -> float:
        """For a fit of order 0: the rms of what it leaves out, or 0 if that is only noise."""
        trial, merged = self.trial, self.problem.by_place
        left_out = root_mean_square(self.residuals - trial.residuals[trial.system.site_of])
        if len(trial.residuals) > len(merged.sites) / 2 and not trial.systematic:
            left_out = root_mean_square(self.residuals)  # no rings, on which to see it directly
        residuals = np.bincount(merged.site_of, self.residuals) / np.bincount(merged.site_of)
        patterned = left_out > self.floor and is_systematic(merged.sites, residuals, with_longitude=True)
        return left_out if patterned else 0.0

    @cached_property
    def score(self) -> float:
        """The error of predicting one more sample, to compare fits of the same system."""
        trial = self.trial
        used = min(trial.term_count / trial.system.distinct, 0.99)
        return trial.noise / (1 - used) ** 0.5 * float(np.mean(trial.system.sites.weights)) ** -0.5
