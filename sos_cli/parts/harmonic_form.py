"""The saved form of harmonic series, and of what is known of their errors."""

from typing import Any

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, Complexes
from sos_cli.errors import quote
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.terms import Terms
from sos_cli.parts.covariance import CovarianceBlock
from sos_cli.parts.error_field import ErrorField
from sos_cli.parts.publication import StatedErrors, checked_label
from sos_cli.parts.report import DETAIL_COLUMNS, PREVIEW_COLUMNS, Report
from sos_cli.parts.saved_form import Saved, number, numbers, optional, texts, typed

MOST_SERIES = 3  # a shell's growing terms, and its decaying ones in both bases

_FIGURES = ("rms", "error_estimate", "uncut_estimate", "reduced_chi_squared", "noise_per_term")


def saved_fields(
    series: tuple[Series, ...],
    report: Report,
    covariance: tuple[CovarianceBlock, ...],
    field: ErrorField | None,
    stated: StatedErrors | None,
) -> Saved:
    return {
        **saved_report(report),
        "series": [saved_basis(one.basis) | saved_waves(one.coefficients) for one in series],
        "covariance": [
            {
                **{name: getattr(block.terms, name) for name in ("series", "n", "m")},
                "width": block.factor.shape[1],
                "factor": [row[index:] for index, row in enumerate(block.factor)],
            }
            for block in covariance
        ],
        "error_field": field
        and {
            "floor": field.floor,
            "noise": field.noise,
            "around_rings": field.around_rings,
            "draws": [[saved_waves(sample) for sample in part] for part in field.samples],
            "fading": field.fading and saved_basis(field.fading),
        },
        "stated_errors": stated and {"kind": stated.kind, "sigmas": [saved_waves(part) for part in stated.sigmas]},
    }


def restored_fields(
    entry: Saved,
) -> tuple[tuple[Series, ...], Report, tuple[CovarianceBlock, ...], ErrorField | None, StatedErrors | None]:
    listed, blocks = typed(entry, "series", list), typed(entry, "covariance", list)
    if not 1 <= len(listed) <= MOST_SERIES:
        raise ValueError("a part has the wrong number of series")
    if sum(typed(block, "width", int) ** 2 for block in blocks) > limits.COVARIANCE_ENTRIES:
        raise ValueError("its covariance is past the limit")
    series = tuple(Series(_basis(item), restored_waves(item)) for item in listed)
    field = None if entry.get("error_field") is None else _error_field(entry["error_field"], series)
    stated = _stated_errors(entry["stated_errors"], series[0]) if entry.get("stated_errors") else None
    return series, restored_report(entry), tuple(_block(block, series) for block in blocks), field, stated


def saved_basis(basis: Basis) -> Saved:
    sizes = {"focus_squared": basis.c2, "reference": basis.reference, "equatorial": basis.equatorial}
    return {"basis": basis.family.value, "growing": basis.growing, **sizes}


def saved_waves(coefficients: Complexes) -> Saved:
    return {
        "cos": [row.real[m:] for m, row in enumerate(coefficients)],
        "sin": [-row.imag[m:] for m, row in enumerate(coefficients) if m],
    }


def saved_report(report: Report) -> Saved:
    return {
        **{name: getattr(report, name) for name in _FIGURES},
        "misfits": _saved_by_column(report.misfits),
        **({"held_out": _saved_by_column(report.held_out)} if report.held_out else {}),
        "warnings": list(report.warnings),
        "notes": list(report.notes),
        "preview": report.preview,
    }


def restored_report(entry: Saved) -> Report:
    preview = typed(entry, "preview", dict)
    length = len(typed(preview, "nu", list)) if preview else 0
    misfits = _by_column(entry, "misfits")
    keys = (*PREVIEW_COLUMNS, *DETAIL_COLUMNS * bool(misfits))
    return Report(
        **{figure: optional(entry, figure) for figure in _FIGURES},
        warnings=texts(entry, "warnings"),
        notes=texts(entry, "notes"),
        preview={key: numbers(typed(preview, key, list), length) for key in keys if length},
        misfits=misfits,
        held_out=_by_column(entry, "held_out"),
    )


