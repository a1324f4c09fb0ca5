"""Weighted sums and bands of models: their units, rotation, tide systems and labels."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON
from sos_cli.errors import SosError, note
from sos_cli.geometry.spheroid import BODIES, Spheroid, is_earth
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.series import Series
from sos_cli.model.meaning import (
    ROUNDING,
    SPECIFIC_ENERGY,
    Kind,
    Meaning,
    added,
    scalar_name,
    share_of_degree,
    shared_meaning,
    within,
)
from sos_cli.parts.composite import Rotation, Term, summed
from sos_cli.parts.harmonic import Harmonic, band_of
from sos_cli.parts.part import Part, Report, Traits
from sos_cli.parts.placed import Summand, overlaid, seen_from
from sos_cli.parts.regions import Region
from sos_cli.units import length_ratio, units_of

if TYPE_CHECKING:
    from sos_cli.model.model import Model

# The Earth's permanent tide, which its gravity models count in three ways.
#
# IERS Conventions (2010), section 6.2.2: the tide's own potential is A0 H0 in the normalised C20, and the deformation
# that it causes is k20 times that. A tide-free model has neither, a zero-tide one the second, and a mean-tide one both.

PERMANENT_TIDE, LOVE_NUMBER = 4.4228e-8 * -0.31460, 0.30190
C20_OVER_TIDE_FREE = {
    "tide_free": 0.0,
    "zero_tide": LOVE_NUMBER * PERMANENT_TIDE,
    "mean_tide": (1 + LOVE_NUMBER) * PERMANENT_TIDE,
}


def tide_system_of(label: str | None) -> str | None:
    """A tide system's name as ICGEM spells it, or None if it is unknown."""
    letters = re.sub("[^a-z]", "", (label or "unknown").lower())
    return (
        None
        if letters == "unknown"
        else next((name for name in C20_OVER_TIDE_FREE if name.replace("_", "") == letters), label)
    )


def conversion(source: str, target: str, spheroid: Spheroid, meaning: Meaning) -> Harmonic:
    """What a whole field in the `source` system gains in the `target` one, in this spheroid's frame and this unit."""
    earth, factor = BODIES["wgs84"], meaning.unit and SPECIFIC_ENERGY.factor_to(meaning.unit)
    if not ({source, target} <= set(C20_OVER_TIDE_FREE) and is_earth(spheroid.r0, spheroid.unit) and factor):
        raise SosError(
            f"the models are in different tide systems, {target} and {source}. Only the Earth's can be converted, in "
            f"known units and among {', '.join(C20_OVER_TIDE_FREE)}; to add them as they stand, mark one `unknown`"
        )
    change = (C20_OVER_TIDE_FREE[target] - C20_OVER_TIDE_FREE[source]) * math.sqrt(5) * earth.gm / earth.radius * factor
    basis = Basis.spherical(False, earth.radius * length_ratio("m", spheroid.unit) / spheroid.r0)
    return Harmonic((Series(basis, np.array([[0, 0, change]], dtype=np.complex128)),), Report(error_estimate=0.0))


# Weighted sums and bands of models: their units, rotation and labels. `parts` does the rest.

SAME_RATE = 1e-6  # as two sources round one body's rotation


def combined(terms: Sequence[tuple[float, Model]]) -> Model:
    """The weighted sum. It has the first model's spheroid and units, and holds where all the models hold."""
    models = [model for _, model in terms]
    scalars = {scalar_name(model.anomaly) for model in models}
    if len(scalars) > 1:
        raise SosError(
            "an anomaly that was fitted by itself is no potential, and adds only to an anomaly of its own kind. "
            "To add a survey to a global model, fit the survey with --reference"
        )
    length = next((model.spheroid.unit for model in models if model.spheroid.unit), None)
    meaning, layers = _meaning_of(models[0]), list[Summand]()
    for weight, model in terms:
        if layers:
            meaning, factor = shared_meaning(meaning, _meaning_of(model), length_ratio(model.spheroid.unit, length))
            weight *= factor
        layers.append(Summand(weight, model.spheroid.in_unit(length), model.regions))
    meaning = meaning.completed(length)  # one model may give the unit of length, and another that of the field
    if sum(model.meaning.medium is not None for model in models) > 1:
        note("scenes add as they stand; for their bodies to act on one another, list them in one scene")
    omega, other_rotation = _rotation(layers, models, meaning.centrifugal_factor(length))
    _require_one_constant(models)
    tide_system, layers = _in_one_tide_system(terms, layers, meaning)
    frame, epochs = layers[0].spheroid, {model.epoch for model in models} - {None}
    return replace(
        models[0],
        spheroid=layers[0].spheroid.of_body(next(filter(None, (model.spheroid.body for model in models)), None)),
        regions=overlaid(layers),
        omega=omega,
        other_rotation=other_rotation,
        spin=_spin(models),
        shares=added((weight, model.shares) for weight, model in terms),
        undetermined=tuple(
            seen_from(frame, layer.spheroid, summed([(layer.weight, part)]))
            for layer, model in zip(layers, models, strict=False)
            for part in model.undetermined
        ),
        meaning=meaning,
        tide_system=tide_system,
        epoch=epochs.pop() if len(epochs) == 1 else None,
        inclusion=None,
        scene=None,
        anomaly=models[0].anomaly if scalars.pop() else None,
        residuals=None,
        history=None,
    )


