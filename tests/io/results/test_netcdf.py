import shutil
import subprocess

import numpy as np
import pytest

from tests.io.icgem_files import geopotential, gfc
from tests.io.published_files import shc
from tests.io.results.uniform_field import FIELD, POTENTIAL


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


def test_axes_are_in_cfs_order_and_increase(sos):
    import xarray

    grid = "grid: {lat: [60, 0, -30], height: [4e5, 0], lon: [20, -10, 20]}"
    sos("eval g.yaml -m m.gfc --body wgs84 --gradient -o out.nc", g_yaml=grid, m_gfc=gfc())
    with xarray.open_dataset("out.nc") as dataset:
        assert dataset.potential.dims == ("height", "lat", "lon")
        assert [dataset[name].axis for name in dataset.potential.dims] == ["Z", "Y", "X"]
        assert (dataset.lat.values.tolist(), dataset.lon.values.tolist()) == ([-30, 0, 60], [-10, 20])
        expected = geopotential(np.array([-10, 20]), np.array([[-30], [0], [60]]), np.array([[[0]], [[4e5]]]))
        assert dataset.potential.values == pytest.approx(expected, rel=1e-13)
        assert [dataset[name].units for name in ("potential", "grad_x", "height")] == ["m2 s-2", "m s-2", "m"]


def test_missing_values_and_positions_have_fill_values(sos):
    import netCDF4

    sos("eval - -o out.nc", stdin="x,z\n0,0\n,1\n")
    with netCDF4.Dataset("out.nc") as dataset:
        assert dataset["potential"][:].mask.tolist() == dataset["x"][:].mask.tolist() == [False, True]


def test_a_file_says_what_its_numbers_refer_to(sos):
    import xarray

    def written(options, grid, **files):
        sos(f"eval g.yaml {options} -o out.nc", g_yaml=f"grid: {{lat: [0, 9], lon: [0, 9], {grid}}}", **files)
        return xarray.load_dataset("out.nc")

    gravity = written("-m m.gfc --body wgs84", "height: 0", m_gfc=gfc("tide_system zero_tide"))
    assert (gravity.lat.long_name, gravity.lat.standard_name) == ("geodetic latitude", "latitude")
    assert (gravity.height.standard_name, gravity.tide_system) == ("height_above_reference_ellipsoid", "zero_tide")
    magnetic = written("-m m.shc --epoch 2003.1", "r: 7e6", m_shc=shc())
    assert (magnetic.lat.long_name, float(magnetic.epoch)) == ("geocentric latitude", 2003.1)
    assert "standard_name" not in magnetic.lat.attrs
    sos(
        "fit t.csv --mu 0 --interior", t_csv="nu,Bx (mG),Bz (mG)\n" + "".join(f"{nu},0,1\n" for nu in range(-90, 91, 9))
    )
    assert written("-m sos-model.json --field B", "r: 0.5").B_z.units == "milligauss"
