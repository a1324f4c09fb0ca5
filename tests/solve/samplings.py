"""Ways to sample the surface, and charges that each of them can resolve."""

import numpy as np
import pytest

from tests.closed_forms import Charge, random_angles


def globe(rings, meridians):
    """With both poles repeated and both of ±180, shuffled."""
    nu, lon = (a.ravel() for a in np.meshgrid(np.linspace(-90, 90, rings), np.linspace(-180, 180, meridians + 1)))
    order = np.random.default_rng(0).permutation(len(nu))
    return nu[order], lon[order]


MU = 0.3
NU = np.linspace(-90, 90, 91)
LAYOUTS = {
    "meridian": (NU, 0 * NU),
    "rings": tuple(a.ravel() for a in np.meshgrid(np.linspace(-90, 90, 41), np.arange(0, 360, 12.0))),
    "scattered": random_angles(1100),
}
every_way = pytest.mark.parametrize(("layout", "basis"), [(k, b) for k in LAYOUTS for b in ("sos", "confocal")])


def source_for(side, layout):
    """A charge on the other side, off the axis if the layout can see that."""
    sideways = layout != "meridian"
    return Charge(0.05 * sideways, 0.03 * sideways, 0.1) if side == "exterior" else Charge(2 * sideways, -sideways, 5)
