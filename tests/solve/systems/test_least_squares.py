import numpy as np
import pytest

from sos_cli.solve.systems.least_squares import LeastSquares

RNG = np.random.default_rng(0)
MATRIX, VALUES = RNG.normal(size=(30, 90)), RNG.normal(size=(2, 90))


@pytest.mark.parametrize("is_ill_conditioned", [False, True])
@pytest.mark.parametrize("columns", [1, 12, 30])
def test_the_leading_columns_are_solved_from_the_factor_of_them_all(columns, is_ill_conditioned):
    whole = LeastSquares(lambda part: MATRIX[:, part], VALUES, np.zeros(30), is_ill_conditioned=is_ill_conditioned)
    expected, squares, *_ = np.linalg.lstsq(MATRIX[:columns].T, VALUES.T, rcond=None)
    coefficients, residuals = whole.leading(columns).solution()
    assert coefficients == pytest.approx(expected.T, abs=1e-13)  # the condition number is 4
    assert np.sum(residuals**2, axis=1) == pytest.approx(squares, rel=1e-13)
    assert whole.leading(columns).unexplained == pytest.approx(squares.sum(), rel=1e-13)
