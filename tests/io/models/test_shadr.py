import pytest

from tests.io.icgem_files import geopotential
from tests.io.published_files import shadr

LABEL = 'PDS_VERSION_ID = "PDS3"\r\nRECORD_BYTES = 122\r\nEND\r\n'


@pytest.mark.parametrize(
    ("model", "unit"),
    [(shadr(), "km"), (shadr(metres=1), "metres"), (shadr(1, gm_first=True), "metres"), (shadr(label=LABEL), "km")],
    ids=range(4),
)
def test_the_headers_unit_is_told_and_said(sos, model, unit):
    outcome = sos("eval - -m m.tab", stdin="x,y,z\n0,0,7356752.314245179\n", m_tab=model)
    assert outcome.column("potential") == pytest.approx([geopotential(0, 90, 1e6)], rel=1e-13)
    assert f"read as in {unit}" in outcome.err and "warning" not in outcome.err
    found = sos("eval - -m m.tab --body wgs84", stdin="lat,lon\n20,70\n").column("potential")
    assert found == pytest.approx([geopotential(70, 20)], rel=1e-13)


def test_a_shape_with_a_unit_settles_a_small_body(sos):
    model = "290.0, 4.89, 0, 2, 2, 1, 0, 0\n" + "".join(f"2, {m}, 0, 0, 0, 0\n" for m in range(3))
    assert "read as in km" in sos("show m.tab", m_tab=model).err
    assert sos("eval - -m m.tab --axes 280 250", stdin="x,y,z\n0,0,1000\n").column("potential") == pytest.approx(
        [4.89e-3]
    )


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (shadr().replace(" 3.9860000000000000E+05", " 1.0"), ["topography"]),
        (shadr().replace("2,    1, 0.0", "2,    2, 0.0", 1), ["normalisation state is 2"]),
        (shadr().replace("1, 0.0000000000000000E+00", "1, 90", 1), ["reference longitude"]),
        (shadr()[:-80], ["line 4", "cut short"]),
    ],
    ids=range(4),
)
def test_what_is_not_a_gravity_model_is_refused(sos, model, words):
    assert sos("show m.tab", m_tab=model).refused("m.tab", *words)
