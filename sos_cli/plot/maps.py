"""Maps of a quantity or an error, on the whole surface or on a survey's patch."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox
from scipy.ndimage import gaussian_filter, zoom
from scipy.spatial import KDTree

from sos_cli.arrays import Floats, evenly_spaced
from sos_cli.errors import SosError, note, quote, warn
from sos_cli.geometry import projection
from sos_cli.geometry.grid import Grid, PlacedGrid, Range
from sos_cli.geometry.points import locate
from sos_cli.geometry.spheroid import Spheroid, slenderness
from sos_cli.model import Model
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.request import Request, evaluate, grid_batches
from sos_cli.parts.part import Patch, Report, geodetic
from sos_cli.parts.regions import Region
from sos_cli.plot import style
from sos_cli.solve.conditions import component_name

Limits = tuple[float, float]  # of the colours

# What the maps share: colours, their bar, and labelled contours.

FEWEST_CONTOURS, MOST_CONTOURS = 6, 16
LABEL_GAP = 7  # pixels between the contours' labels
CONTOUR_INK = 70  # the contours' total length at most, in widths of the map


def _request(model: Model, name: str) -> Request:
    request = Request(Evaluator(model), [name])
    if name not in request.columns:
        last = request.quantities[0].columns(request.frame)[-1]
        raise SosError(f"--field {quote(name)} has several components; draw one, such as {last}")
    return request


def _colours(low: float, high: float, is_error: bool = False) -> dict[str, Any]:
    """For a range about zero, white is zero, even if the range is uneven."""
    if not -np.inf < low < high < np.inf:
        raise SosError(f"the colours' range must run from a lower number to a higher, not from {low:g} to {high:g}")
    if is_error:
        return {"cmap": "magma_r", "norm": LogNorm(low, high) if low > 0 else Normalize(low, high)}
    return {
        "cmap": style.signed_colours(low, high) if low < 0 < high else style.POTENTIAL_COLOURS,
        "norm": Normalize(low, high),
    }


def _colour_bar(axes: Axes, image: ScalarMappable, values: Floats, label: str) -> None:
    """An arrow at either end shows that some values lie beyond it."""
    low, high = image.get_clim()
    beyond = ("neither", "min", "max", "both")[int(np.any(values < low)) + 2 * int(np.any(values > high))]
    bar = axes.figure.colorbar(image, ax=axes, label=fill(label, 44), pad=0.025, extend=beyond)
    if not isinstance(image.norm, LogNorm):
        bar.ax.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    elif high < 1000 * low:
        bar.set_ticks(LogLocator(subs=(1, 2, 5) if high > 5 * low else "all"))
        bar.ax.yaxis.set_major_formatter("{x:g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _roughness(values: Floats, limits: Limits) -> float:
    """The mean length of a contour in widths of the map, by the coarea formula."""
    steps = np.hypot(np.diff(values, axis=0)[:, 1:], np.diff(values, axis=1)[1:])
    return float(np.nansum(steps)) / max(values.shape) / (limits[1] - limits[0])


def _contours(figure: Figure, across: Floats, up: Floats, values: Floats, limits: Limits) -> None:
    """At round values; fewer for a rough field, whose contours would hide its colours."""
    count = int(np.clip(CONTOUR_INK / (_roughness(values, limits) or 1), FEWEST_CONTOURS, MOST_CONTOURS))
    levels = np.asarray(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(*limits))
    levels = levels[(levels > np.nanmin(values)) & (levels < np.nanmax(values))]
    if not len(levels) or np.nanmax(values) - np.nanmin(values) < 1e-9 * (limits[1] - limits[0]):
        return
    axes = figure.axes[0]
    lines = axes.contour(across, up, values, levels, colors="0.15", linewidths=0.3, linestyles="solid")
    figure.draw_without_rendering()  # labels are placed in pixels, so the layout must be settled
    frame, taken = axes.get_window_extent(), list[Bbox]()
    for text in axes.clabel(lines, fmt=lambda level: style.amount(level, None, 10), fontsize=6.5, inline=False):
        box = text.get_window_extent()
        is_clear = frame.count_contains(box.corners()) == 4 and not box.padded(LABEL_GAP).count_overlaps(taken)
        halo = withStroke(linewidth=1.6, foreground="white", alpha=0.8)
        text.set(visible=is_clear, color="black", zorder=4, path_effects=[halo])
        if is_clear:
            taken.append(box)


# A quantity, or one of its components, on the surface, by latitude and longitude.

EXTREME = 0.01  # of the surface: beyond each end of the colours, if it would take up half of them
SMOOTHING = 3  # degrees, of two nodes each
NEARLY_ROUND = 1.25  # the ratio of the semi-axes, past which geodetic latitude squashes a part of the surface


def _latitude(spheroid: Spheroid) -> tuple[str, str]:
    """The column and the label of a global map's latitude. The parametric one spreads a disc's faces over the map."""
    if slenderness(spheroid) > NEARLY_ROUND:
        return "nu", r"parametric latitude $\nu$ (°)"
    return "lat", "geodetic latitude (°)" if spheroid.mu else "latitude (°)"


def draw_surface(
    model: Model, without_zonal: bool, component: str | None = None, limits: Limits | None = None
) -> Figure:
    name = component_name(component or "") or component or "potential"
    request, region = _request(model, name), model.regions[0]
    if without_zonal and request.evaluator.whole.traits.order == 0:
        raise SosError("the model does not vary with longitude, so --no-zonal leaves nothing to draw")
    radius = float(np.clip(1, region.side.inner, region.side.outer))
    surface = replace(model.spheroid, r0=model.spheroid.r0 * radius)
    latitude, latitude_label = _latitude(surface)
    grid = Grid({latitude: Range(Fraction(-90), Fraction(90), 361), "lon": Range(Fraction(-180), Fraction(180), 721)})
    request.require_shape()
    batches = grid_batches(request, PlacedGrid(grid, surface))
    rows = np.concatenate([block.numbers for block in evaluate(request, batches, warns=False)])
    shown = rows[:, len(grid.axes) + list(request.columns).index(name)].reshape(grid.shape)
    if np.isnan(shown).all():
        raise SosError(f"the model has no {name} anywhere on its surface")
    if request.evaluator.divergence:
        warn(request.evaluator.divergence)
    if without_zonal:
        shown = shown - shown[:, :-1].mean(axis=1, keepdims=True)

    figure, limits = style.new_figure(3.6), limits or _limits(shown, is_signed=without_zonal or bool(component))
    axes = figure.add_subplot()
    image = axes.imshow(shown, **_colours(*limits), origin="lower", extent=(-180.25, 180.25, -90.25, 90.25))
    words = style.in_words(model, name) + (" less its mean along the parallel" if without_zonal else "")
    _colour_bar(axes, image, shown, style.with_unit(words, style.unit_of(model, name)))
    axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), xlabel="longitude (°)", ylabel=latitude_label)
    dated = f" in {model.epoch:.6g}" if model.epoch is not None else ""
    axes.set_title(f"On the surface{dated};  {style.shape_label(surface)}")
    # A declination jumps by 360° between a dip pole and the axis, which is no contour.
    unbroken = np.where(np.abs(shown) < 150, shown, np.nan) if name == "declination" else shown
    if _roughness(unbroken, limits) > CONTOUR_INK / FEWEST_CONTOURS:
        unbroken = gaussian_filter(unbroken, 2 * SMOOTHING, mode=("nearest", "wrap"))
        _caption(axes, [f"the contours are of the field smoothed by a Gaussian of σ = {SMOOTHING}°"])
    _contours(figure, grid.axes["lon"][:], grid.axes[latitude][:], unbroken, limits)
    return figure


def _limits(shown: Floats, is_signed: bool) -> Limits:
    """The colours' limits: even about zero for a quantity of both signs, and not set by a few extreme places."""
    finite = shown[np.isfinite(shown)]
    least, most = float(finite.min()), float(finite.max())
    if most - least <= 1e-11 * abs(most):
        return least - (0.1 * abs(least) or 1), most + (0.1 * abs(most) or 1)
    area = np.broadcast_to(np.cos(np.linspace(-np.pi / 2, np.pi / 2, len(shown)))[:, None], shown.shape)
    order = np.argsort(finite)
    shares = np.cumsum(area[np.isfinite(shown)][order])
    low, high = finite[order][np.searchsorted(shares, shares[-1] * np.array([EXTREME, 1 - EXTREME]))].tolist()
    if not 0 < high - low < (most - least) / 2:
        low, high = least, most
    size = max(-low, high)
    return (-size, size) if is_signed and min(-low, high) > size / 20 else (low, high)


