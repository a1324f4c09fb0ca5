"""The data, the fit and the residuals, from the samples that the model keeps."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sos_cli.arrays import Floats
from sos_cli.errors import SosError
from sos_cli.model import Model
from sos_cli.model.summary import basis_name
from sos_cli.parts.region import Region
from sos_cli.plot import style

LATITUDE = r"parametric latitude $\nu$ (degrees)"


def draw(model: Model) -> Figure:
    """A pair of panels for each column of values, side by side."""
    regions = [region for region in model.regions if region.report.preview]
    if not regions:
        raise SosError("this model was not fitted to samples, so it has no fit to draw; try --kind section")
    names = list(regions[-1].report.misfits) or ["boundary value"]
    figure = style.new_figure(4.8)
    figure.set_figwidth(figure.get_figwidth() * (len(names) + 1) / 2)
    panels = figure.subplots(2, len(names), sharex=True, squeeze=False, height_ratios=(2, 1))
    for index, (name, (top, bottom)) in enumerate(zip(names, panels.T, strict=True)):
        _data(top, _samples(regions[-1], index), regions[-1].part.order)
        top.set_ylabel(name)
        bottom.axhline(0, color="black", linewidth=0.5)
        for region, colour, marker in zip(regions[::-1], (style.VERMILION, style.BLUE), ".+", strict=False):
            nu, _, residual, kept = _samples(region, index)
            label = f"{region.side.name}: {basis_name(region.part.series)}, degree {region.degree}"
            bottom.plot(nu[kept > 0], residual[kept > 0], marker, markersize=3, mew=0.6, color=colour, label=label)
        bottom.set(xlabel=LATITUDE, ylabel="data − fit", xlim=(-93, 93), xticks=range(-90, 91, 30))
    figure.suptitle(f"Data and fit;  {style.shape_label(model.spheroid)}")
    entries = {
        label: mark for axes in panels.flat for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, markerscale=1.5, handletextpad=0.2)
    return figure


def _samples(region: Region, column: int) -> tuple[Floats, Floats, Floats, Floats]:
    """nu, value, residual and weight, from south to north."""
    preview = region.report.preview
    order = np.argsort(preview["nu"], kind="stable")
    order = order[preview["column"][order] == column] if "column" in preview else order
    weight = preview.get("weight", np.ones(len(preview["nu"])))
    return preview["nu"][order], preview["value"][order], preview["residual"][order], weight[order]


def _data(axes: Axes, samples: tuple[Floats, Floats, Floats, Floats], order: int) -> None:
    """An outlier beyond the range of the rest is drawn at its edge."""
    kept = samples[3] > 0
    nu, value, residual = (part[kept] for part in samples[:3])
    if not len(nu):
        return
    axes.plot(nu, value, "o", markersize=4, markerfacecolor="none", markeredgewidth=0.6, color=style.GREY, label="data")
    # Samples at several longitudes or heights lie on no one curve.
    one_curve = order == 0 and np.abs(np.diff(value - residual)).sum() < 12 * np.ptp(value) + 1e-300
    marks = ("-", 1.2) if one_curve else (".", 0.0)
    axes.plot(nu, value - residual, marks[0], linewidth=marks[1], markersize=2.5, color=style.VERMILION, label="fit")
    if np.ptp(value) < 1e-9 * np.abs(value).max():
        axes.set_ylim(value[0] - 0.1 * abs(value[0]), value[0] + 0.1 * abs(value[0]))
    if not kept.all():
        shown = np.clip(samples[1][~kept], *axes.get_ylim())
        axes.plot(samples[0][~kept], shown, "x", markersize=4, mew=0.9, color=style.BLUE, label="set aside")
