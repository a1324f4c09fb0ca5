"""A Fourier series at any angles, from an FFT: the non-uniform transform of type 2, for real values.

The waves are divided by a window's spectrum and summed on a fine grid, and the window then interpolates that grid.
It is Kaiser and Bessel's, in the form of Potts and Steidl, SIAM J. Sci. Comput. 24 (2003), 2013.
"""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from sos_cli.arrays import Floats, Integers

WIDTH = 16  # nodes under the window
SHARPNESS = 0.75 * np.pi * WIDTH  # for twice the nodes that the waves need. The error is then 3e-15
TERMS = 16  # of the polynomial that stands for the window between two nodes


def nodes_for(waves: int) -> int:
    """Around the circle, for wavenumbers below this. The count is even, and quick to transform."""
    import scipy.fft

    return 2 * scipy.fft.next_fast_len(max(2 * waves, WIDTH), real=True)


def corrections(waves: int, nodes: int) -> Floats:
    """What each wave is multiplied by, so that the window gives it back whole."""
    import scipy.special

    square = (np.pi * WIDTH / nodes * np.arange(waves)) ** 2
    root = np.sqrt(SHARPNESS**2 - square)
    return np.exp(square / (SHARPNESS + root)) / (np.pi * WIDTH * scipy.special.i0e(root))


def windows(places: Floats) -> tuple[Integers, Floats]:
    """For places counted in nodes: the first node under each one's window, and the weights as [place, node]."""
    below = np.floor(places)
    weights = chebyshev.chebvander(2 * (places - below) - 1, TERMS - 1) @ _pieces()
    return below.astype(np.int64) - (WIDTH // 2 - 1), weights


@cache
def _pieces() -> Floats:
    """Chebyshev's series of sinh(β s)/s, scaled, where s² = 1 − x² and x spans ±1: as [term, node]."""
    along = chebyshev.chebpts1(TERMS)
    x = ((along[:, None] + 1) / 2 + (WIDTH // 2 - 1) - np.arange(WIDTH)) / (WIDTH / 2)
    s = np.sqrt(1 - x * x)
    window = np.exp(-SHARPNESS * x * x / (1 + s)) * -np.expm1(-2 * SHARPNESS * s) / s
    return np.linalg.solve(chebyshev.chebvander(along, TERMS - 1), window)
