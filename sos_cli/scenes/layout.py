"""A scene as its user states it, and all that follows from its geometry alone.

Each surface has two faces. The outer face sends decaying confocal harmonics outward, and the inner face sends growing
harmonics inward. On the surface, both kinds equal the spherical harmonics of the parametric latitude and longitude.
So Gauss's nodes in the sine of that latitude, by evenly spaced longitudes, project values onto coefficients.
Coefficients are arrays that end in [cosine or sine, order, degree], and are complex where a material is lossy.

A harmonic falls geometrically with its degree on the way to another body, at a rate that the confocal spheroid through
the closest point gives. Those rates decide how many terms each pair of surfaces needs.

By the method of images, a substrate acts as the mirror image of everything above it. An image's
potential at a point is the original's at the mirrored point, so a substrate adds couplings, and no unknowns.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Flags, Floats, Integers, Numbers
from sos_cli.errors import SosError
from sos_cli.geometry.contact import Ellipsoids, extreme_points
from sos_cli.geometry.spheroid import ALONG_Z, ORIGIN, Placement, Spheroid, Triple, checked_axis
from sos_cli.harmonics import basis
from sos_cli.harmonics.basis import Basis, Family, solid_harmonics
from sos_cli.harmonics.derivative import sum_tables
from sos_cli.units import METRES_PER_UNIT, VACUUM_PERMEABILITY, VACUUM_PERMITTIVITY

# A scene as its user states it: lengths in its own unit, and all else in SI.

Dispersion = Callable[[Floats], Complexes]
"""The relative permittivity at wavelengths in vacuum, in metres."""


class Physics(NamedTuple):
    name: str
    potential_unit: str
    constant: str  # the key for the permittivity
    moment: str  # the key for the permanent polarisation
    # D = ε₀εE + P but B = μ₀(μH + M): the constant of the vacuum scales a magnet's energy, and not its potential.
    of_sources: float
    of_energy: float


ELECTRIC = Physics("electric", "V", "permittivity", "polarisation", VACUUM_PERMITTIVITY, VACUUM_PERMITTIVITY)
MAGNETIC = Physics("magnetic", "A", "permeability", "magnetisation", 1.0, VACUUM_PERMEABILITY)


@dataclass(frozen=True)
class Body:
    """A conductor has a `potential`, or else floats with a `charge`."""

    name: str
    spheroid: Spheroid
    permittivity: complex | Dispersion = 1.0
    polarisation: Triple = ORIGIN
    potential: float | None = None
    charge: float | None = None

    @property
    def conducts(self) -> bool:
        return self.potential is not None or self.charge is not None


class Source(NamedTuple):
    name: str
    at: Triple
    charge: float = 0.0
    dipole: Triple = ORIGIN


@dataclass(frozen=True)
class Scene:
    """The applied `field` is E or H, with the potential −field·r. A `substrate` fills z < 0, and inf is grounded."""

    bodies: tuple[Body, ...]
    physics: Physics = ELECTRIC
    medium: complex | Dispersion = 1.0
    field: Triple = ORIGIN
    sources: tuple[Source, ...] = ()
    wavelengths: tuple[float, ...] = ()
    substrate: complex | Dispersion | None = None
    is_averaged: bool = False  # over the field's directions
    has_retardation: bool = True

    @property
    def spheroid(self) -> Spheroid:
        """The model's spheroid, which is the first body's."""
        return self.bodies[0].spheroid

    @property
    def metres_per_unit(self) -> float:
        return METRES_PER_UNIT[self.spheroid.unit or "m"]

    @property
    def metres(self) -> float:
        """The length of R0 in metres."""
        return self.spheroid.r0 * self.metres_per_unit

    @property
    def unit_charge(self) -> float:
        """The charge, in SI, that has the potential 1 at the distance R0 in vacuum."""
        return 4 * math.pi * self.physics.of_sources * self.metres


# Which domain each body and each source lies in.

TOUCHING = 1e-9  # in (R/R0)²: bodies this close were meant to touch, and were written to ten digits


def domains_of_bodies(bodies: Ellipsoids, names: Sequence[str]) -> Integers:
    """The domain around each body. Bodies that touch or cross are refused."""
    reach = bodies.semi_axes.max(axis=1)
    distances = np.linalg.norm(bodies.centres[:, None] - bodies.centres, axis=2)
    host, guest = np.nonzero((distances <= 1.01 * (reach[:, None] + reach)) & ~np.eye(len(names), dtype=bool))
    if not len(host):
        return np.zeros(len(names), dtype=np.int64)
    hosts, guests = bodies.take(host), bodies.take(guest)
    least, most = (hosts.form(extreme_points(hosts, guests, sign)) - 1 for sign in (1.0, -1.0))
    if (meet := (least <= TOUCHING) & (most >= -TOUCHING)).any():
        k = np.argmax(meet)
        how = "cross" if least[k] < -TOUCHING and most[k] > TOUCHING else "touch"
        first, second = sorted((host[k], guest[k]))
        raise SosError(
            f"{names[first]} and {names[second]} {how}; each body must lie wholly inside or wholly outside any other"
        )
    is_inside = np.zeros(distances.shape, dtype=bool)
    is_inside[host, guest] = most < 0
    return _innermost(bodies, is_inside)


def domains_of_points(bodies: Ellipsoids, names: Sequence[str], points: Floats, labels: Sequence[str]) -> Integers:
    """The domain around each point. A point on a surface is refused."""
    host, point = np.indices((len(names), len(points))).reshape(2, -1)
    heights = bodies.take(host).form(points[point]) - 1
    if (is_on := np.abs(heights) <= TOUCHING).any():
        k = np.argmax(is_on)
        raise SosError(f"{labels[point[k]]} lies on the surface of {names[host[k]]}; move it to one side")
    return _innermost(bodies, (heights < 0).reshape(len(names), len(points)))


def _innermost(bodies: Ellipsoids, is_inside: Flags) -> Integers:
    """`is_inside` is [body, thing]. The bodies around a thing are nested, so it lies directly in the smallest."""
    volumes = np.where(is_inside, bodies.semi_axes.prod(axis=1)[:, None], np.inf)
    return np.where(is_inside.any(axis=0), np.argmin(volumes, axis=0) + 1, 0)


# A body's surface, and the confocal harmonics on its two faces.

OUTER, INNER = 0, 1  # the faces
MIRROR = np.array([1.0, 1.0, -1.0])


def mirrored(points: Floats, plane: float) -> Floats:
    """The images in z = `plane` of points that are [..., axis]."""
    return points * MIRROR + [0.0, 0.0, 2 * plane]


class Resolution(NamedTuple):
    degree: int
    order: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return 2, self.order + 1, self.degree + 1

    @property
    def within(self) -> tuple[Any, ...]:
        """The index that picks these degrees and orders from a larger array of coefficients."""
        return np.s_[..., : self.order + 1, : self.degree + 1]


@dataclass(frozen=True, eq=False)
class Surface:
    """`size` is the equatorial radius, and the rows of `axes` are the body's own x, y and z."""

    shape: Spheroid
    size: float
    centre: Floats
    axes: Floats

    @cached_property
    def semi_axes(self) -> Floats:
        return self.size * np.array([1, 1, 1 / self.shape.aspect])

    @cached_property
    def bases(self) -> tuple[Basis, Basis]:
        """The basis of each face, in units of the surface's size."""
        family = Family.CONFOCAL if self.shape.mu else Family.SOS
        return family.basis(False, self.shape), family.basis(True, self.shape)

    @cached_property
    def capacity(self) -> float:
        """The charge that raises the surface to the potential 1, if it is a lone conductor in vacuum."""
        return self.size / float(self.bases[OUTER].ratios(0, range(1))[0, 0])

    def in_body(self, offsets: Floats) -> Floats:
        """Offsets from the centre, as [axis, point], in the body's own frame and in units of its size."""
        return self.axes @ offsets / self.size

    def at_directions(self, directions: Floats) -> Floats:
        """The offsets of the points whose parametric latitudes and longitudes are those of these unit vectors."""
        return (self.axes.T * self.semi_axes) @ directions

    def mirrored(self, plane: float) -> "Surface":
        """Its image in z = `plane`. The image's own z is reversed too, which keeps its frame right-handed."""
        return Surface(self.shape, self.size, mirrored(self.centre, plane), MIRROR[:, None] * self.axes * MIRROR)

    def potential(self, face: int, coefficients: Numbers, offsets: Floats) -> Numbers:
        """The potential of each case's series on that face, as [case, point]."""
        sums = sum_tables(self.bases[face].table, as_series(coefficients), *self.in_body(offsets))
        return from_parts(sums, coefficients)

    def directions_to(self, offsets: Floats) -> Floats:
        """The unit vectors of the surface points that have the same confocal angles as these offsets."""
        x, y, z = self.in_body(offsets)
        at, lon = basis.confocal_coordinates(self.bases[OUTER].c2, np.hypot(x, y), z), np.arctan2(y, x)
        return np.array([at.cosine * np.cos(lon), at.cosine * np.sin(lon), at.eta])

    def on_surface(self, coefficients: Numbers, offsets: Floats) -> Numbers:
        """As `potential`, at points on the surface, where both faces' terms are the spherical harmonics."""
        directions = self.axes @ offsets / self.semi_axes[:, None]
        return from_parts(sum_tables(_on_sphere, as_series(coefficients), *directions), coefficients)

    def linear(self, vectors: Numbers) -> Numbers:
        """The coefficients of vector·r on the surface, with r from the centre, for each case's vector."""
        x, y, z = (vectors @ self.axes.T * self.semi_axes).T
        coefficients = np.zeros((len(vectors), 2, 2, 2), dtype=vectors.dtype)
        coefficients[:, 0, 1, 1], coefficients[:, 1, 1, 1], coefficients[:, 0, 0, 1] = x, y, z
        return coefficients

    def dipole(self, decaying: Numbers) -> Numbers:
        """Each case's dipole moment p about the centre, where the far potential has p·r/r³."""
        axial, transverse = self.bases[OUTER].reference_values(1, range(2)).to_float()[:, 1]
        in_body = np.array([*(decaying[:, :, 1, 1].T / transverse), decaying[:, 0, 0, 1] / axial])
        return self.size**2 * in_body.T @ self.axes

    def charges(self, resolution: Resolution) -> Floats:
        """For a unit of each term of the potential, the charge of the layer that gives it, over all directions."""
        growing, decaying = self.slopes(resolution)
        return self.size * (growing - decaying)

    def slopes(self, resolution: Resolution) -> tuple[Floats, Floats]:
        """P and Q: the derivatives by the polar semi-axis u of the growing and decaying terms, as [order, degree]."""
        return _slopes(self.bases[OUTER], resolution)


