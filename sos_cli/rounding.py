"""How coarsely a column of numbers was rounded when it was written."""

from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Floats

# With fewer digits than this the numbers are taken to be round, not rounded.
FEWEST_DIGITS = 4
MOST_DIGITS = 14
TINY = 1e-290
SAMPLE = 2000  # of a long column, which is enough to tell how it was written


def rounding_error(values: Floats, fewest_digits: int = FEWEST_DIGITS) -> float:
    """Half a unit in the last digit of the largest value, or 0 if no rounding shows."""
    written = _format_of(values, fewest_digits)
    return 0.5 * 10.0 ** (written.largest_decade + 1 - written.digits) if written else 0.0


def value_rounding(values: Floats) -> float:
    """Nobody chooses a computed or measured value, so it is round only if it is plain: 230, 12.5, 0.125 or 3.3."""
    is_in_eighths = bool(np.all(values[:: max(1, len(values) // SAMPLE)] % 0.125 == 0))
    return rounding_error(values, FEWEST_DIGITS if is_in_eighths else FEWEST_DIGITS - 1)


def rounding_errors(values: Floats, alike: Floats) -> Floats:
    """Half a unit in the last digit of each value, if they were written as the numbers `alike` were.

    That may have been to so many significant digits or to so many decimals. Each rule, where it is the
    wrong one, gives the smaller error.
    """
    written = _format_of(alike)
    if not written:
        return np.zeros(values.shape)
    decades = np.floor(np.log10(np.maximum(np.abs(values), TINY)))
    return 0.5 * 10.0 ** np.maximum(decades + 1 - written.digits, written.last_place)


class _Format(NamedTuple):
    digits: int  # the most significant digits that any number has
    last_place: int  # the least power of ten that any number's last digit stands for
    largest_decade: int


def _format_of(values: Floats, fewest_digits: int = FEWEST_DIGITS) -> _Format | None:
    sizes = np.abs(values[:: max(1, len(values) // SAMPLE)])
    sizes = sizes[np.isfinite(sizes) & (sizes > TINY)]
    decades = np.floor(np.log10(sizes))
    shifted = sizes / 10.0**decades * 10.0 ** np.arange(MOST_DIGITS)[:, None]
    whole = np.abs(shifted - np.rint(shifted)) <= 3 * EPSILON * shifted
    if not len(sizes) or not whole.any(axis=0).all():
        return None
    digits = whole.argmax(axis=0) + 1
    if digits.max() < fewest_digits:
        return None
    return _Format(int(digits.max()), int((decades + 1 - digits).min()), int(decades.max()))
