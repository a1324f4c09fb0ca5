"""Slow and plain integrals for a disc and for a spheroidal density, which share nothing with the product's. G is 1."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import j0, j1, jv, kv


def panels(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = leggauss(14)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def hankel_transform(k: np.ndarray, hole: float) -> np.ndarray:
    """Of exp(−R − hole/R): the second derivative by a of Gradshteyn and Ryzhik 6.635.3, by Cauchy's formula."""
    if not hole:
        return (1 + k * k) ** -1.5
    circle = 0.25 * np.exp(2j * np.pi * np.arange(32) / 32)[:, None]
    total = 1 + circle + np.sqrt((1 + circle) ** 2 + k * k)
    return 4 * np.mean(jv(0, k * np.sqrt(2 * hole / total)) * kv(0, np.sqrt(2 * hole * total)) / circle**2, axis=0).real


def disc(rho: float, z: float, height: float, hole: float = 0.0, vertical: str = "exponential") -> np.ndarray:
    """V, ∂V/∂rho and ∂V/∂z, for a scale and a surface density of 1: Kuijken and Gilmore (1989), MNRAS 239, 571."""
    last = min(400 / rho if rho else np.inf, 2000 / hole if hole else 1e8)
    edges = np.union1d(
        np.geomspace(1e-3 / (1 + rho + abs(z) + height), last, 70), np.arange(0, last, 3 / rho) if rho else 0
    )
    k, weights = panels(edges)
    weights = 2 * np.pi * weights * hankel_transform(k, hole) * np.exp(-((1.4 * k * rho / 400) ** 12))  # a smooth end
    near = abs(z) + height * np.arange(-40, 41)
    u, steps = panels(np.union1d([0, *np.geomspace(0.1 / last, near[-1], 50)], near[near > 0]))
    sides = (z + np.array([u, -u])) / height
    fall = np.exp(-np.abs(sides))
    profile = (fall / 2 if vertical == "exponential" else fall / (1 + fall) ** 2) / height
    slope = -profile * (np.sign(sides) if vertical == "exponential" else np.tanh(sides / 2)) / height
    level, pull = (np.array([profile.sum(axis=0), slope.sum(axis=0)]) * steps) @ np.exp(-np.outer(u, k))
    return np.array([level * j0(k * rho), -level * k * j1(k * rho), pull * j0(k * rho)]) @ weights


def spheroid(density: Callable[[np.ndarray], np.ndarray], ratio: float, rho: np.ndarray, z: np.ndarray) -> np.ndarray:
    """∂V/∂rho and ∂V/∂z, as [point, component], by the trapezoid rule in log tau with far more nodes than it needs."""
    tau = np.exp(np.arange(-50, 70, 0.0625))[:, None]
    alpha, beta = 1 + tau, ratio**2 + tau
    shells = (
        -2 * np.pi * ratio * 0.0625 * tau * density(np.sqrt(rho**2 / alpha + z**2 / beta)) / (alpha * np.sqrt(beta))
    )
    return np.array([rho * np.sum(shells / alpha, axis=0), z * np.sum(shells / beta, axis=0)]).T
