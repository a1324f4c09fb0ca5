"""Astropy's ECSV, whose comments describe each column: `# - {name: x, unit: cm, datatype: float64}`."""

import re
from dataclasses import replace

from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.tables.labels import Column
from sos_cli.io.text_source import TextSource
from sos_cli.units import unit_named

# The entry may also be spread over several lines. Its unit always follows its name.
_ENTRY = re.compile(r"^# - \{?name: '?([^,'\n]+)'?(?:, |\n# +)unit: '?([^,'}\n]+)", re.MULTILINE)


def stated_units(source: TextSource) -> dict[str, str]:
    """By label."""
    return {name: unit_named(unit.replace(" / ", "/")) for name, unit in _ENTRY.findall(source.opening)}


class Ecsv(Dialect):
    def __init__(self, source: TextSource, with_values: bool) -> None:
        super().__init__(source, with_values)
        self._units = stated_units(source)

    @staticmethod
    def recognises(source: TextSource) -> bool:
        return source.opening.startswith("# %ECSV")

    def columns(self, labels: list[str]) -> list[Column]:
        return [replace(column, unit=self._units.get(column.label, column.unit)) for column in super().columns(labels)]

    def with_commented_units(self, columns: list[Column], preamble: list[str]) -> list[Column]:
        """Each `unit:` here belongs to one column."""
        return columns
