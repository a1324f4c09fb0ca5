"""Order 0 at a great many latitudes: the rows of each narrow band are condensed to a few, with nothing lost.

Across such a band every term is a polynomial, to rounding. So one QR factorisation of the band's rows in that
polynomial serves every degree, basis and side.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lapack

from sos_cli.arrays import EPSILON, Complexes, Floats, blocks
from sos_cli.geometry.spheroid import slenderness
from sos_cli.solve.observations.equations import Equations, Merged, uniform
from sos_cli.solve.systems.dense import DenseSystem
from sos_cli.solve.systems.factorised import Block
from sos_cli.solve.systems.least_squares import BLOCK_ROWS, TALL
from sos_cli.solve.systems.unknowns import Unknowns

# Interpolation at p nodes misses a wave by 2 (half its phase across the half-width)^p / p!. That is 1e-16 for these.
NODES, WAVES_PER_BAND = 12, 0.29
FEWEST_BANDS = 1024  # which serve the degrees that a search usually reaches
SITES_PER_NODE = 4  # with fewer, condensing saves nothing

_NODES = chebyshev.chebpts1(NODES)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, NODES - 1))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(row), (0, NODES - 1 - n)) for n, row in enumerate(np.eye(NODES))])


class Bands:
    """Of equal width, over sites that are in order of latitude. Those without a site are left out."""

    def __init__(self, sites: Equations, count: int) -> None:
        width, roots = np.pi / count, np.sqrt(sites.weights)
        centres = (np.arange(count) + 0.5 - count / 2) * width
        ends = np.concatenate([[0], np.searchsorted(sites.latitude, centres[1:] - width / 2), [len(sites)]])
        centres = centres[np.diff(ends) > 0]
        self._spans = [slice(*pair) for pair in pairwise(np.unique(ends))]
        self._across = (sites.latitude - centres.repeat(np.diff(np.unique(ends)))) / (width / 2)

        factors = np.zeros((len(centres), NODES + 1, NODES + 1))
        for factor, span in zip(factors, self._spans, strict=True):
            # Less its first value, a band's data are small, and so is the rounding of their sums.
            rows = chebyshev.chebvander(self._across[span], NODES)
            rows[:, -1] = sites.values[span] - sites.values[span.start]
            rows *= roots[span, None]
            factor[: len(rows)] = lapack.dgeqrf(rows, overwrite_a=True)[0][: NODES + 1]
        factors = np.triu(factors)
        factors[:, 0, -1] += factors[:, 0, 0] * sites.values[[span.start for span in self._spans]]
        # What no polynomial takes is the first row, which no term reaches.
        self._factors, self.rhs = (
            factors[:, :-1, :-1],
            np.append(np.linalg.norm(factors[:, -1, -1]), factors[:, :-1, -1]),
        )

        latitude = (centres[:, None] + _NODES * (width / 2)).ravel()
        like = sites.take(np.zeros(len(latitude), dtype=np.int64))
        self._nodes = replace(like, rho=np.cos(latitude), z=np.sin(latitude) / sites.shape.aspect)

    def design(self, unknowns: Unknowns, degree: int, part: slice) -> Floats:
        """These rows, as [term, row]."""
        first, stop = max(part.start - 1, 0) // NODES, -(-(part.stop - 1) // NODES)
        series = _series(self._table(unknowns, degree, slice(first * NODES, stop * NODES)))
        rows = (self._factors[first:stop] @ series.transpose(1, 2, 0)).reshape(-1, len(series))
        return np.pad(rows, ((1, 0), (0, 0)))[part.start - first * NODES : part.stop - first * NODES].T

    def at_sites(self, unknowns: Unknowns, degree: int, coefficients: Floats) -> Floats:
        parts = blocks(len(self._nodes), BLOCK_ROWS)
        series = _series(np.concatenate([coefficients @ self._table(unknowns, degree, part) for part in parts])[None])[
            0
        ]
        needed = np.flatnonzero(np.abs(series).max(axis=0) > EPSILON * np.abs(series).max()).max(initial=0) + 1
        values = np.empty(len(self._across))
        # The series falls far faster than the powers in its terms grow, so Horner's rule loses nothing.
        for span, powers in zip(self._spans, (series[:, :needed] @ _TO_POWERS[:needed, :needed]).tolist(), strict=True):
            across, total = self._across[span], values[span]
            total[:] = powers[-1]
            for power in powers[-2::-1]:
                total *= across
                total += power
        return values

    def _table(self, unknowns: Unknowns, degree: int, part: slice) -> Floats:
        some, (terms, _) = self._nodes.take(part), unknowns.terms(degree, [0])
        return terms.gather(partial(unknowns.rows, some), uniform(0, len(some)))


class BandSystem(DenseSystem):
    def __init__(self, merged: Merged, order: int) -> None:
        super().__init__(merged, order)
        self._by_count: dict[int, Bands] = {}

    @classmethod
    def recognise(cls, merged: Merged, order: int) -> "BandSystem | None":
        """It takes one kind of equation, on the surface."""
        sites = merged.sites
        is_many = order == 0 and sites.on_surface and len(sites) > SITES_PER_NODE * NODES * FEWEST_BANDS
        return cls(merged, 0) if is_many and not any(map(np.ptp, (sites.alpha, *sites.directions))) else None

    def blocks(self, unknowns: Unknowns, degree: int) -> Iterator[Block]:
        for block in super().blocks(unknowns, degree):
            if (bands := self._bands(unknowns, degree)) is None:
                yield block
                continue
            yield replace(
                block, design=partial(bands.design, unknowns, degree), rhs=bands.rhs[None], samples=len(self.sites)
            )

    def residuals(self, weighted: list[Floats], unknowns: Unknowns, coefficients: Complexes) -> Floats:
        degree = coefficients.shape[-1] - 1
        if (bands := self._bands(unknowns, degree)) is None:
            return super().residuals(weighted, unknowns, coefficients)
        terms, _ = unknowns.terms(degree, [0])
        return self.sites.values - bands.at_sites(unknowns, degree, coefficients[terms.series, 0, terms.n].real)

    def _bands(self, unknowns: Unknowns, degree: int) -> Bands | None:
        """The normal, and the paper's decaying terms, turn faster than the latitude by the ratio of the axes."""
        is_faster = self.sites.has_gradient or unknowns.decaying_spherical
        waves = (degree + 16) * (slenderness(unknowns.shape) if is_faster else 1)
        count = max(FEWEST_BANDS, 2 ** int(np.ceil(np.log2(waves / WAVES_PER_BAND))))
        if len(self.sites) <= max(SITES_PER_NODE * NODES * count, TALL * self.term_count(degree, unknowns)):
            return None
        if count not in self._by_count:
            self._by_count[count] = Bands(self.sites, count)
        return self._by_count[count]


def _series(table: Floats) -> Floats:
    """Chebyshev's, from [term, node] to [term, band, power]."""
    values = table.reshape(len(table), -1, NODES)
    series = (values - values[..., :1]) @ _TO_CHEBYSHEV.T
    series[..., 0] += values[..., 0]
    return series
