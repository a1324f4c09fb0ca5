"""A netCDF grid or list of points as a table: a row for each point, and a column for each variable.

The netCDF4 library unpacks and masks the values. As in GMT's grd2xyz, the axes come first, from the fastest.
"""

import io
import math
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import netCDF4
import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats
from sos_cli.errors import SosError, quote
from sos_cli.geometry.grid import boxes
from sos_cli.geometry.points import LATITUDES, LENGTHS
from sos_cli.geometry.projection import ACROSS, crs_from_cf
from sos_cli.geometry.spheroid import BODIES, StatedShape, checked_place, ellipsoid
from sos_cli.io.tables.exports import with_icgem_keys
from sos_cli.io.tables.names import IGNORED, LENGTH, Vocabulary
from sos_cli.io.tables.table import SAMPLE_ROWS, Block, Column, Table
from sos_cli.io.text_source import TextSource
from sos_cli.units import is_among, unit_named

BLOCK_POINTS = 1 << 19
# CF's standard names. Its `height` is above the ground, which no model here knows.
STANDARD_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "height_above_reference_ellipsoid": "height",
    "depth": "height",
    "altitude": "elevation",
    "surface_altitude": "elevation",
    "height_above_mean_sea_level": "elevation",
    "time": "time",
    **dict.fromkeys(("height", "grid_longitude", "grid_latitude")),
}
_MAP_AXES = {"projection_x_coordinate": "easting", "projection_y_coordinate": "northing"}
Variable = Any  # of netCDF4
Index = Mapping[str, slice]  # by dimension; of any other, the first entry is taken


def read_netcdf(source: TextSource, names: Vocabulary, labels: Sequence[str], crs: str | None = None) -> Table:
    """`crs` takes the place of the file's own."""
    with _opened(source) as file:
        variables = _in_order(file)
        columns = _columns(source, file, variables, names, labels)
        placing = [one for one, own in zip(variables, columns, strict=True) if _places(one, own, names)]
        sizes = {name: size for one in reversed(placing) for name, size in _sizes(one).items()}
        order = next((_sizes(one) for one in variables if set(sizes) <= set(_sizes(one))), sizes)
        sizes = {name: sizes[name] for name in order if name in sizes} or {"": 1}
        if not 0 < (count := math.prod(sizes.values())) <= limits.GRID_POINTS:
            raise source.error(f"has {count:.3g} points; the limit is from 1 to {limits.GRID_POINTS:.0e}")
        space = {
            name for one, own in zip(variables, columns, strict=True) if own.name in names.keys for name in _sizes(one)
        }
        for index, variable in enumerate(variables):
            dimensions, is_coordinate = set(_sizes(variable)), _is_axis(variable) or not space <= set(_sizes(variable))
            kind = {"is_coordinate": is_coordinate, "is_gridded": not is_coordinate and _is_gridded(variable, file)}
            columns[index] = replace(columns[index], has_one_value=dimensions <= set(sizes), **kind)  # type: ignore[arg-type]
        first = dict(zip(sizes, next(boxes(tuple(sizes.values()), SAMPLE_ROWS)), strict=True))
        sample = list(map(list, zip(*(_texts(one, first) for one in variables), strict=True)))
        stored, keys = (
            [one.name for one in variables],
            {key.lower(): _text(file, key).lower() for key in file.ncattrs()},
        )
        shape, gap = _shape(file, variables), _number(file, "gapvalue")
        try:
            crs = crs or _crs(file, variables, columns)
        except SosError as fault:
            raise source.error(str(fault)) from None
        shape = StatedShape() if crs and "mu" not in keys else shape  # a map's points are moved to WGS84
        omega = _number(file, "omega") if keys.get("source") == "sos-cli" else None  # which is in its potential
        has_pixels = any(_number(one, "node_offset") == 1 for one in (file, *variables))

    def rows(wanted: Sequence[Column], as_text: Sequence[Column]) -> Iterator[Block]:
        done = 0
        with _opened(source) as file:
            numeric = [_checked(source, file[stored[column.index]], sizes) for column in wanted]
            for box in boxes(tuple(sizes.values()), BLOCK_POINTS):
                index = dict(zip(sizes, box, strict=True))
                with _quietly():
                    values = np.column_stack([_numbers(one, index) for one in numeric])
                    texts = [_texts(file[stored[column.index]], index) for column in as_text]
                values[values == gap] = np.nan
                yield Block(values, done + 1 + np.arange(len(values)), texts, tuple(s.stop - s.start for s in box))
                done += len(values)

    table = Table(source, columns, sample, rows, shape=shape, shape_origin="the file's attributes", row_count=count)
    table = replace(table, length_unit=unit_named(keys.get("length_unit", "")), has_pixels=has_pixels, crs=crs)
    if "functional" in keys or "height_over_ell" in keys:
        return with_icgem_keys(table, {"functional": "potential"} | keys)
    tide = {"tide_system": keys["tide_system"]} if "tide_system" in keys else {}
    return replace(table, implied=tide | ({"omega": omega} if omega else {}))


