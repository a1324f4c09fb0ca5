"""The SOS coordinate net, as in the paper's Fig. 1."""

import numpy as np
from matplotlib.figure import Figure

from sos_cli.geometry import sos
from sos_cli.geometry.spheroid import Spheroid, slenderness
from sos_cli.geometry.systems import locate
from sos_cli.plot import style


def draw(spheroid: Spheroid, extent: float) -> Figure:
    unit = spheroid.shape
    share = float(np.clip(1.1 / slenderness(unit), 0.25, 0.75))
    width, height = style.oriented(unit, extent, extent * share)
    reach = float(np.hypot(width, height * unit.aspect))
    figure = style.new_figure(1.2 + 0.9 * style.WIDTH * min(height / width, 1))
    axes = figure.add_subplot()

    step = 0.2 * max(1, round(reach / 3))
    for index, radius in enumerate(np.arange(step, reach, step)):
        style.draw_outline(axes, unit, radius, color=style.BLUE, linewidth=0.6, label=None if index else "$R$ constant")
    radii = np.unique(np.concatenate([np.linspace(0, reach, 600), np.linspace(0, min(reach, 1.5), 1500)]))
    for nu in range(0, 91, 10):
        points = locate(unit, {"R": radii, "nu": np.array(float(nu))})
        for across, up in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            label = r"$\nu$ constant, every 10°" if (nu, across, up) == (0, 1, 1) else None
            axes.plot(across * points.rho, up * points.z, color=style.VERMILION, linewidth=0.6, label=label)

    if unit.mu >= 0:
        sine, cosine = sos.w_to_direction(unit.mu, np.array(sos.w_border(unit.mu)))
        ends = reach * np.array([-1, 1, np.nan, -1, 1])
        border = ends * cosine, ends * [1, 1, 1, -1, -1] * sine / unit.aspect
        axes.plot(*border, "--", color=style.GREY, linewidth=0.8, label=r"$W_\mathrm{border}$")
    style.draw_outline(axes, unit, label="$R = R_0$")
    style.frame_meridian(axes, width, height)
    axes.set_title(f"Similar spheroidal coordinates;  {style.shape_label(spheroid)}")
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1.4, handlelength=1.6)
    return figure