@lru_cache(maxsize=64)
def _slopes(decaying: Basis, resolution: Resolution) -> tuple[Floats, Floats]:
    """In units of the equatorial radius E, where E² q_n' = n u q_n − (2n + 1) q_(n−1).

    The like formula for p_n cancels on a needle, so its recurrence is differentiated instead.
    """
    degree, orders, u = resolution.degree, range(resolution.order + 1), decaying.reference
    n, m = np.arange(degree + 1.0)[:, None], np.array(orders)
    falling = n * u - (2 * n + 1) / decaying.ratios(degree, orders)
    ratios = basis.growing_ratios(decaying.c2, u, degree, orders)
    couplings = basis.couplings(decaying.c2, degree, orders)
    rising = np.tile(m * u, (degree + 1, 1))
    for k in range(degree):
        following = (1 + u * rising[k] + couplings[k] * rising[k - 1] / ratios[k]) / ratios[k + 1]
        rising[k + 1, : k + 1] = following[: k + 1]
    return np.where(n >= m, rising, 0.0).T, np.where(n >= m, falling, -1.0).T


def _on_sphere(rho: Floats, z: Floats, degree: int, orders: range) -> Floats:
    return solid_harmonics(rho, z, None, degree, orders)


def as_series(coefficients: Numbers) -> Complexes:
    """Coefficients as a `Series` holds them, cosine − i sine: each case's real part, then any imaginary parts."""
    parts = np.concatenate([coefficients.real, coefficients.imag]) if np.iscomplexobj(coefficients) else coefficients
    return parts[:, 0] - 1j * parts[:, 1]


