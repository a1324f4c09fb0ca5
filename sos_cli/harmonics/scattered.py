"""A series of high degree at many scattered points, without summing every term at every point.

On one coordinate surface the series is a double Fourier series, and across a thin shell it is nearly a polynomial. So
the series is summed around rings on a few surfaces, the layers, which lie at Chebyshev's nodes across the shell. Each
layer is interpolated at the points, by the non-uniform FFT or, on a small patch, by a Chebyshev grid. The result is
checked against the direct sum at a few probes. The direct sum is used throughout if it is cheaper, or if that check
fails.

In the spherical basis a gradient needs the layers of only one series, r ∂V/∂r. Their integral is V, whose slopes along
the surfaces come from the slopes of the non-uniform FFT's windows.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sos_cli.arrays import EPSILON, Complexes, Flags, Floats, blocks, evenly_spaced
from sos_cli.harmonics import fourier, kernel_loader
from sos_cli.harmonics.basis import Basis, confocal_coordinates
from sos_cli.harmonics.derivative import ROWS, only, shared_rings
from sos_cli.harmonics.fourier import EASTWARD, SOUTHWARD, VALUE, Gridding, in_blocks, sum_waves
from sos_cli.harmonics.series import Series, summed
from sos_cli.progress import announce

MOST_LAYERS = 24
BLUR = 8 * EPSILON  # of a level: points that differ by less lie on one surface
LAST_WAVE = 1e-11  # of the highest degree alone. The waves beyond it fall fast, and a few more are kept
SPARE_WAVES = 16


class _Surfaces(NamedTuple):
    """A family of surfaces, confocal for this `c2` once z is multiplied by `aspect`. Their level is log((u + E)/2)."""

    c2: float
    aspect: float = 1.0

    def levels(self, rho: Floats, z: Floats) -> Floats:
        if self.c2 == 0:
            return np.log(rho * rho + (z * self.aspect) ** 2) / 2
        at = confocal_coordinates(self.c2, rho, z)
        return np.log((at.u + at.equatorial) / 2)

    def colatitudes(self, rho: Floats, z: Floats) -> Floats:
        """The parametric colatitudes, in radians."""
        if self.c2 == 0:
            return np.arctan2(rho, z * self.aspect)
        at = confocal_coordinates(self.c2, rho, z)
        return np.arctan2(at.cosine, at.eta)

    def rings(self, level: float, sines: Floats, cosines: Floats) -> tuple[Floats, Floats]:
        """(rho, z) of the rings on one surface, at these sines and cosines of the colatitude."""
        mean = math.exp(level)
        return (mean + self.c2 / (4 * mean)) * sines, (mean - self.c2 / (4 * mean)) / self.aspect * cosines


def _at_each(function: Callable[..., Any], *columns: Floats) -> Floats:
    """A function of each point, in blocks and on threads."""
    result = np.empty(len(columns[0]))

    def fill(some: slice) -> None:
        with np.errstate(all="ignore"):  # which a thread does not inherit
            result[some] = function(*(column[some] for column in columns))

    in_blocks(fill, len(result))
    return result


def _surfaces_for(basis: Basis, rho: Floats, z: Floats) -> Iterator[_Surfaces]:
    """The basis's coordinate surfaces; and for a spherical basis, the similar spheroids that best follow the points."""
    if basis.c2 == 0:
        inverse = 1 / (rho * rho + z * z)  # on a spheroid it is linear in the squared sine of the latitude
        squares = z * z * inverse
        spread = squares - squares.mean()
        slope = np.sum(spread * (inverse - inverse.mean())) / np.sum(spread * spread)
        if 0.25 < (ratio := 1 + slope / (inverse.mean() - slope * squares.mean())) < 4:
            yield _Surfaces(0.0, math.sqrt(ratio))
    yield _Surfaces(basis.c2)


def _degree_sizes(series: Series, levels: Floats, derivatives: int) -> Floats:
    """About the most that each degree, or its derivatives, can come to at any of these levels of the basis."""
    import scipy.special

    basis, n = series.basis, np.arange(series.degree + 1)
    levels = np.array([levels.min(), levels.max()]) - math.log((basis.reference + basis.equatorial) / 2)
    growth = (n - derivatives) * levels.max() if basis.growing else -(n + 1 + derivatives) * levels.min()
    factor = scipy.special.poch(n + 1 - derivatives * basis.growing, derivatives) / basis.reference**derivatives
    return np.where(series.sizes > 0, series.sizes * factor * np.exp(growth), 0.0)


