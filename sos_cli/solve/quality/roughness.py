"""Error that a fit can follow, and so leaves no residual: that of a coarse mesh, or noise that is correlated.

It shows in the spectrum. A smooth field falls geometrically and a planet's as a steady power of the degree, but
this error is a shelf on which the fall of the field ends, and which then dies away only slowly.
"""

import numpy as np

from sos_cli.solve.quality.prior import FREE_DEGREES
from sos_cli.solve.systems.system import Spectrum

# Ratios of root mean squares. From one octave of degrees to the next:
SHELF = 2.5  # a kink, or Kaula's rule, falls by 4
SLOW = 7  # a mesh's error falls by 4 at most, and a convergent series by ever more
FIRST_FALL = 100  # in all, before the shelf; a field that is flat from the start is only a narrow peak
ABOVE_NOISE = 1.5  # which an octave of a few degrees rarely reaches by chance

STARTS = 24  # degrees at which a shelf is sought: about four to an octave


def shelf_start(spectrum: Spectrum, resolved: int, noise: float) -> int | None:
    """The degree at which a shelf starts, if there is one below the degree `resolved`."""
    counts, squares = spectrum.counts, spectrum.counts * spectrum.powers
    last = int(np.flatnonzero(counts[:-1]).max(initial=0))

    def level(first: int, stop: int) -> float:
        band = slice(first, min(stop, last + 1)) if first <= last else slice(-1, None)
        return float(np.sqrt(squares[band].sum() / max(counts[band].sum(), 1))) or noise

    octaves = [level(resolved // 4, resolved // 2 + 1), level(resolved // 2, resolved + 1)]
    if max(octaves[0] / octaves[1], octaves[1] / max(level(resolved + 1, 2 * resolved + 2), noise)) > SLOW:
        return None
    for start in np.unique(
        np.geomspace(FREE_DEGREES, max(resolved / 2, FREE_DEGREES), STARTS).astype(np.int64)
    ).tolist():
        own, following = level(start, 2 * start), level(2 * start, 4 * start)
        is_shelf = max(own / SHELF, ABOVE_NOISE * noise) < following < level(0, FREE_DEGREES) / FIRST_FALL
        if is_shelf and 2 * start <= resolved:
            return start
    return None
