"""The immutable `Model`, which evaluates itself on arrays and at single points."""

import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from sos_cli import limits
from sos_cli.arrays import AtPoint
from sos_cli.errors import SosError, how_to_install
from sos_cli.geometry import frames
from sos_cli.geometry.frames import FULL_TENSOR
from sos_cli.geometry.projection import is_projected
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.kernel_loader import CURRENT, SINGLE_POINTS, loaded
from sos_cli.model.coefficients import CoefficientTable, Spectrum
from sos_cli.model.combination import band, combined
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.history import History
from sos_cli.model.meaning import UNSTATED, Anomaly, Kind, Meaning, Shares, shares_named
from sos_cli.model.quantities import names_in
from sos_cli.model.quantities.potential import error_estimate
from sos_cli.model.request import Request, apply, evaluate_named
from sos_cli.model.summary import InclusionResults, SceneResults, summarise, table_of
from sos_cli.parts.composite import Rotation, summed
from sos_cli.parts.part import Part, checked_label
from sos_cli.parts.placed import placed_at_point
from sos_cli.parts.regions import EXTERIOR, Region, published_side, side_named
from sos_cli.units import magnitude


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A potential in and around a spheroid. `fit`, `density`, `inclusion`, `scene` and `load` make one.

    `evaluate` gives any quantity at positions in any system. The other methods take x, y and z that broadcast:
    NumPy, xarray or Dask arrays, or numbers. Each point takes its own side,
    and one on the surface is exterior. With `side="interior"` or `"exterior"`,
    points on the other side give nan, as do points where nothing was fitted. A lossy scene's values are complex.

    Models add, subtract and scale, as in `2 * a - b`. The result has the first one's spheroid and units, and holds
    where they all hold.

    `spheroid` is the shape. `omega` is the rate of rotation, whose centrifugal potential omega² rho²/2
    the model includes. `residuals` has the columns of `sos fit --residuals`, with `row` for `line`.
    The other fields are what the model file holds, and may change with its version.
    """

    spheroid: Spheroid
    regions: tuple[Region, ...]
    omega: float = 0.0
    meaning: Meaning = UNSTATED
    inclusion: InclusionResults | None = None
    reference_radius: float | None = None  # of a published model; it is then the default for J_n
    tide_system: str | None = None
    epoch: float | None = None  # the decimal year at which a model that varies in time was taken
    residuals: dict[str, Any] | None = None  # if `fit` was asked for them; they are not saved
    other_rotation: Part | None = None  # what `omega` cannot hold of a sum: rotation taken away, or about other axes
    # The rate at which the body turns, for geodesy: None leaves it to `omega` or the body, and nan is for unlike rates.
    spin: float | None = None
    shares: Shares = None  # of a body's whole field
    undetermined: tuple[Part, ...] = ()  # potentials that the data could not have shown
    lacks_shape: bool = False  # it is a published model that was given none, and lies on its reference sphere
    history: History | None = None  # of a published model that varies in time; it is not saved
    scene: SceneResults | None = None
    anomaly: Anomaly | None = None  # of a survey

    def __post_init__(self) -> None:
        checked_label(self.potential_unit, "the potential's unit")
        checked_label(self.tide_system, "the tide system")

    @property
    def potential_unit(self) -> str | None:
        """The potential's unit as netCDF writes it, such as `m2 s-2`. None if the source did not state it."""
        return str(self.meaning.unit) if self.meaning.unit else None

    @property
    def error_estimate(self) -> float | None:
        """The largest error to expect in the potential. None for a published model."""
        estimates = [region.report.error_estimate for region in self.regions]
        return max((estimate for estimate in estimates if estimate is not None), default=None)

    # What follows from the fields, for the modules that do the methods' work.

    @property
    def centrifugal_factor(self) -> float:
        """What turns omega² times a squared length into the potential's unit."""
        return self.meaning.centrifugal_factor(self.spheroid.unit)

    @property
    def rotation(self) -> Part | None:
        """The centrifugal potential, which holds everywhere."""
        about_axis = Rotation(self.omega * self.spheroid.r0 * self.centrifugal_factor**0.5) if self.omega else None
        terms = [(1.0, part) for part in (about_axis, self.other_rotation) if part]
        return summed(terms) if terms else None

    @property
    def stated_spin(self) -> float | None:
        return (self.omega or None) if self.spin is None else self.spin

    @property
    def outermost(self) -> Region:
        return max(self.regions, key=lambda region: region.side.outer)

    @property
    def fitted_part(self) -> Part:
        """The part that a summary describes: the last region's, or a survey's own without its reference."""
        return (self.anomaly and self.anomaly.part) or self.regions[-1].part

    @property
    def is_complex(self) -> bool:
        return any(part.traits.is_complex for _, part in self.regions)

    @property
    def is_published(self) -> bool:
        """Whether it comes from a published model: an exterior with no error estimate, at any depth."""
        return [side.name for side, _ in self.regions] == [EXTERIOR.name] and self.error_estimate is None

    @property
    def why_timeless(self) -> str | None:
        """Why a time is not used, for a model of which a user would expect it to be."""
        if self.history:
            return None
        if self.epoch is not None:
            return f"the model holds the field at {self.epoch:.7g} alone"
        return "the model does not vary in time" if self.meaning.kind is Kind.MAGNETIC else None

    def __repr__(self) -> str:
        parts = dict.fromkeys(region.part.describe(region.side.name) for region in self.regions)
        return f"<Model of {self.spheroid}: {', '.join(parts)}>"

    __array_ufunc__ = None  # so that a NumPy number times a model comes to `__rmul__`

    def __add__(self, other: "Model") -> "Model":
        return combined([(1.0, self), (1.0, other)]) if isinstance(other, Model) else NotImplemented

    def __radd__(self, other: int) -> "Model":
        """`sum` starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "Model") -> "Model":
        return combined([(1.0, self), (-1.0, other)]) if isinstance(other, Model) else NotImplemented

    def __mul__(self, factor: float) -> "Model":
        return combined([(limits.check_factor(factor), self)]) if isinstance(factor, numbers.Real) else NotImplemented

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Model":
        return self * (1 / float(divisor)) if isinstance(divisor, numbers.Real) else NotImplemented

    def __neg__(self) -> "Model":
        return self * -1.0

    def evaluate(
        self,
        names: str | Iterable[str],
        *,
        side: str | None = None,
        frame: str | None = None,
        latitude: str | None = None,
        radians: bool = False,
        crs: str | None = None,
        **columns: Any,
    ) -> dict[str, Any]:
        """The quantities of `sos eval --quantity`, as an array for each of their columns.

        The `columns` are a position in any system, such as `lat`, `lon` and `height`, in degrees and the unit of R0.
        A model that varies in time takes a `time` too: decimal years or dates. They broadcast, and a latitude against
        a longitude is summed by rings, as a grid is. xarray and Dask arrays give their own kind; pandas gives NumPy's.
        `easting` and `northing` are in the model's own `crs`, unless another is given. Vectors are then in the frame
        "enu" by default, and otherwise "cartesian".
        """
        frame = frame or ("enu" if is_projected(crs or self.spheroid.crs, columns) else "cartesian")
        request = Request(Evaluator(self, side_named(side)), names_in(names), frame)
        return evaluate_named(request, columns, latitude, radians, crs)

    def potential(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None) -> Any:
        """The potential V, in `potential_unit`, with any rotation.

        x, y and z are in the unit of R0, and broadcast. A point where the model does not hold gives nan, and so does
        a point on the other `side`, if that is "interior" or "exterior". The methods below take points in the same way.
        """
        return self._apply("potential", side, x, y, z)

    def gradient(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None, frame: str = "cartesian"
    ) -> Any:
        """+∇V, per unit of R0, with a last axis of three components. The points are as for `potential`.

        `frame` is "cartesian", "cylindrical", "spherical", "sos", "enu", "ned" or "nec".
        """
        return self._apply("gradient", side, x, y, z, frame=frame)

    def field(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None, frame: str = "cartesian"
    ) -> Any:
        """−∇V: E or H, and B where there is no material. It is laid out as the gradient is; a scene's is in SI."""
        name = "H" if self.meaning.kind is Kind.MAGNETIC else "E"
        return self._apply(name, side, x, y, z, frame=frame, label="field")

    def tensor(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None, frame: str = "cartesian"
    ) -> Any:
        """The second derivatives of V, per unit of R0 squared, with two last axes of three components in `frame`."""
        return self._apply("tensor", side, x, y, z, frame=frame)

    def circular_speed(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None) -> Any:
        """√(−rho ∂V/∂rho), about the spheroid's axis, of the attraction alone; nan where the pull is outward."""
        return self._apply("circular_speed", side, x, y, z)

    def sigma(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None) -> Any:
        """The standard deviation of V, for a model fitted with `covariance=True`."""
        return self._apply("sigma", side, x, y, z)

    def error(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None) -> Any:
        """The error to expect in V, from noise, gaps and omitted degrees: about three standard deviations."""
        return self._apply("error", side, x, y, z)

    def truncated(self, degree: int) -> "Model":
        """This model without the terms above `degree`, in the basis it was fitted in. Its errors allow for them."""
        degree = limits.check_degree(degree)
        if not any(region.part.series for region in self.regions):
            raise SosError("the model of a density or of a patch has no series, so no degrees can be left out")
        regions = tuple(Region(side, part.truncated(degree)) for side, part in self.regions)
        return replace(self, regions=regions, history=self.history and self.history.truncated(degree))

    def band(self, low: int, high: int) -> "Model":
        """A model of only the spherical degrees from `low` to `high`, both included, as `coefficients` lists them.

        It keeps any rotation only if `low` is 0, and keeps no covariance.
        """
        return band(self, low, high)

    def with_omega(self, omega: float) -> "Model":
        """A copy that rotates at `omega` about the spheroid's axis, and so includes the potential omega² rho²/2.

        `omega` is in rad/s; for lengths from the au up, it is the model's speed over its length. 0 is no rotation.
        """
        if omega := limits.check_omega(omega):
            self.meaning.require_length_for_rotation(self.spheroid.unit)
        return replace(self, omega=omega, other_rotation=None, spin=omega)

    def holding(self, what: str) -> "Model":
        """The same potential, known to be a body's "whole" gravity field, or only its "disturbing" potential T."""
        return replace(self, shares=shares_named(what))

    def with_depth(self, depth: float) -> "Model":
        """A copy of a published model that gives values down to `depth` below its spheroid, in the unit of R0."""
        if not self.is_published:
            raise SosError("a depth is only for a published model; a fit or a density holds where it was made to")
        depth = limits.finite_number(magnitude(depth, "the depth", self.spheroid.unit), "the depth")
        return replace(self, regions=(Region(published_side(self.spheroid, depth), self.regions[0].part),))

    def coefficients(self, degree: int | None = None, *, error: bool = False) -> dict[str, Any]:
        """The columns of `sos show --format csv`, as arrays; with `error`, those of `--error` too.

        With no `degree`, there are as many as eq. (65) needs to reach the error estimate on the surface; or, where the
        a_nE diverge there, at 1.5 times the longer semi-axis. A side that was not fitted is nan. What no double can
        hold is inf or 0: use the scaled columns.
        """
        return coefficient_table(self, degree, with_error=error, is_complete=True).arrays()

    def spectrum(self, degree: int | None = None, *, radius: float | None = None) -> dict[str, Any]:
        """The columns of `sos show --format spectrum`, as arrays: the size of each degree on the sphere of `radius`."""
        return Spectrum(coefficient_table(self, degree, radius)).columns()

    def bodies(self) -> dict[str, Any]:
        """The columns of `sos show --format bodies`: each outermost body's charge, dipole, force and torque."""
        return table_of(self.scene, "bodies").columns()

    def capacitance(self) -> dict[str, Any]:
        """The columns of `sos show --format capacitance`: Maxwell's matrix of a scene's conductors, in farads."""
        return table_of(self.scene, "capacitance").columns()

    def summary(self, *, degree: int | None = None, radius: float | None = None) -> dict[str, Any]:
        """The content of `sos show --format json`: shape, GM, J_n at `radius`, and each side's fit."""
        return summarise(coefficient_table(self, degree, radius), self)

    def to_galpy(self, *, ro: float | None = None, vo: float | None = None) -> Any:
        """Its attraction as a galpy `Potential`. It needs galpy.

        If the model states its units, the result is physical, as galpy's own potentials are: its natural units are
        `ro` in kpc and `vo` in km/s, by default those of galpy's configuration. Otherwise they are the model's own.
        """
        if find_spec("galpy") is None:
            raise SosError(f"to_galpy needs galpy: {how_to_install('galpy')}")
        from sos_cli.model import galpy_potential

        units = galpy_potential.natural_units(self, ro, vo)
        galpy_potential.check(self, *units)
        return galpy_potential.GalpyPotential(replace(self, omega=0.0, other_rotation=None), *units)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, whole or not at all. A name that ends in .gfc or .shc gets that format instead."""
        from sos_cli.io.models.formats import save  # the one import that runs upward

        save(self, path)

    def _apply(
        self, name: str, side: str | None, *coordinates: ArrayLike, frame: str = "cartesian", label: str = ""
    ) -> Any:
        if frame == "cartesian" and (value := value_at(self, name, side, *coordinates)) is not None:
            return value
        request = Request(Evaluator(self, side_named(side)), [name], frame)
        (quantity,) = request.quantities
        added = dict.fromkeys(("component", "component_2")[: quantity.rank], frames.COMPONENTS[frame])
        dtype = complex if quantity.is_linear and request.evaluator.is_complex else float
        return apply(request.array, label or name, added, *coordinates, dtype=dtype)


def coefficient_table(
    model: Model,
    degree: int | None = None,
    radius: float | None = None,
    with_error: bool = False,
    is_complete: bool = False,
) -> CoefficientTable:
    if with_error:
        error_estimate(Evaluator(model))
    radius = model.reference_radius if radius is None else magnitude(radius, "the radius", model.spheroid.unit)
    return CoefficientTable(model.spheroid, model.regions, degree, radius, with_error, is_complete)


# A model at one point at a time, as an orbit integrator asks: all that does not depend on the point is done once.

DERIVATIVES = {"potential": 0, "gradient": 1, "E": 1, "H": 1, "tensor": 2}
NUMBERS = {float, int, np.float64}

_READY: WeakKeyDictionary[Model, dict[tuple[int, str | None], AtPoint]] = WeakKeyDictionary()


def value_at(model: Model, name: str, side: str | None, x: Any, y: Any, z: Any) -> Any:
    """A quantity at one point, in the Cartesian frame. None unless the quick way serves that quantity and point."""
    derivatives = DERIVATIVES.get(name)
    if derivatives is None or not (type(x) in NUMBERS and type(y) in NUMBERS and type(z) in NUMBERS):
        return None
    token = CURRENT.set(SINGLE_POINTS)  # as `kernel_loader.job` does, in a tenth of its time
    try:
        if not loaded():
            return None
        try:
            at_point = _READY[model][derivatives, side]
        except (KeyError, TypeError):  # a side that cannot be a key is refused by name
            at_point = _READY.setdefault(model, {})[derivatives, side] = _made_ready(model, derivatives, side)
        rows = at_point(float(x), float(y), float(z))
    finally:
        CURRENT.reset(token)
    if rows is None:
        return None
    if derivatives == 1:
        return rows if name == "gradient" else 0.0 - rows
    return rows.take(FULL_TENSOR).reshape(3, 3) if derivatives else rows[0]


def _made_ready(model: Model, derivatives: int, side: str | None) -> AtPoint:
    evaluator, placement = Evaluator(model, side_named(side)), model.spheroid.placement
    has_own_units = model.meaning.medium is not None or model.meaning.strength_unit
    if evaluator.is_complex or has_own_units or model.undetermined or model.anomaly:
        return lambda x, y, z: None
    in_body = evaluator.whole.at_point(derivatives)
    matrix = np.array(placement.axes).T
    return placed_at_point(in_body, derivatives, matrix, np.array(placement.centre), model.spheroid.r0)
