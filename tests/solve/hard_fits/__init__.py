"""Problems on which a fit is easily wrong, kept as files so that no change to a random generator can replace them.

A file holds the columns and options of `fit`. Its `sources` are the closed forms that sum to the truth: for each a
weight, the name of a function of `benchmarks/calibration/fields.py`, and that function's arguments.
"""

import json
from pathlib import Path

import numpy as np

from benchmarks.calibration import fields
from benchmarks.calibration.cases import Case
from benchmarks.calibration.judge import judge


def verdict_on(name):
    kept = json.loads(Path(__file__).with_name(f"{name}.json").read_text())
    columns = {label: np.array(values, dtype=float) for label, values in kept["columns"].items()}

    def truth(points):
        return sum(
            weight * (1 if form == "constant" else getattr(fields, form)(*arguments)(points))
            for weight, form, *arguments in kept["sources"]
        )

    case = Case(kept["mu"], kept["kinds"], columns | kept["options"], truth, tuple(kept["radii"]), kept["noise"])
    return judge(0, lambda _: case)
