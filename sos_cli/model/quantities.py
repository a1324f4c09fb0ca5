"""All that can be asked of a model at a point. Python, `sos eval`, the writers and the maps read this one table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sos_cli.errors import SosError
from sos_cli.geometry import frames
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.sample import Components, Sample
from sos_cli.parts.part import Noise
from sos_cli.unit_algebra import Unit, named

Need = Callable[[Evaluator], None]  # it refuses a model that lacks something


@dataclass(frozen=True)
class Quantity:
    name: str
    title: str
    unit: Callable[[Evaluator], Unit | None]  # None if the model's own is not known
    formula: Callable[[Sample], Components]
    needs: tuple[Need, ...] = ()
    derivatives: int = 0  # the highest of the potential's that the formula uses
    rank: int = 0  # 1 for a vector, 2 for a tensor
    prefix: str = ""  # of its columns, if that is not its name
    is_field: bool = False  # a field that was fitted or published keeps its unit, whatever the unit of length
    undefined: str = ""  # why it may be nan where the potential is not

    def columns(self, frame: str) -> list[str]:
        if self.rank == 2:
            return frames.tensor_names(frame)
        return [f"{self.prefix or self.name}_{axis}" for axis in frames.COMPONENTS[frame]] if self.rank else [self.name]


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


def _potential_unit(model: Evaluator) -> Unit | None:
    return model.meaning.unit


def _field_unit(model: Evaluator) -> Unit | None:
    return model.meaning.field_unit


def _tensor_unit(model: Evaluator) -> Unit | None:
    unit, length = model.meaning.field_unit, model.spheroid.unit
    return unit / named(length) if unit and length else None


def _speed_unit(model: Evaluator) -> Unit | None:
    return model.meaning.unit.root() if model.meaning.unit else None


def _minus_gradient(at: Sample) -> Components:
    return np.subtract(0.0, at.gradient)  # unlike negation, this gives no −0


def _flux_density(at: Sample) -> Components:
    return np.subtract(at.polarisation if at.evaluator.whole.has_materials else 0.0, at.gradient)


def _field(name: str, title: str, formula: Callable[[Sample], Components], *needs: Need) -> Quantity:
    return Quantity(name, title, _field_unit, formula, needs, derivatives=1, rank=1, is_field=True)


@np.errstate(over="ignore", invalid="ignore")
def _circular_speed(at: Sample) -> Components:
    by_x, by_y, _ = at.in_body(1)
    return [np.sqrt(0.0 - (at.points.x * by_x + at.points.y * by_y))]


QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity("potential", "potential", _potential_unit, lambda at: at.potential),
        Quantity(
            "gradient",
            "gradient of the potential",
            _field_unit,
            lambda at: at.gradient,
            derivatives=1,
            rank=1,
            prefix="grad",
        ),
        _field("B", "flux density B", _flux_density),
        _field("E", "field E, minus the gradient of the potential", _minus_gradient),
        _field("H", "field H, minus the gradient of the potential", _minus_gradient),
        _field("D", "displacement D, over the permittivity of the medium", _flux_density, materials),
        Quantity(
            "tensor", "second derivative of the potential", _tensor_unit, lambda at: at.tensor, derivatives=2, rank=2
        ),
        Quantity(
            "circular_speed",
            "circular speed",
            _speed_unit,
            _circular_speed,
            derivatives=1,
            undefined="the pull is outward",
        ),
        Quantity("sigma", "standard deviation of the potential", _potential_unit, lambda at: at.sigma, (covariance,)),
        Quantity("error", "error to expect in the potential", _potential_unit, lambda at: at.error, (error_estimate,)),
    )
}
