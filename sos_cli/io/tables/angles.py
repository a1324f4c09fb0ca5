"""Angles as people write them: `45°S`, `51:28:38`, `10°30′W`, `N51d28.6m`."""

import re
import unicodedata

from sos_cli.io import numbers

_NUMBER = r"\d{1,20}(?:[.,]\d{0,20})?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW]?)\s*(?P<sign>[-+]?)(?P<degrees>{_NUMBER})
    (?:\s*(?:[°od:]|deg|\s)\s*(?P<minutes>{_NUMBER})
    (?:\s*['m:\s]\s*(?P<seconds>{_NUMBER})\s*(?:''|["s])?|\s*['m])?|\s*°)?
    \s*(?P<after>[NSEW]?)""",
    re.VERBOSE,
)
_PLAIN = str.maketrans({"′": "'", "’": "'", "´": "'", "″": '"', "”": '"', "−": "-", "˚": "°", "º": "°"})


def is_marked(cell: str) -> bool:
    """Whether it is in degrees by its own marks."""
    return any(sign in cell for sign in numbers.DEGREE_SIGNS) or (not numbers.is_number(cell) and is_angle(cell))


def is_angle(cell: str) -> bool:
    """Numbers with only spaces between them do not count, since they may be a whole row."""
    return numbers.is_number(cell) or (_parts(cell) is not None and not all(map(numbers.is_number, cell.split())))


def degrees(cell: str, decimal: str | None, is_longitude: bool) -> float:
    """Raises ValueError, as `numbers.number` does, which reads a plain one."""
    try:
        return numbers.number(cell, decimal)
    except ValueError:
        if numbers.is_number(cell) or not (parts := _parts(cell)):
            raise
    side = parts["before"] + parts["after"]
    given = [numbers.number(parts[key], decimal) for key in ("degrees", "minutes", "seconds") if parts[key]]
    is_sound = all(size % 1 == 0 for size in given[:-1]) and all(size <= 60 for size in given[1:])
    is_sound &= is_angle(cell) or len(given) == 3  # two bare numbers are more likely a slip
    if not is_sound or side not in (("", "E", "W") if is_longitude else ("", "N", "S")) or (side and parts["sign"]):
        raise ValueError(cell)
    size = sum(part / 60**place for place, part in enumerate(given))
    return -size if parts["sign"] == "-" or side in ("S", "W") else size


def _parts(cell: str) -> re.Match[str] | None:
    return _ANGLE.fullmatch(unicodedata.normalize("NFKC", cell[:80].translate(_PLAIN)))
