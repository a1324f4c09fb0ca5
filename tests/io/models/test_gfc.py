import gzip
import json
from math import sqrt

import pytest

from tests.io.icgem_files import C20, gdf, geopotential, gfc


@pytest.mark.parametrize(
    "model", [gfc(), gfc("norm unnormalized"), gzip.compress(gfc("norm fully_normalized").encode())], ids=range(3)
)
@pytest.mark.parametrize("height", [0.0, 4e5])
def test_a_model_on_a_grids_ellipsoid(sos, model, height):
    outcome = sos("eval g.gdf -m m.gfc", g_gdf=gdf("gravity_ell", "mgal", height), m_gfc=model)
    assert outcome.column("potential") == pytest.approx(
        geopotential(*outcome.column("lon", "lat").T, height), rel=1e-14
    )
    assert outcome.err == ""


def test_a_model_needs_a_shape_for_geodetic_points(sos):
    assert sos("eval - -m m.gfc", stdin="lat,lon\n90,0\n", m_gfc=gfc()).refused("--body")
    assert sos("eval - -m m.gfc --mu 0.007", stdin="lat,lon\n90,0\n").refused("R0", "unit")
    found = sos("eval - -m m.gfc --body wgs84", stdin="lat,lon\n90,0\n").column("potential")
    assert found == pytest.approx([geopotential(0, 90)], rel=1e-14)


def test_formal_errors_reach_the_peers(sos):
    import pyharm
    import pyshtools

    sos("fit configs/noisy.csv --exterior --covariance")
    sos("show -o out.gfc")
    errors = pyshtools.shio.read_icgem_gfc("out.gfc", errors="formal")[3]
    assert 1e-5 < errors[0, 2, 0] < 1e-3
    assert pyharm.shc.Shc.from_file("gfc", "out.gfc").get_coeffs(1, 0)[0] == pytest.approx(0.2 / sqrt(3), abs=1e-3)


def test_time_variable_terms_are_reported(sos):
    model = gfc(extra="gfct 1 0 1e-9 0 0 0 20050101\ntrnd 1 0 1e-11 0 0 0\nacos 1 0 1e-11 0 0 0 1.0\n")
    outcome = sos("show m.gfc --format json", m_gfc=model)
    assert "1 gfct, 1 trnd, 1 acos" in outcome.err
    assert json.loads(outcome.out)["J"] == pytest.approx({"1": -1e-9 * sqrt(3), "2": -C20 * sqrt(5)}, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (gfc(extra="gfc 2 1 0.l 0\n"), ["line 15", "damaged"]),
        (gfc(extra="gfc 3 1 0 0\n"), ["max_degree"]),
        (gfc(extra="gfc 2 2 0 0\n"), ["twice"]),
        (gfc("norm schmidt"), ["schmidt"]),
        (gfc().replace("max_degree 2", "max_degree 1000000"), ["limit"]),
        (gfc().replace("earth_gravity_constant", "mass"), ["gravity_constant"]),
        (gdf(), ["grid, not a model"]),
    ],
    ids=range(7),
)
def test_bad_models_are_refused(sos, model, words):
    assert sos("show m.gfc", m_gfc=model).refused("m.gfc", *words)


def test_files_that_are_cut_short_draw_a_warning(sos):
    assert "cut short" in sos("show m.gfc", m_gfc=gfc().replace("max_degree 2", "max_degree 9")).err
    assert "cut short" in sos("fit g.gdf", g_gdf=gdf().rsplit("\n", 30)[0]).err
