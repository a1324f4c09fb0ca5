"""COMSOL's spreadsheet export, as text or CSV: `% Key: value` lines, of which the last names the columns.

A label is an expression, its unit, and the parameters of a sweep: `V (V) @ V0=2, k=5`. None is quoted, and
in a text file one that overruns its column is parted from the next by a single space.
"""

import re
from collections.abc import Iterator

from sos_cli.io.tables import cells
from sos_cli.io.tables.dialects.plain import Dialect
from sos_cli.io.tables.splittings import continues, is_unfinished, rejoined
from sos_cli.io.text_source import TextSource

_MARK = re.compile(r'^[ \t"]*%(?:\s*(?:Model|Version|Dimension|Length unit)[ "]*[:,;\t]|.* @ )', re.MULTILINE)
_PARAMETER = re.compile(r"[\w.]+ ?=[^@]*")
_BETWEEN_DESCRIPTIONS = re.compile(r"\s{2,}|(?<=\)) (?![@(])|(?<=\d) (?=[A-Za-z][^=@]*@)")


class Comsol(Dialect):
    @staticmethod
    def recognises(source: TextSource) -> bool:
        return _MARK.search(source.opening) is not None

    def splittings(self, line: str) -> Iterator[tuple[str, list[str]]]:
        line = re.sub(r'^"% *', '"', line)
        for delimiter in ";\t,":  # a spreadsheet may have saved it again
            if delimiter in line and (pieces := cells.split(line, delimiter)):
                yield delimiter, cells.without_trailing_blanks(rejoined(pieces, ", ", _is_same_label))
        yield cells.WHITESPACE, rejoined(line.split(), " ", _is_same_expression)
        yield cells.WHITESPACE, _BETWEEN_DESCRIPTIONS.split(line.strip())
        yield from super().splittings(line)


def _is_same_label(label: str, piece: str) -> bool:
    return is_unfinished(label, piece) or ("@" in label and _PARAMETER.fullmatch(piece) is not None)


def _is_same_expression(label: str, word: str) -> bool:
    return continues(label, word) or label.endswith(("@", ",", ":"))
