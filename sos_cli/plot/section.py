"""A meridional section: equipotentials, field lines and the spheroid's outline."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from sos_cli.arrays import Floats
from sos_cli.geometry.angles import sin_cos
from sos_cli.model import Model
from sos_cli.plot import style
from sos_cli.region import Region
from sos_cli.solution import Solution

LEVELS = 20
ASPECT = 0.75


def draw(solution: Solution, lon: float, extent: float) -> Figure:
    model, spheroid = Model(solution), solution.spheroid
    outermost = max(region.outer for region in solution.regions)
    width = min(extent, 1.15 * outermost)
    height = min(ASPECT * extent, max(1.15 * outermost / spheroid.aspect, 0.3 * width))
    sine, cosine = (float(part) for part in sin_cos(np.array(lon)))
    fine = 400 if max(region.order for region in solution.regions) < 60 else 120

    def in_space(across: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return across * cosine * spheroid.r0, across * sine * spheroid.r0, z * spheroid.r0

    # Each region gets a mesh that follows its own boundary, so a thin disc is drawn as cleanly as a sphere.
    meshes = [_mesh(region, spheroid.aspect, width, height, fine) for region in solution.regions]
    sides = [None if region.name == "shell" else region.name for region in solution.regions]
    values = [model.potential(*in_space(*mesh), side=side) for mesh, side in zip(meshes, sides, strict=True)]
    shown = [v[(np.abs(x) <= width) & (np.abs(z) <= height)] for v, (x, z) in zip(values, meshes, strict=True)]
    negligible = 10 * (model.error_estimate or 0.0)
    levels = _levels(np.concatenate(shown))

    figure = style.new_figure(5.0)
    axes = figure.add_subplot()
    for mesh, potential in zip(meshes, values, strict=True):
        norm = BoundaryNorm(levels, 256, extend="both")
        # A conductor's potential may sit on a level, where rounding would speckle it.
        constant = np.nanmax(potential) - np.nanmin(potential) <= negligible
        potential = np.full_like(potential, np.nanmean(potential)) if constant else potential
        filled = axes.contourf(*mesh, potential, levels, cmap="YlGnBu_r", norm=norm, extend="both", alpha=0.85)
        if not constant:
            axes.contour(*mesh, potential, levels, colors="white", linewidths=0.45, linestyles="solid")
    figure.colorbar(filled, ax=axes, label="potential $V$", aspect=28, pad=0.025)

    across, z = np.meshgrid(np.linspace(-width, width, fine), np.linspace(-height, height, fine))
    gradient = model.gradient(*in_space(across, z))
    field = -np.array([gradient[..., 0] * cosine + gradient[..., 1] * sine, gradient[..., 2]]) * spheroid.r0
    _field_lines(axes, across, z, np.where(np.hypot(*field) > 10 * negligible, field, np.nan))

    for radius in {bound for region in solution.regions for bound in (region.inner, region.outer)} - {0, np.inf}:
        style.draw_outline(axes, spheroid, radius)
    style.frame_meridian(axes, width, height, "x" if lon == 0 else r"\rho")
    meridian = rf", $\lambda$ = {lon:g}°" if lon else ""
    axes.set_title(rf"Equipotentials and lines of $-\nabla V$;  {style.shape_label(spheroid)}{meridian}")
    return figure


def _mesh(region: Region, aspect: float, width: float, height: float, fine: int) -> tuple[Floats, Floats]:
    angle = np.linspace(0, 2 * np.pi, 2 * fine + 1)[:, None]
    if np.isfinite(region.outer):
        radius = np.linspace(region.inner, region.outer, fine // 3)
        return radius * np.cos(angle), radius * np.sin(angle) / aspect
    polar = 1 / aspect  # confocal spheroids, out to the corners
    u = polar + (np.hypot(width, height) + 1) * np.linspace(0, 1, fine // 2) ** 2
    return np.sqrt(u * u + 1 - polar**2) * np.cos(angle), u * np.sin(angle)


def _levels(values: Floats) -> Floats:
    """Round, evenly spaced levels over all but the most extreme values."""
    from matplotlib.ticker import MaxNLocator

    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.002, 0.98]) if finite.size else (0.0, 1.0)
    margin = 0.0 if high - low > 1e-11 * abs(high) else 0.1 * abs(high) or 1.0
    return np.asarray(MaxNLocator(LEVELS, steps=[1, 2, 2.5, 5, 10]).tick_values(low - margin, high + margin))


def _field_lines(axes: Axes, across: Floats, z: Floats, field: Floats) -> None:
    if np.isfinite(field).any():
        direction = np.ma.masked_invalid(field / np.hypot(*field))
        axes.streamplot(across, z, *direction, color="0.15", linewidth=0.5, density=0.9, arrowsize=0.6, minlength=0.15)
