"""Derivatives of harmonics, as other harmonics of the same basis.

That leaves nothing that is 0/0 on the axis, at the centre or on the
focal ring. A spherical harmonic's derivative is one harmonic of the neighbouring degree. A
confocal harmonic's has the same first term, followed by a chain of every second degree:

    growing:   T̂_k = T_k − c² γ_k/(4k² − 1) T̂_(k−2)
    decaying:  T̂_k = T_k − c² γ_(k+2)/((2k+1)(2k+3)) T̂_(k+2),    γ_k² = (k² − m²)((k−1)² − m²)

The decaying chain never ends, so its last two entries are coefficients of T̂, which
`Basis.table_with_tail` supplies in closed form.
"""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.legendre import degrees_and_orders

Index = tuple[slice, slice]

IN_CACHE = 16384  # coefficients
ORDER_STEPS = np.array([1, 0, -1])[:, None, None]  # of ∂/∂rho − m/rho, ∂/∂z and ∂/∂rho + m/rho
ROWS = (1, 3, 6)  # of a potential, its gradient and its tensor: by the number of derivatives


def only(derivatives: int) -> range:
    return range(derivatives, derivatives + 1)


def derivatives_by_row(derivatives: range) -> Integers:
    """For the rows of each of these numbers of derivatives, one after another."""
    return np.repeat(derivatives, [ROWS[count] for count in derivatives])


def waves_per_length(waves: Complexes, derivatives: range, length: float) -> Complexes:
    """In place: with lengths `length` times as large, each derivative is divided by it."""
    for row, count in zip(waves, derivatives_by_row(derivatives), strict=True):
        for _ in range(count):
            row *= 1 / length
    return waves


def has_tail(basis: Basis) -> bool:
    return basis.c2 != 0 and not basis.growing


def gradient_coefficients(basis: Basis, coefficients: Complexes) -> Complexes:
    """The coefficients of ∂/∂x, ∂/∂y and ∂/∂z, as [axis, order, degree]."""
    gradient = _laddered(basis, coefficients, coefficients.shape[1] + 2 * has_tail(basis))
    if basis.c2 != 0:
        weights = _chain_weights(basis, gradient.shape[2] - 1, range(gradient.shape[1]))
        _follow_chain(weights, gradient.T, upward=not basis.growing)
    return gradient


def gradient_shape(basis: Basis, orders: int, degrees: int) -> tuple[int, int]:
    return orders + 1, degrees + 1 + 2 * has_tail(basis)


def gradient_transposed(basis: Basis, gradient: Complexes) -> Complexes:
    """The transpose of `gradient_coefficients`, as a map between real and imaginary parts."""
    orders, top = gradient.shape[1] - 1, gradient.shape[2] - 1
    gradient = gradient.copy()
    if basis.c2 != 0:
        _follow_chain(_chain_weights(basis, top, range(orders + 1)), gradient.T, upward=basis.growing)
    gradient[:, 0] = gradient[:, 0].real
    result = np.zeros((orders, top - 2 * has_tail(basis)), dtype=np.complex128)
    for order_step, source, target, weights in _links(basis, result.shape, top):
        x, y, z = gradient[:, target[0], target[1]]
        result[source] += (x + order_step * 1j * y if order_step else z) * weights
    return result


def tensor_coefficients(basis: Basis, coefficients: Complexes) -> tuple[Complexes, Complexes | None]:
    """The six second derivatives, xx, xy, xz, yy, yz and zz: laid out as a gradient is, and any remainder.

    That is the derivative of the gradient's tails. T̂_k is a multiple of ∂T_(k−1)/∂z, so the remainder is a sum
    of the ∂²T/∂z² that `Basis.curvature_table` supplies.
    """

    def distinct(gradients: Iterable[Complexes]) -> Complexes:
        """Taking one at a time, and only its own rows, halves the memory."""
        return np.concatenate([own if first == 0 else own[first:].copy() for first, own in enumerate(gradients)])

    if not has_tail(basis):
        return distinct(gradient_coefficients(basis, row) for row in gradient_coefficients(basis, coefficients)), None
    gradient = gradient_coefficients(basis, np.pad(coefficients, ((0, 0), (0, 2))))  # the tails then have every order
    orders, degrees = gradient.shape[1:]
    along_z = _laddered(basis, np.triu(np.ones((orders + 1, degrees - 1), dtype=np.complex128)), degrees - 1)[2].real

    def integrated(chained: Complexes) -> Complexes:
        """The last two degrees' T̂, as ∂/∂z of the degrees below."""
        result = np.zeros_like(chained[..., 1:])
        result[..., -2:] = chained[..., -2:] / along_z[: chained.shape[-2], -2:]
        return result

    remainder = distinct(integrated(_laddered(basis, integrated(row), degrees - 1)) for row in gradient)
    return distinct(gradient_coefficients(basis, row[:, :-2]) for row in gradient), remainder


