"""Tolerances are some hundreds of roundings, times any contrast or slenderness that amplifies them."""

import numpy as np
import pytest

from sos_cli import Spheroid, inclusion, scene
from tests.scenes.bodies import COULOMB, EPSILON_0, MU_0, body, close, directions, factors, field, matrix, vectors

FIELD = np.array([0.6, -0.3, 1.0])


@pytest.mark.parametrize("polar", [1e-3, 0.4, 1, 300])
@pytest.mark.parametrize("permittivity", [0, 7, np.inf])
def test_one_body_is_an_inclusion(polar, permittivity):
    model = scene([body(1, polar, axis=(1, 2, 2), permittivity=permittivity)], medium=2, E=FIELD)
    known = inclusion(Spheroid.from_axes(1, polar), permittivity=(permittivity, 2), field=FIELD, axis=(1, 2, 2))
    points = directions(50) * np.geomspace(1e-4, 500, 50)
    assert close(model.gradient(*points), known.gradient(*points), 1e-11)
    assert close(vectors(model, "dipole")[0] / (2 * COULOMB), known.summary()["inclusion"]["dipole_moment"], 1e-11)


@pytest.mark.parametrize("distance", [1.2, 3.0, 0.5])
def test_kelvins_image_outside_an_earthed_sphere_and_in_a_cavity(distance):
    at, cavity = distance * np.array([2, 1, 2]) / 3, distance < 1
    bodies = [body(3, 2, potential=0), body(1, 1, permittivity=4)] if cavity else [body(1, 1, potential=0)]
    model = scene(bodies, medium=4, sources=[{"charge": 4 * COULOMB, "at": at}])
    points = directions(40) * np.linspace(*(0.1, 0.999) if cavity else (1, 4), 40)
    charge, image = (np.linalg.norm(points.T - place, axis=1) for place in (at, at / distance**2))
    assert close(model.potential(*points), 1 / charge - 1 / distance / image, 1e-12)
    if not cavity:
        assert model.bodies()["charge"] == pytest.approx(-4 * COULOMB / distance, rel=1e-13, abs=0)
        assert close(vectors(model, "force")[0], 4 * COULOMB * at / (distance**2 - 1) ** 2, 1e-12)


@pytest.mark.parametrize("gap", [2.0, 0.02])
def test_two_spheres_have_maxwells_capacitances(gap):
    a, b, d = 1.0, 0.5, 1.5 + gap
    model = scene([body(a, a, potential=1), body(b, b, d * np.array([2, 1, 2]) / 3, charge=0)], medium=3, unit="mm")
    u, n = np.arccosh((d * d - a * a - b * b) / (2 * a * b)), np.arange(200)
    own = [np.sum(1 / (p * np.sinh(n * u) + q * np.sinh((n + 1) * u))) for p, q in ((a, b), (b, a))]
    mutual = -np.sum(1 / np.sinh((n + 1) * u)) / d
    expected = 3e-3 * COULOMB * a * b * np.sinh(u) * np.array([[own[0], mutual], [mutual, own[1]]])
    assert close(matrix(model), expected, 1e-11)
    assert model.bodies()["potential"] == pytest.approx([1, -mutual / own[1]], rel=1e-11)


def test_a_spherical_capacitor_keeps_each_conductors_own_charge():
    model = scene([body(1, 1, charge=1e-12), body(2, 2, permittivity=5), body(3, 3, charge=2e-12)])
    assert close(matrix(model), COULOMB * np.array([[10, -10], [-10, 13]]), 1e-13)
    assert model.bodies()["charge"] == pytest.approx([3e-12], rel=1e-15, abs=0)
    assert model.potential(0, 0, [0, 2.5, 6]) * COULOMB / 1e-12 == pytest.approx([1.1, 1, 0.5], rel=1e-13)


@pytest.mark.parametrize(("outer", "inner"), [((5, 4), (3.4, 1.6)), ((3, 5), (0.9, 4.1))])
@pytest.mark.parametrize("coating", [6, -11.7 + 1.26j])
def test_a_confocal_coating(outer, inner, coating):
    """Bohren and Huffman (1983), eq. (5.35)."""
    core, medium = 2.1, 1.77
    model = scene([body(*inner, permittivity=core), body(*outer, permittivity=coating)], medium=medium, E=FIELD)
    volume, within, around = outer[0] ** 2 * outer[1], factors(*inner), factors(*outer)
    share = inner[0] ** 2 * inner[1] / volume
    mixed = coating + (core - coating) * (within - share * around)
    above = (coating - medium) * mixed + share * coating * (core - coating)
    below = mixed * (medium + (coating - medium) * around) + share * around * coating * (core - coating)
    assert close(vectors(model, "dipole")[0], medium * COULOMB * volume / 3 * above / below * FIELD, 1e-12)


def test_a_spherical_shield():
    """Jackson (1999), eq. (5.121)."""
    mu, ratio = 2e4, 0.98
    model = scene([body(1, 1, permeability=mu), body(ratio, ratio, permeability=1)], physics="magnetic", B=FIELD)
    left = 9 * mu / ((2 * mu + 1) * (mu + 2) - 2 * ratio**3 * (mu - 1) ** 2)
    assert close(field(model, "B", [0.1, 0.2, 0.3]), left * FIELD, 1e-11)


def test_a_magnet_has_its_demagnetising_field_and_its_torque():
    moment, applied = 9e5 * FIELD, np.array([0, 2e3, 0])
    model = scene([body(4, 10, magnetization=moment)], physics="magnetic", unit="mm", H=applied)
    inside, dipole = applied - factors(4, 10) * moment, 4 / 3 * np.pi * 160e-9 * moment
    assert close(model.field(1, 1, 1), inside, 1e-13) and close(
        field(model, "B", [1, 1, 1]), MU_0 * (inside + moment), 1e-13
    )
    assert close(vectors(model, "dipole")[0], dipole, 1e-13)
    assert close(vectors(model, "torque")[0], MU_0 * np.cross(dipole, applied), 1e-12)
    assert np.isnan(model.bodies()["charge"]).all() and not vectors(model, "force").any()


def test_a_charge_and_a_dipole_at_the_centre_of_a_dielectric_ball():
    sources = [{"charge": 2 * COULOMB, "dipole": COULOMB * FIELD, "at": [0, 0, 0]}]
    model, points = scene([body(1, 1, permittivity=5)], medium=2, sources=sources), 3 * directions(9)
    assert close(model.potential(*points), 1 / 3 + 3 / 9 * FIELD @ points / 27, 1e-13)
    assert np.isnan(model.gradient(0, 0, 0)).all()


def test_the_surface_charge_of_a_conductor_goes_as_the_distance_to_its_tangent_plane():
    model = scene([body(1, 1, (0, 0, -1e8), permittivity=1), body(1, 2, (0.1, 0, 0), charge=1)])
    points = np.array([[1], [1], [2]]) * directions(30)
    expected = 1 / (8 * np.pi * np.linalg.norm(points / [[1], [1], [4]], axis=0))
    assert close(EPSILON_0 * np.linalg.norm(model.field(*(np.add(points, [[0.1], [0], [0]]))), axis=1), expected, 1e-6)
