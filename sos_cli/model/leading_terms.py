"""A model's lowest terms under the names that their fields give them: charge, capacitance and Gauss's dipole."""

import math
from typing import NamedTuple

import numpy as np

from sos_cli.model.contents import Contents, rotation_of
from sos_cli.model.meaning import Kind
from sos_cli.parts.sides import EXTERIOR
from sos_cli.unit_algebra import Unit, named
from sos_cli.units import VACUUM_PERMITTIVITY

COULOMB = 4 * math.pi * VACUUM_PERMITTIVITY


class Measured(NamedTuple):
    value: float
    error: float


def monopole_unit(model: Contents) -> Unit | None:
    """That of a_0E, which is GM in gravity."""
    unit, length = model.meaning.unit, model.spheroid.unit
    return unit * named(length) if unit and length else None


def coulombs(model: Contents, monopole: float) -> float | None:
    """The charge 4π ε₀ a_0E, if the model's units are known and electric."""
    unit = monopole_unit(model)
    factor = unit and unit.factor_to(named("V m"))
    return COULOMB * monopole * factor if factor else None


def conductors_radius(model: Contents, monopole: float) -> Measured | None:
    """a_0E/V, the radius of the sphere of the same capacitance; if the model's surface is all at one potential V."""
    part = next((part for side, part in model.regions if side == EXTERIOR), None)
    if not (part and part.report.preview and Kind.ELECTRIC in model.meaning.kind) or part.order or rotation_of(model):
        return None
    # More points than a series of its degree could be level at by chance.
    nu = np.linspace(-np.pi / 2, np.pi / 2, 2 * max(series.degree for series in part.series) + 9)
    values = part.at(np.cos(nu), 0 * nu, np.sin(nu) / model.spheroid.aspect)[0]
    level, error = float(values.mean()), part.report.error_estimate or 0.0
    if part.report.warnings or np.ptp(values) > 2 * error or abs(level) <= 10 * error:  # it would have no digit
        return None
    return Measured(monopole / level, abs(monopole / level) * error / abs(level))
