"""The quantities of physical geodesy, as in Barthelmes, Definition of Functionals of the Geopotential (GFZ, 2013).

W is the model with its rotation, U the normal field, U0 its value on the spheroid, and T = W − U.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError
from sos_cli.geometry.points import locate, similar_radius
from sos_cli.geometry.spheroid import is_earth
from sos_cli.model.evaluation import Evaluator, Sample
from sos_cli.model.geodesy import GravityField, Normals, gravity_field
from sos_cli.model.meaning import ROUNDING, Kind, share_of_degree
from sos_cli.model.quantities.potential import true_potential
from sos_cli.model.quantities.quantity import Quantity, always
from sos_cli.parts.part import Functionals
from sos_cli.parts.regions import EXTERIOR, INTERIOR
from sos_cli.units import G_IN_SI, named

STANDARD_GRAVITY = 9.80665  # m/s², by definition

CRUST_DENSITY = 2670.0  # kg/m³, by convention
SI_UNITS = {"mGal": "m s-2", "arcsec": "rad"}

# These are in SI. A quantity changes by weights on W and on ∇W's cylindrical components.
Formula = Callable[[GravityField, Sample], Floats]
Weights = dict[int, list[Floats | float]]
Linearised = Callable[[GravityField, Sample], Weights]
Triple = tuple[Floats | float, Floats | float, Floats | float]


def gravity(model: Evaluator) -> None:
    true_potential(model)
    gravity_field(model.model)


def normal_field(model: Evaluator) -> None:
    normal = gravity_field(model.model).normal
    if not normal.gm > normal.omega_squared * normal.radius**3:
        raise SosError(
            f"a GM of {normal.gm:.3g} m³/s² could not hold the spheroid together at this rotation, so there is no "
            "normal field. If the model is a difference or a band, give it a --body"
        )


def surface(model: Evaluator) -> None:
    side = model.model.outermost.side
    if side.is_shell and not side.inner <= 1 <= side.outer:
        raise SosError("the model's shell does not reach the spheroid; fit it with --exterior")


def _up(at: Sample) -> tuple[Floats, Floats]:
    """The sine and cosine of the geodetic latitude."""
    return at.points.normal(at.evaluator.spheroid)


def _gravity(field: GravityField, at: Sample) -> Floats:
    outward, east, axial = field.gradient(at)
    return np.sqrt(outward * outward + east * east + axial * axial)


def _gravity_change(field: GravityField, at: Sample) -> Weights:
    size = _gravity(field, at)
    return {1: [part / size for part in field.gradient(at)]}


def _normal_gravity(field: GravityField, at: Sample) -> Floats:
    return field.normal.gravity(at.points.rho, at.points.z)


def _height_anomaly(field: GravityField, at: Sample) -> Floats:
    return field.disturbing_potential(at) / _normal_gravity(field, at)


def _geoid_height(field: GravityField, at: Sample) -> Floats:
    """Under land, the exterior continued downward puts it too high by 2πGρH²/γ, as a Bouguer plate shows."""
    heights, spheroid = Normals(at).level() * field.metres, at.evaluator.spheroid
    if at.points.elevation is None or not is_earth(spheroid.r0, spheroid.unit):
        return heights
    rock = np.maximum(at.points.elevation * field.metres, 0)
    return heights - 2 * np.pi * G_IN_SI * CRUST_DENSITY * rock**2 / _normal_gravity(field, at)


def above_geoid(at: Sample) -> Sample:
    """Points that were given an elevation, raised by the geoid of a model of the whole Earth's gravity."""
    model, points, spheroid = at.evaluator.model, at.points, at.spheroid
    is_gravity = Kind.GRAVITY in model.meaning.kind and (model.meaning.kind is Kind.GRAVITY or model.omega)
    is_whole = abs(share_of_degree(model.shares, 0) - 1) < ROUNDING and model.outermost.side.decaying
    if not (is_gravity and is_whole and is_earth(spheroid.r0, spheroid.unit)):
        return at
    geoid = GEOID_HEIGHT.at(at)
    (lat, height), metres = points.geodetic(spheroid), gravity_field(model).metres
    raised = locate(spheroid, {"lat": lat, "lon": points.lon, "height": height + geoid[0] / metres})
    return Sample(at.evaluator, raised, spheroid, at.frame, years=at.years, results={GEOID_HEIGHT.name: geoid})


def _geoid_change(field: GravityField, on_geoid: Sample) -> Weights:
    return {0: [field.metres / Normals(on_geoid).downward_pull(on_geoid)]}


def _on_geoid(at: Sample) -> Iterable[tuple[Floats | float, Sample]]:
    return Normals(at).around(GEOID_HEIGHT.at(at)[0] / gravity_field(at.evaluator.model).metres)


def _telluroid(field: GravityField, at: Sample) -> tuple[Floats, Floats]:
    """rho and z, one height anomaly below the points."""
    (sine, cosine), lower = _up(at), _height_anomaly(field, at) / field.metres
    return at.points.rho - lower * cosine, at.points.z - lower * sine


