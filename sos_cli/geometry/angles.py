"""Trigonometry in degrees, exact at right angles so that a pole lies on the axis."""

import numpy as np

from sos_cli.arrays import Floats, refuse_where

GOLDEN_ANGLE = np.pi * (3 - 5**0.5)  # in radians: steps of it spread evenly around a circle


def sin_cos(degrees: Floats) -> tuple[Floats, Floats]:
    """Sine and cosine, each with full relative accuracy near its zeros."""
    quarters = np.rint(degrees / 90)
    rest = np.radians(degrees - 90 * quarters)
    sine, cosine = np.sin(rest), np.cos(rest)
    quadrant = quarters - 4 * np.floor(quarters / 4)
    swapped = (quadrant == 1) | (quadrant == 3)
    sine, cosine = np.where(swapped, cosine, sine), np.where(swapped, sine, cosine)
    sine = np.where(quadrant >= 2, -sine, sine)
    cosine = np.where((quadrant == 1) | (quadrant == 2), -cosine, cosine)
    return sine + 0.0, cosine + 0.0  # adding zero turns -0.0 into 0.0


def angle_of(sine: Floats, cosine: Floats) -> Floats:
    """The angle in degrees whose sine and cosine are in this ratio, to the last digit near ±90°."""
    from_pole = np.copysign(90 - np.degrees(np.arctan2(cosine, np.abs(sine))), sine)
    return np.where(np.abs(sine) > np.abs(cosine), from_pole, np.degrees(np.arctan2(sine + 0.0, cosine + 0.0)))


def within(values: Floats, low: float, high: float, name: str, slack: float = 0.0) -> Floats:
    """Clip values that rounding pushed past a bound, by the fraction `slack`; refuse the rest."""
    margin = slack * max(abs(low), abs(high))
    outside = (values < low - margin) | (values > high + margin)
    refuse_where(outside, values, name, f"is outside its range, {low:.10g} to {high:.10g}")
    return np.clip(values, low, high)
