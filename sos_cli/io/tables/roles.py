"""The one step that settles what each column of a table is, and its unit. A doubt is refused, with its `--columns`."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np

from sos_cli.arrays import Floats, Integers
from sos_cli.errors import RowError, SosError, quote, suggestion
from sos_cli.geometry import points
from sos_cli.geometry.coordinates import require_degrees
from sos_cli.geometry.points import ANGLES, LENGTHS, POSITIONS, CoordinateSystem
from sos_cli.geometry.projection import ACROSS, is_local, map_system
from sos_cli.io import numbers
from sos_cli.io.tables import delimited
from sos_cli.io.tables.comments import with_commented_units
from sos_cli.io.tables.names import (
    ANGLE,
    FIELD,
    FIELDS,
    IGNORED,
    LENGTH,
    MAP_REMEDY,
    SURVEYED,
    folded,
    is_called,
    looks_like,
    renaming,
    stem_of,
    unit_in,
)
from sos_cli.io.tables.reading import Reading
from sos_cli.io.tables.table import SAMPLE_ROWS, Block, Column, Table
from sos_cli.io.tables.values import WantedValues, value_columns
from sos_cli.missing import position_codes, refuse_codes, without_codes
from sos_cli.solve.conditions import is_component, is_value
from sos_cli.units import KNOWN_UNITS, METRES_PER_UNIT, is_among, is_logarithmic, unit_named

AGREEMENT = 1e-3  # of two ways to give a position, as a fraction of the distance
HIGHEST_GROUND = 1e4  # metres, with any aircraft that surveys it
# Axes that go by their initials, which tell them only together.
_INITIALS = {"nec": "N E C", "ned": "north east down", "neu": "north east up", "rtp": "r theta lon"}
_SHORT = re.compile(r"((?:sigma|σ)[ _]?)?(grad|[BEH])[_ ]?(?:NEC[_ ]?)?([necdurtp])(?![^\s(\[{_,/])", re.IGNORECASE)
_ELEMENTS = re.compile(r"[DIF]|(?i:(dec|inc)(l|lination)?)")  # of geomagnetism
_WRITTEN_BY_EVAL = re.compile(r"(\w+_)?error|\w+_(rate|imag)|circular_speed|tensor_\w+")
_WESTWARD = r"(?:positive|increasing)\W+(?:to the )?west\w*|west\w*\W+(?:(?:is |are )?positive|longitude(?!.*negative))"
_GEOCENTRIC = r"(?:geo|planeto)centric lat\w*|\blat\w*\W+(?:is |are )?(?:geo|planeto)centric"
# A comment that gives a coordinate in prose, with a number that is not 0.
_NOT_ZERO = r"[-+−]?[0.]*[1-9][\d.,]*"
_HEIGHT = r"(?:height|altitude|elevation|depth)"
_IN_PROSE = {
    "height": rf"\b{_HEIGHT}\b[^\d\n]{{0,24}}{_NOT_ZERO} ?(?:k?m|ft)\b|{_NOT_ZERO} ?(?:k?m|ft) (?:{_HEIGHT}|above)",
    "lon": rf"\b(?:lon|longitude|meridian)(?: of| is| ?=|:)? ?{_NOT_ZERO}",
    "y": rf"\by ?= ?{_NOT_ZERO}",
    "z": rf"\bz ?= ?{_NOT_ZERO}",
}


@dataclass(frozen=True, eq=False)
class Roles:
    """A table whose `columns` are settled. `positions` place a row, and the `spare` ones do so a second time."""

    table: Table
    reading: Reading
    columns: list[Column]
    system: CoordinateSystem
    meaning: dict[str, str]  # each position's name in that system
    positions: list[Column]
    spare: list[Column]
    values: dict[str, Column]  # by the keywords of `fit`, if the table is to be fitted

    def in_radians(self, column: Column) -> bool:
        return column.name in ANGLES and (column.unit == "rad" or (self.reading.radians and not column.unit))

    def blocks(self, extra: Sequence[Column] = (), as_text: Sequence[Column] = ()) -> Iterator[Block]:
        """The position columns, then the `extra` ones, then the spare ones. The rows can be read once."""
        wanted = [*self.positions, *extra, *self.spare]
        stored = [column for column in wanted if column.constant is None]
        extremes, block = np.full((2, len(self.positions)), np.nan), None
        for block, following in pairwise(chain(self.table.rows(stored, as_text), [None])):
            assert block
            for index, column in enumerate(wanted):
                if column.constant is not None:
                    block = block._replace(values=np.insert(block.values, index, column.constant, axis=1))
                values = block.values[:, index]
                if index < len(self.positions):
                    self._check_position(column, values, block.lines, extremes[:, index])
                elif is_value(column.name) or column in self.values.values():
                    values[:] = without_codes(values, self.reading.missing)
                if column.factor != 1:
                    values[:] = values * column.factor + 0.0
            if following is None and not self.reading.radians:  # the table is judged whole, before its last rows go
                ranges = zip(self.positions, *extremes, strict=True)
                with self.naming_lines(block.lines):
                    require_degrees(
                        {str(c.name): (low, high) for c, low, high in ranges if c.name in ANGLES and not c.unit}
                    )
            yield block
        if block is None:
            raise self.table.source.error("the table is empty: it has a header, but no rows")

    def _check_position(self, column: Column, values: Floats, lines: Integers, extremes: Floats) -> None:
        """Blanks the codes for missing and widens the `extremes`, both in place."""
        if codes := position_codes(str(column.name), self.reading.missing):
            values[:] = without_codes(values, codes)
        if column.name in ("height", "elevation", "lon"):
            with self.naming_lines(lines):
                refuse_codes(column.label, values, self.reading.missing)
        if column.name in ANGLES:
            extremes[:] = np.fmin.reduce(values, initial=extremes[0]), np.fmax.reduce(values, initial=extremes[1])

    @contextmanager
    def naming_lines(self, lines: Integers) -> Iterator[None]:
        """For work on these rows: a fault names the file, and the line if one row is at fault."""
        try:
            yield
        except RowError as fault:
            raise self.table.source.error(fault.reason, int(lines[fault.row])) from None
        except SosError as fault:
            if type(fault) is not SosError or str(fault).startswith(self.table.source.name):
                raise
            raise self.table.source.error(str(fault)) from None


def settle(table: Table, reading: Reading, wanted: WantedValues | None = None) -> Roles:
    """The roles of a table of points; or, with what is `wanted` of its values, of a table to fit."""
    if wanted and table.why_unfit:
        raise table.source.error(table.why_unfit)
    _check_renames(table, reading)
    columns = _spelt_out(table.columns)
    columns = _by_company(columns, with_values=bool(wanted))
    columns = _with_observatory_names(table, columns, with_values=bool(wanted))
    columns = _with_one_place(table, columns)
    columns = _with_one_height(table, columns, wanted)
    columns = [_with_unit(table, column) for column in with_commented_units(table, columns, FIELDS)]
    roles = _with_position(table, reading, columns)
    if wanted:
        others = [column for column in columns if column not in (*roles.positions, *roles.spare)]
        roles = replace(roles, values=value_columns(table, others, roles.system, wanted))
    _refuse_doubtful_positions(roles)
    _refuse_doubtful_meanings(roles)
    return roles


def _check_renames(table: Table, reading: Reading) -> None:
    labels = [column.label for column in table.columns if column.label]
    for old, new in reading.renames.items():
        if not any(is_called(label, old) for label in labels):
            raise table.source.error(f"--columns: no column is labelled {quote(old)}; {suggestion(old, labels)}")
        if not (FIELDS.read(new)[0] or _SHORT.match(new)):
            known = suggestion(
                stem_of(new), [*POSITIONS, "potential", "dVdn", *SURVEYED, "sigma", "line", "date", "Bx", "_"]
            )
            raise table.source.error(f"--columns: {quote(new)} is no name of a column; {known}")


def _spelt_out(columns: list[Column]) -> list[Column]:
    """`Be,Bn,Bu` as `B_east,B_north,B_up`. Alone, such a label could be anything: En is often a normal component."""
    matches, letters = [_SHORT.match(column.heading.strip()) for column in columns], defaultdict[str, set[str]](set)
    for match in filter(None, matches):
        letters[match[2].lower()].add(match[3].lower())

    def spelt(column: Column, match: re.Match[str]) -> Column:
        initials, letter = letters[match[2].lower()], match[3].lower()
        triples = [key for key in _INITIALS if initials <= set(key) and len(initials) > 1]
        triples = ["nec"] if "nec" in match[0].lower() and letter in "nec" else triples
        if len(triples) != 1 or letter == "r":
            return column
        axis = _INITIALS[triples[0]].split()[triples[0].index(letter)]
        name, unit = FIELDS.read(f"{'sigma_' if match[1] else ''}{match[2]}_{axis}{match.string[match.end() :]}")
        return replace(column, name=name, unit=column.unit or unit)

    return [spelt(column, match) if match else column for column, match in zip(columns, matches, strict=True)]


def _by_company(columns: list[Column], with_values: bool) -> list[Column]:
    """The labels whose meaning depends on the others: v, phi, H, GMT's z, and what our own commands write."""
    columns = [replace(one, name="lon", factor=-one.factor) if one.name == "lon_west" else one for one in columns]
    labels = [column.label for column in columns]
    for column in columns:  # the paper's v is nu; it is the potential if the position is complete without it
        if column.name == "potential" and re.match(r"v(?![a-zA-Z])", column.heading) and not _has_position(columns):
            columns[column.index] = replace(column, name="nu")
    for column in columns:
        name, names = column.name, {other.name for other in columns}
        if name == "phi":
            name = _meaning_of_phi(column, columns, with_values)
        elif name == "height" and _letter(column) == "H" and not column.is_renamed:
            name = _meaning_of_h(column, columns)
        elif (column.label == "W" and {"R", "nu", "s"} <= names) or (
            _WRITTEN_BY_EVAL.fullmatch(column.heading) and "potential" in labels
        ):
            name = IGNORED
        elif column.label.lower() == "elon" and "lon" not in names:
            name = "lon"  # east longitude, and not E's component
        elif (
            name == "z"
            and names & set(POSITIONS) == {"lon", "lat", "z"}
            and not any(map(is_value, names - {*SURVEYED}))
        ):
            name = None  # GMT calls a value z
        columns[column.index] = replace(column, name=name)
    return columns


