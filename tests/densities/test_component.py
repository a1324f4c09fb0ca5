import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sos_cli.densities import shells
from sos_cli.densities.masses import Component
from sos_cli.densities.profiles import FORMULAS, Layers, named_profile
from tests.densities.references import CLOSED, field

PROMISED = 1e-11
PARAMETERS = {name: tuple(CLOSED[name][0].values()) for name in CLOSED} | {"sersic": (2.5,), "einasto": (6,)}
PARAMETERS |= {"exponential": (), "isothermal": ()}


def component(name, q, parameters=None):
    parameters = parameters or PARAMETERS[name]
    return Component(name, name, parameters, named_profile(name, parameters), 1.0, q)


def at(one, rho, z, derivatives=0):
    rho, z = np.broadcast_arrays(np.atleast_1d(rho) + 0.0, z)
    return one.at(rho, 0 * rho, z + 0.0, derivatives, 0.0)


def assert_matches(one, rho, z, expected):
    assert at(one, rho, z)[0, 0] == pytest.approx(expected[0], rel=PROMISED, abs=0)
    assert np.hypot(*(at(one, rho, z, 1)[::2, 0] - expected[1:])) <= PROMISED * np.hypot(*expected[1:])


def scattered(count, seed=0):
    """From 1e-4 to 1e4, with many close to the axis and to the plane."""
    rng = np.random.default_rng(seed)
    angle = np.pi / 2 * rng.integers(2, size=count) + rng.choice([-1, 1], count) * 10 ** rng.uniform(-6, 0.2, count)
    radius = 10 ** rng.uniform(-4, 4, count)
    return np.abs(radius * np.cos(angle)), radius * np.sin(angle)


def test_every_profile_is_tested():
    assert set(PARAMETERS) == set(FORMULAS)


@pytest.mark.parametrize("name", CLOSED)
@pytest.mark.parametrize(
    ("q", "rho", "z"), [(0.001, 1.2, 1e-4), (0.001, 1e-4, 3e-5), (0.4, 0.5, 0.5), (1.001, 1e4, 2e3), (100, 0.9, 70)]
)
def test_the_field_is_that_of_the_defining_integrals(name, q, rho, z):
    with mp.workdps(18):
        expected = field(*CLOSED[name][1:], q, rho, z, breaks=[1])
    assert_matches(component(name, q), rho, z, expected)


@pytest.mark.parametrize(("q", "rho", "z"), [(0.001, 0.8, 2e-4), (0.5, 0.3, 0.9), (30, 0.5, 20), (0.997, 0.5, 0.6)])
def test_a_table_is_linear_between_its_rows_and_jumps_at_a_repeated_one(q, rho, z):
    def density(m):
        return 9 - 4 * m if m < 0.5 else 5 - 3 * m if m < 1 else 0

    def beyond(m):
        inner, outer = min(m, 0.5), min(max(m, 0.5), 1)
        return 9 * (0.25 - inner**2) - 8 * (0.125 - inner**3) / 3 + 5 * (1 - outer**2) - 2 * (1 - outer**3)

    layers = Layers(np.array([0, 0.3, 0.5, 0.5, 1]), np.array([9, 7.8, 7, 3.5, 2]))
    with mp.workdps(18):
        expected = field(density, beyond, q, rho, z, breaks=[0.5, 1])
    assert_matches(Component("", "table", (), layers, 1.0, q), rho, z, expected)


def test_spheres_have_their_closed_forms_at_every_distance(both_paths):
    rho, z = scattered(500)
    r = np.hypot(rho, z)
    jaffe = component("double-power", 1, (2, 4, 1))
    for one, potential in [
        (component("plummer", 1), 1 / (3 * np.hypot(1, r))),
        (component("hernquist", 1), 1 / (2 + 2 * r)),
        (component("nfw", 1), np.log1p(r) / r),
        (jaffe, np.log1p(1 / r)),
    ]:
        assert at(one, rho, z)[0] == pytest.approx(4 * np.pi * potential, rel=PROMISED, abs=0)


@pytest.mark.parametrize("index", [0.3, 1, 4, 12])
def test_a_sersic_density_projects_to_the_law(index):
    profile = named_profile("sersic", (index,))
    k = float(mp.findroot(lambda k: mp.gammainc(2 * index, 0, k, regularized=True) - 0.5, 2 * index - 0.3))
    # Along the line of sight, m = R cosh t. The trapezoid rule converges geometrically for this even integrand.
    radii, t = np.array([[1e-4], [0.01], [0.3], [1], [1.7]]), (np.arange(4000) + 0.5) / 100
    m = radii * np.cosh(t)
    projected = np.sum(profile(m.ravel()).reshape(m.shape) * m, axis=1)
    law = np.exp(-k * radii[:, 0] ** (1 / index))
    assert projected / projected[0] == pytest.approx(law / law[0], rel=PROMISED, abs=0)


