import numpy as np
import pytest

from tests.closed_forms import EPSILON
from tests.io.results.uniform_field import FIELD, POINTS, POTENTIAL


@pytest.mark.parametrize("frame", ["cartesian", "enu"])
def test_vtk_reads_the_grid_with_a_cartesian_vector(sos, frame):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLStructuredGridReader

    sos(f"eval g.yaml --frame {frame} -o out.vts")
    reader = vtkXMLStructuredGridReader()
    reader.SetFileName("out.vts")
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetExtent() == (0, 3, 0, 0, 0, 5)
    limit = 10 * EPSILON * 2 * np.pi * 0.5  # POINTS come from rounded radians, at a radius of 0.5
    assert vtk_to_numpy(grid.GetPoints().GetData()) == pytest.approx(POINTS.reshape(3, -1).T, abs=limit)
    assert vtk_to_numpy(grid.GetPointData().GetScalars()) == pytest.approx(POTENTIAL.ravel(), abs=1e-15)
    assert np.abs(vtk_to_numpy(grid.GetPointData().GetVectors()) + FIELD).max() < 1e-15
