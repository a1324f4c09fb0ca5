"""A map's coordinates: any system that PROJ knows, or `local`, a flat frame with no planet.

The crs is the user's text. pyproj is imported only for a system of PROJ's.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sos_cli.arrays import Floats, refuse_where
from sos_cli.errors import SosError, how_to_install, quote
from sos_cli.geometry.points import NEEDS_CRS, CoordinateSystem
from sos_cli.geometry.spheroid import BODIES, Spheroid, is_earth
from sos_cli.units import METRES_PER_UNIT, length_ratio

LOCAL = "local"
ACROSS, UPWARD = ("easting", "northing", "x", "y"), ("z", "height", "elevation")
FLAT_RADIUS = 1e5  # in widths of the samples, across which the vertical then turns by 1e-5 rad
FAR_OUTSIDE = 20.0  # degrees past a system's area of use, where swapped axes put a point
_UNITS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ft", "degree": "deg"}


def is_local(crs: str | None) -> bool:
    return crs is not None and crs.strip().lower() == LOCAL


def is_projected(crs: str | None, names: Collection[str]) -> bool:
    """Whether positions of these names are in a system of PROJ's."""
    return crs is not None and not is_local(crs) and map_system(crs, names) is not None


def map_system(crs: str | None, names: Collection[str]) -> CoordinateSystem | None:
    """The map's axes and any one height among these names. With no crs, x,y,z are no map's."""
    across = next((pair for pair in (ACROSS[:2], ACROSS[2:]) if set(pair) <= set(names)), None)
    if across is None or (crs is None and "x" in across and "z" in names):
        return None
    upward = [name for name in UPWARD if name in names][:1]
    title = "on a map" if crs is None else "in a flat frame" if is_local(crs) else crs_name(crs)
    return CoordinateSystem(title, (*across, *upward), needs_shape=not is_local(crs), is_map=True)


def with_crs(spheroid: Spheroid | None, crs: str | None) -> Spheroid | None:
    """The spheroid on which points in `crs` lie: WGS84 unless one is given. A flat frame awaits its samples."""
    if crs is None:
        return spheroid
    if is_local(crs):
        if spheroid is not None and not is_local(spheroid.crs):
            raise SosError("--crs local is a flat frame, and this shape or model has a spheroid; leave out one of them")
        return spheroid
    name, spheroid = crs_name(crs), spheroid or Spheroid.from_body("wgs84")
    if spheroid.placement or not is_earth(spheroid.r0, spheroid.unit or "m") or abs(spheroid.mu) > 0.01:
        raise SosError(f"--crs puts the points on the Earth, in {name}, and this shape or model is not the Earth's")
    return replace(spheroid, crs=crs, unit=spheroid.unit or "m")


def flat_frame(positions: Mapping[str, Floats], unit: str | None) -> Spheroid:
    """A sphere so large that east, north and up are x, y and z. Its top is one width below the lowest sample."""
    places = np.reshape(np.broadcast_arrays(*(positions[name] for name in "xyz")), (3, -1))
    places = places[:, np.isfinite(places).all(axis=0)]
    if not places.size or not (width := float(np.ptp(places, axis=1).max())):
        raise SosError("--crs local needs samples at more than one place")
    x, y, _ = (places.min(axis=1) + places.max(axis=1)) / 2
    radius = FLAT_RADIUS * width
    return Spheroid(0, radius, unit=unit, centre=(x, y, places[2].min() - width - radius), axis=(0, 1, 0), crs=LOCAL)


def unprojected(crs: str | None, columns: Mapping[str, Floats], unit: str | None) -> dict[str, Floats]:
    """Position columns as `locate` takes them, in `unit`. Columns that are no map's pass unchanged.

    In a system of PROJ's, the map's axes are given in that system's own unit, and its heights in metres.
    """
    system, listed = map_system(crs, columns), ", ".join(columns)
    if is_local(crs) and set(columns) == {"x", "z"}:
        return {"x": columns["x"], "y": np.zeros_like(columns["x"]), "z": columns["z"]}
    if system is None:
        if is_local(crs) or (crs and set(columns) & set(ACROSS)):
            raise SosError(f"in {crs_name(str(crs))}, give x,y,z or easting,northing,height, and not {listed}")
        return dict(columns)
    if crs is None:
        otherwise = ". If they are not, add z, or name them lon and lat with --columns" if "x" in columns else ""
        raise SosError(f"{listed} {NEEDS_CRS}{otherwise}")
    if set(columns) != set(system.names):
        raise SosError(f"{listed} give the position more than once; keep {', '.join(system.names)}")
    east, north, *upward = (columns[name] for name in system.names)
    height = upward[0] if upward else np.zeros(np.broadcast_shapes(np.shape(east), np.shape(north)))
    if is_local(crs):
        return {"x": east, "y": north, "z": height}
    if "z" in columns:
        is_on_globe = np.abs(np.hypot(np.hypot(east, north), height) / BODIES["wgs84"].radius - 1) < 0.01
        if np.all(is_on_globe) and np.any(np.abs(height) > 1e5):
            raise SosError(f"x, y and z look Earth-centred, but are read in {crs_name(crs)}; give lat, lon and height")
    lat, lon = _geodetic(crs, *np.broadcast_arrays(east, north))
    return {
        "lat": lat,
        "lon": lon,
        "elevation" if "elevation" in columns else "height": height * length_ratio("m", unit),
    }


