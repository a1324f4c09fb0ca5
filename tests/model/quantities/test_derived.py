from dataclasses import replace

import numpy as np
import pytest

from sos_cli import Model, Spheroid, density, fit, inclusion, load
from sos_cli.harmonics.series import Series
from sos_cli.model.meaning import Kind
from sos_cli.model.quantities import QUANTITIES, anomalies
from sos_cli.parts import uncertainty
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.part import StatedErrors
from sos_cli.parts.regions import Region
from tests.closed_forms import Charge, random_angles, surface
from tests.io.icgem_files import gfc

OTHERS = ("D", "density", *(quantity.name for quantity in anomalies.QUANTITIES))  # only a survey has an anomaly
WITH_ERRORS = [name for name, quantity in QUANTITIES.items() if quantity.change and name not in OTHERS]
PLACES = {"lat": np.array([90.0, 40, -5, -62.0]), "lon": np.array([0, 20, 140, -100.0]), "height": np.arange(4) * 1e5}


def values(model, names, frame="enu", **places):
    return np.array(list(model.evaluate(names, frame=frame, **places or PLACES).values()))


@pytest.fixture
def earth(tmp_path):
    """To degree 3, with an error for each term. It passes for a magnetic field too."""
    (tmp_path / "e.gfc").write_text(gfc())
    model = load(tmp_path / "e.gfc", spheroid=Spheroid.from_body("wgs84"))
    (side, part), rng = model.regions[0], np.random.default_rng(0)
    noise = np.triu(rng.normal(size=(2, 4, 4)) + 1j * rng.normal(size=(2, 4, 4)) * (np.arange(4) > 0)[:, None])
    series = Series(part.series[0].basis, np.pad(part.series[0].coefficients, (0, 1)) + 1e4 * noise[0])
    region = Region(side, Harmonic((series,), stated=StatedErrors("formal", (noise[1],))))
    return replace(model, regions=(region,), meaning=replace(model.meaning, kind=Kind.ANY))


@pytest.mark.parametrize("name", WITH_ERRORS)
def test_a_stated_error_is_that_of_varying_each_coefficient_in_turn(earth, name):
    (side, part), step = earth.regions[0], 1.0
    places = PLACES | {"lat": PLACES["lat"] / 3} if name == "vertical_frequency" else PLACES  # where it is real

    def varied(m, n, amount):
        coefficients = part.series[0].coefficients.copy()
        coefficients[m, n] += amount
        own = replace(earth, regions=(Region(side, Harmonic((Series(part.series[0].basis, coefficients),))),))
        return values(own, [name], **places)

    sigmas = part.stated.sigmas[0]
    amounts = [(m, n, one) for (m, n), sigma in np.ndenumerate(sigmas) for one in (sigma.real, 1j * sigma.imag) if one]
    changes = [(varied(m, n, step * one) - varied(m, n, -step * one)) / (2 * step) for m, n, one in amounts]
    # A step of 1 in 6e7 leaves eight digits.
    assert values(earth, [f"{name}_error"], **places) == pytest.approx(np.linalg.norm(changes, axis=0), rel=1e-6, abs=0)


def test_no_harmonic_term_can_change_the_density(earth):
    one_term = values(earth, ["tensor_up_up_error"]) / (4 * np.pi * 6.6743e-11)
    assert np.all(values(earth, ["density_error"]) < 1e-14 * one_term)


def test_the_command_says_what_a_stated_error_is(sos):
    stated = gfc().replace(" 0 0\n", " 1e-9 1e-9\n")
    line = "eval - -m e.gfc --body wgs84 --quantity geoid_height_error"
    done = sos(line, "lat\n90\n", e_gfc=stated)
    assert done.column("geoid_height_error") == pytest.approx(
        [6.378e-3 * 6**0.5], rel=1e-2
    )  # R σ √(2n + 1), n = 0 and 2
    assert "one standard deviation" in done.err
    assert sos(line, "lat\n90\n", e_gfc=gfc()).refused("geoid_height_error", "states no errors")
    assert sos("eval - -m e.gfc --quantity sigma_error").refused("unknown quantity")


def noisy_fit(mu, places, **options):
    charge, points = Charge(0.1, 0.2, 0.05), surface(mu, *places)
    noise = 1e-4 * np.random.default_rng(1).normal(size=points.shape[1])
    return fit(Spheroid(mu), charge.potential(points) + noise, nu=places[0], lon=places[1], exterior=True, **options)


RINGS = [axis.ravel() for axis in np.meshgrid(np.linspace(-87, 87, 30), np.arange(0, 360, 10.0))]


