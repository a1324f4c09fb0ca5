"""Fourier series on rings and on closed surfaces, summed at any angles by the non-uniform FFT.

The waves are divided by a window's spectrum and summed on a fine grid by an FFT, and the window then interpolates that
grid (type 2). The transpose spreads values onto the grid with the same window (type 1). The window is Kaiser and
Bessel's, in the form of Potts and Steidl, SIAM J. Sci. Comput. 24 (2003), 2013.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev

from sos_cli.arrays import Complexes, Flags, Floats, Integers, blocks
from sos_cli.geometry.coordinates import sin_cos
from sos_cli.harmonics import kernel_loader
from sos_cli.machine import in_threads, thread_count

WIDTH = 16  # nodes under the window
SHARPNESS = 0.75 * np.pi * WIDTH  # for twice the nodes that the waves need. The error is then 3e-15
TERMS = 16  # of the polynomial that stands for the window between two nodes
WINDOWS_AT_ONCE = 8192  # with fewer, threads spend their time waiting for Python's lock


def nodes_for(waves: int) -> int:
    """How many nodes around the circle resolve wavenumbers below `waves`. The count is even, and suits the FFT."""
    import scipy.fft

    return 2 * scipy.fft.next_fast_len(max(2 * waves, WIDTH), real=True)


def corrections(waves: int, nodes: int) -> Floats:
    """The reciprocal of the window's spectrum, by which each wave is multiplied before the FFT."""
    import scipy.special

    square = (np.pi * WIDTH / nodes * np.arange(waves)) ** 2
    root = np.sqrt(SHARPNESS**2 - square)
    return np.exp(square / (SHARPNESS + root)) / (np.pi * WIDTH * scipy.special.i0e(root))


