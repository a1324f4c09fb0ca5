"""A preconditioner that is the normal equations themselves, for gaps that the axis does not pass through.

On rings they can be formed at a cost that does not depend on the number of samples.
"""

import numpy as np
import scipy  # which loads scipy.fft only when it is used, and so not for a small fit
from scipy.linalg import blas, lapack

from sos_cli.arrays import Complexes, Floats, Integers, totals
from sos_cli.solve.systems.iterative.layout import Layout
from sos_cli.solve.systems.iterative.preconditioner import FLOOR, SIGNIFICANT_SHARE
from sos_cli.solve.systems.iterative.transform import OnRings

VARIANCE_SAMPLES = 8  # which give each term's variance to a factor of 2


def whole_gram(transform: OnRings) -> Floats:
    """AᵀWA. Around a ring, the product of two orders sees the weights' harmonics of their sum and their difference."""
    layout, (terms, orders, parts) = transform.layout, _unknowns(transform.layout)
    each_term = layout.zeros(len(layout.terms)) + np.eye(len(layout.terms))
    amplitudes = transform.amplitudes(each_term)[orders, :, terms] * (1j**parts)[:, None]
    harmonics = scipy.fft.fft(transform.weights).T / 2
    gram, turned = np.empty((len(terms), len(terms))), amplitudes.conj()
    for m in range(layout.order + 1):
        first = int(np.argmax(orders == m))  # the lower triangle is enough, and no earlier column has this order
        above, below = ((m + sign * orders[first:]) % len(harmonics) for sign in (1, -1))
        others = turned[first:] * harmonics[above] + amplitudes[first:] * harmonics[below]
        gram[orders == m, first:] = amplitudes[orders == m].view(np.float64) @ others.view(np.float64).T
    return gram.T


class WholePreconditioner:
    """LLᵀ is the `gram`, with the squared penalties and the floor on its diagonal. It serves as `Preconditioner`."""

    def __init__(self, layout: Layout, gram: Floats, penalties: Floats) -> None:
        self.layout, self._index = layout, _unknowns(layout)
        terms, orders, _ = self._index
        own, failed = np.diag(gram).clip(0), True
        raised, self._factor = FLOOR * own, np.empty_like(gram, order="F")
        while failed:
            self._factor[:] = gram
            np.fill_diagonal(self._factor, own + penalties[orders, terms] ** 2 + raised)
            failed = lapack.dpotrf(self._factor, lower=True, clean=True, overwrite_a=True)[1]
            raised = 10 * raised + FLOOR * own.max() if failed else raised
        noise = np.random.default_rng(0).standard_normal((len(terms), VARIANCE_SAMPLES))
        variances = np.mean(self._divided(noise, transposed=True) ** 2, axis=1)
        self.floor, self.inflation = np.zeros(penalties.shape), max(float(np.max(variances * own)), 1.0)
        self.floor[orders, terms] = raised * np.any(variances * raised > SIGNIFICANT_SHARE)

    @property
    def responses(self) -> Floats:
        terms, count = self._index[0], len(self.layout.terms)
        columns = (self._factor[:, terms == term] for term in range(count))
        return np.array([totals(terms, np.einsum("ij,ij->i", own, own), count) for own in columns])

    def solve(self, vectors: Complexes) -> Complexes:
        return self._unpacked(self._divided(self._divided(self._packed(vectors), transposed=False), transposed=True))

    def errors_from(self, noise: Complexes) -> Complexes:
        return self._unpacked(self._divided(self._packed(noise), transposed=True))

    def parts(self, vector: Complexes) -> Floats:
        parts = blas.dtrmv(self._factor, self._packed(vector)[:, 0], lower=True, trans=1)
        return totals(self._index[0], parts**2, len(self.layout.terms))

    def _divided(self, columns: Floats, transposed: bool) -> Floats:
        return blas.dtrsm(1.0, self._factor, columns, lower=True, trans_a=transposed)

    def _packed(self, vectors: Complexes) -> Floats:
        terms, orders, parts = self._index
        return vectors.view(np.float64).reshape(*vectors.shape, 2)[orders, terms, :, parts]

    def _unpacked(self, columns: Floats) -> Complexes:
        (terms, orders, parts), vectors = self._index, self.layout.zeros(columns.shape[1])
        vectors.view(np.float64).reshape(*vectors.shape, 2)[orders, terms, :, parts] = columns
        return vectors


def _unknowns(layout: Layout) -> tuple[Integers, ...]:
    """The term, the order and the part, real or imaginary, of each. They run by rank, as in a dense system."""
    return np.nonzero(layout.free.transpose(1, 0, 2))
