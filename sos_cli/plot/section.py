"""A meridional section: equipotentials, field lines and the spheroid's outline."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from sos_cli.arrays import Floats
from sos_cli.geometry.angles import sin_cos
from sos_cli.geometry.spheroid import slenderness
from sos_cli.model import Model
from sos_cli.model.meaning import Kind
from sos_cli.parts.region import Region
from sos_cli.plot import style

LEVELS = 20
ASPECT = 0.75


def draw(model: Model, lon: float, extent: float) -> Figure:
    spheroid = model.spheroid
    outermost = max(region.side.outer for region in model.regions)
    long = min(extent, 1.15 * outermost)
    short = min(ASPECT * extent, max(1.15 * outermost / slenderness(spheroid), 0.3 * long))
    width, height = style.oriented(spheroid, long, short)
    sine, cosine = (float(part) for part in sin_cos(np.array(lon)))
    fine = 400 if max(region.part.order for region in model.regions) < 60 else 120

    def in_space(across: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return across * cosine * spheroid.r0, across * sine * spheroid.r0, z * spheroid.r0

    # Each region gets a mesh that follows its own boundary, so a thin disc is drawn as cleanly as a sphere.
    meshes = [_mesh(region, spheroid.aspect, width, height, fine) for region in model.regions]
    sides = [None if region.side.is_shell else region.side.name for region in model.regions]
    values = [model.potential(*in_space(*mesh), side=side) for mesh, side in zip(meshes, sides, strict=True)]
    shown = [v[(np.abs(x) <= width) & (np.abs(z) <= height)] for v, (x, z) in zip(values, meshes, strict=True)]
    sign = 1 if model.meaning.kind is Kind.GRAVITY else -1  # gravity is +∇V
    negligible = 10 * (model.error_estimate or 0.0)
    levels = round_levels(np.concatenate(shown))

    figure = style.new_figure(5.0)
    axes = figure.add_subplot()
    for mesh, potential in zip(meshes, values, strict=True):
        norm = BoundaryNorm(levels, 256, extend="both")
        # A conductor's potential may sit on a level, where rounding would speckle it.
        constant = np.nanmax(potential) - np.nanmin(potential) <= negligible
        potential = np.full_like(potential, np.nanmean(potential)) if constant else potential
        filled = axes.contourf(*mesh, potential, levels, cmap=style.POTENTIAL_COLOURS, norm=norm, extend="both")
        if not constant:
            axes.contour(*mesh, potential, levels, colors="white", linewidths=0.45, linestyles="solid")
    figure.colorbar(filled, ax=axes, label="potential $V$", aspect=28, pad=0.025)

    across, z = np.meshgrid(np.linspace(-width, width, fine), np.linspace(-height, height, fine))
    for region, side in zip(model.regions, sides, strict=True):
        # The field is carried a little past the boundary and then clipped, so that its lines reach it.
        radius = np.maximum(np.hypot(across, spheroid.aspect * z), 1e-9)
        inward = np.clip(radius, region.side.boundaries.get(False, 0), region.side.outer) / radius
        gradient = model.gradient(*in_space(across * inward, z * inward), side=side) * spheroid.r0
        field = sign * np.array([gradient[..., 0] * cosine + gradient[..., 1] * sine, gradient[..., 2]])
        near = np.abs(inward - 1) * np.hypot(across, z) < 0.06 * width
        field = np.where(near & (np.hypot(*field) > 10 * negligible), field, np.nan)
        _field_lines(axes, across, z, field, _outline(region, spheroid.aspect, width, height))

    for surface in {bound for region in model.regions for bound in region.side.boundaries.values()}:
        style.draw_outline(axes, spheroid, surface)
    style.frame_meridian(axes, width, height, "x" if lon == 0 else r"\rho")
    meridian = rf", $\lambda$ = {lon:g}°" if lon else ""
    axes.set_title(
        rf"Equipotentials and lines of ${'+' if sign > 0 else '-'}\nabla V$;  {style.shape_label(spheroid)}{meridian}"
    )
    return figure


def _mesh(region: Region, aspect: float, width: float, height: float, fine: int) -> tuple[Floats, Floats]:
    angle = np.linspace(0, 2 * np.pi, 2 * fine + 1)[:, None]
    if np.isfinite(region.side.outer):
        radius = np.linspace(region.side.inner, region.side.outer, fine // 3)
        return radius * np.cos(angle), radius * np.sin(angle) / aspect
    minor = min(1, 1 / aspect)  # confocal spheroids, out to the corners
    grown = (minor + (np.hypot(width, height) + 1) * np.linspace(0, 1, fine // 2) ** 2) ** 2 - minor**2
    return np.sqrt(1 + grown) * np.cos(angle), np.sqrt(aspect**-2 + grown) * np.sin(angle)


def round_levels(values: Floats) -> Floats:
    """Round, evenly spaced levels over all but the most extreme values."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.002, 0.995]) if finite.size else (0.0, 1.0)
    margin = 0.0 if high - low > 1e-11 * abs(high) else 0.1 * abs(high) or 1.0
    return np.asarray(MaxNLocator(LEVELS, steps=[1, 2, 2.5, 5, 10]).tick_values(low - margin, high + margin))


def _outline(region: Region, aspect: float, width: float, height: float) -> Path:
    """The region's part of the frame. A hole is a loop that runs the other way."""
    angle = np.linspace(0, 2 * np.pi, 721)
    loop = np.column_stack([np.cos(angle), np.sin(angle) / aspect])
    outer = np.clip(loop * min(region.side.outer, 2 * (width + aspect * height)), (-width, -height), (width, height))
    return Path.make_compound_path(Path(outer, closed=True), Path(region.side.inner * loop[::-1], closed=True))


def _field_lines(axes: Axes, across: Floats, z: Floats, field: Floats, outline: Path) -> None:
    if not np.isfinite(field).any():
        return
    sideways, upward = np.ma.masked_invalid(field / np.hypot(*field))
    earlier = len(axes.patches)
    drawn = axes.streamplot(across, z, sideways, upward, color="0.1", linewidth=0.5, density=0.8, arrowsize=0.6)
    for artist in (drawn.lines, *axes.patches[earlier:]):
        artist.set_clip_path(outline, axes.transData)
