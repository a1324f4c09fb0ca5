"""A table's points in another coordinate system."""

from dataclasses import replace
from itertools import chain

import numpy as np

from sos_cli.arrays import Floats, stack_columns
from sos_cli.geometry.metric import metric_at
from sos_cli.geometry.points import Points
from sos_cli.geometry.stated_shape import StatedShape
from sos_cli.geometry.systems import ANGLES, express
from sos_cli.io.points.at_rows import located
from sos_cli.io.results.results import Results
from sos_cli.io.tables.shape_and_unit import own_reference
from sos_cli.io.tables.table import Table


def converted(table: Table, options: StatedShape, target: str, to_mu: float | None, with_metric: bool) -> Results:
    reference = own_reference(table, options)
    spheroid = reference.required_spheroid()
    destination = spheroid if to_mu is None else replace(spheroid, mu=to_mu)

    def columns_of(points: Points) -> dict[str, Floats]:
        columns = express(destination, points, target)
        if table.reading.radians:
            columns = {name: np.radians(values) if name in ANGLES else values for name, values in columns.items()}
        return columns | (metric_at(destination, points.rho, points.z)._asdict() if with_metric else {})

    blocks = (columns_of(points) for *_, points in located(reference))
    first = next(blocks)
    rows = (stack_columns(list(columns.values())) for columns in chain([first], blocks))
    assumption = f"the points are in {spheroid.unit}, so R0 = {spheroid.r0:g} is taken to be too"
    notes = [assumption] * reference.unit_is_assumed
    if spheroid.unit not in (None, "m"):
        notes.append(
            f"the lengths written are in {spheroid.unit}; to say so, put `# length unit: {spheroid.unit}` above them"
        )
    return Results(list(first), rows, notes=tuple(notes))
