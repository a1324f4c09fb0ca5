"""A regional survey: maps of its field, its error and its fit, and a vertical section through it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sos_cli.arrays import Floats, evenly_spaced
from sos_cli.errors import SosError, quote
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.geometry.systems import locate
from sos_cli.model import Model
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.request import Request
from sos_cli.parts.patch import Patch, geodetic
from sos_cli.plot import style
from sos_cli.solve.observations.conditions import component_name

MARGIN = 0.08  # of the patch's width
NEAR_A_POLE = 80.0  # degrees
MOST_DOTS = 4000


class Chart:
    """Longitude and latitude, with no seam across the patch; or, near a pole, the plane that touches it."""

    def __init__(self, spheroid: Spheroid, patch: Patch) -> None:
        lat, lon, heights = geodetic(spheroid, patch.samples[evenly_spaced(len(patch.samples), MOST_DOTS)])
        self._middle = float(geodetic(spheroid, patch.middle[None])[1][0])
        self._pole = float(np.sign(lat.mean())) * (np.abs(lat).max() > NEAR_A_POLE and np.ptp(self._near(lon)) > 20)
        self.samples, self.heights = self.drawn(lat, lon), heights
        margin = MARGIN * np.ptp(self.samples, axis=1).max()
        self.low, self.high = self.samples.min(axis=1) - margin, self.samples.max(axis=1) + margin
        self._aspect = 1.0 if self._pole else 1 / np.cos(np.radians(lat.mean()))

    def _near(self, lon: Floats) -> Floats:
        return (lon - self._middle + 180) % 360 - 180 + self._middle

    def drawn(self, lat: Floats, lon: Floats) -> Floats:
        if self._pole:
            return (90 - self._pole * lat) * np.array([np.cos(np.radians(lon)), np.sin(np.radians(lon))])
        return np.array([self._near(lon), lat])

    def places(self, right: Floats, up: Floats) -> dict[str, Floats]:
        if self._pole:
            return {"lat": self._pole * (90 - np.hypot(right, up)), "lon": np.degrees(np.arctan2(up, right))}
        return {"lat": up.clip(-90, 90), "lon": right}

    @property
    def labels(self) -> tuple[str, str]:
        if self._pole:
            return "degrees from the pole, toward longitude 0", "degrees from the pole, toward longitude 90"
        return "longitude (degrees)", "latitude (degrees)"

    def frame(self, axes: Axes) -> None:
        axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect=self._aspect)
        axes.set(xlabel=self.labels[0], ylabel=self.labels[1])
        axes.ticklabel_format(useOffset=False)


def draw(model: Model, patch: Patch, kind: str, field: str | None) -> Figure:
    """By default the quantity is the first that was fitted."""
    chart = Chart(model.spheroid, patch)
    if kind == "fit":
        return _fit(model, chart)
    fitted = (name for name in model.regions[-1].report.misfits if name != "dVdn" and "along" not in name)
    name = component_name(field or "") or field or next(fitted, "potential")
    name += "_error" * (kind == "error" and not name.endswith("error"))
    request, figure = Request(Evaluator(model), [name]), style.new_figure(4.6)
    if name not in request.columns:
        raise SosError(f"--field {quote(name)} has several components; draw one, such as {list(request.columns)[-1]}")
    axes, pixels, unit = figure.add_subplot(), 90 if name.endswith("error") else 180, model.spheroid.unit or ""
    across, up = np.linspace(chart.low, chart.high, pixels).T
    height = float(np.median(chart.heights))
    if kind == "section":
        outward = -1 if model.regions[-1].side.growing else 1
        middle, up = (
            up.mean(),
            height + outward * 0.3 * patch.radius * model.spheroid.r0 * np.linspace(0, 1, pixels // 2) ** 2,
        )
        places = chart.places(across, np.full(pixels, middle)) | {"height": up[:, None]}
        axes.set(
            xlabel=chart.labels[0],
            ylabel="height" + f" ({unit})" * bool(unit),
            title="Through the middle of the patch",
        )
    else:
        places = chart.places(*np.meshgrid(across, up)) | {"height": np.array(height)}
        chart.frame(axes)
        axes.set_title(f"At the samples' median height, {height:.4g} {unit}")
    columns = dict(zip(places, np.broadcast_arrays(*places.values()), strict=True))
    shown = np.ma.masked_invalid(request.values(request.at(locate(model.spheroid, columns), model.spheroid))[0])
    if shown.mask.all():
        raise SosError(f"the model has no {name} over its patch, which would lie below its shallowest sources")
    if name.endswith("error"):
        image = axes.pcolormesh(across, up, shown, cmap="magma_r", norm=LogNorm(), rasterized=True)
        if kind != "section":
            axes.plot(*chart.samples, ".", markersize=1.5, markeredgewidth=0, color=style.BLUE)
    else:
        image = axes.pcolormesh(across, up, shown, shading="gouraud", rasterized=True, **_colours(shown.compressed()))
    own = request.quantities[0].unit.of(request.evaluator)
    figure.colorbar(image, ax=axes, label=name + f" ({own})" * bool(own), pad=0.025)
    return figure


def _fit(model: Model, chart: Chart) -> Figure:
    """The values and the residuals of each column, where they lie."""
    report = model.regions[-1].report
    if not report.preview:
        raise SosError("a sum keeps no samples, so it has no fit to draw; try --kind map")
    preview, figure = report.preview, style.new_figure(3.0 * len(report.misfits))
    lat = locate(model.spheroid, {"nu": preview["nu"]}).geodetic(model.spheroid)[0]
    places, kept = chart.drawn(lat, preview["lon"]), preview["weight"] > 0
    for index, (name, row) in enumerate(
        zip(report.misfits, figure.subplots(len(report.misfits), 2, squeeze=False), strict=True)
    ):
        own = preview["column"] == index
        for axes, key, title in zip(row, ("value", "residual"), (name, "data − fit"), strict=True):
            values = preview[key][own & kept]
            dots = axes.scatter(*places[:, own & kept], 7, values, linewidths=0, **_colours(values))
            axes.plot(*places[:, own & ~kept], "x", markersize=4, mew=0.8, color="black")
            chart.frame(axes)
            axes.set_title(title + "; crosses are set aside" * bool(key == "residual" and (own & ~kept).any()))
            figure.colorbar(dots, ax=axes, pad=0.025)
    return figure


def _colours(values: Floats) -> dict[str, Any]:
    """Even about zero for what has both signs, and not set by a few extremes."""
    low, high = np.quantile(values, [0.005, 0.995]) if len(values) else (-1, 1)
    size = max(-low, high)
    if min(-low, high) > size / 20:
        return {"cmap": "RdBu_r", "vmin": -size, "vmax": size}
    return {"cmap": style.POTENTIAL_COLOURS, "vmin": low, "vmax": high}
