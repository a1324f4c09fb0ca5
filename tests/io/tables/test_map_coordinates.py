import gzip
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import xarray

from sos_cli import SosError, load, read_table
from sos_cli.io import text_source

UTM = "EPSG:32632"
EAST, NORTH = np.array([418200.0, 419000]), np.array([5098200.0, 5099000])
LON, LAT = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(EAST, NORTH)
DIPOLE = "-m configs/dipole.shc --epoch 2025"


@pytest.fixture
def read(folder):
    def call(header, *columns, **options):
        np.savetxt("t.csv", np.column_stack(np.broadcast_arrays(*columns)), delimiter=",", header=header, comments="")
        return read_table("t.csv", **options)

    return call


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("easting,northing,height", (EAST, NORTH, 900), {"crs": UTM}),
        ("X,Y,Z", (EAST, NORTH, 900), {"crs": 32632}),
        ("x,y,elevation", (EAST, NORTH, 900), {"crs": UTM}),
        ("UTM_N (km),UTM_E (km),gps_alt", (NORTH / 1e3, EAST / 1e3, 900), {"crs": UTM}),
        (f"# crs: {UTM}\n# height: 0.9 km\nx,y", (EAST, NORTH), {}),
        ("# crs: EPSG:32633\nx,y,z", (EAST, NORTH, 900), {"crs": UTM}),
        ("x,y,z", (LON, LAT, 900), {"crs": "EPSG:4326"}),
        ("X,Y,Z,lon,lat", (EAST, NORTH, 900, LON, LAT), {"body": "wgs84"}),
        ("X,Y,Z,lon,lat,height", (3, 4, 5, LON, LAT, 900), {"body": "wgs84"}),
        ("easting,northing,lon,lat,height", (3, 4, LON, LAT, 900), {"crs": UTM}),
    ],
)
def test_a_maps_points_become_geodetic(read, header, columns, options):
    table = read(f"{header},tfa", *columns, [1, 2], **options)
    got = [table.columns[name] for name in ("lat", "lon", "elevation" if "elevation" in header else "height")]
    assert np.array(got) == pytest.approx(np.array([LAT, LON, [900, 900]]), abs=1e-9)
    assert table.spheroid.body.name == "wgs84" and bool(table.spheroid.crs) == ("body" not in options)


def test_an_observatorys_x_y_and_z_stay_components_beside_f(read):
    table = read("lat,lon,X,Y,Z,F", LAT, LON, 2e4, 1e3, 4e4, 4.5e4, body="wgs84")
    assert list(table.columns) == ["lat", "lon", "B_north", "B_east", "B_down", "vector"]


def test_a_height_beside_a_map_in_feet_needs_its_unit(read):
    columns, crs = ([98e4, 99e4], 19e4, 100, 1), "EPSG:2263"
    with pytest.raises(SosError, match="--columns z=z_ft or z=z_m"):
        read("x,y,z,tfa", *columns, crs=crs)
    table = read("x (ft),y,z,tfa", *columns, crs=crs, columns="z=z_ft").columns
    expected = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(98e4, 19e4)
    assert (table["lon"][0], table["lat"][0], table["height"][0]) == pytest.approx((*expected, 30.48), abs=1e-9)


@pytest.mark.parametrize(
    ("header", "options", "words"),
    [
        ("easting,northing,height,tfa", {"body": "wgs84"}, "--crs"),
        ("x,y,z,tfa", {"body": "wgs84"}, "--crs"),
        ("x,y,z,Bx", {"crs": UTM, "vector": True}, "B_east"),
        ("easting,northing,upward,tfa", {"crs": UTM}, "upward=height"),
        ("x,y,z,gravity", {"crs": "local"}, "needs a planet"),
        ("x,y,z,tfa", {"crs": "local", "mu": 0}, "flat frame"),
        ("x,y,z,tfa", {"crs": UTM, "centre": (1, 0, 0)}, "centre"),
    ],
)
def test_a_doubt_about_a_map_is_refused(read, header, options, words):
    with pytest.raises(SosError, match=words):
        read(header, EAST, NORTH, 900, 1, **options)


