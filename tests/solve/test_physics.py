"""Flux conditions, samples off the surface, shells, rotation, inclusions and error bars."""

import warnings

import numpy as np
import pytest

from sos_cli import SosError, SosWarning, Spheroid, fit, inclusion
from tests.closed_forms import Charge, probes, random_angles, relative_error, surface

MU = 0.3
NU = np.linspace(-90, 90, 91)
LAYOUTS = {
    "meridian": (NU, 0 * NU),
    "rings": tuple(a.ravel() for a in np.meshgrid(np.linspace(-90, 90, 41), np.arange(0, 360, 12.0))),
    "scattered": random_angles(1100),
}
every_way = pytest.mark.parametrize(("layout", "basis"), [(k, b) for k in LAYOUTS for b in ("sos", "confocal")])


def source_for(side, layout):
    """A charge on the other side, off the axis if the layout can see that."""
    sideways = layout != "meridian"
    return Charge(0.05 * sideways, 0.03 * sideways, 0.1) if side == "exterior" else Charge(2 * sideways, -sideways, 5)


@every_way
@pytest.mark.parametrize("side", ["interior", "exterior"])
@pytest.mark.parametrize("condition", ["neumann", "robin", "mixed"])
def test_flux_conditions(condition, side, layout, basis):
    (nu, lon), charge, r0 = LAYOUTS[layout], source_for(side, layout), 7.0
    on = surface(MU, nu, lon)
    potential, flux, beta = charge.potential(on), charge.flux(MU, on) / r0, 3 if side == "interior" else -3
    data = {
        "neumann": {"dVdn": flux},
        "robin": {"potential": 2 * potential + beta * flux, "robin": (2, beta)},
        "mixed": {"potential": np.where(nu > 0, potential, np.nan), "dVdn": np.where(nu > 0, np.nan, flux)},
    }[condition]
    model = fit(Spheroid(MU, r0), nu=nu, lon=lon, basis=basis, **data, **{side: True})
    points = probes(MU, side)
    constant = charge.potential(np.zeros((3, 1))) if (condition, side) == ("neumann", "interior") else 0
    assert np.abs(model.potential(*points * r0) + constant - charge.potential(points)).max() < 1e-10
    assert relative_error(model.gradient(*points * r0) * r0, charge.gradient(points)) < 1e-8


@every_way
@pytest.mark.parametrize("side", ["interior", "exterior"])
def test_samples_off_the_surface(side, layout, basis):
    (nu, lon), charge = LAYOUTS[layout], source_for(side, layout)
    radius = 1 + (0.1 if side == "exterior" else -0.1) * np.cos(np.radians(3 * nu)) ** 2
    x, y, z = at = surface(MU, nu, lon, radius)
    model = fit(Spheroid(MU), charge.potential(at), rho=np.hypot(x, y), lon=lon, z=z, basis=basis, **{side: True})
    points = probes(MU, side)
    assert np.abs(model.potential(*points) - charge.potential(points)).max() < min(1e-10, 10 * model.error_estimate)


@every_way
def test_a_shell_separates_inner_from_outer_sources(layout, basis):
    inner, outer = source_for("exterior", layout), source_for("interior", layout)
    x, y, z = at = np.concatenate([surface(MU, *LAYOUTS[layout], radius) for radius in (1, 1.3)], axis=1)
    model = fit(Spheroid(MU), inner.potential(at) - 2 * outer.potential(at), x=x, y=y, z=z, shell=True, basis=basis)
    between = surface(MU, *random_angles(20, 1), 1.17)
    assert relative_error(model.gradient(*between), inner.gradient(between) - 2 * outer.gradient(between)) < 1e-9
    found = model.coefficients(1)
    assert found["a_nE"][:2] == pytest.approx([1, 0.1], abs=1e-11)
    assert found["a_nI"][0] == pytest.approx(-2 / np.linalg.norm(outer.source), abs=1e-11)
    assert np.isnan(model.potential([0.9, 1.4], 0, 0)).all()


