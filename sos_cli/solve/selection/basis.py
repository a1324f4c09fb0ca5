"""Choosing the basis: confocal inside; outside, the paper's, the confocal one or a pair, by their estimated errors."""

from functools import cache

import numpy as np

from sos_cli.errors import SosError
from sos_cli.harmonics.basis import Family
from sos_cli.solve.quality.estimate import Estimate
from sos_cli.solve.selection import degree as degrees
from sos_cli.solve.selection.candidates import Candidates
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

TIE = 3  # error estimates within this factor of each other do not tell two bases apart
WORTH_IT = 2  # the fall in error that justifies more terms in a pair, which make it worse conditioned
COMPANIONS = (0, 2, 6, 16, 40)  # degrees to try for the companion: the shorter series of a pair


def contenders(candidates: Candidates) -> list[Trial]:
    """The unregularised fits that could be the best, the likelier first."""
    families = candidates.options.families
    if candidates.problem.spheroid.mu == 0 and len(families) != 1:
        families = (Family.SOS,)  # on a sphere the two are one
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


def best_single(candidates: Candidates) -> Estimate:
    first, *others = contenders(candidates)
    fit = candidates.estimated(first)
    if not others or fit.has_reached_noise:
        return fit
    rival = candidates.estimated(others[0])
    return rival if TIE * rival.expected < fit.expected else fit


def with_both(candidates: Candidates, thinned: System, single: Estimate) -> Estimate:
    """The two bases together, if they were asked for or do better. Their degrees are chosen on `thinned`."""
    options, trial = candidates.options, single.unregularised
    is_asked, is_free = len(options.families) == 2, options.degree is None and not options.families
    is_cheap = trial.system.work(trial.degree, trial.unknowns) < degrees.SLOW_WORK
    is_worth_it = is_free and is_cheap and not single.has_reached_noise and single.expected > degrees.NEGLIGIBLE
    # Inside, the two bases span the same polynomials; on a sphere they are one.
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

    A pair is pursued only if a companion of degree 2 lowers the cross-validation error of one basis `alone`.
    The search for its degree begins at `start`, which is the degree of that single basis.
    """
    given, best, least = candidates.options.degree, None, np.inf

    @cache
    def tried(family: Family, companion: int) -> tuple[int, float]:
        unknowns = candidates.unknowns(family, companion)
        highest = degrees.highest_tried(system, unknowns) if given is None else given
        if companion > highest or system.redundancy(highest, unknowns) < 0:
            return -1, np.inf
        return degrees.best_up_to(system, unknowns, highest, max(start, companion) if given is None else None)

    for family in Family:
        previous = np.inf
        for companion in COMPANIONS if tried(family, COMPANIONS[1])[1] <= alone else ():
            degree, error = tried(family, companion)
            if degree >= companion and error < least / WORTH_IT:
                best, least = (candidates.unknowns(family, companion), degree), error
            if least < TIE * degrees.AT_ROUNDING:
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
    if degree <= easy if is_given else 2 * degree <= easy and system.work(degree, unknowns) < degrees.SLOW_WORK:
        return candidates.unregularised(unknowns, start=degree)
    best, error = degrees.best_up_to(system, unknowns, highest)
    # Past `easy` its iteration is slow, so it goes on only if it is well ahead and the confocal fit is unresolved.
    is_needed = (
        highest < degree and (confocal.systematic or confocal.nearly_interpolates) and (is_given or best == highest)
    )
    if is_needed and TIE * error < degrees.best_up_to(system, confocal.unknowns, highest)[1]:
        return candidates.unregularised(unknowns, start=highest)
    is_as_good = not is_given and error <= TIE * (confocal.gcv + confocal.rounding)
    return candidates.unregularised(unknowns, degree=best) if is_as_good else None


def _predicts_as_well(paper: Trial, confocal: Trial) -> bool:
    """To within rounding, and what one more term would change by chance."""
    return paper.gcv + paper.rounding <= (1 + 2 / confocal.system.distinct) * confocal.gcv + TIE * confocal.rounding


def _require_determined(candidates: Candidates, trial: Trial) -> None:
    options = candidates.options
    if options.degree is not None and options.damping is not None and trial.undetermined_from is not None:
        raise SosError(
            f"degree {trial.degree} is too high for these positions: they do not determine degree "
            f"{trial.undetermined_from} and above. Lower --degree, leave it to auto, add --damping auto, "
            "or add samples where there are none"
        )
