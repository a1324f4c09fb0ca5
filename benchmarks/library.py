"""The library's sums and fits, against pyharm, pyshtools and ChaosMagPy."""

from collections.abc import Iterator
from functools import partial
from importlib.resources import files

import chaosmagpy
import numpy as np
import pyharm
import pyshtools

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
from sos_cli import Spheroid, density, fit, load


def pyharm_time(coefficients: np.ndarray, points: np.ndarray) -> tuple[float, np.ndarray]:
    degree = coefficients.shape[1] - 1
    cosines, sines = (part.T[np.triu_indices(degree + 1)] for part in fully_normalised(coefficients))
    harmonics = pyharm.shc.Shc.from_arrays(degree, cosines, sines, np.float64(1), np.float64(1))
    x, y, z = points
    places = pyharm.crd.PointSctr.from_arrays(
        np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x), np.linalg.norm(points, axis=0)
    )
    return best_time(lambda: pyharm.shs.point(places, harmonics, degree), 2)


def axisymmetric() -> Iterator[Result]:
    coefficients, points = random_coefficients(64, 0), scattered(1_000_000)
    zonal = coefficients[0].real

    def with_numpy() -> np.ndarray:
        """The same axisymmetric sum, as a user would write it, in blocks that stay in cache."""
        parts = []
        for x, y, z in np.array_split(points, 250, axis=1):
            inverse = 1 / np.sqrt(x * x + y * y + z * z)
            terms = np.polynomial.legendre.legvander(z * inverse, 64) * np.vander(inverse, 65, increasing=True)
            parts.append(terms @ zonal * inverse)
        return np.concatenate(parts)

    peer, expected = best_time(with_numpy, 2)
    model = exterior_model(coefficients)
    plain, values = best_time(partial(model.potential, *points), 9)
    agree(values, expected, 1e-13)
    yield faster("1e6 points, axisymmetric degree 64", plain, "NumPy's legvander", peer)
    yield slower("… gradient", best_time(partial(model.gradient, *points))[0], "potential", plain)
    for mu in (2, 100):
        model, near = exterior_model(coefficients, mu, "confocal"), scattered(1_000_000, mu)
        confocal = best_time(partial(model.potential, *near))[0]
        yield slower(f"… confocal, mu = {mu}", confocal, "SOS basis", plain)
        gradient = best_time(partial(model.gradient, *near))[0]
        yield slower(f"… confocal gradient, mu = {mu}", gradient, "potential", confocal)


def prolate() -> Iterator[Result]:
    """A needle against the disc of the same aspect, at the low degree where their geometry weighs most."""
    for title, degree, order, method in (
        ("axisymmetric", 8, 0, "potential"),
        ("gradient, full", 16, 16, "gradient"),
    ):
        times = []
        for mu in (30**-2 - 1, 30**2 - 1):
            model = exterior_model(random_coefficients(degree, order), mu, "confocal")
            times.append(best_time(partial(getattr(model, method), *scattered(50_000 if order else 10**6, mu)))[0])
        yield slower(f"prolate, 30 to 1, {title} degree {degree}", times[0], "oblate", times[1])


def all_orders() -> Iterator[Result]:
    coefficients, points = random_coefficients(120, 120), scattered(100_000)
    peer, expected = pyharm_time(coefficients, points)
    ours, values = best_time(partial(exterior_model(coefficients).potential, *points))
    agree(values, expected, 1e-13)
    yield faster("1e5 points, full degree 120", ours, "pyharm", peer)


def global_grid() -> Iterator[Result]:
    """The potential and the three components of gravity, on the ellipsoid."""
    earth, coefficients = Spheroid.from_flattening(1 / 298.257223563), random_coefficients(360, 360)
    cilm = fully_normalised(coefficients)
    flattening = 1 - earth.polar_radius
    peer, (radial, _, _, _, potential) = best_time(
        lambda: pyshtools.gravmag.MakeGravGridDH(cilm, 1.0, 1.0, a=1.0, f=flattening, lmax=360, normal_gravity=0), 3
    )
    rings, meridians = potential.shape  # 722 by 1444: the nearest to 0.25° that holds degree 360
    chi, lon = (rings // 2 - np.arange(rings)[:, None]) * 180 / rings, 360 * np.arange(meridians) / meridians
    model = exterior_model(coefficients, earth.mu)
    ours, found = best_time(partial(model.evaluate, "potential,gradient", chi=chi, lon=lon, frame="cylindrical"), 3)
    agree(found["potential"], potential, 1e-12)
    agree(found["grad_rho"] * np.cos(np.radians(chi)) + found["grad_z"] * np.sin(np.radians(chi)), radial, 1e-11)
    yield faster("0.25° global grid, degree 360, with gradient", ours, "pyshtools", peer)


def igrf() -> Iterator[Result]:
    """Both give B_r, B_theta and B_lon, from the copy of IGRF-14 in ppigrf."""
    path, points = str(files("ppigrf") / "IGRF14.shc"), 6.4e6 * scattered(100_000)
    radius = np.linalg.norm(points, axis=0)
    theta, lon = np.degrees([np.arccos(points[2] / radius), np.arctan2(points[1], points[0])])
    gauss = chaosmagpy.chaos.BaseModel.from_shc(path).synth_coeffs(26.5 * 365.25)
    peer, expected = best_time(lambda: chaosmagpy.model_utils.synth_values(gauss, radius / 1e3, theta, lon))
    ours, values = best_time(partial(load(path, epoch=2026.5).field, *points, frame="spherical"), 15)
    agree(values.T, np.array(expected), 1e-12)
    yield faster("IGRF's field at 1e5 scattered points", ours, "ChaosMagPy", peer)


def scattered_fit() -> Iterator[Result]:
    coefficients, points = random_coefficients(40, 40), scattered(10_000)
    x, y, z = points / np.linalg.norm(points, axis=0)
    lat, lon = np.degrees([np.arcsin(z), np.arctan2(y, x)])
    values = exterior_model(coefficients).potential(x, y, z)
    peer, (expected, _) = best_time(lambda: pyshtools.expand.SHExpandLSQ(values, lat, lon, 40, norm=2), 2)
    ours, model = best_time(lambda: fit(Spheroid(0), values, nu=lat, lon=lon, degree=40, exterior=True), 3)
    found = model.coefficients()
    agree(found["a_nE"], expected[(found["m"] < 0).astype(int), found["n"], np.abs(found["m"])], 1e-12)
    yield faster("fit of 1e4 scattered points, full degree 40", ours, "pyshtools", peer)


def long_sum() -> Iterator[Result]:
    models = [density([{"profile": "plummer", "mass": 1, "scale": 1 + k / 100}], G=1) for k in range(400)]
    few, many = (best_time(partial(sum, models[:count]), 2)[0] for count in (100, 400))
    yield slower("`sum` of 400 densities", many, "100 of them", few)


def run() -> Iterator[Result]:
    for benchmark in (axisymmetric, prolate, all_orders, global_grid, igrf, scattered_fit, long_sum):
        yield from benchmark()
