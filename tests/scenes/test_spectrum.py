import numpy as np
import pytest

from sos_cli import SosError, SosWarning, scene
from tests.scenes import mie
from tests.scenes.bodies import COULOMB, body, close, factors, vectors

METAL = {"wavelength": [400, 900], "n": [0.5, 0.1], "k": [2.0, 6.0]}
WAVELENGTHS = np.linspace(400, 900, 26)
LIGHT = {"unit": "nm", "medium": 1.77, "E": [3, 0, 4]}
STATIC = LIGHT | {"retardation": False}


def spectrum(bodies, wavelengths, **keys):
    found = scene(bodies, spectrum=True, wavelengths=wavelengths, **LIGHT | keys)
    return np.array([found["absorption"], found["scattering"]])


def test_a_rod_follows_gans():
    found = scene([body(5, 15, permittivity=METAL)], spectrum=True, wavelengths=WAVELENGTHS, **STATIC)
    ratio = np.linspace(0.5 + 2j, 0.1 + 6j, 26)[:, None] ** 2 / 1.77
    alpha, k = 500 * np.pi * (ratio - 1) / (1 + factors(5, 15) * (ratio - 1)), 2 * np.pi * 1.77**0.5 / WAVELENGTHS
    assert found["absorption"] == pytest.approx(k * (alpha.imag @ [0.36, 0, 0.64]), rel=1e-12)
    assert found["scattering"] == pytest.approx(k**4 * (abs(alpha) ** 2 @ [0.36, 0, 0.64]) / (6 * np.pi), rel=1e-12)


def test_a_dimers_spectrum_is_that_of_its_wavelengths_one_by_one():
    dimer = [body(4, 8, permittivity=METAL), body(4, 4, (12, 0, 5), permittivity=METAL)]
    found = scene(dimer, spectrum=True, wavelengths=WAVELENGTHS[::5], **STATIC)
    dipole = vectors(scene(dimer, wavelengths=700, **STATIC), "dipole").sum(axis=0) / (1.77 * COULOMB * 1e-27)
    assert close(found["absorption"][3], 2 * np.pi * 1.77**0.5 / 700 * 4 * np.pi * dipole.imag @ [3, 0, 4] / 25, 1e-9)


def test_a_sphere_has_mies_first_coefficient_to_third_order():
    """Halving the radius cuts the miss sixteenfold."""
    misses, k = [], 2 * np.pi * 1.77**0.5 / WAVELENGTHS
    for radius in (4, 2):
        found = spectrum([body(radius, radius, permittivity=-5 + 1j)], WAVELENGTHS)[1]
        first = mie.coefficients([radius], [-5 + 1j], WAVELENGTHS, 1)[0]
        misses.append(np.abs(found / (6 * np.pi / k**2 * np.abs(first) ** 2) - 1).max())
    assert misses[0] < 1e-4
    assert misses[0] / misses[1] == pytest.approx(16, rel=0.05)


def check_against(expected, found):
    """What is given is right to about a fifth, and most of what could be given is."""
    is_given = np.isfinite(found[0])
    assert 0.3 < is_given.mean() < 1
    assert np.abs(found / expected - 1)[:, is_given].max() < 0.25


@pytest.mark.parametrize(
    ("material", "radii"), [(mie.silver, [20]), (mie.silver, [30]), (mie.gold, [40]), (mie.silver, [20, 25])]
)
def test_spheres_and_shells_follow_mie_or_give_nan(material, radii):
    wavelengths = np.arange(320.0, 900, 4)
    layers = [2.1] * (len(radii) - 1)
    bodies = [
        body(r, r, permittivity=one) for r, one in zip(radii, [*layers, mie.table(material, wavelengths)], strict=True)
    ]
    with pytest.warns(SosWarning, match="wavelengths, from .* give nan, as there the scene is too large"):
        found = spectrum(bodies, wavelengths)
    check_against(mie.mie(radii, [*layers, material(wavelengths)], wavelengths), found)


@pytest.mark.parametrize("is_along", [True, False])
def test_a_pair_follows_coupled_dipoles_or_gives_nan(is_along):
    wavelengths = np.arange(340.0, 700, 4)
    pair = [body(10, 10, (0, 0, z), permittivity=mie.table(mie.silver, wavelengths)) for z in (0, 80)]
    with pytest.warns(SosWarning, match="give nan"):
        found = spectrum(pair, wavelengths, E=[0, 0, 1] if is_along else [1, 0, 0])
    check_against(mie.pair(10, 80, mie.silver(wavelengths), wavelengths, is_along), found[:1])


def test_an_oblique_field_and_the_average_are_means_of_the_axes():
    rod, turned = [body(4, 12, permittivity=METAL)], [body(4, 12, (5, 0, 2), axis=[1, 2, 2], permittivity=METAL)]
    across, along = (spectrum(rod, WAVELENGTHS, E=field) for field in ([1, 0, 0], [0, 0, 1]))
    assert spectrum(rod, WAVELENGTHS) == pytest.approx(0.36 * across + 0.64 * along, rel=1e-10)
    assert spectrum(turned, WAVELENGTHS, E="average") == pytest.approx((2 * across + along) / 3, rel=1e-10)


