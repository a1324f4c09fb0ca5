"""Sections: equipotentials and field lines in a meridian or any plane, and the SOS coordinate net."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from sos_cli.arrays import Floats, Numbers
from sos_cli.errors import SosError, quote
from sos_cli.geometry import coordinates
from sos_cli.geometry.coordinates import sin_cos
from sos_cli.geometry.points import locate
from sos_cli.geometry.spheroid import ALONG_Z, Spheroid, Triple, checked_axis, checked_triple, slenderness, written
from sos_cli.model import Model
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.meaning import Kind
from sos_cli.model.request import Request
from sos_cli.parts.piecewise import Piecewise
from sos_cli.parts.placed import Placed
from sos_cli.parts.regions import Region
from sos_cli.plot import style

# A meridional section: equipotentials, field lines and the spheroid's outline.

LEVELS = 20
ASPECT = 0.75


def draw_meridian(model: Model, lon: float, extent: float) -> Figure:
    spheroid = model.spheroid
    outermost = max(region.side.outer for region in model.regions)
    long = min(extent, 1.15 * outermost)
    short = min(ASPECT * extent, max(1.15 * outermost / slenderness(spheroid), 0.3 * long))
    width, height = style.oriented(spheroid, long, short)
    sine, cosine = (float(part) for part in sin_cos(np.array(lon)))
    fine = 400 if max(region.part.traits.order for region in model.regions) < 60 else 120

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
    figure.colorbar(filled, ax=axes, label=style.label(model, "potential"), aspect=28, pad=0.025)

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


# A section in any plane of the user's frame, with the outline of each body.

MARGIN = 0.6  # around the bodies, in the largest one's longer semi-axis
NEAR = 5  # times as far as the bodies reach
WORK = 2e9  # in harmonics times pixels
PIXELS = (120, 500)  # along a side
MOST_SILHOUETTES = 12


class Plane(NamedTuple):
    """The rows of `axes` point right, up and out of the page. Its points have the `height` along the last."""

    axes: Floats
    height: float

    def points(self, right: Floats, up: Floats) -> Floats:
        return np.tensordot(self.axes.T, [right, up, np.full_like(up, self.height)], 1)


def needs_plane(model: Model) -> bool:
    """A scene is not symmetric about any one body, and is stated in the user's frame."""
    return (
        model.meaning.medium is not None or model.is_complex or any(part.scenery.outlines for _, part in model.regions)
    )


def usual_normal(model: Model, lon: float) -> Triple:
    """The normal of the meridian that `lon` names, or else of the axial plane that is nearest to all the centres."""
    if lon:
        return model.spheroid.placement.vector_for_user(np.sin(np.radians(lon)), -np.cos(np.radians(lon)), 0.0)
    outlines, sources = _features(model)
    spread = np.ptp([*(outline.centre for outline in outlines), *sources], axis=0)
    return min(((0.0, -1.0, 0.0), (1.0, 0.0, 0.0), ALONG_Z), key=lambda normal: abs(spread @ normal))