# A regional survey: maps of its field, its error and its fit, and a vertical section through it.

MARGIN = 0.04  # of the patch's width
NARROWEST = 0.25  # a map's shorter side over its longer, as for a single profile
NEAR_A_POLE = 80.0  # degrees
MOST_DOTS = 30_000
BLANK = "0.85"  # grey, since white is a field of zero
NODES = 40_000  # at which a map's values are found. Errors cost more, and are found at every other row and column
JUDGED_STATIONS = 500
LEVELLED = ("potential", "disturbing_potential", "geoid_height", "height_anomaly", "geopotential_height")
WHOLE_FIELDS = ("gravity", "intensity")
OF_THE_ANOMALY = ("reduced_to_pole", "vertical_derivative", "total_gradient", "tilt_angle")


class Chart:
    """A survey's own coordinates. Places are arrays whose first axis is rightward, upward on the page, and height.

    Without a CRS they are longitude and latitude, with no seam across the patch; or, near a pole, the plane there.
    """

    def __init__(self, spheroid: Spheroid, patch: Patch) -> None:
        self.spheroid, self._pole, self.aspect, self.height_name = spheroid, 0.0, 1.0, "height"
        self.caption, unit = [], spheroid.unit
        if projection.is_local(spheroid.crs):
            names, self.height_name = ("$x$", "$y$"), "$z$"
        elif spheroid.crs:
            names, unit = ("easting", "northing"), projection.map_unit(spheroid)
            self.caption = [projection.crs_name(spheroid.crs)]
            if unit == "deg":
                middle = geodetic(spheroid, patch.middle[None])[0][0]
                names, self.aspect = ("longitude", "latitude"), 1 / np.cos(np.radians(middle))
        else:
            lat, lon, _ = geodetic(spheroid, patch.samples)
            self._middle, unit = float(geodetic(spheroid, patch.middle[None])[1][0]), "deg"
            if np.abs(lat).max() > NEAR_A_POLE and np.ptp(self._near(lon)) > 20:
                self._pole = float(np.sign(lat.mean()))
                names = ("from the pole, toward longitude 0°", "from the pole, toward longitude 90°")
            else:
                names, self.aspect = ("longitude", "latitude"), 1 / np.cos(np.radians(lat.mean()))
        self.names, self.unit = names, unit
        self.labels = [style.with_unit(name, unit) for name in names]
        self.stations = self.drawn(patch.samples)
        low, high, stretch = self.stations[:2].min(axis=1), self.stations[:2].max(axis=1), np.array([1, self.aspect])
        sides = (high - low) * stretch
        self.sides = np.maximum(sides + 2 * MARGIN * sides.max(), NARROWEST * sides.max())  # in the rightward unit
        self.low, self.high = (low + high - self.sides / stretch) / 2, (low + high + self.sides / stretch) / 2

    def _near(self, lon: Floats) -> Floats:
        return (lon - self._middle + 180) % 360 - 180 + self._middle

    def drawn(self, points: Floats) -> Floats:
        """The places of [point, axis] in units of R0."""
        if projection.is_local(self.spheroid.crs):
            return np.array(self.spheroid.placement.point_for_user(*points.T * self.spheroid.r0))
        lat, lon, height = geodetic(self.spheroid, points)
        if self.spheroid.crs:
            return np.array([*projection.projected(self.spheroid, lat, lon), height])
        if self._pole:
            away = 90 - self._pole * lat
            return np.array([away * np.cos(np.radians(lon)), away * np.sin(np.radians(lon)), height])
        return np.array([self._near(lon), lat, height])

    def values(self, request: Request, places: Floats) -> Floats:
        right, up, height = places
        if projection.is_local(self.spheroid.crs):
            columns = {"x": right, "y": up, "z": height}
        elif self.spheroid.crs:
            on_map = {"easting": right, "northing": up}
            columns = projection.unprojected(self.spheroid.crs, on_map, self.spheroid.unit) | {"height": height}
        elif self._pole:
            lat, lon = self._pole * (90 - np.hypot(right, up)), np.degrees(np.arctan2(up, right))
            columns = {"lat": lat, "lon": lon, "height": height}
        else:
            columns = {"lat": up.clip(-90, 90), "lon": right, "height": height}
        request.evaluator.expect(height.size, request.derivatives)
        return request.values(request.at(locate(self.spheroid, columns), self.spheroid))[0]

    def surface(self) -> Floats:
        """A grid of places at the stations' heights, which are averaged with weights that fall as distance⁻⁴."""
        counts = 2 * np.round(self.sides * np.sqrt(NODES / self.sides.prod()) / 2).astype(int) + 1
        across, up = (np.linspace(*span) for span in zip(self.low, self.high, counts, strict=True))
        nodes = np.round((self.stations[:2].T - self.low) / (self.high - self.low) * (counts - 1)).astype(int)
        sums = np.zeros((2, len(up), len(across)))
        for row, weights in zip(sums, (self.stations[2], 1.0), strict=True):
            np.add.at(row, (nodes[:, 1], nodes[:, 0]), weights)
        widths = 0.7 * 2.0 ** np.arange(np.log2(counts.max()))
        blurred = [gaussian_filter(sums, (0, width, width), mode="constant") / width**2 for width in widths]
        total, weight = np.sum(blurred, axis=0)
        return np.array([*np.meshgrid(across, up), total / weight])

    def frame(self, axes: Axes) -> None:
        axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect=self.aspect)
        axes.set(xlabel=self.labels[0], ylabel=self.labels[1], facecolor=BLANK)
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
        axes.locator_params(nbins=6)  # a map's coordinates are long


