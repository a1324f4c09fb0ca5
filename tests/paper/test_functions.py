from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sos_cli import SosError, SosWarning, Spheroid, paper
from sos_cli.paper import laplacian, legendre, monomials, verification


def exact_function(mu, n, s, exterior, second_kind):
    g = mp.sqrt(1 - mu * s * s / (1 + mu) ** 2)
    x = s / (1 + mu) / g
    return g ** (-n - 1 if exterior else n) * (mp.legenq(n, 0, x) if second_kind else mp.legendre(n, x))


@pytest.mark.parametrize("second_kind", [False, True])
@pytest.mark.parametrize("exterior", [False, True])
@pytest.mark.parametrize("mu", [0, 0.3, 2, 100])
def test_functions_match_mpmath_to_degree_100(mu, exterior, second_kind):
    s = np.sqrt(1 + mu) * np.array([-0.93, -0.2, 0.05, 0.61])
    found = (paper.legendre_q if second_kind else paper.legendre_p)(mu, 100, s, exterior=exterior)
    for n in (0, 1, 2, 7, 40, 100):
        for index, point in enumerate(s):
            with mp.workdps(50):
                step = mp.mpf(10) ** -15
                behind, value, ahead = (
                    exact_function(mp.mpf(mu), n, mp.mpf(point) + k * step, exterior, second_kind) for k in (-1, 0, 1)
                )
                slope = (ahead - behind) / (2 * step)
            # Near a zero the size is that of the oscillation, which the other of the two shows.
            wavenumber = (n + 1) / np.sqrt(1 + mu)
            size = float(mp.hypot(value, slope / wavenumber))
            assert abs(found.value[n, index] - value) < 1e-12 * size
            assert abs(found.derivative[n, index] - slope) < 1e-12 * size * wavenumber


def test_degree_2000():
    with mp.workdps(30):
        expected = float(exact_function(mp.mpf(2), 2000, mp.mpf(0.7), False, False))
    assert paper.legendre_p(2, 2000, 0.7).value[-1] == pytest.approx(expected, rel=1e-11, abs=0)
    assert not np.isnan(paper.legendre_p(100, 2000, [0, 5, 10], exterior=True)).any()


def test_the_axis():
    assert paper.legendre_p(3, 3, -2).value == pytest.approx([1, -1 / 2, 1 / 4, -1 / 8])
    assert paper.legendre_q(3, 1, [-2, 2]).value.tolist() == [[-np.inf, np.inf], [np.inf, np.inf]]
    with pytest.raises(SosError, match="outside its range"):
        paper.legendre_p(3, 3, 2.01)


@given(st.fractions(0, 50, max_denominator=20))
def test_equation_22_comes_out_exactly(mu):
    scale = 8 * (1 + mu) ** 4
    printed = {4: 3 * mu**2 + 30 * mu + 35, 2: -6 * (mu + 5) * (1 + mu) ** 2, 0: 3 * (1 + mu) ** 4}
    assert paper.monomial_coefficients(mu, 4) == {power: term / scale for power, term in printed.items()}
    assert paper.monomial_coefficients(mu, 3) == {3: (3 * mu + 5) / (2 * (1 + mu) ** 3), 1: -3 / (2 * (1 + mu))}


def test_table_1_comes_out_exactly():
    sixteenths = {6: [231, 315, 105, 5], 4: [-315, -210, -15], 2: [105, 15], 0: [-5]}
    assert paper.monomial_polynomials(6) == {k: [Fraction(c, 16) for c in row] for k, row in sixteenths.items()}
    assert monomials.monomial_expressions(5)[3] == "-(15*mu + 35)/(4*(1 + mu)**3)"


