"""The errors of a series at points.

A fit keeps a few samples of its posterior error, each a series, and the error of any quantity is the root of that
quantity's summed squares over them. A published model's stated errors are propagated as if they were independent.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.geometry.frames import Vector
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics import fourier
from sos_cli.harmonics.basis import Basis, Family, confocal_coordinates
from sos_cli.harmonics.derivative import (
    AMPLITUDE_ENTRIES,
    TABLE_ENTRIES,
    Terms,
    distinct_rings,
    phase_of,
    ring_amplitudes,
    ring_blocks,
    sum_orders,
)
from sos_cli.harmonics.scattered import layers_through
from sos_cli.harmonics.series import Series, Stack, sum_of_waves
from sos_cli.parts.part import MULTIPLICITIES, Functionals, turned_rows

# The covariance of a fit's coefficients.


@dataclass(frozen=True, eq=False)
class CovarianceBlock:
    """Terms whose coefficients have the covariance factor @ factor.T, independent of all others."""

    terms: Terms
    factor: Floats


# The root of the summed squares of some functionals, over a fit's error samples.

POINTS_AT_ONCE = 16384


def at_points(stacks: Sequence[Stack], x: Floats, y: Floats, z: Floats, functionals: Functionals) -> Floats:
    """The spread as [functional, point]. A sample is the sum of one series from each of the `stacks`."""
    spread = np.empty((len(functionals), len(z)))
    for some in blocks(len(z), POINTS_AT_ONCE):
        sums = {
            k: np.sum([one.at(x[some], y[some], z[some], k) for one in stacks], axis=0) for k in functionals.weights
        }
        by_row = {derivatives: rows.swapaxes(0, 1)[:, :, None] for derivatives, rows in sums.items()}
        spread[:, some] = np.hypot.reduce(functionals.at(some).of(by_row.__getitem__), axis=0, initial=0.0)
    return spread


def around_rings(stacks: Sequence[Stack], x: Floats, y: Floats, z: Floats, functionals: Functionals) -> Floats:
    """The same, with each square averaged as the point and its functional are carried around the axis."""
    local = functionals.turned(_to_cylindrical(np.arctan2(y, x))).weights
    weights = np.concatenate([np.reshape(MULTIPLICITIES[k], (-1, 1, 1)) * rows for k, rows in local.items()])
    count, meridians = len(stacks[0].each), 2 * max(one.each[0].order for one in stacks) + 6  # enough for a square
    turn = _to_cylindrical(np.linspace(0, 2 * np.pi, meridians, endpoint=False)[:, None])
    spread, at_once = np.empty((len(functionals), len(z))), max(AMPLITUDE_ENTRIES // (count * meridians), 16)
    for rings, members, ring_of in ring_blocks(distinct_rings(x, y, z), at_once):
        each = []
        for derivatives in local:
            waves = sum_of_waves(one.around_rings(rings.real, rings.imag, derivatives) for one in stacks)
            waves[:, 1:] /= 2
            values = np.fft.irfft(waves, meridians, axis=1, norm="forward").reshape(count, -1, meridians, len(waves.T))
            each.append(turned_rows(values.swapaxes(0, 1), derivatives, turn))
        rows = np.concatenate(each).reshape(len(weights), count * meridians, -1).transpose(2, 1, 0)
        factors = np.linalg.qr(rows, mode="r") / meridians**0.5  # of each ring's covariance, which is never squared
        parts = np.einsum("pij,jfp->ifp", factors[ring_of], weights[..., members])
        spread[:, members] = np.hypot.reduce(parts, axis=0, initial=0.0)
    return spread


def _to_cylindrical(lon: Floats) -> Callable[[Vector], Vector]:
    sine, cosine = np.sin(lon), np.cos(lon)
    return lambda v: (v[0] * cosine + v[1] * sine, v[1] * cosine - v[0] * sine, v[2])


# The standard deviation of some functionals, from those of a decaying spherical series' coefficients.
#
# The coefficients are taken as independent, since a model's file gives no more. With O_n^m = (n − m)! P_n^m e^(i m lon)
# / r^(n+1), each of −∂/∂z, −(∂/∂x + i∂/∂y) and ∂/∂x − i∂/∂y raises n by one, and m by 0, 1 and −1 (Hobson, The Theory
# of Spherical and Ellipsoidal Harmonics, 1931). So a functional of one term is a sum over a few such shifts of it.

RINGS_AT_ONCE = 256
DECIMALS = 12  # to which a grid's points agree on their rings and meridians, whatever their rounding
# ∂/∂x, ∂/∂y and ∂/∂z, by their step in the order.
LADDER: tuple[dict[int, complex], ...] = ({-1: 0.5, 1: -0.5}, {-1: 0.5j, 1: 0.5j}, {0: -1.0})

Shift = tuple[int, int]  # of the degree and of the order
Weights = dict[Shift, Complexes]  # as [functional, point]


def standard_deviation(sigmas: Series, x: Floats, y: Floats, z: Floats, functionals: Functionals) -> Floats:
    """One standard deviation, as [functional, point]. The `sigmas` are laid out as the coefficients are."""
    size = float(np.abs(sigmas.coefficients).max()) or 1.0
    unit, lon = Series(sigmas.basis, sigmas.coefficients / size), np.arctan2(y, x)
    weights = {shift: weight * np.exp(1j * shift[1] * lon) for shift, weight in _by_shift(functionals).items()}
    # A term's mirror image differs by its sign, and a shifted one's by this much more.
    weights = {shift: np.where(z < 0, (-1) ** sum(shift), 1) * weight for shift, weight in weights.items()}
    return size * np.sqrt(np.maximum(_variance(unit, np.hypot(x, y) + 1j * np.abs(z), lon, weights), 0))


def _variance(sigmas: Series, places: Complexes, lon: Floats, weights: Weights, may_interpolate: bool = True) -> Floats:
    """At northern `places`, rho + iz. It is summed on each of their rings, unless those are many."""
    pairs = list(combinations_with_replacement(weights, 2))
    northern = np.unique(places.round(DECIMALS), return_inverse=True)
    is_many = len(northern[0]) > max(4 * sigmas.degree, RINGS_AT_ONCE) and np.isfinite(places).all()
    if may_interpolate and is_many and (variance := _in_shell(sigmas, places, lon, weights)) is not None:
        return variance
    means, waves = np.empty((len(pairs), len(lon))), np.empty((len(pairs), len(lon)), dtype=np.complex128)
    for rings, members, ring_of in ring_blocks(northern, RINGS_AT_ONCE):
        products = _products(sigmas, rings, pairs, range(sigmas.order + 1), np.zeros(1))[:, :, 0]
        means[:, members] = products[:, 0].sum(axis=1)[:, ring_of]
        waves[:, members] = _summed(products[:, 1], ring_of, 2 * lon[members])
    return _combined(weights, means, waves)


def _combined(weights: Weights, means: Floats, waves: Complexes) -> Floats:
    """The variance, from each pair of shifts' mean around the ring and its waves' sum, both as [pair, point]."""
    pairs = combinations_with_replacement(weights.values(), 2)
    each = (
        (first * (second.conj() * mean + second * wave)).real * (1 if first is second else 2)
        for (first, second), mean, wave in zip(pairs, means, waves, strict=True)
    )
    return reduce(np.add, each)


def _summed(waves: Floats, ring_of: Integers, angle: Floats) -> Complexes:
    """Σ waves[:, m, ring] e^(i m angle) for each point: for a grid, as one product of matrices."""
    angles, angle_of = np.unique(angle.round(DECIMALS), return_inverse=True)
    if len(angles) * waves.shape[2] <= 4 * len(angle) and len(angles) * waves.shape[1] <= TABLE_ENTRIES * 10:
        phases: Any = np.exp(1j * np.outer(np.arange(waves.shape[1]), angles))
        return (waves.swapaxes(1, 2) @ phases)[:, ring_of, angle_of]
    return sum_orders(waves, ring_of, np.exp(1j * angle))


def _by_shift(functionals: Functionals) -> Weights:
    weights: Weights = defaultdict(lambda: np.zeros((), dtype=np.complex128))
    for derivatives, rows in functionals.weights.items():
        axes = combinations_with_replacement(LADDER, derivatives)
        for count, row, ladders in zip(MULTIPLICITIES[derivatives], rows, axes, strict=True):
            for steps in product(*(ladder.items() for ladder in ladders)):
                shift = derivatives, sum(step for step, _ in steps)
                weights[shift] = weights[shift] + count * np.prod([factor for _, factor in steps]) * row
    return dict(weights)


def _products(
    sigmas: Series, rings: Complexes, pairs: list[tuple[Shift, Shift]], orders: range, levels: Floats
) -> Floats:
    """Over the degrees, the sums of two shifted terms' product times (σ_C² ± σ_S²)/2: [pair, sign, level, order, ring].

    At each level the rings are exp(level) times as far from the centre. The terms are homogeneous, so one table serves.
    """
    shifts = {shift for pair in pairs for shift in pair}
    most, degree = max(raised for raised, _ in shifts), sigmas.degree
    cosine, sine = np.square(sigmas.coefficients.real), np.square(sigmas.coefficients.imag)
    halves = np.stack([cosine + sine, cosine - sine], axis=1) / 2
    log_factorial = np.concatenate([[0], np.cumsum(np.log(np.arange(1, 2 * (degree + most) + 1)))])
    falls = np.exp(-np.outer(levels, np.arange(1, degree + most + 2)))
    result = np.empty((len(pairs), 2, len(levels), len(orders), len(rings)))
    for some in blocks(len(orders), max(TABLE_ENTRIES // ((degree + 1) * len(rings)), 8)):
        tabled = range(max(orders[some].start - most, 0), orders[some].stop + most)
        table = sigmas.basis.table(rings.real.copy(), rings.imag.copy(), degree + most, tabled)
        for m in orders[some]:
            n, shifted = np.arange(m, degree + 1), {}
            for raised, step in shifts:
                new_n, new_m = n + raised, m + step
                logs = log_factorial[[new_n - new_m, new_n + new_m]] - log_factorial[[n - m, n + m]]
                factors = np.exp(logs.sum(axis=0) / 2) * (2 ** ((bool(m) - bool(new_m)) / 2) * (-1) ** min(new_m, 0))
                rows = table[m + raised - tabled.start :, abs(new_m) - tabled.start][: len(n)]
                shifted[raised, step] = factors / sigmas.basis.reference**raised * falls[:, new_n], rows
            for index, pair in enumerate(pairs):
                (first_factors, first), (second_factors, second) = (shifted[shift] for shift in pair)
                factors = halves[m, :, None, m:] * (first_factors * second_factors)
                sums = factors.reshape(-1, len(n)) @ (first * second)
                result[index, :, :, m - orders.start] = sums.reshape(2, len(levels), -1)
    return result


# The same at many scattered points.
#
# Along a meridian the products are Fourier series of twice the degree, and across a thin shell nearly polynomials. So
# they are summed on evenly spaced rings of a few similar spheroids, the layers, and interpolated: in colatitude by the
# non-uniform FFT's window, and between the layers by Chebyshev's nodes. The waves in longitude are summed directly.

MOST_LAYERS, BETWEEN_LAYERS = 16, 1e-10  # the error is a share of the highest degree's variance
CHECKED = 1e-8  # of the variance at a probe. DECIMALS leave the direct sum uncertain by 1e-12 for each degree
PRODUCTS_AT_ONCE = 1 << 23  # which then take some 500 MB


def _in_shell(sigmas: Series, places: Complexes, lon: Floats, weights: Weights) -> Floats | None:
    """The variance, or None if it misses the direct sum at a probe. A shell that is too thick is halved."""

    def among(some: Integers, may_interpolate: bool) -> Floats:
        own_weights = {shift: weight[:, some] for shift, weight in weights.items()}
        return _variance(sigmas, places[some], lon[some], own_weights, may_interpolate)

    # On a spheroid, a rho² + b z² = 1.
    squares = np.square([places.real, places.imag]) / np.abs(places).max() ** 2
    a, b = np.linalg.lstsq(squares @ squares.T, squares.sum(axis=1), rcond=None)[0]
    aspect = math.sqrt(b / a) if 0.8 * a < b < 1.25 * a else 1.0
    logs = np.log(places.imag * aspect + 1j * places.real)  # the level, and the colatitude
    # With x the change in the logarithm of the highest degree's variance, k layers leave an error of 2 (x/4)^k/k!
    # (Lagrange's remainder, at Chebyshev's nodes).
    x, k = 2 * (sigmas.degree + 3) * np.ptp(logs.real), np.arange(1, MOST_LAYERS + 1)
    is_enough = 2 * np.cumprod(x / 4 / k) < BETWEEN_LAYERS
    if not is_enough.any():
        halves = np.array_split(order := np.argsort(logs.real), 2)
        return np.hstack([among(half, True) for half in halves])[:, np.argsort(order)]
    pairs = list(combinations_with_replacement(weights, 2))
    variance = _combined(weights, *_interpolated(sigmas, pairs, logs, lon, aspect, int(k[is_enough][0])))
    probes = np.array([end(values) for values in (logs.real, logs.imag, *variance) for end in (np.argmin, np.argmax)])
    return variance if np.allclose(variance[:, probes], among(probes, False), CHECKED, 0, equal_nan=True) else None


def _interpolated(
    sigmas: Series, pairs: list[tuple[Shift, Shift]], logs: Complexes, lon: Floats, aspect: float, layers: int
) -> tuple[Floats, Complexes]:
    """The means and the waves' sums, as [pair, point], where `logs` are the level + i colatitude."""
    count = math.ceil(sigmas.degree * (1 + 4 * abs(math.log(aspect)))) + 16  # a flattening adds waves
    levels, shares = (np.array(each) for each in zip(*layers_through(logs.real, layers), strict=True))
    coarse, nodes = fourier.colatitudes(2 * count)[:count], fourier.nodes_for(2 * count)
    rings = math.exp(levels.mean()) * (np.sin(coarse) + 1j * np.cos(coarse) / aspect)
    starts, windows = fourier.windows(logs.imag * (nodes / (2 * np.pi)))
    fine = np.arange(starts.min(), starts.max() + fourier.WIDTH) * (2 * np.pi / nodes)
    by_start = np.argsort(starts)
    cells = np.split(by_start, np.flatnonzero(np.diff(starts[by_start])) + 1)  # points under the same fine rings

    @cache
    def refinement(raised: int, step: int) -> Floats:
        """From the rings to the fine rings. A pair's wavenumbers are odd if `raised`, and are of sines if `step`."""
        k = np.arange(raised, 2 * count, 2)
        on_fine, on_coarse = ((np.sin if step else np.cos)(np.outer(angles, k)) for angles in (fine, coarse))
        return on_fine * (fourier.corrections(2 * count, nodes)[k] * np.where(k, 2, 1) / count) @ on_coarse.T

    means, waves = np.zeros((len(pairs), len(lon))), np.zeros((len(pairs), len(lon)), dtype=np.complex128)
    for some in blocks(sigmas.order + 1, max(PRODUCTS_AT_ONCE // (len(pairs) * layers * count), 8)):
        orders = range(some.start, some.stop)
        grid = np.empty((len(fine), len(pairs), layers, len(orders) + 1))  # the mean comes first
        for index, (totals, differences) in enumerate(_products(sigmas, rings, pairs, orders, levels - levels.mean())):
            amplitudes = np.hstack([totals.sum(axis=1, keepdims=True), differences]).reshape(-1, count)
            refined = refinement(*np.sum(pairs[index], axis=0) % 2) @ amplitudes.T
            grid[:, index] = refined.reshape(len(fine), layers, -1)
        for at in (cell[part] for cell in cells for part in blocks(len(cell), RINGS_AT_ONCE)):
            near = grid[starts[at[0]] - starts[by_start[0]] :][: fourier.WIDTH]
            phases = np.tile(np.exp(2j * lon[at]), (len(orders), 1))
            phases[0] = np.exp(2j * orders.start * lon[at])
            sums = near.reshape(-1, len(orders) + 1)[:, 1:] @ np.cumprod(phases, axis=0).view(np.float64)
            blend = windows[at].T[:, None] * shares[:, at]
            means[:, at] += np.tensordot(near[..., 0], blend, ([0, 2], [0, 1]))
            sums = np.einsum("wqlp,wlp->qp", sums.reshape(*near.shape[:3], -1), blend.repeat(2, axis=2), order="C")
            waves[:, at] += sums.view(np.complex128)
    return means, waves


# The error to expect of a fit, at any point.

EXACT_POWERS = 22  # of ten, in a double


def caution(error: Any, noise: float) -> Any:
    """The spectrum is learnt where the samples are, so allow more for each decade that a gap amplifies the noise."""
    return 1 + np.log10(np.maximum(error / noise, 1.0)) if noise > 0 else 1.0


def fading_basis(shape: Spheroid) -> Basis:
    """A basis whose degree 0 is a conductor's potential, which by the maximum principle bounds an exterior's floor."""
    return (Family.CONFOCAL if shape.mu else Family.SOS).basis(False, shape)


@dataclass(frozen=True, eq=False)
class ErrorField:
    """The root of the summed squares of a few potentials, each a possible error of the fit; plus a `floor`.

    Being harmonic, these `samples` fade away from the boundary as the true error does. They have one array for each
    of the `bases`, as [sample, order, degree]. The floor is the part that is known only by its size on the boundary.
    """

    bases: tuple[Basis, ...]
    samples: tuple[Complexes, ...]
    floor: float
    noise: float  # the usual error on the boundary, or that of one sample's noise if more
    around_rings: bool  # the error does not depend on the longitude, so the squares are averaged over it
    fading: Basis | None = None  # an exterior's floor goes as its degree 0

    @classmethod
    def uniform(cls, fitted: tuple[Series, ...], estimate: float) -> "ErrorField":
        samples = tuple(np.zeros_like(series.coefficients[None]) for series in fitted)
        return cls(tuple(series.basis for series in fitted), samples, estimate, estimate, around_rings=False)

    def scaled(self, factor: float, least: float) -> "ErrorField":
        """The error field in another unit, rounded as far as the `least` error allows, which keeps a file small."""
        step = (least + self.floor) * factor / (30 * sum(part.size for part in self.samples) ** 0.5)
        decimals = int(np.ceil(-np.log10(np.clip(step, 1e-100, 1e100))))
        samples = (part * factor for part in self.samples)
        rounded = tuple(part.round(decimals) + 0.0 if abs(decimals) <= EXACT_POWERS else part for part in samples)
        return replace(self, samples=rounded, floor=self.floor * factor, noise=self.noise * factor)

    def leaving_out(self, fitted: tuple[Series, ...], degree: int) -> "ErrorField":
        """Once the fit's terms above `degree` are dropped: they are then one more sample."""
        if all(series.degree <= degree for series in fitted):
            return self
        samples = tuple(np.pad(part, ((0, 1), (0, 0), (0, 0))) for part in self.samples)
        for part, series in zip(samples, fitted, strict=True):
            # Around a ring, a sum of 2M + 1 waves peaks at no more than √(2M + 1) times its root mean square.
            margin = 2 * (2 * series.order + 1) ** 0.5 if self.around_rings else 2
            dropped = series.coefficients[:, degree + 1 :]
            part[-1, : series.order + 1, degree + 1 : series.degree + 1] = margin * dropped
        return replace(self, samples=samples, noise=self.noise + sum(float(np.abs(part[-1]).sum()) for part in samples))

    def at(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        """The error to expect, as [functional, point]."""
        floor: Floats | float = self.floor
        if self.fading:
            floor = self.floor * Series(self.fading, np.ones((1, 1), dtype=np.complex128)).at(x, y, z)[0]
        sizes = np.hypot.reduce(self.sizes(x, y, z), axis=0, initial=0.0)
        if set(of.weights) == {0}:
            return of.bound(lambda _: sizes * caution(sizes, self.noise) + floor)
        spread = around_rings if self.around_rings else at_points
        wavenumber = self._wavenumber(np.hypot(x, y), z)
        return spread(self._stacks, x, y, z, of) * caution(sizes, self.noise) + of.bound(
            lambda k: floor * wavenumber**k
        )

    @cached_property
    def _stacks(self) -> list[Stack]:
        return [Stack(basis, part) for basis, part in zip(self.bases, self.samples, strict=True)]

    def _wavenumber(self, rho: Floats, z: Floats) -> Floats:
        """The floor is taken to vary as fast as the terms just beyond the samples' do, along a meridian or a ring."""
        each = []
        for basis, part in zip(self.bases, self.samples, strict=True):
            at = confocal_coordinates(basis.c2, rho, z)
            u, equatorial = np.maximum(at.u, basis.reference), np.maximum(at.equatorial, basis.equatorial)
            each += [
                (part.shape[2] + 1) / np.sqrt(u * u + basis.c2 * np.nan_to_num(at.eta) ** 2),
                part.shape[1] / equatorial,
            ]
        return np.max(each, axis=0)

    def sizes(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """The size of each sample, as [sample, point]."""
        count, orders = len(self.samples[0]), max(part.shape[1] for part in self.samples)
        sizes, at_once = np.empty((count, len(z))), max(AMPLITUDE_ENTRIES // (count * orders), 64)
        for rings, members, ring_of in ring_blocks(distinct_rings(x, y, z), at_once):
            amplitudes = np.zeros((count, orders, len(rings)), dtype=np.complex128)
            for basis, part in zip(self.bases, self.samples, strict=True):
                amplitudes[:, : part.shape[1]] += ring_amplitudes(basis.table, part, rings.real, rings.imag)
            phase = None if self.around_rings else phase_of(x[members], y[members])
            sizes[:, members] = sizes_from(amplitudes, ring_of, phase)
        return sizes


def sizes_from(amplitudes: Complexes, ring_of: Integers | slice, phase: Complexes | None) -> Floats:
    """Sizes as [sample, point], overwriting waves of [sample, order, ring].

    With no `phase`, the rms around each ring.
    """
    if phase is not None:
        return np.abs(sum_orders(amplitudes, ring_of, phase).real)
    amplitudes[:, 1:] *= 0.5**0.5  # a cosine's mean square is a half
    return np.hypot.reduce(np.abs(amplitudes), axis=1)[:, ring_of]
