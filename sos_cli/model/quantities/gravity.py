"""The quantities of physical geodesy, as in Barthelmes, Definition of Functionals of the Geopotential (GFZ, 2013).

W is the model with its rotation, U the normal field, U0 its value on the spheroid, and T = W − U.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError, warn
from sos_cli.geometry.angles import sin_cos
from sos_cli.geometry.geodetic import cylindrical_to_geodetic
from sos_cli.geometry.surface import similar_radius
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.geodesy.gravity_field import GravityField, doubts, gravity_field
from sos_cli.model.geodesy.level_surface import Normals
from sos_cli.model.quantities.quantity import Quantity, always
from sos_cli.model.sample import Sample
from sos_cli.parts.sides import EXTERIOR, INTERIOR
from sos_cli.progress import note
from sos_cli.unit_algebra import named

STANDARD_GRAVITY = 9.80665  # m/s², by definition

SI_UNITS = {"mGal": "m s-2", "arcsec": "rad"}

Formula = Callable[[GravityField, Sample], Floats]  # in SI


def gravity(model: Evaluator) -> None:
    if gravity_field(model.model).is_disturbing:
        note("the model has under half of the body's GM, so it is taken to be the disturbing potential T itself")
    for message in doubts(model.model):
        warn(message)


def normal_field(model: Evaluator) -> None:
    normal = gravity_field(model.model).normal
    if not normal.gm > normal.omega_squared * normal.radius**3:
        raise SosError(
            f"a GM of {normal.gm:.3g} m³/s² could not hold the spheroid together at this rotation, so there is no "
            "normal field. If the model is a difference or a band, give it a --body"
        )


def surface(model: Evaluator) -> None:
    side = max((region.side for region in model.model.regions), key=lambda side: side.outer)
    if side.is_shell and not side.inner <= 1 <= side.outer:
        raise SosError("the model's shell does not reach the spheroid; fit it with --exterior")


def _up(at: Sample) -> tuple[Floats, Floats]:
    """The sine and cosine of the geodetic latitude."""
    return sin_cos(cylindrical_to_geodetic(at.evaluator.spheroid, at.points.rho, at.points.z)[0])


def _gravity(field: GravityField, at: Sample) -> Floats:
    outward, east, axial = field.gradient(at)
    return np.sqrt(outward * outward + east * east + axial * axial)


def _normal_gravity(field: GravityField, at: Sample) -> Floats:
    return field.normal.gravity(at.points.rho, at.points.z)


def _height_anomaly(field: GravityField, at: Sample) -> Floats:
    return field.disturbing_potential(at) / _normal_gravity(field, at)


def _geoid_height(field: GravityField, at: Sample) -> Floats:
    return Normals(at).level() * field.metres


def _geopotential_height(field: GravityField, at: Sample) -> Floats:
    return field.above_level(at) / -STANDARD_GRAVITY


def _disturbance(field: GravityField, at: Sample) -> Floats:
    return _gravity(field, at) - _normal_gravity(field, at)


def _anomaly(field: GravityField, at: Sample) -> Floats:
    """Molodensky's: the normal gravity is that on the telluroid."""
    (sine, cosine), lower = _up(at), _height_anomaly(field, at) / field.metres
    return _gravity(field, at) - field.normal.gravity(at.points.rho - lower * cosine, at.points.z - lower * sine)


def _zenith(field: GravityField, at: Sample) -> tuple[Floats, Floats, Floats]:
    """−∇W to the north, the east and up."""
    (outward, east, axial), (sine, cosine) = field.gradient(at), _up(at)
    return outward * sine - axial * cosine, 0.0 - east, -(outward * cosine + axial * sine)


def _deflection(axis: int) -> Formula:
    def angle(field: GravityField, at: Sample) -> Floats:
        zenith = _zenith(field, at)
        return np.arctan2(zenith[axis], zenith[2])

    return angle


def _without_hollow(at: Sample, values: Floats) -> Floats:
    """A harmonic interior matches the potential on the surface, but its gradient is not gravity."""
    model, spheroid = at.evaluator, at.evaluator.spheroid
    if not any(side.name == INTERIOR.name and not part.components for side, part in model.model.regions):
        return values
    is_outside = EXTERIOR.contains(similar_radius(spheroid, at.points.rho, at.points.z) ** 2, spheroid.placing_error)
    return np.where(is_outside & model.has_exterior_at_surface, values, np.nan)


def _quantity(name: str, title: str, unit: str, formula: Formula, derivatives: int = 0) -> Quantity:
    factor = named(SI_UNITS.get(unit, unit)).factor_to(named(unit)) or 1.0

    @np.errstate(all="ignore")  # the normal field is singular deep inside
    def in_unit(at: Sample) -> list[Floats]:
        values = factor * formula(gravity_field(at.evaluator.model), at)
        return [values if formula in (_normal_gravity, _geoid_height) else _without_hollow(at, values)]

    needs, hollow = (gravity, normal_field), "the model is an interior fit, which lacks the body's mass"
    return Quantity(name, title, always(unit), in_unit, needs, derivatives, needs_shape=True, undefined=hollow)


QUANTITIES = (
    replace(
        _quantity("gravity", "size of gravity, with rotation", "mGal", _gravity, 1), needs=(gravity,), needs_shape=False
    ),
    _quantity("normal_gravity", "gravity of the level spheroid", "mGal", _normal_gravity),
    _quantity("disturbing_potential", "disturbing potential T = W - U", "m2 s-2", GravityField.disturbing_potential),
    _quantity("height_anomaly", "height anomaly: T over the normal gravity", "m", _height_anomaly),
    replace(
        _quantity("geoid_height", "height of the geoid above the spheroid", "m", _geoid_height),
        needs=(gravity, normal_field, surface),
        undefined="the spheroid's normal meets no surface W = U0",
    ),
    _quantity("geopotential_height", "geopotential height, (U0 - W)/9.80665", "m", _geopotential_height),
    _quantity("gravity_disturbance", "gravity less the normal gravity at the point", "mGal", _disturbance, 1),
    _quantity("gravity_anomaly", "gravity less the normal gravity one height anomaly below", "mGal", _anomaly, 1),
    _quantity("deflection_north", "deflection of the vertical to the north, xi", "arcsec", _deflection(0), 1),
    _quantity("deflection_east", "deflection of the vertical to the east, eta", "arcsec", _deflection(1), 1),
)
