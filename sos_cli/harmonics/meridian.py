"""Which sums a set of rings really needs: mirror images share theirs, and high orders vanish near the poles."""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats, Integers
from sos_cli.harmonics.basis import Basis

MIRROR_BLUR = 4 * EPSILON  # of the radius: evenly spaced latitudes are symmetric only to rounding
NEGLIGIBLE = 46  # in factors of e: below rounding, even if thousands of such terms add up


class Meridian(NamedTuple):
    """The distinct northern rings. Across the equator, terms of odd n + m change their sign."""

    rho: Floats
    z: Floats
    image_of: Integers  # for each ring that was asked for
    sign: Floats
    reach: Integers  # for each order, how many of the northern rings, from the first, it matters at


def mirrored(rho: Floats, z: Floats, orders: int) -> Meridian:
    """For any basis: only exact images are shared, and every order matters everywhere."""
    northern, image_of = np.unique(rho + 1j * np.abs(z), return_inverse=True)
    sign = np.where(z < 0, -1.0, 1.0)
    return Meridian(northern.real.copy(), northern.imag.copy(), image_of, sign, np.full(orders, len(northern)))


@np.errstate(all="ignore")
def meridian_of(basis: Basis, shape: tuple[int, ...], contrast: float, rho: Floats, z: Floats) -> Meridian:
    """For coefficients of this [order, degree] shape."""
    exact = mirrored(rho, z, shape[0])
    if basis.c2 != 0 or shape[0] == 1:
        return exact
    rho, z, radius = exact.rho, exact.z, np.hypot(exact.rho, exact.z)
    ranked = np.lexsort((np.arctan2(z, rho), radius.astype(np.float32)))
    side = np.sign(np.bincount(exact.image_of, exact.sign))[ranked]
    apart = np.hypot(np.diff(rho[ranked]), np.diff(z[ranked]))
    is_image = (apart < MIRROR_BLUR * radius[ranked][1:]) & (side[1:] * side[:-1] < 0)
    is_image[1:] &= ~is_image[:-1]  # only pairs, so that the blurs do not add up
    stands_for = np.arange(len(z))
    stands_for[ranked[1:][is_image]] = ranked[:-1][is_image]

    sines, kept, place = np.fmin(rho / radius, 1.0), np.unique(stands_for), np.empty(len(z), dtype=np.int64)
    kept = kept[np.argsort(-sines[kept])]
    place[kept] = np.arange(len(kept))
    reach = np.searchsorted(-sines[kept], -_least_sines(basis, shape, contrast, radius), side="right")
    return Meridian(rho[kept], z[kept], place[stands_for[exact.image_of]], exact.sign, reach)


def contrast_of(coefficients: Complexes) -> float:
    """The logarithm of the largest coefficient over that of the lowest degree, which is felt at every latitude."""
    sizes = np.maximum(np.abs(coefficients.real).max(axis=0), np.abs(coefficients.imag).max(axis=0))
    return float(np.log(sizes.max()) - np.log(sizes[np.argmax(sizes > 0)])) if sizes.any() else 0.0


def _least_sines(basis: Basis, shape: tuple[int, ...], contrast: float, radius: Floats) -> Floats:
    """Of the colatitude, for each order to matter.

    With t² = 1 − ((n + ½) sin/m)², S_n^m falls at least as fast as Kapteyn's bound on J_m (DLMF 10.14.5), and so
    is below exp(−m t³/3). Terms that grow with the degree at some ring must fall further.
    """
    orders, degrees = shape
    ratio = radius / basis.reference if basis.growing else basis.reference / radius
    fall = NEGLIGIBLE + contrast + degrees * np.log(np.fmax.reduce(ratio, initial=1.0))
    m = np.arange(orders)
    return m / degrees * np.sqrt(np.fmax(1 - (3 * fall / m) ** (2 / 3), 0.0))
