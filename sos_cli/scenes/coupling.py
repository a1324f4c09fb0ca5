"""A scene's equations: how each surface responds to what it receives, and how the faces act on one another.

The outer face receives growing terms a and sends decaying terms B. The inner face receives decaying terms b and sends
growing terms A. With the slopes P and Q of the growing and decaying terms, and s from any jump in the permanent
polarisation, the interface conditions hold term by term:

    A + b = a + B        ε_in (P A + Q b) − ε_out (P a + Q B) = s

Their solution for A and B is the surface's response R. What a face receives from the other faces of its domain is
their series, summed at its nodes and projected. Distant bodies need only a few degrees of one another.

The strong couplings are also stored as a sparse matrix M, which depends on the layout alone. The correction to a
residual solves (I − M R) correction = residual. That is the identity plus a compact part, so GMRES needs few steps.
Over a substrate, M has a second set of columns, for what the images send.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Flags, Floats, Integers, Numbers
from sos_cli.errors import SosError
from sos_cli.harmonics.derivative import Terms
from sos_cli.progress import announce
from sos_cli.scenes.layout import (
    INNER,
    MIRROR,
    OUTER,
    Dispersion,
    Layout,
    Resolution,
    Scene,
    View,
    enlarged,
    mirrored,
    quadrature_of,
)

# Which terms of each face matter at each other face.

# Degrees are rounded up to these, so that many pairs share one table and one quadrature.
STEPS = np.array(sorted({math.ceil(1.2**power) for power in range(45)}))


class Route(NamedTuple):
    """Some terms of one face, and the surfaces at which they are summed, with the degree and order needed at each."""

    view: View
    surface: int
    face: int
    terms: Resolution
    targets: Integers
    degrees: Integers
    orders: Integers

    @property
    def cost(self) -> float:
        """The number of harmonics times the number of nodes."""
        terms = (self.terms.order + 1) * (self.terms.degree + 1 - self.terms.order / 2)
        return terms * float(np.sum((self.degrees + 1) * (2 * self.orders + 1)))

    def by_resolution(self) -> Iterator[tuple[Resolution, list[int]]]:
        groups: dict[tuple[int, int], list[int]] = {}
        for target, *key in zip(self.targets.tolist(), self.degrees.tolist(), self.orders.tolist(), strict=True):
            groups.setdefault((key[0], key[1]), []).append(target)
        return ((Resolution(*key), targets) for key, targets in groups.items())


def routes_for(layout: Layout, resolutions: Sequence[Resolution], sizes: Sequence[Floats]) -> list[Route]:
    """`sizes` measure what each surface sends, as [face, degree], in units of what may be neglected."""
    most_degrees, most_orders = np.array(resolutions).T
    routes = []
    for view, surface, face in product(layout.views, range(len(resolutions)), (OUTER, INNER)):
        sent = sizes[surface][face].copy()
        if face == INNER:
            sent[0] = 0.0  # an exact link carries the constant
        targets = np.flatnonzero(view.facing[surface] == face)
        if not len(targets):
            continue
        outward = view.rates[0, surface, targets]
        arriving = sent * outward[:, None] ** (np.arange(len(sent)) + (face == OUTER))
        targets, outward, arriving = (part[(arriving > 1).any(axis=1)] for part in (targets, outward, arriving))
        degrees = np.minimum(_stepped(len(sent) - 1 - np.argmax(arriving[:, ::-1] > 1, axis=1)), most_degrees[surface])
        largest = sent.max() * (outward if face == OUTER else 1.0)
        orders = _stepped(terms_above(largest, view.rates[1, surface, targets]))
        target_degrees, target_orders = _stepped(terms_above(largest, view.rates[:, targets, surface]))
        target_degrees = np.minimum(target_degrees, most_degrees[targets])
        target_orders = np.minimum(np.minimum(target_orders, most_orders[targets]), target_degrees)
        for degree in set(degrees.tolist()):
            some = degrees == degree
            terms = Resolution(degree, int(min(orders[some].max(), most_orders[surface], degree)))
            routes.append(Route(view, surface, face, terms, targets[some], target_degrees[some], target_orders[some]))
    return routes


def cost_of(routes: Sequence[Route]) -> float:
    return sum(route.cost for route in routes)


def terms_above(size: Floats | float, rate: Floats) -> Floats:
    """How many terms it takes for this `size` to fall to 1, at this `rate` for each term."""
    return np.log(np.maximum(size, 1.0)) / -np.log(np.maximum(rate, 1e-100))


def _stepped(degrees: Floats | Integers) -> Integers:
    return STEPS[np.minimum(np.searchsorted(STEPS, np.floor(degrees)), len(STEPS) - 1)]


# The materials and the sources' strengths, for several problems that share one layout.

BY_CASE_ALONE = ("field", "offset", "travel", "substrate")
QUADRATIC = Resolution(2, 2)


@dataclass(frozen=True)
class Cases:
    """Arrays end in [case], or in [case, axis] for vectors. The applied potential is `offset` − `field`·r.

    With a direction of `travel`, the applied field is instead (`offset` + `travel`·r) `field`, which is a wave's first
    departure from a uniform field. Each body then receives that field without its curl.
    """

    permittivity: Numbers  # by domain; 1 in a conductor
    polarisation: Floats  # by domain
    floats: Flags  # by body: whether it is a conductor with a fixed charge
    level: Floats  # by body: a conductor's potential, or its charge if it floats
    field: Floats
    offset: Floats
    travel: Floats
    substrate: Numbers  # its permittivity over the medium's: 1 if there is none, and inf if it is grounded
    charges: Floats  # by source
    dipoles: Floats  # by source

    def __len__(self) -> int:
        return len(self.offset)

    @property
    def reflection(self) -> Numbers:
        """The strength of an image."""
        return 2 / (1 + self.substrate) - 1

    def subset(self, some: slice | Integers) -> "Cases":
        return Cases(
            **{name: values[some] if name in BY_CASE_ALONE else values[:, some] for name, values in vars(self).items()}
        )

    def with_unit_potentials(self, conductors: list[int]) -> "Cases":
        """The single case, and then a case for each conductor: at the potential 1, with all the others earthed."""

        def extended(values: Numbers, axis: int = 1) -> Numbers:
            return np.pad(values, [(0, len(conductors) if k == axis else 0) for k in range(values.ndim)])

        level = extended(self.level)
        level[conductors, np.arange(len(conductors)) + 1] = 1.0
        return replace(
            self,
            permittivity=np.repeat(self.permittivity, len(conductors) + 1, axis=1),
            level=level,
            **{name: extended(getattr(self, name)) for name in ("polarisation", "floats", "charges", "dipoles")},
            substrate=np.repeat(self.substrate, len(conductors) + 1),
            **{name: extended(getattr(self, name), 0) for name in ("field", "offset", "travel")},
        )

    def incident(self, layout: Layout, surface: int, face: int, offsets: Floats) -> Numbers:
        """The potential of the sources in that face's domain, as [case, point], at points from the surface's centre."""
        domain = layout.domains[surface, face]
        total: Numbers = np.zeros((len(self), offsets.shape[1]))

        def of_source(k: int, offsets: Floats, centre: Floats) -> Floats:
            apart = offsets + (centre - layout.sources[k])[:, None]
            squares = np.sum(apart * apart, axis=0)
            return (self.charges[k, :, None] + self.dipoles[k] @ apart / squares) / np.sqrt(squares)

        for k in np.flatnonzero(layout.source_domains == domain).tolist():
            total = total + (direct := of_source(k, offsets, centre := layout.centres[surface]))
            if domain == 0 and layout.plane is not None:  # a buried source's image is the source itself
                image = of_source(k, MIRROR[:, None] * offsets, mirrored(centre, layout.plane))
                total = total + self.reflection[:, None] * (direct if layout.is_buried[k] else image)
        return total / self.permittivity[domain, :, None] if total.any() else total

    def applied(self, layout: Layout, surface: int, resolution: Resolution) -> Floats:
        """The coefficients of the applied potential on an outermost surface."""
        geometry = layout.surfaces[surface]
        if self.travel.any():
            offsets = geometry.at_directions(quadrature_of(QUADRATIC).directions)
            phases = (self.offset + self.travel @ geometry.centre)[:, None] + self.travel @ offsets / 2
            return enlarged(quadrature_of(QUADRATIC).coefficients(-phases * (self.field @ offsets)), resolution)
        coefficients = geometry.linear(-self.field)
        coefficients[:, 0, 0, 0] = self.offset - self.field @ geometry.centre
        return enlarged(coefficients, resolution)

    def enclosed(self, layout: Layout, surface: int) -> Numbers:
        """The mean potential on a surface of the sources directly inside it, by Gauss's law."""
        domain = layout.domains[surface, INNER]
        charge = self.charges[layout.source_domains == domain].sum(axis=0)
        return charge / (layout.surfaces[surface].capacity * self.permittivity[domain]) if charge.any() else charge


