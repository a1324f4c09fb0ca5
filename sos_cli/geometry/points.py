"""Points in space, and the coordinate systems that they can be given in."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sos_cli import limits
from sos_cli.arrays import EPSILON, Floats, as_floats, refuse_where, rounding_error, rounding_errors
from sos_cli.errors import SosError, note, quote, suggestion
from sos_cli.geometry import coordinates
from sos_cli.geometry.coordinates import (
    angle_of,
    cylindrical_to_geodetic,
    degrees_of,
    geodetic_to_cylindrical,
    nearest_surface_point,
    sin_cos,
    within,
)
from sos_cli.geometry.spheroid import LOWEST_LAND, Placement, Spheroid, is_earth, slenderness
from sos_cli.units import has_unit, length_ratio

AXIS_BLUR = 2e-14  # of the coordinates' size: what 15 digits of them and of the axis leave


class Points:
    """Cylindrical and Cartesian coordinates of the same points in the body's frame, each derived on first use.

    What was given is kept as given: a point on the axis remembers its longitude, which orients
    its frames. `lon` is in degrees.
    """

    def __init__(self, z: Floats, **given: Floats) -> None:
        self.z, self._is_cartesian = z, "x" in given
        self.elevation: Floats | None = None  # above sea level, if they were given so
        self._blur: Floats | None = None
        self._geodetic: dict[Spheroid, tuple[Floats, Floats]] = {}
        self._normals: dict[Spheroid, tuple[Floats, Floats]] = {}
        self.__dict__.update(given)

    @classmethod
    def cartesian(cls, x: Floats, y: Floats, z: Floats) -> "Points":
        return cls(z, x=x, y=y)

    @classmethod
    def in_body(cls, placement: Placement, x: Floats, y: Floats, z: Floats) -> "Points":
        """Points given in the user's frame. A point that only rounding takes off the axis has the longitude 0."""
        with np.errstate(over="ignore", invalid="ignore"):  # an infinite point
            points = cls.cartesian(*placement.point_in_body(x, y, z))
            if placement:
                points._blur = AXIS_BLUR * (np.abs(points.z) + math.hypot(*placement.centre))
        return points

    @classmethod
    def cylindrical(cls, rho: Floats, lon: Floats, z: Floats) -> "Points":
        return cls(z, rho=rho, lon=lon)

    def given_as(self, spheroid: Spheroid, lat: Floats, height: Floats) -> "Points":
        """Keeps the given latitude and height, unless a point is so deep that another normal could be nearer."""
        if not np.any(height <= -min(spheroid.r0, spheroid.polar_radius) / slenderness(spheroid)):
            self._geodetic[spheroid] = lat, height
        return self

    def geodetic(self, spheroid: Spheroid) -> tuple[Floats, Floats]:
        """The geodetic latitude, in degrees, and the height."""
        if spheroid not in self._geodetic:
            self._geodetic[spheroid] = cylindrical_to_geodetic(spheroid, self.rho, self.z)
        return self._geodetic[spheroid]

    def normal(self, spheroid: Spheroid) -> tuple[Floats, Floats]:
        """The sine and the cosine of the geodetic latitude."""
        if spheroid not in self._normals:
            self._normals[spheroid] = sin_cos(self.geodetic(spheroid)[0])
        return self._normals[spheroid]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape to which the coordinates broadcast."""
        return np.broadcast(self.z, *((self.x, self.y) if self._is_cartesian else (self.rho, self.lon))).shape

    @property
    def axis_of_longitude(self) -> int | None:
        """The array axis along which only the longitude varies, if the longitude varies along no other."""
        if self._is_cartesian or self.lon.size < 2 or self.lon.size not in self.lon.shape:
            return None
        from_end = self.lon.shape.index(self.lon.size) - self.lon.ndim
        is_alone = all(np.ndim(other) < -from_end or other.shape[from_end] == 1 for other in (self.rho, self.z))
        return len(self.shape) + from_end if is_alone else None

    @cached_property
    def rho(self) -> Floats:
        return np.hypot(self.x, self.y)

    @cached_property
    def lon(self) -> Floats:
        lon = angle_of(self.y, self.x)
        return lon if self._blur is None else np.where(self.rho <= self._blur, 0.0, lon)

    @cached_property
    def sin_cos_lon(self) -> tuple[Floats, Floats]:
        if not self._is_cartesian or self._blur is not None:
            return sin_cos(self.lon)
        on_axis = self.rho == 0
        with np.errstate(invalid="ignore"):  # an infinite point
            return self.y / (self.rho + on_axis), (self.x + on_axis) / (self.rho + on_axis)

    @cached_property
    def x(self) -> Floats:
        return self.rho * self.sin_cos_lon[1] + 0.0

    @cached_property
    def y(self) -> Floats:
        return self.rho * self.sin_cos_lon[0] + 0.0


# The sets of columns that give a position, and conversion from and to each of them.

ANGLES = ("nu", "lat", "chi", "theta", "lon")
LENGTHS = ("x", "y", "z", "rho", "r", "R", "height", "elevation", "easting", "northing")
POSITIONS = (*LENGTHS, *ANGLES, "s")
LATITUDES = {"geodetic": "lat", "geocentric": "chi", "parametric": "nu"}
CHOICES = (
    "nu, s, lat, chi or theta on the surface; R with nu or s; x,y,z or x,z; rho,z, or rho alone in the plane; "
    "r with chi or theta; or lat,height"
)
NEEDS_CRS = "seem to be on a map. Name their system, as in --crs EPSG:32632; or give --crs local, for a flat frame"

# A bound written with five digits, such as 1.5708 for a right angle, is still that bound.
ROUNDED_BOUND = 5e-5

Meridional = tuple[Floats, Floats]


def _from_r_nu(spheroid: Spheroid, radius: Floats, nu: Floats) -> Meridional:
    sine, cosine = coordinates.nu_to_direction(spheroid, radius, nu)
    return radius * cosine, radius * sine / spheroid.aspect


def _from_r_s(spheroid: Spheroid, radius: Floats | float, s: Floats) -> Meridional:
    return radius * np.sqrt(coordinates.one_minus_t(spheroid, s)), radius * s / spheroid.aspect_squared  # (30), (33)


def _from_r_chi(spheroid: Spheroid, distance: Floats, chi: Floats) -> Meridional:
    sine, cosine = sin_cos(chi)
    return distance * cosine, distance * sine


def _from_r_theta(spheroid: Spheroid, distance: Floats, theta: Floats) -> Meridional:
    sine, cosine = sin_cos(theta)
    return distance * sine, distance * cosine


def _from_colatitude(spheroid: Spheroid, theta: Floats, height: Floats) -> Meridional:
    return geodetic_to_cylindrical(spheroid, 90 - theta, height)


def _from_nu(spheroid: Spheroid, nu: Floats) -> Meridional:
    sine, cosine = sin_cos(nu)
    return spheroid.r0 * cosine, spheroid.polar_radius * sine  # (3)


def _along_ray(spheroid: Spheroid, rho: Floats, z: Floats) -> Meridional:
    stretch = spheroid.r0 / np.hypot(rho, spheroid.aspect * z)
    return stretch * rho, stretch * z


@dataclass(frozen=True)
class CoordinateSystem:
    """A set of position columns, less the longitude that any but the Cartesian may add."""

    title: str
    names: tuple[str, ...]
    to_meridian: Callable[..., Meridional] | None = None
    needs_shape: bool = True
    is_map: bool = False  # `projection.unprojected` turns its columns into those of another system

    @property
    def cartesian(self) -> bool:
        return self.to_meridian is None

    @property
    def on_surface(self) -> bool:
        return len(self.names) == 1 and self.needs_shape


IN_THE_PLANE = CoordinateSystem("cylindrical, in the plane z = 0", ("rho",), lambda _, rho: (rho, 0 * rho), False)

# In order of preference, for a table that holds more than one.
SYSTEMS = (
    CoordinateSystem("Cartesian", ("x", "y", "z"), needs_shape=False),
    CoordinateSystem("Cartesian, in the plane y = 0", ("x", "z"), needs_shape=False),
    CoordinateSystem("cylindrical", ("rho", "z"), lambda _, rho, z: (rho, z), needs_shape=False),
    CoordinateSystem("cylindrical", ("r", "z"), lambda _, rho, z: (rho, z), needs_shape=False),
    CoordinateSystem("SOS", ("R", "nu"), _from_r_nu),
    CoordinateSystem("SOS", ("R", "s"), _from_r_s),
    CoordinateSystem("spherical, geocentric latitude", ("r", "chi"), _from_r_chi, needs_shape=False),
    CoordinateSystem("spherical, polar angle", ("r", "theta"), _from_r_theta, needs_shape=False),
    CoordinateSystem("geodetic", ("lat", "height"), geodetic_to_cylindrical),
    CoordinateSystem("geodetic, by colatitude", ("theta", "height"), _from_colatitude),
    CoordinateSystem("geodetic, above sea level", ("lat", "elevation"), geodetic_to_cylindrical),
    CoordinateSystem("geodetic, by colatitude and above sea level", ("theta", "elevation"), _from_colatitude),
    CoordinateSystem("parametric latitude", ("nu",), _from_nu),
    CoordinateSystem("geodetic latitude", ("lat",), lambda shape, lat: geodetic_to_cylindrical(shape, lat, 0 * lat)),
    CoordinateSystem("geocentric latitude", ("chi",), lambda shape, chi: _along_ray(shape, *sin_cos(chi)[::-1])),
    CoordinateSystem("polar angle", ("theta",), lambda shape, theta: _along_ray(shape, *sin_cos(theta))),
    CoordinateSystem("s on the surface", ("s",), lambda shape, s: _from_r_s(shape, shape.r0, s)),
    IN_THE_PLANE,
)


def canonical_names(names: Collection[str], latitude: str | None = None) -> dict[str, str]:
    """What each position name means among these: `lat` as `latitude` says, `r` by its companion.

    Unless it is said, a latitude is geocentric where only a radius can complete it, and otherwise geodetic.
    """
    if latitude is None:
        latitude = "geocentric" if set(names) - {"lon"} in ({"lat", "r"}, {"lat", "R"}) else "geodetic"
    if latitude not in LATITUDES:
        raise SosError(f"unknown kind of latitude {quote(latitude)}; {suggestion(latitude, LATITUDES)}")
    meaning = {name: name for name in names}
    if "lat" in meaning:
        meaning["lat"] = LATITUDES[latitude]
        if meaning["lat"] != "lat" and meaning["lat"] in names:
            raise SosError(f"lat is read as {latitude}, so it repeats {meaning['lat']}; keep one of them")
    for radius in {"r", "R"} & set(names) if not {"r", "R"} <= set(names) else ():
        beside_sos = bool({"nu", "s"} & set(meaning.values()))
        beside_other = bool({"z", "chi", "theta"} & set(meaning.values()))
        if beside_sos != beside_other:
            meaning[radius] = "R" if beside_sos else "r"
    return meaning


def find_system(names: Collection[str]) -> CoordinateSystem | None:
    """The preferred system among these canonical names, of which some may go unused."""
    return next((system for system in SYSTEMS if set(system.names) <= set(names)), None)


def exact_system(names: Collection[str]) -> CoordinateSystem:
    """The system that these canonical names make up, with none left over."""
    for system in SYSTEMS:
        if set(names) - (set() if system.cartesian else {"lon"}) == set(system.names):
            return system
    if {"easting", "northing"} <= set(names):
        raise SosError(f"{', '.join(names)} {NEEDS_CRS}")
    problem = f"{', '.join(names)} does not give a position" if names else "no position is given"
    hint = "; beside r, a latitude needs --latitude geocentric" if "lat" in names and {"r", "R"} & set(names) else ""
    raise SosError(f"{problem}: use {CHOICES}; any but x,y,z may add lon{hint}")


def position_columns(
    given: Mapping[str, ArrayLike], unit: str | None = None, *, radians: bool = False, latitude: str | None = None
) -> dict[str, Floats]:
    """Keyword arguments as arrays under their canonical names, with angles in degrees and lengths in `unit`."""
    columns: dict[str, Floats] = {}
    for keyword, values in given.items():
        name = keyword.removesuffix("_rad")
        if name not in (POSITIONS if name == keyword else ANGLES) or name in columns:
            raise SosError(f"unknown or repeated column {quote(keyword)}; {suggestion(keyword, POSITIONS)}")
        in_radians = name in ANGLES and (radians or name != keyword) and not has_unit(values)
        floats = as_floats(values, name, "deg" if name in ANGLES else unit if name in LENGTHS else None)
        columns[name] = degrees_of(floats) if in_radians else floats
    return {meaning: columns[name] for name, meaning in canonical_names(columns, latitude).items()}


def checked_column(spheroid: Spheroid, name: str, values: Floats) -> Floats:
    """One position column, refused if out of its range. A nan passes: it marks a missing position."""
    refuse_where(np.isinf(values), values, name, "is not finite; correct it")
    refuse_where(np.abs(values) > limits.VALUE, values, name, f"is past the limit of {limits.VALUE:g}; correct it")
    if name in ("nu", "lat", "chi"):
        return within(values, -90, 90, name, ROUNDED_BOUND)
    if name == "theta":
        return within(values, 0, 180, name, ROUNDED_BOUND)
    if name == "elevation" and is_earth(spheroid.r0, spheroid.unit):
        reason = "is below any land, and so is a sea floor's. If the point does lie there, name the column height"
        refuse_where(values * length_ratio(spheroid.unit, "m") < LOWEST_LAND, values, name, reason)
    if name == "s":
        return coordinates.checked_s(spheroid, values, ROUNDED_BOUND)
    return coordinates.checked_radius(values, name) if name in ("R", "r", "rho") else values


def locate(spheroid: Spheroid, columns: Mapping[str, Floats]) -> Points:
    """The points that canonical position columns describe. The columns broadcast."""
    system = exact_system(columns)
    given = {name: checked_column(spheroid, name, values) for name, values in columns.items()}
    if system.to_meridian is None:
        return Points.in_body(spheroid.placement, given["x"], given.get("y", np.zeros(())), given["z"])
    rho, z = system.to_meridian(spheroid, *(given[name] for name in system.names))
    lon = given.get("lon", np.zeros(()))
    if np.any(rho < 0):  # a depth that passes through the axis
        rho, lon = np.abs(rho), np.where(rho < 0, lon + 180, lon)
    points = Points.cylindrical(rho, lon, z)
    points.elevation = given.get("elevation")
    height = given.get("height", given.get("elevation", np.zeros(())))
    return points.given_as(spheroid, given["lat"], height) if "lat" in given else points


def with_elevation_as_height(spheroid: Spheroid, columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """Renames an elevation as the height, since a fit has no geoid to add. Its model's heights are above sea level."""
    if "elevation" in columns:
        checked_column(spheroid, "elevation", columns["elevation"])
        note("the elevation serves as the height above the spheroid, so the model's heights are above sea level too")
    return {"height" if name == "elevation" else name: values for name, values in columns.items()}


