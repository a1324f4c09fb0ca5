"""Large fits through the Python API, one side, against ducc0, ChaosMagPy and our own simpler cases."""

import shlex
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import ducc0
import numpy as np
from chaosmagpy.model_utils import design_gauss
from scipy.linalg import blas, solve

from benchmarks.harness import Result, agree, best_time, exterior_model, faster, process, seconds, slower
from benchmarks.harness import random_coefficients as planet
from sos_cli import Model, SosWarning, Spheroid, fit
from sos_cli.machine import thread_count

SPHERE = Spheroid(0)


def on_sphere(count: int, degree: int, top: float = 90) -> dict[str, np.ndarray]:
    """Random points up to the latitude `top`, with the values of a field that ends at this degree."""
    rng = np.random.default_rng(count)
    sine = np.sin(np.radians(top)) * rng.uniform(-1, 1, count)
    nu, lon = np.degrees(np.arcsin(sine)), rng.uniform(0, 360, count)
    places = np.radians([90 - nu, lon]).T.copy()
    settings = {"lmax": degree, "spin": 0, "epsilon": 3e-13, "nthreads": thread_count()}
    values = ducc0.sht.synthesis_general(alm=as_ducc0(planet(degree, degree))[None], loc=places, **settings)[0]
    return {"potential": values, "nu": nu, "lon": lon}


def as_ducc0(coefficients: np.ndarray) -> np.ndarray:
    """Orthonormal complex coefficients with the Condon–Shortley phase, order by order."""
    m, n = np.triu_indices(len(coefficients))
    return coefficients[m, n] * np.sqrt(4 * np.pi / (2 * n + 1) / np.where(m, 2, 1)) * (-1.0) ** m


def coefficients_of(model: Model, degree: int) -> np.ndarray:
    found, table = model.coefficients(degree), np.zeros((degree + 1, degree + 1), dtype=complex)
    np.add.at(table, (np.abs(found["m"]), found["n"]), found["a_nE"] * np.where(found["m"] < 0, -1j, 1))
    return table


def by_ducc0(data: dict[str, np.ndarray], degree: int, steps: int = 1000) -> tuple[Any, ...]:
    places = np.radians([90 - data["nu"], data["lon"]]).T.copy()
    settings = {"lmax": degree, "spin": 0, "maxiter": steps, "epsilon": 1e-10, "nthreads": thread_count()}
    return ducc0.sht.pseudo_analysis_general(map=data["potential"][None], loc=places, **settings)


def fitted(data: dict[str, np.ndarray], degree: int | None) -> Model:
    return fit(SPHERE, **data, degree=degree, exterior=True)


def peak_memory(call: str) -> str:
    """Of a process that makes the data and fits them."""
    code = f"from benchmarks.fits import *; {call}"
    return f"{process(f'{shlex.quote(sys.executable)} -c {shlex.quote(code)}', 1)[1]:.0f} MB"


def scattered() -> Iterator[Result]:
    for count, degree in ((1_000_000, 120), (50_000, 60), (1_000_000, 360)):
        data, repeats, work = on_sphere(count, degree), 1 if degree > 200 else 3, f"{count:.0e} points, degree {degree}"
        peer, (theirs, *_) = best_time(partial(by_ducc0, data, degree), repeats)
        ours, model = best_time(partial(fitted, data, degree), repeats)
        agree(theirs[0], as_ducc0(planet(degree, degree)), 1e-8)
        agree(coefficients_of(model, degree), planet(degree, degree), 1e-12)
        yield faster(f"fit of {work.replace('e+0', 'e')}", ours, "ducc0", peer)
        if degree > 200:
            yield Result("… peak memory", peak_memory(f"fitted(on_sphere({count}, {degree}), {degree})"), "", "")
            continue
        for title, noise in (("", 0), (", with noise", 1e-6)):
            noisy = data | {"potential": data["potential"] + noise * np.random.default_rng(0).normal(size=count)}
            given = best_time(partial(fitted, noisy, degree), 2)[0]
            chosen, model = best_time(partial(fitted, noisy, None), 1)
            agree(coefficients_of(model, degree), planet(degree, degree), 1e-12 + noise)
            yield slower(f"… the degree chosen from the data{title}", chosen, "given", given)


def growth() -> Iterator[Result]:
    counts = (100_000, 1_000_000, 10_000_000)
    times = [best_time(partial(fitted, on_sphere(count, 60), 60), 1)[0] for count in counts]
    for power, ours, before in zip((6, 7), times[1:], times, strict=False):
        row = slower(f"fit of 1e{power} points, degree 60", ours, "a tenth", before)
        yield row._replace(ours=f"{row.ours}, {peak_memory(f'fitted(on_sphere(10**{power}, 60), 60)')}")


