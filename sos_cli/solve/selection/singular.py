"""The degree and the error of a fit whose field is singular at an edge.

Neither can be had from the residuals. Those of the flux beside the edge grow as the fit improves, so leave-one-out
stops early on even samples; on uneven ones it runs on until the fit swings between them.
"""

from sos_cli.solve.options import Options
from sos_cli.solve.quality.edge import has_edge, singular_edge
from sos_cli.solve.quality.estimate import Estimate, from_convergence
from sos_cli.solve.quality.probes import Probes
from sos_cli.solve.quality.warnings import GROSS
from sos_cli.solve.selection import degree as degrees
from sos_cli.solve.systems.system import Trial

DIVISORS = (2, 4)  # of the degree, for the fits that it is compared with: one alone would agree with it at its nodes
STEADY = 3  # times an error in one sample: about what evenly spaced ones magnify it by at their highest degree
STEP = 2**-0.25  # between the degrees that are tried, over which the error changes by under a fifth


def allowing_for_edge(fit: Estimate, options: Options) -> Estimate:
    """The same fit, unless its residuals show such an edge; or it is wild, and those of a steadier fit do."""
    is_free = options.degree is None
    is_wild = is_free and fit.total > GROSS * min(fit.size, 1)
    if not (is_wild or fit.misfit > fit.problem.digits_misfit) or not has_edge(fit.plain.system):
        return fit
    edge = singular_edge(fit.plain)
    if not (edge or is_wild):
        return fit
    least = max(DIVISORS) * (fit.plain.unknowns.companion or 1)  # so that the coarser fits keep a pair's lesser series
    trial = _highest_steady(fit.plain, least) if is_free else fit.trial
    if trial.degree < least or not (place := edge or singular_edge(trial)):
        return fit
    coarser = [trial.system.solve(trial.unknowns, trial.degree // divisor) for divisor in DIVISORS]
    steadied = from_convergence(fit, trial, coarser, place)
    # A smooth field that is cut short leaves the same pattern, so at a lower degree it proves less.
    return steadied if edge or steadied.total < fit.total else fit


def _highest_steady(start: Trial, least: int) -> Trial:
    """The fit of the highest degree that is steady everywhere on the boundary."""
    system, unknowns = start.system, start.unknowns
    quick = min(system.highest_for_work(unknowns, degrees.SLOW_WORK), system.highest_easy(unknowns))
    most = min(system.highest_supported(unknowns), system.highest_affordable(unknowns), quick)
    trial = start if most <= start.degree else system.solve(unknowns, most)
    while STEP * trial.degree >= least and not Probes(trial).error(trial.draws).max() <= STEADY:
        trial = system.solve(unknowns, int(STEP * trial.degree))
    return trial
