"""The spheroid that a set of points lies on."""

from collections.abc import Mapping

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, Flags, Floats, root_mean_square
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.stated_shape import SHAPE_WAYS
from sos_cli.geometry.systems import exact_system, length_rounding, locate

# How far past the surface a sample may lie, in units of R0, even when its digits do not explain it.
STRAY = 1e-5


def spheroid_through(positions: Mapping[str, Floats], used: Flags) -> Spheroid:
    """The spheroid through the `used` rows of some position columns, for which no shape was given."""
    ways = (
        f"Give {SHAPE_WAYS}; or comment lines such as `# mu: 2` and `# r0: 1` above the header; "
        "or Cartesian or cylindrical points that lie on the spheroid"
    )
    if exact_system(positions).needs_shape:
        raise SosError(f"no shape is given. {ways}")
    points = locate(Spheroid(0), positions)
    used = used & np.isfinite(points.rho + points.z)
    rounding = length_rounding({name: values[used] for name, values in positions.items()})
    try:
        return _best_spheroid(points.rho[used], points.z[used], rounding)
    except SosError as fault:
        raise SosError(f"no shape is given, and {fault}. {ways}") from None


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
        raise SosError("the points do not lie on a spheroid centred at the origin with its axis along z")

    equatorial, polar = (float(axis) for axis in extent / np.sqrt(inverse_squares))
    excess = design @ inverse_squares - 1
    distance = excess / np.maximum(2 * np.hypot(rho / equatorial**2, z / polar**2), 1 / equatorial)
    if np.abs(distance).max() > STRAY * equatorial + 4 * rounding:
        raise SosError(
            "the points do not lie on one spheroid centred at the origin with its axis along z: "
            f"one is {np.abs(distance).max():.3g} from the best one"
        )
    doubt = 4 * root_mean_square(excess) / singular[-1] + 8 * EPSILON
    if abs(equatorial - polar) <= doubt * max(equatorial, polar):
        return Spheroid(0, root_mean_square(np.hypot(rho, z)))
    return Spheroid.from_axes(equatorial, polar)
