"""The root of the summed squares of some functionals, over a fit's error samples."""

from collections.abc import Callable, Sequence

import numpy as np

from sos_cli.arrays import Floats, blocks
from sos_cli.geometry.frames import Vector
from sos_cli.harmonics.series import sum_of_waves
from sos_cli.harmonics.stack import Stack
from sos_cli.harmonics.table_sums import AMPLITUDE_ENTRIES, distinct_rings, ring_blocks
from sos_cli.parts.functionals import MULTIPLICITIES, Functionals, turned_rows

POINTS_AT_ONCE = 16384


def at_points(stacks: Sequence[Stack], x: Floats, y: Floats, z: Floats, functionals: Functionals) -> Floats:
    """As [functional, point]. A sample is the sum of one series from each of the `stacks`."""
    spread = np.empty((len(functionals), len(z)))
    for some in blocks(len(z), POINTS_AT_ONCE):
        sums = {
            k: np.sum([one.at(x[some], y[some], z[some], k) for one in stacks], axis=0) for k in functionals.weights
        }
        by_row = {derivatives: rows.swapaxes(0, 1)[:, :, None] for derivatives, rows in sums.items()}
        spread[:, some] = np.hypot.reduce(functionals.at(some).of(by_row.__getitem__), axis=0, initial=0.0)
    return spread


def around_rings(stacks: Sequence[Stack], x: Floats, y: Floats, z: Floats, functionals: Functionals) -> Floats:
    """The same, with each square averaged as the point and its functional are carried around the axis."""
    local = functionals.turned(_to_cylindrical(np.arctan2(y, x))).weights
    weights = np.concatenate([np.reshape(MULTIPLICITIES[k], (-1, 1, 1)) * rows for k, rows in local.items()])
    count, meridians = len(stacks[0].each), 2 * max(one.each[0].order for one in stacks) + 6  # enough for a square
    turn = _to_cylindrical(np.linspace(0, 2 * np.pi, meridians, endpoint=False)[:, None])
    spread, at_once = np.empty((len(functionals), len(z))), max(AMPLITUDE_ENTRIES // (count * meridians), 16)
    for rings, members, ring_of in ring_blocks(distinct_rings(x, y, z), at_once):
        each = []
        for derivatives in local:
            waves = sum_of_waves(one.around_rings(rings.real, rings.imag, derivatives) for one in stacks)
            waves[:, 1:] /= 2
            values = np.fft.irfft(waves, meridians, axis=1, norm="forward").reshape(count, -1, meridians, len(waves.T))
            each.append(turned_rows(values.swapaxes(0, 1), derivatives, turn))
        rows = np.concatenate(each).reshape(len(weights), count * meridians, -1).transpose(2, 1, 0)
        factors = np.linalg.qr(rows, mode="r") / meridians**0.5  # of each ring's covariance, which is never squared
        parts = np.einsum("pij,jfp->ifp", factors[ring_of], weights[..., members])
        spread[:, members] = np.hypot.reduce(parts, axis=0, initial=0.0)
    return spread


def _to_cylindrical(lon: Floats) -> Callable[[Vector], Vector]:
    sine, cosine = np.sin(lon), np.cos(lon)
    return lambda v: (v[0] * cosine + v[1] * sine, v[1] * cosine - v[0] * sine, v[2])
