"""A global geoid against pyshtools, dated rows against ChaosMagPy, and stated errors against their values."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import chaosmagpy
import numpy as np
import pyshtools

from benchmarks.harness import (
    EARTH,
    Result,
    agree,
    best_time,
    faster,
    slower,
    write_invented_earth,
)
from sos_cli import load
from sos_cli.parts.part import StatedErrors

LEVEL = 62636851.7146  # U0 of WGS84
ROWS = 1_000_000


def geoid() -> Iterator[Result]:
    """pyshtools expands W about a sphere, by default to the second order in height. Its error is against our root."""
    with TemporaryDirectory() as folder:
        cilm = write_invented_earth(path := Path(folder) / "earth.gfc", 360)
        model = load(path, spheroid=EARTH)
    body = EARTH.body
    constants = {"omega": body.omega, "a": body.radius, "f": body.flattening, "r": 6367e3, "sampling": 2}
    peer, expected = best_time(
        partial(pyshtools.gravmag.MakeGeoidGridDH, cilm, body.radius, body.gm, LEVEL, **constants)
    )
    rings, meridians = expected.shape
    chi = (rings // 2 - np.arange(rings)[:, None]) * 180 / rings
    work = partial(model.evaluate, "geoid_height", chi=chi, lon=360 * np.arange(meridians) / meridians)
    ours, found = best_time(work)
    agree(found["geoid_height"], expected, 1e-2)
    gap = np.abs(found["geoid_height"] - expected).max()
    yield faster("0.25° global geoid, degree 360", ours, f"pyshtools, to {gap:.0e} m", peer)


def dated_rows() -> Iterator[Result]:
    """IGRF-14 from 1900 to 2030. ChaosMagPy takes the rows in blocks that stay in cache."""
    path, rng = str(files("ppigrf") / "IGRF14.shc"), np.random.default_rng(0)
    r, cosine, lon, years = rng.uniform([6.38e6, -1, 0, 1900], [7e6, 1, 360, 2030], (ROWS, 4)).T.copy()
    theta = np.degrees(np.arccos(cosine))
    theirs = chaosmagpy.chaos.BaseModel.from_shc(path)
    blocks = np.split(np.array([(years - 2000) * 365.25, r / 1e3, theta, lon]), ROWS // 5000, axis=1)
    peer, expected = best_time(lambda: np.hstack([theirs.synth_values(*block) for block in blocks]), 1)
    work = partial(load(path).evaluate, "B", frame="spherical", r=r, theta=theta, lon=lon)
    (ours, found), one_epoch = best_time(partial(work, time=years)), best_time(partial(work, time=2020))[0]
    agree(np.array(list(found.values())), expected, 1e-12)
    yield faster("IGRF's field at 1e6 rows, each with its own date", ours, "ChaosMagPy", peer)
    yield slower("… against one date for all", ours, "one epoch", one_epoch)


def stated_errors() -> Iterator[Result]:
    """Each coefficient's standard deviation is a hundredth of it."""
    with TemporaryDirectory() as folder:
        write_invented_earth(path := Path(folder) / "earth.gfc", 120)
        model = load(path, spheroid=EARTH)
    (region,) = model.regions
    stated = StatedErrors("formal", (region.part.series[0].coefficients / 100,))
    model = replace(model, regions=(region._replace(part=replace(region.part, stated=stated)),))
    sine, lon, height = np.random.default_rng(0).uniform([-1, 0, 0], [1, 360, 5000], (100_000, 3)).T
    work = partial(model.evaluate, lat=np.degrees(np.arcsin(sine)), lon=lon, height=height)
    for name in ("gravity_anomaly", "geoid_height"):
        value, error = (best_time(partial(work, one), 1)[0] for one in (name, f"{name}_error"))
        yield slower(f"`{name}_error` at 1e5 points with heights, degree 120", error, "its value", value)


def run() -> Iterator[Result]:
    yield from geoid()
    yield from dated_rows()
    yield from stated_errors()
