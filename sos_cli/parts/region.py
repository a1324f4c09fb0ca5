"""A part, and where it holds."""

import math
from typing import NamedTuple

from sos_cli.errors import quote
from sos_cli.parts.part import Part, Refer, Referred
from sos_cli.parts.report import Report
from sos_cli.parts.saved_form import Saved, number, typed
from sos_cli.parts.sides import SIDES, Side


class Region(NamedTuple):
    side: Side
    part: Part

    @property
    def report(self) -> Report:
        return self.part.report

    @property
    def degree(self) -> int:
        return max((series.degree for series in self.part.series), default=0)

    def saved(self, refer: Refer) -> Saved:
        """JSON has no infinity, so an exterior's `outer` is written as null."""
        return {"name": self.side.name, "inner": self.side.inner, "outer": self.side.outer, "part": refer(self.part)}


def restored_regions(entry: Saved, referred: Referred) -> tuple[Region, ...]:
    regions = []
    for item in typed(entry, "regions", list):
        if (name := typed(item, "name", str)) not in SIDES:
            raise ValueError(f"the region {quote(name)} is unknown")
        bounds = number(item, "inner"), math.inf if item.get("outer") is None else number(item, "outer")
        regions.append(Region(SIDES[name].between(*bounds), referred(item.get("part"))))
    if not regions or len({region.side.name for region in regions}) < len(regions):
        raise ValueError("it needs one or more regions, each named once")
    return tuple(regions)


def imaginary_regions(regions: tuple[Region, ...]) -> tuple[Region, ...]:
    """A complex potential holds everywhere, so every region of a sum with one is complex."""
    return tuple(Region(side, part.imaginary) for side, part in regions)


def warnings_of(regions: tuple[Region, ...]) -> list[str]:
    """Each warning once, naming its side if the other does not share it."""
    messages = []
    for region in regions:
        for warning in region.report.warnings:
            shared = all(warning in other.report.warnings for other in regions)
            messages.append(warning if shared else f"{region.side.name}: {warning}")
    return list(dict.fromkeys(messages))


def notes_of(regions: tuple[Region, ...]) -> list[str]:
    return list(dict.fromkeys(note for region in regions for note in region.report.notes))
