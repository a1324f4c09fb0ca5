"""a_nI, a_nE and J_n by degree and order: the rows that `sos show` lists."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Integers
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.terms import Terms
from sos_cli.harmonics.wide_numbers import Wide
from sos_cli.model.region import Region, warnings_of
from sos_cli.model.spherical_coefficients import Spherical, find_home, zonal_harmonics
from sos_cli.parts.sides import EXTERIOR

# A confocal degree 0 already has every even a_nE, so a table never stops at the fitted degree too soon.
LEAST_DEGREE = 8

KINDS = {"a_nI": True, "a_nE": False}  # whether the terms grow


class CoefficientTable:
    """Degrees 0 … `degree` of a model's regions, with J_n at `radius`."""

    def __init__(
        self,
        spheroid: Spheroid,
        regions: tuple[Region, ...],
        degree: int | None,
        radius: float | None,
        with_error: bool,
    ) -> None:
        self.body, self._highest = regions[0].body, limits.DEGREE
        if self.body:
            self._highest = int(min(self.body.highest_degree, limits.DEGREE))
            degree = min(LEAST_DEGREE if degree is None else limits.check_degree(degree), max(self._highest, 0))
            if self._highest >= 0:
                series, error = self.body.exterior(min(max(degree, 2), self._highest))
                regions = (Region(EXTERIOR, (series,), replace(regions[0].report, error_estimate=error)),)
        self.spheroid, self.regions, self.with_error = spheroid, regions, with_error
        self.homes = {
            kind: home for kind, growing in KINDS.items() if (home := find_home(regions, growing, with_error))
        }
        if degree is None:
            degree = max(region.degree for region in regions)
            if "a_nE" in self.homes and self.homes["a_nE"].focus_squared > 0:
                degree = max(degree, LEAST_DEGREE)
        self.degree = limits.check_degree(degree)
        self.order = min(self.degree, max(region.order for region in regions))
        self.radius = spheroid.r0 if radius is None else limits.finite_number(radius, "the radius")
        if not 1e-50 <= self.radius / spheroid.r0 <= 1e50:
            raise SosError(f"the radius {radius!r} must be a positive length in the unit of R0")

    @cached_property
    def spherical(self) -> dict[str, Spherical]:
        return {kind: home.spherical(self.degree, self.order) for kind, home in self.homes.items()}

    @cached_property
    def index(self) -> tuple[Integers, Integers]:
        """(m, n) of each row: by degree, and then orders 0, 1, −1, 2, −2, …"""
        orders = sorted(range(-self.order, self.order + 1), key=lambda m: (abs(m), m < 0))
        terms = Terms.up_to(self.degree, orders, 1)
        return terms.m, terms.n

    def columns(self) -> dict[str, Wide | None]:
        """The columns after n and m. One that belongs to a side that was not fitted is None."""
        parts = ["value", *["sigma"] * any(region.covariance for region in self.regions), *["error"] * self.with_error]
        return {
            kind + scaling + (f"_{part}" if part != "value" else ""): self.column(kind, part, scaling)
            for part in parts
            for scaling in ("", "_scaled")
            for kind in KINDS
        }

    def column(self, kind: str, part: str, scaled: object = False) -> Wide | None:
        """The `part` (value, sigma or error) of a_nI or a_nE, by row."""
        spherical = self.spherical.get(kind)
        values: Wide | None = getattr(spherical, part, None)
        if spherical is None or values is None:
            return None
        return (values if scaled else spherical.in_units(values, self.spheroid.r0)).at(self.index)

    def arrays(self) -> dict[str, Any]:
        m, n = self.index
        numbers = {
            name: np.full(len(n), np.nan) if column is None else column.to_float()
            for name, column in self.columns().items()
        }
        return {"n": n, "m": m, **numbers}

    @cached_property
    def zonal(self) -> tuple[Spherical, Wide | None, Wide | None] | None:
        """Order 0 of a_nE, then J_n and its sigma where they exist."""
        if "a_nE" not in self.homes:
            return None
        home, r0 = self.homes["a_nE"], self.spheroid.r0
        exterior = home.spherical(min(max(self.degree, 2), self._highest), 0)  # J_2 is given wherever it exists
        j = zonal_harmonics(exterior, r0, self.radius)
        known = j is not None and exterior.sigma is not None
        return exterior, j, home.zonal_sigmas(exterior.value.at(0), r0, self.radius) if known else None

    def caveats(self, every_order: bool) -> list[str]:
        """What a reader of the coefficients should know; `every_order` if all of them are listed in full."""
        caveats = warnings_of(self.regions)
        if self.body:
            return caveats + [self.body.about_series] * (every_order and not self.body.is_bounded)
        for kind in self.homes if every_order else ():
            if (degree := self._first_undetermined(kind)) is not None:
                caveats.append(
                    f"from degree {degree} on, the fit's error could account for all of each {kind}: "
                    "read them as a series that matches the data, not as the field's own coefficients"
                )
        if "a_nE" in self.homes and self.homes["a_nE"].diverges_on_surface:
            focus = self.homes["a_nE"].focus_squared ** 0.5 * self.spheroid.r0
            caveats.append(
                f"the a_nE series does not converge on the surface: it diverges for r < {focus:.6g}, which "
                f"takes in the {'poles' if self.spheroid.mu > 0 else 'equator'}. The model does not rely on it, so use "
                "`sos eval` for the potential there"
                + ("" if self.with_error else ", and `sos show --error` for how many digits of each a_nE are right")
            )
        return caveats

    def _first_undetermined(self, kind: str) -> int | None:
        """The degree from which the error bound swamps both the coefficients and the leading one."""
        spherical = self.spherical[kind]
        if spherical.error is None:
            return None
        size, bound = (np.abs(wide.to_float()).max(axis=0) for wide in (spherical.value, spherical.error))
        known = size > bound
        swamped = ~known & (bound > 1e-2 * size[known][:3].max(initial=0.0))
        swamped[: np.flatnonzero(known).max(initial=-1) + 1] = False
        return int(np.argmax(swamped)) if swamped.any() and known.any() else None
