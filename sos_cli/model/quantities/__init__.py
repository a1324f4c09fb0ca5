"""All that can be asked of a model at a point. Python, `sos eval`, the writers and the maps read this one table."""

from collections.abc import Iterable

from sos_cli.errors import SosError, quote, suggestion
from sos_cli.geometry import frames
from sos_cli.model.quantities import anomalies, dynamics, gravity, magnetism, potential
from sos_cli.model.quantities.quantity import DERIVED, Quantity

QUANTITIES = {
    quantity.name: quantity
    for field in (potential, gravity, magnetism, anomalies, dynamics)
    for quantity in field.QUANTITIES
}


def names_in(given: str | Iterable[str]) -> list[str]:
    """The names in one text or several, each of which may list names between commas."""
    texts = [given] if isinstance(given, str) else list(given) if isinstance(given, Iterable) else [given]
    return [name for text in texts for word in str(text).split(",") if (name := word.strip())]


def quantity_named(name: str, frame: str = "cartesian") -> Quantity:
    """An entry of the table, its rate or its error; or one of their components: in `frame`, if that has the axis."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    if name.endswith("_imag") and (whole := quantity_named(name.removesuffix("_imag"), frame)).is_linear:
        return whole if whole.rank else whole.parts()[1]
    suffix = next((suffix for suffix in DERIVED if name.endswith(suffix)), None)
    wholes = [DERIVED[suffix](one, one.change) for one in QUANTITIES.values() if one.change] if suffix else []
    known: dict[str, Quantity] = {}
    for whole in wholes or QUANTITIES.values():
        known |= {
            one.name: one for any_frame in (*reversed(frames.COMPONENTS), frame) for one in whole.components(any_frame)
        }
        known[whole.name] = whole
    if name not in known:
        hint = suggestion(name, known)
        guess = f"{hint} " if hint.endswith("?") else ""
        raise SosError(f"unknown quantity {quote(name)}; {guess}`sos eval --list-quantities` names them all")
    return known[name]


def listing() -> str:
    rows = [("NAME", "UNIT", "MEANING"), *((one.name, one.unit.text, one.title) for one in QUANTITIES.values())]
    names, units, _ = (max(map(len, column)) + 2 for column in zip(*rows, strict=True))
    lines = [f"{name:{names}}{unit:{units}}{title}" for name, unit, title in rows]
    others = [
        "A component is a quantity too: grad_z, B_north, E_r, tensor_up_up.",
        "NAME_rate is the change per year in any of them, for a model that varies in time.",
        "NAME_error is the error to expect, for a fit or a published model that states its errors.",
        "NAME_imag is the imaginary part, which follows each column of a lossy scene.",
    ]
    return "\n".join([*lines, "", *others])