def cases_of(scene: Scene, layout: Layout, wavelengths: Floats) -> Cases:
    """A case for each of the `wavelengths`, which matter only to a material that depends on them."""
    bodies, metres, count = scene.bodies, scene.metres, len(wavelengths)

    def per_case(values: object, *shape: int) -> Numbers:
        return np.repeat(np.reshape(values, (-1, 1, *shape)), count, axis=1)  # type: ignore[call-overload]

    def values_of(constant: complex | Dispersion) -> Numbers:
        return constant(wavelengths * scene.metres_per_unit) if callable(constant) else np.full(count, constant)

    permittivity = np.array(
        [values_of(one) for one in (scene.medium, *(body.permittivity for body in bodies))], complex
    )
    if np.any(permittivity[0].real <= 0):
        raise SosError("the medium's permittivity must be positive, and its table gives a metal's")
    substrate = _substrate_over_medium(scene, layout, values_of, permittivity[0])
    is_real = not (permittivity.imag.any() or substrate.imag.any())
    for domain in np.flatnonzero((permittivity == 0).any(axis=1)):
        if domain in layout.domains[:, OUTER] or domain in layout.source_domains:
            raise SosError(
                f"{layout.names[domain - 1]} has {scene.physics.constant} 0, which leaves the field of what lies in it "
                "undetermined; give it a small constant, such as 1e-12"
            )
    moments = [(0, 0, 0), *(body.polarisation for body in bodies)]
    return Cases(
        permittivity.real.copy() if is_real else permittivity,
        per_case(moments, 3) * (metres / scene.physics.of_sources),
        per_case([body.charge is not None for body in bodies]),
        per_case([(body.charge or 0.0) / scene.unit_charge + (body.potential or 0.0) for body in bodies]),
        per_case(scene.field, 3)[0] * metres,
        np.full(count, -np.dot(scene.field, scene.spheroid.centre) * scene.metres_per_unit),
        np.zeros((count, 3)),
        substrate if substrate.imag.any() else substrate.real,
        per_case([source.charge for source in scene.sources]) / scene.unit_charge,
        per_case([source.dipole for source in scene.sources], 3) / (scene.unit_charge * metres),
    )


