"""ICGEM's grid files: rows of longitude, geodetic latitude and value, on a stated ellipsoid."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.bodies import BODIES
from sos_cli.geometry.stated_shape import StatedShape, ellipsoid
from sos_cli.io.icgem_header import IcgemHeader, has_header
from sos_cli.io.tables import cells
from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.tables.header import Header, sample_rows
from sos_cli.io.tables.labels import Column, read_label
from sos_cli.io.text_source import TextSource
from sos_cli.model.meaning import SPECIFIC_ENERGY
from sos_cli.solve.observations.conditions import GEODETIC
from sos_cli.unit_algebra import named
from sos_cli.units import METRES_PER_UNIT, unit_named

ROW_ROUNDING = 5e-5  # degrees

_FORMATS = ("long_lat_value", "long_lat_height_value")
_HEIGHTS = ("height", "h", "h_over_ell", "height_over_ell", "h_over_geoid")
_AXES = {"lat": ("latlimit_south", "latlimit_north"), "lon": ("longlimit_west", "longlimit_east")}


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
        self._geodetic = name if (name := read_label(keys.word("functional"))[0]) in GEODETIC else None
        self._to_si = _potential_to_si(keys) if with_values and not self._geodetic else 1.0
        self._labels = self._labels_of_rows()
        if "height_over_ell" in keys and not set(self._labels) & set(_HEIGHTS):
            self.height = _metres(keys, "height_over_ell")
        self._gap = keys.number("gapvalue") if "gapvalue" in keys else np.nan
        self._rows = int(keys.number("number_of_gridpoints")) if "number_of_gridpoints" in keys else None

    @staticmethod
    def recognises(source: TextSource) -> bool:
        return has_header(source)

    def header(self, users_labels: Sequence[str] | None) -> Header:
        angle = unit_named(self._keys.word("long_lat_unit", "degree"))
        columns = [Column(0, "lon", "lon", angle), Column(1, "lat", "lat", angle)]
        others = [label for label in self._labels if label not in _HEIGHTS]
        functional = self._keys.word("functional")
        value = functional if functional in others or not others else others[0]
        for index, label in enumerate(self._labels, 2):
            if label in _HEIGHTS:
                columns.append(Column(index, "height", "height", "m"))
            elif label == value and self._geodetic:
                columns.append(Column(index, functional, self._geodetic, unit_named(self._keys.word("unit"))))
            elif label == value:
                columns.append(Column(index, functional or "potential", "potential"))
            else:
                columns.append(Column(index, label, None))
        return Header(columns, cells.WHITESPACE, self._keys.length)

    def _labels_of_rows(self) -> list[str]:
        """Those after longitude and latitude. The rows give their number, on which `grid_format` can be wrong."""
        keys, name = self._keys, self.source.name
        widths = Counter(len(row.split()) for row in sample_rows(self.lines, keys.length))
        count = max(widths.most_common(1)[0][0] - 2, 1) if widths else 1
        labels = [word.lower() for word in keys.words("longitude")[1:]]
        if len(labels) != count:
            if count > 2:
                raise self.source.error(f"its rows have {count + 2} columns, which its header does not name")
            height = "h_over_geoid" if any("h_over_geoid" in line for line in keys.lines) else "height"
            labels = [height, "value"][-count:]
            if labels[0] == "height" and "height" not in keys.word("grid_format"):
                warn(f"{name} has four columns, but does not name them; the third is taken as the height in metres")
        if "h_over_geoid" in labels:
            reason = "its heights are above the geoid (h_over_geoid), not the ellipsoid"
            if self.with_values:
                raise self.source.error(f"{reason}; convert them")
            warn(f"{name}: {reason}. They are used as they stand, so on the Earth each point is up to 100 m out")
        return labels

    def true_coordinate(self, column: Column, values: Floats) -> Floats:
        """The rows give angles to four decimals, and the header gives the grid exactly."""
        keys, names = self._keys, _AXES.get(str(column.name), ())
        if not names or not all(name in keys for name in (*names, "gridstep")):
            return values
        first, last, step = (keys.number(name) for name in (*names, "gridstep"))
        if not (4 * ROW_ROUNDING < step <= 360 and max(abs(first), abs(last)) <= 720):
            return values
        if (steps := round((last - first) / step)) and abs((last - first) / steps - step) < ROW_ROUNDING:
            step = (last - first) / steps  # which has all its digits, however few `gridstep` was given
        with np.errstate(over="ignore", invalid="ignore"):
            exact = first + step * np.rint((values - first) / step)
            gap = np.abs(exact - values)
            return np.where((values == values.round(4)) & (gap > 1e-11) & (gap <= 1.01 * ROW_ROUNDING), exact, values)

    def shape(self, preamble: list[str], decimal: str | None) -> StatedShape:
        keys, name = self._keys, self._keys.word("refsysname")
        if "radiusrefpot" in keys and "flatrefpot" in keys:
            return ellipsoid(name, _metres(keys, "radiusrefpot"), keys.number("flatrefpot"))
        return StatedShape(body=name if name in BODIES else None, unit="m")

    def with_commented_units(self, columns: list[Column], preamble: list[str]) -> list[Column]:
        """The header's keys have given them."""
        return columns

    def true_values(self, values: Floats, flags: Mapping[str | None, Floats]) -> Floats:
        return np.where(values == self._gap, np.nan, values) * self._to_si

    def fit_options(self) -> dict[str, Any]:
        if self._geodetic:
            return dict(self._keys.labels)
        options = {"potential_unit": "m2 s-2", **self._keys.labels} | ({"exterior": True} if self.height > 0 else {})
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
            "ask ICGEM's calculation service for potential_ell, geoid or height_anomaly_ell"
        )
    unit = icgem.word("unit", "m2/s2")
    if not (factor := named(unit.replace("j", "J")).factor_to(SPECIFIC_ENERGY)):  # the header is read in lower case
        raise icgem.source.error(f"the unit {quote(unit)} is not one of potential, such as m**2/s**2")
    if icgem.word("zero_degree_term", "included") != "included":
        warn(f"{icgem.source.name} leaves out the zero-degree term, so GM and J_n will not be the body's")
    return factor