def _layer_count(sizes: Floats, derivatives: int, thickness: float, allowed: float) -> int | None:
    """How many of Chebyshev's nodes, across this range of levels, leave no more than the `allowed` error.

    Degree n goes as exp(∓n level). With x its change across the range, its Chebyshev coefficients are 2 I_k(x/2),
    beside exp(x/2) at the larger end (DLMF 10.35.2). Interpolation errs by twice the first that it leaves out.
    """
    import scipy.special

    halves = (np.arange(len(sizes)) + 1 + derivatives) * (max(thickness - BLUR, 0.0) / 2)
    return next((k for k in range(1, MOST_LAYERS + 1) if 4 * sizes @ scipy.special.ive(k, halves) <= allowed), None)


def _ring_count(series: Series, surfaces: _Surfaces, level: float, derivatives: int) -> int | None:
    """How many rings resolve the series on this surface, judged by its narrowest harmonic. None if too many."""
    import scipy.fft

    narrowest = Series(series.basis, np.eye(1, series.degree + 1, series.degree, dtype=np.complex128))
    most = 2 * scipy.fft.next_fast_len(series.degree + 4 * SPARE_WAVES, real=True)
    rho, z = surfaces.rings(level, *fourier.sines_and_cosines(most))
    values = narrowest.at(rho, 0 * rho, z, derivatives)[-1:]
    waves = np.abs(fourier.to_waves(values, most)[0])
    needed = np.flatnonzero(~(waves <= LAST_WAVE * np.abs(values).max())).max(initial=series.degree) + SPARE_WAVES
    return 2 * scipy.fft.next_fast_len(int(needed) // 2 + 1, real=True) if needed < most else None


def layers_through(levels: Floats, count: int) -> Iterator[tuple[float, Floats]]:
    """Chebyshev's nodes across these levels, and the share that each node has in the value at each level."""
    low, high = np.fmin.reduce(levels, None), np.fmax.reduce(levels, None)
    nodes = (low + high) / 2 + (high - low) / 2 * np.sin(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
    for index, node in enumerate(nodes):
        factors = ((levels - other) / (node - other) for other in np.delete(nodes, index))
        yield float(node), math.prod(factors, start=1 + 0 * levels)


def _integrated_shares(levels: Floats, count: int) -> Iterator[Floats]:
    """The shares of `layers_through`, each integrated from the middle level, by the discrete orthogonality of T_k."""
    half = np.ptp(levels) / 2
    along = (levels - (levels.min() + levels.max()) / 2) / (half or 1.0)
    for terms in chebyshev.chebvander(chebyshev.chebpts1(count), count - 1) * np.where(np.arange(count), 2, 1) / count:
        yield _at_each(partial(chebyshev.chebval, c=chebyshev.chebint(terms, scl=half)), along)


ENTRIES_IN_CACHE = 1 << 18


class _Span:
    """Some angles, and enough of Chebyshev's nodes across them for any wavenumber up to `waves`."""

    def __init__(self, angles: Floats, waves: int) -> None:
        middle, half = (angles.max() + angles.min()) / 2, np.ptp(angles) / 2
        self.along = (angles - middle) / (half or 1.0)
        # A wave's Chebyshev coefficients are 2 J_k(x) (DLMF 10.12.3), which is below rounding from this k on.
        x = float(waves * half)
        self.count = math.ceil(x + 10 * x ** (1 / 3) + 8)
        self.nodes = middle + half * np.cos(np.pi * (np.arange(self.count) + 0.5) / self.count)


class _ChebyshevGrid:
    """A grid of Chebyshev's nodes that covers some points, which are given by their colatitude, x and y."""

    def __init__(self, colatitude: Floats, x: Floats, y: Floats, orders: int, waves: int) -> None:
        self._middle = math.atan2(y.mean(), x.mean())  # so that the date line does not split it
        east = (np.arctan2(y, x) - self._middle + np.pi) % (2 * np.pi) - np.pi
        self._down, self._across = _Span(colatitude, waves), _Span(east, orders)
        self.shape = self._down.count, self._across.count
        self.rings = np.sin(self._down.nodes), np.cos(self._down.nodes)

    def values(self, waves: Complexes) -> Floats:
        """As [row, point], from the [row, order, ring] amplitudes on its `rings`."""
        import scipy.fft

        grids = np.array(sum_waves(list(waves), np.degrees(self._middle + self._across.nodes)))
        terms = scipy.fft.dctn(grids, axes=(1, 2)) / math.prod(self.shape)
        terms[:, 0] /= 2
        terms[:, :, 0] /= 2
        result = np.empty((len(terms), len(self._down.along)))
        for some in blocks(result.shape[1], max(ENTRIES_IN_CACHE // max(self.shape), 1024)):
            down, across = (
                chebyshev.chebvander(span.along[some], span.count - 1).T for span in (self._down, self._across)
            )
            for row, of_row in zip(result, terms, strict=True):
                row[some] = np.einsum("kp,kp->p", of_row @ across, down)
        return result


# The choice of method, by estimated cost.

LAYERED_FROM_ORDER = 48
BETWEEN_LAYERS = 1e-13  # the bound on the layers' error, over the root mean square of the degrees that they carry
CHECKED = 5e-12  # of the largest value: a probe that is further from the direct sum condemns the transform
SLOPE_NOISE = 4 * EPSILON  # of the potential's root mean square times the degree: the error in a window's slope
PROBED_BANDS = 12
SAMPLE = 1000
NAMES = ("potential", "gradient", "tensor")
SECONDS_UNANNOUNCED = 1.0
FEWEST_AT_ONCE = 2048  # points, so that each thread has whole tiles


class Seconds(NamedTuple):
    """The cost of each step on two cores, for one row. Only the ratios matter, and those only roughly."""

    term: float  # at a point or a ring
    order: float  # at a point whose ring is shared
    wave: float  # of one layer's double Fourier series
    window: float  # at a point, for one layer
    start: float = 5e-3  # of a layer
    product: float = 4e-11  # in a product of matrices


PLAIN, FAST = Seconds(2e-9, 4e-9, 8e-8, 2e-7), Seconds(1.2e-10, 2e-9, 8e-8, 8e-8)


class _Shell(NamedTuple):
    """Some points by their levels among the `surfaces`, and how many layers will span them, if any will."""

    surfaces: _Surfaces
    rho: Floats
    levels: Floats
    layers: int | None
    least_rho: float  # nearer the axis, the potential's eastward slope is too noisy to give the gradient


def _probes(levels: Floats, colatitude: Floats, among: Flags) -> list[int]:
    """Where an error would be largest: at the top and bottom in each band of latitude, and nearest the poles."""
    bands = np.where(among, (colatitude * (PROBED_BANDS / np.pi)).astype(np.int8).clip(max=PROBED_BANDS - 1), -1)
    members = [in_band for band in range(PROBED_BANDS) if len(in_band := np.flatnonzero(bands == band))]
    ends = [in_band[end(levels[in_band])] for in_band in members for end in (np.argmin, np.argmax)]
    return [*ends, members[0][colatitude[members[0]].argmin()], members[-1][colatitude[members[-1]].argmax()]]


def sums_at(series: Series, x: Floats, y: Floats, z: Floats, derivatives: int) -> Floats:
    """As `Series.at`, by the cheapest method. From LAYERED_FROM_ORDER it runs on threads."""
    if series.order < LAYERED_FROM_ORDER:
        return series.at(x, y, z, derivatives)
    points = np.array([x, y, z])
    if (direct := _direct_seconds(series, points)) <= _seconds().start or direct <= _layer_seconds(series, points):
        return _direct(series, points, derivatives, direct)
    low, high = series.low_and_high
    total = summed([low], points, derivatives)
    is_finite = np.isfinite(total).all(axis=0) & np.isfinite(points).all(axis=0)
    usual = slice(None) if is_finite.all() else is_finite
    total[:, usual] += _in_shells(high, points[:, usual], derivatives, np.abs(total[:, usual]).max(initial=0.0))
    return total


def _in_shells(series: Series, points: Floats, derivatives: int, beside: float) -> Floats:
    """The series at the points, to be added to values as large as `beside`. A shell that is too thick is halved."""
    direct, layer = _direct_seconds(series, points), _layer_seconds(series, points)
    if direct <= layer or direct <= layer * _fewest_layers(series, points, derivatives, beside):
        return _direct(series, points, derivatives, direct)
    shells, noise = _shells(series, points, derivatives, beside)
    for shell in sorted(shells, key=lambda shell: shell.layers or math.inf):
        if (shell.layers or math.inf) * layer < direct and (found := _by_layers(series, points, derivatives, shell)):
            values, probes = found
            x, y, z = points[:, probes]
            gap = np.abs(series.at(x, y, z, derivatives) - values[:, probes]).max()
            if gap <= CHECKED * max(beside, np.abs(values).max()) + noise:
                return values
    levels = shells[-1].levels
    is_low = levels < (levels.min() + levels.max()) / 2
    if any(shell.layers for shell in shells) or not is_low.any():
        return _direct(series, points, derivatives, direct)
    result = np.empty((ROWS[derivatives], len(levels)))
    for members in (is_low, ~is_low):
        result[:, members] = _in_shells(series, points[:, members], derivatives, beside)
    return result


def _fewest_layers(series: Series, points: Floats, derivatives: int, beside: float) -> int:
    """A lower bound on the layers that the points need, judged from a sample of them."""
    shells, _ = _shells(series, points[:, evenly_spaced(points.shape[1], SAMPLE)], derivatives, beside)
    return min(shell.layers or MOST_LAYERS // 2 for shell in shells)


@np.errstate(all="ignore")  # at the centre, or where the series overflows, no layers will do
def _shells(series: Series, points: Floats, derivatives: int, beside: float) -> tuple[list[_Shell], float]:
    """The ways to see these points as a shell; and the rounding in any sum, to which each degree adds a step."""
    rho, z, n, shells = _at_each(np.hypot, points[0], points[1]), points[2], np.arange(series.degree + 1), []
    families = {each: _at_each(each.levels, rho, z) for each in _surfaces_for(series.basis, rho, z)}
    sizes, of_potential = (_degree_sizes(series, families[_Surfaces(series.basis.c2)], k) for k in (derivatives, 0))
    allowed = max(BETWEEN_LAYERS * np.hypot.reduce(sizes / np.sqrt(2 * n + 1)), EPSILON / 4 * beside)
    noise = 4 * EPSILON * np.hypot.reduce(sizes * n)
    slope_noise = SLOPE_NOISE * series.degree * np.hypot.reduce(of_potential / np.sqrt(2 * n + 1))
    for surfaces, levels in families.items():
        count = _layer_count(sizes, derivatives, float(np.ptp(levels)), allowed) if allowed < math.inf else None
        shells.append(_Shell(surfaces, rho, levels, count, slope_noise / (noise + EPSILON * beside)))
    return shells, noise


def _by_layers(series: Series, points: Floats, derivatives: int, shell: _Shell) -> tuple[Floats, list[int]] | None:
    """The values, and the points at which to check them."""
    (x, y, z), (surfaces, rho, levels, count, least_rho) = points, shell
    if not (count and (rings := _ring_count(series, surfaces, levels.min(), derivatives))):
        return None
    orders, colatitude = series.order + 1 + derivatives, _at_each(surfaces.colatitudes, rho, z)
    on_globe, gridding = _globe_seconds(series, len(x)), None
    for some in (evenly_spaced(len(x), SAMPLE), slice(None)):  # a sample is enough to rule out a patch
        patch = _ChebyshevGrid(colatitude[some], x[some], y[some], orders, rings)
        if (on_patch := _patch_seconds(series, patch.shape, len(x))) >= on_globe:
            gridding = Gridding(colatitude, _at_each(np.arctan2, y, x), orders, rings, count + derivatives > 1)
            break
    latitudes = fourier.sines_and_cosines(rings) if gridding else patch.rings

    def waves_of(series: Series, derivatives: int, level: float) -> Complexes:
        return series.around_rings(*surfaces.rings(level, *latitudes), only(derivatives))

    layers = _announced(levels, count, derivatives, ROWS[derivatives] * min(on_patch, on_globe))
    total: Floats = np.zeros((ROWS[derivatives], len(x)))
    if gridding and derivatives == 1 and surfaces.c2 == 0 and (is_clear := rho > least_rho).any():
        direct = _direct_seconds(series, polar := points[:, ~is_clear])
        if 3 * direct + (count + 1) * on_globe < 3 * count * on_globe:
            n, middle = np.arange(series.degree + 1), (levels.min() + levels.max()) / 2
            total[1:] = gridding.from_rings(waves_of(series, 0, middle)[0], (SOUTHWARD, EASTWARD))
            radial = Series(series.basis, series.coefficients * (n if series.basis.growing else -(n + 1)))
            for (level, shares), integrals in zip(layers, _integrated_shares(levels, count), strict=True):
                rows = gridding.from_rings(waves_of(radial, 0, level)[0], (VALUE, SOUTHWARD, EASTWARD))
                total[0] += shares * rows[0]
                total[1:] += integrals * rows[1:]
            total = _cartesian(total, x, y, z * surfaces.aspect, np.where(is_clear, rho, 1.0))
            total[2] *= surfaces.aspect
            total[:, ~is_clear] = _direct(series, polar, 1, direct)
            return total, _probes(levels, colatitude, is_clear)
    for level, shares in layers:
        waves = waves_of(series, derivatives, level)
        total += shares * ([gridding.from_rings(row)[0] for row in waves] if gridding else patch.values(waves))
    return total, _probes(levels, colatitude, np.ones(len(x), dtype=bool))


def _announced(levels: Floats, count: int, derivatives: int, layer_seconds: float) -> Iterator[tuple[float, Floats]]:
    for done, layer in enumerate(layers_through(levels, count)):
        if count * layer_seconds > SECONDS_UNANNOUNCED:
            announce(f"transforming the {NAMES[derivatives]}, layer {done + 1} of {count}", done / count)
        yield layer


def _cartesian(slopes: Floats, x: Floats, y: Floats, z: Floats, rho: Floats) -> Floats:
    """The gradient, from the slopes by log r, by the colatitude and by the longitude."""
    (upward, southward), square = slopes[:2], rho * rho + z * z
    outward, around = (upward + southward * z / rho) / square, slopes[2] / (rho * rho)
    return np.array([outward * x - around * y, outward * y + around * x, (upward * z - southward * rho) / square])


def _direct(series: Series, points: Floats, derivatives: int, row_seconds: float) -> Floats:
    count, seconds = points.shape[1], ROWS[derivatives] * row_seconds
    result = np.empty((ROWS[derivatives], count))
    for some in blocks(count, max(math.ceil(count / max(seconds / SECONDS_UNANNOUNCED, 1)), FEWEST_AT_ONCE)):
        if some.start:
            announce(f"summing the {NAMES[derivatives]} at {count:,} points", some.start / count)
        result[:, some] = summed([series], points[:, some], derivatives)
    return result


def _direct_seconds(series: Series, points: Floats) -> float:
    seconds, rings = _seconds(), shared_rings(*points)
    if rings is None:
        return points.shape[1] * series.terms * seconds.term
    return len(rings[0]) * series.terms * seconds.term + points.shape[1] * series.order * seconds.order


def _layer_seconds(series: Series, points: Floats) -> float:
    """The cost of one layer. The extent of any patch is judged from a sample of the points."""
    count, some = points.shape[1], points[:, evenly_spaced(points.shape[1], SAMPLE)]
    x, y, z = some[:, np.isfinite(some).all(axis=0)]
    if not len(z):
        return math.inf
    patch = _ChebyshevGrid(np.arctan2(np.hypot(x, y), z), x, y, series.order, series.degree)
    return min(_patch_seconds(series, patch.shape, count), _globe_seconds(series, count))


def _globe_seconds(series: Series, points: int) -> float:
    seconds = _seconds()
    rings = series.degree * (series.terms * seconds.term / 2 + series.order * seconds.wave)
    return seconds.start + rings + points * seconds.window


def _patch_seconds(series: Series, shape: tuple[int, int], points: int) -> float:
    seconds, (rings, meridians) = _seconds(), shape
    grid = 2 * rings * series.terms * seconds.term + meridians * series.order * seconds.wave
    return seconds.start + grid + points * ((rings + meridians) * seconds.order + rings * meridians * seconds.product)


def _seconds() -> Seconds:
    return FAST if kernel_loader.loaded() else PLAIN
