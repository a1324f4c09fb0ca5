"""One gradient at a time, as an orbit integrator asks, against pyshtools and galpy."""

from collections.abc import Callable, Iterator

import numpy as np
import pyshtools
from galpy.potential import TriaxialHernquistPotential

from benchmarks.harness import (
    Result,
    agree,
    best_time,
    exterior_model,
    faster,
    fully_normalised,
    random_coefficients,
    scattered,
    slower,
)
from sos_cli import density

CALLS = 1000


def per_call(work: Callable[..., object], points: np.ndarray) -> tuple[float, np.ndarray]:
    """Each call has a new point, since galpy remembers its last."""
    each = points.T.tolist()
    duration, results = best_time(lambda: [work(*point) for point in each], 4)
    return duration / len(each), np.array(results)


def run() -> Iterator[Result]:
    x, y, z = points = scattered(CALLS)
    rho = np.hypot(x, y)
    for degree in (70, 22):
        coefficients = random_coefficients(degree, degree)
        model, cilm = exterior_model(coefficients), np.asfortranarray(fully_normalised(coefficients))
        spherical = np.array([np.hypot(rho, z), *np.degrees([np.arctan2(z, rho), np.arctan2(y, x)])])
        peer, expected = per_call(
            lambda r, lat, lon, own=cilm: pyshtools.gravmag.MakeGravGridPoint(own, 1, 1, r, lat, lon), spherical
        )
        ours, found = per_call(model.gradient, points)
        agree(np.linalg.norm(found, axis=1), np.linalg.norm(expected, axis=1), 1e-12)
        yield faster(f"one gradient at degree {degree}", ours, "pyshtools", peer)
        confocal = per_call(exterior_model(coefficients, 0.5, "confocal").gradient, points)[0]
        yield slower("… of a confocal series", confocal, "a spherical one", ours)

    model = density([{"profile": "hernquist", "mass": 1, "scale": 1, "axis_ratio": 0.5}], G=1)
    halo = TriaxialHernquistPotential(amp=4, a=1, c=0.5)
    peer, expected = per_call(lambda *at: (halo.Rforce(*at, phi=0.0), halo.zforce(*at, phi=0.0)), np.array([rho, z]))
    ours, found = per_call(model.gradient, np.array([rho, 0 * rho, z]))
    agree(found[:, ::2], expected, 1e-10)
    yield faster("one gradient of a flattened Hernquist density", ours, "galpy", peer)
