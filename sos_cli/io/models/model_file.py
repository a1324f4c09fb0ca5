"""The model file: plain JSON that holds only numbers and text, and the migrations of its earlier versions.

It has no path, date or host, so the same input gives the same bytes. Its keys are:

format, version
    "sos-model", and VERSION.
mu, aspect_squared, r0, unit, centre, axis
    The spheroid. `aspect_squared` is 1 + mu to all its digits.
body, lacks_shape
    The named body, if any; and whether the spheroid is only a published model's reference sphere.
crs
    The coordinate system of a survey's map, if any.
anomaly
    What a survey was fitted to: its `name`, and any `part` and `at_pole`, as in `Anomaly`.
kind, potential_unit, field_unit, strength_unit, of_field, medium, shares
    The model's `Meaning` and `Shares`. A complex `medium` is its real and imaginary parts.
omega, other_rotation, spin, undetermined, reference_radius, tide_system, epoch, inclusion, scene
    The fields of `Model` with these names. A `spin` of nan is written "unlike".
regions
    Each has a `name`, and a `part` for R/R0 from `inner` to `outer`. An `outer` of null is infinity.
parts
    Each has a `sort` of parts/sorts.py, and the keys of that class's `saved`. A part is referred to by its place in
    this list, and comes before any part that refers to it. Lengths are in units of R0, except for a density's.
checksum
    CRC-32 of the values, so reformatting leaves it alone and an edit does not.
"""

import cmath
import math
import zlib
from dataclasses import asdict, fields, replace
from functools import reduce
from importlib import import_module
from operator import or_
from typing import Any

import numpy as np
import orjson

from sos_cli import limits
from sos_cli.errors import SosError, quote, warn
from sos_cli.geometry.spheroid import ALONG_Z, IAU_MARS, ORIGIN, Spheroid
from sos_cli.io.models import Wanted
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model
from sos_cli.model.meaning import DISTURBING, SPECIFIC_ENERGY, WHOLE, Anomaly, Kind, Meaning, Share, Shares
from sos_cli.model.summary import InclusionResults, SceneResults
from sos_cli.parts.harmonic import saved_basis
from sos_cli.parts.part import Expansion, Part
from sos_cli.parts.regions import EXTERIOR, INTERIOR, restored_regions, warnings_of
from sos_cli.parts.saved_form import Saved, complex_number, leaves, number, numbers, optional, texts, typed
from sos_cli.parts.sorts import SORTS, SavedParts
from sos_cli.parts.uncertainty import fading_basis
from sos_cli.units import Unit, named, units_of

# A model as the numbers and text of today's model file, and back.


class RestoredParts:
    """The parts of a file. A sort's module is imported only if the file holds that sort."""

    def __init__(self, entries: list[Any]) -> None:
        self._parts: list[Part] = []
        for entry in entries:
            if (sort := typed(entry, "sort", str)) not in SORTS:
                raise ValueError(f"the sort of part {quote(sort)} is unknown")
            module, name = SORTS[sort]
            kind: type[Part] = getattr(import_module(f"sos_cli.{module}"), name)
            self._parts.append(kind.restored(entry, self.referred))

    def referred(self, place: Any) -> Part:
        if type(place) is not int or not 0 <= place < len(self._parts):
            raise ValueError("it refers to a part that is not listed before")
        return self._parts[place]


def document_of(model: Model) -> Saved:
    """All but the format, the version and the checksum."""
    spheroid, inclusion, parts = model.spheroid, model.inclusion, SavedParts()
    return {
        "mu": spheroid.mu,
        "r0": spheroid.r0,
        "aspect_squared": spheroid.aspect_squared,
        "centre": np.array(spheroid.centre),
        "axis": np.array(spheroid.axis),
        "unit": spheroid.unit,
        **({"body": spheroid.body.name} if spheroid.body else {}),
        **({"crs": spheroid.crs} if spheroid.crs else {}),
        "omega": model.omega,
        "spin": "unlike" if model.spin is not None and math.isnan(model.spin) else model.spin,
        "shares": model.shares and [{"weight": w, "low": low, "high": high} for w, low, high in model.shares],
        "lacks_shape": model.lacks_shape,
        "reference_radius": model.reference_radius,
        **saved_meaning(model.meaning),
        "tide_system": model.tide_system,
        "epoch": model.epoch,
        "inclusion": inclusion and {name: np.array(vector) for name, vector in asdict(inclusion).items()},
        **({"scene": model.scene.saved()} if model.scene else {}),
        "regions": [region.saved(parts.refer) for region in model.regions],
        "other_rotation": model.other_rotation and parts.refer(model.other_rotation),
        "undetermined": [parts.refer(part) for part in model.undetermined],
        **({"anomaly": _saved_anomaly(model.anomaly, parts)} if model.anomaly else {}),
        "parts": parts.entries,
    }


