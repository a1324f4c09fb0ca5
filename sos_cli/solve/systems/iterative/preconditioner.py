"""The normal equations that the samples would have if they were smeared around the axis: one block for each order.

They are exact for polar gaps, for a density that varies with latitude, and for the flattening.
"""

import numpy as np
from scipy.linalg import lapack

from sos_cli.arrays import Complexes, Floats
from sos_cli.solve.systems.iterative.layout import Group, Layout, product

# The normal equations are good to about 1e-14 of their diagonal. This diagonal shift keeps them positive definite.
FLOOR = 1e-13
OVERLAP = 0.3  # the summed squares off the diagonal of a scaled block: below it, every eigenvalue is within 0.55 of 1
SIGNIFICANT_SHARE = 1e-3  # the share of some term's variance that the floor must take, for an order to need it


class Preconditioner:
    """Each block is LLᵀ, with the squared penalties and the floor on its diagonal. Arrays are [order, term].

    Where the samples are all but even, the diagonal does as well, and L is its root.
    """

    def __init__(self, layout: Layout, grams: list[Floats], penalties: Floats) -> None:
        self.layout = layout
        self._roots = np.ones((*penalties.shape, 1))
        self._inverses: list[tuple[Group, Floats]] = []  # of L, for the groups that need more than that
        self.floor = np.zeros(penalties.shape)  # in the orders that need it
        self.inflation = 1.0  # the most by which the other terms raise the variance of one
        self.responses = np.zeros((penalties.shape[1],) * 2)  # Σ L² over the orders, and their cosines and sines
        for group, gram in zip(layout.groups, grams, strict=True):
            orders, terms = group
            own = np.einsum("mtt->mt", gram).clip(0)
            sides = layout.free[orders, terms].sum(axis=2) * np.sign(own)
            added, raised = penalties[orders, terms] ** 2 + (sides == 0), FLOOR * own
            self._roots[orders, terms, 0], weights = np.sqrt(own + added), 1 / (own + added)
            overlaps = np.sum((np.square(gram) @ weights[..., None])[..., 0] * weights - (own * weights) ** 2, axis=1)
            if overlaps.max() < OVERLAP:
                self.responses[terms, terms] += np.sum(sides * own, axis=0)
                continue
            while (factors := _factors(gram, added + raised)) is None:
                raised = 10 * raised + FLOOR * own.max()  # a term that the samples all but miss is mostly rounding
            self.responses[np.ix_(terms, terms)] += np.einsum("mtr,mt->rt", np.square(factors), sides)
            for factor in factors:
                factor.T[:] = lapack.dtrtri(factor.T, overwrite_c=True)[0]
            self._inverses.append((group, factors))
            variances = np.einsum("mrt,mrt->mt", factors, factors)
            self.floor[orders, terms] = raised * np.any(variances * raised > SIGNIFICANT_SHARE, axis=1, keepdims=True)
            self.inflation = max(self.inflation, float(np.max(variances * own)))
        self._reciprocals = 1 / self._roots**2

    def solve(self, vectors: Complexes) -> Complexes:
        result = vectors * self._reciprocals
        for group, inverse in self._inverses:
            result[group] = product(inverse.transpose(0, 2, 1), product(inverse, vectors[group]))
        return self.layout.masked(result)

    def errors_from(self, noise: Complexes) -> Complexes:
        """L⁻ᵀ `noise`: what noise in the orthonormal parts does to the unknowns."""
        result = noise / self._roots
        for group, inverse in self._inverses:
            result[group] = product(inverse.transpose(0, 2, 1), noise[group])
        return self.layout.masked(result)

    def parts(self, vector: Complexes) -> Floats:
        """The squares of Lᵀ `vector`, its orthonormal parts, summed over the orders."""
        parts = (vector * self._roots).view(np.float64)
        for group, inverse in self._inverses:
            pairs = zip(inverse, np.ascontiguousarray(vector[group]).view(np.float64), strict=True)
            parts[group] = [lapack.dtrtrs(matrix.T, own)[0] for matrix, own in pairs]
        return np.sum(parts**2, axis=(0, 2))


def _factors(grams: Floats, diagonals: Floats) -> Floats | None:
    """Cholesky's lower ones, unless some block is not positive."""
    factors = grams.copy()
    np.einsum("mtt->mt", factors)[:] += diagonals
    for factor in factors:
        factor.T[:], failed = lapack.dpotrf(factor.T, clean=True, overwrite_a=True)
        if failed:
            return None
    return factors