def _meaning_of(model: Model) -> Meaning:
    """Only gravity has a centrifugal potential."""
    is_gravity = model.rotation and Kind.GRAVITY in model.meaning.kind
    return replace(model.meaning, kind=Kind.GRAVITY) if is_gravity else model.meaning


def _rotation(layers: Sequence[Summand], models: Sequence[Model], factor: float) -> tuple[float, Part | None]:
    """Centrifugal potentials add as any others do. About one axis, that is to add the squares of their rates.

    `factor` is the sum's `centrifugal_factor`.
    """
    frame, squares, others = layers[0].spheroid, list[float](), list[Term]()
    for (weight, its_spheroid, _), model in zip(layers, models, strict=True):
        if _share_axis(frame, its_spheroid):
            squares.append(weight * model.centrifugal_factor * (model.omega * model.spheroid.r0 / its_spheroid.r0) ** 2)
        if rest := model.other_rotation if _share_axis(frame, its_spheroid) else model.rotation:
            others.append((weight, seen_from(frame, its_spheroid, rest)))
    total = math.fsum(squares)
    if abs(total) <= 8 * EPSILON * math.fsum(map(abs, squares)):  # equal rates, but for a change of unit
        total = 0.0
    if total < 0:
        others.append((-1.0, Rotation(math.sqrt(-total) * frame.r0)))
    return math.sqrt(max(total, 0.0) / factor), summed(others) if others else None


def _share_axis(first: Spheroid, second: Spheroid) -> bool:
    return first.axis == second.axis and not any(first.placement.point_in_body(*second.centre)[:2])


def _spin(models: Sequence[Model]) -> float | None:
    """The one rate of the terms that state any. A whole field that states none turns with its body."""
    stated = [rate for model in models if (rate := model.stated_spin) is not None]
    if not stated:
        return None
    stated += [m.spheroid.body.omega for m in models if m.spheroid.body and m.shares and m.stated_spin is None]
    return stated[0] if all(math.isclose(abs(rate), abs(stated[0]), rel_tol=SAME_RATE) for rate in stated) else math.nan


def _require_one_constant(models: Sequence[Model]) -> None:
    """A G that names no units can be set beside no other."""
    constants = set[float]().union(*(part.traits.gravitational_constants for one in models for _, part in one.regions))
    unnamed = [G for G in constants if units_of(G) is None]
    if unnamed and (len(constants) > 1 or any(model.meaning.unit for model in models)):
        raise SosError(
            f"one model has G = {unnamed[0]:g}, which names no units, and another has other units; give them one G"
        )


def _in_one_tide_system(
    terms: Sequence[tuple[float, Model]], layers: list[Summand], meaning: Meaning
) -> tuple[str | None, list[Summand]]:
    """The first that is stated, with a layer that converts each other term to it. It cancels in a difference."""
    tidal = [
        (system, weight * (share_of_degree(model.shares, 2) if model.shares else 1.0))
        for weight, model in terms
        if (system := tide_system_of(model.tide_system))
    ]
    frame, target = layers[0].spheroid, tidal[0][0] if tidal else None
    for system, weight in tidal:
        if target and system != target:
            change = conversion(system, target, frame, meaning)
            layers = [
                *layers,
                Summand(weight, frame, tuple(Region(side, change) for side, _ in layers[0].regions if side.decaying)),
            ]
            note(f"a {system} model is converted to {target}, the first one's system")
    return target if abs(sum(weight for _, weight in tidal)) > ROUNDING else None, layers


def band(model: Model, low: int, high: int) -> Model:
    """Rotation has no degree, so it stays with degree 0, as it does in a truncated model."""
    low, high = limits.check_degree(low, "lowest degree"), limits.check_degree(high, "highest degree")
    if low > high:
        raise SosError(f"the lowest degree, {low}, is above the highest, {high}")
    if model.is_complex:
        raise SosError("a band holds real coefficients, and those of a lossy scene are complex")
    parts = [region.part for region in model.regions]
    traits = Traits.combined([part.traits for part in parts])
    if high > traits.highest_multipole:
        raise SosError(f"the model has no degree {high}: {traits.about_multipoles}")
    if low > (last := traits.last_degree):
        raise SosError(f"the model ends at degree {last}, below the lowest that is asked for, {low}")
    bands = [
        (region.side, band_of(region, model.spheroid.shape, low, int(min(high, last)))) for region in model.regions
    ]
    if not (regions := tuple(Region(side, part) for side, part in bands if part)):
        raise SosError("the model has no spherical degrees, since its sources lie among the places where it holds")
    changes: dict[str, Any] = {"omega": 0.0, "other_rotation": None, "spin": model.stated_spin} if low else {}
    changes |= {} if low <= 2 <= high else {"tide_system": None}
    changes |= {"shares": within(model.shares, low, high), "regions": regions}
    return replace(model, inclusion=None, scene=None, residuals=None, history=None, **changes)
