"""A fit by the two bases of harmonics, on each of its sides."""

from dataclasses import replace
from typing import NamedTuple

from sos_cli.arrays import Floats
from sos_cli.parts.region import Region
from sos_cli.solve import by_value
from sos_cli.solve.fitted_region import fit_region
from sos_cli.solve.observations.measurements import Measurements
from sos_cli.solve.observations.problem import pose
from sos_cli.solve.options import Options
from sos_cli.solve.selection.order import Chooser
from sos_cli.solve.selection.outliers import without_outliers


class Fitted(NamedTuple):
    """The `residuals` are those of the last side, in each value's own unit."""

    measured: Measurements
    regions: tuple[Region, ...]
    residuals: Floats | None
    trust: Floats | None


def fit_globe(measured: Measurements, options: Options, with_residuals: bool) -> Fitted:
    chooser, trust = without_outliers(measured, options) if options.robust else (Chooser(pose(measured), options), None)
    parts = [fit_region(chooser, side) for side in measured.sides]
    if options.robust or len(measured.columns) > 1 or measured.field or measured.is_geodetic:
        left = [by_value.residuals_of(part, measured) for part in parts]
        parts = [
            replace(part, report=by_value.with_details(part.report, own, measured, trust))
            for part, own in zip(parts, left, strict=True)
        ]
    else:
        left = [by_value.residuals_of(parts[-1], measured)] if with_residuals else []
    return Fitted(measured, tuple(map(Region, measured.sides, parts)), left[-1] if left else None, trust)
