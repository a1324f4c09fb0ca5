"""What the warnings are judged by."""

from collections.abc import Callable
from dataclasses import dataclass

from sos_cli.harmonics.basis import Family
from sos_cli.solve.observations.equations import Equations
from sos_cli.solve.options import Options
from sos_cli.solve.quality.estimate import SLIGHT, Estimate

AMPLIFIED = 10  # times the noise of one sample: well-placed samples average it down instead
AT_THE_END = 0.9  # of the search's limit. A fit that is still improving stops a little short of it

# Degrees of radius: a cap this large hides a tenth of the surface.
WIDE_GAP = 35.0


@dataclass(frozen=True)
class Evidence:
    """A fit, and how it was arrived at."""

    fit: Estimate
    options: Options
    highest_searched: int
    refit: Callable[[Family], Estimate]

    def potential(self, scaled: float) -> str:
        return f"{scaled * self.fit.problem.potential_unit:.2g}"

    def value(self, scaled: float) -> str:
        return f"{scaled * self.fit.problem.value_unit:.3g}"

    @property
    def error(self) -> str:
        return self.potential(self.fit.total) + self._of_what

    @property
    def error_or_more(self) -> str:
        return f"{self.potential(self.fit.total)} or more{self._of_what}"

    @property
    def _of_what(self) -> str:
        return " in the potential" * self.fit.problem.equations.has_gradient

    @property
    def exceeds_noise(self) -> bool:
        """Whether the error is more than slight, and more than the noise would give well-placed samples."""
        fit = self.fit
        return fit.total > SLIGHT and fit.sizes.max() > AMPLIFIED * fit.at_noise

    @property
    def leaves_signal(self) -> bool:
        """Whether the residuals are more than the data's digits explain, and are not noise."""
        fit = self.fit
        return bool(fit.along_longitude) or (fit.trial.systematic and fit.misfit > fit.problem.digits_misfit)

    @property
    def is_at_noise(self) -> bool:
        """Whether the error is only that of the noise, and what is taken for noise is known to be so.

        Either the data's sigma or digits account for it, or cross-validation rejected further terms.
        """
        fit = self.fit
        is_stated = fit.unregularised_residuals.agree_with_sigma or fit.misfit <= fit.problem.digits_misfit
        return fit.total <= AMPLIFIED * fit.at_noise and (
            is_stated or not (fit.rough or fit.is_regularised or fit.unregularised.nearly_interpolates)
        )

    @property
    def coverage(self) -> tuple[Equations, bool]:
        """The sites among which to look for a gap, and whether their longitudes count."""
        system = self.fit.trial.system
        is_scattered = system.order > 0 and not system.on_rings
        return system.sites if is_scattered else self.fit.problem.by_ring.sites, is_scattered

    @property
    def search_ran_out(self) -> bool:
        return self.options.degree is None and self.fit.unregularised.degree > AT_THE_END * self.highest_searched

    @property
    def only_papers_series(self) -> bool:
        return self.options.families == (Family.SOS,) and self.fit.trial.unknowns.shape.mu != 0
