"""Sums of models, against sums of point charges."""

from dataclasses import replace

import numpy as np
import pytest

from sos_cli import SosError, Spheroid, density, fit, load, nodes
from sos_cli.model.meaning import Meaning
from sos_cli.parts.composite import Sum
from sos_cli.parts.placed import Placed
from sos_cli.units import named
from tests.closed_forms import Charge, relative_error, schmidt, surface

DEGREE = 26
# The charges lie within 0.27 of the spheroids' sizes, and 0.27²⁷ is 4e-16. Each derivative multiplies by the degree.
TOLERANCE = 1e-13
FIRST, SECOND = Charge(0.1, 0.05, -0.1), Charge(3.02, 1.05, 0.55)
TILTED = Spheroid(0.1, 0.5).placed([3, 1, 0.5], [1, 2, 2])
POINTS = np.array([[1.5, -4, 0, 30], [0, 1, 0, 10], [0.3, 2, -1.2, 5]])


def fitted(spheroid, charge, side="exterior", **options):
    own = spheroid.r0 * surface(spheroid.mu, **nodes(DEGREE, DEGREE))
    values = charge.potential(np.array(spheroid.placement.point_for_user(*own)))
    return fit(spheroid, values, **nodes(DEGREE, DEGREE), **{side: True}, degree=DEGREE, basis="confocal", **options)


def meaning(model, length, **units):
    stated = Meaning.stated(length, **{key: named(text) for key, text in units.items()})
    return replace(model, spheroid=replace(model.spheroid, unit=length), meaning=stated)


def conductor(r0=1.0, **options):
    return fit(Spheroid(0, r0), np.ones(19), nu=np.linspace(-90, 90, 19), degree=0, **options)


@pytest.fixture(scope="module")
def a():
    return fitted(Spheroid(0.1), FIRST, covariance=True)


@pytest.fixture(scope="module")
def b():
    return fitted(TILTED, SECOND, covariance=True)


@pytest.mark.parametrize(("name", "derivatives"), [("potential", 0), ("gradient", 1), ("tensor", 2)])
def test_bodies_of_any_size_and_place_add(a, b, name, derivatives, tmp_path):
    expected = 2 * getattr(FIRST, name)(POINTS) - getattr(SECOND, name)(POINTS)
    (2 * a - b).save(tmp_path / "sum.json")
    for model in (load(tmp_path / "sum.json"), -(b - a / 0.5), sum([a, -b, np.float64(1) * a])):
        assert relative_error(getattr(model, name)(*POINTS), expected) < TOLERANCE * DEGREE**derivatives


def test_the_sum_holds_where_every_term_does(a, b):
    assert np.isnan((a + b).potential([0, 3, 2], [0, 1, 0], [0, 0.5, 0])).tolist() == [True, True, False]
    assert (a + b).spheroid == a.spheroid and (b + a).spheroid == TILTED


def test_a_small_body_within_a_large_one(a):
    far = Charge(0, 30, 30)
    both = fitted(Spheroid(0, 8).placed([1, 0, 0]), far, "interior") + a
    points = POINTS[:, :3]
    assert relative_error(both.potential(*points), far.potential(points) + FIRST.potential(points)) < TOLERANCE
    assert np.isnan(both.potential([0, 20], 0, 0)).all()
    assert np.isnan(both.coefficients(2)["a_nI"]).all()  # there is a source inside


def test_models_with_no_place_in_common_are_refused():
    with pytest.raises(SosError, match="no common place"):
        conductor(interior=True) + conductor(exterior=True)
    assert (conductor() + conductor(exterior=True)).summary()["interior"] is None
    assert (conductor(interior=True) + conductor(0.5, exterior=True)).potential(0, 0, 0.8) == pytest.approx(1.625)


def test_a_density_adds_to_a_series(a):
    ball = density([{"profile": "uniform", "mass": 3, "scale": 2}], G=1)
    r = np.linalg.norm(POINTS, axis=0)
    expected = FIRST.potential(POINTS) + np.where(r < 2, 3 * (12 - r * r) / 16, 3 / r)
    assert (a + ball).potential(*POINTS) == pytest.approx(expected, rel=1e-11)
    assert (ball + a).summary()["gm"] == pytest.approx(4, rel=1e-11)


def test_the_coefficients_are_about_the_first_body(a, b):
    table = (a - b).coefficients(6, error=True)
    expected = 0
    for sign, (x, y, z) in ((1, FIRST.source), (-1, SECOND.source)):
        r, turn = np.sqrt(x * x + y * y + z * z), np.angle(x + 1j * y) * np.abs(table["m"])
        zonal = np.array([float(schmidt(n, abs(m), z / r)) for n, m in zip(table["n"], table["m"], strict=True)])
        expected += sign * r ** table["n"] * zonal * np.where(table["m"] < 0, np.sin(turn), np.cos(turn))
    assert np.all(np.abs(table["a_nE"] - expected) <= table["a_nE_error"])
    assert np.all(table["a_nE_error"] < 1e-11 * 4.0 ** table["n"])


