"""Parts within any number of spheroids, which may lie in one another; and one around them all."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sos_cli.arrays import Flags, Floats
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.parts.multipoles import Expansion, Multipoles
from sos_cli.parts.part import Part, Refer, Referred
from sos_cli.parts.partition import Partition
from sos_cli.parts.saved_form import Saved, number, numbers, typed
from sos_cli.parts.sides import ON_SURFACE


@dataclass(frozen=True, eq=False)
class Nested(Partition):
    """Each of the `bodies` comes before any that encloses it.

    A point on a surface lies outside it, even if rounding has moved it by `doubt`, in units of R0.
    """

    bodies: tuple[tuple[Spheroid, Part], ...]
    around: Part
    doubt: float

    @property
    def inner(self) -> tuple[Part, ...]:
        return (*(part for _, part in self.bodies), self.around)

    @property
    def imaginary(self) -> "Nested":
        return Nested(tuple((one, part.imaginary) for one, part in self.bodies), self.around.imaginary, self.doubt)

    @property
    def has_rings(self) -> bool:
        return False

    @property
    def cost(self) -> int:
        return self.around.cost

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        """Only on spheres that enclose every body."""
        own = self.around.multipoles(wanted) if wanted.radii[0] >= self.extent * (1 - ON_SURFACE) else None
        return own if own is None or wanted.growing else replace(own, focus=max(own.focus, self.extent))

    def truncated(self, degree: int) -> "Nested":
        bodies = tuple((outline, part.truncated(degree)) for outline, part in self.bodies)
        return Nested(bodies, self.around.truncated(degree), self.doubt)

    def saved(self, refer: Refer) -> Saved:
        bodies = [
            {name: getattr(outline, name) for name in ("mu", "r0", "aspect_squared")}
            | {"centre": np.array(outline.centre), "axis": np.array(outline.axis), "part": refer(part)}
            for outline, part in self.bodies
        ]
        return {"bodies": bodies, "around": refer(self.around), "doubt": self.doubt}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Nested":
        bodies = []
        for item in typed(entry, "bodies", list):
            part = referred(typed(item, "part", int))
            shape = Spheroid(number(item, "mu"), number(item, "r0"), _ratio=number(item, "aspect_squared"))
            bodies.append((shape.placed(numbers(item.get("centre"), 3), numbers(item.get("axis"), 3)), part))
        return cls(tuple(bodies), referred(typed(entry, "around", int)), number(entry, "doubt"))

    @property
    def extent(self) -> float:
        return max((math.hypot(*one.centre) + max(one.r0, one.polar_radius) for one in self.outlines), default=0.0)

    @property
    def outlines(self) -> tuple[Spheroid, ...]:
        return tuple(outline for outline, _ in self.bodies)

    def _members(self, x: Floats, y: Floats, z: Floats) -> Iterator[tuple[Part, Flags]]:
        left = np.ones(len(z), dtype=bool)
        for outline, part in self.bodies:
            first, second, along = outline.placement.point_in_body(x, y, z)
            doubt = outline.placing_error + self.doubt / min(outline.r0, outline.polar_radius)
            squares = first * first + second * second + outline.aspect_squared * along * along
            if (members := left & (squares < outline.r0**2 * (1 - ON_SURFACE - 4 * doubt))).any():
                yield part, members
                left = left & ~members
        if left.any():
            yield self.around, left
