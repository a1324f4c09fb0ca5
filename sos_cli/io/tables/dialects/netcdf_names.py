"""What a netCDF file's variables are, by the CF conventions and by GMT's habits."""

import re
from collections.abc import Mapping
from dataclasses import replace

from sos_cli.geometry.systems import LATITUDES
from sos_cli.io.netcdf_file import Variable
from sos_cli.io.tables.labels import IGNORED, Column
from sos_cli.units import METRES_PER_UNIT, unit_named

_HEIGHTS = ("height", "altitude", "height_above_reference_ellipsoid")  # CF's standard names


def in_order(variables: Mapping[str, Variable]) -> list[Variable]:
    """The axes, fastest first; the coordinates of one value; and the rest. Cells' bounds are none of them."""
    about_others = {one.attributes.text(key) for one in variables.values() for key in ("bounds", "grid_mapping")}
    coordinates = {name for one in variables.values() for name in one.attributes.text("coordinates").split()}
    own = [one for one in variables.values() if one.name not in about_others]
    largest = max((list(one.sizes) for one in own), key=len, default=[])
    axes = sorted(
        (one for one in own if one.is_axis and one.sizes), key=lambda one: -[*largest, one.name].index(one.name)
    )
    others = [one for one in own if one not in axes]
    is_coordinate = [one for one in others if one.is_axis or one.name in coordinates or stated_name(one)]
    return [*axes, *is_coordinate, *(one for one in others if one not in is_coordinate and (one.sizes or not largest))]


def stated_name(variable: Variable) -> str | None:
    """By its attributes, whatever it is called."""
    standard, long, unit = (variable.attributes.text(key).lower() for key in ("standard_name", "long_name", "units"))
    if long.endswith(" latitude") and long.removesuffix(" latitude") in LATITUDES:
        return LATITUDES[long.removesuffix(" latitude")]
    if standard == "latitude" or re.fullmatch(r"degrees?_?n(orth)?", unit):
        return "lat"
    if standard == "longitude" or re.fullmatch(r"degrees?_?e(ast)?", unit):
        return "lon"
    is_vertical = standard in _HEIGHTS or (is_downward(variable) and unit_named(unit) in METRES_PER_UNIT)
    return "height" if is_vertical else None


def is_downward(variable: Variable) -> bool:
    """A depth, which is minus a height."""
    return (
        variable.attributes.text("positive").lower() == "down" or variable.attributes.text("standard_name") == "depth"
    )


def by_role(listed: list[Variable], columns: list[Column]) -> list[Column]:
    """On a grid, x, y and z are a position only if they are all coordinates, and no latitude says otherwise."""
    by_name = {column.name: one for one, column in zip(listed, columns, strict=True)}
    is_geographic, z = "lon" in by_name and bool({"lat", "chi"} & set(by_name)), by_name.get("z")
    is_value = (
        z is not None
        and not z.is_axis
        and any(one.is_axis and one.name in z.sizes for one in listed)
        and len(z.sizes) > 1
    )
    renamed: dict[str | None, str | None] = dict.fromkeys("xyz") if is_value else {}
    if is_geographic:
        renamed |= {name: IGNORED for name in "xy" if name in by_name and by_name[name].is_axis}
        if z and (z.is_axis or not z.sizes) and "height" not in by_name:
            renamed["z"] = "height"
    return [replace(column, name=renamed.get(column.name, column.name)) for column in columns]


def unit_of(variable: Variable) -> str:
    """A calendar that has other years than ours is named too, so that its times are not read."""
    unit, calendar = (variable.attributes.text(key) for key in ("units", "calendar"))
    if calendar.lower() not in ("", "standard", "gregorian", "proleptic_gregorian"):
        return f"{unit}, {calendar}"
    return "deg" if unit.lower().startswith("degree") and stated_name(variable) else unit_named(unit)