def model_of(document: Saved) -> Model:
    parts = RestoredParts(typed(document, "parts", list))
    return Model(
        spheroid_of(document),
        restored_regions(document, parts.referred),
        limits.check_omega(number(document, "omega")),
        _meaning(document),
        inclusion_of(document),
        optional(document, "reference_radius"),
        tide_system=document.get("tide_system"),
        epoch=optional(document, "epoch"),
        spin=math.nan if document.get("spin") == "unlike" else optional(document, "spin"),
        shares=None if document.get("shares") is None else tuple(map(_share, typed(document, "shares", list))),
        undetermined=tuple(
            map(parts.referred, typed(document, "undetermined", list) if "undetermined" in document else ())
        ),
        lacks_shape=document.get("lacks_shape") is True,
        other_rotation=None if document.get("other_rotation") is None else parts.referred(document["other_rotation"]),
        scene=SceneResults.restored(document["scene"]) if "scene" in document else None,
        anomaly=_anomaly(document["anomaly"], parts) if "anomaly" in document else None,
    )


def _saved_anomaly(anomaly: Anomaly, parts: SavedParts) -> Saved:
    name, part, at_pole = anomaly
    return {"name": name, "part": part and parts.refer(part), "at_pole": at_pole and parts.refer(at_pole)}


def _anomaly(entry: Any, parts: RestoredParts) -> Anomaly:
    name = typed(entry, "name", str)
    return Anomaly(
        name, *(None if entry.get(key) is None else parts.referred(entry[key]) for key in ("part", "at_pole"))
    )


def _share(entry: Saved) -> Share:
    """JSON has no infinity, so a `high` without end is written as null."""
    weight, high = number(entry, "weight"), optional(entry, "high")
    return Share(weight, typed(entry, "low", int), math.inf if high is None else high)


def inclusion_of(document: Saved) -> InclusionResults | None:
    if not (entry := document.get("inclusion")):
        return None
    vectors = (numbers(_listed(entry, field.name), 3) for field in fields(InclusionResults))
    return InclusionResults(*(tuple(vector.tolist()) for vector in vectors))


def spheroid_of(document: Saved) -> Spheroid:
    """Version 1 has no place."""
    unit = None if document.get("unit") is None else typed(document, "unit", str)
    shape = Spheroid(
        number(document, "mu"), number(document, "r0"), unit=unit, _ratio=optional(document, "aspect_squared")
    )
    if "body" in document:
        shape = shape.of_body(Spheroid.from_body(typed(document, "body", str)).body)
        shape = shape if shape.body else shape.of_body(IAU_MARS)
    shape = replace(shape, crs=typed(document, "crs", str)) if "crs" in document else shape
    return shape.placed(*(numbers(document[key], 3) if key in document else None for key in ("centre", "axis")))


def saved_meaning(meaning: Meaning) -> Saved:
    units = {"potential_unit": meaning.unit, "field_unit": meaning.field_unit, "strength_unit": meaning.strength_unit}
    written = {key: unit and str(unit) for key, unit in units.items()}
    saved = {"kind": meaning.kind.names, **written, "of_field": meaning.of_field}
    if (medium := meaning.medium) is None:
        return saved
    return saved | {"medium": None if cmath.isnan(medium) else [medium.real, medium.imag]}


def unit_in(document: Saved, key: str) -> Unit | None:
    return None if document.get(key) is None else named(typed(document, key, str))


def _listed(entry: Saved, key: str) -> list[float]:
    """A vector is an array until it has been written."""
    found = entry.get(key) if isinstance(entry, dict) else None
    return found.tolist() if isinstance(found, np.ndarray) else typed(entry, key, list)


