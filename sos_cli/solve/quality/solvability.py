"""Flux conditions that have no solution, or no single one."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from sos_cli.arrays import root_mean_square
from sos_cli.errors import SosError
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.harmonics.basis import Family
from sos_cli.harmonics.derivative import gradient_tables
from sos_cli.parts.covariance import CovarianceBlock
from sos_cli.solve.quality.estimate import SIGMAS, Estimate

SINGULAR = 1e-9  # relatively, from an eigenvalue: as near as ten typed digits come
MOST_MODES = 200  # more would cost seconds
GROSS_FLUX = 0.03  # of the flux's own size. Less could be a smooth error in the data, which no residual shows


def robin_sensitivity(shape: Spheroid, growing: bool, alpha: float, beta: float, order: int, r0: float) -> float:
    """How many times a Robin condition can magnify an error. Refuses one that is singular.

    It is singular when some harmonic function has dV/dn = −(alpha/beta) V all over the surface: a
    Steklov eigenfunction. That is a property of the shape, whatever the data and the fitted degree.
    """
    target = -alpha / beta * (1 if growing else -1)
    if target <= 0:
        return 1.0
    degree = int(min(2 * target + 40, MOST_MODES))  # the n-th eigenvalue is near n, and needs higher terms to converge
    eta, weights = np.polynomial.legendre.leggauss(3 * degree)
    basis = Family.CONFOCAL.basis(growing, shape)
    rho, z = np.sqrt(1 - eta**2), eta * basis.reference
    nearest = 1.0
    for m in range(min(order, degree) + 1):
        values = basis.table(rho, z, degree, range(m, m + 1), on_surface=True)[:, 0]
        by_rho, _, by_z = gradient_tables(basis, rho, z, degree, range(m, m + 1), on_surface=True)
        slopes = (rho * by_rho + shape.aspect_squared * z * by_z)[:, 0]
        area = weights * np.hypot(rho, shape.aspect_squared * z)
        stiffness = np.diag(np.abs(np.sum(values * slopes * weights, axis=1)))
        eigenvalues, modes = eigh(stiffness, (values * area) @ values.T)
        closest = int(np.argmin(np.abs(eigenvalues - target)))
        distance = abs(eigenvalues[closest] - target) / target
        if distance < SINGULAR:
            n = m + int(np.argmax(np.abs(modes[:, closest]) * np.sqrt(values**2 @ weights)))
            raise SosError(
                f"the Robin problem is singular at degree {n}" + (f", order {m}" if m else "") + ": that "
                f"harmonic has alpha V + beta dV/dn = 0 for alpha/beta = {alpha / beta / r0:.10g}, so the data "
                "cannot fix it. Change alpha or beta, and check their signs: n points outward on both sides"
            )
        nearest = min(nearest, distance)
    return 1 / nearest


def checked_net_flux(fit: Estimate) -> tuple[float, str | None]:
    """Gauss's theorem: a potential that is harmonic inside has no net flux through the surface.

    A net flux that errors in the data could explain is left out of the fit. Returns the part of it beyond the fit's
    own error, to be added to that, and a warning if the net flux is significant.
    """
    trial, problem = fit.trial, fit.problem
    (measured, error, doubt), polar = fit.net_flux or (0.0, 0.0, 0.0), problem.spheroid.polar_radius
    per_value = float(
        np.mean(np.hypot(trial.system.sites.rho, trial.unknowns.shape.aspect_squared * trial.system.sites.z))
    )
    doubt += (fit.at_noise + fit.floor) * per_value  # noise may be correlated, so the whole of it may be net flux
    unforeseen = SIGMAS * max(abs(measured) - error, 0.0)  # it may all lie in one place
    if abs(measured) <= SIGMAS * doubt:
        return unforeseen, None
    to_flux = 4 * np.pi * polar * problem.value_unit * problem.spheroid.r0 * float(problem.equations.normal[0])
    message = (
        f"the net flux through the surface is {measured * to_flux:.6g} (± {abs(doubt * to_flux):.1g}), but "
        "an interior Neumann problem needs zero. Net flux means sources inside: fit with --exterior, "
        "or take their field out of the data"
    )
    if abs(measured) > GROSS_FLUX * root_mean_square(problem.equations.values) * per_value + 3 * SIGMAS * doubt:
        raise SosError(message)
    return unforeseen, f"{message}. It has been left out, since so little can also come from too sparse samples"


def zero_at_centre(fit: Estimate) -> Estimate:
    """Fix the constant that derivatives leave free by a_0I = 0, so that inside V = 0 at the centre."""
    trial, origin = fit.trial, np.zeros(1)
    at_centre = trial.unknowns.bases[0].table(origin, origin, fit.error_samples.shape[-1] - 1, range(1))[:, 0, 0]
    coefficients, error_samples = trial.coefficients.copy(), fit.error_samples.copy()
    for zonal in (coefficients[0, 0], error_samples[:, 0, 0]):
        zonal[..., 0] = -zonal[..., 1:] @ at_centre[1 : zonal.shape[-1]]
    covariance = list(trial.covariance)
    if covariance:
        terms, factor = covariance[0].terms, covariance[0].factor.copy()
        is_zonal = (terms.series == 0) & (terms.m == 0)
        factor[is_zonal & (terms.n == 0)] = -np.where(is_zonal & (terms.n > 0), at_centre[terms.n], 0.0) @ factor
        covariance[0] = CovarianceBlock(terms, factor)
    return fit.with_error_samples(
        replace(trial, coefficients=coefficients, covariance=tuple(covariance)), error_samples
    )