def _meaning_of_phi(column: Column, columns: list[Column], with_values: bool) -> str | None:
    """Phi is a latitude to geodesists, and an azimuth or the potential to physicists."""
    names = {other.name for other in columns}
    if not _has_position(columns):
        return "lat"
    has_values = any(name is None or (is_value(name) and not name.startswith("grad")) for name in names)
    has_values |= sum(is_component(other.name) for other in columns) > 1 and not names & {"lon", "x"}
    if with_values and not has_values and column.unit not in ("deg", "rad"):
        return "potential"
    return None if names & {"lon", "x"} or column.unit not in KNOWN_UNITS else "lon"


def _meaning_of_h(column: Column, columns: list[Column]) -> str | None:
    """Beside another height, H is that over the geoid; among geomagnetism's elements, the horizontal intensity."""
    if any(other.name in ("height", "height_ellipsoidal") and _letter(other) != "H" for other in columns):
        return IGNORED
    is_field = is_among(column.unit, FIELD) if column.unit else _count_elements(columns) > 1
    return "horizontal" if is_field else "height"


def _letter(column: Column) -> str:
    """The X of `X (nT)` or `X_nT`."""
    return re.split(r"[(\[{,/]|(?<=^.)[\s_]", column.heading.strip())[0].strip()


def _count_elements(columns: list[Column]) -> int:
    return len({letter[0].upper() for letter in map(_letter, columns) if _ELEMENTS.fullmatch(letter)})