@pytest.mark.parametrize("places", [random_angles(1000), RINGS], ids=["scattered", "rings"])
@pytest.mark.parametrize("mu", [0, 3, -0.6])
def test_a_fits_errors_cover_the_true_ones_without_much_to_spare(mu, places):
    model, points = noisy_fit(mu, places), 1.02 * surface(mu, *random_angles(400, seed=5))
    at, charge = dict(zip("xyz", points, strict=True)), Charge(0.1, 0.2, 0.05)
    assert np.array_equal(values(model, ["potential_error"], **at)[0], model.error(*points))
    exact = {
        "gradient": charge.gradient(points).T,
        "tensor": charge.tensor(points).reshape(-1, 9).T[[0, 1, 2, 4, 5, 8]],
    }
    for name, expected in exact.items():
        true = np.abs(values(model, [name], "cartesian", **at) - expected)
        claimed = values(model, [f"{name}_error"], "cartesian", **at)
        assert np.mean(true <= claimed) > 0.9 and np.median(claimed / true) < 20  # three sigmas is 4.4 medians


def test_the_mean_around_a_ring_is_that_of_its_points():
    model = noisy_fit(3, RINGS)
    (side, part), names = model.regions[0], ["gradient_error", "tensor_error"]
    assert part.error_field.around_rings

    def with_field(**changes):
        field = replace(part.error_field, floor=0.0, noise=0.0, **changes)
        return Model(model.spheroid, (Region(side, replace(part, error_field=field)),))

    ring = {"rho": np.full(200, 0.9), "z": np.full(200, 0.3), "lon": np.arange(200) * 1.8}
    squares = values(with_field(around_rings=False), names, **ring) ** 2
    assert values(with_field(), names, **ring) ** 2 == pytest.approx(
        squares.mean(axis=1, keepdims=True) + 0 * squares, rel=1e-10, abs=0
    )


def test_errors_follow_a_model_that_is_turned_moved_and_scaled():
    own = noisy_fit(3, random_angles(1000))
    placed = replace(own, spheroid=replace(own.spheroid, r0=2.0).placed((5, 0, 1), (1, 1, 0)))
    host = 0 * density([{"profile": "uniform", "scale": 0.1, "mass": 1}], G=1)
    at, names = (
        {"x": np.array([9.0, 5]), "y": np.array([1.0, -3]), "z": np.array([0.0, 2])},
        ["gradient_error", "tensor_error"],
    )
    expected = 3 * values(placed, names, "cartesian", **at)
    assert values(host + 3 * placed, names, "cartesian", **at) == pytest.approx(expected, rel=1e-10, abs=0)


def test_what_is_known_only_by_a_bound_still_bounds_the_gradient():
    points, charge = 1.05 * surface(0, *random_angles(50)), Charge(0.1, 0.2, 0.05)
    at, whole = dict(zip("xyz", points, strict=True)), noisy_fit(0, random_angles(1000))
    for cut in (whole.truncated(2), whole.band(0, 12).truncated(2)):
        true = np.abs(cut.gradient(*points) - charge.gradient(points)).T
        assert np.all(true <= values(cut, ["gradient_error"], "cartesian", **at))
    ball = density([{"profile": "uniform", "scale": 1, "mass": 1}], G=1).with_omega(0.1)
    for model in (ball, inclusion(Spheroid(0), permittivity=(3, 1), field=(0, 0, 1))):
        errors = values(model, ["gradient_error"], **at)
        assert 1e-17 < errors.min() < errors.max() < 1e-11


def test_stated_errors_on_a_grid_are_those_at_its_points(earth):
    lat, lon = np.linspace(-60, 60, 5), np.arange(5) * 70.0
    names = ["gravity_anomaly_error", "deflection_north_error", "tensor_north_up_error"]
    on_grid = values(earth, names, lat=lat[:, None], lon=lon)
    assert on_grid.diagonal(0, 1, 2) == pytest.approx(values(earth, names, lat=lat, lon=lon), rel=1e-10, abs=0)


@pytest.mark.parametrize("top", [0, 1e4, 3e6])
@pytest.mark.parametrize("name", ["geoid_height_error", "gravity_anomaly_error", "tensor_error"])
def test_stated_errors_at_many_points_are_interpolated_to_the_direct_sums(earth, name, top, monkeypatch):
    (side, part), rng, found = earth.regions[0], np.random.default_rng(0), []
    sigmas = np.triu(rng.normal(size=(25, 25)) + 1j * rng.normal(size=(25, 25)) * (np.arange(25) > 0)[:, None])
    model = replace(earth, regions=(Region(side, replace(part, stated=StatedErrors("formal", (sigmas,)))),))
    lat, lon = random_angles(3000)
    places = {"lat": np.append([90, 0, -90], lat[3:]), "lon": lon, "height": top * rng.random(3000)}
    in_shell = uncertainty._in_shell
    monkeypatch.setattr(uncertainty, "_in_shell", lambda *given: found.append(in_shell(*given)) or found[-1])
    monkeypatch.setattr(uncertainty, "PRODUCTS_AT_ONCE", 1)
    interpolated = values(model, [name], **places)
    assert found and all(variance is not None for variance in found)
    monkeypatch.setattr(uncertainty, "CHECKED", -1)  # so that the direct sums take over
    assert interpolated == pytest.approx(values(model, [name], **places), rel=1e-9, abs=0)
    assert any(variance is None for variance in found)
