import gzip

import netCDF4
import numpy as np
import pytest
import xarray as xr

from sos_cli import SosError, limits, read_table
from sos_cli.io.tables import netcdf_reader
from sos_cli.model.evaluation import Evaluator
from tests.io.icgem_files import geopotential, gfc
from tests.io.published_files import magnetic_potential, shc
from tests.processes import shell

LAT, LON = np.arange(-85, 90, 10.0), np.arange(0, 360, 15.0)
FORMATS = ("NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4")


def field(lat, lon):
    return 1 + 0.3 * np.cos(np.radians(lat)) * np.cos(np.radians(lon)) + 0.1 * np.sin(np.radians(lat))


def grid(name="z"):
    return xr.Dataset({name: (("lat", "lon"), field(LAT[:, None], LON))}, {"lat": LAT, "lon": LON})


def check(path="g.nc", count=LAT.size * LON.size, tolerance=1e-15, **options):
    columns = read_table(path, mu=0, **options).columns
    present = ~np.isnan(columns["potential"])
    assert present.sum() == count
    assert columns["potential"][present] == pytest.approx(field(columns["lat"], columns["lon"])[present], abs=tolerance)
    return columns


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    "arranged",
    [
        lambda data: data,
        lambda data: data.isel(lat=slice(None, None, -1)).transpose("lon", "lat"),
        lambda data: data.rename(lat="latitude", lon="longitude", z="V").expand_dims(
            time=[np.datetime64("2020-01-01")]
        ),
        lambda data: data.stack(point=("lat", "lon")).reset_index("point"),
        lambda data: data.assign_coords(
            lat=data.lat.assign_attrs(units="degrees_N"), lon=data.lon.assign_attrs(standard_name="longitude")
        ).rename(lat="y", lon="x"),
        lambda data: data.rename(lat="y", lon="x").assign_coords(
            lat=(("y", "x"), LAT[:, None] + 0 * LON), lon=(("x", "y"), LON[:, None] + 0 * LAT)
        ),
        lambda data: data.assign_coords(lat=("lat", np.radians(LAT), {"units": "radians", "bounds": "edges"})).assign(
            edges=(("lat", "two"), np.zeros((18, 2))), crs=0
        ),
    ],
)
def test_any_layout_gives_the_same_table(folder, monkeypatch, arranged, form):
    monkeypatch.setattr(netcdf_reader, "BLOCK_POINTS", 100)
    arranged(grid()).to_netcdf("g.nc", format=form)
    check()


@pytest.mark.parametrize("form", [*FORMATS[:1], "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize(
    ("kind", "attributes", "hole", "tolerance"),
    [
        ("i2", {"scale_factor": 2e-5, "add_offset": 1.0, "_FillValue": -32768}, -32768, 1e-5),
        ("i2", {"scale_factor": 2e-5, "add_offset": 1.0}, -32767, 1e-5),
        ("i2", {"scale_factor": 3e-5, "_Unsigned": "true", "_FillValue": -1}, -1, 2e-5),
        ("i4", {"scale_factor": 1e-8, "valid_range": [0, 200_000_000]}, -5, 1e-8),
        ("f4", {"missing_value": np.float32(-9999.9)}, -9999.9, 1e-7),
        ("f4", {}, 9.969209968386869e36, 1e-7),
        ("f8", {"valid_max": 10.0}, 99, 1e-15),
    ],
)
def test_packing_and_holes_are_read_as_the_netcdf_library_reads_them(folder, form, kind, attributes, hole, tolerance):
    with netCDF4.Dataset("g.nc", "w", format=form) as file:
        for name, axis in (("lat", LAT), ("lon", LON)):
            file.createDimension(name, None if name == "lat" else len(axis))
            file.createVariable(name, "f4", name)[:] = axis
        values = file.createVariable("z", kind, ("lat", "lon"), fill_value=attributes.get("_FillValue"))
        values.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
        values.set_auto_maskandscale(False)
        packed = (field(LAT[:, None], LON) - attributes.get("add_offset", 0)) / attributes.get("scale_factor", 1)
        values[:] = np.rint(packed).astype(int).astype(kind) if kind[0] == "i" else packed
        values[3, 4:6] = hole
    ours = check(count=430, tolerance=tolerance)["potential"]
    with netCDF4.Dataset("g.nc") as file:
        assert ours == pytest.approx(file["z"][:].astype(float).filled(np.nan).ravel(), rel=1e-15, nan_ok=True)


def test_a_range_in_floats_is_that_of_the_unpacked_values(folder):
    data = grid()
    data.z.attrs["valid_range"] = [0.5, 1.5]
    data.to_netcdf("g.nc", encoding={"z": {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -1}})
    check(tolerance=5e-5)


def test_axes_in_single_precision_are_the_ones_that_were_meant(folder):
    lat, lon = np.array([0.1, 0.3, 44.7]), np.arange(4321) / 12
    xr.Dataset(
        {"z": (("lat", "lon"), field(lat[:, None], lon))}, {"lat": lat.astype("f4"), "lon": lon.astype("f4")}
    ).to_netcdf("g.nc")
    check(count=3 * 4321)


@pytest.mark.parametrize("form", FORMATS[::2])
def test_from_gzip_and_from_a_pipe(folder, form):
    grid().to_netcdf("g.nc", format=form)
    (folder / "g.nc.gz").write_bytes(gzip.compress((folder / "g.nc").read_bytes()))
    check("g.nc.gz")
    assert shell("cat g.nc | sos convert - --mu 0 --to spherical").stdout.count("\n") == 433


def test_units_and_an_ellipsoid_are_obeyed(sos):
    mapping = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563, "reference_ellipsoid_name": "WGS 84"}
    values = geopotential(LON, LAT[:, None], 2000) / 1e6
    data = {"W": (("lat", "lon"), values, {"units": "km**2 s**-2", "grid_mapping": "crs"}), "crs": ((), 0, mapping)}
    xr.Dataset(data, {"lat": LAT, "lon": LON, "z": ((), 2.0, {"units": "km"})}).to_netcdf("g.nc")
    sos("fit g.nc --exterior -o m.json", e_gfc=gfc())
    ours, expected = (
        sos(f"eval - -m {model} --quantity geoid_height", "lat,lon\n10,20\n")
        for model in ("m.json", "e.gfc --body wgs84")
    )
    assert ours.column("geoid_height") == pytest.approx(expected.column("geoid_height"), abs=1e-6)


