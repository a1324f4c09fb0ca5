import pytest

from tests.io.tables.forms import CLEAN


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("lat,elevation", "height"),
        ("lat,heigth", "height"),
        ("lat,glon", "lon"),
        ("x,y_pos,z", "y"),
        ("lat,year", None),
    ],
)
def test_a_coordinate_under_an_unknown_name_is_not_dropped_in_silence(sos, header, name):
    sos("fit t.csv --mu 3", t_csv=CLEAN)
    outcome = sos("eval -", stdin=f"{header}\n" + ",".join("2" * len(header.split(","))))
    assert f"{name} is taken as 0" in outcome.err if name else outcome.err == ""
