"""Least-squares collocation of a survey: its equations, its variances and its coefficients.

The covariance is a sum of layers whose depths double, and of an offset for each flight line. Their variances and each
column's noise maximise the marginal likelihood. For a large survey that likelihood is the product over a few blocks (a
composite likelihood). Each block has every sample near one place and ever fewer farther off, and so sees every depth.

A small survey is then solved at once. A large survey gets a regional field, and what that leaves is solved in
overlapping windows. Errors and held-out misses come from smaller windows, the gauges.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve, lapack, solve_triangular

from sos_cli import limits
from sos_cli.arrays import EPSILON, Floats, Integers, blocks, evenly_spaced, root_mean_square
from sos_cli.errors import SosError
from sos_cli.parts.part import Patch
from sos_cli.progress import announce
from sos_cli.solve.global_fit import column_numbers
from sos_cli.solve.measurements import Measurements
from sos_cli.surveys.collocation import (
    STEPS_IN_A_DOUBLING,
    Solved,
    Stepped,
    Window,
    core_of,
    distances_to,
    factorised,
    left_out,
    runs_of,
    sites_of,
    stepped_nodes,
)
from sos_cli.surveys.covariance import ROUNDINGS, Kernel, Layer, Sites, in_parallel
from sos_cli.surveys.ground import FEWEST_PLACES, Ground, flight_lines, ground_under
from sos_cli.surveys.prior import Datum, Lattice, Prior, measured_by

MOST_SITES = 260_000  # past which the values are averaged in blocks
KEPT_DIGITS = 1e-7  # of a position, in spacings of the samples; and of a direction
LEAST_SPACING = 1e-4  # of the patch's radius. Finer layers would be lost in the rounding of the kernel
SHALLOWEST = 0.25  # spacings, for a sphere. Its images lie twice as deep
LEVEL = 16  # radii of the patch: a layer so deep stands for a constant and a tilt
DEEPEST = 0.75  # of the ground's radius
FOLLOWING = (0.25, 6.0)  # times the relief: the least depth of a sphere, and the greatest of a lattice
DATUM = 100.0  # times the values' mean square, so that the datum is free
NARROWEST = 0.02  # of its length, for a survey that is more than a profile
UNIFORM = 100.0  # R0: the distance of a charge whose field is uniform over any patch


class Setting(NamedTuple):
    """What is known of a survey besides its values. The arrays have an entry for each row of the table."""

    lines: Integers | None = None
    has_datum: bool = False  # the values are what a reference leaves, so their level means nothing
    main_field: Floats | None = None  # the reference's intensity, if the values are a total field's anomaly
    reference_degree: int = 0  # the highest that the reference supplies
    is_scalar: bool = False  # the values are an anomaly, which may have any level


@dataclass(frozen=True, eq=False)
class Survey:
    """The equations as functionals at points, sorted so that neighbours are near one another.

    `back` is each measurement's index among the sites. A measurement that copies another shares its site, since a copy
    would pass for proof that there is no noise. So do the measurements of a block that `is_averaged`.
    """

    back: Integers
    is_averaged: bool
    positions: Stepped
    conditions: Stepped
    columns: Integers
    ground: Ground
    spacing: float
    lines: Integers  # all 0 if there are none
    has_datum: bool
    is_induced: bool  # the sources are magnetised along the direction that the sites measure

    def __len__(self) -> int:
        return len(self.columns)

    def averaged(self, values: Floats) -> Floats:
        return _means(self.back, values)

    @cached_property
    def sites(self) -> Sites:
        return sites_of(self.positions, self.conditions)

    @cached_property
    def places(self) -> Floats:
        return self.ground.places(self.sites.points)

    @cached_property
    def reaches(self) -> Floats:
        """Each site's coarseness: the largest cell of nested grids in which it comes first, by column, at random."""
        shuffled = np.random.default_rng(0).permutation(len(self))
        places, cell = self.places[shuffled] - self.places.min(axis=0), 1.001 * np.ptp(self.places, axis=0).max()
        reaches, groups = np.zeros(len(places)), self.columns[shuffled]
        for size in cell / 2.0 ** np.arange(20):
            octants = (places // size % 2).astype(np.int64) @ [1, 2, 4]
            _, first, groups = np.unique(8 * groups + octants, return_index=True, return_inverse=True)
            reaches[first] = np.maximum(reaches[first], size)
        # Ties are broken at random too.
        return ((reaches + size / 2) * np.linspace(1.5, 1, len(places)))[np.argsort(shuffled)]

    @cached_property
    def is_profile(self) -> bool:
        """Whether the sites lie along one straight line on the map."""
        width, length = np.linalg.eigvalsh(np.cov(self.ground.on_map(self.sites.points).T))
        return bool(width < NARROWEST**2 * length)

    def coarsest(self, count: int) -> Integers:
        """`count` sites, spread evenly over the patch."""
        return np.sort(np.argsort(-self.reaches)[:count])

    def around(self, box: Floats, count: int) -> Integers:
        """`count` sites: those in a box of places, and others more thinly with distance (Schäfer et al. 2021)."""
        remoteness = distances_to(box, self.places) / self.reaches
        if count >= len(remoteness):
            return np.arange(len(remoteness))
        return np.sort(np.argpartition(remoteness, count)[:count])

    def windows(self, own: int, members: int) -> list[tuple[Integers, Window]]:
        """Runs of up to `own` sites, each with a window of about so many `members`."""
        runs = runs_of(self.places, np.arange(len(self)), -(-len(self) // own))
        boxes = [np.array([self.places[run].min(axis=0), self.places[run].max(axis=0)]) for run in runs]
        return [
            (run, Window(box, np.union1d(self.around(box, members), run))) for run, box in zip(runs, boxes, strict=True)
        ]

    @cached_property
    def candidates(self) -> Prior:
        """The layers to try. Induced sources are all on lattices, so that they can be turned to the vertical."""
        ground, points, radius = self.ground, self.sites.points, Patch(self.sites.points).radius
        heights = ground.heights(points)
        floor, (least, most) = ground.radius + ground.outward * heights.min(), np.ptp(heights) * np.array(FOLLOWING)
        depths = SHALLOWEST * self.spacing * 2.0 ** np.arange(np.log2(2 * radius / (SHALLOWEST * self.spacing)))
        # A reference supplies the wavelengths that are longer than the patch, unless the potential itself is measured.
        is_level_known = self.has_datum and self.sites.slope.any(axis=1).all()
        depths = depths[depths <= max(radius, self.spacing)] if is_level_known else np.append(depths, LEVEL * radius)
        depths = np.unique(np.minimum(depths, DEEPEST * floor))
        direction = -self._mean_slope if self.is_induced else None
        following = depths[(depths >= min(self.spacing, depths[-1])) & (self.is_induced | (depths <= most))]
        lattices = (Lattice.under(ground, points, depth, min(1 + k, 3), direction) for k, depth in enumerate(following))
        spheres = () if self.is_induced else depths[depths >= min(least, depths[-1])]
        return Prior(
            Kernel(tuple(Layer(ground.centre, float(floor - ground.outward * depth)) for depth in spheres)),
            tuple(replace(lattice, nodes=stepped_nodes(lattice).values.T) for lattice in lattices),
        )

    @property
    def _mean_slope(self) -> Floats:
        total = self.sites.slope.sum(axis=0)
        return total / np.linalg.norm(total)

    def datum(self, values: Floats) -> Datum | None:
        is_slope = self.sites.slope.any(axis=1)
        if not (self.has_datum and is_slope.any()):
            return None
        ground, variance = self.ground, DATUM * (float(np.mean(values[is_slope] ** 2)) or 1e-100)
        if self.is_induced:
            return Datum(self.sites.middle, -self._mean_slope, UNIFORM, variance)
        return Datum(ground.centre + ground.radius * ground.axes[2], ground.axes[2], ground.radius, variance)

    def depth_of(self, layer: Layer) -> float:
        return float(np.abs(np.linalg.norm(self.sites.points - layer.centre, axis=1) - layer.radius).min())


def survey_of(measured: Measurements, outward: float, setting: Setting) -> Survey:
    from scipy.spatial import KDTree

    equations, columns = measured.equations, column_numbers(measured)
    points, conditions = equations.points, [equations.alpha, *equations.cartesian_direction]
    ground = ground_under(equations.shape, points[evenly_spaced(len(points), 100_000)])._replace(outward=outward)
    lines = flight_lines(points, columns, None if setting.lines is None else setting.lines[measured.rows])
    groups = _groups(np.column_stack([points, *conditions, equations.values]))
    if is_averaged := bool(groups.max() >= MOST_SITES):
        groups = _blocks_of(ground, points, columns + len(measured.columns) * lines)
    middles = np.array([_means(groups, axis) for axis in points.T]).T
    order = np.concatenate(runs_of(ground.places(middles), np.arange(len(middles)), len(middles) // 100))
    back, first = np.argsort(order)[groups], np.unique(groups, return_index=True)[1][order]
    if len(distinct := np.unique(middles.round(13), axis=0)) < FEWEST_PLACES:
        raise SosError("a local fit needs samples at four places or more")
    neighbours = KDTree(distinct).query(distinct, 2)[0][:, 1]
    spacing = max(float(np.median(neighbours)), LEAST_SPACING * Patch(distinct).radius)
    positions = Stepped.of(middles[order].T, KEPT_DIGITS * spacing)
    stepped = Stepped.of(np.array([_means(back, column) for column in conditions]), KEPT_DIGITS)
    sorts = lines[first], setting.has_datum, setting.main_field is not None
    return Survey(back, is_averaged, positions, stepped, columns[first], ground, spacing, *sorts)


def _groups(rows: Floats | Integers) -> Integers:
    """The same number for equal rows, counting from 0."""
    order = np.lexsort(rows.T)
    is_new = np.any(np.diff(rows[order], axis=0) != 0, axis=1)
    return np.concatenate([[0], np.cumsum(is_new)])[np.argsort(order)]


def _means(groups: Integers, values: Floats) -> Floats:
    """The mean of each group. It is taken about one of the members, so that copies keep all their digits."""
    base = np.empty(groups.max() + 1)
    base[groups] = values
    return base + np.bincount(groups, values - base[groups]) / np.bincount(groups)


def _blocks_of(ground: Ground, points: Floats, sorts: Integers) -> Integers:
    """Groups of one sort each, in the smallest cubes that leave MOST_SITES or fewer."""
    places = np.column_stack([ground.on_map(points), ground.heights(points)])
    places -= places.min(axis=0)
    size = float(places.max()) / MOST_SITES**0.5 / 4
    while (groups := _groups(np.column_stack([(places // size).astype(np.int64), sorts]))).max() >= MOST_SITES:
        size *= max(((groups.max() + 1) / MOST_SITES) ** 0.5, 1.1)
    return groups


# The variances.

Layered = TypeVar("Layered", Layer, Lattice)

BLOCK, BLOCKS = 400, 10
FIXED_POINT_STEPS, MOST_STEPS = 6, 30
LOGARITHMS = (-40.0, 20.0)  # the range of each variance, over that of the values
BY_CHANCE = 4.0  # in −2 log likelihood, and one more for each block, since they overlap
WORTH_KEEPING = 0.01  # of a degree of freedom in each block


class Variances(NamedTuple):
    prior: Prior
    of_lines: float  # of their offsets
    noise: Floats  # of each column, beyond any that was stated


def learnt(survey: Survey, values: Floats, stated: Floats, distrust: Floats) -> Variances:
    """The likeliest variances, for the arguments of `gauged`. A distrusted value counts, since it may be real."""
    from scipy.optimize import minimize

    is_used, count = np.isfinite(distrust), len(np.unique(survey.columns))
    trusted = (values[(distrust == 0) & (survey.columns == k)] for k in range(count))
    squares = np.array([np.mean(column**2) if len(column) else 0.0 for column in trusted])
    squares = np.maximum(squares, 1e-30 * squares.max() or 1.0)
    some = evenly_spaced(len(values), 2000)

    def scale(layer: Kernel | Lattice) -> float:
        """Each starts with an even share of the variance, in whichever column it weighs most."""
        return 1 / float(np.mean(layer.variances(survey.sites.take(some)) / squares[survey.columns[some]]))

    lattices = [replace(one, variance=scale(one)) for one in survey.candidates.lattices]
    spheres = [replace(one, variance=scale(Kernel((one,)))) for one in survey.candidates.kernel.layers]
    prior = Prior(Kernel(tuple(spheres)), tuple(lattices), survey.datum(np.where(distrust == 0, values, 0.0)))
    blocks = [
        _Block(
            survey,
            block._replace(members=block.members[is_used[block.members]]),
            prior,
            squares,
            values,
            stated + distrust,
        )
        for block in _blocks(survey)
        if is_used[block.members].any()
    ]
    # The variances are those of the lattices, the spheres, the lines' offsets and each column's noise, in that order.
    layers = len(lattices) + len(spheres)

    def terms(logs: Floats) -> tuple[float, Floats, Floats]:
        each = in_parallel(lambda block: block.terms(np.exp(logs)), blocks)
        cost, used, needed = (np.sum(part, axis=0) for part in zip(*each, strict=True))
        return cost, used, needed

    def cost_and_slopes(logs: Floats) -> tuple[float, Floats]:
        cost, used, needed = terms(logs)
        return cost / len(blocks), (used - needed) / len(blocks)

    def improved(logs: Floats, steps: int) -> Floats:
        """MacKay's (1992) fixed-point rule, which crosses decades in a step."""
        for _ in range(steps):
            _, used, needed = terms(logs)
            moved = np.clip(logs + np.log((needed + 1e-12) / (used + 1e-12)), *LOGARITHMS)
            logs = np.where(np.isinf(logs), logs, moved)
        return logs

    announce("learning the depths and the noise")
    logs = improved(np.full(layers + 1 + count, -np.log(layers + count)), FIXED_POINT_STEPS)
    options = {"maxiter": MOST_STEPS, "maxfun": 2 * MOST_STEPS, "gtol": 0.03, "ftol": 0.0}
    bounds = [LOGARITHMS] * len(logs)
    logs = minimize(cost_and_slopes, logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    # The model holds only above its shallowest layer, so one that the noise or the others can stand for is dropped.
    least, used, _ = terms(logs)
    for sort in (range(len(lattices) - (not spheres)), range(len(lattices), layers - 1)):
        for k in sort:
            trial = np.where(np.arange(len(logs)) == k, -np.inf, logs)
            if used[k] >= WORTH_KEEPING * len(blocks):
                trial[k + 1] = max(trial[k + 1], logs[k])
                cost, now_used, _ = terms(trial := improved(trial, 3))
                if cost > least + BY_CHANCE + len(blocks):
                    break
                used = now_used
            logs = trial
    logs[layers] = logs[layers] if used[layers] >= WORTH_KEEPING * len(blocks) else -np.inf
    used, weights = used[:layers] * np.isfinite(logs[:layers]), np.exp(logs)
    is_kept = (used >= min(WORTH_KEEPING * len(blocks), used.max())) & (weights[:layers] > 0)
    noise = weights[layers + 1 :]
    if not stated.any():  # a noise that the likelihood cannot tell from 0 may be as large as its standard error
        information = np.mean([block.noise_information(weights) for block in blocks], axis=0)
        noise = np.maximum(noise, np.divide(1, np.sqrt(information), out=0 * noise, where=information > 0))

    def kept(each: list[Layered], start: int) -> tuple[Layered, ...]:
        return tuple(
            replace(one, variance=float(one.variance * weights[k])) for k, one in enumerate(each, start) if is_kept[k]
        )

    prior = Prior(Kernel(kept(spheres, len(lattices))), kept(lattices, 0), prior.datum)
    return Variances(prior, float(weights[layers] * squares.min()), squares * noise)


def _blocks(survey: Survey) -> list[Window]:
    count = len(survey)
    if count <= 2 * BLOCK:
        return [window for _, window in survey.windows(count, count)]
    blocks = min(BLOCKS, 2 * count // BLOCK)
    boxes = [
        np.array([middle, middle]) for middle in survey.places[(2 * np.arange(blocks) + 1) * count // (2 * blocks)]
    ]
    return [Window(box, survey.around(box, BLOCK)) for box in boxes]


class _Block:
    def __init__(
        self, survey: Survey, window: Window, prior: Prior, squares: Floats, values: Floats, stated: Floats
    ) -> None:
        members = window.members
        sites, lines = survey.sites.take(members), survey.lines[members]
        core = core_of(survey.ground, window.box, sites.points)
        rows, columns = np.tril_indices(len(members))  # the matrices are kept as these entries alone
        self._flat, self._on_diagonal = rows * len(members) + columns, np.flatnonzero(rows == columns)

        def entries(matrix: Floats, diagonal: Floats | float = 0.0) -> Floats:
            matrix[np.diag_indices(len(members))] += diagonal
            return matrix.take(self._flat)

        matrices = []
        for lattice in prior.lattices:
            features = (lattice if len(survey) <= 2 * BLOCK else lattice.within(*core)).features(sites)
            matrices.append(entries(features @ features.T, left_out(lattice, sites, features)))
        for kernel in (Kernel((layer,)) for layer in prior.kernel.layers):
            matrices.append(entries(kernel.between(sites, sites, is_lower=True), kernel.rounding(sites)))
        matrices.append(entries((lines[:, None] == lines) * (squares.min() if survey.lines.any() else 0.0)))
        datum = Prior(Kernel(()), (), prior.datum).features(sites)
        self._matrices = np.array(matrices)
        self._known = entries(datum @ datum.T, stated[members] + ROUNDINGS * EPSILON * np.sum(datum**2, axis=1))
        self._diagonals = squares[:, None] * (survey.columns[members] == np.arange(len(squares))[:, None])
        self._values = values[members]

    def terms(self, weights: Floats) -> tuple[float, Floats, Floats]:
        """−2 log likelihood; and the two parts of its slope by each weight's logarithm.

        The parts are the degrees of freedom that a weight uses, and its share of the values' squared norm.
        """
        factor, failure = self._factor(weights)
        if failure:
            return 1e100, 0 * weights, 0 * weights
        solved = lapack.dpotrs(factor, self._values)[0]
        cost = 2 * np.log(factor.diagonal()).sum() + solved @ self._values
        inverse = lapack.dpotri(factor, overwrite_c=True)[0].T
        pairs = np.array([inverse.take(self._flat), np.outer(solved, solved).take(self._flat)])
        of_each = self._diagonals @ pairs[:, self._on_diagonal].T
        pairs[:, self._on_diagonal] /= 2
        used, needed = np.abs(np.concatenate([2 * (self._matrices @ pairs.T), of_each]).T) * weights
        return cost, used, needed

    def noise_information(self, weights: Floats) -> Floats:
        """Fisher's information for each column's noise: ½ tr (K⁻¹ D)², where D is that column's diagonal."""
        inverse = np.triu(lapack.dpotri(self._factor(weights)[0], overwrite_c=True)[0])
        squares = inverse**2 - np.diag(inverse.diagonal() ** 2 / 2)  # one triangle is half of the sum
        return np.einsum("ci,ij,cj->c", self._diagonals, squares, self._diagonals)

    def _factor(self, weights: Floats) -> tuple[Floats, int]:
        """The Cholesky factor of the covariance, and LAPACK's status."""
        count, of_layers, of_noise = len(self._values), *np.split(weights, [len(self._matrices)])
        matrix = np.zeros((count, count))
        matrix.ravel()[self._flat] = of_layers @ self._matrices + self._known
        matrix[np.diag_indices(count)] += of_noise @ self._diagonals
        return lapack.dpotrf(matrix.T, overwrite_a=True)


# The coefficients: of all the samples at once, or of a regional field and then of what it leaves in each window.

WORK_AT_ONCE = 6e10  # sites squared times features, or cubed
REGIONAL_SITES = 2500  # at most, and as many dipoles
OWN_SITES, MEMBERS = 800, 1800  # of a window with no lattices
GAUGE_SITES, GAUGE_MEMBERS = 130, 360
ONE_GAUGE = 1200  # sites
KEPT_SHARE = 1e-3  # of the noise, that the rounding of the coefficients may add
PROFILE_CAUTION = 4.0  # a source beside a profile passes for a deeper one under it, and no sample can show that
SET_ASIDE = 1e12  # times a value's variance


class Checks(NamedTuple):
    """Arrays in the survey's order. `held_out` is a value less the others' prediction, with its `deviations`.

    `withheld` is the same without any of the value's own line. A value's `freedom` is one less its leverage: the share
    of its noise's variance that the residuals keep.
    """

    held_out: Floats
    withheld: Floats
    deviations: Floats
    freedom: Floats


def gauged(
    survey: Survey, variances: Variances, values: Floats, stated: Floats, distrust: Floats
) -> tuple[Solved, Checks]:
    """A model with its errors, but no values yet.

    `stated` is the variance of each value's noise, and `distrust` an outlier's beyond that: inf sets it aside.
    """
    is_aside, prior, count = np.isinf(distrust), variances.prior, len(values)
    usual, used = stated + variances.noise[survey.columns], np.where(is_aside, 0.0, values)
    if is_aside.any():
        whole = prior.kernel.variances(survey.sites) + sum(one.variances(survey.sites) for one in prior.lattices)
        distrust = np.where(is_aside, SET_ASIDE * whole, distrust)
    log_noise = Stepped.of(np.log2(usual + distrust), 1 / STEPS_IN_A_DOUBLING)
    sizes = len(prior.kernel.layers), len(prior.lattices)
    solved = Solved(
        survey.positions, survey.conditions, log_noise, survey.lines, variances.of_lines, survey.ground, prior, *sizes
    )
    checks = Checks(*np.empty((4, count)))

    def checked(job: tuple[Integers, Window]) -> Window:
        """Leaving values out needs only their block of the inverse (Dubrule 1983)."""
        run, gauge = job
        factor = solved.neighbourhood(prior, gauge).factor
        weights = cho_solve((factor.T, False), used[gauge.members], check_finite=False)
        root, own = lapack.dtrtri(factor.T, overwrite_c=True)[0], np.searchsorted(gauge.members, run)
        precisions, noise = np.einsum("ij,ij->i", root, root)[own], solved.noise[run]
        misses, deviations = weights[own] / precisions, np.sqrt(np.maximum(1 / precisions - noise, 0) + usual[run])
        withheld, spreads, lines = misses.copy(), deviations.copy(), survey.lines[gauge.members]
        for line in np.unique(lines[own]) if np.ptp(lines) else ():
            left, on_line = np.flatnonzero(lines == line), lines[own] == line
            covariance, among = (
                np.linalg.pinv(root[left] @ root[left].T, hermitian=True),
                np.searchsorted(left, own[on_line]),
            )
            withheld[on_line] = covariance[among] @ weights[left]
            spreads[on_line] = np.maximum(np.sqrt(np.abs(covariance.diagonal()[among])), deviations[on_line])
        aside = (values - used)[run]
        checks.held_out[run], checks.withheld[run], checks.deviations[run] = (
            misses + aside,
            withheld + aside,
            deviations,
        )
        checks.freedom[run] = noise * precisions
        scores = np.array([misses / deviations, withheld / spreads])[:, ~is_aside[run]]
        caution = max(1.0, *map(root_mean_square, scores)) if scores.size else 1.0
        return gauge._replace(caution=round(caution * (PROFILE_CAUTION if survey.is_profile else 1.0), 3))

    announce("predicting values that are held out")
    jobs = survey.windows(count, count) if count <= ONE_GAUGE else survey.windows(GAUGE_SITES, GAUGE_MEMBERS)
    return replace(solved, gauges=tuple(in_parallel(checked, jobs))), checks


def with_values(survey: Survey, solved: Solved, values: Floats) -> tuple[Solved, Floats]:
    """The model with its coefficients, and the residuals. Those leave out the lines' offsets."""
    count, prior = len(values), solved.prior
    if count <= limits.SURVEY_AT_ONCE and count**2 * max(prior.feature_count, count / 2) <= WORK_AT_ONCE:
        jobs = survey.windows(count, count)
    else:
        scale = (1 + prior.feature_count / count) ** (-1 / 3)  # which keeps a window's work the same
        jobs, solved = (
            survey.windows(int(scale * OWN_SITES), int(scale * MEMBERS)),
            _with_regional(survey, solved, values),
        )
        regional = partial(solved.sources(None).at, axes=survey.ground.axes)
        values = values - measured_by(survey.sites, regional)
    detail, level, done = solved.detail, replace(solved, line_variance=0.0), itertools.count()
    lines = survey.lines if solved.line_variance else np.zeros(count, np.int64)

    def solve(job: tuple[Integers, Window]) -> _Answers:
        announce("solving", next(done) / len(jobs) if len(jobs) > 1 else None)
        members = job[1].members
        factor, own = level.neighbourhood(detail, job[1]).factor, np.unique(lines[members])
        sides = np.column_stack([values[members], lines[members, None] == own])
        weights = cho_solve((factor.T, False), sides, check_finite=False)
        return _Answers(own, weights, sides[:, 1:].T @ weights, np.einsum("ij,ij->i", factor, factor))

    answers, windows, residuals = in_parallel(solve, jobs), [], np.empty(count)
    overlap = sum(len(window.members) for _, window in jobs) / count
    offsets = _offsets(answers, overlap / solved.line_variance) if solved.line_variance else np.zeros(1)
    for (run, window), answer in zip(jobs, answers, strict=True):
        weights, noise = answer.weights @ np.append(1, -offsets[answer.lines]), solved.noise[window.members]
        residuals[run] = (noise * weights)[np.searchsorted(window.members, run)]
        windows.append(window._replace(coefficients=_rounded(weights, answer.variances, noise)))
    return replace(solved, windows=tuple(windows)), residuals


class _Answers(NamedTuple):
    """A window's `weights` for its values, and then for a unit offset on each of its `lines`; and `sums` by line."""

    lines: Integers
    weights: Floats
    sums: Floats
    variances: Floats


def _offsets(answers: list[_Answers], precision: float) -> Floats:
    """The lines' offsets, by generalised least squares over all the windows, since a line is best levelled whole."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    rows = np.concatenate([np.repeat(one.lines, len(one.lines)) for one in answers])
    columns = np.concatenate([np.tile(one.lines, len(one.lines)) for one in answers])
    normal = sparse.csc_array((np.concatenate([one.sums[:, 1:].ravel() for one in answers]), (rows, columns)))
    lines, sums = np.concatenate([one.lines for one in answers]), np.concatenate([one.sums[:, 0] for one in answers])
    right = np.bincount(lines, sums)
    return spsolve(normal + precision * sparse.eye_array(len(right), format="csc"), right)


def _with_regional(survey: Survey, solved: Solved, values: Floats) -> Solved:
    """The coefficients of a few sites and of the deep lattices that best fit all the values, with the rest as noise.

    That is the fully independent training conditional of Snelson and Ghahramani (2006).
    """
    sites, prior = survey.sites, solved.prior
    chosen = survey.coarsest(min(len(survey) // 6, REGIONAL_SITES))
    # What is left has no wavelengths longer than a window, so a window is enough to continue it upward.
    width = 2 * survey.ground.radius * survey.reaches[chosen].min()
    sizes = np.cumsum([len(lattice.nodes) for lattice in reversed(prior.lattices)])
    fine = int(np.count_nonzero(sizes > REGIONAL_SITES))
    spheres = sum(survey.depth_of(layer) <= width for layer in prior.kernel.layers)
    lattices = max(sum(lattice.depth <= width for lattice in prior.lattices), min(fine + 1, len(sizes)))
    solved = replace(
        solved, detailed_layers=spheres or int(not lattices), detailed_lattices=lattices, fine_lattices=fine
    )
    kernel, coarse = prior.kernel, solved.coarse
    inducing = sites.take(chosen if kernel.layers else chosen[:0])
    factor = (
        factorised(kernel.between(inducing, inducing, is_lower=True), kernel.rounding(inducing))
        if len(inducing)
        else None
    )
    # The lines' offsets are unknowns too, or the regional field would follow them; unless they are too many.
    lines = np.unique(survey.lines) if solved.line_variance and survey.lines.max() < REGIONAL_SITES else np.zeros(0)
    noise = solved.noise + sum(lattice.variances(sites) for lattice in prior.lattices[:fine])
    noise += 0.0 if len(lines) else solved.line_variance
    normal, right = np.eye(len(inducing) + coarse.feature_count + len(lines), order="F"), 0.0
    for some in blocks(len(sites), 4000):
        announce("fitting the regional field", some.start / len(sites))
        block = sites.take(some)
        shared, features, whole = kernel.between(block, inducing).T, coarse.features(block).T, kernel.variances(block)
        if factor is not None:
            shared = solve_triangular(factor, shared, lower=True, overwrite_b=True, check_finite=False)
        rest = whole - np.einsum("ij,ij->j", shared, shared)
        # The floor keeps the normal equations' rounding below their prior.
        floor = 50 * EPSILON * len(sites) * (whole + np.einsum("ij,ij->j", features, features))
        spread = np.sqrt(noise[some] + np.maximum(rest, floor))
        offsets = np.where(lines[:, None] == survey.lines[some], solved.line_variance**0.5, 0.0)
        features = np.concatenate([shared, features, offsets]) / spread
        normal = blas.dsyrk(1.0, features, 1.0, normal, overwrite_c=True)
        right = right + features @ (values[some] / spread)
    whitened, strengths, _ = np.split(cho_solve(cho_factor(normal), right), [len(inducing), len(normal) - len(lines)])
    coefficients = 0.0 * chosen if factor is None else solve_triangular(factor, whitened, lower=True, trans="T")
    return replace(solved, regional=chosen, regional_coefficients=coefficients, regional_strengths=strengths)


def _rounded(weights: Floats, variances: Floats, noise: Floats) -> Floats:
    """The weights, with no more decimals than matter, which keeps a model file small."""
    step = KEPT_SHARE * np.sqrt((noise / variances).min() / variances.sum())
    digits = np.log10(np.abs(weights) / step + 1).clip(0, 15) + 1
    return np.array([float(f"{weight:.{int(count)}e}") for weight, count in zip(weights, digits, strict=True)])