def _to_sos(spheroid: Spheroid, points: Points) -> dict[str, Floats]:
    radius, sine, cosine = coordinates.radius_and_direction(spheroid, points.rho, points.z)
    return {
        "R": radius,
        "nu": coordinates.direction_to_nu(spheroid, radius, sine, cosine),
        "lon": points.lon,
        "s": spheroid.aspect * sine,
        "W": coordinates.direction_to_w(spheroid, sine, cosine),
    }


def _to_cartesian(spheroid: Spheroid, points: Points) -> dict[str, Floats]:
    return dict(zip("xyz", spheroid.placement.point_for_user(points.x, points.y, points.z), strict=True))


def _to_spherical(spheroid: Spheroid, points: Points) -> dict[str, Floats]:
    return {"r": np.hypot(points.rho, points.z), "chi": angle_of(points.z, points.rho), "lon": points.lon}


def _to_geodetic(spheroid: Spheroid, points: Points) -> dict[str, Floats]:
    lat, height = cylindrical_to_geodetic(spheroid, points.rho, points.z)
    return {"lat": lat, "lon": points.lon, "height": height}


TARGETS: dict[str, Callable[[Spheroid, Points], dict[str, Floats]]] = {
    "sos": _to_sos,
    "cartesian": _to_cartesian,
    "cylindrical": lambda _, points: {"rho": points.rho, "lon": points.lon, "z": points.z},
    "spherical": _to_spherical,
    "geodetic": _to_geodetic,
}


