"""Any function of m as `Pieces`: its jumps, kinks and power laws are found from its values alone."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from sos_cli import limits
from sos_cli.arrays import EPSILON, Floats
from sos_cli.errors import SosError
from sos_cli.mass.pieces import RESOLVED, TERMS, Pieces
from sos_cli.mass.profile import SLOPE_MARGIN

Function = Callable[[Floats], Floats]

TOLERANCE = 1e-13
NOISIEST = 1e-4  # beyond that share of its size, a function is rough and not merely rounded
NOISE_WINDOWS = (1e-4, 0.03)  # the second takes close-set steps for noise, if they are too many to follow
WITNESSES = 1024  # in each factor of e, so that a layer a thousandth of its radius thick is seen
NEAREST = 1e-4  # the least m at which the error is judged

_NODES = chebyshev.chebpts2(TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1))


def approximated(function: Function, reach: int, is_trusted: bool, is_isothermal: bool = False) -> Pieces:
    """For log m within ±`reach`. A function that `is_trusted` has no noise, and no feature between the nodes.

    A tail as shallow as m⁻² is refused, unless it `is_isothermal`.
    """
    for window in (0.0,) if is_trusted else NOISE_WINDOWS:
        if found := (sampler := _Sampler(function, reach, window)).all_pieces():
            break
    else:
        raise SosError(f"the function has over {limits.PROFILE_BREAKS} jumps, kinks or ripples; give it as a table")
    at_bounds = function(np.array(sampler.bounds))
    (inner, inner_drift), (outer, outer_drift) = _power_law(at_bounds[:3]), _power_law(at_bounds[:-4:-1])
    inner = -inner
    tail = math.inf if is_isothermal else outer
    _require_finite_potential(inner, tail)
    error = sampler.relative_error(inner_drift / (3 - inner) ** 2, outer_drift / (tail - 2) ** 2)
    central = _central(function, inner, float(at_bounds[0]))
    return Pieces(*found, (inner, outer), central, error)


class _Sampler:
    """Works on stretches of a factor e in m. Each has a size, and a share of that to which it is matched.

    Noise is looked for over a `window` of m, unless that is 0.
    """

    def __init__(self, function: Function, reach: int, window: float) -> None:
        self.function, self.bounds = function, np.exp(np.arange(-reach, reach + 1)).tolist()
        count = WITNESSES if window else 4
        self.witnesses = np.exp((np.arange(2 * reach * count) + 0.5) / count - reach)
        self.seen = function(self.witnesses)
        sizes = np.abs(self.seen).reshape(-1, count)
        self.sizes, cubes = sizes.max(axis=1), np.array(self.bounds[1:]) ** 3
        if not self.sizes.any():
            raise SosError("the function is zero wherever it was tried")
        # A tail matters only beside the mean density within it, and a hollow beside the mass around it.
        masses = np.mean(sizes * self.witnesses.reshape(-1, count) ** 3, axis=1)
        around = np.maximum.accumulate(self.sizes[::-1])[::-1]
        self.floors = np.maximum((np.cumsum(masses) - masses) / cubes, EPSILON * around)
        noise = [window and self._noise(stretch, window) for stretch in range(2 * reach)]
        self.tolerances = np.clip(noise, TOLERANCE, NOISIEST)

    def all_pieces(self) -> tuple[Floats, Floats, Floats] | None:
        """Their edges, their series and the breaks; or None if there are too many."""
        ends, rows, breaks = [self.bounds[0]], [], []
        for stretch, (low, high) in enumerate(pairwise(self.bounds)):
            if stretch and self.series(low / math.e**0.5, low * math.e**0.5, slice(stretch - 1, stretch + 1)) is None:
                breaks.append(low)
            for end, row in self._pieces(stretch):
                ends.append(end)
                rows.append(row)
                breaks += [end] * (end < high)
                if len(breaks) > limits.PROFILE_BREAKS:
                    return None
        return np.array(ends), np.array(rows), np.array(breaks)

    def _pieces(self, stretch: int) -> Iterator[tuple[float, Floats]]:
        """The end and the series of each. One runs as far as it can, and so stops at a jump or a kink."""
        (low, high), own = self.bounds[stretch : stretch + 2], slice(stretch, stretch + 1)
        while low < high:
            good, end, series = low, high, self.series(low, high, own)
            if series is None:
                series = np.zeros(TERMS)
                while good < (middle := (good + end) / 2) < end:
                    longer = self.series(low, middle, own)
                    good, end, series = (good, middle, series) if longer is None else (middle, end, longer)
            yield end, series
            low = end

    def series(self, low: float, high: float, stretches: slice) -> Floats | None:
        """That of the function between these, if it converges there."""
        width, values = math.log1p((high - low) / low), self._at_nodes(low, high)
        size = max(float(np.abs(values).max()), float(self.floors[stretches].max()))
        # The rounding of m itself shows where the function is steep.
        allowed = self.tolerances[stretches].max() * size + 8 * EPSILON * np.ptp(values) / width
        series = _TO_SERIES @ (values - values[0])
        series[0] += values[0]
        if np.abs(series[RESOLVED:]).max() > allowed:
            return None
        some = slice(*np.searchsorted(self.witnesses, [low, high]))
        angles = np.arccos((2 * np.log(self.witnesses[some] / low) / width - 1).clip(-1, 1))
        misses = np.cos(np.outer(angles, np.arange(TERMS))) @ series - self.seen[some]
        return series if np.abs(misses).max(initial=0) <= 10 * allowed else None

    def relative_error(self, inner_doubt: float, outer_doubt: float) -> float:
        """The largest in the potential. The doubts are those of the two tails, as shares of the last stretches."""
        radii, errors = np.array(self.bounds[1:]), self.tolerances * np.maximum(self.sizes, self.floors)
        # A slope that is still drifting goes on doing so for some ten stretches more.
        errors[[0, -1]] += 10 * self.sizes[[0, -1]] * [inner_doubt, outer_doubt]
        potentials = radii**2 * np.minimum(radii / radii[(radii >= NEAREST) & (radii <= 1 / NEAREST), None], 1)
        return float(np.max(potentials @ errors / (potentials @ self.sizes)))

    def _at_nodes(self, low: float, high: float) -> Floats:
        """The two ends are taken just inside, since the function may jump there."""
        m = low * np.exp(math.log1p((high - low) / low) * (_NODES + 1) / 2)
        return self.function(m.clip(min(low * (1 + 2 * EPSILON), high), max(high * (1 - 2 * EPSILON), low)))

    def _noise(self, stretch: int, window: float) -> float:
        """What is left of a series over so short a range is noise, unless that range happens to hold a jump."""
        starts = self.bounds[stretch] * np.exp([0.13, 0.47, 0.89])
        left = [np.abs(_TO_SERIES[RESOLVED:] @ self._at_nodes(low, low * (1 + window))).max() for low in starts]
        return 30 * float(np.median(left)) / max(self.sizes[stretch], self.floors[stretch], 1e-300)


def _power_law(values: Floats) -> tuple[float, float]:
    """By how many factors of e it falls in the last stretch, whose end comes first; and how that is changing."""
    if values[0] == 0:
        return math.inf, 0.0
    if not np.all(np.sign(values) == np.sign(values[0])):
        raise SosError("the function does not settle to a power of R near the centre or far away")
    last, before = np.log(values[1:] / values[:-1])
    return float(last), float(abs(last - before))


def _require_finite_potential(inner: float, outer: float) -> None:
    if inner > 3 - SLOPE_MARGIN:
        raise SosError(
            f"the cusp goes as R^{-inner:.4g}, so its mass and potential diverge; it must be shallower than R^-3"
        )
    if outer < 2 + SLOPE_MARGIN:
        raise SosError(
            f"the tail goes as R^{0 - outer:.4g}, so its potential diverges; it must be steeper than R^-2, "
            "or have a `cutoff`"
        )


def _central(function: Function, slope: float, innermost: float) -> float:
    with suppress(SosError):  # a cusp, or a formula that is 0/0 there
        return float(function(np.zeros(1))[0])
    if abs(slope) < SLOPE_MARGIN:
        return innermost
    return math.copysign(math.inf, innermost) if slope > 0 else 0.0
