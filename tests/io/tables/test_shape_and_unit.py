import json

import pytest

from tests.io.tables.forms import CLEAN, EXPECTED, FORMS


@pytest.mark.parametrize(
    ("options", "comments"),
    [
        ("--mu 3 --r0 2", "# mu: 5\n"),
        ("--axes 2 1", ""),
        ("--flattening 1/2 --r0 2", ""),
        ("", "# mu: 3\n# r0: 2\n"),
        ("", "# Mu = 3, R0 = 2\n"),
        ("", '"# μ: 3,0",,\n# r0: 2.0,,\n'),
        ("", "% axes: 2 1\n"),
        ("--mu 3", "# r0: 2\n"),
    ],
)
def test_every_way_of_giving_the_shape(sos, options, comments):
    model = json.loads(sos(f"fit t.csv {options} -o -", t_csv=comments + CLEAN).out)
    assert (model["mu"], model["r0"]) == (3, 2)


def test_points_are_converted_to_the_models_unit(sos):
    sos("fit t.csv --mu 3", t_csv=FORMS["mixed units"])
    outcome = sos("eval -", stdin="x [mm],z [mm]\n300,200\n")
    assert outcome.column("x_mm", "potential")[0] == pytest.approx([300, EXPECTED])
    assert "per m" in sos("eval - --gradient", stdin="x [mm],z [mm]\n300,200\n").err
