"""Points in space, whichever coordinates they were given in."""

from functools import cached_property

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.geometry.angles import angle_of, sin_cos


class Points:
    """Cylindrical and Cartesian coordinates of the same points in the body's frame, each derived on first use.

    What was given is kept as given: a point on the axis remembers its longitude, which orients
    its frames. `lon` is in degrees.
    """

    def __init__(self, z: Floats, **given: Floats) -> None:
        self.z, self._is_cartesian = z, "x" in given
        self.__dict__.update(given)

    @classmethod
    def cartesian(cls, x: Floats, y: Floats, z: Floats) -> "Points":
        return cls(z, x=x, y=y)

    @classmethod
    def cylindrical(cls, rho: Floats, lon: Floats, z: Floats) -> "Points":
        return cls(z, rho=rho, lon=lon)

    @cached_property
    def rho(self) -> Floats:
        return np.hypot(self.x, self.y)

    @cached_property
    def lon(self) -> Floats:
        return angle_of(self.y, self.x)

    @cached_property
    def sin_cos_lon(self) -> tuple[Floats, Floats]:
        if not self._is_cartesian:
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
