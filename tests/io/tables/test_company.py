import numpy as np
import pytest

from sos_cli import SosError, read_table
from tests.closed_forms import as_csv
from tests.io.tables.forms import settled_columns

RANDOM = np.random.default_rng(0)
LAT, LON = np.degrees(np.arcsin(RANDOM.uniform(-1, 1, 40))), RANDOM.uniform(-180, 180, 40)
SINE, COSINE = np.sin(np.radians(LAT)), np.cos(np.radians(LAT))


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("lat,lon,h,H", "lat lon height ignored"),
        ("lat,lon,H (m),alt (m)", "lat lon ignored height"),
        ("lat,lon,H", "lat lon height"),
        ("lat,lon,H,F", "lat lon height intensity"),
        ("lat,lon,D,I,H,F", "lat lon - - horizontal intensity"),
        ("lat,lon,H (km),Dec,Inc", "lat lon height - -"),
        ("lat,lon,H_nT", "lat lon horizontal"),
        ("lat,lon,Be,Bn,Bu", "lat lon B_east B_north B_up"),
        ("lat,lon,B_N,B_E,B_D,sigma_B_D", "lat lon B_north B_east B_down sigma_B_down"),
        ("lat,lon,BN_nT,BE_nT,BC_nT", "lat lon B_N B_E B_C"),
        ("lat,lon,r,F,B_NEC_N,B_NEC_E,B_NEC_C", "lat lon r intensity B_N B_E B_C"),
        ("r,theta,phi,Br,Bt,Bp", "r theta lon B_r B_theta B_lon"),
        ("lat,lon,En", "lat lon -"),
        ("colat,lon,alt,X,Y,Z,H,sigma_X", "theta lon height B_north B_east B_down ignored sigma_B_north"),
        ("lat,lon,r,x (nT),y (nT),z (nT)", "lat lon r B_N B_E B_C"),
        ("LAT,LON,x,y,z", "lat lon B_north B_east B_down"),
    ],
)
def test_a_label_is_read_by_its_company(folder, labels, names):
    last = "_" if "B_" in names else "V"  # a table to fit needs values
    (folder / "t.csv").write_text(f"{labels},{last}\n{'20,' * len(labels.split(','))}1\n")
    assert [column.name or "-" for column in settled_columns("t.csv")][:-1] == names.split()


def test_x_y_and_z_that_are_the_same_position_stay_one(folder):
    x, y = COSINE * np.cos(np.radians(LON)), COSINE * np.sin(np.radians(LON))
    (folder / "t.csv").write_text(as_csv(lat=LAT, lon=LON, X=x, Y=y, Z=SINE, U=1))
    assert list(read_table("t.csv", mu=0).columns) == ["x", "y", "z", "potential"]
    (folder / "t.csv").write_text(as_csv(lat=LAT, lon=LON, X=y, Y=x, Z=SINE, V=1))
    with pytest.raises(SosError, match="contradicts"):
        read_table("t.csv", mu=0)


@pytest.mark.parametrize("names", [("B_N", "B_E", "B_C"), ("X", "Y", "Z"), ("B_NEC_N", "B_NEC_E", "B_NEC_C")])
def test_geocentric_components_give_the_dipole(sos, names):
    """V = sin(chi)/r², on a shape whose normal is not the radius."""
    field = dict(zip(names, (-COSINE / 8, 0 * LAT, -2 * SINE / 8), strict=True))
    outcome = sos("fit t.csv --mu 0.2 --exterior --basis sos", t_csv=as_csv(lat=LAT, lon=LON, r=2, **field))
    assert "warning" not in outcome.err
    at = sos("eval - -m sos-model.json --field B --frame nec", "r,chi\n2,30\n")
    assert at.column("potential", "B_N", "B_E", "B_C")[0] == pytest.approx(
        [1 / 8, -(0.75**0.5) / 8, 0, -1 / 8], abs=1e-12
    )


def test_a_maps_z_beside_a_latitude_is_the_height(sos):
    outcome = sos("convert - --body wgs84 --to geodetic", 'lat,lon,X,Y,Z\n50,10,"571,666.4","5,539,109.8",250\n')
    assert outcome.column("lat", "lon", "height")[0] == pytest.approx([50, 10, 250])


def test_geodetic_components_beside_a_radius_are_refused(sos):
    table = as_csv(r=2, chi=LAT, B_north=0, B_down=0)
    assert sos("fit - --mu 0.1 --exterior", table).refused("geocentric components B_N, B_E and B_C")


def test_a_colatitude_beside_a_height_is_geodetic(sos):
    by_latitude = sos("convert - --mu 3 --to cartesian", "lat,height\n50,0.2\n").out
    assert sos("convert - --mu 3 --to cartesian", "colat,alt\n40,0.2\n").out == by_latitude
