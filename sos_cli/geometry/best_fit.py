"""The spheroid that a set of points lies on, by least squares.

A spheroid about the stated centre and axis, or else about the origin and z, is a linear problem, and is tried first.
Failing that, the general quadric through the points comes from a singular value decomposition, and Gauss–Newton steps
refine it into a spheroid. A parameter that could be zero within the points' scatter is then set to zero.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, Flags, Floats, root_mean_square
from sos_cli.errors import SosError
from sos_cli.geometry.points import exact_system, length_rounding, locate
from sos_cli.geometry.spheroid import ALONG_Z, ORIGIN, SHAPE_WAYS, Placement, Spheroid, Triple, checked_place, written

# Where each number is in a spheroid's parameters. The axis has any length.
CENTRE, AXIS, LOG_RADIUS, LOG_ELONGATION = slice(0, 3), slice(3, 6), 6, 7
FEWEST_POINTS = 10  # any nine lie on some quadric
MOST_POINTS = 5000  # fix the shape well enough; all are then checked against it
STEPS = 20  # Gauss–Newton steps at most; a good start needs about four
CHANCE = 4  # standard deviations
LOOSE = 0.01  # a shape with a larger relative uncertainty is not fixed by the points
# How far past the surface a sample may lie, in units of R0, even when its digits do not explain it.
STRAY = 1e-5
ALIKE = 1e-3  # sizes that differ by less were meant to be the same, and typed to fewer digits

ON_A_PATCH = "the points cover too small a patch or too few curves, or have too few digits, to fix a spheroid"


class _StatedPlaceError(SosError):
    """The points give a shape, but it is not where the user says."""


@dataclass(frozen=True, eq=False)
class _Candidate:
    parameters: Floats
    free: Flags
    distances: Floats  # of the points from the surface
    spreads: Floats  # each parameter's standard deviation, if that of the distances is 1

    @property
    def scatter(self) -> float:
        return root_mean_square(self.distances) / (1 - np.count_nonzero(self.free) / len(self.distances)) ** 0.5

    @property
    def semi_axes(self) -> tuple[float, float]:
        radius = float(np.exp(self.parameters[LOG_RADIUS]))
        return radius, radius * float(np.exp(self.parameters[LOG_ELONGATION]))


def _spheroid_anywhere(
    points: Floats, rounding: float, stray: float, centre: Triple | None, axis: Triple | None
) -> Spheroid:
    """The spheroid through points [point, axis], with any centre and axis that are not given.

    Every point must be within four times its `rounding` of the surface, plus the share `stray` of the equatorial
    radius.
    """
    if len(points) < FEWEST_POINTS:
        raise SosError(f"{len(points)} points are too few to fix a centre and an axis, which takes {FEWEST_POINTS}")
    some = points[np.random.default_rng(0).choice(len(points), MOST_POINTS)] if len(points) > MOST_POINTS else points
    rounding += 2 * EPSILON * float(np.abs(points).max())
    middle, semi_axes, directions = _ellipsoid(some, rounding, stray)

    odd = 0 if semi_axes[1] ** 2 > semi_axes[0] * semi_axes[2] else 2  # the semi-axis that is unlike the others
    direction = directions[:, odd] / directions[np.argmax(np.abs(directions[:, odd]).round(3)), odd]
    start = np.array(
        [*(centre or middle), *(axis or direction), *np.log([semi_axes[1], semi_axes[odd] / semi_axes[1]])]
    )
    free = np.array([centre is None] * 3 + [axis is None and part != 1 for part in direction] + [True, True])
    best = _refined(some, start, free)
    if not np.abs(_distances(points, best.parameters)[0]).max() <= stray * best.semi_axes[0] + 4 * rounding:
        if min(semi_axes[1:] / semi_axes[:-1]) > 1 + stray or not (centre or axis):
            about = written(tuple(middle.round(6 - int(np.log10(semi_axes[0]))) + 0.0), 6)
            longest, shortest = (written(tuple(directions[:, which].round(4) + 0.0)) for which in (2, 0))
            raise SosError(
                f"the points lie on a triaxial ellipsoid, with the semi-axes {written(tuple(semi_axes[::-1]), 6)} "
                f"about the centre {about} (the longest along {longest}, the shortest along {shortest}), and on no "
                "spheroid. One that lies within them all will do with --exterior, and one around them with --interior"
            )
        raise _StatedPlaceError(
            f"the points lie on {_spheroid_anywhere(points, rounding, stray, None, None).as_options}, which has "
            "another centre or axis than the one stated; leave that out"
        )

    noise = max(best.scatter, rounding / 2)
    if not CHANCE * noise * max(best.spreads[CENTRE].max() / max(best.semi_axes), *best.spreads[LOG_RADIUS:]) < LOOSE:
        raise SosError(ON_A_PATCH)
    best = _simplest(some, best, noise, is_axis_free=axis is None)
    found = Spheroid.from_axes(*best.semi_axes).placed(best.parameters[CENTRE], best.parameters[AXIS])
    return found.found_within(CHANCE * best.scatter * (np.count_nonzero(best.free) / len(some)) ** 0.5)


def _ellipsoid(points: Floats, rounding: float, stray: float) -> tuple[Floats, Floats, Floats]:
    """The centre, the semi-axes from the least up, and their directions: from the quadric through the points."""
    middle = points.mean(axis=0)
    _, widths, turn = np.linalg.svd((points - middle) / len(points) ** 0.5, full_matrices=False)
    if not widths[2] > 4 * rounding:
        raise SosError("the points lie in one plane, so they fix no centre or axis")
    whiten = turn / widths[:, None]  # so that a needle or a disc is as well conditioned as a sphere
    lifted = np.column_stack([(points - middle) @ whiten.T, np.ones(len(points))])
    rows, columns = np.triu_indices(4)
    _, sizes, vectors = np.linalg.svd(lifted[:, rows] * lifted[:, columns] / len(points) ** 0.5, full_matrices=False)
    form = np.zeros((4, 4))
    form[rows, columns] = vectors[-1]
    form += form.T

    slopes = np.linalg.norm(2 * (lifted @ form)[:, :3] @ whiten, axis=1)
    farthest = float(np.max(np.abs(np.sum(lifted @ form * lifted, axis=1)) / np.maximum(slopes, 1e-300)))
    uncertainty = max(sizes[-1], rounding / widths[2]) / max(sizes[-2], 1e-300)
    # An algebraic fit does not minimise the distances, so they may be a few times those from the spheroid.
    if sizes[-2] > 100 * rounding / widths[2] and farthest > 4 * (stray * widths[0] + 4 * rounding):
        raise SosError(
            f"the points do not lie on a spheroid, or on any quadric: one is {farthest:.3g} from the best. If they "
            "lie on one side of a spheroid, state that one, with --interior or --exterior"
        )
    curvatures = np.linalg.eigvalsh(form[:3, :3] * np.sign(np.trace(form[:3, :3])))
    is_shallow = widths[2] < widths[1] / 10  # then it is the patch that hides the third curvature
    if uncertainty > LOOSE or (abs(curvatures[0]) <= CHANCE * uncertainty and is_shallow):
        raise SosError(ON_A_PATCH)
    if curvatures[0] <= CHANCE * uncertainty:
        raise SosError("the points lie on an open surface, such as a cylinder or a hyperboloid, and on no spheroid")
    offset = -np.linalg.solve(form[:3, :3], form[:3, 3])
    root = np.linalg.cholesky(form[:3, :3] / -(form[3, 3] + form[3, :3] @ offset))
    directions, inverses, _ = np.linalg.svd(whiten.T @ root)
    return middle + (offset * widths) @ turn, 1 / inverses, directions


def _distances(points: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """The points' distances from the surface, to first order, and the derivatives of those by the parameters."""
    length = np.linalg.norm(parameters[AXIS])
    axis, offsets = parameters[AXIS] / length, points - parameters[CENTRE]
    a = np.exp(parameters[LOG_RADIUS])
    b = a * np.exp(parameters[LOG_ELONGATION])
    along = (offsets @ axis)[:, None] / b
    across = (offsets - b * along * axis) / a
    squares, normals = np.sum(across**2, axis=1, keepdims=True) + along**2, across / a + along * axis / b
    slopes = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1 / max(a, b))
    derivatives = np.column_stack([-normals, along * across * (a / b - b / a) / length, -squares, -(along**2)])
    return ((squares - 1) / (2 * slopes))[:, 0], derivatives / slopes


