"""ParaView's CSV, whose coordinates are the array `Points`."""

import re
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import warn
from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.tables.labels import IGNORED, Column
from sos_cli.io.text_source import TextSource

VALID = "valid"  # 0 here, and 0 for the value, where a probe missed the mesh
TIME = "time"


class ParaView(Dialect):
    own_names: ClassVar[Mapping[str, str]] = {
        "points0": "x",
        "points1": "y",
        "points2": "z",
        "vtkvalidpointmask": VALID,
        "time": TIME,
        "timestep": IGNORED,
        "vtkoriginalpointids": IGNORED,
        "pointsmagnitude": IGNORED,
    }

    @staticmethod
    def recognises(source: TextSource) -> bool:
        return re.search(r"points[:_ ]?[012]|vtk(?:valid|original)", source.opening.lower()) is not None

    def flag_columns(self, columns: list[Column]) -> list[Column]:
        return [column for column in columns if column.name in (VALID, TIME)]

    def true_values(self, values: Floats, flags: Mapping[str | None, Floats]) -> Floats:
        if TIME in flags and len(times := np.unique(flags[TIME][~np.isnan(flags[TIME])])) > 1:
            warn(f"{self.source.name} holds {len(times)} times, which are fitted together; export one time step")
        return np.where(flags[VALID] == 0, np.nan, values) if VALID in flags else values
