"""How the iteration holds its unknowns: as complex [order, term, vector], with zeros where there is no such term."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.harmonics.terms import Terms
from sos_cli.solve.observations.equations import Equations
from sos_cli.solve.systems.unknowns import Unknowns

ORDERS_AT_ONCE = 8


class Group(NamedTuple):
    """A few orders, and the terms that the lowest of them has."""

    orders: slice
    terms: Integers


class Layout:
    """Terms run by rank, as in a dense system, and a coefficient is its cosine part − i its sine part."""

    def __init__(self, unknowns: Unknowns, degree: int, order: int) -> None:
        self.unknowns, self.degree, self.order = unknowns, degree, min(order, degree)
        self.terms, self.ranks = unknowns.terms(degree, [0])
        m, series, n = np.broadcast_arrays(np.arange(self.order + 1)[:, None], self.terms.series, self.terms.n)
        cosines, sines = (unknowns.pinned(Terms(series.ravel(), n.ravel(), sign * m.ravel())) for sign in (1, -1))
        # [order, term, cosine or sine]
        self.free = np.stack([~cosines.reshape(m.shape), ~sines.reshape(m.shape) & (m > 0)], 2) & (n >= m)[..., None]
        self.groups = []
        for orders in blocks(self.order + 1, ORDERS_AT_ONCE):
            self.groups.append(Group(orders, np.flatnonzero(self.terms.n >= orders.start)))

    def zeros(self, count: int) -> Complexes:
        return np.zeros((self.order + 1, len(self.terms), count), dtype=np.complex128)

    def masked(self, vectors: Complexes) -> Complexes:
        """In place: without the terms that do not exist, or are held at zero."""
        vectors.view(np.float64).reshape(*vectors.shape, 2)[:] *= self.free[:, :, None]
        return vectors

    def random(self, count: int, rng: np.random.Generator) -> Complexes:
        return self.masked(rng.standard_normal((*self.free.shape[:2], 2 * count)).view(np.complex128))

    def coefficients(self, vectors: Complexes) -> Complexes:
        """As [vector, series, order, degree]."""
        result = np.zeros((vectors.shape[2], len(self.unknowns.bases), self.order + 1, self.degree + 1), np.complex128)
        result[:, self.terms.series, :, self.terms.n] = vectors.transpose(1, 2, 0)
        return result

    def vector(self, coefficients: Complexes) -> Complexes:
        """From [series, order, degree], of any size."""
        padded = np.zeros((len(coefficients), self.order + 1, self.degree + 1), dtype=np.complex128)
        kept = coefficients[:, : self.order + 1, : self.degree + 1]
        padded[:, : kept.shape[1], : kept.shape[2]] = kept
        return self.masked(np.ascontiguousarray(padded[self.terms.series, :, self.terms.n].T[:, :, None]))

    def tables(self, sites: Equations) -> Iterator[np.ndarray]:
        """For each group, the left sides of these equations at lon = 0, as [order, term, site]."""
        for orders, terms in self.groups:
            own, series, n = range(orders.start, orders.stop), self.terms.series[terms], self.terms.n[terms]
            each = [self.unknowns.rows(sites, index, self.degree, own) for index in range(len(self.unknowns.bases))]
            table = each[0] if len(each) == 1 else np.stack(each)[series, n - orders.start]
            table *= self.free[orders, terms].any(axis=2).T[:, :, None]
            yield table.transpose(1, 0, 2)


def product(matrices: Floats, vectors: Complexes) -> Complexes:
    """Of a real matrix and complex vectors, for each order."""
    return (matrices @ np.ascontiguousarray(vectors).view(np.float64)).view(np.complex128)


def inner(first: Complexes, second: Complexes) -> Floats:
    """The inner product of each pair of vectors. Not by BLAS, whose threads would then compete with ours."""
    if first.shape[2] == 1:
        return np.einsum("i,i->", first.view(np.float64).ravel(), second.view(np.float64).ravel())[None]
    return np.einsum("mtk,mtk->k", first.view(np.float64), second.view(np.float64)).reshape(-1, 2).sum(axis=1)
