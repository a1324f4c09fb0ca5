"""A survey's potential as a part of a model, with its windows and its saved form."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, Flags, Floats, Integers, evenly_spaced
from sos_cli.errors import SosError
from sos_cli.geometry.frames import FULL_TENSOR
from sos_cli.harmonics.derivative import ROWS
from sos_cli.parts.harmonic import restored_report, saved_report
from sos_cli.parts.part import (
    NO_REPORT,
    Divergence,
    Expansion,
    Findings,
    Functionals,
    Multipoles,
    Noise,
    Part,
    Patch,
    Refer,
    Referred,
    Report,
    Scenery,
    Traits,
)
from sos_cli.parts.saved_form import Saved, number, numbers, texts, typed
from sos_cli.surveys.covariance import ROUNDINGS, Kernel, Layer, Sites, in_parallel
from sos_cli.surveys.ground import Ground
from sos_cli.surveys.point_sources import PointSources
from sos_cli.surveys.prior import Datum, Lattice, Prior

# The windows of a large survey: each predicts for its own box, and neighbours are blended near their border.

BLEND = 0.15  # of a box's shorter side: well within the reach of its members
RUN = 1000  # places whose windows are looked for together
CORE = 0.7  # of a window's members: over the rest, the shallow lattices count as noise


class Window(NamedTuple):
    """The `box` is the least and the greatest corner of its own sites' places. `members` are those and others around.

    A window for values has the members' `coefficients`. A window for errors multiplies them by its `caution`.
    """

    box: Floats
    members: Integers
    coefficients: Floats = np.zeros(0)
    caution: float = 1.0


def distances_to(box: Floats, places: Floats) -> Floats:
    return np.linalg.norm(places - places.clip(*box), axis=1)


def runs_of(places: Floats, members: Integers, count: int) -> list[Integers]:
    """The members in `count` runs of equal size, by cutting across the longest side in turn."""
    if count <= 1:
        return [np.sort(members)]
    longest = np.argmax(np.ptp(places[members], axis=0))
    ordered, half = members[np.argsort(places[members, longest], kind="stable")], count // 2
    cut = len(members) * half // count
    return runs_of(places, ordered[:cut], half) + runs_of(places, ordered[cut:], count - half)


def shares(windows: Sequence[Window], places: Floats) -> list[tuple[int, Integers, Floats]]:
    """Each window that serves any of the places, those places, and the window's share in each by Shepard's weights."""
    if len(windows) == 1 or not len(places):
        return [(0, np.arange(len(places)), np.ones(len(places)))] if len(places) else []
    lows, highs = np.array([window.box for window in windows]).swapaxes(0, 1)
    reaches, found = BLEND * np.sort(highs - lows)[:, 1] + 1e-300, defaultdict[int, list[tuple[Integers, Floats]]](list)
    for run in runs_of(places, np.arange(len(places)), len(places) // RUN):
        own = places[run]
        middle, radius = own.mean(axis=0), np.linalg.norm(np.ptp(own, axis=0))
        apart = np.linalg.norm(middle - middle.clip(lows, highs), axis=1)
        near = np.flatnonzero(apart <= apart.min() + 2 * radius + reaches)
        beyond = np.array([distances_to(windows[which].box, own) for which in near.tolist()])
        weights = (1 - np.minimum((beyond - beyond.min(axis=0)) / reaches[near, None], 1) ** 2) ** 2
        for which, share in zip(near.tolist(), weights / weights.sum(axis=0), strict=True):
            if share.any():
                found[which].append((run[share > 0], share[share > 0]))
    return [(which, *map(np.concatenate, zip(*parts, strict=True))) for which, parts in found.items()]  # type: ignore[misc]


# What a collocation keeps, and its saved form.
#
# For `count` values, it has their `positions`, their `conditions` (α, then d) and the `log_noise` of their variances to
# the base 2. To be short, each is saved as a `step` and the `differences` of whole numbers of that step. So are the
# values' `lines`, whose offsets have the `line_variance`, and the `nodes` of the `lattices`. The `layers` are radii and
# variances about one `centre`, as the `ground` is. The `regional` members take every sphere, and the
# `regional_strengths` belong to the lattices after the first `fine_lattices`, and to any `datum`. The `windows` take
# the first `detailed_layers` and `detailed_lattices`; each has a `box` of directions along the `axes`. The `gauges` are
# the windows for errors. A file of version 3 has only spheres, and its windows serve as its gauges.

STEPS_IN_A_DOUBLING = 16  # of the noise's variance


class Stepped(NamedTuple):
    """Columns that are whole numbers of a `step`, as [column, row]."""

    counts: Integers
    step: float

    @classmethod
    def of(cls, values: Floats, step: float) -> "Stepped":
        step = 2.0 ** np.floor(np.log2(max(step, 2.0**-50 * np.abs(values).max(initial=0), 1e-300)))
        return cls(np.rint(np.atleast_2d(values) / step).astype(np.int64), float(step))

    @property
    def values(self) -> Floats:
        return self.counts * self.step

    def saved(self) -> Saved:
        """A column that never changes has one entry."""
        changes = [np.diff(column if np.ptp(column) else column[:1], prepend=0) for column in self.counts]
        return {"step": self.step, "differences": changes}

    @classmethod
    def restored(cls, entry: Any, columns: int, rows: int) -> "Stepped":
        listed = typed(entry, "differences", list)
        if len(listed) != columns or not all(isinstance(column, list) for column in listed):
            raise ValueError("a survey's columns are missing")
        counts = [
            np.broadcast_to(np.cumsum(numbers(column, 1 if len(column) == 1 else rows)), rows) for column in listed
        ]
        return cls(np.array(counts).astype(np.int64), number(entry, "step"))


class Neighbourhood(NamedTuple):
    """Some sites under the part of a prior that is near them: its `features`, and Cholesky's lower `factor`."""

    prior: Prior
    sites: Sites
    features: Floats
    factor: Floats


