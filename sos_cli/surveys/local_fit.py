"""The fit of samples that cover only a patch, with its report.

Each side is fitted by least-squares collocation, and outliers are reweighted by their leave-one-out residuals. Unless
the local basis was asked for, a global fit is also tried on a sample of the rows, and is used if it predicts the
held-out values as well.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Flags, Floats, Integers, evenly_spaced, root_mean_square
from sos_cli.errors import SosError, note
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.model.meaning import GRAVITY_DISTURBANCE
from sos_cli.model.quantities.gravity import STANDARD_GRAVITY
from sos_cli.parts.part import Functionals, Patch, Report, length
from sos_cli.parts.regions import EXTERIOR, Region, Side
from sos_cli.progress import announce
from sos_cli.solve import global_fit
from sos_cli.solve.conditions import Options
from sos_cli.solve.diagnosis import SIGMA_OFF
from sos_cli.solve.global_fit import Fitted, fit_globe
from sos_cli.solve.measurements import Measurements
from sos_cli.surveys import ground
from sos_cli.surveys.collocation import Collocation, Solved
from sos_cli.surveys.covariance import Sites
from sos_cli.surveys.prior import measured_by
from sos_cli.surveys.training import (
    Checks,
    Setting,
    Survey,
    Variances,
    gauged,
    learnt,
    survey_of,
    with_values,
)

ROUNDS = 10
PREVIEW_SAMPLES = 2000
UNRESOLVED = 0.8  # of a column's own scatter: predictions that miss by so much are hardly better than its mean
SECOND_ORDER_ROUNDS = 6
NEGLIGIBLE = 0.1  # of the noise
WORST_FIRST = 0.25  # of the worst miss: a lesser one keeps its trust for a round, since it may owe to that one
KAULA = 1e-5
SPIKE, SPIKES_SHARE = 8.0, 0.3  # in deviations, and of all the squared misses


class _LocalFit(NamedTuple):
    """One side's fit. Arrays are in each value's unit, and `held_out` is a value less the others' prediction of it."""

    part: Collocation
    residuals: Floats
    held_out: Floats
    trust: Floats | None


class _Trial(NamedTuple):
    variances: Variances
    solved: Solved
    checks: Checks


def _tried(survey: Survey, values: Floats, stated: Floats, distrust: Floats) -> _Trial:
    variances = learnt(survey, values, stated, distrust)
    return _Trial(variances, *gauged(survey, variances, values, stated, distrust))


def _fit_patch(measured: Measurements, side: Side, robust: bool, setting: Setting) -> _LocalFit:
    if not np.abs(measured.equations.values).max() <= limits.SURVEY_VALUE:
        raise SosError(f"a local fit takes values up to {limits.SURVEY_VALUE:g} in the potential's unit")
    survey, sizes = survey_of(measured, 1.0 if side.decaying else -1.0, setting), measured.sizes
    values, back = survey.averaged(measured.equations.values), survey.back
    # A level that outweighs an anomaly's variation is no source's, and must not fade aloft.
    level = float(np.median(values)) if setting.is_scalar and abs(np.median(values)) > values.std() else 0.0
    values = values - level
    stated = np.zeros(len(values)) if measured.sigma is None else survey.averaged((measured.sigma / sizes) ** 2)
    stated /= np.bincount(back) if survey.is_averaged else 1
    trial, trust = (
        _without_outliers(survey, values, stated) if robust else (_tried(survey, values, stated, 0 * values), None)
    )
    is_kept = np.full(len(values), True) if trust is None else trust > 0
    used = np.where(is_kept, values, 0.0)
    solved, left = with_values(survey, trial.solved, used)
    if setting.main_field is not None:
        solved, left = _to_second_order(
            survey, solved, left, used, survey.averaged(setting.main_field[measured.rows] / sizes)
        )
    if set(measured.columns) <= {GRAVITY_DISTURBANCE, "gravity_anomaly"}:
        solved = replace(solved, level_variance=_level_variance(measured, survey, setting.reference_degree))
    solved, left = replace(solved, level=level), left + (values - used)
    residuals, trust = left[back] * sizes, None if trust is None else trust[back]
    if survey.is_averaged:
        equations = measured.equations
        sites = Sites(equations.points, equations.alpha, np.transpose(equations.cartesian_direction))
        apart = equations.values - measured_by(sites, Collocation(solved).sums)
        offsets = level + values - left - measured_by(survey.sites, Collocation(solved).sums)  # as of the lines
        residuals = (apart - offsets[back]) * sizes
    part = _reported(measured, survey, trial._replace(solved=solved), residuals, is_kept[back])
    report = global_fit.with_details(part.report, residuals, measured, trust, PREVIEW_SAMPLES)
    if measured.sigma is not None:
        chi_squared = np.sum(left[is_kept] ** 2 / stated[is_kept]) / trial.checks.freedom[is_kept].sum()
        report = replace(report, reduced_chi_squared=float(chi_squared))
    return _LocalFit(replace(part, report=report), residuals, trial.checks.held_out[back] * sizes, trust)


