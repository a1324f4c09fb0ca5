"""One profile's potential, as the sum of its shells between similar spheroids, for G = 1 and a scale of 1.

A shell beyond the point adds a constant (Newton). One within it acts as a charged conductor, whose level surface
through the point is the confocal spheroid m² = rho²/alpha + z²/beta, with alpha = 1 + tau and beta = q² + tau.
The near shells are summed by Gauss's rule in log w, where w is the smaller of alpha and beta. Those that are
small beside the distance are summed as multipoles.

Results are the rows that `mass.cartesian` takes.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from sos_cli.arrays import Floats, Integers, blocks
from sos_cli.mass.cells import MOMENTS, cells_of
from sos_cli.mass.profile import Profile

ERROR = 2e-12  # of the potential, as a share: ten times what the rules below are sized for
MULTIPOLE_REACH = 600  # w over |1 − q²|: the first multipole left out is then 600⁻⁵ of the monopole
DIGITS = 30  # in factors of e, that Gauss's rule is to reach
STRIP = 1.3  # how far from the real axis of log w a profile is analytic, if `Pieces` found no break in it
GENTLE_STRIP = 2.4  # for one that `is_gentle`, where the limit is the pole of 1/alpha or 1/beta, at π
NODES_AT_ONCE = 60_000  # which keeps a few such arrays in a core's cache
ROWS = (1, 2, 4)  # by the number of derivatives
KINDS = (((0, 0),), ((1, 0), (0, 1)), ((1, 0), (2, 0), (1, 1), (0, 2)))  # each row's derivatives by rho and by z


class Shells:
    def __init__(self, profile: Profile, axis_ratio: float) -> None:
        self.profile, self.cells, self.q = profile, cells_of(profile), axis_ratio
        self.gap = abs((1 - axis_ratio) * (1 + axis_ratio))
        self.first = min(1.0, axis_ratio**2)
        self.last = max(self.first, MULTIPOLE_REACH * self.gap)

    def at(self, rho2: Floats, z: Floats, derivatives: int, nudge: float) -> Floats:
        """Away from the centre. At a jump, the tensor takes the density at m² (1 + `nudge`)."""
        z2 = z * z
        own, innermost = (self._squares(rho2, z2, w) for w in np.array([[self.first], [self.last]]))
        rows = np.zeros((ROWS[derivatives], len(z)))
        for points, w, weights in self._rules(rho2, z2, own, innermost, derivatives):
            sums = self._sums(rho2[points], z2[points], w, weights, derivatives)
            if isinstance(points, slice):
                rows[:, points] = sums
            elif len(points):
                for row, values in zip(rows[:, points[0] : points[-1] + 1], sums, strict=True):
                    row += np.bincount(points - points[0], values)
        if derivatives == 0:
            rows += self._conductor(np.array(self.first)) * self.cells.at(self.cells.beyond, own)
        if derivatives == 2:  # the shell through the point, across which the field jumps along the normal
            jump = 2 * self.cells.at(self.cells.density, own * (1 + nudge)) / (self.q * (rho2 + z2 / self.q**4))
            rows[1:] += jump, jump / self.q**2, jump * z2 / self.q**4
        if derivatives:
            rows[derivatives] *= z
        return np.pi * self.q * (-2 * rows if derivatives else rows) + self._multipoles(rho2, z, innermost, derivatives)

    def fixed_rule(self, derivatives: int) -> tuple[Any, ...] | None:
        """All that `kernels.at_point` needs to stand for `at`, if one rule serves every point."""
        if derivatives == 2 or len(self.profile.breaks) or not self.cells.has_kernels:
            return None
        nodes, cells = np.empty((0, 4)), self.cells
        if self.first < self.last:
            w, weights = self._smooth_rule(derivatives)
            nodes = np.column_stack([*np.reciprocal(self._axes(w)), *self._two_weights(w, weights, derivatives)])
        ends = np.reciprocal(self._axes(np.array([self.first, self.last])))
        outer = float(self._conductor(np.array(self.first)))
        moments = cells.moments[: 1 if self.q == 1 else None]
        return cells.density, cells.beyond, moments, nodes, _polynomials(derivatives), ends, outer, float(self.q)

    def at_centre(self, derivatives: int) -> Floats:
        """The limits. A cusp pulls equally from all sides, so the gradient is 0."""
        if derivatives == 0:
            return np.pi * self.q * self._conductor(np.array([self.first])) * self.cells.beyond_centre
        if derivatives == 1:
            return np.zeros(2)
        from scipy.special import elliprd

        across, along = self.q / 3 * elliprd(1, [self.q**2, 1], [1, self.q**2])  # the depolarisation factors
        trace = -4 * np.pi * self.profile.central
        return np.array([across * trace, 0, 0, along * trace])

    def _axes(self, w: Floats) -> tuple[Floats, Floats]:
        return (w + self.gap, w) if self.q < 1 else (w, w + self.gap)

    def _squares(self, rho2: Floats, z2: Floats, w: Floats) -> Floats:
        alpha, beta = self._axes(w)
        return rho2 * (1 / alpha) + z2 * (1 / beta)

    def _conductor(self, w: Floats) -> Floats:
        """∫ dtau/(alpha √beta), from w outward."""
        if not self.gap:
            return 2 / np.sqrt(w)
        return 2 / math.sqrt(self.gap) * (np.arctan if self.q < 1 else np.arcsinh)(np.sqrt(self.gap / w))

    def _rules(
        self, rho2: Floats, z2: Floats, own: Floats, innermost: Floats, derivatives: int
    ) -> Iterator[tuple[slice | Integers, Floats, Floats]]:
        """Some points, with nodes w and weights as [node, point]. Where breaks split the range, points recur."""
        if self.first == self.last:
            return
        breaks = self.profile.breaks**2
        if not len(breaks):
            w, weights = self._smooth_rule(derivatives)
            at_once = NODES_AT_ONCE // (16 if self.cells.has_kernels and derivatives < 2 else len(w))
            yield from ((part, w, weights) for part in blocks(len(own), at_once))
            return
        top = np.searchsorted(breaks, own)
        counts = 1 + np.maximum(top - np.searchsorted(breaks, innermost, side="right"), 0)
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // (NODES_AT_ONCE // 8), prepend=-1))
        for start, stop in pairwise([*cuts, len(own)]):
            some = counts[start:stop]
            points = np.repeat(np.arange(start, stop), some)
            rank = np.arange(len(points)) - np.repeat(np.cumsum(some) - some, some)  # from the point inward
            crossed = self._crossing(rho2[points], z2[points], breaks.take(top[points] - rank, mode="clip"))
            lows = np.where(rank == 0, self.first, crossed.clip(self.first, self.last))
            spans = np.log(np.where(np.roll(rank, -1) == 0, self.last, np.roll(lows, -1)) / lows)
            # Even counts keep the classes few.
            needed = 2 * np.ceil((_node_count(spans, derivatives) + self.profile.nodes_between_breaks - 1) / 2)
            for count in np.unique(needed):
                alike = np.flatnonzero(needed == count)
                yield points[alike], *_gauss(lows[alike], spans[alike], int(count))

    def _smooth_rule(self, derivatives: int) -> tuple[Floats, Floats]:
        span = math.log(self.last / self.first)
        strip = GENTLE_STRIP if self.cells.is_gentle and derivatives < 2 else STRIP
        return _gauss(np.array([self.first]), np.array([span]), int(_node_count(span, derivatives, strip)))

    def _crossing(self, rho2: Floats, z2: Floats, squares: Floats) -> Floats:
        """The w at which m² takes these values: the root of a quadratic, in whichever form does not cancel."""
        minor = (z2 if self.q < 1 else rho2) / squares
        excess = (rho2 + z2) / squares - self.gap
        root = np.sqrt(excess**2 + 4 * self.gap * minor)
        return np.where(excess >= 0, (excess + root) / 2, 2 * self.gap * minor / np.maximum(root - excess, 1e-300))

    def _sums(self, rho2: Floats, z2: Floats, w: Floats, weights: Floats, derivatives: int) -> list[Floats]:
        alpha, beta = self._axes(w)
        if derivatives < 2:
            across, along = self.cells.density_sums(rho2, z2, alpha, beta, *self._two_weights(w, weights, derivatives))
            return [across, along] if derivatives else [rho2 * across + z2 * along]
        weights = weights / (alpha * np.sqrt(beta))
        density = self.cells.at(self.cells.density, self._squares(rho2, z2, w))
        across, along = _dot(density, weights / alpha), _dot(density, weights / beta)
        # By parts, so that the density is not differentiated: these are 2 d/dtau of n_i n_j/(alpha √beta).
        slope = rho2 / alpha**2 + z2 / beta**2
        common = 2 * (rho2 / alpha**3 + z2 / beta**3) / slope - (1 / alpha + 0.5 / beta)
        density *= 2 / slope
        pairs = ((alpha, alpha), (alpha, beta), (beta, beta))
        d, u, zz = (_dot(density * (common - (1 / a + 1 / b)), weights / (a * b)) for a, b in pairs)
        return [across, d, u, along + z2 * zz]

    def _two_weights(self, w: Floats, weights: Floats, derivatives: int) -> tuple[Floats, Floats]:
        """Of the density at each node, in the sums across the axis and along it."""
        alpha, beta = self._axes(w)
        if derivatives == 0:
            weights = weights * self._conductor(w)
            return weights / alpha**2, weights / beta**2
        weights = weights / (alpha * np.sqrt(beta))
        return weights / alpha, weights / beta

    def _multipoles(self, rho2: Floats, z: Floats, squares: Floats, derivatives: int) -> Floats:
        """Of the shells within these m²: Σ a_n P_n/r^(n+1), with a_n = (q² − 1)^(n/2) ∫ mⁿ dM/(n + 1)."""
        rows = self.cells.multipoles(self.q, rho2, z, squares, _polynomials(derivatives))
        inverse = 1 / (rho2 + z * z)
        for row, (by_rho, by_z) in zip(rows, KINDS[derivatives], strict=True):
            for factor in [z] * (by_z % 2) + [inverse] * (by_rho + (by_z + 1) // 2):
                row *= factor
        return rows


def _polynomials(derivatives: int) -> Floats:
    return np.array([_derived_legendre(*kind) for kind in KINDS[derivatives]]) / (MOMENTS + 1)


@cache
def _derived_legendre(by_rho: int, by_z: int) -> Floats:
    """(1/rho ∂/∂rho)^by_rho (∂/∂z)^by_z of each P_n/r^(n+1) at r = 1, as [power of cos², n], less an odd cos."""
    table = np.zeros((len(MOMENTS) + 1, len(MOMENTS)))
    for column, n in zip(table.T, MOMENTS.tolist(), strict=True):
        series = legendre.legder(np.eye(n + by_rho + by_z + 1)[-1], by_rho)
        powers = legendre.leg2poly(series)[by_z % 2 :: 2]
        column[: len(powers)] = (-1) ** (by_rho + by_z) * math.perm(n + by_z, by_z) * powers
    return table


def _node_count(span: Floats | float, derivatives: int, strip: float = STRIP) -> Floats:
    """From Bernstein's ellipse. The tensor's integrand has double poles at π/2 too, and needs a little more."""
    return np.ceil(DIGITS * (0.55 if derivatives == 2 else 0.5) / np.arcsinh(2 * strip / np.maximum(span, 1e-300)))


@cache
def _legendre_rule(count: int) -> tuple[Floats, Floats]:
    nodes, weights = legendre.leggauss(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def _gauss(lows: Floats, spans: Floats, count: int) -> tuple[Floats, Floats]:
    """For ∫ dw, from each of the `lows` over a span of log w."""
    nodes, weights = _legendre_rule(count)
    w = lows * np.exp(nodes * spans)
    return w, w * (weights * spans)


def _dot(values: Floats, weights: Floats) -> Floats:
    return np.einsum("np,np->p", values, weights)
