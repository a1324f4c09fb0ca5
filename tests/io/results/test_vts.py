import numpy as np
import pytest

from tests.closed_forms import EPSILON, Charge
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


@pytest.mark.parametrize(
    "axes",
    [
        "x: [0, 0.1], y: [0, 0.2, 0.3], z: [0, 0.1, 0.2, 0.3]",
        "z: [0, 0.1], y: [0, 0.2, 0.3], x: [0, 0.1]",
        "x: [0.1, 0], y: [0, 0.2, 0.3], z: [0, 0.1]",
        "R: [0, 0.5], nu: [-90, -30, 30, 90], lon: [0, 40, 80]",
        "R: [0, 0.5], lon: [0, 40, 80], nu: [-90, -30, 30, 90]",
    ],
)
def test_no_cell_is_inside_out(sos, axes):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLStructuredGridReader

    sos("eval g.yaml -o out.vts", g_yaml=f"grid: {{{axes}}}")
    reader, sizes = vtkXMLStructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName("out.vts")
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    assert vtk_to_numpy(grid.GetCellData().GetArray("Volume")).min() > 0
    points = vtk_to_numpy(grid.GetPoints().GetData())
    assert vtk_to_numpy(grid.GetPointData().GetArray("potential")) == pytest.approx(-points @ FIELD)


def test_a_field_and_a_tensor_are_cartesian_in_any_frame(sos):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLStructuredGridReader

    sos("fit configs/boundary.csv --exterior", g_yaml="grid: {r: [2, 3], theta: [0, 50, 120], lon: [0, 70, 140, 210]}")
    sos("eval g.yaml --field E --tensor --frame ned -o out.vts")
    reader = vtkXMLStructuredGridReader()
    reader.SetFileName("out.vts")
    reader.Update()
    data, points = reader.GetOutput().GetPointData(), vtk_to_numpy(reader.GetOutput().GetPoints().GetData()).T
    assert data.GetVectors().GetName() == "E"
    assert vtk_to_numpy(data.GetVectors()) == pytest.approx(-Charge(0, 0, 0.2).gradient(points), abs=1e-13)
    assert vtk_to_numpy(data.GetTensors()) == pytest.approx(Charge(0, 0, 0.2).tensor(points).reshape(-1, 9), abs=1e-13)
