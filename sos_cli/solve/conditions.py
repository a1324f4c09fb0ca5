"""What a user states of a fit: each column's boundary condition, and the options that fix its choices."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from sos_cli import limits
from sos_cli.errors import SosError, quote, suggestion
from sos_cli.geometry.frames import COMPONENTS, FIELD_SIGNS, FRAME_OF
from sos_cli.harmonics.basis import Family

ALONG = "along"  # as a frame, its first axis is the direction that each row gives in DIRECTION
DIRECTION = ("dir_x", "dir_y", "dir_z")


@dataclass(frozen=True)
class Condition:
    """The column holds alpha V + d·∇V, where d has the components `direction` in `frame`."""

    alpha: float = 0.0
    direction: tuple[float, float, float] = (0.0, 0.0, 0.0)
    frame: str = "sos"  # whose first axis is the outward normal

    def times(self, factor: float) -> "Condition":
        """The same condition with its direction scaled, for a slope that is not in the gradient's unit."""
        first, second, third = (factor * part for part in self.direction)
        return Condition(self.alpha, (first, second, third), self.frame)


# By the name of the column, which is also a keyword of `fit`.
CONDITIONS = {
    "potential": Condition(alpha=1.0),
    "dVdn": Condition(direction=(1.0, 0.0, 0.0)),
}
# Geodesy's observations and their units. Their conditions depend on the place: see measurements.py.
GEODETIC = {"gravity_disturbance": "mGal", "gravity_anomaly": "mGal", "geoid_height": "m", "height_anomaly": "m"}
# A survey's anomalies are harmonic scalars on a patch. Its whole fields are fitted as what a reference leaves of them.
ANOMALIES, WHOLE_FIELDS = ("total_field_anomaly", "anomaly"), ("gravity", "intensity")
AGAINST_MAIN_FIELD = Condition(direction=(-1.0, 0.0, 0.0), frame=ALONG)
UPWARD = Condition(direction=(0.0, 0.0, 1.0), frame="enu")

CAPITAL_AXES = ("R", "N", "E", "C")
_FRAME_OF = FRAME_OF | {ALONG: ALONG}
_AXIS_SPELLINGS = {"phi": "lon", "φ": "lon", "λ": "lon", "θ": "theta", "ρ": "rho", "ν": "nu"}
_COMPONENT = re.compile(r"(grad|[beh])_?(\w+)", re.IGNORECASE)


def robin(alpha: float, beta: float) -> Condition:
    """alpha V + beta dV/dn."""
    return Condition(alpha, (beta, 0.0, 0.0))


def component_name(text: str) -> str | None:
    """`Bx`, `b_x` or `Bphi` as `sos eval` would write it. The CAPITAL_AXES need their underscore and their capital."""
    match = _COMPONENT.fullmatch(text)
    if not match:
        return None
    axis = (
        text[-1]
        if text.endswith(f"_{match[2]}") and match[2] in CAPITAL_AXES
        else _AXIS_SPELLINGS.get(match[2].lower(), match[2].lower())
    )
    return f"{'grad' if len(match[1]) > 1 else match[1].upper()}_{axis}" if axis in _FRAME_OF else None


def is_component(name: str | None) -> bool:
    return name is not None and component_name(name) == name


def is_value(name: str | None) -> bool:
    return name in (*CONDITIONS, *GEODETIC, *ANOMALIES, *WHOLE_FIELDS) or is_component(name)


def is_sigma(name: str | None) -> bool:
    return name is not None and (name == "sigma" or (name.startswith("sigma_") and is_value(name[6:])))


def field_of(names: Collection[str]) -> str | None:
    """The one field that the components among these columns belong to."""
    fields = {name.partition("_")[0]: name for name in names if is_component(name)}
    if len(fields) > 1:
        raise SosError(
            f"{' and '.join(fields.values())} are components of different fields; fit one, as --value B does"
        )
    return next(iter(fields), None)


