"""A model's numbers at points of the body's frame: each point takes its region, and rotation is added."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from sos_cli import machine
from sos_cli.arrays import EPSILON, Complexes, Flags, Floats
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.derivative import ROWS
from sos_cli.parts.part import Noise
from sos_cli.parts.region import Region
from sos_cli.parts.sides import Side

Quantity = Literal["potential", "gradient", "tensor", "circular_speed", "sigma", "error"]
DERIVATIVES = {"gradient": 1, "tensor": 2}

BLOCK = 32768
SHARED_RINGS_BLOCK = 262144


class Evaluator:
    """A point in none of the regions, or not on `side` if one is given, gives nan."""

    def __init__(self, spheroid: Spheroid, regions: tuple[Region, ...], omega: float, side: Side | None) -> None:
        self.spheroid, self.omega, self.side = spheroid, omega, side
        usable = [region for region in regions if side is None or side.overlaps(region.side)]
        if side and not usable:
            raise SosError(
                f"the model has no {side.name}, only the other side; fit it with --{side.name} or with no side"
            )
        self.regions = sorted(usable, key=lambda region: -region.side.outer)  # the surface goes to the exterior
        self.divergence: str | None = None  # a warning, once some point has called for it

    def require_covariance(self) -> None:
        noise = max(region.part.noise for region in self.regions)
        if noise is Noise.NONE:
            raise SosError("the model of a density has no noise, and so no sigma; see --error")
        if noise is Noise.UNKNOWN:
            raise SosError("the model holds no covariance, so it has no sigma; fit it again with --covariance")

    @property
    def order(self) -> int:
        return max(region.part.order for region in self.regions)

    def require_error_estimate(self) -> None:
        if any(region.report.error_estimate is None for region in self.regions):
            raise SosError("the model was not fitted here, so it has no error estimate")

    def parts_from_surface(self, radius: Floats) -> bool:
        """Whether some of these R/R0 would not be served by the region that serves the surface."""
        squares = radius[np.isfinite(radius)] ** 2
        sides = [self.regions[0].side, *([self.side] if self.side else [])]
        return all(side.contains(np.ones(1), 0.0)[0] for side in sides) and not all(
            side.contains(squares, self.spheroid.placing_error).all() for side in sides
        )

    def expect(self, points: int, derivatives: int) -> None:
        """Say how much work is coming, so that the kernels load if it is enough."""
        machine.cap_linear_algebra()
        terms = max(region.part.cost for region in self.regions)
        kernel_loader.expect(points * terms * (1 + derivatives**2))

    def at(self, quantity: Quantity, x: Floats, y: Floats, z: Floats) -> Floats:
        """At scattered points, as [point, component]."""
        result = np.empty((len(z), ROWS[DERIVATIVES.get(quantity, 0)]))

        def fill(part: slice) -> None:
            with np.errstate(over="ignore", invalid="ignore"):
                result[part] = self._at_block(quantity, x[part], y[part], z[part]).T

        kernel_loader.for_each(fill, kernel_loader.shares(len(z), SHARED_RINGS_BLOCK if self.order else BLOCK))
        return result

    def around_rings(self, rho: Floats, z: Floats, gradient: bool) -> Complexes:
        """The Fourier coefficients of V, and then of its gradient, as [component, order, ring]."""
        r0 = self.spheroid.r0
        result = np.zeros((4 if gradient else 1, self.order + 2, len(z)), dtype=np.complex128)
        covered = np.zeros(len(z), dtype=bool)
        for region, members in self._members((rho / r0) ** 2, z / r0):
            covered |= members
            self._watch(region, rho[members] / r0, 0 * rho[members], z[members] / r0)
            waves = region.part.around_rings(rho[members] / r0, z[members] / r0, gradient)
            result[:, : waves.shape[1], slice(None) if members.all() else members] += waves
        result[0, 0] += (self.omega * rho) ** 2 / 2
        if gradient:
            result[1:] *= 1 / r0
            result[1, 1] += self.omega**2 * rho
            result[2, 1] -= 1j * self.omega**2 * rho
        result[:, 0, ~covered] = np.nan
        return result

    def _at_block(self, quantity: Quantity, x: Floats, y: Floats, z: Floats) -> Floats:
        if quantity == "circular_speed":
            by_x, by_y, _ = self._at_block("gradient", x, y, z)
            return np.sqrt(0.0 - (x * by_x + y * by_y))[None]
        r0, derivatives = self.spheroid.r0, DERIVATIVES.get(quantity, 0)
        scaled = (x, y, z) if r0 == 1 else (x / r0, y / r0, z / r0)
        result = None
        for region, members in self._members(scaled[0] * scaled[0] + scaled[1] * scaled[1], scaled[2]):
            index = None if members.all() else np.flatnonzero(members)
            points = scaled if index is None else (scaled[0].take(index), scaled[1].take(index), scaled[2].take(index))
            self._watch(region, *points)
            if quantity == "error":
                values = region.part.error(*points)[None]
            else:
                values = (
                    region.part.sigma(*points)[None] if quantity == "sigma" else region.part.at(*points, derivatives)
                )
            if index is None:
                result = values
                break
            if result is None:
                result = np.full((len(values), len(z)), np.nan)
            for row, component in zip(result, values, strict=True):
                row[index] = component
        if result is None:
            return np.full((ROWS[derivatives], len(z)), np.nan)
        for _ in range(derivatives):
            result /= r0
        if self.omega and quantity == "gradient":
            result[:2] += self.omega**2 * np.stack([x, y])
        elif self.omega and quantity == "tensor":
            result[[0, 3]] += self.omega**2  # xx and yy
        elif self.omega and quantity == "potential":
            result += self.omega**2 / 2 * (x * x + y * y)
        elif self.omega and quantity == "error":
            result += 2 * EPSILON * self.omega**2 * (x * x + y * y)  # the rounding of that term
        return result

    def _watch(self, region: Region, x: Floats, y: Floats, z: Floats) -> None:
        """A fit is judged on its boundary, but nothing vouches for a published series as deep as the user's shape."""
        if not self.divergence and region.part.may_diverge and (found := region.part.divergence(x, y, z)):
            distance = np.linalg.norm([np.broadcast_to(axis, z.shape)[found.point] for axis in (x, y, z)])
            self.divergence = (
                f"the series diverges at r = {distance * self.spheroid.r0:.6g}: its "
                f"highest degrees grow there, to {found.share:.1g} of its largest term, as they do below the "
                "sources. The values there may be wrong by far more; use points farther out, or a lower --degree"
            )

    def _members(self, rho_squared: Floats, z: Floats) -> Iterator[tuple[Region, Flags]]:
        radius_squared = rho_squared + self.spheroid.aspect_squared * (z * z)
        doubt = self.spheroid.placing_error
        free = self.side.contains(radius_squared, doubt) if self.side else None
        for region in self.regions:
            members = region.side.contains(radius_squared, doubt)
            if free is not None:
                members &= free
            if members.any():
                yield region, members
                free = ~members if free is None else free & ~members
