"""Whether the field is singular at an edge where the condition changes.

Unless the data happen to agree there, the field grows as the inverse root of the distance from the edge. No series
follows that, and what it leaves has the same pattern whatever the data. So a fit's residuals are set against those
of a problem that is known to be singular: no potential on one side, and a unit flux on the other.
"""

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.solve.observations.patterns import Place, meet_at_edge, nearest_edge
from sos_cli.solve.systems.system import System, Trial

BY_CHANCE = 1e-3  # how often noise may pass for the pattern: three deviations, as for the error itself


def has_edge(system: System) -> bool:
    return system.sites.on_surface and meet_at_edge(system.sites, system.order > 0)


def singular_edge(trial: Trial) -> Place | None:
    """For a system that `has_edge`: where the residuals show the pattern most, if they show it."""
    system, sites = trial.system, trial.system.sites
    with_longitude = system.order > 0
    pattern = system.with_values(1.0 * sites.is_slope).solve(trial.unknowns, trial.degree).weighted_residuals
    # Its strength may vary along an edge, and change sign from one edge to another.
    across = (sites.rho * np.cos(sites.lon), sites.rho * np.sin(sites.lon)) if with_longitude else ()
    patterns = pattern * np.array([np.ones(len(sites)), np.sin(sites.latitude), *across])
    residuals = trial.weighted_residuals
    explained = np.linalg.lstsq(patterns.T, residuals, rcond=None)[0] @ patterns
    if not _is_significant(explained, residuals - explained, len(patterns), len(sites) - trial.term_count):
        return None
    return nearest_edge(sites, int(np.argmax(np.abs(explained))), with_longitude)


def _is_significant(explained: Floats, left: Floats, count: int, freedom: int) -> bool:
    """By Fisher's test of `count` patterns. Correlated noise can pass that, but they then explain the lesser part."""
    from scipy.special import betainc

    gain, rest = float(explained @ explained), float(left @ left)
    if not (freedom > count and gain > rest):
        return False
    return bool(betainc((freedom - count) / 2, count / 2, rest / (gain + rest)) < BY_CHANCE)
