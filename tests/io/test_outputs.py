"""Each format, read back with the library that users will open it with."""

import shutil
import subprocess

import numpy as np
import pytest

GRID = "grid: {lon: {start: 0, stop: 300, count: 6}, R: 0.5, nu: [-30, 0, 45, 60]}"
LON, NU = np.radians(np.meshgrid(np.arange(0, 301, 60), [-30, 0, 45, 60], indexing="ij"))
POINTS = 0.5 * np.array([np.cos(NU) * np.cos(LON), np.cos(NU) * np.sin(LON), np.sin(NU)])
FIELD = np.array([0.1, 0.2, 0.3])
POTENTIAL = -np.tensordot(FIELD, POINTS, 1)


@pytest.fixture(autouse=True)
def uniform_field(sos):
    sos("inclusion --mu 0 --r0 1.1 --permittivity 1 1 --field 0.1 0.2 0.3", g_yaml=GRID)


def test_text_and_npy_hold_the_same_exact_numbers(sos):
    for ending in ("csv", "tsv", "npy"):
        assert sos(f"eval g.yaml --gradient -o out.{ending}") == (0, "", "")
    array = np.load("out.npy")
    assert array[:, 3] == pytest.approx(POTENTIAL.ravel(), abs=1e-15)
    assert np.array_equal(np.loadtxt("out.csv", delimiter=",", skiprows=1), array)
    assert np.array_equal(np.loadtxt("out.tsv", delimiter="\t", skiprows=1), array)


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
@pytest.mark.parametrize("source", ["g.yaml", "table.csv"])
def test_xarray_opens_netcdf_as_a_grid(sos, engine, source):
    import xarray

    sos("eval g.yaml -o table.csv")
    sos(f"eval {source} --gradient -o out.nc")
    with xarray.open_dataset("out.nc", engine=engine) as dataset:
        assert list(dataset.data_vars) == ["potential", "grad_x", "grad_y", "grad_z"]
        assert (dataset.potential.dims, float(dataset.R), dataset.lon.units) == (("nu", "lon"), 0.5, "degrees_east")
        assert dataset.potential.values == pytest.approx(POTENTIAL.T, abs=1e-15)
        assert dataset.potential.actual_range.tolist() == [dataset.potential.min(), dataset.potential.max()]
        assert float(dataset.r0) == 1.1


def test_scattered_points_make_a_netcdf_series(sos):
    import xarray

    sos("eval configs/points.csv -o out.nc")
    with xarray.open_dataset("out.nc") as dataset:
        assert dataset.potential.values == pytest.approx([0, -0.36, -0.11])
        assert dataset.z.values.tolist() == [0, 1.2, 0]


@pytest.mark.skipif(shutil.which("gmt") is None, reason="GMT is not installed")
def test_gmt_opens_netcdf_as_a_grid(sos):
    sos("eval configs/map.yaml --gradient -o out.nc")
    facts = subprocess.check_output(["gmt", "grdinfo", "-Cn", "out.nc"], text=True).split()
    extreme = 1.1 * np.linalg.norm(FIELD)
    assert [float(fact) for fact in facts[:10]] == pytest.approx(
        [-180, 180, -90, 90, -extreme, extreme, 1, 1, 361, 181], 1e-3
    )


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
    assert vtk_to_numpy(grid.GetPoints().GetData()) == pytest.approx(POINTS.reshape(3, -1).T, abs=1e-15)
    assert vtk_to_numpy(grid.GetPointData().GetScalars()) == pytest.approx(POTENTIAL.ravel(), abs=1e-15)
    assert np.abs(vtk_to_numpy(grid.GetPointData().GetVectors()) + FIELD).max() < 1e-15


def test_what_a_format_cannot_hold_is_refused(sos):
    assert sos("eval g.yaml -o out.xlsx").refused(".csv, .tsv, .npy, .nc, .vts")
    assert sos("eval configs/points.csv -o out.vts").refused("YAML grid")
    huge = "grid: {x: &a {start: 0, stop: 1, count: 1000}, y: *a, z: *a}"
    assert sos("eval h.yaml -o out.nc", h_yaml=huge).refused("limited", ".npy")
    assert sos("eval g.yaml -o nowhere/out.csv").refused("cannot write", "nowhere")
    assert sos("eval configs/points.csv -o configs/points.csv").refused("would replace the input")