def _anomaly_change(field: GravityField, at: Sample) -> Weights:
    slope = field.normal.gravity_slope(*_telluroid(field, at), *_up(at))
    return _gravity_change(field, at) | {0: [slope / _normal_gravity(field, at)]}


def _deflection(northward: bool) -> tuple[Formula, Linearised]:
    def resolved(field: GravityField, at: Sample) -> tuple[Triple, Triple, Floats, Floats]:
        """The way that it is measured and the normal; and the zenith, −∇W, along each."""
        (sine, cosine), (outward, east, axial) = _up(at), field.gradient(at)
        toward, up = (-sine, 0.0, cosine) if northward else (0.0, 1.0, 0.0), (cosine, 0.0, sine)
        return (
            toward,
            up,
            outward * sine - axial * cosine if northward else 0.0 - east,
            -outward * cosine - axial * sine,
        )

    def change(field: GravityField, at: Sample) -> Weights:
        toward, up, across, along = resolved(field, at)
        return {1: [(across * u - along * t) / (across**2 + along**2) for t, u in zip(toward, up, strict=True)]}

    return lambda field, at: np.arctan2(*resolved(field, at)[2:]), change


def _without_hollow(at: Sample, values: Floats) -> Floats:
    """A harmonic interior matches the potential on the surface, but its gradient is not gravity."""
    model, spheroid = at.evaluator, at.evaluator.spheroid
    if not any(side.name == INTERIOR.name and not part.scenery.masses for side, part in model.model.regions):
        return values
    is_outside = EXTERIOR.contains(similar_radius(spheroid, at.points.rho, at.points.z) ** 2, spheroid.placing_error)
    return np.where(is_outside & model.has_exterior_at_surface, values, np.nan)


def _quantity(name: str, title: str, unit: str, formula: Formula, change: Linearised, derivatives: int = 0) -> Quantity:
    factor = named(SI_UNITS.get(unit, unit)).factor_to(named(unit)) or 1.0
    is_of_interior = formula not in (_normal_gravity, _geoid_height)

    @np.errstate(all="ignore")  # the normal field is singular deep inside
    def in_unit(at: Sample) -> list[Floats]:
        values = factor * formula(gravity_field(at.evaluator.model), at)
        return [_without_hollow(at, values) if is_of_interior else values]

    @np.errstate(all="ignore")
    def change_in_unit(at: Sample) -> Functionals:
        field = gravity_field(at.evaluator.model)
        weights, scale = change(field, at), np.asarray(factor * field.to_si)
        scale = _without_hollow(at, scale) if is_of_interior else scale
        scaled = {derivatives: [scale * row for row in rows] for derivatives, rows in weights.items()}
        return at.in_frame("cylindrical").functionals(scaled).per(field.metres)

    hollow = "the model is an interior fit, which lacks the body's mass"
    quantity = Quantity(name, title, always(unit), in_unit, change_in_unit, (gravity, normal_field), derivatives)
    return replace(quantity, needs_shape=True, undefined=hollow)


GEOID_HEIGHT = replace(
    _quantity("geoid_height", "height of the geoid above the spheroid", "m", _geoid_height, _geoid_change),
    needs=(gravity, normal_field, surface),
    places=_on_geoid,
    undefined="the spheroid's normal meets no surface W = U0 where the model holds; a survey's stops above its sources",
)
QUANTITIES = (
    replace(
        _quantity("gravity", "size of gravity, with rotation", "mGal", _gravity, _gravity_change, 1),
        needs=(gravity,),
        needs_shape=False,
    ),
    _quantity("normal_gravity", "gravity of the level spheroid", "mGal", _normal_gravity, lambda *_: {0: [0]}),
    _quantity(
        "disturbing_potential",
        "disturbing potential T = W - U",
        "m2 s-2",
        GravityField.disturbing_potential,
        lambda *_: {0: [1]},
    ),
    _quantity(
        "height_anomaly",
        "height anomaly: T over the normal gravity",
        "m",
        _height_anomaly,
        lambda field, at: {0: [1 / _normal_gravity(field, at)]},
    ),
    GEOID_HEIGHT,
    _quantity(
        "geopotential_height",
        "geopotential height, (U0 - W)/9.80665",
        "m",
        lambda field, at: field.above_level(at) / -STANDARD_GRAVITY,
        lambda *_: {0: [-1 / STANDARD_GRAVITY]},
    ),
    _quantity(
        "gravity_disturbance",
        "gravity less the normal gravity at the point",
        "mGal",
        lambda field, at: _gravity(field, at) - _normal_gravity(field, at),
        _gravity_change,
        derivatives=1,
    ),
    _quantity(
        "gravity_anomaly",
        "gravity less the normal gravity one height anomaly below",
        "mGal",
        lambda field, at: _gravity(field, at) - field.normal.gravity(*_telluroid(field, at)),
        _anomaly_change,
        derivatives=1,
    ),
    _quantity("deflection_north", "deflection of the vertical to the north, xi", "arcsec", *_deflection(True), 1),
    _quantity("deflection_east", "deflection of the vertical to the east, eta", "arcsec", *_deflection(False), 1),
)
