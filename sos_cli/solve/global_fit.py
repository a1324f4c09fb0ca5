"""A fit over the whole surface, by the two bases of harmonics.

`fit_globe` poses the problem, reweights any outliers, and fits each side. For a side, `selection` chooses the trial;
this module then allows for an edge, a symmetry and a net flux, and returns the series in the user's units with its
report.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import EPSILON, Floats, Integers, evenly_spaced, root_mean_square
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid, slenderness
from sos_cli.harmonics.basis import Basis, Family
from sos_cli.harmonics.series import Series, summed
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.part import PREVIEW_COLUMNS, Part, Report
from sos_cli.parts.placed import Placed
from sos_cli.parts.regions import Region, Side
from sos_cli.parts.uncertainty import CovarianceBlock, fading_basis
from sos_cli.progress import announce
from sos_cli.solve import diagnosis
from sos_cli.solve.conditions import Options
from sos_cli.solve.diagnosis import AMPLIFIED, Evidence, diagnose
from sos_cli.solve.edge import allowing_for_edge, has_edge, singular_edge
from sos_cli.solve.equations import Place, neighbours, principal_directions, unseen_terms
from sos_cli.solve.estimate import BIAS_MARGIN, Estimate
from sos_cli.solve.measurements import Measurements, Problem, pose
from sos_cli.solve.selection import NEGLIGIBLE, SLOW_WORK, TIE, Chooser, highest_searched, require_covariance
from sos_cli.solve.systems.system import POSITION_ROUNDING, Trial

# A potential that is even or odd about the equator: V(−z) = ±V(z), so that one hemisphere of samples will do.
#
# Each equation gains its mirror image. A term of degree n and order m has the parity (−1)^(n + m), and the terms of the
# wrong parity are then zero but for rounding.

CONTRADICTED = 0.25  # of the values' size: samples that differ from their mirror images by this much deny the symmetry


def _require_symmetry(problem: Problem) -> None:
    """Refuse samples that lie on one another's mirror images, or on the equator, and are far from agreeing."""
    equations, merged = problem.equations, problem.by_place
    half = len(equations) // 2
    is_shared = np.isin(merged.site_of[:half], merged.site_of[half:])
    if not is_shared.any():
        return
    gaps = (equations.values - merged.sites.values[merged.site_of])[:half][is_shared]
    if root_mean_square(gaps) > CONTRADICTED * root_mean_square(equations.values):
        nu = np.degrees(equations.latitude[:half][is_shared][np.argmax(np.abs(gaps))])
        name, rule = ("even", "V(−z) = V(z)") if problem.symmetry > 0 else ("odd", "V(−z) = −V(z)")
        raise SosError(
            f"--symmetry {name} says that {rule}, which the values at nu = {nu:.4g}° contradict. Leave it out or give "
            "the other; if the potential jumps at the equator, remove the samples there"
        )


def _with_symmetry(fit: Estimate) -> Estimate:
    """The fit without its terms of the wrong parity.

    A sample and its image share their noise, which all falls on the right parity. That has twice the variance that
    independent samples would give it.
    """
    trial, sign = fit.trial, fit.problem.symmetry

    def is_allowed(n: np.ndarray, m: np.ndarray) -> np.ndarray:
        return (n + m) % 2 == (sign < 0)

    def allowed_part(terms: np.ndarray) -> np.ndarray:
        orders, degrees = terms.shape[-2:]
        return np.where(is_allowed(np.arange(degrees), np.arange(orders)[:, None]), terms, 0)

    covariance = tuple(
        CovarianceBlock(block.terms, 2**0.5 * block.factor * is_allowed(block.terms.n, block.terms.m)[:, None])
        for block in trial.covariance
    )
    trial = replace(trial, coefficients=allowed_part(trial.coefficients), covariance=covariance)
    return fit.with_error_samples(trial, 2**0.5 * allowed_part(fit.error_samples))


# From the chosen trial to its series in the user's units, with its report.

PREVIEW_SAMPLES = 400


