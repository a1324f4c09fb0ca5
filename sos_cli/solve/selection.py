"""Choosing the order, the basis and the degree of a fit.

The order is 0 unless the higher orders pass Akaike's criterion. The degree is the lowest whose leave-one-out
cross-validation error cannot be told from the best, in a search that doubles its limit. Inside, the basis is confocal.
Outside it is the paper's basis, the confocal basis or a pair of them, whichever has the least estimated error.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, evenly_spaced
from sos_cli.errors import SosError
from sos_cli.harmonics.basis import Family
from sos_cli.parts.regions import Side
from sos_cli.progress import announce
from sos_cli.solve.conditions import Options
from sos_cli.solve.equations import Unseen, unseen_terms
from sos_cli.solve.estimate import Estimate, Residuals, estimate_error
from sos_cli.solve.measurements import Problem
from sos_cli.solve.systems import system_for
from sos_cli.solve.systems.factorised import BandSystem, DenseSystem
from sos_cli.solve.systems.system import ROUNDING_MARGIN, System, Trial, Unknowns

# Budgets for one factorisation.
CHEAP_WORK = 0.04 * limits.WORK_PER_SECOND  # below this, try every degree: a lone high harmonic can pass for noise
SLOW_WORK = 0.4 * limits.WORK_PER_SECOND  # above this, alternatives get fewer trials
MOST_WORK = 20 * limits.WORK_PER_SECOND  # above this the search stops, though never below ALWAYS_REACHED
PAIR_WORK = CHEAP_WORK / 20  # for each of the ten pairs of bases, so that together they stay cheap

ALWAYS_REACHED, PAIR_REACHES = 60, 24  # degrees that are tried at any cost, in one basis and in a pair
FIRST_LIMIT = 32  # enough for most fits, and hardly slower than a lower limit; half that with all the orders
STILL_RISING = 0.75  # a best degree above this share of the limit may be only the last that symmetry allows
CONFIRMING = 1.4  # times the best degree: a limit that satisfies STILL_RISING, with a few degrees to spare

# Errors as fractions of the largest value.
AT_ROUNDING = 4e-15  # some twenty roundings, as a recurrence and a sum leave
NEGLIGIBLE = 1e-12  # not worth a further search

SUDDEN = 1e6  # a fall of the error in one degree that only a finite series makes, or a source a million radii away
UPPER_LIMIT = 2.5  # over √redundancy, it is 3.5 standard deviations of the logarithm of a cross-validation error


class _Best(NamedTuple):
    """The best of the degrees up to a `limit`."""

    limit: int
    degree: int
    error: float
    rounding: float


def highest_searched(system: System, unknowns: Unknowns) -> int:
    in_time = system.highest_for_work(unknowns, MOST_WORK)
    return min(max(in_time, ALWAYS_REACHED), system.highest_affordable(unknowns))


def _highest_tried(system: System, unknowns: Unknowns) -> int:
    """The highest degree for a pair of bases, of which several are tried."""
    cheap = system.highest_for_work(unknowns, PAIR_WORK)
    return min(system.highest_supported(unknowns), max(cheap, PAIR_REACHES), system.highest_affordable(unknowns))


def _require_degree(system: System, unknowns: Unknowns, degree: int) -> None:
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


def _search(system: System, unknowns: Unknowns, rounded_to: float, start: int | None, covariance: bool) -> Trial:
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


def _best_up_to(system: System, unknowns: Unknowns, highest: int, start: int | None = None) -> tuple[int, float]:
    """The best degree and its error, from one factorisation or by raising the limit from `start` while that helps."""
    for best in _ascend(system, unknowns, highest if start is None else start, highest):
        if best.degree <= STILL_RISING * best.limit:
            break
    return best.degree, best.error + best.rounding


def _ascend(system: System, unknowns: Unknowns, start: int, top: int) -> Iterator[_Best]:
    """The best degree under each limit in turn, until the basis becomes linearly dependent over the samples."""
    waiting = list(_limits(system, unknowns, start, top))
    while waiting:
        limit = waiting.pop(0)
        announce(f"{unknowns}: trying degrees up to {limit}")
        with np.errstate(over="ignore", invalid="ignore"):
            errors, rounding = system.score_degrees(unknowns, limit)
        degree = _lowest_good_degree(errors, rounding, system, unknowns)
        yield _Best(limit, degree, float(errors[degree]), float(rounding[degree]))
        if len(errors) <= limit:
            return
        # The series seems to have ended just short of this limit. A small step can confirm that, if the next is costly.
        nearer = int(CONFIRMING * degree)
        has_ended = STILL_RISING * limit < degree < limit - 1
        if (
            has_ended
            and waiting
            and nearer < STILL_RISING * waiting[0]
            and system.work(waiting[0], unknowns) > CHEAP_WORK
        ):
            waiting.insert(0, nearer)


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


def _degree_of_prior(fit: Trial, searched: bool) -> int:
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


class Candidates:
    """The fits of one system on one side, each worked out at most once.

    Sides whose harmonics are the same functions on the samples share their results through `known`.
    """

    def __init__(self, problem: Problem, options: Options, system: System, side: Side, known: dict[Any, Any]) -> None:
        self.problem, self.options, self.system, self.side, self._known = problem, options, system, side, known

    def unknowns(self, family: Family, companion: int | None = None) -> Unknowns:
        shape, damping = self.problem.equations.shape, self.options.damping or 0.0
        return Unknowns(self.side, family, shape, damping, self._is_neumann, companion, self._pinned)

    @cached_property
    def _is_neumann(self) -> bool:
        sites = self.system.sites
        return not (self.side.decaying or sites.alpha.any() or sites.north.any() or sites.east.any())

    @cached_property
    def _pinned(self) -> Unseen:
        unseen = unseen_terms(self.system.sites, self.side, self.system.order > 0)
        monopole = self.side.decaying and (unseen.monopole or self.problem.is_magnetic)
        return replace(unseen, constant=unseen.constant and not self._is_neumann, monopole=monopole)

    def unregularised(self, unknowns: Unknowns, *, degree: int | None = None, start: int | None = None) -> Trial:
        """The fit without the prior: at the degree asked for, or at `degree`, or searched from `start`."""
        key, degree = self._key(unknowns), degree if self.options.degree is None else self.options.degree
        if key not in self._known:
            _require_degree(self.system, unknowns, degree or 0)
            if self.options.covariance:
                require_covariance(self.system, unknowns, degree or 0)
            with np.errstate(over="ignore", invalid="ignore"):  # a hopeless basis loses on its score
                if degree is None:
                    self._known[key] = _search(
                        self.system, unknowns, self.problem.rounded_to, start, self.options.covariance
                    )
                else:
                    announce(f"{unknowns}: solving at degree {degree}")
                    self._known[key] = self.system.solve(unknowns, degree)
        trial: Trial = self._known[key]
        return trial if trial.unknowns == unknowns else replace(trial, unknowns=unknowns)

    def estimated(self, unregularised: Trial) -> Estimate:
        """The fit with its error, and regularised if that is allowed and needed."""
        unknowns, given = unregularised.unknowns, self.options.degree
        key = self._key(unknowns), "judged"
        if key not in self._known:
            known_trial = self._known[key[0]]
            prior_degree = _degree_of_prior(known_trial, searched=given is None)
            regularised_to = None if self.options.damping is not None else prior_degree if given is None else given
            announce(f"{unknowns}: estimating the error")
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                self._known[key] = estimate_error(self.problem, known_trial, prior_degree, regularised_to)
        fit: Estimate = self._known[key]
        if fit.trial.unknowns.side == self.side:
            return fit
        return replace(fit, trial=replace(fit.trial, unknowns=unknowns), unregularised=unregularised)

    def in_family(self, family: Family) -> Estimate:
        return self.estimated(self.unregularised(self.unknowns(family)))

    def _key(self, unknowns: Unknowns) -> tuple[System, object]:
        """The key of a fit in `known`. On the surface, both sides' confocal harmonics are the same functions."""
        equations = self.problem.equations
        is_confocal = (unknowns.family is Family.CONFOCAL or equations.shape.mu == 0) and unknowns.companion is None
        is_shared = is_confocal and equations.on_surface and not equations.has_gradient
        return self.system, unknowns.family if is_shared else unknowns


