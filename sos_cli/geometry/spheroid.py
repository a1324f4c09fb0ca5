"""The reference spheroid: its shape, its place, the bodies known by name, and how a user states it."""

import math
import sys
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from sos_cli import limits
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.units import METRES_PER_UNIT, length_ratio, magnitude

# The bodies that are known by name. docs/quantities.md gives the source of each number.

DEGREES_A_DAY = math.pi / 180 / 86400  # in rad/s


class KnownBody(NamedTuple):
    """A named body's constants, in SI units. No ground lies more than `depth` below its spheroid."""

    name: str
    radius: float
    flattening: float
    gm: float
    omega: float
    depth: float = 0.0
    is_level: bool = False  # the spheroid was fitted to a level surface, and not to the ground


BODIES = {
    body.name: body
    for body in (
        KnownBody("wgs84", 6378137.0, 1 / 298.257223563, 3.986004418e14, 7.292115e-5, 11e3, is_level=True),
        KnownBody("grs80", 6378137.0, 1 / 298.257222101, 3.986005e14, 7.292115e-5, 11e3, is_level=True),
        KnownBody("moon", 1737400.0, 0.0, 4.90280007e12, 13.17635815 * DEGREES_A_DAY, 10e3),
        KnownBody("mars", 3395428.0, 17750 / 3395428, 4.28283758157561e13, 350.891985307 * DEGREES_A_DAY, 10e3, True),
        # The giants' radii are those of the 1-bar level, and their rotations those of System III.
        KnownBody("jupiter", 71492e3, (71492 - 66854) / 71492, 1.266865341e17, 870.536 * DEGREES_A_DAY),
        KnownBody("saturn", 60268e3, (60268 - 54364) / 60268, 3.7931206234e16, 810.7939024 * DEGREES_A_DAY),
    )
}
# The IAU's figure of Mars, which is not level. Model files of versions 2 and 3 mean this one.
IAU_MARS = BODIES["mars"]._replace(radius=3396190.0, flattening=19990 / 3396190, is_level=False)
LOWEST_LAND = -500.0  # metres: the shore of the Dead Sea lies at about −440, and falls by a metre a year


def is_earth(radius: float, unit: str | None) -> bool:
    """Whether a body of this equatorial radius is the Earth, judged by its size alone."""
    return unit is not None and abs(radius * length_ratio(unit, "m") / BODIES["wgs84"].radius - 1) < 0.01


# Where a body lies in the user's frame. It needs no NumPy, and its arithmetic takes numbers or arrays.

