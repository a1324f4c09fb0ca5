"""a_nI and a_nE of eq. (65), whichever bases hold the solution, with what is known of their errors."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats
from sos_cli.harmonics.spherical import SphericalMap, spherical_maps
from sos_cli.harmonics.wide_numbers import Wide, powers
from sos_cli.model.region import Region
from sos_cli.parts.error_field import ErrorField, caution


@dataclass(frozen=True)
class Spherical:
    """One kind of coefficient, scaled: a_nI R0ⁿ or a_nE/R0ⁿ⁺¹.

    Arrays are indexed [m, n], where a negative m (for the sine) counts from the end.
    """

    growing: bool
    value: Wide
    sigma: Wide | None  # one standard deviation, if the covariance was kept
    error: Wide | None  # the error to expect, if the model was fitted

    def in_units(self, scaled: Wide, r0: float) -> Wide:
        """Any of the three arrays, in the user's unit of length."""
        lengths = powers(r0, scaled.mantissa.shape[1])
        return scaled.over(lengths.at(np.s_[:-1])) if self.growing else scaled.times(lengths.at(np.s_[1:]))


@dataclass(frozen=True)
class Home:
    """Where a_nI or a_nE live: in those series of a region that grow, or that decay."""

    region: Region
    growing: bool
    # With it the errors allow for omitted degrees. Without it they are what the one estimate does to the fitted terms.
    field: ErrorField | None = None

    @property
    def indices(self) -> list[int]:
        return [index for index, series in enumerate(self.region.series) if series.basis.growing == self.growing]

    @property
    def focus_squared(self) -> float:
        return max(abs(self.region.series[index].basis.c2) for index in self.indices)

    @property
    def diverges_on_surface(self) -> bool:
        """Whether some of it is inside the focal sphere, where a confocal term's spherical series diverges."""
        bases = (self.region.series[index].basis for index in self.indices)
        return not self.growing and any(
            abs(basis.c2) > min(basis.reference, basis.equatorial) ** 2 * (1 + 1e-12) for basis in bases
        )

    def spherical(self, degree: int, order: int) -> Spherical:
        """The coefficients up to `degree` and `order`, which may exceed the fit's own."""
        region, shape = self.region, (2 * order + 1, degree + 1)
        value, sigma, error = (Wide(np.zeros(shape), np.zeros(shape, dtype=np.int64)) for _ in range(3))
        for size, maps in enumerate(self._maps(degree, order)):
            for m in {size, -size}:
                parts = (maps[i].apply(self._padded(region.series[i].coefficients, m, degree)) for i in maps)
                _store(value, m, _sum(parts))
                if region.covariance:
                    _store(sigma, m, self._mapped_factor(maps, m, degree).norm())
                if region.report.error_estimate is not None:
                    _store(error, m, self._error(maps, m, degree))
        estimated = region.report.error_estimate is not None
        return Spherical(self.growing, value, sigma if region.covariance else None, error if estimated else None)

    def zonal_sigmas(self, zonal: Wide, r0: float, radius: float) -> Wide:
        """The standard deviations of J_n, allowing for their correlation with a_0E."""
        degree = len(zonal.mantissa) - 1
        factor = self._mapped_factor(next(iter(self._maps(degree, 0))), 0, degree)
        ratios = zonal.over(zonal.at(0)).at(np.s_[:, None])
        spread = factor.plus(Wide(-ratios.mantissa, ratios.exponent).times(factor.at(0))).norm()
        scaled = spread.over(zonal.at(0)).times(powers(r0 / radius, degree))
        return Wide(np.abs(scaled.mantissa), scaled.exponent)

    @cached_property
    def _caution(self) -> float:
        """A gap anywhere bears on every coefficient."""
        return caution(max(map(np.linalg.norm, self.field.draws)), self.field.noise) if self.field else 1.0

    def _highest(self, degree: int) -> int:
        """The degree of the terms that can matter to spherical ones up to `degree`."""
        carried = max(part.shape[-1] - 1 for part in self.field.draws) if self.field else 0
        return max(degree, self.region.degree, carried) if self.growing and self.focus_squared else degree

    def _maps(self, degree: int, order: int) -> Iterable[dict[int, SphericalMap]]:
        """For each order, those of each series."""
        each = [spherical_maps(self.region.series[i].basis, self._highest(degree), order, degree) for i in self.indices]
        return (dict(zip(self.indices, maps, strict=True)) for maps in zip(*each, strict=True))

    def _padded(self, coefficients: Complexes, m: int, degree: int) -> Floats:
        """One signed order of [..., order, degree], as [degree, ...], to the length that the maps take."""
        own = np.zeros((self._highest(degree) + 1, *coefficients.shape[:-2]))
        if abs(m) < coefficients.shape[-2]:
            part = coefficients[..., abs(m), : len(own)].T
            own[: len(part)] = part.real if m >= 0 else -part.imag
        return own

    def _mapped_factor(self, maps: dict[int, SphericalMap], m: int, degree: int) -> Wide:
        """The covariance factor of one signed order's spherical coefficients."""
        blocks = [block for block in self.region.covariance if (block.terms.m == m).any()]
        parts = []
        for index, conversion in maps.items():
            factor = np.zeros((self._highest(degree) + 1, blocks[0].factor.shape[1] if blocks else 1))
            for block in blocks[:1]:
                rows = (block.terms.series == index) & (block.terms.m == m) & (block.terms.n < len(factor))
                factor[block.terms.n[rows]] = block.factor[rows]
            parts.append(conversion.apply_to_columns(factor))
        return _sum(parts)

    def _error(self, maps: dict[int, SphericalMap], m: int, degree: int) -> Wide:
        """An error that is known only by its size has coefficients of about that size at most."""
        region, field = self.region, self.field
        floor = field.floor if field else region.report.error_estimate or 0.0
        bounds = []
        for index, conversion in maps.items():
            own = np.abs(self._padded(region.series[index].coefficients, m, degree))
            # Growing terms add up from the highest degree down, so those that were not fitted would swamp the rest.
            counted = np.arange(len(own)) <= (
                max(region.series[index].degree, degree) if field else region.series[index].degree
            )
            bounds.append(conversion.bound(floor * counted + EPSILON * own))
        if field:
            draws = {index: self._caution * self._padded(field.draws[index], m, degree) for index in maps}
            bounds.append(_sum(maps[index].apply_to_columns(draws[index]) for index in maps).norm())
            bounds += [maps[index].bound(_owed_to_prior(draws[index]), within_degrees=True) for index in maps]
        return _sum(bounds)


