import mpmath as mp
import numpy as np
import pytest

from sos_cli import Spheroid
from sos_cli.harmonics.basis import Family
from sos_cli.harmonics.derivative import gradient_tables
from tests import closed_forms as exact


@pytest.mark.parametrize(
    ("n", "m", "orders"), [(3, 0, range(1)), (1, 1, range(3)), (6, 1, range(1, 2)), (6, 5, range(4, 7))]
)
@pytest.mark.parametrize("growing", [True, False])
@pytest.mark.parametrize(("family", "mu"), [(Family.SOS, 2), *((Family.CONFOCAL, mu) for mu in (2, 1e6, -0.9))])
def test_tables_of_the_gradient_match_mpmath(family, mu, growing, n, m, orders):
    basis = family.basis(growing, Spheroid(mu))
    points = exact.surface(mu, np.array([-89.999, -20, 3, 55]), radius=0.99 if growing else 1.01)
    # On the meridian lon = 0, the gradient of (cos + sin)(m lon) T is (∂T/∂rho, m T/rho, ∂T/∂z).
    _, expected = exact.with_gradient(exact.harmonic(basis, n, m, mp.mpc(1, -1)), points)
    tables = gradient_tables(basis, points[0], points[2], 6, orders)
    found = np.transpose([table[n - orders.start, m - orders.start] for table in tables])
    assert exact.relative_error(found, expected) < 1e-12
