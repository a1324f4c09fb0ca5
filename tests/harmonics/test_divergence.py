import numpy as np
import pytest

from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.divergence import Growth
from sos_cli.harmonics.series import Series


@pytest.mark.parametrize("degree", [100, 900])
def test_growth_begins_at_the_sphere_of_the_sources_at_every_latitude(degree):
    """Each degree has the same power on the sphere of radius 0.98, as point masses there would give it."""
    n = np.arange(degree + 1)
    real, imaginary = np.triu(np.random.default_rng(0).normal(size=(2, degree + 1, degree + 1)))
    growth = Growth(Series(Basis.spherical(False, 1.0), (real + 1j * imaginary) * 0.98**n / np.sqrt(2 * n + 1)))
    # Over the three quarters of the degrees between the bands, 1/degree in the radius changes the power by e^1.5.
    assert growth.radius == pytest.approx(0.98, rel=1 / degree)
    latitudes = np.radians([0, 30, 60, 85, 90])
    ring = np.array([np.cos(latitudes), np.sin(latitudes)])
    assert growth.shares(*0.98 * (1 - 3 / degree) * ring).all()
    assert not growth.shares(*0.98 * (1 + 3 / degree) * ring).any()
