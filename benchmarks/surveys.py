"""Regional surveys against Harmonica's equivalent sources: time, and the error at stations that were held out."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.harness import EARTH, SOS, Result, best_time, faster, process
from sos_cli import fit, load, paper

LAT, LON, NOISE = -21.0, 140.0, 1.0  # the middle of the survey, and nT
METRES = (
    np.radians(1) * EARTH.r0 * np.array([[np.cos(np.radians(LAT))], [1 - EARTH.eccentricity_squared]])
)  # in a degree


def flight_lines(count: int, seed: int = 0) -> np.ndarray:
    """East, north and height in metres, over a square: lines 200 m apart and 100 m up, with a station every 25 m."""
    lines, rng = round((count / 8) ** 0.5), np.random.default_rng(seed)
    east = np.tile(np.linspace(-100 * lines, 100 * lines, count // lines), lines)
    line = np.repeat(np.arange(lines), count // lines)
    phases = rng.uniform(0, 2 * np.pi, (2, lines))[:, line]
    north = 200 * (line - lines / 2) + 20 * np.sin(east / 700 + phases[0])
    return np.array([east, north, 500 + 15 * np.sin(east / 400 + phases[1])])


def geodetic(places: np.ndarray) -> dict[str, np.ndarray]:
    lon, lat = places[:2] / METRES + [[LON], [LAT]]
    return {"lat": lat, "lon": lon, "height": places[2]}


def cartesian(places: np.ndarray) -> np.ndarray:
    return np.array(list(paper.convert(EARTH, "cartesian", **geodetic(places)).values()))


def anomaly(places: np.ndarray, width: float) -> np.ndarray:
    """The total field of 3,000 induced dipoles, from 200 m to 3 km down, with like peaks at every depth."""
    rng = np.random.default_rng(1)
    depths = rng.uniform(3000.0**-1, 200.0**-1, 3000) ** -1
    sources = cartesian(np.array([*rng.uniform(-0.6, 0.6, (2, 3000)) * width, 500 - depths]))
    moments, along = 30 * rng.normal(size=3000) * depths**3, np.array([0.6, -0.48, 0.64])
    total, points = np.zeros(places.shape[1]), cartesian(places)
    for source, moment in zip(sources.T, moments, strict=True):
        apart = points - source[:, None]
        squares = np.sum(apart * apart, axis=0)
        total += moment * (3 * (along @ apart) ** 2 / squares - 1) / squares**1.5
    return total


def aeromagnetic(count: int) -> Iterator[Result]:
    """The checks lie at random between the lines, and again a kilometre higher."""
    import harmonica

    stations, rng = flight_lines(count), np.random.default_rng(2)
    width = np.ptp(stations[0])
    values = anomaly(stations, width) + NOISE * rng.normal(size=stations.shape[1])
    checks = np.array([*rng.uniform(-0.4, 0.4, (2, 2000)) * width, np.repeat([500.0, 1500.0], 1000)])
    exact = anomaly(checks, width)

    def misses(found: np.ndarray) -> str:
        low, high = np.sqrt(np.mean((found - exact).reshape(2, -1) ** 2, axis=1))
        return f"{low:.2g} nT, and {high:.2g} aloft"

    with tempfile.TemporaryDirectory() as folder:
        table, saved = Path(folder, "lines.csv"), Path(folder, "model.json")
        np.savetxt(
            table,
            np.array([*geodetic(stations).values(), values]).T,
            "%.10f",
            ",",
            header="lat,lon,height,tfa",
            comments="",
        )
        ours, memory = process(f"{' '.join(SOS)} fit -q {table} --body wgs84 -o {saved} 2>/dev/null", 1)
        found, error = load(saved).evaluate("anomaly,anomaly_error", **geodetic(checks)).values()
        within = np.mean(np.abs(found - exact) <= error)
        work = f"{count:,} stations, to {misses(found)}; {within:.0%} within their error"
        work += f"; {memory:.0f} MB, and a file of {saved.stat().st_size / 1e6:.1f} MB"
    peers = {
        "EquivalentSourcesGB": harmonica.EquivalentSourcesGB(depth=400, damping=1, window_size=3000, random_state=0)
    }
    peers["EquivalentSources"] = harmonica.EquivalentSources(
        depth=400, damping=1, block_size=None if count < 20_000 else 320
    )
    for name, peer in peers.items():
        time = best_time(lambda peer=peer: peer.fit(tuple(stations), values), 0)[0]
        yield faster(work, ours, f"{name}, to {misses(peer.predict(tuple(checks)))}", time)
        work = "…"


def ground_stations() -> Iterator[Result]:
    """As many as the Bushveld's, at random. Harmonica's users try several settings, of which the best is shown."""
    import harmonica

    rng, width = np.random.default_rng(3), 8000.0
    places = np.array([*rng.uniform(-0.5, 0.5, (2, 3900)) * width, rng.uniform(490, 520, 3900)])
    values = anomaly(places, width) + NOISE * rng.normal(size=3900)
    (stations, checks), (given, wanted) = np.split(places, [3100], axis=1), np.split(values, [3100])
    ours, model = best_time(lambda: fit(EARTH, anomaly=given, **geodetic(stations)), 0)
    found = model.evaluate("anomaly", **geodetic(checks))

    def search() -> float:
        settings = (
            harmonica.EquivalentSources(depth=depth, damping=damping)
            for depth, damping in product((100, 200, 400, 800), (0.1, 10))
        )
        return min(np.std(one.fit(tuple(stations), given).predict(tuple(checks)) - wanted) for one in settings)

    peer, best = best_time(search, 1)
    yield faster(
        f"3,100 stations, to {np.std(found['anomaly'] - wanted):.3g} nT",
        ours,
        f"EquivalentSources at eight settings, to {best:.3g} nT",
        peer,
    )

    grid = np.array([*rng.uniform(-0.5, 0.5, (2, 100_000)) * width, np.full(100_000, 600.0)])
    sources, at = harmonica.EquivalentSources(depth=200, damping=0.1).fit(tuple(stations), given), geodetic(grid)
    peer = best_time(lambda: sources.predict(tuple(grid)))[0]
    for work, name in (("… values at 100,000 points", "anomaly"), ("… and their errors", "anomaly_error")):
        yield faster(work, best_time(lambda name=name: model.evaluate(name, **at), 1)[0], "its values", peer)


def run() -> Iterator[Result]:
    yield from ground_stations()
    for count in (10_000, 100_000):
        yield from aeromagnetic(count)