def _has_position(columns: list[Column]) -> bool:
    names = points.canonical_names({column.name for column in columns if column.name in POSITIONS}).values()
    return points.find_system(names) not in (None, points.IN_THE_PLANE) or map_system(None, names) is not None


def _with_observatory_names(table: Table, columns: list[Column], with_values: bool) -> list[Column]:
    """X, Y and Z beside a latitude and a longitude are B north, east and down, unless they are that same position."""
    by_name = {column.name: column for column in columns}
    axes = [by_name[name] for name in "xyz" if name in by_name and not by_name[name].is_renamed]
    if not (axes and "lon" in by_name and {"lat", "chi", "theta"} & set(by_name)):
        return columns
    is_stated = any(is_among(axis.unit, ("T", "T/s")) for axis in axes)
    has_values = any(is_value(column.name) and column.name != "intensity" for column in columns)
    is_open = not (any(axis.unit for axis in axes) or has_values or _are_on_map(table, axes))
    may_be = is_open and (with_values or all(axis.heading.isupper() for axis in axes))
    # Fewer than three need the company of other elements, as in H, D and Z.
    is_field = (
        _miss_longitude(table, axes[0], axes[1], by_name["lon"]) if len(axes) == 3 else _count_elements(columns) > 0
    )
    if not (is_stated or (may_be and is_field)):
        return columns
    names = dict(zip("xyz", _INITIALS["nec" if {"r", "R"} & set(by_name) else "ned"].split(), strict=True))
    is_sure = is_stated or with_values or _count_elements(columns) > 0  # else they may be a map's x, y and height

    def as_element(column: Column) -> Column:
        if column in axes:
            return replace(column, name=f"B_{names[str(column.name)]}" if is_sure else None)
        if match := re.fullmatch(r"(?:sigma|σ)([xyz])", folded(stem_of(column.heading))):
            return replace(column, name=f"sigma_B_{names[match[1]]}")
        is_intensity = column.name == "height" and _letter(column) == "H" and not (column.unit or column.is_renamed)
        return replace(column, name="horizontal") if is_intensity else column

    return list(map(as_element, columns))