def _level_variance(measured: Measurements, survey: Survey, degree: int) -> float:
    """The variance of T from the degrees above the reference's that are too long for the patch's gravity to show.

    By Kaula's (1966) rule, those above N have (10⁻⁵ GM/RN)² on the Earth. On another body they scale as 1/g².
    """
    spheroid = measured.spheroid
    assert spheroid.body, "geodesy's observations are refused without one"
    gm, radius = spheroid.body.gm, spheroid.body.radius
    size = KAULA * (STANDARD_GRAVITY * radius**2 / gm) ** 2 * gm / radius
    return size**2 * max(1 / max(degree, 2) ** 2 - Patch(survey.sites.points).radius ** 2, 0.0)


def _to_second_order(
    survey: Survey, solved: Solved, left: Floats, values: Floats, main: Floats
) -> tuple[Solved, Floats]:
    """|F + b| − F exceeds the part of b along F by about b⊥²/2F, so that excess is taken off and the rest refitted."""
    sites, excess = survey.sites, 0 * values
    reference = main[:, None] * sites.slope
    for _ in range(SECOND_ORDER_ROUNDS):
        field = Collocation(solved).sums(sites.points, 1).T
        anomaly = np.linalg.norm(reference + field, axis=1) - np.linalg.norm(reference, axis=1)
        newer = anomaly - np.sum(field * sites.slope, axis=1)
        if not root_mean_square((newer - excess) / solved.noise**0.5) > NEGLIGIBLE:
            break
        solved, left = with_values(survey, solved, values - (excess := newer))
    return solved, left


def _without_outliers(survey: Survey, values: Floats, stated: Floats) -> tuple[_Trial, Floats]:
    """The last trial and each value's trust, by a global fit's weights applied to the leave-one-out residuals.

    An outlier spoils its neighbours' predictions too, so no value is set aside while it is still winning back its
    trust.
    """
    trust: Floats = np.ones(len(values))
    distrust = 0 * trust
    for column in np.unique(survey.columns):  # so large a value would set the scale of the rounding
        in_column = survey.columns == column
        apart = np.abs(values - np.median(values[in_column]))
        is_blunder = in_column & (apart > global_fit.BLUNDER * (np.quantile(apart[in_column], 0.75) or np.inf))
        trust[is_blunder], distrust[is_blunder] = 0.0, np.inf
    deviations, last_scatter, is_final = None, np.inf, False
    for count in range(1, ROUNDS + 1):
        trial = _tried(survey, values, stated, distrust)
        if is_final:
            break
        usual = float(np.median(trial.checks.deviations))
        deviations = np.where(trust > 0, trial.checks.deviations, usual if deviations is None else deviations)
        scores = np.abs(trial.checks.held_out) / deviations
        scale = float(np.median(scores)) / global_fit.MEDIAN_DEVIATION or 1.0
        scores, scatter = scores / max(scale, bool(stated.any())), scale * usual
        is_recovering = (scores > global_fit.SET_ASIDE) & (
            trust < global_fit.SETTLED * global_fit.interim_trust(scores)
        )
        is_waiting = (trust == 1) & (scores < WORST_FIRST * scores[trust == 1].max(initial=0))
        is_pending = is_recovering | (is_waiting & (scores > global_fit.SET_ASIDE))
        is_settled = scatter > global_fit.SETTLED * last_scatter and not is_pending.any()
        is_final, last_scatter = is_settled or count == ROUNDS - 1, scatter
        wanted = (
            global_fit.final_trust(scores) if is_final else np.maximum(global_fit.interim_trust(scores), is_waiting)
        )
        if np.array_equal(wanted, trust):
            break
        announce(f"outliers, round {count}: {np.count_nonzero(scores > global_fit.SET_ASIDE)} so far")
        with np.errstate(divide="ignore"):
            trust, distrust = wanted, deviations**2 * (1 / wanted - 1)
    return trial, trust


