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
