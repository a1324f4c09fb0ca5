"""What the lines above a table's rows state: its shape, its rotation, a shared coordinate, and units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sos_cli.errors import SosError, quote
from sos_cli.geometry.spheroid import BODIES, Spheroid, StatedShape, checked_axis, checked_triple
from sos_cli.io import numbers
from sos_cli.io.tables.names import Vocabulary, folded, renaming
from sos_cli.io.tables.table import Column, Table
from sos_cli.units import METRES_PER_UNIT, is_among, is_logarithmic, named, read_unit, unit_named

# The keys of `# key: value`, with their other spellings.
_KEYS = {
    "mu": "[μµ]",
    "r0": "r_0",
    "axes": "axes",
    "flattening": "flattening",
    "body": "body",
    "centre": "center",
    "axis": "axis",
    "omega": "ω|angular velocity|rotation rate",
    "height": "altitude|alt",
    "lon": "longitude",
    "y": "y",
    "z": "z",
}
_KEY = "(" + "|".join(f"{key}|{others}" for key, others in _KEYS.items()) + r")\s*[:=]\s*"
_STARTS = re.compile(rf"[\s\"#%!/]*{_KEY}", re.IGNORECASE)
_NEXT = re.compile(rf"(?:^|[\s,;]){_KEY}", re.IGNORECASE)
_UNIT_BEFORE_VALUE = re.compile(r" ?[(\[](\w{1,12})[)\]] ?[:=] *([-+−\d.,eE ]*\d)")  # as in `height (km): 400`
# A line of its own, since a PROJ string holds other keys. Prose, as in `CRS: see the report`, is passed over.
_CRS = re.compile(r'(?i)[\s"#%!/]*crs\s*[:=]\s*(local\b|[a-z]\w*:[\w:+]+|\d{4,6}\b|\+proj=[^"]*[^"\s,;]|\w+\[.*\])')
_AXES = {
    sign + letter: [float(f"{sign}1") * (letter == own) for own in "xyz"] for sign in ("", "+", "-") for letter in "xyz"
}
_NUMBER_AND_UNIT = re.compile(r"([-+−]?[\d.,]*\d(?:[eEdD][-+]?\d+)?)\s*(.*)")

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


def comments_for(spheroid: Spheroid) -> str:
    unit = f" {spheroid.unit}" if spheroid.unit else ""
    lines = [f"mu: {spheroid.mu!r}", f"r0: {spheroid.r0!r}{unit}"]
    if spheroid.mu < 0:  # near −1 it would not hold all the digits of the shape
        lines = [f"axes: {spheroid.r0!r} {spheroid.polar_radius!r}{unit}"]
    if spheroid.placement:
        lines += [f"{key}: {' '.join(map(repr, getattr(spheroid, key)))}" for key in ("centre", "axis")]
    return "".join(f"# {line}\n" for line in lines)


def with_keys(table: Table, lines: Sequence[str]) -> Table:
    """The table with what these lines state as `key: value`. Prose, as in `centre: Earth`, is passed over."""
    shape, constants, omega, source = StatedShape(), {}, None, table.source
    for line, key, text in _pairs(lines):
        sized = _NUMBER_AND_UNIT.fullmatch(text)
        try:
            if key == "omega" and re.search(r"\d", text):
                per_second = sized and named(sized[2].replace("rad", "") or "/s").factor_to(named("s-1"))
                if not (sized and per_second):
                    raise ValueError(text)
                omega = _number(sized[1], table.decimal) * per_second
            elif key in ("height", "lon", "y", "z"):
                if sized and unit_named(sized[2]) in ("", "deg", "rad", *METRES_PER_UNIT):
                    constants[key] = _number(sized[1], table.decimal), unit_named(sized[2])
            elif key != "omega" and (parts := _shape_parts(key, text, table.decimal)):
                if getattr(shape, key) not in (None, parts[key]):
                    raise source.error(f"{key} is stated twice, with different values; keep one", line)
                shape = replace(shape, **parts)  # type: ignore[arg-type]
        except (ValueError, ZeroDivisionError) as fault:
            if isinstance(fault, SosError) and "twice" in str(fault):
                raise
            wanted = {"axis": "a direction x y z", "centre": "three numbers", "omega": "a rate in rad/s"}
            reason = f"{quote(text)} is not {wanted.get(key, 'a number')} for {key}; correct the comment"
            raise source.error(reason, line) from None
    systems = {match[1] for line in lines if (match := _CRS.match(line))}
    if len(systems) > 1:
        raise source.error("crs is stated twice, with different values; keep one")
    return replace(table, shape=shape, constants=constants, omega=omega, crs=next(iter(systems), None))


def _pairs(lines: Sequence[str]) -> Iterator[tuple[int, str, str]]:
    """The line's number, the key and the value of each."""
    for number, written in enumerate(lines, 1):
        line = _UNIT_BEFORE_VALUE.sub(r": \2 \1", written[:1000])
        _, *pairs = _NEXT.split(line.strip().lstrip('"#%!/ \t').replace('"', "")) if _STARTS.match(line) else [""]
        for spelling, text in zip(pairs[::2], pairs[1::2], strict=True):
            key = next(key for key, others in _KEYS.items() if re.fullmatch(f"(?i){key}|{others}", spelling))
            yield number, key, re.sub(r"\s[(#].*", "", text).strip(" \t,;")


