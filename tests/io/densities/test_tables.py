"""Tables of layers, and Multi-Gaussian Expansions."""

import math

import numpy as np
import pytest

from sos_cli import SosWarning, density, load

LAYERS = "G: 1\ncomponents:\n  - {table: t.csv}\n"
MGE = "G: 1\ncomponents:\n  - {mge: t.csv, inclination: 60, distance: 1e6, mass_to_light: 2}\n"


@pytest.mark.parametrize(
    "text",
    [
        "R,density\n0,2.5\n1,2.5\n1,1\n2,1\n",
        "A planet\r\n\r\nRadius [km];Density (g/cm3);layer\r\n0;2,5;core\r\n1;2,5;\r\n;;\r\n1;1;mantle\r\n2;1;\r\n",
        "# rho  r_km\n2.5 0\n2.5 1\n# the mantle\n1 1\n1 2\n",
    ],
)
def test_a_table_is_read_as_people_save_it(sos, text):
    assert sos("density g.yaml", g_yaml=LAYERS, t_csv=text).status == 0
    assert load("sos-model.json").potential(0, 0, 0) == pytest.approx(2 * np.pi * (2.5 + 3), rel=1e-11)


def test_a_table_that_starts_above_the_centre_is_carried_there():
    with pytest.warns(SosWarning, match="held from there to the centre"):
        model = density([{"table": {"R": [1, 3], "density": [1, 1]}}], G=1)
    assert model.summary()["gm"] == pytest.approx(36 * np.pi, rel=1e-11)


def test_many_rows_on_one_line_are_that_line():
    many, points = np.linspace(0, 1, 3001), np.random.default_rng(0).uniform(-1, 1, (3, 40)) * [[1], [1], [0.02]]
    fine, coarse = (density([{"table": {"R": R, "density": 2 - R}, "axis_ratio": 0.01}]) for R in (many, many[::3000]))
    assert fine.gradient(*points) == pytest.approx(coarse.gradient(*points), rel=1e-11, abs=0)


def test_an_expansion_is_deprojected_and_keeps_its_light(sos):
    sos("density g.yaml", g_yaml=MGE, t_csv="I sigma q PA\n100 2 0.7 30\n10 9 1 0\n1 20 0.8 210\n")
    first = load("sos-model.json").summary()["density"]["components"][0]
    sigma = 2e6 * math.radians(1 / 3600)
    expected = [sigma, (0.24 / 0.75) ** 0.5, 2 * 2 * np.pi * 100 * sigma**2 * 0.7]
    assert [first["scale"], first["axis_ratio"], first["mass"]] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("listing", "text", "words"),
    [
        (LAYERS, "R,density\n0,1\n2,1\n1,1\n", ["t.csv, line 4", "falls"]),
        (LAYERS, "R,density\n-1,1\n2,1\n", ["t.csv, line 2", "negative"]),
        (LAYERS, "R,density\n0,1\n2,\n", ["t.csv, line 3", "missing"]),
        (LAYERS, "R,density\n0,1\n", ["above 0"]),
        (LAYERS, "R,density\n", ["empty"]),
        (LAYERS, "depth,density\n0,1\n1,1\n", ["column R is missing"]),
        (LAYERS, "0,1\n1,1\n", ["needs a header", "R, density"]),
        (LAYERS, "R,density\n" + "1,1\n" * 100_001, ["limit of 100000"]),
        (LAYERS.removeprefix("G: 1"), "R [km],density\n0,1\n1,1\n", ["'km'", "G is for m"]),
        (MGE, "I,sigma,q\n1,1,0.9\n1,2,0.4\n", ["t.csv, line 3", "deprojected", "66.43°"]),
        (MGE, "I,sigma,q,PA_twist\n1,1,0.7,0\n1,2,0.9,5\n", ["t.csv, line 3", "twisted"]),
        (MGE, "I,sigma,q\n1,0,0.7\n", ["t.csv, line 2", "sigma"]),
        (MGE, "I,sigma (pc),q\n1,1,0.7\n", ["arcseconds"]),
        (MGE.replace("60", "0"), "I,sigma,q\n1,1,0.7\n", ["inclination = 0"]),
    ],
    ids=range(14),
)
def test_a_bad_table_is_refused_with_its_line(sos, listing, text, words):
    assert sos("density g.yaml", g_yaml=listing, t_csv=text).refused("g.yaml, line 3", *words)


def test_light_per_square_parsec_needs_the_g_that_goes_with_it(sos):
    table = "I [Lsun/pc2],sigma [arcsec],q\n100,2,0.7\n"
    assert "not the parsec" in sos("density g.yaml", g_yaml=MGE.replace("G: 1", "G: 4.3e-6"), t_csv=table).err
    assert "warning" not in sos("density g.yaml", g_yaml=MGE.replace("G: 1", "G: 4.3e-3")).err


def test_a_planet_in_si_knows_its_metres_and_its_surface(sos):
    layers = ["{profile: uniform, mass: 2e24, scale: 3e6}", "{profile: uniform, mass: 4e24, scale: 6e6}"]
    assert "outermost component first" in sos("density -", f"components: [{', '.join(layers)}]").err
    assert "warning" not in sos("density -", f"components: [{', '.join(layers[::-1])}]").err
    outcome = sos("eval - -m sos-model.json", "x [km],z [km]\n7000,0\n")
    assert outcome.column("potential") == pytest.approx(6.6743e-11 * 6e24 / 7e6, rel=1e-11)