def test_a_clusters_spectrum_does_not_depend_on_the_order_or_the_place_of_its_bodies():
    def cluster(x):
        return [body(3, 6, (x, 0, 0), permittivity=METAL), body(4, 2, (x + 11, 3, 5), axis=[1, 1, 0], permittivity=3)]

    expected = spectrum(cluster(0), [600, 700])
    assert spectrum(cluster(500)[::-1], [600, 700]) == pytest.approx(expected, rel=1e-5)


def test_glass_absorbs_nothing():
    assert not spectrum([body(10, 20, permittivity=2.25)], WAVELENGTHS)[0].any()


@pytest.mark.parametrize("large", [body(90, 90, permittivity=METAL), body(5, 5, (0, 0, 900), permittivity=METAL)])
def test_what_is_too_large_is_refused_unless_it_is_asked_for_as_static(large):
    bodies = [body(5, 5, (0, 0, -100), permittivity=METAL), large]
    with pytest.raises(SosError, match=r"too large.*retardation: false"):
        spectrum(bodies, [500, 600])
    with pytest.raises(SosError, match=r"too large.*retardation: false"):
        scene(bodies, wavelengths=500, **LIGHT)
    assert np.isfinite(scene(bodies, wavelengths=500, **STATIC).potential(0, 0, 200))


def test_a_small_particles_model_needs_no_leave():
    small = [body(3, 3, permittivity=METAL)]
    assert (
        scene(small, wavelengths=700, **LIGHT).field(0, 0, 5)[2]
        == scene(small, wavelengths=700, **STATIC).field(0, 0, 5)[2]
    )


def test_a_perfect_conductor_has_a_magnetic_dipole_that_only_a_needle_can_spare():
    with pytest.raises(SosError, match="too large"):
        spectrum([body(1, 1, charge=0)], [900])
    k, alpha = 2 * np.pi * 1.77**0.5 / 900, 0.1**2 / 3 / factors(0.1, 1)[2]
    found = spectrum([body(0.1, 1, charge=0)], [900], E=[0, 0, 1])
    assert found[1] == pytest.approx(8 * np.pi / 3 * k**4 * alpha**2, rel=1e-3)


def test_a_source_many_wavelengths_away_is_not_static():
    with pytest.raises(SosError, match="too large"):
        scene(
            [body(3, 3, permittivity=4)], unit="nm", wavelengths=600, sources=[{"dipole": [0, 0, 1], "at": [0, 0, 2e3]}]
        )


def test_over_a_substrate_the_spectrum_is_static_and_the_correction_is_its_estimate():
    wavelengths, glass = np.arange(340.0, 600, 4), {"medium": 1, "substrate": {"permittivity": 2.25}}
    particle = [body(15, 15, (0, 0, 18), permittivity=mie.table(mie.silver, wavelengths))]
    with pytest.warns(SosWarning, match="as it must be over a substrate"):
        found = spectrum(particle, wavelengths, **glass)
    static, is_given = spectrum(particle, wavelengths, **glass, retardation=False), np.isfinite(found[0])
    assert found[:, is_given] == pytest.approx(static[:, is_given], rel=1e-4)
    assert not is_given[np.argmax(static[0])]


def test_the_medium_may_be_a_table():
    """Water's k is far too small to matter."""
    water, rod = {"wavelength": [400, 900], "n": [1.34, 1.32], "k": [1e-9, 1e-7]}, [body(4, 8, permittivity=METAL)]
    found = spectrum(rod, [400, 900], medium=water)
    assert found[:, 0] == pytest.approx(spectrum(rod, [400], medium=1.34**2)[:, 0], rel=1e-10)
    assert found[:, 1] == pytest.approx(spectrum(rod, [900], medium=1.32**2)[:, 0], rel=1e-10)
    ball = scene([body(4, 4, permittivity=4)], wavelengths=650, **LIGHT | {"medium": water | {"k": [0, 0]}})
    assert ball.field(0, 0, 0)[2] == pytest.approx(4 * 3 / (4 / 1.33**2 + 2), rel=1e-13)


def test_a_negative_k_is_gain():
    with pytest.raises(SosError, match="negative k"):
        scene([body(5, 5, permittivity=METAL | {"k": [-2, -6]})], spectrum=True, wavelengths=500, **LIGHT)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"spectrum": True}, "with `wavelengths`"),
        ({"spectrum": True, "wavelengths": 500, "medium": 2 + 1j}, "lossy medium"),
        ({"spectrum": True, "wavelengths": [500, 950]}, "from 400 to 900 nm, and lacks the wavelength 950"),
        ({"wavelengths": [500, 600]}, "one wavelength"),
        ({"E": "average", "wavelengths": 500}, "is for a --spectrum"),
        ({}, "depends on the wavelength"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(SosError, match=words):
        scene([body(5, 15, permittivity=METAL)], **LIGHT | keys)
