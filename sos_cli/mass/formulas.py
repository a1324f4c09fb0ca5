"""The profiles that are known by name. A new one is a function of m and an entry in FORMULAS."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats
from sos_cli.mass.approximation import approximated
from sos_cli.mass.pieces import Pieces
from sos_cli.mass.profile import REACH


def uniform(m: Floats) -> Floats:
    return np.where(m < 1, 1.0, 0.0)


def gaussian(m: Floats) -> Floats:
    return np.exp(-(m**2) / 2)


def exponential(m: Floats) -> Floats:
    return np.exp(-m)


def einasto(m: Floats, index: float) -> Floats:
    return np.exp(-2 * index * (m ** (1 / index) - 1))


def isothermal(m: Floats) -> Floats:
    return 1 / (1 + m**2)


def plummer(m: Floats) -> Floats:
    return (1 + m**2) ** -2.5


def hernquist(m: Floats) -> Floats:
    return 1 / (m * (1 + m) ** 3)


def nfw(m: Floats) -> Floats:
    return 1 / (m * (1 + m) ** 2)


def double_power(m: Floats, inner: float, outer: float, sharpness: float) -> Floats:
    """m^−inner (1 + m^sharpness)^((inner − outer)/sharpness), in a form that does not overflow."""
    turn = (1 + np.minimum(m, 1 / m) ** sharpness) ** ((inner - outer) / sharpness)
    return m ** -np.where(m < 1, inner, outer) * turn


def sersic(m: Floats, index: float) -> Floats:
    """Abel's inversion of Σ = exp(−k m^(1/index)): −∫ Σ′(m cosh t) dt, by the trapezoid rule, up to a factor."""
    from scipy.special import gammaincinv

    k = gammaincinv(2 * index, 0.5)
    if not m.any():
        return np.full(m.shape, index * k**index * math.gamma(1 - index) if index < 1 else np.inf)
    depth = k * m ** (1 / index)
    ends = np.arccosh((1 + 45 / np.minimum(depth, 800)) ** index)  # where the integrand has fallen by e^−45
    count = int(ends.max() / (0.2 * min(index, 1))) + 40
    stretched = np.cosh(np.outer(ends, (np.arange(count) + 0.5) / count))
    depths = depth[:, None] * stretched ** (1 / index)
    return np.mean(depths * np.exp(-depths) / stretched, axis=1) * ends / m


class Formula(NamedTuple):
    function: Callable[..., Floats]
    size: str  # `mass`; or `density`, the factor before the function, in whose place a finite mass will do
    parameters: Mapping[str, tuple[float, float]] = {}  # with their limits


FORMULAS = {
    "uniform": Formula(uniform, "mass"),
    "gaussian": Formula(gaussian, "mass"),
    "exponential": Formula(exponential, "mass"),
    "einasto": Formula(einasto, "density", {"index": (0.2, 20)}),
    "isothermal": Formula(isothermal, "density"),
    "plummer": Formula(plummer, "mass"),
    "hernquist": Formula(hernquist, "mass"),
    "nfw": Formula(nfw, "density"),
    "double-power": Formula(double_power, "density", {"inner": (-8, 8), "outer": (-8, 100), "sharpness": (0.1, 100)}),
    "sersic": Formula(sersic, "mass", {"index": (0.2, 20)}),
}


@lru_cache(maxsize=1024)
def named_profile(name: str, parameters: tuple[float, ...], cutoff: float = math.inf) -> Pieces:
    formula = FORMULAS[name]
    for (key, bounds), value in zip(formula.parameters.items(), parameters, strict=True):
        limits.check_within(key, value, bounds)

    def function(m: Floats) -> Floats:
        with np.errstate(divide="ignore", under="ignore"):
            return formula.function(m, *parameters) * np.exp(-((m / cutoff) ** 2))

    is_isothermal = formula.function is isothermal
    return approximated(function, math.ceil(REACH * math.log(2)), is_trusted=True, is_isothermal=is_isothermal)
