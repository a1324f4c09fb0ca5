import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

from sos_cli import SosError, load
from sos_cli.io.destination import replacing

SAMPLES = Path(__file__).parent.parent / "samples"
GRID = """grid:
  r: {start: 1, stop: 1e2, count: 3, scale: log}
  chi: {start: 0.3, stop: 0, step: -0.1}
  lon: [0, 90]
"""


@pytest.fixture
def sphere(sos):
    """A model whose exterior is 2/r."""
    sos("fit t.csv --mu 0", t_csv="nu,V\n" + "".join(f"{nu},2\n" for nu in range(-90, 91, 15)))
    return Path("sos-model.json").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_grids_and_models_as_windows_saves_them(sos, sphere, encoding):
    files = {
        name: content.replace("\n", "\r\n").encode(encoding) for name, content in (("g_yaml", GRID), ("m_json", sphere))
    }
    found = sos("eval g.yaml -m m.json", **files).column("r", "chi", "lon", "potential")
    assert found[:, :3].tolist() == [
        [r, chi, lon] for r in (1, 10, 100) for chi in (0.3, 0.2, 0.1, 0) for lon in (0, 90)
    ]
    assert found[:, 3] == pytest.approx(2 / found[:, 0])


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


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:300], ["damaged", "cut short"]),
        (lambda text: text.replace('"version": 1', '"version": 2'), ["version 2", "newer"]),
        (lambda text: re.sub(r"\[([12]\.\d+)\]", r"[1\1]", text), ["damaged", "checksum"]),
        (lambda text: re.sub(r"\[([12]\.\d+)\]", r'["\1"]', text), ["damaged"]),
        (lambda text: text.replace('"series"', '"serie"'), ["damaged", "series"]),
        (lambda text: "[" * 100_000, ["damaged"]),
        (lambda text: '{"a": 1}', ["not a model"]),
        (lambda text: "nu,V\n1,2\n", ["not a model"]),
    ],
)
def test_a_damaged_model_is_named_as_damaged(sos, sphere, spoil, words):
    assert sos("show m.json", m_json=spoil(sphere)).refused("m.json", *words)


def test_reformatting_a_model_does_it_no_harm(sos, sphere):
    Path("m.json").write_text(json.dumps(json.loads(sphere), sort_keys=True).replace(": 0.0,", ": 0,"))
    assert load("m.json").potential(0, 0, 4) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "command",
    [
        "fit configs/noisy.csv --covariance",
        "fit configs/globe.csv --covariance",
        "inclusion --mu 1 --permittivity 3 1 --field 1 2 3",
    ],
)
def test_the_same_input_gives_the_same_bytes_and_loading_loses_none(sos, folder, command):
    first = sos(f"{command} -o -").out
    sos(f"{command} -o m.json")
    load("m.json").save("again.json")
    assert first == (folder / "m.json").read_text() == (folder / "again.json").read_text()
    assert "configs" not in first


def test_version_1_files_still_open():
    """The samples hold a charge at z = 0.2 under a flat shape, a rotating shell, and a conducting sphere."""
    charge = load(SAMPLES / "version-1-charge.json")
    assert charge.potential(0, 0, 1.2) == pytest.approx(1, abs=1e-3)
    assert 1e-5 < charge.sigma(0, 0, 1.2) < 1e-3
    shell = load(SAMPLES / "version-1-shell.json")  # V = 1/r + x, and omega = 0.5
    assert shell.gradient(1.5, 0, 0) == pytest.approx([1 - 1 / 1.5**2 + 0.25 * 1.5, 0, 0])
    assert shell.spheroid.unit == "mm"
    sphere = load(SAMPLES / "version-1-inclusion.json")
    assert sphere.potential(0, 0, 2) == pytest.approx(-2 + 1 / 4)
    assert sphere.summary()["inclusion"]["dipole_moment"] == pytest.approx([0, 0, 1])


@pytest.mark.parametrize(
    ("fault", "raised"), [(OSError(28, "No space left"), SosError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path, fault, raised):
    (tmp_path / "out").write_text("earlier")
    with pytest.raises(raised), replacing(tmp_path / "out") as file:
        file.write(b"half")
        raise fault
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "earlier")]


def test_replacing_keeps_a_link_and_the_mode(tmp_path):
    (tmp_path / "real").write_text("earlier")
    os.chmod(tmp_path / "real", 0o640)
    (tmp_path / "link").symlink_to("real")
    with replacing(tmp_path / "link") as file:
        file.write(b"new")
    assert ((tmp_path / "real").read_text(), (tmp_path / "real").stat().st_mode & 0o777) == ("new", 0o640)