# Choosing the basis.

TIE = 3  # error estimates within this factor of each other do not tell two bases apart
WORTH_IT = 2  # the fall in error that justifies more terms in a pair, which make it worse conditioned
COMPANIONS = (0, 2, 6, 16, 40)  # degrees to try for the companion: the shorter series of a pair


def _contenders(candidates: Candidates) -> list[Trial]:
    """The unregularised fits that could be the best, the likelier first."""
    families = candidates.options.families
    if candidates.problem.spheroid.mu == 0 and len(families) != 1:
        families = (Family.SOS,)  # on a sphere the two bases are the same
    if len(families) == 1:
        trial = candidates.unregularised(candidates.unknowns(families[0]))
        if trial.undetermined_from is not None:  # the fault may be the basis's conditioning, and not the positions'
            _require_determined(candidates, candidates.unregularised(candidates.unknowns(Family.CONFOCAL)))
        return [trial]
    confocal = candidates.unregularised(candidates.unknowns(Family.CONFOCAL))
    _require_determined(candidates, confocal)
    # Inside, both bases span the same polynomials, and the confocal one is the better conditioned.
    if not candidates.side.decaying or (paper := _papers_series(candidates, confocal)) is None:
        return [confocal]
    return [paper, confocal] if _predicts_as_well(paper, confocal) else [confocal, paper]


