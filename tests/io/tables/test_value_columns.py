import numpy as np
import pytest

from sos_cli import load
from tests.closed_forms import as_csv
from tests.io.tables.forms import AT, BODY, EXPECTED, NU, V, rows


def test_value_picks_a_column(sos):
    assert sos("fit t.csv --mu 3", t_csv=as_csv(nu=NU, a=0 * V, b=V)).refused("--value", "'a', 'b'")
    sos("fit t.csv --mu 3 --value B -o m.json")
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


def test_sigma_is_converted_to_the_unit_of_the_values(sos):
    sos("fit t.csv --mu 0 --degree 0 --covariance", t_csv="nu,V (V),sigma (mV)\n" + rows("{nu},1,5"))
    assert load("sos-model.json").sigma(0, 0, 0) == pytest.approx(5e-3 / np.sqrt(len(NU)))


def test_a_field_is_not_fitted_as_the_potential_in_silence(sos):
    assert "that of a field" in sos("fit t.csv --mu 3", t_csv="nu,es.normE (V/m)\n" + BODY).err
