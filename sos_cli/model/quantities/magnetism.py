"""Geomagnetism's elements D, I, F and H, from −∇V to the geodetic north, east and down: X, Y and Z."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sos_cli.arrays import EPSILON, Floats
from sos_cli.errors import SosError
from sos_cli.geometry.frames import Vector
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.meaning import Kind
from sos_cli.model.quantities.potential import FIELD_UNIT
from sos_cli.model.quantities.quantity import Quantity, always
from sos_cli.model.sample import Components, Sample

ROUNDING = 8 * EPSILON  # of a component, as a share of the whole field


def magnetic(model: Evaluator) -> None:
    if Kind.MAGNETIC not in model.meaning.kind:
        kinds = " or ".join(model.meaning.kind.names)
        raise SosError(f"it is for a magnetic field, and this model's is {kinds}")


def not_gravity(model: Evaluator) -> None:
    if model.meaning.kind is Kind.GRAVITY:
        raise SosError("it is for a magnetic or an electric field, and this model's is gravity; ask for gravity")


def _field(at: Sample) -> Vector:
    north, east, down = at.in_frame("ned").gradient
    return 0.0 - north, 0.0 - east, 0.0 - down


def _declination(north: Floats, east: Floats, down: Floats) -> Floats:
    has_bearing = np.abs(north) + np.abs(east) > ROUNDING * np.abs(down)
    return np.where(has_bearing, np.degrees(np.arctan2(east, north)), np.nan)


def _inclination(north: Floats, east: Floats, down: Floats) -> Floats:
    horizontal = np.hypot(north, east)
    return np.where((horizontal > 0) | (down != 0), np.degrees(np.arctan2(down, horizontal)), np.nan)


def _intensity(north: Floats, east: Floats, down: Floats) -> Floats:
    return np.hypot(np.hypot(north, east), down)


def _horizontal_intensity(north: Floats, east: Floats, down: Floats) -> Floats:
    return np.hypot(north, east)


def _of(element: Callable[[Floats, Floats, Floats], Floats]) -> Callable[[Sample], Components]:
    return lambda at: [element(*_field(at))]


_angle = partial(Quantity, unit=always("degree"), needs=(magnetic,), derivatives=1, needs_shape=True)
_size = partial(Quantity, unit=FIELD_UNIT, needs=(not_gravity,), derivatives=1, is_per_length=True, is_field=True)

QUANTITIES = (
    _angle(
        "declination",
        "declination, east of geodetic north",
        formula=_of(_declination),
        undefined="the field has no horizontal part",
    ),
    _angle(
        "inclination", "inclination, below the horizontal", formula=_of(_inclination), undefined="there is no field"
    ),
    _size("intensity", "total intensity", formula=_of(_intensity)),
    _size("horizontal_intensity", "horizontal intensity", formula=_of(_horizontal_intensity), needs_shape=True),
)
