"""The rows of a fit: a boundary condition applied to a basis. Neither knows the other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sos_cli.arrays import Flags, Floats, Integers
from sos_cli.geometry.angles import GOLDEN_ANGLE
from sos_cli.geometry.spheroid import Spheroid, slenderness
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.derivative import gradient_tables
from sos_cli.harmonics.terms import Terms
from sos_cli.parts.sides import Side
from sos_cli.solve.observations.equations import Equations
from sos_cli.solve.observations.unseen import Unseen

NONE_UNSEEN = Unseen()


@dataclass(frozen=True)
class Unknowns:
    """The series to be fitted on one side: those of `family`, to a degree yet to be chosen, and any `companion`."""

    side: Side
    family: Family
    shape: Spheroid
    damping: float = 0.0
    # In an interior Neumann problem the constant has no flux. Its column measures the net flux instead.
    measures_net_flux: bool = False
    # The degree of a decaying series of the other family, which is the lower of the two.
    companion: int | None = None
    unseen: Unseen = NONE_UNSEEN

    def __str__(self) -> str:
        return f"{self.side.name}, {self.family.value + ' basis' if self.companion is None else 'both bases'}"

    @cached_property
    def series_count(self) -> int:
        """Not counting the companion."""
        return len(self.side.boundaries)

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        own, other = (self.side.bases(family, self.shape) for family in (self.family, self.family.other))
        return own if self.companion is None else (*own, other[-1])

    @property
    def decaying_spherical(self) -> list[Basis]:
        """The paper's decaying bases, off a sphere. They vary fastest where the surface is nearest the centre."""
        return [basis for basis in self.bases if self.shape.mu and not (basis.growing or basis.c2)]

    @property
    def checks(self) -> int:
        """The redundancy that a fit needs. Data symmetric about the equator satisfy half by symmetry alone."""
        return 2 * len(self.bases)

    def degrees(self, degree: int) -> list[int]:
        """Of each series."""
        return [degree] * self.series_count + ([] if self.companion is None else [self.companion])

    def terms(self, degree: int, orders: Sequence[int]) -> tuple[Terms, Integers]:
        """The terms of these signed orders, and the rank of each: its degree, or −1 for the companion's, which lead."""
        own = Terms.up_to(degree, orders, self.series_count)
        if self.companion is None:
            return own, own.n
        other = Terms.up_to(self.companion, orders, 1)
        parts = ((other.series + self.series_count, own.series), (other.n, own.n), (other.m, own.m))
        return Terms(*map(np.concatenate, parts)), np.concatenate([np.full(len(other), -1), own.n])

    def pinned(self, terms: Terms) -> Flags:
        """Which of these terms are held at zero."""
        if self.unseen == NONE_UNSEEN:
            return np.zeros(len(terms), dtype=bool)
        return self.unseen.among(terms, np.array([basis.growing for basis in self.bases])[terms.series])

    def rows(self, equations: Equations, series: int, degree: int, orders: range) -> np.ndarray:
        """alpha T + d·∇T of each equation, as a table for `Terms.gather`."""
        basis, on_surface = self.bases[series], equations.on_surface
        table: np.ndarray = basis.table(equations.rho, equations.z, degree, orders, on_surface)
        if not equations.has_gradient:
            return table
        table *= equations.alpha
        which = np.flatnonzero(np.any(equations.directions, axis=0))
        some = equations.take(which)
        by_rho, by_lon, by_z = gradient_tables(basis, some.rho, some.z, degree, orders, on_surface)
        outward, upward = some.meridional_direction
        table[:, :, which] += outward * by_rho + upward * by_z
        if self.measures_net_flux and orders.start == 0:
            table[0, 0, which] = some.normal / np.hypot(some.rho, self.shape.aspect_squared * some.z)
        if some.east.any():
            table = table + 0j
            table[:, :, which] += 1j * some.east * by_lon
        return table

    def probes(self, count: int, with_longitude: bool) -> tuple[Floats, Floats, Floats]:
        """(rho, z, lon) of places all over the boundary, at which to judge the error."""
        steps = np.arange(1 - count, count, 2) / (count - 1)  # exact mirror images share their tables
        latitude = np.arcsin(steps) if with_longitude else np.pi / 2 * steps
        aspect = self.shape.aspect
        if self.decaying_spherical and slenderness(self.shape) > 1.5:
            seen_from_centre = np.arctan2(aspect * np.sin(latitude[::3]), np.cos(latitude[::3]))
            latitude = np.concatenate([latitude, seen_from_centre])
        radii = list(self.side.boundaries.values())
        rho, z = (np.outer(radii, part).ravel() for part in (np.cos(latitude), np.sin(latitude) / aspect))
        return rho, z, GOLDEN_ANGLE * np.arange(len(z)) * with_longitude
