"""The list of identities that `sos verify` checks."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from sos_cli import limits
from sos_cli.paper import exact_identities as exact
from sos_cli.paper import numeric_identities as numeric
from sos_cli.paper.monomials import exact_mu
from sos_cli.progress import announce

EXACT = 0.0
ROUNDING = 1e-12
DIFFERENCED = 1e-9  # a numerical derivative loses about four digits


class Check(NamedTuple):
    equation: str
    claim: str
    gap: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.gap <= self.tolerance


def verify(mu: Fraction | float | str, degree: int) -> Iterator[Check]:
    """Compute each identity in two independent ways, for this mu and all degrees up to `degree`.

    W_border and the series on either side of it exist only for mu >= 0, and are otherwise left out.
    """
    ratio, degree = exact_mu(mu), limits.check_degree(degree, most=limits.VERIFY_DEGREE)
    mu = float(ratio)
    n, last = degree, max(degree, 6)
    checks: list[tuple[str, str, float, Callable[..., float], tuple[object, ...]]] = [
        ("(1), (2)", "(R, nu) lies on both surfaces", ROUNDING, numeric.coordinate_surfaces, (mu,)),
        ("(4), (A.3)", "W from nu is W from s", ROUNDING, numeric.w_both_ways, (mu,)),
        ("(5)", "the series end at W_border", ROUNDING, numeric.border_of_convergence, (mu,)),
        ("(6)-(9), (11), (31)", "small-nu series = closed forms", ROUNDING, numeric.series_gap, (mu, False)),
        ("(6)-(9), (12)", "large-nu series = closed forms", ROUNDING, numeric.series_gap, (mu, True)),
        ("(14), (A.1), (A.2)", "Laplacian in W = Cartesian", ROUNDING, numeric.laplacian_gap, (mu, 14)),
        ("(15)", "separable, in s = Cartesian", ROUNDING, numeric.laplacian_gap, (mu, 15)),
        ("(16)", "general, in s = Cartesian", ROUNDING, numeric.laplacian_gap, (mu, 16)),
        ("(17)", "general, in nu = Cartesian", ROUNDING, numeric.laplacian_gap, (mu, 17)),
        ("(20), (58)", "P_n^SI solves (20)", EXACT, exact.solves_angular_equation, (ratio, n, False)),
        ("(20), (63)", "F_n^SE solves (20)", EXACT, exact.solves_angular_equation, (ratio, n, True)),
        ("(20)", "Q_n^SI solves (20)", DIFFERENCED, numeric.second_kind_gap, (mu, n, False)),
        ("(20)", "the exterior Q solves (20)", DIFFERENCED, numeric.second_kind_gap, (mu, n, True)),
        ("(22)", "(57) = printed polynomials", EXACT, exact.printed_coefficients, (4,)),
        ("(23), (58)", "monomials obey the recurrence", EXACT, exact.monomials_obey_recurrence, (ratio, n)),
        ("(23)", "in floats = exact monomials", ROUNDING, numeric.recurrence_gap, (ratio, n)),
        ("(37)", "map to another SOS system", ROUNDING, numeric.between_systems, (mu, mu / 2 + 3)),
        ("(38)", "map to spherical coordinates", ROUNDING, numeric.between_systems, (mu, 0.0)),
        ("(54)", "interior = spherical harmonic", ROUNDING, numeric.same_as_spherical, (mu, n, False)),
        ("(64)", "exterior = spherical harmonic", ROUNDING, numeric.same_as_spherical, (mu, n, True)),
        ("Table 1", "(57) = printed A_(n,k)", EXACT, exact.printed_coefficients, (6,)),
        ("Table 1, (56)", "sums = Legendre's coefficients", EXACT, exact.sums_to_legendre, (ratio, last)),
    ]
    if mu < 0:
        checks = [check for check in checks if check[3] not in (numeric.border_of_convergence, numeric.series_gap)]
    for done, (equation, claim, tolerance, compute, arguments) in enumerate(checks):
        announce(f"checking {equation}", done / len(checks))
        yield Check(equation, claim, compute(*arguments), tolerance)