def _best_single(candidates: Candidates) -> Estimate:
    first, *others = _contenders(candidates)
    fit = candidates.estimated(first)
    if not others or fit.has_reached_noise:
        return fit
    rival = candidates.estimated(others[0])
    return rival if TIE * rival.expected < fit.expected else fit


def _with_both(candidates: Candidates, thinned: System, single: Estimate) -> Estimate:
    """The two bases together, if they were asked for or do better. Their degrees are chosen on `thinned`."""
    options, trial = candidates.options, single.unregularised
    is_asked, is_free = len(options.families) == 2, options.degree is None and not options.families
    is_cheap = trial.system.work(trial.degree, trial.unknowns) < SLOW_WORK
    is_worth_it = is_free and is_cheap and not single.has_reached_noise and single.expected > NEGLIGIBLE
    # Inside, the two bases span the same polynomials; on a sphere they are the same.
    if not (candidates.side.decaying and candidates.problem.spheroid.mu and (is_asked or is_worth_it)):
        return single
    is_needed = is_asked or single.total > single.size
    pair = _best_pair(candidates, thinned, np.inf if is_needed else trial.gcv, trial.degree)
    if pair is None:
        return single
    both = candidates.unregularised(pair[0], degree=pair[1])
    if both.nearly_interpolates and not is_needed:
        return single
    fit = candidates.estimated(both)
    return fit if is_asked or TIE * fit.expected < single.expected else single


def _best_pair(candidates: Candidates, system: System, alone: float, start: int) -> tuple[Unknowns, int] | None:
    """One basis to a low degree, and the other as far as it helps. More of both would be nearly linearly dependent.

    A pair is pursued only if a companion of degree 2 lowers the cross-validation error of the single basis, `alone`.
    The search for the pair's degree begins at `start`, which is the degree of that single basis.
    """
    given, best, least = candidates.options.degree, None, np.inf

    @cache
    def tried(family: Family, companion: int) -> tuple[int, float]:
        unknowns = candidates.unknowns(family, companion)
        highest = _highest_tried(system, unknowns) if given is None else given
        if companion > highest or system.redundancy(highest, unknowns) < 0:
            return -1, np.inf
        return _best_up_to(system, unknowns, highest, max(start, companion) if given is None else None)

    for family in Family:
        previous = np.inf
        for companion in COMPANIONS if tried(family, COMPANIONS[1])[1] <= alone else ():
            degree, error = tried(family, companion)
            if degree >= companion and error < least / WORTH_IT:
                best, least = (candidates.unknowns(family, companion), degree), error
            if least < TIE * AT_ROUNDING:
                return best
            if not error < previous / WORTH_IT:
                break
            previous = error
    return best


