import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sos_cli import Spheroid, fit, read_table
from sos_cli.geometry.best_fit import spheroid_through
from tests.closed_forms import as_csv, random_angles, surface

BALL, CENTRE = surface(0, *random_angles(200)), np.array([[3], [-1], [2]])
TURN = Rotation.from_rotvec([0.4, -0.9, 0.2]).as_matrix()


def table(points, digits=17, comments=""):
    x, y, z = np.char.mod(f"%.{digits}g", points).astype(float)
    return as_csv(comments, x=x, y=y, z=z, V=1.0)


@given(st.floats(-3, 3).filter(lambda power: abs(power) > 0.01), st.integers(0, 1000), st.integers(12, 200))
def test_the_points_give_the_centre_the_axis_and_both_semi_axes(power, seed, count):
    turn, length = Rotation.random(random_state=seed).as_matrix(), 10**power
    points = 7 * (turn @ (BALL[:, :count] * [[1], [1], [length]]) + CENTRE)
    found = spheroid_through(dict(zip("xyz", points, strict=True)), np.ones(count, dtype=bool))
    # The coordinates are good to about 1e-15 of the longer semi-axis, and a dozen points magnify that a hundredfold.
    limit = 1e-11 * max(length, 1 / length)
    assert [found.r0, found.polar_radius] == pytest.approx([7, 7 * length], rel=limit)
    assert found.centre == pytest.approx(7 * CENTRE[:, 0], abs=7 * limit * max(length, 1))
    assert np.linalg.norm(np.cross(found.axis, turn[:, 2])) < limit


@pytest.mark.parametrize("digits", [17, 6])
def test_what_the_digits_cannot_tell_from_simple_is_simple(folder, digits):
    def found(points, **stated):
        (folder / "t.csv").write_text(table(points, digits))
        return read_table("t.csv", **stated).spheroid

    sphere, rod = found(TURN @ BALL + CENTRE), found(BALL * [[2], [1], [1]] + [[0], [0], [1]])
    assert (sphere.mu, sphere.axis, rod.axis, rod.centre[:2]) == (0, (0, 0, 1), (1, 0, 0), (0, 0))
    assert not found(BALL * [[1], [1], [2]]).placement
    assert found(BALL + CENTRE, axis=(0, 1, 0)).axis == (0, 1, 0)
    tilted = found(TURN @ (BALL * [[1], [1], [2]]) + CENTRE, centre=(3, -1, 2))
    assert tilted.centre == (3, -1, 2) and tilted.mu == pytest.approx(Spheroid.from_axes(1, 2).mu, abs=1e-4)


def test_the_summary_shows_what_was_found(sos):
    outcome = sos("fit t.csv", t_csv=table(BALL * [[2], [1], [1]] + CENTRE, 13))
    said = " ".join(outcome.err.split())
    assert all(text in said for text in ("b = 2 (from the points)", "centre 3 -1 2 axis 1 0 0;"))
    assert "warning" not in outcome.err


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (BALL * [[3], [2], [1]], ["triaxial", "semi-axes 3 2 1", "centre 3 -1 2", "--exterior"]),
        (surface(0, 90 - np.abs(BALL[2]), 100 * BALL[0]), ["too small a patch"]),
        (surface(1, 20 + 30 * np.sign(BALL[2]), 180 * BALL[0]), ["too few curves"]),
        (BALL * (1 + 0.01 * np.sin(9 * BALL[0])), ["any quadric", "--interior or --exterior"]),
        (BALL / np.hypot(*BALL[:2]) ** [[1], [1], [0]], ["cylinder"]),
        (BALL * [[1], [1], [0]], ["one plane"]),
        (BALL[:, :9], ["9 points are too few"]),
    ],
)
def test_points_on_no_spheroid_are_told_why(sos, points, words):
    assert sos("fit t.csv", t_csv=table(TURN @ points + CENTRE, 7)).refused(*words, "--axes A B", "--centre")


@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        (BALL * [[1], [1], [2]], "--axes 2 1", ["Swapping the axes would fit the points", "--axes 1 2,"]),
        (BALL * [[2], [2], [1]] + CENTRE, "--axes 2 1", ["Moving the centre would", "--centre 3 -1 2 --axis 0 0 1"]),
        (BALL * [[3], [1], [1]], "--axis 0 0 1", ["lie on --axes 1 3 --centre 0 0 0 --axis 1 0 0", "leave that out"]),
        (BALL * [[2], [1], [1]], "--axes 2 1 --exterior", ["Swapping the axes and turning the axis", "--axis 1 0 0"]),
    ],
)
def test_a_shape_that_misses_the_points_is_told_what_would_fit(sos, points, options, words):
    assert sos(f"fit t.csv {options}", t_csv=table(points)).refused(*words)


def test_a_forgotten_centre_is_named_even_where_the_points_lie_on_the_side_being_fitted(sos):
    x, y, z = BALL * [[1], [1], [2]] + 3 * CENTRE
    outcome = sos("fit t.csv --axes 1 2 --exterior", t_csv=as_csv(x=x, y=y, z=z, V=1 / np.hypot(x - 9, z - 6.5 + 9)))
    assert "warning: the samples are off the stated spheroid, though moving the centre" in outcome.err


@pytest.mark.parametrize("turn", [TURN, np.eye(3)])
@pytest.mark.parametrize("length", [30, 2, 0.1])
def test_the_error_counts_the_doubt_in_a_shape_that_was_found(turn, length):
    x, y, z = np.char.mod("%.6g", turn @ (BALL * [[1], [1], [length]])).astype(float)
    model, focus = fit(None, 1.0, x=x, y=y, z=z, exterior=True), np.emath.sqrt(length**2 - 1)
    capacitance, far = (focus / np.log(length + focus)).real, 1e6
    assert abs(model.summary()["gm"] - capacitance) / far <= model.error(far, 0, 0) < 1e-3 * capacitance / far
