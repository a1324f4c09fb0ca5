"""Whether a decaying spherical series is being summed below its sources, where its terms grow with the degree.

A degree's power is taken as 2n + 1 times its mean square, which is level for a point mass on the sphere itself. So if
it rises from a lower band of degrees to the highest, by more than chance, there are sources farther out.
"""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Floats, blocks
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.table_sums import TABLE_ENTRIES

BANDS = 4  # of degrees; the last is compared with the least of the others
LOWEST_DEGREE = 2  # a body's mass and its centre say nothing of how its series converges
BELT_RINGS = 5
SIGMAS = 3


class Rise(NamedTuple):
    """In the logarithm of the power, and how much of that chance could give."""

    size: Floats
    chance: Floats


def growth_radius(series: Series) -> float:
    """Only nearer the centre than this do the highest degrees grow, taken over the whole sphere. 0 if nowhere."""
    radii = series.basis.reference * np.geomspace(0.05, 5, 400)
    rise = _over_sphere(_squares(series), series.basis.reference / radii)
    outermost = np.flatnonzero(rise.size > rise.chance)
    return float(radii[min(outermost[-1] + 1, len(radii) - 1)]) if len(outermost) else 0.0


def growing_share(series: Series, rho: Floats, z: Floats) -> Floats:
    """Around each ring where the highest degrees grow, their size as a share of the largest coefficient; else 0.

    A ring near a pole sees too few terms to show a mild growth. So it stands for the belt within a wavelength of it,
    and shares the whole sphere's growth unless it clearly lags.
    """
    on_sphere, squares = series.basis.reference / np.hypot(rho, z), _squares(series)
    powers, spreads = np.zeros((2, series.degree + 1, len(z)))
    latitudes = np.arctan2(z, rho) + np.linspace(-2, 2, BELT_RINGS)[:, None] * np.pi / series.degree
    belt = series.basis.reference * np.array([np.abs(np.cos(latitudes)).ravel(), np.sin(latitudes).ravel()])
    for some in blocks(series.order + 1, max(TABLE_ENTRIES // (len(powers) * belt.shape[1]), 16)):
        table = series.basis.table(belt[0], belt[1], series.degree, range(some.start, some.stop)).swapaxes(0, 1)
        in_belt = np.square(table).reshape(*table.shape[:2], BELT_RINGS, -1).mean(axis=2)
        terms = squares[some, some.start :, None] * in_belt
        powers[some.start :] += terms.sum(axis=0)
        spreads[some.start :] += np.square(terms).sum(axis=0)
    n = np.arange(series.degree + 1.0)[:, None]
    ring, sphere = _rise(powers * (2 * n + 1), spreads * (2 * n + 1) ** 2, on_sphere), _over_sphere(squares, on_sphere)
    grows = (ring.size > ring.chance) | ((sphere.size > sphere.chance) & (ring.size + ring.chance > sphere.size))
    with np.errstate(divide="ignore", over="ignore"):
        last = (np.log(powers) / 2 + n * np.log(on_sphere))[-(len(powers) // BANDS) :]
        return np.where(grows, np.exp(last.max(axis=0)), 0.0)


def _squares(series: Series) -> Floats:
    return np.abs(series.coefficients / (np.abs(series.coefficients).max() or 1.0)) ** 2


def _over_sphere(squares: Floats, ratios: Floats) -> Rise:
    return _rise(squares.sum(axis=0)[:, None], np.square(squares).sum(axis=0)[:, None], ratios)


def _rise(powers: Floats, spreads: Floats, ratios: Floats) -> Rise:
    """For each of the `ratios` of the reference radius to another.

    `powers` is each degree's sum of squared terms at the reference radius, and `spreads` that of their fourth powers.
    """
    present = np.flatnonzero(powers.any(axis=1))
    degrees = np.arange(max(LOWEST_DEGREE, present.min(initial=len(powers))), present.max(initial=0) + 1)
    if len(degrees) < BANDS:
        return Rise(np.full(len(ratios), -np.inf), np.zeros(len(ratios)))
    bands, growth = np.array_split(degrees, BANDS), 2 * np.outer(np.arange(len(powers)), np.log(ratios))
    with np.errstate(divide="ignore", invalid="ignore"):
        totals, fourths = (
            np.array([np.logaddexp.reduce(logs[band], axis=0) for band in bands])
            for logs in (np.log(powers) + growth, np.log(spreads) + 2 * growth)
        )
        # The variance of a random term's square is two thirds of its mean fourth power.
        variances = 2 / 3 * np.exp(fourths - 2 * totals)
        means = totals - np.log([len(band) for band in bands])[:, None]
        least = np.argmin(np.where(np.isfinite(means[:-1]), means[:-1], np.inf), axis=0), np.arange(len(ratios))
        matters = np.isfinite(means[least]) & (means[-1] > 2 * np.log(EPSILON))
        size = np.where(matters, means[-1] - means[least], -np.inf)
        return Rise(size, np.nan_to_num(SIGMAS * np.sqrt(variances[-1] + variances[least])))
