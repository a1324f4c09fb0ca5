"""Scenes that have no closed form."""

import numpy as np
import pytest

from sos_cli import SosWarning, ToleranceError, scene
from tests.scenes.bodies import COULOMB, body, close, directions, field, matrix, on_surface, vectors

PAIR = [body(1, 0.5, permittivity=5), body(0.6, 1, (2.2, 0.3, 1.6), (1, 1, 0), permittivity=8)]


def random_scene(seed):
    """A coated body with a source in it, and two neighbours, in a shuffled order."""
    rng = np.random.default_rng(seed)

    def material():
        loss = 1j * rng.uniform(1, 3) * (seed % 2)
        return {"permittivity": rng.uniform(1, 9) + loss, "polarisation": 1e-11 * rng.normal(size=3)}

    def shape(size, centre):
        return body(*size * rng.uniform(0.5, 1, 2), centre + 0.05 * size * rng.normal(size=3), rng.normal(size=3))

    places = [(1, (0, 0, 0)), (0.2, (0, 0, 0)), (0.8, (2.6, 0, 0))]
    bodies = [shape(*place) | material() for place in places] + [shape(0.7, (0, 2, 2)) | {"charge": 1e-10}]
    sources = [{"charge": 1e-10, "at": [0, -3, 0]}, {"dipole": 1e-12 * rng.normal(size=3), "at": bodies[1]["centre"]}]
    return [bodies[k] for k in rng.permutation(4)], {"medium": 2, "E": rng.normal(size=3), "sources": sources}


@pytest.mark.parametrize("seed", range(4))
def test_the_potential_and_the_normal_flux_are_continuous(seed):
    bodies, keys = random_scene(seed)
    model, step = scene(bodies, **keys), 1e-11
    for one in bodies:
        points, normals = on_surface(one)
        outside, inside = points + step * normals, points - step * normals
        assert close(model.potential(*inside), model.potential(*outside), 1e3 * step)
        if "charge" not in one:
            assert close(*(np.sum(field(model, "D", side) * normals, axis=0) for side in (inside, outside)), 1e3 * step)


@pytest.mark.parametrize("seed", range(2))
def test_a_tolerance_is_met_and_the_stated_errors_hold(seed):
    bodies, keys = random_scene(seed)
    best, rough = scene(bodies, **keys), scene(bodies, tolerance=1e-4, **keys)
    points = np.hstack([on_surface(one, 200)[0] * factor for one in bodies for factor in (1, 1 - 1e-6)])
    errors = np.abs(rough.potential(*points) - best.potential(*points))
    assert np.all(errors <= rough.error(*points)) and best.error_estimate < 1e-6 * rough.error_estimate
    assert errors.max() < rough.error_estimate < 1e-4 * np.abs(best.potential(*points)).max()
    for name in "ED":
        stated = np.array(list(rough.evaluate(f"{name}_error", **dict(zip("xyz", points, strict=True))).values()))
        assert np.all(np.abs(field(rough, name, points) - field(best, name, points)) <= stated)


def test_reciprocity():
    places = [[0.2, 0.1, 0.1], [-1, 2, 1]]
    there, back = (
        scene([*PAIR, body(0.5, 0.7, (0, 0, -2), charge=0)], sources=[{"charge": COULOMB, "at": one}]).potential(*other)
        for one, other in (places, places[::-1])
    )
    assert there == pytest.approx(back, rel=1e-12)


def test_action_and_reaction():
    moments = [[0, 0, 0.26], [0.1, 0, 0.2]]
    model = scene([one | {"polarisation": moment} for one, moment in zip(PAIR, moments, strict=True)], medium=3)
    force, torque = vectors(model, "force"), vectors(model, "torque")
    assert close(force[0], -force[1], 1e-12)
    assert close(torque[0], -torque[1] - np.cross(PAIR[1]["centre"], force[1]), 1e-12)


def test_force_and_torque_are_the_slopes_of_the_energy():
    def pair(shift=0.0, turn=0.0):
        moved = body(0.6, 1, (2.2 + shift, 0.3, 1.6), (np.cos(turn), np.sin(turn), 0.5), potential=-2)
        return scene([body(1, 0.5, potential=1), moved], medium=2)

    def slope(name, step=1e-4):
        ahead, behind = ([1, -2] @ matrix(pair(**{name: own})) @ [1, -2] / 2 for own in (step, -step))
        return (ahead - behind) / (2 * step)

    bodies = pair().bodies()
    assert close(matrix(pair()), matrix(pair()).T, 1e-13)
    assert [bodies["force_x"][1], bodies["torque_z"][1]] == pytest.approx(
        [slope("shift"), slope("turn")], rel=1e-6, abs=0
    )


def test_a_lossy_force_is_the_mean_over_a_cycle():
    steady, lossy = (scene([PAIR[0], PAIR[1] | {"permittivity": 8 + loss}], E=[1, 0, 1]) for loss in (0, 1e-9j))
    assert close(vectors(lossy, "force"), vectors(steady, "force") / 2, 1e-9)


def test_a_hollow_conductor_keeps_the_field_out():
    model = scene([body(2, 1.5, charge=1e-10), body(1, 0.6, (0.3, 0, 0.2), (1, 0, 1), permittivity=1)], E=[1, 2, 3])
    assert np.abs(model.field(*0.3 * directions(9))).max() < 1e-14
    assert model.potential(0, 0, 0) == pytest.approx(model.bodies()["potential"][0], rel=1e-14)


def test_a_body_of_the_mediums_material_changes_nothing():
    points = 2 * directions(30) * np.linspace(0, 2, 30)
    plain, cloaked = (scene([*more, *PAIR], medium=3, E=[1, 2, 3]) for more in ([], [body(6, 5, permittivity=3)]))
    assert close(cloaked.gradient(*points), plain.gradient(*points), 1e-12)


def test_many_grains_are_solved_by_iteration():
    rng = np.random.default_rng(0)
    grains = [body(1, 0.6, 3 * np.array(at), rng.normal(size=3), permittivity=50) for at in np.ndindex(3, 2, 2)]
    model = scene(grains, E=[0, 0, 1], tolerance=1e-7)
    assert np.abs(vectors(model, "force").sum(axis=0)).max() < 1e-7 * np.abs(vectors(model, "force")).max()


def test_a_gap_that_is_too_narrow_is_named_and_its_error_is_owned():
    ball, keys = (
        [body(1, 1, name="ball", potential=0)],
        {"sources": [{"name": "ion", "charge": COULOMB, "at": [0, 0, 1.002]}]},
    )
    with pytest.warns(SosWarning, match="gap between ball and ion is too narrow"):
        model = scene(ball, **keys)
    assert abs(model.potential(0, 0, 1)) < model.error_estimate
    with pytest.warns(SosWarning), pytest.raises(ToleranceError, match="exceeds the tolerance"):
        scene(ball, tolerance=1e-3, **keys)


@pytest.mark.parametrize("permittivity", [-2, -2.0001, -1.5])
def test_a_lossless_resonance_is_named(permittivity):
    with pytest.warns(SosWarning, match="drop is at or near a lossless resonance"):
        scene([body(1, 1, name="drop", permittivity=permittivity)], E=[0, 0, 1])


def test_a_metal_that_is_lossy_or_off_its_resonance_gets_no_warning():
    for permittivity in (-2 + 0.1j, -5):
        inside = scene([body(1, 1, permittivity=permittivity)], E=[0, 0, 1]).field(0, 0, 0)[2]
        assert inside == pytest.approx(3 / (permittivity + 2), rel=1e-13)
