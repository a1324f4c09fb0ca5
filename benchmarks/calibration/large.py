"""Problems with too many samples for a dense system to be the cheapest."""

import numpy as np

from benchmarks.calibration import cases, fields

SAMPLINGS = ("random", "polar gaps", "a gap", "uneven", "grid with holes")


def angles(sampling: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    count = int(10 ** rng.uniform(3.8, 4.7))
    nu, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)
    if sampling == "grid with holes":
        step = 180 / int((count / 2) ** 0.5)
        nu, lon = (axis.ravel() for axis in np.mgrid[-90 : 90 + step / 2 : step, 0 : 360 - step / 2 : step])
    direction = rng.normal(size=3)
    away = np.degrees(np.arccos(direction @ fields.surface(0, nu, lon) / np.linalg.norm(direction)))
    chance = {
        "random": 1.0,
        "polar gaps": np.abs(nu) < rng.uniform(65, 87),
        "a gap": away > rng.uniform(5, 30),
        "uneven": np.where(away < 80, 1, rng.uniform(0.1, 0.5)),
        "grid with holes": rng.uniform(0.7, 0.99),
    }[sampling]
    kept = rng.random(len(nu)) < chance
    return nu[kept].clip(-90, 90), lon[kept]


def make(seed: int) -> cases.Case:
    rng = np.random.default_rng([seed, 4])
    sampling, side = rng.choice(SAMPLINGS), rng.choice(["interior", "exterior"])
    errors = rng.choice(["exact", "noise", "noise and sigma", "rounded"])
    mu = (1 + 10 ** rng.uniform(-2, 0.7)) ** rng.choice([-1, 1, 1]) - 1
    # A charge near enough to the surface to need some 20 to 80 degrees.
    radius = rng.uniform(0.35, 0.65) if side == "exterior" else rng.uniform(1.7, 3)
    potential = fields.charge(*fields.surface(mu, rng.uniform(-90, 90), rng.uniform(0, 360), radius))
    nu, lon = angles(sampling, rng)
    noise, values = cases.spoiled({"potential": potential(fields.surface(mu, nu, lon))}, nu, errors, rng)
    kinds = {"sampling": sampling, "errors": errors, "side": side}
    return cases.Case(mu, kinds, {"nu": nu, "lon": lon, side: True} | values, potential, cases.RADII[side], noise)
