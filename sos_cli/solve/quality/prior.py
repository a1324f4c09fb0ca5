"""The prior variance of each degree, and that of the noise, learnt from the data by empirical Bayes.

From some degree on, a coefficient of degree n has the standard deviation A exp(−kn) (n + 1)^(−p). Below that
degree, each is as large as the data say. Such models are averaged by their marginal likelihood, in which the
parts of a `Spectrum` are taken as independent (Whittle's approximation): that needs no further factorisation.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.solve.systems.system import Spectrum, System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

# From a source a two-hundredth of the radius deep to one 400 radii away, and from a charge's field to a smooth mesh.
RATES, POWERS = np.geomspace(0.005, 6, 40)[:, None], np.array([-1, 0.5, 2])[:, None, None]
OCTAVES = np.geomspace(1, 8, 10)

# Where the bins of degrees start, as shares of the last. More would cost time, and add little to three numbers.
BINS = (np.arange(20) / 20) ** 1.5
FREE_BIN_COST = 2.0  # in log likelihood: Akaike's 1 for a further number, and 1 for choosing where it stops
PARTS_PER_DEGREE = 2  # the orders of one source rise and fall together, so they count as no more than this
NOISE_PARTS = 200  # this many fix the noise to 5%; more would dominate the likelihood
ROUNDS = ((1, 80), (4, 40))  # fixed-point iterations, and how many of the likeliest models are then kept
FAINTEST_TAIL = 0.1  # as a share of the noise's variance; the data cannot rule out a signal that small
MARGIN = 2  # on the likeliest size, since too wide a prior costs little and too narrow a prior understates the error
USUAL_EXCESS = 2  # which a coefficient passes by chance once in 15,000, given the margin
LAST_RESORT = 1e6  # the cost of a model with no data in its tail, which is all there is for one sample
TINY = 1e-100  # stands for zero, in logarithms and divisors
FREE_DEGREES = 3  # the monopole, dipole and quadrupole, whose sizes follow no law


@dataclass(frozen=True, eq=False)
class Prior:
    """Arrays run over the degrees that are carried, with one more entry for the root sum of squares of all others."""

    deviations: Floats  # of a coefficient
    ceilings: Floats  # which the deviations may not pass
    noise: float  # of an equation of unit weight
    aliasing: float  # how much of the last entry shows in such an equation

    @property
    def effective_noise(self) -> float:
        """The degrees that are not carried disturb the fit as more noise would."""
        return float(np.hypot(self.noise, self.aliasing * self.deviations[-1]))

    def regularised(self, system: System, unknowns: Unknowns, degree: int) -> Trial:
        """The fit of this degree under the prior. A companion's terms are left free."""
        penalties = np.clip(self.effective_noise / self.deviations[: degree + 1], 0, 1 / TINY)
        return system.solve(unknowns, degree, np.append(penalties, 0.0))

    def widened(self, sizes: Floats) -> "Prior | None":
        """Wide enough for coefficients of these sizes, by degree; None if it is so already.

        The terms of a real source can cancel over the samples, which independent terms do not. So where a
        degree is larger than expected, the prior of all higher degrees is widened too.
        """
        excess = np.maximum.accumulate((np.minimum(np.append(sizes, 0), self.ceilings) / self.deviations).clip(1))
        if not excess[-1] > USUAL_EXCESS:
            return None
        return replace(self, deviations=np.minimum(self.deviations * excess, self.ceilings))


