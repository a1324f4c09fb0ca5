"""The data, the fit and the residuals, from the samples that the model keeps."""

import numpy as np
from matplotlib.figure import Figure

from sos_cli.errors import SosError
from sos_cli.model import Model
from sos_cli.model.summary import basis_name
from sos_cli.plot import style


def draw(model: Model) -> Figure:
    regions = [region for region in model.regions if region.report.preview]
    if not regions:
        raise SosError("this model was not fitted to samples, so it has no fit to draw; try --kind section")
    figure = style.new_figure(4.8)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))

    last = regions[-1].report.preview
    order = np.argsort(last["nu"], kind="stable")
    nu, value, residual = (last[name][order] for name in ("nu", "value", "residual"))
    top.plot(nu, value, "o", markersize=4, markerfacecolor="none", markeredgewidth=0.6, color=style.GREY, label="data")
    # Samples at several longitudes or heights lie on no one curve.
    one_curve = regions[-1].order == 0 and np.abs(np.diff(value - residual)).sum() < 12 * np.ptp(value) + 1e-300
    line = {"linewidth": 1.2} if one_curve else {"linestyle": "none", "marker": ".", "markersize": 2.5}
    top.plot(nu, value - residual, color=style.VERMILION, label="fit", **line)
    if np.ptp(value) < 1e-9 * np.abs(value).max():
        top.set_ylim(value[0] - 0.1 * abs(value[0]), value[0] + 0.1 * abs(value[0]))
    top.set(ylabel="boundary value", title=f"Data and fit;  {style.shape_label(model.spheroid)}")
    top.legend()

    bottom.axhline(0, color="black", linewidth=0.5)
    for region, colour, marker in zip(regions[::-1], (style.VERMILION, style.BLUE), ".+", strict=False):
        preview, basis = region.report.preview, basis_name(region.series)
        label = f"{region.side.name}: {basis}, degree {region.degree}"
        bottom.plot(preview["nu"], preview["residual"], marker, markersize=3, mew=0.6, color=colour, label=label)
    bottom.set(xlabel=r"parametric latitude $\nu$ (degrees)", ylabel="data − fit", xlim=(-93, 93))
    bottom.set_xticks(range(-90, 91, 30))
    bottom.legend(loc="upper center", bbox_to_anchor=(0.5, -0.42), ncols=2, markerscale=2, handletextpad=0.2)
    return figure