def express(spheroid: Spheroid, points: Points, target: str) -> dict[str, Floats]:
    """The points as the columns of a target system, all of one shape. An incomplete point is all nan."""
    if target not in TARGETS:
        raise SosError(f"unknown coordinate system {quote(target)}; {suggestion(target, TARGETS)}")
    missing = np.isnan(points.rho + points.lon + points.z)
    columns = TARGETS[target](spheroid, points)
    return {name: np.where(missing, np.nan, values) for name, values in columns.items()}


def length_rounding(positions: Mapping[str, Floats]) -> float:
    """The rounding error of the coordinates that are lengths. A height is exact as given."""
    lengths = [values for name, values in positions.items() if name in LENGTHS and name != "height"]
    return rounding_error(np.concatenate(lengths)) if lengths else 0.0


# Points that were meant to lie on the surface, and miss it only by the rounding of their coordinates.

# In units of what rounding can do. Single precision, or a shape found from these very points, adds as much again.
FARTHEST_MISS = 4
# A point set off the surface on purpose, as 0.9999 is from 1, misses it by 2 or more.
USUAL_MISS = 1.5


def similar_radius(spheroid: Spheroid, rho: Floats, z: Floats) -> Floats:
    """R/R0, by eq. (1)."""
    return np.hypot(rho, spheroid.aspect * z) / spheroid.r0


