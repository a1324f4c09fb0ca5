"""What a column's label means: its name in the interface, and its unit."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import islice

from sos_cli.geometry.systems import ANGLES, POSITIONS, canonical_names, find_system
from sos_cli.io.tables.unit_kinds import ANGLE, FIELD, LENGTH, POTENTIAL, is_among, kinds_of
from sos_cli.solve.observations.conditions import DIRECTION, component_name, is_component, is_sigma, is_value
from sos_cli.units import KNOWN_UNITS, unit_named

IGNORED = "ignored"  # numeric, but never the potential

_ALIASES = {
    "nu": "nu ν parametriclatitude parametriclat reducedlatitude",
    "lat": "lat latitude geodeticlatitude geodeticlat",
    "chi": "chi χ geocentriclatitude geocentriclat",
    "theta": "theta θ colatitude colat polarangle",
    "lon": "lon long lng longitude lambda λ azimuth",
    "phi": "phi φ",
    "s": "s",
    "x": "x",
    "y": "y",
    "z": "z",
    "rho": "rho ρ",
    "r": "r radius",
    "height": "height h alt altitude ellipsoidalheight hoverell",
    "potential": "potential v value values voltage electricpotential gravitationalpotential potentialell",
    "dVdn": "dvdn ∂v∂n normalderivative",
    "sigma": "sigma σ std stddev stdev sd uncertainty standarddeviation sigmav",
    **{name: f"dir{name[-1]} direction{name[-1]}" for name in DIRECTION},
    IGNORED: "index id no row unnamed0 pointid arclength hr hnu hlon jacobian fs fc",
}
_NAME_OF = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}

_BRACKETED = re.compile(r"([^(\[{]*)[(\[{](.*)[)\]}]\s*(?:@.*)?", re.DOTALL)
_BEFORE_UNIT = re.compile(r"_|\s*/\s*|,\s*|\s+in\s+|\s+|(?=°)")
_OWN_SIGMA = re.compile(r"(?:sigma|σ)[ _]?(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    name: str | None
    unit: str = ""


def read_label(label: str) -> tuple[str | None, str]:
    """(name, unit) of a label such as `Latitude [deg]`, `nu_rad` or `V (V)`."""
    label = " ".join(label[:200].split())
    if name := _name(label):
        return name, ""
    if match := _BRACKETED.fullmatch(label):
        kind_of_latitude = _name(match[2] + match[1]) if _name(match[1]) == "lat" else None
        return (kind_of_latitude, "") if kind_of_latitude else (_name(match[1]), unit_named(match[2]))
    if (match := re.fullmatch(r"(lat\w*?)[ _]n|(lon\w*?)[ _]e", label, re.IGNORECASE)) and (
        name := _name(match[1] or match[2])
    ):
        return name, "deg"
    return with_suffixed_unit(label, _name, _suitable)


def with_suffixed_unit(
    label: str, name_of: Callable[[str], str | None], suitable: Callable[[str], tuple[str, ...]]
) -> tuple[str | None, str]:
    """Without brackets a word may be anything, as in `V_min`, so it must be of a `suitable` kind, the likeliest first.

    An underscore may stand for a slash: `dVdn_V_m`.
    """
    for gap in islice(_BEFORE_UNIT.finditer(label), 8):
        if name := name_of(label[: gap.start()]):
            text = label[gap.end() :]
            readings = (unit_named(text), text.replace("_", " "), "/".join(text.rsplit("_", 1)))
            suited = (unit for kind in suitable(name) for unit in readings if is_among(unit, (kind,)))
            if unit := next(suited, ""):
                return name, unit
    return None, ""


def _suitable(name: str) -> tuple[str, ...]:
    """One that is wrong for the column is still read, to be refused or doubted by name."""
    return kinds_of(name) + (POTENTIAL + FIELD if is_measured(name) else LENGTH + ANGLE)


def read_labels(labels: list[str], with_values: bool, own_names: Mapping[str, str]) -> list[Column]:
    """The columns of a header, where a few names depend on their neighbours.

    `own_names` are those that a dialect gives to some labels, as `folded` leaves them.
    """
    columns = []
    for index, label in enumerate(labels):
        name, unit = read_label(label) if label.strip("_- ") else (IGNORED, "")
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
        elif column.label == "W" and {"R", "nu", "s"} <= {other.name for other in columns}:
            rename(column, IGNORED)  # as `sos convert` writes it
    return columns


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


def _has_position(columns: list[Column]) -> bool:
    return find_system(canonical_names({c.name for c in columns if c.name in POSITIONS}).values()) is not None


def folded(text: str) -> str:
    """A label without its case, spaces and punctuation."""
    return re.sub(r"[\s_:/\"'\\$\ufeff\u200b-]", "", unicodedata.normalize("NFKC", text).lower())


def _name(text: str) -> str | None:
    name = _NAME_OF.get(folded(text))
    if name and not (name == IGNORED and text.strip().startswith("H")):  # `sos convert` writes h_R, which is not H_R
        return name
    if match := _OWN_SIGMA.fullmatch(text.strip()):
        stem = _NAME_OF.get(folded(match[1])) or _component(match[1])
        return f"sigma_{stem}" if is_value(stem) else None
    return _component(text) or name


def _component(text: str) -> str | None:
    """Also as COMSOL, ParaView and Maxwell label them: `mf.Bx`, `B:0`, and `B_Vector x` or `<Bx,By,Bz> x`."""
    plain = re.sub(r"^\w+\.|(?<=grad)ient|_?vector|^<(?=.x,)|x,.y,.z>", "", text.strip(), flags=re.IGNORECASE)
    plain = re.sub(r":([012])$", lambda index: "xyz"[int(index[1])], plain)
    return component_name(folded(plain)[:-1] + "_R" if plain.endswith("_R") else folded(plain))


def is_measured(name: str | None) -> bool:
    return is_value(name) or is_sigma(name) or name in DIRECTION


def is_angle(column: Column) -> bool:
    return column.name in ANGLES
