"""The gradient of a density on similar spheroids, against galpy; and a new disc, against a new halo."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from galpy.potential import TriaxialHernquistPotential

from benchmarks import quadratures
from benchmarks.harness import Result, best_time, faster, slower
from sos_cli import density


def by_galpy(ratio: float, order: int, rho: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A new potential each time, since one remembers its last answer."""
    halo = TriaxialHernquistPotential(amp=2 / ratio, a=1, c=ratio, glorder=order)
    return np.array([halo.Rforce(rho, z, phi=0.0), halo.zforce(rho, z, phi=0.0)]).T


def new_models() -> Iterator[Result]:
    """As in a fit of a galaxy's parameters: each call has new ones, so no cache helps the disc."""
    rng, radii = np.random.default_rng(0), np.linspace(1, 25, 40)

    def curve(**keys: object) -> np.ndarray:
        return density([{"scale": rng.uniform(2, 3), **keys}], G=4.300917e-6).evaluate("circular_speed", rho=radii)

    disc = best_time(lambda: curve(profile="disc", mass=5e10, height=rng.uniform(0.2, 0.4)), 20)[0]
    halo = best_time(lambda: curve(profile="nfw", density=1e7), 20)[0]
    yield slower("a new exponential disc and its rotation curve at 40 radii", disc, "an NFW halo's", halo)


def run() -> Iterator[Result]:
    yield from new_models()
    rng = np.random.default_rng(0)
    radius, angle = 10 ** rng.uniform(-2, 2, 100_000), np.arcsin(rng.uniform(-1, 1, 100_000))
    rho, z = radius * np.cos(angle), radius * np.sin(angle)
    for ratio in (0.5, 0.05):
        peer, theirs = best_time(partial(by_galpy, ratio, 200, rho, z), 3)
        exact = quadratures.spheroid(lambda m: 1 / (m * (1 + m) ** 3), ratio, rho[:500], z[:500]) / (2 * np.pi * ratio)
        shape = {"mass": 1, "scale": 1, "axis_ratio": ratio}
        hernquist = density([{"profile": "hernquist", **shape}], G=1)
        sersic = density([{"profile": "sersic", "index": 4, **shape}], G=1)
        ours, values = best_time(partial(hernquist.gradient, rho, 0, z), 9)
        other = best_time(partial(sersic.gradient, rho, 0, z), 9)[0]
        own, peers = (
            np.max(np.hypot(*(found[:500] - exact).T) / np.hypot(*exact.T)) for found in (values[:, ::2], theirs)
        )
        if not own <= max(peers, 1e-13) < 1e-6:
            raise SystemExit(f"the errors are {own:.1e} and galpy's {peers:.1e}, so the timing would mean nothing")
        work = f"Hernquist's gradient at 1e5 points, axis ratio {ratio}, to {own:.0e}"
        yield faster(work, ours, f"galpy, to {peers:.0e}", peer)
        yield slower("… Sérsic's, of index 4", other, "Hernquist's", ours)