def learn_prior(spectrum: Spectrum, largest: Floats, least_noise: float) -> Prior:
    """`largest` bounds the coefficients of the best unregularised fit, by degree. A finite series would end there."""
    resolved = len(largest) - 1
    top = spectrum.responses.shape[1] - 1
    starts = np.array(
        sorted({1, min(FREE_DEGREES, resolved + 1), resolved // 2, 3 * resolved // 4, resolved + 1} - {0})
    )
    firsts, weights, powers, responses = _binned(spectrum, starts)

    # Arrays are [bin, model], for each start with each shape. A signal is scaled so that its largest bin is 1.
    shapes = [_variances(top, first) for first in starts.tolist()]
    start, shape = np.divmod(np.arange(len(starts) * len(shapes[0])), len(shapes[0]))
    tails = firsts[:, None] >= starts
    heads = np.maximum.accumulate((powers[:, None] * ~tails)[::-1])[::-1]
    penalties = FREE_BIN_COST * np.sum(~tails, axis=0) + LAST_RESORT * ~tails[-1]
    signal = np.hstack([responses[:, -one.shape[1] :] @ one.T for one in shapes]) * tails[:, start]
    scales = np.where(tails[-1, start], np.maximum(signal.max(axis=0), TINY), 1.0)
    signal = np.maximum(signal / scales, TINY)
    noise = np.full_like(scales, max(powers[-1], least_noise**2))
    excess = ((powers - 3 * noise[0])[:, None] * tails)[:, start]  # a first guess, from what is clearly signal
    size = np.maximum((excess / signal).max(axis=0), FAINTEST_TAIL * noise)
    for steps, kept in ROUNDS:
        tail_weights = (weights[:, None] * tails)[:, start]
        for _ in range(steps):
            size = np.maximum(size * _step(size * signal, noise, powers, tail_weights), FAINTEST_TAIL * noise)
            noise = np.maximum(noise * _step(noise, size * signal, powers, tail_weights), least_noise**2)
        costs = _costs(heads[:, start] + size * signal + noise, powers, weights) + penalties[start]
        best = np.argsort(costs)[:kept]
        start, shape, signal, scales = start[best], shape[best], signal[:, best], scales[best]
        noise, size, costs = noise[best], size[best], costs[best]

    likelihoods = np.exp(costs[0] - costs)
    likelihoods /= likelihoods.sum()
    log_variances = np.zeros(top + 2)
    for index in set(start.tolist()):
        own, first = start == index, starts[index]
        tail = np.log(shapes[index][shape[own]] * (size / scales)[own, None])
        head = np.maximum(_log_own_variances(spectrum, first), tail[:, :1])
        log_variances += likelihoods[own] @ np.concatenate([head, tail], axis=1).clip(-400, 400)
    deviations = MARGIN * np.exp(log_variances / 2)
    ceilings = _ceilings(largest, top + 2)
    likeliest_noise = float(np.exp(likelihoods @ np.log(noise) / 2))
    aliasing = float(np.sqrt(np.sum(spectrum.responses[:, top] * spectrum.counts) / max(spectrum.counts.sum(), 1)))
    return Prior(np.minimum(deviations, ceilings), ceilings, likeliest_noise, aliasing)


def _ceilings(largest: Floats, count: int) -> Floats:
    """Where the unregularised fit has found the coefficients to be small, they do not rise again."""
    envelope = np.maximum.accumulate(largest[::-1])[::-1]
    envelope[-1] = envelope[-2:].max()  # the last may be zero by symmetry
    return MARGIN * envelope.take(np.arange(count), mode="clip").clip(TINY)


@lru_cache(maxsize=16)
def _variances(top: int, start: int) -> Floats:
    """Of each shape, from 1 at degree `start` up to `top`; and last their sum over the next three octaves."""
    edges, own = (top + 1) * OCTAVES, top + 1 - start
    n = np.concatenate([np.arange(start, top + 1.0), edges[:-1]])
    decays = np.exp(np.maximum(-2 * RATES * (n - start), -200))
    decays[:, own:] *= np.minimum(edges[1:] - edges[:-1], 1 / -np.expm1(-2 * RATES))
    variances = (decays * ((n + 1) / (start + 1)) ** (-2 * POWERS)).reshape(-1, len(n))
    variances[:, own] = variances[:, own:].sum(axis=1)
    return variances[:, : own + 1]


def _binned(spectrum: Spectrum, starts: np.ndarray) -> tuple[np.ndarray, Floats, Floats, Floats]:
    """Each bin's first degree, weight, power and responses. The last response is to all the degrees beyond."""
    counts, top = spectrum.counts, len(spectrum.counts) - 2
    # A degree beyond the top aliases as the top one does, and leaves what is its own among the rest.
    aliases = spectrum.responses[:, top] * np.maximum(counts, 1)
    if top:
        aliases = (aliases + spectrum.responses[:, top - 1] * np.maximum(counts, 1)) / 2  # one of each parity
    aliases[-1] += aliases[max(top - 1, 0) : -1].sum()
    aliases[max(top - 1, 0) : -1] = 0.0
    responses = np.column_stack([spectrum.responses * counts[:, None], aliases])

    # Degrees go in pairs or more, since a symmetric field has nothing in every second one.
    last = int(np.flatnonzero(counts[:-1]).max(initial=0))
    edges = 2 * (BINS * last // 2).astype(np.int64) + 1
    firsts = np.unique(np.concatenate([[0, top + 1], starts, edges]).clip(0, top + 1))
    totals = np.add.reduceat(counts, firsts)
    weights = np.minimum(totals, PARTS_PER_DEGREE * np.add.reduceat(counts > 0, firsts, dtype=np.int64))
    weights[-1] = min(totals[-1], NOISE_PARTS)
    kept, divisor = totals > 0, np.maximum(totals, 1)
    powers = np.add.reduceat(spectrum.powers * counts, firsts) / divisor
    return firsts[kept], weights[kept], powers[kept], (np.add.reduceat(responses, firsts) / divisor[:, None])[kept]


def _step(own: Floats, other: Floats, powers: Floats, weights: Floats) -> Floats:
    """The fixed-point update of one variance component: the factor by which `own` should grow."""
    total = own + other
    shares = weights * (own / total)
    return powers @ (shares / total) / np.maximum(shares.sum(axis=0), TINY)


def _costs(variances: Floats, powers: Floats, weights: Floats) -> Floats:
    """Minus the log likelihood."""
    return weights @ (np.log(variances) + powers[:, None] / variances) / 2


def _log_own_variances(spectrum: Spectrum, count: int) -> Floats:
    """For the lowest degrees: the variance that explains each one's power, or a later degree's if that is larger."""
    powers = np.maximum.accumulate(spectrum.powers[:count][::-1])[::-1]
    own = np.diag(spectrum.responses)[:count]
    return np.log(np.maximum(powers, TINY)) - np.log(np.where(own > 0, own, 1.0))