def windows(places: Floats, is_slope: bool = False) -> tuple[Integers, Floats]:
    """For places counted in nodes: each window's first node, and its weights or their slopes, as [place, node]."""
    below, kernels, pieces = np.floor(places), kernel_loader.loaded(), _pieces(is_slope)
    offsets, parity = 2 * (places - below) - 1, -1.0 if is_slope else 1.0
    weights = kernels.polynomials_at(offsets, pieces, parity) if kernels else _polynomials_at(offsets, pieces)
    return below.astype(np.int64) - (WIDTH // 2 - 1), weights


def _polynomials_at(offsets: Floats, coefficients: Floats) -> Floats:
    """[offset, node], from coefficients as [power, node]."""
    weights = np.empty((len(offsets), WIDTH))
    for some in blocks(len(offsets), WINDOWS_AT_ONCE):
        powers = np.ones((TERMS, len(offsets[some])))
        for lower, higher in pairwise(powers):
            np.multiply(lower, offsets[some], out=higher)
        np.matmul(powers.T, coefficients, out=weights[some])
    return weights


@cache
def _pieces(is_slope: bool) -> Floats:
    """Between each two nodes, the polynomial of sinh(β s)/s, scaled, where s² = 1 − x², or its slope: [power, node]."""
    along = chebyshev.chebpts1(TERMS)
    x = ((along[:, None] + 1) / 2 + (WIDTH // 2 - 1) - np.arange(WIDTH)) / (WIDTH / 2)
    s = np.sqrt(1 - x * x)
    window = np.exp(-SHARPNESS * x * x / (1 + s)) * -np.expm1(-2 * SHARPNESS * s) / s
    if is_slope:
        slopes = window * (1 / s - SHARPNESS / np.tanh(SHARPNESS * s)) * x / (s * WIDTH / 2)
        # By the quotient rule, so that a constant has no slope: around a pole, every function is nearly constant.
        window = slopes - window * (slopes.sum(axis=1) / window.sum(axis=1))[:, None]
    return np.linalg.solve(np.vander(along, increasing=True), window)


# A function on a closed surface as a double Fourier series, and on evenly spaced rings.
#
# Waves are [order m, wavenumber k], and stand for e^(i m lon) times cos(k colatitude) if m is even, or the sine if it
# is odd. Amplitudes are [order, ring].


def colatitudes(rings: int) -> Floats:
    return (np.arange(rings) + 0.5) * (np.pi / rings)


def sines_and_cosines(rings: int) -> tuple[Floats, Floats]:
    """The sines and cosines of an even number of `colatitudes`. The hemispheres match exactly, to share their sums."""
    northern = colatitudes(rings)[: rings // 2]
    sines, cosines = np.sin(northern), np.cos(northern)
    return np.concatenate([sines, sines[::-1]]), np.concatenate([cosines, -cosines[::-1]])


def on_rings(waves: np.ndarray, rings: int) -> np.ndarray:
    """The series on at least as many rings as it has waves."""
    import scipy.fft

    amplitudes, halves = np.empty((len(waves), rings, *waves.shape[2:]), dtype=waves.dtype), waves / 2
    halves[:, 0] *= 2
    amplitudes[::2] = scipy.fft.dct(halves[::2], 3, rings, axis=1, workers=workers(amplitudes))
    amplitudes[1::2] = scipy.fft.dst(halves[1::2, 1:], 3, rings, axis=1, workers=workers(amplitudes))
    return amplitudes


def ring_sums(amplitudes: np.ndarray, count: int) -> np.ndarray:
    """The transpose of `on_rings`, for so many waves."""
    import scipy.fft

    sums = np.zeros((len(amplitudes), count, *amplitudes.shape[2:]), dtype=amplitudes.dtype)
    sums[::2] = scipy.fft.dct(amplitudes[::2], axis=1, workers=workers(amplitudes))[:, :count]
    sums[1::2, 1:] = scipy.fft.dst(amplitudes[1::2], axis=1, workers=workers(amplitudes))[:, : count - 1]
    sums /= 2
    return sums


def to_waves(amplitudes: np.ndarray, count: int) -> np.ndarray:
    """The inverse of `on_rings`."""
    return _over_norms(ring_sums(amplitudes, count), amplitudes.shape[1])


def cardinal_sums(sums: Complexes, rings: int) -> Complexes:
    """Amplitudes on rings that have these sums against the waves, and so can stand for the points that gave them."""
    return on_rings(_over_norms(sums.copy(), rings), rings)


def _over_norms(waves: np.ndarray, rings: int) -> np.ndarray:
    waves *= 2 / rings
    waves[:, 0] /= 2
    return waves


def in_blocks(work: Callable[[slice], None], points: int) -> None:
    """Run `work` on blocks of points that stay in cache, on threads if there are many."""
    in_threads(work, list(blocks(points, 4 * WINDOWS_AT_ONCE)), points >= THREADS_FROM_POINTS)


def workers(array: np.ndarray) -> int:
    return thread_count() if array.size > 100_000 else 1


# A double Fourier series at scattered points. The fine grid is made one band of latitude at a time, to stay in cache.

BAND = 7  # strips, each of WIDTH rings at which a window may start
ORDERS_AT_ONCE = 16  # which stay in cache. It is even, so that each block starts with a cosine
POINTS_IN_CACHE = 512
POINTS_PER_MERIDIAN = 8  # in a batch, so that its band's FFT costs little beside its windows
TERMS_PER_POINT = 100  # of a direct sum in NumPy, which take as long as the kernels save at a point


VALUE, SOUTHWARD, EASTWARD = range(3)


class _Windows(NamedTuple):
    """The rings of a batch's band; the row and column at which each point's window starts; and its weights."""

    rings: Integers
    is_past_pole: Flags  # for each ring: there the longitude turns by 180°
    starts_and_weights: tuple[Integers, Integers, Floats, Floats]


class Gridding:
    """The non-uniform FFT between real values at points, given in radians, and [`orders`, `count`] waves.

    If the transform `is_reused`, the windows' weights are kept, at 270 bytes a point.
    """

    def __init__(self, colatitude: Floats, lon: Floats, orders: int, count: int, is_reused: bool = False) -> None:
        self._colatitude, self._lon = colatitude, lon
        self._rings, self._meridians = nodes_for(count) // 2, nodes_for(orders)
        self._along, self._around = corrections(count, 2 * self._rings), corrections(orders, self._meridians)
        # Points are sorted by strip and then by sector, so that successive windows overlap in the cache.
        strips = self._rings // WIDTH + 1
        sectors, keys = (1 << 16) // strips, np.empty(len(lon), dtype=np.uint16)  # which get a radix sort

        def fill(some: slice) -> None:
            strip, turns = (
                np.floor((np.floor(self._ring_places(colatitude[some])) + 1) / WIDTH),
                lon[some] / (2 * np.pi),
            )
            keys[some] = strip * sectors + np.floor((turns - np.floor(turns)) * (sectors - 1))

        in_blocks(fill, len(lon))
        by_key = np.argsort(keys, kind="stable")
        bands = np.split(
            by_key, np.searchsorted(keys[by_key], np.arange(BAND, strips, BAND, dtype=np.uint16) * sectors)
        )
        size = max(POINTS_PER_MERIDIAN * self._meridians, 2 * WINDOWS_AT_ONCE)
        self._batches = [band[some] for band in bands for some in blocks(len(band), size)]
        self._kept: dict[int, _Windows] | None = {} if is_reused else None

    def values(self, waves: Complexes) -> Floats:
        """The real part of the series at each point."""
        return self._at_points(self._on_fine_rings(waves, are_waves=True), (VALUE,))[0]

    def from_rings(self, amplitudes: Complexes, rows: tuple[int, ...] = (VALUE,)) -> Floats:
        """As [row, point], for a series given by its amplitudes on `count` evenly spaced rings.

        A slope, per radian, is that of the windows. It errs by the value's error times the highest wavenumber.
        """
        return self._at_points(self._on_fine_rings(amplitudes, are_waves=False), rows)

    def sums(self, columns: list[Floats]) -> list[Complexes]:
        """The transpose of `values`, for each column of values at the points."""
        import scipy.fft

        kernel_loader.expect(TERMS_PER_POINT * len(self._lon) * len(columns))
        orders, kernels = len(self._around), kernel_loader.loaded()
        spread = kernels.spread if kernels else _spread
        bands: dict[int, tuple[Integers, Complexes]] = {}

        def fill(batch: int) -> None:
            rings, is_past_pole, under = self._windows(batch)
            grids = np.zeros((len(columns), len(rings), self._meridians + WIDTH))
            for grid, column in zip(grids, columns, strict=True):
                spread(grid, column[self._batches[batch]], *under)
            grids[..., :WIDTH] += grids[..., -WIDTH:]
            amplitudes = scipy.fft.rfft(grids[..., :-WIDTH])[..., :orders].transpose(1, 2, 0).copy()
            amplitudes[is_past_pole, 1::2] *= -1
            bands[batch] = rings, amplitudes

        in_threads(fill, range(len(self._batches)), True)
        fine = np.zeros((self._rings, orders, len(columns)), dtype=np.complex128)
        for batch in sorted(bands):  # in a fixed order, so that the rounding does not depend on the threads
            for ring, amplitudes in zip(*bands.pop(batch), strict=True):
                fine[ring] += amplitudes
        factors = np.outer(self._around, self._along)
        return [ring_sums(amplitudes, len(self._along)) * factors for amplitudes in fine.T]

    def _on_fine_rings(self, series: Complexes, are_waves: bool) -> Complexes:
        """As [ring, order], divided by the window's spectrum. As `to_waves` and `on_rings`, with fewer copies."""
        import scipy.fft

        orders, count = len(series), len(self._along)
        fine, along = (
            np.empty((self._rings, orders), dtype=np.complex128),
            self._along / (2 if are_waves else 2 * count),
        )
        along[0] *= 2 if are_waves else 1
        halves = self._around[:orders] / np.where(np.arange(orders), 2, 1)  # the real FFT counts all but order 0 twice

        def fill(some: slice) -> None:
            padded = np.zeros((some.stop - some.start, self._rings), dtype=np.complex128)
            for odd, transform in enumerate((scipy.fft.dct, scipy.fft.dst)):
                given, waves = series[some][odd::2], padded[odd::2]
                given = given[:, odd:] if are_waves else transform(_pairs(given), axis=1).view(np.complex128)[..., 0]
                factors = np.outer(halves[some][odd::2], along[odd:])
                np.multiply(given[:, : count - odd], factors, out=waves[:, : count - odd])
                waves[:] = transform(_pairs(waves), 3, axis=1, overwrite_x=True).view(np.complex128)[..., 0]
            fine[:, some] = padded.T

        in_threads(fill, list(blocks(orders, ORDERS_AT_ONCE)), fine.size > THREADS_FROM_POINTS)
        return fine

    def _at_points(self, fine: Complexes, rows: tuple[int, ...]) -> Floats:
        import scipy.fft

        result, kernels = np.empty((len(rows), len(self._lon))), kernel_loader.loaded()
        interpolated = kernels.interpolated if kernels else _interpolated

        def fill(batch: int) -> None:
            members, (rings, is_past_pole, (tops, lefts, along, around)) = self._batches[batch], self._windows(batch)
            grid = np.empty((len(rings), self._meridians + WIDTH))
            for some in blocks(len(rings), max(IN_CACHE // self._meridians, 4) // 4 * 4):
                amplitudes = np.zeros((some.stop - some.start, self._meridians // 2 + 1), dtype=np.complex128)
                amplitudes[:, : fine.shape[1]] = fine[rings[some]]
                amplitudes[is_past_pole[some], 1::2] *= -1
                grid[some, :-WIDTH] = scipy.fft.irfft(amplitudes, self._meridians, norm="forward", overwrite_x=True)
            grid[:, -WIDTH:] = grid[:, :WIDTH]
            for some in blocks(len(members), WINDOWS_AT_ONCE):
                points = members[some]
                for out, row in zip(result, rows, strict=True):
                    down, across, nodes = along[some], around[some], 1.0
                    if row == SOUTHWARD:
                        nodes = self._rings / np.pi
                        down = windows(self._ring_places(self._colatitude[points]), is_slope=True)[1]
                    if row == EASTWARD:
                        nodes = self._meridians / (2 * np.pi)
                        across = windows(self._lon[points] * nodes, is_slope=True)[1]
                    out[points] = nodes * interpolated(grid, tops[some], lefts[some], down, across)

        in_threads(fill, range(len(self._batches)), True)
        return result

    def _ring_places(self, colatitude: Floats) -> Floats:
        return colatitude * (self._rings / np.pi) - 0.5

    def _windows(self, batch: int) -> _Windows:
        if self._kept and batch in self._kept:
            return self._kept[batch]
        members = self._batches[batch]
        rows, along = windows(self._ring_places(self._colatitude[members]))
        columns, around = windows(self._lon[members] * (self._meridians / (2 * np.pi)))
        top = rows[0] - (rows[0] + WIDTH // 2) % WIDTH  # of the first strip
        rings = np.arange(top, rows.max() + WIDTH)
        is_past_pole = (rings < 0) | (rings >= self._rings)
        rings[is_past_pole] = (-1 - rings[is_past_pole]) % self._rings
        found = _Windows(rings, is_past_pole, (rows - top, columns % self._meridians, along, around))
        if self._kept is not None:
            self._kept[batch] = found
        return found


def _pairs(numbers: Complexes) -> Floats:
    return numbers[..., None].view(np.float64)


def _interpolated(grid: Floats, rows: Integers, columns: Integers, along: Floats, around: Floats) -> Floats:
    """The grid's weighted sum under each point's window, which starts at its row and column."""
    result, squares = np.empty(len(rows)), sliding_window_view(grid, (WIDTH, WIDTH))
    for some in blocks(len(rows), POINTS_IN_CACHE):
        across = squares[rows[some], columns[some]] @ around[some, :, None]
        result[some] = np.einsum("pr,pr->p", across[..., 0], along[some])
    return result


def _spread(grid: Floats, values: Floats, rows: Integers, columns: Integers, along: Floats, around: Floats) -> None:
    """The transpose of `_interpolated`, added to the grid. The points are sorted by strip of WIDTH rows."""
    width = grid.shape[1]
    for first, (start, stop) in enumerate(pairwise(np.searchsorted(rows, range(0, rows[-1] + WIDTH + 1, WIDTH)))):
        strip, some = grid[first * WIDTH : (first + 2) * WIDTH - 1], slice(start, stop)
        height = len(strip) - WIDTH + 1  # the rows of the strip at which a window may start
        corners = ((rows[some] - first * WIDTH) * width + columns[some]).astype(np.int32)
        window = _window_matrix(corners[:, None] + np.arange(WIDTH, dtype=np.int32), around[some], height * width)
        sums = (window.T @ (along[some] * values[some, None])).reshape(height, width, WIDTH)
        for step in range(WIDTH):
            strip[step : step + height] += sums[..., step]


def _window_matrix(nodes: np.ndarray, weights: Floats, count: int) -> Any:
    """The `weights` of the `nodes` under each window, as a sparse matrix with `count` columns."""
    import scipy.sparse

    starts = WIDTH * np.arange(len(nodes) + 1, dtype=nodes.dtype)
    return scipy.sparse.csr_array((weights.ravel(), nodes.ravel(), starts), (len(nodes), count))


# Sums over the orders, around rings whose Fourier coefficients are known.

WAVE_ENTRIES = 1 << 20  # orders times longitudes held at once
IN_CACHE = 1 << 17  # points of one transform
GRIDDED_FROM = 300  # orders times longitudes over their sum: below it, a product of matrices is the quicker
THREADS_FROM_POINTS = 1 << 18

_RingSum = Callable[[Complexes], Floats]
"""From amplitudes as [ring, order] to their sum, without order 0, as [ring, longitude]."""


def sum_waves(rows: list[Complexes], lon: Floats) -> list[Floats]:
    """Re Σ amplitudes[m] e^(i m lon) for each row of amplitudes, as [ring, longitude]."""
    orders, rings = rows[0].shape
    totals: list[Floats] = [np.empty((rings, len(lon))) for _ in rows]
    transform = _by_fft(orders, lon) or _by_gridding(orders, lon)

    def fill(some: slice) -> None:
        assert transform
        for total, amplitudes in zip(totals, rows, strict=True):
            np.add(transform(amplitudes[:, some].T), amplitudes.real[0, some, None], out=total[some])

    if transform:
        parts = blocks(rings, max(IN_CACHE // max(len(lon), 2 * orders), 1))
        in_threads(fill, list(parts), totals[0].size >= THREADS_FROM_POINTS)
        return totals
    for some in blocks(len(lon), WAVE_ENTRIES // (orders - 1)):
        harmonics = np.concatenate(sin_cos(np.outer(np.arange(1, orders), lon[some] % 360)))
        for total, amplitudes in zip(totals, rows, strict=True):
            total[:, some] = np.concatenate([-amplitudes.imag[1:], amplitudes.real[1:]]).T @ harmonics
    for total, amplitudes in zip(totals, rows, strict=True):
        total += amplitudes.real[0, :, None]  # order 0 is far the largest, so it goes in last
    return totals


def axisymmetric_waves(rows: Floats) -> Complexes:
    """The [row, order, ring] amplitudes of an axisymmetric potential, gradient or tensor, from lon = 0."""
    waves = np.zeros((len(rows), 3, rows.shape[1]), dtype=np.complex128)
    waves[-1, 0] = rows[-1]
    if len(rows) == 3:
        waves[0, 1], waves[1, 1] = rows[0], -1j * rows[0]
    if len(rows) == 6:
        xx, _, xz, yy, _, _ = rows
        waves[0, 0] = waves[3, 0] = (xx + yy) / 2
        waves[0, 2], waves[1, 2], waves[3, 2] = np.outer([1, -1j, -1], (xx - yy) / 2)
        waves[2, 1], waves[4, 1] = xz, -1j * xz
    return waves


def _by_fft(orders: int, lon: Floats) -> _RingSum | None:
    """A plain FFT, if the longitudes' step divides 360° and they cover a fair share of the circle."""
    turn = round(360 / abs(lon[1] - lon[0])) if len(lon) > 1 and abs(lon[1] - lon[0]) > 1e-3 else 0
    if not 1 < turn <= 4 * len(lon):
        return None
    steps = np.arange(len(lon)) * (1 if lon[1] > lon[0] else -1)
    if not np.abs(lon[0] + 360 * steps / turn - lon).max() < 2e-13:
        return None
    sines, cosines = sin_cos(np.arange(1, orders) * (lon[0] % 360))
    shift, is_whole = np.concatenate([[0], (cosines + 1j * sines) / 2]), np.array_equal(steps, np.arange(turn))

    def transform(amplitudes: Complexes) -> Floats:
        waves = np.multiply(amplitudes, shift, order="C")
        values = np.fft.irfft(waves if 2 * orders <= turn + 1 else _folded(waves, turn), turn, norm="forward")
        return values if is_whole else values.take(steps, axis=1, mode="wrap")

    return transform


def _folded(waves: Complexes, turn: int) -> Complexes:
    """The waves aliased onto `turn` meridians: order m becomes m − `turn`, and a negative order its conjugate."""
    folded = np.zeros((len(waves), turn // 2 + 1), dtype=np.complex128)
    for some in blocks(waves.shape[1], turn):
        lower = waves[:, some]
        folded[:, : lower.shape[1]] += lower[:, : turn // 2 + 1]
        upper = lower[:, (turn + 1) // 2 :].conj()
        folded[:, turn // 2 : turn // 2 - upper.shape[1] : -1] += upper
    folded[:, 0] *= 2  # the transform counts the others twice
    return folded


def _by_gridding(orders: int, lon: Floats) -> _RingSum | None:
    """The non-uniform FFT along each ring, if the job is large enough to repay it."""
    if orders * len(lon) < GRIDDED_FROM * (orders + len(lon)) or not np.isfinite(lon).all():
        return None
    nodes = nodes_for(orders)
    factors = corrections(orders, nodes) / 2
    factors[0] = 0.0
    first, weights = windows(np.fmod(lon, 360) * (nodes / 360))
    window = _window_matrix((first[:, None] + np.arange(WIDTH)) % nodes, weights, nodes)
    return lambda amplitudes: (
        (window @ np.fft.irfft(np.multiply(amplitudes, factors, order="C"), nodes, norm="forward").T).T
    )
