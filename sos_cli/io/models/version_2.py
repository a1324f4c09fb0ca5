"""Versions 1 and 2 of the model file, whose regions hold their series, or which have a density in their place.

Version 2 only adds keys to version 1, and each of them may be absent. A model that it can hold whole is still
written in it, so that older releases open the file.
"""

import zlib
from typing import Any

import numpy as np

from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io.models.document import inclusion_of, saved_meaning, spheroid_of, unit_in
from sos_cli.mass.unit_systems import units_of
from sos_cli.model import Model
from sos_cli.model.meaning import Kind, Meaning
from sos_cli.parts.error_field import fading_basis
from sos_cli.parts.harmonic_form import saved_basis
from sos_cli.parts.saved_form import Saved, fingerprint, number, typed
from sos_cli.parts.sides import EXTERIOR, INTERIOR

_SHAPE = ("mu", "r0", "aspect_squared", "centre", "axis", "unit", "body")
_LABELS = ("omega", "is_still", "reference_radius", "potential_unit", "tide_system", "epoch")
_PLACE = ("name", "inner", "outer")
_FIT = ("rms", "error_estimate", "reduced_chi_squared", "noise_per_term", "misfits", "warnings", "notes")
_SERIES = ("series", "covariance", "error_field", "preview")
_PROFILES = ("uniform", "gaussian", "plummer", "hernquist", "nfw", "double-power", "sersic", "table", "function")


def upgraded(old: Saved) -> Saved:
    """As today's version has it."""
    return _upgraded(old, spheroid_of(old))


def downgraded(document: Saved, spheroid: Spheroid) -> Saved | None:
    """In version 2, if nothing would be lost."""
    parts = [document["parts"][region["part"]] for region in document["regions"]]
    old = _only(document, *_SHAPE, *_LABELS) | {"stated_errors": parts[0].get("stated_errors")}
    old |= _only(document, "inclusion")
    if all(part["sort"] == "density" for part in parts):
        if any(one["profile"] not in _PROFILES or "cutoff" in one for one in parts[0]["components"]):
            return None
        old |= {"density": _only(parts[0], "G", "components"), "regions": [], "potential_unit": None}
    elif all(part["sort"] == "harmonic" for part in parts):
        old["regions"] = [
            _only(region, *_PLACE) | _only(part, *_FIT, *_SERIES)
            for region, part in zip(document["regions"], parts, strict=True)
        ]
        for region in (region for region in old["regions"] if region["error_field"]):
            region["error_field"] = _only(region["error_field"], "floor", "noise", "around_rings", "draws")
    else:
        return None
    return old if fingerprint(_upgraded(old, spheroid)) == fingerprint(document) else None


def checksum(model: Model, has_density: bool) -> str:
    """CRC-32 of the numbers that decide the potential, so that reformatting the JSON leaves it alone."""
    spheroid = model.spheroid
    decisive: list[Any] = [spheroid.mu, spheroid.r0, model.omega]
    decisive += [spheroid.centre, spheroid.axis] * bool(spheroid.placement)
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


def _upgraded(old: Saved, spheroid: Spheroid) -> Saved:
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
        | saved_meaning(_meaning(old, spheroid))
        | {"regions": regions, "parts": parts}
    )


def _meaning(old: Saved, spheroid: Spheroid) -> Meaning:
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
