"""The one table of columns' names, and how a label is read by it: as a role, and a unit."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from sos_cli.geometry.points import POSITIONS
from sos_cli.io.tables.table import Column
from sos_cli.solve.conditions import CAPITAL_AXES, DIRECTION, component_name, is_sigma, is_value
from sos_cli.units import is_among, unit_named

# One unit of each kind.
LENGTH, ANGLE = ("m",), ("rad",)
POTENTIAL = ("V", "m2 s-2", "T m")
FIELD = ("V/m", "m s-2", "T", "A/m")


class Role(NamedTuple):
    """The `spellings` are patterns for a `folded` label, parted by spaces. `units` are those that suit the role."""

    spellings: str
    units: tuple[str, ...] = ()


def _height_over(datum: str) -> str:
    return (
        f"(height|alt|altitude|hgt|ht|h|elevation|elev)(above|over)?({datum}) ({datum})(height|alt|altitude|hgt|ht|h)"
    )


IGNORED = "ignored"  # it may hold numbers, but is neither a position nor a value
ROLES = {
    "nu": Role("nu ν parametriclat(itude)? reducedlatitude", ANGLE),
    "lat": Role("(geodetic|planetographic)?lat(itude)?", ANGLE),
    "chi": Role("chi χ (geo|planeto)centriclat(itude)?", ANGLE),
    "theta": Role("theta θ colat(itude)? polarangle", ANGLE),
    "lon": Role("lng lambda λ azimuth (east|geodetic|geocentric|planetocentric)?lon(g|gitude)?", ANGLE),
    "s": Role("s"),
    **{name: Role(name, LENGTH) for name in "xyz"},
    "easting": Role("(utm)?eastings? utm(e|east|x) (e|x)utm", LENGTH),
    "northing": Role("(utm)?northings? utm(n|north|y) (n|y)utm", LENGTH),
    "rho": Role("rho ρ", LENGTH),
    "r": Role("r radius", LENGTH),
    "height": Role("height h alt altitude", LENGTH),
    "elevation": Role(
        "elev(ation)? (height|h)(above|over)geoid " + _height_over("orthometric|(mean)?sealevel|a?msl|asl"), LENGTH
    ),
    "potential": Role("v values? voltage (electric|gravitational)?potential potentialell", POTENTIAL),
    "dVdn": Role("dvdn ∂v∂n normalderivative", FIELD),
    "gravity_disturbance": Role("gravitydisturbance", ("mGal",)),
    "gravity_anomaly": Role("gravityanomaly freeair(gravity)?(anomaly)? faa", ("mGal",)),
    "geoid_height": Role("geoid(height|undulation)?", LENGTH),
    "height_anomaly": Role("heightanomaly(ell)?", LENGTH),
    "total_field_anomaly": Role(
        "tfa tmi tma δ[tf] delta[tf] total(magnetic)?(field|intensity)anomaly totalmagneticintensity", ("T",)
    ),
    "intensity": Role("(total)?intensity total(magnetic)?field", ("T",)),
    "gravity": Role("grav(ity)? gobs (obs|observed|abs|absolute)grav(ity)? grav(ity)?obs(erved)?", ("mGal",)),
    "anomaly": Role("anomaly", ("mGal", "T")),
    "line": Role("(flight|flt|survey)?line(no|num|number|id|name)?[.#]?"),
    "sigma": Role("sigmav? σ std stddev stdev sd uncertainty standarddeviation"),
    **{name: Role(f"dir(ection)?{name[-1]}") for name in DIRECTION},
    "time": Role("(date(and)?time|timestamp|date|time|utc|epoch|mjd(2000)?|jd|yr|(dec|decimal|d)?year)(utc)?", ("s",)),
    "month": Role("month mon mo"),
    "day": Role("day"),
    "doy": Role("doy dayofyear"),
    IGNORED: Role("index id no row unnamed0 pointid arclength jacobian fs fc vtkoriginalpointids pointsmagnitude"),
    # `roles.settle` turns each of these into one of the above.
    "phi": Role("phi φ", ANGLE),
    "lon_west": Role("w(est)?(lon|longitude) lon(gitude)?w(est)?", ANGLE),
    "height_ellipsoidal": Role("hae " + _height_over("geometric|geodetic|ell(ipsoid(al)?)?|gps|gnss|wgs84"), LENGTH),
    "disturbing_potential": Role("(disturbing|anomalous)potential", POTENTIAL),
}
# A survey's values. Each is fitted alone.
SURVEYED = ("total_field_anomaly", "intensity", "gravity", "anomaly")
# What a column that has no role may still be. These are searched for in a label's words.
LOOKALIKES = {
    "lon": r"lo?ng|lon|lambda|azim|phi|east|west",
    "height": r"h[ei]+g[ht]+|\bhg?t\b|alt\d?\b|altit|altur|elev|depth|level|h(ö|oe?)he|ellh|[ah]msl|msl\b|a[gs]l\b"
    r"|upward|ortho|topo|radi(us|al)|dist(ance)?\b|\b[hzr]\d?\b",
    "y": r"\by\d?\b|^y(pos|coord)|(pos|coord)y$",
    "z": r"\bz(ed|\d)?\b|^z(pos|coord)|(pos|coord)z$|height",
    "time": r"date|time|year|\byr|epoch|\bday\b|\bm?jd\b|utc|when|\bstep\b|^t$",
    "projection": r"easting|northing|\butm|projection [xy]|grid lon",
}
MAP_REMEDY = "Name its projected coordinates easting and northing, with --columns, and their system with --crs"
# Values by what they are, for a label without its unit. A field's size is not harmonic.
SIZE = re.compile(
    r"[BEFHg]|(?i:(\w+\.)?(\|.+\||(norm|mag|abs)_?[beh]"
    r"|[beh]_?(norm|mag|abs|mod|tot|total|rms|h|hor\w*))"
    r"|abs|norm|mag|sqrt|(dec|inc)(l|lination)?"
    r"|(?!.*potential).*(magnitude|\bnorm|strength|intensity|gravity|gravitation|acceleration).*)"
)
_ANOMALY = re.compile(r"(?!.*(potential|err|sigma|σ|std|uncert)).*(anom|disturbance|bouguer).*")

_BRACKETED = re.compile(r"([^(\[{]*)[(\[{](.*)[)\]}]\s*(?:@.*)?", re.DOTALL)
_BEFORE_UNIT = re.compile(r"_|\s*/\s*|,\s*|\s+in\s+|\s+|(?=°)")
_OWN_SIGMA = re.compile(r"(?:sigma|σ)[ _]?(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class Vocabulary:
    """The roles that a kind of table may have. Every row fills its `keys`, by which its header is found."""

    roles: Mapping[str, Role]
    keys: Collection[str]
    renames: Mapping[str, str] = field(default_factory=dict)

    def columns(self, labels: Sequence[str], headings: Sequence[str] = ()) -> list[Column]:
        """`headings` stand for the labels, where an exporter has wrapped them."""
        return [self._column(index, *pair) for index, pair in enumerate(zip(labels, headings or labels, strict=True))]

    def _column(self, index: int, label: str, heading: str) -> Column:
        if (old := next((old for old in self.renames if is_called(label, old)), None)) is None:
            return Column(index, label, *self.read(heading), heading)
        new = self.renames[old]
        name, unit = self.read(new)
        column = Column(index, label, name, unit or self.read(heading)[1] or unit_in(label), new.lstrip("-"), True)
        return replace(column, factor=-1.0) if new.startswith("-") else column

    def read(self, label: str) -> tuple[str | None, str]:
        """The role and the unit of a label such as `Latitude [deg]`, `nu_rad` or `V (V)`."""
        label = " ".join(label[:200].split())
        if not label.strip("_- "):
            return IGNORED, ""
        if name := self.name_of(label):
            return name, ""
        if match := _BRACKETED.fullmatch(label):
            name = self.name_of(match[1])
            if name in ("lat", "lon") and (angle := self._angle_with(name, match[2])):
                return angle
            return name, unit_named(match[2])
        if (match := re.fullmatch(r"(?i)(lat\w*?)[ _]n|(lon\w*?)[ _]e", label)) and (
            name := self.name_of(match[1] or match[2])
        ):
            return name, "deg"
        return self._with_suffixed_unit(label)

    def _angle_with(self, name: str, brackets: str) -> tuple[str, str] | None:
        """Beside a latitude or a longitude, brackets may hold its kind, its direction or its datum too."""
        words = re.sub(r"(?i)decimal|deg(rees?)?|°|\bdd\b|wgs.?84", " ", brackets)
        unit, words = "deg" if re.search(r"(?i)deg|°|\bdd\b", brackets) else "", folded(words.replace(",", ""))
        if words in ("", *(("n", "north") if name == "lat" else ("e", "east"))):
            return name, unit
        kind = self.name_of(words + name)
        return (kind, unit) if kind in ("lat", "chi", "nu", "lon", "lon_west") else None

    def _with_suffixed_unit(self, label: str) -> tuple[str | None, str]:
        """Without brackets a word may be anything, as in `V_min`, so it must be a unit of a likely kind.

        One that is wrong for the column is still read, to be refused by name. An underscore may stand for a slash.
        """
        for gap in islice(_BEFORE_UNIT.finditer(label), 8):
            if name := self.name_of(label[: gap.start()]):
                text = label[gap.end() :]
                readings = (unit_named(text), text.replace("_", " "), "/".join(text.rsplit("_", 1)))
                kinds = self.units_of(name) + (POTENTIAL if is_measured(name) else LENGTH + ANGLE) + FIELD
                if unit := next((unit for kind in kinds for unit in readings if is_among(unit, (kind,))), ""):
                    return name, unit
        return None, ""

    def name_of(self, word: str) -> str | None:
        word = folded(word)
        matching = (name for name, role in self.roles.items() if re.fullmatch(role.spellings.replace(" ", "|"), word))
        return next(matching, None)

    def units_of(self, name: str | None) -> tuple[str, ...]:
        return self.roles[name].units if name and name in self.roles else ()

    def is_known(self, name: str | None) -> bool:
        return name in self.roles and name != IGNORED


class FieldVocabulary(Vocabulary):
    """The vocabulary of points and values, which adds a field's components and each value's sigma."""

    def read(self, label: str) -> tuple[str | None, str]:
        name, unit = super().read(label)
        if name is None and _ANOMALY.fullmatch(folded(stem_of(label))):
            return "anomaly", unit or unit_in(label)
        return name, unit

    def name_of(self, word: str) -> str | None:
        word = word.strip()
        if word in ("R", "F"):
            return "R" if word == "R" else "intensity"
        if re.fullmatch("h_(R|nu|lon)", word):  # as `sos convert` writes them; H_R is a component
            return IGNORED
        if name := super().name_of(word):
            return name
        if match := _OWN_SIGMA.fullmatch(word):
            stem = "intensity" if match[1] == "F" else super().name_of(match[1]) or _component(match[1])
            return f"sigma_{stem}" if is_value(stem) else None
        return _component(word) or ("time" if re.search(r"(?i)[ _]date$", word) else None)

    def units_of(self, name: str | None) -> tuple[str, ...]:
        name = "r" if name == "R" else name and name.removeprefix("sigma_")
        return super().units_of(name) or (FIELD if is_value(name) else ())

    def is_known(self, name: str | None) -> bool:
        return name in self.keys or is_measured(name)


FIELDS = FieldVocabulary(ROLES, (*POSITIONS, "lon_west"))


def _component(text: str) -> str | None:
    """Also as COMSOL, ParaView and Maxwell label them: `mf.Bx`, `B:0`, `B_0`, and `B_Vector x` or `<Bx,By,Bz> x`."""
    plain = re.sub(r"^\w+\.|(?<=grad)ient|_?vector|^<(?=.x,)|x,.y,.z>", "", text.strip(), flags=re.IGNORECASE)
    plain = re.sub(r"[:_]([012])$", lambda index: "xyz"[int(index[1])], plain)
    is_capital = plain[-2:-1] == "_" and plain[-1] in CAPITAL_AXES
    return component_name(folded(plain[:-2]) + plain[-2:] if is_capital else folded(plain))


def folded(text: str) -> str:
    """A label without its case, spaces and punctuation."""
    return re.sub(r"[\s_:/\"'\\$\ufeff\u200b-]", "", unicodedata.normalize("NFKC", text).lower())


def stem_of(label: str) -> str:
    """Without a unit in brackets, or a magnetic one after it."""
    return re.split(r"[(\[{]|_[nuμm]?T$", label[:200])[0].strip()


def unit_in(label: str) -> str:
    """Any unit that ends a label, whatever the rest of it means."""
    if match := _BRACKETED.fullmatch(label):
        return unit_named(match[2])
    unit = unit_named(label.rpartition("_")[2]) if "_" in label else ""
    return unit if is_among(unit, LENGTH + ANGLE + FIELD) else ""


def is_called(label: str, given: str) -> bool:
    """Whether a user means this label. A letter's case matters, since h and H are two columns."""
    spellings = {label, label.replace(" ", ""), stem_of(label)}
    return given in spellings or (len(given) > 1 and given.lower() in {spelling.lower() for spelling in spellings})


def looks_like(column: Column, role: str) -> bool:
    """Whether the words of a column's label suggest this role, as those of `gpsAlt` or `z_gps` suggest a height."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", stem_of(column.heading)).strip()
    return re.search(LOOKALIKES[role], words if words == "T" else words.lower()) is not None


def is_measured(name: str | None) -> bool:
    return is_value(name) or is_sigma(name) or name in DIRECTION


def renaming(column: Column, *names: str) -> str:
    """The options that would give a column one of these names, as they are typed in a shell."""
    options = (f"{column.label[:60]}={name}" for name in names)
    return "--columns " + " or ".join(text if re.fullmatch(r"[\w=.:-]+", text) else f"'{text}'" for text in options)
