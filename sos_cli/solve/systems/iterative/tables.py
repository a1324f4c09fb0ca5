"""The sums between the unknowns and the amplitudes of each order, on rings or as waves. They take most of a step."""

from collections.abc import Callable, Iterable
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
        self.tables: list[list[Table]] = []  # [group, kind]
        for (orders, terms), table in zip(layout.groups, whole, strict=True):
            owns = [terms[n[terms] % stride == kind] for kind in range(stride)]
            parts = (table[:, :, i::stride][:, np.searchsorted(terms, own)].copy() for i, own in enumerate(owns))
            self.tables.append([Table(orders, own, part) for own, part in zip(owns, parts, strict=True)])

    def amplitudes(self, vectors: Complexes) -> Complexes:
        result = np.empty((len(vectors), self.columns, vectors.shape[2]), dtype=np.complex128)

        def fill(kind: int, table: Table) -> None:
            given = _columns(vectors[table.orders].take(table.terms, axis=1))
            products = table.values.transpose(0, 2, 1)[:, None] @ given
            result.view(np.float64)[table.orders, kind :: self.stride] = products[..., 0].transpose(0, 2, 1)

        self._for_each(fill)
        return result

    def sums(self, amplitudes: Complexes) -> Complexes:
        result = self.layout.zeros(amplitudes.shape[2])

        def fill(kind: int, table: Table) -> None:
            products = table.values[:, None] @ _columns(amplitudes[table.orders, kind :: self.stride])
            result.view(np.float64)[table.orders, table.terms] = products[..., 0].transpose(0, 2, 1)

        self._for_each(fill)
        return self.layout.masked(result)

    def _for_each(self, work: Callable[[int, Table], None]) -> None:
        def some(first: int) -> None:
            for group in self.tables[first::threads]:
                for kind, table in enumerate(group):
                    work(kind, table)

        entries = sum(table.values.size for group in self.tables for table in group)
        threads = thread_count() if entries > THREADS_FROM_ENTRIES else 1
        in_threads(some, range(threads), threads > 1)


def _columns(vectors: Complexes) -> Floats:
    """Real ones, to be taken one at a time: BLAS would copy a table to multiply it by several."""
    return np.ascontiguousarray(vectors).view(np.float64).transpose(0, 2, 1).copy()[..., None]
