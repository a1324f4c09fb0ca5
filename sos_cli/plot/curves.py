"""Graphs: a fit and its residuals, a spectrum, a rotation curve, and a particle's cross-sections."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import roots_legendre

from sos_cli.arrays import EPSILON, Floats, blocks
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid, slenderness
from sos_cli.harmonics.basis import solid_harmonics
from sos_cli.model import Model
from sos_cli.model.summary import basis_name
from sos_cli.parts.harmonic import by_kind
from sos_cli.parts.part import Part
from sos_cli.parts.regions import SHELL, Region
from sos_cli.plot import style

# The data, the fit and the residuals, from the samples that the model keeps.

LATITUDE = r"parametric latitude $\nu$ (°)"


def draw_fit(model: Model) -> Figure:
    """A pair of panels for each column of values, side by side."""
    regions = [region for region in model.regions if region.report.preview]
    if not regions:
        raise SosError("this model was not fitted to samples, so it has no fit to draw; try --kind section")
    names = list(regions[-1].report.misfits) or ["potential"]
    figure = style.new_figure(4.8)
    figure.set_figwidth(figure.get_figwidth() * (len(names) + 1) / 2)
    panels = figure.subplots(2, len(names), sharex=True, squeeze=False, height_ratios=(2, 1))
    for index, (name, (top, bottom)) in enumerate(zip(names, panels.T, strict=True)):
        _data(top, _samples(regions[-1], index), regions[-1].part.traits.order)
        top.set_ylabel(style.label(model, name))
        bottom.axhline(0, color="black", linewidth=0.5)
        for region, colour, marker in zip(regions[::-1], (style.VERMILION, style.BLUE), ".+", strict=False):
            nu, _, residual, kept = _samples(region, index)
            label = f"{region.side.name}: {basis_name(region.part.series)}, degree {region.degree}"
            bottom.plot(nu[kept > 0], residual[kept > 0], marker, markersize=3, mew=0.6, color=colour, label=label)
        bottom.set_ylabel(style.with_unit("data − fit", style.unit_of(model, name)))
        bottom.set(xlabel=LATITUDE, xlim=(-93, 93), xticks=range(-90, 91, 30))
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


# How much each degree contributes on the surface, against what noise alone would give it.


def draw_spectrum(model: Model) -> Figure:
    if not any(region.part.series for region in model.regions):
        raise SosError("the model of a density or of a patch has no series, so no spectrum; try --kind rotation or map")
    if not all(region.part.traits.has_rings for region in model.regions):
        raise SosError("a term of the model lies off its axis; try `sos show --format spectrum`")
    figure = style.new_figure(4.2)
    axes = figure.add_subplot(yscale="log")
    degree = max(region.degree for region in model.regions)
    n, floors = np.arange(degree + 1), []
    for region in model.regions:
        for part, growing in by_kind(region.part) or [(region.part, region.side.growing)]:
            radius = region.side.boundaries.get(growing, 1.0)
            sizes = _degree_sizes(part, model.spheroid, radius, degree)
            shown = sizes > EPSILON * sizes.max()
            kind = "" if len(by_kind(region.part)) <= 1 else " (growing)" if growing else " (decaying)"
            axes.plot(
                n[shown],
                sizes[shown],
                "s" if growing else "o",
                markersize=(5.5 if growing else 3) * (1 if degree < 100 else 0.5),
                markeredgewidth=0.7,
                fillstyle="none" if growing else "full",
                color=style.BLUE if growing else style.VERMILION,
                label=region.side.name + kind,
            )
        if region.report.noise_per_term:
            floors.append((region.report.noise_per_term, region.part.traits.order))
    if not any(series.coefficients.any() for region in model.regions for series in region.part.series):
        raise SosError("every coefficient is zero, so there is no spectrum to draw")

    if floors:
        (noise, order), degrees = min(floors), np.arange(max(4, degree) + 2)
        floor = noise * np.sqrt(2 * np.minimum(degrees, order) + 1)
        axes.plot(degrees, floor, "--", color=style.GREY, linewidth=1, label="noise floor")
        axes.set_ylim(bottom=noise / 30)
    axes.set(xlabel="degree $n$", ylabel=style.with_unit(r"rms of the terms in $P_n^m(\sin\nu)$", model.meaning.unit))
    axes.set_title(f"Spectrum on the surface;  {style.shape_label(model.spheroid)}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="0.9", linewidth=0.5)
    figure.legend(loc="outside lower center", ncols=4, handletextpad=0.3)
    return figure


def _degree_sizes(part: Part, shape: Spheroid, radius: float, degree: int) -> Floats:
    """Project onto the harmonics that are orthogonal on the surface: only those share one noise floor."""
    is_confocal = all(series.basis.c2 for series in part.series)
    half = int(min(degree + 17 + 12 * slenderness(shape) * (not is_confocal), 4000)) // 2
    sine, weights = roots_legendre(2 * half)
    cosine, order = np.sqrt((1 - sine) * (1 + sine)), min(part.traits.order, degree)
    amplitudes = part.around_rings(radius * cosine, radius * sine / shape.aspect, range(1))[0]
    if np.isnan(amplitudes).any():
        raise SosError("a term of the model does not hold all over its surface; try `sos show --format spectrum`")
    squares = np.zeros(degree + 1)
    # A harmonic is even or odd about the equator, as n − m is, so the northern nodes suffice.
    north, south = (weights * amplitudes)[:, half:], (weights * amplitudes)[:, half - 1 :: -1]
    for some in blocks(order + 1, 16):
        table = solid_harmonics(cosine[half:], sine[half:], None, degree, range(some.start, some.stop))
        for m, parity in product(range(some.start, some.stop), (0, 1)):
            folded = (north[m] + (-1) ** parity * south[m]) / (4 if m else 2)
            overlaps = table[m - some.start + parity :: 2, m - some.start] @ np.column_stack([folded.real, folded.imag])
            squares[m + parity :: 2] += np.square(overlaps).sum(axis=1)
    return np.sqrt(squares * (2 * np.arange(degree + 1) + 1))  # a Schmidt harmonic's mean square is 1/(2n+1)


# The rotation curve: the circular speed in the equatorial plane, in all and from each component.

MOST_NAMED = 12  # in the legend


def draw_rotation(model: Model, lon: float, extent: float) -> Figure:
    spheroid, components = model.spheroid, model.regions[-1].part.scenery.masses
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
    axes.set_xlabel(style.with_unit(r"distance from the axis $\rho$", spheroid.unit))
    speed = model.meaning.unit and model.meaning.unit.root()
    axes.set_ylabel(style.with_unit(r"circular speed $\sqrt{-\rho\,\partial V/\partial\rho}$", speed))
    axes.set_title(
        "Rotation curve in the equatorial plane" + ("; below zero, the pull is outward" if is_outward else "")
    )
    return figure


def _speeds(model: Model, rho: Floats, lon: float) -> Floats:
    x, y = rho * np.cos(np.radians(lon)), rho * np.sin(np.radians(lon))
    squares = -rho * model.gradient(x, y, 0.0, frame="cylindrical")[:, 0]
    return np.sign(squares) * np.sqrt(np.abs(squares))


# Absorption and scattering against the wavelength.


def draw_cross_sections(columns: Mapping[str, Floats], unit: str | None) -> Figure:
    """A small body scatters far less than it absorbs, so the weaker curve is magnified by a power of ten."""
    figure, order = style.new_figure(3.8), np.argsort(columns["wavelength"])
    axes = figure.add_subplot()
    peaks = {name: float(np.abs(np.nan_to_num(columns[name])).max()) for name in ("absorption", "scattering")}
    for (name, peak), colour, line in zip(peaks.items(), style.COLOURS, ("-", "--"), strict=False):
        power = int(np.log10(max(peaks.values()) / peak)) if peak else 0
        label = name + (f" × {10**power:g}" if power else "")
        marker = "o" if len(order) < 10 else "." if np.isnan(columns[name]).any() else None  # a lone row has no line
        axes.plot(
            columns["wavelength"][order],
            columns[name][order] * 10.0**power,
            line,
            color=colour,
            marker=marker,
            label=label,
        )
    axes.update_datalim([(wavelength, 0) for wavelength in columns["wavelength"]], updatey=False)  # rows of nan too
    axes.set_xlabel(style.with_unit("wavelength in vacuum", unit))
    axes.set_ylabel(style.with_unit("cross-section", unit and f"{unit}2"))
    axes.set_title("Cross-sections")
    axes.legend()
    return figure
