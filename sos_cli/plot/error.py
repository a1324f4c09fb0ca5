"""The error to expect on the boundary, beside the places that were sampled."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sos_cli.arrays import Floats
from sos_cli.geometry.systems import locate
from sos_cli.model import Model
from sos_cli.parts.region import Region
from sos_cli.plot import style

NU, LON = np.linspace(-90, 90, 721), np.linspace(-180, 180, 241)
LABEL = "error to expect in $V$"


def draw(model: Model) -> Figure:
    """Against latitude; or as a map of the worse side, if it depends on the longitude too."""
    figure = style.new_figure(3.8)
    axes = figure.add_subplot()
    preview, latitude = model.regions[-1].report.preview, r"parametric latitude $\nu$ (degrees)"
    bounds = [(region, radius) for region in model.regions for radius in region.side.boundaries.values()]
    coarse = [_errors(model, *bound, NU[30::110, None], LON[7::53]) for bound in bounds]
    if any(np.any(np.ptp(errors, axis=1) > 1e-6 * errors.max(axis=1)) for errors in coarse):
        errors = np.max([_errors(model, *bound, NU[::6, None], LON) for bound in bounds], axis=0)
        image = axes.imshow(errors, "magma_r", LogNorm(), origin="lower", extent=(-180.75, 180.75, -90.75, 90.75))
        if preview:
            axes.plot((preview["lon"] + 180) % 360 - 180, preview["nu"], ".", markersize=1.5, color=style.BLUE)
        figure.colorbar(image, ax=axes, label=LABEL, pad=0.025)
        axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), ylabel=latitude)
        axes.set_xlabel(r"longitude $\lambda$ (degrees); dots are samples" if preview else "longitude (degrees)")
    else:
        for (region, radius), colour, line in zip(bounds, (style.BLUE, style.VERMILION), ("-", "--"), strict=False):
            name = f"$R/R_0$ = {radius:.4g}" if region.side.is_shell else region.side.name
            axes.semilogy(NU, _errors(model, region, radius, NU, np.zeros(1)), line, color=colour, label=name)
        if preview:
            feet = np.full(len(preview["nu"]), 0.02)
            axes.plot(preview["nu"], feet, "|", color=style.GREY, transform=axes.get_xaxis_transform(), label="samples")
        axes.set(xlim=(-93, 93), xticks=range(-90, 91, 30), xlabel=latitude, ylabel=LABEL)
        figure.legend(loc="outside lower center", ncols=3)
    axes.set_title(f"Error on the boundary;  {style.shape_label(model.spheroid)}")
    return figure


def _errors(model: Model, region: Region, radius: float, nu: Floats, lon: Floats) -> Floats:
    on = locate(model.spheroid, {"nu": nu, "lon": lon})
    side = None if region.side.is_shell else region.side.name
    return np.maximum(model.error(radius * on.x, radius * on.y, radius * on.z, side=side), 1e-300)
