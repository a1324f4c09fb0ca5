"""The paper's identities in floating point. Each returns the largest gap, relative to the terms' size."""

import math
from fractions import Fraction

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import eval_legendre

from sos_cli.arrays import Floats
from sos_cli.geometry import sos
from sos_cli.geometry.spheroid import Spheroid
from sos_cli.paper import coordinates, laplacian, legendre, monomials, series

# Central differences of order 8.
STENCIL = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840


def gap(first: Floats, second: Floats, size: Floats | float | None = None) -> float:
    scale = np.maximum(np.abs(first), np.abs(second)) if size is None else size
    return float(np.max(np.abs(first - second) / scale))


def sample_points(mu: float) -> tuple[Floats, Floats]:
    """(R, nu) on both sides of W_border and of the surface, where W is a modest number for any mu."""
    w = (sos.w_border(mu) if mu >= 0 else 0.2) * np.array([-3.0, -0.5, 0.1, 0.7, 1.0, 1.5, 4.0])
    radius = 1 + np.array([0.3, -0.2, 0.0, 0.4, -0.3, 0.1, -0.4]) / max(1 + mu, 1)
    return radius, sos.s_to_nu(Spheroid(mu), radius, sos.w_to_s(mu, w))


def coordinate_surfaces(mu: float) -> float:
    radius, nu = sample_points(mu)
    point = coordinates.convert(Spheroid(mu), "cylindrical", R=radius, nu=nu)
    rho, z, angle = point["rho"], point["z"], np.radians(nu)
    power_curve = np.sin(angle) / math.sqrt(1 + mu) * (rho / np.cos(angle)) ** (1 + mu)
    return max(gap(rho**2 + (1 + mu) * z**2, radius**2), gap(z, power_curve) / max(1 + mu, 1))


def w_both_ways(mu: float) -> float:
    radius, nu = sample_points(mu)
    angle = np.radians(nu)
    printed = radius**mu * np.sin(angle) / np.cos(angle) ** (1 + mu)
    return gap(printed, sos.s_to_w(mu, sos.nu_to_s(Spheroid(mu), radius, nu))) / max(1 + mu, 1)


def border_of_convergence(mu: float) -> float:
    """The series invert W² = t/(1−t)^(1+mu), so they end where that turns back, at a negative t."""
    best = minimize_scalar(
        lambda x: (1 + mu) * np.logaddexp(0, x) - x, bounds=(-60, 60), method="bounded", options={"xatol": 1e-9}
    )
    return abs(math.exp(-best.fun / 2) / sos.w_border(mu) - 1)


def series_gap(mu: float, large_nu: bool) -> float:
    spheroid, fractions = Spheroid(mu), np.array([0.05, 0.3, 0.6])
    log_border = 2 * math.log(sos.w_border(mu))
    sine, cosine = sos.solve_direction(Spheroid(mu), log_border + np.log(fractions) * (-(1 + mu) if large_nu else 1))
    radius = np.full(3, 1 + 0.2 / (1 + mu))
    nu = sos.direction_to_nu(spheroid, radius, sine, cosine)
    summed, closed = series.power_series(spheroid, radius, nu, terms=200), coordinates.metric(spheroid, R=radius, nu=nu)
    gaps = [gap(getattr(summed, name), getattr(closed, name)) for name in ("h_R", "f_C", "f_S")]
    gaps.append(gap(summed.h_nu, closed.h_nu) / max(1 + mu, 1))  # it goes as R^mu, which magnifies the rounding of R
    return float(np.max([*gaps, gap(summed.s, spheroid.aspect * sine), gap(summed.rho_over_R, cosine)]))


def between_systems(mu: float, to_mu: float) -> float:
    s = _s_values(mu)
    root = np.sqrt((1 + mu) ** 2 - (mu - to_mu) * s**2)
    radius, new_s = sos.sos_to_sos(mu, 1.3, s, to_mu=to_mu)
    return max(gap(radius, 1.3 * root / (1 + mu)), gap(new_s, (1 + to_mu) * s / root))


def recurrence_gap(mu: Fraction, degree: int) -> float:
    mu = Fraction(float(mu))  # near −1, its rounding would show
    s = _s_values(float(mu))
    exact = [
        [float(sum(a * Fraction(x) ** power for power, a in coefficients.items())) for x in s]
        for coefficients in (monomials.monomial_coefficients(mu, n) for n in range(degree + 1))
    ]
    size = _distance_and_sine(float(mu), s)[0] ** np.arange(degree + 1)[:, None]
    return gap(legendre.legendre_p(float(mu), degree, s).value, np.array(exact), size)