def _meaning(document: Saved) -> Meaning:
    names = texts(document, "kind")
    if not names or not set(names) <= set(Kind.ANY.names):
        raise ValueError("its kind of field is unknown")
    kind = reduce(or_, (Kind[name.upper()] for name in names))
    units = unit_in(document, "potential_unit"), unit_in(document, "field_unit")
    meaning = Meaning(kind, *units, typed(document, "of_field", bool), strength_unit=unit_in(document, "strength_unit"))
    if "medium" not in document:
        return meaning
    medium = math.nan if document["medium"] is None else complex_number(document, "medium")
    return replace(meaning, medium=medium if medium.imag else medium.real)


def checksum(document: Saved, with_text: bool = True) -> str:
    """CRC-32 of its values, so that reformatting the JSON leaves it alone."""
    total = 0
    for leaf in leaves({key: value for key, value in document.items() if key != "checksum"}):
        if with_text or not isinstance(leaf, str):
            total = zlib.crc32(leaf.encode(errors="replace") if isinstance(leaf, str) else leaf, total)
    return f"{total:08x}"


# Reading the model files of earlier versions.
#
# In versions 1 and 2 the regions hold their series, or a density takes their place. Version 2 only adds keys to
# version 1, and each of them may be absent. Version 3 has today's parts, but does not record what they hold.

_SHAPE = ("mu", "r0", "aspect_squared", "centre", "axis", "unit", "body")
_LABELS = ("omega", "is_still", "reference_radius", "potential_unit", "tide_system", "epoch")
_PLACE = ("name", "inner", "outer")
_FIT = ("rms", "error_estimate", "reduced_chi_squared", "noise_per_term", "misfits", "warnings", "notes")
_SERIES = ("series", "covariance", "error_field", "preview")


def with_records(model: Model, old: Saved) -> Model:
    """The model with what version 4 records. Earlier, a model with under half of its body's GM was taken to be T."""
    spheroid, (side, part), unit = model.spheroid, model.outermost, model.meaning.unit
    shares: Shares = None if part.scenery.masses else WHOLE
    if spheroid.body and side.decaying and unit and (to_si := unit.factor_to(SPECIFIC_ENERGY)):
        terms = part.multipoles(Expansion(False, 0, 0, side.home_spheres(spheroid.shape)))
        if terms and to_si * float(terms.value.at((0, 0)).to_float()) * spheroid.body.radius < spheroid.body.gm / 2:
            shares = DISTURBING
    lacks_shape = (spheroid.mu, spheroid.r0) == (0, model.reference_radius) and not spheroid.body
    return replace(model, shares=shares, spin=0.0 if old.get("is_still") is True else None, lacks_shape=lacks_shape)


def _early_checksum(model: Model, has_density: bool) -> str:
    """CRC-32 of the numbers that decide the potential, so that reformatting the JSON leaves it alone."""
    spheroid = model.spheroid
    decisive: list[Any] = [spheroid.mu, spheroid.r0, model.omega]
    if spheroid.placement:
        decisive += [spheroid.centre, spheroid.axis]
    for side, part in model.regions:
        decisive += [side.inner, side.outer]
        for series in part.series:
            basis, coefficients = series.basis, series.coefficients
            decisive += [basis.growing, basis.c2, basis.reference, coefficients.real, coefficients.imag]
    if has_density:
        density = model.regions[-1].part.saved(refer=id)
        decisive += [density["G"], *(list(one["profile"].encode()) for one in density["components"])]
        decisive += [value for one in density["components"] for value in one.values() if not isinstance(value, str)]
    total = 0
    for values in decisive:
        total = zlib.crc32((np.asarray(values) + 0.0).astype("<f8").tobytes(), total)
    return f"{total:08x}"


