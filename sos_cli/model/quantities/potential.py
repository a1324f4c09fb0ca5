"""The potential, its derivatives, and what follows from them in any kind of field."""

import cmath
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sos_cli.errors import SosError
from sos_cli.model.evaluation import Components, Evaluator, Sample
from sos_cli.model.meaning import TOTAL_FIELD_ANOMALY, Kind, scalar_name
from sos_cli.model.quantities.quantity import Need, Quantity, UnitRule
from sos_cli.parts.part import MULTIPLICITIES, Functionals, Noise
from sos_cli.units import VACUUM_PERMEABILITY, VACUUM_PERMITTIVITY, Unit, length_ratio, named


def covariance(model: Evaluator) -> None:
    if model.whole.traits.noise is Noise.NONE:
        raise SosError("the model of a density or a scene has no noise, and so no sigma; see --error")
    if model.whole.traits.noise is Noise.UNKNOWN:
        raise SosError("the model holds no covariance, so it has no sigma; fit it with --covariance, or see --error")


def error_estimate(model: Evaluator) -> None:
    if model.whole.report.error_estimate is None:
        stated = "; potential_error gives that of its stated errors" if model.whole.traits.knows_error else ""
        stated = "; anomaly_error gives the survey's own" if model.model.anomaly else stated
        raise SosError(f"the model, or a term of it, was not fitted here, so it has no error estimate{stated}")


def materials(model: Evaluator) -> None:
    if not model.has_materials:
        raise SosError("the model holds no material, and so no permittivity to give D by; ask for E")


def real_potential(model: Evaluator) -> None:
    if model.is_complex:
        raise SosError("the model is of a lossy scene, so its potential is complex")


def true_potential(model: Evaluator) -> None:
    if name := scalar_name(model.model.anomaly):
        remedy = "fit it with --reference" if name == TOTAL_FIELD_ANOMALY else "ask for vertical_derivative or gradient"
        raise SosError(f"the model holds the {name} alone, which is no potential and has no field; {remedy}")


def _of_its_physics(kind: Kind, model: Evaluator) -> None:
    true_potential(model)
    if model.meaning.medium is not None and kind not in model.meaning.kind:
        suitable = "H or B" if kind is Kind.ELECTRIC else "E or D"
        raise SosError(f"the scene is {model.meaning.kind.names[0]}; ask for {suitable}")


def _one_medium(model: Evaluator) -> None:
    if model.meaning.medium is not None and cmath.isnan(model.meaning.medium):
        raise SosError("the model is a sum of scenes in different media; ask each of them, or ask for E or H")


def _tensor_unit(model: Evaluator) -> Unit | None:
    unit, length = model.meaning.field_unit, model.spheroid.unit
    return unit / named(length) if unit and length else None


POTENTIAL_UNIT = UnitRule("the potential's", lambda model: model.meaning.unit)
FIELD_UNIT = UnitRule("the field's", lambda model: model.meaning.field_unit)
TENSOR_UNIT = UnitRule("the field's, per length", _tensor_unit)
SPEED_UNIT = UnitRule("the potential's square root", lambda model: model.meaning.unit and model.meaning.unit.root())


def _as_rows(derivatives: int, sign: float = 1.0) -> Callable[[Sample], Functionals]:
    """The change of a quantity whose components are the potential's, the gradient's or the tensor's own rows."""

    def change(at: Sample) -> Functionals:
        weights = np.diag(np.divide(sign, MULTIPLICITIES[derivatives]))
        rows = weights.reshape(*weights.shape, *[1] * len(at.points.shape))
        return at.functionals({derivatives: rows}, len(rows))

    return change


GRADIENT = Quantity(
    "gradient",
    "gradient of the potential",
    FIELD_UNIT,
    lambda at: at.gradient,
    _as_rows(1),
    derivatives=1,
    rank=1,
    prefix="grad",
    is_per_length=True,
    is_linear=True,
)


def strength_factor(model: Evaluator) -> float:
    """The factor from the gradient to the unit of E and H, which is SI for a scene and the data's unit for a fit."""
    return model.meaning.strength_factor if model.meaning.medium is None else length_ratio("m", model.spheroid.unit)


