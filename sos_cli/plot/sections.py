"""Sections: equipotentials and field lines in a meridian or any plane, and the SOS coordinate net."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.transform import Rotation

from sos_cli.arrays import Flags, Floats, Numbers
from sos_cli.densities.density_part import Density
from sos_cli.errors import SosError, quote
from sos_cli.geometry import coordinates
from sos_cli.geometry.coordinates import sin_cos
from sos_cli.geometry.points import locate
from sos_cli.geometry.spheroid import ALONG_Z, Spheroid, Triple, checked_axis, checked_triple, slenderness, written
from sos_cli.model import Model
from sos_cli.model.evaluation import Evaluator
from sos_cli.model.meaning import Kind
from sos_cli.model.request import Request
from sos_cli.parts.part import Scenery
from sos_cli.parts.piecewise import Piecewise
from sos_cli.parts.placed import Placed
from sos_cli.parts.regions import Region
from sos_cli.plot import field_lines, style
from sos_cli.plot.field_lines import Stream

# A meridional section: equipotentials, field lines and the spheroid's outline.

LEVELS = 20
ASPECT = 0.75
WORK = 2e9  # in harmonics times pixels
PIXELS = (120, 500)  # along a side
HARMONICS_IN_A_LAYER = 200  # a row of a density's table costs as much to evaluate as this many harmonics


def _cost(model: Model) -> int:
    """Of one point, in harmonics. `Traits.cost` leaves out layers, since the kernels that it calls for skip them."""
    layers = max((part.body.layers for _, part in model.regions if isinstance(part, Density)), default=0)
    return max(1, *(part.traits.cost for _, part in model.regions)) + HARMONICS_IN_A_LAYER * layers


def draw_meridian(model: Model, lon: float, extent: float) -> Figure:
    spheroid = model.spheroid
    outermost = max(region.side.outer for region in model.regions)
    long = min(extent, 1.15 * outermost)
    short = min(ASPECT * extent, max(1.15 * outermost / slenderness(spheroid), 0.3 * long))
    width, height = style.oriented(spheroid, long, short)
    sine, cosine = (float(part) for part in sin_cos(np.array(lon)))
    most = 400 if max(region.part.traits.order for region in model.regions) < 60 else PIXELS[0]
    fine = 2 * (int(np.clip((WORK / _cost(model) / 3) ** 0.5, PIXELS[0], most)) // 2)  # some 3 fine² points in all

    def in_space(across: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return across * cosine * spheroid.r0, across * sine * spheroid.r0, z * spheroid.r0

    # Each region gets a mesh that follows its own boundary, so a thin disc is drawn as cleanly as a sphere.
    meshes = [_mesh(region, spheroid.aspect, width, height, fine) for region in model.regions]
    sides = [None if region.side.is_shell else region.side.name for region in model.regions]
    values = [model.potential(*in_space(*mesh), side=side) for mesh, side in zip(meshes, sides, strict=True)]
    framed = [(np.abs(x) <= width) & (np.abs(z) <= height) for x, z in meshes]
    shown = np.concatenate([v[within] for v, within in zip(values, framed, strict=True)])
    sign = 1 if model.meaning.kind is Kind.GRAVITY else -1  # gravity is +∇V
    negligible = 10 * (model.error_estimate or 0.0)
    levels = round_levels(shown, any(part.scenery.masses or len(part.scenery.sources) for _, part in model.regions))
    ends = _clipped_ends(shown, levels)
    norm = BoundaryNorm(levels, 256, extend=ends)

    def field_at(across: Floats, z: Floats, side: str | None) -> Floats:
        gradient = model.gradient(*in_space(across, z), side=side) * spheroid.r0
        return sign * np.array([gradient[..., 0] * cosine + gradient[..., 1] * sine, gradient[..., 2]])

    figure = style.new_figure(5.0)
    axes = figure.add_subplot()
    for mesh, potential in zip(meshes, values, strict=True):
        # A conductor's potential may sit on a level, where rounding would speckle it.
        constant = np.nanmax(potential) - np.nanmin(potential) <= negligible
        potential = np.full_like(potential, np.nanmean(potential)) if constant else potential
        filled = axes.contourf(*mesh, potential, levels, cmap=style.POTENTIAL_COLOURS, norm=norm, extend=ends)
        if not constant:
            axes.contour(*mesh, potential, levels, colors="white", linewidths=0.45, linestyles="solid")
    figure.colorbar(filled, ax=axes, label=style.label(model, "potential"), aspect=28, pad=0.025)

    by_flux = False
    if all(part.traits.order == 0 and not part.scenery.masses for _, part in model.regions):
        streams = [_stream_of_rings(*mesh, field_at(*mesh, side)) for mesh, side in zip(meshes, sides, strict=True)]
        tubes = field_lines.flux_levels(np.concatenate([s.psi[at] for s, at in zip(streams, framed, strict=True)]))
        # Without sources between them, all of a region's rings enclose one flux, which is ψ at the south pole.
        leak = np.max([np.ptp(stream.psi[3 * fine // 2]) for stream in streams])
        by_flux = len(tubes) > 0 and leak < field_lines.LEAK * np.ptp(tubes) and np.ptp(shown) > negligible
    if by_flux:
        for stream in streams:
            field_lines.draw_by_flux(axes, stream, tubes)
    else:
        across, z = np.meshgrid(np.linspace(-width, width, fine), np.linspace(-height, height, fine))
        radius, fields = np.maximum(np.hypot(across, spheroid.aspect * z), 1e-9), []
        for region, side in zip(model.regions, sides, strict=True):
            # The field is carried a little past the boundary and then clipped, so that its lines reach it.
            inward = np.clip(radius, region.side.boundaries.get(False, 0), region.side.outer) / radius
            near = np.abs(inward - 1) * np.hypot(across, z) < 0.06 * width
            fields.append(np.full((2, fine, fine), np.nan))
            fields[-1][:, near] = field_at((across * inward)[near], (z * inward)[near], side)
        weakest = max(field_lines.weakest_shown(fields), 10 * negligible)
        for region, field in zip(model.regions, fields, strict=True):
            for artist in field_lines.draw_traced(axes, across, z, field, weakest, density=0.8):
                artist.set_clip_path(_outline(region, spheroid.aspect, width, height), axes.transData)

    for surface in {bound for region in model.regions for bound in region.side.boundaries.values()}:
        style.draw_outline(axes, spheroid, surface)
    style.frame_meridian(axes, width, height, "x" if lon == 0 else r"\rho")
    meridian = rf", $\lambda$ = {lon:g}°" if lon else ""
    of = rf"${'+' if sign > 0 else '-'}\nabla V$" + (field_lines.BY_FLUX if by_flux else "")
    axes.set_title(f"Equipotentials and lines of {of};  {style.shape_label(spheroid)}{meridian}")
    return figure


def _stream_of_rings(across: Floats, z: Floats, field: Floats) -> Stream:
    """ψ around each ring of a region's mesh, from 0 at the north pole."""
    psi = field_lines.along_paths(across.T, z.T, field_lines.between(field.swapaxes(1, 2))).T
    return Stream(across, z, psi - psi[len(psi) // 4], field)


def _mesh(region: Region, aspect: float, width: float, height: float, fine: int) -> tuple[Floats, Floats]:
    angle = np.linspace(0, 2 * np.pi, 2 * fine + 1)[:, None]
    if np.isfinite(region.side.outer):
        radius = np.linspace(region.side.inner, region.side.outer, fine // 3)
        return radius * np.cos(angle), radius * np.sin(angle) / aspect
    minor = min(1, 1 / aspect)  # confocal spheroids, out to the corners
    grown = (minor + (np.hypot(width, height) + 1) * np.linspace(0, 1, fine // 2) ** 2) ** 2 - minor**2
    return np.sqrt(1 + grown) * np.cos(angle), np.sqrt(aspect**-2 + grown) * np.sin(angle)


def round_levels(values: Floats, has_cusps: bool) -> Floats:
    """Round, evenly spaced levels over all the values, or all but the extremes if those may be infinite."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.002, 0.995] if has_cusps else [0, 1]) if finite.size else (0.0, 1.0)
    margin = 0.0 if high - low > 1e-11 * abs(high) else 0.1 * abs(high) or 1.0
    return np.asarray(MaxNLocator(LEVELS, steps=[1, 2, 2.5, 5, 10]).tick_values(low - margin, high + margin))


def _clipped_ends(values: Floats, levels: Floats) -> Literal["neither", "min", "max", "both"]:
    """The ends of the colour bar that need an arrow."""
    if (values < levels[0]).any():
        return "both" if (values > levels[-1]).any() else "min"
    return "max" if (values > levels[-1]).any() else "neither"


def _outline(region: Region, aspect: float, width: float, height: float) -> Path:
    """The region's part of the frame. A hole is a loop that runs the other way."""
    angle = np.linspace(0, 2 * np.pi, 721)
    loop = np.column_stack([np.cos(angle), np.sin(angle) / aspect])
    outer = np.clip(loop * min(region.side.outer, 2 * (width + aspect * height)), (-width, -height), (width, height))
    return Path.make_compound_path(Path(outer, closed=True), Path(region.side.inner * loop[::-1], closed=True))


# A section in any plane of the user's frame, with the outline of each body.

MARGIN = 0.6  # around the bodies, in the largest one's longer semi-axis
NEAR = 5  # times as far as the bodies reach
MOST_SILHOUETTES = 12
AROUND_SOURCE = 0.05  # of the picture's diagonal. The colours need not cover the values so near to an infinity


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
    scenery, centre = _scenery(model), np.array(model.spheroid.centre)
    feet = np.reshape([centre + (height - up @ centre) * up for up, height in scenery.substrates], (-1, 3))
    near = np.linalg.norm(feet - centre, axis=1) <= NEAR * max(max(one.r0, one.polar_radius) for one in outlines)
    low, high = _frame(plane, outlines, np.vstack([sources, feet[near]]), through, extent)
    pixels = int(np.clip((WORK / _cost(model) / 10) ** 0.5, *PIXELS))
    right, up = np.meshgrid(*np.linspace(low, high, pixels).T)
    x, y, z = plane.points(right, up)
    potential = model.potential(x, y, z).real
    if np.isnan(potential).all():
        raise SosError("the model does not hold in that part of the plane; change --through or --extent")

    # A hot spot lies on a surface, and may be narrower than a pixel.
    surfaces = [] if components else outlines
    rims = np.hstack([np.zeros((2, 0)), *(_rim(plane, outline, len(surfaces)) for outline in surfaces)])
    rims = plane.points(*rims[:, ((low < rims.T) & (high > rims.T)).all(axis=1)])
    clear = np.ones(x.shape, dtype=bool)
    for source in scenery.sources:
        clear &= np.linalg.norm(np.stack([x, y, z], -1) - source, axis=-1) > AROUND_SOURCE * math.dist(low, high)

    request = Request(Evaluator(model), [name or "potential"])
    colours, label = potential, ("real part of the " if model.is_complex else "") + style.in_words(model, "potential")
    levels = steps = round_levels(np.append(potential[clear], model.potential(*rims).real), bool(components))
    vector, of = _usual_lines(model)
    if name:
        values = request.array(x, y, z)
        covered = np.concatenate([values[clear], request.array(*rims)])
        colours, steps, label = _colours(name, style.in_words(model, name), values, covered, bool(components))
        if values.ndim == 3 and request.quantities[0].is_linear:
            vector, of = request.array, style.in_words(model, name)

    figure = style.new_figure(5.0)
    axes = figure.add_subplot()
    # A conductor's potential may sit on a level, where rounding would speckle it.
    shown = np.ma.masked_invalid(potential + 10 * (model.error_estimate or 0.0) + 1e-12 * np.ptp(levels))
    ends = _clipped_ends(colours, steps)
    painted = np.ma.masked_invalid(colours) if name else shown
    painted = np.ma.clip(painted, steps[0], steps[-1]) if ends == "neither" else painted
    norm = BoundaryNorm(steps, 256, extend=ends)
    filled = axes.contourf(right, up, painted, steps, cmap=style.POTENTIAL_COLOURS, norm=norm, extend=ends)
    axes.contour(right, up, shown, levels, colors="white", linewidths=0.45, linestyles="solid")
    its_unit = request.quantities[0].unit.of(request.evaluator)
    figure.colorbar(filled, ax=axes, label=style.with_unit(label, its_unit), aspect=28, pad=0.025)

    def in_plane(right: Floats, up: Floats) -> Floats:
        return np.moveaxis(vector(*plane.points(right, up)).real @ plane.axes[:2].T, -1, 0)

    axis = None if components else _axis_of_symmetry(model, plane, right, up)
    if axis is not None and (found := _stream_in_plane(model, plane, axis, in_plane, right, up, clear)):
        field_lines.draw_by_flux(axes, *found)
        of += field_lines.BY_FLUX
    else:
        field = in_plane(right, up)
        field_lines.draw_traced(axes, right, up, field, field_lines.weakest_shown([field]), density=1.1, minlength=0.02)
    for outline in surfaces:  # a density has none
        _draw_outline(axes, plane, outline, with_silhouette=len(outlines) <= MOST_SILHOUETTES)
    for upward_normal, height in scenery.substrates:
        _draw_substrate(axes, plane, upward_normal, height)
    axes.plot(*plane.axes[:2] @ sources.T, "o", color=style.VERMILION, markersize=4, zorder=6)

    across, upward = (style.with_unit(_name(axis), model.spheroid.unit) for axis in plane.axes[:2])
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=across, ylabel=upward, aspect="equal")
    axes.set_title(f"Equipotentials and lines of {of},\nin a plane through ({written(through, 4).replace(' ', ', ')})")
    return figure


def _colours(name: str, words: str, values: Numbers, covered: Numbers, has_cusps: bool) -> tuple[Floats, Floats, str]:
    """The colours, their levels over the `covered` values, and their label.

    A vector gives its size. What is not negative and spans many decades gives its logarithm, for the top six.
    """
    if values.ndim > 3:
        raise SosError(f"--field {quote(name)} has several components; draw one, such as tensor_zz")
    label = f"size of {words}" if values.ndim == 3 else f"real part of {words}" if np.iscomplexobj(values) else words
    colours, covered = (np.linalg.norm(v, axis=-1) if values.ndim == 3 else v.real for v in (values, covered))
    positive, steps = covered[np.isfinite(covered) & (covered > 0)], round_levels(covered, has_cusps)
    if (covered < 0).any() or not positive.size or steps[-1] <= 50 * np.quantile(positive, 0.05):
        return colours, steps, label
    least = max(1e-6 * steps[-1], np.quantile(positive, 0.01))  # a null of the field is −∞
    colours, covered = np.log10(np.maximum(colours, least / 10)), np.log10(np.maximum(covered, least))
    return colours, round_levels(covered, has_cusps), rf"$\log_{{10}}$ {label}"


def _usual_lines(model: Model) -> tuple[Callable[..., Numbers], str]:
    """A vector as a function of x, y and z, and its name. Among materials it is D or B, whose flux is conserved."""
    if any(part.traits.has_materials for _, part in model.regions):
        name = "D" if Kind.ELECTRIC in model.meaning.kind else "B"
        with suppress(SosError):  # a sum of scenes in different media has neither
            return Request(Evaluator(model), [name]).array, f"${name}$"
    if model.meaning.kind is Kind.GRAVITY:
        return model.gradient, r"$+\nabla V$"
    return lambda x, y, z: -model.gradient(x, y, z), r"$-\nabla V$"


def _axis_of_symmetry(model: Model, plane: Plane, right: Floats, up: Floats) -> Floats | None:
    """A direction in the plane, through the spheroid's centre, about which the potential may be turned unchanged."""
    (outlines, sources), centre = _features(model), np.array(model.spheroid.centre)
    if abs(plane.axes[2] @ centre - plane.height) > 1e-6 * np.ptp(right):
        return None
    points = plane.points(right, up).reshape(3, -1).T[:: right.size // 211 + 1] - centre
    potential = model.potential(*(centre + points).T)
    others = [*sources, *(outline.centre for outline in outlines)][:3]
    for axis in (model.spheroid.axis, *plane.axes[:2], *(others - centre), model.gradient(*centre).real):
        if 0 < (length := np.linalg.norm(flat := plane.axes[:2] @ axis)) < np.inf:
            turned = Rotation.from_rotvec(flat @ plane.axes[:2] / length).apply(points)  # by a radian
            change = np.abs(model.potential(*(centre + turned).T) - potential)
            if change.max() < 1e-3 * np.median(np.abs(potential - potential.mean())):
                return np.asarray(flat / length)
    return None


def _stream_in_plane(
    model: Model, plane: Plane, axis: Floats, field: Callable[..., Floats], right: Floats, up: Floats, clear: Flags
) -> tuple[Stream, Floats] | None:
    """ψ about the `axis` and its levels. None if flux begins anywhere but on a conductor or at a point source."""
    origin, turn = plane.axes[:2] @ model.spheroid.centre, np.array([[axis[1], -axis[0]], axis])
    across, along = np.tensordot(turn, [right - origin[0], up - origin[1]], 1)
    rho, z = np.linspace(np.abs(across).max(), 0, len(right)), np.linspace(along.min(), along.max(), len(right))

    def height(point: Triple | Floats) -> float:
        return float(axis @ (plane.axes[:2] @ point - origin))

    def in_meridian(rho: Floats, z: Floats) -> Floats:
        return np.tensordot(turn, field(*(np.stack([rho, z], -1) @ turn + origin).T).swapaxes(1, -1), 1)

    outlines, sources = _features(model)
    radii = [
        body.r0 * np.maximum(1 - ((z - height(body.centre)) / body.polar_radius) ** 2, 0) ** 0.5 for body in outlines
    ]
    psi, pixels = field_lines.from_outside(in_meridian, rho, z, np.transpose(radii)), field(right, up)
    if not np.isfinite(psi).all():
        return None

    # Along the axis ψ is constant, except in a conductor, where the field is 0, and at a source or a thin body.
    weakest = 1e-7 * field_lines.weakest_shown([pixels])
    is_open = np.hypot(*in_meridian(0 * z + rho[-2] / 2, z)) > weakest
    for point in (*sources, *(body.centre for body in outlines)):
        is_open &= np.abs(z - height(point)) > max(AROUND_SOURCE * np.ptp(z) / 2, z[1] - z[0])
    leak = np.abs(np.diff(psi[:, -1]))[is_open[1:] & is_open[:-1]].sum()
    psi = RegularGridInterpolator((z, rho), psi - psi[-1, -1])((along, np.abs(across)))
    psi[~(np.hypot(*pixels) > weakest)] = np.nan
    levels = field_lines.flux_levels(psi[clear])
    return (
        (Stream(right, up, psi, pixels), levels) if len(levels) and leak < field_lines.LEAK * np.ptp(levels) else None
    )


def _scenery(model: Model) -> Scenery:
    """In the user's frame and unit."""
    spheroid = model.spheroid
    whole, turn = Piecewise(spheroid.shape, model.regions), np.array(spheroid.placement.axes).T
    return Placed(whole, turn, np.array(spheroid.centre), spheroid.r0).scenery


def _features(model: Model) -> tuple[list[Spheroid], Floats]:
    """The outlines of the spheroid and the other bodies, and any point sources near them, in the user's frame."""
    spheroid, scenery = model.spheroid, _scenery(model)
    outlines, sources = list(dict.fromkeys([spheroid, *scenery.outlines])), scenery.sources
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
    plane: Plane, outlines: list[Spheroid], points: Floats, through: Triple, extent: float | None
) -> tuple[Floats, Floats]:
    """The picture's lower left and upper right corners, around the outlines and the `points`."""
    if extent:
        reach = extent * max(outlines[0].r0, outlines[0].polar_radius)
        return plane.axes[:2] @ through - reach, plane.axes[:2] @ through + reach
    spans = [_spans(plane, outline) for outline in outlines]
    centres, halves = np.array([(centre, np.linalg.norm(matrix, axis=1)) for centre, matrix in spans]).swapaxes(0, 1)
    corners = np.concatenate([centres - halves, centres + halves, points @ plane.axes.T])[:, :2]
    low, high = corners.min(axis=0), corners.max(axis=0)
    half = (high - low) / 2 + MARGIN * max(max(one.r0, one.polar_radius) for one in outlines)
    half = np.maximum(half, 0.6 * half.max())
    return (low + high) / 2 - half, (low + high) / 2 + half


def _cut(plane: Plane, outline: Spheroid, count: int, scale: float = 1.0) -> Floats:
    """Where the plane cuts a scaled outline, if it does, as [axis, point]. It cuts the unit sphere in a circle."""
    (centre, matrix), angle = _spans(plane, outline), np.linspace(0, 2 * np.pi, count + 1)
    height = (plane.height - centre[2]) / np.linalg.norm(scale * matrix[2])
    if abs(height) >= 1:
        return np.zeros((2, 0))
    circle = np.linalg.svd(matrix[2:])[2][1:].T @ [np.cos(angle), np.sin(angle)]
    on_sphere = height * matrix[2:].T / np.linalg.norm(matrix[2]) + (1 - height**2) ** 0.5 * circle
    return centre[:2, None] + scale * matrix[:2] @ on_sphere


def _rim(plane: Plane, outline: Spheroid, bodies: int) -> Floats:
    """Points on both sides of a surface. They are fewer among many `bodies`."""
    count = 720 if bodies <= MOST_SILHOUETTES else 36
    return np.hstack([_cut(plane, outline, count, scale) for scale in (1 - 1e-7, 1 + 1e-7)])


def _draw_outline(axes: Axes, plane: Plane, outline: Spheroid, with_silhouette: bool) -> None:
    """A body that the plane misses is shown by its silhouette, dotted."""
    if (cut := _cut(plane, outline, 720)).size:
        axes.plot(*cut, color="black", linewidth=1.3, zorder=5)
    elif with_silhouette:
        (centre, matrix), angle = _spans(plane, outline), np.linspace(0, 2 * np.pi, 721)
        left, lengths, _ = np.linalg.svd(matrix[:2])
        silhouette = centre[:2, None] + left * lengths @ [np.cos(angle), np.sin(angle)]
        axes.plot(*silhouette, ":", color="black", linewidth=0.9, zorder=5)


def _draw_substrate(axes: Axes, plane: Plane, normal: Floats, height: float) -> None:
    right, up, out = plane.axes @ normal
    if (slant := right**2 + up**2) > 1e-12:  # or else the two planes are parallel
        x, y = np.array([right, up]) * (height - out * plane.height) / slant
        span = np.ptp(axes.get_xlim())
        axes.axline((x, y), (x - span * up, y + span * right), color="black", linewidth=1.3, zorder=5)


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