def _spike(spheroid: Spheroid, survey: Survey, checks: Checks, is_kept: Flags) -> list[str]:
    """One value that outweighs the rest's misses is fitted as a narrow anomaly, which spoils the field around it."""
    kept = np.unique(survey.back[is_kept])
    scores = (checks.held_out / checks.deviations)[kept] ** 2
    if scores.max() < max(SPIKE**2, SPIKES_SHARE * scores.sum()):
        return []
    place = ground.sample_at(spheroid, survey.sites.points[kept[np.argmax(scores)]])
    return [f"{place} stands far from its neighbours, and spoils the field around it. Unless it is real, give --robust"]


def _reported(measured: Measurements, survey: Survey, trial: _Trial, residuals: Floats, is_kept: Flags) -> Collocation:
    part, spheroid, solved = Collocation(trial.solved), measured.spheroid, trial.solved
    misses, noises, warnings = {}, [], ground.strays_in_local_fit(spheroid, survey.sites.points)
    held_out, withheld = (one[survey.back] * measured.sizes for one in (trial.checks.held_out, trial.checks.withheld))
    for (name, (_, span, size)), variance in zip(measured.columns.items(), trial.variances.noise, strict=True):
        if not (kept := is_kept[span]).any():
            continue
        miss, noise = root_mean_square(held_out[span][kept]), variance**0.5 * size
        misses[name] = root_mean_square(withheld[span][kept])
        noises.append(f"{name} {noise:.2g}")
        if miss > UNRESOLVED * np.std(measured.values[span][kept]) > 1e-5 * np.abs(measured.values[span][kept]).max():
            warnings.append(
                f"the samples do not resolve {name}: each is missed by {miss:.2g} rms when it is predicted from the "
                "others, which is about its whole variation. It needs closer samples, or outliers set aside by "
                "--robust or --missing"
            )
        if measured.sigma is not None and noise > SIGMA_OFF * (sigma := root_mean_square(measured.sigma[span])):
            warnings.append(
                f"the noise in {name} is {noise / sigma:.3g} times what sigma allows, and the error counts it all. "
                "Check sigma, or set outliers aside with --robust or --missing"
            )
    warnings += _spike(spheroid, survey, trial.checks, is_kept)
    depths = [2 * survey.depth_of(layer) for layer in solved.prior.kernel.layers]
    depths += [lattice.depth for lattice in solved.prior.lattices]
    deep = " to ".join(dict.fromkeys(length(spheroid, depth) for depth in (min(depths), max(depths))))
    windows = f", in {len(solved.windows)} windows" if len(solved.windows) > 1 else ""
    follows = ", following the ground" if solved.prior.lattices else ""
    findings = [
        ("patch", f"within {part.patch.described(spheroid)}{windows}"),
        ("sources", f"{deep} {'below' if survey.ground.outward > 0 else 'above'} the samples{follows}"),
        ("noise", ", ".join(noises) + ("" if measured.sigma is None else ", beyond sigma")),
    ]
    size = max(column.size for column in measured.columns.values())
    if survey.lines.any():
        offsets = f"offsets of {solved.line_variance**0.5 * size:.2g} rms" if solved.line_variance else "no offsets"
        findings.append(("lines", f"{(survey.lines.max() + 1) // len(measured.columns)}, with {offsets}"))
    if datum := solved.prior.datum:
        strengths = solved.regional_strengths
        strengths = strengths if len(solved.regional) else datum.strengths(survey.sites, solved.windows[0].coefficients)
        findings.append(
            ("datum", f"{strengths[-1] * datum.variance**0.5 * size:.3g}, the values' level over the reference")
        )
    notes = [f"the values are averaged in {len(survey)} blocks"] if survey.is_averaged else []
    if survey.is_profile:
        notes.append("the samples lie along one line, which says little of the field beside it; see --error")
    if survey.sites.slope.any(axis=1).all() and not (datum or solved.level_variance):
        notes.append(
            "slopes on a patch leave the potential's longest wavelengths open, and its error may not count them all"
        )
    some = evenly_spaced(len(survey), 200) if len(solved.gauges) == 1 else slice(200)  # neighbours, in few gauges
    x, y, z = survey.sites.points[some].T
    report = Report(
        rms=root_mean_square(residuals[is_kept]),
        error_estimate=float(part.error(x, y, z, Functionals({0: np.ones((1, 1, len(z)))})).max()),
        held_out=misses,
        warnings=tuple(warnings),
        notes=tuple(notes),
    )
    return Collocation(solved, report, tuple(findings))


