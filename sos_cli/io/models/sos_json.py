"""The model file: plain JSON, described in docs/formats.md. Reading it builds only numbers and text."""

import math
import os
import zlib
from dataclasses import astuple, fields, replace
from types import ModuleType
from typing import Any, cast

import numpy as np
import orjson

from sos_cli import limits
from sos_cli.arrays import EPSILON, Complexes
from sos_cli.errors import SosError, quote
from sos_cli.geometry.placement import ALONG_Z, ORIGIN
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import Series
from sos_cli.harmonics.terms import Terms
from sos_cli.io.destination import writing
from sos_cli.io.models.formats import Wanted
from sos_cli.io.models.json_values import number, numbers, one_line, optional, texts, typed
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model
from sos_cli.model.summary import InclusionResults
from sos_cli.parts.covariance import CovarianceBlock
from sos_cli.parts.error_field import ErrorField
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.publication import StatedErrors, checked_label
from sos_cli.parts.region import Region
from sos_cli.parts.report import DETAIL_COLUMNS, PREVIEW_COLUMNS, Report
from sos_cli.parts.sides import SIDES

FORMAT = "sos-model"
VERSION = 2
DESCRIPTION = "the JSON that `sos fit` writes"
HAS_SHAPE = True

_FIGURES = ("rms", "error_estimate", "reduced_chi_squared", "noise_per_term")
_INCLUSION = tuple(field.name for field in fields(InclusionResults))


def recognises(source: TextSource) -> bool:
    return source.head.lstrip().startswith(("{", "["))


def save(model: Model, path: str | os.PathLike[str]) -> None:
    with writing(path) as file:
        file.write(dumps(model))


def dumps(model: Model) -> bytes:
    spheroid, inclusion = model.spheroid, model.inclusion
    body, errors = (getattr(model.regions[0].part, name, None) for name in ("body", "stated"))
    document = {
        "format": FORMAT,
        "version": VERSION,
        "mu": spheroid.mu,
        "r0": spheroid.r0,
        "aspect_squared": spheroid.aspect_squared,
        "centre": one_line(spheroid.centre),
        "axis": one_line(spheroid.axis),
        "unit": spheroid.unit,
        "omega": model.omega,
        "reference_radius": model.reference_radius,
        "potential_unit": model.potential_unit,
        "tide_system": model.tide_system,
        "epoch": model.epoch,
        "stated_errors": errors and {"kind": errors.kind, "sigmas": [_waves_document(part) for part in errors.sigmas]},
        "inclusion": inclusion and dict(zip(_INCLUSION, map(one_line, astuple(inclusion)), strict=True)),
        **({"density": _densities().document(body)} if body else {}),
        "regions": [] if body else [_region_document(region) for region in model.regions],
        "checksum": _checksum(model),
    }
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY)


