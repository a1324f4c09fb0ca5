"""From a series in either basis to the coefficients a_nI or a_nE of eq. (65).

A confocal harmonic of degree k is a sum of spherical ones of degrees k, k ∓ 2, k ∓ 4, …, so each
spherical coefficient is a finite sum. It is exact even where the spherical series diverges.
"""

from collections.abc import Iterator

import numpy as np

from sos_cli.arrays import Flags, Floats
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.wide_numbers import NO_EXPONENT, Wide, running_product


def spherical_maps(basis: Basis, fitted: int, order: int, degree: int) -> Iterator["SphericalMap"]:
    """For each order up to `order`, the map from degrees 0 … `fitted` to spherical degrees 0 … `degree`."""
    reference = basis.reference_values(fitted, range(order + 1))
    for m in range(order + 1):
        yield SphericalMap(basis, m, reference.at(m), degree)


class SphericalMap:
    """The linear map for one order, as a matrix of doubles with one power of two for each row."""

    def __init__(self, basis: Basis, m: int, reference: Wide, degree: int) -> None:
        fitted = len(reference.mantissa) - 1
        k = np.arange(m, fitted + 1)[:, None]
        reach = fitted - m if basis.growing else max(degree - m, 0)
        j = np.arange(reach // 2 + 1 if basis.c2 else 1)[None, :]
        terms = running_product(_term_ratios(basis, m, k + 0.0, j + 0.0)).over(reference.at(k))

        n = k - 2 * j if basis.growing else k + 2 * j
        wanted = (n >= m) & (n <= degree) & (terms.mantissa != 0)
        self._rows, self._columns = n[wanted], np.broadcast_to(k, n.shape)[wanted]
        self._terms = terms.at(wanted)
        self._count = degree + 1

    def apply(self, coefficients: Floats) -> Wide:
        """The spherical coefficients of one real vector over degrees."""
        entries, exponent = self._scaled(coefficients)
        return Wide(np.bincount(self._rows, entries, self._count).astype(np.float64), exponent)

    def apply_to_columns(self, factor: Floats) -> Wide:
        """The same for each column of a matrix."""
        sizes = np.max(np.abs(factor), axis=1, initial=0.0)
        entries, exponent = self._scaled(sizes)
        matrix = np.zeros((self._count, len(sizes)))
        matrix[self._rows, self._columns] = entries
        unit_rows = factor / np.where(sizes == 0, 1.0, sizes)[:, None]
        return Wide(matrix @ unit_rows, np.broadcast_to(exponent[:, None], (self._count, factor.shape[1])))

    def bound(self, errors: Floats, within_degrees: bool = False) -> Wide:
        """The most they can change, if each entry of the vector is off by its error.

        `within_degrees` counts only what each entry does to the coefficient of its own degree.
        """
        entries, exponent = self._scaled(errors, self._rows == self._columns if within_degrees else True)
        return Wide(np.bincount(self._rows, np.abs(entries), self._count).astype(np.float64), exponent)

    def _scaled(self, vector: Floats, counted: Flags | bool = True) -> tuple[Floats, np.ndarray]:
        """The terms times the vector's entries, with each row's largest power of two taken out."""
        mantissa, exponent = np.frexp(vector[self._columns] * counted)
        products = self._terms.times(Wide(mantissa, np.where(mantissa == 0, NO_EXPONENT, exponent.astype(np.int64))))
        largest = np.full(self._count, NO_EXPONENT)
        np.maximum.at(largest, self._rows, products.exponent)
        entries = Wide(products.mantissa, products.exponent - largest[self._rows]).to_float()
        return entries, np.where(largest < NO_EXPONENT // 2, 0, largest)


def _term_ratios(basis: Basis, m: int, k: Floats, j: Floats) -> Floats:
    """Term j over term j − 1 in the expansion of degree k, in Schmidt's normalisation; 1 for j = 0."""
    step = np.maximum(j, 1)
    if basis.growing:
        upper, divisor = k - 2 * step + 2, -(2 * k - 2 * step + 1)
    else:
        upper, divisor = k + 2 * step, 2 * k + 2 * step + 1
    gamma = np.sqrt(np.where(upper - 2 >= m, (upper**2 - m * m) * ((upper - 1) ** 2 - m * m), 0.0))
    return np.where(j == 0, 1.0, -basis.c2 * gamma / (2 * step * divisor))
