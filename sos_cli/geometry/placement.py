"""Where a body lies in the user's frame. It needs no NumPy, and its arithmetic takes numbers or arrays."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sos_cli import limits
from sos_cli.errors import SosError, quote
from sos_cli.units import magnitude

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
    """A unit vector. One that is so already keeps its digits, so that a model file reads back exactly."""
    x, y, z = checked_triple(values, "axis")
    if (length := math.hypot(x, y, z)) == 0:
        raise SosError("the axis 0 0 0 has no direction; give one along the spheroid's axis, such as 1 0 0")
    return (x, y, z) if abs(length - 1) < 1e-15 else (x / length, y / length, z / length)


def checked_place(centre: Any, axis: Any) -> tuple[Triple | None, Triple | None]:
    """Either may be None, for one that is not stated."""
    return None if centre is None else checked_triple(centre, "centre"), None if axis is None else checked_axis(axis)


def written(triple: Triple, digits: int = 10) -> str:
    """As an option takes it."""
    return " ".join(f"{part:.{digits}g}" for part in triple)


def _product(rows: Any, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    first, second, third = (a * x + b * y + c * z for a, b, c in rows)
    return first, second, third
