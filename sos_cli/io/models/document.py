"""A model as the numbers and text of today's model file, and back."""

import zlib
from dataclasses import asdict, fields

import numpy as np

from sos_cli import limits
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.model import Model
from sos_cli.model.summary import InclusionResults
from sos_cli.parts.region import restored_regions
from sos_cli.parts.saved_form import Saved, leaves, number, numbers, optional, typed
from sos_cli.parts.sorts import RestoredParts, SavedParts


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
        "omega": model.omega,
        "reference_radius": model.reference_radius,
        "potential_unit": model.potential_unit,
        "tide_system": model.tide_system,
        "epoch": model.epoch,
        "inclusion": inclusion and {name: np.array(vector) for name, vector in asdict(inclusion).items()},
        "regions": [region.saved(parts.refer) for region in model.regions],
        "parts": parts.entries,
    }


def model_of(document: Saved) -> Model:
    parts, inclusion = RestoredParts(typed(document, "parts", list)), None
    if entry := document.get("inclusion"):
        vectors = (numbers(typed(entry, field.name, list), 3) for field in fields(InclusionResults))
        inclusion = InclusionResults(*(tuple(vector.tolist()) for vector in vectors))
    return Model(
        spheroid_of(document),
        restored_regions(document, parts.referred),
        limits.check_omega(number(document, "omega")),
        inclusion,
        optional(document, "reference_radius"),
        potential_unit=document.get("potential_unit"),
        tide_system=document.get("tide_system"),
        epoch=optional(document, "epoch"),
    )


def spheroid_of(document: Saved) -> Spheroid:
    """Version 1 has no place."""
    unit = None if document.get("unit") is None else typed(document, "unit", str)
    shape = Spheroid(
        number(document, "mu"), number(document, "r0"), unit=unit, _ratio=optional(document, "aspect_squared")
    )
    return shape.placed(*(numbers(document[key], 3) if key in document else None for key in ("centre", "axis")))


def checksum(document: Saved) -> str:
    """CRC-32 of all its numbers, so that reformatting the JSON leaves it alone."""
    total = 0
    for leaf in leaves(document):
        total = total if isinstance(leaf, str) else zlib.crc32(leaf, total)
    return f"{total:08x}"