def draw_patch(
    model: Model, patch: Patch, kind: str, field: str | None, height: float | None = None, limits: Limits | None = None
) -> Figure:
    """A picture of a survey's patch: by default of the first quantity that was fitted, on the survey's own surface."""
    chart, unit = Chart(model.spheroid, patch), model.spheroid.unit
    if kind == "fit":
        return _fit(model, chart, limits)
    name = component_name(field or "") or field or _fitted(model)
    name = style.as_anomaly(model, name)
    name += "_error" if kind == "error" and not name.endswith("error") else ""
    request, is_error = _request(model, name), name.endswith("error")
    places, stations = chart.surface(), chart.stations[:, evenly_spaced(len(patch.samples), JUDGED_STATIONS)]
    if height is not None:
        places[2] = stations[2] = height
    if kind == "section":
        outward = -1 if model.regions[-1].side.growing else 1
        places = np.repeat(places[:, [places.shape[1] // 2]], 61, axis=1)
        top = outward * (np.max(outward * places[2]) + 0.3 * patch.radius * model.spheroid.r0)
        places[2] += (top - places[2]) * np.linspace(0, 1, 61)[:, None] ** 2

    values = chart.values(request, places)
    if np.isnan(values).all():
        raise SosError(f"the model has no {name} at that height over its patch, which lies among its sources")
    doubt, why_blank = (0 * values, []) if is_error else _doubt(model, chart, name, places, stations)
    # Interpolating both gives the blank a smooth edge.
    right, up, heights, values, doubt = (_finer(layer, 3) for layer in (*places, values, doubt))
    shown = np.where(doubt < 1, values, np.nan)
    if np.isnan(shown).all():
        raise SosError(f"the error is as large as the field all over this picture of {name}; see --kind error")
    if name in OF_THE_ANOMALY and np.isnan(shown).mean() > 0.6:
        note(f"most of the picture is blank, for its error; {style.in_words(model, name)} is better known higher up")
    limits = limits or _range(shown[np.isfinite(shown)])
    caption = why_blank if np.any(doubt >= 1) else []
    caption += ["blank where the model has no value, as below the ground"] if np.isnan(values).mean() > 0.002 else []

    tall = float(np.clip(1.3 + 4.7 * chart.sides[1] / chart.sides[0], 3.2, 7))
    figure = style.new_figure(4.2 if kind == "section" else tall)
    axes, colours = figure.add_subplot(), _colours(*limits, is_error)
    if kind == "section":
        axes.set_title(
            f"Through the middle of the survey, at {chart.names[1]} = {style.amount(up[0, 0], chart.unit, 7)}"
        )
        up = heights
        axes.plot(right[0], up[0], color="black", linewidth=0.8)
        caption += ["the heavy line is the survey's surface"] if height is None else []
        image: ScalarMappable = axes.pcolormesh(right, up, shown, shading="gouraud", rasterized=True, **colours)
        axes.set(xlabel=chart.labels[0], ylabel=style.with_unit(chart.height_name, unit), facecolor=BLANK)
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
    else:
        extent = (chart.low[0], chart.high[0], chart.low[1], chart.high[1])
        image = axes.imshow(shown, origin="lower", extent=extent, interpolation="nearest", **colours)
        dots = chart.stations[:2, evenly_spaced(len(patch.samples), MOST_DOTS)]
        size = float(np.clip(110 / dots.shape[1] ** 0.5, 0.9, 3))
        axes.plot(*dots, ".", markersize=size, mew=0, color="black", alpha=0.7, rasterized=dots.shape[1] > 5000)
        chart.frame(axes)
        axes.set_title(_heights_title(chart, height))
        caption.insert(0, "dots are stations")
    _colour_bar(axes, image, shown, style.label(model, name))
    _caption(axes, [*chart.caption, *caption])
    if not is_error:
        _contours(figure, right, up, shown, limits)
    return figure


def _heights_title(chart: Chart, height: float | None) -> str:
    unit, (low, high) = chart.spheroid.unit, np.quantile(chart.stations[2], [0, 1])
    if height is not None:
        return f"At {chart.height_name} = {style.amount(height, unit, 7)}"
    # Both ends get the same decimals, and no more than have survived the division by R0.
    decimals = min(3 - np.floor(np.log10(max(-low, high) or 1)), 12 - np.log10(chart.spheroid.r0))
    ends = dict.fromkeys(style.amount(end, None, 7) for end in np.round([low, high], int(decimals)) + 0.0)
    return f"On the survey's surface, at {chart.height_name} = {' to '.join(ends)} {style.unit_text(unit)}".rstrip()


def _caption(axes: Axes, remarks: list[str]) -> None:
    text = fill(" ".join(f"{remark[0].upper()}{remark[1:]}." for remark in remarks), 95)
    axes.annotate(text, (0.5, 0), (0, -5), axes.xaxis.label, "offset points", ha="center", va="top", size=8.5)


def _finer(values: Floats, times: int) -> Floats:
    """Bilinearly, keeping the nodes."""
    return zoom(values, [(times * (count - 1) + 1) / count for count in values.shape], order=1, mode="nearest")


def _report(model: Model) -> Report:
    return model.anomaly.part.report if model.anomaly and model.anomaly.part else model.regions[-1].report


def _fitted(model: Model) -> str:
    """The first fitted column that is a quantity too."""
    for name in _report(model).misfits:
        with suppress(SosError):
            return _request(model, name).quantities[0].name
    return model.anomaly.name if model.anomaly else "potential"


def _judges(model: Model, name: str) -> list[str]:
    """The quantities whose error may decide the blank in a picture of `name`, best first.

    An unknown level swells a potential's error, and a reference swells a whole field's variation, so neither judges.
    """
    fitted = [_fitted(model)] if _report(model).misfits else []
    if model.anomaly:
        return [name, "anomaly"] if name in OF_THE_ANOMALY else ["anomaly", *fitted]
    return fitted if name in (*LEVELLED, *WHOLE_FIELDS, *fitted) else [name, *fitted]


def _doubt(model: Model, chart: Chart, name: str, places: Floats, stations: Floats) -> tuple[Floats, list[str]]:
    """A ratio that reaches 1 where the picture is to be blank, and a remark that says why.

    It is the error over the field's amplitude, which is twice its standard deviation over the `stations`.
    """
    for judge in _judges(model, name):
        try:
            field, error = _request(model, judge), _request(model, f"{judge}_error")
        except SosError:  # as for a reference that states no errors
            continue
        values, errors = chart.values(field, stations), chart.values(error, stations)
        if not (known := np.isfinite(values + errors)).any():
            continue
        amplitude = 2 * float(np.std(values[known]))
        words = "the anomaly" if judge == "anomaly" else style.in_words(model, judge)
        if np.median(errors[known]) < amplitude:
            ratio = _finer(chart.values(error, places[:, ::2, ::2]), 2) / amplitude
            size = style.amount(amplitude, style.unit_of(model, judge), 2)
            return ratio, [f"blank where the error in {words} exceeds its amplitude, {size}"]
        if judge == name:
            note(f"even at most stations the error in {words} exceeds its amplitude; see --kind error")
    stretch = np.array([1, chart.aspect])
    distances = KDTree(chart.stations[:2].T * stretch).query(np.moveaxis(places[:2], 0, -1) * stretch)[0]
    # The spacing is that of as many stations spread evenly, since along lines they are far closer than across.
    spacing = max(np.sqrt(chart.sides.prod() / chart.stations.shape[1]), chart.sides.max() / 100)
    return distances / (2 * spacing), ["blank far from the stations"]


def _fit(model: Model, chart: Chart, limits: Limits | None) -> Figure:
    """The values and the residuals of each column, where they lie. The `limits` are for the values."""
    report = _report(model)
    if not report.preview:
        raise SosError("a sum keeps no samples, so it has no fit to draw; try --kind map")
    preview, tall = report.preview, float(np.clip(1.2 + 2.6 * chart.sides[1] / chart.sides[0], 2.4, 4.5))
    figure = style.new_figure(tall * len(report.misfits))
    figure.set_figwidth(1.4 * style.WIDTH)
    feet = locate(model.spheroid, {"nu": preview["nu"], "lon": preview["lon"]})
    places = chart.drawn(np.column_stack([feet.x, feet.y, feet.z]) / model.spheroid.r0)[:2]
    panels, kept = figure.subplots(len(report.misfits), 2, squeeze=False), preview["weight"] > 0
    data = "Data" if model.regions[-1].report.preview else "Data less the reference"
    for index, (name, row) in enumerate(zip(report.misfits, panels, strict=True)):
        in_column = preview["column"] == index
        crosses = "; crosses are set aside" if (in_column & ~kept).any() else ""
        labels = style.label(model, name), style.with_unit("data − fit", style.unit_of(model, name))
        for axes, key, title, label in zip(
            row, ("value", "residual"), (data, "Residuals" + crosses), labels, strict=True
        ):
            values = preview[key][in_column & kept]
            colours = _colours(*(limits if limits and key == "value" else _range(values)))
            dots = axes.scatter(*places[:, in_column & kept], 8, values, linewidths=0.15, edgecolors="0.5", **colours)
            axes.plot(*places[:, in_column & ~kept], "x", markersize=4, mew=0.8, color="black")
            chart.frame(axes)
            axes.set(title=title, facecolor="white")
            axes.locator_params(nbins=4)
            _colour_bar(axes, dots, values, label)
    _caption(panels[-1, 0], chart.caption)
    return figure


def _range(values: Floats) -> Limits:
    """The colours' limits, which a few extremes do not set."""
    low, high = np.quantile(values, [0.005, 0.995]).tolist() if len(values) else (-1.0, 1.0)
    if high - low <= 1e-11 * abs(high):
        return low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
    return low, high


# The error to expect on the boundary, beside the places that were sampled.

LAT, LON = np.linspace(-90, 90, 721), np.linspace(-180, 180, 241)


def draw_error(model: Model) -> Figure:
    """Against latitude; or as a map of the worse side, if it depends on the longitude too."""
    figure = style.new_figure(3.8)
    axes = figure.add_subplot()
    preview, label = model.regions[-1].report.preview, style.label(model, "error")
    column, latitude = _latitude(model.spheroid)
    sampled = preview.get("nu", np.zeros(0))
    sampled = sampled if column == "nu" else locate(model.spheroid, {"nu": sampled}).geodetic(model.spheroid)[0]
    bounds = [(region, radius) for region in model.regions for radius in region.side.boundaries.values()]
    coarse = [_errors(model, *bound, LAT[30::110, None], LON[7::53]) for bound in bounds]
    if any(np.any(np.ptp(errors, axis=1) > 1e-6 * errors.max(axis=1)) for errors in coarse):
        errors = np.max([_errors(model, *bound, LAT[::6, None], LON) for bound in bounds], axis=0)
        image = axes.imshow(errors, "magma_r", LogNorm(), origin="lower", extent=(-180.75, 180.75, -90.75, 90.75))
        if preview:
            axes.plot((preview["lon"] + 180) % 360 - 180, sampled, ".", markersize=1.5, color=style.BLUE)
        figure.colorbar(image, ax=axes, label=label, pad=0.025)
        axes.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30), ylabel=latitude)
        axes.set_xlabel("longitude (°); dots are samples" if preview else "longitude (°)")
    else:
        for (region, radius), colour, line in zip(bounds, (style.BLUE, style.VERMILION), ("-", "--"), strict=False):
            name = f"$R/R_0$ = {radius:.4g}" if region.side.is_shell else region.side.name
            axes.semilogy(LAT, _errors(model, region, radius, LAT, np.zeros(1)), line, color=colour, label=name)
        if preview:
            feet = np.full(len(sampled), 0.02)
            axes.plot(sampled, feet, "|", color=style.GREY, transform=axes.get_xaxis_transform(), label="samples")
        axes.set(xlim=(-93, 93), xticks=range(-90, 91, 30), xlabel=latitude, ylabel=label)
        figure.legend(loc="outside lower center", ncols=3)
    axes.set_title(f"Error on the boundary;  {style.shape_label(model.spheroid)}")
    return figure


def _errors(model: Model, region: Region, radius: float, lat: Floats, lon: Floats) -> Floats:
    on = locate(model.spheroid, {_latitude(model.spheroid)[0]: lat, "lon": lon})
    side = None if region.side.is_shell else region.side.name
    return np.maximum(model.error(radius * on.x, radius * on.y, radius * on.z, side=side), 1e-300)
