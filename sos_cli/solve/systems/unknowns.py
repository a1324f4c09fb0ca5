"""The rows of a fit: a boundary condition applied to a basis. Neither knows the other."""

from dataclasses import dataclass

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.geometry.angles import GOLDEN_ANGLE
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.model.sides import Side
from sos_cli.solve.observations.equations import Equations


@dataclass(frozen=True)
class Unknowns:
    """The series to be fitted for one region, all in one kind of basis."""

    side: Side
    family: Family
    shape: Spheroid
    damping: float = 0.0
    # In an interior Neumann problem the constant has no flux. Its column measures the net flux instead.
    measures_net_flux: bool = False

    def __str__(self) -> str:
        return f"{self.side.name}, {self.family.value} basis"

    @property
    def bases(self) -> tuple[Basis, ...]:
        return self.side.bases(self.family, self.shape)

    def rows(self, samples: Equations, series: int, degree: int, orders: range) -> Floats:
        """alpha T + beta dT/dn at the samples, as a table."""
        basis, rho, z = self.bases[series], samples.rho, samples.z
        table = basis.table(rho, z, degree, orders, samples.on_surface)
        if not samples.has_flux:
            return table
        table *= samples.alpha
        flux = np.flatnonzero(samples.beta)
        rho, z, beta = rho[flux], z[flux], samples.beta[flux]
        slope = basis.slope_table(rho, z, self.shape.aspect_squared, degree, orders, samples.on_surface)
        if self.measures_net_flux and orders.start == 0:
            slope[0, 0] = 1.0
        table[:, :, flux] += slope * (beta / np.hypot(rho, self.shape.aspect_squared * z))
        return table

    def probes(self, count: int, with_longitude: bool) -> tuple[Floats, Floats, Floats]:
        """(rho, z, lon) of places all over the boundary, at which to judge the error."""
        steps = np.linspace(-1, 1, count)
        latitude = np.arcsin(steps) if with_longitude else np.pi / 2 * steps
        aspect = self.shape.aspect
        if any(basis.c2 == 0 and not basis.growing for basis in self.bases) and aspect > 1.5:
            # Decaying spherical terms vary fastest near the poles of a flat shape.
            seen_from_centre = np.arctan2(aspect * np.sin(latitude[::3]), np.cos(latitude[::3]))
            latitude = np.concatenate([latitude, seen_from_centre])
        radii = list(self.side.boundaries.values())
        rho, z = (np.outer(radii, part).ravel() for part in (np.cos(latitude), np.sin(latitude) / aspect))
        return rho, z, GOLDEN_ANGLE * np.arange(len(z)) * with_longitude
