"""What a fit leaves of each row of its problem, whether or not that row was merged with others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sos_cli.arrays import Floats, root_mean_square
from sos_cli.solve.observations.patterns import is_systematic
from sos_cli.solve.observations.problem import Problem
from sos_cli.solve.systems.system import Trial


@dataclass(frozen=True, eq=False)
class Residuals:
    problem: Problem
    trial: Trial

    @cached_property
    def values(self) -> Floats:
        system = self.trial.system
        return self.problem.equations.values - (system.sites.values - self.trial.residuals)[system.site_of]

    @cached_property
    def largest(self) -> float:
        """A row whose sigma is above the usual counts for that much less."""
        weights = self.problem.equations.weights
        values = self.values if weights.min() >= 1 else self.values * np.sqrt(np.minimum(weights, 1))
        return float(np.maximum(values.max(), -values.min()))

    @cached_property
    def squares(self) -> float:
        return float(np.sum(self.problem.equations.weights * self.values**2))

    @property
    def freedom(self) -> int:
        return len(self.values) - self.trial.term_count

    @property
    def reduced_chi_squared(self) -> float | None:
        stated = self.problem.stated_noise
        return self.squares / self.freedom / stated**2 if stated and self.freedom > 0 else None

    @property
    def exceed_sigma(self) -> bool:
        """By five standard deviations of chance, with a term for the skew of a few degrees of freedom."""
        chi_squared = self.reduced_chi_squared
        return chi_squared is not None and chi_squared > 1 + 5 * (2 / self.freedom) ** 0.5 + 10 / self.freedom

    @property
    def agree_with_sigma(self) -> bool:
        return self.reduced_chi_squared is not None and not self.exceed_sigma

    @cached_property
    def along_longitude(self) -> float:
        """For a fit of order 0: the rms of what it leaves out, or 0 if that is only noise."""
        trial, merged = self.trial, self.problem.by_place
        left_out = root_mean_square(self.values - trial.residuals[trial.system.site_of])
        if len(trial.residuals) > len(merged.sites) / 2 and not trial.systematic:
            left_out = root_mean_square(self.values)  # no rings, on which to see it directly
        at_sites = np.bincount(merged.site_of, self.values) / np.bincount(merged.site_of)
        patterned = left_out > self.problem.digits_misfit and is_systematic(merged.sites, at_sites, True)
        return left_out if patterned else 0.0
