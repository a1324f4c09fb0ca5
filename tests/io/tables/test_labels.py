import pytest


def test_labels_with_a_direction_are_read(sos):
    outcome = sos("convert - --mu 0 --to spherical", stdin="Latitude_N,lon_dd\n20,30\n")
    assert outcome.column("chi", "lon")[0] == pytest.approx([20, 30])
