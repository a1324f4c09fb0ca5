"""The readers of tables in text: plain ones, and what each program that exports them does differently."""

import copy
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.errors import note, quote
from sos_cli.geometry.points import CHOICES, POSITIONS
from sos_cli.geometry.spheroid import BODIES, StatedShape, ellipsoid
from sos_cli.io import icgem_header, numbers
from sos_cli.io.icgem_header import IcgemHeader
from sos_cli.io.tables import comments, delimited
from sos_cli.io.tables.delimited import (
    Header,
    Labelling,
    RowReader,
    decimal_mark_of,
    header_of,
    require_cell_for_each_label,
    sample_rows,
)
from sos_cli.io.tables.names import FIELDS, IGNORED, Vocabulary, folded
from sos_cli.io.tables.table import Block, Column, Table, joined
from sos_cli.io.text_source import TextSource
from sos_cli.solve.conditions import GEODETIC
from sos_cli.units import METRES_PER_UNIT, named, unit_named


def read_plain(source: TextSource, names: Vocabulary, labels: Sequence[str]) -> Table:
    return _text(source, header_of(source, Labelling(names), labels))


def _text(source: TextSource, header: Header) -> Table:
    lines = source.head_lines()
    header = header.with_column_ends(lines)
    require_cell_for_each_label(source, header, lines)
    sample = [header.split(row) or [] for row in sample_rows(lines, header.lines_above)]
    decimal, above = decimal_mark_of(header, lines), header.preamble(lines)
    own_line = re.sub(r"\W", "", "".join(column.label for column in header.columns))
    prose = [line[:200] for line in above if re.sub(r"\W", "", line) != own_line]
    rows = partial(RowReader, source, header, decimal)
    return comments.with_keys(
        Table(source, header.columns, sample, rows, decimal, prose, comments.length_unit(above)), above
    )


def _counted(table: Table, stated: Sequence[int]) -> Table:
    """The table, with its rows counted against the numbers that its header allows. Some may be left out on purpose."""

    def rows(wanted: Sequence[Column], as_text: Sequence[Column]) -> Iterator[Block]:
        count = 0
        for block in table.rows(wanted, as_text):
            count += len(block.lines)
            yield block
        if count not in stated:
            mismatch = f"has {count} rows, and its header says {stated[0]}"
            if not table.source.ended_with_newline:
                raise table.source.error(f"{mismatch}; it is cut short within its last row")
            note(f"{table.source.name} {mismatch}")

    return replace(table, rows=rows)


# COMSOL has `% Key: value` lines, of which the last names the columns. A label is an expression, its unit, and the
# parameters of a sweep: `V (V) @ V0=2, k=5`. None is quoted, and in a text file a single space may part two of them.


def read_comsol(source: TextSource, names: Vocabulary, labels: Sequence[str]) -> Table:
    def is_same_label(label: str, piece: str) -> bool:
        return delimited.is_unfinished(label, piece) or ("@" in label and bool(re.fullmatch(r"[\w.]+ ?=[^@]*", piece)))

    def is_same_expression(label: str, word: str) -> bool:
        return delimited.continues(label, word) or label.endswith(("@", ",", ":"))

    def splittings(line: str) -> Iterator[tuple[str, list[str]]]:
        line = re.sub(r'^"% *', '"', line)
        for delimiter in ";\t,":  # a spreadsheet may have saved it again
            if delimiter in line and (pieces := delimited.split_cells(line, delimiter)):
                yield delimiter, delimited.without_trailing_blanks(delimited.rejoined(pieces, ", ", is_same_label))
        yield delimited.WHITESPACE, delimited.rejoined(line.split(), " ", is_same_expression)
        yield delimited.WHITESPACE, re.split(r"\s{2,}|(?<=\)) (?![@(])|(?<=\d) (?=[A-Za-z][^=@]*@)", line.strip())
        yield from delimited.splittings(line)

    return _text(source, header_of(source, Labelling(names, splittings), labels))


# Geosoft's XYZ has comments that start with a slash, of which one names the columns. A row such as `Line 1010` or
# `Tie 20` starts each flight line, and `*` is a missing number.