def projected(spheroid: Spheroid, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
    """The easting and the northing, in `map_unit`. In a flat frame they are x and y; with no crs, lon and lat."""
    lat, lon = np.broadcast_arrays(np.asarray(lat, dtype=float), np.asarray(lon, dtype=float))
    if spheroid.crs is None:
        return lon, lat
    if is_local(spheroid.crs):
        across, lon = spheroid.r0 * np.cos(np.radians(lat)), np.radians(lon)
        in_body = across * np.cos(lon), across * np.sin(lon), spheroid.r0 * np.sin(np.radians(lat))
        return spheroid.placement.point_for_user(*in_body)[:2]
    return _transformed(spheroid.crs, lon, lat, "INVERSE")


def map_unit(spheroid: Spheroid) -> str:
    """The unit of the map's axes, such as m, ft or deg. It is empty for a flat frame whose unit is not known."""
    if spheroid.crs is None or is_local(spheroid.crs):
        return (spheroid.unit or "") if spheroid.crs else "deg"
    name = _system(spheroid.crs).axis_info[0].unit_name
    return _UNITS.get(name, name)


def map_ratio(unit: str | None, spheroid: Spheroid) -> float:
    """What brings an easting in `unit` to its projection's unit. Beside a survey's foot, ft means that foot."""
    if not unit or unit == map_unit(spheroid):
        return 1.0
    system = _system(str(spheroid.crs))
    if system.is_geographic or unit not in METRES_PER_UNIT:
        raise SosError(f"{quote(unit)} cannot be converted to {map_unit(spheroid)}, the unit of {system.name}")
    return METRES_PER_UNIT[unit] / system.axis_info[0].unit_conversion_factor


def has_feet(crs: str) -> bool:
    """Whether any axis is in feet, so that a height which states no unit may be too."""
    return any("foot" in axis.unit_name.lower() for axis in _system(crs).axis_info)


def crs_name(crs: str) -> str:
    """Such as WGS 84 / UTM zone 32N."""
    if is_local(crs):
        return "the local frame"
    return name if (name := _system(crs).name) not in ("unknown", "undefined") else "the given projection"


def cf_attributes(crs: str) -> tuple[dict[str, Any], dict[str, str], dict[str, str]]:
    """The netCDF attributes of the grid mapping, of the easting and of the northing."""
    system = _system(crs).to_2d()
    axes = {axis["axis"]: axis for axis in system.cs_to_cf()}
    if system.is_projected:  # pyproj writes a foot as a multiple of the metre, which GDAL does not read
        own = system.axis_info[0].unit_name
        unit = "US_survey_foot" if own == "US survey foot" else _UNITS.get(own) or axes["X"]["units"]
        axes = {
            name: {"standard_name": f"projection_{name.lower()}_coordinate", "axis": name, "units": unit}
            for name in "XY"
        }
    return system.to_cf(), axes["X"], axes["Y"]


def crs_from_cf(attributes: Mapping[str, Any]) -> str:
    """The crs that a netCDF grid mapping describes: by its code, if it has one."""
    pyproj = _pyproj()
    try:
        system = pyproj.CRS.from_cf(dict(attributes))
    except (pyproj.exceptions.CRSError, KeyError):
        raise SosError("its grid_mapping is not one that PROJ can read; name the system with --crs") from None
    return ":".join(code) if (code := system.to_authority(min_confidence=100)) else system.to_wkt()


def _pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        raise SosError(
            "projected coordinates need pyproj, which the `maps` extra installs: " + how_to_install("maps")
        ) from None
    return pyproj


@cache
def _system(crs: str) -> Any:
    pyproj = _pyproj()
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise SosError(f"--crs {quote(crs)} is not known to PROJ; give a code such as EPSG:32632, or local") from None
    if not (system.is_projected or system.is_geographic):
        raise SosError(f"--crs {quote(crs)} is a {system.type_name}, and no map's; Earth-centred x,y,z need no --crs")
    if not is_earth(system.ellipsoid.semi_major_metre, "m"):
        raise SosError(f"--crs {quote(crs)} is not a system of the Earth; give lat and lon, with --body")
    return system


@cache
def _transformer(crs: str) -> Any:
    return _pyproj().Transformer.from_crs(_system(crs).to_2d(), "EPSG:4326", always_xy=True)


def _transformed(crs: str, first: Floats, second: Floats, direction: str) -> tuple[Floats, Floats]:
    # As lists for one point, which pyproj would otherwise turn into a scalar, with a warning from NumPy.
    flat = (values.ravel().tolist() if values.size == 1 else values.ravel() for values in (first, second))
    x, y = _transformer(crs).transform(*flat, direction=direction)
    return np.reshape(x, first.shape), np.reshape(y, first.shape)


def _geodetic(crs: str, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """The latitude and the longitude on WGS84. A nan passes: it marks a missing position."""
    is_missing = np.isnan(east) | np.isnan(north)
    lon, lat = (np.where(is_missing, np.nan, angle) for angle in _transformed(crs, east, north, "FORWARD"))
    is_astray = ~(np.isfinite(lon) & np.isfinite(lat) | is_missing)
    if (area := _system(crs).area_of_use) and not is_astray.any():
        half = ((area.east - area.west) % 360 or 360) / 2
        sideways = (np.abs((lon - area.west - half + 180) % 360 - 180) - half) * np.cos(np.radians(lat))
        is_astray = np.maximum(sideways, np.maximum(area.south - lat, lat - area.north)) > FAR_OUTSIDE
    reason = f"and its northing lie far outside {crs_name(crs)}; check --crs, their unit, and which is which"
    refuse_where(is_astray, east, "the easting", reason)
    return lat, lon
