import numpy as np
import pytest


def test_a_grid_names_its_model_relative_to_itself(sos, sphere, folder):
    (folder / "sos-model.json").rename(folder / "configs/m.json")
    (folder / "configs/g.yaml").write_text("model: m.json\ngrid:\n  x: &axis [4]\n  z: *axis\n")
    assert sos("eval configs/g.yaml").column("potential") == pytest.approx([2 / np.hypot(4, 4)])


def test_a_grid_can_come_through_stdin(sos, sphere):
    assert sos("eval -", stdin="grid: {x: 4, z: 0}").column("potential") == pytest.approx([0.5])


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ("", ["grid:"]),
        ("gird: {x: 1}", ["'gird'", "did you mean 'grid'"]),
        ("x: 1\ngrid: {z: 1}", ["under `grid:`"]),
        ("mu: 2\nnu: 0", ["'mu'", "comes from the model"]),
        ("nu: {min: 0, start: 0, stop: 9, n: 2}", ["start twice"]),
        ("grid: {x: 1, zz: 1}", ["'zz'", "did you mean 'z'"]),
        ("grid:\n  x: 1\n  x: 2", ["line 3", "repeated"]),
        ("grid: {x: {start: 0, stop: 1, cuont: 3}, z: 0}", ["did you mean 'count'"]),
        ("grid: {x: {start: 0, stop: 1, count: 2, step: 1}, z: 0}", ["both `count` and `step`"]),
        ("grid: {x: {start: 0, stop: 1, step: -1}, z: 0}", ["never gets"]),
        ("grid: {x: {start: 0, stop: 1, count: 2.5}, z: 0}", ["whole number"]),
        ("grid: {x: {start: 0, stop: 1, count: 3, scale: log}, z: 0}", ["one sign"]),
        ("grid: {x: [1, two], z: 0}", ["'two'"]),
        ("grid: {x: .nan, z: 0}", ["finite"]),
        ("grid: {x: 1, y: 1}", ["--crs", "add z"]),
        ("grid: {R: 1, nu: [0, 95]}", ["95", "range"]),
        ("grid: {x: [1, 2}", ["not valid YAML"]),
        ("grid: !!python/object/apply:os.getcwd []", ["tag"]),
        ("grid: {x: {start: 0, stop: 1, step: 1e-300}, z: 0}", ["limit"]),
        ("grid: {x: &a {start: 0, stop: 1, count: 1e6}, y: *a, z: *a}", ["limit"]),
        pytest.param("grid: " + "[" * 5000, ["deeper", "limit"], id="deep"),
        pytest.param("a: &a [1]\nb: [" + "*a," * 200 + "]", ["aliases", "limit"], id="aliases"),
        pytest.param("#" * 600_000, ["limit"], id="large"),
    ],
)
def test_bad_grids_get_one_clear_error_and_lose_nothing(sos, sphere, folder, grid, words):
    assert sos("eval g.yaml -o out.csv", g_yaml=grid, out_csv="earlier").refused("g.yaml", *words)
    assert (folder / "out.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    "points",
    [
        "R: 1\nnu: {min: 0, max: 90, num: 3}",
        "# at the top level\nR: 1\nnu:\n  from: 0\n  to: 90\n  N: 3\n",
        "grid:\n  R: 1\n  nu: 0:90:45",
        "--grid R=1,nu=0:90:45",
        "--grid R=1 --grid nu=0,45,90",
    ],
)
def test_the_natural_spellings_give_one_grid(sos, points):
    sos("fit configs/first/boundary.csv")
    done = sos(f"eval {points}") if points.startswith("--") else sos("eval - -m sos-model.json", points)
    assert done.column("R", "nu").tolist() == [[1, 0], [1, 45], [1, 90]]
    assert done.column("potential") == pytest.approx([1, 1 + 0.5**0.5, 2], abs=1e-14)


def test_the_last_axis_of_the_option_varies_fastest(sos):
    sos("fit configs/first/boundary.csv")
    assert sos("eval --grid z=2:3:1,x=0:1:1").column("z", "x").tolist() == [[2, 0], [2, 1], [3, 0], [3, 1]]


@pytest.mark.parametrize(
    ("text", "word"), [("nu=0:90", "START:STOP:STEP"), ("45", "NAME=VALUE"), ("nu=1,nu=2", "repeats")]
)
def test_a_bad_option_is_refused_by_name(sos, text, word):
    assert sos(f"eval --grid {text}").refused("--grid", word)


def test_the_points_are_given_once(sos):
    assert sos("eval").refused("--grid", status=2)
    assert sos("eval configs/grid.yaml --grid nu=0").refused("once", status=2)
