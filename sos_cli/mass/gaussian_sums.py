"""A function of the distance as a sum of Gaussians, which the heat kernel only widens."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats

DIGITS = 36.0  # in factors of e, that the trapezoid rules are to reach
NARROWEST = np.exp(-57.0)  # a cusp's weights fall as the root of the spread, so that leaves 1e-12 of it on the axis
RAY = 5 * np.pi / 8  # the angle of the contour; the integrand is analytic for π/8 on either side


class Gaussians(NamedTuple):
    """Σ weight × exp(−x²/4 spread). Their sum cancels from terms as large as `amplification` times its peak."""

    weights: Floats
    spreads: Floats
    amplification: float

    def blurred(self, x: Floats, times: Floats, dimensions: int) -> Floats:
        """After the heat kernel of variance 2t, as [kind, point, time]: the sum f; f′/x; and f″ − f′/x."""
        spreads = times[:, None] + self.spreads
        rates = 0.25 / spreads
        weights = self.weights * (self.spreads / spreads) ** (dimensions / 2)
        # Exponents are kept from underflow, which is slow.
        terms = np.exp(np.maximum(rates[:, None, :] * -np.square(x)[:, None], -300.0))
        sums = (terms @ np.stack([weights, -2 * rates * weights, 4 * rates * rates * weights], axis=2)).T
        sums[2] *= np.square(x)[:, None]
        return sums


def step_for(growth: float) -> float:
    """In the logarithm of a spread, where a Gaussian is analytic as far as π/2 from the real axis."""
    return np.pi**2 / (DIGITS + growth)


def as_gaussians(function: Callable[[Complexes], Complexes], growth: float = 0.0) -> Gaussians:
    """The function falls as exp(−x), from a peak of 1. It must be analytic, and below e^`growth`, where Re x > 0.

    Then function(√p) is a Laplace transform, whose original is the density of the weights. Bromwich's integral
    gives that, along two rays on which exp(p tau) decays.
    """
    step, fine = step_for(growth), step_for(growth) / 4
    spreads = np.exp(np.arange(np.log(DIGITS + growth), np.log(NARROWEST), -step))
    products = np.exp(np.arange(-40.0, 5.0, fine) + 1j * RAY)  # p tau, for tau = 1/4 spread
    terms = function(np.sqrt(4 * spreads[:, None] * products)) * (products * np.exp(products)) * (step * fine / np.pi)
    weights, sizes = terms.sum(axis=1).imag, np.abs(terms).sum(axis=1)
    kept = np.flatnonzero(np.abs(weights) > 16 * EPSILON * sizes)
    some = slice(kept[0], kept[-1] + 1)
    return Gaussians(weights[some], spreads[some], float(sizes.max() / step))
