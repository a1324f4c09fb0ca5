"""The potential, its derivatives, and what follows from them in any kind of field."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sos_cli.errors import SosError
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.quantities.quantity import Need, Quantity, UnitRule
from sos_cli.model.sample import Components, Sample
from sos_cli.parts.functionals import MULTIPLICITIES, Functionals
from sos_cli.parts.part import Noise
from sos_cli.unit_algebra import Unit, named


def covariance(model: Evaluator) -> None:
    if model.whole.noise is Noise.NONE:
        raise SosError("the model of a density has no noise, and so no sigma; see --error")
    if model.whole.noise is Noise.UNKNOWN:
        raise SosError("the model holds no covariance, so it has no sigma; fit it with --covariance, or see --error")


def error_estimate(model: Evaluator) -> None:
    if model.whole.report.error_estimate is None:
        stated = "; potential_error gives that of its stated errors" * model.whole.knows_error
        raise SosError(f"the model, or a term of it, was not fitted here, so it has no error estimate{stated}")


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
)


def _minus_gradient(at: Sample) -> Components:
    return np.subtract(0.0, at.gradient)  # unlike negation, this gives no −0


def _flux_density(at: Sample) -> Components:
    return np.subtract(at.polarisation if at.evaluator.whole.has_materials else 0.0, at.gradient)


def _field(name: str, title: str, formula: Callable[[Sample], Components], *needs: Need) -> Quantity:
    return replace(
        GRADIENT,
        name=name,
        title=title,
        formula=formula,
        change=_as_rows(1, -1.0),
        needs=needs,
        prefix="",
        is_field=True,
    )


@np.errstate(over="ignore", invalid="ignore")
def _circular_speed(at: Sample) -> Components:
    by_x, by_y, _ = at.in_body(1)
    return [np.sqrt(0.0 - (at.points.x * by_x + at.points.y * by_y))]


@np.errstate(divide="ignore", invalid="ignore")
def _change_of_speed(at: Sample) -> Functionals:
    outward = np.where(at.points.rho > 0, -at.points.rho / (2 * _circular_speed(at)[0]), 0.0)
    return at.in_frame("cylindrical").functionals({1: (outward, 0, 0)})


def _error(at: Sample) -> Components:
    return at.error(at.functionals({0: [1.0]}))


QUANTITIES = (
    Quantity("potential", "potential", POTENTIAL_UNIT, lambda at: at.potential, _as_rows(0)),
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
        _as_rows(2),
        derivatives=2,
        rank=2,
        is_per_length=True,
    ),
    Quantity(
        "circular_speed",
        "circular speed",
        SPEED_UNIT,
        _circular_speed,
        _change_of_speed,
        derivatives=1,
        undefined="the pull is outward",
    ),
    Quantity("sigma", "standard deviation of the potential", POTENTIAL_UNIT, lambda at: at.sigma, needs=(covariance,)),
    Quantity("error", "error to expect in the potential", POTENTIAL_UNIT, _error, needs=(error_estimate,)),
)
