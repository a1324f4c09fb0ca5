"""Counting the points that got no value, by the reason."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.model.request import Request
from sos_cli.model.sample import Sample


@dataclass
class Tally:
    request: Request
    rows: int = 0
    without_position: int = 0
    without_time: int = 0
    without_value: int = 0
    undefined: Counter[str] = field(default_factory=Counter)

    def count(self, sample: Sample, values: Sequence[Floats]) -> None:
        """The `values` are those of the request's columns, each of the whole shape."""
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
            self.undefined[name] += int(np.count_nonzero(column & unexplained)) * bool(quantity.undefined)

    def complaints(self) -> Iterator[str]:
        """What to say of the rows so far."""
        evaluator = self.request.evaluator
        if evaluator.divergence:
            yield evaluator.divergence
        if self.without_position:
            yield f"{self.without_position} of {self.rows} rows have no position and give nan"
        if self.without_time and (history := evaluator.model.history):
            counted = f"{self.without_time} of {self.rows} rows"
            yield f"{counted} have no time within the model's span, {history.span}, and give nan"
        for name, count in (+self.undefined).items():
            yield f"at {count} of {self.rows} points {self.request.columns[name].undefined}, so {name} is nan"
        if self.without_value:
            counted = f"{self.without_value} of {self.rows} points"
            on_source = ", or lie on a point source," * bool(len(evaluator.whole.point_sources))
            yield f"{counted} are not in the {evaluator.domain}{on_source} and give nan{evaluator.about_depth}"
