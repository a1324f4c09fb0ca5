"""Solving a scene by defect correction, with its degrees, its error and its warnings.

Each pass sums what every face truly receives, and corrects the residual by the strong couplings alone; the weak
couplings are never stored. A pass gains a few digits, and is summed only as finely as it needs to be. So a surface's
degree rises as the residual falls, until its spectrum, extrapolated geometrically, is negligible.

The interface conditions hold exactly for the series that each face is taken to receive. So they fail by as much as the
true potential of the other faces and the sources differs from that series. The error estimate measures this mismatch
between the nodes, and passes a trial change of the same size through the couplings to see how far it is amplified.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sos_cli.arrays import EPSILON, Floats, Numbers
from sos_cli.errors import ToleranceError, warn
from sos_cli.scenes import coupling
from sos_cli.scenes.coupling import (
    Cases,
    Response,
    StrongCouplings,
    cost_of,
    response_of,
    routes_for,
    strong_routes,
    terms_above,
)
from sos_cli.scenes.layout import INNER, MIRROR, OUTER, Layout, Resolution, enlarged, sizes_by_degree

# What every face receives and sends, and the size of those terms in each domain.

ROUNDINGS = 16  # a projection's error in a coefficient is this many roundings, plus one for each degree


class Solution:
    """`received` and `sent` hold [face, case, cosine or sine, order, degree] for each surface.

    They meet the interface conditions exactly. It remains to make each face receive what the others send.
    """

    def __init__(
        self, layout: Layout, cases: Cases, responses: Sequence[Response], received: Sequence[Numbers]
    ) -> None:
        self.layout, self.cases, self.responses, self.received = layout, cases, responses, received
        self.resolutions = [Resolution(terms.shape[-1] - 1, terms.shape[-2] - 1) for terms in received]
        self.sent = [response.to(terms) for response, terms in zip(responses, received, strict=True)]

    @cached_property
    def sizes(self) -> list[Floats]:
        """The size of each surface's terms, as [received or sent, face, case, degree]."""
        return [
            np.array([sizes_by_degree(terms) for terms in pair]) for pair in zip(self.received, self.sent, strict=True)
        ]

    @cached_property
    def size(self) -> Floats:
        """The largest size of any degree on any face, as [domain, case]."""
        return self.by_domain([sizes.max(axis=(0, 3)) for sizes in self.sizes])

    @cached_property
    def variation(self) -> Floats:
        """As `size`, without the constants, which have no field."""
        return self.by_domain(
            [np.maximum(sizes[..., 1:].max(axis=(0, 3)), sizes[[1, 0], [OUTER, INNER], :, 0]) for sizes in self.sizes]
        )

    @cached_property
    def rounding(self) -> Floats:
        degrees = self.by_domain([np.full((2, 1), resolution.degree) for resolution in self.resolutions])
        return EPSILON * (ROUNDINGS + degrees) * self.size + 1e-250

    def negligible(self, share: float) -> Floats:
        """That share of the variation, unless rounding is more; as [surface, face, case]."""
        return np.maximum(share * self.variation, self.rounding)[self.layout.domains]

    def relative_sizes(self, negligible: Floats) -> list[Floats]:
        """The `sizes` in units of what is `negligible`, at their largest over the cases."""
        return [(sizes / unit[..., None]).max(axis=2) for sizes, unit in zip(self.sizes, negligible, strict=True)]

    def by_domain(self, by_face: Sequence[Floats] | Floats) -> Floats:
        """From values as [surface, face, case], the largest in each domain, as [domain, case]."""
        values = np.asarray(by_face)
        result = np.zeros((len(values) + 1, values.shape[2]))
        np.maximum.at(result, self.layout.domains, values)
        return result


# Choosing each surface's degree and order.

FIRST_DEGREE = 8
TAIL = 3  # the last degrees by which a spectrum is judged, since symmetry can empty every second degree
MOST_DEGREE = 1500
MOST_TABLE = 16_000_000  # Legendre functions at the nodes: degree 250 at every order
MOST_COUPLED = 15_000  # degrees times orders of a surface that has neighbours: degree 120 at every order


