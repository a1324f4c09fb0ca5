"""Whole processes, as a user runs them."""

import shlex
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import harness
from benchmarks.harness import Result, agree, faster, process, seconds, slower
from sos_cli import load

SOS, PYTHON = shlex.join(harness.SOS), shlex.quote(sys.executable)
CONFIGS = Path(__file__).parents[1] / "configs"

EVAL_SCRIPT = """
import numpy as np
x, y, z = np.loadtxt("points.csv", delimiter=",", skiprows=1).T
r, a = np.sqrt(x * x + y * y + z * z), np.load("a.npy")
terms = np.polynomial.legendre.legvander(z / r, 64) * np.vander(1 / r, 65, increasing=True)
np.savetxt("peer.csv", np.column_stack([x, y, z, terms @ a / r]), delimiter=",", header="x,y,z,potential")
"""
FIT_SCRIPT = """
import numpy as np
nu, values = np.loadtxt("boundary.csv", delimiter=",", skiprows=1).T
design = np.polynomial.legendre.legvander(np.sin(np.radians(nu)), 64)
np.save("fitted.npy", np.linalg.lstsq(design, values, rcond=None)[0])
"""


def write_table(path: Path, header: str, columns: list[np.ndarray]) -> None:
    np.savetxt(path, np.column_stack(columns), fmt="%.17g", delimiter=",", header=header, comments="")


def evaluation(folder: Path, here: str) -> Iterator[Result]:
    write_table(folder / "points.csv", "x,y,z", list(harness.scattered(1_000_000)))
    ours = process(f"{here} {SOS} eval points.csv -m model.json > ours.csv")[0]
    peer = process(f"{here} {PYTHON} -c {shlex.quote(EVAL_SCRIPT)}", 2)[0]
    agree(*(np.loadtxt(folder / name, delimiter=",", skiprows=1)[:, 3] for name in ("ours.csv", "peer.csv")), 1e-13)
    yield faster("`sos eval`, 1e6 points, CSV to CSV", ours, "NumPy script", peer)


def fitting(folder: Path, here: str) -> Iterator[Result]:
    nu = np.random.default_rng(0).uniform(-90, 90, 1_000_000)
    rho, sine = np.cos(np.radians(nu)), np.sin(np.radians(nu))
    problems = (
        ("degree 64 given", "--degree 64", np.polynomial.legendre.legval(sine, np.load(folder / "a.npy"))),
        ("a point charge at mu = 2", "", 1 / np.hypot(rho, sine / 3**0.5 - 0.2)),
    )
    for title, options, values in problems:
        write_table(folder / "boundary.csv", "nu,potential", [nu, values])
        ours, megabytes = process(f"{here} {SOS} fit boundary.csv --mu 2 {options} -q -o fitted.json")
        peer = process(f"{here} {PYTHON} -c {shlex.quote(FIT_SCRIPT)}", 2)[0]
        agree(load(folder / "fitted.json").potential(rho[:999], 0, sine[:999] / 3**0.5), values[:999], 1e-13)
        agree(np.polynomial.legendre.legval(sine[:999], np.load(folder / "fitted.npy")), values[:999], 1e-12)
        row = faster(f"`sos fit`, 1e6 rows, both sides, {title}", ours, "loadtxt and lstsq at degree 64", peer)
        yield row._replace(ours=f"{row.ours}, {megabytes:.0f} MB")


def start_up(folder: Path, here: str) -> Iterator[Result]:
    (folder / "tiny.yaml").write_text("grid: {x: [1, 2, 3], z: 1}")
    ours = process(f"{here} {SOS} eval tiny.yaml -m model.json", 15)[0]
    yield slower("`sos eval`, tiny grid", ours, "`import numpy`", process(f"{PYTHON} -c 'import numpy'", 15)[0])
    peer = process(f"{here} {PYTHON} -c 'import scipy.linalg'", 15)[0]
    for title, name in (("well covered", "boundary"), ("with a gap", "gap")):
        ours = process(f"{here} {SOS} fit {shlex.quote(str(CONFIGS / name))}.csv -o small.json 2> small.log", 15)[0]
        yield slower(f"`sos fit`, small table, {title}", ours, "`import scipy.linalg`", peer)
    yield Result("`sos --help`", seconds(process(f"{SOS} --help", 5)[0]), "", "")


def first_run(folder: Path, here: str) -> Iterator[Result]:
    """An empty cache of kernels stands for a fresh install."""
    harness.write_invented_earth(folder / "earth.gfc", 360)
    sine, lon = np.random.default_rng(0).uniform(-1, 1, (2, 100_000))
    write_table(folder / "places.csv", "lat,lon", [np.degrees(np.arcsin(sine)), 180 * lon])
    job = f"{SOS} eval places.csv -m earth.gfc --body wgs84 --quantity geoid_height -q -o geoid.csv"
    plain, work = process(f"{here} SOS_KERNELS=numpy {job}")[0], "`sos eval`, a geoid of degree 360 at 1e5 points"
    yield slower(f"{work}, first run", process(f"{here} NUMBA_CACHE_DIR=$PWD/cache {job}", 1)[0], "the core", plain)
    deadline = time.monotonic() + 300
    while time.monotonic() < deadline and all(path.suffix for path in (folder / "cache").glob("sos-kernels-*")):
        time.sleep(1)  # for the compilation that it has started
    yield faster("… later runs", process(f"{here} NUMBA_CACHE_DIR=$PWD/cache {job}")[0], "the core", plain)


def streaming(folder: Path, here: str) -> Iterator[Result]:
    for rows in (100, 1000, 10_000):
        axes = f"rho: {{start: 1, stop: 2, count: {rows}}}, z: {{start: -1, stop: 1, count: 10000}}"
        (folder / f"{rows}.yaml").write_text(f"grid: {{{axes}}}")
    command = f"{SOS} eval -m model.json"
    jobs = [
        ("1e8 grid points to CSV", 10_000, f"{command} {{}}.yaml"),
        ("1e8 grid points to .npy", 10_000, f"{command} {{}}.yaml -o large.npy"),
        ("1e7 points through a pipe", 1000, f"{command} {{}}.yaml | {command} -"),
    ]
    for work, rows, job in jobs:
        (tenth, _), (whole, megabytes) = (process(f"{here} {job.format(size)}", 1) for size in (rows // 10, rows))
        ours = f"{seconds(whole)}, {megabytes:.0f} MB"
        yield Result(work, ours, f"a tenth, {seconds(tenth)}", f"{whole / tenth:.1f}x as long")


def run() -> Iterator[Result]:
    with TemporaryDirectory() as name:
        folder, coefficients = Path(name), harness.random_coefficients(64, 0)
        harness.exterior_model(coefficients).save(folder / "model.json")
        np.save(folder / "a.npy", coefficients[0].real)
        for benchmark in (evaluation, fitting, start_up, first_run, streaming):
            yield from benchmark(folder, f"cd {shlex.quote(name)} &&")
