"""Lines into cells."""

import re
from functools import cache

WHITESPACE = " "  # as a delimiter: any run of blanks
DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)

# A spreadsheet's #N/A or #VALUE! is a cell, not a comment.
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|>|!|```|[-=_*+|:~ ]{3,}$)')


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split(line: str, delimiter: str) -> list[str] | None:
    """The cells of a line, unquoted and trimmed. None if a quotation is left open."""
    if '"' not in line:
        line = re.split(r"\s#(?:\s|$)", line, maxsplit=1)[0] if "#" in line else line
        return line.split() if delimiter == WHITESPACE else [cell.strip() for cell in line.split(delimiter)]
    cells = []
    for quoted, bare in _cell_pattern(delimiter).findall(line.strip(" ") + delimiter):
        if bare.startswith('"') and bare.count('"') % 2:
            return None
        cells.append((bare or quoted.replace('""', '"')).strip())
    return cells


def without_trailing_blanks(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    if delimiter == WHITESPACE:
        return re.compile(r'(?:"((?:[^"]|"")*)"|(\S+))\s+')
    mark = re.escape(delimiter)
    return re.compile(rf' *(?:"((?:[^"]|"")*)" *|([^{mark}]*)){mark}')
