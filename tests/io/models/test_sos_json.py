import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sos_cli import density, load
from sos_cli.parts.sorts import SORTS
from tests.io.samples import SAMPLES
from tests.surveys.flights import Rocks, place


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:300], ["damaged", "cut short"]),
        (lambda text: text.replace('"version": 4', '"version": 5'), ["version 5", "newer"]),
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


@pytest.mark.filterwarnings("ignore::sos_cli.errors.SosWarning")
@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("version-*.json")), ids=lambda path: path.stem)
def test_every_sample_is_saved_again_with_all_that_it_held(folder, sample):
    def held(value):
        """Its numbers and texts, wherever they now stand."""
        if isinstance(value, dict):
            return held([item for key, item in value.items() if key not in ("version", "checksum")])
        return {leaf for item in value for leaf in held(item)} if isinstance(value, list) else {value}

    load(sample).save("m.json")
    again, original = (json.loads(path.read_text()) for path in (folder / "m.json", sample))
    assert again["version"] == 4 and held(original) - held(again) <= {None}
    assert load("m.json").summary() == load(sample).summary()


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


def test_a_placed_needle_still_opens():
    """The sample holds a conductor of 1000 to 1 at potential 1, about (3, −1, 2) and along y."""
    focus = (1000**2 - 1) ** 0.5
    needle = load(SAMPLES / "version-2-needle.json")
    assert needle.potential(3, 1999, 2) == pytest.approx(math.atanh(focus / 2000) / math.acosh(1000), rel=1e-12)


def test_version_2_files_still_open():
    """The sample holds a conductor at potential 1 with mu = 100, plus a tenth of a unit charge at z = 0.02."""
    model = load(SAMPLES / "version-2-two-bases.json")
    focus = (100 / 101) ** 0.5
    assert model.potential(0, 0, 2) == pytest.approx(math.atan(focus / 2) / math.atan(10) + 0.1 / 1.98, abs=1e-4)
    assert model.summary()["exterior"]["basis"] == "both"
    field = load(SAMPLES / "version-2-components.json")  # E of a unit charge at z = 0.1, with one outlier
    assert field.field(0, 0, 2.1) == pytest.approx([0, 0, 0.25], abs=1e-4)
    assert list(field.summary()["exterior"]["misfits"]) == ["E_rho", "E_z"]
    assert model.sigma(0, 0, 2) < model.error(0, 0, 2) < model.error(0, 0, 0.1) / 3 < 1e-3


def test_reformatting_leaves_a_model_whole_and_an_edit_does_not(sos, folder):
    both = density([{"profile": "plummer", "mass": 5, "scale": 3}], G=1)
    replace(both, regions=both.regions[1:]).save("m.json")
    text = (folder / "m.json").read_text()
    assert load("m.json").potential([4, 1], 0, 0) == pytest.approx([1, math.nan], nan_ok=True)
    reformatted = json.dumps(json.loads(text), sort_keys=True).replace(": 0.0,", ": 0,")
    assert sos("show m.json", m_json=reformatted).status == 0
    for old, new, word in (('"G": 1.0', '"G": 2', "checksum"), ('"part": 0', '"part": 1', "not listed")):
        assert sos("show m.json", m_json=text.replace(old, new)).refused("damaged", word)


def test_version_3_files_still_open():
    """The sample holds, in km, 1/r + z/r³, less a ball of GM = 2 at z = 8 and a rotation of 0.5."""
    model = load(SAMPLES / "version-3-sum.json")
    assert model.potential(3, 0, 4) == pytest.approx(1 / 5 + 4 / 125 - 2 / 5 - 9 / 8)
    assert (model.summary()["gm"], model.potential_unit) == (pytest.approx(-1), "km2 s-2")


def test_version_3_scenes_still_open():
    """The sample holds a ball of radius 2 mm and permittivity 1 + 3j, with a like core, in 1 kV/m along z."""
    model = load(SAMPLES / "version-3-scene.json")
    assert model.potential(0, 0, [0.5, 1.5, 4]) == pytest.approx([-0.25 + 0.25j, -0.75 + 0.75j, -3.75 + 0.25j])
    assert model.bodies()["dipole_z"] == pytest.approx([4 * np.pi * 8.8541878188e-12 * 4e-6 * (1 + 1j)], abs=1e-28)


def test_version_3_galaxies_still_open():
    """The sample holds six unit masses: a point, the two kinds of disc, a cut-off profile, Einasto's and a table."""
    assert load(SAMPLES / "version-3-galaxy.json").potential(0, 0, 1e9) == pytest.approx(6e-9, rel=1e-8)


