"""Numbers as people write them: with either decimal mark, Fortran's exponent, or a typographic minus."""

import math
import re
import unicodedata

MISSING = frozenset({"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"})
DEGREE_SIGNS = "°º˚"

_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)", re.ASCII)
_PLAIN = str.maketrans({"−": "-", "–": "-", "‐": "-", "‒": "-", "\ufeff": None, "\u200b": None})
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[.,]\d*)?") for mark in (".", ",", " '’")}


class AmbiguousNumberError(ValueError):
    """Such as 1,234, in a table that does not show which mark is the decimal one."""


def number(cell: str, decimal: str | None = ".") -> float:
    """The number in a cell, or nan if it is marked missing. Raises ValueError otherwise.

    `decimal` is the table's decimal mark, or None if nothing in it has shown which that is.
    """
    text = cell.lower()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.rstrip(DEGREE_SIGNS + " ")).translate(_PLAIN).strip()
    if text in MISSING:
        return math.nan
    text = text.replace("d", "e")
    if "," in text or " " in text or "'" in text or "’" in text or (decimal == "," and "." in text):
        text = _without_grouping(text, decimal)
    if not _NUMBER.fullmatch(text):
        raise ValueError(cell)
    return float(text)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under some decimal mark."""
    try:
        return not math.isnan(number(cell, None))
    except ValueError as fault:
        return isinstance(fault, AmbiguousNumberError)


def is_complex(cell: str) -> bool:
    """Such as 1.5-2e-3i, or Python's (1+2j)."""
    return re.fullmatch(r"\(?[-+\d.,e ]*\d\.?\*?[ij]\)?", cell.lower()) is not None


def decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """The decimal mark that these cells give away, if they do."""
    numeric = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
    for cell in numeric:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if ("," in cell and "." in cell) or not _GROUPED[mark].fullmatch(cell.translate(_PLAIN).rstrip("°")):
            return mark
    if not any("," in cell for cell in numeric):
        return "." if numeric else None
    return "," if delimiter == ";" and not any("." in cell for cell in numeric) else None


def _without_grouping(text: str, decimal: str | None) -> str:
    if _GROUPED[" '’"].fullmatch(text):
        return re.sub("[ '’]", "", text).replace(",", ".")
    for grouping, point in (",.", ".,"):
        if _GROUPED[grouping].fullmatch(text) and grouping not in text.rpartition(grouping)[2]:
            if point in text or text.count(grouping) > 1:
                whole, _, fraction = text.partition(point)
                if grouping not in fraction and len(whole.rpartition(grouping)[2]) == 3:
                    return whole.replace(grouping, "") + "." + fraction
            elif decimal != grouping:
                raise AmbiguousNumberError(text)
    if decimal == "." and "," in text:
        raise ValueError(text)
    return text.replace(",", ".")
