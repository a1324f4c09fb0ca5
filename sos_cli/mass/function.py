"""A density that is a Python function of R."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, as_floats
from sos_cli.errors import SosError
from sos_cli.mass.approximation import approximated
from sos_cli.mass.pieces import Pieces

REACH = 23  # factors of e, which is 1e10. Farther out or in, the arithmetic of a user's formula tends to fail
WORST = 1e-3  # of the potential: an error that large is itself a guess


def profile_of(function: Callable[[Any], Any], scale: float, cutoff: float = math.inf) -> Pieces:
    """The function may take an array, or one number at a time. The `cutoff` is in scales."""

    def at_number(radius: float) -> Any:
        try:
            return function(radius)
        except (ZeroDivisionError, OverflowError, ValueError):  # which NumPy would give as inf or nan
            return math.nan

    def sampled(m: Floats) -> Floats:
        radii = m * scale
        with np.errstate(all="ignore"):
            try:
                values = function(radii.copy())
            except (TypeError, ValueError):
                values = [at_number(radius) for radius in radii.tolist()]
        values = np.broadcast_to(as_floats(values, "the function's values"), m.shape)
        if (bad := ~(np.abs(values) <= limits.DENSITY)).any():
            raise SosError(f"the function gives {values[bad][0]} at R = {radii[bad][0]:.6g}; return 0 where it ends")
        return values * np.exp(-((m / cutoff) ** 2))

    looked = f"It was tried from R = {scale / math.exp(REACH):.0e} to {scale * math.exp(REACH):.0e}"
    try:
        profile = approximated(sampled, REACH, is_trusted=False)
        if profile.error > WORST:
            raise SosError("the function has not settled to a power of R")
    except SosError as fault:
        raise SosError(f"{fault}. {looked}; give its size as `scale` to move that range") from None
    return profile