def from_parts(sums: Floats, coefficients: Numbers) -> Numbers:
    """Each case's values, from the sums of the series that `as_series` made of these coefficients."""
    return sums[: len(coefficients)] + 1j * sums[len(coefficients) :] if np.iscomplexobj(coefficients) else sums


def sizes_by_degree(coefficients: Numbers) -> Floats:
    """A bound on the size of each degree's terms on the surface."""
    return np.sqrt(np.sum(np.abs(coefficients) ** 2, axis=(-3, -2)))


def enlarged(coefficients: Numbers, resolution: Resolution) -> Numbers:
    """The coefficients, padded with zeros to a higher resolution; or cut to a lower one."""
    coefficients = coefficients[resolution.within]
    result = np.zeros((*coefficients.shape[:-3], *resolution.shape), dtype=coefficients.dtype)
    result[..., : coefficients.shape[-2], : coefficients.shape[-1]] = coefficients
    return result


# From values on a surface to their coefficients, and back.

KEPT_ENTRIES = 1_000_000  # the largest table of Legendre functions that is kept between uses


class Quadrature:
    """Exact for the product of two series of its resolution. The nodes are the unit vectors `directions`."""

    def __init__(self, resolution: Resolution) -> None:
        from scipy.special import roots_legendre

        self.resolution, (degree, order) = resolution, resolution
        self._sine = roots_legendre(degree + 1)[0]
        self._cosine = np.sqrt((1 - self._sine) * (1 + self._sine))
        lon = 2 * np.pi * np.arange(2 * order + 1) / (2 * order + 1)
        rings = (np.outer(self._cosine, np.cos(lon)), np.outer(self._cosine, np.sin(lon)), self._sine[:, None])
        self.directions = np.array(np.broadcast_arrays(*rings)).reshape(3, -1)
        angles = lon[np.outer(np.arange(len(lon)), np.arange(order + 1)) % len(lon)]
        self._waves = np.hstack([np.cos(angles), np.sin(angles)])
        # Christoffel's sum gives the weights from the nodes as they were rounded. They are shares of the whole.
        self._norms = 2 * np.arange(degree + 1.0) + 1
        zonal = solid_harmonics(self._cosine, self._sine, None, degree, range(1))[:, 0]
        self._ring_weights = 1 / (self._norms @ zonal**2) / len(lon)
        self._kept: Floats | None = None

    @property
    def weights(self) -> Floats:
        return np.repeat(self._ring_weights, len(self._waves))

    def coefficients(self, values: Numbers) -> Numbers:
        """The projection of values that are given as [..., node]."""
        (degree, order), lead = self.resolution, values.shape[:-1]
        waves = (values.reshape(-1, len(self._waves)) @ self._waves).reshape(-1, degree + 1, 2, order + 1)
        weighted = np.multiply(waves.transpose(3, 0, 2, 1), self._ring_weights, order="C")
        sums = weighted.reshape(order + 1, -1, degree + 1) @ self._legendre().transpose(0, 2, 1)
        return np.moveaxis(sums * self._norms, 0, 1).reshape(*lead, *self.resolution.shape)

    def refined(self, values: Numbers) -> Numbers:
        """As `coefficients`. Rounded nodes leak low degrees into high degrees, so the residual is projected too."""
        first = self.coefficients(values)
        return first + self.coefficients(values - self.values(first))

    def values(self, coefficients: Numbers) -> Numbers:
        """The series at the nodes, as [case, node]."""
        degree, order = self.resolution
        waves = np.moveaxis(coefficients, 2, 0).reshape(order + 1, -1, degree + 1) @ self._legendre()
        by_ring = waves.reshape(order + 1, -1, 2, degree + 1).transpose(1, 3, 2, 0).reshape(-1, 2 * order + 2)
        return (by_ring @ self._waves.T).reshape(len(coefficients), -1)

    def _legendre(self) -> Floats:
        """The Legendre functions at the nodes, as [order, degree, ring]."""
        if self._kept is not None:
            return self._kept
        degree, order = self.resolution
        table = np.swapaxes(solid_harmonics(self._cosine, self._sine, None, degree, range(order + 1)), 0, 1)
        self._kept = table if table.size <= KEPT_ENTRIES else None
        return table


