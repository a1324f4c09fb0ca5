"""The rotation curve: the circular speed in the equatorial plane, in all and from each component."""

import numpy as np
from matplotlib.figure import Figure

from sos_cli.arrays import Floats
from sos_cli.errors import SosError
from sos_cli.model import Model
from sos_cli.parts.region import Region
from sos_cli.parts.sides import SHELL
from sos_cli.plot import style

MOST_NAMED = 12  # in the legend


def draw(model: Model, lon: float, extent: float) -> Figure:
    spheroid, components = model.spheroid, model.regions[-1].part.components
    rho = extent * max(spheroid.r0, spheroid.polar_radius) * np.linspace(0, 1, 801)[1:] ** 2
    total = _speeds(model, rho, lon)
    if np.isnan(total).all():
        raise SosError("the model does not hold in that part of the equatorial plane; change --extent")
    figure = style.new_figure(4.2)
    axes = figure.add_subplot()
    lines = axes.plot(rho, total, color="black", linewidth=1.8, label="total", zorder=3)
    if len(components) > 1:
        for index, (label, part) in enumerate(components):
            speeds = _speeds(Model(spheroid, (Region(SHELL, part),)), rho, lon)
            colour, dashes = style.COLOURS[index % len(style.COLOURS)], ("--", "-.", ":")[index % 3]
            lines += axes.plot(rho, speeds, dashes, color=colour, linewidth=1.2, label=label)
        for text in figure.legend(handles=lines[: MOST_NAMED + 1], loc="outside lower center", ncols=4).get_texts():
            text.set_parse_math(False)  # a label holds the name of a file
    is_outward = any(np.any(np.less(line.get_ydata(), 0)) for line in lines)
    axes.set(xlim=(0, rho[-1]), ylim=(None if is_outward else 0, None))
    axes.set_xlabel(r"distance from the axis $\rho$" + (f" ({spheroid.unit})" if spheroid.unit else ""))
    speed = model.meaning.unit and model.meaning.unit.root()
    axes.set_ylabel(r"circular speed $\sqrt{-\rho\,\partial V/\partial\rho}$" + f" ({speed})" * bool(speed))
    axes.set_title("Rotation curve in the equatorial plane" + "; below zero, the pull is outward" * is_outward)
    return figure


def _speeds(model: Model, rho: Floats, lon: float) -> Floats:
    x, y = rho * np.cos(np.radians(lon)), rho * np.sin(np.radians(lon))
    squares = -rho * model.gradient(x, y, 0.0, frame="cylindrical")[:, 0]
    return np.sign(squares) * np.sqrt(np.abs(squares))
