"""Which units a column can be in, so that a unit is told from other words in a label or a comment."""

from sos_cli.geometry.systems import ANGLES, LENGTHS
from sos_cli.solve.observations.conditions import GEODETIC, is_value
from sos_cli.unit_algebra import named, read_unit

LENGTH, ANGLE = ("m",), ("rad",)
POTENTIAL = ("V", "m2 s-2", "T m")
FIELD = ("V/m", "m s-2", "T", "A/m")
DENSITY, BRIGHTNESS = ("kg m-3",), ("Lsun m-2", "kg m-2", "Lsun rad-2", "kg rad-2")


def kinds_of(name: str | None) -> tuple[str, ...]:
    """One unit of each kind that suits a column of this name."""
    name = name and name.removeprefix("sigma_")
    own = {"potential": POTENTIAL, "density": DENSITY, "I": BRIGHTNESS} | {
        key: (unit,) for key, unit in GEODETIC.items()
    }
    return LENGTH if name in LENGTHS else ANGLE if name in ANGLES else own.get(str(name), FIELD * is_value(name))


def is_among(text: str, kinds: tuple[str, ...]) -> bool:
    unit = read_unit(text)
    return unit is not None and any(unit.is_like(named(kind)) for kind in kinds)
