"""A model's potential and derivatives at points, in the user's units."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sos_cli import machine
from sos_cli.arrays import Complexes, Floats, Integers, Numbers, blocks
from sos_cli.errors import SosError
from sos_cli.geometry import frames
from sos_cli.geometry.grid import boxes
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.derivative import ROWS, only, waves_per_length
from sos_cli.harmonics.divergence import PLAIN
from sos_cli.harmonics.fourier import sum_waves
from sos_cli.harmonics.scattered import LAYERED_FROM_ORDER
from sos_cli.model.history import History
from sos_cli.parts.composite import Sum
from sos_cli.parts.part import Functionals, Part
from sos_cli.parts.piecewise import Piecewise
from sos_cli.parts.regions import Region, Side

if TYPE_CHECKING:
    from sos_cli.model.model import Model

# A model's numbers in the user's unit of length, at points of the body's frame.

BLOCK = 32768
SHARED_RINGS_BLOCK = 262144
TERMS_TO_PLACE = 20  # a point, in a basis's coordinates
TRANSFORM_IN_POINTS, TERMS_TO_INTERPOLATE = 2000, 200  # a transform's cost: in direct sums, and then at each point
LARGEST_BATCH = 1 << 20


class Evaluator:
    """The regions' parts, plus any rotation. A point in no region, or not on `side` if one is given, gives nan."""

    def __init__(self, model: Model, side: Side | None = None) -> None:
        spheroid, regions, rotation = model.spheroid, model.regions, model.rotation
        self.model, self.spheroid, self.meaning, self._side = model, spheroid, model.meaning, side
        self.has_materials = any(part.traits.has_materials for _, part in regions)  # on either side
        self.is_complex = model.is_complex
        if side:
            regions = tuple(Region(fitted.within(side), part) for fitted, part in regions if side.overlaps(fitted))
            if not regions:
                raise SosError(
                    f"the model has no {side.name}, only the other side; fit it with --{side.name} or with no side"
                )
        self._pieces = Piecewise(spheroid.shape, regions, spheroid.placing_error)
        self.whole: Part = Sum(((1.0, self._pieces), (1.0, rotation))) if rotation else self._pieces
        self._divergence: list[str] = []  # those that are derived from it share the list
        self._watches_all = True
        self._snapshot: Evaluator | None = None

    @property
    def divergence(self) -> str | None:
        """A warning, once some point has called for it."""
        return next(iter(self._divergence), None)

    @cached_property
    def continued(self) -> Evaluator:
        """An evaluator of the outermost part at any depth. It looks for divergence only if told to `watch`."""
        side, part = self.model.outermost
        continued = self._derived(replace(self.model, regions=(Region(side.between(0.0, side.outer), part),)))
        continued._watches_all = False
        return continued

    @cached_property
    def attraction(self) -> Evaluator:
        """Without any centrifugal potential."""
        still = replace(self.model, omega=0.0, other_rotation=None, undetermined=())
        return self._derived(still, self._side) if self.model.rotation else self

    @cached_property
    def variants(self) -> list[Evaluator]:
        """Evaluators of the model plus each potential that its data leave undetermined."""

        def with_added(added: Part) -> Evaluator:
            regions = tuple(Region(side, Sum(((1.0, part), (1.0, added)))) for side, part in self.model.regions)
            return Evaluator(replace(self.model, regions=regions, undetermined=()), self._side)

        return list(map(with_added, self.model.undetermined))

    @cached_property
    def timeless(self) -> Evaluator:
        """An evaluator for points that have their own times, at which `through_time` gives the values."""
        return self._holding(self._history.part, epoch=None)

    def of_part(self, part: Part) -> Evaluator:
        """An evaluator of one of the model's parts, where the model holds."""
        regions = (Region(self.model.outermost.side, part),)
        return self._derived(replace(self.model, regions=regions, omega=0.0, other_rotation=None), self._side)

    def at_epoch(self, year: float) -> Evaluator:
        if (snapshot := self._snapshot) is None or snapshot.model.epoch != year:
            snapshot = self._snapshot = self._holding(self._history.snapshot(year), epoch=year)
        return snapshot

    @cached_property
    def rates(self) -> Evaluator:
        """An evaluator of the change per year, at the model's epoch."""
        if self.model.epoch is None:
            raise SosError("a rate is that at some time; give an --epoch, or a column named date")
        part = replace(self._history.snapshot(self.model.epoch, rate=True), converges=True)  # its spectrum may rise
        return self._holding(part, omega=0.0, other_rotation=None)

    @property
    def _history(self) -> History:
        assert self.model.history, "the model does not vary in time"
        return self.model.history

    def _holding(self, part: Part, **changes: Any) -> Evaluator:
        regions = (Region(self.model.regions[0].side, part),)
        return self._derived(replace(self.model, regions=regions, **changes), self._side)

    @property
    def has_exterior_at_surface(self) -> bool:
        side = self._pieces.outermost_first[0].side
        return side.decaying and side.inner <= 1 <= side.outer

    def _derived(self, model: Model, side: Side | None = None) -> Evaluator:
        other = Evaluator(model, side)
        other._divergence = self._divergence
        return other

    @property
    def domain(self) -> str:
        """Where it gives values, to follow "in the"."""
        regions = self._pieces.outermost_first
        names = " or ".join(region.side.name for region in regions)
        names = f"{self._side.name} part of the {names}" if self._side and regions[0].side.is_shell else names
        return f"{names} where every term holds" if any(part.traits.has_gaps for _, part in regions) else names

    @property
    def about_depth(self) -> str:
        """To follow a count of the points that are not in the `domain`."""
        if self.whole.traits.is_local:
            return "; a local fit holds only on its samples' side of its shallowest sources"
        if self._side or not self.model.is_published:
            return ""
        depth = (1 - self.model.regions[0].side.inner) * min(self.spheroid.r0, self.spheroid.polar_radius)
        return f"; the model is used down to {depth:.6g} {self.spheroid.unit or 'units'} deep, and --depth goes deeper"

    def parts_from_surface(self, radius: Floats) -> bool:
        """Whether some of these R/R0 would not be served by the region that serves the surface."""
        side, squares = self._pieces.outermost_first[0].side, radius[np.isfinite(radius)] ** 2
        return bool(side.contains(np.ones(1), 0.0)[0]) and not side.contains(squares, self._pieces.doubt).all()

    @property
    def has_transforms(self) -> bool:
        """Whether many scattered points together cost less than they would apart."""
        return self.whole.traits.order >= LAYERED_FROM_ORDER

    @property
    def batch(self) -> int:
        """How many scattered points to ask for at once. A transform costs as much as its terms, however few use it."""
        return min(max(SHARED_RINGS_BLOCK, 4 * self.whole.traits.cost), LARGEST_BATCH)

    def expect(self, points: int, derivatives: int) -> None:
        """Say how much work is coming, so that the kernels load if it is enough."""
        machine.cap_linear_algebra()
        at_each = self.whole.traits.cost * (1 + derivatives**2) + TERMS_TO_PLACE
        fewest = at_each * TRANSFORM_IN_POINTS + points * TERMS_TO_INTERPOLATE if self.has_transforms else math.inf
        kernel_loader.expect(points * at_each, fewest)

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Numbers:
        """The potential, its gradient or its tensor, as [point, component]."""

        def of(part: Part) -> Floats:
            ask = partial(part.at, derivatives=derivatives)
            result = self._in_blocks(ask, ROWS[derivatives], x, y, z, is_threaded=self.has_transforms)
            return self._per_length(result, derivatives)

        return self._with_imaginary(of)

    def _with_imaginary(self, of: Callable[[Part], Floats]) -> Numbers:
        if not self.is_complex:
            return of(self.whole)
        return np.stack([of(self.whole), of(self.whole.imaginary)], axis=-1).view(np.complex128)[..., 0]

    def through_time(self, x: Floats, y: Floats, z: Floats, years: Floats, derivatives: int) -> Floats:
        """The components of `at`, with each point at its own time; and then as many components again, for the rates."""
        rotation = self.model.rotation

        def ask(x: Floats, y: Floats, z: Floats, years: Floats) -> Floats:
            holds = self._pieces.holds(x, y, z) & ~self._history.part.plainly_diverges(x * x + y * y, z)
            rows = self._history.at(x, y, z, np.where(holds, years, np.nan), derivatives)
            if rotation:
                rows[: ROWS[derivatives]] += rotation.at(x, y, z, derivatives)
            return rows

        return self._per_length(self._in_blocks(ask, 2 * ROWS[derivatives], x, y, z, years.__getitem__), derivatives)

    def _per_length(self, result: Floats, derivatives: int) -> Floats:
        with np.errstate(over="ignore"):
            for _ in range(derivatives if self.spheroid.r0 != 1 else 0):
                result /= self.spheroid.r0
        return result

    def polarisation(self, x: Floats, y: Floats, z: Floats) -> Numbers:
        return self._with_imaginary(lambda part: self._in_blocks(part.polarisation, 3, x, y, z) / self.spheroid.r0)

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._per_length(self._in_blocks(self.whole.laplacian, 1, x, y, z), 2)

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        """The error to expect, as [point, functional]."""
        per_r0 = of.per(self.spheroid.r0)
        return self._in_blocks(self.whole.error, len(of), x, y, z, per_r0.at)

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._in_blocks(self.whole.sigma, 1, x, y, z)

    @np.errstate(over="ignore", invalid="ignore")
    def around_rings(self, rho: Floats, z: Floats, derivatives: range) -> Complexes:
        """The Fourier coefficients for each number of `derivatives`, as [component, order, ring]."""
        if self._watches_all:
            self.watch(rho, z)
        rho, z = rho / self.spheroid.r0, z / self.spheroid.r0
        self.expect(len(z) // 2, derivatives[-1])  # mirror images share their sums
        return waves_per_length(self.whole.around_rings(rho, z, derivatives), derivatives, self.spheroid.r0)

    def _in_blocks(
        self,
        ask: Callable[..., Floats],
        rows: int,
        x: Floats,
        y: Floats,
        z: Floats,
        *others: Callable[[slice], object],
        is_threaded: bool = False,
    ) -> Floats:
        """The `others` each give a further argument, for some of the points. What `is_threaded` takes whole batches."""
        r0, count = self.spheroid.r0, len(z)
        result = np.empty((count, rows))

        def fill(some: slice) -> None:
            with np.errstate(over="ignore", invalid="ignore"):
                points = [axis[some] if r0 == 1 else axis[some] / r0 for axis in (x, y, z)]
                if self._watches_all:
                    self._watch(*points)
                result[some].T[:] = ask(*points, *(other(some) for other in others))

        if is_threaded:
            for some in blocks(count, self.batch):
                fill(some)
        else:
            kernel_loader.for_each(
                fill, kernel_loader.shares(count, SHARED_RINGS_BLOCK if self.whole.traits.order else BLOCK)
            )
        return result

    @np.errstate(over="ignore", invalid="ignore")
    def watch(self, rho: Floats, z: Floats) -> None:
        """Sets the `divergence`, if these rings call for it."""
        self._watch(rho / self.spheroid.r0, 0 * rho, z / self.spheroid.r0, are_rings=True)

    def _watch(self, x: Floats, y: Floats, z: Floats, *, are_rings: bool = False) -> None:
        if not self.divergence and self.whole.traits.may_diverge and (found := self.whole.divergence(x, y, z)):
            if found.reason:  # which is about the longitude too
                if not are_rings:
                    self._divergence.append(found.reason)
                return
            distance = np.linalg.norm([axis[found.point] for axis in (x, y, z)])
            self._divergence.append(
                f"the series diverges at r = {distance * self.spheroid.r0:.6g}: its "
                f"highest degrees grow there, to {found.share:.1g} of its largest term, as they do below the "
                f"sources. Past {PLAIN:g} the values are nan, and short of it they may be wrong by far more; "
                "use points farther out, or a lower --degree"
            )


# Points that lie on rings about the axis, all at the same longitudes: each ring's sums are then done once.

BLOCK_POINTS = 1 << 16
RING_BLOCK_POINTS = 1 << 20
AMPLITUDES = 1 << 19  # rings times orders held at once, unless the model has more terms than that
MOST_VALUES = 1 << 26  # of a grid's rows, held until they are written
FEWEST_MERIDIANS = 4

Piece = tuple[slice | Integers, ...]  # of an array, with indices for one axis at most


def streamed_points(evaluator: Evaluator, meridians: int, columns: int) -> int:
    """How many points of a grid to take at once. The more terms, the more it pays to have both hemispheres."""
    if not (serves(evaluator, meridians) and evaluator.whole.traits.order):
        return BLOCK_POINTS
    return max(RING_BLOCK_POINTS, min(8 * evaluator.whole.traits.cost, MOST_VALUES // columns))


def pieces(evaluator: Evaluator, shape: tuple[int, ...], axis: int) -> Iterator[Piece]:
    """Of a grid whose longitude varies along this `axis`. Each has whole rings, and with them their mirror images.

    So it takes from both ends of the axis that it cuts, which is most often the latitude's.
    """
    cost, order = evaluator.whole.traits.cost, evaluator.whole.traits.order
    points = max(RING_BLOCK_POINTS, cost) if order else BLOCK_POINTS
    rings = max(min(points // shape[axis], max(AMPLITUDES, cost) // (order + 2)) // 2 * 2, 2)
    others = (*shape[:axis], 1, *shape[axis + 1 :])
    for box, meridians in product(boxes(others, rings), blocks(shape[axis], points)):
        cut = next((k for k in reversed(range(len(shape))) if box[k] != slice(0, others[k])), None)
        piece: list[slice | Integers] = [*box[:axis], meridians, *box[axis + 1 :]]
        if cut is not None and order:
            turns = np.arange(box[cut].start, box[cut].stop)
            piece[cut] = np.sort(np.where(turns % 2, shape[cut] - 1 - turns // 2, turns // 2))
        yield tuple(piece)


def taken(columns: Mapping[str, Floats], piece: Piece) -> dict[str, Floats]:
    """A piece of some columns that broadcast. The results still broadcast."""
    return {
        name: values[
            tuple(span if length > 1 else slice(None) for span, length in zip(piece, values.shape, strict=True))
        ]
        for name, values in columns.items()
    }


def serves(evaluator: Evaluator, meridians: int) -> bool:
    return meridians >= FEWEST_MERIDIANS and evaluator.whole.traits.has_rings


class Rings:
    """Keeps the last rings' Fourier coefficients, which the next block may need at other longitudes.

    With `gradient`, that is summed along with the potential, from the same tables.
    """

    def __init__(self, gradient: bool = False) -> None:
        self._gradient = gradient
        self._last: tuple[object, list[Complexes]] = None, []  # replaced whole, since Dask's threads share it

    def sums(self, evaluator: Evaluator, points: Points, derivatives: int) -> dict[int, list[Floats]]:
        """The potential or its derivatives, keyed by the number of derivatives. Empty if rings would not serve."""
        axis = points.axis_of_longitude
        if axis is None or not serves(evaluator, points.lon.size):
            return {}
        shape = (*points.shape[:axis], 1, *points.shape[axis + 1 :])
        rho, z = (np.broadcast_to(values, shape).ravel() for values in (points.rho, points.z))
        if z.size * (evaluator.whole.traits.order + 2) > 4 * max(AMPLITUDES, evaluator.whole.traits.cost):
            return {}
        each = only(2) if derivatives == 2 else range(1 + max(self._gradient, derivatives))
        rings, (last, waves) = (evaluator, each, rho.tobytes() + z.tobytes()), self._last
        if last != rings:
            waves = list(evaluator.around_rings(rho, z, each))
            self._last = rings, waves
        lon, ring_shape = points.lon.ravel(), shape[:axis] + shape[axis + 1 :]
        totals = [np.moveaxis(total.reshape(*ring_shape, len(lon)), -1, axis) for total in sum_waves(waves, lon)]
        return {0: totals[:1], 1: totals[1:]} if len(each) > 1 else {derivatives: totals}


# A model at some points: what the formulas of the quantities are written in. Each sum is done once, if at all.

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
    _in_frames: dict[str, Sample] = field(default_factory=dict)
    _under_parts: dict[Part, Sample] = field(default_factory=dict)

    def in_frame(self, frame: str) -> Sample:
        """The same points, sharing their sums."""
        if frame != self.frame and frame not in self._in_frames:
            self._in_frames[frame] = replace(self, frame=frame, results={}, _in_frames={})
        return self._in_frames.get(frame, self)

    def under(self, part: Part | None) -> Sample:
        """The same points, under one of the model's parts alone. None stands for the whole model."""
        if part and part not in self._under_parts:
            self._under_parts[part] = Sample(self.evaluator.of_part(part), self.points, self.spheroid)
        return self._under_parts[part] if part else self

    def moved(self, points: Points, evaluator: Evaluator) -> Sample:
        """A sample at as many other points, for a formula that looks beyond the points that were asked for."""
        if points.axis_of_longitude is None:
            evaluator.expect(math.prod(points.shape), 0)
        return Sample(evaluator, points, evaluator.spheroid, years=self.years)

    @cached_property
    def attraction(self) -> Sample:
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
        """The gradient, in the frame."""
        along = self.in_body(1)
        return self._turn((along[0], along[1], along[2])) if self._is_turned else along

    @cached_property
    def tensor(self) -> Components:
        """The second derivatives, in the frame."""
        return frames.turned_tensor(list(self.in_body(2)), self._turn) if self._is_turned else self.in_body(2)

    @property
    def polarisation(self) -> Components:
        """The polarisation, in the frame."""
        x, y, z = self._asked(self.evaluator.polarisation)
        return self._turn((x, y, z))

    def error(self, of: Functionals) -> Components:
        flat = of.mapped(lambda _, weights: weights.reshape(*weights.shape[:2], -1))
        return self._asked(partial(self.evaluator.error, of=flat))

    def functionals(self, weights: Mapping[int, Sequence[ArrayLike] | Floats], count: int = 1) -> Functionals:
        """Functionals from weights in the frame, by the number of derivatives. Each broadcasts to [count, *points]."""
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
