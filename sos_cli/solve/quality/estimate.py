"""The error to expect of a fit, and the damped fit that has the least. docs/method.md states the model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sos_cli.arrays import EPSILON, Complexes, Floats, root_mean_square
from sos_cli.model.error_field import ErrorField
from sos_cli.solve.observations.problem import Problem
from sos_cli.solve.quality.prior import Prior, learn_prior
from sos_cli.solve.quality.residuals import Residuals
from sos_cli.solve.quality.roughness import shelf_start
from sos_cli.solve.systems.system import System, Trial
from sos_cli.solve.systems.unknowns import Unknowns

SIGMAS = 3  # the error is this many standard deviations
BIAS_MARGIN = 1.5  # on a part of the error that is not random, but is itself only estimated
FEW_SPARE = 10  # with fewer, the residuals say little about the noise
WIDENINGS = 4  # a prior that still does not hold the fit is left to show that in the residuals
LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Estimate:
    """A trial, judged against all the rows of its problem."""

    problem: Problem
    trial: Trial
    plain: Trial  # the same without automatic damping, whose residuals show more
    noise: float  # the standard deviation of a row of unit weight
    draws: Complexes  # as a trial's, but for the whole error
    sizes: Floats  # the root of their summed squares, at the `probes`
    probes: tuple[Floats, Floats, Floats]
    rough: tuple[int, float] | None = None  # from which degree on the data count as error, and its largest size
    net_flux: tuple[float, float] | None = None  # as its column measures it, and its standard deviation

    @property
    def is_damped(self) -> bool:
        return self.trial.penalties is not None

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self.problem, self.trial) if self.is_damped else self.plain_residuals

    @cached_property
    def plain_residuals(self) -> Residuals:
        """Those of the undamped fit, whose degrees of freedom are known."""
        return Residuals(self.problem, self.plain)

    @property
    def misfit(self) -> float:
        return self.residuals.largest

    @cached_property
    def aliased(self) -> float:
        """The size of the first order beyond those that the longitudes resolve, if the orders go on as they end."""
        trial = self.trial
        if not 0 < trial.order == (self.problem.meridians - 1) // 2 < trial.degree:
            return 0.0
        before, last = np.linalg.norm(trial.coefficients[:, -2:], axis=(0, 2))
        return float(2 * last * min(last / before, 1.0)) if before else float(last)  # its alias doubles the error

    @cached_property
    def floor(self) -> float:
        """The error that is known only by its size: rounding, a rough part, and signal left in the residuals."""
        problem, trial = self.problem, self.trial
        left = SIGMAS * root_mean_square(self.residuals.values) if trial.systematic else 0.0
        signal = max(min(left, BIAS_MARGIN * self.misfit), BIAS_MARGIN * self.rough[1] if self.rough else 0.0)
        return trial.rounding + self.aliased + problem.shared_rounding + signal

    @cached_property
    def expected(self) -> float:
        """The largest error on the boundary. A residual that sigma does not explain may be a narrow feature."""
        explained = self.plain_residuals.agree_with_sigma
        error = float(self.sizes.max()) + max(self.floor, 0.0 if explained else self.misfit, self.problem.rounded_to)
        return error if error < LARGEST else LARGEST

    @cached_property
    def total(self) -> float:
        """The prior is learnt where the samples are, so allow more for each decade by which a gap amplifies it."""
        largest = min(float(np.nan_to_num(self.sizes.max(), nan=LARGEST)), LARGEST)
        return self.expected + largest * float(np.log10(max(largest / self.at_noise, 1.0)))

    @property
    def at_noise(self) -> float:
        """The error that the noise of one sample, the digits of the data and the arithmetic would account for."""
        return SIGMAS * self.noise + self.problem.rounded_to + 8 * EPSILON

    @property
    def has_reached_noise(self) -> bool:
        """Whether nothing is left that another basis could do better."""
        is_settled = not (self.is_damped or self.rough or self.plain.is_used_up or self.plain.systematic)
        return is_settled and self.expected <= SIGMAS * self.at_noise + self.problem.digits_misfit / 100

    def with_draws(self, trial: Trial, draws: Complexes) -> "Estimate":
        rho, z, lon = self.probes
        sizes = np.hypot.reduce(_field(trial, draws).sizes(rho * np.cos(lon), rho * np.sin(lon), z), axis=0)
        return replace(self, trial=trial, draws=draws, sizes=sizes)

    def field(self) -> ErrorField:
        return _field(self.trial, self.draws, self.floor)


def judge(problem: Problem, plain: Trial, carried: int, damped_to: int | None) -> Estimate:
    """The fit with its error, under a prior that runs to the degree `carried`.

    If the fit may be damped, to the degree `damped_to`, it is so unless that changes it by less than the noise.
    """
    system, unknowns = plain.system, replace(plain.unknowns, damping=0.0)
    spectrum = system.spectrum(unknowns, carried)
    stated = problem.stated_noise if len(problem.equations) - plain.term_count < FEW_SPARE else None
    least_noise = max(stated or 0.0, problem.rounded_to / 2, EPSILON / 2)  # the largest values are rounded most
    spread = max(plain.noise, least_noise) * np.linalg.norm(plain.draws, axis=0)
    prior = learn_prior(spectrum, _degree_sizes(plain, np.abs(plain.coefficients) + SIGMAS * spread), least_noise)
    is_same = carried == plain.degree and damped_to is None and not plain.unknowns.damping
    prior, posterior = (prior, plain) if is_same else _posterior(system, unknowns, prior)
    net_flux = None
    if unknowns.measures_net_flux:
        net_flux = (
            posterior.coefficients[0, 0, 0].real,
            prior.disturbance * float(np.linalg.norm(posterior.draws[:, 0, 0, 0])),
        )
        if not is_same and abs(net_flux[0]) <= SIGMAS * net_flux[1]:  # then Gauss's theorem helps to bridge any gap
            prior = replace(prior, deviations=np.concatenate([[EPSILON * prior.noise], prior.deviations[1:]]))
            posterior = system.solve(unknowns, carried, prior.penalties)

    probes = rho, z, lon = system.probes(unknowns, carried)
    points = rho * np.cos(lon), rho * np.sin(lon), z
    draws = SIGMAS * _with_higher_degrees(prior.disturbance * posterior.draws, prior)
    # Near interpolation the spectrum falls away whatever the field, so only its lower half is telling.
    shelf = shelf_start(spectrum, min(plain.degree, system.highest_supported(unknowns) // 2), prior.noise)
    rough = Residuals(problem, system.solve(unknowns, max(unknowns.degrees(shelf)))).largest if shelf else 0.0

    kept = plain
    *each, bias = _field(posterior, np.concatenate([draws, _bias(plain, posterior)])).sizes(*points)
    sizes = np.hypot.reduce(each, axis=0)
    unnoticed = max(SIGMAS * prior.noise, np.median(sizes), rough) + 4 * posterior.rounding
    if damped_to is not None and not bias.max() <= unnoticed:
        needed = _last_needed(posterior, min(float(sizes.min()), prior.disturbance), plain.degree)
        kept = _cut_short(posterior, prior, min(damped_to, needed))
        bias = _field(posterior, _bias(kept, posterior)).sizes(*points)[0]

    draws = np.concatenate([draws, _bias(kept, posterior)])
    sizes = np.hypot(sizes, bias)
    return Estimate(
        problem, kept, plain, prior.noise, draws, sizes, probes, (shelf, rough) if shelf else None, net_flux
    )


def _posterior(system: System, unknowns: Unknowns, prior: Prior) -> tuple[Prior, Trial]:
    """The damped fit, under a prior that has been widened until the fit's own coefficients keep within it."""
    for _ in range(WIDENINGS):
        posterior = system.solve(unknowns, len(prior.penalties) - 1, prior.penalties)
        wider = prior.widened(_degree_sizes(posterior, np.abs(posterior.coefficients)))
        if wider is None:
            return prior, posterior
        prior = wider
    return prior, system.solve(unknowns, posterior.degree, prior.penalties)


