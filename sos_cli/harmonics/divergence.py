"""Whether a decaying spherical series is being summed below its sources, where its terms grow with the degree."""

import numpy as np

from sos_cli.arrays import EPSILON, Floats, blocks
from sos_cli.harmonics.series import Series

BANDS = 4  # of degrees; the last is compared with the least of the others
LOWEST_DEGREE = 2  # a body's mass and its centre say nothing of how its series converges


def growth_radius(series: Series) -> float:
    """Only nearer the centre than this do the highest degrees grow, taken over the whole sphere. 0 if nowhere."""
    n = np.arange(series.degree + 1.0)
    with np.errstate(divide="ignore"):
        log_powers = np.log(np.sum(np.abs(_relative(series)) ** 2, axis=0) / (2 * n + 1))
    radii = series.basis.reference * np.geomspace(0.05, 5, 400)
    outermost = np.flatnonzero(_grows(log_powers[:, None] + 2 * np.outer(n, np.log(series.basis.reference / radii))))
    return float(radii[min(outermost[-1] + 1, len(radii) - 1)]) if len(outermost) else 0.0


def growing_share(series: Series, rho: Floats, z: Floats) -> Floats:
    """Around each ring where the highest degrees grow, their size as a share of the largest coefficient; else 0."""
    distance, squares = np.hypot(rho, z), np.abs(_relative(series)) ** 2
    powers = np.zeros((series.degree + 1, len(z)))
    on_sphere = series.basis.reference / distance
    for some in blocks(series.order + 1, 16):
        table = series.basis.table(rho * on_sphere, z * on_sphere, series.degree, range(some.start, some.stop))
        powers[some.start :] += np.einsum("mn,nmp->np", squares[some, some.start :], table**2)
    with np.errstate(divide="ignore", over="ignore"):
        log_powers = np.log(powers) + 2 * np.outer(np.arange(series.degree + 1.0), np.log(on_sphere))
        return np.where(_grows(log_powers), np.exp(log_powers[-(len(powers) // BANDS) :].max(axis=0) / 2), 0.0)


def _relative(series: Series) -> np.ndarray:
    return series.coefficients / (np.abs(series.coefficients).max() or 1.0)


def _grows(log_powers: Floats) -> np.ndarray:
    """For each column of the logarithms of mean squares by degree."""
    present = np.flatnonzero(np.isfinite(log_powers).any(axis=1))
    degrees = np.arange(max(LOWEST_DEGREE, present.min(initial=len(log_powers))), present.max(initial=0) + 1)
    if len(degrees) < BANDS:
        return np.zeros(log_powers.shape[1], dtype=bool)
    bands = np.array_split(degrees, BANDS)
    *lower, top = (np.logaddexp.reduce(log_powers[band], axis=0) - np.log(len(band)) for band in bands)
    least = np.min(np.where(np.isfinite(lower), lower, np.inf), axis=0)
    # The mean of k random squares scatters by √(2/k) in its logarithm, and the gap between two means by √2 more.
    chance = 3 * 2 / np.sqrt(len(bands[-1]))
    return (top > least + chance) & (top > 2 * np.log(EPSILON))
