import re

import numpy as np
import pytest

from sos_cli import SosError, load, read_table
from tests.closed_forms import as_csv
from tests.io.tables.forms import AT, BODY, EXPECTED, NU, V


def test_value_picks_a_column(sos):
    assert sos("fit t.csv --mu 3", t_csv=as_csv(nu=NU, a=0 * V, b=V)).refused("--value", "'a', 'b'")
    sos("fit t.csv --mu 3 --value B -o m.json")
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


def test_a_field_is_not_fitted_as_the_potential_in_silence(sos):
    assert sos("fit t.csv --mu 3", t_csv="nu,es.En (V/m)\n" + BODY).refused("unit of a field", "=dVdn")


def chosen(folder, labels, **options):
    cells = ",".join(["0.5"] * len(re.split(r",(?![^<]*>)", labels)))
    (folder / "t.csv").write_text(f"x,y,z,{labels}\n0,0,1,{cells}\n0,1,0,{cells}\n")
    columns = read_table("t.csv", mu=0, **options).columns
    return {
        name: float(np.ravel(values)[0]) for name, values in columns.items() if name not in ("x", "y", "z", "vector")
    }


@pytest.mark.parametrize(
    ("labels", "options", "names"),
    [
        ("Bx,b_y,BZ (nT),time", {}, "B_x B_y B_z"),
        ("mf.Hx (A/m),mf.Hy (A/m)", {}, "H_x H_y"),
        ("E:0,E:1,E:2", {}, "E_x E_y E_z"),
        ("Br_nT,Bθ_nT,Bphi_nT,sigma,sigma_Br", {}, "B_r B_theta B_lon sigma sigma_B_r"),
        ("t,grad_R,grad_nu,h_R", {}, "grad_R grad_nu"),
        ("B_along,dir_x,dir_y,dir_z", {}, "B_along dir_x dir_y dir_z"),
        ("Bz,sigma_Bz", {}, "potential sigma_potential"),
        ("Bz", {"vector": True}, "B_z"),
        ("Bx,By,Bz", {"value": "Bz"}, "potential"),
        ("V,Ex,Ey,V_err", {}, "potential"),
        ("V,Ex,Ey", {"vector": True}, "potential E_x E_y"),
        ("Bx,By,Bz,|B|", {}, "B_x B_y B_z"),
        ("HX,HY,BX,BY,BMOD", {}, "B_x B_y"),
        ("HX,HY,BX,BY,POT", {"value": "H"}, "H_x H_y"),
        ("V,Ex,Ey,Bx,By", {"value": "E"}, "E_x E_y"),
        ("B_0,B_1,B_2,B_Magnitude", {}, "B_x B_y B_z"),
    ],
)
def test_which_columns_are_fitted(folder, labels, options, names):
    assert list(chosen(folder, labels, **options)) == names.split()


def test_a_gradient_beside_one_other_number_needs_a_choice(folder):
    with pytest.raises(SosError, match=r"--columns U=potential.*--vector"):
        chosen(folder, "U,grad_x,grad_y")


def test_a_lone_component_that_is_not_harmonic_is_fitted_as_a_component(folder):
    assert list(chosen(folder, "Br")) == ["B_r"]


@pytest.mark.parametrize(
    "label",
    [
        *("|B|", "Bmag (nT)", "mf.normB (T)", "B_total", "gravity", "g (m/s2)", "free_air_anomaly_mGal"),
        *("F (N)", "|g|", "abs(B)", "Electric field norm", "U (mGal)", "Bh", "B_rms", "inclination"),
    ],
)
def test_the_size_of_a_field_is_refused_until_it_is_called_a_potential(folder, label):
    for options in ({}, {"value": label}):
        with pytest.raises(SosError, match="not harmonic"):
            chosen(folder, label, **options)
    assert list(chosen(folder, label, columns={label: "potential"})) == ["potential"]


@pytest.mark.parametrize("label", ["gravity_potential", "U", "T", "Bz (nT)"])
def test_a_potential_under_another_name_is_not(folder, label):
    assert list(chosen(folder, label)) == ["potential"]
