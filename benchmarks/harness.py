"""Timing, checking and reporting, and the models that several benchmarks use."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sos_cli import Model, Spheroid
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import Series
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.regions import EXTERIOR, Region

SOS = [sys.executable, "-m", "sos_cli"]
EARTH = Spheroid.from_body("wgs84")


class Result(NamedTuple):
    work: str
    ours: str
    peer: str
    figure: str


def best_time(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The least wall time of a run and some repeats, of which the first may have to warm up; and the result."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def agree(ours: np.ndarray, theirs: np.ndarray, tolerance: float) -> None:
    gap = np.abs(ours - theirs).max() / np.abs(theirs).max()
    if not gap <= tolerance:
        raise SystemExit(f"the answers differ by {gap:.1e}, so the timing would mean nothing")


def faster(work: str, ours: float, peer_name: str, peer: float) -> Result:
    if ours > peer:
        return slower(work, ours, peer_name, peer)
    return Result(work, seconds(ours), f"{peer_name}, {seconds(peer)}", f"{peer / ours:.1f}x faster")


def slower(work: str, ours: float, peer_name: str, peer: float) -> Result:
    return Result(work, seconds(ours), f"{peer_name}, {seconds(peer)}", f"{ours / peer:.1f}x as long")


def seconds(duration: float) -> str:
    if duration < 1e-3:
        return f"{duration * 1e6:.0f} µs"
    return f"{duration * 1e3:.0f} ms" if duration < 1 else f"{duration:.1f} s"


@contextmanager
def kernels(choice: str) -> Iterator[None]:
    before, os.environ["SOS_KERNELS"] = os.environ.get("SOS_KERNELS", "auto"), choice
    try:
        yield
    finally:
        os.environ["SOS_KERNELS"] = before


# A child starts with its parent's peak memory on record, so a small process does the launching.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1], shell=True, check=True, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def process(command: str, repeats: int = 3) -> tuple[float, float]:
    """The least wall time of a shell command, and the peak megabytes of its largest process."""
    runs = [subprocess.check_output([sys.executable, "-c", _MEASURE, command]).split() for _ in range(repeats)]
    to_megabytes = 1e-6 if sys.platform == "darwin" else 1024e-6
    return min(float(run[0]) for run in runs), max(float(run[1]) for run in runs) * to_megabytes


def random_coefficients(degree: int, order: int) -> np.ndarray:
    """Schmidt coefficients, cosine − i sine, as [order, degree], falling off like a planet's."""
    rng = np.random.default_rng(degree)
    real, imaginary = np.triu(rng.normal(size=(2, order + 1, degree + 1))) / (1.0 + np.arange(degree + 1)) ** 2
    imaginary[0], real[0, 0] = 0.0, 1.0
    return real + 1j * imaginary


def exterior_model(coefficients: np.ndarray, mu: float = 0.0, basis: str = "sos") -> Model:
    family = Family.CONFOCAL.basis(False, Spheroid(mu)) if basis == "confocal" else Basis.spherical(False, 1.0)
    return Model(Spheroid(mu), (Region(EXTERIOR, Harmonic((Series(family, coefficients),))),))


def fully_normalised(coefficients: np.ndarray) -> np.ndarray:
    """The same coefficients as geodesists' [cosine or sine, degree, order]."""
    orders, degrees = coefficients.shape
    table = np.zeros((2, degrees, degrees))
    table[:, :, :orders] = np.array([coefficients.real.T, -coefficients.imag.T])
    return table / np.sqrt(2 * np.arange(degrees) + 1)[:, None]


def write_invented_earth(path: Path, degree: int) -> np.ndarray:
    """A .gfc file, and its coefficients: WGS84's own zonal terms, and others by Kaula's rule at the polar radius."""
    n = np.arange(degree + 1)[:, None]
    cilm = (
        1e-5
        * fully_normalised(random_coefficients(degree, degree))
        * np.sqrt(2 * n + 1)
        * (1 - EARTH.body.flattening) ** n
    )
    cilm[:, :2] = 0
    cilm[0, [0, 2, 4], 0] = 1, -4.841667749848e-4, 7.903037335e-7
    with path.open("w") as file:
        file.write(f"product_type gravity_field\nearth_gravity_constant {EARTH.body.gm}\nradius {EARTH.r0}\n")
        file.write(f"max_degree {degree}\nerrors no\nnorm fully_normalized\nend_of_head\n")
        for row in range(degree + 1):
            terms = enumerate(cilm[:, row, : row + 1].T.tolist())
            file.writelines(f"gfc {row:5d} {m:5d} {c:19.12e} {s:19.12e}\n" for m, (c, s) in terms)
    return cilm


def scattered(count: int, mu: float = 0.0) -> np.ndarray:
    """x, y and z of points from the surface out to twice its size."""
    rng = np.random.default_rng(count)
    points = rng.normal(size=(3, count))
    points *= rng.uniform(1, 2, count) / np.linalg.norm(points, axis=0)
    points[2] /= np.sqrt(1 + mu)
    return points
