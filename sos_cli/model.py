"""The immutable result, which evaluates itself."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sos_cli import labelled, limits
from sos_cli.arrays import Floats, as_floats
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.evaluation import Evaluator, Quantity
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io import model_file
from sos_cli.io.atomic import replacing
from sos_cli.io.text import TextSource
from sos_cli.region import SIDES
from sos_cli.solution import Solution, checked_omega


class Model:
    """A potential in and around a spheroid. `fit`, `inclusion` and `load` make one.

    Its methods take x, y and z that broadcast: NumPy, xarray or Dask arrays, or numbers. Each point
    takes its own side, and one on the surface is exterior. With `side="interior"` or `"exterior"`,
    points on the other side give nan, as do points where nothing was fitted.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution = solution

    def __repr__(self) -> str:
        parts = (f"{region.name} to degree {region.degree}" for region in self._solution.regions)
        return f"<Model of {self.spheroid}: {', '.join(parts)}>"

    @property
    def spheroid(self) -> Spheroid:
        return self._solution.spheroid

    @property
    def omega(self) -> float:
        """The rate of rotation, whose centrifugal potential omega² rho²/2 the model includes."""
        return self._solution.omega

    @property
    def error_estimate(self) -> float | None:
        """The largest error to expect in the potential. None for a model read from an ICGEM file."""
        estimates = [region.report.error_estimate for region in self._solution.regions]
        return max((estimate for estimate in estimates if estimate is not None), default=None)

    def potential(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None) -> Any:
        """The potential V."""
        return self._apply("potential", side, x, y, z)

    def gradient(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None) -> Any:
        """+∇V, with a last axis for its x, y and z components."""
        return self._apply("gradient", side, x, y, z)

    def sigma(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, *, side: str | None = None) -> Any:
        """The standard deviation of V, for a model fitted with `covariance=True`."""
        require_covariance(self._solution)
        return self._apply("sigma", side, x, y, z)

    def truncated(self, degree: int) -> "Model":
        """This model without the terms above `degree`, in the basis it was fitted in."""
        degree = limits.check_degree(degree)
        regions = tuple(region.truncated(degree) for region in self._solution.regions)
        return Model(replace(self._solution, regions=regions))

    def with_omega(self, omega: float) -> "Model":
        """The same harmonic part, rotating at another rate."""
        return Model(replace(self._solution, omega=checked_omega(omega)))

    def coefficients(self, degree: int | None = None) -> dict[str, Any]:
        """The columns of `sos show --format csv`, as arrays.

        A side that was not fitted is nan. What no double can hold is inf or 0: use the scaled columns.
        """
        from sos_cli.listing import Listing

        return Listing(self._solution, degree).arrays()

    def summary(self, *, degree: int | None = None, radius: float | None = None) -> dict[str, Any]:
        """The content of `sos show --format json`: shape, GM, J_n at `radius`, and each side's fit."""
        from sos_cli.listing import Listing

        return Listing(self._solution, degree, radius).summary()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, whole or not at all."""
        with replacing(path) as file:
            file.write(model_file.dumps(self._solution))

    def _apply(self, quantity: Quantity, side: str | None, *coordinates: ArrayLike) -> Any:
        function = partial(_evaluate, evaluator_for(self._solution, side), quantity)
        return labelled.apply(function, quantity, quantity == "gradient", *coordinates)


def load(path: str | os.PathLike[str], *, spheroid: Spheroid | None = None) -> Model:
    """Read a model file, or an ICGEM `.gfc` file, gzipped or not.

    An ICGEM model is valid outside `spheroid`, which is its reference sphere unless given.
    """
    return Model(read_solution(TextSource(path), spheroid))


def read_solution(source: TextSource, spheroid: Spheroid | None) -> Solution:
    if model_file.is_json(source):
        solution = model_file.read(source)
        if spheroid is not None and spheroid != solution.spheroid:
            raise SosError(
                f"{source.name} was fitted on {solution.spheroid}, not {spheroid}; "
                "give a shape only with an ICGEM model"
            )
        return solution
    from sos_cli.io import gfc

    return gfc.read(source, spheroid)


def solution_of(model: Model) -> Solution:
    """The model's content, for the rest of this package. Not part of the public API."""
    return model._solution


def require_covariance(solution: Solution) -> None:
    if not all(region.covariance for region in solution.regions):
        raise SosError("the model holds no covariance, so it has no sigma; fit it again with --covariance")


def evaluator_for(solution: Solution, side: str | None) -> Evaluator:
    if side is not None and side not in SIDES:
        raise SosError(f"unknown side {quote(side)}; {suggestion(str(side), SIDES)}")
    regions = [region for region in solution.regions if side is None or region.name in (side, "shell")]
    if not regions:
        raise SosError(f"the model has no {side}, only the other side; fit it with --{side} or with no side")
    regions.sort(key=lambda region: region.name != "exterior")
    return Evaluator(solution.spheroid, tuple(regions), solution.omega, side)


def _evaluate(evaluator: Evaluator, quantity: Quantity, *coordinates: ArrayLike) -> Floats:
    arrays = [as_floats(values, name) for name, values in zip("xyz", coordinates, strict=True)]
    try:
        x, y, z = np.broadcast_arrays(*arrays)
    except ValueError:
        raise SosError(f"x, y and z do not broadcast: their shapes are {[a.shape for a in arrays]}") from None
    evaluator.expect(z.size, quantity == "gradient")
    result = evaluator.at(quantity, x.ravel(), y.ravel(), z.ravel())
    return result.reshape((*z.shape, 3) if quantity == "gradient" else z.shape)[()]