def _shape_parts(key: str, text: str, decimal: str | None) -> dict[str, object]:
    if key == "body":
        return {"body": text} if folded(text) in BODIES else {}
    if key == "axis" and text.lower() in _AXES:
        return {key: checked_axis(_AXES[text.lower()])}
    is_triple = key in ("centre", "axis")
    if is_triple and len(re.findall(r"(?<![\w.])[\d.]*\d", text)) < 2:
        return {}
    words = (re.sub(r"[][();]", " ", text) if is_triple else text).replace(", ", " ").split()
    parts: dict[str, object] = {}
    if key in ("r0", "axes", "centre") and len(words) > 1 and unit_named(words[-1]) in METRES_PER_UNIT:
        parts["centre_unit" if key == "centre" else "unit"] = unit_named(words.pop())
    if is_triple:
        triple = [_number(word, decimal) for word in (words if len(words) != 1 else words[0].split(","))]
        return parts | {key: checked_axis(triple) if key == "axis" else checked_triple(triple, key)}
    if key == "axes":
        equatorial, polar = words if len(words) != 1 else words[0].split(",")
        return parts | {key: (_number(equatorial, decimal), _number(polar, decimal))}
    top, slash, bottom = " ".join(words).partition("/")
    return parts | {key: _number(top, decimal) / (_number(bottom, decimal) if slash else 1)}


def _number(text: str, decimal: str | None) -> float:
    """A spreadsheet leaves a comment's decimal point alone, whatever it does to the cells."""
    if not numbers.is_number(text.strip()):
        raise ValueError(text)
    return numbers.number(text.strip(), "." if "," not in text else "," if decimal == "," else None)


class Statement(NamedTuple):
    subjects: list[str]
    unit: str


def length_unit(lines: Sequence[str]) -> str:
    """The unit that the file states once for all its lengths, if it does."""
    for line in lines:
        if match := _LENGTH_UNIT.match(line):
            return unit_named(match[1])
        if (match := _ALL_LENGTHS.fullmatch(line[:200])) and unit_named(match[1]) in METRES_PER_UNIT:
            return unit_named(match[1])
    return ""


def with_commented_units(table: Table, columns: list[Column], names: Vocabulary) -> list[Column]:
    """By comments such as `units: km, g/cm3` or `x, y in km; V [mV]`. A unit counts only if it suits the column.

    Looser prose that names a column and an unusual unit is refused, since it may be that column's.
    """
    clauses = [_clauses(line) for line in table.comments]
    statements = [statement for line in clauses for statement in _statements(line)]

    def with_unit(column: Column) -> Column:
        def is_it(word: str) -> bool:
            return folded(word) == folded(column.label) or column.name in map(names.name_of, (word, word.rstrip("s")))

        def suits(unit: str) -> bool:
            return is_among(unit, names.units_of(column.name))

        # A sigma is of whatever kind its values are. A logarithm counts, so that it is refused.
        possible = (one for one in statements if suits(one.unit) or column.name == "sigma" or is_logarithmic(one.unit))
        about_it = (one for one in possible if any(map(is_it, one.subjects)))
        general = (one for one in statements if suits(one.unit) and any(map(_GENERAL.fullmatch, one.subjects)))
        if found := next(about_it, None) or next(general, None):
            return replace(column, unit=found.unit)
        for clause in (clause for line in clauses for clause in line if not (column.is_renamed or table.length_unit)):
            for unit in map(unit_named, re.findall(r"(?:\bin |[(\[:=] ?)([^\W\d][\w/²^-]*)", clause)):
                is_named = any(
                    is_it(word) or word.lower() in ("coordinates", "positions", "lengths")
                    for word in re.findall(r"\w+", clause)
                )
                if suits(unit) and unit not in ("deg", "nT", "in") and named(unit).in_si().scale != 1 and is_named:
                    raise table.source.error(
                        f"the comment {quote(clause, 60)} may give the unit of column {quote(column.label)}. "
                        f"Say whether it does, with {renaming(column, f'{column.name} ({unit})', str(column.name))}"
                    )
        return column

    return [column if column.unit or not column.name else with_unit(column) for column in columns]


def _clauses(line: str) -> list[str]:
    line = re.sub(r"(?i)(units?\W+)(si|cgs)\b", lambda match: match[1] + _SYSTEMS[match[2].lower()], line[:200])
    return [clause.strip() for clause in _BETWEEN_CLAUSES.split(line.replace('"', "").lstrip("#%!/> \t"))]


def _statements(clauses: list[str]) -> Iterator[Statement]:
    """A clause that is neither a subject with its unit, nor a further unit, may be one of a list of subjects."""
    waiting: list[str] = []
    is_list = False
    for clause in clauses:
        matches = (match for form in _FORMS if (match := form.fullmatch(clause)) and _is_unit(match[2]))
        if match := next(matches, None):
            subjects = _subjects(match[1])
            is_list = subjects == [""]
            yield Statement([*waiting, *subjects], unit_named(match[2]))
            waiting = []
        elif is_list and _is_unit(clause):
            yield Statement([""], unit_named(clause))
        else:
            waiting += filter(None, _subjects(clause))


def _is_unit(text: str) -> bool:
    """Whether the text is a unit. A number before a unit makes it a size, and `log r` is a formula."""
    is_level = text.startswith(("dex", "dB", "mag")) and is_logarithmic(text)
    return not text[:1].isdigit() and (is_level or read_unit(unit_named(text)) is not None)


def _subjects(text: str) -> list[str]:
    """`h: ellipsoidal height` names its column twice, and `x y z` names three."""
    pieces = [piece for part in re.split("[:=]", text) if (piece := " ".join(_FILLER.sub(" ", part).split()))]
    letters = [word for piece in pieces if re.fullmatch(r"\w( \w)+", piece) for word in piece.split()]
    return pieces + letters or [""]
