"""A covariance that is harmonic in both its points, and its derivatives: Krarup's (1969) kernel of a sphere.

For a sphere of radius s, K(P, Q) = 1/√D with D = |P − Q|² + (|P|² − s²)(|Q|² − s²)/s², which is a point source at Q's
image in the sphere. D is bilinear in six "lifted" coordinates of each point, so it and all its derivatives are products
of matrices. K is homogeneous of degree −1/2 in them, so even its value is a derivative, along −2 times the lift.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd
from typing import TypeVar

import numpy as np

from sos_cli import machine
from sos_cli.arrays import EPSILON, Floats, Integers, blocks
from sos_cli.surveys.point_sources import PAIRS_AT_ONCE, PointSources

ROUNDINGS = 1000  # in a factorisation of some thousands of rows

Job = TypeVar("Job")
Result = TypeVar("Result")
Product = Callable[[Floats, Floats], Floats]
Factors = list[tuple[Floats, Floats]]  # each is a derivative of D, as the product of these two
_Directions = list[tuple[Floats, ...]]  # each is a derivative along none, one or two lifted directions


@dataclass(frozen=True, eq=False)
class Sites:
    """A linear functional at each point: alpha V + slope·∇V, plus the second derivative along each of some `pairs`.

    Vectors are [site, axis].
    """

    points: Floats
    alpha: Floats
    slope: Floats
    pairs: tuple[tuple[Floats, Floats], ...] = ()

    def __len__(self) -> int:
        return len(self.points)

    def take(self, index: Integers | slice) -> "Sites":
        pairs = tuple((first[index], second[index]) for first, second in self.pairs)
        return Sites(self.points[index], self.alpha[index], self.slope[index], pairs)

    @cached_property
    def are_values(self) -> bool:
        return not (self.pairs or self.slope.any())

    @cached_property
    def middle(self) -> Floats:
        """The origin of the lifted coordinates, chosen so that their squares stay small."""
        return np.median(self.points, axis=0)


@dataclass(frozen=True, eq=False)
class Layer:
    """`variance` times the kernel of one sphere. All the points must lie on one side of that sphere."""

    centre: Floats
    radius: float
    variance: float = 1.0

    def heights(self, points: Floats) -> Floats:
        """(r² − s²)/2s, which near the sphere is the height above it."""
        distance = np.linalg.norm(points - self.centre, axis=1)
        return (distance - self.radius) * (distance + self.radius) / (2 * self.radius)

    def lift(self, points: Floats, origin: Floats) -> Floats:
        offsets = points - origin
        return np.column_stack(
            [np.sum(offsets * offsets, axis=1), np.ones(len(offsets)), offsets, self.heights(points)]
        )

    def lifted_slope(self, points: Floats, along: Floats, origin: Floats) -> Floats:
        outward = np.sum((points - self.centre) * along, axis=1) / self.radius
        return np.column_stack([2 * np.sum((points - origin) * along, axis=1), 0 * outward, along, outward])

    def images(self, sites: Sites, coefficients: Floats) -> PointSources:
        """Σ coefficient × its site's covariance with V, as a charge and a dipole at each site's image (Kelvin)."""
        outward = sites.points - self.centre
        distances = np.linalg.norm(outward, axis=1, keepdims=True)
        outward, ratio = outward / distances, self.radius / distances
        depths = 2 * ratio * self.heights(sites.points)[:, None]
        sizes = self.variance * coefficients[:, None] * ratio
        radial = np.sum(sites.slope * outward, axis=1, keepdims=True)
        charges = sizes * (sites.alpha[:, None] - radial / distances)
        moments = sizes * ratio**2 * (sites.slope - 2 * radial * outward)
        return PointSources(sites.middle, sites.points - sites.middle - depths * outward, charges[:, 0], moments)

    def lifted(self, sites: Sites, origin: Floats) -> tuple[Floats, _Directions]:
        """The sites' lifts, and their functionals as lifted directions. Plain values leave out their alpha."""
        lift = self.lift(sites.points, origin)
        if sites.are_values:
            return lift, [()]
        first = self.lifted_slope(sites.points, sites.slope, origin) - 2 * sites.alpha[:, None] * lift
        for pair in sites.pairs:
            first += np.outer(np.sum(pair[0] * pair[1], axis=1), [2, 0, 0, 0, 0, 1 / self.radius])
        pairs = (tuple(self.lifted_slope(sites.points, along, origin) for along in pair) for pair in sites.pairs)
        return lift, [(first,), *pairs]


