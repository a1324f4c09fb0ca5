import numpy as np
import pytest
from scipy.io import netcdf_file

from sos_cli.io.points import open_points
from sos_cli.io.results.formats import write
from sos_cli.io.tables.reading_options import Reading
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.output_columns import OutputColumns
from sos_cli.model.quantities import QUANTITIES, Quantity
from sos_cli.model.request import Request
from sos_cli.unit_algebra import named


def test_one_entry_makes_a_quantity(model, monkeypatch, tmp_path):
    square = Quantity("square", "square of the potential", lambda _: named("V2"), lambda at: np.square(at.potential))
    monkeypatch.setitem(QUANTITIES, square.name, square)
    assert Request(Evaluator(model), ["square"]).array(0, 0, 2) == pytest.approx(1.75**2)
    (tmp_path / "grid.yaml").write_text("grid: {x: 0, y: 0, z: [2, 3]}")
    columns = OutputColumns(Request(Evaluator(model), ["square"]))
    write(str(tmp_path / "out.nc"), open_points(str(tmp_path / "grid.yaml"), Reading()).results(columns))
    with netcdf_file(tmp_path / "out.nc", mmap=False) as file:
        assert (file.variables["square"][0], file.variables["square"].units) == (pytest.approx(1.75**2), b"V2")
