"""Mixed conditions with a singular field: a conducting cap on a sphere, and the flux over the rest of it."""

import numpy as np

from benchmarks.calibration import cases, fields

LEAST_CAP = 100  # times the noise: a weaker cap leaves too little in the samples to be told from it


def make(seed: int) -> cases.Case:
    rng = np.random.default_rng([seed, 4])
    sampling, errors = rng.choice(cases.SAMPLINGS[:3]), rng.choice(cases.ERRORS)
    side, off_axis = rng.choice(["interior", "exterior"]), rng.random() < 0.12
    sources = fields.sources_inside if side == "exterior" else fields.sources_outside
    smooth = fields.total(sources(0.0, rng, off_axis), 0.0, rng)
    nu, lon = cases.angles(sampling, off_axis, rng)
    at, edge, level = fields.surface(0.0, nu, lon), np.quantile(nu, rng.uniform(0.3, 0.7)), rng.random()
    edge = rng.uniform(nu[nu <= edge].max(), nu[nu > edge].min())

    noise = cases.spoiled({"potential": smooth(at)}, nu, errors, rng, level)[0]
    cap, strength = fields.cap(edge), np.exp(rng.uniform(np.log(np.clip(LEAST_CAP * noise, 1e-4, 1)), 0))
    # Off the cap its potential is its own image in the sphere, which gives the flux on either side.
    flux = fields.normal_derivative(smooth, 0.0, at) - strength * cap(at) / 2
    values = {
        "potential": np.where(nu > edge, smooth(at) + strength, np.nan),
        "dVdn": np.where(nu > edge, np.nan, flux),
    }
    values = cases.spoiled(values, nu, errors, rng, level)[1]
    kinds = {"sampling": sampling, "condition": "singular", "errors": errors, "side": side}
    arguments = {"nu": nu, "lon": lon, side: True} | values
    return cases.Case(
        0.0, kinds, arguments, lambda points: smooth(points) + strength * cap(points), cases.RADII[side], noise
    )
