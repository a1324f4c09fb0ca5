"""A part in another body's frame, and the sum of several bodies in the frame of the first."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, AtPoint, Complexes, Flags, Floats
from sos_cli.errors import SosError
from sos_cli.geometry.frames import Vector
from sos_cli.geometry.spheroid import Spheroid, written
from sos_cli.harmonics import spherical
from sos_cli.harmonics.derivative import ROWS, waves_per_length
from sos_cli.harmonics.wide_numbers import Wide, powers, widened
from sos_cli.parts.composite import Composite, Sum, Term, summed
from sos_cli.parts.part import (
    Divergence,
    Expansion,
    Functionals,
    Multipoles,
    Part,
    Patch,
    Refer,
    Referred,
    Scenery,
    Traits,
    turned_rows,
)
from sos_cli.parts.piecewise import Piecewise
from sos_cli.parts.regions import Region, Side
from sos_cli.parts.saved_form import Saved, number, numbers, typed

# A part in another body's frame: turned, moved and in another R0.


@dataclass(frozen=True, eq=False)
class Placed(Composite):
    """The `part`'s own point r lies at offset + scale × matrix @ r."""

    part: Part
    matrix: Floats
    offset: Floats
    scale: float

    @property
    def inner(self) -> tuple[Part, ...]:
        return (self.part,)

    @cached_property
    def _is_turned(self) -> bool:
        return not np.array_equal(self.matrix, np.eye(3))

    @cached_property
    def _is_coaxial(self) -> bool:
        return not (self._is_turned or self.offset[:2].any())

    @cached_property
    def _distance(self) -> float:
        return float(np.linalg.norm(self.offset))

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        values = self.part.at(*self._own(x, y, z), derivatives)
        if self._is_turned:
            values = turned_rows(values, derivatives, partial(_times, self.matrix))
        for _ in range(derivatives):
            values /= self.scale
        return values

    def at_point(self, derivatives: int) -> AtPoint:
        return placed_at_point(self.part.at_point(derivatives), derivatives, self.matrix, self.offset, self.scale)

    def around_rings(self, rho: Floats, z: Floats, derivatives: range) -> Complexes:
        waves = self.part.around_rings(rho / self.scale, (z - self.offset[2]) / self.scale, derivatives)
        return waves_per_length(waves, derivatives, self.scale)

    def polarisation(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self.matrix @ self.part.polarisation(*self._own(x, y, z)) / self.scale

    def laplacian(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self.part.laplacian(*self._own(x, y, z)) / self.scale**2

    @property
    def imaginary(self) -> "Placed":
        return replace(self, part=self.part.imaginary)

    def holds(self, x: Floats, y: Floats, z: Floats) -> Flags:
        return self.part.holds(*self._own(x, y, z))

    def borders(self) -> Iterator[Floats]:
        return (self.offset[:, None] + self.scale * (self.matrix @ points) for points in self.part.borders())

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        return self.part.error(*self._own(x, y, z), of.per(self.scale).turned(partial(_times, self.matrix.T)))

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self.part.sigma(*self._own(x, y, z))

    def divergence(self, x: Floats, y: Floats, z: Floats) -> Divergence | None:
        return self.part.divergence(*self._own(x, y, z))

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        if wanted.degree > self.traits.highest_multipole:
            return None
        # Moved off the centre, every growing term adds to the degrees below its own.
        higher = [series.degree for series in self.series if wanted.growing and series.basis.growing and self._distance]
        degree, (nearest, farthest) = max([wanted.degree, *higher]), wanted.radii
        radii = max(nearest - self._distance, 0) / self.scale, (farthest + self._distance) / self.scale
        order = wanted.order if self._is_coaxial else degree
        unplaced = self.part.multipoles(wanted._replace(degree=degree, order=order, radii=radii))
        if unplaced is None:
            return None
        ratio = powers(1 / self.scale if wanted.growing else self.scale, degree + 1)
        result = unplaced.times(ratio.at(np.s_[:-1] if wanted.growing else np.s_[1:]))
        if self._is_turned or self._distance:
            result = replace(self._moved(result, wanted), zonal_factor=None)
        return replace(result, focus=0.0 if wanted.growing else unplaced.focus * self.scale + self._distance)

    def _moved(self, unmoved: Multipoles, wanted: Expansion) -> Multipoles:
        m = np.r_[0 : wanted.order + 1, -wanted.order : 0]
        kept = np.ix_(m, np.arange(wanted.degree + 1))

        def value(coefficients: Wide) -> Wide:
            return spherical.moved(spherical.turned(coefficients, self.matrix), unmoved.growing, self.offset).at(kept)

        def spread(errors: Wide) -> Wide:
            """A turn keeps each degree's norm, and a move adds most to order 0. So this bounds every order."""
            distance = -self._distance if unmoved.growing else self._distance  # with which all the terms are positive
            norms = spherical.moved_along_z(errors.norm(axis=0).at(None), unmoved.growing, distance)
            bounds = norms.at((0 * kept[0], kept[1]))
            return Wide(bounds.mantissa * (np.abs(kept[0]) <= kept[1]), bounds.exponent)

        result = unmoved.mapped(value, spread)
        # Each of the three turns sums 2n + 1 terms, and rounds them.
        rounding = widened(3 * EPSILON * (2 * np.arange(wanted.degree + 1.0) + 1))
        return replace(result, error=result.error and result.error.plus(spread(unmoved.value.size()).times(rounding)))

    def truncated(self, degree: int) -> "Placed":
        return replace(self, part=self.part.truncated(degree))

    def saved(self, refer: Refer) -> Saved:
        return {"part": refer(self.part), "matrix": self.matrix.ravel(), "offset": self.offset, "scale": self.scale}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Placed":
        matrix, scale = numbers(entry.get("matrix"), 9).reshape(3, 3), number(entry, "scale")
        if not (0 < scale < math.inf and np.allclose(matrix @ matrix.T, np.eye(3))):
            raise ValueError("a part's placing is not a rigid motion")
        return cls(referred(typed(entry, "part", int)), matrix, numbers(entry.get("offset"), 3), scale)

    def describe(self, place: str) -> str:
        words = self.part.describe(place)
        words += f", at {written(tuple(self.offset), 4)} R0" if self._distance else ""
        return f"{words}, turned" if self._is_turned else words

    @cached_property
    def traits(self) -> Traits:
        traits = self.part.traits
        if not self._is_coaxial:
            traits = replace(traits, has_rings=False, order=limits.DEGREE)
        if (self._is_turned or self._distance) and traits.highest_multipole > limits.MOVED_DEGREE:
            reason = (
                f"the coefficients of a term that is turned or off centre are limited to degree {limits.MOVED_DEGREE}"
            )
            traits = replace(traits, highest_multipole=limits.MOVED_DEGREE, about_multipoles=reason)
        return replace(traits, last_degree=math.inf) if self._distance else traits

    @property
    def scenery(self) -> Scenery:
        def moved(points: Floats) -> Floats:
            return self.offset + self.scale * points @ self.matrix.T

        extent, outlines, sources, patch, masses, substrates = self.part.scenery
        return Scenery(
            self._distance + self.scale * extent,
            tuple(
                replace(body.shape, r0=self.scale * body.r0).placed(
                    moved(np.array(body.centre)), self.matrix @ body.axis
                )
                for body in outlines
            ),
            moved(sources),
            patch and Patch(moved(patch.samples)),
            tuple((label, replace(self, part=mass)) for label, mass in masses),
            tuple(
                (self.matrix @ up, float(self.scale * height + self.offset @ self.matrix @ up))
                for up, height in substrates
            ),
        )

    def _own(self, x: Floats, y: Floats, z: Floats) -> Vector:
        shifted = np.array([x, y, z]) - self.offset[:, None]
        first, second, third = (self.matrix.T @ shifted if self._is_turned else shifted) / self.scale
        return first, second, third


def placed_at_point(unplaced: AtPoint, derivatives: int, matrix: Floats, offset: Floats, scale: float) -> AtPoint:
    """A function of single points, moved, turned and scaled as `Placed` would do it."""
    (x0, y0, z0), is_turned = offset.tolist(), not np.array_equal(matrix, np.eye(3))
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix.tolist()
    turn = turned_rows(np.eye(ROWS[derivatives]), derivatives, partial(_times, matrix)) if is_turned else None
    divisors = [] if scale == 1 else [np.array(scale)] * derivatives

    def at_point(x: float, y: float, z: float) -> Floats | None:
        x, y, z = x - x0, y - y0, z - z0
        if is_turned:
            x, y, z = xx * x + yx * y + zx * z, xy * x + yy * y + zy * z, xz * x + yz * y + zz * z
        if (rows := unplaced(x / scale, y / scale, z / scale)) is None:
            return None
        for divisor in divisors:
            rows /= divisor
        return rows if turn is None else turn @ rows

    return at_point if is_turned or scale != 1 or offset.any() else unplaced


def _times(matrix: Floats, vector: Vector) -> Vector:
    first, second, third = np.tensordot(matrix, np.array(vector), 1)
    return first, second, third


# Parts of several bodies, added in the frame and the regions of the first.

FAR_AWAY = np.full((3, 1), 1e9)  # a point at which any exteriors hold
_HELD: WeakKeyDictionary[Part, Floats] = WeakKeyDictionary()  # points at which a sum has a value, as [axis, point]


class Summand(NamedTuple):
    """The summands' spheroids share one unit of length."""

    weight: float
    spheroid: Spheroid
    regions: tuple[Region, ...]


def overlaid(summands: Sequence[Summand]) -> tuple[Region, ...]:
    """The regions of the sum: each of the first summand's regions in which the sum holds anywhere."""
    (weight, frame, its_regions), *others = summands
    regions = []
    for side, part in its_regions:
        terms = [(weight, part)]
        for summand in others:
            side, term = _seen_in(side, frame, summand)
            terms.append((summand.weight, term))
        region = Region(side, summed(terms))
        if not others or _holds_anywhere(frame.shape, region, terms):
            regions.append(region)
    if not regions:
        places = (
            f"{' and '.join(side.name for side, _ in its_regions)} of {spheroid}"
            for _, spheroid, its_regions in summands
        )
        raise SosError(f"the models hold in no common place, so they have no sum: {'; '.join(dict.fromkeys(places))}")
    return tuple(regions)


def seen_from(frame: Spheroid, body: Spheroid, part: Part) -> Part:
    """A part of the `body`, in the coordinates of the spheroid `frame`."""
    if (body.r0, body.placement) == (frame.r0, frame.placement):
        return part
    axes, own_axes = np.array(frame.placement.axes), np.array(body.placement.axes)
    matrix = np.eye(3) if body.axis == frame.axis else axes @ own_axes.T
    return Placed(part, matrix, axes @ np.subtract(body.centre, frame.centre) / frame.r0, body.r0 / frame.r0)


def _seen_in(side: Side, frame: Spheroid, summand: Summand) -> tuple[Side, Part]:
    """What is left of the side, and the summand as one part. Like regions of one body need no test of a point."""
    met = [one for one in summand.regions if max(one.side.inner, side.inner) < min(one.side.outer, side.outer)]
    if summand.spheroid == frame and [one.side.name for one in met] == [side.name]:
        return side.within(met[0].side), met[0].part
    body = summand.spheroid
    doubt = body.placing_error + frame.placing_error * min(frame.r0, frame.polar_radius) / min(
        body.r0, body.polar_radius
    )
    return side, seen_from(frame, body, Piecewise(body.shape, summand.regions, doubt))


def _holds_anywhere(shape: Spheroid, region: Region, terms: Sequence[Term]) -> bool:
    """Whether the sum of the terms has a value in the region. Such points reach the parts' borders, so look there.

    The first term may be a long sum itself. So the points where that held are tried first, on the other terms alone.
    """
    (_, first), *others = terms
    whole, rest = (Piecewise(shape, (Region(region.side, part),)) for part in (region.part, Sum(tuple(others))))
    known = [(rest, _HELD[first])] if first in _HELD else []
    for part, points in chain(known, ((whole, points) for points in chain([FAR_AWAY], whole.borders()))):
        if (is_held := part.holds(*points)).any():
            _HELD[region.part] = points[:, is_held]
            return True
    return False