def _papers_series(candidates: Candidates, confocal: Trial) -> Trial | None:
    """The fit in the paper's basis. Where a search would be costly it gets one trial, and is None if that loses."""
    system, unknowns, degree = candidates.system, candidates.unknowns(Family.SOS), confocal.degree
    easy = system.highest_easy(unknowns)
    is_given, highest = candidates.options.degree is not None, min(degree, easy)
    if degree <= easy if is_given else 2 * degree <= easy and system.work(degree, unknowns) < SLOW_WORK:
        return candidates.unregularised(unknowns, start=degree)
    best, error = _best_up_to(system, unknowns, highest)
    # Past `easy` its iteration is slow, so it goes on only if it is well ahead and the confocal fit is unresolved.
    is_needed = (
        highest < degree and (confocal.systematic or confocal.nearly_interpolates) and (is_given or best == highest)
    )
    if is_needed and TIE * error < _best_up_to(system, confocal.unknowns, highest)[1]:
        return candidates.unregularised(unknowns, start=highest)
    is_as_good = not is_given and error <= TIE * (confocal.gcv + confocal.rounding)
    return candidates.unregularised(unknowns, degree=best) if is_as_good else None


def _predicts_as_well(paper: Trial, confocal: Trial) -> bool:
    """Whether the paper's basis predicts as well, to within rounding and what one more term would change by chance."""
    return paper.gcv + paper.rounding <= (1 + 2 / confocal.system.distinct) * confocal.gcv + TIE * confocal.rounding


def _require_determined(candidates: Candidates, trial: Trial) -> None:
    options = candidates.options
    if options.degree is not None and options.damping is not None and trial.undetermined_from is not None:
        raise SosError(
            f"degree {trial.degree} is too high for these positions: they do not determine degree "
            f"{trial.undetermined_from} and above. Lower --degree, leave it to auto, add --damping auto, "
            "or add samples where there are none"
        )


# Choosing the order, and with it the system; then the basis and the degree in turn.

SUBSET_SITES = 1000  # give a mean square far more closely than the factor of 2 that the test needs
THINNED_SITES = 10_000  # of a great many latitudes: enough to pick the basis, in a fraction of the time
THINNED_FROM = 6 * THINNED_SITES  # a choice takes about six trials, so below this thinning saves little


