"""From points to the quantities that were asked for.

`evaluate` is the one way there, for `sos eval`, `Model.evaluate` and the maps. It takes batches of points, cuts each
into whole rings or shared times where it can, and yields blocks of rows.
"""

import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sos_cli.arrays import Floats, Numbers, as_floats, evenly_spaced, refuse_where
from sos_cli.dates import years_of
from sos_cli.epochs import SAME_EPOCH
from sos_cli.errors import SosError, note, quote, warn
from sos_cli.geometry import frames
from sos_cli.geometry.grid import PlacedGrid, boxes, collapsed
from sos_cli.geometry.points import (
    ANGLES,
    LENGTHS,
    CoordinateSystem,
    Points,
    checked_column,
    exact_system,
    lie_on_surface,
    locate,
    onto_surface,
    position_columns,
    radius_doubt,
    similar_radius,
)
from sos_cli.geometry.projection import ACROSS, is_projected, map_ratio, map_system, unprojected, with_crs
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics import kernel_loader
from sos_cli.model import evaluation
from sos_cli.model.evaluation import Evaluator, Sample
from sos_cli.model.quantities import quantity_named
from sos_cli.model.quantities.gravity import above_geoid
from sos_cli.model.quantities.quantity import Need, Quantity
from sos_cli.parts.part import geodetic
from sos_cli.progress import announce
from sos_cli.units import METRES_PER_UNIT, has_unit, length_ratio, unit_named


class Request:
    """Some quantities of one model. Any that the model cannot give is refused here, before work is done."""

    def __init__(self, evaluator: Evaluator, names: Iterable[str], frame: str = "cartesian") -> None:
        self.evaluator, self.frame = evaluator, frames.checked_frame(frame)
        self.quantities = [quantity_named(name, frame) for name in dict.fromkeys(names)]
        if not self.quantities:
            raise SosError("no quantity is named")
        met = set[Need]()
        for quantity in self.quantities:
            try:
                for need in (need for need in quantity.needs if need not in met):
                    need(evaluator)
            except SosError as fault:
                raise SosError(f"cannot give {quantity.name}: {fault}") from None
            met.update(quantity.needs)
        self.derivatives = max(quantity.derivatives for quantity in self.quantities)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the quantities by name, since a formula cannot be pickled for Dask's workers."""
        return Request, (self.evaluator, [quantity.name for quantity in self.quantities], self.frame)

    @cached_property
    def _rings(self) -> evaluation.Rings:
        return evaluation.Rings(gradient=any(quantity.derivatives == 1 for quantity in self.quantities))

    @cached_property
    def columns(self) -> dict[str, Quantity]:
        """The scalars that they are written as."""
        scalars = [one for quantity in self.quantities for one in quantity.components(self.frame)]
        if self.evaluator.is_complex:
            scalars = [part for one in scalars for part in (one.parts() if one.is_linear else [one])]
        return {one.name: one for one in scalars}

    def require_shape(self, system: CoordinateSystem | None = None) -> None:
        """Refuse points or columns that refer to a spheroid that the model lacks, or that lies under its survey."""
        if system and (system.on_surface or (system.is_map and len(system.names) == 2)):
            self._refuse_continuing_down()
        needing = next((f"{name} needs" for name, quantity in self.columns.items() if quantity.needs_shape), None)
        needing = "these points need" if system and system.needs_shape else needing
        if needing and self.evaluator.model.lacks_shape:
            raise SosError(
                f"the published model has no spheroid, and {needing} one. Give it a shape where it is first read, as "
                "--body wgs84 or --axes A B does; in Python, as spheroid=Spheroid.from_body('wgs84') does"
            )

    def _refuse_continuing_down(self) -> None:
        model = self.evaluator.model
        if not (model.anomaly and (patch := model.fitted_part.scenery.patch)) or "geoid_height" in self.columns:
            return
        heights = geodetic(model.spheroid, patch.samples[evenly_spaced(len(patch.samples), 1000)])[2]
        if heights.max() > 1e-3 * patch.radius * model.spheroid.r0:
            raise SosError(
                f"the points have no height, and the survey lies at {heights.min():.5g} to {heights.max():.5g}; add a "
                f"height, such as height={heights.max():.5g}, or 0 to continue the field down"
            )

    def values(self, sample: Sample) -> list[Floats]:
        """The values of the `columns`, which broadcast to the points' shape."""
        return [quantity.at(sample)[0] for quantity in self.columns.values()]

    def at(self, points: Points, spheroid: Spheroid, years: Floats | None = None) -> Sample:
        """`spheroid` orients the frames. `years` are for a model that varies in time, and broadcast to the points."""
        evaluator, history = self.evaluator, self.evaluator.model.history
        if history and years is not None:
            first = years.ravel()[:1]
            if len(first) and history.covers(first)[0] and np.all(years == first):
                evaluator, years = evaluator.at_epoch(float(first[0])), None
            else:
                evaluator = evaluator.timeless
        elif years is not None:
            if (epoch := evaluator.model.epoch) is not None:
                reason = f"is not the model's one epoch, {epoch:.7g}. Ask the published file, or give --epoch {epoch!r}"
                refuse_where(np.abs(years - epoch) > SAME_EPOCH, years, "the time", reason)
            years = None
        sample = Sample(evaluator, points, spheroid, self.frame, self._rings, years)
        return sample if points.elevation is None else above_geoid(sample)

    def array(self, *coordinates: ArrayLike) -> Floats:
        """The request's only quantity at the user's x, y and z, with a last axis or two for any components."""
        (quantity,), spheroid = self.quantities, self.evaluator.spheroid
        arrays = [as_floats(values, name, spheroid.unit) for name, values in zip("xyz", coordinates, strict=True)]
        try:
            x, y, z = np.broadcast_arrays(*arrays)
        except ValueError:
            raise SosError(f"x, y and z do not broadcast: their shapes are {[a.shape for a in arrays]}") from None
        with kernel_loader.evaluation_of(z.size):
            self.evaluator.expect(z.size, self.derivatives)
            points = Points.in_body(spheroid.placement, x.ravel(), y.ravel(), z.ravel())
            result = np.asarray(quantity.at(self.at(points, spheroid))).T
        if self.evaluator.divergence:
            warn(self.evaluator.divergence)
        result = result[:, frames.FULL_TENSOR] if quantity.rank == 2 else result
        return np.ascontiguousarray(result).reshape((*z.shape, *[3] * quantity.rank))[()]


