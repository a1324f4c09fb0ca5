"""How often a_nI and a_nE are within their own errors, for charges on the axis, whose series are geometric."""

import warnings
from typing import NamedTuple

import numpy as np

from benchmarks.calibration import cases, fields
from sos_cli import SosWarning, Spheroid, fit

SAMPLINGS = ("even", "random", "clustered", "gappy", "one hemisphere")
DEGREE = 20


class Outcome(NamedTuple):
    sampling: str
    shares: np.ndarray  # each coefficient's true error over its stated one


def outcome(seed: int) -> Outcome:
    rng = np.random.default_rng([seed, 5])
    sampling, errors, is_inside = rng.choice(SAMPLINGS), rng.choice(cases.ERRORS), rng.random() < 0.5
    mu = 0.0 if rng.random() < 0.2 else (1 + 10 ** rng.uniform(-2, 1)) ** rng.choice([-1, 1, 1]) - 1
    count, sources, polar = int(20 * 25 ** rng.random()), rng.integers(1, 3), (1 + mu) ** -0.5
    nu = np.linspace(-90, 0, count) if sampling == "one hemisphere" else cases.latitudes(sampling, count, rng)
    heights = (
        polar + max(polar, 1) * rng.uniform(0.25, 2, sources) if is_inside else polar * rng.uniform(0, 0.6, sources)
    )
    heights, charges = (
        heights * rng.choice([-1, 1], sources),
        rng.uniform(0.2, 1, sources) * rng.choice([-1, 1, 1], sources),
    )

    values = charges @ np.array([fields.charge(0, 0, z)(fields.surface(mu, nu, 0.0)) for z in heights])
    columns = cases.spoiled({"potential": values}, nu, errors, rng)[1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SosWarning)
        model = fit(Spheroid(mu), nu=nu, **columns, interior=is_inside, exterior=not is_inside)

    table, name = model.coefficients(DEGREE, error=True), "a_nI" if is_inside else "a_nE"
    n = table["n"][:, None]
    exact = (heights**-n / np.abs(heights) if is_inside else heights**n) @ charges
    return Outcome(sampling, np.abs(table[name] - exact) / table[f"{name}_error"])


def report(outcomes: list[Outcome]) -> None:
    print("| Sampling | Fits | Coefficients within `_error` | Fits with one beyond ten times it | Worst |")
    print("|---" * 5 + "|")
    for sampling in SAMPLINGS:
        shares = np.array([one.shares for one in outcomes if one.sampling == sampling])
        far = np.count_nonzero(shares.max(axis=1) > 10)
        print(f"| {sampling} | {len(shares)} | {np.mean(shares <= 1):.1%} | {far} | {shares.max():.2g} times |")