class Chooser:
    """Fits the sides of one problem, sharing the work that they have in common."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self._known: dict[Any, Any] = {}

    def best(self, side: Side) -> Estimate:
        candidates = self.candidates(self._best_system(side), side)
        if not self._is_thinned(candidates.system):
            return _with_both(candidates, candidates.system, _best_single(candidates))
        return _with_both(candidates, self._thinned._axisymmetric, candidates.estimated(self._likeliest(candidates)))

    def quickly(self, side: Side) -> Trial:
        """The best unregularised fit. Beyond order 0, where trials are costly, only one basis is tried."""
        if self.general is None:
            return self.best(side).unregularised
        single = Chooser(self.problem, replace(self.options, families=self.options.families[-1:] or (Family.CONFOCAL,)))
        if (system := single._best_system(side)).order:
            return single._likeliest(single.candidates(system, side))
        return Chooser(self.problem, replace(self.options, order=0)).best(side).unregularised

    def candidates(self, system: System, side: Side) -> Candidates:
        return Candidates(self.problem, self.options, system, side, self._known)

    @cached_property
    def general(self) -> System | None:
        """The system for orders above 0, if the longitudes allow any."""
        asked = self.options.order
        system: System | None = None
        if self.problem.meridians >= 3:
            order = min((self.problem.meridians - 1) // 2, limits.DEGREE if asked is None else asked)
            system = system_for(self.problem.by_place, order)
        if asked and asked > (most := system.order if system else 0):
            raise SosError(
                f"order {asked} is too high for these longitudes: it needs {2 * asked + 1} distinct ones "
                f"on a ring. Use --order {most}, or add samples (`sos nodes` says where)"
            )
        return system

    @cached_property
    def _axisymmetric(self) -> System:
        return BandSystem.recognise(self.problem.by_ring, 0) or DenseSystem(self.problem.by_ring, 0)

    def _best_system(self, side: Side) -> System:
        """Order 0, unless the data vary with longitude."""
        if self.options.order == 0 or self.general is None:
            return self._axisymmetric
        if self.options.order is not None:
            return self.general
        if self._varies_on_a_subset(self.general, side):
            return self.general
        zonal = Residuals(self.problem, self._likeliest(self.candidates(self._axisymmetric, side)))
        # Around a ring the places are rounded too, which can double the rounding of the values.
        if zonal.largest <= 2 * ROUNDING_MARGIN * zonal.trial.rounding <= NEGLIGIBLE:
            return self._axisymmetric
        try:
            general = Residuals(self.problem, self._likeliest(self.candidates(self.general, side)))
        except SosError:  # the degree asked for is too high for all orders, which matters only if they are needed
            if zonal.along_longitude:
                raise
            return self._axisymmetric
        # Akaike's criterion, with a margin: each further term must take two variances from the sum of squares.
        extra_terms = max(general.trial.term_count - general.trial.degree - 1, 0)
        chance = general.squares / max(general.freedom, 1) * (2 * extra_terms + 12)
        rounding = general.trial.rounding**2 * float(self.problem.equations.weights.sum())
        return self._axisymmetric if zonal.squares <= general.squares + chance + rounding else self.general

    def _varies_on_a_subset(self, general: System, side: Side) -> bool:
        """Whether a few of many samples show that order 0 will not do, which saves fitting order 0 to them all."""
        degree = ALWAYS_REACHED if self.options.degree is None else self.options.degree
        zonal = self._zonal_on_a_few(side, degree)
        if zonal is None or zonal.largest <= NEGLIGIBLE:
            return False
        try:
            whole = Residuals(self.problem, self._likeliest(self.candidates(general, side)))
        except SosError:  # which matters only if the orders are needed
            return zonal.along_longitude > 0
        zonal = self._zonal_on_a_few(side, whole.trial.degree) if whole.trial.degree > degree else zonal
        return zonal is not None and zonal.squares / len(zonal.values) > 2 * whole.squares / max(whole.freedom, 1)

    def _zonal_on_a_few(self, side: Side, degree: int) -> Residuals | None:
        """The residuals of order 0 on a subset. None if that saves little, or does not determine the degree."""
        equations, count = self.problem.equations, SUBSET_SITES + 2 * degree
        if len(equations) < 10 * count:  # or this would add over a tenth to a fit that does have order 0
            return None
        some = equations.take(np.random.default_rng(0).choice(len(equations), count, replace=False))
        few = Chooser(replace(self.problem, equations=some), replace(self.options, order=0, degree=degree))
        with suppress(SosError):
            return Residuals(few.problem, few._likeliest(few.candidates(few._axisymmetric, side)))
        return None

    def _likeliest(self, candidates: Candidates) -> Trial:
        if not self._is_thinned(candidates.system):
            return _contenders(candidates)[0]
        few = self._thinned.candidates(self._thinned._axisymmetric, candidates.side)
        return candidates.unregularised(candidates.unknowns(_best_single(few).unregularised.unknowns.family))

    def _is_thinned(self, system: System) -> bool:
        is_open = len(self.options.families) != 1 and self.problem.spheroid.mu != 0
        return is_open and system.order == 0 and len(system.sites) > THINNED_FROM

    @cached_property
    def _thinned(self) -> "Chooser":
        sites = self.problem.by_ring.sites
        some = sites.take(evenly_spaced(len(sites), THINNED_SITES))
        return Chooser(replace(self.problem, equations=some), replace(self.options, order=0))
