"""Charges and dipoles at points, and their potential at other points.

At many points the sum runs over a tree of boxes. The field of the sources that lie far from a box is smooth there, so
it is summed at the box's Chebyshev nodes alone. That field and the nearer sources pass to the box's quarters, and the
smallest boxes interpolate it to their points.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from sos_cli import machine
from sos_cli.arrays import Floats, Integers, blocks, evenly_spaced
from sos_cli.harmonics import kernel_loader
from sos_cli.harmonics.derivative import ROWS

PAIRS_AT_ONCE = 40_000  # which keeps a few such arrays in a core's cache
TERMS_IN_A_PAIR = 3  # a source at a point takes as long as so many harmonics do
LEAF = 2000  # points, with which a box is not divided
FAR = 1.2  # times a box's longest half-side
INTERPOLATED = 1e-7  # the error allowed in the field of the nearest of the far sources
ACCEPTED = 1e-5  # of the whole field, at the checked points. Precise data cancel too well, and are summed directly
CHECKED_POINTS = 48


@dataclass(frozen=True, eq=False)
class PointSources:
    """V = level + Σ (charge/r + moment·r/r³). Vectors are [source, axis], and `offsets` are from the `origin`."""

    origin: Floats
    offsets: Floats
    charges: Floats
    moments: Floats
    level: float = 0.0

    @classmethod
    def joined(cls, origin: Floats, each: Sequence["PointSources"]) -> "PointSources":
        return cls(
            origin,
            np.concatenate([np.zeros((0, 3)), *(one.offsets + (one.origin - origin) for one in each)]),
            np.concatenate([np.zeros(0), *(one.charges for one in each)]),
            np.concatenate([np.zeros((0, 3)), *(one.moments for one in each)]),
            sum(one.level for one in each),
        )

    def at(self, points: Floats, derivatives: int, axes: Floats | None = None) -> Floats:
        """The potential's rows at [point, axis]. With the rows of `axes` along the points' slab, a tree may be used."""
        kernel_loader.expect(TERMS_IN_A_PAIR * len(points) * len(self.charges))
        points = points - self.origin
        with machine.one_thread_each():
            rows = self._by_tree(points, derivatives, axes) if axes is not None and len(points) > LEAF else None
            rows = self._by_blocks(points, derivatives) if rows is None else rows
        return rows if derivatives else rows + self.level

    def _by_blocks(self, points: Floats, derivatives: int) -> Floats:
        rows = np.zeros((ROWS[derivatives], len(points)))

        def fill(some: slice) -> None:
            rows[:, some] = self._direct(slice(None), points[some], derivatives)

        machine.in_threads(fill, list(blocks(len(points), 256)), len(points) * len(self.charges) > 10 * PAIRS_AT_ONCE)
        return rows

    def _by_tree(self, points: Floats, derivatives: int, axes: Floats) -> Floats | None:
        """None if it is not accurate, as when large sources all but cancel."""
        rows, places, sources = np.zeros((ROWS[derivatives], len(points))), axes @ points.T, self.offsets @ axes.T

        def visit(served: Integers, near: Integers, far: _Interpolant | None) -> list[_Box]:
            """Adds a box's own far sources to the field it inherits, and gives its quarters, or else finishes it."""
            own = places[:, served]
            low, high = own.min(axis=1), own.max(axis=1)
            middle, halves = (low + high) / 2, np.maximum((high - low) / 2, 1e-9 * (high - low).max() + 1e-150)
            outside = np.maximum(np.abs(sources[near] - middle) - halves, 0)
            is_far = np.einsum("ij,ij->i", outside, outside) > (FAR * halves.max()) ** 2
            nodes = _chebyshev_nodes(middle, halves)
            if is_far.any() and 2 * math.prod(map(len, nodes)) < len(served):
                grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
                values = self._direct(near[is_far], grid.reshape(-1, 3) @ axes, derivatives)
                values = values.reshape(-1, *grid.shape[:3]) + (far.on_grid(nodes) if far else 0.0)
                near, far = near[~is_far], _Interpolant(middle, halves, values)
            if len(served) > LEAF and len(near):
                return [(part, near, far) for half in _halved(served, places) for part in _halved(half, places)]
            rows[:, served] = self._direct(near, points[served], derivatives) + (far.at(own) if far else 0.0)
            return []

        def finish(box: _Box) -> None:
            for part in visit(*box):
                finish(part)

        machine.in_threads(finish, visit(np.arange(len(points)), np.arange(len(sources)), None), True)
        checked = evenly_spaced(len(points), CHECKED_POINTS)
        exact = self._direct(slice(None), points[checked], derivatives)
        return rows if np.abs(rows[:, checked] - exact).max() <= ACCEPTED * np.abs(exact).max() else None

    def _direct(self, some: Integers | slice, points: Floats, derivatives: int) -> Floats:
        offsets, charges, moments = self.offsets[some], self.charges[some], self.moments[some]
        if derivatives < 2 and (kernels := kernel_loader.loaded()):
            return kernels.point_sources(offsets, charges, moments, np.ascontiguousarray(points.T), derivatives)
        rows = np.zeros((ROWS[derivatives], len(points)))
        middle = np.median(points, axis=0)  # so that the squares stay small
        offsets, points = offsets - middle, points - middle
        for sources in blocks(len(charges), PAIRS_AT_ONCE // 32):
            terms = _Terms(offsets[sources], charges[sources], moments[sources])
            for part in blocks(len(points), PAIRS_AT_ONCE // len(terms.charges)):
                rows[:, part] += terms.summed(points[part], derivatives)
        return rows


class _Terms:
    """Some sources, laid out so that r² and moment·r are products of matrices."""

    def __init__(self, offsets: Floats, charges: Floats, moments: Floats) -> None:
        self.charges, self._moments = charges, np.column_stack([moments, -np.sum(moments * offsets, axis=1)])
        self._places = np.column_stack([offsets, np.ones(len(offsets))])
        self._squares = np.vstack([-2 * offsets.T, np.sum(offsets * offsets, axis=1), np.ones(len(offsets))])

    def summed(self, points: Floats, derivatives: int) -> Floats:
        lifted = np.column_stack([points, np.ones(len(points)), np.sum(points * points, axis=1)])
        by_square = np.reciprocal(lifted @ self._squares)
        by_r = np.sqrt(by_square)
        by_cube = by_r * by_square
        if derivatives == 0:
            return (by_r @ self.charges + np.sum(lifted[:, :4] * (by_cube @ self._moments), axis=1))[None]
        along = (3 * lifted[:, :4] @ self._moments.T) * by_square
        inward = (along + self.charges) * by_cube  # the gradient is moment/r³ − inward × r
        if derivatives == 1:
            pulls = inward @ self._places
            return (by_cube @ self._moments[:, :3] + pulls[:, :3] - points * pulls[:, 3:]).T
        apart, by_fifth = points.T[:, :, None] - self._places.T[:3, None], by_cube * by_square
        half = (2.5 * along + 1.5 * self.charges) * apart - 3 * self._moments.T[:3, None]
        tensor = np.einsum("ips,jps->ijp", half * by_fifth, apart)
        return (tensor + tensor.swapaxes(0, 1) - np.eye(3)[:, :, None] * inward.sum(axis=1))[np.triu_indices(3)]


def _chebyshev_nodes(middle: Floats, halves: Floats) -> list[Floats]:
    """Along each axis of a box, as many as Bernstein's ellipse through the nearest far source calls for."""
    counts = np.ceil(-np.log(INTERPOLATED) / np.arcsinh(FAR * halves.max() / halves))
    return [centre + half * chebpts1(int(count)) for centre, half, count in zip(middle, halves, counts, strict=True)]


class _Interpolant(NamedTuple):
    """A field in a box, from its `values` at the Chebyshev nodes, which are [row, first axis, second, third]."""

    middle: Floats
    halves: Floats
    values: Floats

    def _weights(self, places: Iterable[Floats]) -> Iterator[Floats]:
        """For each axis, Lagrange's polynomials as [place, node]."""
        for along, centre, half, count in zip(places, self.middle, self.halves, self.values.shape[1:], strict=True):
            yield chebvander((along - centre) / half, count - 1) @ _to_coefficients(count)

    def on_grid(self, nodes: list[Floats]) -> Floats:
        values = self.values
        for weights in self._weights(nodes):
            values = np.tensordot(values, weights, (1, 1))
        return values

    def at(self, places: Floats) -> Floats:
        """From [axis, place] to [row, place]."""
        first, second, third = self._weights(places)
        across = (second[:, :, None] * third[:, None]).reshape(len(first), -1)
        partial = across @ self.values.reshape(-1, across.shape[1]).T
        return np.einsum("prn,pn->rp", partial.reshape(len(first), len(self.values), -1), first)


_Box = tuple[Integers, Integers, _Interpolant | None]  # its points, its near sources, and the field of the rest


@cache
def _to_coefficients(count: int) -> Floats:
    return np.linalg.inv(chebvander(chebpts1(count), count - 1))


def _halved(members: Integers, places: Floats) -> list[Integers]:
    own = places[:, members]
    order = np.argpartition(own[np.argmax(np.ptp(own, axis=1))], len(members) // 2)
    return np.split(members[order], [len(members) // 2])
