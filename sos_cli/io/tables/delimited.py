"""Tables in delimited text: their cells, their header below whatever precedes it, and their rows in blocks."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, pairwise

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, Integers
from sos_cli.errors import SosError, note, quote, suggestion
from sos_cli.geometry.points import ANGLES, CHOICES, LENGTHS, POSITIONS
from sos_cli.io import numbers
from sos_cli.io.numbers import plain_numbers
from sos_cli.io.tables.names import ANGLE, FIELD, IGNORED, LENGTH, LOOKALIKES, MAP_REMEDY, Vocabulary, unit_in
from sos_cli.io.tables.table import SAMPLE_ROWS, Block, Column
from sos_cli.io.text_source import TextSource
from sos_cli.units import KNOWN_UNITS, is_among, is_logarithmic, read_unit, unit_named

# Lines into cells.

WHITESPACE = " "  # as a delimiter: any run of blanks
DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)

# A spreadsheet's #N/A or #VALUE! is a cell, not a comment.
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|%|//|>|!|```|[-=_*+|:~ ]{3,}$)')
_MAY_BE_COMMENT = re.compile(r'\n[ \t]*"?(?:[#%>!`]|//)')
_BEFORE_SIGN = re.compile(r"(?<=[\d.])(?=[-+]\d*[.,]\d)")


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split_cells(line: str, delimiter: str) -> list[str] | None:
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


def of_full_rows(text: str, delimiter: str, width: int) -> list[str] | None:
    """Row by row, the untrimmed cells of many lines; if each line has just so many, and none can hold a comment."""
    if _MAY_BE_COMMENT.search("\n" + text) or "\ufeff" in text or ("#" in text and re.search(r"\s#", text)):
        return None
    count = text.count("\n") + 1
    if delimiter != WHITESPACE and '"' not in text:
        marks = text.encode(errors="replace").translate(None, bytes(set(range(256)) - {ord(delimiter), ord("\n")}))
        is_full = marks + b"\n" == (delimiter.encode() * (width - 1) + b"\n") * count
        return text.replace("\n", delimiter).split(delimiter) if is_full else None
    if delimiter == WHITESPACE and '"' in text:
        return None
    lines = text.split("\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = list(map(str.split, lines) if delimiter == WHITESPACE else reader)
    except csv.Error:
        return None
    return list(chain.from_iterable(rows)) if len(rows) == count and set(map(len, rows)) == {width} else None


def parted_at_signs(row: list[str]) -> list[str]:
    """`6800.0-36277.4` is two numbers."""
    return [piece for cell in row for piece in _BEFORE_SIGN.split(cell)]


def ends_of(line: str) -> tuple[int, ...]:
    """Where its words end, once they are parted at signs too."""
    signs = (match.start() for match in _BEFORE_SIGN.finditer(line))
    return tuple(sorted([*signs, *(match.end() for match in re.finditer(r"\S+", line))]))


def parted_at(line: str, ends: Sequence[int]) -> list[str]:
    """The cells of fixed columns; or none, unless each ends on its column's last place."""
    pieces = [line[start:end] for start, end in pairwise((0, *ends))]
    is_aligned = ends and len(line.rstrip()) == ends[-1] and all(re.fullmatch(r" *\S+", piece) for piece in pieces)
    return [piece.strip() for piece in pieces] if is_aligned else []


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


