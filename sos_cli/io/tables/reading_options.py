"""How the user asked for a table or a grid to be read."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    columns: tuple[str, ...] | None = None
    radians: bool = False
    latitude: str | None = None

    @classmethod
    def from_options(cls, columns: str | Sequence[str] | None, radians: bool, latitude: str | None) -> "Reading":
        names = columns.split(",") if isinstance(columns, str) and columns else columns
        return cls(tuple(name.strip() for name in names) if names else None, radians, latitude)
