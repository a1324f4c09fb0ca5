"""Units stated above a table's rows: `# length unit: mm`, `# units: km, g/cm3`, `# x, y in km; V [mV]`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from sos_cli.errors import quote, warn
from sos_cli.io.tables.labels import Column, folded
from sos_cli.io.tables.unit_kinds import is_among, kinds_of
from sos_cli.unit_algebra import is_logarithmic, named, read_unit
from sos_cli.units import METRES_PER_UNIT, unit_named

_LENGTH_UNIT = re.compile(r'[\s#%"]*length[ _]units?[ "]*[:=,;\t][\s"]*([^\s,;"]+)', re.IGNORECASE)
# A whole line about lengths, however it is punctuated. It counts only if it ends in a unit that we know.
_ALL_LENGTHS = re.compile(
    r"[\W_]*(?:all )?(?:units?|(?:length|coordinate|position|height|distance)s?(?: units?)?)"
    r"(?: are)?(?: in)?\W+(\w+)\W*",
    re.IGNORECASE,
)
_BETWEEN_CLAUSES = re.compile(r"[,;\t]|\. | and |(?<=[\])])\s+(?!in\b)")
_FORMS = [  # of a subject and then its unit
    re.compile(form, re.IGNORECASE)
    for form in (r"(.*)[(\[](?:in )?(.*)[)\]]\.?", r"(.*)\bin (.*)", r"(.*)[:=] *(.*)", r"(.*\bunits?) +(.*)")
]
_FILLER = re.compile(
    r"\b(all|the|are|is|of|given|measured|expressed|magnetic|electric|col(umn)?\W*\d+)\b|(\b|_)units?\b", re.IGNORECASE
)
# These speak of every column that the unit suits.
_GENERAL = re.compile(
    r"|(length|coordinate|position|dimension|height|distance|angle|value|field|component|[BEH])s?|radii", re.IGNORECASE
)
_SYSTEMS = {"si": "m, kg/m3", "cgs": "cm, g/cm3"}


class Statement(NamedTuple):
    subjects: list[str]
    unit: str
    clause: str


def length_unit(preamble: list[str]) -> str:
    """The one that the file states once for all its lengths, if it does."""
    for line in preamble:
        if match := _LENGTH_UNIT.match(line):
            return unit_named(match[1])
        if (match := _ALL_LENGTHS.fullmatch(line[:200])) and unit_named(match[1]) in METRES_PER_UNIT:
            return unit_named(match[1])
    return ""


def with_commented_units(
    file: str, columns: list[Column], preamble: list[str], name_of: Callable[[str], str | None]
) -> list[Column]:
    """Comments are prose, so a unit counts only if it suits the column. `name_of` reads a word as a label."""
    header = re.sub(r"\W", "", "".join(column.label for column in columns))
    statements = [one for line in preamble if re.sub(r"\W", "", line) != header for one in _statements(line[:200])]

    def with_unit(column: Column) -> Column:
        def is_it(word: str) -> bool:
            return folded(word) == folded(column.label) or column.name in (name_of(word), name_of(word.rstrip("s")))

        suited = [one for one in statements if is_among(one.unit, kinds_of(column.name))]
        own = (one for one in statements if _may_be_own(column, one.unit) and any(map(is_it, one.subjects)))
        general = (one for one in suited if any(map(_GENERAL.fullmatch, one.subjects)))
        if found := next(own, None) or next(general, None):
            return replace(column, unit=found.unit)
        for one in suited:
            if not _is_usual(one.unit) and any(map(is_it, re.findall(r"\w+", " ".join(one.subjects)))):
                warn(
                    f"{file}: the comment {quote(one.clause)} is not taken as a column's unit. "
                    f"If it is that of {quote(column.label)}, label the column `{column.label} ({one.unit})`"
                )
        return column

    return [column if column.unit or not column.name else with_unit(column) for column in columns]


def _may_be_own(column: Column, unit: str) -> bool:
    """A sigma is of whatever kind its values are. A logarithm counts, so that it is refused."""
    return is_among(unit, kinds_of(column.name)) or column.name == "sigma" or is_logarithmic(unit)


def _is_usual(unit: str) -> bool:
    """Whether a bare column is taken to be in it anyway."""
    return unit in ("deg", "nT") or named(unit).in_si().scale == 1


def _statements(line: str) -> Iterator[Statement]:
    """A clause that is neither a subject with its unit, nor a further unit, may be one of a list of subjects."""
    waiting: list[str] = []
    is_list = False
    line = re.sub(r"(?i)(units?\W+)(si|cgs)\b", lambda match: match[1] + _SYSTEMS[match[2].lower()], line)
    for clause in map(str.strip, _BETWEEN_CLAUSES.split(line.replace('"', "").lstrip("#%!/> \t"))):
        matches = (match for form in _FORMS if (match := form.fullmatch(clause)) and _is_unit(match[2]))
        if match := next(matches, None):
            subjects = _subjects(match[1])
            is_list = subjects == [""]
            yield Statement([*waiting, *subjects], unit_named(match[2]), clause)
            waiting = []
        elif is_list and _is_unit(clause):
            yield Statement([""], unit_named(clause), clause)
        else:
            waiting += filter(None, _subjects(clause))


def _is_unit(text: str) -> bool:
    """With a number before it, it is a size; and `log r` is a formula."""
    is_level = text.startswith(("dex", "dB", "mag")) and is_logarithmic(text)
    return not text[:1].isdigit() and (is_level or read_unit(unit_named(text)) is not None)


def _subjects(text: str) -> list[str]:
    """`h: ellipsoidal height` names its column twice, and `x y z` names three."""
    pieces = [piece for part in re.split("[:=]", text) if (piece := " ".join(_FILLER.sub(" ", part).split()))]
    letters = [word for piece in pieces if re.fullmatch(r"\w( \w)+", piece) for word in piece.split()]
    return pieces + letters or [""]
