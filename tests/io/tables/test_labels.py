import pytest


def test_labels_with_a_direction_are_read(sos):
    outcome = sos("convert - --mu 0 --to spherical", stdin="Latitude_N,lon_dd\n20,30\n")
    assert outcome.column("chi", "lon")[0] == pytest.approx([20, 30])


@pytest.mark.parametrize("header", ["Latitude,Longitude,Radius", "lat,lon,r"])
def test_a_latitude_beside_a_radius_is_geocentric_unless_said_otherwise(sos, header):
    line, table = "convert - --mu 3 --to cartesian", f"{header}\n30,90,2\n"
    assert sos(line, stdin=table).column("x", "y", "z")[0] == pytest.approx([0, 3**0.5, 1])
    assert sos(f"{line} --latitude geodetic", stdin=table).refused("--latitude geocentric")
    assert sos(line, stdin="geodetic latitude,lon,r\n30,90,2\n").refused("--latitude geocentric")
