"""One side's local fit, with any outliers set aside, and its report."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sos_cli import limits
from sos_cli.arrays import Floats, evenly_spaced, root_mean_square
from sos_cli.errors import SosError
from sos_cli.parts.collocation import Collocation
from sos_cli.parts.functionals import Functionals
from sos_cli.parts.patch import length
from sos_cli.parts.report import Report
from sos_cli.parts.sides import Side
from sos_cli.progress import announce
from sos_cli.solve import by_value
from sos_cli.solve.local import strays
from sos_cli.solve.local.solution import Solution, solution_of
from sos_cli.solve.local.survey import Survey, survey_of
from sos_cli.solve.observations.measurements import Measurements
from sos_cli.solve.quality.warnings import SIGMA_OFF
from sos_cli.solve.selection import outliers

ROUNDS = 10
PREVIEW_SAMPLES = 2000
UNRESOLVED = 0.8  # of a column's own scatter: predictions that miss by so much are hardly better than its mean


class LocalFit(NamedTuple):
    """By measurement, in its own unit. What is `held_out` is a value less the others' prediction of it."""

    part: Collocation
    residuals: Floats
    held_out: Floats
    trust: Floats | None


def fit_patch(measured: Measurements, side: Side, robust: bool) -> LocalFit:
    if len(measured.values) > limits.SURVEY_VALUES:
        raise SosError(
            f"a local fit is limited to {limits.SURVEY_VALUES} values; average them in blocks, or split the area"
        )
    survey, sizes = survey_of(measured, 1.0 if side.decaying else -1.0), measured.sizes
    values = measured.equations.values[survey.order]
    if not np.abs(values).max() <= limits.SURVEY_VALUE:
        raise SosError(f"a local fit takes values up to {limits.SURVEY_VALUE:g} in the potential's unit")
    stated = np.zeros(len(values)) if measured.sigma is None else (measured.sigma / sizes)[survey.order] ** 2
    solution, trust = (
        _without_outliers(survey, values, stated) if robust else (solution_of(survey, values, stated, 0 * values), None)
    )
    back, kept = survey.back, np.s_[:] if trust is None else trust > 0
    residuals, held_out = solution.residuals[back] * sizes, solution.held_out[back] * sizes
    trust = None if trust is None else trust[back]
    part = _reported(measured, survey, solution, residuals, held_out, np.ones(len(back)) if trust is None else trust)
    report = by_value.with_details(part.report, residuals, measured, trust, PREVIEW_SAMPLES)
    if measured.sigma is not None:
        chi_squared = np.sum(solution.residuals[kept] ** 2 / stated[kept]) / solution.freedom[kept].sum()
        report = replace(report, reduced_chi_squared=float(chi_squared))
    return LocalFit(replace(part, report=report), residuals, held_out, trust)


def _without_outliers(survey: Survey, values: Floats, stated: Floats) -> tuple[Solution, Floats]:
    """By the weights of a global fit, on how far each value is from the others' prediction of it.

    An outlier spoils its neighbours' predictions too, so none is set aside while it is still winning back its trust.
    """
    trust: Floats = np.ones(len(values))
    distrust = 0 * trust
    for column in np.unique(survey.columns):  # so large a value would set the scale of the rounding
        own = survey.columns == column
        apart = np.abs(values - np.median(values[own]))
        is_blunder = own & (apart > outliers.BLUNDER * (np.quantile(apart[own], 0.75) or np.inf))
        trust[is_blunder], distrust[is_blunder] = 0.0, np.inf
    deviations, last_scatter, is_final = None, np.inf, False
    for count in range(1, ROUNDS + 1):
        solution = solution_of(survey, values, stated, distrust)
        if is_final:
            break
        usual = float(np.median(solution.deviations))
        deviations = np.where(trust > 0, solution.deviations, usual if deviations is None else deviations)
        scores = np.abs(solution.held_out) / deviations
        scale = float(np.median(scores)) / outliers.MEDIAN_DEVIATION or 1.0
        scores, scatter = scores / max(scale, bool(stated.any())), scale * usual
        is_recovering = (scores > outliers.SET_ASIDE) & (trust < outliers.SETTLED * outliers.interim_trust(scores))
        is_settled = scatter > outliers.SETTLED * last_scatter and not is_recovering.any()
        is_final, last_scatter = is_settled or count == ROUNDS - 1, scatter
        wanted = outliers.final_trust(scores) if is_final else outliers.interim_trust(scores)
        if np.array_equal(wanted, trust):
            break
        announce(f"outliers, round {count}: {np.count_nonzero(scores > outliers.SET_ASIDE)} so far")
        with np.errstate(divide="ignore"):
            trust, distrust = wanted, deviations**2 * (1 / wanted - 1)
    return solution, trust


def _reported(
    measured: Measurements, survey: Survey, solution: Solution, residuals: Floats, held_out: Floats, trust: Floats
) -> Collocation:
    part, spheroid, solved = Collocation(solution.solved), measured.spheroid, solution.solved
    misses, noises, warnings = {}, [], strays.in_local_fit(spheroid, survey.sites.points)
    for (name, (_, span, size)), variance in zip(measured.columns.items(), solution.noise, strict=True):
        if not (kept := trust[span] > 0).any():
            continue
        miss, noise = root_mean_square(held_out[span][kept]), variance**0.5 * size
        misses[name] = miss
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
    depths = [2 * survey.depth_of(layer) for layer in solved.prior.layers]
    deep = " to ".join(dict.fromkeys(length(spheroid, depth) for depth in (min(depths), max(depths))))
    findings = (
        (
            "patch",
            f"within {part.patch.described(spheroid)}"
            + f", in {len(solved.windows)} windows" * (len(solved.windows) > 1),
        ),
        ("sources", f"{deep} {'below' if survey.outward > 0 else 'above'} the samples"),
        ("noise", ", ".join(noises) + ", beyond sigma" * (measured.sigma is not None)),
    )
    notes = [
        "derivatives on a patch leave the potential's longest wavelengths open, and its error may not count them all"
    ]
    # A run of the survey's order lies in one window, so this takes few factorisations.
    x, y, z = survey.sites.points[
        evenly_spaced(len(solved.windows[0].members) if len(solved.windows) == 1 else survey.bounds[1], 200)
    ].T
    report = Report(
        rms=root_mean_square(residuals[trust > 0]),
        error_estimate=float(part.error(x, y, z, Functionals({0: np.ones((1, 1, len(z)))})).max()),
        held_out=misses,
        warnings=tuple(warnings),
        notes=tuple(notes * bool(np.abs(survey.sites.slope).sum(axis=1).min() > 0)),
    )
    return Collocation(solved, report, findings)