def _fit_region(chooser: Chooser, side: Side) -> Harmonic:
    problem, unit = chooser.problem, chooser.problem.potential_unit
    sensitivity = _robin_sensitivity(chooser, side)
    if problem.symmetry:
        _require_symmetry(problem)
    fit = allowing_for_edge(chooser.best(side), chooser.options)
    if not np.all(np.abs(fit.trial.coefficients) < 1e100):
        raise SosError(f"the {fit.trial.unknowns.family.value} basis overflows at degree {fit.trial.degree}; lower it")
    if chooser.options.covariance:
        fit = replace(fit, trial=_with_covariance(fit.trial))
    if problem.symmetry:
        fit = _with_symmetry(fit)
    findings: list[str] = []
    notes = _notes(fit)
    added = (sensitivity - 1) * fit.floor
    if fit.trial.unknowns.measures_net_flux:
        net_flux, warning = diagnosis.checked_net_flux(fit)
        findings, added = [warning] if warning else [], added + net_flux
    if fit.trial.unknowns.measures_net_flux or fit.trial.unknowns.unseen.constant:
        fit = diagnosis.zero_at_centre(fit)
        chosen = "a_0I = 0" if side.is_shell else "V = 0 at the centre"
        notes.append(f"derivatives fix the potential only up to a constant, chosen so that {chosen}")
    fit = replace(fit, added=added)
    if chooser.options.families:
        fit = _bounded_by_free_fit(fit, chooser.options)
    findings += diagnose(_evidence(chooser, fit))
    if (misplaced := _from_found_shape(fit)) > 10 * max(fit.expected, NEGLIGIBLE):
        notes.append("the digits of the points fix the shape no better than the error estimate says; state it if known")
    fit = replace(fit, added=added + misplaced)

    trial, unknowns = fit.trial, fit.trial.unknowns
    # One rounding of a point's coordinates, beside a disc's rim or a needle's tip, where the field is strongest.
    has_rim = any(basis.c2 and not basis.growing for basis in unknowns.bases)
    at_rim = EPSILON * _sharpness(unknowns.shape) * np.abs(trial.coefficients).sum() / 4 if has_rim else 0.0
    report = Report(
        rms=root_mean_square(fit.residuals.values) * problem.value_unit,
        error_estimate=float(fit.total + at_rim) * unit,
        reduced_chi_squared=fit.unregularised_residuals.reduced_chi_squared,
        noise_per_term=max(fit.noise, EPSILON) * float(trial.system.sites.weights.sum()) ** -0.5 * unit,
        warnings=tuple(findings),
        notes=tuple(notes),
        preview=_preview(fit),
    )
    noise = (problem.stated_noise or (fit.noise if fit.is_regularised else trial.noise)) * unit
    field = fit.field().scaled(unit, float(fit.sizes.min()))
    return Harmonic(
        trial.series(unit),
        report,
        tuple(CovarianceBlock(block.terms, block.factor * noise) for block in trial.covariance),
        replace(field, fading=None if side.growing else fading_basis(problem.spheroid)),
    )


def _bounded_by_free_fit(fit: Estimate, options: Options) -> Estimate:
    """A fit whose basis was given, with its error bounded by a fit in the automatic basis, if that is much better.

    A prior on the omitted degrees means little in a basis that suits the field badly. But by the maximum principle, a
    fit's error is at most its largest difference from another fit on the boundary, plus that other fit's error.
    """
    trial, unknowns = fit.trial, fit.trial.unknowns
    is_settled = fit.has_reached_noise or fit.total <= AMPLIFIED * fit.problem.digits_misfit
    is_slow = trial.system.work(2 * trial.degree, unknowns) > SLOW_WORK
    if is_settled or is_slow or not unknowns.shape.mu or unknowns.side.is_shell or fit.edge:
        return fit
    free = Chooser(fit.problem, Options(symmetry=options.symmetry)).best(unknowns.side)
    if unknowns.measures_net_flux or unknowns.unseen.constant:
        free = diagnosis.zero_at_centre(free)
    if not TIE * free.total < fit.total:
        return fit
    points = np.hstack([fit.probes.points, free.probes.points])
    difference = summed(trial.series(1.0), points, 0) - summed(free.trial.series(1.0), points, 0)
    return replace(fit, bound=BIAS_MARGIN * float(np.abs(difference).max()) + free.total)


def _sharpness(shape: Spheroid) -> float:
    """About the largest r |∇V| of a conductor at unit potential, less a sphere's."""
    return shape.mu**0.5 if shape.mu >= 0 else -4 * shape.eccentricity_squared / math.log(2 / shape.aspect)


def _from_found_shape(fit: Estimate) -> float:
    """The error from moving the samples onto a surface that was found from them, and so is itself uncertain."""
    distance = fit.problem.spheroid.finding_error
    if not (distance and fit.problem.equations.on_surface):
        return 0.0
    gradient = np.sum([series.at(*fit.probes.points, 1) for series in fit.trial.series(1.0)], axis=0)
    return distance * float(np.hypot.reduce(gradient, axis=0).max())


