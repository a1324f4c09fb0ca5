"""The degree and the error of a fit whose field is singular at an edge.

Neither can be had from the residuals. Those of the flux beside the edge grow as the fit improves, so leave-one-out
stops early on even samples; on uneven ones it runs on until the fit swings between them.
"""

from sos_cli.solve.options import Options
from sos_cli.solve.quality.edge import singular_edge
from sos_cli.solve.quality.estimate import Estimate, from_convergence
from sos_cli.solve.quality.probes import Probes
from sos_cli.solve.selection import degree as degrees
from sos_cli.solve.systems.system import Trial

DIVISORS = (2, 4)  # of the degree, for the fits that it is compared with: one alone would agree with it at its nodes
STEADY = 3  # times an error in one sample: about what evenly spaced ones magnify it by at their highest degree
STEP = 2**-0.25  # between the degrees that are tried, over which the error changes by under a fifth


def allowing_for_edge(fit: Estimate, options: Options) -> Estimate:
    """The same fit, unless its residuals show such an edge."""
    if fit.misfit <= fit.problem.digits_misfit or not (edge := singular_edge(fit.plain)):
        return fit
    least = max(DIVISORS) * (fit.plain.unknowns.companion or 1)  # so that the coarser fits keep a pair's lesser series
    trial = _highest_steady(fit.plain, least) if options.degree is None else fit.trial
    if trial.degree < least:
        return fit
    coarser = [trial.system.solve(trial.unknowns, trial.degree // divisor) for divisor in DIVISORS]
    return from_convergence(fit, trial, coarser, edge)


def _highest_steady(start: Trial, least: int) -> Trial:
    """The fit of the highest degree that is steady everywhere on the boundary."""
    system, unknowns = start.system, start.unknowns
    quick = min(system.highest_for_work(unknowns, degrees.SLOW_WORK), system.highest_easy(unknowns))
    most = min(system.highest_supported(unknowns), system.highest_affordable(unknowns), quick)
    trial = start if most <= start.degree else system.solve(unknowns, most)
    while STEP * trial.degree >= least and not Probes(trial).error(trial.draws).max() <= STEADY:
        trial = system.solve(unknowns, int(STEP * trial.degree))
    return trial