def _strength_unit(model: Evaluator) -> Unit | None:
    meaning = model.meaning
    return (
        meaning.strength_unit or meaning.field_unit
        if meaning.medium is None
        else meaning.unit and meaning.unit / named("m")
    )


STRENGTH_UNIT = UnitRule("the field's", _strength_unit)


def _minus_gradient(at: Sample) -> Components:
    return np.subtract(0.0, at.gradient) * strength_factor(at.evaluator)  # unlike negation, this gives no −0


def _field(name: str, kind: Kind) -> Quantity:
    return replace(
        GRADIENT,
        name=name,
        title=f"field {name}, minus the gradient of the potential",
        unit=STRENGTH_UNIT,
        formula=_minus_gradient,
        change=lambda at: _as_rows(1, -strength_factor(at.evaluator))(at),
        needs=(partial(_of_its_physics, kind),),
        prefix="",
        is_field=True,
    )


def _flux(name: str, title: str, kind: Kind, vacuum: float, unit: str, *needs: Need) -> Quantity:
    """B or D: in SI for a scene, and otherwise in the field's unit, as if the medium's constant were 1."""

    def factor(model: Evaluator) -> complex:
        return (1.0 if model.meaning.medium is None else vacuum * model.meaning.medium) * strength_factor(model)

    def formula(at: Sample) -> Components:
        return factor(at.evaluator) * np.subtract(
            at.polarisation if at.evaluator.whole.traits.has_materials else 0.0, at.gradient
        )

    field = _field(name, kind)
    return replace(
        field,
        title=title,
        unit=UnitRule(
            "the field's", lambda model: STRENGTH_UNIT.of(model) if model.meaning.medium is None else named(unit)
        ),
        formula=formula,
        change=lambda at: replace(_as_rows(1, -abs(factor(at.evaluator)))(at), of_flux=True),
        needs=(*field.needs, _one_medium, *needs),
    )


@np.errstate(over="ignore", invalid="ignore")
def _circular_speed(at: Sample) -> Components:
    by_x, by_y, _ = at.attraction.in_body(1)
    return [np.sqrt(0.0 - (at.points.x * by_x + at.points.y * by_y))]


@np.errstate(divide="ignore", invalid="ignore")
def _change_of_speed(at: Sample) -> Functionals:
    outward = np.where(at.points.rho > 0, -at.points.rho / (2 * _circular_speed(at)[0]), 0.0)
    return at.in_frame("cylindrical").functionals({1: (outward, 0, 0)})


def _potential(at: Sample) -> Components:
    return at.potential


def _error(at: Sample) -> Components:
    return at.error(at.functionals({0: [1.0]}))


FLUX_DENSITY = _flux("B", "flux density B", Kind.MAGNETIC, VACUUM_PERMEABILITY, "T")
STRENGTH = _field("E", Kind.ELECTRIC)
QUANTITIES = (
    Quantity("potential", "potential", POTENTIAL_UNIT, _potential, _as_rows(0), is_linear=True),
    GRADIENT,
    FLUX_DENSITY,
    STRENGTH,
    _field("H", Kind.MAGNETIC),
    _flux("D", "displacement D", Kind.ELECTRIC, VACUUM_PERMITTIVITY, "C m-2", materials),
    Quantity(
        "tensor",
        "second derivative of the potential",
        TENSOR_UNIT,
        lambda at: at.tensor,
        _as_rows(2),
        derivatives=2,
        rank=2,
        is_per_length=True,
        is_linear=True,
    ),
    Quantity(
        "circular_speed",
        "circular speed",
        SPEED_UNIT,
        _circular_speed,
        _change_of_speed,
        (real_potential, true_potential),
        derivatives=1,
        undefined="the pull is outward",
    ),
    Quantity(
        "sigma",
        "standard deviation of the potential",
        POTENTIAL_UNIT,
        lambda at: at.sigma,
        needs=(covariance,),
        error_of=_potential,
    ),
    Quantity(
        "error",
        "error to expect in the potential",
        POTENTIAL_UNIT,
        _error,
        needs=(error_estimate,),
        error_of=_potential,
    ),
)
