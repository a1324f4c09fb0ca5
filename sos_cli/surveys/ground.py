"""Whether samples cover only a patch, the sphere that follows it, their flight lines, and samples that stray."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Flags, Floats, Integers, evenly_spaced
from sos_cli.errors import SosError
from sos_cli.geometry.coordinates import nearest_surface_point
from sos_cli.geometry.points import locate
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.parts.part import geodetic
from sos_cli.solve.measurements import Measurements

WIDEST_PATCH = np.radians(45)  # in radius, once the spheroid is stretched into a sphere
NARROWEST_CAP = 1e-3  # radians, over which the curvature is still far above rounding
FEWEST_PLACES, FEWEST_SAMPLES = 4, 20  # for a local fit to be possible, and to be tried unasked


class Ground(NamedTuple):
    """The rows of `axes` point east, north and up from the middle of the patch. Points are [..., axis].

    `outward` is 1 if the sources lie within the sphere, and −1 for an interior, whose heights then run inward.
    """

    centre: Floats
    radius: float
    axes: Floats
    outward: float = 1.0

    def up(self, points: Floats) -> Floats:
        offsets = points - self.centre
        return offsets / np.maximum(np.linalg.norm(offsets, axis=-1, keepdims=True), 1e-300)

    def places(self, points: Floats) -> Floats:
        """Their directions from the centre, along the axes, so that a window serves at every height."""
        return self.up(points) @ self.axes.T

    def heights(self, points: Floats) -> Floats:
        return self.outward * (np.linalg.norm(points - self.centre, axis=-1) - self.radius)

    def on_map(self, points: Floats) -> Floats:
        """East and north, in the stereographic projection about the middle."""
        places = self.places(points)
        return 2 * self.radius * places[..., :2] / np.maximum(1 + places[..., 2:], 1e-6)

    def point_at(self, on_map: Floats, heights: Floats) -> Floats:
        """The inverse of `on_map` and `heights`."""
        half = on_map / (2 * self.radius)
        square = np.sum(half * half, axis=-1, keepdims=True)
        places = np.concatenate([2 * half, 1 - square], axis=-1) / (1 + square)
        return self.centre + (self.radius + self.outward * heights[..., None]) * (places @ self.axes)


def is_patch(spheroid: Spheroid, places: Mapping[str, Floats], are_stations: bool = False) -> bool:
    """Whether the samples lie within one cap. Unless they `are_stations`, those on under three meridians are rings."""
    some = evenly_spaced(len(next(iter(places.values()))), 20_000)
    try:
        at = locate(spheroid, {name: values[some] for name, values in places.items()})
    except SosError:  # which will be raised again, with its row
        return False
    points = np.column_stack(np.broadcast_arrays(at.x, at.y, at.z)) / spheroid.r0
    points = points[np.isfinite(points).all(axis=1) & (np.abs(points).max(axis=1) < 1e30)]
    are_rings = len(np.unique(np.arctan2(points[:, 1], points[:, 0]).round(9))) < 3
    if len(points) < FEWEST_PLACES or (not are_stations and (len(points) < FEWEST_SAMPLES or are_rings)):
        return False
    return _cap(spheroid.shape, points)[1] <= WIDEST_PATCH


def ground_under(shape: Spheroid, points: Floats) -> Ground:
    """The sphere that best fits the cap of the surface around the points, by linear least squares."""
    (middle, angle), squashed = _cap(shape, points), np.array([1, 1, 1 / shape.aspect])
    lon, angles = np.arange(8) * np.pi / 4, max(min(angle, np.pi / 2), NARROWEST_CAP) * np.array([0, 0.5, 1])[:, None]
    around = np.array(np.broadcast_arrays(np.sin(angles) * np.cos(lon), np.sin(angles) * np.sin(lon), np.cos(angles)))
    axes = _axes_about(middle / squashed)
    local = (around.reshape(3, -1).T @ _axes_about(middle) - middle) * squashed @ axes.T
    # On a sphere, −up = curvature |u|²/2 + a plane.
    size = np.abs(local).max()
    design = np.column_stack([np.sum(local * local, axis=1) / (2 * size**2), local[:, :2] / size, np.ones(len(local))])
    curvature, east, north, level = np.linalg.lstsq(design, -local[:, 2], rcond=None)[0] / [size**2, size, size, 1]
    centre = -np.array([east, north, 1]) / curvature
    return Ground(middle * squashed + centre @ axes, float(np.sqrt(centre @ centre - 2 * level / curvature)), axes)


def _cap(shape: Spheroid, points: Floats) -> tuple[Floats, float]:
    """The middle and angular radius of the cap around the points' feet, once the spheroid is stretched to a sphere."""
    sine, cosine, _ = nearest_surface_point(shape, np.hypot(points[:, 0], points[:, 1]), points[:, 2])
    lon = np.arctan2(points[:, 1], points[:, 0])
    feet = np.column_stack([cosine * np.cos(lon), cosine * np.sin(lon), sine])
    middle = feet.min(axis=0) + feet.max(axis=0) + [0, 0, 1e-30]
    middle /= np.linalg.norm(middle)
    return middle, 2 * float(np.arcsin(min(np.linalg.norm(feet - middle, axis=1).max() / 2, 1)))


