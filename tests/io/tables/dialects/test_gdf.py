import pytest

from sos_cli import Spheroid, load
from tests.io.icgem_files import C20, C22, GM, RADIUS, S22, A, gdf, geopotential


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


def test_a_functional_that_is_no_potential_is_refused_by_name(sos):
    assert sos("fit g.gdf", g_gdf=gdf("gravitation_ell  (centrifugal term not included)", "mgal")).refused(
        "gravitation_ell"
    )
