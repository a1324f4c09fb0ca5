"""From the chosen trial to a Region in the user's units, with its report."""

from functools import partial

import numpy as np

from sos_cli import limits
from sos_cli.arrays import EPSILON, Floats, root_mean_square
from sos_cli.errors import SosError
from sos_cli.harmonics.basis import Family
from sos_cli.harmonics.series import Series
from sos_cli.model.region import PREVIEW_COLUMNS, CovarianceBlock, Region, Report
from sos_cli.model.sides import Side
from sos_cli.solve.quality import solvability
from sos_cli.solve.quality.estimate import Estimate
from sos_cli.solve.quality.warnings import Evidence, diagnose
from sos_cli.solve.selection.degree import highest_searched
from sos_cli.solve.selection.order_and_basis import Chooser
from sos_cli.solve.systems.system import Trial

PREVIEW_SAMPLES = 400


def fit_region(chooser: Chooser, side: Side, covariance: bool) -> Region:
    problem = chooser.problem
    sensitivity = _robin_sensitivity(chooser, side)
    fit = chooser.best(side)
    trial, unit = fit.trial, problem.potential_unit
    if not np.all(np.abs(trial.coefficients) < 1e100):
        raise SosError(f"the {trial.unknowns.family.value} basis overflows at degree {trial.degree}; lower it")
    error, warnings = diagnose(_evidence(chooser, fit))
    notes = []
    if covariance:
        trial = _with_covariance(trial)
    if trial.unknowns.measures_net_flux:
        solvability.require_no_net_flux(fit)
        trial = solvability.zero_at_centre(trial)
        notes.append("flux fixes the potential only up to a constant, chosen so that V = 0 at the centre")

    # One rounding of a point's coordinates, beside the rim of a thin disc, where the field is strongest.
    at_rim = EPSILON * trial.unknowns.shape.mu**0.5 * np.abs(trial.coefficients).sum() / 4
    at_rim *= side.decaying and trial.unknowns.family is Family.CONFOCAL
    report = Report(
        rms=root_mean_square(fit.residuals) * problem.value_unit,
        error_estimate=float(error + (sensitivity - 1) * fit.from_noise + at_rim) * unit,
        reduced_chi_squared=fit.reduced_chi_squared,
        noise_per_term=max(fit.noise, EPSILON) * float(trial.system.sites.weights.sum()) ** -0.5 * unit,
        warnings=warnings,
        notes=tuple(notes),
        preview=_preview(fit),
    )
    noise = (problem.stated_noise or fit.noise) * unit
    return Region(
        side,
        tuple(Series(*pair) for pair in zip(trial.unknowns.bases, trial.coefficients * unit, strict=True)),
        report,
        tuple(CovarianceBlock(block.terms, block.factor * noise) for block in trial.covariance),
    )


def _evidence(chooser: Chooser, fit: Estimate) -> Evidence:
    system, side = fit.trial.system, fit.trial.unknowns.side
    searched = highest_searched(system, len(fit.trial.coefficients))
    return Evidence(fit, chooser.options, chooser.meridians, searched, partial(chooser.attempt, system, side))


def _robin_sensitivity(chooser: Chooser, side: Side) -> float:
    equations, options = chooser.problem.equations, chooser.options
    alpha, beta = float(equations.alpha[0]), float(equations.normal[0])
    if not (alpha and beta and equations.on_surface):
        return 1.0
    order = 0 if options.order == 0 or chooser.general is None else chooser.general.order
    r0 = chooser.problem.spheroid.r0
    return solvability.robin_sensitivity(equations.shape, not side.decaying, alpha, beta, order, r0)


def _with_covariance(trial: Trial) -> Trial:
    entries = trial.term_count * trial.system.largest_block(trial.degree, len(trial.coefficients))
    if entries > limits.COVARIANCE_ENTRIES:
        raise SosError(
            f"the covariance at degree {trial.degree} has {entries:.2g} entries, and the limit is "
            f"{limits.COVARIANCE_ENTRIES:.2g}; lower --degree or leave out --covariance"
        )
    return trial.system.solve(trial.unknowns, trial.degree, covariance=True)


def _preview(fit: Estimate) -> dict[str, Floats]:
    """Sites spread through the table, and the worst one."""
    sites, residuals = fit.trial.system.sites, fit.trial.residuals
    spread = np.linspace(0, len(sites) - 1, min(len(sites), PREVIEW_SAMPLES)).astype(np.int64)
    chosen = np.union1d(spread, [np.argmax(np.abs(residuals))])
    some, unit = sites.take(chosen), fit.problem.value_unit
    lon = np.degrees(some.wrapped_longitude) * (fit.trial.order > 0)
    columns = (np.degrees(some.latitude).round(4), lon.round(4), some.values * unit, residuals[chosen] * unit)
    return dict(zip(PREVIEW_COLUMNS, columns, strict=True))