GEOSOFT_LINE = r"[ \t]*(?i:line|tie|trend|base|test|random|special)[ \t]+[A-Za-z]{0,2}-?\d[\w.:-]*[ \t,;]*"
_NOT_A_ROW = re.compile(rf"\n([ \t]*/.*|{GEOSOFT_LINE})(?=\n|\Z)")
_DUMMY = re.compile(r"\*(?<![^\s,;]\*)(?![^\s,;])")


def read_geosoft(source: TextSource, names: Vocabulary, labels: Sequence[str]) -> Table:
    """Unless a column gives the flight line, the `Line` and `Tie` rows make a last one, which can be read as text."""
    plain = copy.copy(source)  # for the header alone: the same lines, as a plain table would write them
    plain.head = re.sub(rf"(?m)^{GEOSOFT_LINE}$", "", _DUMMY.sub("nan", source.head))
    plain.head = re.sub(r"(?m)^[ \t]*/+", "# ", plain.head)
    header = header_of(plain, Labelling(names), labels)
    table, width = _text(plain, header), len(header.columns)
    header = header.with_column_ends(plain.head_lines())
    starts = re.findall(rf"(?m)^{GEOSOFT_LINE}$", source.head)
    has_own = any(column.name == "line" for column in table.columns)
    added = [] if has_own or not starts else [replace(names.columns(["line"])[0], index=width)]
    above = re.findall(rf"(?m)^{GEOSOFT_LINE}$", "\n".join(source.head_lines()[: header.lines_above]))

    def rows(wanted: Sequence[Column], as_text: Sequence[Column]) -> Iterator[Block]:
        if any(column.index == width for column in wanted):
            raise source.error("its Line and Tie rows give the flight line, and no numbers")
        stored = [column for column in as_text if column.index < width]
        reader, flight = RowReader(source, header, table.decimal, wanted, stored), "".join(above[-1:])
        for number, _, text in source.chunks(header.lines_above):
            blocks, pieces = [], _NOT_A_ROW.split("\n" + _DUMMY.sub("nan", text))
            for between, mark in zip(pieces[::2], [*pieces[1::2], "/"], strict=True):
                count = between.count("\n")
                if between.strip() and len((block := reader.block(number, count, between[1:])).lines):
                    texts, flights = iter(block.texts), [" ".join(flight.strip(" \t,;").split())] * len(block.lines)
                    blocks.append(block._replace(texts=[next(texts) if one in stored else flights for one in as_text]))
                number, flight = number + count + 1, flight if mark.lstrip().startswith("/") else mark
            if blocks:
                yield joined(blocks)

    return replace(table, source=source, columns=[*table.columns, *added], rows=rows, has_dummies=True)


def read_ecsv(source: TextSource, names: Vocabulary, labels: Sequence[str]) -> Table:
    """Astropy describes each column in a comment, on one line or several: `# - {name: x, unit: cm, …}`."""
    entries = re.findall(r"(?m)^# - \{?name: '?([^,'\n]+)'?(?:, |\n# +)unit: '?([^,'}\n]+)", source.opening)
    units, table = (
        {label: unit_named(unit.replace(" / ", "/")) for label, unit in entries},
        read_plain(source, names, labels),
    )
    columns = [replace(column, unit=column.unit or units.get(column.label, "")) for column in table.columns]
    return replace(table, columns=columns, comments=())


def read_paraview(source: TextSource, names: Vocabulary, labels: Sequence[str]) -> Table:
    """The coordinates are the array `Points`. Where a probe missed the mesh, its mask and its values are 0."""

    def heading(label: str) -> str:
        return re.sub(r"(?i)^points[:_ ]?([012])\b", lambda index: "xyz"[int(index[1])], label)

    table = _text(source, header_of(source, Labelling(names, heading=heading), labels))
    mask = next((column for column in table.columns if folded(column.label) == "vtkvalidpointmask"), None)

    def rows(wanted: Sequence[Column], as_text: Sequence[Column]) -> Iterator[Block]:
        for block in table.rows([*wanted, *filter(None, [mask])], as_text):
            is_value = [column.name not in POSITIONS for column in wanted]
            values = np.where((block.values[:, -1:] == 0) & is_value, np.nan, block.values[:, :-1])
            yield block._replace(values=values)

    is_record = re.compile("vtkvalidpointmask|timestep").fullmatch
    columns = [replace(one, name=IGNORED) if is_record(folded(one.label)) else one for one in table.columns]
    return replace(table, columns=columns, rows=rows if mask else table.rows)


