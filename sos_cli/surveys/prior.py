"""What is assumed of a survey's sources: layers of independent random sources, at depths that double.

A deep layer is a whole sphere, whose covariance has a closed form. A sphere must lie below the lowest sample, so it
cannot hold the detail on a hill. A shallow layer is therefore a lattice of dipoles that follows the ground. The
covariance of a lattice is F Fᵀ, where the features F are the fields of its dipoles, each of one standard deviation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import Flags, Floats, Integers
from sos_cli.surveys.covariance import Kernel, Sites, in_blocks
from sos_cli.surveys.ground import Ground
from sos_cli.surveys.point_sources import PointSources

SPACING = 0.6  # of a lattice's depth. At 0.8, precise samples already show its single dipoles
CLEARANCE = 1 / 3  # of its depth: nearer to a lattice, the field shows its single dipoles
NEIGHBOURS = 12  # cells that give the ground's height over a dipole
NEAREST_DIPOLES = 16  # which give nearly all of a lattice's variance at a site
REACH = 3.0  # depths, beyond which a dipole's field is a thirtieth of its peak

# For a vector at each site, its products with r and with the dipole's direction.
_Products = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Lattice:
    """Dipoles at the `nodes`, about `depth` under the samples. They point up, or else along one `direction`."""

    ground: Ground
    nodes: Floats
    depth: float
    spacing: float
    direction: Floats | None = None
    variance: float = 1.0

    @classmethod
    def under(cls, ground: Ground, points: Floats, depth: float, margin: int, direction: Floats | None) -> "Lattice":
        """The nodes within `margin` of the points: `depth` below the nearby ones, and no closer than that to any."""
        from scipy.spatial import KDTree

        places, heights = ground.on_map(points), ground.heights(points)
        spacing = SPACING * depth
        steps = np.array(list(product(range(-margin, margin + 1), repeat=2)))
        cells = np.rint(places / spacing).astype(np.int64)
        cells = (cells[_first_in_each(cells), None] + steps).reshape(-1, 2)
        across = cells[_first_in_each(cells)] * spacing
        upward = np.argsort(heights, kind="stable")
        lowest = upward[_first_in_each(np.rint(2 * places[upward] / depth).astype(np.int64))]
        apart, nearby = KDTree(places[lowest]).query(across, range(1, min(NEIGHBOURS, len(lowest)) + 1))
        above, apart = heights[lowest][nearby], apart / depth
        smooth = np.average(above, axis=1, weights=(apart**2 + 0.25) ** -2) - depth
        clear = np.where(apart < 1, above - depth * np.sqrt(np.maximum(1 - apart**2, 0)), np.inf).min(axis=1)
        return cls(ground, ground.point_at(across, np.minimum(smooth, clear)), depth, spacing, direction)

    def _directions(self, nodes: Floats) -> Floats:
        return self.ground.up(nodes) if self.direction is None else np.broadcast_to(self.direction, nodes.shape)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.ground.on_map(self.nodes))

    def features(self, sites: Sites) -> Floats:
        """The field of each dipole, as [site, node]."""
        result, origin = np.empty((len(sites), len(self.nodes))), sites.middle
        nodes, directions = self.nodes - origin, self._directions(self.nodes)
        places = np.vstack([-nodes.T, np.ones(len(nodes))])
        squares = np.vstack([-2 * nodes.T, np.sum(nodes * nodes, axis=1), np.ones(len(nodes))])
        moments = np.vstack([directions.T, -np.sum(directions * nodes, axis=1)])

        def fill(rows: slice) -> None:
            some = sites.take(rows)
            points = some.points - origin
            lifted = np.column_stack([points, np.ones(len(points)), np.sum(points * points, axis=1)])

            def products(vector: Floats) -> tuple[Floats, Floats]:
                return np.column_stack([vector, np.sum(vector * points, axis=1)]) @ places, vector @ moments[:3]

            result[rows] = _responses(some, self.variance**0.5, lifted @ squares, lifted[:, :4] @ moments, products)

        in_blocks(fill, len(sites), len(nodes))
        return result

    def _variances_from(self, sites: Sites, nodes: Floats) -> Floats:
        """The variance that each site has from its own `nodes`, which are [site, node, axis]."""
        apart, directions = sites.points[:, None] - nodes, self._directions(nodes)

        def products(vector: Floats) -> tuple[Floats, Floats]:
            return np.einsum("si,sni->sn", vector, apart), np.einsum("si,sni->sn", vector, directions)

        squares, along = (np.einsum("sni,sni->sn", apart, other) for other in (apart, directions))
        return self.variance * np.sum(_responses(sites, 1.0, squares, along, products) ** 2, axis=1)

    def variances(self, sites: Sites) -> Floats:
        """From the nearest dipoles alone."""
        count = min(NEAREST_DIPOLES, len(self.nodes))
        nearest = self._tree.query(self.ground.on_map(sites.points), range(1, count + 1))[1]
        return self._variances_from(sites, self.nodes[nearest])

    def unseen(self, sites: Sites, distances: Floats) -> Floats:
        """The variance of the dipoles that it lacks, under sites at these `distances` from the nearest sample."""
        shares = np.clip((distances - self.spacing) / self.depth, 0, 1)
        some = sites.take(beyond := np.flatnonzero(shares))
        places = self.ground.on_map(some.points)
        corners = places[:, None] + self.spacing * np.array(list(product((-0.5, 0.5), repeat=2)))
        shares[beyond] *= self._variances_from(some, self.ground.point_at(corners, self._level(places)[:, None]))
        return shares

    def _level(self, places: Floats) -> Floats:
        return self._heights[self._tree.query(places)[1]]

    @cached_property
    def _heights(self) -> Floats:
        return self.ground.heights(self.nodes)

    def lies_under(self, points: Floats) -> Flags:
        heights = self.ground.heights(points) - CLEARANCE * self.depth
        is_above = heights > self._heights.max()
        doubtful = np.flatnonzero(~is_above & (heights > self._heights.min()))
        is_above[doubtful] = heights[doubtful] > self._level(self.ground.on_map(points[doubtful]))
        return is_above

    def within(self, middle: Floats, radius: float) -> "Lattice":
        """The dipoles whose fields reach a circle on the map."""
        return replace(
            self, nodes=self.nodes[np.sort(self._tree.query_ball_point(middle, radius + REACH * self.depth))]
        )

    def reaches(self, points: Floats, reach: float) -> Flags:
        """Which dipoles lie beside the points' box on the map by under `reach` times their depth below its top."""
        places, nodes = self.ground.on_map(points), self._tree.data
        beside = np.linalg.norm(nodes - nodes.clip(places.min(axis=0), places.max(axis=0)), axis=1)
        depths = np.maximum(self.ground.heights(points).max() - self._heights, self.depth)
        return beside <= max(reach, REACH) * depths

    def strengths(self, sites: Sites, coefficients: Floats) -> Floats:
        """Fᵀ times the coefficients. By reciprocity, that is the field at the nodes of sources at the sites."""
        moments = coefficients[:, None] * sites.slope
        sources = PointSources(sites.middle, sites.points - sites.middle, coefficients * sites.alpha, moments)
        return self.variance**0.5 * np.sum(sources.at(self.nodes, 1).T * self._directions(self.nodes), axis=1)

    def sources(self, strengths: Floats) -> PointSources:
        moments = self.variance**0.5 * strengths[:, None] * self._directions(self.nodes)
        return PointSources(self.nodes[0], self.nodes - self.nodes[0], 0 * strengths, moments)


