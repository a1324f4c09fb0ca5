from pathlib import Path

import pytest


@pytest.fixture
def sphere(sos):
    """A model whose exterior is 2/r."""
    sos("fit t.csv --mu 0", t_csv="nu,V\n" + "".join(f"{nu},2\n" for nu in range(-90, 91, 15)))
    return Path("sos-model.json").read_text()
