"""A model at some points: what the formulas of the quantities are written in. Each sum is done once, if at all."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from sos_cli.arrays import Floats, Numbers
from sos_cli.geometry import frames
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.rings import Rings
from sos_cli.parts.functionals import Functionals

# A scalar has one, a vector three, and a tensor the six on and above its diagonal. Each has the points' shape.
Components = Sequence[Numbers] | Numbers


@dataclass
class Sample:
    """`spheroid` orients the `frame`. `known` holds the sums already done, by their number of derivatives.

    The points are at the model's epoch, unless they have `years` of their own.
    """

    evaluator: Evaluator
    points: Points
    spheroid: Spheroid
    frame: str = "cartesian"
    rings: Rings = field(default_factory=Rings)
    years: Floats | None = None
    known: dict[int, Components] = field(default_factory=dict)
    known_rates: dict[int, Components] = field(default_factory=dict)
    results: dict[str, Components] = field(default_factory=dict)  # by the name of the quantity
    _in_frames: dict[str, "Sample"] = field(default_factory=dict)

    def in_frame(self, frame: str) -> "Sample":
        """The same points, sharing their sums."""
        if frame != self.frame and frame not in self._in_frames:
            self._in_frames[frame] = replace(self, frame=frame, results={}, _in_frames={})
        return self._in_frames.get(frame, self)

    def moved(self, points: Points, evaluator: Evaluator) -> "Sample":
        """As many other points, for a formula that looks beyond its own."""
        if points.axis_of_longitude is None:
            evaluator.expect(math.prod(points.shape), 0)
        return Sample(evaluator, points, evaluator.spheroid, years=self.years)

    @cached_property
    def attraction(self) -> "Sample":
        """The same points, without any centrifugal potential."""
        still = self.evaluator.attraction
        return self if still is self.evaluator else Sample(still, self.points, self.spheroid, years=self.years)

    @property
    def laplacian(self) -> Components:
        return self._asked(self.evaluator.laplacian)

    @property
    def potential(self) -> Components:
        return self.in_body(0)

    @cached_property
    def gradient(self) -> Components:
        """In the frame."""
        along = self.in_body(1)
        return self._turn((along[0], along[1], along[2])) if self._is_turned else along

    @cached_property
    def tensor(self) -> Components:
        """In the frame."""
        return frames.turned_tensor(list(self.in_body(2)), self._turn) if self._is_turned else self.in_body(2)

    @property
    def polarisation(self) -> Components:
        """In the frame."""
        x, y, z = self._asked(self.evaluator.polarisation)
        return self._turn((x, y, z))

    def error(self, of: Functionals) -> Components:
        flat = of.mapped(lambda _, weights: weights.reshape(*weights.shape[:2], -1))
        return self._asked(partial(self.evaluator.error, of=flat))

    def functionals(self, weights: Mapping[int, Sequence[ArrayLike] | Floats], count: int = 1) -> Functionals:
        """From the rows' weights in the frame, by the number of derivatives. Each broadcasts to [count, *points]."""
        shape = (count, *self.points.shape)
        full = {k: np.array([np.broadcast_to(row, shape) for row in rows], dtype=float) for k, rows in weights.items()}
        return Functionals(full).turned(
            lambda vector: frames.from_frame(self.spheroid, self.points, vector, self.frame)
        )

    @property
    def sigma(self) -> Components:
        return self._asked(self.evaluator.sigma)

    def in_body(self, derivatives: int) -> Components:
        """The potential, its gradient or its tensor, along the body's own x, y and z."""
        if derivatives not in self.known and self.years is not None:
            years = np.broadcast_to(self.years, self.points.shape).ravel()
            rows = self._asked(partial(self.evaluator.through_time, years=years, derivatives=derivatives))
            self.known[derivatives], self.known_rates[derivatives] = np.split(rows, 2)
        if derivatives not in self.known:
            self.known.update(self.rings.sums(self.evaluator, self.points, derivatives))
        if derivatives not in self.known:
            self.known[derivatives] = self._asked(partial(self.evaluator.at, derivatives=derivatives))
        return self.known[derivatives]

    def rates(self, derivatives: int) -> Components:
        """The change per year of `in_body`."""
        if self.years is None:
            return Sample(self.evaluator.rates, self.points, self.spheroid, known=self.known_rates).in_body(derivatives)
        self.in_body(derivatives)
        return self.known_rates[derivatives]

    @property
    def _is_turned(self) -> bool:
        return self.frame != "cartesian" or self.spheroid.placement.is_turned

    def _turn(self, vector: frames.Vector) -> frames.Vector:
        return frames.to_frame(self.spheroid, self.points, vector, self.frame)

    def _asked(self, ask: Callable[..., Floats]) -> Floats:
        x, y, z = np.broadcast_arrays(self.points.x, self.points.y, self.points.z)
        rows = ask(x.ravel(), y.ravel(), z.ravel()).T
        return rows.reshape(len(rows), *z.shape)
