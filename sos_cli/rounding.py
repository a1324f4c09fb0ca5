"""How coarsely a column of numbers was rounded when it was written."""

import numpy as np

from sos_cli.arrays import EPSILON, Floats

# With fewer digits than this the numbers are taken to be round, not rounded.
FEWEST_DIGITS = 4
MOST_DIGITS = 14


def rounding_error(values: Floats) -> float:
    """Half a unit in the last digit of the largest value, or 0 if no rounding shows."""
    sizes = np.abs(values[:: max(1, len(values) // 2000)])
    sizes = sizes[np.isfinite(sizes) & (sizes > 1e-290)]
    if not len(sizes):
        return 0.0
    decades = np.floor(np.log10(sizes))
    mantissas = sizes / 10.0**decades
    for digits in range(1, MOST_DIGITS + 1):
        shifted = mantissas * 10.0 ** (digits - 1)
        if np.all(np.abs(shifted - np.rint(shifted)) <= 3 * EPSILON * shifted):
            return float(0.5 * 10.0 ** (decades.max() + 1 - digits)) if digits >= FEWEST_DIGITS else 0.0
    return 0.0