def radius_doubt(spheroid: Spheroid, columns: Mapping[str, Floats]) -> Floats:
    """How far the rounding of its coordinates can have moved each point, in R/R0. A height is exact as given."""
    system = exact_system(columns)
    columns = {name: checked_column(spheroid, name, values) for name, values in columns.items()}
    lengths = np.concatenate([np.zeros(0), *(columns[name] for name in system.names if name in LENGTHS)])

    def radius(given: Mapping[str, Floats]) -> Floats:
        if system.to_meridian is None:
            x, y, z = spheroid.placement.point_in_body(given["x"], given.get("y", 0.0), given["z"])
            return similar_radius(spheroid, np.hypot(x, y), z)
        return similar_radius(spheroid, *system.to_meridian(spheroid, *(given[name] for name in system.names)))

    as_given = radius(columns)
    uncertainty = np.full(as_given.shape, spheroid.placing_error if system.cartesian else 0.0)
    for name in system.names if "height" not in system.names else ():
        values = columns[name]
        step = np.maximum(rounding_errors(values, values), rounding_errors(values, lengths) if name in LENGTHS else 0)
        if step.any():
            uncertainty += np.abs(radius({**columns, name: values - np.copysign(step, values)}) - as_given)
    return uncertainty


def lie_on_surface(radius: Floats, uncertainty: Floats) -> bool:
    """Whether all the points have R/R0 = 1 to within its `uncertainty`. Points without a position are ignored."""
    placed = np.isfinite(radius + uncertainty)
    if not placed.any():
        return False
    misses = np.abs(radius[placed] - 1) / np.maximum(
        uncertainty[placed], max(float(np.median(uncertainty[placed])), 50 * EPSILON)
    )
    return bool(misses.max() <= FARTHEST_MISS and np.median(misses) <= USUAL_MISS)


def onto_surface(spheroid: Spheroid, points: Points) -> Points:
    """The nearest points of the surface."""
    sine, cosine, _ = nearest_surface_point(spheroid, points.rho, points.z)
    return Points.cylindrical(spheroid.r0 * cosine, points.lon, spheroid.polar_radius * sine)
