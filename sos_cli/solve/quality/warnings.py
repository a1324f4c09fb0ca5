"""When a fit deserves a warning, and what would help: one function for each, listed at the end."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sos_cli.harmonics.basis import Family
from sos_cli.solve.observations.patterns import largest_gap
from sos_cli.solve.options import Options
from sos_cli.solve.quality.estimate import FEW_SPARE, Estimate
from sos_cli.solve.systems.system import SPARE

# Errors are fractions of the largest value. Below SLIGHT the estimate speaks for itself.
SLIGHT = 1e-6
NOTICEABLE = 1e-4
GROSS = 0.15

RADIANS_HINT = "or, if the angles are radians, say so (--radians, or radians=True)"

WIDE_GAP = 35.0  # degrees of radius
AMPLIFIED = 30
CONCENTRATED = 15  # the largest residual over the upper quartile; noise gives about 4


@dataclass(frozen=True)
class Evidence:
    """A fit, and how it was arrived at."""

    fit: Estimate
    options: Options
    meridians: int
    highest_searched: int
    refit: Callable[[Family], Estimate]

    def potential(self, scaled: float) -> str:
        return f"{scaled * self.fit.problem.potential_unit:.2g}"

    def value(self, scaled: float) -> str:
        return f"{scaled * self.fit.problem.value_unit:.3g}"

    @property
    def error(self) -> str:
        return self.potential(self.fit.total)

    @property
    def at_floor(self) -> bool:
        return self.fit.misfit <= self.fit.floor and self.fit.from_misfit <= 30 * self.fit.floor

    @property
    def only_papers_series(self) -> bool:
        return self.options.basis is Family.SOS and self.fit.trial.unknowns.shape.mu > 0


class Finding(NamedTuple):
    """A warning, and what it does to the error estimate."""

    message: str
    factor: float = 1.0
    addition: float = 0.0


def diagnose(evidence: Evidence) -> tuple[float, tuple[str, ...]]:
    """The error estimate once the warnings are allowed for, and the warnings."""
    findings = [finding for check in OF_THE_SAMPLING if (finding := check(evidence))]
    for check in OF_THE_MISFIT:
        if not findings and (finding := check(evidence)):
            findings.append(finding)
    findings += [finding for check in INDEPENDENT if (finding := check(evidence))]
    error = evidence.fit.total
    for finding in findings:
        error = error * finding.factor + finding.addition
    return error, tuple(finding.message for finding in findings)


def gap_in_coverage(evidence: Evidence) -> Finding | None:
    system = evidence.fit.trial.system
    scattered = system.order > 0 and not system.on_rings
    gap = largest_gap(system.sites if scattered else evidence.fit.problem.by_ring.sites, scattered)
    if gap.radius <= max(WIDE_GAP, min(2.5 * gap.usual_radius, 80)):
        return None
    # Terms too small to show in the data can still be large in the gap. Allow two more degrees,
    # each growing across it as a Chebyshev polynomial does.
    half = min(np.sin(np.radians(gap.radius) / 2), 0.99)
    place = f"nu = {gap.nu:.0f}°" + (f", lon = {gap.lon:.0f}°" if scattered else "")
    in_radians = np.abs(np.degrees(system.sites.latitude)).max() < 1.6
    return Finding(
        f"there is a gap in coverage: no samples lie within {gap.radius:.0f}° of {place}, so the "
        "potential there is extrapolated and its error may exceed the estimate. Add samples there; "
        + (RADIANS_HINT if in_radians else "if the potential is symmetric about the equator, mirror them"),
        factor=((1 + half) / (1 - half)) ** 2,
    )


def longitude_left_out(evidence: Evidence) -> Finding | None:
    fit = evidence.fit
    varied = fit.trial.system.order == 0 and fit.problem.has_longitudes and fit.misfit > fit.floor
    if not (varied and (evidence.options.order == 0 or evidence.meridians < 3) and fit.varies_with_longitude):
        return None
    remedy = "leave out --order 0" if evidence.meridians >= 3 else "sample three or more meridians"
    return Finding(
        f"the data vary with longitude, and order 0 leaves out {evidence.value(fit.varies_with_longitude)} rms of "
        f"them; {remedy} to fit that too"
    )


def aliased_orders(evidence: Evidence) -> Finding | None:
    trial = evidence.fit.trial
    highest = float(np.abs(trial.coefficients[:, -1]).sum())
    limited = 0 < trial.order == trial.system.order < trial.degree and evidence.options.order is None
    if not limited or highest <= max(2 * evidence.fit.total, SLIGHT):
        return None
    return Finding(
        f"the longitudes resolve orders up to {trial.order}, and that order still holds "
        f"{evidence.potential(highest)}; any higher ones are aliased. Sample more meridians",
        addition=highest,
    )


def too_few_samples(evidence: Evidence) -> Finding | None:
    trial = evidence.fit.trial
    if trial.spare >= SPARE:
        return None
    return Finding(
        f"degree {trial.degree} leaves too few samples over to check the fit, so the error estimate "
        "is a guess. Add samples (`sos nodes` says where)" + (" or lower --degree" if trial.degree else "")
    )


def wrong_basis(evidence: Evidence) -> Finding | None:
    fit = evidence.fit
    if not evidence.only_papers_series or fit.total <= 30 * fit.floor:
        return None
    other = evidence.refit(Family.CONFOCAL)
    if fit.total <= 10 * other.total:
        return None
    return Finding(
        f"the paper's series cannot match these data at degree {fit.trial.degree}: expect errors of "
        f"{evidence.error}, against {evidence.potential(other.total)} with --basis confocal or auto"
    )


def amplified_errors(evidence: Evidence) -> Finding | None:
    fit, sites = evidence.fit, evidence.fit.trial.system.sites
    if not (fit.amplification > AMPLIFIED and fit.total > NOTICEABLE):
        return None
    cause = "uneven sampling" if sites.on_surface else "continuing the samples to the surface"
    nearest, farthest = sites.radius.min(), sites.radius.max()
    hint = f"The samples lie at {nearest:.3g} to {farthest:.3g} times R0: check R0 and its unit. "
    return Finding(
        f"{cause} amplifies errors in the data {fit.amplification:.2g} times, to {evidence.error}. "
        f"{'' if nearest < 3 and farthest > 1 / 3 else hint}"
        "Add samples where the surface has none near, lower --degree, or add --damping"
    )


def degree_too_low(evidence: Evidence) -> Finding | None:
    fit, options = evidence.fit, evidence.options
    if evidence.at_floor or options.degree is None or not fit.trial.systematic:
        return None
    remedy = "Lower --damping" if options.damping else "Raise --degree or --order, or leave them to auto"
    return Finding(
        f"degree {fit.trial.degree} cannot match the data: it leaves a systematic misfit of up to "
        f"{evidence.value(fit.misfit)}. {remedy}{', or try --basis auto' * evidence.only_papers_series}"
    )


def concentrated_misfit(evidence: Evidence) -> Finding | None:
    fit, sizes = evidence.fit, np.abs(evidence.fit.trial.weighted_residuals)
    if evidence.at_floor or not (fit.misfit > NOTICEABLE and sizes.max() > CONCENTRATED * np.quantile(sizes, 0.75)):
        return None
    nu = np.degrees(fit.trial.system.sites.latitude[np.argmax(sizes)])
    return Finding(
        f"the misfit is concentrated near nu = {nu:.1f}°, and errors may reach {evidence.error}: a kink, a "
        "jump, an outlier, or a feature narrower than the spacing. Check the values and add samples there"
    )


def not_converged(evidence: Evidence) -> Finding | None:
    fit, trial, searched = evidence.fit, evidence.fit.trial, evidence.highest_searched
    if evidence.at_floor or evidence.options.degree is not None:
        return None
    supported = trial.system.highest_supported(len(trial.coefficients))
    if fit.total > SLIGHT and searched < supported and trial.degree > 0.9 * searched:
        return Finding(
            f"the fit was still improving at degree {searched}, where the search stops; expect errors of "
            f"{evidence.error}. Give a higher --degree, or sample on a latitude-longitude grid"
        )
    exhausted = trial.degree > 0.7 * supported and fit.total > SLIGHT
    unexplained = fit.from_misfit > 0 and fit.total > (GROSS if trial.spare < 3 * FEW_SPARE else 3 * GROSS)
    if not (exhausted or unexplained or (trial.systematic and fit.total > NOTICEABLE)):
        return None
    return Finding(
        f"{trial.system.distinct} distinct positions do not resolve the data: the series has not converged by "
        f"degree {trial.degree}, and errors may reach {evidence.error}. Add samples (`sos nodes` says where)"
        + ", or lower --damping"
        * bool(evidence.options.damping)
    )


def misfit_beyond_sigma(evidence: Evidence) -> Finding | None:
    chi_squared = evidence.fit.reduced_chi_squared or 0.0
    if not (evidence.fit.exceeds_sigma and chi_squared > 4):
        return None
    return Finding(
        f"the misfit is {chi_squared**0.5:.3g} times what sigma allows (reduced chi-squared "
        f"{chi_squared:.3g}), so error bars would be too small. Check sigma and look for outliers"
    )


OF_THE_SAMPLING = (gap_in_coverage, longitude_left_out, aliased_orders)
# Rival causes of one symptom, the likeliest first. One is named, and none if the sampling is at fault.
OF_THE_MISFIT = (too_few_samples, wrong_basis, amplified_errors, degree_too_low, concentrated_misfit, not_converged)
INDEPENDENT = (misfit_beyond_sigma,)
