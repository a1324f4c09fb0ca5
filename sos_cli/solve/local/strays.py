"""One mistyped position stretches a patch or hides it, and one mistyped height sinks all the sources."""

from collections.abc import Mapping

import numpy as np

from sos_cli.arrays import Flags, Floats
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.parts.patch import geodetic
from sos_cli.solve.local.ground import is_patch
from sos_cli.solve.observations.measurements import Measurements

STRAY = 10  # times as far as nine samples in ten


def in_local_fit(spheroid: Spheroid, points: Floats) -> list[str]:
    """A warning of the first, if there is any."""
    (is_far, reach), height = _lie_far(points), geodetic(spheroid, points)[2]
    depths = np.median(height) - height
    is_low = depths > max(STRAY * np.quantile(np.abs(depths), 0.9), 0.01 * reach * spheroid.r0)
    return [
        f"{_named(spheroid, point)} lies far from the rest, or far below them, which coarsens the fit. "
        "Check its position"
        for point in points[is_far | is_low][:1]
    ]


def in_global_fit(measured: Measurements, places: Mapping[str, Floats]) -> list[str]:
    """A warning of the first, if the rest cover a patch."""
    spheroid, points = measured.spheroid, measured.equations.points
    is_far = _lie_far(points)[0]
    rest = measured.rows[~is_far]
    if not (is_far.any() and is_patch(spheroid, {name: places[name][rest] for name in places}, measured.is_geodetic)):
        return []
    return [
        f"{_named(spheroid, points[is_far][0])} lies far from the patch that nearly all the rest cover, so the fit "
        "is global. Check its position"
    ]


def _lie_far(points: Floats) -> tuple[Flags, float]:
    """Which of [point, axis] lie far from the rest; and how far the rest reach."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    reach = float(np.quantile(distances, 0.9))
    return distances > STRAY * reach, reach


def _named(spheroid: Spheroid, point: Floats) -> str:
    (lat,), (lon,), (height,) = geodetic(spheroid, point[None])
    return f"the sample at lat = {lat:.7g}°, lon = {lon:.7g}°, height = {height:.5g}"
