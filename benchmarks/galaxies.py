"""McMillan's Milky Way against galpy's expansions of it: forces, and orbits."""

import warnings
from collections.abc import Iterator

import numpy as np
from galpy.orbit import Orbit
from galpy.potential import evaluateRforces, evaluatezforces, interpRZPotential, mwpotentials
from scipy.integrate import odeint, solve_ivp

from benchmarks import quadratures
from benchmarks.harness import Result, best_time, faster, kernels
from sos_cli import density
from sos_cli.densities.discs import sums_of

# galpy's parameters, which have the paper's three digits: so that only the methods differ.
G, RO, VO = 4.300917270036279e-6, 8.21, 233.1
DISCS = [
    (896e6, 2.5, 0.3, 0, "exponential"),
    (183e6, 3.02, 0.9, 0, "exponential"),
    (53.1e6, 7, 0.085, 4, "sech2"),
    (2180e6, 1.5, 0.045, 12, "sech2"),
]
COMPONENTS = [
    *(
        {"profile": "disc", **dict(zip(("surface_density", "scale", "height", "hole", "vertical"), one, strict=True))}
        for one in DISCS
    ),
    {
        "profile": "double-power",
        "density": 98.4e9,
        "scale": 0.075,
        "inner": 0,
        "outer": 1.8,
        "sharpness": 1,
        "cutoff": 2.1,
        "axis_ratio": 0.5,
    },
    {"profile": "nfw", "density": 8.54e6, "scale": 19.6},
]
START, TIMES = [8.21, 0.0, 0.02, 11.0, 245.0, 20.0], np.linspace(0, 10, 1001)  # ten billion years, nearly


def by_quadrature(rho: np.ndarray, z: np.ndarray) -> np.ndarray:
    total = (
        98.4e9
        * 0.075
        * quadratures.spheroid(lambda m: (1 + m) ** -1.8 * np.exp(-((m / 28) ** 2)), 0.5, rho / 0.075, z / 0.075)
    )
    total += 8.54e6 * 19.6 * quadratures.spheroid(lambda m: 1 / (m * (1 + m) ** 2), 1.0, rho / 19.6, z / 19.6)
    for size, scale, height, hole, vertical in DISCS:
        points = zip(rho / scale, z / scale, strict=True)
        total += size * np.array(
            [quadratures.disc(*point, height / scale, hole / scale, vertical)[1:] for point in points]
        )
    return G * total


def by_galpy(rho: np.ndarray, z: np.ndarray) -> np.ndarray:
    forces = [
        ask(mwpotentials.McMillan17, rho / RO, z / RO, use_physical=False) for ask in (evaluateRforces, evaluatezforces)
    ]
    return np.transpose(forces) * VO**2 / RO


def forces() -> Iterator[Result]:
    rng = np.random.default_rng(0)
    rho, z = rng.gamma(2, 3, 100_000), rng.laplace(0, 1, 100_000) * rng.choice([0.1, 0.5, 3], 100_000)
    exact = by_quadrature(rho[:50], z[:50])

    def error(found: np.ndarray) -> float:
        return float(np.max(np.hypot(*(found[:50] - exact).T) / np.hypot(*exact.T)))

    building = best_time(lambda: mwpotentials.McMillan17, 0)[0]
    peer, theirs = best_time(lambda: by_galpy(rho[:200], z[:200]), 0)
    peer *= len(z) / 200
    ours, found = best_time(lambda: density(COMPONENTS, G).gradient(rho, 0, z), 3)
    if not error(found[:, ::2]) < error(theirs) < 0.1:
        raise SystemExit(f"the errors are {error(found[:, ::2]):.1e} and galpy's {error(theirs):.1e}")
    work = f"McMillan's force at 1e5 points, to {error(found[:, ::2]):.0e}"
    yield faster(work, ours, f"galpy, to {error(theirs):.0e}", peer)
    sums_of.cache_clear()
    first = best_time(lambda: density(COMPONENTS, G).gradient(rho, 0, z), 0)[0]
    yield faster("… the first time", first, "galpy's set-up alone", building)