@pytest.mark.parametrize(
    "axes",
    [
        "grid: {lat: {start: -88, stop: 88, step: 4}, lon: {start: 0, stop: 350, step: 10}}",
        "relative: true\ngrid: {R: 1.1, nu: {start: -88, stop: 88, step: 4}, lon: {start: 0, stop: 350, step: 10}}",
        "grid: {x: {start: 20, stop: 60, count: 9}, y: {start: -20, stop: 20, count: 9}, z: 40}",
    ],
)
def test_what_eval_writes_serves_as_points_and_fits_back(sos, axes):
    sos("fit configs/asteroid.csv --exterior --axes 10 20 --centre 5 0 -2 --axis 1 0 0 -o m.json")
    sos("eval g.yaml -m m.json --gradient --quantity potential_error -o g.nc", g_yaml=axes)
    again = sos("eval g.nc -m m.json --keep")
    assert (
        again.column("potential") == pytest.approx(again.column("potential_input"), rel=1e-13)
        and "warning" not in again.err
    )
    if "lon" in axes:
        sos("fit g.nc --exterior -o back.json")
        assert sos("eval - -m back.json", "x,y,z\n37,0,-2\n").column("potential") == pytest.approx(
            [60 / 40 + 40 / 24], rel=1e-9
        )


def test_a_grid_as_points_is_summed_by_rings(sos, monkeypatch):
    grid("other").to_netcdf("g.nc")
    monkeypatch.delattr(Evaluator, "at")
    done = sos("eval g.nc -m e.gfc --body wgs84 --quantity geoid_height", e_gfc=gfc())
    assert done.out.startswith("lon,lat,potential,geoid_height\n0.0,-85.0,")
    assert done.column("potential") == pytest.approx(geopotential(LON, LAT[:, None]).ravel(), rel=1e-14)


@pytest.mark.parametrize("form", FORMATS[::2])
def test_stations_keep_their_names_and_times(sos, form):
    dates = np.array(["2003-01-01", "2008-01-01"], "datetime64[ns]")
    columns = {
        "x": [0.0, 0],
        "y": [0.0, 0],
        "z": [7e6, 8e6],
        "name": ["007", "Zürich, See"],
        "code": [4, 5],
        "when": dates,
    }
    xr.Dataset({name: ("station", values) for name, values in columns.items()}).to_netcdf("s.nc", format=form)
    done = sos("eval s.nc -m f.shc --keep", f_shc=shc(growth=lambda time: time - 2000))
    assert [(row["name"], row["code"]) for row in done.rows] == [("007", "4"), ("Zürich, See", "5")]
    assert done.column("potential") == pytest.approx(magnetic_potential(0, 0, np.array([7e6, 8e6])) * [3, 8], rel=1e-12)


def test_a_time_axis_dates_the_points_but_cannot_be_fitted(sos):
    grid().expand_dims(time=np.array(["2003-01-01", "2008-01-01"], "datetime64[ns]")).to_netcdf("g.nc")
    early, late = (
        sos("eval g.nc -m f.shc", f_shc=shc(growth=lambda time: time - 2000)).column("potential").reshape(2, -1)
    )
    assert 8 * early == pytest.approx(3 * late, rel=1e-11)
    (xr.load_dataset("g.nc") * xr.DataArray([1, 2], dims="time")).to_netcdf("two.nc")
    assert sos("fit two.nc --mu 0").refused("the same places at 2 times")
    sos("fit two.nc --mu 0 --columns time=_ -o m.json")
    assert sos("eval - -m m.json", "lat,lon\n0,0\n").column("potential") == pytest.approx(1.5 * 1.3, abs=0.05)


