"""What every sort of component offers, in the user's units and for G = 1. Each is symmetric about z and about z = 0."""

from typing import Protocol

from sos_cli.arrays import AtPoint, Floats


class Mass(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def kind(self) -> str:
        """The name of its profile."""

    @property
    def scale(self) -> float:
        """0 for a point."""

    @property
    def axis_ratio(self) -> float: ...

    @property
    def mass(self) -> float: ...

    @property
    def is_empty(self) -> bool: ...

    @property
    def outer(self) -> float:
        """The R beyond which it has no mass, or inf."""

    @property
    def error(self) -> float:
        """As a share of the potential."""

    @property
    def is_anchored(self) -> bool:
        """Whether its potential has no limit far away, and so is 0 at the centre instead."""

    @property
    def highest_degree(self) -> float:
        """Of the a_nE that it gives: inf for any, and −1 for none."""

    def has_moment(self, degree: int) -> bool:
        """Whether ∫ r^degree dM is finite."""

    def zonal_moments(self, degree: int, radius: float) -> Floats:
        """∫ (r/`radius`)ⁿ P_n dM, for the even n up to `degree`. Any zeros at the end may be left off."""

    def second_moments(self) -> tuple[float, float]:
        """∫ rho² dM and ∫ z² dM."""

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        """V or its derivatives, as a `Series` lays them out. At a jump the tensor is that at R² (1 + `nudge`)."""

    def at_point(self, derivatives: int, G: float, r0: float) -> AtPoint | None:
        """For this G, and lengths in units of `r0`. None if there is no quick way."""

    def density_at(self, rho: Floats, z: Floats, nudge: float) -> Floats: ...


def cartesian(rows: Floats, x: Floats, y: Floats) -> tuple[Floats, ...]:
    """From the rows of an axisymmetric field: V; or (∂V/∂rho)/rho and ∂V/∂z; or the first of those, D, U and ∂²V/∂z².

    The tensor has xx = (∂V/∂rho)/rho + x² D, xy = x y D and xz = x U.
    """
    if len(rows) == 1:
        return (rows[0],)
    if len(rows) == 2:
        return x * rows[0], y * rows[0], rows[1]
    radial, d, u, zz = rows
    return radial + x * x * d, x * y * d, x * u, radial + y * y * d, y * u, zz