Triple = tuple[float, float, float]
ORIGIN, ALONG_Z = (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Placement:
    """The body's axes are the user's, turned by the shortest rotation that takes +z to the unit vector `axis`."""

    centre: Triple = ORIGIN
    axis: Triple = ALONG_Z

    def __bool__(self) -> bool:
        """Whether the two frames differ."""
        return self.centre != ORIGIN or self.is_turned

    @property
    def is_turned(self) -> bool:
        return self.axis != ALONG_Z

    @cached_property
    def axes(self) -> tuple[Triple, Triple, Triple]:
        """The body's x, y and z, by Rodrigues' formula. To −z the turn is about x."""
        x, y, z = self.axis
        across = math.hypot(x, y)
        cosine, sine = (x / across, y / across) if across else (0.0, 1.0)
        mixed = (z - 1) * cosine * sine
        return (sine**2 + z * cosine**2, mixed, -x), (mixed, cosine**2 + z * sine**2, -y), self.axis

    def vector_in_body(self, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
        return _product(self.axes, x, y, z) if self.is_turned else (x, y, z)

    def vector_for_user(self, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
        return _product(zip(*self.axes, strict=True), x, y, z) if self.is_turned else (x, y, z)

    def point_in_body(self, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
        if not self:
            return x, y, z
        return self.vector_in_body(x - self.centre[0], y - self.centre[1], z - self.centre[2])

    def point_for_user(self, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
        if not self:
            return x, y, z
        x, y, z = self.vector_for_user(x, y, z)
        return x + self.centre[0], y + self.centre[1], z + self.centre[2]


def checked_triple(values: Any, name: str, unit: str | None = None) -> Triple:
    try:
        x, y, z = (float(magnitude(part, name, unit)) + 0.0 for part in (() if isinstance(values, str) else values))
    except SosError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise SosError(f"the {name} takes three numbers, x, y and z, not {quote(values)}") from None
    if not math.hypot(x, y, z) <= limits.VALUE:
        raise SosError(f"the {name} {(x, y, z)} must be finite")
    return x, y, z


def checked_axis(values: Any) -> Triple:
    """The axis as a unit vector. A unit vector keeps its digits, so that a model file reads back exactly."""
    x, y, z = checked_triple(values, "axis")
    if (length := math.hypot(x, y, z)) == 0:
        raise SosError("the axis 0 0 0 has no direction; give one along the spheroid's axis, such as 1 0 0")
    return (x, y, z) if abs(length - 1) < 1e-15 else (x / length, y / length, z / length)


def checked_place(centre: Any, axis: Any) -> tuple[Triple | None, Triple | None]:
    """The centre and the unit axis. Either may be None, if it is not stated."""
    return None if centre is None else checked_triple(centre, "centre"), None if axis is None else checked_axis(axis)


def written(triple: Triple, digits: int = 10) -> str:
    """Three numbers as a command-line option takes them."""
    return " ".join(f"{part:.{digits}g}" for part in triple)


def _product(rows: Any, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    first, second, third = (a * x + b * y + c * z for a, b, c in rows)
    return first, second, third


@dataclass(frozen=True)
class Spheroid:
    """The surface x² + y² + (1 + mu) z² = r0², eq. (1) of P. Strunz, arXiv:2405.17063.

    Parameters
    ----------
    mu
        Oblateness, (a/b)² − 1. Zero is a sphere, and below zero the shape is prolate.
        The range is from a needle of 10,000 to 1 to a disc of 1,000,000 to 1.
    r0
        The equatorial radius a, which is positive. Its unit is the unit of every length.
    unit
        The name of that unit, such as "m" or "km", if known. Tables that state another unit are converted to it.
    centre, axis
        The centre, in the unit of r0, and the direction of the axis, of any length. x, y, z and Cartesian components
        are in the user's frame; every other coordinate and coefficient is in the body's frame.
    crs
        The system of a survey's eastings and northings, such as "EPSG:32632"; or "local", for a flat frame.

    >>> Spheroid.from_axes(2, 1)
    Spheroid(mu=3.0, r0=2.0)
    """

    mu: float
    r0: float = 1.0
    unit: str | None = field(default=None, kw_only=True, repr=False, compare=False)
    centre: Triple = field(default=ORIGIN, kw_only=True)
    axis: Triple = field(default=ALONG_Z, kw_only=True)
    crs: str | None = field(default=None, kw_only=True, repr=False, compare=False)
    # (a/b)², where mu is too near −1 to hold all its digits.
    _ratio: float | None = field(default=None, kw_only=True, repr=False)
    # How far the true surface may be from one that was found from points, in units of R0.
    _finding_error: float = field(default=0.0, kw_only=True, repr=False, compare=False)
    _body: KnownBody | None = field(default=None, kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "unit", None if self.unit is None else str(self.unit))
        if self.unit is not None and self.unit not in METRES_PER_UNIT:
            raise SosError(f"unknown unit {quote(self.unit)}; {suggestion(self.unit, METRES_PER_UNIT)}")
        for name, unit in (("mu", None), ("r0", self.unit)):
            number = magnitude(getattr(self, name), name, unit)
            try:
                object.__setattr__(self, name, float(number) + 0.0)
            except (TypeError, ValueError, OverflowError):
                raise SosError(f"{name} must be a number, not {quote(getattr(self, name))}") from None
        if self._ratio is not None and (self._ratio - 1 != self.mu or self._ratio == 1 + self.mu):
            object.__setattr__(self, "_ratio", None)
        if not self.aspect_squared * limits.ELONGATION**2 >= 1 - 1e-7 or self.mu > limits.MU:
            raise SosError(
                f"the shape mu = {self.mu!r} is outside the limit: use {limits.ELONGATION**-2 - 1:.8f} (a needle of "
                f"{limits.ELONGATION:g} to 1) to {limits.MU:g} (a disc of {limits.MU**0.5:g} to 1)"
            )
        smallest, largest = limits.R0_RANGE
        if not smallest <= self.r0 <= largest:
            raise SosError(f"r0 = {self.r0!r} must be a positive length, from {smallest:g} to {largest:g}")
        if self.centre is not ORIGIN or self.axis is not ALONG_Z:
            object.__setattr__(self, "centre", checked_triple(self.centre, "centre", self.unit))
            object.__setattr__(self, "axis", checked_axis(self.axis))
            if math.hypot(*self.centre) > limits.OFFSET * min(self.r0, self.polar_radius):
                raise SosError(
                    f"the centre is over {limits.OFFSET:g} semi-axes from the origin, where coordinates are too "
                    "coarse for the shape; check its unit, or measure from a nearer origin"
                )

    def __repr__(self) -> str:
        place = f", centre={self.centre}, axis={self.axis}" if self.placement else ""
        return f"Spheroid(mu={self.mu!r}, r0={self.r0!r}{place})"

    @property
    def as_options(self) -> str:
        """The command-line options that state this spheroid, such as `--axes 2 1`."""
        place = f" --centre {written(self.centre)} --axis {written(self.axis)}" if self.placement else ""
        return f"--axes {self.r0:.10g} {self.polar_radius:.10g}{place}"

    @classmethod
    def from_axes(cls, equatorial: float, polar: float) -> "Spheroid":
        """The spheroid with these `equatorial` and `polar` semi-axes, which are positive and in one unit of length.

        Follow it with `.placed(centre, axis)` to move or turn it.
        """
        equatorial, polar = (magnitude(axis, "a semi-axis", None) for axis in (equatorial, polar))
        if not (0 < equatorial < math.inf and 0 < polar < math.inf):
            raise SosError(f"the semi-axes {equatorial!r} and {polar!r} must be positive and finite")
        if 2 * equatorial < polar:
            ratio = (equatorial / polar) ** 2
            return cls(ratio - 1, equatorial, _ratio=ratio)
        return cls((equatorial - polar) / polar * ((equatorial + polar) / polar), equatorial)

    @classmethod
    def from_flattening(cls, flattening: float, r0: float = 1.0) -> "Spheroid":
        """The spheroid with the `flattening` (a − b)/a and the equatorial radius `r0`, in any unit of length.

        The flattening is below 1, and is negative for a prolate shape. The Earth's is about 1/298.
        """
        if not flattening < 1:
            raise SosError(f"flattening {flattening!r} must be below 1; write an inverse as 1/{flattening:g}")
        if flattening < -1:
            return replace(cls.from_axes(1.0, 1 - flattening), r0=r0)
        return cls(flattening * (2 - flattening) / (1 - flattening) ** 2, r0)

    @classmethod
    def from_body(cls, name: str) -> "Spheroid":
        """The reference spheroid of a body, in metres, with the body's GM and rate of rotation.

        `name` is wgs84, grs80, moon, mars, jupiter or saturn, in any case.
        """
        key = name.lower().replace(" ", "").replace("-", "")
        if key not in BODIES:
            raise SosError(f"unknown body {quote(name)}; {suggestion(key, BODIES)}")
        body = BODIES[key]
        return cls(cls.from_flattening(body.flattening).mu, body.radius, unit="m", _body=body)

    def placed(self, centre: Any = None, axis: Any = None) -> "Spheroid":
        """The same spheroid with another `centre` or `axis`. None keeps the present centre or axis.

        Each is three numbers in the user's frame: the centre in the unit of r0, and the axis of any length but 0.
        """
        return replace(self, centre=self.centre if centre is None else centre, axis=self.axis if axis is None else axis)

    def in_unit(self, unit: str | None) -> "Spheroid":
        """The same spheroid with its lengths in `unit`, such as "km". A spheroid with no unit keeps its numbers."""
        factor, (x, y, z) = length_ratio(self.unit, unit), self.centre
        return replace(self, r0=self.r0 * factor, unit=unit, centre=(x * factor, y * factor, z * factor))

    def of_body(self, body: KnownBody | None) -> "Spheroid":
        """The same spheroid, marked as that of `body` if it has that body's shape and size."""
        named = replace(self, _body=body)
        return named if named.body else self

    @property
    def body(self) -> KnownBody | None:
        """The known body that this spheroid was named for; None if there is none, or the shape has changed since."""
        if self._body is None:
            return None
        mu, metres = Spheroid.from_flattening(self._body.flattening).mu, self.r0 * length_ratio(self.unit, "m")
        return self._body if max(abs(metres / self._body.radius - 1), abs(self.mu - mu)) < 1e-14 else None

    @cached_property
    def placement(self) -> Placement:
        """The centre and the axis, as the map between the user's frame and the body's."""
        return Placement(self.centre, self.axis)

    @property
    def finding_error(self) -> float:
        """How far the true surface may be from this spheroid, in units of r0. It is 0 unless found from points."""
        return self._finding_error

    def found_within(self, distance: float) -> "Spheroid":
        """The same spheroid, known to be within `distance` of the true surface, in the unit of r0."""
        return replace(self, _finding_error=distance / self.r0)

    @property
    def placing_error(self) -> float:
        """How far rounding can move a point of the surface on its way into the body's frame, in R/R0."""
        if not self.placement:
            return 0.0
        minor, major = sorted((self.r0, self.polar_radius))
        reach = math.hypot(*self.centre) + (major if self.placement.is_turned else minor)
        return 2 * sys.float_info.epsilon * reach / minor

    @property
    def aspect_squared(self) -> float:
        """(a/b)² = 1 + mu, for the equatorial semi-axis a and the polar semi-axis b."""
        return self._ratio or 1 + self.mu

    @property
    def aspect(self) -> float:
        """a/b, the equatorial semi-axis over the polar. It is also the largest |s|."""
        return math.sqrt(self.aspect_squared)

    @property
    def polar_radius(self) -> float:
        """The semi-axis b, along the axis, in the unit of r0."""
        return self.r0 / self.aspect

    @property
    def eccentricity_squared(self) -> float:
        """(c/a)², where c is the radius of the focal ring. It is negative if there are two foci, at z = ±|c|."""
        return self.mu / self.aspect_squared

    @cached_property
    def shape(self) -> "Spheroid":
        """The spheroid of the same proportions with r0 = 1, centred at the origin and with its axis along z."""
        return Spheroid(self.mu, _ratio=self._ratio)


def slenderness(shape: Spheroid) -> float:
    """The longer semi-axis over the shorter."""
    return max(shape.aspect, 1 / shape.aspect)


SHAPE_WAYS = "--mu MU [--r0 R0], --axes A B, --flattening F [--r0 R0] or --body NAME"


@dataclass(frozen=True)
class StatedShape:
    """The parts of a shape, from options or comments. Any may be absent."""

    mu: float | None = None
    flattening: float | None = None
    axes: tuple[float, float] | None = None
    body: str | None = None
    r0: float | None = None
    unit: str | None = None
    centre: Triple | None = None
    centre_unit: str | None = None  # if it is not that of R0
    axis: Triple | None = None

    @property
    def ways(self) -> list[str]:
        return [way for way in ("mu", "flattening", "axes", "body") if getattr(self, way) is not None]

    @property
    def has_size(self) -> bool:
        """Whether R0 is stated, rather than 1 by default."""
        return any(part is not None for part in (self.r0, self.axes, self.body))

    @property
    def size(self) -> float | None:
        """R0, if it is stated as a number."""
        return self.axes[0] if self.axes else self.r0

    @property
    def known_unit(self) -> str | None:
        return "m" if self.body is not None else self.unit

    @property
    def conflict(self) -> str | None:
        """Why these parts cannot all be given as options, if they cannot."""
        if len(self.ways) > 1:
            return f"--{self.ways[0]} and --{self.ways[1]} each give a shape; use one"
        if self.r0 is not None and (self.axes or self.body):
            return f"--{self.ways[0]} already gives the radius; leave out --r0"
        return None

    def centre_in(self, unit: str | None) -> Triple | None:
        factor = length_ratio(self.centre_unit or self.known_unit, unit)
        return self.centre and (self.centre[0] * factor, self.centre[1] * factor, self.centre[2] * factor)

    def spheroid(self) -> Spheroid | None:
        unplaced = self._unplaced()
        return unplaced and unplaced.placed(self.centre_in(unplaced.unit), self.axis)

    def for_model(self) -> Spheroid | None:
        """The shape for a model that is read from a file, where no table can complete it."""
        if self.r0 is not None and not self.ways:
            raise SosError("--r0 alone gives no shape. A fitted model keeps its own; a published one needs --mu too")
        return self.spheroid()

    def _unplaced(self) -> Spheroid | None:
        r0 = 1.0 if self.r0 is None else self.r0
        if self.body is not None:
            return Spheroid.from_body(self.body)
        if self.axes is not None:
            return replace(Spheroid.from_axes(*self.axes), unit=self.unit)
        if self.flattening is not None:
            return replace(Spheroid.from_flattening(self.flattening, r0), unit=self.unit)
        return None if self.mu is None else Spheroid(self.mu, r0, unit=self.unit)


def ellipsoid(name: str, radius: float, flattening: float) -> StatedShape:
    """The shape that a file states, in metres. Its `name` counts only if the numbers are those of that body."""
    body = BODIES.get(name)
    if body and body.radius == radius and abs(body.flattening - flattening) < 1e-14:
        return StatedShape(body=name, unit="m")
    return StatedShape(flattening=flattening, r0=radius, unit="m")