# The choice between the local fit and a global fit.

TRIAL_ROWS = 1500
HELD_OUT = 5  # one row in so many
TIE = 1.05  # misses within this factor do not tell two fits apart

# The measurements of some of the rows, or of all, for some sides.
Measure = Callable[[tuple[Side, ...], Integers | None], Measurements]


def fit_survey(
    measure: Measure, sides: tuple[Side, ...], options: Options, with_residuals: bool, setting: Setting
) -> Fitted:
    """The fit of a patch. A local exterior reaches a little below the spheroid, as a published model does."""
    measured = measure(sides, None)
    fits = [_fit_patch(measured, measured.sides[-1], options.robust, setting)]
    if not options.is_local and _globe_does_as_well(measure, measured, fits[0], options):
        note("the samples cover only a patch, but a global fit predicts them as well; --basis local makes a local fit")
        return fit_globe(measure(_as_global(measured), None), options, with_residuals)
    fits[:0] = [_fit_patch(measured, side, options.robust, setting) for side in measured.sides[:-1]]
    regions = tuple(Region(side, one.part) for side, one in zip(measured.sides, fits, strict=True))
    return Fitted(measured, regions, fits[-1].residuals, fits[-1].trust)


def _as_global(measured: Measurements) -> tuple[Side, ...]:
    return tuple(EXTERIOR if side.decaying and not measured.is_geodetic else side for side in measured.sides)


def _globe_does_as_well(measure: Measure, measured: Measurements, local: _LocalFit, options: Options) -> bool:
    """Whether the global bases predict as well. A field that smooth will show it on a sample of the rows."""
    rows = np.random.default_rng(0).permutation(np.unique(measured.rows))[:TRIAL_ROWS]
    tested, fitted = np.sort(rows[::HELD_OUT]), np.sort(np.delete(rows, np.s_[::HELD_OUT]))
    is_tested = np.isin(measured.rows, tested) & (True if local.trust is None else local.trust > 0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            trial = fit_globe(measure(_as_global(measured)[-1:], fitted), replace(options, covariance=False), False)
    except SosError:
        return False
    equations = measured.equations.take(np.flatnonzero(is_tested))
    theirs = equations.values - equations.left_sides(trial.regions[0].part.series)
    ours = (local.held_out / measured.sizes)[is_tested]
    scales = 1.0 if measured.sigma is None else (measured.sigma / measured.sizes)[is_tested]
    # A local fit's warnings name the likelier causes, so a global fit must be clearly better to displace them.
    margin = UNRESOLVED if local.part.report.warnings else TIE
    # One spike would make the two root mean squares alike, so the medians must agree with them.
    measures = (root_mean_square, np.median) if len(ours) else ()
    return bool(measures) and all(
        size(np.abs(theirs / scales)) <= margin * size(np.abs(ours / scales)) for size in measures
    )