@lru_cache(maxsize=128)
def quadrature_of(resolution: Resolution) -> Quadrature:
    return Quadrature(resolution)


# How fast a surface's harmonics fall on their way to another surface.

REFINEMENTS = 3  # of the closest point. The first estimate is close enough unless a body is slender


def rates_at(bodies: Ellipsoids, points: Floats) -> Floats:
    """By what factor, at the least, a term has fallen at each body's point: for each degree, and for each order.

    On the confocal spheroid (E, u), q_n^m has fallen as ((a + b)/(E + u))ⁿ for m = 0, and as (a/E)ⁿ for m = n.
    Inward, p_n^m falls by the reciprocals.
    """
    through, semi_axes = _confocal_through(bodies, points), bodies.semi_axes
    ratios = np.array(
        [(through[:, 0] + through[:, 2]) / (semi_axes[:, 0] + semi_axes[:, 2]), through[:, 0] / semi_axes[:, 0]]
    )
    zonal, sectoral = np.minimum(ratios, 1 / ratios)
    return np.clip([np.maximum(zonal, sectoral), sectoral], 1e-100, 1 - 1e-12)


def closest_points(bodies: Ellipsoids, others: Ellipsoids, is_inside: Flags) -> Floats:
    """Where the spheroids that are confocal with each body first meet the other body, on their way out or in."""
    points = np.where(is_inside[:, None], np.nan, others.centres)
    for _ in range(REFINEMENTS):
        touching = _confocal_through(bodies, points)
        # The first guess may be no guide: the other's centre can lie anywhere, if it encloses the body.
        is_usable = is_inside == (touching.min(axis=1) < bodies.semi_axes.min(axis=1))
        semi_axes = np.where((is_usable & np.isfinite(points[:, 0]))[:, None], touching, bodies.semi_axes)
        points = extreme_points(bodies._replace(semi_axes=semi_axes), others, np.where(is_inside, -1.0, 1.0))
    return points


