import json

import pytest

from tests.closed_forms import as_csv, surface
from tests.io.tables.forms import CLEAN, NU, V, X, Z, rows


@pytest.mark.parametrize(
    ("mu", "digits", "tolerance"), [(3, 17, 1e-14), (3, 6, 1e-5), (0, 6, 0), (1e6, 17, 1e-14), (-0.75, 6, 1e-5)]
)
def test_the_points_give_the_shape(sos, mu, digits, tolerance):
    x, _, z = surface(mu, NU, radius=7)
    table = "rho,z,V\n" + rows(f"{{a:.{digits}g}},{{b:.{digits}g}},1", a=x, b=z)
    outcome = sos("fit t.csv -o -", t_csv=table)
    assert json.loads(outcome.out)["mu"] == pytest.approx(mu, rel=tolerance, abs=0)
    assert "from the points" in outcome.err and "warning" not in outcome.err


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (CLEAN, ["no shape", "--mu", "--axes", "--flattening", "--body", "# mu"]),
        (as_csv(x=1e150 * X, z=Z, V=V), ["no shape", "limits"]),
        (as_csv(x=X + 0.1, z=Z, V=V), ["no shape", "do not lie on"]),
    ],
)
def test_no_shape(sos, table, words):
    assert sos("fit t.csv", t_csv=table).refused(*words)
