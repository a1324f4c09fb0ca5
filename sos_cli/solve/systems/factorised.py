"""Systems that are solved by factorising, in one block or in several independent ones."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats, Integers
from sos_cli.harmonics.terms import Terms
from sos_cli.parts.covariance import CovarianceBlock
from sos_cli.solve.observations.equations import Equations, Merged
from sos_cli.solve.systems.least_squares import LeastSquares
from sos_cli.solve.systems.posterior_samples import PosteriorSampler, sample_count
from sos_cli.solve.systems.system import Spectrum, System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

# A column this close to the span of the lower degrees adds nothing but rounding.
DEPENDENT = 1e-14
# Positions that leave a well-conditioned basis this close to dependent do not determine it.
UNDETERMINED = 1e-12
PINNING = 1e60  # a penalty that holds a term at zero, whatever the weights

SMALL_ENTRIES = 500_000  # 4 MB


@dataclass(frozen=True, eq=False)
class Block:
    """Weighted equations for some of the terms. A second right-hand side is for their sines."""

    terms: Terms
    ranks: Integers  # as `Unknowns.terms` gives them
    design: Callable[[slice], Floats]
    rhs: Floats
    total_weight: float
    at_probes: Callable[[], Floats]
    samples: int = 0  # that the rows stand for, if they have been condensed

    def factorised(self, unknowns: Unknowns, is_ill_conditioned: bool) -> LeastSquares:
        """A stated damping adds the mean square of each term but the constant, on the surface, to the mean misfit."""
        penalty = np.zeros(len(self.terms))
        if damping := unknowns.damping:
            mean_squares = np.mean(self.at_probes() ** 2, axis=1)
            penalty = damping * np.sqrt(self.total_weight * mean_squares) * (self.terms.n > 0)
        penalty = np.where(unknowns.pinned(self.terms), PINNING, penalty)
        return LeastSquares(self.design, self.rhs, penalty, self.samples, is_ill_conditioned)


Factorised = tuple[Block, LeastSquares]


class FactorisedSystem(System):
    def __init__(self, merged: Merged, order: int) -> None:
        super().__init__(merged, order)
        self._tables: dict[object, np.ndarray] = {}
        self._kept: dict[Unknowns, dict[int, list[Factorised]]] = defaultdict(dict)  # by degree
        self._latest: tuple[tuple[Unknowns, int], list[Factorised]] | None = None

    @abstractmethod
    def blocks(self, unknowns: Unknowns, degree: int) -> Iterator[Block]: ...

    @abstractmethod
    def residuals(self, weighted: list[Floats], unknowns: Unknowns, coefficients: Complexes) -> Floats:
        """Each site's residual, from the weighted residuals of the blocks or from the coefficients."""

    def unreached_squares(self, degree: int) -> float:
        """The weighted sum of squares that lies outside all the blocks for this degree."""
        return 0.0

    def score_degrees(self, unknowns: Unknowns, highest: int) -> tuple[Floats, Floats]:
        squares = np.full(highest + 1, self.unreached_squares(highest))
        sizes = np.zeros(highest + 1)
        usable = highest + 1
        for block, problem in self._factorised(unknowns, highest):
            degrees = block.ranks
            independent = problem.independent_columns(DEPENDENT)
            if independent < len(degrees):
                usable = max(1, min(usable, int(degrees[independent])))
            lowest = int(block.terms.n.min())
            squares[:lowest] += np.sum(block.rhs**2)
            if lowest < usable:
                ends = np.searchsorted(degrees, np.arange(lowest, usable), side="right")
                squares[lowest:usable] += problem.validation_errors(ends)
                sizes[lowest:usable] += problem.coefficient_sizes(ends)
        errors = np.sqrt(squares[:usable] / self.sites.weights.sum())
        return np.fmin(errors, np.inf), np.fmin(EPSILON / 2 * sizes[:usable], np.inf)  # an overflow's nan becomes inf

    def spectrum(self, unknowns: Unknowns, degree: int) -> Spectrum:
        counts, squares, responses = np.zeros(degree + 2), np.zeros(degree + 2), np.zeros((degree + 2, degree + 1))
        squares[-1], taken = self.unreached_squares(degree), 0
        for block, problem in self._factorised(replace(unknowns, damping=0.0), degree):
            first, sides = int(np.searchsorted(block.ranks, 0)), len(block.rhs)
            used = max(min(problem.independent_columns(UNDETERMINED), problem.rows), first)
            ranks = block.ranks[first:]
            rows = np.where(np.arange(first, len(block.ranks)) < used, ranks, degree + 1)
            free = ~unknowns.pinned(block.terms)[first:]
            counts += sides * np.bincount(rows, free, degree + 2)
            squares += np.bincount(rows, np.sum(problem.projection[first:] ** 2, axis=1), degree + 2)
            squares[-1] += problem.unexplained
            row_starts, starts = _run_starts(rows), _run_starts(ranks)
            sums = np.add.reduceat(
                np.add.reduceat((problem.factor[first:, first:] * free) ** 2, starts, axis=1), row_starts
            )
            responses[rows[row_starts, None], ranks[starts]] += sides * sums
            taken += sides * (used - int(np.count_nonzero(~free[: used - first])))
        counts[-1] = max(len(self.sites) - taken, 0)
        divisor = np.maximum(counts, 1)
        # Samples that all but repeat share their rounding, so only the distinct ones count as degrees of freedom.
        counts[-1] = max(self.distinct - taken, 0)
        return Spectrum(counts, squares / divisor, responses / divisor[:, None])

    def solve(
        self, unknowns: Unknowns, degree: int, penalties: Floats | None = None, covariance: bool = False
    ) -> Trial:
        shape = (len(unknowns.bases), min(self.order, degree) + 1, degree + 1)
        coefficients = np.zeros(shape, dtype=np.complex128)
        sampler = PosteriorSampler(sample_count(self.term_count(degree, unknowns), self.on_rings), shape)
        residuals, factors, undetermined = [], [], []
        for block, problem in self._factorised(unknowns, degree):
            terms = block.terms
            if penalties is not None:
                problem = problem.penalised(penalties[block.ranks])
            solved, weighted = problem.solution()
            solved[:, unknowns.pinned(terms)] = 0.0
            residuals.append(weighted)
            inverse = problem.inverse_factor() if covariance else None
            for sign, values in zip((1, -1), solved, strict=False):
                signed = Terms(terms.series, terms.n, sign * terms.m)
                signed.scatter(values, coefficients)
                sampler.add(signed, problem.factor)
                if inverse is not None:
                    factors.append(CovarianceBlock(signed, inverse))
            if (independent := problem.independent_columns(UNDETERMINED)) < len(terms):
                undetermined.append(int(terms.n[independent]))
        left, least = self.residuals(residuals, unknowns, coefficients), min(undetermined, default=None)
        return Trial(
            self, unknowns, degree, coefficients, left, sampler, least, tuple(factors), penalties, self.on_rings
        )

    def rows(self, unknowns: Unknowns, sites: Equations, series: int, degree: int, orders: range) -> np.ndarray:
        """`Unknowns.rows`. A small table of all the sites is kept, since the fits that are tried share most of it."""
        count = self.latitudes if self.on_rings else len(self.sites)
        if len(sites) < count or count * (degree + 1) * (min(self.order, degree) + 1) > SMALL_ENTRIES / 5:
            return unknowns.rows(sites, series, degree, orders)
        basis = unknowns.bases[series]
        is_shared = basis.c2 and sites.on_surface and not sites.has_gradient  # by both sides
        key = None if is_shared else (basis, unknowns.measures_net_flux), orders
        if len(self._tables.get(key, ())) <= degree - orders.start:
            self._tables[key] = unknowns.rows(sites, series, degree, orders)
        return self._tables[key][: degree + 1 - orders.start].copy()

    def ready_degrees(self, unknowns: Unknowns, degree: int) -> list[int]:
        """The degrees already factorised that are near 2 n + 16, to which the prior would otherwise extend."""
        latest = [self._latest[0][1]] if self._latest and self._latest[0][0] == unknowns else []
        return [n for n in (*self._kept[unknowns], *latest) if 1.5 * degree + 8 <= n <= 2 * degree + 32]

    def _is_small(self, unknowns: Unknowns, degree: int) -> bool:
        rows = self.latitudes if self.on_rings else len(self.sites)
        return max(rows, self.largest_block(degree, unknowns)) * self.term_count(degree, unknowns) <= SMALL_ENTRIES

    def _factorised(self, unknowns: Unknowns, degree: int) -> Iterable[Factorised]:
        """Factorisations are often needed again, so the small ones are cached, and the latest large dense one."""
        if not self._is_small(unknowns, degree):
            if self._latest and self._latest[0] == (unknowns, degree):
                return self._latest[1]
            self._latest = None  # which frees its memory first
            if self.on_rings:
                return self._afresh(unknowns, degree)
            self._latest = (unknowns, degree), list(self._afresh(unknowns, degree))
            return self._latest[1]
        kept = self._kept[unknowns]
        if degree not in kept:
            # A stated damping changes with the degree, and so do a companion's orders until the degree passes it.
            is_part = degree < max(kept, default=0) and not unknowns.damping and degree >= (unknowns.companion or 0)
            kept[degree] = list(
                _up_to(degree, kept[min(n for n in kept if n > degree)]) if is_part else self._afresh(unknowns, degree)
            )
        return kept[degree]

    def _afresh(self, unknowns: Unknowns, degree: int) -> Iterator[Factorised]:
        """Cholesky is skipped if a lower degree was ill-conditioned, since more columns cannot improve on that."""
        lower = (pairs for n, pairs in self._kept[unknowns].items() if n < degree and not self.on_rings)
        was_ill = any(not problem.is_well_conditioned for pairs in lower for _, problem in pairs)
        for block in self.blocks(unknowns, degree):
            yield block, block.factorised(unknowns, was_ill or len(block.terms) > block.rhs.shape[1])


def _up_to(degree: int, higher: list[Factorised]) -> Iterator[Factorised]:
    for block, problem in higher:
        if count := int(np.searchsorted(block.ranks, degree, side="right")):
            terms, ranks = block.terms.subset(slice(count)), block.ranks[:count]
            yield replace(block, terms=terms, ranks=ranks), problem.leading(count)


def _run_starts(ordered: Integers) -> Integers:
    return np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1]]))
