"""One random, well-posed problem for each seed."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.calibration import fields

SAMPLINGS = ("even", "random", "clustered", "gappy", "mesh")
CONDITIONS = ("potential", "potential", "potential", "flux", "robin", "mixed", "off the surface", "shell")
ERRORS = ("exact", "exact", "noise", "noise and sigma", "correlated noise", "rounded")
RADII = {"interior": (1, 0.9, 0.5), "exterior": (1, 1.1, 2)}


@dataclass(frozen=True)
class Case:
    mu: float
    kinds: dict[str, str]
    arguments: dict[str, Any]  # of `fit`
    truth: fields.Potential
    radii: tuple[float, ...]  # R/R0 of the surfaces on which the fit is judged, of which the first is a boundary
    noise: float  # as a share of the largest value


def latitudes(sampling: str, count: int, rng: np.random.Generator) -> np.ndarray:
    if sampling == "random":
        return np.degrees(np.arcsin(rng.uniform(-1, 1, count))) if rng.random() < 0.5 else rng.uniform(-90, 90, count)
    if sampling == "clustered":
        centres = np.linspace(-90, 90, (clusters := rng.integers(4, 12))) + rng.normal(0, 3, clusters)
        return np.degrees(np.arcsin(np.sin(np.radians(rng.choice(centres, count) + rng.normal(0, 4, count)))))
    if sampling == "gappy":
        width = rng.uniform(10, 60)
        start = rng.choice([-90, 90 - width, rng.uniform(-90, 90 - width)])
        nu = np.linspace(-90, 90 - width, count)
        return np.where(nu >= start, nu + width, nu) if start < 90 - width else nu
    return np.linspace(-90, 90, count)


def angles(sampling: str, off_axis: bool, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    if not off_axis:
        count = rng.integers(200, 800) if sampling == "mesh" else int(np.exp(rng.uniform(np.log(20), np.log(500))))
        return latitudes(sampling, count, rng), np.zeros(count)
    if sampling == "random":
        count = rng.integers(150, 700)
        return np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)
    meridians = rng.integers(16, 40)
    patch = sampling == "gappy" and rng.random() < 0.5
    nu = rng.uniform(-80, 20) + np.linspace(0, 60, 16) if patch else latitudes(sampling, rng.integers(16, 50), rng)
    lon = np.linspace(0, rng.uniform(40, 180), 20) if patch else np.arange(meridians) * 360 / meridians
    return np.repeat(nu, len(lon)), np.tile(lon, len(nu))


def make(seed: int, prolate: bool = False) -> Case:
    """A prolate shape has the semi-axes of an oblate one the other way round."""
    rng = np.random.default_rng([seed, 3] if prolate else seed)
    off_axis = rng.random() < 0.12
    sampling, condition, errors = rng.choice(SAMPLINGS[: 5 - off_axis]), rng.choice(CONDITIONS), rng.choice(ERRORS)
    condition = "potential" if sampling == "mesh" else condition
    mu = 0.0 if rng.random() < 0.1 else 10 ** rng.uniform(-2, 0.5 if off_axis else rng.choice([2, 2, 6]))
    if sampling == "mesh":
        mu = min(mu, 100)  # beyond that, a mesh this coarse is itself wrong by the whole field
    if prolate:
        mu = -mu / (1 + mu)
    side = "shell" if condition == "shell" else rng.choice(["interior", "exterior"])
    outer = rng.uniform(1.2, 2) if side == "shell" else 1.0
    parts = fields.sources_inside(mu, rng, off_axis) if side != "interior" else []
    parts += fields.sources_outside(mu, rng, off_axis, outer) if side != "exterior" else []
    potential = truth = fields.total(parts, mu, rng)

    nu, lon = angles(sampling, off_axis, rng)
    places: dict[str, Any] = {"nu": nu, "lon": lon}
    at = fields.surface(mu, nu, lon)
    if condition in ("shell", "off the surface"):
        radius = 1 + (0.2 if side == "exterior" else -0.2) * rng.random() * (1 + np.sin(np.radians(5 * nu))) / 2
        if side == "shell":
            nu, lon, radius = np.tile(nu, 2), np.tile(lon, 2), np.repeat([1, outer], len(nu))
        at = fields.surface(mu, nu, lon, radius)
        places = {"rho": np.hypot(at[0], at[1]), "z": at[2], "lon": lon}

    values, options = {"potential": potential(at)}, {side: True}
    if sampling == "mesh":  # straight lines between the nodes of a coarse mesh, sampled finely
        nodes = np.linspace(-90, 90, rng.integers(20, 60))
        nodes[1:-1] += rng.uniform(-0.3, 0.3, len(nodes) - 2) * (nodes[1] - nodes[0]) * rng.integers(2)
        values = {"potential": np.interp(nu, nodes, potential(fields.surface(mu, nodes, 0.0)))}
    elif condition in ("flux", "robin", "mixed"):
        flux, beta = fields.normal_derivative(potential, mu, at), rng.uniform(0.1, 2) * (-1) ** (side == "exterior")
        north = nu > np.quantile(nu, rng.uniform(0.3, 0.7))
        values = {
            "flux": {"dVdn": flux},
            "robin": {"potential": values["potential"] + beta * flux},
            "mixed": {"potential": np.where(north, values["potential"], np.nan), "dVdn": np.where(north, np.nan, flux)},
        }[condition]
        options |= {"robin": (1, beta)} if condition == "robin" else {}
        if (condition, side) == ("flux", "interior"):
            at_centre = potential(np.zeros((3, 1)))

            def truth(points: np.ndarray) -> np.ndarray:
                return potential(points) - at_centre

    noise, values = spoiled(values, nu, errors, rng)
    radii = RADII | {"shell": (1 + 1e-13, (1 + outer) / 2, outer - 1e-13)}
    kinds = {"sampling": sampling, "condition": condition, "errors": errors, "side": side}
    kinds["shape"] = "prolate" if mu < 0 else "oblate" if mu else "sphere"
    return Case(
        mu, kinds | {"orders": "all" if off_axis else "0"}, places | values | options, truth, radii[side], noise
    )


def spoiled(
    values: dict[str, np.ndarray], nu: np.ndarray, errors: str, rng: np.random.Generator, level: float | None = None
) -> tuple[float, dict[str, np.ndarray]]:
    """`level`, from 0 to 1, fixes the size of the errors."""
    if errors == "exact":
        return 0.0, values
    if errors == "rounded":
        digits = rng.integers(4, 11) if level is None else int(11 - 7 * level)
        return 10.0**-digits, {
            name: np.char.mod(f"%.{digits}g", column).astype(float) for name, column in values.items()
        }
    share, draws = 10 ** (-9 + 6.5 * (rng.random() if level is None else level)), rng.normal(size=len(nu))
    if errors == "correlated noise":  # each error remembers the last one along the meridian
        order, memory = np.argsort(nu), rng.uniform(0.5, 0.9)
        for previous, current in pairwise(order):
            draws[current] = memory * draws[previous] + np.sqrt(1 - memory**2) * draws[current]
    sizes = {name: share * np.nanmax(np.abs(column)) for name, column in values.items()}
    noisy = {name: column + sizes[name] * draws for name, column in values.items()}
    if errors == "noise and sigma":
        noisy["sigma"] = sum(sizes[name] * ~np.isnan(column) for name, column in values.items())
    return share, noisy