@every_way
def test_rotation_is_taken_out_and_put_back(layout, basis):
    (nu, lon), charge = LAYOUTS[layout], source_for("exterior", layout)
    on, points = surface(MU, nu, lon), surface(MU, *random_angles(9, 1), 1.5)
    values = charge.potential(on) + 0.02 * (on[0] ** 2 + on[1] ** 2)
    model = fit(Spheroid(MU), values, nu=nu, lon=lon, omega=0.2, basis=basis, exterior=True)
    assert relative_error(model.gradient(*points), charge.gradient(points) + 0.04 * points.T * [1, 1, 0]) < 1e-10
    assert relative_error(model.with_omega(0).potential(*points), charge.potential(points)) < 1e-11


def test_rotation_is_taken_out_of_a_flux():
    on, charge = surface(MU, NU), Charge(0, 0, 0.1)
    flux = charge.flux(MU, on) + 0.04 * on[0] ** 2 / np.hypot(on[0], (1 + MU) * on[2])
    assert fit(Spheroid(MU), dVdn=flux, nu=NU, omega=0.2, exterior=True).potential(0, 0, 1.1) == pytest.approx(1, 1e-13)


def test_grs80_from_its_level_surface():
    """The published figures are those of Moritz (1980)."""
    earth = Spheroid.from_body("grs80")
    model = fit(earth, 62636860.850, lat=np.arange(-90, 91, 10), omega=7.292115e-5)
    j = model.summary(degree=8)["J"]
    assert j["2"] == pytest.approx(1.08263e-3, abs=5e-9)
    assert [j["4"], j["6"], j["8"]] == pytest.approx([-2.37091222e-6, 6.08347e-9, -1.427e-11], abs=1e-14, rel=0)
    gravity = np.linalg.norm(model.gradient([earth.r0, 0], 0, [0, earth.polar_radius]), axis=1)
    assert gravity == pytest.approx([9.7803267715, 9.8321863685], abs=1e-9, rel=0)


def test_net_flux_is_refused_and_shown():
    flux = Charge(0, 0, 0.2).flux(2, surface(2, NU)) / 3**2
    with pytest.raises(SosError, match=r"net flux through the surface is -12\.566"):  # Gauss: −4π
        fit(Spheroid(2, 3), dVdn=flux, nu=NU, interior=True)


def test_noise_is_not_taken_for_net_flux():
    flux = Charge(0, 0, 2).flux(2, surface(2, NU)) + 1e-4 * np.random.default_rng(0).normal(size=len(NU))
    model = fit(Spheroid(2), dVdn=flux, nu=NU, interior=True, covariance=True)
    assert model.potential(0, 0, [0, 0.4]) == pytest.approx([0, 1 / 1.6 - 1 / 2], abs=1e-4)
    assert model.sigma(0, 0, 0) < 1e-18


@pytest.mark.parametrize(("side", "robin", "degree"), [("interior", (3, -2), 3), ("exterior", (1, 1), 1)])
def test_a_singular_robin_problem_names_its_degree(side, robin, degree):
    with pytest.raises(SosError, match=f"singular at degree {degree}"):
        fit(Spheroid(0, 2), 1.0, nu=NU, robin=robin, **{side: True})


def test_a_robin_problem_between_resonances_is_solved():
    model = fit(Spheroid(0), np.sin(np.radians(NU)), nu=NU, robin=(2.5, -1), interior=True)
    assert model.potential(0, 0, 0.3) == pytest.approx(0.3 / 1.5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"dVdn": 1.0}, "--interior or --exterior"),
        ({"potential": 1.0, "robin": (1, 1)}, "--interior or --exterior"),
        ({"potential": 1.0, "shell": True}, "cannot separate inner from outer"),
    ],
)
def test_ill_posed_problems_are_refused(arguments, words):
    with pytest.raises(SosError, match=words):
        fit(Spheroid(1), nu=NU, **arguments)