@dataclass(frozen=True, eq=False)
class Solved:
    """The potential is that of the `regional` sites under the `coarse` prior, plus that of the windows.

    With one window there are no regional sites, and the window has the whole `prior`.
    """

    positions: Stepped
    conditions: Stepped  # alpha, and then the slope
    log_noise: Stepped  # of the variance, to the base 2
    lines: Integers  # each site's flight line
    line_variance: float  # of the lines' offsets
    ground: Ground
    prior: Prior
    detailed_layers: int
    detailed_lattices: int
    fine_lattices: int = 0
    level: float = 0.0  # a constant in the potential
    level_variance: float = 0.0  # of that constant, if the samples cannot show it
    regional: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    regional_coefficients: Floats = field(default_factory=lambda: np.zeros(0))
    regional_strengths: Floats = field(default_factory=lambda: np.zeros(0))
    windows: tuple[Window, ...] = ()
    gauges: tuple[Window, ...] = ()

    @cached_property
    def sites(self) -> Sites:
        return sites_of(self.positions, self.conditions)

    @cached_property
    def noise(self) -> Floats:
        return 2.0 ** self.log_noise.values[0]

    @property
    def coarse(self) -> Prior:
        return replace(self.prior, lattices=self.prior.lattices[self.fine_lattices :])

    @property
    def detail(self) -> Prior:
        kernel, lattices = Kernel(self.prior.kernel.layers[: self.detailed_layers]), self.prior.lattices
        return Prior(kernel, lattices[: self.detailed_lattices], None if len(self.regional) else self.prior.datum)

    def near(self, prior: Prior, window: Window) -> Prior:
        """A prior with only the dipoles under the window's core."""
        if len(window.members) == len(self.sites):
            return prior
        return prior.within(*core_of(self.ground, window.box, self.sites.points[window.members]))

    def neighbourhood(self, prior: Prior, window: Window) -> Neighbourhood:
        sites, near, lines = self.sites.take(window.members), self.near(prior, window), self.lines[window.members]
        features, matrix = near.features(sites), near.kernel.between(sites, sites, is_lower=True)
        noise, start = self.noise[window.members] + near.kernel.rounding(sites), 0
        for whole, part in zip(prior.lattices, near.lattices, strict=True):
            noise += left_out(whole, sites, features[:, start : (start := start + len(part.nodes))])
        if features.size:
            matrix += features @ features.T
        if self.line_variance:
            np.add(matrix, self.line_variance, out=matrix, where=lines[:, None] == lines)
        return Neighbourhood(near, sites, features, factorised(matrix, noise))

    def sources(self, which: int | None, at_pole: bool = False) -> PointSources:
        """The sources of one window, or with None the regional ones."""
        if which is None:
            prior, sites, coefficients = self.coarse, self.sites.take(self.regional), self.regional_coefficients
            strengths = self.regional_strengths
        else:
            window = self.windows[which]
            prior, sites = self.near(self.detail, window), self.sites.take(window.members)
            coefficients, strengths = window.coefficients, prior.strengths(sites, window.coefficients)
        return (prior.at_pole(self.ground) if at_pole else prior).sources(sites, coefficients, strengths)


