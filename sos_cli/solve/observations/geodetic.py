"""Geodesy's observations as linear conditions on the disturbing potential T, in m²/s².

Heiskanen and Moritz, Physical Geodesy (1967), section 2-13. With γ the normal gravity, a disturbance is −∂T/∂up,
an anomaly is that plus (∂γ/∂up) T/γ, and a height is T/γ.
"""

from collections.abc import Collection, Mapping

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.systems import exact_system, express, locate
from sos_cli.model.geodesy.normal_field import NormalField
from sos_cli.model.meaning import SPECIFIC_ENERGY, Meaning
from sos_cli.solve.observations.conditions import GEODETIC
from sos_cli.unit_algebra import named
from sos_cli.units import length_ratio

MILLIGALS = 1e5  # in 1 m/s²


def is_among(names: Collection[str]) -> bool:
    return any(name in GEODETIC for name in names)


def checked_meaning(spheroid: Spheroid, omega: float, potential_unit: str | None) -> Meaning:
    if spheroid.body is None:
        raise SosError(
            "gravity anomalies and geoid heights refer to a body's normal field; name it, as in --body wgs84"
        )
    if omega or (potential_unit and named(potential_unit).factor_to(SPECIFIC_ENERGY) != 1):
        raise SosError("gravity anomalies and geoid heights give T, which has no rotation and is in m2 s-2")
    return Meaning.stated(spheroid.unit, unit=SPECIFIC_ENERGY)


def check_size(name: str, values: Floats, spheroid: Spheroid) -> None:
    """Observed gravity under an anomaly's name would give a T as large as the whole potential."""
    assert spheroid.body
    gravity = MILLIGALS * spheroid.body.gm / (spheroid.r0 * length_ratio(spheroid.unit, "m")) ** 2
    if name.startswith("gravity") and (usual := abs(float(np.median(values)))) > gravity / 2:
        raise SosError(f"{name} is about {usual:.3g} mGal, as gravity itself is; subtract normal_gravity from it first")


def weights(name: str, spheroid: Spheroid, at: Points) -> tuple[Floats, float]:
    """Those of T and of its upward slope, at points in units of R0, and for a slope per R0."""
    assert spheroid.body
    metres = spheroid.r0 * length_ratio(spheroid.unit, "m")
    normal = NormalField(spheroid.shape, metres, spheroid.body.gm, spheroid.body.omega**2)
    if name == "gravity_disturbance":
        return np.zeros(len(at.z)), -MILLIGALS / metres
    gravity = normal.gravity(at.rho, at.z)
    if name == "gravity_anomaly":
        return MILLIGALS * normal.gravity_slope(at.rho, at.z, *at.normal(spheroid.shape)) / gravity, -MILLIGALS / metres
    return 1 / gravity, 0.0


def on_spheroid(spheroid: Spheroid, positions: Mapping[str, Floats], span: slice) -> dict[str, Floats]:
    """With the `span` of the points moved to their feet: a geoid height does not depend on its station's own."""
    if exact_system(positions).on_surface:
        return dict(positions)
    moved = dict(positions if "height" in positions else express(spheroid, locate(spheroid, positions), "geodetic"))
    moved["height"] = moved["height"].copy()
    moved["height"][span] = 0.0
    return moved
