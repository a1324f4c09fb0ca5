import pytest

from sos_cli import load
from tests.io.tables.forms import AT, EXPECTED, rows


def test_a_gmt_table_without_a_header(sos):
    table = "> segment 1\n" + rows("0\t{nu}\t{v}")
    assert sos("fit t.txt --mu 3", t_txt=table).refused("--columns")
    sos("fit t.txt --mu 3 --columns lon,lat,potential --latitude parametric -o m.json")
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)