def core_of(ground: Ground, box: Floats, members: Floats) -> tuple[Floats, float]:
    """The middle and the radius, on the map, of the circle that holds a box and most of its members."""
    corners = ground.on_map(ground.centre + ground.radius * box @ ground.axes)
    distances = np.linalg.norm(ground.on_map(members) - corners.mean(axis=0), axis=1)
    return corners.mean(axis=0), max(float(np.quantile(distances, CORE)), math.dist(*corners) / 2)


def left_out(lattice: Lattice, sites: Sites, features: Floats) -> Floats:
    """The sites' variance from the dipoles that are not among the features, and from the rounding of those that are."""
    held = np.einsum("ij,ij->i", features, features)
    rest = np.maximum(lattice.variances(sites) - held, 0) if features.shape[1] < len(lattice.nodes) else 0.0
    return rest + ROUNDINGS * EPSILON * held


def sites_of(positions: Stepped, conditions: Stepped) -> Sites:
    return Sites(positions.values.T.copy(), conditions.values[0], conditions.values[1:].T.copy())


def saved(solved: Solved) -> Saved:
    ground, prior = solved.ground, solved.prior
    return {
        "count": len(solved.sites),
        **{name: getattr(solved, name).saved() for name in ("positions", "conditions", "log_noise")},
        "lines": Stepped(solved.lines[None], 1.0).saved(),
        "line_variance": solved.line_variance,
        "level": [solved.level, solved.level_variance],
        "centre": ground.centre,
        "axes": ground.axes.ravel(),
        "ground": ground.outward * ground.radius,
        "layers": np.ravel([(one.radius, one.variance) for one in prior.kernel.layers]),
        "lattices": list(map(_saved_lattice, prior.lattices)),
        "datum": prior.datum and np.hstack(prior.datum),
        **{name: getattr(solved, name) for name in ("detailed_layers", "detailed_lattices", "fine_lattices")},
        "regional": _saved_members(solved.regional, solved.regional_coefficients),
        "regional_strengths": solved.regional_strengths,
        "windows": list(map(_saved_window, solved.windows)),
        "gauges": list(map(_saved_window, solved.gauges)),
    }


