"""How the user asked for a table or a grid to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sos_cli.errors import SosError, quote


@dataclass(frozen=True)
class Reading:
    """`--columns` gives either `labels` for all the columns in their order, or `renames` for some, by their labels."""

    labels: tuple[str, ...] = ()
    renames: Mapping[str, str] = field(default_factory=dict)
    radians: bool = False
    latitude: str | None = None
    missing: Sequence[float] = ()
    crs: str | None = None

    @classmethod
    def from_options(
        cls,
        columns: str | Sequence[str] | Mapping[str, str] | None,
        radians: bool = False,
        latitude: str | None = None,
        missing: Sequence[float] = (),
        crs: str | None = None,
    ) -> "Reading":
        crs = None if crs is None else str(crs)  # Python may give a pyproj.CRS, or an EPSG number
        if isinstance(columns, Mapping):
            columns = [f"{old}={new}" for old, new in columns.items()]
        items = columns.split(",") if isinstance(columns, str) and columns else list(columns or ())
        if not any("=" in item for item in items):
            return cls(tuple(item.strip() for item in items), {}, radians, latitude, missing, crs)
        renames = {}
        for item in items:
            old, equals, new = (part.strip() for part in item.rpartition("="))
            if not (equals and new) or old in renames:
                raise SosError(f"in --columns, {quote(item)} is repeated or is not OLD=NEW, as the others are")
            renames[old] = new
        return cls((), renames, radians, latitude, missing, crs)
