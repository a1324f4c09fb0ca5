"""The sorts of part that a model file can hold, and the list in which it holds them.

A part within another comes before it, and is referred to by its place in the list.
"""

from weakref import WeakKeyDictionary

from sos_cli.errors import SosError
from sos_cli.parts.part import Part
from sos_cli.parts.saved_form import Saved, fingerprint

# By its name in a file, each sort's module and class.
SORTS = {
    "harmonic": ("parts.harmonic", "Harmonic"),
    "band": ("parts.harmonic", "Band"),
    "rotation": ("parts.composite", "Rotation"),
    "sum": ("parts.composite", "Sum"),
    "piecewise": ("parts.piecewise", "Piecewise"),
    "placed": ("parts.placed", "Placed"),
    "density": ("densities.density_part", "Density"),
    "material": ("scenes.scene_parts", "Material"),
    "nested": ("scenes.scene_parts", "Nested"),
    "substrate": ("scenes.scene_parts", "OnSubstrate"),
    "collocation": ("surveys.collocation", "Collocation"),
    "pole": ("surveys.collocation", "AtPole"),
}

_IDENTITIES: WeakKeyDictionary[Part, str] = WeakKeyDictionary()


class SavedParts:
    """`entries` grows as parts are referred to. One that is used twice is listed once."""

    def __init__(self) -> None:
        self.entries: list[Saved] = []
        self._places: dict[Part, int] = {}

    def refer(self, part: Part) -> int:
        if part not in self._places:
            home, entry = (type(part).__module__.removeprefix("sos_cli."), type(part).__name__), part.saved(self.refer)
            sort = next((name for name in SORTS if SORTS[name] == home), None)
            if sort is None:  # a subclass would come back as its parent
                raise SosError(f"the model holds a {type(part).__name__}, which cannot be saved")
            self.entries.append({"sort": sort, **entry})
            self._places[part] = len(self.entries) - 1
        return self._places[part]


def identity_of(part: Part) -> str:
    """The same for parts that would be saved alike, as when a file has been read twice."""
    if part not in _IDENTITIES:
        parts = SavedParts()
        try:
            parts.refer(part)
        except SosError:
            return str(id(part))
        _IDENTITIES[part] = fingerprint(parts.entries)
    return _IDENTITIES[part]
