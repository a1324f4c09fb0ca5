"""A double Fourier series at many points of its surface, by gridding.

It gives real values and works a band of latitude at a time, so at degree 2190 it takes a fraction of FINUFFT's time.
"""

from importlib import import_module
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sos_cli.arrays import Complexes, Floats, Integers, blocks
from sos_cli.harmonics import double_fourier, gridding, kernel_loader
from sos_cli.harmonics.gridding import WIDTH
from sos_cli.machine import in_threads

BAND = 113  # rings at which a window may start: with the rest of the window, 128
ORDERS_AT_ONCE = 8  # which stay in cache. It is even, so that each block starts with a cosine
POINTS_IN_CACHE = 512


class Directions:
    """Points on the unit sphere, in radians, made ready for series of up to so many orders and waves."""

    def __init__(self, colatitude: Floats, lon: Floats, orders: int, waves: int) -> None:
        self.rings = double_fourier.sines_and_cosines(waves)
        self._fine_count, self._meridians = gridding.nodes_for(waves) // 2, gridding.nodes_for(orders)
        self._along = gridding.corrections(waves, 2 * self._fine_count)
        self._around = gridding.corrections(orders, self._meridians) / np.where(np.arange(orders), 2, 1)
        rows, columns = colatitude * (self._fine_count / np.pi) - 0.5, lon * (self._meridians / (2 * np.pi))
        bands = (np.floor(rows).astype(np.int64) + 1) // BAND
        self._sorted = np.argsort(bands * (2.0 * self._meridians) + columns)
        self._starts = np.searchsorted(bands[self._sorted], np.arange(bands.max() + 2))
        self._first, self._weights = np.empty((2, len(lon)), dtype=np.int64), np.empty((2, len(lon), WIDTH))
        for some in blocks(len(lon), 4 * POINTS_IN_CACHE):
            for axis, places in enumerate((rows, columns)):
                self._first[axis, some], self._weights[axis, some] = gridding.windows(places[self._sorted[some]])
        self._first[1] %= self._meridians

    def values(self, waves: Complexes) -> Floats:
        """As [row, point], from the [row, order, ring] amplitudes on its `rings`."""
        return np.array([self._row(amplitudes) for amplitudes in waves])

    def _row(self, amplitudes: Complexes) -> Floats:
        fine, result = self._on_fine_rings(amplitudes), np.empty(len(self._sorted))
        under = import_module("sos_cli.harmonics.kernels.windows").under_windows if kernel_loader.loaded() else _under

        def fill(band: tuple[int, int]) -> None:
            own = slice(*band)
            rows, lowest = self._first[0, own], self._first[0, own].min()
            grid = self._band(fine, np.arange(lowest, rows.max() + WIDTH))
            result[self._sorted[own]] = under(grid, rows - lowest, self._first[1, own], *self._weights[:, own])

        in_threads(fill, [(start, stop) for start, stop in pairwise(self._starts) if stop > start], True)
        return result

    def _on_fine_rings(self, amplitudes: Complexes) -> Complexes:
        """As [ring, order], with the windows' spectra taken out."""
        fine = np.empty((self._fine_count, len(amplitudes)), dtype=np.complex128)

        def fill(some: slice) -> None:
            parts = amplitudes[some, :, None].view(np.float64)
            waves = double_fourier.to_waves(parts, len(self._along))
            waves *= np.outer(self._around[some], self._along)[..., None]
            fine[:, some] = double_fourier.on_rings(waves, self._fine_count).view(np.complex128)[..., 0].T

        in_threads(fill, list(blocks(len(amplitudes), ORDERS_AT_ONCE)), True)
        return fine

    def _band(self, fine: Complexes, rings: Integers) -> Floats:
        """These rings' values. Past a pole, the longitude turns by 180°."""
        import scipy.fft

        is_past, orders = (rings < 0) | (rings >= self._fine_count), fine.shape[1]
        waves = np.zeros((len(rings), self._meridians // 2 + 1), dtype=np.complex128)
        waves[:, :orders] = fine[np.where(is_past, (-1 - rings) % self._fine_count, rings)]
        waves[is_past, 1::2] *= -1
        return scipy.fft.irfft(waves, self._meridians, norm="forward", overwrite_x=True)


def _under(grid: Floats, rows: Integers, columns: Integers, along: Floats, around: Floats) -> Floats:
    """The grid's weighted sum under each point's window, which starts at its row and column."""
    result, windows = np.empty(len(rows)), sliding_window_view(np.hstack([grid, grid[:, :WIDTH]]), (WIDTH, WIDTH))
    for some in blocks(len(rows), POINTS_IN_CACHE):
        across = windows[rows[some], columns[some]] @ around[some, :, None]
        result[some] = np.einsum("pr,pr->p", across[..., 0], along[some])
    return result
