"""A function on a closed surface as a double Fourier series, and on evenly spaced rings.

Waves are [order m, wavenumber k], and stand for e^(i m lon) times cos(k colatitude) if m is even, or the sine if it is
odd. Amplitudes are [order, ring].
"""

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.machine import thread_count


def colatitudes(rings: int) -> Floats:
    return (np.arange(rings) + 0.5) * (np.pi / rings)


def sines_and_cosines(rings: int) -> tuple[Floats, Floats]:
    """Of an even number of `colatitudes`. The hemispheres match exactly, so that they share their sums."""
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


def workers(array: np.ndarray) -> int:
    return thread_count() if array.size > 100_000 else 1
