"""What a collocation keeps, and its saved form. A column of whole steps is saved as their differences, to be short."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, Integers
from sos_cli.harmonics.covariance import Kernel, Layer, Sites
from sos_cli.parts.saved_form import Saved, number, numbers, typed
from sos_cli.parts.windows import Window

STEPS_IN_A_DOUBLING = 16  # of the noise's variance


class Stepped(NamedTuple):
    """Columns that are whole numbers of a `step`, as [column, row]."""

    counts: Integers
    step: float

    @classmethod
    def of(cls, values: Floats, step: float) -> "Stepped":
        step = 2.0 ** np.floor(np.log2(max(step, 2.0**-50 * np.abs(values).max(initial=0), 1e-300)))
        return cls(np.rint(np.atleast_2d(values) / step).astype(np.int64), float(step))

    @property
    def values(self) -> Floats:
        return self.counts * self.step

    def saved(self) -> Saved:
        """A column that never changes has one entry."""
        changes = [np.diff(column if np.ptp(column) else column[:1], prepend=0) for column in self.counts]
        return {"step": self.step, "differences": changes}

    @classmethod
    def restored(cls, entry: Any, columns: int, rows: int) -> "Stepped":
        listed = typed(entry, "differences", list)
        if len(listed) != columns or not all(isinstance(own, list) for own in listed):
            raise ValueError("a survey's columns are missing")
        counts = [np.broadcast_to(np.cumsum(numbers(own, 1 if len(own) == 1 else rows)), rows) for own in listed]
        return cls(np.array(counts).astype(np.int64), number(entry, "step"))


@dataclass(frozen=True, eq=False)
class Solved:
    """The potential is that of the `regional` sites under the `prior`, plus that of the windows under its first layers.

    With one window there are no regional sites, and it has every layer. The rows of `axes` point east, north and up.
    """

    positions: Stepped
    conditions: Stepped  # alpha, and then the slope
    log_noise: Stepped  # of the variance, to the base 2
    axes: Floats
    prior: Kernel
    detailed_layers: int
    regional: Integers
    regional_coefficients: Floats
    windows: tuple[Window, ...]

    @cached_property
    def sites(self) -> Sites:
        return sites_of(self.positions, self.conditions)

    @property
    def detail(self) -> Kernel:
        return Kernel(self.prior.layers[: self.detailed_layers])

    @cached_property
    def noise(self) -> Floats:
        return 2.0 ** self.log_noise.values[0]


def sites_of(positions: Stepped, conditions: Stepped) -> Sites:
    return Sites(positions.values.T.copy(), conditions.values[0], conditions.values[1:].T.copy())


def saved(solved: Solved) -> Saved:
    return {
        "count": len(solved.sites),
        **{name: getattr(solved, name).saved() for name in ("positions", "conditions", "log_noise")},
        "centre": solved.prior.layers[0].centre,
        "axes": solved.axes.ravel(),
        "layers": np.ravel([(one.radius, one.variance) for one in solved.prior.layers]),
        "detailed_layers": solved.detailed_layers,
        "regional": _saved_members(solved.regional, solved.regional_coefficients),
        "windows": [
            {"box": one.box.ravel(), "caution": one.caution, **_saved_members(one.members, one.coefficients)}
            for one in solved.windows
        ],
    }


def restored(entry: Saved) -> Solved:
    count, centre = typed(entry, "count", int), numbers(entry.get("centre"), 3)
    if not (0 < count <= limits.SURVEY_VALUES and typed(entry, "windows", list) and typed(entry, "layers", list)):
        raise ValueError("a survey is empty, or past the limit")
    columns = (
        Stepped.restored(entry.get(name), width, count)
        for name, width in (("positions", 3), ("conditions", 4), ("log_noise", 1))
    )
    positions, conditions, log_noise = columns
    prior, detail = _kernel(entry, centre), typed(entry, "detailed_layers", int)
    windows = tuple(
        Window(numbers(typed(one, "box", list), 6).reshape(2, 3), *_members(one, count), number(one, "caution"))
        for one in entry["windows"]
    )
    axes = numbers(entry.get("axes"), 9).reshape(3, 3)
    return Solved(
        positions, conditions, log_noise, axes, prior, detail, *_members(entry.get("regional"), count), windows
    )


def _saved_members(members: Integers, coefficients: Floats) -> Saved:
    return {"member_differences": np.diff(members, prepend=0), "coefficients": coefficients}


def _members(entry: Any, count: int) -> tuple[Integers, Floats]:
    length = len(typed(entry, "member_differences", list))
    members = np.cumsum(numbers(entry["member_differences"], length)).astype(np.int64)
    if length > limits.SURVEY_AT_ONCE or np.any((members < 0) | (members >= count)):
        raise ValueError("a window names samples that the survey lacks")
    return members, numbers(entry.get("coefficients"), length)


def _kernel(entry: Saved, centre: Floats) -> Kernel:
    pairs = numbers(listed := typed(entry, "layers", list), len(listed)).reshape(-1, 2)
    if len(pairs) > 100 or not np.all(pairs > 0):
        raise ValueError("a survey's layers are not spheres with variances")
    return Kernel(tuple(Layer(centre, radius, variance) for radius, variance in pairs.tolist()))
