"""Least squares by preconditioned conjugate gradients, for more samples and terms than a dense system can take.

Each solution is refined against the samples themselves, to win back what the normal equations lose. Iteration gives no
factor whose corners would serve the lower degrees. So a few degrees, the levels, are solved without regularisation, and
the misfit of every other degree is inferred from them.

A dense system is used while it is cheap, and again wherever the iteration falls short and the cost is bearable.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sos_cli import limits, machine
from sos_cli.arrays import EPSILON, Complexes, Floats, totals
from sos_cli.geometry.spheroid import slenderness
from sos_cli.harmonics.derivative import ring_amplitudes
from sos_cli.solve.equations import Merged
from sos_cli.solve.systems.factorised import FEWEST_ON_RINGS, FEWEST_SAMPLES, DenseSystem
from sos_cli.solve.systems.normal_equations import NormalEquations, Sampling
from sos_cli.solve.systems.system import DataSpectrum, Trial, Unknowns
from sos_cli.solve.systems.transforms import FLOOR, SIGNIFICANT_SHARE, TermLayout, around

TO_NOISE = 1e-15  # of the residuals' sum of squares, which moves the fit by 3e-8 of them
ROUGHLY = 1e-2  # of the noise in the unknowns, which is about that of one degree
KNOWN_GAIN = 1e-9  # of the data's sum of squares: the steps can tell what is left of it only down to here
ILL_CONDITIONED = 100  # then the normal equations have lost digits, which a further pass wins back
PASSES = 4
PEAK = 4  # an error's largest size, over its root mean square
EVEN = 0.03  # with no eigenvalue below this, the samples are nowhere much scarcer than around their parallel


class _Start(NamedTuple):
    """A solution of lower degree, with its sum of squares."""

    coefficients: Complexes
    squares: float

    @property
    def degree(self) -> int:
        return self.coefficients.shape[-1] - 1


class _IteratedFit:
    """One least-squares problem, solved in passes of at most `steps`. A fit that `is_rough` only scores the degrees."""

    def __init__(self, equations: NormalEquations, steps: int, start: _Start | None, is_rough: bool) -> None:
        self.equations, self.layout = equations, equations.layout
        transform, sites = equations.transform, equations.transform.sites
        total = before = float(np.einsum("i,i,i->", sites.weights, sites.values, sites.values))
        self.vector, right = self.layout.zeros(1), transform.right_side()
        if start:
            self.vector, before = self.layout.vector(start.coefficients), start.squares
            right -= equations.apply(self.vector)
        share = ROUGHLY * self.layout.free.sum() / len(sites) if is_rough else TO_NOISE
        rounding = equations.rounding * total
        self.imprecision = PEAK * float(np.sqrt(rounding / sites.weights.sum()))

        def at_rounding(least: float) -> float:
            """The stopping tolerance, tightened by the factor by which a gap amplifies the remaining residual."""
            return rounding if is_rough else rounding / min(equations.preconditioner.inflation / least, len(sites))

        def goal(gained: float) -> float:
            return max(at_rounding(1.0), share * (before * (1 - KNOWN_GAIN) - gained))

        first = last = equations.iterate(right, steps, goal, is_rough)
        self.vector, self.steps, self.least = self.vector + first.solution, first.steps, first.least
        self.squares = before - first.gained
        if not is_rough or self.squares < KNOWN_GAIN * total or equations.is_regularised:
            self.squares = self._summed_squares()
        # The first pass keeps the rounding of the transforms, and what the normal equations lose to their condition.
        condition = equations.preconditioner.inflation / self.least
        lost = max(rounding, (EPSILON * condition / ILL_CONDITIONED) ** 2 * total)
        for _ in range(1, PASSES):
            aim = max(at_rounding(min(self.least, 1.0)), share * self.squares)
            if last.steps == steps or max(lost, last.left / 4, last.recent_gain / 4 if is_rough else 0) <= aim:
                break
            right = transform.sums(sites.weights * self.residuals) - equations.penalties[..., None] ** 2 * self.vector
            last = equations.iterate(right, steps, partial(_improvement, aim), is_rough)
            if not last.steps:
                break
            self.vector, lost = self.vector + last.solution, _improvement(0.0, last.gained)
            del self.residuals
            self.squares = self._summed_squares()
        # What further steps could gain is at most `left` over the least eigenvalue. One sample's noise would not show.
        self.has_converged = last.steps < steps or last.left / self.least <= self.squares / len(sites)
        # The diagonal shift FLOOR moves the fit by under √FLOOR, which is then a tenth of the residuals.
        self.is_enough = self.is_exact or (self.has_converged and 100 * FLOOR * total <= self.squares)
        # When cut short, the sum of squares measures the iteration's progress, and not the truncation error.
        self.was_cut_short = last.steps == steps and last.recent_gain > self.squares / 10

    @cached_property
    def residuals(self) -> Floats:
        transform = self.equations.transform
        return transform.sites.values - transform.values(self.vector)

    @property
    def is_even(self) -> bool:
        """Whether the preconditioner is close enough to stand for the samples."""
        return self.has_converged and self.least >= EVEN

    @property
    def is_exact(self) -> bool:
        """Whether this is the least-squares solution, and owes nothing to the diagonal shift or to stopping early."""
        return self.has_converged and not self.equations.preconditioner.floor.any()

    def _summed_squares(self) -> float:
        return float(np.einsum("i,i,i->", self.equations.transform.sites.weights, self.residuals, self.residuals))


def _improvement(aim: float, gained: float) -> float:
    """The goal of a refining pass, which is itself good to only about six digits."""
    return max(aim, 1e-12 * gained)


class _Level(NamedTuple):
    """What is kept of an unregularised solution. Arrays run over the ranks from 0."""

    coefficients: Complexes
    squares: float
    is_even: bool
    is_enough: bool
    was_cut_short: bool
    parts: Floats  # what each degree takes from the sum of squares, as far as the preconditioner can tell
    sizes: Floats  # Σ|c|
    counts: Floats
    responses: Floats

    @classmethod
    def of(cls, solution: _IteratedFit) -> "_Level":
        layout, preconditioner = solution.layout, solution.equations.preconditioner
        is_main, size = layout.ranks >= 0, layout.degree + 1
        sizes = np.abs(solution.vector.view(np.float64)).sum(axis=(0, 2))
        by_term = (preconditioner.parts(solution.vector), sizes, layout.free.sum(axis=(0, 2)))
        parts, sizes, counts = (totals(layout.ranks[is_main], values[is_main], size) for values in by_term)
        responses = np.zeros((size, size))
        np.add.at(responses, np.ix_(*[layout.ranks[is_main]] * 2), preconditioner.responses[np.ix_(is_main, is_main)])
        coefficients = layout.coefficients(solution.vector)[0]
        state = solution.squares, solution.is_even, solution.is_enough, solution.was_cut_short
        return cls(coefficients, *state, parts, sizes, counts, responses)

    @property
    def start(self) -> _Start:
        return _Start(self.coefficients, self.squares)


@dataclass
class _History:
    """What the solutions so far have shown about one set of unknowns. It decides the method at each further degree."""

    levels: dict[int, _Level] = field(default_factory=dict)  # by degree
    whole_from: float = math.inf  # the degree from which a block for each order is too weak a preconditioner
    dense_from: float = math.inf  # the degree from which the iteration falls short of the exact solution
    even_start: _Start | None = None
    has_sought_start: bool = False

    def add(self, level: _Level, samples: int) -> None:
        """If the level is inexact and fits worse than a lower level, its extra terms are taken to fit noise."""
        degree = len(level.counts) - 1
        lower = min((self.levels[n] for n in self.below(degree)), key=lambda other: other.squares, default=level)
        if not level.is_enough and lower.squares < level.squares:
            share = max(samples - level.counts.sum(), 1) / max(samples - lower.counts.sum(), 1)
            level = level._replace(squares=share * lower.squares, parts=level.counts * lower.squares)
        self.levels[degree] = level

    def below(self, degree: int) -> list[int]:
        return sorted(n for n in self.levels if n < degree)

    def gains(self, top: int) -> Floats:
        """By how much each degree lowers the sum of squares.

        Where samples are scarce, the `parts` include amplified noise. So each degree is read from the lowest level
        that has it, and the gains between two levels are scaled to at most the difference of their sums of squares.
        """
        degrees = [*self.below(top), top]
        gains = [self.levels[degrees[0]].parts]
        for lower, upper in pairwise(degrees):
            parts, fall = self.levels[upper].parts[lower + 1 :], self.levels[lower].squares - self.levels[upper].squares
            gains.append(parts * np.clip(fall / max(parts.sum(), 1e-300), 0, 1))
        return np.concatenate(gains)


ALWAYS_DENSE = 0.06 * limits.WORK_PER_SECOND
DENSE_IF_NEEDED = 60 * limits.WORK_PER_SECOND  # where the iteration falls short of the exact solution
WORK_PER_SITE = 2e4  # in the transforms that visit the sites
USUAL_STEPS = 25

EVEN_STEPS, STEPS, MOST_STEPS = 100, 400, 2000  # even samples take 10 to 70; others get more while those are cheap
WORK_OF_STEPS = 4 * limits.WORK_PER_SECOND
PEAKS = 64  # peaks of the error that serve as further probes


class IterativeSystem(DenseSystem):
    costly_step = 1.5

    def __init__(self, merged: Merged, order: int) -> None:
        super().__init__(merged, order)
        self._history: dict[Unknowns, _History] = defaultdict(_History)
        self._sampling = Sampling(self.sites)

    @classmethod
    def recognise(cls, merged: Merged, order: int) -> "IterativeSystem | None":
        return cls(merged, order) if len(merged.sites) ** 3 > 4 * ALWAYS_DENSE else None

    def score_degrees(self, unknowns: Unknowns, highest: int) -> tuple[Floats, Floats]:
        """By generalised cross-validation, since the iteration gives no leverages."""
        if (level := self._level(unknowns, highest)) is None or self._hands_over(unknowns, highest, level.is_enough):
            return super().score_degrees(unknowns, highest)
        squares = level.squares + np.append(np.cumsum(self._gains(unknowns, highest)[:0:-1])[::-1], 0.0)
        unused = 1 - self.term_counts(highest, unknowns) / self.distinct
        errors = np.sqrt(squares / self.sites.weights.sum()) / unused.clip(1e-6)
        usable = highest + 1 - level.was_cut_short
        return errors[:usable], EPSILON * (2 + np.cumsum(level.sizes[:usable]) / 2)

    def spectrum(self, unknowns: Unknowns, degree: int) -> DataSpectrum:
        unknowns = replace(unknowns, damping=0.0)
        solved = min((n for n in self._history[unknowns].levels if n >= degree), default=degree)
        solved = degree if self._is_whole(unknowns, degree) else solved
        # An inexact level still serves here, since regularisation will fix the terms that it left undetermined.
        if not self._iterates(unknowns, degree) or (level := self._level(unknowns, solved)) is None:
            return super().spectrum(unknowns, degree)
        gains = self._gains(unknowns, solved)
        counts = np.append(level.counts[: degree + 1], max(self.distinct - self.term_count(degree, unknowns), 0))
        squares = np.append(gains[: degree + 1], level.squares + gains[degree + 1 :].sum())
        responses, divisor = np.pad(level.responses[: degree + 1, : degree + 1], ((0, 1), (0, 0))), counts.clip(1)
        return DataSpectrum(counts, squares / divisor, responses / divisor[:, None])

    def solve(
        self, unknowns: Unknowns, degree: int, penalties: Floats | None = None, covariance: bool = False
    ) -> Trial:
        if covariance or not self._iterates(unknowns, degree):
            return super().solve(unknowns, degree, penalties, covariance)
        start = self._even_start(unknowns, degree)
        solution = self._solution(unknowns, degree, penalties, start, is_rough=False)
        if self._hands_over(unknowns, degree, solution.is_enough):
            return super().solve(unknowns, degree, penalties)
        layout, least, steps = solution.layout, solution.least, solution.steps
        steps = max(steps, EVEN_STEPS) if solution.has_converged else steps
        deviations = (layout.ranks >= 0) * (0.0 if penalties is None else 1 / penalties[layout.ranks].clip(EPSILON**2))
        is_whole = self._is_whole(unknowns, degree)
        is_even = solution.is_even and (is_whole or not start)  # from a start, the steps can be too few to tell
        is_zonal = is_even and not is_whole
        # For an inexact fit without a prior, only the samples' sum over the orders is used, so a few will do.
        count = FEWEST_ON_RINGS if is_zonal or not (solution.is_exact or penalties is not None) else FEWEST_SAMPLES
        even = solution.equations.approximate_samples(count, deviations, least) if is_even else None

        @cache
        def sampler() -> Complexes:
            if even is not None:
                return layout.coefficients(even)
            task = "estimating the error"
            lower = self._equations(unknowns, start.degree, None, task) if start else None
            equations = self._equations(unknowns, degree, penalties, task)
            return layout.coefficients(equations.simulated_samples(count, deviations, least, steps, lower))

        coefficients = layout.coefficients(solution.vector)[0]
        state = is_zonal, solution.is_exact, solution.has_converged, solution.imprecision
        return Trial(self, unknowns, degree, coefficients, solution.residuals, sampler, None, (), penalties, *state)

    def probes_of(self, trial: Trial) -> tuple[Floats, Floats, Floats]:
        """Adds the peaks of the error, since at a high degree a gap can hide between the usual probes."""
        if trial.is_zonal or not self._iterates(trial.unknowns, trial.degree):
            return super().probes_of(trial)
        rho, z, lon = np.concatenate(
            [super().probes_of(trial), _peaks_of(trial.posterior_samples, trial.unknowns)], axis=1
        )
        return rho, z, lon

    def ready_degrees(self, unknowns: Unknowns, degree: int) -> list[int]:
        """Reuses a level, since the search has passed `degree` by a third and a further solution would be slow."""
        if not self._iterates(unknowns, degree) and (ready := super().ready_degrees(unknowns, degree)):
            return ready
        if 2 * degree + 16 >= self._history[unknowns].dense_from:
            highest = self._highest_dense(unknowns, 1.5 * super().work(degree, unknowns))
            return [min(highest, self.highest_affordable(unknowns))]
        whole = min(3 * degree // 2 + 8, super().highest_affordable(unknowns), self.highest_easy(unknowns))
        if whole >= degree and self._is_whole(unknowns, whole):
            return [whole]
        return [n for n in self._history[unknowns].below(3 * degree) if n >= 1.25 * degree]

    def highest_affordable(self, unknowns: Unknowns) -> int:
        in_memory = self._last(lambda n: self._bytes(n, unknowns), machine.memory_bytes() / 2, unknowns, "bytes")
        in_time = self._last(lambda n: self._iteration_work(n, unknowns), limits.FIT_WORK, unknowns, "iteration work")
        return max(min(limits.SCATTERED_DEGREE, in_memory, in_time), super().highest_affordable(unknowns))

    def highest_easy(self, unknowns: Unknowns) -> int:
        """The paper's terms vary over the surface by (a/b)ⁿ, which limits the degree at which steps converge fast."""
        highest = self._highest_uncrowded(unknowns)
        if not all(basis.c2 for basis in unknowns.bases):
            spread = max(math.log(slenderness(unknowns.shape)), EPSILON)
            highest = min(highest, int(math.log(SIGNIFICANT_SHARE / FLOOR) / 2 / spread))
        return max(highest, self._highest_dense(unknowns, 10 * ALWAYS_DENSE))

    def work(self, degree: int, unknowns: Unknowns) -> float:
        dense = super().work(degree, unknowns)
        if dense <= ALWAYS_DENSE or degree > self._highest_uncrowded(unknowns):
            return dense
        return min(dense, max(self._iteration_work(degree, unknowns), ALWAYS_DENSE))

    def _highest_dense(self, unknowns: Unknowns, work: float) -> int:
        return self._last(partial(super().work, unknowns=unknowns), work, unknowns, "dense work")

    def _iterates(self, unknowns: Unknowns, degree: int) -> bool:
        is_cheaper = self.work(degree, unknowns) < super().work(degree, unknowns)
        is_enough = degree < self._history[unknowns].dense_from
        return (is_cheaper and is_enough) or not self._can_fall_back(unknowns, degree)

    def _hands_over(self, unknowns: Unknowns, degree: int, is_enough: bool) -> bool:
        """Whether a dense system takes over, as it does from the first degree at which the iteration falls short."""
        if not is_enough and self._can_fall_back(unknowns, degree):
            history = self._history[unknowns]
            history.dense_from = min(degree, history.dense_from)
        return not self._iterates(unknowns, degree)

    def _can_fall_back(self, unknowns: Unknowns, degree: int) -> bool:
        return super().work(degree, unknowns) <= DENSE_IF_NEEDED and degree <= super().highest_affordable(unknowns)

    def _can_be_whole(self, unknowns: Unknowns, degree: int) -> bool:
        return self._sampling.ring_count(unknowns, degree) > 0 and degree <= super().highest_affordable(unknowns)

    def _is_whole(self, unknowns: Unknowns, degree: int) -> bool:
        """Whether the preconditioner at this degree is the whole of the normal equations."""
        return degree >= self._history[unknowns].whole_from and self._can_be_whole(unknowns, degree)

    def _highest_uncrowded(self, unknowns: Unknowns) -> int:
        """The highest degree with two samples a term, or one on a grid. Beyond it, some area has too few."""
        most = len(self.sites) / (1 if self._sampling.lattice else 2)
        return self._last(partial(self.term_count, unknowns=unknowns), most, unknowns, "terms")

    def _iteration_work(self, degree: int, unknowns: Unknowns) -> float:
        return USUAL_STEPS * self._step_work(degree, unknowns) + WORK_PER_SITE * len(self.sites)

    def _step_work(self, degree: int, unknowns: Unknowns) -> float:
        return self._sampling.step_work(unknowns, degree, self.term_count(degree, unknowns))

    def _bytes(self, degree: int, unknowns: Unknowns) -> float:
        return self._sampling.bytes(unknowns, degree, self.term_count(degree, unknowns))

    def _equations(self, unknowns: Unknowns, degree: int, by_degree: Floats | None, task: str) -> NormalEquations:
        layout = TermLayout(unknowns, degree, self.order)
        penalties = self._damping(layout)
        if by_degree is not None:
            penalties = np.hypot(penalties, by_degree[layout.ranks])
        return self._sampling.equations(layout, penalties, self._is_whole(unknowns, degree), task)

    def _solution(
        self, unknowns: Unknowns, degree: int, by_degree: Floats | None, start: _Start | None, is_rough: bool
    ) -> _IteratedFit:
        can_fall_back, terms = self._can_fall_back(unknowns, degree), self.term_count(degree, unknowns)
        can_go_whole = self._can_be_whole(unknowns, degree) and not self._is_whole(unknowns, degree)
        otherwise = terms**3 if can_go_whole else super().work(degree, unknowns) if can_fall_back else np.inf
        # Each step is paid for some ten times over, by the posterior samples and the regularised fits.
        steps = int(min(WORK_OF_STEPS, otherwise / 10) / self._step_work(degree, unknowns))
        steps = min(max(steps, EVEN_STEPS if otherwise < np.inf else STEPS), MOST_STEPS)
        solution = _IteratedFit(self._equations(unknowns, degree, by_degree, "iterating"), steps, start, is_rough)
        if can_go_whole and not solution.has_converged:
            self._history[unknowns].whole_from = degree
            return self._solution(unknowns, degree, by_degree, start, is_rough)
        if by_degree is None:
            self._history[unknowns].add(_Level.of(solution), self.distinct)
        return solution

    def _level(self, unknowns: Unknowns, degree: int) -> _Level | None:
        history = self._history[unknowns]
        if degree not in history.levels and self._iterates(unknowns, degree):
            lower = history.below(degree)
            self._solution(unknowns, degree, None, history.levels[lower[-1]].start if lower else None, is_rough=True)
        return history.levels.get(degree)

    def _gains(self, unknowns: Unknowns, degree: int) -> Floats:
        """On uneven samples a level's highest degrees are mostly amplified noise, so a lower level is solved too."""
        history, lower = self._history[unknowns], 3 * degree // 4
        if not (history.levels[degree].is_even or any(lower <= n < degree for n in history.levels)):
            self._level(unknowns, max(lower, unknowns.companion or 0))
        return history.gains(degree)

    def _even_start(self, unknowns: Unknowns, degree: int) -> _Start | None:
        """A starting guess for uneven samples: the solution at a lower degree, at which they are well conditioned."""
        if self._is_whole(unknowns, degree):
            return None
        history = self._history[unknowns]
        if not history.has_sought_start and not all(level.is_even for level in history.levels.values()):
            history.even_start, history.has_sought_start = self._highest_even_below(unknowns, degree), True
        start = history.even_start
        return start if start and start.degree < degree else None

    def _highest_even_below(self, unknowns: Unknowns, degree: int) -> _Start | None:
        while (degree := 2 * degree // 3) > (unknowns.companion or 0):
            solution = _IteratedFit(
                self._equations(unknowns, degree, None, "iterating"), EVEN_STEPS, None, is_rough=False
            )
            if solution.is_even and solution.is_exact:
                return _Level.of(solution).start
        return None

    def _damping(self, layout: TermLayout) -> Floats:
        """A stated damping as penalties by [order, term], by the same rule as `EquationBlock.factorised`."""
        unknowns, penalties = layout.unknowns, np.zeros(layout.free.shape[:2])
        if unknowns.damping:
            rho, z, _ = self.probes(unknowns, layout.degree)
            for m, row in enumerate(penalties):
                terms, lon = layout.terms.subset(present := layout.terms.n >= m), np.zeros(len(z))
                values = replace(terms, m=terms.m + m).matrix(unknowns.bases, rho, z, lon)
                row[present] = np.mean(values**2, axis=1) / (2 if m else 1)
        return unknowns.damping * np.sqrt(self.sites.weights.sum() * penalties) * (layout.terms.n > 0)


def _peaks_of(errors: Complexes, unknowns: Unknowns) -> Floats:
    """rho, z and lon of the places on the boundary where the error is largest, at most one on each ring."""
    degrees = errors.shape[-1]
    rho, z, _ = unknowns.probes(2 * degrees + 1, with_longitude=False)
    amplitudes = sum(ring_amplitudes(basis.table, errors[:, i], rho, z) for i, basis in enumerate(unknowns.bases))
    squares = np.sum([around(sample, 4 * degrees) ** 2 for sample in np.asarray(amplitudes)], axis=0)
    rings = np.argsort(-squares.max(axis=1))[:PEAKS]
    return np.array([rho[rings], z[rings], squares[rings].argmax(axis=1) * np.pi / (2 * degrees)])
