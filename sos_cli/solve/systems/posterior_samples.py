"""Samples of the posterior error of a factorised fit's coefficients, from which its error at any point is summed."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics.terms import Terms

# The root mean square of 16 samples is within a fifth of the standard deviation. A large model has fewer, since each
# costs as much to store and to sum as the model does. On rings, averaging over the orders makes up for that.
MOST_SAMPLES, FEWEST_SAMPLES, FEWEST_ON_RINGS = 16, 6, 2
SAMPLED_COEFFICIENTS = 30_000
WAITING_ENTRIES = 100_000  # of factors, in a trial that may never need them: under a megabyte


def sample_count(terms: int, on_rings: bool) -> int:
    return min(max(SAMPLED_COEFFICIENTS // terms, FEWEST_ON_RINGS if on_rings else FEWEST_SAMPLES), MOST_SAMPLES)


class PosteriorSampler:
    """R⁻¹ times unit noise, for each block's factor R. Computed on demand, since half of the trials never ask."""

    def __init__(self, count: int, shape: tuple[int, ...]) -> None:
        self._samples = np.zeros((count, *shape), dtype=np.complex128)
        self._waiting: list[tuple[Terms, Floats]] = []

    def add(self, terms: Terms, factor: Floats) -> None:
        self._waiting.append((terms, factor))
        if len(self._waiting) * factor.size > WAITING_ENTRIES:
            self()

    def __call__(self) -> Complexes:
        count = len(self._samples)
        for terms, factor in self._waiting:
            noise = self._rng.standard_normal((len(terms), count)) / count**0.5
            terms.scatter(blas.dtrsm(1.0, factor, noise).T, self._samples)
        self._waiting.clear()
        return self._samples

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(0)