def _refined(points: Floats, start: Floats, free: Flags) -> _Candidate:
    parameters, spreads, last = start.copy(), np.zeros(len(start)), np.inf
    units = np.where(np.arange(len(start)) < CENTRE.stop, np.exp(start[LOG_RADIUS]), 1.0)[free]
    for _ in range(STEPS):
        distances, derivatives = _distances(points, parameters)
        inverse = np.linalg.pinv(derivatives[:, free] * units, 1e-12) * units[:, None]  # which drops a sphere's axis
        step, spreads[free] = inverse @ distances, np.hypot.reduce(inverse, axis=1)
        moved = parameters.copy()
        moved[free] -= step
        with np.errstate(all="ignore"):
            size = root_mean_square(_distances(points, moved)[0])
        if not size < min(last, 2 * root_mean_square(distances)):
            break
        parameters, last = moved, size
    return _Candidate(parameters, free, _distances(points, parameters)[0], spreads)


def _simplest(points: Floats, best: _Candidate, noise: float, is_axis_free: bool) -> _Candidate:
    """A sphere if that does as well, and with zero for each part of the centre and axis that could be."""

    def held(candidate: _Candidate, start: Floats, fixed: Flags) -> _Candidate:
        simpler = _refined(points, np.where(fixed, start, candidate.parameters), candidate.free & ~fixed)
        return simpler if simpler.scatter <= 2 * noise else candidate

    index = np.arange(len(best.free))
    sphere = np.array([0, 0, 0, *ALONG_Z, 0, 0])
    best = held(best, sphere, (index == LOG_ELONGATION) | (np.isin(index, index[AXIS]) & is_axis_free))
    could_be_zero = best.free & (index < LOG_RADIUS) & (np.abs(best.parameters) <= CHANCE * noise * best.spreads)
    return held(best, np.zeros(len(index)), could_be_zero) if could_be_zero.any() else best