def test_version_3_surveys_still_open():
    """The sample is fitted to 1/r about z = 0.8, at 49 points around the north pole of a unit sphere."""
    model = load(SAMPLES / "version-3-survey.json")
    assert abs(model.potential(0, 0, 1.05) - 4) < model.error(0, 0, 1.05) < 0.4


def test_version_3_surveys_give_the_values_and_errors_that_they_were_saved_with():
    expected = {
        "potential": [4.004462968035535, 4.365021071841403, 1.8764858146428252],
        "error": [0.1890254748490608, 0.026092146310325803, 0.9475158081193049],
        "grad_z": [-15.917147204136997, -16.52335668963138, -2.5540352274409357],
        "grad_z_error": [3.569501254682379, 4.115023471446416, 1.7360516795301475],
        "tensor_xz": [1.77e-09, 95.13351537935506, 7.794162675916254],
        "tensor_xz_error": [5.138419437987808, 7.657498081643736, 5.818410618522907],
    }
    model = load(SAMPLES / "version-3-survey.json")
    found = model.evaluate(expected, x=[0, 0.1, 0.3], y=[0, -0.05, 0.2], z=[1.05, 1, 1.2])
    assert found == {name: pytest.approx(values, rel=1e-8, abs=1e-8) for name, values in expected.items()}


def test_version_4_magnetic_surveys_still_open():
    """The sample is fitted to 10 lines with offsets, 100 m over these rocks, against the main field of 2025."""
    model, rocks, places = load(SAMPLES / "version-4-magnetic.json"), Rocks(1200), place([-500, 700], [300, -900], 200)
    saved = {
        "total_field_anomaly": [59.8890815, -43.3842065],
        "total_field_anomaly_error": [18.057322, 18.3514433],
        "reduced_to_pole": [54.1104002, -102.890863],
        "reduced_to_pole_error": [30.5163399, 47.3975753],
        "intensity": [42128.5077, 42018.5753],
    }
    found = model.evaluate(saved, **places)
    assert found == {name: pytest.approx(values, rel=1e-6) for name, values in saved.items()}
    for name, exact in (("total_field_anomaly", rocks.anomaly), ("reduced_to_pole", rocks.at_pole)):
        assert np.all(np.abs(found[name] - exact(places)) < found[f"{name}_error"])


def test_version_4_substrates_still_open():
    """The sample holds a unit charge at z = 1, over a permittivity of 3, in which its image has half its size."""
    assert load(SAMPLES / "version-4-substrate.json").potential(0, 0, [3, -3]) == pytest.approx([1 / 2 - 1 / 8, 1 / 8])


def test_the_samples_hold_every_sort_of_part():
    documents = [json.loads(path.read_text()) for path in SAMPLES.glob("version-[34]-*.json")]
    assert {part["sort"] for document in documents for part in document["parts"]} == set(SORTS)


def test_version_2_differences_are_still_the_disturbing_potential():
    """The sample holds a tenth of a millionth of the Earth's GM, on WGS84."""
    found = load(SAMPLES / "version-2-disturbing.json").evaluate("potential,disturbing_potential", lat=0, lon=0)
    assert found["disturbing_potential"] == found["potential"] == pytest.approx(3.986e7 / 6378137, rel=1e-12)


def test_version_2_mars_keeps_the_shape_that_it_was_fitted_on():
    mars = load(SAMPLES / "version-2-mars.json")
    assert (mars.spheroid.r0, mars.potential(3396190, 0, 0)) == (3396190, pytest.approx(1, rel=1e-12))


def test_version_4_files_still_open():
    """The sample holds degree 2 of a field with C20 = −4.8e-4, on WGS84, whose own C20 is −4.84166775e-4."""
    found = load(SAMPLES / "version-4-band.json").evaluate("disturbing_potential", x=0, y=0, z=6378137)
    assert found["disturbing_potential"] == pytest.approx(4.166775e-6 * 5**0.5 * 3.986004418e14 / 6378137, rel=1e-6)


def test_a_saved_fits_warnings_follow_it(sos):
    import xarray as xr

    table = "nu,V\n" + "".join(f"{nu},{abs(nu)}\n" for nu in range(-90, 91, 5))
    warning = re.search("warning: (.*)", sos("fit - --mu 0 --degree 30 -o m.json", table).err)[1]
    assert warning in sos("eval g.yaml -m m.json -o g.nc", g_yaml="grid: {x: [2, 3], y: 0, z: 0}").err
    assert warning in str(xr.load_dataset("g.nc").attrs)