def draw_plane(
    model: Model, normal: Triple, through: Triple | None, extent: float | None, name: str | None = None
) -> Figure:
    """A section in any plane, coloured by the quantity with this `name` if one is given."""
    through = checked_triple(through or model.spheroid.centre, "point of the plane")
    plane, (outlines, sources) = _plane(normal, through), _features(model)
    if (components := model.regions[-1].part.scenery.masses) and not extent:
        extent = 2 * max(part.scenery.extent for _, part in components) * min(model.spheroid.aspect, 1) or 2
    low, high = _frame(plane, outlines, sources, through, extent)
    pixels = int(np.clip((WORK / max(part.traits.cost for _, part in model.regions) / 10) ** 0.5, *PIXELS))
    right, up = np.meshgrid(*np.linspace(low, high, pixels).T)
    x, y, z = plane.points(right, up)
    potential, gradient = model.potential(x, y, z).real, model.gradient(x, y, z).real
    if np.isnan(potential).all():
        raise SosError("the model does not hold in that part of the plane; change --through or --extent")

    sign = 1 if model.meaning.kind is Kind.GRAVITY else -1
    lines, of = sign * gradient, rf"${'+' if sign > 0 else '-'}\nabla V$"
    colours, label = potential, ("real part of the " if model.is_complex else "") + style.in_words(model, "potential")
    request = Request(Evaluator(model), [name or "potential"])
    if name:
        values = request.array(x, y, z)
        colours, label = _colours(name, style.in_words(model, name), values)
        if values.ndim == 3 and request.quantities[0].is_linear:
            lines, of = values.real, style.in_words(model, name)

    figure = style.new_figure(5.0)
    axes, levels = figure.add_subplot(), round_levels(potential)
    # A conductor's potential may sit on a level, where rounding would speckle it.
    shown = np.ma.masked_invalid(potential + 10 * (model.error_estimate or 0.0) + 1e-12 * np.ptp(levels))
    steps = round_levels(colours)
    norm, painted = BoundaryNorm(steps, 256, extend="both"), np.ma.masked_invalid(colours) if name else shown
    filled = axes.contourf(right, up, painted, steps, cmap=style.POTENTIAL_COLOURS, norm=norm, extend="both")
    axes.contour(right, up, shown, levels, colors="white", linewidths=0.45, linestyles="solid")
    its_unit = request.quantities[0].unit.of(request.evaluator)
    figure.colorbar(filled, ax=axes, label=style.with_unit(label, its_unit), aspect=28, pad=0.025)
    _lines_in_plane(axes, right, up, np.moveaxis(lines @ plane.axes[:2].T, -1, 0))
    for outline in () if components else outlines:  # a density has no surface
        _draw_outline(axes, plane, outline, with_silhouette=len(outlines) <= MOST_SILHOUETTES)
    axes.plot(*plane.axes[:2] @ sources.T, "o", color=style.VERMILION, markersize=4, zorder=6)

    across, upward = (style.with_unit(_name(axis), model.spheroid.unit) for axis in plane.axes[:2])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=across, ylabel=upward, aspect="equal")
    axes.set_title(f"Equipotentials and lines of {of}, in a plane through ({written(through, 4).replace(' ', ', ')})")
    return figure


def _colours(name: str, words: str, values: Numbers) -> tuple[Floats, str]:
    """A vector gives its size. What is positive and spans many decades gives its logarithm, for the top six."""
    if values.ndim > 3:
        raise SosError(f"--field {quote(name)} has several components; draw one, such as tensor_zz")
    label = f"size of {words}" if values.ndim == 3 else f"real part of {words}" if np.iscomplexobj(values) else words
    colours = np.linalg.norm(values, axis=-1) if values.ndim == 3 else values.real
    finite = colours[np.isfinite(colours)]
    low, high = np.quantile(finite, [0.05, 0.995]) if finite.size and finite.min() > 0 else (1, 1)
    return (
        (np.log10(np.maximum(colours, 1e-6 * high)), rf"$\log_{{10}}$ {label}") if high > 50 * low else (colours, label)
    )


def _features(model: Model) -> tuple[list[Spheroid], Floats]:
    """The outlines of the spheroid and the other bodies, and any point sources near them, in the user's frame."""
    spheroid = model.spheroid
    whole = Placed(
        Piecewise(spheroid.shape, model.regions),
        np.array(spheroid.placement.axes).T,
        np.array(spheroid.centre),
        spheroid.r0,
    )
    outlines, sources = list(dict.fromkeys([spheroid, *whole.scenery.outlines])), whole.scenery.sources
    reach = max(math.dist(one.centre, spheroid.centre) + max(one.r0, one.polar_radius) for one in outlines)
    return outlines, sources[np.linalg.norm(sources - spheroid.centre, axis=1) <= NEAR * reach]


def _plane(normal: Triple, through: Triple) -> Plane:
    """The plane's axes, with z as nearly up as it can be, or else y."""
    out = np.array(checked_axis(normal))
    right = np.cross(ALONG_Z if out[:2].any() else (0, 1, 0), out)
    right /= np.linalg.norm(right)
    return Plane(np.array([right, np.cross(out, right), out]) + 0.0, float(out @ through))


