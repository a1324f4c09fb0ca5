"""A profile and its running integrals as polynomials in m², on cells so small that looking one up is quick.

Each octave of m² has 16 cells, so the leading bits of a double are the number of its cell. Breaks add more.
"""

from functools import lru_cache
from importlib import import_module

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from sos_cli.arrays import Floats
from sos_cli.harmonics import kernel_loader
from sos_cli.mass.profile import REACH, Profile, is_anchored

TERMS = 8  # over a sixteenth of an octave, they match a power law to 1e-13
MOMENTS = np.arange(0, 10, 2)

LOW_BITS = 48  # of a double, which place it within its cell
FIRST_CELL = int(np.float64(4.0**-REACH).view(np.int64)) >> LOW_BITS

_NODES = chebyshev.chebpts1(TERMS)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, TERMS - 1))
# From a function's values at the nodes, to its integral from −1 up to each node, and up to 1.
_INTEGRATE = polynomial.polyval(np.append(_NODES, 1.0), polynomial.polyint(_TO_POWERS, lbnd=-1)).T


class Cells:
    """Tables are [power, cell]. `moments[k]` holds m^(−n−3) ∫₀^m density m^(n+2) dm, for n = MOMENTS[k]."""

    def __init__(self, profile: Profile) -> None:
        regular = ((FIRST_CELL + np.arange(4 * REACH * 16 + 1)) << LOW_BITS).view(np.float64)
        self.knots = np.union1d(regular, (profile.knots**2).clip(regular[0], regular[-1]))
        self._is_regular = len(self.knots) == len(regular)
        self._halves = np.diff(self.knots) / 2
        m = np.sqrt(self.knots[:-1] + self._halves * (1 + _NODES[:, None]))
        density = profile(m.ravel()).reshape(m.shape)
        (inner, outer), (first, last) = profile.slopes, profile(np.sqrt(regular[[0, -1]]))

        self.density, self.moments = _powers(density), np.empty((len(MOMENTS), *m.shape))
        for table, n in zip(self.moments, MOMENTS, strict=True):
            parts = _INTEGRATE @ (density * m ** (n + 1)) * self._halves / 2
            before = np.cumsum([first * 2.0 ** (-REACH * (n + 3)) / (n + 3 - inner), *parts[-1, :-1].tolist()])
            table[:] = _powers((before + parts[:-1]) / m ** (n + 3))
        self.is_gentle = len(profile.breaks) == 0 and _is_gentle(profile)
        # Ψ = ∫ density d(m²) from m outward; or, where that diverges, inward to the centre.
        within = 2 * first * regular[0] / (2 - inner) if inner < 2 - 1e-12 else np.copysign(np.inf, first)
        if is_anchored(profile):
            parts = _INTEGRATE @ density * self._halves
            self.beyond, self.beyond_centre = -_powers(np.cumsum([within, *parts[-1, :-1].tolist()]) + parts[:-1]), 0.0
        else:
            parts = _INTEGRATE @ density[::-1] * self._halves
            beyond = np.cumsum([2 * last * regular[-1] / (outer - 2), *parts[-1, :0:-1].tolist()])[::-1]
            self.beyond, self.beyond_centre = _powers(beyond + parts[-2::-1]), float(beyond[0] + parts[-1, 0] + within)

    def at(self, table: Floats, squares: Floats) -> Floats:
        """One of the tables at these m², which must be within reach."""
        if not self._is_regular:
            cell = np.searchsorted(self.knots, squares, side="right") - 1
            along = (squares - self.knots.take(cell)) / self._halves.take(cell) - 1
        elif kernel_loader.loaded():
            kernel = import_module("sos_cli.mass.kernels").look_up
            return kernel(table, squares.ravel().view(np.int64), FIRST_CELL).reshape(squares.shape)
        else:
            bits = squares.view(np.int64)
            cell, along = (bits >> LOW_BITS) - FIRST_CELL, (bits & (2**LOW_BITS - 1)) * 2.0 ** (1 - LOW_BITS) - 1
        total = table[-1].take(cell, mode="clip")
        for row in table[-2::-1]:
            total *= along
            total += row.take(cell, mode="clip")
        return total

    @property
    def has_kernels(self) -> bool:
        return self._is_regular and kernel_loader.loaded() is not None

    def density_sums(self, rho2: Floats, z2: Floats, alpha: Floats, beta: Floats, *weights: Floats) -> list[Floats]:
        """Over the nodes, of the density at rho²/alpha + z²/beta times each of two weights. All are [node, point]."""
        if self.has_kernels and alpha.shape[1] == 1:
            nodes = np.column_stack([1 / alpha, 1 / beta, *weights])
            return list(import_module("sos_cli.mass.kernels").density_sums(self.density, FIRST_CELL, rho2, z2, nodes))
        squares = rho2 * (1 / alpha)
        squares += z2 * (1 / beta)
        density = self.at(self.density, squares)
        return [np.einsum("np,np->p", density, own) for own in weights]

    def multipoles(self, q: float, rho2: Floats, z: Floats, squares: Floats, polynomials: Floats) -> Floats:
        """Σ (q² − 1)^(n/2) ∫ mⁿ dM/r^(n+1) up to these m², times each kind of polynomial, [kind, power of cos², n]."""
        moments = self.moments[: 1 if q == 1 else None]
        if self.has_kernels:
            return import_module("sos_cli.mass.kernels").multipoles(
                moments, FIRST_CELL, q, rho2, z, squares, polynomials
            )
        inverse, terms = 1 / (rho2 + z * z), np.empty((len(moments), len(z)))
        size, ratio = 4 * np.pi * q * squares * np.sqrt(squares * inverse), (q - 1) * (q + 1) * squares * inverse
        for term, table in zip(terms, moments, strict=True):
            np.multiply(size, self.at(table, squares), out=term)
            size *= ratio
        rows, *lower = polynomials.transpose(1, 0, 2)[::-1, :, : len(terms)] @ terms
        cosine_squared = z * z * inverse
        for factor in lower:
            rows *= cosine_squared
            rows += factor
        return rows


@lru_cache(maxsize=64)  # of 2 MB each
def cells_of(profile: Profile) -> Cells:
    return Cells(profile)


def _is_gentle(profile: Profile) -> bool:
    """Whether it is analytic as far as π from the real axis of log m², as most are and a Gaussian is not.

    Chebyshev's series over ±4 then loses a factor of 2 with each term. What counts is the mass, beside that within.
    A density that rises faster than m² is not gentle either: its pole at π is of too high an order.
    """
    nodes, centres = chebyshev.chebpts1(64), np.arange(-1.3 * REACH, 1.3 * REACH, 2.0)
    m = np.exp((centres + 4 * nodes[:, None]) / 2)
    masses = profile(m.ravel()).reshape(m.shape) * m**3
    tails = np.abs(chebyshev.chebvander(nodes, 63).T[52:] @ masses / 32).max(axis=0)
    negligible = 3e-14 * np.maximum.accumulate(np.abs(masses).max(axis=0))
    is_steep = np.abs(masses[-1]) > np.abs(masses[0]) * (m[-1] / m[0]) ** 5 + negligible
    return bool(np.all(tails <= negligible) and not is_steep.any())


def _powers(values: Floats) -> Floats:
    """The polynomial through each cell's values. Their common part is kept out of the ill-conditioned product."""
    table = _TO_POWERS @ (values - values[0])
    table[0] += values[0]
    return table