def test_downward_continuation_is_owned_up_to_and_damping_steadies_it():
    charge, (rho, _, z) = Charge(0, 0, 0.4), surface(0.5, NU, radius=2)
    noisy = charge.potential(surface(0.5, NU, radius=2)) + 1e-6 * np.random.default_rng(0).normal(size=len(NU))

    def error_and_estimate(**options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SosWarning)
            model = fit(Spheroid(0.5), noisy, rho=rho, z=z, exterior=True, **options)
        return np.abs(
            model.potential(*surface(0.5, NU)) - charge.potential(surface(0.5, NU))
        ).max(), model.error_estimate

    chosen, wild, damped = (
        error_and_estimate(),
        error_and_estimate(degree=30),
        error_and_estimate(degree=30, damping=1e-5),
    )
    assert all(1e-5 < error < 10 * estimate for error, estimate in (chosen, wild, damped))
    assert damped[0] < wild[0] / 100


@pytest.mark.parametrize("mu", [0.01, 8, 1e6])
@pytest.mark.parametrize("inside", [0, 0.2, 5, np.inf])
def test_an_inclusion_meets_the_closed_form_and_both_jump_conditions(mu, inside):
    field, r0 = np.array([0.6, -0.3, 1]), 2.0
    axial = (1 + mu) / mu * (1 - np.arctan(np.sqrt(mu)) / np.sqrt(mu))
    factors = np.array([(1 - axial) / 2, (1 - axial) / 2, axial])
    model = inclusion(Spheroid(mu, r0), permittivity=(2 * inside, 2), field=field)
    results = model.summary()["inclusion"]
    inner = field / (1 + factors * (inside - 1))
    assert results["depolarisation_factors"] == pytest.approx(factors, rel=1e-12)
    assert results["inner_field"] == pytest.approx(inner, rel=1e-11)

    on = surface(mu, *random_angles(20), r0)
    assert model.potential(*on, side="exterior") == pytest.approx(-inner @ on, abs=1e-11)
    if inside < np.inf:
        normal = on.T * [1, 1, 1 + mu] / np.linalg.norm(on.T * [1, 1, 1 + mu], axis=1, keepdims=True)
        assert np.sum(model.gradient(*on) * normal, axis=1) == pytest.approx(-inside * normal @ inner, abs=1e-9)
    far = np.array([300.0, 400, 1200])
    assert model.potential(*far) + field @ far == pytest.approx(results["dipole_moment"] @ far / 1300**3, rel=1e-3)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("basis", "layout"), [("sos", "meridian"), ("confocal", "meridian"), ("confocal", "rings"), ("sos", "scattered")]
)
def test_one_sigma_bars_cover_the_truth_68_percent_of_the_time(basis, layout, stated):
    rng, (nu, lon) = (
        np.random.default_rng(5),
        (angles[:400] if layout == "scattered" else angles for angles in LAYOUTS[layout]),
    )
    on, point = surface(MU, nu, lon), np.array([0.5, 0.3, 1.0])
    sigma = 1e-3 * (1.5 + stated * np.sin(np.radians(nu)))
    truth = Charge(0, 0, 0.05)
    options = {
        "degree": 6,
        "order": 0 if layout == "meridian" else 2,
        "basis": basis,
        "sigma": sigma if stated else None,
    }
    covered, chi_squared = [], []
    for _ in range(150):
        noisy = truth.potential(on) + sigma * rng.normal(size=len(nu))
        model = fit(Spheroid(MU), noisy, nu=nu, lon=lon, exterior=True, covariance=True, **options)
        found, summary = model.coefficients(1), model.summary(degree=2)
        covered.append(
            [
                abs(model.potential(*point) - truth.potential(point)) < model.sigma(*point),
                abs(found["a_nE"][1] - 0.05) < found["a_nE_sigma"][1],
                abs(summary["J"]["2"] + 0.05**2) < summary["J_sigma"]["2"],
            ]
        )
        chi_squared.append(summary["exterior"]["reduced_chi_squared"])
    assert np.mean(covered, axis=0) == pytest.approx(0.683, abs=0.115)  # three standard errors of 150 trials
    assert not stated or np.mean(chi_squared) == pytest.approx(1, abs=0.04)
