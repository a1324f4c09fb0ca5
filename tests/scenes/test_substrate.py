import numpy as np
import pytest

from sos_cli import SosError, load, scene
from tests.scenes.bodies import COULOMB, body, close, field, vectors

GROUND, GLASS = {"potential": 0}, {"permittivity": 2.25}
PLANE = np.random.default_rng(0).uniform(-4, 4, (2, 30))


@pytest.mark.parametrize(("substrate", "image"), [(GROUND, 1.0), (GLASS, 1.25 / 3.25), ({"permittivity": "inf"}, 1.0)])
def test_a_spheres_capacitance_and_pull_are_those_of_kelvins_images(substrate, image):
    """C = sinh a Σ βⁿ⁻¹/sinh na, with cosh a the centre's height; and the force is ½ dC/dh."""

    def capacitance(height):
        n, a = np.arange(1, 200), np.arccosh(height)
        return COULOMB * np.sinh(a) * np.sum(image ** (n - 1) / np.sinh(n * a))

    ball = scene([body(1, 1, (0.3, 0, 1.1), name="ball", potential=1)], substrate=substrate)
    assert close(ball.capacitance()["ball"], capacitance(1.1), 1e-12)
    assert close(vectors(ball, "force")[0], [0, 0, capacitance(1.1 + 1e-20j).imag / 2e-20], 1e-11)


def test_a_grounded_plane_acts_as_the_mirrored_scene():
    def side(sign):
        rod = body(1, 2, (0, 1, 4 * sign), axis=[1, 0, 2 * sign], permittivity=5 + 1j)
        core = body(0.5, 0.5, (0, 1, 4 * sign), permittivity=2, polarisation=[1e-11 * sign, 0, 2e-11])
        return [rod, core, body(1, 0.5, (4, 0, 2 * sign), potential=sign)]

    charges = [{"charge": 1e-10 * sign, "at": [-3, 0, 2 * sign]} for sign in (1, -1)]
    one = scene(side(1), sources=charges[:1], E=[0, 0, 1], substrate=GROUND, tolerance=1e-9)
    both = scene(side(1) + side(-1), sources=charges, E=[0, 0, 1], tolerance=1e-9)
    points = *PLANE, np.linspace(0, 6, 30)
    assert close(one.potential(*points), both.potential(*points), 1e-8)
    assert close(vectors(one, "force"), vectors(both, "force")[:2], 1e-7)
    assert not one.field(*PLANE, -0.1).any()


@pytest.mark.parametrize("constant", [2.25, -4 + 0.5j, 0.5])
def test_the_potential_and_the_flux_cross_the_plane(constant, tmp_path):
    sources = [
        {"dipole": [1e-10, 0, 2e-10], "at": [2, 2, 1]},
        {"charge": 1e-10, "dipole": [0, 0, 1e-10], "at": [0, 1, -1]},
    ]
    rod = body(1, 2, (0, -1, 4), axis=[1, 1, 1], permittivity=4)
    scene([rod], sources=sources, E=[1, 0, 2], medium=1.5, substrate={"permittivity": constant}).save(tmp_path / "m")
    model = load(tmp_path / "m")
    above, below = (model.evaluate("potential,D_z,E_x", x=PLANE[0], y=PLANE[1], z=z) for z in (0.0, -1e-12))
    assert all(close(below[name], above[name], 1e-9) for name in above)
    assert close(model.field(*PLANE, -1e-12)[:, 2] * constant, model.field(*PLANE, 0.0)[:, 2] * 1.5, 1e-9)


def test_a_buried_charge_has_its_own_potential_nearby():
    model = scene(
        [body(1, 1, (0, 0, 5), permittivity=1)], sources=[{"charge": COULOMB, "at": [0, 0, -1]}], substrate=GLASS
    )
    assert close(model.potential(0, 0, -3), (1 / 2 + 1.25 / 3.25 / 4) / 2.25, 1e-13)


@pytest.mark.parametrize(("permeability", "image"), [(1000, 999 / 1001), (0, -1)])
def test_a_magnet_is_drawn_to_iron_and_floats_over_a_superconductor(permeability, image):
    """A magnetised ball is a dipole m, and it feels its image's pull of 3μ₀m²/2π(2h)⁴."""
    magnet = [body(1, 1, (0, 0, 2), magnetisation=[0, 0, 1e6])]
    model = scene(magnet, physics="magnetic", substrate={"permeability": permeability})
    assert close(vectors(model, "force")[0, 2], -image * 6e-7 * (4e6 * np.pi / 3) ** 2 / 4**4, 1e-8)


def test_ideal_iron_carries_the_flux():
    iron = {"permeability": "inf"}
    model = scene([body(1, 1, (0, 0, 2), **iron)], physics="magnetic", B=[0, 0, 1], substrate=iron)
    flux = model.evaluate("B_z", x=0, y=0, z=[-1e-9, 1e-9, 1 + 1e-9, 1 - 1e-9])["B_z"]
    assert flux[::2] == pytest.approx(flux[1::2], rel=1e-7) and flux.min() > 1
    ball = scene([body(1, 1, (9, 0, 2), **iron)], physics="magnetic", B=[1, 0, 2])
    assert close(field(ball, "B", [[9], [0], [2.5]])[:, 0], [3, 0, 6], 1e-13)


@pytest.mark.parametrize(
    ("height", "keys", "words"),
    [
        (1, {}, "bead touches the substrate"),
        (0.5, {}, "bead crosses the substrate"),
        (-3, {}, "bead lies in the substrate"),
        (2, {"sources": [{"charge": 1, "at": [3, 0, 0]}]}, "source 1 lies on the substrate"),
        (2, {"sources": [{"charge": 1, "at": [3, 0, -1]}], "substrate": GROUND}, "source 1 lies in the substrate"),
        (2, {"E": [1, 0, 1], "substrate": GROUND}, "E must be vertical"),
        (2, {"substrate": {"potential": 1}}, "must be 0"),
        (2, {"substrate": {"permittivity": -1}}, "resonates"),
        (2, {"substrate": {"permittivity": 0}, "E": [0, 0, 1]}, "no flux enters"),
        (2, {"substrate": 2.25}, "must hold `key: value` pairs"),
        (2, {"substrate": {"permeability": 2}}, "which is magnetic"),
    ],
)
def test_refusals(height, keys, words):
    with pytest.raises(SosError, match=words):
        scene([body(1, 1, (0, 0, height), name="bead", potential=1)], **{"substrate": GLASS} | keys)