def _substrate_over_medium(
    scene: Scene, layout: Layout, values_of: Callable[[complex | Dispersion], Numbers], medium: Numbers
) -> Numbers:
    if scene.substrate is None or scene.substrate == math.inf:
        return np.full(len(medium), scene.substrate or 1.0)
    ratio = values_of(scene.substrate) / medium
    if np.any(np.abs(ratio + 1) < 1e-9):
        raise SosError(f"a substrate whose {scene.physics.constant} is minus the medium's resonates; give it its loss")
    if not ratio.all() and (scene.field[2] or layout.is_buried.any()):
        raise SosError(f"no flux enters a substrate of {scene.physics.constant} 0, so the field must lie along it")
    return ratio


# The interface conditions: what a surface's two faces send, given what they receive.

LINEAR = Resolution(1, 1)


class Response(NamedTuple):
    """Each array is [sending face, case, cosine or sine, order, degree], or broadcasts to that."""

    reflected: Numbers  # for each unit that the same face receives
    transmitted: Numbers  # for each unit that the other face receives
    unprompted: Numbers  # sent whatever is received, by a polarisation or a conductor; up to degree 1

    def to_change(self, received: Numbers) -> Numbers:
        return self.reflected * received + self.transmitted * received[::-1]

    def to(self, received: Numbers) -> Numbers:
        sent = self.to_change(received)
        sent[LINEAR.within] += self.unprompted
        return sent


def response_of(layout: Layout, cases: Cases, surface: int, resolution: Resolution) -> Response:
    domains, by_term = layout.domains[surface], (1, *resolution.shape[1:])
    shapes = by_term, by_term, LINEAR.shape
    response = Response(*(np.zeros((2, len(cases), *shape), cases.permittivity.dtype) for shape in shapes))
    if layout.conducts[domains[INNER]]:
        _conductor(layout, cases, surface, response)
    elif layout.conducts[domains[OUTER]]:
        _cavity(layout, cases, surface, response)
    else:
        _dielectric(layout, cases, surface, resolution, response)
    return response