def test_gmts_x_y_and_z_are_no_position_until_they_are_named(sos):
    grid().rename(lat="y", lon="x").to_netcdf("g.nc")
    assert sos("fit g.nc").refused("--crs", "lon and lat with --columns")
    check(columns="lon,lat,z")
    assert sos("fit g.nc --columns lon,lat").refused("a name for each of 'x', 'y', 'z'")


def test_gmts_z_is_the_value_of_a_text_table_too(sos, folder):
    grid().to_dataframe().to_csv("g.csv")
    check("g.csv")
    sos("fit g.csv --mu 0 -o m.json")
    assert sos("eval g.csv -m m.json").refused("--columns z=height or z=elevation or z=_")
    assert sos("fit - --mu 0", "lon,lat,z,V\n0,0,5,1\n").refused("does not give a position")


def test_what_cannot_be_read_is_refused_by_name(sos, monkeypatch):
    grid().to_netcdf("g.nc")
    assert sos("show g.nc").refused("only as a table to fit or as points")
    monkeypatch.setattr(limits, "FIT_ROWS", 400)
    assert sos("fit g.nc --mu 0").refused("more than 400 rows")


@pytest.mark.filterwarnings("ignore::sos_cli.errors.SosWarning")
def test_a_damaged_file_is_refused_or_read(folder):
    grid().to_netcdf("g.nc", format="NETCDF3_CLASSIC")
    whole, rng, refusals = (folder / "g.nc").read_bytes(), np.random.default_rng(0), 0
    for end in (4, 30, 200, len(whole) - 8):
        (folder / "g.nc").write_bytes(whole[:end])
        with pytest.raises(SosError, match=r"g\.nc"):
            read_table("g.nc")
    for place in range(4, 300):
        (folder / "g.nc").write_bytes(whole[:place] + bytes([rng.integers(256)]) + whole[place + 1 :])
        try:
            read_table("g.nc")
        except SosError:
            refusals += 1
    assert refusals > 100


def test_a_depth_is_minus_a_height_and_another_axis_is_named(sos):
    data = grid("T").expand_dims(level=[4.0])
    data.level.attrs = {"units": "km", "positive": "down"}
    data.to_netcdf("g.nc")
    done = sos("eval g.nc -m e.gfc --body wgs84", e_gfc=gfc())
    assert done.column("potential") == pytest.approx(geopotential(LON, LAT[:, None], -4000).ravel(), rel=1e-14)
    grid("T").expand_dims(level=[850, 500]).to_netcdf("g.nc")
    assert sos("eval g.nc -m e.gfc --body wgs84").refused("--columns level=height or level=elevation or level=_")


def test_values_over_terrain_are_a_grid(sos):
    (1000 * grid()).to_netcdf("g.nc")
    sos("eval g.nc --columns lon,lat,height -m e.gfc --body wgs84 -o out.nc", e_gfc=gfc())
    found, heights = xr.load_dataset("out.nc"), 1000 * field(LAT[:, None], LON)
    assert found.potential.values == pytest.approx(geopotential(LON, LAT[:, None], heights), rel=1e-14)
    assert found.height.values == pytest.approx(heights)


def test_kept_times_and_values_keep_their_units(sos):
    dates = np.array(["2003-01-01", "2008-01-01"], "datetime64[ns]")
    data = grid("T").expand_dims(time=dates)
    data["T"].attrs["units"] = "K"
    data.to_netcdf("g.nc")
    sos("eval g.nc -m f.shc --keep -o out.nc", f_shc=shc())
    found = xr.load_dataset("out.nc")
    assert np.array_equal(np.unique(found.time), dates) and found["T"].units == "K"
    once = sos("eval g.nc -m f.shc --keep")
    assert sos("eval - -m f.shc", once.out).column("potential") == pytest.approx(once.column("potential"), rel=1e-14)


def test_a_time_axis_and_pixel_registration_are_kept(sos):
    dates = np.array(["2003-01-01", "2008-01-01"], "datetime64[ns]")
    grid("T").expand_dims(time=dates).assign_attrs(node_offset=1).to_netcdf("g.nc")
    sos("eval g.nc -m f.shc -o out.nc", f_shc=shc())
    found = xr.load_dataset("out.nc")
    assert found.potential.dims == ("time", "lat", "lon") and np.array_equal(found.time, dates)
    assert found.attrs["node_offset"] == 1


@pytest.mark.parametrize(("units", "count"), [("weeks since 2003-01-01", 0), ("months since 2002-01-01", 12)])
def test_a_time_that_cannot_be_read_is_not_replaced(sos, units, count):
    grid("T").expand_dims(time=[count]).assign_coords(time=("time", [count], {"units": units})).to_netcdf("g.nc")
    assert sos("eval g.nc -m f.shc", f_shc=shc()).refused("time", "--epoch")


def test_too_many_points_are_refused_before_any_is_read(sos):
    with netCDF4.Dataset("g.nc", "w") as file:
        for name, size in (("lat", 10_000), ("lon", 20_000)):
            file.createDimension(name, size)
            file.createVariable(name, "f8", name)[:] = np.linspace(-80, 80, size)
        file.createVariable("z", "f8", ("lat", "lon"), zlib=True)
    assert sos("fit g.nc --mu 0").refused("rows, the limit for a fit")