def _laddered(basis: Basis, coefficients: Complexes, top: int) -> Complexes:
    """The gradient's coefficients of T̂, as [axis, order, degree up to `top`]."""
    gradient = np.zeros((3, len(coefficients) + 1, top + 1), dtype=np.complex128)
    for order_step, source, target, weights in _links(basis, coefficients.shape, top):
        shifted, (x, y, z) = coefficients[source] * weights, gradient[:, target[0], target[1]]
        if order_step:
            x += shifted
            y -= order_step * 1j * shifted
        else:
            z += shifted
    gradient[:, 0] = gradient[:, 0].real
    return gradient


def _links(basis: Basis, shape: tuple[int, ...], top: int) -> Iterator[tuple[int, Index, Index, Floats]]:
    """Half of ∂x + i∂y, ∂z, and half of ∂x − i∂y, which step the order by 1, 0 and −1.

    For a few orders at a time: that step, some terms of this [order, degree] shape, their derivatives, and the factors.
    """
    (orders, degrees), step = shape, -1 if basis.growing else 1
    reference = basis.reference_values(top, range(orders + 1)) if basis.c2 else None
    for some, order_step in product(blocks(orders, max(IN_CACHE // degrees, 1)), (1, -1, 0)):
        first, lowest = max(some.start, -order_step), max(some.start, -step)
        source = np.s_[first : some.stop, lowest:degrees]
        target = np.s_[first + order_step : some.stop + order_step, lowest + step : degrees + step]
        m, n = np.arange(first, some.stop + 0.0)[:, None], np.arange(lowest, degrees + 0.0)
        # Order 0 is its own conjugate, and lacks the √2 of Schmidt's normalisation.
        share = np.where(m * (m + order_step) == 0, 0.5**0.5, 0.5) if order_step else 1.0
        with np.errstate(invalid="ignore"):  # where there is no such term
            rescale = reference.at(target).over(reference.at(source)).to_float() if reference else 1 / basis.reference
            weights = _ladder(basis.growing, n, m, order_step) * (rescale * share)
        yield order_step, source, target, np.where(n >= m + max(order_step - step, 0), weights, 0.0)


def gradient_tables(
    basis: Basis, rho: Floats, z: Floats, degree: int, orders: range, on_surface: bool = False
) -> tuple[Floats, Floats, Floats]:
    """∂T/∂rho, m T/rho and ∂T/∂z, each laid out as `Basis.table` is."""
    wider = range(max(orders.start - 1, 0), orders.stop + 1)
    top = degree + (3 if has_tail(basis) else 1)
    chained = (basis.table_with_tail if has_tail(basis) else basis.table)(rho, z, top, wider, on_surface)
    if basis.c2 != 0:
        _follow_chain(_chain_weights(basis, top, wider), chained, upward=basis.growing)
    reference = basis.reference_values(top, wider)
    n, m = (index.astype(np.int64) for index in degrees_and_orders(degree, orders))
    new_n = n - 1 if basis.growing else n + 1
    steps = np.where(m == 0, np.abs(ORDER_STEPS), ORDER_STEPS)  # order 0 is its own conjugate
    exists = (n >= m) & (new_n >= m + steps)
    own = (m - wider.start, n - wider.start)
    target = (own[0] + steps, np.where(exists, new_n - wider.start, 0))
    rescale = reference.at(target).over(reference.at(own)).to_float()
    rescale *= 2 ** (((m + steps == 0) * 1.0 - (m == 0)) / 2)  # it also lacks Schmidt's √2
    with np.errstate(invalid="ignore"):  # where there is no such term
        weights = np.where(exists, rescale * _ladder(basis.growing, n + 0.0, m + 0.0, steps), 0.0)
    shifted = chained[target[1], target[0]]
    shifted *= weights[..., None]
    raised, by_z, lowered = shifted
    return (lowered + raised) / 2, (lowered - raised) / 2, by_z


def _ladder(growing: bool, n: Floats, m: Floats, order_step: int | Integers) -> Floats:
    """The factor that a solid spherical harmonic gains."""
    along_z = np.sqrt(n * n - m * m) if growing else -np.sqrt((n + 1) ** 2 - m * m)
    k = n - order_step * m if growing else n + order_step * m + 2
    return np.where(order_step == 0, along_z, -order_step * np.sqrt(k * (k - 1)))


def _chain_weights(basis: Basis, degree: int, orders: range) -> Floats:
    """What links T̂ of each degree k with that of k − 2, as [k − orders.start, m − orders.start]."""
    k, m = degrees_and_orders(degree, orders)
    ratios = basis.ratios(degree, orders)
    two_degrees = ratios * np.roll(ratios, 1, axis=0)
    gamma = np.sqrt(np.where(k - 2 >= m, (k * k - m * m) * ((k - 1) ** 2 - m * m), 0.0))
    if basis.growing:
        return basis.c2 * gamma / (4 * k * k - 1) / two_degrees
    return basis.c2 * gamma / ((2 * k - 3) * (2 * k - 1)) * two_degrees


def _follow_chain(weights: Floats, by_degree: np.ndarray, upward: bool) -> None:
    """In place. Tables of T become tables of T̂ in one direction, and coefficients of T̂ those of T in the other."""
    for k in range(2, len(weights)) if upward else range(len(weights) - 1, 1, -1):
        target, source = (k, k - 2) if upward else (k - 2, k)
        by_degree[target] -= weights[k][:, None] * by_degree[source]
