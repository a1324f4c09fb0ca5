"""The potential, its derivatives, and what follows from them in any kind of field."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sos_cli.errors import SosError
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.quantities.quantity import Need, Quantity, UnitRule
from sos_cli.model.sample import Components, Sample
from sos_cli.parts.part import Noise
from sos_cli.unit_algebra import Unit, named


def covariance(model: Evaluator) -> None:
    if model.whole.noise is Noise.NONE:
        raise SosError("the model of a density has no noise, and so no sigma; see --error")
    if model.whole.noise is Noise.UNKNOWN:
        raise SosError("the model holds no covariance, so it has no sigma; fit it with --covariance, or see --error")


def error_estimate(model: Evaluator) -> None:
    if model.whole.report.error_estimate is None:
        raise SosError("the model, or a term of it, was not fitted here, so it has no error estimate")


def materials(model: Evaluator) -> None:
    if not model.has_materials:
        raise SosError("the model holds no material, and so no permittivity to give D by; ask for E")


def _tensor_unit(model: Evaluator) -> Unit | None:
    unit, length = model.meaning.field_unit, model.spheroid.unit
    return unit / named(length) if unit and length else None


POTENTIAL_UNIT = UnitRule("the potential's", lambda model: model.meaning.unit)
FIELD_UNIT = UnitRule("the field's", lambda model: model.meaning.field_unit)
TENSOR_UNIT = UnitRule("the field's, per length", _tensor_unit)
SPEED_UNIT = UnitRule("the potential's square root", lambda model: model.meaning.unit and model.meaning.unit.root())

GRADIENT = Quantity(
    "gradient",
    "gradient of the potential",
    FIELD_UNIT,
    lambda at: at.gradient,
    derivatives=1,
    rank=1,
    prefix="grad",
    is_per_length=True,
)


def _minus_gradient(at: Sample) -> Components:
    return np.subtract(0.0, at.gradient)  # unlike negation, this gives no −0


def _flux_density(at: Sample) -> Components:
    return np.subtract(at.polarisation if at.evaluator.whole.has_materials else 0.0, at.gradient)


def _field(name: str, title: str, formula: Callable[[Sample], Components], *needs: Need) -> Quantity:
    return replace(GRADIENT, name=name, title=title, formula=formula, needs=needs, prefix="", is_field=True)


@np.errstate(over="ignore", invalid="ignore")
def _circular_speed(at: Sample) -> Components:
    by_x, by_y, _ = at.in_body(1)
    return [np.sqrt(0.0 - (at.points.x * by_x + at.points.y * by_y))]


QUANTITIES = (
    Quantity("potential", "potential", POTENTIAL_UNIT, lambda at: at.potential),
    GRADIENT,
    _field("B", "flux density B", _flux_density),
    _field("E", "field E, minus the gradient of the potential", _minus_gradient),
    _field("H", "field H, minus the gradient of the potential", _minus_gradient),
    _field("D", "displacement D, over the permittivity of the medium", _flux_density, materials),
    Quantity(
        "tensor",
        "second derivative of the potential",
        TENSOR_UNIT,
        lambda at: at.tensor,
        derivatives=2,
        rank=2,
        is_per_length=True,
    ),
    Quantity(
        "circular_speed", "circular speed", SPEED_UNIT, _circular_speed, derivatives=1, undefined="the pull is outward"
    ),
    Quantity("sigma", "standard deviation of the potential", POTENTIAL_UNIT, lambda at: at.sigma, (covariance,)),
    Quantity("error", "error to expect in the potential", POTENTIAL_UNIT, lambda at: at.error, (error_estimate,)),
)
