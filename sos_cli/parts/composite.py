"""Sums of parts, and the simplest parts: a rotation, and a model that awaits its epoch."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import InitVar, dataclass, replace
from functools import cached_property, reduce
from typing import Any, NoReturn

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, AtPoint, Complexes, Flags, Floats, added_at_point
from sos_cli.errors import SosError
from sos_cli.harmonics.series import Series, sum_of_waves
from sos_cli.harmonics.wide_numbers import Wide, stacked, widened
from sos_cli.parts.part import (
    NO_REPORT,
    Divergence,
    Expansion,
    Findings,
    Functionals,
    Multipoles,
    Noise,
    Part,
    Refer,
    Referred,
    Report,
    Scenery,
    Traits,
)
from sos_cli.parts.saved_form import Saved, number, typed
from sos_cli.parts.sorts import identity_of

# What the parts that are made of other parts have in common.


class Composite(Part):
    @property
    @abstractmethod
    def inner(self) -> tuple[Part, ...]:
        """The parts that it is made of."""

    def __post_init__(self) -> None:
        """A short file could otherwise ask for endless work, by using each part twice in the next."""
        if self._size > limits.PARTS or self._depth > limits.PART_DEPTH:
            raise SosError(f"a model is limited to {limits.PARTS} parts, nested {limits.PART_DEPTH} deep")

    @cached_property
    def _size(self) -> int:
        return 1 + sum(part._size if isinstance(part, Composite) else 1 for part in self.inner)

    @cached_property
    def _depth(self) -> int:
        return 1 + max((part._depth for part in self.inner if isinstance(part, Composite)), default=0)

    @cached_property
    def traits(self) -> Traits:
        return Traits.combined([part.traits for part in self.inner])

    @property
    def scenery(self) -> Scenery:
        each = [part.scenery for part in self.inner]
        return Scenery(
            max(scenery.extent for scenery in each),
            sum((scenery.outlines for scenery in each), ()),
            np.concatenate([scenery.sources for scenery in each]),
            next((scenery.patch for scenery in each if scenery.patch), None),
            substrates=sum((scenery.substrates for scenery in each), ()),
        )

    def holds(self, x: Floats, y: Floats, z: Floats) -> Flags:
        return np.logical_and.reduce([part.holds(x, y, z) for part in self.inner])

    def borders(self) -> Iterator[Floats]:
        return (points for part in self.inner for points in part.borders())

    @property
    def series(self) -> tuple[Series, ...]:
        return tuple(series for part in self.inner for series in part.series)

    def describe(self, place: str) -> str:
        return ", ".join(dict.fromkeys(part.describe(place) for part in self.inner))

    @cached_property
    def report(self) -> Report:
        """The parts' warnings and notes still hold, but not their misfits: nothing was fitted to the whole."""
        reports = [part.report for part in self.inner]
        estimates = [report.error_estimate for report in reports if report.error_estimate is not None]
        return Report(
            error_estimate=self._estimate(estimates) if len(estimates) == len(reports) else None,
            warnings=tuple(dict.fromkeys(text for report in reports for text in report.warnings)),
            notes=tuple(dict.fromkeys(text for report in reports for text in report.notes)),
        )

    def _estimate(self, each: Iterable[float]) -> float:
        """The whole's error estimate, from the inner parts' estimates."""
        return max(each)


# A weighted sum of parts, which holds where they all do.
#
# Errors to expect are bounds, so they add. Standard deviations add in quadrature, as the terms are taken to be
# independent. A term that comes twice is not, so `summed` first adds its weights.

Term = tuple[float, Part]


