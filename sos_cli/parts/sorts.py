"""The sorts of part that a model file can hold, and the list in which it holds them.

A part within another comes before it, and is referred to by its place in the list.
"""

from importlib import import_module
from typing import Any
from weakref import WeakKeyDictionary

from sos_cli.errors import SosError, quote
from sos_cli.parts.part import Part
from sos_cli.parts.saved_form import Saved, fingerprint, typed

# The name in a file, which is also the module's here; and the class. A module loads only when a file needs it.
SORTS = {
    "harmonic": "Harmonic",
    "band": "Band",
    "density": "Density",
    "rotation": "Rotation",
    "sum": "Sum",
    "piecewise": "Piecewise",
    "placed": "Placed",
    "material": "Material",
    "collocation": "Collocation",
    "nested": "Nested",
}

_IDENTITIES: WeakKeyDictionary[Part, str] = WeakKeyDictionary()


class SavedParts:
    """`entries` grows as parts are referred to. One that is used twice is listed once."""

    def __init__(self) -> None:
        self.entries: list[Saved] = []
        self._places: dict[Part, int] = {}

    def refer(self, part: Part) -> int:
        if part not in self._places:
            sort, entry = type(part).__module__.removeprefix(f"{__package__}."), part.saved(self.refer)
            if SORTS.get(sort) != type(part).__name__:  # a subclass would come back as its parent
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


class RestoredParts:
    def __init__(self, entries: list[Any]) -> None:
        self._parts: list[Part] = []
        for entry in entries:
            if (sort := typed(entry, "sort", str)) not in SORTS:
                raise ValueError(f"the sort of part {quote(sort)} is unknown")
            kind: type[Part] = getattr(import_module(f"{__package__}.{sort}"), SORTS[sort])
            self._parts.append(kind.restored(entry, self.referred))

    def referred(self, place: Any) -> Part:
        if type(place) is not int or not 0 <= place < len(self._parts):
            raise ValueError("it refers to a part that is not listed before")
        return self._parts[place]