def orbit() -> Iterator[Result]:
    """Each is set against an orbit of ours with a tighter tolerance, since the forces have been checked."""
    model = density(COMPONENTS, G)

    def by_scipy(tolerance: float) -> np.ndarray:
        def motion(w: np.ndarray, _: float) -> tuple[float, ...]:
            x, y, z, *velocity = w.tolist()
            return *velocity, *model.gradient(x, y, z).tolist()

        return odeint(motion, START, TIMES, rtol=tolerance, atol=tolerance)[:, :3]

    def in_galpy(potential: object, method: str, length: float = RO, speed: float = VO) -> np.ndarray:
        x, _, z, by_x, by_y, by_z = START
        own, times = (
            Orbit([x / length, by_x / speed, by_y / speed, z / length, by_z / speed, 0.0]),
            TIMES * speed / length,
        )
        own.integrate(times, potential, method=method, rtol=1e-10, atol=1e-10)
        return length * np.column_stack([axis(times, use_physical=False) for axis in (own.x, own.y, own.z)])

    peer, theirs = best_time(lambda: in_galpy(mwpotentials.McMillan17, "dop853_c"), 2)
    exact = by_scipy(1e-13)
    ours, found = best_time(lambda: by_scipy(1e-10), 2)
    wrapped, within = best_time(lambda: in_galpy(model.to_galpy(ro=1, vo=1), "dop853", 1.0, 1.0), 0)
    against = f"galpy in C, to {np.abs(theirs - exact).max():.0e} kpc"
    yield faster(f"the Sun's orbit for 10 Gyr by SciPy, to {np.abs(found - exact).max():.0e} kpc", ours, against, peer)
    yield faster(f"… by galpy in `to_galpy()`, to {np.abs(within - exact).max():.0e} kpc", wrapped, against, peer)

    def by_spline() -> np.ndarray:
        """With the manual's grid, whose set-up is timed too."""
        grid = {"rgrid": (np.log(0.8), np.log(32), 101), "zgrid": (0, 2, 201), "enable_c": True}
        potential = model.to_galpy(ro=1, vo=1)
        spline = interpRZPotential(potential, **grid, interpPot=True, interpRforce=True, interpzforce=True)
        return in_galpy(spline, "dop853_c", 1.0, 1.0)

    ours, found = best_time(by_spline, 2)
    work = f"… by galpy's C in `interpRZPotential`, with its set-up, to {np.abs(found - exact).max():.0e} kpc"
    yield faster(work, ours, against, peer)


def many_orbits() -> Iterator[Result]:
    """The manual's recipe, against a loop over 20 of its orbits, scaled up."""
    model = density(COMPONENTS, G)
    starts = np.random.default_rng(0).normal([8.21, 0, 0, 0, 230, 0], [0.5, 0.5, 0.2, 35, 25, 20], (1000, 6)).T

    def motion(_: float, w: np.ndarray) -> np.ndarray:
        x, y, z, *velocity = w.reshape(6, -1)
        return np.ravel([*velocity, *model.gradient(x, y, z).T])

    def together() -> np.ndarray:
        return solve_ivp(motion, (0, 0.1), starts.ravel(), t_eval=[0.1], rtol=1e-8, atol=1e-8).y.reshape(6, -1)

    def one_by_one(tolerance: float) -> np.ndarray:
        def alone(w: np.ndarray, _: float) -> tuple[float, ...]:
            x, y, z, *velocity = w.tolist()
            return *velocity, *model.gradient(x, y, z).tolist()

        options = {"rtol": tolerance, "atol": tolerance, "mxstep": 10**5}
        return np.transpose([odeint(alone, start, [0, 0.1], **options)[1] for start in starts.T[:20]])

    exact = one_by_one(1e-12)[:3]
    loop, theirs = best_time(lambda: one_by_one(1e-8), 2)
    against = f"one by one, to {np.abs(theirs[:3] - exact).max():.0e} kpc"
    with kernels("numba"):  # as the recipe says
        ours, found = best_time(together, 1)
    work = f"1000 orbits for 0.1 Gyr in one SciPy call, to {np.abs(found[:3, :20] - exact).max():.0e} kpc"
    yield faster(work, ours, against, loop * 50)


def run() -> Iterator[Result]:
    warnings.filterwarnings("ignore", module="galpy")
    yield from forces()
    yield from orbit()
    yield from many_orbits()
