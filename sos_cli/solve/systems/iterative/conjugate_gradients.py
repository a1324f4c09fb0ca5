"""Preconditioned conjugate gradients, for several right sides at once."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from sos_cli.arrays import Complexes, Floats
from sos_cli.progress import announce
from sos_cli.solve.systems.iterative.layout import inner

Operator = Callable[[Complexes], Complexes]


class Iterated(NamedTuple):
    solution: Complexes
    steps: int
    left: float  # the first side's squared residual, in the preconditioner's norm
    gained: float  # by how much the first side's sum of squares has fallen
    recent_gain: float  # and by how much in the last quarter of the steps
    least: float  # the least Ritz value of the preconditioned matrix


def iterate(
    normal: Operator,
    precondition: Operator,
    right: Complexes,
    most: int,
    goal: Callable[[float], float],
    awaits_stagnation: bool,
    title: str,
) -> Iterated:
    """From zero, until `left` is within the `goal`, which is told by how much the sum of squares has fallen.

    `left` hardly shows what lies across a gap, so with `awaits_stagnation` the sum must also stop falling.
    """
    solution, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    left = first = inner(residual, direction)
    lengths: list[float] = []
    ratios: list[float] = []
    gains: list[float] = []
    while (
        len(gains) < most
        and max(left[0], awaits_stagnation * _recent_gain(gains)) > (aim := goal(sum(gains)))
        and left[0] > 0
    ):
        done = math.log(first[0] / left[0]) / max(math.log(first[0] / max(aim, 1e-40 * first[0])), 1)
        announce(title, min(max(done, len(gains) / most), 1.0))
        image = normal(direction)
        if not ((curvature := inner(direction, image)) > 0).all():  # only rounding is left
            break
        length = left / curvature
        gains.append(float(length[0] * left[0]))
        solution += length * direction
        residual -= length * image
        steepest = precondition(residual)
        ratio, left = (latest := inner(residual, steepest)) / left, latest
        direction *= ratio
        direction += steepest
        lengths.append(length[0])
        ratios.append(ratio[0])
    least = _least_eigenvalue(np.array(lengths), np.array(ratios))
    return Iterated(solution, len(gains), float(left[0]), sum(gains), _recent_gain(gains), least)


def _recent_gain(gains: list[float]) -> float:
    return sum(gains[len(gains) - len(gains) // 4 :])


def _least_eigenvalue(lengths: Floats, ratios: Floats) -> float:
    """Of the Lanczos tridiagonal matrix, whose entries follow from the coefficients of conjugate gradients."""
    if not len(lengths):
        return 1.0
    diagonal = 1 / lengths + np.append(0, ratios[:-1] / lengths[:-1])
    return max(float(eigvalsh_tridiagonal(diagonal, np.sqrt(ratios[:-1].clip(0)) / lengths[:-1])[0]), 1e-16)
