"""Linear functionals of a potential at points: weighted sums of it and of its derivatives.

To first order, that is how any quantity changes with the potential. So it is all that an error or a rate needs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.geometry.frames import Vector, turned_tensor

# By the number of derivatives, how often each row counts: the tensor's six entries stand for nine.
MULTIPLICITIES = ((1,), (1, 1, 1), (1, 2, 2, 1, 2, 1))


@dataclass(frozen=True)
class Functionals:
    """The `weights` go by the number of derivatives, as [row, functional, point]. Their rows are laid out as those
    of the potential, the gradient and the tensor are, and turn as they do."""

    weights: Mapping[int, Floats]
    of_flux: bool = False  # a material multiplies them by its permittivity

    def __len__(self) -> int:
        return next(iter(self.weights.values())).shape[1]

    def of(self, sums: Callable[[int], Sequence[Floats] | Floats]) -> Floats:
        """Their values, given the rows for each number of derivatives."""
        return sum(
            count * weight * row
            for derivatives, weights in self.weights.items()
            for count, weight, row in zip(MULTIPLICITIES[derivatives], weights, sums(derivatives), strict=True)
        )  # type: ignore[return-value]

    def bound(self, sizes: Callable[[int], Floats | float]) -> Floats:
        """The most that they can be, given the norm for each number of derivatives."""
        norms = {k: np.sqrt(np.tensordot(MULTIPLICITIES[k], rows * rows, 1)) for k, rows in self.weights.items()}
        return np.sum([norm * sizes(derivatives) for derivatives, norm in norms.items()], axis=0)

    def mapped(self, change: Callable[[int, Floats], Floats]) -> "Functionals":
        """`change` takes a number of derivatives and its weights."""
        return replace(self, weights={k: change(k, weights) for k, weights in self.weights.items()})

    def at(self, points: Integers | slice) -> "Functionals":
        return self.mapped(lambda _, weights: weights[..., points])

    def per(self, length: float) -> "Functionals":
        """For derivatives that are taken in units of this length."""
        return self.mapped(lambda derivatives, weights: weights / length**derivatives)

    def turned(self, turn: Callable[[Vector], Vector]) -> "Functionals":
        return self.mapped(lambda derivatives, weights: turned_rows(weights, derivatives, turn))


def turned_rows(rows: Floats, derivatives: int, turn: Callable[[Vector], Vector]) -> Floats:
    """A potential's, a gradient's or a tensor's, in the frame into which `turn` takes a vector."""
    if derivatives == 0:
        return rows
    turned = turn((rows[0], rows[1], rows[2])) if derivatives == 1 else turned_tensor(list(rows), turn)
    return np.array(np.broadcast_arrays(*turned))
