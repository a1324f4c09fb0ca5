import pickle

import mpmath
import numpy as np
import pytest

from sos_cli import SosError, Spheroid, density, fit, inclusion, load, nodes, paper

potential = pytest.importorskip("galpy.potential")
METHODS = (
    "__call__",
    "Rforce",
    "zforce",
    "phitorque",
    "R2deriv",
    "z2deriv",
    "Rzderiv",
    "phi2deriv",
    "Rphideriv",
    "phizderiv",
)
R, Z, PHI = np.array([0.3, 1.0, 2.5]), np.array([0.1, 0.0, -0.7]), np.array([0.0, 1.0, 4.0])


def natural_milky_way():
    bulge = {"profile": "double-power", "scale": 1, "inner": 1.8, "outer": 1.8, "sharpness": 1, "cutoff": 1.9 / 8}
    disc = {"profile": "miyamoto-nagai", "mass": 0.7574802019371595, "scale": 3 / 8, "height": 0.035}
    return density(
        [
            bulge | {"density": 0.0299945971882183},
            disc,
            {"profile": "nfw", "density": 0.048266029652025345, "scale": 2},
        ],
        G=1,
    )


def test_the_shipped_model_is_galpys_own_default(sos):
    sos("density configs/bovy-2015.yaml")
    ours = load("sos-model.json").to_galpy(ro=1, vo=1)
    ours.turn_physical_off()
    for ask, scale in (
        (potential.evaluateRforces, 220**2 / 8),
        (potential.evaluateDensities, 220**2 / 64),
        (potential.evaluateRzderivs, 220**2 / 64),
    ):
        assert ask(ours, 8 * R, 8 * Z) == pytest.approx(scale * ask(potential.MWPotential2014, R, Z), rel=1e-10)
    usual = load("sos-model.json").to_galpy()
    assert usual.vcirc(1.0) == pytest.approx(220, rel=1e-10)
    for ask in (
        potential.evaluatePotentials,
        potential.evaluatezforces,
        potential.evaluateDensities,
        potential.evaluateR2derivs,
    ):
        found, known = (ask(one, R, Z, use_physical=False) for one in (usual, potential.MWPotential2014))
        assert np.diff(found) == pytest.approx(np.diff(known), rel=1e-10)
    ours.turn_physical_on()
    assert ours.vcirc(8.0) == pytest.approx(220, rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_off_the_axis_has_galpys_signs(method):
    """It is a unit mass at x = 0.02, whose derivatives by R, z and phi are those of −1/distance."""
    shape, places = Spheroid(0, 0.1), nodes(22, 22)
    x, y, z = paper.convert(shape, "cartesian", **places).values()
    ours = fit(
        shape, 1 / np.sqrt((x - 0.02) ** 2 + y * y + z * z), **places, exterior=True, degree=22, basis="sos"
    ).to_galpy()
    name = method.removesuffix("deriv").removesuffix("force").removesuffix("torque")
    orders = [name.count(axis) * (1 + name.endswith("2")) for axis in ("R", "z", "phi")]
    expected = [
        float(
            mpmath.diff(
                lambda r, z, phi: -1 / mpmath.sqrt(r * r - 0.04 * r * mpmath.cos(phi) + 4e-4 + z * z), point, orders
            )
        )
        for point in zip(R, Z, PHI, strict=True)
    ]
    expected = np.multiply(expected, -1 if sum(orders) == 1 else 1)
    assert ours.isNonAxi and getattr(ours, method)(R, Z, phi=PHI) == pytest.approx(expected, rel=1e-9, abs=1e-12)
    assert getattr(ours, method)(2.5, -0.7, phi=4.0) == pytest.approx(expected[2], rel=1e-9, abs=1e-12)


@pytest.mark.filterwarnings("ignore:.*C ")
def test_orbits_and_actions_are_those_in_galpys_own_potential():
    from galpy.actionAngle import actionAngleStaeckel
    from galpy.orbit import Orbit

    start, found = [1.0, 0.1, 1.05, 0.05, 0.08, 0.0], []
    for one in (pickle.loads(pickle.dumps(natural_milky_way().to_galpy())), potential.MWPotential2014):
        orbit = Orbit(start)
        orbit.integrate(np.linspace(0, 3, 4), one, method="dop853")
        actions = actionAngleStaeckel(pot=one, delta=0.45, c=False)(*start[:5], fixed_quad=True)
        found.append([orbit.R(3.0), orbit.z(3.0), *np.ravel(actions), potential.epifreq(one, 1.0)])
    assert found[0] == pytest.approx(found[1], rel=1e-7)
    assert natural_milky_way().to_galpy()(np.inf, 0) == 0


def test_rotation_is_left_out_and_other_fields_are_refused(notes):
    ball = density([{"profile": "point", "mass": 1}], G=1)
    assert ball.with_omega(3).to_galpy().Rforce(2.0, 0.0) == pytest.approx(-0.25)
    fit(Spheroid(0, centre=(1, 0, 0)), np.ones(19), nu=np.linspace(-90, 90, 19)).with_omega(3).to_galpy()
    assert "omega=3" in notes()
    with pytest.raises(SosError, match="for a gravity field"):
        inclusion(Spheroid(0), permittivity=(2, 1), field=(0, 0, 1)).to_galpy()


def test_galpy_fills_a_splines_grid_in_one_call(monkeypatch):
    """It goes point by point if a node's value alone differs in any bit from its value in the mesh."""
    ours, calls = natural_milky_way().to_galpy(), []
    gradient = type(ours._model).gradient
    monkeypatch.setattr(type(ours._model), "gradient", lambda *given: calls.append(given) or gradient(*given))
    mesh = np.meshgrid(R, Z, indexing="ij")
    for ask in (ours.Rforce, ours.zforce):
        assert ask(*mesh).tolist() == [[ask(rho, z) for z in Z] for rho in R]
    assert len(calls) == 2
    assert ours.Rforce(R[0], Z[2]) == pytest.approx(ours.Rforce(R, Z[2])[0], rel=1e-13)
