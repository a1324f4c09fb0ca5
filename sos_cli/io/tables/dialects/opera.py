"""Opera's table files: the numbers of points, a line such as `1 X [MM]` for each column, and `0` to end the list."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from sos_cli.errors import warn
from sos_cli.geometry.systems import CHOICES
from sos_cli.io.tables import cells
from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.tables.header import Header
from sos_cli.io.text_source import TextSource

_START = re.compile(r"\s*\d+(?:[ \t]+\d+){0,3}[ \t]*\n[ \t]*1[ \t]+[A-Za-z]")
_COLUMN = re.compile(r"\s*(\d+)\s+([A-Za-z].*?)\s*")


class Opera(Dialect):
    own_names: ClassVar[Mapping[str, str]] = {"pot": "potential"}

    @staticmethod
    def recognises(source: TextSource) -> bool:
        return _START.match(source.opening) is not None

    def header(self, users_labels: Sequence[str] | None) -> Header:
        labels: list[str] = []
        (_, counts), *rest = ((number, line) for number, line in enumerate(self.lines, 1) if line.strip())
        self._counts = [int(count[:18]) for count in counts.split()]
        for number, line in rest:
            if line.split()[0] == "0":
                header = Header(self.columns(list(users_labels or labels)), cells.WHITESPACE, number)
                if not header.positions:
                    raise self.source.error(f"no column gives a position. Name them {CHOICES}; or use --columns")
                return header
            if not (match := _COLUMN.fullmatch(line)) or match[1] != str(len(labels) + 1):
                break
            labels.append(match[2].replace("[LENGU]", "").strip())  # Opera's current unit, whichever that was
        raise self.source.error(f"expected Opera's line for column {len(labels) + 1}, or the 0 that ends them", number)

    def check_count(self, rows: int) -> None:
        if rows not in (math.prod(self._counts[:3]), self._counts[0]):
            warn(f"{self.source.name} has {rows} rows, which its first line does not agree with: is it cut short?")