def _axes_about(up: Floats) -> Floats:
    lon, up = np.arctan2(up[1], up[0]), up / np.linalg.norm(up)
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    return np.array([east, np.cross(up, east), up])


# Flight lines.

FEWEST_LINES, SHORTEST_LINE = 3, 10  # for the others to predict each; and the usual number of samples on one
JUMP = 5  # times the usual step


def flight_lines(points: Floats, columns: Integers, stated: Integers | None) -> Integers:
    """A number for each line in each column, or zeros if there are no lines.

    Unless they are `stated`, the samples are taken in their order, and a line ends where they jump or turn sharply.
    """
    if stated is None:
        steps = np.diff(points, axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        is_turn = np.sum(steps[1:] * steps[:-1], axis=1) < 0.5 * lengths[1:] * lengths[:-1]
        is_end = lengths > JUMP * np.median(lengths)
        if np.mean(is_turn) > 2 / SHORTEST_LINE:
            return 0 * columns
        is_end[1:] |= is_turn & ~is_end[:-1] & ~np.append(False, is_turn[:-1])  # the step across has a turn at each end
        stated = np.append(0, np.cumsum(is_end))
    _, lines, counts = np.unique(stated * (columns.max() + 1) + columns, return_inverse=True, return_counts=True)
    has_lines = len(counts) >= FEWEST_LINES * (columns.max() + 1) and np.median(counts[lines]) >= SHORTEST_LINE
    return lines if has_lines else 0 * lines


# One mistyped position stretches a patch or hides it, and one mistyped height sinks all the sources.

STRAY = 10  # times as far as nine samples in ten


def strays_in_local_fit(spheroid: Spheroid, points: Floats) -> list[str]:
    """A warning of the first sample that lies far from the rest or far below them, if there is any."""
    (is_far, reach), height = _lie_far(points), geodetic(spheroid, points)[2]
    depths = np.median(height) - height
    is_low = depths > max(STRAY * np.quantile(np.abs(depths), 0.9), 0.01 * reach * spheroid.r0)
    return [
        f"{sample_at(spheroid, point)} lies far from the rest, or far below them, which coarsens the fit. "
        "Check its position"
        for point in points[is_far | is_low][:1]
    ]


def strays_in_global_fit(measured: Measurements, places: Mapping[str, Floats]) -> list[str]:
    """A warning of the first sample that lies far from the rest, if the rest cover only a patch."""
    spheroid, points = measured.spheroid, measured.equations.points
    is_far = _lie_far(points)[0]
    rest = measured.rows[~is_far]
    if not (is_far.any() and is_patch(spheroid, {name: places[name][rest] for name in places}, measured.is_geodetic)):
        return []
    return [
        f"{sample_at(spheroid, points[is_far][0])} lies far from the patch that nearly all the rest cover, so the fit "
        "is global. Check its position"
    ]


def _lie_far(points: Floats) -> tuple[Flags, float]:
    """Which of the points, given as [point, axis], lie far from the rest; and how far the rest reach."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    reach = float(np.quantile(distances, 0.9))
    return distances > STRAY * reach, reach


def sample_at(spheroid: Spheroid, point: Floats) -> str:
    (lat,), (lon,), (height,) = geodetic(spheroid, point[None])
    return f"the sample at lat = {lat:.7g}°, lon = {lon:.7g}°, height = {height:.5g}"
