"""The noise plateau: error that a fit can follow, and so leaves no residual, as from a mesh or correlated noise.

The spectrum of a smooth field falls geometrically. Such error makes it level off, or fall only as a power.
"""

from itertools import product

import numpy as np

from sos_cli.solve.quality.prior import FREE_DEGREES
from sos_cli.solve.systems.system import Spectrum, Trial

# Ratios of root mean squares. From one octave of degrees to the next, a kink falls by 4, and so does Kaula's rule:
PLATEAU = 2.5  # a fall that is clearly slower
SLOW = 7  # a fall that is clearly faster, as that of a convergent series becomes
FIRST_FALL = 100  # before the plateau. A spectrum that is flat from the start is that of a narrow peak

STARTS = 24  # degrees that are tried: about four to an octave


def rough_from(unregularised: Trial, spectrum: Spectrum, noise: float) -> int | None:
    """The degree at which a plateau or a power law starts, if there is one.

    Both octaves of a plateau are error. Of two octaves of a power law, the first may still be the field's own.
    """
    # Near interpolation the spectrum falls away whatever the field, so only its lower half is used.
    resolved = min(unregularised.degree, unregularised.system.highest_supported(unregularised.unknowns) // 2)
    counts, last = spectrum.counts, int(np.flatnonzero(spectrum.counts[:-1]).max(initial=0))
    squares = counts * spectrum.powers

    def level(first: int, stop: int) -> float:
        band = slice(first, min(stop, last + 1)) if first <= last else slice(-1, None)
        return float(np.sqrt(squares[band].sum() / max(counts[band].sum(), 1))) or noise

    octaves = [level(resolved // 4, resolved // 2 + 1), level(resolved // 2, resolved + 1)]
    beyond = max(level(resolved + 1, 2 * resolved + 2), noise)
    if resolved < 2 * FREE_DEGREES or max(octaves[0] / octaves[1], octaves[1] / beyond) > SLOW:
        return None
    starts = np.unique(np.geomspace(FREE_DEGREES, resolved / 2, STARTS).astype(np.int64)).tolist()
    pairs = [(start, level(start, 2 * start), level(2 * start, 4 * start)) for start in starts]
    ceiling = level(0, FREE_DEGREES) / FIRST_FALL
    may_be_planet = unregularised.system.order > 0  # whose true spectrum is a power law
    for fall, (start, own, following) in product([PLATEAU] if may_be_planet else [PLATEAU, SLOW], pairs):
        if max(own / fall, noise) < following < ceiling:
            return int(start if fall == PLATEAU else 2 * start)
    return None
