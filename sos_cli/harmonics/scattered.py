"""A series at many scattered points, by the cheaper way: term by term, or from transforms on a few layers.

On one surface it is a double Fourier series, and across a thin shell it is a polynomial. docs/method.md has more.
"""

import math
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Floats, blocks, evenly_spaced
from sos_cli.harmonics import kernel_loader, layers
from sos_cli.harmonics.derivative import ROWS, only
from sos_cli.harmonics.layers import Surfaces
from sos_cli.harmonics.patch_sums import Patch
from sos_cli.harmonics.series import Series, summed
from sos_cli.harmonics.surface_sums import Directions
from sos_cli.harmonics.table_sums import shared_rings
from sos_cli.progress import announce

LAYERED_FROM_ORDER = 48
BETWEEN_LAYERS = 1e-13  # the bound on their error, over the root mean square of the degrees that they carry
CHECKED = 5e-12  # of the largest value: a probe that is further from the direct sum condemns the transform
PROBED_BANDS = 12
SAMPLE = 1000
NAMES = ("potential", "gradient", "tensor")
SECONDS_UNANNOUNCED = 1.0
FEWEST_AT_ONCE = 2048  # points, so that each thread has whole tiles


class Seconds(NamedTuple):
    """What each row costs on two cores. Only the ratios matter, and those only roughly."""

    term: float  # at a point or a ring
    order: float  # at a point whose ring is shared
    wave: float  # of one layer's double Fourier series
    window: float  # at a point, for one layer
    start: float = 5e-3  # of a layer
    product: float = 4e-11  # in a product of matrices


PLAIN, FAST = Seconds(2e-9, 4e-9, 8e-8, 2e-7), Seconds(1.2e-10, 2e-9, 8e-8, 8e-8)


class Shell(NamedTuple):
    """Some points by their coordinates among the `surfaces`, and how many layers will span them, if any will."""

    surfaces: Surfaces
    levels: Floats
    colatitude: Floats
    layers: int | None

    def probes(self) -> list[int]:
        """Where an error would be largest: at the top and bottom in each band of latitude, and nearest the poles."""
        bands = (self.colatitude * (PROBED_BANDS / np.pi)).astype(np.int8)
        members = [own for band in range(PROBED_BANDS) if len(own := np.flatnonzero(bands == band))]
        ends = [own[end(self.levels[own])] for own in members for end in (np.argmin, np.argmax)]
        return [*ends, int(self.colatitude.argmin()), int(self.colatitude.argmax())]


def sums_at(series: Series, x: Floats, y: Floats, z: Floats, derivatives: int) -> Floats:
    """As `Series.at`. From LAYERED_FROM_ORDER it runs on threads of its own."""
    if series.order < LAYERED_FROM_ORDER:
        return series.at(x, y, z, derivatives)
    points = np.array([x, y, z])
    if (direct := _direct_seconds(series, points)) <= _seconds().start or direct <= _layer_seconds(series, points):
        return _direct(series, points, derivatives, direct)
    low, high = series.low_and_high
    total = summed([low], points, derivatives)
    is_finite = np.isfinite(total).all(axis=0) & np.isfinite(points).all(axis=0)
    usual = slice(None) if is_finite.all() else is_finite
    total[:, usual] += _in_shells(high, points[:, usual], derivatives, np.abs(total[:, usual]).max(initial=0.0))
    return total


def _in_shells(series: Series, points: Floats, derivatives: int, beside: float) -> Floats:
    """The sums are to be added to values as large as `beside`. A shell that is too thick is halved."""
    direct, layer = _direct_seconds(series, points), _layer_seconds(series, points)
    if direct <= layer or direct <= layer * _fewest_layers(series, points, derivatives, beside):
        return _direct(series, points, derivatives, direct)
    shells, noise = _shells(series, points, derivatives, beside)
    for shell in sorted(shells, key=lambda shell: shell.layers or math.inf):
        values = _by_layers(series, points, derivatives, shell) if (shell.layers or math.inf) * layer < direct else None
        if values is not None:
            x, y, z = points[:, probes := shell.probes()]
            gap = np.abs(series.at(x, y, z, derivatives) - values[:, probes]).max()
            if gap <= CHECKED * max(beside, np.abs(values).max()) + noise:
                return values
    levels = shells[-1].levels
    is_low = levels < (levels.min() + levels.max()) / 2
    if any(shell.layers for shell in shells) or not is_low.any():
        return _direct(series, points, derivatives, direct)
    result = np.empty((ROWS[derivatives], len(levels)))
    for members in (is_low, ~is_low):
        result[:, members] = _in_shells(series, points[:, members], derivatives, beside)
    return result


