"""Field lines in a section: with equal flux between them where there is a stream function, and otherwise traced.

An axisymmetric field F without divergence has Stokes's stream function, dψ = ρ (F_z dρ − F_ρ dz).
Its contours are the field lines, and the flux between two of them is 2π times their difference in ψ.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from sos_cli.arrays import Floats

TUBES = 18  # of equal flux, across the picture
LEAK = 0.25 / TUBES  # the share of the picture's flux that may be unaccounted for
NEGLIGIBLE = 0.01  # of the upper quartile of the field's size
BY_FLUX = " at equal flux"
INK = "0.1"


class Stream(NamedTuple):
    """ψ on a mesh of the picture, and the field's components along the picture's axes."""

    right: Floats
    up: Floats
    psi: Floats
    field: Floats


def along_paths(rho: Floats, z: Floats, field: Floats) -> Floats:
    """ψ from the start of each path, which runs along the last axis. `field` is F_ρ and F_z in mid-step."""
    steps = between(rho) * (field[1] * np.diff(rho) - field[0] * np.diff(z))
    return np.insert(np.cumsum(steps, axis=-1), 0, 0.0, axis=-1)


def between(values: Floats) -> Floats:
    return (values[..., 1:] + values[..., :-1]) / 2


def from_outside(field: Callable[[Floats, Floats], Floats], rho: Floats, z: Floats, surfaces: Floats) -> Floats:
    """ψ as [z, ρ], for falling `rho`. The field may jump at the ρ of the `surfaces`, which are [z, surface].

    The paths run up the outer edge and then inwards, so that no charge on the axis or on a conductor is in the way.
    """

    def along(rho: Floats, z: Floats) -> Floats:
        rho, z = np.broadcast_arrays(rho, z)
        return along_paths(rho, z, field(between(rho), between(z)))

    nodes = np.hstack([np.tile(rho, (len(z), 1)), np.minimum(surfaces, rho[0])])
    order = np.argsort(-nodes, axis=1)
    inwards = along(np.take_along_axis(nodes, order, 1), z[:, None])
    edge = along(rho[0], np.linspace(z[0], z[-1], 8 * len(z) - 7))[::8]
    return edge[:, None] + np.take_along_axis(inwards, np.argsort(order, axis=1)[:, : len(rho)], 1)


def flux_levels(psi: Floats) -> Floats:
    """Evenly spaced, by half steps from 0, which is the axis."""
    finite = psi[np.isfinite(psi)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    step = (high - low) / TUBES
    return step * (np.arange(round(low / step), round(high / step)) + 0.5) if step > 0 else np.zeros(0)


def draw_by_flux(axes: Axes, stream: Stream, levels: Floats) -> None:
    right, up, psi, field = stream
    lines = axes.contour(right, up, np.ma.masked_invalid(psi), levels, colors=INK, linewidths=0.5, linestyles="solid")
    lines.set_gid("flux")
    for line in (line for level in lines.allsegs for line in level if len(line) > 20):
        tail, head = line[len(line) // 3], line[len(line) // 3 + 1]
        nearest = np.argmin((right - tail[0]) ** 2 + (up - tail[1]) ** 2)
        if field.reshape(2, -1)[:, nearest] @ (head - tail) < 0:
            tail, head = head, tail
        axes.add_artist(FancyArrowPatch(tail, head, arrowstyle="-|>", mutation_scale=6, color=INK, linewidth=0.5))


def weakest_shown(fields: Sequence[Floats]) -> float:
    sizes = np.concatenate([np.hypot(*field).ravel() for field in fields])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return NEGLIGIBLE * float(np.quantile(sizes, 0.75)) if sizes.size else 0.0


def draw_traced(axes: Axes, right: Floats, up: Floats, field: Floats, weakest: float, **style: Any) -> list[Any]:
    """Lines that fill the picture evenly, wherever the field exceeds the `weakest`. Returns what was drawn."""
    size, earlier = np.hypot(*field), len(axes.patches)
    if not (size > weakest).any():
        return []
    sideways, upward = np.ma.masked_invalid(field / np.where(size > weakest, size, np.nan))
    drawn = axes.streamplot(right, up, sideways, upward, color=INK, linewidth=0.5, arrowsize=0.6, **style)
    return [drawn.lines, *axes.patches[earlier:]]