def restored(entry: Saved) -> Solved:
    count, centre = typed(entry, "count", int), numbers(entry.get("centre"), 3)
    if not (0 < count <= limits.SURVEY_SITES and typed(entry, "windows", list)):
        raise ValueError("a survey is empty, or past the limit")
    positions, conditions, log_noise = (
        Stepped.restored(entry.get(name), width, count)
        for name, width in (("positions", 3), ("conditions", 4), ("log_noise", 1))
    )
    kernel = _kernel(entry, centre)
    if "ground" not in entry and kernel.layers:
        top = kernel.layers[0]
        radius = math.copysign(top.radius, top.heights(positions.values.T[:1])[0])
        entry = _SPHERES_ALONE | {"ground": radius, "gauges": entry["windows"]} | entry
    radius, datum = number(entry, "ground"), entry.get("datum") and numbers(entry["datum"], 8)
    ground = Ground(centre, abs(radius), numbers(entry.get("axes"), 9).reshape(3, 3), math.copysign(1, radius))
    lattices = tuple(_lattice(one, ground) for one in typed(entry, "lattices", list))
    prior = Prior(kernel, lattices, None if datum is None else Datum(datum[:3], datum[3:6], *datum[6:].tolist()))
    solved = Solved(
        positions,
        conditions,
        log_noise,
        Stepped.restored(entry.get("lines"), 1, count).counts[0],
        number(entry, "line_variance"),
        ground,
        prior,
        *(typed(entry, name, int) for name in ("detailed_layers", "detailed_lattices", "fine_lattices")),  # type: ignore[arg-type]
    )
    regional, coefficients = _members(entry.get("regional"), count)
    windows, gauges = (tuple(_window(one, count) for one in typed(entry, key, list)) for key in ("windows", "gauges"))
    if not gauges or any(len(one.members) != len(one.coefficients) for one in windows):
        raise ValueError("a survey's windows are incomplete")
    strengths = numbers(entry.get("regional_strengths"), solved.coarse.feature_count if len(regional) else 0)
    solved = replace(solved, regional=regional, regional_coefficients=coefficients, regional_strengths=strengths)
    level, level_variance = numbers(entry.get("level"), 2).tolist()
    return replace(solved, windows=windows, gauges=gauges, level=level, level_variance=abs(level_variance))


_SPHERES_ALONE: Saved = {
    "lines": {"step": 1, "differences": [[0]]},
    "line_variance": 0,
    "level": [0, 0],
    "lattices": [],
    "detailed_lattices": 0,
    "fine_lattices": 0,
    "regional_strengths": [],
}


def stepped_nodes(lattice: Lattice) -> Stepped:
    return Stepped.of(lattice.nodes.T, lattice.depth / 32)


def _saved_lattice(lattice: Lattice) -> Saved:
    sizes = {
        "count": len(lattice.nodes),
        "depth": lattice.depth,
        "spacing": lattice.spacing,
        "variance": lattice.variance,
    }
    return sizes | {"direction": lattice.direction, "nodes": stepped_nodes(lattice).saved()}


def _lattice(entry: Any, ground: Ground) -> Lattice:
    count, depth, variance = typed(entry, "count", int), number(entry, "depth"), number(entry, "variance")
    if not (0 < count <= 50 * limits.SURVEY_SITES and min(depth, variance) > 0):
        raise ValueError("a survey's lattice is empty, or past the limit")
    direction = None if entry.get("direction") is None else numbers(entry["direction"], 3)
    nodes = Stepped.restored(entry.get("nodes"), 3, count).values.T
    return Lattice(ground, nodes, depth, number(entry, "spacing"), direction, variance)


def _saved_window(window: Window) -> Saved:
    return {"box": window.box.ravel(), "caution": window.caution, **_saved_members(window.members, window.coefficients)}


def _window(entry: Any, count: int) -> Window:
    return Window(
        numbers(typed(entry, "box", list), 6).reshape(2, 3), *_members(entry, count), number(entry, "caution")
    )


def _saved_members(members: Integers, coefficients: Floats) -> Saved:
    return {"member_differences": np.diff(members, prepend=0), "coefficients": coefficients}


def _members(entry: Any, count: int) -> tuple[Integers, Floats]:
    length = len(typed(entry, "member_differences", list))
    members = np.cumsum(numbers(entry["member_differences"], length)).astype(np.int64)
    if length > limits.SURVEY_AT_ONCE or np.any((members < 0) | (members >= count)):
        raise ValueError("a window names samples that the survey lacks")
    return members, numbers(entry.get("coefficients"), length if entry.get("coefficients") else 0)