def first_resolutions(layout: Layout, order: int) -> list[Resolution]:
    """Even a lone body in a uniform field starts above degree 1, since its higher terms can resonate."""
    each = (_with_order(layout, surface, FIRST_DEGREE, 1e16) for surface in range(len(layout.surfaces)))
    return [resolution._replace(order=max(resolution.order, order)) for resolution in each]


def raised(layout: Layout, resolutions: Sequence[Resolution], sizes: Sequence[Floats]) -> list[Resolution]:
    """The resolutions at which the spectra become negligible. `sizes` end in [degree], and 1 is negligible."""
    result = []
    for surface, (now, surface_sizes) in enumerate(zip(resolutions, sizes, strict=True)):
        spectrum = surface_sizes.reshape(-1, surface_sizes.shape[-1]).max(axis=0)
        further = terms_above(spectrum[-TAIL:].max(), _rate(spectrum))
        degree = now.degree + (min(int(1.1 * further) + TAIL, 2 * now.degree) if further else 0)
        choices = (_with_order(layout, surface, trial, spectrum.max()) for trial in range(degree, now.degree - 1, -1))
        larger = (Resolution(choice.degree, max(choice.order, now.order)) for choice in choices)
        result.append(next((choice for choice in larger if not _is_too_large(layout, surface, choice)), now))
    return result


def left_out(layout: Layout, resolutions: Sequence[Resolution], sizes: Sequence[Floats]) -> float:
    """The largest tail of a surface that is at its highest degree."""
    tails = (
        float(surface_sizes[..., -TAIL:].max())
        for surface, ((degree, order), surface_sizes) in enumerate(zip(resolutions, sizes, strict=True))
        if _is_too_large(layout, surface, Resolution(degree + 1, order + (order > 1)))
    )
    return max(tails, default=0.0)


def continued(sizes: Floats, degree: int) -> Floats:
    """The sizes, extrapolated geometrically up to the `degree`."""
    rate = _rate(sizes.reshape(-1, sizes.shape[-1]).max(axis=0))
    further = sizes[..., -TAIL:].max(axis=-1, keepdims=True) * rate ** np.arange(
        TAIL, TAIL + degree + 1 - sizes.shape[-1]
    )
    return np.concatenate([sizes, further], axis=-1)


