"""The units that a well-known value of G names."""

from typing import NamedTuple

from sos_cli.unit_algebra import Unit, named

G_IN_SI = 6.67430e-11  # CODATA 2018
AGREEMENT = 0.01  # people round G to two or three digits


class UnitSystem(NamedTuple):
    length: str
    mass: Unit
    potential: Unit

    @property
    def G(self) -> float:
        own = self.potential * named(self.length) / self.mass
        return G_IN_SI * (named("m3 kg-1 s-2").factor_to(own) or 0.0)

    @property
    def density(self) -> Unit:
        return self.mass / named(self.length) ** 3


SYSTEMS = tuple(
    UnitSystem(length, named(mass), named(potential))
    for length, mass, potential in (
        ("m", "kg", "m2 s-2"),
        ("cm", "g", "cm2 s-2"),
        ("km", "kg", "km2 s-2"),
        ("au", "Msun", "au2 yr-2"),
        ("au", "Msun", "au2 day-2"),
        ("pc", "Msun", "km2 s-2"),
        ("pc", "Msun", "pc2 Myr-2"),
        ("kpc", "Msun", "km2 s-2"),
        ("kpc", "1e10 Msun", "km2 s-2"),
        ("kpc", "Msun", "kpc2 Myr-2"),
        ("kpc", "Msun", "kpc2 Gyr-2"),
        ("Mpc", "Msun", "km2 s-2"),
        ("Mpc", "1e10 Msun", "km2 s-2"),
    )
)


def units_of(G: float) -> UnitSystem | None:
    """None for any other G, such as 1."""
    return next((system for system in SYSTEMS if abs(G / system.G - 1) < AGREEMENT), None)
