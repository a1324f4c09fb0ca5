"""Defect correction: sum what each face truly receives, and correct the difference by the strong couplings alone.

The weak couplings are never stored. Each pass gains a few digits, and is summed only as finely as it needs to be, so
the surfaces' degrees rise as the residual falls.
"""

import math
from collections.abc import Sequence

from sos_cli.arrays import EPSILON, Floats, Numbers
from sos_cli.scenes import resolution, transfer
from sos_cli.scenes.accuracy import Accuracy, accuracy_of
from sos_cli.scenes.cases import Cases
from sos_cli.scenes.coarse import Coarse, coarse_routes
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.response import Response, response_of
from sos_cli.scenes.routes import cost_of, routes_for
from sos_cli.scenes.solution import Solution
from sos_cli.scenes.surface import Resolution, enlarged, sizes_by_degree

GAIN = 1e-3  # what a pass should leave of the residual, and so the weakest coupling that is stored at first
SLOW = 0.05  # a pass that leaves more calls for weaker couplings too
SETTLED = 30.0  # times what is negligible: the correction to such a residual leaves nothing
MOST_PASSES = 40
WORTH_REBUILDING = 1.5  # times as many couplings
MARGIN = 30.0  # between a tolerance and each term that is neglected
# In harmonics times nodes, for one pass: about ten seconds. A stated tolerance may take far longer.
USUAL_WORK, MOST_WORK = 1e9, 1e10


class Solver:
    """It keeps the degrees and the couplings that it has found, for the next cases."""

    def __init__(self, layout: Layout, tolerance: float | None, aim: float = 0.0) -> None:
        """Without a `tolerance` it takes the `aim`, as far as the usual work allows."""
        self._layout, self._tolerance = layout, tolerance
        self._share, self._work = (tolerance or aim) / MARGIN, MOST_WORK if tolerance else USUAL_WORK
        self._resolutions, self._weakest = resolution.first_resolutions(layout), GAIN
        self._coarse: Coarse | None = None

    def solve(self, cases: Cases) -> tuple[Solution, Accuracy]:
        solution = self._solution(cases, transfer.incident(self._layout, cases, self._resolutions))
        excess = 1 / max(self._share, EPSILON)
        for _ in range(3):
            solution, slack = self._settled(solution, excess)
            accuracy = accuracy_of(solution, self._couplings(), slack * solution.negligible(self._share))
            if not self._tolerance or accuracy.relative <= self._tolerance or slack > 1 or self._share < EPSILON:
                break
            excess = 3 * accuracy.relative / self._tolerance
            self._share /= excess
        return solution, accuracy

    def _settled(self, solution: Solution, excess: float) -> tuple[Solution, float]:
        """`excess` is the residual, and `slack` what a pass neglects: both over what is negligible in the end."""
        slack, least_slack, stalls = math.inf, 1.0, 0
        for count in range(1, MOST_PASSES + 1):
            negligible = solution.negligible(self._share)
            sizes, before = solution.relative_sizes(negligible), (slack, self._resolutions)
            wanted = max(min(excess * GAIN ** min(count, 2), slack), least_slack)
            slack, self._resolutions = self._affordable(sizes, wanted)
            least_slack = slack if slack > wanted else least_slack
            is_unchanged = (slack, self._resolutions) == before
            if is_unchanged and ((slack == least_slack and excess <= SETTLED * slack) or stalls > 1):
                break
            # Where a degree can rise no more, it is idle to settle the rest far below what that leaves out.
            if self._resolutions == before[1] and excess < resolution.left_out(self._layout, before[1], sizes):
                return solution, max(slack, excess)
            residuals = self._residuals(solution, [own[1] / slack for own in sizes], f"pass {count}")
            earlier, excess = excess, max(_largest(residuals, negligible), slack)  # it saw nothing finer
            if is_unchanged and excess > max(SLOW * earlier, SETTLED * slack):
                self._weakest = max(self._weakest * GAIN, 1e-12)
                stalls = stalls + 1 if excess > 0.7 * earlier else 0
            solution = self._corrected(solution, residuals)
        return solution, slack

    def _affordable(self, sizes: Sequence[Floats], slack: float) -> tuple[float, list[Resolution]]:
        """The least slack from this one on whose pass is not too much work, and its resolutions."""
        while True:
            scaled = [own / slack for own in sizes]
            wanted = resolution.raised(self._layout, self._resolutions, scaled)
            likely = [resolution.continued(own[1], one.degree) for own, one in zip(scaled, wanted, strict=True)]
            if cost_of(routes_for(self._layout, wanted, likely)) <= self._work:
                return slack, wanted
            slack *= 4

    def _residuals(self, solution: Solution, sizes: Sequence[Floats], step: str) -> list[Numbers]:
        layout, resolutions = self._layout, self._resolutions
        residuals = transfer.incident(layout, solution.cases, resolutions)
        sent = [enlarged(own, one) for own, one in zip(solution.sent, resolutions, strict=True)]
        transfer.add_transferred(layout, routes_for(layout, resolutions, sizes), sent, residuals, step)
        for residual, own, one in zip(residuals, solution.received, solution.resolutions, strict=True):
            residual[one.within] -= own
        return residuals

    def _corrected(self, solution: Solution, residuals: Sequence[Numbers]) -> Solution:
        responses = self._responses(solution.cases)
        self._couplings().correct(responses, residuals)
        for residual, own, one in zip(residuals, solution.received, solution.resolutions, strict=True):
            residual[one.within] += own
        return Solution(self._layout, solution.cases, responses, residuals)

    def _solution(self, cases: Cases, received: Sequence[Numbers]) -> Solution:
        return Solution(self._layout, cases, self._responses(cases), received)

    def _responses(self, cases: Cases) -> list[Response]:
        return [response_of(self._layout, cases, surface, one) for surface, one in enumerate(self._resolutions)]

    def _couplings(self) -> Coarse:
        routes = coarse_routes(self._layout, self._resolutions, self._weakest)
        cost, kept = cost_of(routes), self._coarse
        if kept is None or kept.weakest != self._weakest or cost > WORTH_REBUILDING * kept.cost:
            kept = self._coarse = None  # so that the two are not in memory at once
            kept = self._coarse = Coarse(self._layout, routes, self._weakest)
        return kept


def _largest(residuals: Sequence[Numbers], negligible: Floats) -> float:
    return max(
        float((sizes_by_degree(own).max(axis=-1) / unit).max()) for own, unit in zip(residuals, negligible, strict=True)
    )
