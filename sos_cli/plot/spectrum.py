"""How much each degree contributes on the surface, against what noise alone would give it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sos_cli.errors import SosError
from sos_cli.plot import style
from sos_cli.solution import Solution


def draw(solution: Solution) -> Figure:
    figure = style.new_figure(4.0)
    axes = figure.add_subplot(yscale="log")
    floors = []
    for region in solution.regions:
        for series in region.series:
            n = np.arange(series.degree + 1)
            # A Schmidt semi-normalised harmonic has the mean square 1/(2n + 1).
            sizes = np.hypot.reduce(np.abs(series.coefficients), axis=0) / np.sqrt(2 * n + 1)
            kind = region.name if len(region.series) == 1 else "growing" if series.basis.growing else "decaying"
            colour, marker = (style.BLUE, "s") if series.basis.growing else (style.VERMILION, "o")
            hollow = {"markerfacecolor": "none", "markeredgewidth": 0.7} if series.basis.growing else {}
            size = (5.5 if series.basis.growing else 3) if len(n) < 100 else 2
            label = f"{kind}, {series.basis.name} basis"
            axes.plot(n[sizes > 0], sizes[sizes > 0], marker, markersize=size, color=colour, label=label, **hollow)
        if region.report.noise_per_term:
            floors.append((region.report.noise_per_term, region.order))
    if not any(len(line.get_xydata()) for line in axes.lines):  # type: ignore[arg-type]
        raise SosError("every coefficient is zero, so there is no spectrum to draw")

    degrees = np.arange(max(4, *(region.degree for region in solution.regions)) + 2)
    if floors:
        noise, order = min(floors)
        floor = noise * np.sqrt(2 * np.minimum(degrees, order) + 1)
        axes.plot(degrees, floor, "--", color=style.GREY, linewidth=1, label="noise floor")
        axes.set_ylim(bottom=noise / 30)
    axes.set(xlabel="degree $n$", ylabel="root mean square of the degree's terms")
    axes.set_title(f"Spectrum;  {style.shape_label(solution.spheroid)}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(color="0.9", linewidth=0.5)
    axes.legend()
    return figure
