"""The Cartesian derivatives of a series, as three more series in the same basis.

Differentiating the coefficients leaves nothing that is 0/0 on the axis, at the centre or on the
focal ring. A spherical harmonic's derivative is one harmonic of the neighbouring degree. A
confocal harmonic's has the same first term, followed by a chain of every second degree:

    growing:   T̂_k = T_k − c² γ_k/(4k² − 1) T̂_(k−2)
    decaying:  T̂_k = T_k − c² γ_(k+2)/((2k+1)(2k+3)) T̂_(k+2),    γ_k² = (k² − m²)((k−1)² − m²)

The decaying chain never ends, so its last two entries are coefficients of T̂, which
`Basis.table_with_tail` supplies in closed form.
"""

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.harmonics.basis import Basis


def has_tail(basis: Basis) -> bool:
    return basis.c2 > 0 and not basis.growing


def gradient_coefficients(basis: Basis, coefficients: Complexes) -> Complexes:
    """The coefficients of ∂/∂x, ∂/∂y and ∂/∂z, as [axis, order, degree]."""
    order, degree = (size - 1 for size in coefficients.shape)
    top = degree + (3 if has_tail(basis) else 1)
    reference = basis.reference_values(top, order + 1)
    step = -1 if basis.growing else 1

    def shifted(order_step: int) -> Complexes:
        """Apply ∂x + i∂y, ∂z or ∂x − i∂y, for an order step of 1, 0 or −1."""
        m, n = np.nonzero(coefficients)
        exists = (m + order_step >= 0) & (n + step >= m + order_step)
        m, n = m[exists], n[exists]
        target = (m + order_step, n + step)
        result = np.zeros((order + 2, top + 1), dtype=np.complex128)
        rescale = reference.at(target).over(reference.at((m, n))).to_float()
        result[target] = coefficients[m, n] * rescale * _ladder(basis.growing, n + 0.0, m + 0.0, order_step)
        return result

    raised, lowered = shifted(1), shifted(-1)
    # Order 0 is its own conjugate, and lacks the √2 of Schmidt's normalisation.
    raised[1] *= 2**0.5
    lowered[0] *= 2**0.5
    gradient = np.stack([(raised + lowered) / 2, (raised - lowered) / 2j, shifted(0)])
    gradient[:, 0] = gradient[:, 0].real
    if basis.c2 > 0:
        _follow_chain(basis, gradient)
    return gradient


def _ladder(growing: bool, n: Floats, m: Floats, order_step: int) -> Floats:
    """The factor that a solid spherical harmonic gains."""
    if order_step == 0:
        return np.sqrt(n * n - m * m) if growing else -np.sqrt((n + 1) ** 2 - m * m)
    k = n - order_step * m if growing else n + order_step * m + 2
    return -order_step * np.sqrt(k * (k - 1))


def _follow_chain(basis: Basis, gradient: Complexes) -> None:
    """Turn coefficients of T̂ into coefficients of T, in place."""
    _, orders, degrees = gradient.shape
    ratios = basis.ratios(degrees - 1, range(orders))
    m = np.arange(orders)
    for k in range(degrees - 1, 1, -1) if basis.growing else range(2, degrees):
        gamma = np.sqrt((k * k - m * m) * np.where(k - 2 >= m, (k - 1) ** 2 - m * m, 0.0) + 0.0)
        two_degrees = ratios[k] * ratios[k - 1]
        if basis.growing:
            gradient[:, :, k - 2] -= basis.c2 * gamma / (4 * k * k - 1) / two_degrees * gradient[:, :, k]
        else:
            weight = basis.c2 * gamma / ((2 * k - 3) * (2 * k - 1))
            gradient[:, :, k] -= weight * two_degrees * gradient[:, :, k - 2]
