"""A scene as its user states it: lengths in its own unit, and all else in SI."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from sos_cli.arrays import Complexes, Floats
from sos_cli.geometry.placement import ORIGIN, Triple
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.units import METRES_PER_UNIT, VACUUM_PERMEABILITY, VACUUM_PERMITTIVITY

Dispersion = Callable[[Floats], Complexes]
"""The relative permittivity at wavelengths in vacuum, in metres."""


class Physics(NamedTuple):
    name: str
    potential_unit: str
    constant: str  # what it calls the permittivity
    moment: str  # and the polarisation
    # D = ε₀εE + P but B = μ₀(μH + M): the constant of the vacuum scales a magnet's energy, and not its potential.
    of_sources: float
    of_energy: float


ELECTRIC = Physics("electric", "V", "permittivity", "polarisation", VACUUM_PERMITTIVITY, VACUUM_PERMITTIVITY)
MAGNETIC = Physics("magnetic", "A", "permeability", "magnetisation", 1.0, VACUUM_PERMEABILITY)


@dataclass(frozen=True)
class Body:
    """A conductor has a `potential`, or else floats with a `charge`."""

    name: str
    spheroid: Spheroid
    permittivity: complex | Dispersion = 1.0
    polarisation: Triple = ORIGIN
    potential: float | None = None
    charge: float | None = None

    @property
    def conducts(self) -> bool:
        return self.potential is not None or self.charge is not None


class Source(NamedTuple):
    name: str
    at: Triple
    charge: float = 0.0
    dipole: Triple = ORIGIN


@dataclass(frozen=True)
class Scene:
    """The applied `field` is E or H, with the potential −field·r."""

    bodies: tuple[Body, ...]
    physics: Physics = ELECTRIC
    medium: complex = 1.0
    field: Triple = ORIGIN
    sources: tuple[Source, ...] = ()
    wavelengths: tuple[float, ...] = ()

    @property
    def spheroid(self) -> Spheroid:
        """The model's."""
        return self.bodies[0].spheroid

    @property
    def metres_per_unit(self) -> float:
        return METRES_PER_UNIT[self.spheroid.unit or "m"]

    @property
    def metres(self) -> float:
        """In R0."""
        return self.spheroid.r0 * self.metres_per_unit

    @property
    def unit_charge(self) -> float:
        """The charge, in SI, that has the potential 1 at the distance R0 in vacuum."""
        return 4 * math.pi * self.physics.of_sources * self.metres
