"""ICGEM's grid files: rows of longitude, geodetic latitude and value, on a stated ellipsoid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.io.icgem_header import IcgemHeader, has_header
from sos_cli.io.tables import cells
from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.tables.header import Header
from sos_cli.io.tables.labels import Column
from sos_cli.io.text_source import TextSource
from sos_cli.units import METRES_PER_UNIT, unit_named

_FORMATS = {"long_lat_value": ("lon", "lat"), "long_lat_height_value": ("lon", "lat", "height")}
_SI_POTENTIAL = {"m2/s2": 1.0, "j/kg": 1.0, "km2/s2": 1e6, "cm2/s2": 1e-4, "gpu": 10.0}


class IcgemGrid(Dialect):
    shape_origin = "the ICGEM header"

    def __init__(self, source: TextSource, with_values: bool) -> None:
        super().__init__(source, with_values)
        self._keys = keys = IcgemHeader(source)
        if "max_degree" in keys and "grid_format" not in keys and "functional" not in keys:
            raise source.error("is an ICGEM model, not a table; give it with -m")
        layout = keys.word("grid_format", "long_lat_value")
        if layout not in _FORMATS:
            raise source.error(f"grid_format {quote(layout)} is not supported; use {' or '.join(_FORMATS)}")
        if "height" in layout and any("h_over_geoid" in line for line in keys.lines):
            raise source.error("its heights are above the geoid (h_over_geoid), not the ellipsoid; convert them")
        self._positions = _FORMATS[layout]
        if "height_over_ell" in keys and "height" not in self._positions:
            self.height = _metres(keys, "height_over_ell")
        self._gap = keys.number("gapvalue") if "gapvalue" in keys else np.nan
        self._rows = int(keys.number("number_of_gridpoints")) if "number_of_gridpoints" in keys else None
        self._to_si = _potential_to_si(keys) if with_values else 1.0

    @staticmethod
    def recognises(source: TextSource) -> bool:
        return has_header(source)

    def header(self, users_labels: Sequence[str] | None) -> Header:
        angle = unit_named(self._keys.word("long_lat_unit", "degree"))
        columns = [Column(i, name, name, "m" if name == "height" else angle) for i, name in enumerate(self._positions)]
        label = self._keys.word("functional") if self.with_values else "potential"
        return Header([*columns, Column(len(columns), label, "potential")], cells.WHITESPACE, self._keys.length)

    def shape(self, preamble: list[str], decimal: str | None) -> StatedShape:
        keys = self._keys
        if "radiusrefpot" in keys and "flatrefpot" in keys:
            return StatedShape(flattening=keys.number("flatrefpot"), r0=_metres(keys, "radiusrefpot"), unit="m")
        name = keys.word("refsysname")
        return StatedShape(body=name if name in ("wgs84", "grs80") else None, unit="m")

    def true_values(self, values: Floats, flags: Floats) -> Floats:
        return np.where(values == self._gap, np.nan, values) * self._to_si

    def fit_options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"exterior": True} if self.height > 0 else {}
        if "centrifugal term included" in " ".join(self._keys.words("functional")).lower():
            options["omega"] = self._keys.number("omegarefpot")
        return options

    def check_count(self, rows: int) -> None:
        if self._rows not in (None, rows):
            warn(f"{self.source.name} has {rows} rows, but its header says {self._rows}: is it cut short?")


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
