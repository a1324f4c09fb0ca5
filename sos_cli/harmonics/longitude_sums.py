"""Sums over the orders, around rings whose Fourier coefficients are known."""

from collections.abc import Callable

import numpy as np

from sos_cli.arrays import Complexes, Floats, blocks
from sos_cli.geometry.angles import sin_cos
from sos_cli.harmonics import gridding
from sos_cli.machine import in_threads

WAVE_ENTRIES = 1 << 20  # orders times longitudes held at once
IN_CACHE = 1 << 17  # points of one transform
GRIDDED_FROM = 300  # orders times longitudes over their sum: below it, a product of matrices is the quicker
THREADS_FROM_POINTS = 1 << 18

Transform = Callable[[Complexes], Floats]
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
        total += amplitudes.real[0, :, None]  # far the largest, so it goes in last
    return totals


def axisymmetric_waves(rows: Floats) -> Complexes:
    """The [row, order, ring] amplitudes of such a potential, its gradient or its tensor, from its rows at lon = 0."""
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


def _by_fft(orders: int, lon: Floats) -> Transform | None:
    """For a step that divides 360°, over a fair share of the circle."""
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
    """At so few meridians, order m looks like m − `turn`, and a negative order like its conjugate."""
    folded = np.zeros((len(waves), turn // 2 + 1), dtype=np.complex128)
    for some in blocks(waves.shape[1], turn):
        own = waves[:, some]
        folded[:, : own.shape[1]] += own[:, : turn // 2 + 1]
        upper = own[:, (turn + 1) // 2 :].conj()
        folded[:, turn // 2 : turn // 2 - upper.shape[1] : -1] += upper
    folded[:, 0] *= 2  # the transform counts the others twice
    return folded


def _by_gridding(orders: int, lon: Floats) -> Transform | None:
    if orders * len(lon) < GRIDDED_FROM * (orders + len(lon)) or not np.isfinite(lon).all():
        return None
    import scipy.sparse

    nodes = gridding.nodes_for(orders)
    factors = gridding.corrections(orders, nodes) / 2
    factors[0] = 0.0
    first, weights = gridding.windows(np.fmod(lon, 360) * (nodes / 360))
    columns, starts = (first[:, None] + np.arange(gridding.WIDTH)) % nodes, gridding.WIDTH * np.arange(len(lon) + 1)
    window = scipy.sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(lon), nodes))
    return lambda amplitudes: (
        (window @ np.fft.irfft(np.multiply(amplitudes, factors, order="C"), nodes, norm="forward").T).T
    )
