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
        ("x: 1\nz: 1", ["under `grid:`"]),
        ("grid: {x: 1, zz: 1}", ["'zz'", "did you mean 'z'"]),
        ("grid:\n  x: 1\n  x: 2", ["line 3", "repeated"]),
        ("grid: {x: {start: 0, stop: 1, cuont: 3}, z: 0}", ["did you mean 'count'"]),
        ("grid: {x: {start: 0, stop: 1, count: 2, step: 1}, z: 0}", ["one of count or step"]),
        ("grid: {x: {start: 0, stop: 1, step: -1}, z: 0}", ["never gets"]),
        ("grid: {x: {start: 0, stop: 1, count: 2.5}, z: 0}", ["whole number"]),
        ("grid: {x: {start: 0, stop: 1, count: 3, scale: log}, z: 0}", ["one sign"]),
        ("grid: {x: [1, two], z: 0}", ["'two'"]),
        ("grid: {x: .nan, z: 0}", ["finite"]),
        ("grid: {x: 1, y: 1}", ["does not give a position"]),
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