def _first_in_each(cells: Integers) -> Integers:
    """The index of the first of each distinct row."""
    cells = cells - cells.min(axis=0)
    return np.unique(cells[:, 0] * (cells[:, 1].max() + 1) + cells[:, 1], return_index=True)[1]


def _responses(sites: Sites, size: float, squares: Floats, along: Floats, products: _Products) -> Floats:
    """The sites' functionals of V = size × m·r/r³, given r² and m·r as [site, dipole]."""
    by_square = np.reciprocal(squares)
    total = size * sites.alpha[:, None] * along if sites.alpha.any() else 0.0
    if sites.slope.any():
        to_r, to_m = products(size * sites.slope)
        total = total + to_m - 3 * along * to_r * by_square
    for first, second in sites.pairs:
        (first_r, first_m), (second_r, second_m) = products(size * first), products(second)
        between = size * np.sum(first * second, axis=1, keepdims=True)
        mixed = first_m * second_r + second_m * first_r + between * along
        total = total + (15 * along * first_r * second_r * by_square - 3 * mixed) * by_square
    return total * by_square * np.sqrt(by_square)


class Datum(NamedTuple):
    """A constant in the values: a nearly uniform field along `direction`, whose potential is 0 at the point `through`.

    It is that of a charge at `distance` behind the point. With the planet's radius as that distance, the potential is
    0 all over the spheroid, and so a constant in gravity does not move the geoid.
    """

    through: Floats
    direction: Floats
    distance: float
    variance: float

    def sources(self, strengths: Floats) -> PointSources:
        level = self.variance**0.5 * strengths * self.distance
        behind = -self.distance * self.direction[None]
        return PointSources(self.through, behind, level * self.distance, 0 * behind, -float(level[0]))

    def features(self, sites: Sites) -> Floats:
        return measured_by(sites, self.sources(np.ones(1)).at)[:, None]

    def strengths(self, sites: Sites, coefficients: Floats) -> Floats:
        return coefficients @ self.features(sites)