def read_opera(source: TextSource, names: Vocabulary, labels: Sequence[str]) -> Table:
    """The numbers of points, a line such as `1 X [MM]` for each column, and `0` to end the list."""
    (_, first), *rest = ((number, line) for number, line in enumerate(source.head_lines(), 1) if line.strip())
    counts, headings = [int(count[:18]) for count in first.split()], list[str]()
    for number, line in rest:
        if line.split()[0] == "0":
            headings = list(labels) or headings
            columns = names.columns(headings, [re.sub(r"(?i)^pot\b", "potential", label) for label in headings])
            if not (header := Header(columns, delimited.WHITESPACE, number, names)).positions:
                raise source.error(f"no column gives a position. Name them {CHOICES}; or use --columns")
            return _counted(_text(source, header), [math.prod(counts[:3]), counts[0]])
        if not (match := re.fullmatch(r"\s*(\d+)\s+([A-Za-z].*?)\s*", line)) or match[1] != str(len(headings) + 1):
            break
        headings.append(match[2].replace("[LENGU]", "").strip())  # Opera's current unit, whichever that was
    raise source.error(f"expected Opera's line for column {len(headings) + 1}, or the 0 that ends them", number)


# The first line of Ansys Maxwell's and HFSS's .fld gives the grid's range in the model's unit, as in `Grid Output Min:
# [0mm 0mm 2mm] Max: […] Grid Size: […]`. The rows are in metres or in that unit; only some versions add `Unit: "mm"`.
MAXWELL_DATA = r'[ \t]*X,\s*Y,\s*Z,\s*(\w[\w ]*) data "(.*)"\s*'
_MAXWELL_PARTS = {
    "vector": [f"{{}} {axis}" for axis in "xyz"],
    "complex": ["Re {}", "Im {}"],
    "complexvector": [f"{part} {{}} {axis}" for axis in "xyz" for part in ("Re", "Im")],
}
ON_GRID = 1e-3  # of a step: far more than the rows' rounding, and far less than a wrong unit would leave


def read_maxwell(source: TextSource, names: Vocabulary, labels: Sequence[str]) -> Table:
    def splittings(line: str) -> Iterator[tuple[str, list[str]]]:
        if match := re.fullmatch(MAXWELL_DATA, line):  # one label stands for all the parts of a vector
            parts = _MAXWELL_PARTS.get(match[1].lower().replace(" ", ""), [f'{match[1]} data "{{}}"'])
            yield delimited.WHITESPACE, ["X", "Y", "Z", *(part.format(match[2]) for part in parts)]
        else:
            yield from delimited.splittings(line)

    table = _text(source, header_of(source, Labelling(names, splittings, _without_operators), labels))
    is_stated = all(column.unit for column in table.columns if column.name in POSITIONS)
    return table if is_stated else replace(table, length_unit=_maxwell_unit(table))


def _without_operators(label: str) -> str:
    """Without the field calculator's operators: `Smooth(B_Vector)` is B, `Mag(…)` its size, and `ScalarX(…)` Bx."""
    text = re.sub(r'^\w[\w ]* data "(.*)"$', r"\1", label[:200])
    text = re.sub(r"<([BEH])x, ?\1y, ?\1z>|\b([BEH])_Vector\b", r"\1\2", text)
    for _ in range(text.count("(")):
        text = re.sub(r"\b(?:Smooth|Real)\((\w+)\)", r"\1", text)
        text = re.sub(r"\b(?:Cmplx)?Mag\(([BEH])\)", r"Mag_\1", text)
        text = re.sub(r"\bScalar([XYZ])\(([BEH])\)", r"\2\1", text)
    return text.replace("ComplexMag_", "Mag_")