def _notes(fit: Estimate) -> list[str]:
    notes, name = [], fit.trial.unknowns.side.name
    if fit.is_regularised:
        notes.append(
            f"the {name} is damped by the data's own spectrum, since least squares alone would amplify their errors"
        )
    if fit.trial.unknowns.unseen.dipole:
        notes.append("gravity anomalies do not show degree 1, which is set to 0: the origin is the centre of mass")
    if fit.rough:
        notes.append(
            f"from degree {fit.rough[0]} the spectrum falls only slowly, as from a coarse mesh, a kink or correlated "
            f"noise. That part, up to {fit.rough[1] * fit.problem.value_unit:.2g}, is fitted but is counted as error"
        )
    return notes


def _evidence(chooser: Chooser, fit: Estimate) -> Evidence:
    system, unknowns = fit.trial.system, fit.trial.unknowns
    refit = chooser.candidates(system, unknowns.side).in_family
    return Evidence(fit, chooser.options, highest_searched(system, unknowns), refit)


def _robin_sensitivity(chooser: Chooser, side: Side) -> float:
    equations, options = chooser.problem.equations, chooser.options
    alpha, beta = float(equations.alpha[0]), float(equations.normal[0])
    if not (alpha and beta and equations.on_surface) or chooser.problem.is_geodetic:
        return 1.0
    order = 0 if options.order == 0 or chooser.general is None else chooser.general.order
    r0 = chooser.problem.spheroid.r0
    return diagnosis.robin_sensitivity(equations.shape, not side.decaying, alpha, beta, order, r0)


def _with_covariance(trial: Trial) -> Trial:
    require_covariance(trial.system, trial.unknowns, trial.degree)
    solved = trial.system.solve(trial.unknowns, trial.degree, trial.penalties, covariance=True)
    return replace(trial, covariance=solved.covariance)


def _preview(fit: Estimate) -> dict[str, Floats]:
    """Some sites spread through the table, and the site with the largest residual."""
    sites, residuals = fit.trial.system.sites, fit.trial.residuals
    chosen: Integers | slice = slice(None)
    if len(sites) > PREVIEW_SAMPLES:
        chosen = np.union1d(evenly_spaced(len(sites), PREVIEW_SAMPLES), [np.argmax(np.abs(residuals))])
    some, unit = sites.take(chosen), fit.problem.value_unit
    lon = np.degrees(some.wrapped_longitude) if fit.trial.order else np.zeros(len(some))
    columns = (np.degrees(some.latitude).round(4), lon.round(4), some.values * unit, residuals[chosen] * unit)
    return dict(zip(PREVIEW_COLUMNS, columns, strict=True))


# Potentials that could be added to a fit without changing any of its data. A quantity that they change is nan.


def open_potentials(measured: Measurements, region: Region) -> tuple[Part, ...]:
    """The potentials that the data leave undetermined, each scaled to about the size of the fit.

    The constant is left out, since nobody expects slopes to give it.
    """
    equations, (side, part) = measured.equations, region
    if equations.alpha.any() or not part.series:
        return ()
    with_orders = equations.meridians >= 3
    unseen, size = (
        unseen_terms(equations, side, with_orders),
        sum(series.bound_above(-1) for series in part.series) or 1.0,
    )
    parts: list[Part] = []
    if unseen.monopole and measured.field != "B":
        family = Family.CONFOCAL if equations.on_surface and equations.shape.mu else Family.SOS
        parts.append(Harmonic((Series(family.basis(False, equations.shape), np.full((1, 1), size + 0j)),)))
    if unseen.growing_names:
        axes = principal_directions(equations)[1][[1, 2, 0]] if with_orders else np.eye(3)[:, ::-1]
        if unseen.uniform:  # slopes in a plane miss the uniform field across it
            axes, terms = axes[:, ::-1], [np.array([[0, 1 + 0j]])]
        else:  # slopes along a line miss whatever does not vary along it
            terms = [np.diag([0, phase, phase]) for phase in (1 + 0j, 1j)]
        basis = Basis.spherical(True, 1.0)
        parts += [
            Placed(Harmonic((Series(basis, size * coefficients),)), axes, np.zeros(3), 1.0) for coefficients in terms
        ]
    return tuple(parts)


# A fit set against each of the values as the user gave them, outliers included.


