"""The sums between the unknowns and the amplitudes of each order, on rings or as waves. They take most of a step."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers
from sos_cli.machine import in_threads, thread_count
from sos_cli.solve.systems.iterative.layout import Layout

THREADS_FROM_ENTRIES = 2_000_000  # with fewer, starting them takes longer than the sums


class Table(NamedTuple):
    orders: slice
    terms: Integers
    values: Floats  # [order, term, column]


class Tables:
    """Amplitudes are [order, column, vector]. With a `stride` of 2, a term has only the columns of its parity."""

    def __init__(self, layout: Layout, whole: Iterable[Floats], columns: int, stride: int) -> None:
        self.layout, self.columns, self.stride = layout, columns, stride
        n = layout.terms.n
        # In order of degree, the terms of any group are the last of their kind.
        by_degree = np.argsort(n, kind="stable")
        self._kinds = [by_degree[n[by_degree] % stride == kind] for kind in range(stride)]
        self.tables: list[list[Table]] = []  # [group, kind]
        for (orders, terms), table in zip(layout.groups, whole, strict=True):
            owns = [kind[n[kind] >= orders.start] for kind in self._kinds]
            parts = (table[:, :, i::stride][:, np.searchsorted(terms, own)].copy() for i, own in enumerate(owns))
            self.tables.append([Table(orders, own, part) for own, part in zip(owns, parts, strict=True)])

    def amplitudes(self, vectors: Complexes) -> Complexes:
        result = np.empty((len(vectors), self.columns, vectors.shape[2]), dtype=np.complex128)
        for kind, terms in enumerate(self._kinds):
            own = result[:, kind :: self.stride].view(np.float64)
            own[:] = self._products(kind, vectors.take(terms, axis=1), own.shape[1], is_transposed=True)
        return result

    def sums(self, amplitudes: Complexes) -> Complexes:
        result = self.layout.zeros(amplitudes.shape[2])
        for kind, terms in enumerate(self._kinds):
            own = np.ascontiguousarray(amplitudes[:, kind :: self.stride])
            result.view(np.float64)[:, terms] = self._products(kind, own, len(terms), is_transposed=False)
        return self.layout.masked(result)

    def _products(self, kind: int, vectors: Complexes, length: int, is_transposed: bool) -> Floats:
        """One real column at a time: BLAS would copy a table to multiply it by several."""
        given = vectors.view(np.float64).transpose(0, 2, 1).copy()[..., None]
        result, tables = np.zeros((*given.shape[:2], length, 1)), [group[kind] for group in self.tables]

        def fill(first: int) -> None:
            for orders, terms, values in tables[first::threads]:
                if is_transposed:
                    own = given[orders, :, given.shape[2] - len(terms) :]
                    np.matmul(values.transpose(0, 2, 1)[:, None], own, out=result[orders])
                else:
                    np.matmul(values[:, None], given[orders], out=result[orders, :, length - len(terms) :])

        threads = thread_count() if sum(table.values.size for table in tables) > THREADS_FROM_ENTRIES else 1
        in_threads(fill, range(threads), threads > 1)
        return result[..., 0].transpose(0, 2, 1)