def _maxwell_unit(table: Table) -> str:
    """The unit that is stated, or else the one in which the first rows lie on the header's grid."""
    text = table.source.opening.partition("\n")[0]
    if match := re.search(r'\bUnit:\s*"*(\w+)', text):
        return unit_named(match[1])
    length = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?([^\W\d]*)"
    lengths = [re.findall(length, triple) for triple in re.findall(r"(?:Min|Max|Size):\s*\[([^\]]*)\]", text)]
    whole = [row[:3] for row in table.sample if len(row) >= 3 and all(map(numbers.is_number, row[:3]))]
    if not (lengths and whole):
        return ""
    rows = np.array([[numbers.number(cell.replace(",", ".")) for cell in row] for row in whole])
    if [len(triple) for triple in lengths] == [3, 3, 3]:
        units = [[unit_named(unit) or "m" for _, unit in triple] for triple in lengths]
        sizes = np.array([[METRES_PER_UNIT.get(unit, np.nan) for unit in triple] for triple in units])
        with np.errstate(all="ignore"):
            grid = np.array([[float(number) for number, _ in triple] for triple in lengths]) * sizes
            for unit in dict.fromkeys(["m", *units[0], *METRES_PER_UNIT]):
                if _lies_on(rows * METRES_PER_UNIT.get(unit, np.nan), *grid):
                    return unit
    raise table.source.error(
        "the rows do not lie on the header's grid in any unit; name theirs, as in --columns X=x_mm,Y=y_mm,Z=z_mm"
    )


def _lies_on(points: Floats, low: Floats, high: Floats, step: Floats) -> bool:
    """Whether the points are nodes of the grid, and not all crowded on one of them."""
    step = np.where((step > 0) & (high > low), step, max(np.abs([low, high]).max(), 1e-300))
    index = (points - low) / step
    nodes = np.rint(index)
    within = (nodes >= 0) & (nodes <= np.ceil((high - low) / step - ON_GRID)) & (np.abs(index - nodes) <= ON_GRID)
    return bool(within.all()) and len(np.unique(nodes, axis=0)) == len(np.unique(points, axis=0))


# ICGEM's grids have rows of longitude, geodetic latitude, any height, and the value, on a stated ellipsoid.
_ICGEM_LIMITS = {"lat": ("latlimit_south", "latlimit_north"), "lon": ("longlimit_west", "longlimit_east")}
ICGEM_ROUNDING = 5e-5  # of the rows' angles, in degrees


def read_icgem_grid(source: TextSource, names: Vocabulary, labels: Sequence[str]) -> Table:
    keys = IcgemHeader(source)
    if "max_degree" in keys and "grid_format" not in keys and "functional" not in keys:
        raise source.error("is an ICGEM model, not a table; give it with -m")
    if (layout := keys.word("grid_format", "long_lat_value")) not in ("long_lat_value", "long_lat_height_value"):
        raise source.error(f"grid_format {quote(layout)} is not supported; use long_lat_value or long_lat_height_value")
    columns = names.columns(labels) if labels else _icgem_columns(keys, names)
    table = _text(source, Header(columns, delimited.WHITESPACE, keys.length, names))
    gap = keys.number("gapvalue") if "gapvalue" in keys else np.nan

    def rows(wanted: Sequence[Column], as_text: Sequence[Column]) -> Iterator[Block]:
        for block in table.rows(wanted, as_text):
            for column, values in zip(wanted, block.values.T, strict=True):
                values[:] = np.where(values == gap, np.nan, _on_icgem_grid(keys, str(column.name), values))
            yield block

    name = keys.word("refsysname")
    shape = StatedShape(body=name if name in BODIES else None, unit="m")
    if "radiusrefpot" in keys and "flatrefpot" in keys:
        shape = ellipsoid(name, keys.metres("radiusrefpot"), keys.number("flatrefpot"))
    grid = Table(source, columns, table.sample, rows, shape=shape, shape_origin="the ICGEM header")
    grid = with_icgem_keys(grid, keys.texts)
    return _counted(grid, [int(keys.number("number_of_gridpoints"))]) if "number_of_gridpoints" in keys else grid