def spheroid_through(positions: Mapping[str, Floats], used: Flags, centre: Any = None, axis: Any = None) -> Spheroid:
    """The spheroid through the `used` rows of some position columns, for which no shape was given."""
    ways = f"Give {SHAPE_WAYS}, with any --centre and --axis; or comments such as `# mu: 2` above the header"
    ways += ". For a survey on a map or a site grid, give --crs CODE or --crs local"
    if exact_system(positions).needs_shape:
        raise SosError(f"no shape is given. {ways}; or Cartesian or cylindrical points that lie on the spheroid")
    centre, axis = checked_place(centre, axis)
    try:
        return _found({name: values[used] for name, values in positions.items()}, centre, axis)
    except _StatedPlaceError:
        raise
    except SosError as fault:
        raise SosError(f"no shape is given, and {fault}. {ways}") from None


def better_shape(stated: Spheroid, positions: Mapping[str, Floats], same_size: bool = False) -> str | None:
    """A hint, if the points miss the `stated` spheroid and lie on another.

    With `same_size`, the other spheroid counts only if it has the stated semi-axes, in either order.
    """
    system = exact_system(positions)
    try:
        found = None if system.needs_shape else _found(positions, None, None)
    except SosError:
        found = None
    if found is None:
        return None
    stated_axes, axes = (stated.r0, stated.polar_radius), (found.r0, found.polar_radius)
    found = found if system.cartesian else found.placed(stated.centre, stated.axis)
    is_same, is_swapped = (np.allclose(axes, some, ALIKE, 0) for some in (stated_axes, stated_axes[::-1]))
    changes = {
        "swapping the axes" if is_swapped else "changing the axes": not is_same,
        "moving the centre": math.dist(found.centre, stated.centre) > ALIKE * min(axes),
        "turning the axis": found.mu != 0 and np.linalg.norm(np.cross(found.axis, stated.axis)) > ALIKE,
    }
    if same_size and not ((is_same or is_swapped) and any(changes.values())):
        return None
    remedy = " and ".join(change for change, is_needed in changes.items() if is_needed) or "giving more digits"
    return f"{remedy} would fit the points: they lie on {found.as_options}, which is found if no shape is given"