class Batch(NamedTuple):
    """Points that are evaluated together: part of a grid, some rows of a table, or a caller's arrays."""

    positions: Mapping[str, Floats]  # as `locate` takes them. They broadcast
    spheroid: Spheroid  # to which they refer
    years: Floats | None = None  # the points' own times
    given: Sequence[Floats] = ()  # coordinates as the user wrote them, to come first in the results
    texts: Sequence[list[str]] = ()  # columns that are carried through
    total: int = 0  # about how many points all the batches hold, if that is known
    is_rounded: bool = False  # the points were written to few digits, and may have been meant for the surface
    naming: Callable[[], AbstractContextManager[None]] = nullcontext  # turns a point's index in an error into a line


class Rows(NamedTuple):
    """A block of results."""

    numbers: Floats  # [row, column]
    texts: Sequence[list[str]] = ()  # [column][row]


def evaluate(request: Request, batches: Iterable[Batch], warns: bool = True) -> Iterator[Rows]:
    """For each batch, its `given` columns and then the request's. Points that give nan are counted in a warning."""
    evaluator, tally, surface, expected = request.evaluator, Tally(request), SurfaceGuess(request.evaluator), 0
    for batch in batches:
        columns = dict(batch.positions) if batch.years is None else {**batch.positions, "time": batch.years}
        shape = np.broadcast_shapes((1,), *(values.shape for values in (*columns.values(), *batch.given)))
        result = np.empty((len(batch.given) + len(request.columns), *shape))
        for row, values in zip(result, batch.given, strict=False):
            row[...] = values
        pieces, has_rings = _pieces(evaluator, columns, shape) if result.size else ((), True)
        if not has_rings and (more := max(tally.rows + result[0].size, batch.total) - expected) > 0:
            evaluator.expect(more if batch.years is None else 2 * more, request.derivatives)
            expected += more
        for piece, positions in pieces:
            if tally.rows:
                announce("evaluating", min(tally.rows / batch.total, 1) if batch.total else None)
            with batch.naming():
                years = positions.pop("time", None)
                points = locate(batch.spheroid, positions)
                points = surface.corrected(points, positions) if batch.is_rounded else points
                sample = request.at(points, batch.spheroid, years)
                piece_shape = _shape_of(piece, shape)
                computed = [np.broadcast_to(values, piece_shape) for values in request.values(sample)]
            for row, values in zip(result[len(batch.given) :], computed, strict=True):
                row[piece] = values
            tally.count(sample, computed)
        yield Rows(result.reshape(len(result), -1).T, batch.texts)
    if warns:
        tally.report()


