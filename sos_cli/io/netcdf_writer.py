"""netCDF with CF attributes, which xarray and GMT open as a grid."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from scipy.io import netcdf_file

from sos_cli import limits
from sos_cli.arrays import Floats
from sos_cli.errors import SosError, quote
from sos_cli.geometry.points import ANGLES, LATITUDES, LENGTHS, canonical_names
from sos_cli.geometry.projection import ACROSS, LOCAL, UPWARD, cf_attributes, is_local, is_projected

if TYPE_CHECKING:
    from sos_cli.io.results import Results

# CF's order: the vertical, then y, then x. GMT takes the last two dimensions for its y and x.
SLOWEST_FIRST = (
    "time",
    "z",
    "height",
    "elevation",
    "R",
    "r",
    "rho",
    "y",
    "northing",
    "lat",
    "nu",
    "chi",
    "theta",
    "s",
    "x",
    "easting",
    "lon",
)

_HEIGHT = {"standard_name": "height_above_reference_ellipsoid", "axis": "Z", "positive": "up"}
_ELEVATION = _HEIGHT | {"standard_name": "altitude"}
_TIME = {"standard_name": "time", "units": "days since 2000-01-01", "calendar": "proleptic_gregorian", "axis": "T"}
_NORTH = {"units": "degrees_north", "axis": "Y"}
LONG_NAMES = {
    "nu": "SOS coordinate nu",
    "chi": "geocentric latitude",
    "theta": "polar angle",
    "lon": "longitude",
    "R": "equatorial radius of the similar spheroid",
    "r": "radius",
    "rho": "distance from the axis",
    "height": "height above the spheroid",
}
LATITUDE_NAMES = {meaning: f"{kind} latitude" for kind, meaning in LATITUDES.items()}
# It has no symbol for these, or gives theirs another meaning.
UDUNITS_NAMES = {"statV": "statvolt", "gpu": "(10 m2 s-2)"} | {
    short + symbol: prefix + name
    for symbol, name in (("pc", "parsec"), ("G", "gauss"))
    for short, prefix in (("", ""), ("u", "micro"), ("m", "milli"), ("k", "kilo"), ("M", "mega"))
}
# A number that loses nothing as a double: no zero in front, as 007 has, and no more digits than an ID would keep.
_NUMBER = re.compile(r"|nan|NaN|-?(?:0|[1-9]\d{0,14})(?:\.\d*)?(?:[eE][-+]?\d+)?")


def write(file: BinaryIO, results: Results) -> None:
    rows = results.gathered(".nc")
    columns = dict(zip(results.names, rows.numbers.T, strict=True))
    coordinates = {name: columns.pop(name) for name in results.names[: results.coordinates]}
    labels, numbers, texts = _kept(results, rows.texts)
    columns |= numbers
    shape = results.placed.grid.shape if results.placed else None
    if not (shape or texts):
        coordinates, shape = _find_grid(coordinates)
    height = next((name for name in coordinates if name.startswith(("height", "elevation"))), None)
    if results.is_from_grid and height and not (shape or texts):  # as over terrain
        level, shape = _find_grid({name: values for name, values in coordinates.items() if name != height})
        columns, coordinates = (columns | {height: coordinates[height]}, level) if shape else (columns, coordinates)

    # scipy closes the file that it is given, so it gets a handle of its own.
    with netcdf_file(os.fdopen(os.dup(file.fileno()), "wb"), "w", version=2) as dataset:
        dataset.Conventions = "CF-1.8"
        dataset.title = "Potential"
        dataset.source = "sos-cli"
        dataset.history = "Written by sos eval"  # with no date, so that the same input gives the same bytes
        crs = _projection(results)
        if results.spheroid and is_local(results.spheroid.crs):  # whose sphere is only a device
            dataset.crs = LOCAL
        elif results.spheroid:  # scipy would write a Python float as float32
            dataset.mu, dataset.r0 = np.float64(results.spheroid.mu), np.float64(results.spheroid.r0)
            if results.spheroid.unit:
                dataset.length_unit = results.spheroid.unit
            if results.spheroid.body:
                dataset.body = results.spheroid.body.name
            if results.spheroid.placement:
                dataset.spheroid_centre, dataset.spheroid_axis = np.array(
                    [results.spheroid.centre, results.spheroid.axis]
                )
        if results.request and (omega := results.request.evaluator.model.omega):
            dataset.omega = np.float64(omega)
        for name, label in results.labels.items():
            setattr(dataset, name, label.encode() if isinstance(label, str) else np.float64(label))
        if shape:
            dimensions, columns, coordinates = _as_grid(columns, coordinates, shape)
        else:
            dimensions = {"point": len(next(iter(columns.values())))}
        for name, length in dimensions.items():
            dataset.createDimension(name, length)

        others = " ".join(name for name in coordinates if name not in dimensions)
        for name, values in columns.items():  # the potential first: GMT takes the first grid it finds
            variable = _add(dataset, results, name, values, tuple(dimensions))
            variable._FillValue = np.float64(np.nan)
            if crs:
                variable.grid_mapping = "crs"
            if others:
                variable.coordinates = others
        for name, values in coordinates.items():
            along = (name,) if name in dimensions else () if shape else ("point",)
            variable = _add(dataset, results, name, values, along)
            if results.has_pixels and name in list(dimensions)[-2:] and len(values) > 1 and shape:  # as GMT marks them
                dataset.node_offset = np.int32(1)
                variable.actual_range = values[[0, -1]] + np.array([-0.5, 0.5]) * (values[1] - values[0])
            if np.isnan(values).any():  # rows without a position; a grid's own axes may not have a fill value
                variable._FillValue = np.float64(np.nan)
        if crs:
            mapping = dataset.createVariable("crs", "i", ())
            mapping.data[...] = 0
            for name, stated in cf_attributes(crs)[0].items():
                setattr(mapping, name, stated.encode() if isinstance(stated, str) else np.array(stated, np.float64))
        for name, letters in texts.items():
            dataset.createDimension(f"{name}_letters", letters.shape[1])
            variable = dataset.createVariable(name, "c", ("point", f"{name}_letters"))
            variable.data[...], variable._Encoding = letters, "utf-8"
        for name, (label, unit) in zip(labels, results.kept, strict=True):
            dataset.variables[name].long_name = label.encode()
            if unit and name in numbers:
                dataset.variables[name].units = unit.encode()


def _projection(results: Results) -> str | None:
    """The crs of the points, if they are given on a projection."""
    crs = results.spheroid.crs if results.spheroid else None
    return crs if is_projected(crs, [name.partition("_")[0] for name in results.names[: results.coordinates]]) else None


def _kept(results: Results, columns: Sequence[list[str]]) -> tuple[dict[str, str], dict[str, Floats], dict[str, Any]]:
    """The kept columns, by names that netCDF allows: their labels, their numbers, and their texts as [row, letter]."""
    labels, numbers, texts = dict[str, str](), dict[str, Floats](), dict[str, Any]()
    for (label, _), cells in zip(results.kept, columns, strict=True):
        name = re.sub(r"^(?![A-Za-z])", "column_", re.sub(r"\W+", "_", label[:100], flags=re.ASCII).strip("_"))
        while name in (*results.names, *labels, "point", "crs") or name.endswith("_letters"):
            name += "_input"
        labels[name] = label
        if (values := _as_numbers(cells)) is not None:
            numbers[name] = values
        elif len(cells) * max(map(len, cells)) > limits.IN_MEMORY_VALUES:
            raise SosError(f"column {quote(label)} has too much text for a .nc file; write .csv")
        else:
            texts[name] = np.array([cell.encode() for cell in cells], dtype=bytes)[:, None].view("S1")
    return labels, numbers, texts


def _as_numbers(cells: list[str]) -> Floats | None:
    """The cells as numbers. None if that would lose a cell, or would merge two, as it would the ids 1.10 and 1.1."""
    if not all(map(_NUMBER.fullmatch, cells)):
        return None
    values, distinct = np.array([cell or "nan" for cell in cells], dtype=np.float64), set(cells) - {"", "nan", "NaN"}
    return values if len(np.unique(values[~np.isnan(values)])) == len(distinct) else None


def _find_grid(coordinates: dict[str, Floats]) -> tuple[dict[str, Floats], tuple[int, ...] | None]:
    """The coordinates from slowest to fastest and the grid's shape, if a table's rows make up a grid."""
    if any(np.isnan(values).any() for values in coordinates.values()):
        return coordinates, None
    ordered = dict(sorted(coordinates.items(), key=lambda item: np.count_nonzero(np.diff(item[1]))))
    shape = tuple(len(np.unique(values)) for values in ordered.values())
    for axis, values in enumerate(ordered.values()):
        if np.prod(shape, dtype=float) != len(values):
            return coordinates, None
        along = np.moveaxis(values.reshape(shape), axis, -1)
        if np.any(along != along.reshape(-1, shape[axis])[0]):
            return coordinates, None
    return ordered, shape


def _as_grid(
    columns: dict[str, Floats], coordinates: dict[str, Floats], shape: tuple[int, ...]
) -> tuple[dict[str, int], dict[str, Floats], dict[str, Floats]]:
    """The axes in CF's order, each strictly increasing. Axes of one value become scalar coordinates."""
    names, axes, picks = list(coordinates), {}, []
    for axis, name in enumerate(names):
        as_given = np.moveaxis(coordinates[name].reshape(shape), axis, -1)[(0,) * (len(shape) - 1)]
        axes[name], pick = np.unique(as_given, return_index=True)
        picks.append(pick)
    order = _slowest_first(names)
    dimensions = {name: len(axes[name]) for name in order if len(axes[name]) > 1} or {order[-1]: 1}
    moved = [names.index(name) for name in order]
    grids = {
        name: values.reshape(shape)[np.ix_(*picks)].transpose(moved).reshape(tuple(dimensions.values()))
        for name, values in columns.items()
    }
    return dimensions, grids, axes


