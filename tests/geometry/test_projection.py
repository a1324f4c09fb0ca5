import sys

import numpy as np
import pytest

from sos_cli import SosError, Spheroid
from sos_cli.geometry import projection
from sos_cli.geometry.frames import to_frame
from sos_cli.geometry.points import locate
from sos_cli.geometry.projection import flat_frame, map_unit, projected, unprojected, with_crs


def test_web_mercator_has_its_closed_form():
    lat, lon = np.array([-40.0, 10, 60]), np.array([-100.0, 5, 170])
    x, y = 6378137 * np.radians(lon), 6378137 * np.arcsinh(np.tan(np.radians(lat)))
    columns = unprojected("EPSG:3857", {"x": x, "y": y, "z": np.full(3, 500.0)}, "km")
    assert np.array(list(columns.values())) == pytest.approx(np.array([lat, lon, [0.5] * 3]), abs=1e-9)
    spheroid = with_crs(None, "EPSG:3857")
    assert np.array(projected(spheroid, lat, lon)) == pytest.approx(np.array([x, y]), abs=1e-4)
    assert (spheroid, map_unit(spheroid)) == (Spheroid.from_body("wgs84"), "m")


def test_a_flat_frames_east_north_and_up_are_x_y_and_z():
    positions = {"x": np.array([1.0, 5]), "y": np.array([2.0, 3]), "z": np.array([7.0, 7])}
    frame = flat_frame(positions, "mm")
    points = locate(frame, positions)
    enu = to_frame(frame, points, frame.placement.vector_in_body(1, 2, 3), "enu")
    assert np.transpose(enu) == pytest.approx(np.array([[1, 2, 3]] * 2), abs=1e-4)
    assert points.geodetic(frame)[1] == pytest.approx(4, abs=1e-4)


@pytest.mark.parametrize(
    ("body", "crs", "words"),
    [
        ("mars", "EPSG:32632", "not the Earth's"),
        ("wgs84", "EPSG:4978", "Geocentric"),
        ("wgs84", "+proj=eqc +R=1737400", "not a system of the Earth"),
        ("wgs84", "nowhere", "not known"),
        ("wgs84", "local", "flat frame"),
    ],
)
def test_a_system_that_does_not_suit_the_shape_is_refused(body, crs, words):
    with pytest.raises(SosError, match=words):
        with_crs(Spheroid.from_body(body), crs)


@pytest.mark.parametrize(
    ("crs", "columns", "words"),
    [
        (None, {"easting": 5e5, "northing": 5e6}, "--crs"),
        ("local", {"lat": 1, "lon": 2}, "x,y,z"),
        ("EPSG:32632", {"easting": 5e6, "northing": 5e5}, "which is which"),
        ("EPSG:32632", {"x": 4.4e6, "y": 6e5, "z": 4.55e6}, "Earth-centred"),
    ],
)
def test_positions_that_do_not_suit_the_system_are_refused(crs, columns, words):
    with pytest.raises(SosError, match=words):
        unprojected(crs, {name: np.array([value], dtype=float) for name, value in columns.items()}, "m")


def test_without_pyproj_the_extra_is_named_and_a_flat_frame_works(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    projection._system.cache_clear()
    with pytest.raises(SosError, match=r"sos-cli\[maps\]"):
        with_crs(None, "EPSG:32632")
    assert list(unprojected("local", {"easting": np.ones(1), "northing": np.ones(1)}, None)) == ["x", "y", "z"]
