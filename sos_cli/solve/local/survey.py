"""A fit's equations as collocation takes them: functionals at points, ranked from the coarse to the fine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.errors import SosError
from sos_cli.harmonics.covariance import Layer, Sites
from sos_cli.parts.collocation_form import Stepped, sites_of
from sos_cli.parts.patch import Patch
from sos_cli.parts.windows import distances_to, places_of
from sos_cli.solve.by_value import column_numbers
from sos_cli.solve.local.ground import FEWEST_PLACES, Ground, ground_under
from sos_cli.solve.observations.measurements import Measurements

OWN_SITES = 800  # of a window, at most
KEPT_DIGITS = 1e-7  # of a position, in spacings of the samples; and of a direction
LEAST_SPACING = 1e-4  # of the patch's radius. Finer layers would be lost in the rounding of the kernel
SHALLOWEST = 0.25  # spacings. A layer's sources lie twice as deep as its sphere
LEVEL = 16  # radii of the patch: a layer so deep stands for a constant and a tilt
DEEPEST = 0.75  # of the ground's radius


@dataclass(frozen=True, eq=False)
class Survey:
    """Neighbours come together, in runs that `bounds` part. `order` has each one's place among the measurements.

    A measurement that copies another is left out, since it would pass for proof that there is no noise. `back` has
    each measurement's place here, or its original's.
    """

    order: Integers
    back: Integers
    bounds: Integers
    positions: Stepped
    conditions: Stepped
    columns: Integers
    ground: Ground
    spacing: float
    outward: float  # 1 for an exterior, and −1 for an interior

    @cached_property
    def sites(self) -> Sites:
        return sites_of(self.positions, self.conditions)

    @cached_property
    def places(self) -> Floats:
        return places_of(self.sites.points, self.ground.centre, self.ground.axes)

    @cached_property
    def reaches(self) -> Floats:
        """The size of the largest cell of nested grids in which each comes first of its column, in a random order."""
        shuffled = np.random.default_rng(0).permutation(len(self.order))
        places, cell = self.places[shuffled] - self.places.min(axis=0), 1.001 * np.ptp(self.places, axis=0).max()
        reaches, groups = np.zeros(len(places)), self.columns[shuffled]
        for size in cell / 2.0 ** np.arange(20):
            octants = (places // size % 2).astype(np.int64) @ [1, 2, 4]
            _, first, groups = np.unique(8 * groups + octants, return_index=True, return_inverse=True)
            reaches[first] = np.maximum(reaches[first], size)
        # Ties are broken at random too.
        return ((reaches + size / 2) * np.linspace(1.5, 1, len(places)))[np.argsort(shuffled)]

    def coarsest(self, count: int) -> Integers:
        """So many, spread evenly over the patch."""
        return np.sort(np.argsort(-self.reaches)[:count])

    def around(self, box: Floats, count: int) -> Integers:
        """All those in a box of places; and others, more thinly the farther they are (Schäfer et al. 2021)."""
        remoteness = distances_to(box, self.places) / self.reaches
        return (
            np.sort(np.argpartition(remoteness, count)[:count])
            if count < len(remoteness)
            else np.arange(len(remoteness))
        )

    @cached_property
    def layers(self) -> list[Layer]:
        """At depths that double, from under the lowest sample."""
        centre, radius = self.ground.centre, Patch(self.sites.points).radius
        floor = self.outward * np.min(self.outward * np.linalg.norm(self.sites.points - centre, axis=1))
        depths = SHALLOWEST * self.spacing * 2.0 ** np.arange(np.log2(2 * radius / (SHALLOWEST * self.spacing)))
        depths = np.unique(np.minimum([*depths, LEVEL * radius], DEEPEST * floor))
        return [Layer(centre, float(floor - self.outward * depth)) for depth in depths]

    def depth_of(self, layer: Layer) -> float:
        return float(np.abs(np.linalg.norm(self.sites.points - layer.centre, axis=1) - layer.radius).min())


def survey_of(measured: Measurements, outward: float) -> Survey:
    from scipy.spatial import KDTree

    equations = measured.equations
    (across, along), cosine, sine = equations.meridional_direction, np.cos(equations.lon), np.sin(equations.lon)
    points = equations.points
    conditions = [
        equations.alpha,
        across * cosine - equations.east * sine,
        across * sine + equations.east * cosine,
        along,
    ]
    if len(distinct := np.unique(points.round(13), axis=0)) < FEWEST_PLACES:
        raise SosError("a local fit needs samples at four places or more")
    ground, neighbours = ground_under(equations.shape, distinct), KDTree(distinct).query(distinct, 2)[0][:, 1]
    spacing = max(float(np.median(neighbours)), LEAST_SPACING * Patch(distinct).radius)
    whole = np.column_stack([points, *conditions, equations.values])
    _, originals, original_of = np.unique(whole, axis=0, return_index=True, return_inverse=True)
    runs = _runs(places_of(points, ground.centre, ground.axes), np.sort(originals), -(-len(originals) // OWN_SITES))
    order, bounds = np.concatenate(runs), np.cumsum([0, *map(len, runs)])
    back = np.empty(len(points), np.int64)
    back[order] = np.arange(len(order))
    back = back[originals[original_of.ravel()]]
    positions, stepped = (
        Stepped.of(points[order].T, KEPT_DIGITS * spacing),
        Stepped.of(np.array(conditions)[:, order], KEPT_DIGITS),
    )
    return Survey(order, back, bounds, positions, stepped, column_numbers(measured)[order], ground, spacing, outward)


def _runs(places: Floats, members: Integers, count: int) -> list[Integers]:
    """So many of one size, by cutting across the longest side in turn."""
    if count == 1:
        return [np.sort(members)]
    own, half = places[members], count // 2
    ordered, cut = (
        members[np.argsort(own[:, np.argmax(np.ptp(own, axis=0))], kind="stable")],
        len(members) * half // count,
    )
    return _runs(places, ordered[:cut], half) + _runs(places, ordered[cut:], count - half)
