"""Unregularised solutions at a few degrees, the levels, from which the misfit of every other degree is inferred."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Complexes, Floats, totals
from sos_cli.solve.systems.iterative.solution import Solution, Start


class Level(NamedTuple):
    """What is kept of a solution. Arrays run over the ranks from 0."""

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
    def of(cls, solution: Solution) -> "Level":
        layout, preconditioner = solution.layout, solution.equations.preconditioner
        own, size = layout.ranks >= 0, layout.degree + 1
        sizes = np.abs(solution.vector.view(np.float64)).sum(axis=(0, 2))
        by_term = (preconditioner.parts(solution.vector), sizes, layout.free.sum(axis=(0, 2)))
        parts, sizes, counts = (totals(layout.ranks[own], values[own], size) for values in by_term)
        responses = np.zeros((size, size))
        np.add.at(responses, np.ix_(*[layout.ranks[own]] * 2), preconditioner.responses[np.ix_(own, own)])
        coefficients = layout.coefficients(solution.vector)[0]
        state = solution.squares, solution.is_even, solution.is_enough, solution.was_cut_short
        return cls(coefficients, *state, parts, sizes, counts, responses)

    @property
    def start(self) -> Start:
        return Start(self.coefficients, self.squares)


class Levels(dict[int, Level]):
    """By degree."""

    def add(self, level: Level, samples: int) -> None:
        """An inexact level that fits worse than a lower one gets the misfit expected if its extra terms fit noise."""
        degree = len(level.counts) - 1
        lower = min((self[n] for n in self.below(degree)), key=lambda other: other.squares, default=level)
        if not level.is_enough and lower.squares < level.squares:
            share = max(samples - level.counts.sum(), 1) / max(samples - lower.counts.sum(), 1)
            level = level._replace(squares=share * lower.squares, parts=level.counts * lower.squares)
        self[degree] = level

    def below(self, degree: int) -> list[int]:
        return sorted(n for n in self if n < degree)

    def gains(self, top: int) -> Floats:
        """By how much each degree lowers the sum of squares.

        Where samples are scarce, the `parts` include amplified noise. So each degree is read from the lowest level
        that has it, and the gains between two levels are scaled to at most the difference of their sums of squares.
        """
        degrees = [*self.below(top), top]
        gains = [self[degrees[0]].parts]
        for lower, upper in pairwise(degrees):
            parts, fall = self[upper].parts[lower + 1 :], self[lower].squares - self[upper].squares
            gains.append(parts * np.clip(fall / max(parts.sum(), 1e-300), 0, 1))
        return np.concatenate(gains)
