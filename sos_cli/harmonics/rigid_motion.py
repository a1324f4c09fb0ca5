"""The coefficients of spherical harmonics once their sources have been turned or moved.

Arrays are Schmidt's real coefficients as [m, n], with every order; a negative m, for the sine, counts from the end.
"""

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics.wide_numbers import Wide, widened


def turned(coefficients: Wide, matrix: Floats) -> Wide:
    """Of V(matrixᵀ r).

    Each degree is turned about z, x and z. About x, Wigner's matrix is the exponential of the tridiagonal
    angular momentum J_x, taken by its eigenvectors (Feng, Wang, Yang and Jin 2015, Phys. Rev. E 92, 043307).
    """
    from scipy.linalg import eigh_tridiagonal

    if np.array_equal(matrix, np.eye(3)):
        return coefficients
    (values, exponents), (last, tilt, first) = coefficients.aligned(axis=0), _euler_angles(matrix)
    for n in range(1, values.shape[1]):
        m = np.arange(-n, n + 1)
        _, vectors = eigh_tridiagonal(np.zeros(2 * n + 1), np.sqrt((n - m[:-1]) * (n + m[1:])) / 2)
        waves = _complex_form(values[:, n], m) * np.exp(-1j * m * first)
        waves = vectors @ (np.exp(-1j * m * tilt) * (vectors.T @ waves)) * np.exp(-1j * m * last)
        positive = waves[n + 1 :] * (-1.0) ** m[n + 1 :] * 2**0.5
        values[0, n], values[m[n + 1 :], n], values[-m[n + 1 :], n] = waves[n].real, positive.real, -positive.imag
    return Wide(values, np.broadcast_to(exponents, values.shape).copy())


def moved(coefficients: Wide, growing: bool, offset: Floats) -> Wide:
    """Of V(r − offset): turn the offset onto z, move along it, and turn back."""
    distance = float(np.linalg.norm(offset))
    if not offset[:2].any():
        return moved_along_z(coefficients, growing, float(offset[2]))
    along = offset / distance
    across = np.array([-along[1], along[0], 0]) / np.hypot(*along[:2])
    axes = np.array([across, np.cross(along, across), along])
    return turned(moved_along_z(turned(coefficients, axes), growing, distance), axes.T)


def moved_along_z(coefficients: Wide, growing: bool, distance: float) -> Wide:
    """Taylor's series Σ (−distance ∂/∂z)ᵏ V/k!, in which ∂/∂z keeps the order and steps the degree."""
    rows, degrees = coefficients.mantissa.shape
    m, n = np.minimum(np.arange(rows), rows - np.arange(rows))[:, None], np.arange(degrees)
    ladder = np.sqrt(np.maximum((n + growing) ** 2 - m * m, 0)) * (-1 if growing else 1)
    ladder[:, -1 if growing else 0] = 0  # that degree has no neighbour to come from
    source, total, term = np.roll(n, -1 if growing else 1), coefficients, coefficients
    for k in range(1, degrees if distance else 0):
        step = widened(term.mantissa[:, source] * ladder * (distance / k))
        term = Wide(step.mantissa, step.exponent + term.exponent[:, source])
        total = total.plus(term)
    return total


def _euler_angles(matrix: Floats) -> tuple[float, float, float]:
    """Such that matrix = Rz(last) Rx(tilt) Rz(first). `first` takes up whatever a small tilt leaves in doubt."""
    last, tilt = np.arctan2(matrix[0, 2], -matrix[1, 2]), np.arctan2(np.hypot(*matrix[:2, 2]), matrix[2, 2])
    cosine, minus_sine, _ = np.cos(last) * matrix[0] + np.sin(last) * matrix[1]
    return last, tilt, np.arctan2(-minus_sine, cosine)


def _complex_form(column: Floats, m: np.ndarray) -> Complexes:
    """One degree's coefficients of e^(i m lon), for m from −n to n, with Condon and Shortley's phase."""
    cosines, sines = column[np.abs(m)], column[-np.abs(m)]
    waves = (cosines - 1j * np.sign(m) * sines) * np.where(m > 0, (-1.0) ** m, 1.0)
    return np.asarray(waves / np.where(m == 0, 1, 2**0.5), dtype=np.complex128)
