"""Bringing a model to the units that a published format fixes: SI for gravity, and nT for magnetism."""

from sos_cli.errors import warn
from sos_cli.model import Model
from sos_cli.model.meaning import SPECIFIC_ENERGY, Kind
from sos_cli.progress import note
from sos_cli.unit_algebra import Unit, named
from sos_cli.units import length_ratio

NANOTESLA = named("nT")
MU_0 = named("1.25663706212e-6 T m/A")  # CODATA 2018


def to_si_gravity(model: Model) -> tuple[float, float]:
    """What multiplies its lengths to give metres, and its potential to give m²/s²."""
    length = model.spheroid.unit or model.meaning.named_length or "m"
    if not model.spheroid.unit:
        note(f"R0 states no unit, so it is taken to be in {length}; a .gfc file is in SI")
    unit = model.meaning.completed(length).unit
    return length_ratio(length, "m"), _factor(model, "potential", unit, SPECIFIC_ENERGY, Kind.GRAVITY, ".gfc")


def to_nanotesla(model: Model) -> float:
    """What multiplies its field to give B in nT. H is taken to be in free space."""
    unit = model.meaning.completed(model.spheroid.unit or model.meaning.named_length).field_unit
    if unit and (unit * MU_0).is_like(NANOTESLA):
        note(f"the field is H, in {unit}, so it is written as B = μ₀H")
        unit *= MU_0
    return _factor(model, "field", unit, NANOTESLA, Kind.MAGNETIC, ".shc")


def _factor(model: Model, what: str, unit: Unit | None, target: Unit, kind: Kind, ending: str) -> float:
    factor = unit.factor_to(target) if unit else None
    if (unit and not factor) or kind not in model.meaning.kind:
        own = f"its {what} is in {unit}" if unit else f"it is {' or '.join(model.meaning.kind.names)}"
        warn(f"a {ending} file holds a {kind.names[0]} field in {target}, but {own}; the numbers are not converted")
    elif not unit:
        note(f"the {what} states no unit, so it is taken to be in {target}, as a {ending} file is")
    return factor or 1.0
