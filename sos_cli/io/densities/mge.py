"""An observed Multi-Gaussian Expansion, deprojected for an inclination."""

import math
import re

import numpy as np

from sos_cli import limits
from sos_cli.errors import SosError, quote, warn
from sos_cli.io.densities.columns import Columns, Layout
from sos_cli.mass.body import is_si
from sos_cli.mass.component import Component
from sos_cli.mass.formulas import named_profile

LAYOUT = Layout(
    {"I": "i i0 surf surflum surfacebrightness intensity", "sigma": "sigma σ sig sigmalum", "q": "q qobs qobslum"},
    {"twist": "pa patwist twist psi positionangle"},
    limits.COMPONENTS,
)
FOR_PARSECS = (4.2e-3, 4.6e-3)  # G in pc and Suns, with km/s or with Myr
ARCSECONDS = {"": 1, "arcsec": 1, '"': 1, "′′": 1, "as": 1, "arcmin": 60, "deg": 3600}


def components(
    label: str, table: Columns, G: float, inclination: float, distance: float, mass_to_light: float
) -> list[Component]:
    if not 0 < inclination < 180:
        raise SosError(f"inclination = {inclination:g} must be in degrees: above 0, and 90 for edge-on")
    if not distance > 0:
        raise SosError(f"distance = {distance:g} must be positive")
    if table.units["sigma"] not in ARCSECONDS:
        raise table.error(f"sigma is in {quote(table.units['sigma'])}; give it in arcseconds", None)
    if "mag" in table.units["I"] or "arcsec" in table.units["I"]:
        raise table.error(f"I is in {quote(table.units['I'])}; give light per area, in the distance's unit", None)
    if is_si(G) or (re.search(r"(?<![kM])pc", table.units["I"]) and not FOR_PARSECS[0] < G < FOR_PARSECS[1]):
        warn(
            f"{label}: I is taken as per square unit of G's length, which is not the parsec. For Suns per pc², "
            "give G: 4.300917e-3 and every length in pc"
        )
    peaks, sigmas, observed = (table.values[name] for name in LAYOUT.required)
    table.refuse(sigmas <= 0, "sigma", "must be positive")
    table.refuse(observed <= 0, "q", "must be positive")
    if "twist" in table.values:  # which a round Gaussian cannot show
        turn = (table.values["twist"] - table.values["twist"][np.argmin(observed)] + 90) % 180 - 90
        reason = "differs from the flattest Gaussian's. A twisted expansion is triaxial, and not a sum of spheroids"
        table.refuse((np.abs(turn) > 1e-9) & (observed != 1), "twist", reason)

    sine, cosine = math.sin(math.radians(inclination)), abs(math.sin(math.radians(90 - inclination)))
    squares, thinnest = (observed - cosine) * (observed + cosine) / sine**2, limits.AXIS_RATIO[0]
    if squares.min() < thinnest**2 * (1 - 1e-9):
        least = math.degrees(math.acos(math.sqrt(max(observed.min() ** 2 - thinnest**2, 0) / (1 - thinnest**2))))
        reason = (
            f"cannot be deprojected at an inclination of {inclination:g}°; it needs {math.ceil(least * 100) / 100}°"
        )
        table.refuse(observed == observed.min(), "q", reason + " or more")
    ratios, scales = np.sqrt(squares), sigmas * ARCSECONDS[table.units["sigma"]] * distance * math.pi / 648000
    # The mass, M/L 2π I sigma² q′, over that of a Gaussian of unit density, (2π)^(3/2) sigma³ q.
    densities = mass_to_light * peaks * observed / (math.sqrt(2 * math.pi) * scales * ratios)
    sizes = zip(scales.tolist(), ratios.tolist(), densities.tolist(), strict=True)
    return [Component(label, "gaussian", (), named_profile("gaussian", ()), *size) for size in sizes]