def _slowest_first(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: SLOWEST_FIRST.index(name.partition("_")[0]))


def _add(dataset: Any, results: Results, name: str, values: Floats, dimensions: tuple[str, ...]) -> Any:
    variable = dataset.createVariable(name, "d", dimensions)
    variable.data[...] = values.reshape(variable.shape)
    for attribute, text in _description(results, name).items():
        if attribute == "axis" and len(dimensions) > 1:
            continue
        setattr(variable, attribute, text)
    if (finite := values[np.isfinite(values)]).size:
        variable.actual_range = np.array([finite.min(), finite.max()])
    return variable


def _description(results: Results, column: str) -> dict[str, str]:
    placed, request = results.placed, results.request
    name, _, unit = column.partition("_")
    if request and (quantity := request.columns.get(column)):
        its_unit = quantity.unit.of(request.evaluator)
        return {"long_name": quantity.title} | ({"units": _udunits(str(its_unit))} if its_unit else {})
    if column not in results.names:
        return {}
    described, length = {"long_name": LONG_NAMES.get(name, name)}, results.spheroid.unit if results.spheroid else None
    if name == "time":
        return described | _TIME
    if (crs := _projection(results)) and name in (*ACROSS, *UPWARD):
        if name in UPWARD:
            return described | {"units": unit or "m"} | (_ELEVATION if name == "elevation" else _HEIGHT)
        return described | cf_attributes(crs)[1 if name in ("x", "easting") else 2] | ({"units": unit} if unit else {})
    if results.spheroid and is_local(results.spheroid.crs):
        axis = "X" if name in ("x", "easting") else "Y" if name in ACROSS else "Z"
        return {"long_name": name, "axis": axis} | ({"units": _udunits(own)} if (own := unit or length) else {})
    if name == "lat":
        positions = [column.partition("_")[0] for column in results.names[: results.coordinates] if column != "time"]
        described = {"long_name": LATITUDE_NAMES[canonical_names(positions, results.reading.latitude)["lat"]]}
    if name == "s":
        return described | {"units": "1"}
    if name in LENGTHS and placed and placed.grid.relative:
        return {"long_name": f"{described['long_name']} / R0", "units": "1"}
    if name in LENGTHS and (length := unit or length):
        return described | {"units": _udunits(length)} | {"height": _HEIGHT, "elevation": _ELEVATION}.get(name, {})
    if name not in ANGLES:
        return described
    if unit == "rad" or (not unit and results.reading.radians):
        return described | {"units": "radian"}
    if name == "lat":
        is_geodetic = described["long_name"] == LATITUDE_NAMES["lat"]  # as CF's readers take a latitude to be
        return described | ({"standard_name": "latitude"} if is_geodetic else {}) | _NORTH
    if name == "lon":
        return described | {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}
    return described | {"units": "degree"}


def _udunits(unit: str) -> str:
    return re.sub("[A-Za-z]+", lambda symbol: UDUNITS_NAMES.get(symbol[0], symbol[0]), unit)
