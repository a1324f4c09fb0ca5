"""The height, along each point's normal, at which W = U0.

Bruns's formula gives it to centimetres on the Earth, and to metres on Mars. What is left is found by root finding.
"""

import math
from collections.abc import Iterator

import numpy as np

from sos_cli.arrays import EPSILON, Floats, blocks, evenly_spaced
from sos_cli.geometry.spheroid import slenderness
from sos_cli.geometry.systems import locate
from sos_cli.harmonics.layers import layers_through
from sos_cli.model.geodesy.gravity_field import gravity_field
from sos_cli.model.sample import Sample

SETTLED = 32 * EPSILON  # of the longer semi-axis: a step below this is W's rounding, and the next far smaller
THIN_LAYER = 0.01  # of the least radius of curvature
INTERPOLATED = 1e-10  # the error allowed between layers, in the highest degree alone
MOST_LAYERS = 16
MOST_STEPS = 40
CANDIDATES = 1000  # of the roots, for the next layer
IN_CACHE = 16384  # points


class Normals:
    """The spheroid's normals through a sample's points. Heights along them are in the model's unit of length.

    Below the spheroid the exterior is continued downward, as in geodesy: an interior fit would lack the body's mass.
    """

    def __init__(self, at: Sample) -> None:
        self._at, self._spheroid = at, at.evaluator.spheroid
        self._field = gravity_field(at.evaluator.model)
        self._lat, self._height = at.points.geodetic(self._spheroid)
        self._minor, major = sorted((self._spheroid.r0, self._spheroid.polar_radius))
        self._tolerance = SETTLED * major

    def at_height(self, height: Floats | float) -> Sample:
        columns = {"lat": self._lat, "lon": self._at.points.lon, "height": np.asarray(height)}
        return self._at.moved(locate(self._spheroid, columns), self._at.evaluator.continued)

    def around(self, heights: Floats) -> Iterator[tuple[Floats | float, Sample]]:
        """Samples whose shares add up to any smooth function of the potential at these heights.

        On a grid they are Chebyshev's layers, which keep its rings. With x the change over them in the logarithm of
        the highest degree, k of them leave an error of 2 (x/4)^k/k!.
        """
        whole, low, high = self._at.evaluator.whole, np.fmin.reduce(heights, None), np.fmax.reduce(heights, None)
        x = (max((series.degree for series in whole.series), default=0) + 3) * (high - low) / self._minor
        count = next((k for k in range(1, MOST_LAYERS) if 2 * (x / 4) ** k / math.factorial(k) < INTERPOLATED), None)
        if not (count and whole.order and self._at.points.axis_of_longitude is not None and self._is_thin(heights)):
            yield 1.0, self.at_height(heights)
            return
        for node, shares in layers_through(heights, count):
            yield shares, self.at_height(node)

    def downward_pull(self, at: Sample) -> Floats:
        """−∂W/∂height, at points of these normals."""
        (outward, _, axial), (sine, cosine) = self._field.gradient(at), self._at.points.normal(self._spheroid)
        return -(outward * cosine + axial * sine) * self._field.metres

    @np.errstate(all="ignore")
    def level(self) -> Floats:
        """nan where none is found."""
        foot = self._at if 0 in self._at.known and self._is_at_foot() else self.at_height(0.0)
        above = self._field.above_level(foot)
        bruns = above / (self._field.normal.gravity(foot.points.rho, foot.points.z) * self._field.metres)
        found = self._by_layers(above, bruns) if self._is_thin(bruns) else None
        heights = self._by_newton(bruns) if found is None else found
        axis = self._at.points.axis_of_longitude
        lowest = self.at_height(heights if axis is None else np.fmin.reduce(heights, axis, keepdims=True))
        lowest.evaluator.watch(*(values.ravel() for values in np.broadcast_arrays(lowest.points.rho, lowest.points.z)))
        return heights

    def _is_thin(self, heights: Floats) -> bool:
        return _largest(heights) < THIN_LAYER * self._minor / slenderness(self._spheroid)

    def _is_at_foot(self) -> bool:
        """Whether the sample is of the exterior on the spheroid, so that its own potential will do."""
        return _largest(self._height) < self._tolerance / 4 and self._at.evaluator.has_exterior_at_surface

    def _by_layers(self, above: Floats, heights: Floats) -> Floats | None:
        """From W at a few heights that all the points share, so that a grid keeps its sums by rings.

        They fix a polynomial in height, in Newton's form. Each new height is the root for which that is least sure
        (Leja's rule), so its effect tests the roots so far.
        """
        nodes, differences, shape = [0.0], [above.ravel()], heights.shape
        heights = heights.flatten()
        if _largest(heights) <= self._tolerance:
            return heights.reshape(shape)
        for _ in range(MOST_LAYERS):
            extremes = np.fmin.reduce(heights), np.fmax.reduce(heights)
            some = np.concatenate([extremes, heights[evenly_spaced(len(heights), CANDIDATES)]])
            nodes.append(some[np.nanargmax(np.abs(np.prod(some[:, None] - nodes, axis=1)))])
            differences.append(self._field.above_level(self.at_height(nodes[-1])).ravel())
            step = np.max(
                [
                    _refine(nodes, [one[part] for one in differences], heights[part])
                    for part in blocks(len(heights), IN_CACHE)
                ]
            )
            if not step > self._tolerance:
                return None if np.isnan(step) else heights.reshape(shape)
        return None

    def _by_newton(self, heights: Floats) -> Floats:
        reach = self._minor / 4  # of a step, so that none leaps through the body
        heights = np.clip(heights, -reach, reach)
        for _ in range(MOST_STEPS):
            at = self.at_height(heights)
            pull = self.downward_pull(at)
            step = np.where(pull > 0, self._field.above_level(at) / pull, np.nan)
            heights = heights + np.clip(step, -reach, reach)
            if _largest(step) <= self._tolerance:
                break
        return np.where(np.abs(step) <= self._tolerance, heights, np.nan)


def _refine(nodes: list[float], differences: list[Floats], heights: Floats) -> float:
    """Turns the last values into a divided difference, and takes a step of Newton's method; both in place.

    It gives the largest step, or nan if a height has been lost.
    """
    *earlier, newest = differences
    for node, difference in zip(nodes, earlier, strict=False):
        newest -= difference
        newest /= nodes[-1] - node
    value, slope = newest, np.zeros(())
    for node, difference in reversed(list(zip(nodes, earlier, strict=False))):
        apart = heights - node
        value, slope = value * apart + difference, slope * apart + value
    step = np.where(np.isnan(heights), 0.0, value / slope)
    heights -= step
    return float(np.abs(step).max())


def _largest(values: Floats) -> float:
    """In size, of those that are not nan."""
    return float(np.fmax.reduce(np.abs(values), axis=None, initial=0.0))
