"""Units stated above a table's rows: `# length unit: mm`, `# units: km, g/cm3` or `# x, y in km; V in mV`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from sos_cli.io.tables.labels import Column
from sos_cli.io.tables.unit_kinds import is_among, kinds_of
from sos_cli.unit_algebra import is_logarithmic, read_unit
from sos_cli.units import unit_named

_LENGTH_UNIT = re.compile(r'[\s#%"]*length[ _]units?[ "]*[:=,;\t][\s"]*([^\s,;"]+)', re.IGNORECASE)
_CLAUSE = re.compile(
    r"(?:all |the )?(.*?)[ _]?(?:\bunits?(?: are| is)?(?: in)?\b[\s:=]*|(?:\b(?:are|is) )?\bin |: *)(.*)", re.IGNORECASE
)
_SYSTEMS = {"si": "m, kg/m3", "cgs": "cm, g/cm3"}
# These speak of every column that the unit suits.
_GENERAL = re.compile(
    r"|(length|coordinate|position|height|distance|angle|value|field|component|[BEH])s?|radii", re.IGNORECASE
)


def length_unit(preamble: list[str]) -> str:
    """The one that the file states under that name, whether or not it is known."""
    return next((unit_named(match[1]) for line in preamble if (match := _LENGTH_UNIT.match(line))), "")


def with_commented_units(
    columns: list[Column], preamble: list[str], name_of: Callable[[str], str | None]
) -> list[Column]:
    """Comments are prose, so a unit counts only if it suits the column. `name_of` reads a word as a label."""
    names, own, general = {column.name for column in columns} - {None}, dict[str | None, str](), list[str]()
    for subjects, unit in (statement for line in preamble for statement in _statements(line[:200])):
        for subject in subjects:
            if (name := name_of(subject)) in names and _may_be_own(name, unit):
                own.setdefault(name, unit)
            elif _GENERAL.fullmatch(subject):
                general.append(unit)

    def stated(column: Column) -> str:
        suited = (unit for unit in general if is_among(unit, kinds_of(column.name)))
        return column.unit or own.get(column.name) or next(suited, "")

    return [replace(column, unit=stated(column)) for column in columns]


def _may_be_own(name: str | None, unit: str) -> bool:
    """A sigma is of whatever kind its values are. A logarithm counts, so that it is refused."""
    return is_among(unit, kinds_of(name)) or (name == "sigma" and read_unit(unit) is not None) or is_logarithmic(unit)


def _statements(line: str) -> Iterator[tuple[list[str], str]]:
    """What is spoken of, and what may be its unit. A clause that is neither may belong to a list of either."""
    waiting: list[str] = []
    is_list = False
    line = re.sub(r"(?i)(units?\W+)(si|cgs)\b", lambda match: match[1] + _SYSTEMS[match[2].lower()], line)
    for clause in re.split(r"[,;\t]|\. | and ", line.replace('"', "").lstrip("#%!/> \t")):
        if match := _CLAUSE.fullmatch(clause := clause.strip()):
            is_list = not match[1]
            if not match[2][:1].isdigit():
                yield [*waiting, match[1].strip()], unit_named(match[2])
            waiting = []
        elif is_list and not clause[:1].isdigit():
            yield [""], unit_named(clause)
        elif clause:
            waiting.append(clause)
