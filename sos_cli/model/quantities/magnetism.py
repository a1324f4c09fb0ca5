"""Geomagnetism's elements D, I, F and H, from B to the geodetic north, east and down: X, Y and Z."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sos_cli.arrays import EPSILON, Floats
from sos_cli.errors import SosError
from sos_cli.geometry.frames import Vector
from sos_cli.model.evaluation import Components, Evaluator, Sample
from sos_cli.model.meaning import Kind
from sos_cli.model.quantities.potential import FLUX_DENSITY, STRENGTH, real_potential, true_potential
from sos_cli.model.quantities.quantity import Quantity, UnitRule, always
from sos_cli.parts.part import Functionals

ROUNDING = 8 * EPSILON  # of a component, as a share of the whole field


def magnetic(model: Evaluator) -> None:
    true_potential(model)
    if Kind.MAGNETIC not in model.meaning.kind:
        kinds = " or ".join(model.meaning.kind.names)
        raise SosError(f"it is for a magnetic field, and this model's is {kinds}")


def not_gravity(model: Evaluator) -> None:
    true_potential(model)
    if model.meaning.kind is Kind.GRAVITY:
        raise SosError("it is for a magnetic or an electric field, and this model's is gravity; ask for gravity")


def _vector(model: Evaluator) -> Quantity:
    """B, which counts a magnetic material; or else minus the gradient."""
    return FLUX_DENSITY if model.meaning.kind is Kind.MAGNETIC else STRENGTH


def _has_one_medium(model: Evaluator) -> None:
    for need in _vector(model).needs[1:]:
        need(model)


def _field(at: Sample) -> Vector:
    """The field's north, east and down components; for a complex field, their amplitudes."""
    field = np.asarray(_vector(at.evaluator).formula(at.in_frame("ned")))
    north, east, down = np.abs(field) if at.evaluator.is_complex else field
    return north, east, down


def _declination(north: Floats, east: Floats, down: Floats) -> Floats:
    has_bearing = np.abs(north) + np.abs(east) > ROUNDING * np.abs(down)
    return np.where(has_bearing, np.degrees(np.arctan2(east, north)), np.nan)


def _declination_slopes(north: Floats, east: Floats, down: Floats) -> Vector:
    horizontal = np.where(np.isnan(_declination(north, east, down)), np.nan, np.hypot(north, east))
    return np.degrees(-east / horizontal) / horizontal, np.degrees(north / horizontal) / horizontal, 0 * down


def _inclination(north: Floats, east: Floats, down: Floats) -> Floats:
    horizontal = np.hypot(north, east)
    return np.where((horizontal > 0) | (down != 0), np.degrees(np.arctan2(down, horizontal)), np.nan)


def _inclination_slopes(north: Floats, east: Floats, down: Floats) -> Vector:
    horizontal, whole = np.hypot(north, east), _intensity(north, east, down)
    across = np.degrees(-down / whole) / whole
    return across * north / horizontal, across * east / horizontal, np.degrees(horizontal / whole) / whole


def _intensity(north: Floats, east: Floats, down: Floats) -> Floats:
    return np.hypot(np.hypot(north, east), down)


def _intensity_slopes(north: Floats, east: Floats, down: Floats) -> Vector:
    whole = _intensity(north, east, down)
    return north / whole, east / whole, down / whole


def _element(name: str, title: str, value: Callable[..., Floats], slopes: Callable[..., Vector]) -> Quantity:
    """`slopes` are the derivatives of the `value` by X, Y and Z."""

    @np.errstate(divide="ignore", invalid="ignore")
    def change(at: Sample) -> Functionals:
        of_vector = _vector(at.evaluator).change
        assert of_vector
        along = np.array(np.broadcast_arrays(*slopes(*_field(at))))
        return of_vector(at.in_frame("ned")).mapped(lambda _, weights: np.sum(weights * along, axis=1, keepdims=True))

    def formula(at: Sample) -> Components:
        return [value(*_field(at))]

    unit = UnitRule("the field's", lambda model: _vector(model).unit.of(model))
    return Quantity(name, title, unit, formula, change, (not_gravity, _has_one_medium), derivatives=1, needs_shape=True)


_as_angle = partial(replace, unit=always("degree"), needs=(magnetic, real_potential))
_as_size = partial(replace, is_per_length=True, is_field=True)

QUANTITIES = (
    _as_angle(
        _element("declination", "declination, east of geodetic north", _declination, _declination_slopes),
        undefined="the field has no horizontal part",
    ),
    _as_angle(
        _element("inclination", "inclination, below the horizontal", _inclination, _inclination_slopes),
        undefined="the field has no direction, or is vertical",
    ),
    _as_size(
        _element("intensity", "total intensity", _intensity, _intensity_slopes),
        needs_shape=False,
        undefined="there is no field",
    ),
    _as_size(
        _element(
            "horizontal_intensity",
            "horizontal intensity",
            lambda north, east, _: np.hypot(north, east),
            lambda north, east, down: _intensity_slopes(north, east, 0 * down),
        ),
        undefined="the field has no horizontal part",
    ),
)