@pytest.mark.parametrize(("mu", "radius", "nu"), [(0, 1.5, 40), (2, 0.8, -25), (2, 1.2, 65), (10, 1.05, 0)])
def test_laplacians_match_the_cartesian_one(mu, radius, nu):
    """V = R³ eˢ, whose Laplacian mpmath takes in x, y and z."""

    def potential(x, y, z):
        size = mp.sqrt(x * x + y * y + (1 + mu) * z * z)
        return size**3 * mp.exp((1 + mu) * z / size)

    def s_of_w(w):  # (A.3)
        def gap(s):
            return s / mp.sqrt(1 + mu) - w * (1 - s * s / (1 + mu)) ** ((1 + mu) / 2)

        return mp.findroot(gap, (start, start + 1e-6))

    def w_at(r, angle):  # (4)
        return r**mu * mp.sin(angle) / mp.cos(angle) ** (1 + mu)

    def derivatives(function, at):
        return [float(mp.diff(function, at, k, h=mp.mpf(10) ** -10)) for k in (1, 2)]

    with mp.workdps(50):
        start, angle = float(paper.nu_to_s(Spheroid(mu), radius, nu)), mp.radians(nu)
        w = w_at(mp.mpf(radius), angle)
        s = s_of_w(w)
        point = (radius * mp.sqrt(1 - s * s / (1 + mu)), 0, radius * s / (1 + mu))
        expected = float(sum(mp.diff(potential, point, orders) for orders in ((2, 0, 0), (0, 2, 0), (0, 0, 2))))
        by_r = derivatives(lambda r: r**3 * mp.exp(s_of_w(w_at(r, angle))), radius)
        by_nu = derivatives(lambda a: radius**3 * mp.exp(s_of_w(w_at(mp.mpf(radius), a))), angle)
        by_w = derivatives(lambda w: mp.exp(s_of_w(w)), w)
    s, f, radial = float(s), float(mp.exp(s)), (radius**3, 3 * radius**2, 6 * radius)
    forms = [
        paper.separable_laplacian_w(mu, radius, float(w), radial=radial, angular=(f, *by_w)),
        paper.separable_laplacian_s(mu, radius, s, radial=radial, angular=(f, f, f)),
        paper.laplacian_s(mu, radius, s, by_R=by_r, by_s=(radius**3 * f,) * 2),
        paper.laplacian_nu(Spheroid(mu), radius, nu, by_R=by_r, by_nu=by_nu),
    ]
    assert forms == pytest.approx([expected] * 4, rel=1e-12)
    assert paper.derivatives_by_w(mu, s, by_s=(f, f)) == pytest.approx(by_w, rel=1e-12)


def test_power_series_match_a_closed_form_in_both_regions():
    """For mu = 1, eq. (A.3) is a quadratic in t."""
    nu = np.array([0, 5, -15, 40, -75, 90])
    w = np.sin(np.radians(nu)) / np.cos(np.radians(nu)) ** 2 * 1.2
    t = 2 * w**2 / (1 + 2 * w**2 + np.sqrt(1 + 4 * w**2))
    found = paper.power_series(Spheroid(1), 1.2, nu)
    assert found.s == pytest.approx(np.sign(nu) * np.sqrt(2 * t), rel=1e-13)
    assert found.h_R == pytest.approx(1 / np.sqrt(1 + t), rel=1e-13)
    assert found.f_C == pytest.approx(np.sqrt((1 - t) / (1 + t)), abs=1e-8)


def test_power_series_say_when_they_have_not_converged():
    at_border = np.degrees(np.arcsin(np.sqrt(2) - 1))  # W = 1/2 for mu = 1
    with pytest.warns(SosWarning, match="not converged"):
        found = paper.power_series(Spheroid(1), 1, [5, at_border - 0.01])
    assert found.converged.tolist() == [True, False]
    assert np.isnan(found.h_nu[1])


@pytest.mark.parametrize("mu", ["0", "1e-9", "1/3", "100", "1e6"])
def test_every_identity_holds(mu):
    assert [check for check in verification.verify(mu, 15) if not check.passed] == []


@pytest.mark.parametrize(
    ("module", "name", "spoil", "equation"),
    [
        (monomials, "comb", lambda right: lambda n, k: right(n, k) + (n == 10), "Table 1"),
        (legendre, "one_minus_t", lambda right: lambda mu, s: right(mu, s) * (1 + 1e-9), "(54)"),
        (laplacian, "_radial_part", lambda right: lambda mu, *rest: right(mu + 1e-6, *rest), "(16)"),
        (
            laplacian,
            "angular_equation",
            lambda right: lambda mu, k, s, angular: right(mu, k + 1, s, angular=angular),
            "(20)",
        ),
    ],
)
def test_a_wrong_formula_makes_verify_fail(sos, monkeypatch, module, name, spoil, equation):
    assert sos("verify").status == 0
    monkeypatch.setattr(module, name, spoil(getattr(module, name)))
    outcome = sos("verify")
    assert outcome.status == 1
    assert any(line.startswith(equation) and line.endswith("FAIL") for line in outcome.out.splitlines())
