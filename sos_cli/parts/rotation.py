"""The centrifugal potential of a frame that turns about z."""

from dataclasses import dataclass

import numpy as np

from sos_cli.arrays import EPSILON, AtPoint, Floats
from sos_cli.parts.functionals import Functionals
from sos_cli.parts.multipoles import Expansion
from sos_cli.parts.part import Part, Refer, Referred
from sos_cli.parts.report import Report
from sos_cli.parts.saved_form import Saved, number


@dataclass(frozen=True, eq=False)
class Rotation(Part):
    """V = speed² rho²/2, where `speed` is omega R0. It is not harmonic, so it has no multipoles."""

    speed: float

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        if derivatives == 0:
            return ((self.speed * x) ** 2 + (self.speed * y) ** 2)[None] / 2
        square = self.speed * self.speed
        if derivatives == 1:
            return square * np.array([x, y, np.zeros_like(z)])
        return np.outer([square, 0, 0, square, 0, 0], np.ones(len(z)))

    def at_point(self, derivatives: int) -> AtPoint:
        square = self.speed * self.speed
        if derivatives == 0:
            return lambda x, y, z: np.array([square * (x * x + y * y) / 2])
        return (lambda x, y, z: np.array([square * x, square * y, 0.0])) if derivatives == 1 else super().at_point(2)

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return np.full(len(z), 2 * self.speed * self.speed)

    @property
    def report(self) -> Report:
        return Report(error_estimate=2 * EPSILON * self.speed * self.speed)

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        """Its rounding."""
        return of.bound(lambda derivatives: 4 * EPSILON * np.abs(self.at(x, y, z, derivatives)).sum(axis=0))

    def multipoles(self, wanted: Expansion) -> None:
        return None

    def saved(self, refer: Refer) -> Saved:
        return {"speed": self.speed}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Rotation":
        return cls(number(entry, "speed"))

    def describe(self, place: str) -> str:
        return "rotation"
