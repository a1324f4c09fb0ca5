"""When a fit deserves a warning, and what would help."""

from dataclasses import dataclass, field

import numpy as np

from sos_cli.harmonics.basis import Family
from sos_cli.solve import degree as degrees
from sos_cli.solve.choice import Chooser
from sos_cli.solve.estimate import FEW_SPARE, Estimate
from sos_cli.solve.layout import Scattered
from sos_cli.solve.structure import largest_gap

# Errors are fractions of the largest value. Below SLIGHT the estimate speaks for itself.
SLIGHT = 1e-6
NOTICEABLE = 1e-4
GROSS = 0.15

RADIANS_HINT = "or, if the angles are radians, say so (--radians, or radians=True)"

WIDE_GAP = 35.0  # degrees of radius
AMPLIFIED = 30
CONCENTRATED = 15  # the largest residual over the upper quartile; noise gives about 4


@dataclass
class Diagnosis:
    """The warnings for one region, and its error estimate once they are allowed for."""

    chooser: Chooser
    fit: Estimate
    warnings: list[str] = field(default_factory=list)
    error: float = 0.0

    def __post_init__(self) -> None:
        self.error = self.fit.total
        self._check_coverage()
        self._check_longitudes()
        if not self.warnings and (reason := self._reason_for_misfit()):
            self.warnings.append(reason)
        if self.fit.exceeds_sigma and (chi_squared := self.fit.reduced_chi_squared or 0.0) > 4:
            self.warnings.append(
                f"the misfit is {chi_squared**0.5:.3g} times what sigma allows (reduced chi-squared "
                f"{chi_squared:.3g}), so error bars would be too small. Check sigma and look for outliers"
            )

    def _potential(self, scaled: float) -> str:
        return f"{scaled * self.fit.problem.potential_unit:.2g}"

    def _value(self, scaled: float) -> str:
        return f"{scaled * self.fit.problem.value_unit:.3g}"

    def _check_coverage(self) -> None:
        layout = self.fit.trial.layout
        scattered = layout.order > 0 and isinstance(layout, Scattered)  # a ring has no gap, only aliases
        gap = largest_gap(layout.sites if scattered else self.fit.problem.by_ring.sites, scattered)
        if gap.radius > max(WIDE_GAP, min(2.5 * gap.usual_radius, 80)):
            # Terms too small to show in the data can still be large in the gap. Allow two more degrees,
            # each growing across it as a Chebyshev polynomial does.
            half = min(np.sin(np.radians(gap.radius) / 2), 0.99)
            self.error *= ((1 + half) / (1 - half)) ** 2
            place = f"nu = {gap.nu:.0f}°" + (f", lon = {gap.lon:.0f}°" if scattered else "")
            in_radians = np.abs(np.degrees(layout.sites.latitude)).max() < 1.6
            self.warnings.append(
                f"there is a gap in coverage: no samples lie within {gap.radius:.0f}° of {place}, so the "
                "potential there is extrapolated and its error may exceed the estimate. Add samples there; "
                + (RADIANS_HINT if in_radians else "if the potential is symmetric about the equator, mirror them")
            )

    def _check_longitudes(self) -> None:
        fit, chooser = self.fit, self.chooser
        trial, problem = fit.trial, fit.problem
        varied = trial.layout.order == 0 and problem.has_longitudes and fit.misfit > fit.floor
        if varied and (chooser.options.order == 0 or chooser.meridians < 3):
            if left_out := fit.varies_with_longitude:
                remedy = "leave out --order 0" if chooser.meridians >= 3 else "sample three or more meridians"
                self.warnings.append(
                    f"the data vary with longitude, and order 0 leaves out {self._value(left_out)} rms of "
                    f"them; {remedy} to fit that too"
                )
        elif 0 < trial.order == trial.layout.order < trial.degree and chooser.options.order is None:
            highest = float(np.abs(trial.coefficients[:, -1]).sum())
            if highest > max(2 * fit.total, SLIGHT):
                self.error += highest
                self.warnings.append(
                    f"the longitudes resolve orders up to {trial.order}, and that order still holds "
                    f"{self._potential(highest)}; any higher ones are aliased. Sample more meridians"
                )

    def _reason_for_misfit(self) -> str | None:
        """The likeliest cause of an error that is more than noise and rounding."""
        fit, options = self.fit, self.chooser.options
        trial, layout = fit.trial, fit.trial.layout
        count, error = len(trial.coefficients), self._potential(fit.total)
        if trial.spare < degrees.SPARE:
            return (
                f"degree {trial.degree} leaves too few samples over to check the fit, so the error estimate "
                "is a guess. Add samples (`sos nodes` says where)" + (" or lower --degree" if trial.degree else "")
            )
        if options.basis is Family.SOS and trial.unknowns.shape.mu > 0 and fit.total > 30 * fit.floor:
            other = self.chooser.attempt(layout, trial.unknowns.side, Family.CONFOCAL)
            if fit.total > 10 * other.total:
                return (
                    f"the paper's series cannot match these data at degree {trial.degree}: expect errors of "
                    f"{error}, against {self._potential(other.total)} with --basis confocal or auto"
                )
        if fit.amplification > AMPLIFIED and fit.total > NOTICEABLE:
            cause = "uneven sampling" if layout.sites.on_surface else "continuing the samples to the surface"
            return (
                f"{cause} amplifies errors in the data {fit.amplification:.2g} times, to {error}. "
                f"{self._unit_hint()}Add samples where the surface has none near, lower --degree, or add --damping"
            )
        if fit.misfit <= fit.floor and fit.from_misfit <= 30 * fit.floor:
            return None

        if options.degree is not None and trial.systematic:
            remedy = "Lower --damping" if options.damping else "Raise --degree or --order, or leave them to auto"
            basis = ", or try --basis auto" if options.basis is Family.SOS and trial.unknowns.shape.mu > 0 else ""
            return (
                f"degree {trial.degree} cannot match the data: it leaves a systematic misfit of up to "
                f"{self._value(fit.misfit)}. {remedy}{basis}"
            )
        sizes = np.abs(trial.weighted_residuals)
        if fit.misfit > NOTICEABLE and sizes.max() > CONCENTRATED * np.quantile(sizes, 0.75):
            nu = np.degrees(layout.sites.latitude[np.argmax(sizes)])
            return (
                f"the misfit is concentrated near nu = {nu:.1f}°, and errors may reach {error}: a kink, a "
                "jump, an outlier, or a feature narrower than the spacing. Check the values and add samples there"
            )
        return self._unconverged(count, error) if options.degree is None else None

    def _unit_hint(self) -> str:
        radius = self.fit.trial.layout.sites.radius
        if radius.min() < 3 and radius.max() > 1 / 3:
            return ""
        return f"The samples lie at {radius.min():.3g} to {radius.max():.3g} times R0: check R0 and its unit. "

    def _unconverged(self, count: int, error: str) -> str | None:
        fit, trial, layout = self.fit, self.fit.trial, self.fit.trial.layout
        supported = degrees.highest_supported(layout, count, degrees.SPARE)
        searched = degrees.highest_searched(layout, count)
        if fit.total > SLIGHT and searched < supported and trial.degree > 0.9 * searched:
            return (
                f"the fit was still improving at degree {searched}, where the search stops; expect errors of "
                f"{error}. Give a higher --degree, or sample on a latitude-longitude grid"
            )
        exhausted = trial.degree > 0.7 * supported and fit.total > SLIGHT
        unexplained = fit.from_misfit > 0 and fit.total > (GROSS if trial.spare < 3 * FEW_SPARE else 3 * GROSS)
        if exhausted or unexplained or (trial.systematic and fit.total > NOTICEABLE):
            hint = ", or lower --damping" if self.chooser.options.damping else ""
            return (
                f"{layout.distinct} distinct positions do not resolve the data: the series has not converged by "
                f"degree {trial.degree}, and errors may reach {error}. Add samples (`sos nodes` says where){hint}"
            )
        return None