def _saved_by_column(figures: dict[str, float]) -> list[Saved]:
    return [{"column": name, "rms": rms} for name, rms in figures.items()]


def _by_column(entry: Saved, key: str) -> dict[str, float]:
    stated = typed(entry, key, list) if key in entry else []
    return {str(checked_label(typed(item, "column", str), "a column")): number(item, "rms") for item in stated}


def _stated_errors(entry: Any, series: Series) -> StatedErrors:
    errors = StatedErrors(typed(entry, "kind", str), tuple(map(restored_waves, typed(entry, "sigmas", list))))
    checked_label(errors.kind, "the kind of errors")
    if {part.shape for part in errors.sigmas} != {series.coefficients.shape}:
        raise ValueError("its stated errors do not match its coefficients")
    return errors


def _error_field(entry: Any, series: tuple[Series, ...]) -> ErrorField:
    listed = (typed({"draws": part}, "draws", list) for part in typed(entry, "draws", list))
    parts = [list(map(restored_waves, part)) for part in listed]
    if len(parts) != len(series) or len({len(part) for part in parts}) != 1 or not parts[0]:
        raise ValueError("its error field does not match its series")
    samples = tuple(np.stack(part) for part in parts)
    if any(np.any(np.less(part.shape[1:], one.coefficients.shape)) for part, one in zip(samples, series, strict=True)):
        raise ValueError("its error field is shorter than its series")
    figures = number(entry, "floor"), number(entry, "noise"), typed(entry, "around_rings", bool)
    fading = None if entry.get("fading") is None else _basis(entry["fading"])
    return ErrorField(tuple(one.basis for one in series), samples, *figures, fading)


def _basis(entry: Any) -> Basis:
    name, growing = typed(entry, "basis", str), typed(entry, "growing", bool)
    c2, reference = number(entry, "focus_squared"), number(entry, "reference")
    squared = reference * reference + c2
    equatorial = optional(entry, "equatorial") or abs(squared) ** 0.5
    is_consistent = abs(equatorial * equatorial - squared) <= 8 * EPSILON * (reference * reference + abs(c2))
    if name not in (family.value for family in Family) or not (min(reference, equatorial) > 0 and is_consistent):
        raise ValueError(f"the basis {quote(name)} is unknown, or has sizes that no spheroid has")
    return Basis(Family(name), growing, c2, reference, equatorial)


def restored_waves(entry: Any) -> Complexes:
    cosines, sines = typed(entry, "cos", list), typed(entry, "sin", list)
    degrees = len(cosines[0]) if cosines and isinstance(cosines[0], list) else 0
    if not len(sines) + 1 == len(cosines) <= degrees <= limits.DEGREE + 1:
        raise ValueError("its rows of coefficients are missing, or past the limit on the degree")
    coefficients = np.zeros((len(cosines), degrees), dtype=np.complex128)
    for m, row in enumerate(cosines):
        coefficients.real[m, m:] = numbers(row, degrees - m)
    for m, row in enumerate(sines, 1):
        coefficients.imag[m, m:] = -numbers(row, degrees - m)
    return coefficients


def _block(entry: Any, series: tuple[Series, ...]) -> CovarianceBlock:
    rows, width = typed(entry, "factor", list), typed(entry, "width", int)
    which, n, m = (numbers(typed(entry, key, list), len(rows)) for key in ("series", "n", "m"))
    own = np.clip(which, 0, len(series) - 1).astype(np.int64)
    degree, order = np.array([(one.degree, one.order) for one in series])[own].T
    valid = (which >= 0) & (which < len(series)) & (np.abs(m) <= np.minimum(n, order)) & (n <= degree)
    if not (0 < len(rows) <= width and valid.all()):
        raise ValueError("its covariance names terms that the series lack")
    factor = np.zeros((len(rows), width))
    for index, row in enumerate(rows):
        factor[index, index:] = numbers(row, width - index)
    return CovarianceBlock(Terms(*(part.astype(np.int64) for part in (which, n, m))), factor)
