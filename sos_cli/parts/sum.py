"""A weighted sum of parts, which holds where they all do.

Errors to expect are bounds, so they add. Standard deviations add in quadrature, as the terms are taken to be
independent. A term that comes twice is not, so `summed` first adds its weights.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from sos_cli.arrays import AtPoint, Complexes, Floats, added_at_point
from sos_cli.harmonics.series import sum_of_waves
from sos_cli.harmonics.wide_numbers import Wide, stacked, widened
from sos_cli.parts.composite import Composite
from sos_cli.parts.functionals import Functionals
from sos_cli.parts.multipoles import Expansion, Multipoles
from sos_cli.parts.part import Divergence, Facts, Noise, Part, Refer, Referred
from sos_cli.parts.saved_form import Saved, number, typed
from sos_cli.parts.sorts import identity_of

Term = tuple[float, Part]


@dataclass(frozen=True, eq=False)
class Sum(Composite):
    terms: tuple[Term, ...]

    @property
    def inner(self) -> tuple[Part, ...]:
        return tuple(part for _, part in self.terms)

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
        return Sum(tuple((weight, part.imaginary) if part.is_complex else (0.0, part) for weight, part in self.terms))

    @property
    def cost(self) -> int:
        return sum(part.cost for part in self.inner)

    def _estimate(self, each: Iterable[float]) -> float:
        return sum(abs(weight) * estimate for (weight, _), estimate in zip(self.terms, each, strict=True))

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        return reduce(np.add, (abs(weight) * part.error(x, y, z, of) for weight, part in self.terms))

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return reduce(np.hypot, (abs(weight) * part.sigma(x, y, z) for weight, part in self.terms))

    def divergence(self, x: Floats, y: Floats, z: Floats) -> Divergence | None:
        return next(filter(None, (part.divergence(x, y, z) for part in self.inner if part.may_diverge)), None)

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        each = []
        for weight, part in self.terms:
            if (own := part.multipoles(wanted)) is None:
                return None
            each.append(own.times(widened(np.full(wanted.degree + 1, weight))))
        errors = [one.error for one in each if one.error]
        total = Multipoles(
            wanted.growing,
            reduce(Wide.plus, (one.value for one in each)),
            error=reduce(Wide.plus, errors) if len(errors) == len(each) else None,
            focus=max(one.focus for one in each),
            is_continued=any(one.is_continued for one in each),
        )
        return _with_stated(_with_sigma(total, each) if self.noise is Noise.COVARIANCE else total, each)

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

    def facts(self, digits: int, radius: float) -> Facts:
        return [("terms", self.describe("series"))]

    @property
    def components(self) -> list[tuple[str, Part]]:
        each = [(weight, part.components) for weight, part in self.terms]
        if not all(components for _, components in each):
            return []
        return [(label, Sum(((weight, part),))) for weight, components in each for label, part in components]


def summed(terms: Iterable[Term]) -> Part:
    """With sums among the terms opened out, and like terms gathered."""
    opened = [
        (factor * weight, part)
        for factor, term in terms
        for weight, part in (term.terms if isinstance(term, Sum) else ((1.0, term),))
    ]
    gathered: dict[str, Term] = {}
    for weight, part in opened:
        key = identity_of(part) if len(opened) > 1 else ""
        gathered[key] = gathered.get(key, (0.0,))[0] + weight, part
    (weight, part), *others = gathered.values()
    return part if weight == 1 and not others else Sum(tuple(gathered.values()))


def _weighted(weight: float, values: np.ndarray) -> np.ndarray:
    return values if weight == 1 else np.multiply(values, weight, out=values)


def _signed(weight: float, text: str) -> str:
    return f"{'−' if weight < 0 else '+'} " + f"{abs(weight):.6g} × " * (abs(weight) != 1) + f"({text})"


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