def _places(variable: Variable, column: Column, names: Vocabulary) -> bool:
    """Whether each of its entries makes a row. An axis that the user has set aside still does."""
    return column.name in (*names.keys, "time") or (column.is_renamed and _is_axis(variable))


@contextmanager
def _opened(source: TextSource) -> Iterator[Any]:
    content = source.netcdf or ""
    try:
        with _quietly():
            _check_classic(content)
            # The library reads a classic header in whole blocks, which may run past the end of a small file.
            memory = None if isinstance(content, str) else content + bytes(1 << 16)
            file = netCDF4.Dataset("memory" if memory else str(content), memory=memory)
        with file:
            size = os.path.getsize(content) if isinstance(content, str) else len(content)
            stored = (math.prod(one.shape) * one.dtype.itemsize for one in file.variables.values())
            if file.data_model == "NETCDF3_64BIT_DATA" and size < sum(stored):  # which SciPy cannot check
                raise EOFError(f"it has only {size} bytes")
            file.set_auto_chartostring(False)
            yield file
    except SosError:
        raise
    except (
        ArithmeticError,
        EOFError,
        AttributeError,
        LookupError,
        MemoryError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as fault:
        raise source.error(f"the netCDF file is damaged or cut short ({quote(fault, 100)})") from None


def _check_classic(content: str | bytes) -> None:
    """netCDF4 reads zeros past the end of a classic file, and can crash on a damaged header. SciPy raises an error."""
    with open(content, "rb") if isinstance(content, str) else io.BytesIO(content) as stream:
        if stream.read(4) in (b"CDF\x01", b"CDF\x02"):
            from scipy.io import netcdf_file

            stream.seek(0)
            netcdf_file(stream, mmap=isinstance(content, str)).close()


@contextmanager
def _quietly() -> Iterator[None]:
    """The library warns of attributes that it cannot use, such as a range of another type than the values'."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _text(owner: Any, key: str) -> str:
    return str(owner.__dict__.get(key, "")).strip("\0 ")


def _number(owner: Any, key: str) -> float | None:
    """An attribute's, up to any unit that follows it, as ICGEM writes them."""
    try:
        return float(_text(owner, key).strip("[]").split()[0])
    except (IndexError, ValueError):
        return None


def _sizes(variable: Variable) -> dict[str, int]:
    """The lengths of a variable's dimensions, except dimensions of one entry and the letters of a text."""
    pairs = list(zip(variable.dimensions, variable.shape, strict=True))
    return {name: size for name, size in (pairs[:-1] if variable.dtype == "S1" else pairs) if size != 1}


def _is_axis(variable: Variable) -> bool:
    return bool(variable.dimensions == (variable.name,))


def _is_gridded(variable: Variable, file: Any) -> bool:
    return len(variable.dimensions) > 1 and any(name in file.variables for name in variable.dimensions)


def _in_order(file: Any) -> list[Variable]:
    """The axes, fastest first; the other coordinates; and the rest. Cells' bounds are none of them."""
    every = [one for one in file.variables.values() if one.dtype is str or isinstance(one.datatype, np.dtype)]
    if not every and file.groups:
        raise SosError(f"the variables are in groups, such as {quote(next(iter(file.groups)))}; save one by itself")
    about_others = {_text(one, key) for one in every for key in ("bounds", "grid_mapping")}
    coordinates = {name for one in every for name in _text(one, "coordinates").split()}
    plain = [one for one in every if one.name not in about_others]
    largest = max((list(_sizes(one)) for one in plain), key=len, default=[])

    def rank(one: Variable) -> int:
        if _is_axis(one) and _sizes(one):
            return -1 - [*largest, one.name].index(one.name)
        return (
            0
            if _is_axis(one) or one.name in coordinates or _stated_name(one)
            else 1
            if _sizes(one) or not largest
            else 2
        )

    return sorted((one for one in plain if rank(one) < 2), key=rank)


def _stated_name(variable: Variable) -> str | None:
    """The role that a variable's attributes give it, whatever the variable is called."""
    standard, long, unit = (_text(variable, key).lower() for key in ("standard_name", "long_name", "units"))
    if long.endswith(" latitude") and long.removesuffix(" latitude") in LATITUDES:
        return LATITUDES[long.removesuffix(" latitude")]
    if toward := re.fullmatch(r"degrees?_?(n|e|w)(orth|ast|est)?", unit):
        return {"n": "lat", "e": "lon", "w": "lon_west"}[toward[1]]
    if _is_downward(variable) and is_among(unit, LENGTH):
        return "height"
    if standard in _MAP_AXES:
        return variable.name if variable.name == standard[11] else _MAP_AXES[standard]
    return "time" if " since " in unit else STANDARD_NAMES.get(standard)


def _is_downward(variable: Variable) -> bool:
    return _text(variable, "positive").lower() == "down" or _text(variable, "standard_name") == "depth"


def _columns(
    source: TextSource, file: Any, variables: list[Variable], names: Vocabulary, labels: Sequence[str]
) -> list[Column]:
    listed = ", ".join(quote(one.name) for one in variables[:12]) + (", ..." if len(variables) > 12 else "")
    if labels and len(labels) != len(variables):
        raise source.error(f"--columns needs a name for each of {listed}, in that order; or give OLD=NEW")
    columns = names.columns(labels or [one.name for one in variables])
    data = [one for one in variables if _sizes(one) and not _is_axis(one)]
    for index, (variable, column) in enumerate(zip(variables, columns, strict=True)):
        stated, standard = _stated_name(variable), _text(variable, "standard_name")
        if labels and {stated, column.name} == {"lat", "lon"}:
            raise source.error(f"--columns names {quote(variable.name)} {column.name}; the order is {listed}")
        if (stated or standard in STANDARD_NAMES) and not (labels or column.is_renamed):
            column = replace(column, name=stated, heading=column.heading if stated else standard)
        unit = _text(variable, "units") or (_text(file, "unit") if data == [variable] else "")  # as ICGEM states it
        unit = "deg" if unit.lower().startswith("degree") and column.name in (*names.keys, "phi") else unit_named(unit)
        unit = "ft" if unit.lower() == "us_survey_foot" and column.name in LENGTHS else unit  # see `map_ratio`
        if calendar := _text(variable, "calendar"):
            unit += f", {calendar}"
        factor = -1.0 if column.name == "height" and _is_downward(variable) else 1.0
        if column.name in LENGTHS and _text(variable, "long_name").endswith("/ R0"):
            factor *= _number(file, "r0") or 1.0
        is_users_unit = column.is_renamed and names.read(column.heading)[1]
        columns[index] = replace(column, unit=column.unit if is_users_unit else unit or column.unit, factor=factor)
    columns = columns if labels else _by_layout(file, variables, columns)
    if not any(column.name in names.keys or "projection" in column.heading for column in columns):
        raise source.error(
            f"none of its variables, {listed}, is known to be a position. Name them in that order, as "
            "in --columns lon,lat,potential"
        )
    return columns


def _by_layout(file: Any, variables: list[Variable], columns: list[Column]) -> list[Column]:
    """On a grid, x, y and z are a position only if they are all coordinates, and no latitude or map says otherwise."""
    by_name = {column.name: one for one, column in zip(variables, columns, strict=True)}
    is_geographic, z = bool({"lon", "lon_west"} & set(by_name) and {"lat", "chi"} & set(by_name)), by_name.get("z")
    changes: dict[str | None, dict[str, Any]] = {}
    if z is not None and _is_gridded(z, file):
        changes = {name: {"name": None} for name in "xyz" if name in by_name and not _is_axis(by_name[name])}
    if _text(_mapping(file, variables), "grid_mapping_name") == "rotated_latitude_longitude":
        changes |= {name: {"name": None, "heading": f"projection_{name}"} for name in "xy"}
    if is_geographic:
        changes |= {name: {"name": IGNORED} for name in ACROSS if name in by_name and _is_axis(by_name[name])}
        if z is not None and (_is_axis(z) or not _sizes(z)) and not _is_gridded(z, file) and "height" not in by_name:
            changes["z"] = {"name": "height"}
    return [one if one.is_renamed else replace(one, **changes.get(one.name, {})) for one in columns]


def _mapping(file: Any, variables: list[Variable]) -> Any:
    """The variable that describes the coordinates' system, or else the file, whose attributes then lack that."""
    return next((file[name] for one in variables if (name := _text(one, "grid_mapping")) in file.variables), file)


def _crs(file: Any, variables: list[Variable], columns: list[Column]) -> str | None:
    """The system of the map's axes, if those place the points: by a CF grid mapping, or as `sos eval` states it."""
    names, mapping = {column.name for column in columns}, _mapping(file, variables)
    if not names & set(ACROSS) or {"lat", "lon"} <= names:
        return None
    if mapping is file:
        return "local" if _text(file, "crs") == "local" else None
    is_map = _text(mapping, "grid_mapping_name") != "latitude_longitude" or "z" not in names
    return crs_from_cf(mapping.__dict__) if is_map else None


def _shape(file: Any, variables: list[Variable]) -> StatedShape:
    """The shape, from the attributes that `sos eval` or ICGEM writes, or from a CF grid mapping."""
    if (mu := _number(file, "mu")) is not None and (r0 := _number(file, "r0")):
        place = (np.ravel(file.__dict__.get(f"spheroid_{key}", [])).tolist() or None for key in ("centre", "axis"))
        (centre, axis), unit, body = checked_place(*place), _text(file, "length_unit") or None, _text(file, "body")
        is_body = body in BODIES and unit == "m" and BODIES[body].radius == r0
        return replace(
            StatedShape(body=body) if is_body else StatedShape(mu, r0=r0, unit=unit), centre=centre, axis=axis
        )
    if (radius := _number(file, "radiusrefpot")) and (flattening := _number(file, "flatrefpot")) is not None:
        return ellipsoid(_text(file, "refsysname").lower(), radius, flattening)
    mapping = _mapping(file, variables)
    if (radius := _number(mapping, "semi_major_axis")) and (
        inverse := _number(mapping, "inverse_flattening")
    ) is not None:
        name = re.sub(r"\W|19", "", _text(mapping, "reference_ellipsoid_name").lower())
        return ellipsoid(name, radius, 1 / inverse if inverse else 0.0)
    return StatedShape()


def _checked(source: TextSource, variable: Variable, sizes: Mapping[str, int]) -> Variable:
    if variable.dtype in (str, "S1"):
        raise source.error(f"variable {quote(variable.name)} holds text, not numbers")
    for name in set(_sizes(variable)) - set(sizes):
        raise source.error(
            f"variable {quote(variable.name)} has {_sizes(variable)[name]} values at each position, along "
            f"{quote(name)}. Save one of them by itself; or if that is a height, name it so"
        )
    return variable


def _spread(variable: Variable, index: Index, stored: Any = None) -> Any:
    """A variable's entry at each row of a box. A `stored` array, if given, takes the place of the variable's."""
    sizes = _sizes(variable)
    box = tuple(index.get(name, slice(1)) if name in sizes else slice(None) for name in variable.dimensions)
    entries = np.ma.asarray((variable if stored is None else stored)[box or ...])
    if variable.dtype == "S1":
        entries = np.ma.asarray(netCDF4.chartostring(np.atleast_1d(entries.data), encoding="bytes"))
    lengths, held = (
        {name: part.stop - part.start for name, part in index.items()},
        [one for one in sizes if one in index],
    )
    entries = entries.reshape([lengths[name] for name in held]).transpose([held.index(n) for n in index if n in held])
    entries = entries.reshape([length if name in held else 1 for name, length in lengths.items()])
    data, mask = (
        np.broadcast_to(part, tuple(lengths.values())) for part in (entries.data, np.ma.getmaskarray(entries))
    )
    return np.ma.masked_array(data.ravel(), mask.ravel())


def _numbers(variable: Variable, index: Index) -> Floats:
    stored = _as_meant(variable[:].filled(np.nan)) if _is_axis(variable) and variable.dtype == np.float32 else None
    return np.asarray(_spread(variable, index, stored).astype(np.float64).filled(np.nan))


def _texts(variable: Variable, index: Index) -> list[str]:
    """A number is written with the digits that it was stored with."""
    with _quietly():
        entries = _spread(variable, index)
    if entries.dtype.kind == "S":
        return [cell.decode(errors="replace") for cell in entries.data.tolist()]
    return list(np.where(entries.mask, "nan" if entries.dtype.kind == "f" else "", entries.data.astype(str)).tolist())


def _as_meant(stored: Any) -> Floats:
    """An axis in single precision: evenly spaced if it is so to that precision, and else by its shortest digits."""
    decimal = stored.astype(str).astype(np.float64)
    even = np.linspace(decimal[0], decimal[-1], len(decimal))
    is_even = np.all(np.abs(even - decimal) <= 2 * np.spacing(np.abs(stored).max()))
    return np.asarray(even if is_even and np.abs(even - decimal).max() > 1e-12 * np.abs(even).max() else decimal)