def _confocal_through(bodies: Ellipsoids, points: Floats) -> Floats:
    """The semi-axes of the confocal spheroid through each point, kept from vanishing at the focal disc or line."""
    squares, point_squares = bodies.semi_axes**2, bodies.in_body(points) ** 2
    c2, across, along = squares[:, 0] - squares[:, 2], point_squares[:, 0] + point_squares[:, 1], point_squares[:, 2]
    excess = across + along - np.abs(c2)
    minor = (excess + np.sqrt(excess**2 + 4 * np.abs(c2) * np.where(c2 > 0, along, across))) / 2
    minor = np.maximum(minor, 1e-12 * squares.min(axis=1))
    return np.sqrt(minor[:, None] + np.maximum(np.column_stack([c2, c2, -c2]), 0))


class View(NamedTuple):
    """The surfaces as one another's targets: as they are, or mirrored in the substrate.

    `facing[i, j]` is the face that surface i turns to target j, or −1. `rates[:, i, j]` say how fast the terms of i
    fall on their way to j, and `closest[i, j]` is where they arrive. `spans` take a target's directions to its offsets.
    """

    is_mirrored: bool
    centres: Floats
    spans: Floats
    facing: Integers
    rates: Floats
    closest: Floats

    @classmethod
    def of(cls, senders: Ellipsoids, targets: Ellipsoids, facing: Integers) -> "View":
        i, j = np.nonzero(facing >= 0)
        rates, closest = np.zeros((2, *facing.shape)), np.zeros((*facing.shape, 3))
        if len(i):
            closest[i, j] = closest_points(senders.take(i), targets.take(j), facing[i, j] == INNER)
            rates[:, i, j] = rates_at(senders.take(i), closest[i, j])
        spans = targets.axes.swapaxes(1, 2) * targets.semi_axes[:, None]
        return cls(targets is not senders, targets.centres, spans, facing, rates, closest)