def _kernel(entry: Saved, centre: Floats) -> Kernel:
    pairs = numbers(listed := typed(entry, "layers", list), len(listed)).reshape(-1, 2)
    if len(pairs) > 100 or not np.all(pairs > 0):
        raise ValueError("a survey's layers are not spheres with variances")
    return Kernel(tuple(Layer(centre, radius, variance) for radius, variance in pairs.tolist()))


# A survey's potential, by least-squares collocation: a weighted sum of its samples' covariances with the point.

SIGMAS = 3.0
BEYOND = 0.5  # of the patch's radius: so far from any sample, the model knows nothing
SITES_AT_ONCE = 500
LEFT_OUT = 0.1  # of the noise's variance, that the dipoles which an error ignores may have
KEPT_GAUGES = 32  # of some 10 MB each


@dataclass(frozen=True, eq=False)
class Collocation(Part):
    """A local fit, which holds on the samples' side of the shallowest layer. `facts` are for its summary."""

    solved: Solved
    report: Report = NO_REPORT
    facts: tuple[tuple[str, str], ...] = ()

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        return self.sums(np.column_stack([x, y, z]), derivatives)

    def sums(self, points: Floats, derivatives: int, at_pole: bool = False) -> Floats:
        solved, held, level = self.solved, self.holds(*points.T), 0.0 if derivatives else self.solved.level
        total, index = np.tile(np.where(held, level, np.nan), (ROWS[derivatives], 1)), np.flatnonzero(held)
        served = shares(solved.windows, solved.ground.places(points[index]))
        jobs = [(None, np.arange(len(index)), 1.0)] if len(solved.regional) and served else []

        def summed(job: tuple[int | None, Integers, Any]) -> Floats:
            return job[2] * _sources(solved, job[0], at_pole).at(points[index[job[1]]], derivatives, solved.ground.axes)

        for (_, some, _), rows in zip([*jobs, *served], in_parallel(summed, [*jobs, *served]), strict=True):
            total[:, index[some]] += rows
        return total

    def holds(self, x: Floats, y: Floats, z: Floats) -> Flags:
        points, prior, ground = np.column_stack([x, y, z]), self.solved.prior, self.solved.ground
        is_held = np.abs(points).max(axis=1) < 1e30
        for layer in prior.kernel.layers[:1]:
            is_held &= ground.outward * layer.heights(points) > 0
        for lattice in prior.lattices[:1]:
            is_held[is_held] = lattice.lies_under(points[is_held])
        return is_held

    def borders(self) -> Iterator[Floats]:
        yield self.solved.sites.points.T

    # Error

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals, at_pole: bool = False) -> Floats:
        """The posterior's, given each gauge's members alone. So in a large survey it is too cautious far aloft."""
        held, points, solved = self.holds(x, y, z), np.column_stack([x, y, z]), self.solved
        total, index = np.tile(np.where(held, 0.0, np.nan), (len(of), 1)), np.flatnonzero(held)
        served = shares(solved.gauges, solved.ground.places(points[index]))

        def deviations(job: tuple[int, Integers, Floats]) -> Floats:
            some = index[job[1]]
            wanted = (_sites(points[some], of.at(some), k) for k in range(len(of)))
            return np.array([_deviations(solved, job[0], sites, at_pole) for sites in wanted])

        for (_, some, share), found in zip(served, in_parallel(deviations, served), strict=True):
            total[:, index[some]] += SIGMAS * share * found
        return total

    def sigma(self, x: Floats, y: Floats, z: Floats) -> Floats:
        return self.error(x, y, z, Functionals({0: np.ones((1, 1, len(z)))}))[0] / SIGMAS

    def divergence(self, x: Floats, y: Floats, z: Floats) -> Divergence | None:
        some = evenly_spaced(len(z), 2000)
        some = some[self.holds(x[some], y[some], z[some])]
        points = np.column_stack([x[some], y[some], z[some]])
        ground, distances = self.solved.ground, _distances(self.solved, points)
        # Straight above the samples, the field fades as truly as the model's does.
        heights = ground.heights(points) - ground.heights(self.solved.sites.points[:1])
        is_beyond = distances > np.maximum(BEYOND * self._radius, 2 * np.abs(heights))
        reason = "some points lie far beyond the survey's patch, where it says nothing of the field; see --error"
        return Divergence(int(some[np.argmax(is_beyond)]), 1.0, reason) if is_beyond.any() else None

    @cached_property
    def _radius(self) -> float:
        return self.patch.radius

    # Degrees

    def multipoles(self, wanted: Expansion) -> Multipoles | None:
        """Only a monopole of 0, so that a sum with a global model keeps that model's GM."""
        if wanted.degree or (self.solved.ground.outward > 0) != (wanted.radii[0] > 0):
            return None
        return Multipoles(wanted.growing, wanted.zeros(), error=wanted.zeros())

    def truncated(self, degree: int) -> Part:
        raise SosError("a local fit has no degrees to leave out")

    def saved(self, refer: Refer) -> Saved:
        findings = {"labels": [label for label, _ in self.facts], "findings": [text for _, text in self.facts]}
        return saved_report(self.report) | findings | saved(self.solved)

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "Collocation":
        findings = tuple(zip(texts(entry, "labels"), texts(entry, "findings"), strict=True))
        return cls(restored(entry), restored_report(entry), findings)

    def describe(self, place: str) -> str:
        return f"a local fit to {len(self.solved.sites)} values"

    def findings(self, digits: int, radius: float) -> Findings:
        misses = ", ".join(f"{name} {rms:.3g}" for name, rms in self.report.held_out.items())
        each = "line" if self.solved.lines.any() else "value"
        held_out = [("held out", f"{misses} (rms, each {each} against the others' prediction)")] if misses else []
        return Findings([*held_out, *self.facts])

    @property
    def traits(self) -> Traits:
        return Traits(
            order=limits.DEGREE,
            has_rings=False,
            has_gaps=True,
            is_local=True,
            may_diverge=True,
            noise=Noise.COVARIANCE,
            highest_multipole=0,
            about_multipoles="a survey of a patch does not determine the coefficients of any degree",
        )

    @property
    def patch(self) -> Patch:
        return Patch(self.solved.sites.points)

    @property
    def scenery(self) -> Scenery:
        return Scenery(patch=self.patch)


