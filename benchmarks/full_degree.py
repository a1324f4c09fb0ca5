"""A gravity model of degree 2190, as EGM2008 is, against pyharm and ducc0. Each job is also run at a tenth."""

import shlex
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import ducc0
import numpy as np
import pyharm

from benchmarks.harness import (
    EARTH,
    SOS,
    Result,
    agree,
    best_time,
    faster,
    kernels,
    process,
    seconds,
    slower,
    write_invented_earth,
)
from sos_cli import Model, Spheroid, load
from sos_cli.machine import thread_count

DEGREE, POINTS = 2190, 1_000_000
DIRECT_POINTS = 1000  # so few are summed term by term, and their time is scaled


def reading(path: Path, degree: int) -> Result:
    ours = best_time(partial(load, path), 2)[0]
    peer = best_time(partial(pyharm.shc.Shc.from_file, "gfc", str(path), degree), 2)[0]
    return slower(f"read a .gfc of degree {degree}, {path.stat().st_size / 1e6:.0f} MB", ours, "pyharm", peer)


def for_ducc(cilm: np.ndarray) -> np.ndarray:
    """Orthonormal complex coefficients, with the Condon–Shortley phase, by order and then degree."""
    m, n = np.triu_indices(cilm.shape[1])
    return ((cilm[0, n, m] - 1j * cilm[1, n, m]) * (-1.0) ** m * np.sqrt(np.where(m, 2, 4) * np.pi))[None]


def grids(model: Model, path: Path, alm: np.ndarray) -> Iterator[Result]:
    lat, lon = np.linspace(90, -90, 2161), np.arange(4320) / 12
    flattening, sine = EARTH.body.flattening, np.sin(np.radians(lat))
    normal = EARTH.r0 / np.sqrt(1 - flattening * (2 - flattening) * sine**2)
    rho, z = normal * np.cos(np.radians(lat)), normal * (1 - flattening) ** 2 * sine
    grid = pyharm.crd.PointGrid.from_arrays(np.arctan2(z, rho), np.radians(lon), np.hypot(rho, z))
    coefficients = pyharm.shc.Shc.from_file("gfc", str(path), DEGREE)
    peer, expected = best_time(partial(pyharm.shs.point, grid, coefficients, DEGREE), 1)
    work = partial(model.evaluate, lat=lat[:, None], lon=lon, height=0)
    ours, found = best_time(partial(work, "potential"), 5)
    agree(found["potential"], expected, 1e-13)
    yield faster("its global 5′ grid on WGS84", ours, "pyharm", peer)
    with kernels("numpy"):
        yield slower("… without the `fast` extra", best_time(partial(work, "potential"), 0)[0], "with it", ours)
    settings = {"lmax": DEGREE, "spin": 0, "nthreads": thread_count()}
    peer = best_time(partial(ducc0.sht.synthesis_2d, alm=alm, geometry="CC", ntheta=2161, nphi=4320, **settings))[0]
    yield slower("… against a sphere", ours, "ducc0", peer)
    side, terrain = np.linspace(0, 2, 200), np.random.default_rng(0).uniform(0, 9e3, (200, 200))
    others = {
        "a tenth of the points": partial(
            work, "potential", lat=np.linspace(90, -90, 684)[:, None], lon=np.arange(1366) * 360 / 1366
        ),
        "10° square at 1′": partial(work, "potential", lat=40 + np.arange(601)[:, None] / 60, lon=np.arange(601) / 60),
        "2° square of terrain, 200 by 200, up to 9 km high": partial(
            work, "potential", lat=27 + side[:, None], lon=86 + side, height=terrain
        ),
        "gravity anomaly": partial(work, "gravity_anomaly"),
        "geoid": partial(work, "geoid_height"),
    }
    for name, other in others.items():
        yield slower(f"… {name}", best_time(other, 2)[0], "the global potential", ours)


def scattered(model: Model, sphere: Model, alm: np.ndarray, count: int) -> Iterator[Result]:
    sine, lon, height = np.random.default_rng(0).uniform([-1, 0, 0], [1, 360, 1e4], (count, 3)).T.copy()
    lat, places = np.degrees(np.arcsin(sine)), np.column_stack([np.arccos(sine), np.radians(lon)])
    settings = {"lmax": DEGREE, "spin": 0, "nthreads": thread_count(), "epsilon": 1e-11}
    peer, expected = best_time(partial(ducc0.sht.synthesis_general, alm=alm, loc=places, **settings), 2)
    agree(
        sphere.evaluate("potential", r=EARTH.r0, chi=lat, lon=lon)["potential"],
        EARTH.body.gm / EARTH.r0 * expected[0],
        1e-10,
    )

    def work(names: str, heights: np.ndarray, some: slice = slice(None)) -> np.ndarray:
        return np.array(list(model.evaluate(names, lat=lat[some], lon=lon[some], height=heights[some]).values()))

    ours = best_time(partial(work, "potential", 0 * height), 3)[0]
    yield slower(f"it at {count:,} scattered points on WGS84", ours, "ducc0 on a sphere", peer)
    yield slower("… geoid", best_time(partial(work, "geoid_height", 0 * height), 0)[0], "the potential", ours)
    times = {}
    for names in ("potential", "gradient"):
        ours, found = best_time(partial(work, names, height), 1)
        times[names] = ours
        direct, expected = best_time(partial(work, names, height, slice(DIRECT_POINTS)), 1)
        agree(found[:, :DIRECT_POINTS], expected, 1e-13)
        yield faster(f"… {names} at heights of 0 to 10 km", ours, "our direct sums", direct * count / DIRECT_POINTS)
    yield slower("… that gradient", times["gradient"], "the potential at those heights", times["potential"])


def commands(path: Path) -> Iterator[Result]:
    """Whole processes, which also read the model and load the kernels."""
    grid, table = path.with_name("grid.yaml"), path.with_name("points.csv")
    grid.write_text("grid:\n  lat: {start: -90, stop: 90, count: 2161}\n  lon: {start: 0, stop: 360, count: 4321}\n")
    sine, lon, height = np.random.default_rng(0).uniform([-1, 0, 0], [1, 360, 1e4], (POINTS, 3)).T
    rows = np.column_stack([np.degrees(np.arcsin(sine)), lon, height])
    np.savetxt(table, rows, "%.6f", ",", header="lat,lon,height", comments="")
    jobs = {
        "the 5′ geoid, to netCDF": [grid, "--quantity", "geoid_height", "-o", path.with_suffix(".nc")],
        "gravity disturbances at 1,000,000 rows up to 10 km high, CSV to CSV": [
            table,
            "--quantity",
            "gravity_disturbance",
        ],
    }
    for name, words in jobs.items():
        duration, peak = process(shlex.join(map(str, [*SOS, "eval", "-m", path, "--body", "wgs84", *words])), 1)
        yield Result(f"`sos eval`, {name}", f"{seconds(duration)}, {peak:.0f} MB", "", "")


def run() -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "earth.gfc"
        for degree in (round(DEGREE / 10**0.5), DEGREE):
            cilm = write_invented_earth(path, degree)
            yield reading(path, degree)
        yield from commands(path)
        model, sphere, alm = load(path, spheroid=EARTH), load(path, spheroid=Spheroid(0, EARTH.r0)), for_ducc(cilm)
        yield from grids(model, path, alm)
        for count in (POINTS, POINTS // 10):
            yield from scattered(model, sphere, alm, count)
