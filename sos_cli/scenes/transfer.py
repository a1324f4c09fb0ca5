"""What each face receives from all the others in its domain: their series, summed at its nodes and projected."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sos_cli.arrays import Floats, Numbers
from sos_cli.progress import announce
from sos_cli.scenes.cases import Cases
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.quadrature import quadrature_of
from sos_cli.scenes.response import LINEAR
from sos_cli.scenes.routes import Route, cost_of
from sos_cli.scenes.surface import INNER, OUTER, Resolution

MEAN = np.s_[..., 0, 0, 0]


def incident(layout: Layout, cases: Cases, resolutions: Sequence[Resolution]) -> list[Numbers]:
    """What each surface receives from the applied field and the sources, as [face, case, …]."""
    received = [np.zeros((2, len(cases), *one.shape), cases.permittivity.dtype) for one in resolutions]
    for surface, face in zip(*np.nonzero(np.isin(layout.domains, layout.source_domains)), strict=True):
        quadrature = quadrature_of(resolutions[surface])
        offsets = layout.surfaces[surface].at_directions(quadrature.directions)
        received[surface][face] = quadrature.refined(cases.incident(layout, surface, face, offsets))
        received[surface][INNER][MEAN] = cases.enclosed(layout, surface)
    for surface in layout.outermost:
        received[surface][OUTER][LINEAR.within] += cases.applied(layout, surface)
    return received


def add_transferred(
    layout: Layout, routes: Sequence[Route], sent: Sequence[Numbers], received: Sequence[Numbers], step: str
) -> None:
    """Into `received`. Values at one set of nodes are added up, and then projected once."""
    totals: dict[tuple[int, int, Resolution], Numbers] = {}
    for route in announced(routes, step):
        for resolution, targets, values in at_nodes(layout, route, summing(layout, route, sent)):
            for target, own in zip(targets, np.swapaxes(values, 0, 1), strict=True):
                key = target, int(layout.facing[target, route.surface]), resolution
                totals[key] = totals[key] + own if key in totals else own.copy()
    for (target, face, resolution), values in totals.items():
        coefficients = quadrature_of(resolution).refined(values)
        coefficients[MEAN] *= face == OUTER  # an exact link gives the other
        received[target][face][resolution.within] += coefficients
    for (target, face), (source, other), factor in layout.exact_links:
        received[target][face][MEAN] += factor * sent[source][other][MEAN]


def summing(layout: Layout, route: Route, sent: Sequence[Numbers]) -> Callable[[Floats], Numbers]:
    """The route's series, as a function of offsets from its centre. An exact link carries any constant."""
    coefficients = sent[route.surface][route.face][route.terms.within].copy()
    coefficients[MEAN] *= route.face == OUTER
    return lambda offsets: layout.surfaces[route.surface].potential(route.face, coefficients, offsets)


def at_nodes(
    layout: Layout, route: Route, function: Callable[[Floats], Numbers]
) -> Iterator[tuple[Resolution, list[int], Numbers]]:
    """A `function` of offsets from the route's centre, as [row, target, node] for the targets of each resolution."""
    groups, origin = list(route.by_resolution()), layout.surfaces[route.surface].centre
    nodes = [
        layout.spans[targets] @ quadrature_of(resolution).directions + (layout.centres[targets] - origin)[:, :, None]
        for resolution, targets in groups
    ]
    values = function(np.hstack([np.swapaxes(own, 0, 1).reshape(3, -1) for own in nodes]))
    each = np.split(values, np.cumsum([own.size // 3 for own in nodes[:-1]], dtype=int), axis=1)
    for (resolution, targets), own in zip(groups, each, strict=True):
        yield resolution, targets, own.reshape(len(own), len(targets), -1)


def announced(routes: Sequence[Route], step: str) -> Iterator[Route]:
    done, whole = 0.0, cost_of(routes)
    for route in routes:
        announce(step, done / whole)
        yield route
        done += route.cost
