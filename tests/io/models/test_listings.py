from decimal import Decimal

import numpy as np
import pytest

from sos_cli.harmonics.wide_numbers import Wide
from sos_cli.io.models.listings import _wide_cells


@pytest.mark.parametrize("exponents", [range(-1100, -1000), range(1000, 1100), range(-90_000, 90_000, 997)])
def test_coefficients_beyond_a_double_keep_its_digits(exponents):
    mantissas = np.random.default_rng(0).uniform(-3, 3, len(exponents)) * (np.arange(len(exponents)) % 9 > 0)
    cells = _wide_cells(Wide(mantissas, np.array(exponents)))
    for cell, mantissa, exponent in zip(cells, mantissas.tolist(), exponents, strict=True):
        exact = Decimal(mantissa) * Decimal(2) ** exponent
        assert abs(Decimal(str(cell)) - exact) <= Decimal("5e-16") * abs(exact)
        assert not exact or 1 <= abs(float(str(cell).partition("e")[0])) < 10 or isinstance(cell, float)
