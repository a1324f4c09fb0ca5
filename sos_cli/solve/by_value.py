"""A fit set against each of the values as the user gave them, outliers included."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sos_cli.arrays import Floats, Integers, evenly_spaced, root_mean_square
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.report import Report
from sos_cli.solve.fitted_region import PREVIEW_SAMPLES
from sos_cli.solve.observations.measurements import Measurements
from sos_cli.solve.observations.patterns import Place, neighbours


def residuals_of(part: Harmonic, measured: Measurements) -> Floats:
    """In each value's own unit."""
    return (measured.equations.values - measured.equations.left_sides(part.series)) * measured.sizes


def residual_table(
    residuals: Floats, measured: Measurements, trust: Floats | None, places: Mapping[str, Floats]
) -> dict[str, Any]:
    """In the order of the rows."""
    order = np.argsort(measured.rows, kind="stable")
    columns = {
        "row": measured.rows,
        **{name: values[measured.rows] for name, values in places.items()},
        "column": np.array(list(measured.columns))[column_numbers(measured)],
        "value": measured.values,
        "fit": measured.values - residuals,
        "residual": residuals,
        "weight": np.ones(len(order)) if trust is None else trust,
    }
    return {name: values[order] for name, values in columns.items()}


def with_details(
    report: Report, residuals: Floats, measured: Measurements, trust: Floats | None, shown: int = PREVIEW_SAMPLES
) -> Report:
    """With each column's misfit in its own unit, a preview that tells them apart, and word of any outliers."""
    weights = np.ones(len(residuals)) if trust is None else trust
    kept = {name: residuals[column.span][weights[column.span] > 0] for name, column in measured.columns.items()}
    aside = np.flatnonzero(weights == 0)
    chosen = np.union1d(_spread(np.flatnonzero(weights), shown * min(len(kept), 3)), _spread(aside, PREVIEW_SAMPLES))
    some = measured.equations.take(chosen)
    preview = {
        "nu": np.degrees(some.latitude).round(4),
        "lon": np.degrees(some.wrapped_longitude).round(4),
        "value": measured.values[chosen],
        "residual": residuals[chosen],
        "column": column_numbers(measured)[chosen] + 0.0,
        "weight": weights[chosen].round(3),
    }
    misfits = {name: root_mean_square(values) if len(values) else 0.0 for name, values in kept.items()}
    report = replace(report, preview=preview, misfits=misfits)
    if trust is not None:
        lighter = np.count_nonzero(trust < 1) - len(aside)
        note = (
            f"{len(aside)} of {len(trust)} values were set aside as outliers"
            + f", and {lighter} lost some weight" * bool(lighter)
        )
        report = replace(
            report, notes=(*report.notes, note), warnings=(*report.warnings, *_cluster(measured, aside, residuals))
        )
    return report


def column_numbers(measured: Measurements) -> Integers:
    return np.repeat(
        np.arange(len(measured.columns)), [span.stop - span.start for _, span, _ in measured.columns.values()]
    )


def _spread(indices: Integers, most: int) -> Integers:
    return indices[evenly_spaced(len(indices), most)]


def _cluster(measured: Measurements, aside: Integers, residuals: Floats) -> list[str]:
    """Chance outliers are seldom neighbours, but those of a peak that the fit has missed are."""
    if len(aside) < 3:
        return []
    nearest = neighbours(measured.equations, aside, with_longitude=True)
    paired = aside[np.isin(nearest, aside)]
    by_chance = len(aside) ** 2 / len(residuals)
    if len(paired) < max(3, by_chance + 3 * by_chance**0.5, len(aside) / 3):
        return []
    equations, worst = measured.equations, paired[np.argmax(np.abs(residuals / measured.sizes)[paired])]
    place = Place(
        np.degrees(equations.latitude[worst]), np.degrees(equations.lon[worst]) if np.ptp(equations.lon) else None
    )
    return [
        f"the values that were set aside lie together, as near {place}. If they are a real feature, the fit "
        "and its error lack it: look at them with --residuals"
    ]