def _are_on_map(table: Table, axes: list[Column]) -> bool:
    """Whether X or Y is larger than the Earth's field in nT, while any Z is no more than a height."""
    sizes = dict.fromkeys("xyz", 0.0)
    for axis in axes:
        with suppress(ValueError):
            sizes[str(axis.name)] = max(abs(numbers.number(cell, table.decimal)) for cell in table.cells_of(axis))
    return max(sizes["x"], sizes["y"]) > 1e5 and sizes["z"] < HIGHEST_GROUND


def _with_one_place(table: Table, columns: list[Column]) -> list[Column]:
    """A latitude and a longitude win over a map's axes, whose z is then the height if there is no other.

    In a flat frame, which has no latitude, the map's axes win. An easting and a northing win over x and y.
    """
    by_name = {column.name: column for column in columns}
    has_eastings, has_xy = ({first, second} <= set(by_name) for first, second in (ACROSS[:2], ACROSS[2:]))
    changes: dict[str | None, str] = dict.fromkeys("xy", IGNORED) if has_eastings and has_xy else {}
    if {"lat", "lon"} <= set(by_name) and (has_eastings or has_xy):
        if is_local(table.crs):
            changes |= dict.fromkeys(("lat", "lon"), IGNORED)
        elif has_xy and not _miss_longitude(table, by_name["x"], by_name["y"], by_name["lon"]):  # from the centre
            changes = dict.fromkeys(ACROSS[:2], IGNORED)
        else:
            has_height = bool({"height", "height_ellipsoidal", "elevation"} & set(by_name))
            changes = {**dict.fromkeys(ACROSS, IGNORED), "z": IGNORED if has_height else "height"}
    return [replace(column, name=changes.get(column.name, column.name)) for column in columns]


def _miss_longitude(table: Table, x: Column, y: Column, lon: Column) -> bool:
    """Whether x and y mostly point another way, whichever unit the longitude is in."""
    known = []
    for row in table.sample:
        with suppress(ValueError, IndexError):
            across = complex(*(numbers.number(row[axis.index], table.decimal) for axis in (x, y)))
            known.append((across, lon.factor * delimited.degrees(row[lon.index], table.decimal, is_longitude=True)))
    places, angle = np.reshape(known, (-1, 2)).T
    with np.errstate(all="ignore"):
        gaps = [np.abs(places / np.abs(places) - np.exp(1j * turn)) for turn in (angle * np.pi / 180, angle)]
    return not known or all(np.count_nonzero(gap > AGREEMENT) > np.count_nonzero(gap <= AGREEMENT) for gap in gaps)