def _dielectric(layout: Layout, cases: Cases, surface: int, resolution: Resolution, response: Response) -> None:
    geometry, domains = layout.surfaces[surface], layout.domains[surface]
    (outside, inside), (p, q) = cases.permittivity[domains][..., None, None, None], geometry.slopes(resolution)
    divisor = inside * p - outside * q
    divisor = np.where(divisor == 0, EPSILON * outside * q, divisor)  # an exact resonance: as near as rounding comes
    response.reflected[:] = (outside - inside) * p / divisor, (outside - inside) * q / divisor
    response.transmitted[:] = inside * (p - q) / divisor, outside * (p - q) / divisor
    jump = cases.polarisation[domains[INNER]] - cases.polarisation[domains[OUTER]]
    response.unprompted[:] = geometry.linear(jump) * (p / divisor)[LINEAR.within]


def _conductor(layout: Layout, cases: Cases, surface: int, response: Response) -> None:
    """The inner face receives only the charge of any cavities, and sends only the conductor's potential."""
    floats, level = cases.floats[surface], cases.level[surface]
    outside, mean = cases.permittivity[layout.domains[surface, OUTER]], np.s_[..., 0, 0, 0]
    response.reflected[OUTER] = -1.0
    response.reflected[mean] = np.where(floats, 0.0, -1.0), floats / outside
    response.transmitted[mean] = floats / outside, floats
    response.unprompted[mean] = np.where(floats, level / (layout.surfaces[surface].capacity * outside), level)


def _cavity(layout: Layout, cases: Cases, surface: int, response: Response) -> None:
    """The outer face receives only the conductor's potential, and sends only the charge within."""
    response.reflected[INNER] = -1.0
    response.transmitted[..., 0, 0, 0] = cases.permittivity[layout.domains[surface, INNER]], np.ones(len(cases))


# What each face receives from the applied field, the sources and the other faces of its domain.

MEAN = np.s_[..., 0, 0, 0]


def incident(layout: Layout, cases: Cases, resolutions: Sequence[Resolution]) -> list[Numbers]:
    """What each surface receives from the applied field and the sources, as [face, case, …]."""
    received = [np.zeros((2, len(cases), *resolution.shape), cases.permittivity.dtype) for resolution in resolutions]
    for surface, face in zip(*np.nonzero(np.isin(layout.domains, layout.source_domains)), strict=True):
        quadrature = quadrature_of(resolutions[surface])
        offsets = layout.surfaces[surface].at_directions(quadrature.directions)
        received[surface][face] = quadrature.refined(cases.incident(layout, surface, face, offsets))
        received[surface][INNER][MEAN] = cases.enclosed(layout, surface)
    for surface in layout.outermost:
        received[surface][OUTER] += cases.applied(layout, surface, resolutions[surface])
    return received


def add_transferred(
    layout: Layout,
    cases: Cases,
    routes: Sequence[Route],
    sent: Sequence[Numbers],
    received: Sequence[Numbers],
    step: str,
) -> None:
    """Adds to `received` what arrives along the routes. Values at the same nodes are added up, then projected once."""
    totals: dict[tuple[int, int, Resolution], Numbers] = {}
    for route in announced(routes, step):
        for resolution, targets, values in at_nodes(layout, route, summing(layout, cases, route, sent)):
            for target, at_target in zip(targets, np.swapaxes(values, 0, 1), strict=True):
                key = target, int(route.view.facing[target, route.surface]), resolution
                totals[key] = totals[key] + at_target if key in totals else at_target.copy()
    for (target, face, resolution), values in totals.items():
        coefficients = quadrature_of(resolution).refined(values)
        if face == INNER:
            coefficients[MEAN] = 0.0  # an exact link gives the mean
        received[target][face][resolution.within] += coefficients
    for (target, face), (source, other), factor in layout.exact_links:
        received[target][face][MEAN] += factor * sent[source][other][MEAN]


def summing(layout: Layout, cases: Cases, route: Route, sent: Sequence[Numbers]) -> Callable[[Floats], Numbers]:
    """The route's series, as a function of offsets from its centre. An exact link carries any constant."""
    coefficients = sent[route.surface][route.face][route.terms.within].copy()
    if route.face == INNER:
        coefficients[MEAN] = 0.0
    if route.view.is_mirrored:
        coefficients *= cases.reflection[:, None, None, None]
    return lambda offsets: layout.surfaces[route.surface].potential(route.face, coefficients, offsets)


