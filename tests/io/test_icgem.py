import gzip
import json
from math import factorial, sqrt

import numpy as np
import pytest

from sos_cli import Spheroid, load

GM, RADIUS, C20, C22, S22 = 3.986e14, 6378136.3, -4.8e-4, 2.4e-6, -1.4e-6
A, F = 6378137.0, 1 / 298.257223563


def geopotential(lon, lat, height=0.0):
    lon, lat, e2 = np.radians(lon), np.radians(lat), F * (2 - F)
    normal = A / np.sqrt(1 - e2 * np.sin(lat) ** 2)
    rho, z = (normal + height) * np.cos(lat), (normal * (1 - e2) + height) * np.sin(lat)
    r = np.hypot(rho, z)
    sectoral = sqrt(15) / 2 * (rho / r) ** 2 * (C22 * np.cos(2 * lon) + S22 * np.sin(2 * lon))
    return GM / r * (1 + (RADIUS / r) ** 2 * (C20 * sqrt(5) * (1.5 * (z / r) ** 2 - 0.5) + sectoral))


def gfc(norm="", extra=""):
    def scale(n, m):
        return sqrt((2 if m else 1) * (2 * n + 1) * factorial(n - m) / factorial(n + m)) if "un" in norm else 1

    terms = [(0, 0, 1.0, 0.0), (2, 0, C20, 0.0), (2, 2, C22, S22)]
    records = "".join(f"gfc {n} {m} {c * scale(n, m):.16e} {s * scale(n, m):.16e} 0 0\n" for n, m, c, s in terms)
    return (
        "radius and mass of an invented planet, described in prose\n\nproduct_type gravity_field\nmodelname test\n"
        f"earth_gravity_constant 0.3986D+15\nradius {RADIUS}\nmax_degree 2\nerrors formal\n{norm}\n"
        "key L M C S sigmaC sigmaS\nend_of_head =====\n" + records.replace("e", "d") + extra
    )


def gdf(functional="potential_ell", unit="m**2/s**2", height=0.0, gap=False):
    lat, lon = (a.ravel() for a in np.meshgrid(np.arange(90.0, -91, -10), np.arange(-180.0, 181, 20), indexing="ij"))
    values = geopotential(lon, lat, height) * (1e-6 if "km" in unit else 1)
    values[100] = 9999 if gap else values[100]
    header = (
        f"functional {functional}\nunit {unit}\nradiusrefpot {A} m\nflatrefpot {F!r} (1/298.257)\n"
        f"long_lat_unit degree\nheight_over_ell {height} m\nnumber_of_gridpoints {len(lat)}\ngapvalue 9999.0\n"
        "grid_format long_lat_value\n\n longitude latitude value\n [deg.] [deg.] [unit]\nend_of_head ====\n"
    )
    return header + "".join(f"{a:12.4f} {b:12.4f} {v:.16E}\n" for a, b, v in zip(lon, lat, values, strict=True))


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


@pytest.mark.parametrize("options", [{}, {"gap": True}, {"height": 4e5}, {"unit": "km**2/s**2"}], ids=str)
def test_a_grid_is_fitted_with_no_options_and_written_for_the_peers(sos, options):
    import pyharm
    import pyshtools

    assert sos("fit g.gdf", g_gdf=gdf(**options)).status == 0
    sos(f"show --radius {RADIUS} -o out.gfc")
    cilm, gm, radius = pyshtools.shio.read_icgem_gfc("out.gfc")
    assert (gm, radius) == (pytest.approx(GM, rel=1e-14), RADIUS)
    assert [cilm[0, 2, 0], cilm[0, 2, 2], cilm[1, 2, 2]] == pytest.approx([C20, C22, S22], abs=1e-15, rel=0)
    assert pyharm.shc.Shc.from_file("gfc", "out.gfc").get_coeffs(2, 2) == pytest.approx((C22, S22), abs=1e-15, rel=0)
    assert load("out.gfc", spheroid=Spheroid.from_body("wgs84")).potential(A, 0, 0) == pytest.approx(
        geopotential(0, 0), 1e-14
    )


def test_formal_errors_reach_the_peers(sos):
    import pyharm
    import pyshtools

    sos("fit configs/noisy.csv --exterior --covariance")
    sos("show -o out.gfc")
    errors = pyshtools.shio.read_icgem_gfc("out.gfc", errors="formal")[3]
    assert 1e-5 < errors[0, 2, 0] < 1e-3
    assert pyharm.shc.Shc.from_file("gfc", "out.gfc").get_coeffs(1, 0)[0] == pytest.approx(0.2 / sqrt(3), abs=1e-3)


def test_a_functional_that_is_no_potential_is_refused_by_name(sos):
    assert sos("fit g.gdf", g_gdf=gdf("gravitation_ell  (centrifugal term not included)", "mgal")).refused(
        "gravitation_ell"
    )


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
