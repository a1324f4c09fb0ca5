"""What a model's numbers are: their kind of field, their units, and how much of a body's field they hold."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Flag, auto
from typing import NamedTuple

from sos_cli.errors import SosError, note, quote
from sos_cli.parts.part import Part
from sos_cli.units import Unit, named, per_length, per_unit_length

# What a model's numbers are: their kind of field and their unit, as far as the source states them.


class Kind(Flag):
    """What a field may be. A source that says nothing leaves every kind open."""

    GRAVITY = auto()
    ELECTRIC = auto()
    MAGNETIC = auto()
    OTHER = auto()  # such as heat or a flow
    ANY = GRAVITY | ELECTRIC | MAGNETIC | OTHER

    @property
    def names(self) -> list[str]:
        return [name.lower() for name, kind in Kind.__members__.items() if kind is not Kind.ANY and kind in self]


ASTRONOMICAL = ("au", "pc", "kpc", "Mpc")
SPECIFIC_ENERGY = named("m2 s-2")
KIND_OF_FIELD = {"B": Kind.MAGNETIC, "H": Kind.MAGNETIC, "E": Kind.ELECTRIC}
KIND_OF_POTENTIAL = {
    SPECIFIC_ENERGY: Kind.GRAVITY,
    named("V"): Kind.ELECTRIC,
    named("T m"): Kind.MAGNETIC,  # whose gradient is B
    named("A"): Kind.MAGNETIC,  # whose gradient is H
}


@dataclass(frozen=True)
class Meaning:
    """`unit` is the potential's, and `field_unit` its gradient's. Either is None if it is not known."""

    kind: Kind = Kind.ANY
    unit: Unit | None = None
    field_unit: Unit | None = None
    # The source gave the field. So that keeps its unit, known or not, whatever the unit of length.
    of_field: bool = False
    # A scene's relative permittivity or permeability, far from its bodies; nan for a sum of unlike ones. With this,
    # E, D, H and B are in SI.
    medium: complex | None = None
    strength_unit: Unit | None = None  # of E, H and B, where the source's is per another length than R0's

    @classmethod
    def stated(
        cls,
        length: str | None,
        *,
        kind: Kind = Kind.ANY,
        unit: Unit | None = None,
        field_unit: Unit | None = None,
        field: str | None = None,
        with_potential: bool = False,
    ) -> "Meaning":
        """With all that follows from these, given the unit of `length`.

        `field` is B, H, E or grad, if the source gave components: alone, or `with_potential`.
        """
        strength_unit = None
        if (
            length
            and field_unit
            and field
            and not (unit or with_potential)
            and per_length(field_unit) not in (None, length)
        ):
            strength_unit, field_unit = field_unit, per_unit_length(field_unit, length)
        if length and unit:
            field_unit = unit / named(length)
        elif length and field_unit:
            unit = field_unit * named(length)
        like = unit or (field_unit and field_unit * named("m"))
        by_unit = [kind for known, kind in KIND_OF_POTENTIAL.items() if like and known.is_like(like)]
        kind = by_unit[0] if by_unit else KIND_OF_FIELD.get(str(field), kind)
        return cls(kind, unit, field_unit, bool(field) and not with_potential, strength_unit=strength_unit)

    @property
    def strength_factor(self) -> float:
        """What brings the gradient to the `strength_unit`."""
        return (self.strength_unit and self.field_unit and self.field_unit.factor_to(self.strength_unit)) or 1.0

    def completed(self, length: str | None) -> "Meaning":
        """The meaning with the potential's unit from the gradient's, or the reverse, once `length` is known."""
        if self.unit and self.field_unit:
            return self
        stated = Meaning.stated(length, unit=self.unit, field_unit=self.field_unit)
        return replace(self, unit=stated.unit, field_unit=stated.field_unit)

    @property
    def named_length(self) -> str | None:
        """The unit of length within its own: the likeliest one, for a shape that states none."""
        return next((unit.length for unit in (self.field_unit, self.unit) if unit and unit.length), None)

    def centrifugal_factor(self, length: str | None) -> float:
        """What brings omega² rho² to the potential's unit, for rho in `length` and omega in rad/s.

        An astronomer's omega is instead a speed over a length, in the model's own units.
        """
        length = length or self.named_length or "m"
        unit = self.completed(length).unit
        factor = named(f"{length}2 s-2").factor_to(unit) if unit and length not in ASTRONOMICAL else None
        return factor or 1.0

    def require_length_for_rotation(self, length: str | None) -> None:
        if not (length or self.named_length) and self.centrifugal_factor(None) != 1:
            raise SosError(
                f"R0 states no unit, so the rotation cannot be set beside values in {self.unit or self.field_unit}. "
                "Fit with --body, or with a comment such as `# length unit: km`"
            )


UNSTATED = Meaning()


def shared_meaning(first: Meaning, other: Meaning, lengths: float) -> tuple[Meaning, float]:
    """That of their sum, and the factor that puts the other's potential in its unit. `lengths` does so for lengths.

    What only one of them states is taken to hold for both.
    """
    if not first.kind & other.kind:
        kinds = (" or ".join(one.kind.names) for one in (first, other))
        raise SosError("these are unlike kinds of field, {} and {}, so they cannot be combined".format(*kinds))
    if first.medium is not None and other.medium not in (None, first.medium):
        first = replace(first, medium=math.nan)
    kind, of_field = first.kind & other.kind, first.of_field and other.of_field
    for target, own, scale in ((first.unit, other.unit, 1.0), (first.field_unit, other.field_unit, lengths)):
        if target and own:
            if (factor := own.factor_to(target)) is None:
                raise SosError(f"one model is in {target} and another in {own}, which cannot be converted to it")
            return replace(first, kind=kind), factor * scale
    known = first if first.unit or first.field_unit else other
    stated = known.field_unit if of_field else known.unit or known.field_unit
    if stated and stated.in_si().scale != 1 and not str(stated).startswith("nT"):
        raise SosError(f"one model is in {stated} and another states no unit; label its values, or give it a known G")
    if stated:
        note(f"one model states no unit, so it is taken to be in the other's, {stated}")
    field_unit = known.field_unit if known is first or of_field or lengths == 1 else None
    unit = known.unit if known is first or not of_field or lengths == 1 else None
    return replace(first, kind=kind, unit=unit, field_unit=field_unit), lengths if of_field else 1.0


# How much of a body's whole field a model holds, which tells W from T.
#
# A published model holds all of it, once. A difference of two holds none, and is the disturbing potential T. A band
# holds some of its degrees. T is then the model less the same shares of the normal field.


class Share(NamedTuple):
    """So many times the degrees from `low` to `high`."""

    weight: float = 1.0
    low: int = 0
    high: float = math.inf


# None is for masses as they were stated. Alone they are a whole field, and in a sum they only add to the other terms.
Shares = tuple[Share, ...] | None
WHOLE, DISTURBING = (Share(),), ()
ROUNDING = 1e-12  # of weights that were meant to cancel


def shares_named(name: str) -> tuple[Share, ...]:
    if name not in ("whole", "disturbing"):
        raise SosError(f"a model holds the `whole` field or the `disturbing` potential, not {quote(name)}")
    return WHOLE if name == "whole" else DISTURBING


def stated(shares: Shares) -> tuple[Share, ...]:
    return WHOLE if shares is None else shares


def share_of_degree(shares: Shares, degree: int) -> float:
    return sum(weight for weight, low, high in stated(shares) if low <= degree <= high)


def added(terms: Iterable[tuple[float, Shares]]) -> Shares:
    """The shares of a weighted sum."""
    recorded = [(factor, shares) for factor, shares in terms if shares is not None]
    weights = defaultdict[tuple[int, float], float](float)
    for factor, shares in recorded:
        for weight, low, high in shares:
            weights[low, high] += factor * weight
    return (
        tuple(Share(weight, *span) for span, weight in weights.items() if abs(weight) > ROUNDING) if recorded else None
    )


def within(shares: Shares, low: int, high: float) -> Shares:
    """The shares of a band of degrees."""
    cut = (Share(one.weight, max(one.low, low), min(one.high, high)) for one in stated(shares))
    return tuple(one for one in cut if one.low <= one.high)


# What a survey was fitted to.

TOTAL_FIELD_ANOMALY, GRAVITY_DISTURBANCE = "total_field_anomaly", "gravity_disturbance"


class Anomaly(NamedTuple):
    """The anomaly that `name` gives is a slope of the survey's own `part`, or with no part the potential itself."""

    name: str
    part: Part | None = None
    at_pole: Part | None = None  # that part, were its sources magnetised upward


def scalar_name(anomaly: Anomaly | None) -> str | None:
    """The name of an anomaly that was fitted as a harmonic scalar, and so stands where a potential would."""
    return anomaly.name if anomaly and anomaly.part is None else None
