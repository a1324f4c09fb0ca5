"""What the pictures share: type, colours, labels and saving."""

import re
from contextlib import AbstractContextManager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.io.destination import writing
from sos_cli.model import Model
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.meaning import scalar_name
from sos_cli.model.quantities import quantity_named
from sos_cli.units import PREFIXED, Unit, named

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#666666"
COLOURS = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00")
POTENTIAL_COLOURS = ListedColormap(matplotlib.colormaps["YlGnBu"](np.linspace(0.72, 0.05, 256)))
WIDTH = 6.5  # inches: the text of a page


def paper_style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(
        {
            "font.family": "STIXGeneral",
            "mathtext.fontset": "stix",
            "font.size": 11,
            "axes.titlesize": 11,
            "axes.linewidth": 0.7,
            "axes.formatter.use_mathtext": True,
            "legend.frameon": False,
            "pdf.fonttype": 42,
            "svg.hashsalt": "sos",
        }
    )


def signed_colours(low: float, high: float) -> ListedColormap:
    """Blue to red over a range that holds zero, which is nearly white."""
    return ListedColormap(matplotlib.colormaps["RdBu_r"](0.5 + 0.47 * np.linspace(low, high, 256) / max(-low, high)))


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="compressed")


def shape_label(spheroid: Spheroid) -> str:
    if spheroid.body:
        return spheroid.body.name.upper() if spheroid.body.is_level else spheroid.body.name.title()
    radius = "" if spheroid.r0 == 1 else f", $R_0$ = {spheroid.r0:.7g} {unit_text(spheroid.unit)}".rstrip()
    return rf"$\mu$ = {spheroid.mu:.4g}{radius}" if spheroid.mu >= 0 else f"$b/a$ = {1 / spheroid.aspect:.4g}{radius}"


def oriented(spheroid: Spheroid, long: float, short: float) -> tuple[float, float]:
    """Sizes along and across the longer semi-axis, in that unit, as a width and a height in R0."""
    return (long, short) if spheroid.mu >= 0 else (short / spheroid.aspect, long / spheroid.aspect)


def draw_outline(axes: Axes, spheroid: Spheroid, radius: float = 1.0, **line: object) -> None:
    """The similar spheroid R/R0 = `radius`, in a meridional plane whose unit is R0."""
    angle = np.linspace(0, 2 * np.pi, 721)
    style = {"color": "black", "linewidth": 1.3, "zorder": 5} | line
    axes.plot(radius * np.cos(angle), radius * np.sin(angle) / spheroid.aspect, **style)  # type: ignore[arg-type]


def frame_meridian(axes: Axes, width: float, height: float, across: str = "x") -> None:
    axes.set(xlim=(-width, width), ylim=(-height, height), xlabel=f"${across}/R_0$", ylabel="$z/R_0$")
    axes.set_aspect("equal")


def save(figure: Figure, path: str, ending: str) -> None:
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(ending)
    with writing(path) as file:
        figure.savefig(file, format=ending[1:], dpi=200, metadata=undated, bbox_inches="tight")


# Quantities and units, as people write them.

SYMBOLS = {"deg": "°", "angstrom": "Å", "Msun": r"$M_\odot$", "Lsun": r"$L_\odot$"} | {
    f"u{symbol}": f"µ{symbol}" for symbol in PREFIXED
}
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
WORDS = {
    "potential": "potential $V$",
    "error": "error to expect in potential $V$",
    "sigma": "standard deviation of potential $V$",
    "dVdn": r"normal derivative $\partial V/\partial n$",
    "intensity": "total intensity",
    "total_field_anomaly": "total-field anomaly",
    "reduced_to_pole": "anomaly reduced to the pole",
    "deflection_north": "northward deflection of the vertical",
    "deflection_east": "eastward deflection of the vertical",
    "B": "flux density $B$",
    "D": "displacement $D$",
    "E": "field $E$",
    "H": "field $H$",
    "grad": "gradient",
    "tensor": "second derivative",
}
DERIVED_WORDS = {"error": "error to expect in", "rate": "rate of change of", "imag": "imaginary part of"}


def unit_text(unit: Unit | str | None) -> str:
    """`m2 s-2` as m²/s², and `uT` as µT."""
    if not unit:
        return ""
    unit = named(unit) if isinstance(unit, str) else unit

    def factor(symbol: str, power: int) -> str:
        return SYMBOLS.get(symbol, symbol) + ("" if power == 1 else str(power).translate(SUPERSCRIPTS))

    above = "·".join(factor(symbol, power) for symbol, power in unit.powers if power > 0)
    below = [factor(symbol, -power) for symbol, power in unit.powers if power < 0]
    scale = re.sub(r"e\+?(-?)0*(\d+)", r"×10$^{\1\2}$", f"{float(unit.scale):g}").removeprefix("1×")
    above = above if above and unit.scale == 1 else f"{scale} {above}".rstrip()
    return f"{above}/({'·'.join(below)})" if len(below) > 1 else "/".join([above, *below])


def with_unit(label: str, unit: Unit | str | None) -> str:
    return f"{label} ({unit_text(unit)})" if unit else label


def amount(value: float, unit: Unit | str | None, digits: int) -> str:
    number = f"{float(f'{value:.{digits}g}'):.{max(digits, 7)}g}".replace("-", "−")
    return f"{number} {unit_text(unit)}".replace(" °", "°").rstrip()


def as_anomaly(model: Model, name: str) -> str:
    """A quantity's name, unless it is the potential of a scalar anomaly, which goes by the anomaly's name."""
    scalar = scalar_name(model.anomaly)
    return {"potential": scalar, "error": f"{scalar}_error"}.get(name, name) if scalar else name


def in_words(model: Model, name: str) -> str:
    """A quantity or a fitted column."""
    name = as_anomaly(model, name)
    (whole, _, suffix), (vector, _, axes) = name.rpartition("_"), name.partition("_")
    if name in WORDS:
        return WORDS[name]
    if whole and suffix in DERIVED_WORDS:
        return f"{DERIVED_WORDS[suffix]} {in_words(model, whole)}"
    if vector in ("B", "D", "E", "H", "grad", "tensor"):
        return f"{axes.replace('_', '–')} component of {WORDS[vector]}"
    return name.replace("_", " ")


def unit_of(model: Model, name: str) -> Unit | None:
    """The unit of a quantity or a fitted column, if the model knows it."""
    try:
        return quantity_named("gradient" if name == "dVdn" or "along" in name else name).unit.of(Evaluator(model))
    except SosError:  # a column that is no quantity, such as a mixed condition
        return None


def label(model: Model, name: str) -> str:
    return with_unit(in_words(model, name), unit_of(model, name))