def grid_batches(request: Request, placed: PlacedGrid) -> Iterator[Batch]:
    """A grid's points, in the order of its rows."""
    grid = placed.grid
    meridians = next((len(axis) for key, axis in grid.axes.items() if key.partition("_")[0] == "lon"), 1)
    size = evaluation.streamed_points(request.evaluator, meridians, len(grid.axes) + len(request.columns))
    for box in boxes(grid.shape, size):
        given = grid.columns(box)
        yield Batch(placed.canonical(given), placed.spheroid, given=list(given.values()), total=grid.size)


WORTH_A_SNAPSHOT = 1000  # points that share a time


def _pieces(
    evaluator: Evaluator, columns: Mapping[str, Floats], shape: tuple[int, ...]
) -> tuple[Iterator[tuple[evaluation.Piece, dict[str, Floats]]], bool]:
    """A batch in pieces that fit in memory, each with its columns; and whether the pieces are whole rings.

    A time that many points share makes pieces of its own. Otherwise each point is given its own time.
    """
    columns = {name: collapsed(values[(None,) * (len(shape) - values.ndim)]) for name, values in columns.items()}
    times = columns["time"].shape if "time" in columns else (1,) * len(shape)
    is_shared = math.prod(times) == 1 or (len(shape) > 1 and math.prod(shape) >= WORTH_A_SNAPSHOT * math.prod(times))
    outer = times if is_shared else (1,) * len(shape)
    inner = tuple(length // count for length, count in zip(shape, outer, strict=True))
    lon = columns["lon"].shape if is_shared and "lon" in columns else (1,)
    axis, meridians = int(np.argmax(lon)), math.prod(lon)
    is_lon_alone = all(values.shape[axis] == 1 for name, values in columns.items() if name != "lon")
    has_rings = is_lon_alone and meridians == inner[axis] and evaluation.serves(evaluator, meridians)

    def each() -> Iterator[tuple[evaluation.Piece, dict[str, Floats]]]:
        for start in np.ndindex(outer):
            for part in evaluation.pieces(evaluator, inner, axis) if has_rings else boxes(inner, evaluator.batch):
                ranges = zip(part, start, outer, strict=True)
                piece = tuple(slice(at, at + 1) if count > 1 else span for span, at, count in ranges)
                taken = evaluation.taken(columns, piece)
                yield piece, taken if is_shared else dict(zip(taken, np.broadcast_arrays(*taken.values()), strict=True))

    return each(), has_rings


def _shape_of(piece: evaluation.Piece, shape: tuple[int, ...]) -> tuple[int, ...]:
    spans = zip(piece, shape, strict=True)
    return tuple(len(range(length)[span] if isinstance(span, slice) else span) for span, length in spans)


@dataclass
class SurfaceGuess:
    """Whether a table's points, which come a block at a time, have so far all been on the surface to their digits."""

    evaluator: Evaluator
    is_on_surface: bool = True
    is_moving: bool = False  # once rounding has taken some point out of the region that serves the surface

    @np.errstate(all="ignore")
    def corrected(self, points: Points, positions: Mapping[str, Floats]) -> Points:
        if not self.is_on_surface:
            return points
        spheroid, shape = self.evaluator.spheroid, points.shape
        radius = np.broadcast_to(similar_radius(spheroid, points.rho, points.z), shape).ravel()
        flat = {name: np.broadcast_to(values, shape).ravel() for name, values in positions.items()}
        self.is_on_surface = lie_on_surface(radius, radius_doubt(spheroid, flat))
        self.is_moving = self.is_on_surface and (self.is_moving or self.evaluator.parts_from_surface(radius))
        return onto_surface(spheroid, points) if self.is_moving else points


@dataclass
class Tally:
    """Counts the points that got no value, by the reason."""

    request: Request
    rows: int = 0
    without_position: int = 0
    without_time: int = 0
    without_value: int = 0
    undefined: Counter[str] = field(default_factory=Counter)

    def count(self, sample: Sample, values: Sequence[Floats]) -> None:
        """Count one block, given the `values` of the request's columns, each of the whole shape."""
        self.rows += values[0].size
        missing = [np.isnan(column) for column in values]
        if not any(column.any() for column in missing):
            return
        points, history = sample.points, sample.evaluator.model.history
        unexplained = np.logical_or.reduce(missing)

        def explained_by(is_so: np.ndarray) -> int:
            found = unexplained & is_so
            unexplained[found] = False
            return int(np.count_nonzero(found))

        self.without_position += explained_by(np.isnan(points.rho + points.lon + points.z))
        if history and sample.years is not None:
            self.without_time += explained_by(~history.covers(sample.years))
        self.without_value += explained_by(np.isnan(sample.potential[0]))
        for (name, quantity), column in zip(self.request.columns.items(), missing, strict=True):
            if quantity.undefined or sample.evaluator.variants:
                self.undefined[name] += int(np.count_nonzero(column & unexplained))

    def report(self) -> None:
        """Warn of the rows so far that got no value."""
        evaluator = self.request.evaluator
        if evaluator.divergence:
            warn(evaluator.divergence)
        for count, reason in self._reasons():
            if count:
                warn(f"{count} of {self.rows} {reason}")

    def _reasons(self) -> Iterator[tuple[int, str]]:
        evaluator, history = self.request.evaluator, self.request.evaluator.model.history
        yield self.without_position, "rows have no position and give nan"
        if history:
            yield self.without_time, f"rows have no time within the model's span, {history.span}, and give nan"
        for name, count in self.undefined.items():
            reason = "the data leave it undetermined" if evaluator.variants else self.request.columns[name].undefined
            yield count, f"points give nan for {name}, as {reason}"
        others = ", or lie on a point source," if len(evaluator.whole.scenery.sources) else ""
        others = ", or lie where its series diverges," if evaluator.divergence else others
        yield (
            self.without_value,
            f"points are not in the {evaluator.domain}{others} and give nan{evaluator.about_depth}",
        )


# Apply a function of some coordinates to xarray or Dask arrays, keeping labels and laziness.
#
# Neither library is imported unless the caller already holds one of its arrays.


def apply(
    function: Callable[..., Floats],
    name: str,
    added: Mapping[str, Sequence[str]],
    *coordinates: Any,
    dtype: type = float,
) -> Any:
    """`function(*coordinates)`, whose result gains last axes: the `added` dimensions, with their labels."""
    if _any_is("xarray", "DataArray", coordinates):
        import xarray

        result = xarray.apply_ufunc(
            lambda *arrays: apply(function, name, added, *arrays, dtype=dtype),
            *coordinates,
            output_core_dims=[list(added)],
            dask="allowed",
            keep_attrs="drop_conflicts",
        ).rename(name)
        result.attrs = {}  # they described a coordinate, not this quantity
        return result.assign_coords({dimension: list(labels) for dimension, labels in added.items()})

    if _any_is("dask.array", "Array", coordinates):
        import dask.array

        # The blocks broadcast by themselves. Broadcasting the arrays first would add tasks whose keys
        # clash between two computations on one cluster.
        arrays = [dask.array.asarray(coordinate) for coordinate in coordinates]
        axes = tuple(range(max(array.ndim for array in arrays)))
        pairs = [part for array in arrays for part in (array, axes[len(axes) - array.ndim :])]
        new_axes = dict(enumerate(map(len, added.values()), len(axes)))
        empty: Numbers = np.empty((0,) * (len(axes) + len(added)), dtype)
        return dask.array.blockwise(function, (*axes, *new_axes), *pairs, new_axes=new_axes, meta=empty, token=name)
    return function(*coordinates)


def is_labelled(values: Any) -> bool:
    return _any_is("xarray", "DataArray", (values,))


def is_lazy(values: Any) -> bool:
    return _any_is("dask.array", "Array", (values,))


def aligned(columns: dict[str, Any]) -> dict[str, Any]:
    """The columns, with any xarray ones broadcast by the names of their dimensions."""
    named = {key: column for key, column in columns.items() if is_labelled(column)}
    if len(named) < 2:
        return columns
    import xarray

    return columns | dict(zip(named, xarray.broadcast(*named.values()), strict=True))


def _any_is(module: str, kind: str, values: tuple[Any, ...]) -> bool:
    array_type = getattr(sys.modules.get(module), kind, None)
    return array_type is not None and any(isinstance(value, array_type) for value in values)


# `Model.evaluate`: quantities at positions that are given by name, as arrays that broadcast.

TIME_NAMES = ("time", "date", "year", "epoch", "timestamp")


def evaluate_named(
    request: Request, columns: Mapping[str, Any], latitude: str | None, radians: bool, crs: str | None = None
) -> dict[str, Any]:
    """`crs` is the system of any eastings and northings, if that is not the model's own."""
    model = request.evaluator.model
    if not isinstance(latitude, str | None):
        raise SosError("`latitude` says which kind `lat` is, such as 'geocentric'; give the positions as lat= and lon=")
    spheroid = with_crs(model.spheroid, None if crs is None else str(crs)) or model.spheroid
    is_on_map = is_projected(spheroid.crs, columns)
    given = dict(
        (name, _in_map_unit(name, values, spheroid))
        if is_on_map and name in ACROSS
        else _in_own_unit(name, values, "m" if is_on_map else spheroid.unit, radians)
        for name, values in columns.items()
    )
    times = [given.pop(name) for name in TIME_NAMES if name in given]
    if len(times) > 1:
        raise SosError(f"the time is given twice; use one of {', '.join(TIME_NAMES)}")
    blank = position_columns(dict.fromkeys(given, math.nan), latitude=latitude)
    system = exact_system(unprojected(spheroid.crs, blank, spheroid.unit))
    system = map_system(spheroid.crs, blank) or system
    if times and model.epoch is None and (reason := model.why_timeless):
        note(f"{reason}, so the time is not used")
    if request.evaluator.whole.traits.order and not system.cartesian and not any(name[:3] == "lon" for name in given):
        note("the model varies with longitude and no lon is given, so the points lie on lon = 0")
    arrays = [values for values in columns.values() if np.ndim(values)]
    if 0 < sum(map(is_labelled, arrays)) < len(arrays):
        raise SosError(
            "xarray's arrays broadcast by the names of their dimensions; give all the arrays as those, or none"
        )
    request.require_shape(system)
    if times and not (is_labelled(times[0]) or is_lazy(times[0])):
        times = [_years(request, times[0])]
    function = partial(_stacked, request, spheroid, tuple(given), latitude, radians)
    whole = apply(function, "quantities", {"quantity": list(request.columns)}, *given.values(), *times)
    return {name: _column(request, whole, index) for index, name in enumerate(request.columns)}


def _in_map_unit(name: str, values: Any, spheroid: Spheroid) -> Any:
    if has_unit(values):
        return as_floats(values, name, "m") * map_ratio("m", spheroid)
    unit = str(values.attrs.get("units", "")) if is_labelled(values) else ""
    ratio = map_ratio(unit_named(re.sub(r"^US_survey_foot$", "ft", re.sub("^degree.*", "deg", unit))), spheroid)
    return values if ratio == 1 else values * ratio


def _in_own_unit(name: str, values: Any, length: str | None, radians: bool) -> tuple[str, Any]:
    """An xarray's attributes `units` and `positive` are obeyed or refused."""
    attributes = values.attrs if is_labelled(values) else {}
    unit = unit_named(re.sub(r"^degrees?_?[NE]$", "deg", str(attributes.get("units", ""))))
    if name == "height" and attributes.get("positive") == "down":
        values = -values
    if name in LENGTHS and unit in METRES_PER_UNIT:
        return name, values if length_ratio(unit, length) == 1 else values * length_ratio(unit, length)
    if name in ANGLES and unit in ("deg", "rad"):
        return name, values if radians == (unit == "rad") else np.radians(values) if radians else np.degrees(values)
    if (unit and name in (*LENGTHS, *ANGLES)) or (" since " in unit and values.dtype.kind != "M"):
        remedy = "; let xarray decode it" if name in TIME_NAMES else ""
        raise SosError(f"{name} is in {quote(unit)}, which cannot be converted here{remedy}")
    return name, values


def _column(request: Request, whole: Any, index: int) -> Any:
    if not is_labelled(whole):
        return whole[..., index][()]
    name, quantity = list(request.columns.items())[index]
    unit = quantity.unit.of(request.evaluator)
    column = whole.isel(quantity=index, drop=True).rename(name)
    return column.assign_attrs({"long_name": quantity.title} | ({"units": str(unit)} if unit else {}))


def _years(request: Request, times: Any) -> Floats:
    history = request.evaluator.model.history
    return years_of(times, bool(history and history.is_julian))


def _stacked(
    request: Request, spheroid: Spheroid, names: tuple[str, ...], latitude: str | None, radians: bool, *arrays: Any
) -> Floats:
    """The request's columns, along a last axis. Any array beyond the `names` is the time."""
    model = request.evaluator.model
    given = dict(zip(names, arrays, strict=False))
    unit = "m" if is_projected(spheroid.crs, names) else spheroid.unit
    columns = position_columns(given, unit, radians=radians, latitude=latitude)
    columns = {name: checked_column(spheroid, name, values) for name, values in columns.items()}
    if len(arrays) > len(names):
        columns["time"] = _years(request, arrays[-1])
    try:
        shape = np.broadcast_shapes(*(values.shape for values in columns.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in columns.items())
        raise SosError(f"the columns do not broadcast: {shapes}. For a grid, give lat[:, None] beside lon") from None
    years = columns.pop("time", None)
    columns = unprojected(spheroid.crs, columns, spheroid.unit)
    with kernel_loader.evaluation_of(max(values.size for values in columns.values())):
        (rows,) = evaluate(request, [Batch(columns, spheroid, years if model.history or model.epoch else None)])
    return np.moveaxis(rows.numbers.T.reshape(len(request.columns), *shape), 0, -1)