def test_bounds_add_and_sigmas_add_in_quadrature(a, b):
    both = 2 * a - b
    assert both.error_estimate == pytest.approx(2 * a.error_estimate + b.error_estimate, abs=0)
    assert both.error(*POINTS) == pytest.approx(2 * a.error(*POINTS) + b.error(*POINTS), rel=1e-9, abs=0)
    assert both.sigma(*POINTS) == pytest.approx(np.hypot(2 * a.sigma(*POINTS), b.sigma(*POINTS)), rel=1e-9, abs=0)


def test_a_model_is_not_independent_of_itself(a, tmp_path):
    a.save(tmp_path / "a.json")
    assert (a + load(tmp_path / "a.json")).sigma(0, 0, 2) == pytest.approx(2 * a.sigma(0, 0, 2), abs=0)
    assert ((a - a).potential(0, 0, 2), (a - a).error_estimate) == (0, 0)


def test_a_long_sum_does_not_look_at_its_earlier_terms_again(monkeypatch):
    unit, calls, holds = conductor(exterior=True), [], Placed.holds
    models = [replace(unit, spheroid=unit.spheroid.placed([3 * k, 0, 0], [0, 0, 1])) for k in range(40)]
    monkeypatch.setattr(Placed, "holds", lambda *given: calls.append(1) or holds(*given))
    total = sum(models)
    part = total.regions[0].part
    assert len(calls) == 39 and part.traits == Sum(part.terms).traits and part._size == Sum(part.terms)._size
    assert total.potential(0, 0, 4) == pytest.approx(np.sum(1 / np.hypot(3 * np.arange(40), 4)), rel=1e-13)
    assert len((total + models[7]).regions[0].part.terms) == 40


def test_a_long_sum_is_refused_once_it_holds_nowhere():
    inside = conductor(interior=True) + conductor(2, interior=True) + conductor(0.5, exterior=True)
    assert (inside + conductor(0.7, interior=True)).potential(0, 0, 0.6) == pytest.approx(3 + 0.5 / 0.6)
    with pytest.raises(SosError, match="no common place"):
        inside + conductor(0.4, interior=True)


def test_units_convert_to_the_first_one_s():
    in_km = meaning(conductor(2), "km", unit="km2 s-2")
    in_m = meaning(conductor(1000), "m", unit="J/kg")
    assert (in_km + in_m).potential(0, 0, 4) == pytest.approx(0.5 + 0.25e-6, rel=1e-14)
    assert (in_m + in_km).potential(0, 0, 4000) == pytest.approx(0.25 + 0.5e6, rel=1e-14)
    assert (in_km + in_m).potential_unit == "km2 s-2"
    gauss, tesla = meaning(conductor(2), "cm", field_unit="G"), meaning(conductor(0.01), "m", field_unit="mT")
    assert (gauss + tesla).potential(0, 0, 4) == pytest.approx(0.5 + 0.25 * 1000, rel=1e-14)


def test_a_missing_unit_may_only_be_si(notes):
    assert (conductor() + meaning(conductor(), "m", unit="V")).potential_unit == "V" and "states no unit" in notes()
    with pytest.raises(SosError, match="kV"):
        conductor() + meaning(conductor(), "m", unit="kV")


@pytest.mark.parametrize(
    ("units", "words"), [(("J/kg", "nT m"), "gravity and magnetic"), (("A", "T m"), "in A and another in T m")]
)
def test_unlike_kinds_are_refused_by_name(units, words):
    with pytest.raises(SosError, match=words):
        meaning(conductor(), "m", unit=units[0]) - meaning(conductor(), "m", unit=units[1])


def test_tide_systems_that_cannot_be_converted_are_refused():
    free, zero = (replace(conductor(), tide_system=name) for name in ("tide_free", "zero_tide"))
    with pytest.raises(SosError, match="tide_free and zero_tide"):
        free - zero
    assert (free - conductor()).tide_system == "tide_free"


def test_a_model_that_rotates_is_gravity():
    with pytest.raises(SosError, match="magnetic and gravity"):
        meaning(conductor(), "m", unit="nT m") + conductor().with_omega(1)


def test_rotation_adds_as_a_potential(tmp_path):
    slow, fast = conductor().with_omega(3), conductor().with_omega(5)
    aside = replace(fast, spheroid=fast.spheroid.placed([0, 0, 8], [1, 0, 0]))
    assert ((fast - slow).omega, (fast - fast).omega) == (4, 0)
    (slow - fast + aside).save(tmp_path / "m.json")
    model = load(tmp_path / "m.json")
    assert model.potential(3, 0, 4) == pytest.approx(-16 * 9 / 2 + 1 / 5 + 25 * 16 / 2)
    assert model.with_omega(0).potential(3, 0, 4) == pytest.approx(1 / 5)
    assert model.summary()["gm"] == pytest.approx(1)


@pytest.mark.parametrize("other", ["2", 1j, None, np.ones(2)])
def test_only_real_numbers_scale_a_model(other):
    with pytest.raises(TypeError):
        conductor() * other
    with pytest.raises(SosError, match="finite"):
        conductor() * np.nan


def test_endless_nesting_is_refused():
    model = conductor(exterior=True)
    with pytest.raises(SosError, match="limited to 10000 parts"):
        for size in range(2, 40):
            model = conductor(size, exterior=True) + model