def find_home(regions: tuple[Region, ...], growing: bool, with_field: bool) -> Home | None:
    """A uniform applied field in the exterior is not the interior's.

    In a shell the errors of the two kinds of term can cancel, so the one estimate bounds neither: the field must.
    """
    homes = (
        Home(region, growing, region.error_field if with_field or region.side.is_shell else None)
        for region in regions
        if growing in region.side.boundaries
    )
    return next((home for home in homes if home.indices), None)


def zonal_harmonics(exterior: Spherical, r0: float, radius: float) -> Wide | None:
    """J_n = −a_nE/(a_0E radiusⁿ), for all n. None if a_0E cannot be told from zero."""
    zonal = exterior.value.at(0)
    doubt = exterior.error.at((0, 0)).to_float() if exterior.error else 0.0
    if abs(zonal.at(0).to_float()) <= doubt:
        return None
    ratio = zonal.over(zonal.at(0)).times(powers(r0 / radius, len(zonal.mantissa) - 1))
    return Wide(0.0 - ratio.mantissa, ratio.exponent)


def _owed_to_prior(draws: Floats) -> Floats:
    """By degree, how far the error has fallen from its peak.

    Data fix no degree better than a lower one. Such a fall only continues the spectrum beyond what they show,
    which serves for the sum of the terms, but can be wrong by any factor for one of them.
    """
    sizes = np.hypot.reduce(draws, axis=1)
    return np.maximum.accumulate(sizes) - sizes


def _sum(parts: Iterable[Wide]) -> Wide:
    return reduce(Wide.plus, parts)


def _store(target: Wide, m: int, row: Wide) -> None:
    target.mantissa[m], target.exponent[m] = row