@dataclass(frozen=True, eq=False)
class Sum(Composite):
    """Given the `pieces`, two sums whose terms these are, it need not visit each term. So `sum` takes linear time."""

    terms: tuple[Term, ...]
    pieces: InitVar["tuple[Sum, Sum] | None"] = None

    def __post_init__(self, pieces: "tuple[Sum, Sum] | None") -> None:
        if pieces:
            first, second = pieces
            vars(self).update(
                _size=first._size + second._size - 1,
                _depth=max(first._depth, second._depth),
                identities=first.identities | second.identities,
                traits=_added_traits([first.traits, second.traits]),
            )
        super().__post_init__()

    @property
    def inner(self) -> tuple[Part, ...]:
        return tuple(part for _, part in self.terms)

    @cached_property
    def identities(self) -> frozenset[str]:
        return frozenset(map(identity_of, self.inner))

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        each = (_weighted(weight, part.at(x, y, z, derivatives)) for weight, part in self.terms)
        total = next(each)
        for values in each:
            total += values
        return total

    def at_point(self, derivatives: int) -> AtPoint:
        return added_at_point([(weight, part.at_point(derivatives)) for weight, part in self.terms])

    def around_rings(self, rho: Floats, z: Floats, derivatives: range) -> Complexes:
        return sum_of_waves(_weighted(weight, part.around_rings(rho, z, derivatives)) for weight, part in self.terms)

    def polarisation(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return reduce(np.add, (weight * part.polarisation(x, y, z) for weight, part in self.terms))

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return reduce(np.add, (weight * part.laplacian(x, y, z) for weight, part in self.terms))

    @property
    def imaginary(self) -> "Sum":
        """A real term adds nothing to it, but still says where it holds."""
        return Sum(
            tuple((weight, part.imaginary) if part.traits.is_complex else (0.0, part) for weight, part in self.terms)
        )

    def _estimate(self, each: Iterable[float]) -> float:
        return sum(abs(weight) * estimate for (weight, _), estimate in zip(self.terms, each, strict=True))

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        return reduce(np.add, (abs(weight) * part.error(x, y, z, of) for weight, part in self.terms))

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return reduce(np.hypot, (abs(weight) * part.sigma(x, y, z) for weight, part in self.terms))

    def divergence(self, x: Floats, y: Floats, z: Floats) -> Divergence | None:
        return next(filter(None, (part.divergence(x, y, z) for part in self.inner if part.traits.may_diverge)), None)

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        each = []
        for weight, part in self.terms:
            if (terms := part.multipoles(wanted)) is None:
                return None
            each.append(terms.times(widened(np.full(wanted.degree + 1, weight))))
        errors = [one.error for one in each if one.error]
        total = Multipoles(
            wanted.growing,
            reduce(Wide.plus, (one.value for one in each)),
            error=reduce(Wide.plus, errors) if len(errors) == len(each) else None,
            focus=max(one.focus for one in each),
            is_continued=any(one.is_continued for one in each),
        )
        return _with_stated(_with_sigma(total, each) if self.traits.noise is Noise.COVARIANCE else total, each)

    def truncated(self, degree: int) -> "Sum":
        return Sum(tuple((weight, part.truncated(degree)) for weight, part in self.terms))

    def saved(self, refer: Refer) -> Saved:
        return {"terms": [{"weight": weight, "part": refer(part)} for weight, part in self.terms]}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Sum":
        items = typed(entry, "terms", list)
        if not items:
            raise ValueError("a sum has no terms")
        return cls(tuple((number(item, "weight"), referred(typed(item, "part", int))) for item in items))

    def describe(self, place: str) -> str:
        words = (_signed(weight, part.describe(place)) for weight, part in self.terms)
        return " ".join(words).removeprefix("+ ")

    def findings(self, digits: int, radius: float) -> Findings:
        return Findings([("terms", self.describe("series"))])

    @cached_property
    def traits(self) -> Traits:
        return _added_traits([part.traits for part in self.inner])

    @property
    def scenery(self) -> Scenery:
        each = [(weight, part.scenery.masses) for weight, part in self.terms]
        masses = tuple((label, Sum(((weight, mass),))) for weight, masses in each for label, mass in masses)
        return super().scenery._replace(masses=masses if all(masses for _, masses in each) else ())


def summed(terms: Sequence[Term]) -> Part:
    """A weighted sum, with any sums among the terms opened out and like terms gathered."""
    (weight, first), *others = terms
    if weight == 1 and isinstance(first, Sum) and others:
        rest = Sum(_gathered(others))
        if len(first.identities) == len(first.terms) and first.identities.isdisjoint(rest.identities):
            return Sum(first.terms + rest.terms, (first, rest))
    (weight, first), *others = gathered = _gathered(terms)
    return first if weight == 1 and not others else Sum(gathered)


def _gathered(terms: Iterable[Term]) -> tuple[Term, ...]:
    opened = [
        (factor * weight, part)
        for factor, term in terms
        for weight, part in (term.terms if isinstance(term, Sum) else ((1.0, term),))
    ]
    gathered: dict[str, Term] = {}
    for weight, part in opened:
        key = identity_of(part) if len(opened) > 1 else ""
        gathered[key] = gathered.get(key, (0.0,))[0] + weight, part
    return tuple(gathered.values())


def _added_traits(each: Sequence[Traits]) -> Traits:
    return replace(Traits.combined(each), cost=sum(traits.cost for traits in each))


def _weighted(weight: float, values: np.ndarray) -> np.ndarray:
    return values if weight == 1 else np.multiply(values, weight, out=values)


def _signed(weight: float, text: str) -> str:
    factor = "" if abs(weight) == 1 else f"{abs(weight):.6g} × "
    return f"{'−' if weight < 0 else '+'} {factor}({text})"


def _with_sigma(total: Multipoles, each: Sequence[Multipoles]) -> Multipoles:
    noisy = [one for one in each if one.sigma]
    factors = [one.zonal_factor for one in noisy if one.zonal_factor]
    if factors and len(factors) == len(noisy):
        mantissas, exponents = zip(*factors, strict=True)
        total = replace(total, zonal_factor=Wide(np.hstack(mantissas), np.hstack(exponents)))
    return replace(total, sigma=stacked([one.sigma for one in noisy if one.sigma]).norm()) if noisy else total


def _with_stated(total: Multipoles, each: Sequence[Multipoles]) -> Multipoles:
    """Beside a publisher's standard deviations, a fit's error counts as one."""
    kinds = {one.stated_kind.partition("_")[0] for one in each if one.stated}
    sigmas = [sigma for one in each if (sigma := one.stated[0] if one.stated else one.error)]
    if not kinds or len(sigmas) < len(each):
        return total
    return replace(total, stated=(stacked(sigmas).norm(),), stated_kind=kinds.pop() if len(kinds) == 1 else "formal")


# The centrifugal potential of a frame that turns about z.


@dataclass(frozen=True, eq=False)
class Rotation(Part):
    """V = speed² rho²/2, where `speed` is omega R0. It is not harmonic, so it has no multipoles."""

    speed: float

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        if derivatives == 0:
            return ((self.speed * x) ** 2 + (self.speed * y) ** 2)[None] / 2
        square = self.speed * self.speed
        if derivatives == 1:
            return square * np.array([x, y, np.zeros_like(z)])
        return np.outer([square, 0, 0, square, 0, 0], np.ones(len(z)))

    def at_point(self, derivatives: int) -> AtPoint:
        square = self.speed * self.speed
        if derivatives == 0:
            return lambda x, y, z: np.array([square * (x * x + y * y) / 2])
        return (lambda x, y, z: np.array([square * x, square * y, 0.0])) if derivatives == 1 else super().at_point(2)

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return np.full(len(z), 2 * self.speed * self.speed)

    @property
    def report(self) -> Report:
        return Report(error_estimate=2 * EPSILON * self.speed * self.speed)

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        """The rounding of the formula."""
        return of.bound(lambda derivatives: 4 * EPSILON * np.abs(self.at(x, y, z, derivatives)).sum(axis=0))

    def multipoles(self, wanted: Expansion) -> None:
        return None

    def saved(self, refer: Refer) -> Saved:
        return {"speed": self.speed}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Rotation":
        return cls(number(entry, "speed"))

    def describe(self, place: str) -> str:
        return "rotation"


# What a model that varies in time holds until it is given one.


@dataclass(frozen=True, eq=False)
class Undated(Part):
    """A part that has the degrees of `like`, and refuses to give any number, for this `reason`."""

    like: Part
    reason: str

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise SosError(self.reason)

    at = around_rings = error = multipoles = saved = _refuse

    @property
    def report(self) -> Report:
        return NO_REPORT

    @property
    def traits(self) -> Traits:
        return replace(self.like.traits, may_diverge=False, noise=Noise.NONE)

    @property
    def series(self) -> tuple[Series, ...]:
        return self.like.series

    def truncated(self, degree: int) -> "Undated":
        return replace(self, like=self.like.truncated(degree))

    def describe(self, place: str) -> str:
        return f"{self.like.describe(place)}, at no time yet"