def _residuals_of(part: Harmonic, measured: Measurements) -> Floats:
    """Each value less the fit, in that value's unit."""
    return (measured.equations.values - measured.equations.left_sides(part.series)) * measured.sizes


def residual_table(
    residuals: Floats, measured: Measurements, trust: Floats | None, places: Mapping[str, Floats]
) -> dict[str, Any]:
    """The columns of the model's `residuals`, in the order of the user's rows."""
    order = np.argsort(measured.rows, kind="stable")
    columns = {
        "row": measured.rows,
        **{name: values[measured.rows] for name, values in places.items()},
        "column": np.array(list(measured.columns))[column_numbers(measured)],
        "value": measured.values,
        "fit": measured.values - residuals,
        "residual": residuals,
        "weight": np.ones(len(order)) if trust is None else trust,
    }
    return {name: values[order] for name, values in columns.items()}


def with_details(
    report: Report, residuals: Floats, measured: Measurements, trust: Floats | None, shown: int = PREVIEW_SAMPLES
) -> Report:
    """The report, with each column's misfit in its own unit, a preview by column, and a note of any outliers."""
    weights = np.ones(len(residuals)) if trust is None else trust
    kept = {name: residuals[column.span][weights[column.span] > 0] for name, column in measured.columns.items()}
    aside = np.flatnonzero(weights == 0)
    chosen = np.union1d(_spread(np.flatnonzero(weights), shown * min(len(kept), 3)), _spread(aside, PREVIEW_SAMPLES))
    some = measured.equations.take(chosen)
    nu, lon = np.degrees([some.latitude, some.wrapped_longitude])
    digits = 4 + max(int(-np.log10(np.ptp([nu, lon], axis=1).max() or 1)), 0)  # a small patch needs more
    preview = {
        "nu": nu.round(digits),
        "lon": lon.round(digits),
        "value": measured.values[chosen],
        "residual": residuals[chosen],
        "column": column_numbers(measured)[chosen] + 0.0,
        "weight": weights[chosen].round(3),
    }
    misfits = {name: root_mean_square(values) if len(values) else 0.0 for name, values in kept.items()}
    report = replace(report, preview=preview, misfits=misfits)
    if trust is not None:
        lighter = np.count_nonzero(trust < 1) - len(aside)
        note = f"{len(aside)} of {len(trust)} values were set aside as outliers"
        if lighter:
            note += f", and {lighter} lost some weight"
        report = replace(
            report, notes=(*report.notes, note), warnings=(*report.warnings, *_cluster(measured, aside, residuals))
        )
    return report


def column_numbers(measured: Measurements) -> Integers:
    return np.repeat(
        np.arange(len(measured.columns)), [span.stop - span.start for _, span, _ in measured.columns.values()]
    )


def _spread(indices: Integers, most: int) -> Integers:
    return indices[evenly_spaced(len(indices), most)]


def _cluster(measured: Measurements, aside: Integers, residuals: Floats) -> list[str]:
    """A warning if the outliers lie together. Chance outliers seldom do, but the samples of a missed peak do."""
    if len(aside) < 3:
        return []
    nearest = neighbours(measured.equations, aside, with_longitude=True)
    paired = aside[np.isin(nearest, aside)]
    by_chance = len(aside) ** 2 / len(residuals)
    if len(paired) < max(3, by_chance + 3 * by_chance**0.5, len(aside) / 3):
        return []
    equations, worst = measured.equations, paired[np.argmax(np.abs(residuals / measured.sizes)[paired])]
    place = Place(
        np.degrees(equations.latitude[worst]), np.degrees(equations.lon[worst]) if np.ptp(equations.lon) else None
    )
    return [
        f"the values that were set aside lie together, as near {place}. If they are a real feature, the fit "
        "and its error lack it: look at them with --residuals"
    ]


# Outliers, by iteratively reweighted least squares with a redescending weight, scaled by the median residual.
#
# Every round chooses its degree afresh, so the degree rises as the outliers lose their hold on it.

# Residuals, in standard deviations.
FULLY_TRUSTED = 3  # as are all but 0.3% of normal errors, so that clean data give ordinary least squares
SET_ASIDE = 6  # which a normal error reaches once in 500 million
BLUNDER = 1e4  # dropped at once, since so large a value would set the scale of the rounding

MEDIAN_DEVIATION = 0.6745  # of a normal error
OWN_SCALE = 30  # values, from which a column's own scatter is known to a fifth
SETTLED = 0.8  # of the last round's scatter, which is known no better than that
ROUNDS = 30  # each lowers the scatter by a fifth at least, and most by a factor of ten
FINAL_ROUNDS = 2  # more would only trim the tails of the noise