def same_as_spherical(mu: float, degree: int, exterior: bool) -> float:
    """Eq. (54) or (64), against SciPy's Legendre polynomials."""
    s, n = _s_values(mu), np.arange(degree + 1)[:, None]
    distance, sin_chi = _distance_and_sine(mu, s)
    size = distance ** (-1 - n if exterior else n)
    return gap(legendre.legendre_p(mu, degree, s, exterior=exterior).value, size * eval_legendre(n, sin_chi), size)


def second_kind_gap(mu: float, degree: int, exterior: bool) -> float:
    """Eq. (20), with the derivatives from differences of the values and of the slopes."""
    s, step = _s_values(mu), 0.004 * math.sqrt(1 + mu) / (degree + 2)
    value, slope = legendre.legendre_q(mu, degree, s[:, None] + step * np.arange(-4, 5), exterior=exterior)
    n = np.arange(degree + 1)[:, None]
    parts = value[..., 4], value @ STENCIL / step, slope @ STENCIL / step
    terms = [
        laplacian.angular_equation(mu, -1 - n if exterior else n, s, angular=np.eye(3)[i]) * parts[i] for i in range(3)
    ]
    return gap(np.sum(terms, axis=0), np.zeros(()), np.sum(np.abs(terms), axis=0))


def laplacian_gap(mu: float, equation: int) -> float:
    """For V = z² (rho² + (1+mu) z²) = R⁴ s²/(1+mu)², which is not harmonic."""
    spheroid, (radius, nu) = Spheroid(mu), sample_points(mu)
    point = coordinates.convert(spheroid, "cylindrical", R=radius, nu=nu)
    cartesian = 2 * point["rho"] ** 2 + (16 + 12 * mu) * point["z"] ** 2

    s = (1 + mu) * point["z"] / radius
    r, r1, r2 = radial = radius**4, 4 * radius**3, 12 * radius**2
    f, f1, f2 = s**2 / (1 + mu) ** 2, 2 * s / (1 + mu) ** 2, 2 / (1 + mu) ** 2 + 0 * s
    w = sos.s_to_w(mu, s)
    f_w, f_ww = laplacian.derivatives_by_w(mu, s, by_s=(f1, f2))
    # By log W, which changes by mu/R per unit of R and by `rate` per radian of nu: eq. (4).
    d1, d2 = w * f_w, w * f_w + w * w * f_ww
    by_r = r1 * f + r * mu / radius * d1, r2 * f + mu / radius * (2 * r1 * d1 + r * (mu * d2 - d1) / radius)
    tangent = np.tan(np.radians(nu))
    rate, rate_slope = 1 / tangent + (1 + mu) * tangent, (1 + mu - tangent**-2) * (1 + tangent**2)
    by_nu = r * rate * d1, r * (rate**2 * d2 + rate_slope * d1)

    forms = {
        14: lambda: laplacian.separable_laplacian_w(mu, radius, w, radial=radial, angular=(f, f_w, f_ww)),
        15: lambda: laplacian.separable_laplacian_s(mu, radius, s, radial=radial, angular=(f, f1, f2)),
        16: lambda: laplacian.laplacian_s(mu, radius, s, by_R=by_r, by_s=(r * f1, r * f2)),
        17: lambda: laplacian.laplacian_nu(spheroid, radius, nu, by_R=by_r, by_nu=by_nu),
    }
    return gap(forms[equation](), cartesian)


def _s_values(mu: float) -> Floats:
    """Binary fractions, so that exact arithmetic on them stays small."""
    steps = 1024 / min(2.0 ** math.frexp(math.sqrt(1 + mu))[1], 1)
    return np.round(math.sqrt(1 + mu) * np.array([-0.9, -0.4, 0.1, 0.55, 0.8]) * steps) / steps


def _distance_and_sine(mu: float, s: Floats) -> tuple[Floats, Floats]:
    point = coordinates.convert(Spheroid(mu), "cylindrical", R=1.0, s=s)
    distance = np.hypot(point["rho"], point["z"])
    return distance, point["z"] / distance
