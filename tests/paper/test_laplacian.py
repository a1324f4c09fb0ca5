import mpmath as mp
import pytest

from sos_cli import Spheroid, paper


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