@dataclass(frozen=True, eq=False)
class AtPole(Part):
    """The potential that a magnetic survey's sources would have, were they magnetised upward."""

    survey: Collocation

    def at(self, x: Floats, y: Floats, z: Floats, derivatives: int = 0) -> Floats:
        return self.survey.sums(np.column_stack([x, y, z]), derivatives, at_pole=True)

    def error(self, x: Floats, y: Floats, z: Floats, of: Functionals) -> Floats:
        return self.survey.error(x, y, z, of, at_pole=True)

    @property
    def report(self) -> Report:
        return self.survey.report

    @property
    def traits(self) -> Traits:
        return replace(self.survey.traits, may_diverge=False)

    def multipoles(self, wanted: Expansion) -> None:
        return None

    def describe(self, place: str) -> str:
        return f"{self.survey.describe(place)}, reduced to the pole"

    def saved(self, refer: Refer) -> Saved:
        return {"survey": refer(self.survey)}

    @classmethod
    def restored(cls, entry: Saved, referred: Referred) -> "AtPole":
        if not isinstance(survey := referred(entry.get("survey")), Collocation):
            raise ValueError("only a survey can be reduced to the pole")
        return cls(survey)


def factorised(matrix: Floats, noise: Floats) -> Floats:
    """Cholesky's lower factor of the lower triangle of a matrix, which is overwritten, with `noise` on its diagonal."""
    from scipy.linalg import cholesky

    matrix[np.diag_indices(len(matrix))] += noise
    try:
        return cholesky(matrix.T, overwrite_a=True, check_finite=False).T
    except np.linalg.LinAlgError:
        raise SosError(
            "the survey's covariances are singular to rounding; add a sigma, or merge repeated stations"
        ) from None


