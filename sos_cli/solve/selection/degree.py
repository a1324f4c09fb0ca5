"""Choosing the degree by leave-one-out cross-validation, in a search that doubles its limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats
from sos_cli.errors import SosError
from sos_cli.progress import announce
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

# Budgets for one factorisation.
CHEAP_WORK = 0.04 * limits.WORK_PER_SECOND  # below this, try every degree: a lone high harmonic can pass for noise
SLOW_WORK = 0.4 * limits.WORK_PER_SECOND  # above this, alternatives get fewer trials
MOST_WORK = 20 * limits.WORK_PER_SECOND  # above this the search stops, though never below ALWAYS_REACHED
PAIR_WORK = CHEAP_WORK / 20  # for each of the ten pairs of bases, so that together they stay cheap

ALWAYS_REACHED, PAIR_REACHES = 60, 24  # degrees that are tried at any cost, in one basis and in a pair
FIRST_LIMIT = 32  # enough for most fits, and hardly slower than a lower limit; half that with all the orders
STILL_RISING = 0.75  # a best degree above this share of the limit may be only the last that symmetry allows

# Errors as fractions of the largest value.
AT_ROUNDING = 4e-15  # some twenty roundings, as a recurrence and a sum leave
NEGLIGIBLE = 1e-12  # not worth a further search

SUDDEN = 1e6  # a fall of the error in one degree that only a finite series makes, or a source a million radii away
UPPER_LIMIT = 2.5  # over √redundancy, it is 3.5 standard deviations of the logarithm of a cross-validation error


class Best(NamedTuple):
    """The best of the degrees up to a `limit`."""

    limit: int
    degree: int
    error: float
    rounding: float


def highest_searched(system: System, unknowns: Unknowns) -> int:
    in_time = system.highest_for_work(unknowns, MOST_WORK)
    return min(max(in_time, ALWAYS_REACHED), system.highest_affordable(unknowns))


def highest_tried(system: System, unknowns: Unknowns) -> int:
    """The highest degree for a pair of bases, of which several are tried."""
    cheap = system.highest_for_work(unknowns, PAIR_WORK)
    return min(system.highest_supported(unknowns), max(cheap, PAIR_REACHES), system.highest_affordable(unknowns))


def require_degree(system: System, unknowns: Unknowns, degree: int) -> None:
    """Refuse a degree that the positions cannot determine or the memory cannot hold."""
    if system.redundancy(degree, unknowns) < 0:
        supported = system.highest_supported(unknowns, checked=False)
        is_field = system.sites.north.any() or system.sites.east.any()
        places = f"{system.distinct} distinct positions on " if system.order else ""
        samples = f"{system.distinct} distinct values" if is_field else f"{places}{system.latitudes} distinct latitudes"
        remedy = f"use --degree {supported} or less, leave the degree to auto, or " if supported >= 0 else ""
        raise SosError(f"degree {degree} is too high for {samples}: {remedy}add samples (`sos nodes` says where)")
    affordable = system.highest_affordable(unknowns)
    if degree > affordable:
        raise SosError(
            f"degree {degree} for {len(system.sites)} scattered values has {system.term_count(degree, unknowns)} "
            f"unknowns, which is past the limit on memory or time. Degree {affordable} would fit; so would a lower "
            "--order, or samples on a whole latitude-longitude grid"
        )


def require_covariance(system: System, unknowns: Unknowns, degree: int) -> None:
    entries = system.term_count(degree, unknowns) * system.largest_block(degree, unknowns)
    if entries > limits.COVARIANCE_ENTRIES:
        raise SosError(
            f"the covariance at degree {degree} has {entries:.2g} entries, and the limit is "
            f"{limits.COVARIANCE_ENTRIES:.2g}; give a lower --degree, or leave out --covariance "
            "and use `sos eval --error`"
        )


def search(system: System, unknowns: Unknowns, rounded_to: float, start: int | None, covariance: bool) -> Trial:
    """The fit at the best degree, for data `rounded_to` this error.

    Given the degree that another basis chose, `start` there and stop as soon as more does not help.
    """
    top = max(0, min(system.highest_supported(unknowns), highest_searched(system, unknowns)))
    trial = None
    for limit, degree, error, _ in _ascend(system, unknowns, start or 0, top):
        if covariance and system.order:  # refuse before a higher limit is paid for
            require_covariance(system, unknowns, degree)
        if error <= AT_ROUNDING and degree < limit:
            break
        if degree > STILL_RISING * limit:
            continue
        if start is not None or error <= max(rounded_to, NEGLIGIBLE):
            break
        if system.work(top, unknowns) > CHEAP_WORK:
            trial = trial if trial and trial.degree == degree else system.solve(unknowns, degree)
            if not trial.systematic:
                break
    announce(f"{unknowns}: solving at degree {degree}")
    return trial if trial and trial.degree == degree else system.solve(unknowns, degree)


def best_up_to(system: System, unknowns: Unknowns, highest: int, start: int | None = None) -> tuple[int, float]:
    """The best degree and its error, from one factorisation or by raising the limit from `start` while that helps."""
    for best in _ascend(system, unknowns, highest if start is None else start, highest):
        if best.degree <= STILL_RISING * best.limit:
            break
    return best.degree, best.error + best.rounding


def _ascend(system: System, unknowns: Unknowns, start: int, top: int) -> Iterator[Best]:
    """The best degree under each limit in turn, until the basis becomes linearly dependent over the samples."""
    for limit in _limits(system, unknowns, start, top):
        announce(f"{unknowns}: trying degrees up to {limit}")
        with np.errstate(over="ignore", invalid="ignore"):
            errors, rounding = system.score_degrees(unknowns, limit)
        degree = _lowest_good_degree(errors, rounding, system, unknowns)
        yield Best(limit, degree, float(errors[degree]), float(rounding[degree]))
        if len(errors) <= limit:
            return


def _lowest_good_degree(errors: Floats, rounding: Floats, system: System, unknowns: Unknowns) -> int:
    """The lowest degree whose score neither chance nor rounding can tell from the best."""
    errors = np.where(np.arange(len(errors)) < min(unknowns.companion or 0, len(errors) - 1), np.inf, errors)
    ended = (errors[1:] <= AT_ROUNDING) & (errors[:-1] > SUDDEN * AT_ROUNDING)
    if ended.any():  # a finite series: more terms could only follow its rounding
        return int(np.argmax(ended)) + 1
    redundancy = system.distinct - system.term_counts(len(errors) - 1, unknowns)
    # With little redundancy the least of many errors is low by chance, so each is taken at its upper confidence limit.
    scores = errors * np.exp(UPPER_LIMIT / np.sqrt(np.maximum(redundancy, 1))) + rounding
    best = int(np.argmin(scores))
    # One needless term changes a score by about one part in the number of samples.
    return int(np.argmax(scores <= scores[best] * (1 + 2 / system.distinct) + rounding[best]))


def _limits(system: System, unknowns: Unknowns, start: int, top: int) -> Iterator[int]:
    """Limits on the degree: doubling while that is cheap, then in smaller steps, and always at `highest_easy`."""
    limit, easy = FIRST_LIMIT // 2 if system.order else FIRST_LIMIT, system.highest_easy(unknowns)
    while limit < (top if limit == easy else STILL_RISING * top):  # a limit nearer the top would save too little
        if limit > start + 1:
            yield limit
        costly = system.order > 0 and system.work(2 * limit, unknowns) > SLOW_WORK
        further = int(limit * (system.costly_step if costly else 2))
        limit = min(further, easy) if easy > 1.1 * limit else further  # a smaller step is not worth a trial
    yield top


def prior_degree(fit: Trial, searched: bool) -> int:
    """The highest degree of the prior: beyond the fit's own, if that costs little more than the fit.

    By twice the degree, a geometric series has fallen as far below the noise as it began above it. The 16 more are
    for a low degree, where a gap or the noise hides most of the series.
    """
    system, unknowns, degree = fit.system, fit.unknowns, fit.degree
    budget = max(CHEAP_WORK, 1.5 * system.work(degree, unknowns) if searched else 0.0)
    # Near interpolation the omitted degrees alias into the fit, and leave no residual. So a quarter more are paid for.
    if 3 * fit.term_count > 2 * system.distinct:
        budget = max(budget, min(system.work(5 * degree // 4, unknowns), SLOW_WORK))
    cheap = min(
        system.highest_for_work(unknowns, budget), system.highest_affordable(unknowns), system.highest_easy(unknowns)
    )
    # Degrees that the samples cannot determine show only as aliases, and the first few of them represent the rest.
    useful = max(5 * system.highest_supported(unknowns) // 4 + 4, system.highest_for_work(unknowns, PAIR_WORK))
    ready = system.ready_degrees(unknowns, degree)
    return min(ready) if ready else max(degree, min(2 * degree + 16, cheap, useful))
