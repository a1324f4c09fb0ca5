"""The rows of a fit: a boundary condition applied to a basis. Neither knows the other."""

from dataclasses import dataclass

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.harmonics.basis import Basis
from sos_cli.solve.samples import Samples

GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


@dataclass(frozen=True)
class Unknowns:
    """The series to be fitted for one region, all in one kind of basis."""

    region: str
    basis_name: str
    mu: float
    bounds: tuple[float, float]
    damping: float = 0.0
    # In an interior Neumann problem the constant has no flux. Its column measures the net flux instead.
    measures_net_flux: bool = False

    @property
    def surfaces(self) -> tuple[float, ...]:
        """R/R0 of the surface that bounds each series."""
        return self.bounds[::-1] if self.region == "shell" else (1.0,)

    @property
    def bases(self) -> tuple[Basis, ...]:
        growths = (True, False) if self.region == "shell" else (self.region == "interior",)
        return tuple(
            Basis.on_spheroid(self.basis_name, growing, self.mu, radius)
            for growing, radius in zip(growths, self.surfaces, strict=True)
        )

    def rows(self, samples: Samples, series: int, degree: int, orders: range) -> Floats:
        """alpha T + beta dT/dn at the samples, as a table."""
        basis, rho, z = self.bases[series], samples.rho, samples.z
        table = basis.table(rho, z, degree, orders, samples.on_surface)
        if not samples.has_flux:
            return table
        table *= samples.alpha
        flux = np.flatnonzero(samples.beta)
        rho, z, beta = rho[flux], z[flux], samples.beta[flux]
        slope = basis.slope_table(rho, z, 1 + self.mu, degree, orders, samples.on_surface)
        if self.measures_net_flux and orders.start == 0:
            slope[0, 0] = 1.0
        table[:, :, flux] += slope * (beta / np.hypot(rho, (1 + self.mu) * z))
        return table

    def probes(self, count: int, with_longitude: bool) -> tuple[Floats, Floats, Floats]:
        """(rho, z, lon) of places all over the boundary, at which to judge the error."""
        steps = np.linspace(-1, 1, count)
        latitude = np.arcsin(steps) if with_longitude else np.pi / 2 * steps
        aspect = (1 + self.mu) ** 0.5
        if self.basis_name == "sos" and self.region != "interior" and aspect > 1.5:
            # Decaying spherical terms vary fastest near the poles of a flat shape.
            seen_from_centre = np.arctan2(aspect * np.sin(latitude[::3]), np.cos(latitude[::3]))
            latitude = np.concatenate([latitude, seen_from_centre])
        rho, z = (np.outer(self.surfaces, part).ravel() for part in (np.cos(latitude), np.sin(latitude) / aspect))
        return rho, z, GOLDEN_ANGLE * np.arange(len(z)) * with_longitude
