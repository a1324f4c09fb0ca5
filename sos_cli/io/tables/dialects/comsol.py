"""COMSOL's spreadsheet export, as text or CSV: `% Key: value` lines, of which the last names the columns."""

import re

from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.text_source import TextSource
from sos_cli.units import unit_named

_KEY = re.compile(r"^[ \t]*%\s*(?:Model|Version|Dimension|Length unit)\s*[:,;]", re.MULTILINE)
_LENGTH_UNIT = re.compile(r"\s*%\s*Length unit\s*[:,;]\s*([^\s,;]+)")


class Comsol(Dialect):
    @staticmethod
    def recognises(source: TextSource) -> bool:
        return _KEY.search(source.opening) is not None

    def length_unit(self, preamble: list[str]) -> str:
        return next((unit_named(match[1]) for line in preamble if (match := _LENGTH_UNIT.match(line))), "")
