"""Labels whose meaning depends on the company that they keep: v, phi, H, X and Bn."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sos_cli.geometry.systems import IN_THE_PLANE, POSITIONS, canonical_names, find_system
from sos_cli.io import numbers
from sos_cli.io.tables import angles
from sos_cli.io.tables.labels import IGNORED, Column, folded, read_label
from sos_cli.io.tables.unit_kinds import FIELD, is_among
from sos_cli.solve.observations.conditions import is_component, is_value
from sos_cli.units import KNOWN_UNITS

AGREEMENT = 1e-3  # of two ways to give a position, as a fraction of the distance

# Axes that go by their initials, which tell them only together.
_INITIALS = {
    "nec": ("N", "E", "C"),
    "ned": ("north", "east", "down"),
    "neu": ("north", "east", "up"),
    "rtp": ("r", "theta", "lon"),
}
_SHORT = re.compile(r"((?:sigma|σ)[ _]?)?(grad|[BEH])[_ ]?(?:NEC[_ ]?)?([necdurtp])(?![^\s(\[{_,/])", re.IGNORECASE)
_ELEMENTS = (("D", "dec", "decl", "declination"), ("I", "inc", "incl", "inclination"), ("F",))  # of geomagnetism
_WRITTEN_BY_EVAL = re.compile(r"(\w+_)?error|\w+_rate|circular_speed|tensor_\w+")


def read_labels(labels: list[str], with_values: bool, own_names: Mapping[str, str]) -> list[Column]:
    """The columns of a header. `own_names` are those that a dialect gives to some labels, as `folded` leaves them."""
    columns = []
    for index, (label, spelt) in enumerate(zip(labels, _spelt_out(labels), strict=True)):
        name, unit = read_label(spelt) if label.strip("_- ") else (IGNORED, "")
        if (stem := folded(re.split(r"[(\[]", label)[0])) in own_names:
            name = own_names[stem]
        if name == "r" and label.strip().startswith("R"):
            name = "R"
        columns.append(Column(index, label, name, unit))

    def rename(column: Column, name: str | None) -> None:
        columns[column.index] = replace(column, name=name)

    # The paper's v is nu. It is the potential if the position is complete without it.
    for column in columns:
        is_v = column.name == "potential" and re.match(r"v(?![a-zA-Z])", column.label)
        if is_v and not _has_position(columns):
            rename(column, "nu")
    for column in columns:
        if column.name == "phi":
            rename(column, _meaning_of_phi(column, columns, with_values))
        elif column.name == "height" and _stem(column) == "H":
            rename(column, _meaning_of_h(column, columns))
        elif column.label == "W" and {"R", "nu", "s"} <= {other.name for other in columns}:
            rename(column, IGNORED)  # as `sos convert` writes it
        elif _WRITTEN_BY_EVAL.fullmatch(column.label) and "potential" in labels:
            rename(column, IGNORED)
    return columns


def with_observatory_names(
    columns: list[Column], rows: Sequence[list[str]], decimal: str | None, with_values: bool
) -> list[Column]:
    """X, Y and Z beside a latitude and a longitude are B north, east and down, unless they are that same position."""
    by_name = {column.name: column for column in columns}
    axes = [by_name[name] for name in "xyz" if name in by_name]
    if not (axes and "lon" in by_name and {"lat", "chi", "theta"} & set(by_name)):
        return columns
    is_stated = any(is_among(axis.unit, ("T", "T/s")) for axis in axes)
    is_open = not any(axis.unit for axis in axes) and not any(is_value(column.name) for column in columns)
    may_be = is_open and (with_values or all(axis.label.isupper() for axis in axes))
    # Fewer than three need the company of other elements, as in H, D and Z.
    if not is_stated and not (
        may_be
        and (_miss_longitude(axes, by_name["lon"], rows, decimal) if len(axes) == 3 else _elements_among(columns))
    ):
        return columns
    names = dict(zip("xyz", _INITIALS["nec" if {"r", "R"} & set(by_name) else "ned"], strict=True))

    def renamed(column: Column) -> Column:
        if column in axes:  # among points they may yet be a map's x, y and height, so they are named as unread
            return replace(column, name=f"B_{names[str(column.name)]}" if is_stated or with_values else None)
        if match := re.fullmatch(r"(?:sigma|σ)([xyz])", folded(_stem(column))):
            return replace(column, name=f"sigma_B_{names[match[1]]}")
        is_intensity = column.name == "height" and _stem(column) == "H" and not column.unit
        return replace(column, name=None) if is_intensity else column

    return [renamed(column) for column in columns]


def with_gmt_value(columns: list[Column]) -> list[Column]:
    """GMT calls a value z. Beside a longitude and a latitude alone it is no position, unless other values are named."""
    names = {column.name for column in columns}
    if names & set(POSITIONS) != {"lon", "lat", "z"} or any(map(is_value, names)):
        return columns
    return [replace(column, name=None) if column.name == "z" else column for column in columns]


def _miss_longitude(axes: list[Column], lon: Column, rows: Sequence[list[str]], decimal: str | None) -> bool:
    """Whether x and y mostly point another way, whichever unit the longitude is in."""
    known = []
    for row in rows:
        with suppress(ValueError, IndexError):
            x, y = (numbers.number(row[axis.index], decimal) for axis in axes[:2])
            known.append([x, y, angles.degrees(row[lon.index], decimal, is_longitude=True)])
    xs, ys, angle = np.reshape(known, (-1, 3)).T
    with np.errstate(all="ignore"):
        gaps = [np.abs((xs + 1j * ys) / np.hypot(xs, ys) - np.exp(1j * turn)) for turn in (np.radians(angle), angle)]
    return not rows or all(np.count_nonzero(gap > AGREEMENT) > np.count_nonzero(gap <= AGREEMENT) for gap in gaps)


def _spelt_out(labels: list[str]) -> list[str]:
    """`Be,Bn,Bu` as `B_east,B_north,B_up`. Alone, such a label could be anything: En is often a normal component."""
    matches, letters = [_SHORT.match(label.strip()) for label in labels], defaultdict[str, set[str]](set)
    for match in filter(None, matches):
        letters[match[2].lower()].add(match[3].lower())

    def spelt(label: str, match: re.Match[str] | None) -> str:
        if not match:
            return label
        own = letters[match[2].lower()]
        triples = [key for key in _INITIALS if own <= set(key) and len(own) > 1]
        triples = ["nec"] if "nec" in match[0].lower() and match[3].lower() in "nec" else triples
        if len(triples) != 1 or match[3] in "rR":
            return label
        axis = _INITIALS[triples[0]][triples[0].index(match[3].lower())]
        return f"{'sigma_' * bool(match[1])}{match[2]}_{axis}{label.strip()[match.end() :]}"

    return list(map(spelt, labels, matches))


def _meaning_of_phi(column: Column, columns: list[Column], with_values: bool) -> str | None:
    """Phi is a latitude to geodesists, and an azimuth or the potential to physicists."""
    names = {other.name for other in columns}
    if not _has_position(columns):
        return "lat"
    other_value = any(name is None or (is_value(name) and not name.startswith("grad")) for name in names)
    other_value |= sum(map(is_component, (other.name for other in columns))) > 1 and not names & {"lon", "x"}
    if with_values and not other_value and column.unit not in ("deg", "rad"):
        return "potential"
    return None if names & {"lon", "x"} or column.unit not in KNOWN_UNITS else "lon"


def _meaning_of_h(column: Column, columns: list[Column]) -> str | None:
    """Beside another height it is that over the geoid; among geomagnetism's elements, the horizontal intensity."""
    if any(other.name == "height" and _stem(other) != "H" for other in columns):
        return IGNORED
    is_field = is_among(column.unit, FIELD) if column.unit else _elements_among(columns) > 1
    return None if is_field else "height"


def _elements_among(columns: list[Column]) -> int:
    stems = {stem if len(stem) == 1 else stem.lower() for stem in map(_stem, columns)}
    return sum(bool(stems.intersection(spellings)) for spellings in _ELEMENTS)


def _stem(column: Column) -> str:
    return re.split(r"[(\[{,/]|(?<=^.)[\s_]", column.label.strip())[0].strip()


def _has_position(columns: list[Column]) -> bool:
    names = canonical_names({c.name for c in columns if c.name in POSITIONS}).values()
    return find_system(names) not in (None, IN_THE_PLANE)
