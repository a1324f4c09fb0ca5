"""A survey's anomaly, and what geophysicists map of it (Blakely, Potential Theory in Gravity and Magnetic
Applications, 1995).

The anomaly is the model's potential itself, if that was fitted as a harmonic scalar. Otherwise it is a slope of the
survey's own part of the model: downward for gravity, and against the main field for a total field.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError
from sos_cli.geometry.frames import FULL_TENSOR
from sos_cli.model.evaluation import Components, Evaluator, Sample
from sos_cli.model.meaning import GRAVITY_DISTURBANCE, TOTAL_FIELD_ANOMALY, Anomaly
from sos_cli.model.quantities.potential import strength_factor
from sos_cli.model.quantities.quantity import Quantity, UnitRule, always
from sos_cli.parts.part import Functionals
from sos_cli.units import Unit, named

MILLIGALS = 1e5  # in 1 m/s²


def _record(model: Evaluator) -> Anomaly:
    if model.model.anomaly is None:
        raise SosError("it is for a local fit to an anomaly or to gravity, as it was fitted and not in a later sum")
    return model.model.anomaly


def _of_total_field(model: Evaluator) -> None:
    if _record(model).name != TOTAL_FIELD_ANOMALY:
        raise SosError(f"it is for a survey of the total field, and this is one of {_record(model).name}")


def _with_main_field(model: Evaluator) -> None:
    _of_total_field(model)
    if _record(model).at_pole is None:
        raise SosError("it needs the direction of the main field; fit the survey with --reference")


def _of_survey(at: Sample) -> Sample:
    """The same points under the survey's own part, with components east, north and up."""
    return at.under(_record(at.evaluator).part).in_frame("enu")


def _main_gradient(at: Sample) -> Floats:
    return np.subtract(at.in_frame("enu").gradient, _of_survey(at).gradient)


def _slope(at: Sample) -> Floats:
    """The weights of the survey's gradient in its anomaly."""
    if _record(at.evaluator).name == GRAVITY_DISTURBANCE:
        return np.multiply.outer([0.0, 0.0, -MILLIGALS], np.ones(at.points.shape))
    along = _main_gradient(at)
    return strength_factor(at.evaluator) * along / np.linalg.norm(along, axis=0)


def _anomaly(at: Sample) -> Components:
    record = _record(at.evaluator)
    if record.part is None:
        return at.potential
    if record.name == GRAVITY_DISTURBANCE:
        return [np.sum(_slope(at) * _of_survey(at).gradient, axis=0)]
    whole, main = (np.linalg.norm(one, axis=0) for one in (at.in_frame("enu").gradient, _main_gradient(at)))
    return [strength_factor(at.evaluator) * (whole - main)]


def _anomaly_change(at: Sample) -> Functionals:
    if _record(at.evaluator).part is None:
        return at.functionals({0: [1.0]})
    return at.in_frame("enu").functionals({1: _slope(at)})


def _gradient(at: Sample) -> Floats:
    """The anomaly's gradient, to first order in the anomaly."""
    survey = _of_survey(at)
    if _record(at.evaluator).part is None:
        return np.array(np.broadcast_arrays(*survey.gradient))
    tensor = np.array(survey.tensor)[FULL_TENSOR].reshape(3, 3, *at.points.shape)
    return np.sum(tensor * _slope(at), axis=1)


def _of_gradient(
    name: str, title: str, value: Callable[[Floats], Floats], slopes: Callable[[Floats], Floats]
) -> Quantity:
    """`slopes` are the derivatives of the `value` by the anomaly's gradient."""

    @np.errstate(divide="ignore", invalid="ignore")
    def change(at: Sample) -> Functionals:
        weights = slopes(_gradient(at))
        if _record(at.evaluator).part is None:
            return at.in_frame("enu").functionals({1: weights})
        products = weights[:, None] * _slope(at)
        return at.in_frame("enu").functionals({2: (products + products.swapaxes(0, 1))[np.triu_indices(3)] / 2})

    unit = UnitRule("the anomaly's, per length", _unit_per_length)
    quantity = Quantity(name, title, unit, lambda at: [value(_gradient(at))], change, (_record,), derivatives=2)
    return replace(quantity, is_per_length=True, source=lambda model: _record(model).part)


def _tilt(gradient: Floats) -> Floats:
    return np.degrees(np.arctan2(-gradient[2], np.hypot(*gradient[:2])))


def _tilt_slopes(gradient: Floats) -> Floats:
    across = np.hypot(*gradient[:2])
    return np.degrees([*(gradient[:2] * gradient[2] / across), -across]) / np.sum(gradient**2, axis=0)


def _unit(model: Evaluator) -> Unit | None:
    record, meaning = _record(model), model.meaning
    if record.name == GRAVITY_DISTURBANCE:
        return named("mGal")
    return meaning.unit if record.part is None else meaning.strength_unit or meaning.field_unit


def _unit_per_length(model: Evaluator) -> Unit | None:
    unit, length = _unit(model), model.spheroid.unit
    return unit / named(length) if unit and length else None


def _pole_change(at: Sample) -> Functionals:
    return at.in_frame("enu").functionals({1: (0, 0, -strength_factor(at.evaluator))})


def _reduced_to_pole(at: Sample) -> Components:
    return _pole_change(at).of(at.under(_record(at.evaluator).at_pole).in_body)


ANOMALY = Quantity(
    "anomaly",
    "the anomaly that a survey was fitted to",
    UnitRule("the anomaly's", _unit),
    _anomaly,
    _anomaly_change,
    (_record,),
    derivatives=1,
    source=lambda model: _record(model).part,
)
QUANTITIES = (
    ANOMALY,
    replace(ANOMALY, name=TOTAL_FIELD_ANOMALY, title="total-field anomaly", needs=(_of_total_field,)),
    replace(
        ANOMALY,
        name="reduced_to_pole",
        title="total-field anomaly, reduced to the pole",
        formula=_reduced_to_pole,
        change=_pole_change,
        needs=(_with_main_field,),
        source=lambda model: _record(model).at_pole,
    ),
    _of_gradient(
        "vertical_derivative",
        "upward slope of the anomaly",
        lambda gradient: gradient[2],
        lambda gradient: np.multiply.outer([0.0, 0.0, 1.0], np.ones_like(gradient[2])),
    ),
    _of_gradient(
        "total_gradient",
        "size of the anomaly's gradient",
        lambda gradient: np.linalg.norm(gradient, axis=0),
        lambda gradient: gradient / np.linalg.norm(gradient, axis=0),
    ),
    replace(
        _of_gradient("tilt_angle", "tilt angle of the anomaly", _tilt, _tilt_slopes),
        unit=always("degree"),
        is_per_length=False,
    ),
)
