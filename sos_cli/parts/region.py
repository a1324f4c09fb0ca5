"""A part, and where it holds."""

from typing import NamedTuple

from sos_cli.parts.part import Part
from sos_cli.parts.report import Report
from sos_cli.parts.sides import Side


class Region(NamedTuple):
    side: Side
    part: Part

    @property
    def report(self) -> Report:
        return self.part.report

    @property
    def degree(self) -> int:
        return max((series.degree for series in self.part.series), default=0)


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