@dataclass(frozen=True, eq=False)
class Kernel:
    """The sum of some layers."""

    layers: tuple[Layer, ...]

    def between(self, left: Sites, right: Sites, is_lower: bool = False) -> Floats:
        """The covariances, as [left, right]. With `is_lower`, the entries well above the diagonal are left at 0."""
        result = np.zeros((len(left), len(right)))
        lifted = [
            (layer.lifted(left, right.middle), _dual_terms(*layer.lifted(right, right.middle))) for layer in self.layers
        ]

        def fill(rows: slice) -> None:
            columns = slice(rows.stop if is_lower else None)
            for layer, (of_left, of_right) in zip(self.layers, lifted, strict=True):
                result[rows, columns] += _covariance(
                    _taken(*of_left, rows), _taken(*of_right, columns), layer.variance, _all_pairs
                )

        in_blocks(fill, len(left), len(right))
        for factors, sites in ((left.alpha[:, None], left), (right.alpha, right)):
            if sites.are_values and np.any(factors != 1):
                result *= factors
        return result

    def variances(self, sites: Sites) -> Floats:
        total = np.zeros(len(sites))
        for layer in self.layers:
            lifted = layer.lifted(sites, sites.points)
            total += _covariance(lifted, _dual_terms(*lifted), layer.variance, _row_by_row)
        return total * sites.alpha**2 if sites.are_values else total

    def rounding(self, sites: Sites) -> Floats:
        """The rounding error of the sites' variances. Adding it to the diagonal keeps the matrix positive definite."""
        squares, total = np.sum((sites.points - sites.middle) ** 2, axis=1), np.zeros(len(sites))
        for layer in self.layers:
            total += Kernel((layer,)).variances(sites) * (ROUNDINGS + 30 * squares / layer.heights(sites.points) ** 2)
        return EPSILON * total


def in_blocks(fill: Callable[[slice], None], rows: int, columns: int) -> None:
    machine.in_threads(
        fill, list(blocks(rows, max(PAIRS_AT_ONCE // max(columns, 1), 8))), rows * columns > 10 * PAIRS_AT_ONCE
    )


def in_parallel(work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """Small factorisations run better side by side than each on several threads."""
    results: dict[int, Result] = {}
    with machine.one_thread_each() if len(jobs) > 1 else nullcontext():
        machine.in_threads(lambda k: results.update({k: work(jobs[k])}), range(len(jobs)), True)
    return [results[k] for k in range(len(jobs))]


def _dual(lifted: Floats) -> Floats:
    """D is a lift times another's dual."""
    return lifted[:, [1, 0, 2, 3, 4, 5]] * [1, 1, -2, -2, -2, 4]


def _dual_terms(lift: Floats, terms: _Directions) -> tuple[Floats, _Directions]:
    return _dual(lift), [tuple(map(_dual, term)) for term in terms]


def _taken(lift: Floats, terms: _Directions, some: slice) -> tuple[Floats, _Directions]:
    return lift[some], [tuple(along[some] for along in term) for term in terms]


def _all_pairs(lifted: Floats, dual: Floats) -> Floats:
    return lifted @ dual.T


def _row_by_row(lifted: Floats, dual: Floats) -> Floats:
    return np.sum(lifted * dual, axis=1)


def _covariance(
    left: tuple[Floats, _Directions], right: tuple[Floats, _Directions], variance: float, product: Product
) -> Floats:
    """The derivatives of K, by Faà di Bruno's formula. D is bilinear, so directions act on it singly or in pairs."""
    (lift, left_terms), (dual, right_terms) = left, right
    inverse = np.reciprocal(product(lift, dual))
    powers = [np.sqrt(inverse)]
    for _ in range(len(left_terms[-1]) + len(right_terms[-1])):
        powers.append(powers[-1] * inverse)

    def term(factors: Factors) -> Floats:
        scale = variance * math.prod(-0.5 - k for k in range(len(factors)))
        total = product(scale * factors[0][0], factors[0][1]) if factors else np.full_like(inverse, scale)
        for pair in factors[1:]:
            total *= product(*pair)
        total *= powers[len(factors)]
        return total

    each = (
        matching
        for of_left in left_terms
        for of_right in right_terms
        for matching in _matchings(lift, of_left, dual, of_right)
    )
    return reduce(iadd, map(term, each))


def _matchings(lift: Floats, directions: tuple[Floats, ...], dual: Floats, other: tuple[Floats, ...]) -> list[Factors]:
    """Each way to pair some of one side's directions with the other's. An unpaired direction takes the point itself."""
    if not directions:
        return [[(lift, along) for along in other]]
    partners = [(dual, other), *((along, other[:k] + other[k + 1 :]) for k, along in enumerate(other))]
    return [
        [(directions[0], partner), *rest]
        for partner, left in partners
        for rest in _matchings(lift, directions[1:], dual, left)
    ]
