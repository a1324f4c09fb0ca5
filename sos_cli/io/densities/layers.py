"""A table of R and density."""

import re

import numpy as np

from sos_cli import limits
from sos_cli.errors import quote, warn
from sos_cli.io.densities.columns import Columns, Layout
from sos_cli.mass.component import Component
from sos_cli.mass.profile import Layers

LAYOUT = Layout({"R": "r radius", "density": "density dens rho ρ"}, {}, limits.DENSITY_ROWS)


def component(label: str, table: Columns, axis_ratio: float, is_si: bool) -> Component:
    """`is_si` says that G has its value in SI."""
    radii, densities = table.values["R"], table.values["density"]
    table.refuse(radii < 0, "R", "is negative")
    table.refuse(np.diff(radii, prepend=0) < 0, "R", "falls from the row before; list the rows from the centre outward")
    table.refuse(np.abs(densities) > limits.DENSITY, "density", f"is past the limit of {limits.DENSITY:g}")
    if not radii[-1] > 0:
        raise table.error("needs a row with R above 0", None)
    for name, unit in table.units.items():
        if is_si and re.sub(r"[\s*^_/·-]", "", unit) not in ("", "m" if name == "R" else "kgm3"):
            raise table.error(
                f"{name} is in {quote(unit)}, but G is for m and kg/m3. Convert it, or give G in its units",
                None,
            )
    if radii[0] > 0:
        warn(
            f"{label} starts at R = {radii[0]:g}, so its first density is held from there to the centre. "
            "Add a row for R = 0 to say otherwise"
        )
        radii, densities = np.insert(radii, 0, 0.0), np.insert(densities, 0, densities[0])
    return Component(label, "table", (), Layers(radii / radii[-1], densities.copy()), float(radii[-1]), axis_ratio)
