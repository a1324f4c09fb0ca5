"""A model as a potential of galpy (Bovy 2015, ApJS 216, 29), whose Φ is −V. Only `Model.to_galpy` imports this."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np
from galpy.potential import Potential
from galpy.util import config

from sos_cli import limits
from sos_cli.errors import SosError, note
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.meaning import Kind
from sos_cli.units import length_ratio, magnitude, named

if TYPE_CHECKING:
    from sos_cli.model.model import Model


def is_axisymmetric(model: Model) -> bool:
    """About the user's z."""
    spheroid = model.spheroid
    return not (
        any(part.traits.order for _, part in model.regions) or any(spheroid.centre[:2]) or any(spheroid.axis[:2])
    )


def check(model: Model, length: float, speed: float) -> None:
    """galpy's natural units are this `length` and `speed` of the model."""
    if Kind.GRAVITY not in model.meaning.kind:
        raise SosError(f"galpy is for a gravity field, and this model's is {' or '.join(model.meaning.kind.names)}")
    if model.rotation and not is_axisymmetric(model):
        omega = model.omega * model.centrifugal_factor**0.5 * length / speed
        note(
            "galpy's frame does not rotate, so the model's rotation is left out, and the body stands still. "
            f"To turn it, use galpy's SolidBodyRotationWrapperPotential with omega={omega:.10g}"
        )


def natural_units(model: Model, ro: float | None, vo: float | None) -> tuple[float, float]:
    """galpy's units of length and of speed, in the model's own. `ro` is in kpc, and `vo` in km/s."""
    if not (units := _own_units(model)):
        if ro is not None or vo is not None:
            raise SosError("ro and vo need a model that states its units, as a well-known G does")
        return 1.0, 1.0
    ro = config.__config__.getfloat("normalization", "ro") if ro is None else ro
    vo = config.__config__.getfloat("normalization", "vo") if vo is None else vo
    length, speed = (limits.finite_number(magnitude(ro, "ro", "kpc"), "ro"), limits.finite_number(vo, "vo"))
    if min(length, speed) <= 0:
        raise SosError("ro and vo must be positive")
    return length / units[0], speed / units[1]


def _own_units(model: Model) -> tuple[float, float] | None:
    """The model's units of length and of speed, in kpc and in km/s."""
    length, unit = model.spheroid.unit, model.meaning.unit
    factor = length and unit and unit.factor_to(named("km2 s-2"))
    return (length_ratio(length, "kpc"), factor**0.5) if factor else None


