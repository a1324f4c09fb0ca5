"""A region holds anything that gives a potential, and not only harmonic series."""

from fractions import Fraction

import numpy as np
import pytest

from sos_cli import Model, Spheroid
from sos_cli.geometry.grid import Grid, PlacedGrid, Range
from sos_cli.model.model import evaluator
from sos_cli.model.output_columns import OutputColumns
from sos_cli.model.region import Region
from sos_cli.parts.sides import INTERIOR


class Bowl:
    """V = r², which is not harmonic."""

    order, terms = 0, 1

    def at(self, x, y, z, gradient=False):
        return 2 * np.array([x, y, z]) if gradient else np.array([x * x + y * y + z * z])

    def around_rings(self, rho, z, gradient):
        return np.array([[rho * rho + z * z]], dtype=complex)


def test_a_part_that_is_no_series_is_evaluated():
    model = Model(Spheroid(0, 2), (Region(INTERIOR, (Bowl(), Bowl())),)).truncated(0)
    assert (model.potential(1, 0, 1), model.gradient(1, 0, 1).tolist()) == (1, [1, 0, 1])
    grid = Grid({"r": np.array([1.0]), "chi": np.array([30.0]), "lon": Range(Fraction(0), Fraction(300), 6)})
    (rows,) = OutputColumns(evaluator(model)).over(PlacedGrid(grid, model.spheroid))
    assert rows[:, -1] == pytest.approx([0.5] * 6)
