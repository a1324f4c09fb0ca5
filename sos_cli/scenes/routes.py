"""Which terms of each face matter at each other one. Far bodies need only a few degrees of one another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.scenes.layout import Layout
from sos_cli.scenes.surface import INNER, OUTER, Resolution

# Degrees are rounded up to these, so that many pairs share one table and one quadrature.
STEPS = np.unique(np.ceil(1.2 ** np.arange(45))).astype(np.int64)


class Route(NamedTuple):
    """Some terms of one face, and the surfaces at which they are summed: each with the resolution needed there."""

    surface: int
    face: int
    terms: Resolution
    targets: Integers
    degrees: Integers
    orders: Integers

    @property
    def cost(self) -> float:
        """In harmonics times nodes."""
        terms = (self.terms.order + 1) * (self.terms.degree + 1 - self.terms.order / 2)
        return terms * float(np.sum((self.degrees + 1) * (2 * self.orders + 1)))

    def by_resolution(self) -> Iterator[tuple[Resolution, list[int]]]:
        groups: dict[tuple[int, int], list[int]] = {}
        for target, *key in zip(self.targets.tolist(), self.degrees.tolist(), self.orders.tolist(), strict=True):
            groups.setdefault((key[0], key[1]), []).append(target)
        return ((Resolution(*key), targets) for key, targets in groups.items())


def routes_for(layout: Layout, resolutions: Sequence[Resolution], sizes: Sequence[Floats]) -> list[Route]:
    """`sizes` are those of what each surface sends, as [face, degree], in units of what may be neglected."""
    most_degrees, most_orders = np.array(resolutions).T
    routes = []
    for surface, face in np.ndindex(len(resolutions), 2):
        own = sizes[surface][face] * (np.arange(len(sizes[surface][face])) >= (face == INNER))  # see `exact_links`
        targets = np.flatnonzero(layout.facing[surface] == face)
        if not len(targets):
            continue
        outward = layout.rates[0, surface, targets]
        arriving = own * outward[:, None] ** (np.arange(len(own)) + (face == OUTER))
        targets, outward, arriving = (part[(arriving > 1).any(axis=1)] for part in (targets, outward, arriving))
        degrees = np.minimum(_stepped(len(own) - 1 - np.argmax(arriving[:, ::-1] > 1, axis=1)), most_degrees[surface])
        largest = own.max() * (outward if face == OUTER else 1.0)
        orders = _stepped(terms_above(largest, layout.rates[1, surface, targets]))
        there, around = _stepped(terms_above(largest, layout.rates[:, targets, surface]))
        there = np.minimum(there, most_degrees[targets])
        around = np.minimum(np.minimum(around, most_orders[targets]), there)
        for degree in set(degrees.tolist()):
            some = degrees == degree
            terms = Resolution(degree, int(min(orders[some].max(), most_orders[surface], degree)))
            routes.append(Route(surface, face, terms, targets[some], there[some], around[some]))
    return routes


def cost_of(routes: Sequence[Route]) -> float:
    return sum(route.cost for route in routes)


def terms_above(size: Floats | float, rate: Floats) -> Floats:
    """How many steps it takes for this `size` to fall to 1."""
    return np.log(np.maximum(size, 1.0)) / -np.log(np.maximum(rate, 1e-100))


def _stepped(degrees: Floats | Integers) -> Integers:
    return STEPS[np.minimum(np.searchsorted(STEPS, np.floor(degrees)), len(STEPS) - 1)]