def _found(positions: Mapping[str, Floats], centre: Triple | None, axis: Triple | None) -> Spheroid:
    """The spheroid through the points. The stated centre and axis, or else the origin and z, are kept if they fit."""
    points, is_cartesian = locate(Spheroid(0), positions), exact_system(positions).cartesian
    placed, rounding = np.isfinite(points.rho + points.z), length_rounding(positions)
    placement = Placement(centre or ORIGIN, axis or ALONG_Z)
    given = [np.broadcast_to(part, placed.shape)[placed] for part in (points.x, points.y, points.z)]
    x, y, z = placement.point_in_body(*given) if is_cartesian else (points.rho[placed], 0.0, given[2])
    try:
        return _best_spheroid(np.hypot(x, y), z, rounding).placed(centre, axis)
    except SosError:
        if "y" not in positions or (centre and axis) or np.abs(given).max(initial=0) > limits.R0_RANGE[1]:
            raise
    return _spheroid_anywhere(np.column_stack(given), rounding, STRAY, centre, axis)


def _best_spheroid(rho: Floats, z: Floats, rounding: float) -> Spheroid:
    """Least squares on (rho/a)² + (z/b)² = 1, for points whose coordinates are good to `rounding`."""
    extent = np.array([rho.max(initial=0), np.abs(z).max(initial=0)])
    if not extent.all():
        raise SosError("the points lie in one plane or on the axis, so they fix no spheroid")
    if not limits.R0_RANGE[0] <= extent.min() <= extent.max() <= limits.R0_RANGE[1]:
        raise SosError(f"the points reach rho = {extent[0]:g} and z = {extent[1]:g}, outside the limits on R0")
    design = np.column_stack([rho / extent[0], z / extent[1]]) ** 2
    inverse_squares, _, _, singular = np.linalg.lstsq(design, np.ones(len(z)), rcond=None)
    if len(z) < 3 or singular[-1] < 1e-4 * singular[0]:
        raise SosError("the points have too few latitudes to fix a spheroid")
    inverse_squares += np.linalg.lstsq(design, 1 - design @ inverse_squares, rcond=None)[0]
    if inverse_squares.min() <= 0:
        raise SosError("the points do not lie on a spheroid about the centre and the axis")

    equatorial, polar = (float(axis) for axis in extent / np.sqrt(inverse_squares))
    excess = design @ inverse_squares - 1
    distance = excess / np.maximum(2 * np.hypot(rho / equatorial**2, z / polar**2), 1 / equatorial)
    if np.abs(distance).max() > STRAY * equatorial + 4 * rounding:
        raise SosError(
            "the points do not lie on one spheroid about the centre and the axis: "
            f"one is {np.abs(distance).max():.3g} from the best one"
        )
    uncertainty = 4 * root_mean_square(excess) / singular[-1] + 8 * EPSILON
    is_sphere = abs(equatorial - polar) <= uncertainty * max(equatorial, polar)
    found = Spheroid(0, root_mean_square(np.hypot(rho, z))) if is_sphere else Spheroid.from_axes(equatorial, polar)
    return found.found_within(2 * root_mean_square(excess) / singular[-1] * max(equatorial, polar))