def _with_one_height(table: Table, columns: list[Column], wanted: WantedValues | None) -> list[Column]:
    """A column called `height` is preferred to one that names the ellipsoid, and either to one above sea level.

    In a table to fit, those two are the value if they are picked, or if nothing else could be.
    """
    is_named = [one for one in columns if one.name in ("height_ellipsoidal", "elevation")]
    has_other_values = any(is_value(one.name) or (one.name is None and table.is_numeric(one)) for one in columns)
    lengths = [one for one in columns if one.name in LENGTHS and one.name not in ACROSS and one not in is_named]
    is_clear = not any(one.name == "height" and folded(_letter(one)).startswith("alt") for one in lengths)

    def role(column: Column) -> str | None:
        is_picked = wanted and wanted.value and is_called(column.label, wanted.value)
        if is_picked or (wanted and not has_other_values and not column.is_renamed):
            return None
        if column.name == "height_ellipsoidal":
            return IGNORED if lengths and is_clear and not column.is_renamed else "height"
        has_better = lengths or any(other.name == "height_ellipsoidal" for other in is_named)
        return IGNORED if has_better and not column.is_renamed else "elevation"

    return [replace(column, name=role(column)) if column in is_named else column for column in columns]


def _with_unit(table: Table, column: Column) -> Column:
    if column.name in ANGLES:
        if column.unit not in ("", "deg", "rad"):
            raise table.source.error(
                f"column {quote(column.label)} is in {quote(column.unit)}; angles must be in deg or rad, "
                f"as {renaming(column, f'{column.name}_deg')} would say"
            )
        return replace(column, unit="deg") if any(map(delimited.is_marked, table.cells_of(column))) else column
    if column.name in LENGTHS and is_logarithmic(column.unit):
        raise table.source.error(f"column {quote(column.label)} is logarithmic; give the lengths themselves")
    if column.name in LENGTHS and not column.unit:
        is_maps = column.name in (ACROSS if table.crs else ACROSS[:2])  # whose unit is not the spheroid's
        return replace(column, unit=table.length_unit or ("" if is_maps else table.shape.known_unit or ""))
    return column


def _with_position(table: Table, reading: Reading, columns: list[Column]) -> Roles:
    """The roles of the position columns, with any coordinate that the columns lack and the file states once."""
    named = [column for column in columns if column.name in POSITIONS]
    names = [str(column.name) for column in named]
    if repeated := [column for column in named if names.count(str(column.name)) > 1]:
        labels = " and ".join(quote(column.label) for column in repeated)
        raise table.source.error(f"columns {labels} mean the same; keep one, as {renaming(repeated[0], '_')} does")
    try:
        is_said = any(column.name == "lat" and "geodetic" in column.heading.lower() for column in named)
        meaning = points.canonical_names(names, reading.latitude or ("geodetic" if is_said else None))
        system = map_system(table.crs, names) if table.crs or "easting" in names else None
        system = system or points.find_system(meaning.values()) or map_system(None, names) or points.exact_system(names)
        if len(system.names) == 1 and set(meaning.values()) & set(LENGTHS):
            points.exact_system(list(meaning.values()))
    except SosError as fault:
        is_map = any(looks_like(column, "projection") for column in columns)
        remedy = MAP_REMEDY if is_map else "Name the columns with --columns"
        raise table.source.error(f"{fault}. {remedy}") from None
    used = {*system.names, *(() if system.cartesian else ("lon",))}
    positions = [column for column in named if meaning[str(column.name)] in used]
    roles = Roles(table, reading, columns, system, meaning, positions, [c for c in named if c not in positions], {})
    for name in _left_out(roles):
        if (value := table.constants.get(name, (0, ""))[0]) != 0:
            constant = Column(len(columns), name, name, table.constants[name][1], name, constant=value)
            return _with_position(table, reading, [*columns, _with_unit(table, constant)])
    return roles


def _left_out(roles: Roles) -> list[str]:
    """The coordinates that count as 0."""
    system = roles.system
    if system.is_map:
        return [] if len(system.names) == 3 else ["height", "z"]
    optional = ["y"] if system.cartesian else ["height", "lon"] if system.on_surface else ["lon"]
    optional += ["z"] if system is points.IN_THE_PLANE else []
    return [name for name in optional if name not in roles.meaning]