class Layout:
    """All that follows from where the bodies and sources are, whatever their materials' constants.

    Faces act on one another only across a domain that they both bound, and never across a conductor.
    `domains` is [surface, face]. The `plane` is the z of a substrate's top. Sources under it are buried, and are
    counted in the medium's domain.
    """

    def __init__(self, scene: Scene) -> None:
        bodies, first = scene.bodies, scene.spheroid
        self.names, self.source_names = [body.name for body in bodies], [source.name for source in scene.sources]
        centres = np.subtract([body.spheroid.centre for body in bodies], first.centre) / first.r0
        self.sources = (np.reshape([source.at for source in scene.sources], (-1, 3)) - first.centre) / first.r0
        self.plane = None if scene.substrate is None else -first.centre[2] / first.r0
        images = [] if self.plane is None else [mirrored(centres[:1], self.plane)]
        common = _common_axis(scene, np.concatenate([centres, self.sources, *images]))
        self.is_coaxial = common is not None
        self.surfaces = [
            Surface(
                spheroid.shape, spheroid.r0 / first.r0, centre, np.array(Placement(axis=common or spheroid.axis).axes)
            )
            for spheroid, centre in zip((body.spheroid for body in bodies), centres, strict=True)
        ]
        self._shapes = Ellipsoids(
            centres,
            np.array([surface.axes for surface in self.surfaces]),
            np.array([surface.semi_axes for surface in self.surfaces]),
        )
        self.centres = centres
        around = domains_of_bodies(self._shapes, self.names)
        self.domains = np.column_stack([around, np.arange(len(bodies)) + 1])
        self.source_domains = domains_of_points(self._shapes, self.names, self.sources, self.source_names)
        self.conducts = np.array([False, *(body.conducts for body in bodies)])  # by domain
        self._refuse_things_in_metal()

        facing = np.full((len(bodies), len(bodies)), -1)
        for face, other_face in ((OUTER, OUTER), (OUTER, INNER), (INNER, OUTER)):
            shared = self.domains[:, face, None] == self.domains[:, other_face]
            facing[shared & ~self.conducts[self.domains[:, face, None]]] = face
        np.fill_diagonal(facing, -1)
        self.views = [View.of(self._shapes, self._shapes, facing)]
        self.is_buried = np.zeros(len(self.sources), dtype=bool)
        if self.plane is not None:
            self.is_buried = self.sources[:, 2] < self.plane
            self._refuse_things_in_plane(self.plane, is_metal=scene.substrate == math.inf)
            below = Ellipsoids(mirrored(centres, self.plane), self._shapes.axes * MIRROR, self._shapes.semi_axes)
            self.views.append(View.of(self._shapes, below, np.where((around == 0) & (around[:, None] == 0), OUTER, -1)))

    @cached_property
    def is_coupled(self) -> Flags:
        """Whether each [surface, face] is turned to any other surface, or to an image."""
        facing = np.hstack([view.facing for view in self.views])
        return np.column_stack([(facing == face).any(axis=1) for face in (OUTER, INNER)])

    @cached_property
    def rates(self) -> Floats:
        """The rates from each surface towards each body, then each image, and then each source."""
        return np.concatenate([*(view.rates for view in self.views), self._source_rates()], axis=2)

    def arrivals(self, surface: int) -> Floats:
        """The points of a surface that its neighbours' terms reach first, and then the sources; in `rates`' order."""
        on_it = [self.views[0].closest[:, surface]]
        if self.plane is not None:
            on_it.append(mirrored(self.views[1].closest[:, surface], self.plane))
        return np.concatenate([*on_it, self.sources])

    def _source_rates(self) -> Floats:
        """From each surface to each source that shares a domain with it."""
        i, k = np.nonzero((self.domains[:, :, None] == self.source_domains).any(axis=1))
        rates = np.zeros((2, len(self.names), len(self.sources)))
        rates[:, i, k] = rates_at(self._shapes.take(i), self.sources[k])
        return rates

    @cached_property
    def slowest_rates(self) -> Floats:
        """Each surface's slowest rate towards any body or source: by degree, and by order."""
        return self.rates.max(axis=2)

    @cached_property
    def outermost(self) -> Integers:
        """The bodies that lie in no other."""
        return np.flatnonzero(self.domains[:, OUTER] == 0)

    @cached_property
    def exact_links(self) -> list[tuple[tuple[int, int], tuple[int, int], float]]:
        """(receiving face, sending face, factor) for degree 0, between a body and each body directly in it.

        A constant is the same everywhere. By Gauss's law, the mean potential of a charge on a surface around it is the
        charge over that surface's capacity. The links hold in a conductor too, and carry its cavities' charge.
        """
        links = []
        for guest, domain in enumerate(self.domains[:, OUTER].tolist()):
            if domain:
                ratio = self.surfaces[guest].capacity / self.surfaces[domain - 1].capacity
                links += [((guest, OUTER), (domain - 1, INNER), 1.0), ((domain - 1, INNER), (guest, OUTER), ratio)]
        return links

    def closest_to(self, surface: int) -> str:
        """The name of whatever the surface's terms fall towards most slowly."""
        images = [] if self.plane is None else ["the substrate"] * len(self.names)
        return [*self.names, *images, *self.source_names][int(np.argmax(self.rates[0, surface]))]

    def _refuse_things_in_plane(self, plane: float, is_metal: bool) -> None:
        reaches = np.linalg.norm(self._shapes.axes[:, :, 2] * self._shapes.semi_axes, axis=1)
        for name, height in zip(self.names, (self.centres[:, 2] - plane) / reaches, strict=True):
            if height <= 1 + TOUCHING:
                how = "touches" if height >= 1 - TOUCHING else "crosses" if height > -1 else "lies in"
                raise SosError(f"{name} {how} the substrate, which fills z < 0; raise its `centre` to leave a gap")
        for name, height in zip(self.source_names, self.sources[:, 2] - plane, strict=True):
            if abs(height) <= TOUCHING or (is_metal and height < 0):
                raise SosError(
                    f"{name} lies {'in' if height < -TOUCHING else 'on'} the substrate; raise it above z = 0"
                )

    def _refuse_things_in_metal(self) -> None:
        conductors = [(self.names[k], self.domains[k, OUTER]) for k in np.flatnonzero(self.conducts[1:])]
        for name, domain in (*conductors, *zip(self.source_names, self.source_domains, strict=True)):
            if self.conducts[domain]:
                raise SosError(
                    f"{name} lies in the metal of {self.names[domain - 1]}; "
                    "to make that hollow, put a body of permittivity 1 in it"
                )


def _common_axis(scene: Scene, points: Floats) -> Triple | None:
    """The line through the origin about which all bodies and points are symmetric, if any. Orders then stop at 1."""
    axes = [body.spheroid.axis for body in scene.bodies if body.spheroid.mu]
    farthest = points[np.argmax(np.linalg.norm(points, axis=1))]
    along = checked_axis(axes[0] if axes else farthest if farthest.any() else scene.spheroid.axis)
    along = ALONG_Z if along[:2] == (0, 0) else along
    vectors = np.concatenate([np.reshape(axes, (-1, 3)), points])
    across = np.linalg.norm(np.cross(vectors, along), axis=1)
    return along if np.all(across <= 8 * EPSILON * np.linalg.norm(vectors, axis=1)) else None
