import numpy as np
import pytest

from sos_cli import load
from sos_cli.io import text_source
from tests.io.tables.forms import AT, CLEAN, EXPECTED, FORMS


@pytest.mark.parametrize("form", ["utf-16", "cp1252", "text columns", "decimal commas", "empty rows"])
def test_pieces_may_end_anywhere(sos, monkeypatch, form):
    monkeypatch.setattr(text_source, "PIECE_BYTES", 331)
    assert "25 in t.txt" in sos("fit t.txt --mu 3 -o m.json", t_txt=FORMS[form]).err
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


def test_a_row_without_a_position_keeps_the_rows_aligned(sos):
    sos("fit t.csv --mu 3", t_csv=CLEAN)
    outcome = sos("eval - --gradient", stdin="x,z,name\n0.3,0.2,a\n,0.2,b\n,,\n#N/A,1,c\n\n0.3,0.2,d\n,,\n")
    assert outcome.column("potential") == pytest.approx([EXPECTED, np.nan, np.nan, np.nan, EXPECTED], nan_ok=True)
    assert "3 of 5 rows have no position" in outcome.err


@pytest.mark.parametrize("header", ["", "x y z\n"])
def test_numbers_that_touch_in_fixed_columns_are_parted(sos, header):
    points = [[1.5, -2.25, 3.0], [6800.0, -3627.36, -1672.8], [-1.0, 12345.67, 98765.43], [1.0, 2.0, -4444.44]]
    text = header + "".join("{:8.2f}{:8.2f}{:8.2f}\n".format(*point) for point in points)
    outcome = sos("convert - --mu 0 --to cartesian" + " --columns x,y,z" * (not header), text)
    assert outcome.column("x", "y", "z").tolist() == points


def test_a_range_in_a_full_row_stays_one_cell(sos):
    outcome = sos("convert - --mu 0 --to cartesian", "band x z\n0.5-1.0 1 2\n1.0-1.5 3 4\n")
    assert outcome.column("x").tolist() == [1, 3]


def test_a_row_of_totals_is_no_sample(sos):
    assert sos("fit - --mu 0", "site,lat,V\na,10,1\nb,20,1\nTotal,30,2\n").refused("line 4", "totals")
