"""The first correction for a scene's size, from its static solution's own surface integrals.

Let α₀ be the static polarisability, for which the far potential is (α₀ E)·r/r³, and k the wavenumber in the medium.
With K = (P inside − P outside) × n on every surface, a unit field e, and r from the centre of the polarisation,

    D = −½ ∮∮ K(r)·K(r′) |r − r′| dS dS′        w = −(1/20) ∮ r² K·(e × r) dS
    1/α = 1/α₀ − k² (D + 2w)/α₀² − (2/3) i k³

D and w are the terms in k² of the Green's function and of the incident dipole wave. For a sphere, α is Mie's first
coefficient to third order. Where the dipole does not lie along the field, all are matrices over three directions.
"""

from functools import cached_property

import numpy as np

from sos_cli.arrays import Floats, Numbers, blocks
from sos_cli.harmonics.basis import Basis
from sos_cli.harmonics.series import Series
from sos_cli.scenes.layout import INNER, OUTER, Layout, Resolution, Surface, as_series, enlarged, quadrature_of
from sos_cli.scenes.solver import Solution

MOST_DEGREE, MOST_TERMS = 8, 1600  # of the currents: on each surface, and in all. Higher degrees hardly radiate


class Currents:
    """K = (ε inside − ε outside)/4πε_medium × n × ∇V, so it follows from the potential's terms on each surface."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        degree = int(np.clip((MOST_TERMS / len(layout.surfaces)) ** 0.5 - 1, 1, MOST_DEGREE))
        degree = degree if layout.is_coupled.any() else 1
        self._resolution = Resolution(degree, 1 if layout.is_coaxial else degree)
        # It is exact for the products of K with quadratics, which is what |r − r′|² makes of K.
        self._finer = Resolution(degree + 3, self._resolution.order + 3)
        sines, orders, degrees = np.indices(self._resolution.shape)
        self._is_term = (degrees >= np.maximum(orders, 1)) & (orders >= sines)
        directions = quadrature_of(self._finer).directions
        self._nodes = np.array([one.centre + one.at_directions(directions).T for one in layout.surfaces])
        self._by_term = np.array([self._of_terms(surface) for surface in layout.surfaces])

    def _of_terms(self, surface: Surface) -> Floats:
        """n × ∇V dS/4π, as [term, node, axis]. Only V on the surface counts, so any continuation of it will do."""
        quadrature, semi_axes = quadrature_of(self._finer), surface.semi_axes[:, None]
        terms = np.eye(self._is_term.size)[self._is_term.ravel()].reshape(-1, *self._is_term.shape)
        on_sphere, (x, y, z) = Basis.spherical(True, 1.0), quadrature.directions
        gradients = np.array([Series(on_sphere, one).at(x, y, z, 1) for one in as_series(terms)])
        # Stretching the unit sphere into the spheroid stretches its tangents, and so this cross product, alike.
        currents = semi_axes * np.cross(quadrature.directions, gradients, axisa=0, axisb=1, axisc=1)
        return (currents * quadrature.weights).swapaxes(1, 2) @ surface.axes

    @cached_property
    def _couplings(self) -> Floats:
        """D between the terms. |r − r′| has a kink, so it is taken as |r − r′|²/|r − r′|, whose layers are harmonic."""
        quadrature, nodes, rows = quadrature_of(self._finer), self._nodes.reshape(-1, 3), []
        unit_charges = quadrature.coefficients(np.diag(1 / quadrature.weights))
        for surface, own, currents in zip(self._layout.surfaces, self._nodes, self._by_term, strict=True):
            potentials, offsets = unit_charges / surface.charges(self._finer), (nodes - surface.centre).T
            is_inside = np.linalg.norm(surface.axes @ offsets / surface.semi_axes[:, None], axis=0) < 1 + 1e-10
            kernel = np.sum((own[:, None] - nodes) ** 2, axis=2)
            for face, some in ((INNER, is_inside), (OUTER, ~is_inside)):
                if some.any():
                    kernel[:, some] *= surface.potential(face, potentials, offsets[:, some])
            spread = (currents.swapaxes(1, 2) @ kernel).reshape(len(currents), 3, *self._nodes.shape[:2])
            rows.append(np.einsum("tabn,buna->tbu", spread, self._by_term, optimize=True).reshape(len(currents), -1))
        return -np.vstack(rows) / 2

    def strengths(self, solution: Solution) -> Numbers:
        """As [case, surface, term]."""
        outside, inside = solution.cases.permittivity[self._layout.domains.T] / solution.cases.permittivity[0]
        potentials = [
            enlarged(sent[INNER] + received[INNER], self._resolution)[:, self._is_term]
            for sent, received in zip(solution.sent, solution.received, strict=True)
        ]
        return ((inside - outside)[..., None] * potentials).swapaxes(0, 1)

    def shift(self, strengths: Numbers, directions: Floats, centres: Floats) -> Numbers:
        """D + 2w, as [wavelength, direction, direction], from strengths as [wavelength, direction, surface, term]."""
        flat = strengths.reshape(*strengths.shape[:2], -1)
        result = (flat.reshape(-1, flat.shape[2]) @ self._couplings).reshape(flat.shape) @ flat.swapaxes(1, 2)
        for some in blocks(len(flat), 1 + 100_000 // self._nodes.size):
            arms = self._nodes - centres[some, None, None]
            currents = np.einsum("wdst,stna->wdsna", strengths[some], self._by_term, optimize=True)
            turns = np.cross((arms * np.sum(arms * arms, axis=3, keepdims=True))[:, None], currents).sum(axis=(2, 3))
            w = -turns @ directions.T / 20
            result[some] += w + w.swapaxes(1, 2)
        return result


def retarded(static: Numbers, shift: Numbers | float, k: Floats) -> tuple[Numbers, Floats]:
    """α, and the part of Im α that is absorbed in each direction. The arguments are [wavelength, …].

    The absorption is taken from the field with its radiation reaction, so that a lossless body's is exactly 0.
    """
    k = k[:, None, None]
    shifted = static @ np.linalg.pinv(static - k**2 * shift) @ static
    felt = np.linalg.inv(np.eye(static.shape[1]) - 2j / 3 * k**3 * shifted)
    return shifted @ felt, np.einsum("wad,wab,wbd->wd", felt.conj(), shifted.imag, felt).real
