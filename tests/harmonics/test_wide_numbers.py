from decimal import Decimal

from sos_cli.harmonics.wide_numbers import powers, to_text


def test_wide_numbers_pass_the_range_of_a_double():
    mantissa, exponent = powers(6378137.0, 400).at(400)
    assert abs(Decimal(to_text(float(mantissa), int(exponent))) / Decimal(6378137) ** 400 - 1) < 1e-13
    assert to_text(0.75, 2) == "3.0"
