"""ICGEM's grid files: rows of longitude, geodetic latitude and value, on a stated ellipsoid."""

from dataclasses import dataclass, replace

from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.io import cells
from sos_cli.io.header import Header
from sos_cli.io.icgem import IcgemHeader
from sos_cli.io.names import Column
from sos_cli.io.text import TextSource
from sos_cli.units import METRES_PER_UNIT, unit_named

_FORMATS = {"long_lat_value": ("lon", "lat"), "long_lat_height_value": ("lon", "lat", "height")}
_SI_POTENTIAL = {"m2/s2": 1.0, "j/kg": 1.0, "km2/s2": 1e6, "cm2/s2": 1e-4, "gpu": 10.0}


@dataclass(frozen=True)
class GridFacts:
    """What the header says of the rows."""

    header: Header
    shape: StatedShape
    height: float
    gap_value: float | None
    rows: int | None
    to_si: float
    omega: float  # if the values include the centrifugal potential


def read(source: TextSource, with_values: bool) -> GridFacts:
    icgem = IcgemHeader(source)
    if "max_degree" in icgem and "grid_format" not in icgem and "functional" not in icgem:
        raise source.error("is an ICGEM model, not a table; give it with -m")
    layout = icgem.word("grid_format", "long_lat_value")
    if layout not in _FORMATS:
        raise source.error(f"grid_format {quote(layout)} is not supported; use {' or '.join(_FORMATS)}")
    if "height" in layout and any("h_over_geoid" in line for line in icgem.lines):
        raise source.error("its heights are above the geoid (h_over_geoid), not the ellipsoid; convert them")
    angle = unit_named(icgem.word("long_lat_unit", "degree"))
    units = {"lon": angle, "lat": angle, "height": "m"}
    names = [*_FORMATS[layout], "potential"]
    columns = [Column(index, name, name, units.get(name, "")) for index, name in enumerate(names)]
    if with_values:
        columns[-1] = replace(columns[-1], label=icgem.word("functional"))

    shape = StatedShape(unit="m")
    if "radiusrefpot" in icgem and "flatrefpot" in icgem:
        shape = replace(shape, flattening=icgem.number("flatrefpot"), r0=_metres(icgem, "radiusrefpot"))
    elif icgem.word("refsysname") in ("wgs84", "grs80"):
        shape = replace(shape, body=icgem.word("refsysname"))
    rotating = "centrifugal term included" in " ".join(icgem.words("functional")).lower()
    return GridFacts(
        Header(columns, cells.WHITESPACE, icgem.length),
        shape,
        _metres(icgem, "height_over_ell") if "height_over_ell" in icgem and "height" not in names else 0.0,
        icgem.number("gapvalue") if "gapvalue" in icgem else None,
        int(icgem.number("number_of_gridpoints")) if "number_of_gridpoints" in icgem else None,
        _potential_to_si(icgem) if with_values else 1.0,
        icgem.number("omegarefpot") if rotating and with_values else 0.0,
    )


def _metres(icgem: IcgemHeader, key: str) -> float:
    unit = unit_named(icgem.words(key)[1]) if len(icgem.words(key)) > 1 else "m"
    if unit not in METRES_PER_UNIT:
        raise icgem.source.error(f"{key} is in the unknown unit {quote(unit)}")
    return icgem.number(key) * METRES_PER_UNIT[unit]


def _potential_to_si(icgem: IcgemHeader) -> float:
    functional = icgem.word("functional", "unnamed")
    if "potential" not in functional:
        raise SosError(
            f"{icgem.source.name} holds the functional {quote(functional)}, which is not a potential; "
            "ask ICGEM's calculation service for potential_ell"
        )
    unit = icgem.word("unit", "m2/s2")
    plain = unit.replace("*", "").replace("^", "")
    if plain not in _SI_POTENTIAL:
        raise icgem.source.error(f"the unit {quote(unit)} is not one of potential, such as m**2/s**2")
    if icgem.word("zero_degree_term", "included") != "included":
        warn(f"{icgem.source.name} leaves out the zero-degree term, so GM and J_n will not be the body's")
    return _SI_POTENTIAL[plain]
