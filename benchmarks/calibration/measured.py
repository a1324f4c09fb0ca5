"""Problems as instruments pose them: a field's components, with empty cells, and values with outliers."""

from dataclasses import replace

import numpy as np

from benchmarks.calibration import cases, fields

CONDITIONS = ("vectors", "vectors", "single axes", "vectors with outliers", "potential with outliers")


def make(seed: int) -> cases.Case:
    rng = np.random.default_rng([seed, 2])
    off_axis, condition, errors = rng.random() < 0.2, rng.choice(CONDITIONS), rng.choice(cases.ERRORS)
    sampling, side = rng.choice(cases.SAMPLINGS[:4]), rng.choice(["interior", "exterior"])
    mu = 0.0 if rng.random() < 0.1 else 10 ** rng.uniform(-2, 0.5 if off_axis else 2)
    sources = fields.sources_inside if side == "exterior" else fields.sources_outside
    potential = fields.total(sources(mu, rng, off_axis), mu, rng)
    nu, lon = cases.angles(sampling, off_axis, rng)
    at = fields.surface(mu, nu, lon)

    gradient = np.array([potential(at + 1e-100j * axis[:, None]).imag / 1e-100 for axis in np.eye(3)])
    directions = rng.normal(size=at.shape) * np.array([[1], [off_axis], [1]])
    values = {f"grad_{axis}": part for axis, part in zip("xyz", gradient, strict=True) if off_axis or axis != "y"}
    places = {"nu": nu, "lon": lon}
    if condition == "single axes":
        values = {"grad_along": np.sum(gradient * directions, axis=0) / np.linalg.norm(directions, axis=0)}
        places |= dict(zip(("dir_x", "dir_y", "dir_z"), directions, strict=True))
    if condition.startswith("potential"):
        values = {"potential": potential(at)}

    level, columns = rng.random(), {}
    for name, exact in values.items():
        noise, own = cases.spoiled({name: exact}, nu, errors, rng, level)
        if condition.endswith("outliers"):
            sizes = np.abs(exact).max() * 10 ** rng.uniform(-1, 2) * rng.normal(size=len(nu))
            own[name] = own[name] + sizes * (rng.random(len(nu)) < rng.uniform(0.01, 0.1))
        if len(values) > 1 and seed % 3 == 0:
            own[name] = np.where(rng.random(len(nu)) < 0.2, np.nan, own[name])
        columns |= {key if key == name else f"sigma_{name}": column for key, column in own.items()}

    kinds = {"sampling": sampling, "condition": condition, "errors": errors, "side": side}
    options = {side: True, "robust": condition.endswith("outliers")}
    case = cases.Case(mu, kinds, places | columns | options, potential, cases.RADII[side], noise)
    if side == "exterior" or "potential" in values:
        return case
    return replace(case, truth=lambda points: potential(points) - potential(np.zeros((3, 1))))
