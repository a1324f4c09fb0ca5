"""Samples anywhere: one dense system for all the terms."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.harmonics.terms import Terms
from sos_cli.solve.observations.equations import Merged
from sos_cli.solve.systems.factorised import Block, FactorisedSystem
from sos_cli.solve.systems.unknowns import Unknowns


class DenseSystem(FactorisedSystem):
    """With order 0 the longitudes play no part."""

    @classmethod
    def recognise(cls, merged: Merged, order: int) -> "DenseSystem":
        return cls(merged, order)

    def blocks(self, unknowns: Unknowns, degree: int) -> Iterator[Block]:
        order = min(self.order, degree)
        terms = Terms.up_to(degree, range(-order, order + 1), len(unknowns.bases))
        roots = np.sqrt(self.sites.weights)
        weighted = bool(np.any(roots != 1))

        def design(part: slice) -> Floats:
            some = self.sites.take(part)
            matrix = terms.gather(partial(unknowns.rows, some), some.lon)
            if weighted:
                matrix *= roots[part]
            return matrix

        def at_probes() -> Floats:
            count = min(2 * len(terms) + 63, 601) if order else 2 * degree + 33
            return terms.matrix(unknowns.bases, *unknowns.probes(count, with_longitude=order > 0))

        yield Block(terms, design, (self.sites.values * roots)[None], self.sites.weights.sum(), at_probes)

    def residuals(self, weighted: list[Floats]) -> Floats:
        return weighted[0][0] / np.sqrt(self.sites.weights)

    def largest_block(self, degree: int, series_count: int) -> int:
        return self.term_count(degree, series_count)

    def work(self, degree: int, series_count: int) -> float:
        return float(len(self.sites)) * self.term_count(degree, series_count) ** 2