def _refuse_doubtful_positions(roles: Roles) -> None:
    """An unread column or a comment may hold a coordinate that is left out, or a part or the sign of another."""
    table, source = roles.table, roles.table.source
    unread = [column for column in roles.columns if column.name is None and column.index not in _indices(roles)]
    prose = "\n".join(table.comments)
    for name in _left_out(roles):
        for column in unread:
            if table.cells_of(column) and _may_hold(table, column, name):
                raise source.error(
                    f"no column gives the {name}, but {quote(column.label)} looks as if it might. "
                    f"Say whether it does, with {renaming(column, *_readings(column, name), '_')}"
                )
        if name not in table.constants and (said := re.search(_IN_PROSE[name], prose, re.IGNORECASE)):
            raise source.error(
                f"no column gives the {name}, but a comment says {quote(said[0])}. Add that column, or a comment "
                f"such as `# {name}: 0`, which may have a unit"
            )
    for angle in (column for column in roles.positions if column.name in ("lat", "chi", "lon")):
        is_lon = angle.name == "lon"
        for column in unread:
            letters, (plus, minus) = {cell.upper() for cell in table.cells_of(column)}, "EW" if is_lon else "NS"
            may_turn = len(table.sample) >= SAMPLE_ROWS and column.index == angle.index + 1  # past the first rows
            is_hemisphere = letters and letters <= {plus, minus} and (minus in letters or may_turn)
            is_minutes = re.fullmatch(f"{angle.label[:3].lower()}[a-z]*min(ute)?s?", folded(stem_of(column.label)))
            if is_hemisphere or (is_minutes and not any("max" in other.label.lower() for other in unread)):
                raise source.error(
                    f"column {quote(column.label)} seems to hold the {'minutes' if is_minutes else 'hemisphere'} of "
                    f"{quote(angle.label)}. Write each angle in one cell, as 51:28:38S; or give {renaming(column, '_')}"
                )
        if is_lon and angle.factor > 0 and not angle.is_renamed and (said := re.search(f"(?i){_WESTWARD}", prose)):
            raise source.error(
                f"a longitude is positive east, but a comment says {quote(said[0])}. "
                f"Say which way it runs, with {renaming(angle, 'lon_west', 'lon')}"
            )


def _refuse_doubtful_meanings(roles: Roles) -> None:
    """A column of its own may give the unit of a length, and a comment the kind of latitude."""
    table = roles.table
    for bare in (column for column in roles.positions if column.name in LENGTHS and not column.unit):
        for column in roles.columns:
            units = sorted({unit_named(cell) for cell in table.cells_of(column)})
            if column.name is None and "unit" in column.label.lower() and units and set(units) <= set(METRES_PER_UNIT):
                raise table.source.error(
                    f"column {quote(column.label)} seems to give the unit of {quote(bare.label)}. Use one unit, and "
                    f"name it, as in {renaming(bare, f'{bare.name}_{units[0]}')}; or give {renaming(column, '_')}"
                )
    is_open = roles.meaning.get("lat") == "lat" and not roles.reading.latitude
    if is_open and (said := re.search(f"(?i){_GEOCENTRIC}", "\n".join(table.comments))):
        raise table.source.error(f"a comment says {quote(said[0])}; give --latitude geocentric or --latitude geodetic")


def _readings(column: Column, name: str) -> tuple[str, ...]:
    """What a column that looks like this coordinate may be called. A minus turns its sign."""
    if name == "height":
        return ("-height", "-elevation") if "depth" in column.label.lower() else ("height", "elevation")
    return ("lon", "lon_west") if name == "lon" else (name,)


def _indices(roles: Roles) -> set[int]:
    return {column.index for column in roles.values.values()}


def _may_hold(table: Table, column: Column, name: str) -> bool:
    """Whether a column's label or unit suggests this coordinate. On a grid, GMT calls any value z."""
    unit = column.unit or unit_in(column.label)
    if not (table.is_numeric(column) or all(map(delimited.is_angle, table.cells_of(column)))):
        return False
    if column.is_gridded:
        return looks_like(column, name) and (column.label != "z" or is_among(unit, LENGTH))
    is_error = re.search(r"(?i)err|sigma|std|misfit|resid|accura|deflection|decl|incl|^[DI]\b", column.label)
    return looks_like(column, name) or (is_among(unit, ANGLE if name == "lon" else LENGTH) and not is_error)
