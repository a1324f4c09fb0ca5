"""The rows that `sos eval` writes: the coordinates as given, then the potential and whatever else was asked."""

from collections.abc import Iterator, Sequence

import numpy as np

from sos_cli.arrays import Floats, stack_columns
from sos_cli.geometry.grid import PlacedGrid
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.model.sample import Sample
from sos_cli.model.tally import Tally


class OutputColumns(Tally):
    """Evaluates blocks of points, and counts those that got no value."""

    def at(self, given: Sequence[Floats], points: Points, spheroid: Spheroid, years: Floats | None = None) -> Floats:
        """One row for each of some points. `spheroid` orients the frames."""
        return self._rows(given, self.request.at(points, spheroid, years))

    def over(self, placed: PlacedGrid) -> Iterator[Floats]:
        for box, sample in self.request.over(placed):
            yield self._rows(list(placed.grid.columns(box).values()), sample)

    def _rows(self, given: Sequence[Floats], sample: Sample) -> Floats:
        columns = np.broadcast_arrays(*given, *self.request.values(sample))
        self.count(sample, columns[len(given) :])
        return stack_columns(columns)
