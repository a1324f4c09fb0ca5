"""The labels of a gravity or magnetic survey's table: its total-field anomaly, and its stations' positions."""

import re
from dataclasses import replace

from sos_cli.errors import quote
from sos_cli.geometry.systems import LENGTHS
from sos_cli.io.tables.labels import Column, folded, with_suffixed_unit
from sos_cli.io.tables.unit_kinds import LENGTH
from sos_cli.progress import note
from sos_cli.solve.observations.conditions import GEODETIC
from sos_cli.units import unit_named

_TOTAL_FIELD = re.compile(
    r"(tfa|tmi|tma|δ[tf]|delta[tf]|total(magnetic)?(field|intensity)(anomaly)?|mag(netic)?anom(aly)?)([nuμm]?t)?"
)
# The better first. A radar's altitude is above the ground, and an `elevation` may be the ground's or the sea floor's.
_DATUMS = {"the ellipsoid": "geometric|ell|ellipsoid|ellipsoidal|gps|gnss", "sea level": "orthometric|sealevel|a?msl"}
_HEIGHT = "(height|alt|altitude|h)"


def is_total_field(column: Column) -> bool:
    return bool(_TOTAL_FIELD.fullmatch(folded(re.split(r"[(\[]", column.plain_label or column.label)[0])))


def projection_remedy(labels: str) -> str | None:
    """For a table that gives no position. Renaming a map's coordinates as x and y would put them in the body."""
    is_projected = re.search(r"(?i)easting|northing|(?<![a-z])utm(?![a-z])", labels)
    return "Convert its projected coordinates to columns lat and lon" if is_projected else None


def with_station_height(columns: list[Column], picked: str | None, source_name: str) -> list[Column]:
    """A height that names its datum could be a value to fit, but is a position beside a survey's observations."""
    names = {column.name for column in columns}
    is_survey = names & set(GEODETIC) or any(map(is_total_field, columns))
    if not is_survey or "lat" not in names or names & set(LENGTHS) or (picked and _datum_and_unit(picked)[0]):
        return columns
    datums = {column: _datum_and_unit(column.label) for column in columns if column.name is None}
    for datum in _DATUMS:
        if len(found := [column for column in datums if datums[column][0] == datum]) == 1:
            height = replace(found[0], name="height", unit=found[0].unit or datums[found[0]][1])
            if datum == "sea level":
                note(
                    f"{source_name}: column {quote(height.label)} is taken as the height above the spheroid, so the "
                    "model's heights are above sea level too"
                )
            return [height if column in found else column for column in columns]
    return columns


def _datum_and_unit(label: str) -> tuple[str | None, str]:
    stem, *bracketed = re.split(r"[()\[\]]", label[:200])
    if datum := _datum(stem):
        return datum, unit_named(bracketed[0]) if bracketed else ""
    return with_suffixed_unit(stem, _datum, lambda _: LENGTH)


def _datum(text: str) -> str | None:
    for datum, words in _DATUMS.items():
        if re.fullmatch(f"{_HEIGHT}(above)?({words})|({words}){_HEIGHT}", folded(text)):
            return datum
    return None
