import pytest

LAT, LON = 51 + 28 / 60 + 38.5 / 3600, -0.5


@pytest.mark.parametrize(
    "row",
    [
        "51:28:38.5,-0:30",
        "51°28'38.5\"N,0°30'W",
        '"51° 28\' 38.5"" N","0° 30\' 0"" W"',
        "51°28′38.5″,−0°30′",
        "N51d28m38.5s,W0.5",
        "51 28 38.5 N,0 30 00 W",
        "51 28 38.5,-0 30 00",
        "51º28’38,5”;0,5°W",
        "51:28:38.5N 000:30:00W",
    ],
)
def test_minutes_and_seconds_are_read(sos, row):
    separator = ";" if ";" in row else "," if "," in row else " "
    outcome = sos("convert - --mu 0 --to geodetic", f"A title\nlat{separator}lon\n{row}\n{row}\n")
    assert outcome.column("lat", "lon")[1] == pytest.approx([LAT, LON], abs=1e-13)


@pytest.mark.parametrize("row", ["51:78:00,0", "51.5:10,0", "51:28E,0", "-51:28S,0", "0,N10W", "1:2:3:4,0", "5 1.5,0"])
def test_what_is_no_angle_is_refused(sos, row):
    assert sos("convert - --mu 0", f"lat,lon\n{row}\n").refused("line 2", "not a number")


def test_minutes_in_a_column_of_their_own_are_not_dropped(sos):
    assert sos("convert - --mu 0", "lat_deg,lat_min,lon_deg,lon_min,h\n51,28,0,30,0\n").refused("'lat_min'", "51:28:38")
