"""Samples evenly spaced around rings: an FFT along each, and then one small system for each order."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.harmonics.terms import Terms, orders_at_once
from sos_cli.solve.observations.equations import SAME_PLACE, Equations, Merged, group
from sos_cli.solve.systems.factorised import Block, FactorisedSystem
from sos_cli.solve.systems.system import ring_probes
from sos_cli.solve.systems.unknowns import Unknowns

# How far a longitude may be from its even place, in radians. A table too large for a dense fit
# may have had its longitudes printed to four decimals of a degree.
EXACTLY_EVEN = 1e-12
EVEN_AS_PRINTED = 2e-6
DENSE_SITES = 5000


class RingSystem(FactorisedSystem):
    """`members[ring]` lists a ring's sites from west to east. A pole lists its one site throughout."""

    on_rings = True
    costly_step = 1.5

    def __init__(self, merged: Merged, order: int, members: Integers, weights: Floats) -> None:
        super().__init__(merged, order)
        self._members, self._weights = members, weights
        self._rings = self.sites.take(members[:, 0])
        self.meridians = members.shape[1]

        values = self.sites.values[members]
        # Taking out one value of each ring keeps a large constant's rounding out of the other orders.
        spectrum = np.fft.rfft(values - values[:, :1], axis=1) / self.meridians
        spectrum[:, 0] += values[:, 0]
        self._turn = np.exp(1j * np.outer(self._rings.lon, np.arange(spectrum.shape[1])))
        self._turn[self._rings.east != 0, 1:] *= 1j  # a slope along the ring is a quarter of a wave ahead
        self._spectrum = spectrum / self._turn

        copies = np.where(2 * np.arange(spectrum.shape[1]) % self.meridians == 0, 1, 2)
        self._squares_by_order = copies * (weights @ np.abs(spectrum) ** 2)

    @classmethod
    def recognise(cls, merged: Merged, order: int) -> "RingSystem | None":
        """The system, if every ring has the same number of evenly spaced and evenly weighted sites."""
        sites = merged.sites
        ring_of, _ = group(sites.keys(with_longitude=False), SAME_PLACE)
        counts = np.bincount(ring_of)
        starts = np.cumsum(counts) - counts  # merging has sorted the sites by ring, then longitude
        circles = sites.has_longitude[starts]
        meridians = int(counts.max())
        if meridians < 3 or is_oblique(sites) or np.any(counts[circles] != meridians) or np.any(np.diff(ring_of) < 0):
            return None

        members = starts[:, None] + np.arange(meridians) * circles[:, None]
        longitudes = sites.wrapped_longitude[members[circles]]
        unevenness = longitudes - longitudes[:, :1] - 2 * np.pi / meridians * np.arange(meridians)
        if np.abs(unevenness).max() > (EXACTLY_EVEN if len(sites) <= DENSE_SITES else EVEN_AS_PRINTED):
            return None

        # A meridian listed twice, as both ends of the turn, is not given twice the weight.
        each = (sites.weights / np.bincount(merged.site_of))[members]
        if np.any(np.abs(each - each[:, :1]) > 1e-9 * each):
            return None
        weights = sites.weights[members].min(axis=1) * np.where(circles, meridians, 1)
        return cls(merged, min(order, (meridians - 1) // 2), members, weights)

    def blocks(self, unknowns: Unknowns, degree: int) -> Iterator[Block]:
        bases = unknowns.bases
        probe_rho, probe_z, _ = self.probes(unknowns, degree)
        for some in blocks(min(self.order, degree) + 1, orders_at_once(degree, len(self._rings), fewest=8)):
            orders = range(some.start, some.stop)
            tables = [self.rows(unknowns, self._rings, series, degree, orders) for series in range(len(bases))]
            tables = [table.real + table.imag if np.iscomplexobj(table) else table for table in tables]
            probe_tables: list[Floats] = []

            def at_probes(terms: Terms, orders: range = orders, kept: list[Floats] = probe_tables) -> Floats:
                if not kept:
                    kept.extend(basis.table(probe_rho, probe_z, degree, orders) for basis in bases)
                return _rows_of(kept, terms, orders)

            for m in orders:
                roots = self._roots(m)
                amplitude = self._spectrum[:, m] * (2 if m else 1) * roots
                terms, ranks = unknowns.terms(degree, [m])
                matrix = _rows_of(tables, terms, orders) * roots
                yield Block(
                    terms,
                    ranks,
                    partial(_some_rows, matrix),
                    np.stack([amplitude.real, -amplitude.imag] if m else [amplitude.real]),
                    float(np.sum(roots**2)),
                    partial(at_probes, terms),
                )

    def probes(self, unknowns: Unknowns, degree: int) -> tuple[Floats, Floats, Floats]:
        return ring_probes(unknowns, degree)

    def residuals(self, weighted: list[Floats], unknowns: Unknowns, coefficients: Complexes) -> Floats:
        spectrum = self._spectrum.copy()
        for m, rows in enumerate(weighted):
            spectrum[:, m] = ((rows[0] - 1j * rows[1]) / 2 if m else rows[0]) / self._roots(m)
        residuals = np.empty(len(self.sites))
        residuals[self._members] = np.fft.irfft(spectrum * self._turn, self.meridians, axis=1) * self.meridians
        return residuals

    def unreached_squares(self, degree: int) -> float:
        return float(self._squares_by_order[min(self.order, degree) + 1 :].sum())

    def largest_block(self, degree: int, unknowns: Unknowns) -> int:
        return sum(n + 1 for n in unknowns.degrees(degree))

    def work(self, degree: int, unknowns: Unknowns) -> float:
        terms = self.largest_block(degree, unknowns)
        return max(len(self._rings), terms) * terms**2 * min(self.order, degree / 3)

    def _roots(self, m: int) -> Floats:
        """The square root of each ring's weight. A cosine's mean square is a half."""
        return np.sqrt(self._weights / (2 if m else 1))


def is_oblique(sites: Equations) -> bool:
    """A derivative that is only partly along the ring would tie each cosine to its sine, which rings keep apart."""
    return sites.has_gradient and bool(np.any((sites.east != 0) & ~sites.is_eastward))


def _rows_of(tables: list[Floats], terms: Terms, orders: range) -> Floats:
    """Terms of one order, out of each series' table, as [term, point]."""
    return np.stack([table[:, terms.m[0] - orders.start] for table in tables])[terms.series, terms.n - orders.start]


def _some_rows(matrix: Floats, part: slice) -> Floats:
    return matrix[:, part]
