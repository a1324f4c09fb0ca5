import pytest

from sos_cli import Spheroid, fit, nodes
from tests.closed_forms import surface


@pytest.mark.parametrize(("degree", "order"), [(0, 0), (12, 0), (1, 1), (5, 3)])
def test_nodes_resolve_their_degree_without_a_warning(degree, order):
    places = nodes(degree, order)
    x, y, z = surface(100, places["nu"], places.get("lon", 0.0))
    summary = fit(Spheroid(100), (10 * z) ** (degree - order) * ((x + 1j * y) ** order).real, **places).summary()
    assert (summary["exterior"]["degree"], summary["exterior"]["order"] >= order) == (degree, True)
    assert summary["exterior"]["error_estimate"] < 1e-13
