"""The rows that `sos eval` writes: the coordinates as given, then the potential and whatever else was asked."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sos_cli.arrays import Floats, blocks, stack_columns
from sos_cli.geometry.grid import PlacedGrid, boxes
from sos_cli.geometry.points import Points
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.model import rings
from sos_cli.model.sample import Sample
from sos_cli.model.tally import Tally
from sos_cli.progress import announce


class OutputColumns(Tally):
    """Evaluates blocks of points, and counts those that got no value."""

    def at(self, given: Sequence[Floats], points: Points, spheroid: Spheroid, years: Floats | None = None) -> Floats:
        """One row for each of some points. `spheroid` orients the frames."""
        return stack_columns(self._columns(given, self.request.at(points, spheroid, years)))

    def over(self, placed: PlacedGrid) -> Iterator[Floats]:
        """A grid's rows, in blocks. Along a longitude axis each ring's sums are done once."""
        grid, request, evaluator = placed.grid, self.request, self.request.evaluator
        axis = next((index for index, key in enumerate(grid.axes) if key.partition("_")[0] == "lon"), None)
        meridians, width = 1 if axis is None else grid.shape[axis], len(grid.axes) + len(request.columns)
        has_rings = rings.serves(evaluator, meridians)
        if not has_rings:
            evaluator.expect(grid.size, request.derivatives)
        for box in boxes(grid.shape, rings.streamed_points(evaluator, meridians, width)):
            columns, shape = grid.columns(box), tuple(part.stop - part.start for part in box)
            rows = np.empty((*shape, width))
            whole = [(slice(None),) * len(shape)]
            for piece in rings.pieces(evaluator, shape, axis) if has_rings and axis is not None else whole:
                if self.rows:
                    announce("evaluating", self.rows / grid.size)
                given = rings.taken(columns, piece)
                sample = request.at(placed.located(given), placed.spheroid)
                for index, values in enumerate(self._columns(list(given.values()), sample)):
                    rows[..., index][piece] = values
            yield from (rows.reshape(-1, width)[some] for some in blocks(math.prod(shape), rings.RING_BLOCK_POINTS))

    def _columns(self, given: Sequence[Floats], sample: Sample) -> Sequence[Floats]:
        columns = np.broadcast_arrays(*given, *self.request.values(sample))
        self.count(sample, columns[len(given) :])
        return columns