def _without_outliers(measured: Measurements, options: Options) -> tuple[Chooser, Floats]:
    """The final problem, and the trust in each value, from 0 to 1."""
    chooser, last_scatter, final_rounds = Chooser(pose(measured), options), np.inf, 0
    trust: Floats = np.ones(len(measured.values))
    for count in range(1, ROUNDS + 1):
        trial = chooser.quickly(measured.sides[-1])  # a regularised fit could pass through an outlier
        if has_edge(trial.system) and singular_edge(trial):
            break  # the values beside it are right, and would be rejected one after another
        with np.errstate(over="ignore"):  # an outlier may be any number of deviations off
            residuals, scatter = _scaled_residuals(measured, chooser.problem, trial)
        if final_rounds or scatter > SETTLED * last_scatter or count > ROUNDS - FINAL_ROUNDS:
            final_rounds += 1
        wanted = final_trust(residuals) if final_rounds else interim_trust(residuals)
        if np.array_equal(wanted, trust) and (final_rounds or trust.min() == 1):
            break
        announce(f"outliers, round {count}: {np.count_nonzero(residuals > SET_ASIDE)} so far")
        trust, last_scatter, chooser = wanted, scatter, Chooser(pose(measured, wanted), options)
        if final_rounds == FINAL_ROUNDS:
            break
    return chooser, trust


def interim_trust(residuals: Floats) -> Floats:
    """Weights that cap each value's share of the misfit, but leave a real feature some influence."""
    return np.where(residuals < BLUNDER, (FULLY_TRUSTED / np.maximum(residuals, FULLY_TRUSTED)) ** 2, 0.0)


def final_trust(residuals: Floats) -> Floats:
    return np.clip((SET_ASIDE - residuals) / (SET_ASIDE - FULLY_TRUSTED), 0, 1) ** 2


def _scaled_residuals(measured: Measurements, problem: Problem, trial: Trial) -> tuple[Floats, float]:
    """The residuals' sizes in standard deviations, and the median deviation. Each column is scaled by its median."""
    residuals = measured.equations.values - measured.equations.left_sides(trial.series(problem.potential_unit))
    limits = problem.potential_unit * np.array([1e-50, 1e50])  # so that their ratios stay finite
    stated = np.ones(len(residuals)) if measured.sigma is None else (measured.sigma / measured.sizes).clip(*limits)
    sizes, scatter = residuals / stated, np.empty(len(residuals))
    spans = [column.span for column in measured.columns.values()]
    for span in spans:
        offset = np.median(sizes[span]) if span.stop - span.start >= OWN_SCALE else 0.0
        sizes[span] = np.abs(sizes[span] - offset)
    for span in spans:  # a short column takes the scale of all the values, unless its own is larger
        shared = np.median(sizes) if span.stop - span.start < OWN_SCALE else 0.0
        scatter[span] = max(np.median(sizes[span]), shared) / MEDIAN_DEVIATION
    left = max(1 - trial.term_count / len(residuals), 0.1) ** 0.5  # the share of the noise that a fit leaves
    scales = stated * np.maximum(scatter / left, measured.sigma is not None)
    least = problem.rounded_to + POSITION_ROUNDING * slenderness(measured.spheroid) + trial.rounding
    scales = np.maximum(scales, least * problem.potential_unit)
    return sizes * stated / scales, float(np.median(scales))


class Fitted(NamedTuple):
    """A fit's regions. The `residuals` are those of the last side, in each value's own unit."""

    measured: Measurements
    regions: tuple[Region, ...]
    residuals: Floats | None
    trust: Floats | None


def fit_globe(measured: Measurements, options: Options, with_residuals: bool) -> Fitted:
    chooser, trust = (
        _without_outliers(measured, options) if options.robust else (Chooser(pose(measured), options), None)
    )
    parts = [_fit_region(chooser, side) for side in measured.sides]
    if options.robust or len(measured.columns) > 1 or measured.field or measured.is_geodetic:
        left = [_residuals_of(part, measured) for part in parts]
        parts = [
            replace(part, report=with_details(part.report, residuals, measured, trust))
            for part, residuals in zip(parts, left, strict=True)
        ]
    else:
        left = [_residuals_of(parts[-1], measured)] if with_residuals else []
    return Fitted(measured, tuple(map(Region, measured.sides, parts)), left[-1] if left else None, trust)