def _deviations(solved: Solved, gauge: int, wanted: Sites, at_pole: bool) -> Floats:
    """The posterior's standard deviations, √(k − cᵀK⁻¹c): Rasmussen and Williams (2006), eq. (2.26)."""
    from scipy.linalg import solve_triangular

    prior, members, features, factor = _gauge(solved, gauge)
    prior = prior.at_pole(solved.ground) if at_pole else prior
    before, explained = prior.kernel.variances(wanted), np.empty(len(wanted))
    # Many sites are taken in runs. Each ignores the distant dipoles, whose variance falls as the distance's 4th power.
    noise, usual = np.median(solved.noise[solved.gauges[gauge].members]), members.take(evenly_spaced(len(members), 20))
    reaches = [float(np.median(one.variances(usual)) / (LEFT_OUT * noise)) ** 0.25 for one in prior.lattices]
    for run in runs_of(solved.ground.on_map(wanted.points), np.arange(len(wanted)), len(wanted) // SITES_AT_ONCE + 1):
        sites = wanted.take(run)
        near, columns = prior.reaching(sites.points, reaches) if len(run) < len(wanted) else (prior, slice(None))
        own = near.features(sites)
        before[run] += np.einsum("ij,ij->i", own, own)
        shared = prior.kernel.between(sites, members) + own @ features[:, columns].T
        whitened = solve_triangular(factor, shared.T, lower=True, overwrite_b=True, check_finite=False)
        explained[run] = np.einsum("ij,ij->j", whitened, whitened)
    variances = np.maximum(before - explained, ROUNDINGS * EPSILON * before)
    if prior.lattices:
        distances = _distances(solved, wanted.points)
        variances += sum(lattice.unseen(wanted, distances) for lattice in prior.lattices)
    variances *= solved.gauges[gauge].caution ** 2
    if solved.level_variance:  # the level comes with the upward slope that hides it from the samples
        up = solved.ground.up
        hiding = np.mean(members.alpha / np.sum(members.slope * up(members.points), axis=1))
        variances += solved.level_variance * (wanted.alpha - hiding * np.sum(wanted.slope * up(wanted.points), 1)) ** 2
    return np.sqrt(variances)


@lru_cache(maxsize=KEPT_GAUGES)
def _gauge(solved: Solved, which: int) -> Neighbourhood:
    return solved.neighbourhood(solved.prior, solved.gauges[which])


_sources = lru_cache(maxsize=256)(Solved.sources)


def _distances(solved: Solved, points: Floats) -> Floats:
    """On the map, to the nearest sample."""
    return _tree(solved).query(solved.ground.on_map(points))[0]


@lru_cache(maxsize=4)
def _tree(solved: Solved) -> Any:
    from scipy.spatial import KDTree

    return KDTree(solved.ground.on_map(solved.sites.points))


def _sites(points: Floats, of: Functionals, which: int) -> Sites:
    """A symmetric matrix of weights is three pairs: each axis, with its own row."""
    alpha, slope, curvature = (of.weights[k][:, which].T if k in of.weights else None for k in range(3))
    rows = (
        ()
        if curvature is None or not curvature.any()
        else np.moveaxis(curvature[:, FULL_TENSOR].reshape(-1, 3, 3), 1, 0)
    )
    pairs = tuple((np.broadcast_to(axis, points.shape), row) for axis, row in zip(np.eye(3), rows, strict=False))
    return Sites(
        points, np.zeros(len(points)) if alpha is None else alpha[:, 0], 0 * points if slope is None else slope, pairs
    )
