"""Absorption and scattering against the wavelength."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from sos_cli.arrays import Floats
from sos_cli.plot import style


def draw(columns: Mapping[str, Floats], unit: str | None) -> Figure:
    """A small body scatters far less than it absorbs, so the weaker curve is magnified by a power of ten."""
    figure, order = style.new_figure(3.8), np.argsort(columns["wavelength"])
    axes = figure.add_subplot()
    peaks = {name: float(np.abs(columns[name]).max()) for name in ("absorption", "scattering")}
    for (name, peak), colour, line in zip(peaks.items(), style.COLOURS, ("-", "--"), strict=False):
        power = int(np.log10(max(peaks.values()) / peak)) if peak else 0
        label = name + f" × {10**power:g}" * bool(power)
        marker = "o" if len(order) < 10 else None
        axes.plot(
            columns["wavelength"][order],
            columns[name][order] * 10.0**power,
            line,
            color=colour,
            marker=marker,
            label=label,
        )
    length = "µm" if unit == "um" else unit
    axes.set(xlabel=f"wavelength in vacuum ({length})", ylabel=f"cross-section ({length}$^2$)")
    axes.set_title("Quasi-static cross-sections, for light polarised along $E$")
    axes.legend()
    return figure