def _spans(plane: Plane, outline: Spheroid) -> tuple[Floats, Floats]:
    """An outline's centre, and the matrix that takes the unit sphere to the outline, in the plane's axes."""
    semi_axes = np.array(outline.placement.axes).T * [outline.r0, outline.r0, outline.polar_radius]
    return plane.axes @ outline.centre, plane.axes @ semi_axes


def _frame(
    plane: Plane, outlines: list[Spheroid], sources: Floats, through: Triple, extent: float | None
) -> tuple[Floats, Floats]:
    """The picture's lower left and upper right corners."""
    if extent:
        reach = extent * max(outlines[0].r0, outlines[0].polar_radius)
        return plane.axes[:2] @ through - reach, plane.axes[:2] @ through + reach
    spans = [_spans(plane, outline) for outline in outlines]
    centres, halves = np.array([(centre, np.linalg.norm(matrix, axis=1)) for centre, matrix in spans]).swapaxes(0, 1)
    corners = np.concatenate([centres - halves, centres + halves, sources @ plane.axes.T])[:, :2]
    low, high = corners.min(axis=0), corners.max(axis=0)
    half = (high - low) / 2 + MARGIN * max(max(one.r0, one.polar_radius) for one in outlines)
    half = np.maximum(half, 0.6 * half.max())
    return (low + high) / 2 - half, (low + high) / 2 + half


def _draw_outline(axes: Axes, plane: Plane, outline: Spheroid, with_silhouette: bool) -> None:
    """The plane cuts the unit sphere in a circle. A body that it misses is shown by its silhouette, dotted."""
    (centre, matrix), angle = _spans(plane, outline), np.linspace(0, 2 * np.pi, 721)
    height, circle = (plane.height - centre[2]) / np.linalg.norm(matrix[2]), np.array([np.cos(angle), np.sin(angle)])
    if abs(height) < 1:
        tangents = np.linalg.svd(matrix[2:])[2][1:].T
        on_sphere = height * matrix[2:].T / np.linalg.norm(matrix[2]) + (1 - height**2) ** 0.5 * tangents @ circle
        axes.plot(*(centre[:2, None] + matrix[:2] @ on_sphere), color="black", linewidth=1.3, zorder=5)
    elif with_silhouette:
        left, lengths, _ = np.linalg.svd(matrix[:2])
        axes.plot(*(centre[:2, None] + left * lengths @ circle), ":", color="black", linewidth=0.9, zorder=5)


def _lines_in_plane(axes: Axes, right: Floats, up: Floats, field: Floats) -> None:
    size = np.hypot(*field)
    size[~(size > 1e-9 * np.median(size[np.isfinite(size)]))] = np.nan  # in a conductor, or along the normal
    if np.isfinite(size).any():
        sideways, upward = np.ma.masked_invalid(field / size)
        axes.streamplot(
            right, up, sideways, upward, color="0.1", linewidth=0.5, density=1.1, minlength=0.02, arrowsize=0.6
        )


def _name(axis: Floats) -> str:
    along = np.flatnonzero(axis)
    sign = "−" if axis.sum() < 0 else ""
    return f"${sign}{'xyz'[along[0]]}$" if len(along) == 1 else f"along {written(tuple(axis), 3)}"


# The SOS coordinate net, as in the paper's Fig. 1.


def draw_coordinates(spheroid: Spheroid, extent: float) -> Figure:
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
        sine, cosine = coordinates.w_to_direction(unit.mu, np.array(coordinates.w_border(unit.mu)))
        ends = reach * np.array([-1, 1, np.nan, -1, 1])
        border = ends * cosine, ends * [1, 1, 1, -1, -1] * sine / unit.aspect
        axes.plot(*border, "--", color=style.GREY, linewidth=0.8, label=r"$W_\mathrm{border}$")
    style.draw_outline(axes, unit, label="$R = R_0$")
    style.frame_meridian(axes, width, height)
    axes.set_title(f"Similar spheroidal coordinates;  {style.shape_label(spheroid)}")
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1.4, handlelength=1.6)
    return figure