def test_a_flat_frame_keeps_its_coordinates(read):
    table = read("easting_mm,northing_mm,lat,lon,gravity_anomaly (Gal)", [1, 3], 2, LAT, LON, 5, crs="local")
    assert {name: one[0] for name, one in table.columns.items()} == {"x": 1, "y": 2, "z": 0, "anomaly": 5000}
    assert (table.spheroid.crs, table.spheroid.unit) == ("local", "mm")


def test_projected_points_give_what_geodetic_ones_do(sos):
    place = f"lat={LAT[0]},lon={LON[0]},height=900"
    expected = sos(f"eval {DIPOLE} --field B --frame enu --grid {place}").column("B_east", "B_north", "B_up")
    for points in ("--grid easting=418200,northing=5098200,height=900", "t.csv"):
        done = sos(f"eval {DIPOLE} --field B --crs {UTM} {points}", t_csv="x_km,y,z\n418.2,5098200,900\n")
        assert done.column("B_east", "B_north", "B_up") == pytest.approx(expected, rel=1e-9)
    assert done.out.startswith("x_km,y,z,")
    assert sos(f"eval {DIPOLE} --crs {UTM} t.csv --quantity B_x").refused("--frame cartesian")
    model = load("configs/dipole.shc", epoch=2025)
    model = replace(model, spheroid=replace(model.spheroid, crs=UTM))
    got = model.evaluate("B_up", easting=EAST[:, None], northing=NORTH, height=900)["B_up"]
    assert got.shape == (2, 2) and got[0, 0] == pytest.approx(expected[0, 2], rel=1e-9)


@pytest.mark.parametrize(("code", "x", "y"), [(32632, 418200, 5098200), (2263, 980000, 190000), (27700, 4e5, 3e5)])
def test_a_grid_says_what_its_coordinates_are_and_is_read_back(sos, code, x, y):
    sos(f"eval {DIPOLE} --crs EPSG:{code} --grid x={x}:{x + 100}:50,y={y}:{y + 150}:50,z=900 -o g.nc")
    grid = xarray.load_dataset("g.nc")
    assert pyproj.CRS.from_cf(grid[grid.potential.grid_mapping].attrs).to_epsg() == code
    assert grid.potential.dims == ("y", "x") and grid.x.standard_name == "projection_x_coordinate"
    assert sos(f"eval g.nc {DIPOLE}").column("potential") == pytest.approx(grid.potential.values.ravel(), rel=1e-12)
    table = read_table("g.nc")
    assert (table.spheroid.crs, table.columns["height"][0]) == (f"EPSG:{code}", 900)


GEOSOFT = """/ A survey
/ crs: EPSG:32632
/      X        Y   GPSALT   TFA
/======= ======== ======== =====
//Flight 3
Line  10
 418200 5098200 900 1.5
 418250 5098200 900 *
/ a remark
 418300 5098200 900 3
Tie 10
      *       * 900 4
 418200 5098300 900 5
Line 20.1
Line 10
 418350 5098200 900 6
"""


@pytest.mark.parametrize("repeats", [0, 100])
def test_geosofts_lines_and_dummies(folder, monkeypatch, repeats):
    """With repeats, a line runs across several pieces of the file."""
    monkeypatch.setattr(text_source, "PIECE_BYTES", 512)
    (folder / "t.xyz.gz").write_bytes(gzip.compress((GEOSOFT + " 418350 5098200 900 6\n" * repeats).encode()))
    table = read_table("t.xyz.gz")
    np.testing.assert_equal(table.columns["total_field_anomaly"], [1.5, np.nan, 3, np.nan, 5, 6] + [6] * repeats)
    assert list(table.columns["line"]) == [0, 0, 0, 1, 1, 0] + [0] * repeats
    assert list(table.provenance.lines[:6]) == [7, 8, 10, 12, 13, 16]
    assert table.columns["lat"][0] == pytest.approx(LAT[0], abs=1e-9)
