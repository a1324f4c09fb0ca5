"""Samples anywhere: one dense system for all the terms."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.progress import announce
from sos_cli.solve.observations.equations import Merged
from sos_cli.solve.systems.factorised import Block, FactorisedSystem
from sos_cli.solve.systems.unknowns import Unknowns


class DenseSystem(FactorisedSystem):
    """With order 0 the longitudes play no part."""

    @classmethod
    def recognise(cls, merged: Merged, order: int) -> "DenseSystem | None":
        return cls(merged, order)

    def blocks(self, unknowns: Unknowns, degree: int) -> Iterator[Block]:
        order = min(self.order, degree)
        terms, ranks = unknowns.terms(degree, range(-order, order + 1))
        weighted = bool(np.any(self.sites.weights != 1))
        roots = np.sqrt(self.sites.weights) if weighted else self.sites.weights

        def design(part: slice) -> Floats:
            announce(f"{unknowns}: passing through the samples at degree {degree}", part.start / len(self.sites))
            some = self.sites.take(part)
            matrix = terms.gather(partial(self.rows, unknowns, some), some.lon)
            if weighted:
                matrix *= roots[part]
            return matrix

        def at_probes() -> Floats:
            return terms.matrix(unknowns.bases, *self.probes(unknowns, degree))

        yield Block(
            terms,
            ranks,
            design,
            (self.sites.values * roots if weighted else self.sites.values)[None],
            self.sites.weights.sum(),
            at_probes,
        )

    def probes(self, unknowns: Unknowns, degree: int) -> tuple[Floats, Floats, Floats]:
        with_longitude = min(self.order, degree) > 0
        count = min(2 * self.term_count(degree, unknowns) + 63, 601) if with_longitude else 2 * degree + 33
        return unknowns.probes(count, with_longitude)

    def residuals(self, weighted: list[Floats], unknowns: Unknowns, coefficients: Complexes) -> Floats:
        return weighted[0][0] / np.sqrt(self.sites.weights)

    def largest_block(self, degree: int, unknowns: Unknowns) -> int:
        return self.term_count(degree, unknowns)

    def work(self, degree: int, unknowns: Unknowns) -> float:
        terms = self.term_count(degree, unknowns)
        return float(max(len(self.sites), terms)) * terms**2
