"""The potential or a component of its field on the surface, by latitude and longitude."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure

from sos_cli.errors import SosError, quote
from sos_cli.geometry.frames import FRAME_OF
from sos_cli.geometry.grid import Grid, PlacedGrid, Range
from sos_cli.model import Model
from sos_cli.model.model import evaluator
from sos_cli.model.output_columns import OutputColumns, Request
from sos_cli.plot import style
from sos_cli.solve.observations.conditions import component_name


def draw(model: Model, without_zonal: bool, component: str | None = None) -> Figure:
    """By parametric latitude, which unlike the geodetic one spreads the faces of a disc over the map."""
    values, region = evaluator(model), model.regions[0]
    if without_zonal and values.order == 0:
        raise SosError("the model does not vary with longitude, so --no-zonal leaves nothing to draw")
    radius = float(np.clip(1, region.side.inner, region.side.outer))
    surface = replace(model.spheroid, r0=model.spheroid.r0 * radius)
    grid = Grid({"nu": Range(Fraction(-90), Fraction(90), 361), "lon": Range(Fraction(-180), Fraction(180), 721)})
    request, name = _request(component) if component else (Request(), "potential")
    rows = np.concatenate(list(OutputColumns(values, request).over(PlacedGrid(grid, surface))))
    shown = rows[:, len(grid.axes) + request.names.index(name)].reshape(grid.shape)
    if without_zonal:
        shown = shown - shown[:, :-1].mean(axis=1, keepdims=True)

    low, high = shown.min(), shown.max()
    if high - low <= 1e-11 * abs(high):
        low, high = low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
    elif without_zonal:
        low, high = -max(-low, high), max(-low, high)
    figure = style.new_figure(3.6)
    axes = figure.add_subplot()
    colours = "RdBu_r" if without_zonal else style.POTENTIAL_COLOURS
    image = axes.imshow(shown, colours, vmin=low, vmax=high, origin="lower", extent=(-180.25, 180.25, -90.25, 90.25))
    if values.order < 60 and shown.min() < low + 0.4 * (high - low):
        axes.contour(grid.axes["lon"][:], grid.axes["nu"][:], shown, 12, colors="0.2", linewidths=0.3)
    label = (name if component else "potential $V$") + " − its mean along the parallel" * without_zonal
    figure.colorbar(image, ax=axes, label=label, pad=0.025)
    axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), xlabel=r"longitude $\lambda$ (degrees)")
    axes.set_ylabel(r"parametric latitude $\nu$ (degrees)")
    axes.set_title(f"On the surface;  {style.shape_label(surface)}")
    return figure


def _request(component: str) -> tuple[Request, str]:
    name = component_name(component) or ""
    field, _, axis = name.partition("_")
    if axis not in FRAME_OF:
        raise SosError(f"--field {quote(component)} is not a component, such as B_down, E_r or grad_z")
    return Request((field,), frame=FRAME_OF[axis]), name
