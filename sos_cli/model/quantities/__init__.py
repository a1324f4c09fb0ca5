"""All that can be asked of a model at a point. Python, `sos eval`, the writers and the maps read this one table."""

from collections.abc import Iterable

from sos_cli.errors import SosError, quote, suggestion
from sos_cli.geometry import frames
from sos_cli.model.quantities import gravity, magnetism, potential
from sos_cli.model.quantities.quantity import Quantity

QUANTITIES = {quantity.name: quantity for field in (potential, gravity, magnetism) for quantity in field.QUANTITIES}


def names_in(given: str | Iterable[str]) -> list[str]:
    """From one text or several, each of which may list names between commas."""
    texts = [given] if isinstance(given, str) else list(given) if isinstance(given, Iterable) else [given]
    return [name for text in texts for word in str(text).split(",") if (name := word.strip())]


def quantity_named(name: str, frame: str = "cartesian") -> Quantity:
    """An entry of the table, or one of its components: in `frame` if that has such an axis, as several have z."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    columns = {
        column: (quantity, own)
        for own in (*reversed(frames.COMPONENTS), frame)
        for quantity in QUANTITIES.values()
        for column in quantity.columns(own)
    }
    if name not in columns:
        hint = suggestion(name, [*QUANTITIES, *columns])
        hint = f"{hint} " * hint.endswith("?") + "`sos eval --list-quantities` names them all"
        raise SosError(f"unknown quantity {quote(name)}; {hint}")
    quantity, own = columns[name]
    return quantity.components(own)[quantity.columns(own).index(name)]


def listing() -> str:
    rows = [("NAME", "UNIT", "MEANING"), *((one.name, one.unit.text, one.title) for one in QUANTITIES.values())]
    names, units, _ = (max(map(len, column)) + 2 for column in zip(*rows, strict=True))
    lines = [f"{name:{names}}{unit:{units}}{title}" for name, unit, title in rows]
    return "\n".join([*lines, "", "A component is a quantity too: grad_z, B_north, E_r, tensor_up_up."])