def components(names: Collection[str], cylindrical: bool) -> dict[str, Condition]:
    """The conditions of the components among these columns, beside positions that are `cylindrical` or not."""
    field = field_of(names)
    axes = {name: name.partition("_")[2] for name in names if is_component(name)}
    present, conditions = set(axes.values()), {}
    if "theta" in present and present & {"r", "R"} and ("z" in present or (cylindrical and "lon" not in present)):
        raise SosError(
            f"{field}_theta is along the polar angle, which is no cylindrical component; an azimuth's is {field}_lon"
        )
    for name, axis in axes.items():
        if axis in ("r", "R") and not {"r", "R"} <= present:
            axes[name] = _radial_axis(name, axis, present, cylindrical)
    # In a turned body the two z differ: beside rho or lon it is the body's axis, as `sos eval` writes it.
    is_axial = bool({"rho", "lon"} & set(axes.values())) and not present & {"x", "y"}
    for name, axis in axes.items():
        frame, sign = "cylindrical" if axis == "z" and is_axial else _FRAME_OF[axis], FIELD_SIGNS[str(field)]
        first, second, third = (sign if axis == other else 0.0 for other in COMPONENTS.get(frame, (ALONG, "", "")))
        conditions[name] = Condition(0.0, (first, second, third), frame)
    return conditions


def _radial_axis(name: str, axis: str, present: set[str], cylindrical: bool) -> str:
    """Which radius `r` or `R` means: the other components tell, or failing them the positions."""
    if present & {"theta", "nu"}:
        return "r" if "theta" in present else "R"
    if cylindrical and (axis == "r" or "z" in present):
        return "rho"
    if "z" in present:
        raise SosError(
            f"{name} is cylindrical only beside the positions r,z, but here it comes with a z component; "
            f"name it {name[:-1]}rho if it points away from the axis"
        )
    return axis


BASES = {
    "auto": (),
    "sos": (Family.SOS,),
    "confocal": (Family.CONFOCAL,),
    "both": (Family.SOS, Family.CONFOCAL),
    "local": (),
}


SYMMETRIES = {None: 0, "even": 1, "odd": -1}  # the sign in V(−z) = ±V(z)


@dataclass(frozen=True)
class Options:
    """What the user has fixed of a fit. None, or no family, leaves that choice to `selection`."""

    degree: int | None = None
    order: int | None = None
    families: tuple[Family, ...] = ()
    damping: float | None = None
    robust: bool = False
    covariance: bool = False
    is_local: bool = False
    symmetry: int = 0

    @property
    def may_be_local(self) -> bool:
        is_free = (self.degree, self.order, self.families, self.damping) == (None, None, (), None)
        return self.is_local or (is_free and not self.symmetry)


def checked_options(
    degree: object, order: object, basis: str, damping: object, symmetry: str | None, robust: bool, covariance: bool
) -> Options:
    """Damping that is not given is automatic if the degree is."""
    if basis not in list(BASES):
        raise SosError(f"unknown basis {quote(basis)}; {suggestion(str(basis), BASES)}")
    if symmetry not in list(SYMMETRIES):
        raise SosError(f"unknown symmetry {quote(symmetry)}; use even or odd")
    given_degree = None if degree in (None, "auto") else limits.check_degree(degree)
    given_order = None if order in (None, "auto") else limits.check_degree(order, "order")
    if given_degree is not None and given_order is not None:
        limits.check_order_within(given_degree, given_order)
    if damping is None:
        damping = "auto" if given_degree is None else 0.0
    given_damping = None if damping == "auto" else limits.finite_number(damping, "the damping")
    if not 0 <= (given_damping or 0) <= 1e6:
        raise SosError(f"the damping must be auto, or from 0 to 1e6, not {damping!r}")
    if basis == "local" and (given_degree, given_order, given_damping, symmetry) != (None, None, None, None):
        raise SosError("the local basis has no degree, order or symmetry, and finds its own damping; leave those out")
    return Options(
        given_degree,
        given_order,
        BASES[basis],
        given_damping,
        bool(robust),
        bool(covariance),
        basis == "local",
        SYMMETRIES[symmetry],
    )
