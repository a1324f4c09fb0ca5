"""The spheroid that a set of points lies on."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, Flags, Floats, root_mean_square
from sos_cli.errors import SosError
from sos_cli.geometry.placement import ALONG_Z, ORIGIN, Placement, Triple, checked_place
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.stated_shape import SHAPE_WAYS
from sos_cli.geometry.surface_fit import StatedPlaceError, spheroid_anywhere
from sos_cli.geometry.systems import exact_system, length_rounding, locate

# How far past the surface a sample may lie, in units of R0, even when its digits do not explain it.
STRAY = 1e-5
ALIKE = 1e-3  # sizes that differ by less were meant to be the same, and typed to fewer digits


def spheroid_through(positions: Mapping[str, Floats], used: Flags, centre: Any = None, axis: Any = None) -> Spheroid:
    """The spheroid through the `used` rows of some position columns, for which no shape was given."""
    ways = f"Give {SHAPE_WAYS}, with any --centre and --axis; or comments such as `# mu: 2` above the header"
    if exact_system(positions).needs_shape:
        raise SosError(f"no shape is given. {ways}; or Cartesian or cylindrical points that lie on the spheroid")
    centre, axis = checked_place(centre, axis)
    try:
        return _found({name: values[used] for name, values in positions.items()}, centre, axis)
    except StatedPlaceError:
        raise
    except SosError as fault:
        raise SosError(f"no shape is given, and {fault}. {ways}") from None


def better_shape(stated: Spheroid, positions: Mapping[str, Floats], same_size: bool = False) -> str | None:
    """What to say if the points miss the `stated` spheroid, and lie on another: with `same_size`, one of its axes."""
    system = exact_system(positions)
    try:
        found = None if system.needs_shape else _found(positions, None, None)
    except SosError:
        found = None
    if found is None:
        return None
    own, axes = (stated.r0, stated.polar_radius), (found.r0, found.polar_radius)
    found = found if system.cartesian else found.placed(stated.centre, stated.axis)
    is_same, is_swapped = (np.allclose(axes, some, ALIKE, 0) for some in (own, own[::-1]))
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
    """Points that lie on a spheroid where it is said to be, or else about the origin and z, keep that one."""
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
    return spheroid_anywhere(np.column_stack(given), rounding, STRAY, centre, axis)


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
    doubt = 4 * root_mean_square(excess) / singular[-1] + 8 * EPSILON
    is_sphere = abs(equatorial - polar) <= doubt * max(equatorial, polar)
    found = Spheroid(0, root_mean_square(np.hypot(rho, z))) if is_sphere else Spheroid.from_axes(equatorial, polar)
    return found.found_within(2 * root_mean_square(excess) / singular[-1] * max(equatorial, polar))
