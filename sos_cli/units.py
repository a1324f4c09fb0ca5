"""Units of length and of angle: their sizes, and the ways people spell them."""

import re
import unicodedata
from typing import Any

from sos_cli.errors import SosError, quote

METRES_PER_UNIT = {
    "pm": 1e-12,
    "angstrom": 1e-10,
    "nm": 1e-9,
    "um": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "dm": 0.1,
    "m": 1.0,
    "km": 1e3,
    "mil": 2.54e-5,
    "in": 0.0254,
    "ft": 0.3048,
    "mi": 1609.344,
    "au": 149597870700.0,
    "pc": 3.085677581491367e16,
    "kpc": 3.085677581491367e19,
    "Mpc": 3.085677581491367e22,
}

# CODATA 2022
VACUUM_PERMITTIVITY = 8.8541878188e-12  # F/m
VACUUM_PERMEABILITY = 1.25663706127e-6  # H/m

_SPELLINGS = {
    "deg": "deg degree degrees ° º o degreesnorth degreeseast degreenorth degreeeast °n °e degn dege dd north east",
    "rad": "rad radian radians",
    "m": "meter meters metre metres",
    "km": "kilometer kilometers kilometre kilometres",
    "cm": "centimeter centimeters centimetre centimetres",
    "nm": "nanometer nanometers nanometre nanometres",
    "mm": "millimeter millimeters millimetre millimetres",
    "um": "μm micron microns micrometer micrometers micrometre micrometres",
    "angstrom": "å",
    "in": "inch inches",
    "ft": "foot feet",
    "mi": "mile miles",
    "pc": "parsec parsecs",
    "kpc": "kiloparsec kiloparsecs",
    "Mpc": "megaparsec megaparsecs",
    "": "1 unitless dimensionless none",
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
KNOWN_UNITS = frozenset({"", "deg", "rad", *METRES_PER_UNIT})


def unit_named(text: str) -> str:
    """A unit under its usual symbol. One that is not known is returned as written."""
    bare = unicodedata.normalize("NFKC", text).strip().strip("()[]{}. ")
    if bare in ("Mm", "Mpc"):  # whose capital matters
        return bare
    folded = re.sub(r"[\s_-]", "", bare.lower())
    return folded if folded in KNOWN_UNITS else _UNIT_OF.get(folded, bare)


def length_ratio(unit: str | None, target: str | None) -> float:
    """What multiplies a length in `unit` to give it in `target`. An unknown unit is taken to be the other."""
    return METRES_PER_UNIT[unit] / METRES_PER_UNIT[target] if unit and target and unit != target else 1.0


def has_unit(value: Any) -> bool:
    """Whether this is a quantity of astropy or pint, or an xarray or a list that holds one, and not a pure number."""
    quantity = _quantity(value)
    return quantity is not None and _unit_of(quantity) not in ("", "dimensionless")


def magnitude(value: Any, name: str, unit: str | None) -> Any:
    """A quantity's numbers in `unit`, which is a length or deg; anything else as it is."""
    quantity = _quantity(value)
    if quantity is None:
        return value
    if isinstance(value, list | tuple):
        return [magnitude(item, name, unit) for item in value]
    own = _unit_of(quantity)
    convert = quantity.m_as if hasattr(quantity, "m_as") else quantity.to_value
    if not has_unit(quantity):
        return convert("")
    if unit is None:
        raise SosError(
            f"{name} is in {quote(own)}, but there is no unit here to convert it to; give plain numbers, "
            'or for lengths give the shape a unit, as in Spheroid(mu, r0, unit="km")'
        )
    try:
        return convert("deg") if unit == "deg" else convert("m") / METRES_PER_UNIT[unit]
    except (TypeError, ValueError):
        raise SosError(f"{name} is in {quote(own)}, which cannot be converted to {unit}") from None


def _unit_of(quantity: Any) -> str:
    return str(quantity.unit if hasattr(quantity, "unit") else quantity.units)


def _quantity(value: Any) -> Any:
    """Told by their methods, so that neither package is imported."""
    if isinstance(value, list | tuple):
        return _quantity(value[0]) if value else None
    if hasattr(value, "dims") and hasattr(value, "variable"):  # xarray
        value = value.data
    if hasattr(type(value), "m_as") or hasattr(type(value), "to_value"):
        return value
    is_column = hasattr(type(value), "quantity") and getattr(value, "unit", None) is not None  # of an astropy table
    return value.quantity if is_column else None
