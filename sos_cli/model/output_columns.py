"""The rows that `sos eval` writes: the coordinates as given, then the potential and whatever else was asked."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from sos_cli.arrays import Floats, stack_columns
from sos_cli.geometry.grid import PlacedGrid
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.model.request import Request
from sos_cli.model.sample import Sample


@dataclass
class OutputColumns:
    """Evaluates blocks of points, and counts those that got no value."""

    request: Request
    rows: int = 0
    without_position: int = 0
    without_value: int = 0
    undefined: Counter[str] = field(default_factory=Counter)

    def at(self, given: Sequence[Floats], points: Points, spheroid: Spheroid) -> Floats:
        """One row for each of some scattered points. `spheroid` orients the frames."""
        return self._rows(given, self.request.at(points, spheroid))

    def over(self, placed: PlacedGrid) -> Iterator[Floats]:
        for box, sample in self.request.over(placed):
            yield self._rows(list(placed.grid.columns(box).values()), sample)

    def complaints(self) -> Iterator[str]:
        """What to say of the rows so far."""
        evaluator = self.request.evaluator
        if evaluator.divergence:
            yield evaluator.divergence
        if self.without_position:
            yield f"{self.without_position} of {self.rows} rows have no position and give nan"
        for name, count in (+self.undefined).items():
            yield f"at {count} of {self.rows} points {self.request.columns[name].undefined}, so {name} is nan"
        if self.without_value:
            counted = f"{self.without_value} of {self.rows} points"
            yield f"{counted} are not in the {evaluator.domain} and give nan{evaluator.about_depth}"

    def _rows(self, given: Sequence[Floats], sample: Sample) -> Floats:
        values = self.request.values(sample)
        rows = stack_columns([*given, *values])
        self.rows += len(rows)
        for quantity, column in zip(self.request.columns.values(), values, strict=True):
            if quantity.undefined:
                self.undefined[quantity.name] += int(np.sum(np.isnan(column) & ~np.isnan(sample.potential[0])))
        if (unanswered := np.isnan(rows[:, len(given)])).any():
            unplaced = int(np.isnan(rows[unanswered, : len(given)]).any(axis=1).sum())
            self.without_position += unplaced
            self.without_value += int(unanswered.sum()) - unplaced
        return rows
