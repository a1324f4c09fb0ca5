"""A quantity, or one of its components, on the surface, by latitude and longitude."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure

from sos_cli.errors import SosError, quote
from sos_cli.geometry.grid import Grid, PlacedGrid, Range
from sos_cli.model import Model
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.output_columns import OutputColumns
from sos_cli.model.request import Request
from sos_cli.plot import style
from sos_cli.solve.observations.conditions import component_name


def draw(model: Model, without_zonal: bool, component: str | None = None) -> Figure:
    """By parametric latitude, which unlike the geodetic one spreads the faces of a disc over the map."""
    values, region = Evaluator(model), model.regions[0]
    if without_zonal and values.whole.order == 0:
        raise SosError("the model does not vary with longitude, so --no-zonal leaves nothing to draw")
    radius = float(np.clip(1, region.side.inner, region.side.outer))
    surface = replace(model.spheroid, r0=model.spheroid.r0 * radius)
    grid = Grid({"nu": Range(Fraction(-90), Fraction(90), 361), "lon": Range(Fraction(-180), Fraction(180), 721)})
    name = component_name(component or "") or component or "potential"
    request = Request(values, [name])
    if name not in request.columns:
        raise SosError(f"--field {quote(name)} has several components; map one, such as {list(request.columns)[-1]}")
    rows = np.concatenate(list(OutputColumns(request).over(PlacedGrid(grid, surface))))
    shown = rows[:, -1].reshape(grid.shape)
    if np.isnan(shown).all():
        raise SosError(f"the model has no {name} anywhere on its surface")
    if without_zonal:
        shown = shown - shown[:, :-1].mean(axis=1, keepdims=True)

    low, high = np.nanmin(shown), np.nanmax(shown)
    if high - low <= 1e-11 * abs(high):
        low, high = low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
    elif without_zonal:
        low, high = -max(-low, high), max(-low, high)
    figure = style.new_figure(3.6)
    axes = figure.add_subplot()
    colours = "RdBu_r" if without_zonal else style.POTENTIAL_COLOURS
    image = axes.imshow(shown, colours, vmin=low, vmax=high, origin="lower", extent=(-180.25, 180.25, -90.25, 90.25))
    if values.whole.order < 60 and np.nanmin(shown) < low + 0.4 * (high - low):
        axes.contour(grid.axes["lon"][:], grid.axes["nu"][:], shown, 12, colors="0.2", linewidths=0.3)
    unit = request.quantities[0].unit.of(values)
    label = (name if component else "potential $V$") + f" ({unit})" * bool(unit)
    label += " − its mean along the parallel" * without_zonal
    figure.colorbar(image, ax=axes, label=label, pad=0.025)
    axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), xlabel=r"longitude $\lambda$ (degrees)")
    axes.set_ylabel(r"parametric latitude $\nu$ (degrees)")
    axes.set_title(f"On the surface;  {style.shape_label(surface)}")
    return figure
