"""Everything that a model holds, as plain data."""

import math
from dataclasses import dataclass

from sos_cli.errors import SosError, quote
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.region import Region

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class InclusionResults:
    """What `sos inclusion` reports, each by its x, y and z components.

    The dipole moment p is such that the far potential is −E·r + p·r/r³.
    """

    applied_field: Triple
    inner_field: Triple
    depolarisation_factors: Triple
    dipole_moment: Triple


@dataclass(frozen=True, eq=False)
class Solution:
    spheroid: Spheroid
    regions: tuple[Region, ...]
    omega: float = 0.0
    inclusion: InclusionResults | None = None
    # The radius of an ICGEM model, which is then the default for J_n.
    reference_radius: float | None = None


def finite_number(value: object, name: str) -> float:
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise SosError(f"{name} must be a finite number, not {quote(value)}")
    return number


def checked_omega(omega: object) -> float:
    rate = finite_number(omega, "omega")
    if abs(rate) > 1e50:
        raise SosError(f"omega = {rate!r} is outside the limit of 1e50; give it in radians per unit of time")
    return rate
