"""The stated limits, as listed in docs/limits.md. Each is checked before the work it bounds."""

import math

from sos_cli.errors import SosError, quote
from sos_cli.units import magnitude

MU = 1e12
ELONGATION = 1e4  # b/a
OFFSET = 1e9  # of the centre, in the smaller semi-axis: coordinates then still hold six digits of the shape
R0_RANGE = (1e-100, 1e100)
VALUE = 1e200
OMEGA = 1e50
FACTOR = 1e100  # of a model
DEGREE = 2500
EXACT_DEGREE = 200
VERIFY_DEGREE = 100

FIT_ROWS = 20_000_000
FIT_UNKNOWNS = 10_201  # in one dense system: degree 100 at every order
SCATTERED_DEGREE = 720
WORK_PER_SECOND = 5e10  # work is counted in the floating-point operations of a dense factorisation
FIT_WORK = 2000 * WORK_PER_SECOND  # of one iterative solution
COVARIANCE_ENTRIES = 16_000_000

SURVEY_VALUES = 4_000_000  # of a local fit
SURVEY_SITES = 500_000  # in its model
SURVEY_VALUE = 1e100
SURVEY_AT_ONCE = 8_000  # in one system; more go by windows

AXIS_RATIO = (1e-3, 100)
SCALE_RANGE = (1e-40, 1e40)
SCALE_RATIO = 1e12
CUTOFF = (1e-6, 1e9)  # this and the next three are in a component's scales
CONCENTRATION = (1e-3, 1e6)
DISC_HEIGHT = (1e-4, 100)
DISC_HOLE = (0, 50)
DENSITY = 1e60
COMPONENTS = 1000  # counting each Gaussian of an expansion
DENSITY_ROWS = 100_000
ALL_DENSITY_ROWS = 4_000_000  # of all its tables: 50 bytes each, twice over, fit a model file
LOG_TABLE_SWING = 10_000  # the rises and falls of a logarithmic table, added up in factors of e
PROFILE_BREAKS = 400  # of a Python function

BODIES = 500  # in a scene
SOURCES = 500
SCENE_VALUE = 1e30  # of any length, field or source
PERMITTIVITY = 1e15
CAPACITANCE_CONDUCTORS = 32
WAVELENGTHS = 10_000
OPTICAL_ROWS = 100_000
SCENE_TOLERANCE = (1e-14, 0.1)

PARTS = 10_000  # in one model, counting each use
PART_DEPTH = 60
MOVED_DEGREE = 360  # of the coefficients of a part that lies off the centre, or is turned

GRID_POINTS = 10_000_000_000
AXIS_POINTS = 100_000_000
IN_MEMORY_VALUES = 200_000_000

LINE_CHARACTERS = 100_000
PREAMBLE_LINES = 2_000
TABLE_COLUMNS = 1_000
YAML_BYTES = 500_000
YAML_DEPTH = 8
YAML_ALIASES = 100
MODEL_BYTES = 500_000_000


def check_degree(degree: object, name: str = "degree", most: int = DEGREE) -> int:
    """Return `degree` as an int, or say why it is not a usable degree or order."""
    if isinstance(degree, bool) or not hasattr(degree, "__index__"):
        raise SosError(f"the {name} must be a whole number, not {degree!r}")
    whole: int = degree.__index__()
    if not 0 <= whole <= most:
        raise SosError(f"{name} {whole} is outside the limit: use 0 to {most}")
    return whole


def check_order_within(degree: int, order: int) -> None:
    if order > degree:
        raise SosError(f"order {order} is above degree {degree}; an order is at most the degree")


def finite_number(value: object, name: str) -> float:
    value = magnitude(value, name, None)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise SosError(f"{name} must be a finite number, not {quote(value)}")
    return number


def check_omega(omega: object) -> float:
    rate = finite_number(omega, "omega")
    if abs(rate) > OMEGA:
        raise SosError(f"omega = {rate!r} is outside the limit of 1e50; give it in radians per unit of time")
    return rate


def check_factor(factor: object) -> float:
    number = finite_number(factor, "a model's factor")
    if abs(number) > FACTOR:
        raise SosError(f"a model's factor is limited to {FACTOR:g}, and this one is {number:g}")
    return number


def check_within(name: str, value: float, bounds: tuple[float, float], unit: float = 1.0) -> float:
    """The `bounds` are in multiples of `unit`."""
    least, most = (bound * unit for bound in bounds)
    if not least - 1e-12 * abs(least) <= value <= most + 1e-12 * abs(most):
        raise SosError(f"{name} = {value:g} is outside the limit: use {least:g} to {most:g}")
    return value


def check_axis_ratio(ratio: float) -> float:
    least, most = AXIS_RATIO
    if not least * (1 - 1e-6) <= ratio <= most * (1 + 1e-6):  # as a mu of a few digits gives them
        raise SosError(f"the axis ratio {ratio:g} is outside the limit: use {least:g} to {most:g}")
    return ratio


def check_scale(scale: float) -> None:
    if not SCALE_RANGE[0] <= scale <= SCALE_RANGE[1]:
        raise SosError(f"scale = {scale:g} must be a positive length, from {SCALE_RANGE[0]:g} to {SCALE_RANGE[1]:g}")
