"""a_nI and a_nE of eq. (65), whichever basis holds the solution, with what bounds their errors."""

from dataclasses import dataclass

import numpy as np

from sos_cli.arrays import EPSILON, Floats
from sos_cli.harmonics.spherical import spherical_maps
from sos_cli.harmonics.wide_numbers import Wide, powers
from sos_cli.model.region import Region


@dataclass(frozen=True)
class Spherical:
    """One kind of coefficient, scaled: a_nI R0ⁿ or a_nE/R0ⁿ⁺¹.

    Arrays are indexed [m, n], where a negative m (for the sine) counts from the end.
    """

    growing: bool
    value: Wide
    sigma: Wide | None  # one standard deviation, if the covariance was kept
    bound: Wide | None  # what the fit's error estimate allows

    def in_units(self, scaled: Wide, r0: float) -> Wide:
        """Any of the three arrays, in the user's unit of length."""
        lengths = powers(r0, scaled.mantissa.shape[1])
        return scaled.over(lengths.at(np.s_[:-1])) if self.growing else scaled.times(lengths.at(np.s_[1:]))


def find_series(regions: tuple[Region, ...], growing: bool) -> tuple[Region, int] | None:
    """Where a_nI or a_nE live. A uniform applied field in the exterior is not the interior's."""
    for region in regions:
        for index, series in enumerate(region.series):
            if series.basis.growing == growing and growing in region.side.boundaries:
                return region, index
    return None


def of_series(region: Region, index: int, degree: int, order: int) -> Spherical:
    """The coefficients of one series up to `degree` and `order`, which may exceed its own."""
    series = region.series[index]
    shape = (2 * order + 1, degree + 1)
    value, sigma, bound = (Wide(np.zeros(shape), np.zeros(shape, dtype=np.int64)) for _ in range(3))
    maps = spherical_maps(series.basis, series.degree, min(order, series.order), degree)
    for size, conversion in enumerate(maps):
        for m in {size, -size}:
            own = series.coefficients[size].real if m >= 0 else -series.coefficients[size].imag
            _store(value, m, conversion.apply(own))
            _store(bound, m, conversion.bound(_term_errors(region, own)))
            if region.covariance:
                _store(sigma, m, conversion.spread(_factor(region, index, m)))
    estimated = region.report.error_estimate is not None
    return Spherical(series.basis.growing, value, sigma if region.covariance else None, bound if estimated else None)


def zonal_harmonics(exterior: Spherical, r0: float, radius: float) -> Wide | None:
    """J_n = −a_nE/(a_0E radiusⁿ), for all n. None if a_0E cannot be told from zero."""
    zonal = exterior.value.at(0)
    doubt = exterior.bound.at((0, 0)).to_float() if exterior.bound else 0.0
    if abs(zonal.at(0).to_float()) <= doubt:
        return None
    ratio = zonal.over(zonal.at(0)).times(powers(r0 / radius, len(zonal.mantissa) - 1))
    return Wide(0.0 - ratio.mantissa, ratio.exponent)


def zonal_sigmas(region: Region, index: int, exterior: Spherical, r0: float, radius: float) -> Wide:
    """The standard deviations of J_n, allowing for their correlation with a_0E."""
    series, zonal = region.series[index], exterior.value.at(0)
    degree = len(zonal.mantissa) - 1
    conversion = next(spherical_maps(series.basis, series.degree, 0, degree))
    factor = _factor(region, index, 0)
    # a_0E depends on the series' degree 0 alone, so dividing by it is a rank-one change.
    own = series.coefficients[0].real
    spread = conversion.spread(factor - np.outer(own / own[0], factor[0]))
    scaled = spread.over(zonal.at(0)).times(powers(r0 / radius, degree))
    return Wide(np.abs(scaled.mantissa), scaled.exponent)


def diverges_on_surface(region: Region, index: int) -> bool:
    """Whether the poles lie inside the focal sphere, where a confocal term's spherical series diverges."""
    basis = region.series[index].basis
    return not basis.growing and basis.c2 > basis.reference**2 * (1 + 1e-12)


def _store(target: Wide, m: int, row: Wide) -> None:
    target.mantissa[m], target.exponent[m] = row


def _term_errors(region: Region, own: Floats) -> Floats:
    """A function no larger than the estimate has coefficients of about that size at most."""
    return (region.report.error_estimate or 0.0) + EPSILON * np.abs(own)


def _factor(region: Region, index: int, m: int) -> Floats:
    """The rows of the covariance factor for one series and signed order, by degree."""
    for block in region.covariance:
        rows = (block.terms.series == index) & (block.terms.m == m)
        if rows.any():
            factor = np.zeros((region.series[index].degree + 1, block.factor.shape[1]))
            factor[block.terms.n[rows]] = block.factor[rows]
            return factor
    return np.zeros((region.series[index].degree + 1, 1))
