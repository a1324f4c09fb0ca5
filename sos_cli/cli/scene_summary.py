"""A scene's bodies and capacitances as a person reads them."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from sos_cli.arrays import Numbers
from sos_cli.model import Model
from sos_cli.model.meaning import Kind
from sos_cli.parts.part import Facts

MOST_BODIES = 6
MOST_CONDUCTORS = 4


def facts(model: Model) -> Facts:
    medium, is_electric = model.meaning.medium or math.nan, model.meaning.kind is Kind.ELECTRIC
    constant = f"relative {'permittivity' if is_electric else 'permeability'} {medium:.10g}"
    own = [("medium", "unlike in the scenes of this sum" if cmath.isnan(medium) else constant)]
    own += [("units", f"{'E and D' if is_electric else 'H and B'} are in SI")]
    if model.scene:
        count = len(model.scene.bodies.names)
        shown = f", of which {MOST_BODIES} are below" * (count > MOST_BODIES)
        own += [("bodies", f"{count} outermost{shown}; `sos show --format bodies` has every digit")]
    return own


def listings(model: Model, digits: int) -> Iterator[list[list[str]]]:
    """Each is its headings, and then its rows."""
    if not model.scene:
        return
    (names, _, values), capacitance = model.scene.bodies, model.scene.capacitance
    is_electric, digits = model.meaning.kind is Kind.ELECTRIC, 4 if np.iscomplexobj(values) else min(digits, 10)
    labels = [
        "enclosed charge (C)",
        f"potential ({model.potential_unit})",
        f"dipole ({'C m' if is_electric else 'A m²'})",
    ]
    rows = [["", "", "x", "y", "z"]]
    for name, own in zip(names[:MOST_BODIES], values, strict=False):
        groups = zip([*labels, "force (N)", "torque (N m)"], np.split(own, [1, 2, 5, 8]), strict=True)
        shown = [(label, one) for label, one in groups if np.isfinite(one).all() and (one.any() or label == labels[1])]
        listed = [[label, *_cells(group, digits)] for label, group in shown]
        rows += [[name * (not k), *row] for k, row in enumerate(listed)]
    yield from [rows] * (len(rows) > 1)
    if capacitance and len(capacitance.names) <= MOST_CONDUCTORS:
        rows = [[name, *_cells(own, digits)] for name, own in zip(capacitance.names, capacitance.values, strict=True)]
        yield [["capacitance (F)", *capacitance.names], *rows]


def _cells(values: Numbers, digits: int) -> list[str]:
    """One that is too small to show beside the largest is 0."""
    values = np.where(np.abs(values) < 10.0**-digits * np.abs(values).max(), 0, values)
    return [f"{value if value.imag else value.real:.{digits}g}" for value in values]
