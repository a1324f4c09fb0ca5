"""What a column's label means: its name in the interface, and its unit."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from sos_cli.geometry.systems import ANGLES
from sos_cli.io.tables.unit_kinds import ANGLE, FIELD, LENGTH, POTENTIAL, is_among, kinds_of
from sos_cli.solve.observations.conditions import (
    CAPITAL_AXES,
    DIRECTION,
    component_name,
    is_sigma,
    is_value,
)
from sos_cli.units import unit_named

IGNORED = "ignored"  # numeric, but never the potential

_ALIASES = {
    "nu": "nu ν parametriclatitude parametriclat reducedlatitude",
    "lat": "lat latitude geodeticlatitude geodeticlat planetographiclatitude",
    "chi": "chi χ geocentriclatitude geocentriclat planetocentriclatitude",
    "theta": "theta θ colatitude colat polarangle",
    "lon": "lon long lng longitude lambda λ azimuth eastlongitude "
    "geodeticlongitude geocentriclongitude planetocentriclongitude",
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
    "gravity_disturbance": "gravitydisturbance",
    "gravity_anomaly": "gravityanomaly",
    "geoid_height": "geoidheight geoid geoidundulation",
    "height_anomaly": "heightanomaly heightanomalyell",
    "sigma": "sigma σ std stddev stdev sd uncertainty standarddeviation sigmav",
    **{name: f"dir{name[-1]} direction{name[-1]}" for name in DIRECTION},
    IGNORED: "index id no row unnamed0 pointid arclength hr hnu hlon jacobian fs fc",
}
_NAME_OF = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}

# As `folded` leaves them. Of several that a table has, the first counts.
YEARS = ("decimalyear", "decyear", "dyear", "year")
TIMES = ("datetime", "dateandtime", "timestamp", "date", "time", "utc", "epoch", "mjd2000", "mjd", *YEARS)

_BRACKETED = re.compile(r"([^(\[{]*)[(\[{](.*)[)\]}]\s*(?:@.*)?", re.DOTALL)
_BEFORE_UNIT = re.compile(r"_|\s*/\s*|,\s*|\s+in\s+|\s+|(?=°)")
_OWN_SIGMA = re.compile(r"(?:sigma|σ)[ _]?(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    name: str | None
    unit: str = ""
    plain_label: str = ""  # without an exporter's wrapping, if it has any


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
    return kinds_of(name) + (POTENTIAL if is_measured(name) else LENGTH + ANGLE) + FIELD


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
    """Also as COMSOL, ParaView and Maxwell label them: `mf.Bx`, `B:0`, `B_0`, and `B_Vector x` or `<Bx,By,Bz> x`."""
    plain = re.sub(r"^\w+\.|(?<=grad)ient|_?vector|^<(?=.x,)|x,.y,.z>", "", text.strip(), flags=re.IGNORECASE)
    plain = re.sub(r"[:_]([012])$", lambda index: "xyz"[int(index[1])], plain)
    is_capital = plain[-2:-1] == "_" and plain[-1] in CAPITAL_AXES
    return component_name(folded(plain[:-2]) + plain[-2:] if is_capital else folded(plain))


def is_measured(name: str | None) -> bool:
    return is_value(name) or is_sigma(name) or name in DIRECTION


def is_angle(column: Column) -> bool:
    return column.name in ANGLES


def is_time(column: Column) -> bool:
    """Also as `Survey date` or `obs_date` is, and a count such as `days since 2000-01-01`."""
    return time_stem(column) in TIMES or " since " in column.unit or bool(re.search(r"(?i)[ _]date$", column.label))


def time_stem(column: Column) -> str:
    return re.sub(r"(?<=.)utc$", "", folded(re.split(r"[(\[]", column.label)[0]))