def grids() -> Iterator[Result]:
    for step, degree in ((2, 60), (0.5, 240)):
        nu, lon = (axis.ravel() for axis in np.meshgrid(np.arange(-90, 90.1, step), np.arange(0, 360, step)))
        cosine, rng = np.cos(np.radians(nu)), np.random.default_rng(0)
        points = cosine * np.cos(np.radians(lon)), cosine * np.sin(np.radians(lon)), np.sin(np.radians(nu))
        whole = {"potential": exterior_model(planet(degree, degree)).potential(*points), "nu": nu, "lon": lon}
        spoilt = {
            "1% missing": {"potential": np.where(rng.random(len(nu)) < 0.01, np.nan, whole["potential"])},
            "sigma varying threefold": {"sigma": 1e-12 * rng.uniform(1, 3, len(nu))},
        }
        peer = best_time(partial(fitted, whole, degree), 2)[0]
        for title, change in spoilt.items():
            ours, model = best_time(partial(fitted, whole | change, degree), 2)
            agree(coefficients_of(model, degree), planet(degree, degree), 1e-12)
            yield slower(f"fit of a {step}° grid, degree {degree}, {title}", ours, "the whole grid", peer)


def polar_gaps() -> Iterator[Result]:
    data, truth = on_sphere(200_000, 120, top=83.5), exterior_model(planet(120, 120))
    peer, (theirs, reason, steps, *_) = best_time(partial(by_ducc0, data, 120, 200), 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SosWarning)
        ours, model = best_time(partial(fitted, data, 120), 1)
    angle, lon = np.radians(np.linspace(0, 180, 3601)), np.arange(3601) * 2.4
    points = np.sin(angle) * np.cos(lon), np.sin(angle) * np.sin(lon), np.cos(angle)
    errors, stated = np.abs(model.potential(*points) - truth.potential(*points)), model.error(*points)
    if np.any(errors > stated) or any("converged" in str(warning.message) for warning in caught):
        raise SystemExit("the fit across the polar gaps has not converged, or is not within its error")
    off = np.abs(theirs[0] - as_ducc0(planet(120, 120))).max()
    outcome = f"{'not ' * (reason == 7)}converged in {steps} steps, a coefficient off by {off:.0e}"
    figure = f"off by {errors.max():.0e}, within its stated {stated.max():.0e}"
    yield Result(
        "fit of 2e5 points, degree 120, polar gaps of 6.5°", seconds(ours), f"ducc0, {seconds(peer)}: {outcome}", figure
    )


def survey() -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Vectors from 300 to 700 km above the Earth, in its radius; and their Gauss coefficients."""
    data, gauss = on_sphere(200_000, 1), planet(60, 60)
    gauss[0, 0] = 0
    radius, theta, lon = np.random.default_rng(0).uniform(1.047, 1.11, 200_000), 90 - data["nu"], data["lon"]
    across = radius * np.sin(np.radians(theta))
    points = across * np.cos(np.radians(lon)), across * np.sin(np.radians(lon)), radius * np.cos(np.radians(theta))
    field = exterior_model(gauss).field(*points, frame="spherical").T
    return dict(zip(("r", "theta", "lon", "Br", "Btheta", "Bphi"), (radius, theta, lon, *field), strict=True)), gauss


def by_chaosmagpy(data: dict[str, np.ndarray]) -> np.ndarray:
    gram, right = np.zeros((3720, 3720), order="F"), np.zeros(3720)
    for part in np.array_split(np.arange(200_000), 100):
        designs = design_gauss(6371.2 * data["r"][part], data["theta"][part], data["lon"][part], 60)
        for design, name in zip(designs, ("Br", "Btheta", "Bphi"), strict=True):
            gram = blas.dsyrk(1.0, np.asfortranarray(design.T), beta=1.0, c=gram, overwrite_c=True)
            right += data[name][part] @ design
    return solve(gram, right, assume_a="pos")


def vectors() -> Iterator[Result]:
    data, gauss = survey()
    ours, model = best_time(partial(fitted, data, 60), 1)
    peer, theirs = best_time(partial(by_chaosmagpy, data), 0)
    agree(coefficients_of(model, 60), gauss, 1e-11)
    agree(model.coefficients()["a_nE"][1:], theirs, 1e-9)
    yield faster("fit of 2e5 vectors at varying heights, degree 60", ours, "ChaosMagPy's normal equations", peer)
    yield Result("… peak memory", peak_memory("fitted(survey()[0], 60)"), "", "")


def run() -> Iterator[Result]:
    for benchmark in (scattered, growth, grids, polar_gaps, vectors):
        yield from benchmark()
