"""What a quantity is, and how its rate and its error follow from how it changes with the potential."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Flags, Floats
from sos_cli.errors import SosError, note
from sos_cli.geometry import frames
from sos_cli.model.evaluation import Components, Evaluator, Sample
from sos_cli.parts.part import Functionals, Part
from sos_cli.units import Unit, named

# What a quantity is: a name, a unit, what it needs of a model, and a formula.

UNCHANGED = 1e-5  # of a quantity's size: directions that are written to six digits leave this much
Need = Callable[[Evaluator], object]  # it refuses a model that lacks something


class UnitRule(NamedTuple):
    """A quantity's unit, in words and for a given model. `of` gives None if the model does not know its units."""

    text: str
    of: Callable[[Evaluator], Unit | None]


def always(unit: str) -> UnitRule:
    return UnitRule(unit, lambda _: named(unit))


@dataclass(frozen=True)
class Quantity:
    name: str
    title: str
    unit: UnitRule
    formula: Callable[[Sample], Components]
    # How its components change with the potential, to first order. With that it has a rate and an error.
    change: Callable[[Sample], Functionals] | None = None
    needs: tuple[Need, ...] = ()
    derivatives: int = 0  # the highest of the potential's that the formula uses
    rank: int = 0  # 1 for a vector, 2 for a tensor
    prefix: str = ""  # of its columns, if that is not its name
    suffix: str = ""  # of its columns
    is_per_length: bool = False  # the model's unit of length
    is_field: bool = False  # a field that was fitted or published keeps its unit, whatever the unit of length
    needs_shape: bool = False  # it refers to the spheroid's normal
    # Where that change is taken, if not at the points: as samples between which to interpolate, with their shares.
    places: Callable[[Sample], Iterable[tuple[Floats | float, Sample]]] = lambda at: [(1.0, at)]
    undefined: str = ""  # why it may be nan where the potential is not
    is_linear: bool = False  # in the potential, and so complex if that is
    # The formula of which this is the error. Where the data leave that undetermined, both are nan.
    error_of: Callable[[Sample], Components] | None = None
    is_part: bool = False  # a component of another, which has seen to that
    source: Callable[[Evaluator], Part | None] = lambda model: None  # the part whose error it has, if not the whole

    def at(self, sample: Sample) -> Components:
        """The quantity's components, computed once for each sample."""
        if self.name not in sample.results:
            values = self.formula(sample)
            for variant in () if self.is_part else sample.evaluator.variants:
                values = np.where(self._differs(sample, variant), np.nan, values)
            sample.results[self.name] = values
        return sample.results[self.name]

    def _differs(self, sample: Sample, variant: Evaluator) -> Flags:
        formula = self.error_of or self.formula
        fitted, other = (
            np.asarray(formula(at)) for at in (sample, Sample(variant, sample.points, sample.spheroid, sample.frame))
        )
        return np.abs(other - fitted) > UNCHANGED * np.maximum(np.abs(fitted), np.abs(other)).max(axis=0)

    def columns(self, frame: str) -> list[str]:
        if not self.rank:
            return [self.name]
        vector = [f"{self.prefix or self.name}_{axis}" for axis in frames.COMPONENTS[frame]]
        return [name + self.suffix for name in (vector if self.rank == 1 else frames.tensor_names(frame))]

    def components(self, frame: str) -> list["Quantity"]:
        """One scalar for each of its columns."""
        if not self.rank:
            return [self]
        return [
            replace(
                self,
                name=column,
                title=f"{self.title}, {column.removesuffix(self.suffix).partition('_')[2]} component",
                formula=partial(self._component, frame, index),
                rank=0,
                is_part=True,
                needs_shape=frame in frames.NEED_SHAPE,
            )
            for index, column in enumerate(self.columns(frame))
        ]

    def parts(self) -> tuple["Quantity", "Quantity"]:
        """The real and the imaginary part of a scalar."""
        real = replace(self, formula=lambda at: np.real(self.formula(at)), is_linear=False)
        return real, replace(
            real,
            name=f"{self.name}_imag",
            title=f"{self.title}, imaginary part",
            formula=lambda at: np.imag(self.formula(at)),
        )

    def _component(self, frame: str, index: int, sample: Sample) -> Components:
        return [self.at(sample.in_frame(frame))[index]]


# The quantities that follow from how another changes with the potential.


def known_error(model: Evaluator) -> None:
    if not model.whole.traits.knows_error:
        dated = "; or it has them for each of several intervals, and needs an --epoch" if model.model.history else ""
        raise SosError(f"the model, or a term of it, was not fitted here and states no errors{dated}")
    if model.whole.report.error_estimate is None:
        note(
            "a published model's error is one standard deviation, from its stated errors taken as independent. "
            "It does not count the degrees that are left out"
        )


def varying(model: Evaluator) -> None:
    if model.model.history is None:
        hint = "; ask the published file itself" if model.model.epoch is not None else ""
        raise SosError((model.model.why_timeless or "the model does not vary in time") + hint)


def rate_of(quantity: Quantity, change: Callable[[Sample], Functionals]) -> Quantity:
    def rate(sample: Sample) -> Components:
        return reduce(np.add, (share * change(at).of(at.rates) for share, at in quantity.places(sample)))

    def unit(model: Evaluator) -> Unit | None:
        base = quantity.unit.of(model)
        return base and named(f"{base} yr-1")

    derived = _derived(quantity, "_rate", f"change per year in: {quantity.title}", rate)
    return replace(derived, unit=UnitRule(f"{quantity.unit.text}, per year", unit), needs=(*quantity.needs, varying))


def error_of(quantity: Quantity, change: Callable[[Sample], Functionals]) -> Quantity:
    def error(sample: Sample) -> Components:
        part = quantity.source(sample.evaluator)
        each = (share * np.asarray(at.under(part).error(change(at))) for share, at in quantity.places(sample))
        return reduce(np.add, each)

    def is_known(model: Evaluator) -> None:
        known_error(model.of_part(part) if (part := quantity.source(model)) else model)

    title = f"error to expect in: {quantity.title}"
    return replace(
        _derived(quantity, "_error", title, error), needs=(*quantity.needs, is_known), error_of=quantity.formula
    )


def _derived(quantity: Quantity, suffix: str, title: str, formula: Callable[[Sample], Components]) -> Quantity:
    name, prefix = quantity.name + suffix, quantity.prefix or quantity.name
    return replace(
        quantity, name=name, title=title, formula=formula, change=None, prefix=prefix, suffix=suffix, is_linear=False
    )


DERIVED = {"_rate": rate_of, "_error": error_of}
