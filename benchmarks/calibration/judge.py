"""One fit, set against the truth."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.calibration import cases, fields
from sos_cli import Model, SosError, SosWarning, Spheroid, fit

POINTS = 40  # on each of three surfaces


@dataclass(frozen=True)
class Verdict:
    """Errors are shares of the potential's largest size on the boundary."""

    seed: int
    kinds: dict[str, str]
    noise: float
    refusal: str = ""
    warning: str = ""
    error: float = np.nan  # the largest on the boundary
    estimate: float = np.nan
    point_errors: np.ndarray = field(default_factory=lambda: np.zeros(0))
    point_estimates: np.ndarray = field(default_factory=lambda: np.zeros(0))
    gradient_shares: np.ndarray = field(default_factory=lambda: np.zeros(0))  # each component's error over its `_error`

    @property
    def silent_failure(self) -> bool:
        return not self.warning and self.error > 10 * self.estimate

    @property
    def needless_warning(self) -> bool:
        return bool(self.warning) and self.error <= 3 * self.noise + 1e-13


def judge(seed: int, make: Callable[[int], cases.Case] = cases.make, with_gradient: bool = False) -> Verdict:
    case, rng = make(seed), np.random.default_rng([seed, 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SosWarning)
        try:
            model = fit(Spheroid(case.mu), **case.arguments)
        except SosError as fault:
            return Verdict(seed, case.kinds, case.noise, refusal=str(fault))

    # Under a flat shape, a charge's peak is within b of the axis.
    from_pole = np.geomspace(1e-3, 3, 60)
    nu = np.concatenate([np.linspace(-90, 90, 1501), 90 - from_pole, from_pole - 90])
    lon = rng.uniform(-180, 180, len(nu))
    bounds = case.radii[::2] if case.kinds["side"] == "shell" else case.radii[:1]
    boundary = np.concatenate([fields.surface(case.mu, nu, lon, radius) for radius in bounds], axis=1)
    exact = case.truth(boundary)
    size = np.abs(exact).max()

    count = POINTS * len(case.radii)
    nu, lon = np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(-180, 180, count)
    points = fields.surface(case.mu, nu, lon, np.repeat(case.radii, POINTS))
    return Verdict(
        seed,
        case.kinds,
        case.noise,
        warning=" ".join(str(warning.message) for warning in caught),
        error=np.abs(model.potential(*boundary) - exact).max() / size,
        estimate=model.error_estimate / size,
        point_errors=np.abs(model.potential(*points) - case.truth(points)) / size,
        point_estimates=model.error(*points) / size,
        gradient_shares=_gradient_shares(model, case, points) if with_gradient else np.zeros(0),
    )


def _gradient_shares(model: Model, case: cases.Case, points: np.ndarray) -> np.ndarray:
    """The truth is differentiated by a complex step."""
    exact = np.array([case.truth(points + 1e-30j * axis[:, None]).imag * 1e30 for axis in np.eye(3)])
    found = model.evaluate(["gradient", "gradient_error"], **dict(zip("xyz", points, strict=True)))
    gradient, errors = np.reshape(list(found.values()), (2, 3, -1))
    return np.abs(gradient - exact).ravel() / errors.ravel()
