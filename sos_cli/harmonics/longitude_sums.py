"""Sums over the orders, around rings whose Fourier coefficients are known."""

import numpy as np

from sos_cli.arrays import Complexes, Floats, blocks
from sos_cli.geometry.angles import sin_cos
from sos_cli.harmonics import kernel_loader

WAVE_ENTRIES = 1 << 20  # orders times longitudes held at once
IN_CACHE = 1 << 16  # points of one transform


def sum_waves(rows: list[Complexes], lon: Floats) -> list[Floats]:
    """Re Σ amplitudes[m] e^(i m lon) for each row of amplitudes, as [ring, longitude]."""
    orders = np.arange(1, len(rows[0]))
    turn = round(360 / (lon[1] - lon[0])) if len(lon) > 1 and lon[1] - lon[0] > 1e-3 else 0
    steps = np.arange(len(lon))
    totals: list[Floats] = [np.empty((amplitudes.shape[1], len(lon))) for amplitudes in rows]
    if 2 * len(orders) < turn <= 4 * len(lon) and np.abs(lon[0] + 360 * steps / turn - lon).max() < 1e-13:
        sines, cosines = sin_cos(orders * (lon[0] % 360))
        shift = np.concatenate([[0], (cosines + 1j * sines) / 2])

        def transform(some: slice) -> None:
            for total, amplitudes in zip(totals, rows, strict=True):
                waves = np.fft.irfft(np.multiply(amplitudes[:, some].T, shift, order="C"), turn, norm="forward")
                total[some] = waves if turn == len(lon) else waves[:, steps % turn]

        kernel_loader.for_each(transform, blocks(len(totals[0]), max(IN_CACHE // turn, 1)))
    else:
        for some in blocks(len(lon), WAVE_ENTRIES // len(orders)):
            harmonics = np.concatenate(sin_cos(np.outer(orders, lon[some] % 360)))
            for total, amplitudes in zip(totals, rows, strict=True):
                total[:, some] = np.concatenate([-amplitudes.imag[1:], amplitudes.real[1:]]).T @ harmonics
    for total, amplitudes in zip(totals, rows, strict=True):
        total += amplitudes.real[0, :, None]  # far the largest, so it goes in last
    return totals
