import numpy as np
import pytest

from sos_cli import Spheroid, inclusion


@pytest.fixture
def model():
    """A conducting unit sphere in a unit field along z."""
    return inclusion(Spheroid(0), permittivity=(np.inf, 1), field=(0, 0, 1))