def splittings(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each delimiter that a line of labels could have, with the labels that result. A label may hold the delimiter."""
    for delimiter in DELIMITERS[:-1]:
        if delimiter in line and (labels := split_cells(line, delimiter)):
            yield delimiter, without_trailing_blanks(labels)
            if (joined := rejoined(labels, delimiter, is_unfinished)) != labels:
                yield delimiter, joined
    words = rejoined(split_cells(line, WHITESPACE) or [], " ", continues)
    yield WHITESPACE, words
    if (spaced := re.split(r"\s{2,}", line.strip())) != words:  # aligned names may hold single spaces
        yield WHITESPACE, spaced
    if "|" in line:  # bars may only rule the header, and group its names
        yield from ((WHITESPACE, labels) for _, labels in splittings(line.replace("|", "  ")))


def rejoined(pieces: list[str], delimiter: str, belongs: Callable[[str, str], bool]) -> list[str]:
    """The labels, where a piece is put back on the label before it if it `belongs` there."""
    labels: list[str] = []
    for piece in pieces:
        if labels and belongs(labels[-1], piece):
            labels[-1] += delimiter + piece
        else:
            labels.append(piece)
    return labels


def is_unfinished(label: str, piece: str) -> bool:
    """Whether a delimiter has cut a label in two, as it has `f(x` and `y)`."""
    return label.count("(") > label.count(")") or label.count("[") > label.count("]")


def continues(label: str, word: str) -> bool:
    """A unit belongs to the name before it."""
    return word.startswith(("(", "[", "@")) or is_unfinished(label, word)


# Angles as people write them: `45°S`, `51:28:38`, `10°30′W`, `N51d28.6m`.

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


# Finding a table's header, delimiter and first row, below whatever title and comments it has.

_OPEN_CELL = re.compile(r'(?:^|[,;\t])"')


@dataclass(frozen=True)
class Header:
    columns: list[Column]
    delimiter: str
    lines_above: int  # how many lines precede the rows
    names: Vocabulary
    ends: tuple[int, ...] = ()  # where in a line each column ends, if they are of fixed widths

    @cached_property
    def positions(self) -> list[Column]:
        """The columns that every row fills. Where there is no other, phi or the paper's v is a latitude."""
        keys = [column for column in self.columns if column.name in self.names.keys and column.name != "elevation"]
        if keys or "lat" not in self.names.keys:
            return keys
        return [
            one for one in self.columns if one.name == "phi" or (one.name == "potential" and one.heading[0] == "v")
        ][:1]

    def split(self, line: str) -> list[str] | None:
        """A row's cells. Where spaces part the columns, a wide number may touch the number before it."""
        row = split_cells(line, self.delimiter)
        if row is None or self.delimiter != WHITESPACE or len(row) >= len(self.columns):
            return row
        partings = (parted_at(line, self.ends), parted_at_signs(row))
        return next((parted for parted in partings if len(parted) == len(self.columns)), row)

    def with_column_ends(self, lines: list[str]) -> "Header":
        """If the rows that show theirs all agree."""
        if self.delimiter != WHITESPACE:
            return self
        shown = {
            ends for row in sample_rows(lines, self.lines_above, 400) if len(ends := ends_of(row)) == len(self.columns)
        }
        return replace(self, ends=shown.pop()) if len(shown) == 1 else self

    def is_row(self, line: str) -> bool:
        row = without_trailing_blanks(self.split(line) or [])
        width, places = len(self.columns), self.positions
        if not max(column.index for column in places) < len(row) <= width:
            return False
        if self.delimiter == WHITESPACE and len(row) < width:
            return False
        return all((numbers.is_number if one.name in LENGTHS else is_angle)(row[one.index]) for one in places)

    def preamble(self, lines: list[str]) -> list[str]:
        """All the lines above the first row, with any comments below the names."""
        rows = sample_rows(lines, self.lines_above, 1)
        return lines[: lines.index(rows[0].partition("\n")[0], self.lines_above)] if rows else lines

    def is_filled_by(self, line: str) -> bool:
        """Whether the line has a cell, if only an empty one, for every column."""
        return len(self.split(line) or []) >= len(self.columns)


@dataclass(frozen=True)
class Labelling:
    """How a format's line of labels is parted, and what each label is without the exporter's wrapping."""

    names: Vocabulary
    splittings: Callable[[str], Iterator[tuple[str, list[str]]]] = splittings
    heading: Callable[[str], str] = str

    def header(self, labels: Sequence[str], delimiter: str, lines_above: int) -> Header:
        return Header(self.names.columns(labels, list(map(self.heading, labels))), delimiter, lines_above, self.names)


def header_of(source: TextSource, labelling: Labelling, labels: Sequence[str]) -> Header:
    """Find the header. The user's `labels`, if there are any, take the place of the file's."""
    lines = source.head_lines()
    return _named_by_user(source, lines, labels, labelling) if labels else _find_header(source, lines, labelling)


def sample_rows(lines: Sequence[str], start: int, most: int = SAMPLE_ROWS) -> list[str]:
    """The first few lines from `start` on that are neither comments nor empty."""
    rows: list[str] = []
    for line in lines[start:]:
        if rows and _OPEN_CELL.search(rows[-1]) and rows[-1].count('"') % 2 and rows[-1].count("\n") < 20:
            rows[-1] += "\n" + line
        elif len(rows) == most:
            break
        elif line.strip(" \t,;") and not is_comment(line):
            rows.append(line)
    return rows


def _find_header(source: TextSource, lines: list[str], labelling: Labelling) -> Header:
    """The last line above the rows whose names fit them. A comment will do if no other line does."""
    found: Header | None = None
    doubtful: Header | None = None  # has the names, but not the rows: reading them will say why
    found_in_comment, attempts = False, 0
    for index, line in enumerate(lines):
        comment = is_comment(line)
        if found and not comment and found.is_row(line):
            break
        if (comment and found and not found_in_comment) or not re.search(r"[^\W\deE]", line):
            continue
        headers = list(_readings(lines, index, comment, labelling))
        if not headers:
            continue
        rows = sample_rows(lines, index + 1)
        best = max(headers, key=lambda header: (sum(map(header.is_row, rows)), sum(map(header.is_filled_by, rows))))
        if 2 * sum(map(best.is_row, rows)) >= max(len(rows) - 2, 1):
            found, found_in_comment = best, comment
        elif not comment and (doubtful is None or _recognised(best) > _recognised(doubtful)):
            doubtful = best
        if (attempts := attempts + 1) > 50:
            break
    if header := found or doubtful:
        source.check_preamble(header.lines_above)
        return _with_units_row(header, lines)
    _check_size(source, lines)
    raise _no_header(source, lines, labelling.names)


def _named_by_user(source: TextSource, lines: list[str], labels: Sequence[str], labelling: Labelling) -> Header:
    """A table whose columns `--columns` names in their order. Lines above the first with numbers are skipped."""
    headers = [labelling.header(labels, delimiter, 0) for delimiter in DELIMITERS]
    if not headers[0].positions:
        raise source.error(f"--columns {quote(','.join(labels))} names no position; use {CHOICES}")
    rows = sample_rows(lines, 0)
    header = max(headers, key=lambda h: (sum(map(h.is_row, rows)), _numeric_cells(rows, h.delimiter)))
    for index, line in enumerate(lines):
        row = without_trailing_blanks(header.split(line) or [])
        numeric = sum(numbers.is_number(cell) or bool(re.match(r"[-+−]?\.?\d\S*$", cell)) for cell in row)
        is_data = header.is_row(line) or (2 * numeric >= len(row) >= min(2, len(labels)))
        if is_data and not is_comment(line):
            source.check_preamble(index)
            columns = _with_units_of(lines[index - 1] if index else "", header.columns, labelling)
            return replace(header, columns=columns, lines_above=index)
    _check_size(source, lines)
    raise source.error("holds no rows of numbers")


def _check_size(source: TextSource, lines: list[str]) -> None:
    """A table that is past a limit would otherwise be blamed for having no header."""
    source.check_preamble()
    for row in sample_rows(lines, 0)[-1:]:
        if (width := max(len(split_cells(row, mark) or []) for mark in DELIMITERS)) > limits.TABLE_COLUMNS:
            raise source.error(f"has {width} columns, and the limit is {limits.TABLE_COLUMNS}; keep those it needs")


def _with_units_of(line: str, columns: list[Column], labelling: Labelling) -> list[Column]:
    """Renaming a column does not change the unit that the file's own header gives it."""
    for _, labels in labelling.splittings(line.lstrip("#% ")):
        is_misparted = any(word in DELIMITERS for label in labels for word in label.split())  # as by its spaces
        if len(labels) == len(columns) and not is_misparted and all(map(re.compile(r"\s*\w").match, labels)):
            units = [unit if (unit := unit_in(label)) in KNOWN_UNITS else "" for label in labels]
            return [replace(column, unit=column.unit or unit) for column, unit in zip(columns, units, strict=True)]
    return columns


def require_cell_for_each_label(source: TextSource, header: Header, lines: list[str]) -> None:
    """Refuse more labels than any row has cells: one of them has been split, and those after it are misplaced.

    If every label above a cell is one of ours, none has been split, and the rows only leave off their empty ends.
    """
    for most in (1, len(lines)):
        rows = sample_rows(lines, header.lines_above, most)
        if not rows or any(map(header.is_filled_by, rows)):
            return
    widest = max(len(split_cells(row, header.delimiter) or []) for row in rows)
    if not all(header.names.is_known(column.name) for column in header.columns[:widest]):
        listed = ", ".join(quote(column.label, 20) for column in header.columns[:12])
        raise source.error(
            f"the header has {len(header.columns)} names ({listed}), but the rows have {widest} cells. "
            "Put quotes around any name that holds the separator, or name the columns with --columns",
            header.lines_above or None,
        )


def _numeric_cells(rows: list[str], delimiter: str) -> int:
    return sum(numbers.is_number(cell) for row in rows for cell in split_cells(row, delimiter) or [])


def _recognised(header: Header) -> float:
    known = sum(header.names.is_known(column.name) for column in header.columns)
    return known + known / len(header.columns)


def _readings(lines: list[str], index: int, comment: bool, labelling: Labelling) -> Iterator[Header]:
    """Each way to read a line as a header that names a position, the likeliest first."""
    line = re.sub(r"^\s*(?:[#%!>]+|//) *", "", lines[index]) if comment else lines[index]
    for own_delimiter, labels in labelling.splittings(line):
        if len(labels) > limits.TABLE_COLUMNS:
            continue
        if not (header := labelling.header(labels, own_delimiter, index + 1)).positions:
            continue
        if own_delimiter in (WHITESPACE, "\t") and _has_row_numbers(lines, index, own_delimiter, labels):
            header = labelling.header(["", *labels], own_delimiter, index + 1)
        # The rows need not be parted as the names are.
        for delimiter in dict.fromkeys((own_delimiter, *DELIMITERS)):
            yield replace(header, delimiter=delimiter)


def _has_row_numbers(lines: list[str], index: int, delimiter: str, labels: list[str]) -> bool:
    """R and pandas can write a first column of row numbers with no place in the header."""
    rows = [split_cells(row, delimiter) or [""] for row in sample_rows(lines, index + 1)[:5]]
    first = [row[0] for row in rows if len(row) == len(labels) + 1 and row[-1]]
    return len(rows) > 1 and any(first == [str(n + start) for n in range(len(rows))] for start in (0, 1))


def _with_units_row(header: Header, lines: list[str]) -> Header:
    for index in range(header.lines_above, min(len(lines), header.lines_above + 3)):
        row = split_cells(lines[index].lstrip("#% "), header.delimiter) or []
        if "|" in lines[index] and header.delimiter != "|":
            row = _under_ruled_names(lines[header.lines_above - 1], lines[index])
        if not any(row):
            continue
        units = [unit_named(cell) for cell in row] + [""] * len(header.columns)
        suit = all(_may_be_unit(header, column, units[column.index]) for column in header.positions)
        bracketed = all(re.fullmatch(r"|[(\[].*[)\]]", cell) for cell in row)
        numeric = any(numbers.is_number(cell) and cell != "1" for cell in row) or header.is_row(lines[index])
        are_units = suit and ("-" in row or any(read_unit(unit) or is_logarithmic(unit) for unit in units))
        if numeric or not (bracketed or are_units):
            break
        columns = [_in_unit(column, units[column.index], header.names) for column in header.columns]
        return replace(header, columns=columns, lines_above=index + 1)
    return header


def _in_unit(column: Column, unit: str, names: Vocabulary) -> Column:
    """A unit that the user gave it stands."""
    return column if not unit or (column.is_renamed and names.read(column.heading)[1]) else replace(column, unit=unit)


def _under_ruled_names(names: str, units: str) -> list[str]:
    """Names ruled with bars, where a unit in brackets below belongs to every name between the same two bars."""
    groups = zip(*(line.lstrip("#% ").split("|") for line in (names, units)), strict=False)
    return [next(iter(re.findall(r"[(\[].*[)\]]", unit)), "") for above, unit in groups for _ in above.split()]


def _may_be_unit(header: Header, column: Column, text: str) -> bool:
    """Whether a cell may be a unit. A unit that cannot be obeyed counts too, so that it is refused by name."""
    return (
        not text or is_among(text, header.names.units_of(column.name) + LENGTH + ANGLE + FIELD) or is_logarithmic(text)
    )


def _no_header(source: TextSource, lines: list[str], names: Vocabulary) -> Exception:
    rows = sample_rows(lines, 0)
    if not rows:
        return source.error("the table is empty")
    if "lat" not in names.keys:
        return source.error(
            f"needs a header that names the columns {', '.join(names.keys)}; it starts {quote(rows[0], 60)}"
        )
    words = [word for word in re.split(r"[\s,;]+", rows[0]) if word]
    if all(map(numbers.is_number, words)):
        return source.error("has no header; name its columns with --columns, as in --columns lon,lat,potential")
    if rows[0].lstrip().startswith("{"):
        return source.error("looks like JSON, not a table; a model is given with -m")
    unknown = next((word for word in words if not names.read(word)[0]), "")
    hint = suggestion(unknown, POSITIONS)
    remedy = f"Name them {CHOICES}, as --columns OLD=NEW can"
    if re.search(LOOKALIKES["projection"], rows[0].lower()):  # renaming them x and y would put them in the body
        remedy = MAP_REMEDY
    return source.error(
        f"no column gives a position in {quote(rows[0], 60)}"
        + (f" (for {quote(unknown)}, {hint})" if hint.endswith("?") else "")
        + f". {remedy}",
        lines.index(rows[0].partition("\n")[0]) + 1,
    )


# The rows below a header, as blocks of numbers. Clean text takes a fast path to the same result.

LINES_IN_ONE_CELL = 20
COMPLEX = "is complex, and a potential here is real; export its real and imaginary parts, and fit each"

_TOTALS = ("total", "totals", "grand total")
_TOTAL = re.compile(r'\n[ "]*(?i:total|grand)')


def decimal_mark_of(header: Header, lines: list[str]) -> str | None:
    rows = [line for line in lines[header.lines_above :] if not is_comment(line)]
    delimiter = header.delimiter
    if not any(('"' if delimiter == "," else ",") in row for row in rows):
        return "." if delimiter == "," or any("." in row for row in rows) else None
    split = (header.split(row) or [] for row in rows[:400])
    return numbers.decimal_mark([cell for row in split for cell in row[: len(header.columns)]], delimiter)


class RowReader:
    """Reads the `wanted` columns. A missing value is nan, and anything else that is no number is an error."""

    def __init__(
        self,
        source: TextSource,
        header: Header,
        decimal: str | None,
        wanted: Sequence[Column],
        as_text: Sequence[Column],
    ) -> None:
        self.source, self.header, self.wanted, self.decimal, self.as_text = source, header, wanted, decimal, as_text
        self._has_text = bool(as_text)
        self._unclosed: tuple[int, str] | None = None
        self._empty_rows: list[int] = []
        self._started = self._has_doubted = False

    def __iter__(self) -> Iterator[Block]:
        for first_line, lines, text in self.source.chunks(self.header.lines_above):
            if len((block := self.block(first_line, lines, text)).lines):
                yield block
        if self._unclosed:
            raise self._open_quotation(self._unclosed[0])

    def block(self, first_line: int, lines: int, text: str) -> Block:
        """The rows among so many `lines` of text."""
        pending = self._unclosed or self._empty_rows
        block = None if pending else self._clean(first_line + np.arange(lines), text)
        self._started |= block is not None
        return block or self._careful(first_line, text)

    def _clean(self, lines: Integers, text: str) -> Block | None:
        """If every line is a full row, with plain numbers in the wanted columns."""
        width = len(self.header.columns)
        if not self._has_text and (values := self._plain_numbers(text, (len(lines), width))) is not None:
            return Block(values[:, [column.index for column in self.wanted]], lines)
        if (row_by_row := of_full_rows(text, self.header.delimiter, width)) is None or _TOTAL.search("\n" + text):
            return None
        each = []
        for column in self.wanted:
            if (values := self._plain_numbers("\n".join(row_by_row[column.index :: width]), (len(lines), 1))) is None:
                return None
            each.append(values)
        self._has_text = True
        return Block(
            np.hstack(each), lines, [list(map(str.strip, row_by_row[one.index :: width])) for one in self.as_text]
        )

    def _plain_numbers(self, text: str, shape: tuple[int, int]) -> Floats | None:
        delimiter = self.header.delimiter
        if self.decimal == ",":
            if "." in text or delimiter == ",":
                return None
            text = text.replace(",", ".")
        return plain_numbers(text, delimiter, *shape)

    def _careful(self, first_line: int, text: str) -> Block:
        values, lines, texts = [], [], []
        for number, row in self._rows(first_line, text):
            if not row:
                # Only separators: a row with no position if more rows follow, and otherwise padding.
                if self._started:
                    self._empty_rows.append(number)
                continue
            if len(row) > len(self.header.columns):
                raise self._too_wide(row, number)
            if row[0].lower().rstrip(":") in _TOTALS:
                raise self.source.error(f"{quote(row[0])} marks a spreadsheet's totals, not a point; remove it", number)
            if self.header.delimiter == WHITESPACE and self._hides_a_blank(row):
                raise self.source.error(
                    f"the row has {len(row)} cells for {len(self.header.columns)} columns, and spaces cannot show "
                    "which is empty; write nan there",
                    number,
                )
            values += [[np.nan] * len(self.wanted)] * len(self._empty_rows)
            values.append([self._number(row, column, number) for column in self.wanted])
            if self.as_text:
                texts += [*[[]] * len(self._empty_rows), row]
            lines += [*self._empty_rows, number]
            self._empty_rows, self._started = [], True
        by_column = [[row[one.index] if one.index < len(row) else "" for row in texts] for one in self.as_text]
        return Block(np.array(values, dtype=np.float64), np.array(lines, dtype=np.int64), by_column)

    def _hides_a_blank(self, row: list[str]) -> bool:
        """Whether the last cell of a short row could be a value of either of two columns."""
        values = [column.index for column in self.wanted if column.name not in self.header.names.keys]
        return (
            len(row) < len(self.header.columns)
            and any(index < len(row) for index in values)
            and max(values) >= len(row)
        )

    def _rows(self, first_line: int, text: str) -> Iterator[tuple[int, list[str]]]:
        labels = [column.label for column in self.header.columns]
        for number, line in enumerate(text.split("\n"), first_line):
            if self._unclosed:
                number, line = self._unclosed[0], f"{self._unclosed[1]}\n{line}"
            elif not line.strip(" \ufeff") or is_comment(line):
                self._doubt_comment(line, number)
                continue
            row = self.header.split(line.lstrip("\ufeff"))
            self._unclosed = (number, line) if row is None else None
            if row is None and line.count("\n") > LINES_IN_ONE_CELL:
                raise self._open_quotation(number)
            # Files joined end to end repeat their header.
            if row and without_trailing_blanks(row) != labels:
                yield number, row

    def _doubt_comment(self, line: str, number: int) -> None:
        """Where the rows start with a name, such as #12, one can look like a comment."""
        first = self.header.columns[0]
        if self._has_doubted or first.name not in (None, IGNORED) or first in self.wanted or not first.label:
            return
        if re.match(r'"?[#%>!]\w', line) and self.header.is_filled_by(line) and self.header.is_row(line):
            self._has_doubted = True
            note(
                f"{self.source.name}, line {number}: {quote(line)} is skipped as a comment, and so is any like it. "
                f"If it is a row, move column {quote(first.label)} from the front"
            )

    def _number(self, row: list[str], column: Column, line: int) -> float:
        cell = row[column.index] if column.index < len(row) else ""
        try:
            if column.name in ANGLES:
                sign = column.factor if cell[:1] in "EW" or cell[-1:] in "EW" else 1  # a letter settles the direction
                return sign * degrees(cell, self.decimal, column.name == "lon")
            return numbers.number(cell, self.decimal)
        except numbers.AmbiguousNumberError:
            reason = "could have a decimal mark or a thousands separator; write it without the separator"
        except ValueError:
            reason = "is not a number; correct it, or leave the cell empty to mark it missing"
            reason = COMPLEX if numbers.is_complex(cell) else reason
        raise self.source.error(f"{quote(cell)} in column {quote(column.label)} {reason}", line)

    def _too_wide(self, row: list[str], line: int) -> SosError:
        hint = (
            " (decimal commas need quotes, or semicolons between the columns)" if self.header.delimiter == "," else ""
        )
        return self.source.error(
            f"{quote(self.header.delimiter.join(row), 60)} has {len(row)} cells for "
            f"{len(self.header.columns)} columns; name every column, or remove the extra separator{hint}",
            line,
        )

    def _open_quotation(self, line: int) -> SosError:
        return self.source.error('a quotation mark (") is opened and never closed; close or remove it', line)
