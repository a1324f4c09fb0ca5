"""A profile as Chebyshev series in log m, piece by piece, and as powers of m beyond the pieces."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from sos_cli.arrays import Floats

TERMS = 33  # of a piece's series
RESOLVED = 27  # by which term it must have converged
CELLS_IN_A_PIECE = 32


@dataclass(frozen=True, eq=False)
class Pieces:
    """A `Profile`. `coefficients` is [piece, term], and no piece is wider than a factor of e."""

    edges: Floats
    coefficients: Floats
    breaks: Floats
    slopes: tuple[float, float]
    central: float
    error: float

    nodes_between_breaks = (RESOLVED + 1) // 2

    def __call__(self, m: Floats) -> Floats:
        first, last = self.edges[[0, -1]]
        within = m.clip(first, last)
        piece = np.searchsorted(self.edges[1:-1], within, side="right")
        low, high = self.edges[piece], self.edges[piece + 1]
        along = 2 * np.log1p((within - low) / low) / np.log1p((high - low) / low) - 1
        values = chebyshev.chebval(along, self.coefficients.T[:, piece], tensor=False)
        return values * (m / within) ** -np.where(m < first, *self.slopes)

    @cached_property
    def knots(self) -> Floats:
        is_break = np.isin(self.edges, self.breaks)
        beside = is_break[:-1] | is_break[1:]
        return np.geomspace(self.edges[:-1][beside], self.edges[1:][beside], CELLS_IN_A_PIECE + 1).ravel()

    @cached_property
    def outer(self) -> float:
        """A tail that only underflows has no edge."""
        end = float(self.edges[np.flatnonzero(self.coefficients.any(axis=1)).max(initial=0) + 1])
        return end if end in self.breaks else math.inf
