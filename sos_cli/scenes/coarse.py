"""The strong couplings between faces as a sparse matrix M, and the correction that they give to a residual.

With the responses R, it solves (I − M R) correction = residual. That is the identity plus a compact part, so GMRES
needs few iterations. The matrix depends on the layout alone, and so serves every case.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from sos_cli.arrays import Floats, Integers, Numbers
from sos_cli.harmonics.terms import Terms
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.quadrature import quadrature_of
from sos_cli.scenes.response import Response
from sos_cli.scenes.routes import Route, cost_of, routes_for
from sos_cli.scenes.surface import INNER, OUTER, Resolution
from sos_cli.scenes.transfer import announced, at_nodes

MOST_ENTRIES = 4e7  # to compute. Those that are kept take 12 bytes each
MOST_AT_ONCE = 6e6  # each takes some 60 bytes while it is computed
DIRECT_UNKNOWNS = 400  # up to which elimination is the quicker
RESTART, RESTARTS = 200, 3


def coarse_routes(layout: Layout, resolutions: Sequence[Resolution], weakest: float) -> list[Route]:
    """For couplings down to the `weakest`; but up to a lower degree, if they would be too many."""
    most = max(resolutions).degree
    while True:
        capped = [Resolution(min(degree, most), min(order, most)) for degree, order in resolutions]
        routes = routes_for(layout, capped, [np.full((2, one.degree + 1), weakest**-0.5) for one in capped])
        if most == 1 or (cost_of(routes) <= MOST_ENTRIES and all(route.cost <= MOST_AT_ONCE for route in routes)):
            return routes
        most = most * 7 // 8


class Coarse:
    """A vector holds each surface's terms as [face, cosine or sine, order, degree], up to its own resolution."""

    def __init__(self, layout: Layout, routes: Sequence[Route], weakest: float) -> None:
        from scipy import sparse

        self._layout, self.weakest, self.cost = layout, weakest, cost_of(routes)
        sizes = np.ones((len(layout.surfaces), 2), dtype=np.int64)
        for route in routes:
            sizes[route.surface] = np.maximum(sizes[route.surface], list(route.terms))
            sizes[route.targets] = np.maximum(sizes[route.targets], np.column_stack([route.degrees, route.orders]))
        self._resolutions = [Resolution(*pair) for pair in sizes.tolist()]
        self._ends = np.cumsum(4 * np.prod(sizes + 1, axis=1))
        self._places = self._split(np.arange(self._ends[-1], dtype=np.int32))
        self._other_face = np.concatenate([own[::-1].ravel() for own in self._places])
        links = [
            ([factor], [self._places[target][face, 0, 0, 0]], [self._places[source][other, 0, 0, 0]])
            for (target, face), (source, other), factor in layout.exact_links
        ]
        entries = [*links, *(self._entries(route) for route in announced(routes, "coupling the bodies"))]
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True)) if entries else np.zeros((3, 0), int)
        del entries
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self._ends[-1], self._ends[-1]))
        self._rows = np.flatnonzero(np.diff(matrix.indptr))
        self._matrix = matrix[self._rows]

    def correct(self, responses: Sequence[Response], residuals: Sequence[Numbers]) -> None:
        """Turns the `residuals` into corrections, in place. Terms that are too high to couple stay as they are."""
        if not len(self._rows):
            return
        reflected, transmitted = (self._joined([own[k] for own in responses]) for k in range(2))
        whole = self._joined(residuals)
        for own, response in zip(whole, zip(reflected, transmitted, strict=True), strict=True):
            echo = self._echo(*response, own)
            if echo.any():
                solve = self._by_elimination if len(echo) <= DIRECT_UNKNOWNS else self._by_gmres
                own[self._rows] += solve(*response, echo)
        for residual, resolution, own in zip(residuals, self._resolutions, self._split(whole), strict=True):
            residual[resolution.within] = np.swapaxes(own, 0, 1)

    def _echo(self, reflected: Numbers, transmitted: Numbers, received: Numbers) -> Numbers:
        """M R of a whole vector. SciPy would copy the real matrix to multiply it by a complex one."""
        sent = reflected * received + transmitted * received[self._other_face]
        return (
            self._matrix @ sent.real + 1j * (self._matrix @ sent.imag) if np.iscomplexobj(sent) else self._matrix @ sent
        )

    def _by_gmres(self, reflected: Numbers, transmitted: Numbers, right: Numbers) -> Numbers:
        from scipy.sparse.linalg import LinearOperator, gmres

        whole, size = np.zeros_like(reflected), np.abs(right).max()

        def times(vector: Numbers) -> Numbers:
            whole[self._rows] = vector
            return vector - self._echo(reflected, transmitted, whole)

        operator = LinearOperator((len(right), len(right)), times, dtype=right.dtype)
        return size * gmres(operator, right / size, rtol=self.weakest, restart=RESTART, maxiter=RESTARTS)[0]

    def _by_elimination(self, reflected: Numbers, transmitted: Numbers, right: Numbers) -> Numbers:
        (same, other), rows = self._dense, self._rows
        system = np.eye(len(rows)) - same * reflected[rows] - other * transmitted[self._other_face[rows]]
        try:
            return np.linalg.solve(system, right)
        except np.linalg.LinAlgError:  # an exact resonance, which the error estimate will show
            return np.linalg.solve(system + self.weakest * np.eye(len(rows)), right)

    @cached_property
    def _dense(self) -> tuple[Floats, Floats]:
        return self._matrix[:, self._rows].toarray(), self._matrix[:, self._other_face[self._rows]].toarray()

    def _entries(self, route: Route) -> tuple[Floats, Integers, Integers]:
        terms = Terms.up_to(route.terms.degree, range(-route.terms.order, route.terms.order + 1), 1)
        terms = terms.subset(np.s_[int(route.face == INNER) :])  # an exact link carries the constant
        columns = self._places[route.surface][route.face][(terms.m < 0).astype(int), np.abs(terms.m), terms.n]
        found = []
        for resolution, targets, values in at_nodes(self._layout, route, partial(self._harmonics, route, terms)):
            faces = self._layout.facing[targets, route.surface]
            rows = np.array([self._places[k][face][resolution.within] for k, face in zip(targets, faces, strict=True)])
            block = quadrature_of(resolution).coefficients(values)
            block[:, faces != OUTER, 0, 0, 0] = 0.0
            block = block.reshape(len(terms), -1)
            term, place = np.nonzero(np.abs(block) > self.weakest / (route.terms.degree * resolution.degree) ** 0.5)
            found.append((block[term, place], rows.ravel()[place], columns[term]))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        return values, rows, columns

    def _harmonics(self, route: Route, terms: Terms, offsets: Floats) -> Floats:
        surface = self._layout.surfaces[route.surface]
        x, y, z = surface.in_body(offsets)
        return terms.matrix([surface.bases[route.face]], np.hypot(x, y), z, np.arctan2(y, x))

    def _joined(self, arrays: Sequence[Numbers]) -> Numbers:
        """From each surface's [face, case, …], as [case, vector]."""
        cut = (
            np.broadcast_to(own[one.within], (*own.shape[:2], *one.shape))
            for own, one in zip(arrays, self._resolutions, strict=True)
        )
        return np.hstack([np.swapaxes(own, 0, 1).reshape(own.shape[1], -1) for own in cut])

    def _split(self, whole: Numbers) -> list[Any]:
        pieces = zip(np.split(whole, self._ends[:-1], axis=-1), self._resolutions, strict=True)
        return [piece.reshape(*whole.shape[:-1], 2, *one.shape) for piece, one in pieces]