def _remembering_mesh(method: Callable[..., Any]) -> Callable[..., Any]:
    """A single point of the last mesh in R and z gets the value that it had in the mesh.

    galpy's `interpRZPotential` asks again at a few nodes. If a last bit differs, as it may between our sums for one
    point and for many, it fills its grid point by point, which takes up to a thousand times as long.
    """

    @wraps(method)
    def remembering(self: GalpyPotential, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        last, rows, columns, values = self._mesh
        if last == method.__name__ and isinstance(R, float) and isinstance(z, float) and R in rows and z in columns:
            return values[rows[R], columns[z]]
        values = method(self, R, z, phi, t)
        is_table = isinstance(R, np.ndarray) and R.ndim == 2 and R.size and R.shape == np.shape(z) == values.shape
        if is_table and not self.isNonAxi and (R[:, :1] == R).all() and (z[:1] == z).all():
            rows, columns = ({value: index for index, value in enumerate(axis.tolist())} for axis in (R[:, 0], z[0]))
            self._mesh = method.__name__, rows, columns, values.copy()
        return values

    return remembering


class GalpyPotential(Potential):  # type: ignore[misc]
    """The `model` is a `Model` with no rotation. galpy's natural units are this `length` and `speed` of it."""

    def __init__(self, model: Any, length: float, speed: float) -> None:
        units = _own_units(model)
        super().__init__(amp=speed**-2, **({"ro": length * units[0], "vo": speed * units[1]} if units else {}))
        self.isNonAxi, self._model, self._length = not is_axisymmetric(model), model, length
        self._last: tuple[Any, Any] = None, None  # galpy asks for a force's three components one by one
        self._mesh: tuple[str, dict[float, int], dict[float, int], Any] = "", {}, {}, None

    @_remembering_mesh
    def _evaluate(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        """galpy looks at infinity for the energy of escape."""
        if (is_far := np.isinf(R) | np.isinf(z)).any():
            limit = np.inf if Evaluator(self._model).whole.traits.is_anchored else 0.0
            return np.where(is_far, limit, self._evaluate(np.where(is_far, 1.0, R), np.where(is_far, 1.0, z), phi))[()]
        return -self._model.potential(*_place(R, z, phi, self._length)[0])

    def _force(self, R: Any, z: Any, phi: Any) -> tuple[Any, Any, Any]:
        """Outward, around and along the axis."""
        key, (last, force) = (
            (R, z, phi) if all(isinstance(one, float | None) for one in (R, z, phi)) else None,
            self._last,
        )
        if key is None or key != last:
            point, cosine, sine = _place(R, z, phi, self._length)
            gradient = self._length * self._model.gradient(*point)
            x, y, along = gradient.tolist() if key else np.moveaxis(gradient, -1, 0)
            force = cosine * x + sine * y, cosine * y - sine * x, along
            self._last = key, force
        return force

    @_remembering_mesh
    def _Rforce(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return self._force(R, z, phi)[0]

    def _phitorque(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return R * self._force(R, z, phi)[1] * self.isNonAxi

    @_remembering_mesh
    def _zforce(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return self._force(R, z, phi)[2]

    def _curvature(self, R: Any, z: Any, phi: Any, first: int, second: int) -> Any:
        """The second derivative of Φ, along two of the directions of `_force`."""
        point, cosine, sine = _place(R, z, phi, self._length)
        axes, tensor = ((cosine, sine, 0), (-sine, cosine, 0), (0, 0, 1)), self._length**2 * self._model.tensor(*point)
        return -sum(axes[first][i] * axes[second][j] * tensor[..., i, j] for i, j in np.ndindex(3, 3))

    @_remembering_mesh
    def _R2deriv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return self._curvature(R, z, phi, 0, 0)

    @_remembering_mesh
    def _z2deriv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return self._curvature(R, z, phi, 2, 2)

    @_remembering_mesh
    def _Rzderiv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return self._curvature(R, z, phi, 0, 2)

    def _phi2deriv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return R * (R * self._curvature(R, z, phi, 1, 1) + self._force(R, z, phi)[0]) * self.isNonAxi

    def _Rphideriv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return (R * self._curvature(R, z, phi, 0, 1) - self._force(R, z, phi)[1]) * self.isNonAxi

    def _phizderiv(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        return R * self._curvature(R, z, phi, 1, 2) * self.isNonAxi

    def _dens(self, R: Any, z: Any, phi: Any = 0.0, t: Any = 0.0) -> Any:
        points = np.broadcast_arrays(*self._model.spheroid.placement.point_in_body(*_place(R, z, phi, self._length)[0]))
        laplacian = Evaluator(self._model).laplacian(*(np.ravel(axis).astype(float) for axis in points))
        return (0.0 - self._length**2 * laplacian.reshape(points[0].shape) / (4 * np.pi))[()]


def _place(R: Any, z: Any, phi: Any, length: float) -> tuple[tuple[Any, Any, Any], Any, Any]:
    """x, y and z; and the cosine and sine of phi, which galpy leaves out for an axisymmetric potential."""
    phi = 0.0 if phi is None else phi
    cosine, sine = (math.cos(phi), math.sin(phi)) if isinstance(phi, float) else (np.cos(phi), np.sin(phi))
    return (length * R * cosine, length * R * sine, length * z), cosine, sine