def _cut_short(posterior: Trial, prior: Prior, degree: int) -> Trial:
    """The damped fit to a lower degree. The terms that it lacks disturb it as more noise would."""
    if degree == posterior.degree:
        return posterior
    lacking = np.linalg.norm(posterior.coefficients[..., degree + 1 :]) / prior.disturbance
    return posterior.system.solve(posterior.unknowns, degree, np.hypot(1, lacking) * prior.penalties[: degree + 1])


def _degree_sizes(trial: Trial, sizes: Floats) -> Floats:
    """The root mean square over the orders, for the larger of the trial's own series."""
    orders = np.minimum(np.arange(trial.degree + 1), trial.order)
    return np.sqrt(np.sum(sizes[: trial.unknowns.series_count] ** 2, axis=1).max(axis=0) / (2 * orders + 1))


def _field(trial: Trial, draws: Complexes, floor: float = 0.0) -> ErrorField:
    degrees = trial.unknowns.degrees(draws.shape[-1] - 1)
    parts = tuple(draws[:, series, : n + 1, : n + 1] for series, n in enumerate(degrees))
    return ErrorField(trial.unknowns.bases, parts, floor, trial.system.on_rings)


def _bias(trial: Trial, posterior: Trial) -> Complexes:
    """How a fit differs from the best that the prior allows, as one more draw."""
    difference = -posterior.coefficients
    difference[:, : trial.order + 1, : trial.degree + 1] += trial.coefficients
    return BIAS_MARGIN * difference[None]


def _with_higher_degrees(draws: Complexes, prior: Prior) -> Complexes:
    """The degrees that are not carried are drawn as if they were the last one that is."""
    count, series, orders, _ = draws.shape
    real, imaginary = (
        np.random.default_rng(1).standard_normal((2, count, series, orders)) * prior.deviations[-1] / count**0.5
    )
    draws[..., -1] += real + 1j * imaginary * (np.arange(orders) > 0)
    return draws


def _last_needed(posterior: Trial, least_error: float, lowest: int) -> int:
    """The degree beyond which the terms, none of which exceeds 1, add up to a tenth of the least error."""
    tails = np.cumsum(np.abs(posterior.coefficients).sum(axis=(0, 1))[::-1])[::-1]
    return max(int(np.count_nonzero(tails > least_error / 10)) - 1, lowest)