def at_nodes(
    layout: Layout, route: Route, function: Callable[[Floats], Numbers]
) -> Iterator[tuple[Resolution, list[int], Numbers]]:
    """A `function` of offsets from the route's centre, as [row, target, node] for the targets of each resolution."""
    groups, origin, view = list(route.by_resolution()), layout.centres[route.surface], route.view
    nodes = [
        view.spans[targets] @ quadrature_of(resolution).directions + (view.centres[targets] - origin)[:, :, None]
        for resolution, targets in groups
    ]
    values = function(np.hstack([np.swapaxes(group, 0, 1).reshape(3, -1) for group in nodes]))
    by_group = np.split(values, np.cumsum([group.size // 3 for group in nodes[:-1]], dtype=int), axis=1)
    for (resolution, targets), group in zip(groups, by_group, strict=True):
        yield resolution, targets, group.reshape(len(group), len(targets), -1)


def announced(routes: Sequence[Route], step: str) -> Iterator[Route]:
    done, whole = 0.0, cost_of(routes)
    for route in routes:
        announce(step, done / whole)
        yield route
        done += route.cost


# The strong couplings as a sparse matrix M, and the correction that they give to a residual.

MOST_ENTRIES = 4e7  # of M, to compute. The entries that are kept take 12 bytes each
MOST_AT_ONCE = 6e6  # entries of one route; each takes some 60 bytes while it is computed
DIRECT_UNKNOWNS = 400  # up to which elimination is the quicker
RESTART, RESTARTS = 200, 3


def strong_routes(layout: Layout, resolutions: Sequence[Resolution], weakest: float) -> list[Route]:
    """The routes of couplings down to the `weakest`. The degree is lowered until their entries are few enough."""
    most = max(resolutions).degree
    while True:
        capped = [Resolution(min(degree, most), min(order, most)) for degree, order in resolutions]
        routes = routes_for(
            layout, capped, [np.full((2, resolution.degree + 1), weakest**-0.5) for resolution in capped]
        )
        if most == 1 or (cost_of(routes) <= MOST_ENTRIES and all(route.cost <= MOST_AT_ONCE for route in routes)):
            return routes
        most = most * 7 // 8


class StrongCouplings:
    """The matrix M. Its vectors hold each surface's terms as [face, cosine or sine, order, degree]."""

    def __init__(self, layout: Layout, routes: Sequence[Route], weakest: float) -> None:
        from scipy import sparse

        self._layout, self.weakest, self.cost = layout, weakest, cost_of(routes)
        sizes = np.ones((len(layout.surfaces), 2), dtype=np.int64)
        for route in routes:
            sizes[route.surface] = np.maximum(sizes[route.surface], list(route.terms))
            sizes[route.targets] = np.maximum(sizes[route.targets], np.column_stack([route.degrees, route.orders]))
        self._resolutions = [Resolution(*pair) for pair in sizes.tolist()]
        self._ends = np.cumsum(4 * np.prod(sizes + 1, axis=1))
        self._places = self._split(np.arange(self._ends[-1], dtype=np.int32))
        self._other_face = np.concatenate([places[::-1].ravel() for places in self._places])
        links = [
            ([factor], [self._places[target][face, 0, 0, 0]], [self._places[source][other, 0, 0, 0]])
            for (target, face), (source, other), factor in layout.exact_links
        ]
        entries = [*links, *(self._entries(route) for route in announced(routes, "coupling the bodies"))]
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True)) if entries else np.zeros((3, 0), int)
        del entries
        matrix = sparse.csr_array((values, (rows, columns)), shape=(self._ends[-1], len(layout.views) * self._ends[-1]))
        self._rows = np.flatnonzero(np.diff(matrix.indptr))
        self._matrix = matrix[self._rows]

    def correct(self, cases: Cases, responses: Sequence[Response], residuals: Sequence[Numbers]) -> None:
        """Turns the `residuals` into corrections, in place. Terms that are too high to couple stay as they are."""
        if not len(self._rows):
            return
        strengths = np.column_stack([np.ones(len(cases)), cases.reflection])[:, : len(self._layout.views), None]
        reflected = strengths * self._joined([response.reflected for response in responses])[:, None]
        transmitted = strengths * self._joined([response.transmitted for response in responses])[:, None]
        whole = self._joined(residuals)
        for vector, response in zip(whole, zip(reflected, transmitted, strict=True), strict=True):
            echo = self._echo(*response, vector)
            if echo.any():
                solve = self._by_elimination if len(echo) <= DIRECT_UNKNOWNS else self._by_gmres
                vector[self._rows] += solve(*response, echo)
        for residual, resolution, correction in zip(residuals, self._resolutions, self._split(whole), strict=True):
            residual[resolution.within] = np.swapaxes(correction, 0, 1)

    def _echo(self, reflected: Numbers, transmitted: Numbers, received: Numbers) -> Numbers:
        """M R of a whole vector, where R is [view, term]. SciPy would copy the real matrix for a complex product."""
        sent = (reflected * received + transmitted * received[self._other_face]).ravel()
        return (
            self._matrix @ sent.real + 1j * (self._matrix @ sent.imag) if np.iscomplexobj(sent) else self._matrix @ sent
        )

    def _by_gmres(self, reflected: Numbers, transmitted: Numbers, right: Numbers) -> Numbers:
        from scipy.sparse.linalg import LinearOperator, gmres

        whole, size = np.zeros_like(reflected[0]), np.abs(right).max()

        def times(vector: Numbers) -> Numbers:
            whole[self._rows] = vector
            return vector - self._echo(reflected, transmitted, whole)

        operator = LinearOperator((len(right), len(right)), times, dtype=right.dtype)
        return size * gmres(operator, right / size, rtol=self.weakest, restart=RESTART, maxiter=RESTARTS)[0]

    def _by_elimination(self, reflected: Numbers, transmitted: Numbers, right: Numbers) -> Numbers:
        system, rows = np.eye(len(right), dtype=right.dtype), self._rows
        for view, (same, other) in enumerate(self._dense):
            system -= same * reflected[view, rows] + other * transmitted[view, self._other_face[rows]]
        try:
            return np.linalg.solve(system, right)
        except np.linalg.LinAlgError:  # an exact resonance, which the error estimate will show
            return np.linalg.solve(system + self.weakest * np.eye(len(rows)), right)

    @cached_property
    def _dense(self) -> list[list[Floats]]:
        """For each view, the columns of the terms that are received, and of the other face's."""
        starts, columns = (
            self._ends[-1] * np.arange(len(self._layout.views)),
            (self._rows, self._other_face[self._rows]),
        )
        return [[self._matrix[:, start + some].toarray() for some in columns] for start in starts]

    def _entries(self, route: Route) -> tuple[Floats, Integers, Integers]:
        terms = Terms.up_to(route.terms.degree, range(-route.terms.order, route.terms.order + 1), 1)
        terms = terms.subset(np.s_[int(route.face == INNER) :])  # an exact link carries the constant
        columns = self._places[route.surface][route.face][(terms.m < 0).astype(int), np.abs(terms.m), terms.n]
        columns, found = columns + (int(self._ends[-1]) if route.view.is_mirrored else 0), []
        for resolution, targets, values in at_nodes(self._layout, route, partial(self._harmonics, route, terms)):
            faces = route.view.facing[targets, route.surface]
            rows = np.array([self._places[k][face][resolution.within] for k, face in zip(targets, faces, strict=True)])
            block = quadrature_of(resolution).coefficients(values)
            block[:, faces != OUTER, 0, 0, 0] = 0.0
            block = block.reshape(len(terms), -1)
            term, place = np.nonzero(np.abs(block) > self.weakest / (route.terms.degree * resolution.degree) ** 0.5)
            found.append((block[term, place], rows.ravel()[place], columns[term]))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        return values, rows, columns

    def _harmonics(self, route: Route, terms: Terms, offsets: Floats) -> Floats:
        surface = self._layout.surfaces[route.surface]
        x, y, z = surface.in_body(offsets)
        return terms.matrix([surface.bases[route.face]], np.hypot(x, y), z, np.arctan2(y, x))

    def _joined(self, arrays: Sequence[Numbers]) -> Numbers:
        """The surfaces' arrays of [face, case, …], joined as [case, vector]."""
        cut = (
            np.broadcast_to(array[resolution.within], (*array.shape[:2], *resolution.shape))
            for array, resolution in zip(arrays, self._resolutions, strict=True)
        )
        return np.hstack([np.swapaxes(array, 0, 1).reshape(array.shape[1], -1) for array in cut])

    def _split(self, whole: Numbers) -> list[Any]:
        pieces = zip(np.split(whole, self._ends[:-1], axis=-1), self._resolutions, strict=True)
        return [piece.reshape(*whole.shape[:-1], 2, *resolution.shape) for piece, resolution in pieces]