@pytest.mark.parametrize("q", [0.002, 0.4, 30])
def test_a_sersic_profile_of_index_one_half_is_a_gaussian(q):
    rho, z = scattered(200)
    sersic, sigma = component("sersic", q, (0.5,)), (2 * np.log(2)) ** -0.5
    gaussian = component("gaussian", q)
    expected = at(gaussian, rho / sigma, z / sigma) / gaussian.mass / sigma
    assert at(sersic, rho, z) / sersic.mass == pytest.approx(expected, rel=PROMISED, abs=0)


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("q", [0.001, 0.3, 1, 100])
def test_the_tensor_obeys_poissons_equation(name, q, both_paths):
    rho, z = scattered(150)
    xx, _, _, yy, _, zz = tensor = at(component(name, q), rho, z, 2)
    density = FORMULAS[name].function(np.hypot(rho, z / q), *PARAMETERS[name])
    # Beside a thin disc, terms of the size of the density cancel to about q times that.
    assert np.all(np.abs(xx + yy + zz + 4 * np.pi * density) <= 100 * PROMISED * np.abs(tensor).max(axis=0))


@given(st.sampled_from(list(FORMULAS)), st.floats(-3, 2), st.integers(0, 1000))
def test_each_derivative_is_the_slope_of_the_one_before(name, power, seed):
    one, rng = component(name, 10**power), np.random.default_rng(seed)
    direction = rng.uniform(0.3, 1, 3) * rng.choice([-1, 1], 3)
    point = direction / np.linalg.norm(direction) * [1, 1, 10**power] * rng.choice([0.3, 0.8, 1.3, 5])
    step = 1e-3 * np.abs(point)  # a fourth-order difference is then good to about 1e-9, rounding included
    around = point[:, None, None] + np.diag(step)[:, :, None] * [-2, -1, 1, 2]
    for derivatives, pick in ((0, np.s_[:]), (1, [0, 1, 2, 4, 5, 8])):
        values = one.at(*around.reshape(3, -1), derivatives, 0.0).reshape(-1, 3, 4)
        slopes, exact = values @ [1, -8, 8, -1] / (12 * step), one.at(*point[:, None], derivatives + 1, 0.0)[:, 0]
        rounding = 1e-13 * np.abs(values).max() / step.min()
        assert slopes.ravel()[pick] == pytest.approx(exact, abs=1e-6 * np.abs(exact).max() + rounding)


def test_the_centre_gives_the_limit_or_an_infinity():
    plummer, near = component("plummer", 0.3), 1e-9
    for derivatives in (0, 2):
        assert at(plummer, 0, 0, derivatives) == pytest.approx(at(plummer, near, near, derivatives), abs=PROMISED)
    cusp = component("hernquist", 1)
    assert at(cusp, [0, 1e-17], 0)[0] == pytest.approx(2 * np.pi, rel=PROMISED)
    assert at(cusp, 0, 0, 1).tolist() == [[0], [0], [0]]
    assert at(cusp, 0, 0, 2)[:, 0].tolist() == [-np.inf, 0, 0, -np.inf, 0, -np.inf]
    assert at(component("double-power", 0.5, (2, 4, 1)), 0, 0)[0, 0] == np.inf
    assert np.isnan(at(cusp, [1e30, np.nan], 0)).all()


def test_masses_and_moments():
    assert component("hernquist", 0.5).mass == pytest.approx(np.pi, rel=PROMISED)
    assert component("double-power", 1, (2.9, 3.1, 1)).mass == pytest.approx(4 * np.pi * mp.beta(0.1, 0.1), rel=1e-10)
    assert component("nfw", 1).mass == np.inf
    n = np.arange(0, 2001, 2)
    assert component("uniform", 2).zonal_moments(2000, 3**0.5) == pytest.approx(
        8 * np.pi / (n + 3) / (n + 1), rel=PROMISED
    )


@pytest.mark.parametrize("parameters", [(-8, 4, 1), (-1.9, 4, 1), (0, 100, 1), (0, 4, 2.3), (0, 8, 2)])
@pytest.mark.parametrize("q", [0.001, 100])
def test_the_shorter_rule_for_gentle_profiles_loses_nothing(both_paths, monkeypatch, parameters, q):
    one, (rho, z) = component("double-power", q, parameters), scattered(2000)
    found = at(one, rho, z, 1)
    monkeypatch.setattr(shells, "DIGITS", 3 * shells.DIGITS)
    expected = at(one, rho, z, 1)
    assert np.max(np.linalg.norm(found - expected, axis=0) / np.linalg.norm(expected, axis=0)) < PROMISED


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("q", [0.05, 7])
def test_the_kernels_agree_with_numpy(monkeypatch, q, derivatives):
    one, (rho, z) = component("hernquist", q), scattered(500)
    plain = at(one, rho, z, derivatives)
    monkeypatch.setenv("SOS_KERNELS", "numba")
    gaps = np.linalg.norm(at(one, rho, z, derivatives) - plain, axis=0)
    assert np.all(gaps < PROMISED * np.linalg.norm(plain, axis=0))
