"""The exact coefficients of P_n^SI, eqs. (57) and (58). In floating point they would cancel badly."""

from fractions import Fraction
from math import comb, gcd

from sos_cli import limits
from sos_cli.errors import SosError, quote
from sos_cli.geometry.spheroid import Spheroid


def monomial_polynomials(degree: int) -> dict[int, list[Fraction]]:
    """For each power k of s, the polynomial in mu (lowest power first) that is A_(n,k) (1+mu)ᵏ, eq. (57).

    >>> monomial_polynomials(2)
    {2: [Fraction(3, 2), Fraction(1, 2)], 0: [Fraction(-1, 2)]}
    """
    return {power: [Fraction(term, 2**degree) for term in terms] for power, terms in _numerators(degree).items()}


def monomial_coefficients(mu: Fraction | float | str, degree: int) -> dict[int, Fraction]:
    """The coefficient of each power of s in P_n^SI, eq. (58). A float mu is read as its decimal digits.

    >>> monomial_coefficients(1, 2)
    {2: Fraction(1, 2), 0: Fraction(-1, 2)}
    """
    top, bottom = exact_mu(mu).as_integer_ratio()
    coefficients = {}
    for power, terms in _numerators(degree).items():
        total, scale = 0, 1
        for term in reversed(terms):  # Horner's rule, in whole numbers
            total, scale = total * top + term * scale, scale * bottom
        coefficients[power] = Fraction(total * bottom ** (power + 1), 2**degree * scale * (top + bottom) ** power)
    return coefficients


def monomial_expressions(degree: int) -> dict[int, str]:
    """The coefficients as text that Python or a computer algebra system reads.

    >>> monomial_expressions(2)
    {2: '(mu + 3)/(2*(1 + mu)**2)', 0: '-1/2'}
    """
    expressions = {}
    for power, terms in _numerators(degree).items():
        common = gcd(2**degree, *terms)
        monomials = [_product(abs(term) // common, "mu", j) for j, term in enumerate(terms)]
        top = monomials[0] if len(terms) == 1 else f"({' + '.join(reversed(monomials))})"
        bottom = _product(2**degree // common, "(1 + mu)", power)
        quotient = top if bottom == "1" else f"{top}/({bottom})" if "*(" in bottom else f"{top}/{bottom}"
        expressions[power] = "-" * (terms[0] < 0) + quotient
    return expressions


def exact_mu(mu: Fraction | float | str) -> Fraction:
    text = str(mu)
    try:
        top, _, bottom = text.partition("/")
        rough = float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        raise SosError(f"mu must be a number or a fraction, not {quote(mu)}") from None
    if 0 < abs(Spheroid(rough).mu) < 1e-30 or len(text) > 60:
        raise SosError(f"mu = {quote(mu)} is past the limit for exact arithmetic: 60 characters, and 1e-30")
    return Fraction(top) / Fraction(bottom or 1) if rough else Fraction(0)


def _numerators(degree: int) -> dict[int, list[int]]:
    n = limits.check_degree(degree, most=limits.EXACT_DEGREE)
    central = [comb(2 * (n - i), n) for i in range(n // 2 + 1)]
    return {
        n - 2 * k: [(-1) ** k * comb(n, k) * comb(n - k, j) * central[k + j] for j in range(n // 2 - k + 1)]
        for k in range(n // 2 + 1)
    }


def _product(factor: int, base: str, power: int) -> str:
    raised = [base if power == 1 else f"{base}**{power}"] * (power > 0)
    return "*".join([str(factor)] * (factor != 1 or not raised) + raised)
