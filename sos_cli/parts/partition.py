"""What the parts that give each point to one of their inner parts have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from sos_cli.arrays import Flags, Floats
from sos_cli.harmonics.derivative import ROWS
from sos_cli.parts.composite import Composite
from sos_cli.parts.functionals import Functionals
from sos_cli.parts.part import Divergence, Part


class Partition(Composite):
    """A point that belongs to none gives nan."""

    @abstractmethod
    def _members(self, x: Floats, y: Floats, z: Floats) -> Iterator[tuple[Part, Flags]]:
        """Each part that has any of the points, and which those are."""

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        return self._gathered(lambda part, *points: part.at(*points, derivatives), ROWS[derivatives], x, y, z)

    def polarisation(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._gathered(lambda part, *points: part.polarisation(*points), 3, x, y, z)

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._gathered(lambda part, *points: part.laplacian(*points)[None], 1, x, y, z)[0]

    def holds(self, x: Floats, y: Floats, z: Floats) -> Flags:
        return self._gathered(lambda part, *points: part.holds(*points)[None], 1, x, y, z)[0] == 1

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        result = np.full((len(of), len(z)), np.nan)
        for part, members in self._members(x, y, z):
            index = np.flatnonzero(members)
            result[:, index] = part.error(x[index], y[index], z[index], of.at(index))
        return result

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self._gathered(lambda part, *points: part.sigma(*points)[None], 1, x, y, z)[0]

    def divergence(self, x: Floats, y: Floats, z: Floats) -> Divergence | None:
        for part, members in self._members(x, y, z):
            if part.may_diverge and (found := part.divergence(x[members], y[members], z[members])):
                return found._replace(point=int(np.flatnonzero(members)[found.point]))
        return None

    def _gathered(self, ask: Callable[..., Floats], rows: int, x: Floats, y: Floats, z: Floats) -> Floats:
        result = None
        for part, members in self._members(x, y, z):
            if members.all():
                return ask(part, x, y, z)
            result = np.full((rows, len(z)), np.nan) if result is None else result
            index = np.flatnonzero(members)
            for row, values in zip(result, ask(part, x.take(index), y.take(index), z.take(index)), strict=True):
                row[index] = values
        return np.full((rows, len(z)), np.nan) if result is None else result
