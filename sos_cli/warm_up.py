"""`python -m sos_cli.warm_up` compiles the kernels of the `fast` extra into Numba's cache, by running each once."""

import os

import numpy as np

from sos_cli import Spheroid, density
from sos_cli.errors import how_to_install
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.basis import Family
from sos_cli.harmonics.fourier import Gridding
from sos_cli.harmonics.series import Series, moments
from sos_cli.surveys.point_sources import PointSources


def run_each_kernel() -> None:
    rng = np.random.default_rng(0)
    points = 2 + rng.random((3, 50))
    x, y, z = points
    for family in Family.SOS, Family.CONFOCAL:
        basis = family.basis(False, Spheroid(1))
        series = Series(basis, np.triu(np.ones((3, 3), np.complex128)))
        series.at(x, y, z)
        series.around_rings(x, z, range(1))
        series.at_point(1)(2.0, 2.0, 2.0)
        moments(basis, (3, 3), points, points[:1])
    gridding = Gridding(x, y, 8, 16)
    gridding.values(gridding.sums([z])[0])
    halo = {"profile": "hernquist", "mass": 1, "scale": 1, "axis_ratio": 0.5}
    galaxy = density([halo, {"profile": "disc", "mass": 1, "scale": 1, "height": 0.1}])
    galaxy.gradient(*points * np.geomspace(0.01, 1e4, 50))
    galaxy.tensor(x, y, z)
    galaxy.gradient(1.0, 0.0, 0.1)
    PointSources(np.zeros(3), np.zeros((1, 3)), np.ones(1), np.ones((1, 3))).at(points.T, 1)


if __name__ == "__main__":
    if not (mark := kernel_loader.compiled_mark()):
        raise SystemExit(f"error: the kernels need Numba: {how_to_install('fast')}")
    os.environ["SOS_KERNELS"] = "numba"
    if hasattr(os, "nice"):
        os.nice(19)
    run_each_kernel()
    mark.parent.mkdir(parents=True, exist_ok=True)
    mark.touch()