def _icgem_columns(keys: IcgemHeader, names: Vocabulary) -> list[Column]:
    """The rows give their number, on which `grid_format` can be wrong."""
    widths = Counter(len(row.split()) for row in sample_rows(keys.source.head_lines(), keys.length))
    count = max(widths.most_common(1)[0][0] - 2, 1) if widths else 1
    labels, functional = [word.lower() for word in keys.words("longitude")[1:]], keys.word("functional", "potential")
    if len(labels) != count:
        height = "h_over_geoid" if any("h_over_geoid" in line for line in keys.lines) else "height"
        if count > 2 or (count == 2 and height == "height" and height not in keys.word("grid_format")):
            raise keys.source.error(f"its header does not name its {count + 2} columns; name them with --columns")
        labels = [height, functional][-count:]
    others = [label for label in labels if not names.read(label)[0] in ("height", "height_ellipsoidal", "elevation")]  # noqa: E713
    value = functional if functional in others or not others else others[0]
    role = name if (name := names.read(functional)[0]) in GEODETIC else "potential"
    angle, unit = keys.word("long_lat_unit", "degree"), keys.word("unit", "" if role in GEODETIC else "m2/s2")
    headings = [
        f"{role} ({unit.replace('j', 'J')})" if one == value else one if one in others else f"{one} (m)"
        for one in labels
    ]
    return names.columns(["lon", "lat", *labels], [f"lon ({angle})", f"lat ({angle})", *headings])


def _on_icgem_grid(keys: IcgemHeader, name: str, values: Floats) -> Floats:
    """The rows give angles to four decimals, and the header gives the grid exactly."""
    if name not in _ICGEM_LIMITS or not all(key in keys for key in (*_ICGEM_LIMITS[name], "gridstep")):
        return values
    first, last, step = (keys.number(key) for key in (*_ICGEM_LIMITS[name], "gridstep"))
    if not (4 * ICGEM_ROUNDING < step <= 360 and max(abs(first), abs(last)) <= 720):
        return values
    if (steps := round((last - first) / step)) and abs((last - first) / steps - step) < ICGEM_ROUNDING:
        step = (last - first) / steps  # which has all its digits, however few `gridstep` was given
    with np.errstate(over="ignore", invalid="ignore"):
        exact = first + step * np.rint((values - first) / step)
        gap = np.abs(exact - values)
        return np.where((values == values.round(4)) & (gap > 1e-11) & (gap <= 1.01 * ICGEM_ROUNDING), exact, values)


def with_icgem_keys(table: Table, keys: dict[str, str]) -> Table:
    """The table with what ICGEM states of a grid, in a header or in netCDF's attributes. The `keys` are lower case."""
    functional, columns, why_unfit = keys.get("functional", "unnamed"), list(table.columns), ""
    implied: dict[str, object] = dict(icgem_header.tide_label(keys.get("tide_system", "")))
    height = icgem_header.metres(table.source, "height_over_ell", keys.get("height_over_ell", "0"))
    if "centrifugal term included" in functional:
        implied["omega"] = icgem_header.number(table.source, "omegarefpot", keys.get("omegarefpot"))
    if FIELDS.read(functional.split()[0])[0] not in GEODETIC:
        implied |= {"exterior": True} if height > 0 else {}
        for column in (one for one in columns if one.name == "potential" and not one.is_renamed):
            factor = named(column.unit or "m2 s-2").factor_to(named("m2 s-2"))
            columns[column.index] = replace(column, unit="m2 s-2", factor=factor or 1.0)
            why_unfit = "" if factor else f"the unit {quote(column.unit)} is not one of potential, such as m**2/s**2"
        if "potential" not in functional.split()[0] and not any(column.is_renamed for column in columns):
            why_unfit = (
                f"holds the functional {quote(functional.split()[0])}, which is not a potential; "
                "ask ICGEM's calculation service for potential_ell, geoid or height_anomaly_ell"
            )
    if any(column.name == "elevation" for column in columns):
        why_unfit = "its heights are above the geoid (h_over_geoid), not the ellipsoid; convert them"
    constants = {"height": (height, "m")} if height else {}
    return replace(table, columns=columns, constants=constants, implied=implied, why_unfit=why_unfit)
