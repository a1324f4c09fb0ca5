"""Choosing the fit of a field that is singular at an edge.

The residuals do not give its degree. Those of the flux beside the edge grow as the fit improves, so leave-one-out
stops early on even samples; on uneven ones it runs on until the fit swings between them.
"""

from dataclasses import replace

from sos_cli.solve.observations.patterns import Place
from sos_cli.solve.options import Options
from sos_cli.solve.quality.convergence import DIVISORS, amplification, from_convergence, unless_singular
from sos_cli.solve.quality.edge import has_edge, singular_edge
from sos_cli.solve.quality.estimate import MISJUDGED, SLIGHT, Estimate
from sos_cli.solve.quality.regularisation import AS_TAME
from sos_cli.solve.selection import degree as degrees
from sos_cli.solve.systems.system import Trial

STEP = 2**-0.25  # between the degrees that are tried, over which the error changes by under a fifth


def allowing_for_edge(fit: Estimate, options: Options) -> Estimate:
    """The same fit, unless its residuals show such an edge; or it is unsteady, and those of a steady fit do."""
    may_hide = options.degree is None and (fit.is_regularised or fit.is_gross) and fit.total > SLIGHT
    if not (may_hide or fit.misfit > fit.problem.digits_misfit) or not has_edge(fit.unregularised.system):
        return fit
    edge = singular_edge(fit.unregularised)
    if not (edge or may_hide):
        return fit
    least = max(DIVISORS) * (
        fit.unregularised.unknowns.companion or 1
    )  # so that the coarser fits keep a pair's lesser series
    trial = _highest_stable(fit.unregularised, least) if options.degree is None else fit.trial
    if trial.degree < least or not (place := edge or singular_edge(trial)):
        return fit
    if options.degree is not None:
        return replace(from_convergence(fit, trial), edge=place)
    stable = from_convergence(fit, trial, max(amplification(trial), 1))  # across a wide gap no degree is steady
    return _choose(fit, stable, place, shows_in_both=edge is not None)


def _choose(fit: Estimate, stable: Estimate, place: Place, shows_in_both: bool) -> Estimate:
    """A smooth field that is cut short leaves the same pattern, so that alone is no reason to give up a better fit."""
    is_far_better = MISJUDGED * fit.total < stable.total
    if is_far_better and not shows_in_both:
        return fit
    is_better = is_far_better if shows_in_both else fit.total < stable.total
    oscillates = stable.total > stable.peak > AS_TAME * fit.peak  # it is undamped, even across a gap
    return replace(unless_singular(fit, stable) if is_better or oscillates else stable, edge=place)


def _highest_stable(start: Trial, least: int) -> Trial:
    """The fit of the highest degree that is steady everywhere on the boundary; failing that, of about `least`."""
    system, unknowns = start.system, start.unknowns
    quick = min(system.highest_for_work(unknowns, degrees.SLOW_WORK), system.highest_easy(unknowns))
    most = min(system.highest_supported(unknowns), system.highest_affordable(unknowns), quick)
    trial = start if most <= start.degree else system.solve(unknowns, most)
    while STEP * trial.degree >= least and not amplification(trial) <= 1:
        trial = system.solve(unknowns, int(STEP * trial.degree))
    return trial