def read(source: TextSource, wanted: Wanted) -> Model:
    text = source.whole(limits.MODEL_BYTES, "a model")
    damaged = f"{source.name} is damaged: {{}}. Fit the model again, or restore the file"
    try:
        document = orjson.loads(text)
    except ValueError as fault:
        raise SosError(damaged.format(f"its JSON is broken or cut short ({fault})")) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SosError(f'{source.name} is not a model, or is damaged: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise source.error(f"is a version {version} model, newer than this program reads ({VERSION}); upgrade sos-cli")
    try:
        if typed(document, "version", int) < 1:
            raise ValueError(f"there is no version {version}")
        model = _model(document)
        if typed(document, "checksum", str) != _checksum(model):
            raise ValueError("its numbers do not match its checksum")
    except ValueError as fault:
        raise SosError(damaged.format(fault)) from None
    if wanted.spheroid not in (None, model.spheroid, model.spheroid.placed(ORIGIN, ALONG_Z)):
        raise SosError(
            f"{source.name} has its own shape, {model.spheroid.as_options}, and not {wanted.spheroid.as_options}; "
            "only a published model takes one"
        )
    return model


def _densities() -> ModuleType:
    """On first use, since loading them would slow every `sos eval` of a fit."""
    from sos_cli.io.models import density_json

    return density_json


def _waves_document(coefficients: Complexes) -> dict[str, Any]:
    return {
        "cos": [one_line(row.real[m:]) for m, row in enumerate(coefficients)],
        "sin": [one_line(-row.imag[m:]) for m, row in enumerate(coefficients) if m],
    }


def _region_document(region: Region) -> dict[str, Any]:
    part = region.part
    if not isinstance(part, Harmonic):
        raise SosError(f"the model holds a {type(part).__name__}, which cannot be saved")
    report, field = part.report, part.error_field
    return {
        "name": region.side.name,
        "inner": region.side.inner,
        "outer": None if math.isinf(region.side.outer) else region.side.outer,
        **{name: getattr(report, name) for name in _FIGURES},
        "misfits": [{"column": name, "rms": rms} for name, rms in report.misfits.items()],
        "warnings": report.warnings,
        "notes": report.notes,
        "series": [
            {
                "basis": series.basis.family.value,
                "growing": series.basis.growing,
                "focus_squared": series.basis.c2,
                "reference": series.basis.reference,
                "equatorial": series.basis.equatorial,
                **_waves_document(series.coefficients),
            }
            for series in part.series
        ],
        "covariance": [
            {
                **{name: one_line(getattr(block.terms, name)) for name in ("series", "n", "m")},
                "width": block.factor.shape[1],
                "factor": [one_line(row[index:]) for index, row in enumerate(block.factor)],
            }
            for block in part.covariance
        ],
        "error_field": field
        and {
            "floor": field.floor,
            "noise": field.noise,
            "around_rings": field.around_rings,
            "draws": [[_waves_document(draw) for draw in part] for part in field.draws],
        },
        "preview": {name: one_line(values) for name, values in report.preview.items()},
    }


def _checksum(model: Model) -> str:
    """CRC-32 of the numbers that decide the potential, so that reformatting the JSON leaves it alone."""
    spheroid = model.spheroid
    decisive: list[Any] = [
        spheroid.mu,
        spheroid.r0,
        model.omega,
        *[spheroid.centre, spheroid.axis] * bool(spheroid.placement),
    ]
    for region in model.regions:
        decisive += [region.side.inner, region.side.outer]
        for series in region.part.series:
            basis, coefficients = series.basis, series.coefficients
            decisive += [basis.growing, basis.c2, basis.reference, coefficients.real, coefficients.imag]
    decisive += _densities().decisive(body) if (body := getattr(model.regions[0].part, "body", None)) else []
    total = 0
    for values in decisive:
        total = zlib.crc32((np.asarray(values) + 0.0).astype("<f8").tobytes(), total)
    return f"{total:08x}"


def _model(document: dict[str, Any]) -> Model:
    """Version 2 only adds keys to version 1, and each of them may be absent."""
    unit = None if document.get("unit") is None else typed(document, "unit", str)
    spheroid = Spheroid(
        number(document, "mu"), number(document, "r0"), unit=unit, _ratio=optional(document, "aspect_squared")
    )
    spheroid = spheroid.placed(*(numbers(document[key], 3) if key in document else None for key in ("centre", "axis")))
    regions = tuple(_region(entry, spheroid) for entry in typed(document, "regions", list))
    if "density" in document:
        regions += _densities().regions(document["density"])
    if not regions or len({region.side.name for region in regions}) < len(regions):
        raise ValueError("it needs one or more regions, each named once")
    inclusion = None
    if entry := document.get("inclusion"):
        inclusion = InclusionResults(*(tuple(numbers(typed(entry, key, list), 3).tolist()) for key in _INCLUSION))
    omega = limits.check_omega(number(document, "omega"))
    if entry := document.get("stated_errors"):
        errors = StatedErrors(typed(entry, "kind", str), tuple(map(_waves, typed(entry, "sigmas", list))))
        checked_label(errors.kind, "the kind of errors")
        if {part.shape for part in errors.sigmas} != {one.coefficients.shape for one in regions[0].part.series[:1]}:
            raise ValueError("its stated errors do not match its coefficients")
        regions = (Region(regions[0].side, replace(cast(Harmonic, regions[0].part), stated=errors)), *regions[1:])
    labels = {name: document.get(name) for name in ("potential_unit", "tide_system")}
    labels["epoch"] = optional(document, "epoch")
    return Model(spheroid, regions, omega, inclusion, optional(document, "reference_radius"), **labels)


def _region(entry: Any, shape: Spheroid) -> Region:
    name, listed = typed(entry, "name", str), typed(entry, "series", list)
    if name not in SIDES or not 1 <= len(listed) <= 3:
        raise ValueError(f"the region {quote(name)} is unknown, or has the wrong number of series")
    series = tuple(_series(item) for item in listed)
    preview = typed(entry, "preview", dict)
    length = len(typed(preview, "nu", list)) if preview else 0
    stated = typed(entry, "misfits", list) if "misfits" in entry else []
    misfits = {str(checked_label(typed(item, "column", str), "a column")): number(item, "rms") for item in stated}
    keys = (*PREVIEW_COLUMNS, *DETAIL_COLUMNS * bool(misfits))
    report = Report(
        **{figure: optional(entry, figure) for figure in _FIGURES},
        warnings=texts(entry, "warnings"),
        notes=texts(entry, "notes"),
        preview={key: numbers(typed(preview, key, list), length) for key in keys if length},
        misfits=misfits,
    )
    blocks = typed(entry, "covariance", list)
    if sum(typed(block, "width", int) ** 2 for block in blocks) > limits.COVARIANCE_ENTRIES:
        raise ValueError("its covariance is past the limit")
    bounds = number(entry, "inner"), math.inf if entry.get("outer") is None else number(entry, "outer")
    covariance = tuple(_covariance(block, series) for block in blocks)
    field = None if entry.get("error_field") is None else _error_field(entry["error_field"], series)
    side = SIDES[name].between(*bounds)
    return Region(side, Harmonic(series, report, covariance, field and field.on(side, shape)))


def _error_field(entry: Any, series: tuple[Series, ...]) -> ErrorField:
    parts = [[_waves(draw) for draw in typed({"draws": part}, "draws", list)] for part in typed(entry, "draws", list)]
    if len(parts) != len(series) or len({len(part) for part in parts}) != 1 or not parts[0]:
        raise ValueError("its error field does not match its series")
    draws = tuple(np.stack(part) for part in parts)
    if any(np.any(np.less(part.shape[1:], one.coefficients.shape)) for part, one in zip(draws, series, strict=True)):
        raise ValueError("its error field is shorter than its series")
    bases = tuple(one.basis for one in series)
    return ErrorField(bases, draws, number(entry, "floor"), number(entry, "noise"), typed(entry, "around_rings", bool))


def _series(entry: Any) -> Series:
    name, growing = typed(entry, "basis", str), typed(entry, "growing", bool)
    c2, reference = number(entry, "focus_squared"), number(entry, "reference")
    squared = reference * reference + c2
    equatorial = optional(entry, "equatorial") or abs(squared) ** 0.5
    is_consistent = abs(equatorial * equatorial - squared) <= 8 * EPSILON * (reference * reference + abs(c2))
    if name not in (family.value for family in Family) or not (min(reference, equatorial) > 0 and is_consistent):
        raise ValueError(f"the basis {quote(name)} is unknown, or has sizes that no spheroid has")
    return Series(Basis(Family(name), growing, c2, reference, equatorial), _waves(entry))


def _waves(entry: Any) -> Complexes:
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


def _covariance(entry: Any, series: tuple[Series, ...]) -> CovarianceBlock:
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