def _rate(spectrum: Floats) -> Floats:
    """The factor by which the spectrum falls with each degree, over the upper half of its degrees."""
    middle, tail = spectrum[len(spectrum) // 2 - 1 :].max(), spectrum[-TAIL:].max()
    return np.minimum((tail / (middle or 1.0)) ** (1 / (len(spectrum) - TAIL - len(spectrum) // 2 + 1)), 0.999)


def _with_order(layout: Layout, surface: int, degree: int, size: float) -> Resolution:
    orders = 1 if layout.is_coaxial else int(terms_above(size, layout.slowest_rates[1, surface])) + 1
    return Resolution(degree, min(orders, degree))


def _is_too_large(layout: Layout, surface: int, resolution: Resolution) -> bool:
    terms = (resolution.degree + 1) * (resolution.order + 1)
    is_coupled = layout.is_coupled[surface].any()
    return bool(
        resolution.degree > MOST_DEGREE
        or terms * (resolution.degree + 1) > MOST_TABLE
        or (is_coupled and terms > MOST_COUPLED)
    )


# The error of a solution, from how well the interface conditions hold between the nodes.

NEIGHBOURS = 6  # a surface is checked where this many of the nearest bodies and sources come closest
CAUTION = 2.0  # a factor for any larger mismatch between the points that are checked
ROUNDING_ALLOWED = 30.0  # times the rounding of one coefficient, before a gap is blamed


@dataclass(frozen=True)
class Accuracy:
    """By [surface, face, case]: the `mismatch` between the nodes, and the `change` that it makes in what is sent."""

    solution: Solution
    mismatch: Floats
    change: Floats

    @property
    def error(self) -> Floats:
        """The error to expect in the potential, as [domain, case]."""
        solution = self.solution
        return CAUTION * solution.by_domain(self.mismatch + self.change) + 4 * EPSILON * solution.size

    @property
    def relative(self) -> float:
        """The worst error beyond rounding, over the largest variation of the potential."""
        return float((np.maximum(self.error - ROUNDING_ALLOWED * self.solution.rounding, 0) / self._variation).max())

    @property
    def worst_surface(self) -> int:
        return int(np.argmax((self.mismatch / self._variation).max(axis=(1, 2))))

    @property
    def amplification(self) -> Floats:
        """How far each surface amplifies a small change in what it receives, as [surface, case]."""
        return self.change.max(axis=1) / (self.mismatch.max(axis=(0, 1)) + 1e-250)

    @property
    def _variation(self) -> Floats:
        return (self.solution.variation + self.solution.rounding).max(axis=0)


def accuracy_of(solution: Solution, couplings: StrongCouplings, neglected: Floats) -> Accuracy:
    """The sums of the check take in terms well below those that the solution `neglected`."""
    mismatch, random = _mismatch(solution, neglected / 30), np.random.default_rng(0)
    trials = []
    for sizes, received in zip(mismatch, solution.received, strict=True):
        signs = np.triu(random.choice([-1.0, 1.0], received.shape[2:]))
        trial = (sizes[..., None, None, None] * signs).astype(received.dtype)
        trial[:, :, 1, 0] = 0.0  # there is no sine of order 0
        trial[INNER, :, 0, 0, 0] = 0.0  # Gauss's law is exact
        trials.append(trial)
    couplings.correct(solution.cases, solution.responses, trials)
    changes = (response.to_change(trial) for response, trial in zip(solution.responses, trials, strict=True))
    return Accuracy(solution, mismatch, np.array([np.abs(change).max(axis=(2, 3, 4)) for change in changes]))


def _mismatch(solution: Solution, negligible: Floats) -> Floats:
    """The largest gap between what each face truly receives and its series, as [surface, face, case]."""
    layout = solution.layout
    offsets = [_check_points(layout, surface, degree) for surface, (degree, _) in enumerate(solution.resolutions)]
    differences = {}
    has_company = np.isin(layout.domains, layout.source_domains) | layout.is_coupled
    for surface, face in zip(*np.nonzero(has_company), strict=True):
        differences[surface, face] = _without_others(solution, surface, face, offsets[surface])
    sizes = [sent for _, sent in solution.relative_sizes(negligible)]
    for route in coupling.announced(routes_for(layout, solution.resolutions, sizes), "checking between the nodes"):
        targets, view, signs = route.targets.tolist(), route.view, MIRROR[:, None] if route.view.is_mirrored else 1.0
        points = [signs * offsets[k] + (view.centres[k] - layout.centres[route.surface])[:, None] for k in targets]
        values = coupling.summing(layout, solution.cases, route, solution.sent)(np.hstack(points))
        ends = np.cumsum([group.shape[1] for group in points[:-1]], dtype=int)
        for k, arriving in zip(targets, np.split(values, ends, axis=1), strict=True):
            differences[k, view.facing[k, route.surface]] += arriving
    # Rounding in a response acts as a change in the whole potential does, and a resonance amplifies it as much.
    mismatch = EPSILON * np.array([terms.max(axis=(0, -1)) for terms in solution.sizes])
    for place, difference in differences.items():
        mismatch[place] += np.abs(difference).max(axis=1)
    return mismatch


def _without_others(solution: Solution, surface: int, face: int, offsets: Floats) -> Numbers:
    """The potential of the sources, the applied field and any constant, less the series that the face receives."""
    layout, cases = solution.layout, solution.cases
    received, domain = solution.received[surface][face].copy(), layout.domains[surface, face]
    if domain == 0:
        received -= cases.applied(layout, surface, solution.resolutions[surface])
    elif face == OUTER:
        received[coupling.MEAN] -= solution.sent[domain - 1][INNER][coupling.MEAN]
    return cases.incident(layout, surface, face, offsets) - layout.surfaces[surface].on_surface(received, offsets)


def _check_points(layout: Layout, surface: int, degree: int) -> Floats:
    """A spiral from pole to pole; and the places nearest to other things, where the omitted terms are in step."""
    geometry, steps = layout.surfaces[surface], np.arange(2 * degree + 9)
    colatitude, lon = np.pi * steps / steps[-1], np.pi * (3 - 5**0.5) * steps
    spiral = [np.sin(colatitude) * np.cos(lon), np.sin(colatitude) * np.sin(lon), np.cos(colatitude)]
    rates = layout.rates[0, surface]
    nearest = [k for k in np.argsort(-rates)[:NEIGHBOURS] if rates[k] > 1e-3]
    towards = geometry.directions_to((layout.arrivals(surface)[nearest] - geometry.centre).T)
    return geometry.at_directions(np.hstack([spiral, towards]))


# The passes of defect correction.

GAIN = 1e-3  # what a pass should leave of the residual, and so the weakest coupling that is stored at first
SLOW = 0.05  # a pass that leaves more calls for weaker couplings too
SETTLED = 30.0  # times what is negligible: the correction to such a residual leaves nothing
MOST_PASSES = 40
WORTH_REBUILDING = 1.5  # the stored couplings are rebuilt once this many times as many are needed
MARGIN = 30.0  # the ratio of a tolerance to each term that is neglected
# In harmonics times nodes, for one pass: about ten seconds. A stated tolerance may take far longer.
USUAL_WORK, MOST_WORK = 1e9, 1e10


class Solver:
    """Solves cases on one layout, and keeps the degrees and the couplings that it has found for the next cases."""

    def __init__(self, layout: Layout, tolerance: float | None, aim: float = 0.0, order: int = 1) -> None:
        """Without a `tolerance`, it works towards the `aim` as far as the usual work allows. `order` is the field's."""
        self._layout, self._tolerance = layout, tolerance
        self._share, self._work = (tolerance or aim) / MARGIN, MOST_WORK if tolerance else USUAL_WORK
        self._resolutions, self._weakest = first_resolutions(layout, order), GAIN
        self._strong: StrongCouplings | None = None

    def solve(self, cases: Cases) -> tuple[Solution, Accuracy]:
        solution, excess = self._first(cases)
        for _ in range(3):
            solution, slack = self._settled(solution, excess)
            accuracy = accuracy_of(solution, self._couplings(), slack * solution.negligible(self._share))
            if not self._tolerance or accuracy.relative <= self._tolerance or slack > 1 or self._share < EPSILON:
                break
            excess = 3 * accuracy.relative / self._tolerance
            self._share /= excess
        return solution, accuracy

    def unchecked(self, cases: Cases) -> Solution:
        return self._settled(*self._first(cases))[0]

    def _first(self, cases: Cases) -> tuple[Solution, float]:
        received = coupling.incident(self._layout, cases, self._resolutions)
        return self._solution(cases, received), 1 / max(self._share, EPSILON)

    def _settled(self, solution: Solution, excess: float) -> tuple[Solution, float]:
        """The solution once further passes would gain nothing, and its slack.

        `excess` is the residual, and the slack is what a pass neglects. In both, 1 is finally negligible.
        """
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
            if self._resolutions == before[1] and excess < left_out(self._layout, before[1], sizes):
                return solution, max(slack, excess)
            residuals = self._residuals(solution, [sent / slack for _, sent in sizes], f"pass {count}")
            earlier, excess = excess, max(_largest(residuals, negligible), slack)  # the pass saw nothing finer
            if is_unchanged and excess > max(SLOW * earlier, SETTLED * slack):
                self._weakest = max(self._weakest * GAIN, 1e-12)
                stalls = stalls + 1 if excess > 0.7 * earlier else 0
            solution = self._corrected(solution, residuals)
        return solution, slack

    def _affordable(self, sizes: Sequence[Floats], slack: float) -> tuple[float, list[Resolution]]:
        """The `slack`, raised until a pass is not too much work; and the resolutions for that pass."""
        while True:
            scaled = [surface_sizes / slack for surface_sizes in sizes]
            wanted = raised(self._layout, self._resolutions, scaled)
            likely = [continued(sent, degree) for (_, sent), (degree, _) in zip(scaled, wanted, strict=True)]
            if cost_of(routes_for(self._layout, wanted, likely)) <= self._work:
                return slack, wanted
            slack *= 4

    def _residuals(self, solution: Solution, sizes: Sequence[Floats], step: str) -> list[Numbers]:
        layout, resolutions = self._layout, self._resolutions
        residuals = coupling.incident(layout, solution.cases, resolutions)
        sent = [enlarged(terms, resolution) for terms, resolution in zip(solution.sent, resolutions, strict=True)]
        coupling.add_transferred(layout, solution.cases, routes_for(layout, resolutions, sizes), sent, residuals, step)
        for residual, received, resolution in zip(residuals, solution.received, solution.resolutions, strict=True):
            residual[resolution.within] -= received
        return residuals

    def _corrected(self, solution: Solution, residuals: Sequence[Numbers]) -> Solution:
        responses = self._responses(solution.cases)
        self._couplings().correct(solution.cases, responses, residuals)
        for residual, received, resolution in zip(residuals, solution.received, solution.resolutions, strict=True):
            residual[resolution.within] += received
        return Solution(self._layout, solution.cases, responses, residuals)

    def _solution(self, cases: Cases, received: Sequence[Numbers]) -> Solution:
        return Solution(self._layout, cases, self._responses(cases), received)

    def _responses(self, cases: Cases) -> list[Response]:
        return [
            response_of(self._layout, cases, surface, resolution)
            for surface, resolution in enumerate(self._resolutions)
        ]

    def _couplings(self) -> StrongCouplings:
        routes = strong_routes(self._layout, self._resolutions, self._weakest)
        cost, kept = cost_of(routes), self._strong
        if kept is None or kept.weakest != self._weakest or cost > WORTH_REBUILDING * kept.cost:
            kept = self._strong = None  # so that the old and the new matrix are not in memory at once
            kept = self._strong = StrongCouplings(self._layout, routes, self._weakest)
        return kept


def _largest(residuals: Sequence[Numbers], negligible: Floats) -> float:
    return max(
        float((sizes_by_degree(residual).max(axis=-1) / unit).max())
        for residual, unit in zip(residuals, negligible, strict=True)
    )


# Warnings about a solution. Each names the bodies at fault.

USUAL_TOLERANCE = 1e-6
RESONANT = 1e3  # an amplification that marks a resonance. Gold and silver reach some tens


def warnings_for(accuracy: Accuracy, tolerance: float | None) -> tuple[str, ...]:
    warning = _resonance(accuracy) or _narrow_gap(accuracy, tolerance or USUAL_TOLERANCE)
    return (warning,) if warning else ()


def _resonance(accuracy: Accuracy) -> str | None:
    """Only a surface at which the permittivity changes sign can resonate."""
    layout, permittivity = accuracy.solution.layout, accuracy.solution.cases.permittivity
    changes_sign = permittivity.real[layout.domains].prod(axis=1) <= 0
    amplification = np.where(changes_sign, accuracy.amplification, 0.0).max(axis=1)
    if amplification.max() <= RESONANT:
        return None
    names = [layout.names[body] for body in np.argsort(-amplification)[:3] if amplification[body] > RESONANT]
    return (
        f"{' and '.join(names)} {'is' if len(names) == 1 else 'are'} at or near a lossless resonance, which amplifies "
        f"any change in the field or the shape by {amplification.max():.0e} or more. Give the material its loss, "
        "as in -2+0.1j"
    )


def _narrow_gap(accuracy: Accuracy, tolerance: float) -> str | None:
    if accuracy.relative <= tolerance:
        return None
    layout, body = accuracy.solution.layout, accuracy.worst_surface
    return (
        f"the gap between {layout.names[body]} and {layout.closest_to(body)} is too narrow to resolve at degree "
        f"{accuracy.solution.resolutions[body].degree}: the error may be {accuracy.relative:.0e} of the potential's "
        "variation, and is largest there"
    )


def check(warnings: Iterable[str], relative_error: float, tolerance: float | None) -> None:
    for message in warnings:
        warn(message)
    if tolerance and relative_error > tolerance:
        raise ToleranceError(
            f"the error estimate, {relative_error:.2g} of the potential's variation, "
            f"exceeds the tolerance {tolerance:g}"
        )