def _fewest_layers(series: Series, points: Floats, derivatives: int, beside: float) -> int:
    """Judged from a sample. A shell that is too thick has halves that take at least so many."""
    shells, _ = _shells(series, points[:, evenly_spaced(points.shape[1], SAMPLE)], derivatives, beside)
    return min(shell.layers or layers.MOST_LAYERS // 2 for shell in shells)


@np.errstate(all="ignore")  # at the centre, or where the series overflows, no layers will do
def _shells(series: Series, points: Floats, derivatives: int, beside: float) -> tuple[list[Shell], float]:
    """The ways to see these points as a shell; and the rounding in any sum, to which each degree adds a step."""
    rho, z, n, shells = np.hypot(points[0], points[1]), points[2], np.arange(series.degree + 1), []
    sizes = layers.degree_sizes(series, rho, z, derivatives)
    allowed = max(BETWEEN_LAYERS * np.hypot.reduce(sizes / np.sqrt(2 * n + 1)), EPSILON / 4 * beside)
    for surfaces in layers.surfaces_for(series.basis, rho, z):
        levels, colatitude = surfaces.coordinates(rho, z)
        count = layers.layer_count(sizes, derivatives, float(np.ptp(levels)), allowed) if allowed < math.inf else None
        shells.append(Shell(surfaces, levels, colatitude, count))
    return shells, 4 * EPSILON * np.hypot.reduce(sizes * n)


def _by_layers(series: Series, points: Floats, derivatives: int, shell: Shell) -> Floats | None:
    surfaces, levels, colatitude, count = shell
    if not (count and (rings := layers.ring_count(series, surfaces, levels.min(), derivatives))):
        return None
    x, y, _ = points
    orders, total = series.order + 1 + derivatives, np.zeros((ROWS[derivatives], len(x)))
    patch = Patch(colatitude, x, y, orders, rings)
    on_patch, on_globe = _patch_seconds(series, patch.shape, len(x)), _globe_seconds(series, len(x))
    directions = patch if on_patch < on_globe else Directions(colatitude, np.arctan2(y, x), orders, rings)
    for done, (level, shares) in enumerate(layers.layers_through(levels, count)):
        if len(total) * count * min(on_patch, on_globe) > SECONDS_UNANNOUNCED:
            announce(f"transforming the {NAMES[derivatives]}, layer {done + 1} of {count}", done / count)
        rho, z = surfaces.rings(level, *directions.rings)
        total += shares * directions.values(series.around_rings(rho, z, only(derivatives)))
    return total


def _direct(series: Series, points: Floats, derivatives: int, row_seconds: float) -> Floats:
    count, seconds = points.shape[1], ROWS[derivatives] * row_seconds
    result = np.empty((ROWS[derivatives], count))
    for some in blocks(count, max(math.ceil(count / max(seconds / SECONDS_UNANNOUNCED, 1)), FEWEST_AT_ONCE)):
        if some.start:
            announce(f"summing the {NAMES[derivatives]} at {count:,} points", some.start / count)
        result[:, some] = summed([series], points[:, some], derivatives)
    return result


def _direct_seconds(series: Series, points: Floats) -> float:
    seconds, rings = _seconds(), shared_rings(*points)
    if rings is None:
        return points.shape[1] * series.terms * seconds.term
    return len(rings[0]) * series.terms * seconds.term + points.shape[1] * series.order * seconds.order


def _layer_seconds(series: Series, points: Floats) -> float:
    """The extent of any patch is judged from a sample."""
    count, some = points.shape[1], points[:, evenly_spaced(points.shape[1], SAMPLE)]
    x, y, z = some[:, np.isfinite(some).all(axis=0)]
    if not len(z):
        return math.inf
    patch = Patch(np.arctan2(np.hypot(x, y), z), x, y, series.order, series.degree)
    return min(_patch_seconds(series, patch.shape, count), _globe_seconds(series, count))


def _globe_seconds(series: Series, points: int) -> float:
    seconds = _seconds()
    rings = series.degree * (series.terms * seconds.term / 2 + series.order * seconds.wave)
    return seconds.start + rings + points * seconds.window


def _patch_seconds(series: Series, shape: tuple[int, int], points: int) -> float:
    seconds, (rings, meridians) = _seconds(), shape
    grid = 2 * rings * series.terms * seconds.term + meridians * series.order * seconds.wave
    return seconds.start + grid + points * ((rings + meridians) * seconds.order + rings * meridians * seconds.product)


def _seconds() -> Seconds:
    return FAST if kernel_loader.loaded() else PLAIN