def with_parts(old: Saved) -> Saved:
    """Version 1 or 2, as version 3 has it."""
    spheroid = spheroid_of(old)
    regions: list[Saved] = []
    parts: list[Saved] = []
    for entry in typed(old, "regions", list):
        part = {"sort": "harmonic", "stated_errors": None if parts else old.get("stated_errors")}
        if typed(entry, "name", str) == EXTERIOR.name and isinstance(entry.get("error_field"), dict):
            entry = entry | {"error_field": entry["error_field"] | {"fading": saved_basis(fading_basis(spheroid))}}
        if entry["name"] == INTERIOR.name and (inclusion := inclusion_of(old)):
            part["polarisation"] = inclusion.polarisation(spheroid).tolist()
        regions.append(_only(entry, *_PLACE) | {"part": len(parts)})
        parts.append(part | _only(entry, *_FIT, *_SERIES))
    for side in (INTERIOR, EXTERIOR) if "density" in old else ():
        regions.append({"name": side.name, "inner": side.inner, "outer": side.outer, "part": len(parts)})
        body = typed(old, "density", dict) | {"r0": spheroid.r0}
        parts.append(body | {"sort": "density", "is_outside": side is EXTERIOR})
    return (
        _only(old, *_SHAPE, *_LABELS, "inclusion")
        | saved_meaning(_early_meaning(old, spheroid))
        | {"regions": regions, "parts": parts}
    )


def _early_meaning(old: Saved, spheroid: Spheroid) -> Meaning:
    """These versions held no kind of field, so it is told from what they did hold."""
    if "density" in old:
        units = units_of(number(typed(old, "density", dict), "G")) if spheroid.unit else None
        return Meaning.stated(spheroid.unit, kind=Kind.GRAVITY, unit=units.potential if units else None)
    misfits = [item for entry in old["regions"][:1] if entry.get("misfits") for item in typed(entry, "misfits", list)]
    columns = [typed(item, "column", str) for item in misfits]
    field = next((name.partition("_")[0] for name in columns if "_" in name), None)
    field = "B" if old.get("potential_unit") == "nT m" and not field else field
    kind = ~Kind.GRAVITY if old.get("inclusion") else Kind.ANY
    unit = unit_in(old, "potential_unit")
    return Meaning.stated(spheroid.unit, kind=kind, unit=unit, field=field, with_potential="potential" in columns)


def _only(entry: Saved, *keys: str) -> Saved:
    return {key: entry[key] for key in keys if key in entry}


# Writing and reading the file. Reading it builds only numbers and text.

FORMAT = "sos-model"
VERSION = 4
DESCRIPTION = "the JSON that `sos fit` writes"
HAS_SHAPE = True


def recognises(source: TextSource) -> bool:
    return source.head.lstrip().startswith(("{", "["))


def dumps(model: Model) -> bytes:
    document = {"format": FORMAT, "version": VERSION, **document_of(model)}
    document["checksum"] = checksum(document)
    text = orjson.dumps(document, _on_one_line, orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
    if len(text) > limits.MODEL_BYTES:
        raise SosError(
            f"the model would take {len(text) / 1e6:.0f} MB, and could not be opened again: the limit is "
            f"{limits.MODEL_BYTES / 1e6:g} MB. Use a lower degree, or fewer terms"
        )
    return text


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
        has_parts = typed(document, "version", int) >= 3
        model = model_of(document if has_parts else with_parts(document))
        total = checksum(document, version == VERSION) if has_parts else _early_checksum(model, "density" in document)
        if typed(document, "checksum", str) != total:
            raise ValueError("its values do not match its checksum")
    except ValueError as fault:
        raise SosError(damaged.format(fault)) from None
    if wanted.spheroid not in (None, model.spheroid, model.spheroid.placed(ORIGIN, ALONG_Z)):
        raise SosError(
            f"{source.name} has its own shape, {model.spheroid.as_options}, and not {wanted.spheroid.as_options}; "
            "only a published model takes one"
        )
    model = replace(model, spheroid=model.spheroid.of_body(wanted.spheroid.body)) if wanted.spheroid else model
    for message in warnings_of(model.regions):
        warn(message)
    return model if version == VERSION else with_records(model, document)


def _on_one_line(values: Any) -> Any:
    """What orjson does with an array. Adding 0 copies it in order, and takes the sign from −0."""
    if isinstance(values, np.generic):
        return values.item()
    return orjson.Fragment(orjson.dumps(np.array(values) + 0, option=orjson.OPT_SERIALIZE_NUMPY))