def measured_by(sites: Sites, field: Callable[[Floats, int], Floats]) -> Floats:
    """The sites' functionals of a potential, which takes points and a number of derivatives."""
    total = sites.alpha * field(sites.points, 0)[0] if sites.alpha.any() else np.zeros(len(sites))
    if sites.slope.any():
        total += np.sum(sites.slope.T * field(sites.points, 1), axis=0)
    if sites.pairs:
        tensor = field(sites.points, 2)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        total += sum(np.einsum("si,ijs,sj->s", first, tensor, second) for first, second in sites.pairs)
    return total


@dataclass(frozen=True, eq=False)
class Prior:
    """The spheres of the `kernel`, the `lattices` and any `datum`. The layers of each sort run from the shallowest."""

    kernel: Kernel
    lattices: tuple[Lattice, ...] = ()
    datum: Datum | None = None

    @property
    def _discrete(self) -> list[Lattice | Datum]:
        return [*self.lattices, *filter(None, [self.datum])]

    @property
    def feature_count(self) -> int:
        return sum(len(lattice.nodes) for lattice in self.lattices) + bool(self.datum)

    def features(self, sites: Sites) -> Floats:
        return np.hstack([np.zeros((len(sites), 0)), *(one.features(sites) for one in self._discrete)])

    def strengths(self, sites: Sites, coefficients: Floats) -> Floats:
        return np.concatenate([np.zeros(0), *(one.strengths(sites, coefficients) for one in self._discrete)])

    def sources(self, sites: Sites, coefficients: Floats, strengths: Floats) -> PointSources:
        """The field of the sites' `coefficients` under the spheres, and of the features with these `strengths`."""
        parted = np.split(strengths, np.cumsum([len(lattice.nodes) for lattice in self.lattices]).astype(np.int64))
        each = [one.sources(own) for one, own in zip(self._discrete, parted, strict=False) if len(own)]
        images = [layer.images(sites, coefficients) for layer in self.kernel.layers]
        return PointSources.joined(sites.middle, [*images, *each])

    def within(self, middle: Floats, radius: float) -> "Prior":
        return replace(self, lattices=tuple(lattice.within(middle, radius) for lattice in self.lattices))

    def reaching(self, points: Floats, reaches: list[float]) -> tuple["Prior", Flags]:
        """Only the dipoles within each lattice's reach of the points, and which of the features those are."""
        kept = [lattice.reaches(points, reach) for lattice, reach in zip(self.lattices, reaches, strict=True)]
        lattices = tuple(replace(one, nodes=one.nodes[some]) for one, some in zip(self.lattices, kept, strict=True))
        return replace(self, lattices=lattices), np.concatenate([*kept, np.ones(1 if self.datum else 0, bool)])

    def at_pole(self, ground: Ground) -> "Prior":
        """The same sources, magnetised upward."""
        lattices = tuple(replace(lattice, direction=None) for lattice in self.lattices)
        return replace(self, lattices=lattices, datum=self.datum and self.datum._replace(direction=ground.axes[2]))
