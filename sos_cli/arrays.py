"""Array types and the few array helpers that every layer needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sos_cli.errors import RowError, SosError
from sos_cli.units import magnitude

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complex128]
Numbers = NDArray[Any]  # real or complex
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

AtPoint = Callable[[float, float, float], Floats | None]
"""The rows of a potential or its derivatives at one x, y and z; or None, if that point needs the general way."""

EPSILON = 2.0**-52


def as_floats(values: ArrayLike, name: str = "the input", unit: str | None = None) -> Floats:
    """Real numbers as an array of doubles. Masked entries become nan, and a quantity is converted to `unit`."""
    values = magnitude(values, name, unit)
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values are not supported")
        if hasattr(values, "filled"):
            return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as fault:
        raise SosError(f"{name} must be real numbers: {fault}") from None


def refuse_where(bad: NDArray[Any], values: Floats, name: str, reason: str) -> None:
    """Raise for the first flagged entry, showing its value."""
    if np.any(bad):
        row = int(np.argmax(bad))
        message = f"{name} = {float(np.broadcast_to(values, np.shape(bad)).flat[row])!r} {reason}"
        raise RowError(row, message) if np.ndim(bad) else SosError(message)


def blocks(count: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most `size` that cover `count` items."""
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def one_at_a_time(at: Callable[[Floats, Floats, Floats], Floats]) -> AtPoint:
    """From a function of arrays that gives [row, point]."""

    def at_point(x: float, y: float, z: float) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return at(np.array([x]), np.array([y]), np.array([z]))[:, 0]

    return at_point


def added_at_point(terms: Sequence[tuple[float, AtPoint]]) -> AtPoint:
    """Their sum, each times its weight."""

    def at_point(x: float, y: float, z: float) -> Floats | None:
        total = None
        for weight, term in terms:
            if (rows := term(x, y, z)) is None:
                return None
            rows = rows if weight == 1 else weight * rows
            total = rows if total is None else total + rows
        return total

    return terms[0][1] if len(terms) == 1 and terms[0][0] == 1 else at_point


def root_mean_square(values: Floats) -> float:
    with np.errstate(over="ignore"):
        rms = float(np.sqrt(np.mean(np.square(values))))
    return rms if rms < math.inf else float(np.hypot.reduce(values, axis=None)) / math.sqrt(np.size(values))


def stack_columns(columns: Sequence[Floats]) -> Floats:
    """Columns that broadcast, as rows in which the last axis varies fastest."""
    shape = np.broadcast_shapes(*(np.shape(column) for column in columns))
    rows = np.empty((*shape, len(columns)))
    for index, column in enumerate(columns):
        rows[..., index] = column
    return rows.reshape(math.prod(shape), len(columns))


def evenly_spaced(length: int, most: int) -> Integers:
    """Indices spread from the first to the last: all of them, if there are no more than `most`."""
    return np.linspace(0, length - 1, min(length, most)).astype(np.int64)


def totals(labels: Integers, values: Floats, count: int) -> Floats:
    """The sum of the values that have each label, for at least `count` labels."""
    return np.asarray(np.bincount(labels, values, count), dtype=np.float64)


class Labelled(np.ndarray[Any, Any]):
    """A table's column, which remembers its unit until arithmetic is done on it."""

    label: Any = None

    def __array_finalize__(self, source: Any) -> None:
        self.label = getattr(source, "label", None)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        for changed in options.get("out", ()):
            if isinstance(changed, Labelled):
                changed.label = None
        options |= {"out": tuple(map(_plain, options["out"]))} if "out" in options else {}
        return getattr(ufunc, method)(*map(_plain, inputs), **options)


def labelled(values: Floats, label: Any) -> Floats:
    if label is None:
        return values
    result = values.view(Labelled)
    result.label = label
    return result


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, Labelled) else value
