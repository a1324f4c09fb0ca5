import pytest

from tests.io.results.uniform_field import GRID


@pytest.fixture(autouse=True)
def uniform_field(sos):
    sos("inclusion --mu 0 --r0 1.1 --permittivity 1 1 --field 0.1 0.2 0.3", g_yaml=GRID)
