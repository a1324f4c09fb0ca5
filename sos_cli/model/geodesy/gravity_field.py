"""Which units, rotation and GM a model's geodesy rests on, and its W and T at points."""

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError
from sos_cli.geometry.bodies import BODIES
from sos_cli.geometry.frames import Vector
from sos_cli.model.contents import Contents, centrifugal_factor, outermost
from sos_cli.model.geodesy.normal_field import NormalField
from sos_cli.model.meaning import SPECIFIC_ENERGY, Kind
from sos_cli.model.sample import Sample
from sos_cli.parts.multipoles import Expansion
from sos_cli.unit_algebra import named
from sos_cli.units import length_ratio

SAME_BODY = 0.01  # two values of one body's GM differ by less than this share

_FIELDS: WeakKeyDictionary[Contents, "GravityField"] = WeakKeyDictionary()


@dataclass(frozen=True)
class GravityField:
    """Its methods give SI. The model's potential is in `to_si` m²/s², and its lengths are in `metres`."""

    normal: NormalField
    to_si: float
    metres: float
    own_gm: float
    own_omega_squared: float  # of the rotation that the model's potential holds already

    @property
    def is_disturbing(self) -> bool:
        """Whether the model is T itself, as a difference, a band or a survey is."""
        return self.normal.spheroid.body is not None and self.own_gm < self.normal.gm / 2

    def disturbing_potential(self, at: Sample) -> Floats:
        """T = W − U."""
        rest = self._centrifugal(at, self.own_omega_squared)
        if not self.is_disturbing:
            rest = rest + self.normal.attraction(at.points.rho, at.points.z)
        return self.to_si * at.potential[0] - rest

    def above_level(self, at: Sample) -> Floats:
        """W − U0."""
        rest = self._centrifugal(at, self.normal.omega_squared - self.own_omega_squared) - self.normal.level
        if self.is_disturbing:
            rest = rest + self.normal.attraction(at.points.rho, at.points.z)
        return self.to_si * at.potential[0] + rest

    def gradient(self, at: Sample) -> Vector:
        """∇W, away from the axis, to the east and along the axis."""
        outward, east, axial = (self.to_si / self.metres * part for part in at.in_frame("cylindrical").gradient)
        rho, z = at.points.rho, at.points.z
        outward = outward - self.own_omega_squared * self.metres * rho
        if self.is_disturbing:
            normal_outward, normal_axial = self.normal.gradient(rho, z)
            return outward + normal_outward, east, axial + normal_axial
        return outward + self.normal.omega_squared * self.metres * rho, east, axial

    def _centrifugal(self, at: Sample, omega_squared: float) -> Floats:
        return omega_squared / 2 * np.square(self.metres * at.points.rho)


def gravity_field(model: Contents) -> GravityField:
    """It refuses a model that lacks something, and says what to add."""
    if model not in _FIELDS:
        _FIELDS[model] = _settled(model)
    return _FIELDS[model]


def doubts(model: Contents) -> Iterator[str]:
    """Reasons to think that the `gravity_field` is not the one that was meant."""
    field, body = gravity_field(model), model.spheroid.body
    if not model.spheroid.unit:
        yield (
            f"R0 states no unit, so it is taken to be in {_length(model)}. To state it, fit with --body, "
            "or with a comment such as `# length unit: km`"
        )
    if body and not field.is_disturbing and abs(field.own_gm / body.gm - 1) > SAME_BODY:
        yield f"the model's GM is {field.own_gm / body.gm:.4g} times that of {body.name}: is it of that body?"
    if (quadrupole := _zonal_term(model, 2)) is None and outermost(model).part.patch:
        return
    share = field.to_si * (quadrupole or 0.0) / field.normal.quadrupole if body and body.flattening else 0.0
    if field.is_disturbing and abs(share - 1) < 0.5:
        yield (
            "the model is taken to be T, but it still holds the body's flattening, J2, which puts the geoid kilometres "
            "out. Keep its degree 0, as --degree does, so that the normal field is taken away"
        )
    if (
        not field.is_disturbing
        and body
        and body.is_level
        and not (model.omega or model.is_still)
        and abs(share - 1) > 0.5
    ):
        yield (
            f"the model's J2 is {share:.2g} times that of {body.name}, which puts the geoid kilometres out. "
            "If the values that it was fitted to include the rotation, fit them with --omega"
        )


def _settled(model: Contents) -> GravityField:
    if Kind.GRAVITY not in model.meaning.kind:
        raise SosError(f"it is for a gravity field, and this model's is {' or '.join(model.meaning.kind.names)}")
    spheroid, body, metres = model.spheroid, model.spheroid.body, length_ratio(_length(model), "m")
    if (monopole := _zonal_term(model, 0)) is None:
        raise SosError("the model has no finite GM, and so no normal field")
    monopole *= spheroid.r0 * metres
    to_si = _to_si(model, monopole)
    if model.other_rotation:
        raise SosError("the model's terms do not rotate as one body; give them one rate with --omega")
    own = omega_squared = model.omega**2 * centrifugal_factor(model) * to_si / metres**2
    if not (model.omega or model.is_still):
        if not body:
            raise SosError(
                f"the model has no rotation; add --omega W in rad/s, or 0 for none; or --body {_likely_body(model)}"
            )
        omega_squared = body.omega**2
    gm = monopole * to_si
    normal = NormalField(spheroid, spheroid.r0 * metres, body.gm if body else gm, omega_squared)
    return GravityField(normal, to_si, metres, gm, own)


def _length(model: Contents) -> str:
    return model.spheroid.unit or model.meaning.named_length or "m"


def _zonal_term(model: Contents, degree: int) -> float | None:
    """a_nE/R0ⁿ⁺¹, if it has one."""
    side, part = outermost(model)
    part = model.history.part if model.history else part  # so that U is the same at every time
    if not side.decaying:
        raise SosError("the model has no exterior, and so no GM; fit it with --exterior")
    terms = part.multipoles(Expansion(False, degree, 0, side.home_spheres(model.spheroid.shape)))
    return float(terms.value.at((0, degree)).to_float()) if terms else None


def _to_si(model: Contents, monopole: float) -> float:
    """A potential that states no unit shows it by holding a rotation, or by giving the body's GM."""
    length, body = _length(model), model.spheroid.body
    unit = model.meaning.completed(length).unit
    if unit is None and model.omega and model.spheroid.unit:
        unit = named(f"{length}2 s-2")
    if unit is None and body and abs(monopole / body.gm - 1) < SAME_BODY:
        unit = SPECIFIC_ENERGY
    if unit is None:
        raise SosError(
            "the model states no unit; label the column that it is fitted to, as in `potential (m2/s2)` or "
            "`dVdn (mGal)`, or give a density a G that names its units"
        )
    if (factor := unit.factor_to(SPECIFIC_ENERGY)) is None:
        raise SosError(f"the model's potential is in {unit}, which is not a unit of gravity's")
    return factor


def _likely_body(model: Contents) -> str:
    radius = model.spheroid.r0 * length_ratio(_length(model), "m")
    return next((name for name, body in BODIES.items() if abs(radius / body.radius - 1) < SAME_BODY), "NAME")
