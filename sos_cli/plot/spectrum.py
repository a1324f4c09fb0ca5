"""How much each degree contributes on the surface, against what noise alone would give it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import roots_legendre

from sos_cli.arrays import EPSILON, Floats, blocks
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid, slenderness
from sos_cli.harmonics.legendre import solid_harmonics
from sos_cli.model import Model
from sos_cli.parts.part import Part
from sos_cli.plot import style


def draw(model: Model) -> Figure:
    if not any(region.part.series for region in model.regions):
        raise SosError("the model of a density or of a patch has no series, so no spectrum; try --kind rotation or map")
    if not all(region.part.has_rings for region in model.regions):
        raise SosError("a term of the model lies off its axis; try `sos show --format spectrum`")
    figure = style.new_figure(4.2)
    axes = figure.add_subplot(yscale="log")
    degree = max(region.degree for region in model.regions)
    n, floors = np.arange(degree + 1), []
    for region in model.regions:
        for part, growing in region.part.by_kind or [(region.part, region.side.growing)]:
            radius = region.side.boundaries.get(growing, 1.0)
            sizes = _degree_sizes(part, model.spheroid, radius, degree)
            shown = sizes > EPSILON * sizes.max()
            kind = "" if len(region.part.by_kind) <= 1 else " (growing)" if growing else " (decaying)"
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
            floors.append((region.report.noise_per_term, region.part.order))
    if not any(series.coefficients.any() for region in model.regions for series in region.part.series):
        raise SosError("every coefficient is zero, so there is no spectrum to draw")

    if floors:
        (noise, order), degrees = min(floors), np.arange(max(4, degree) + 2)
        floor = noise * np.sqrt(2 * np.minimum(degrees, order) + 1)
        axes.plot(degrees, floor, "--", color=style.GREY, linewidth=1, label="noise floor")
        axes.set_ylim(bottom=noise / 30)
    axes.set(xlabel="degree $n$", ylabel=r"rms of the terms in $P_n^m(\sin\nu)$")
    axes.set_title(f"Spectrum on the surface;  {style.shape_label(model.spheroid)}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="0.9", linewidth=0.5)
    figure.legend(loc="outside lower center", ncols=4, handletextpad=0.3)
    return figure


def _degree_sizes(part: Part, shape: Spheroid, radius: float, degree: int) -> Floats:
    """Project onto the harmonics that are orthogonal on the surface: only those share one noise floor."""
    is_confocal = all(series.basis.c2 for series in part.series)
    sine, weights = roots_legendre(int(min(degree + 16 + 12 * slenderness(shape) * (not is_confocal), 4000)))
    cosine, order = np.sqrt((1 - sine) * (1 + sine)), min(part.order, degree)
    amplitudes = part.around_rings(radius * cosine, radius * sine / shape.aspect, range(1))[0]
    if np.isnan(amplitudes).any():
        raise SosError("a term of the model does not hold all over its surface; try `sos show --format spectrum`")
    squares = np.zeros(degree + 1)
    for some in blocks(order + 1, 8):
        table = solid_harmonics(cosine, sine, None, degree, range(some.start, some.stop))
        for m in range(some.start, some.stop):
            overlaps = table[:, m - some.start] @ (weights * amplitudes[m]) / (4 if m else 2)
            squares[some.start :] += np.abs(overlaps) ** 2
    return np.sqrt(squares * (2 * np.arange(degree + 1) + 1))  # a Schmidt harmonic's mean square is 1/(2n+1)
