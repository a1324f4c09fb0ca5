"""A table as people save it gives the same model as a clean one."""

import gzip
import json

import numpy as np
import pytest

from sos_cli import load
from sos_cli.io import text_source
from tests.closed_forms import as_csv, surface

NU = np.arange(-90, 91, 7.5)
X, _, Z = surface(3, NU)
V = 2 + Z - 0.5 * (2 * Z**2 - X**2)
AT, EXPECTED = (0.3, 0, 0.2), 2 + 0.2 - 0.5 * (0.08 - 0.09)


def rows(pattern, **extra):
    columns = {"i": range(len(NU)), "nu": NU.tolist(), "x": X.tolist(), "z": Z.tolist(), "v": V.tolist(), **extra}
    return "".join(
        pattern.format(**dict(zip(columns, row, strict=True))) + "\n" for row in zip(*columns.values(), strict=True)
    )


BODY = rows("{nu},{v}")
CLEAN = "nu,potential\n" + BODY
DEGREES = "nu (°),potential\n" + rows("{nu}°,{v}")
COMSOL = "% Model:  plate.mph\n% Dimension:  2\n% Nodes:  25\n% Description:  Electric potential\n% Length unit:  m\n"
FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": DEGREES.encode("cp1252"),
    "cp1251 title": ("Потенциал\n" + CLEAN).encode("cp1251"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "  nu   potential\n" + rows("  {nu:8}   {v}  "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas, tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas, spaces": CLEAN.replace(",", " ").replace(".", ","),
    "decimal commas, quoted": '"nu","potential"\n' + rows('"{nu}","{v}"').replace(".", ","),
    "quoted": '"nu", "potential"\n' + rows('"{nu}", "{v}"'),
    "fortran": "nu potential\n" + rows("{nu:.6E} {v:+.17E}").replace("E", "D"),
    "minus": CLEAN.replace("-", "−"),
    "degree signs": DEGREES,
    "hemispheres": "nu,potential\n" + rows("{h},{v}", h=[f"{abs(n)}°{'S' if n < 0 else 'N'}" for n in NU]),
    "title": "Potential against nu, run 3\nmeasured on R = 1\n\n" + CLEAN,
    "comments": "# nu potential\nnu,potential\n# in degrees\n" + rows("{nu},{v} # fine") + "% done\n",
    "commented header": "# nu potential\n" + rows("{nu} {v}"),
    "empty rows": "\n,\nnu,potential\n\n" + rows("{nu},{v}\n,") + "\n\n",
    "trailing separators": "nu,potential,,\n" + rows("{nu},{v},,"),
    "index": ",nu,potential\n" + rows("{i},{nu},{v}"),
    "r row names": '"nu" "potential"\n' + rows('"{i}" {nu} {v}'),
    "text columns": "station,nu,note,phi_meas\n" + rows('A{i},{nu},"calm, ""dry""\nday",{v}'),
    "markdown": "| nu | V |\n|---|---|\n" + rows("| {nu} | {v} |"),
    "repeated header": CLEAN + CLEAN,
    "paper": "v,V\n" + BODY,
    "greek": "ν,Φ\n" + BODY,
    "capitals": "Potential (V),NU\n" + rows("{v},{nu}"),
    "units row": "nu,potential\nrad,V\n" + rows("{r},{v}", r=np.radians(NU).tolist()),
    "radians label": "nu [rad],value\n" + rows("{r},{v}", r=np.radians(NU).tolist()),
    "latitude": "Latitude,Longitude,V\n" + rows("{t},10,{v}", t=np.degrees(np.arctan2(4 * Z, X)).tolist()),
    "s": "s,V\n" + rows("{s},{v}", s=(4 * Z).tolist()),
    "sos": "r,nu,V\n" + rows("1,{nu},{v}"),
    "spherical": "R,theta,V\n"
    + rows("{r},{t},{v}", r=np.hypot(X, Z).tolist(), t=np.degrees(np.arctan2(X, Z)).tolist()),
    "two ways": "nu,x,z,V\n" + rows("{nu},{x},{z},{v}"),
    "mixed units": "# r0: 1 m\nx (mm),z (cm),V\n" + rows("{a},{b},{v}", a=(1e3 * X).tolist(), b=(1e2 * Z).tolist()),
    "comsol": COMSOL + "% r                  z                  V (V)\n" + rows("{x:<25}{z:<25}{v}"),
    "comsol, long name": COMSOL + "% r      z      Electric potential (V) @ t=1\n" + rows("{x}  {z}  {v}"),
    "comsol csv": "% Model,plate.mph\n% Length unit,m\n% x,z,V (V)\n" + rows("{x},{z},{v}"),
    "paraview first": '"Points:0","Points:1","Points:2","phi"\n' + rows("{x},0,{z},{v}"),
    "paraview last": '"u","vtkValidPointMask","Points:0","Points:1","Points:2"\n0,0,1,0,0\n' + rows("{v},1,{x},0,{z}"),
    "maxwell": "Grid Results Min: [0mm 0mm -1mm] Max: [1mm 0mm 1mm] Grid Size: [1mm 1mm 1mm] \n"
    + 'X, Y, Z, Scalar data "VOLTAGE"\n'
    + "5.0e+00 0.0e+00 5.0e+00  Nan\n"
    + rows("{x:.16e} 0.0e+00 {z:.16e}  {v:.16e}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_right_model(sos, form):
    outcome = sos("fit t.txt --mu 3 -o m.json", t_txt=FORMS[form])
    assert outcome.status == 0, outcome.err
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


@pytest.mark.parametrize("form", ["utf-16", "cp1252", "text columns", "decimal commas", "empty rows"])
def test_pieces_may_end_anywhere(sos, monkeypatch, form):
    monkeypatch.setattr(text_source, "PIECE_BYTES", 331)
    assert "25 in t.txt" in sos("fit t.txt --mu 3 -o m.json", t_txt=FORMS[form]).err
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


def test_a_gmt_table_without_a_header(sos):
    table = "> segment 1\n" + rows("0\t{nu}\t{v}")
    assert sos("fit t.txt --mu 3", t_txt=table).refused("--columns")
    sos("fit t.txt --mu 3 --columns lon,lat,potential --latitude parametric -o m.json")
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


@pytest.mark.parametrize(
    ("options", "comments"),
    [
        ("--mu 3 --r0 2", "# mu: 5\n"),
        ("--axes 2 1", ""),
        ("--flattening 1/2 --r0 2", ""),
        ("", "# mu: 3\n# r0: 2\n"),
        ("", "# Mu = 3, R0 = 2\n"),
        ("", '"# μ: 3,0",,\n# r0: 2.0,,\n'),
        ("", "% axes: 2 1\n"),
        ("--mu 3", "# r0: 2\n"),
    ],
)
def test_every_way_of_giving_the_shape(sos, options, comments):
    model = json.loads(sos(f"fit t.csv {options} -o -", t_csv=comments + CLEAN).out)
    assert (model["mu"], model["r0"]) == (3, 2)


@pytest.mark.parametrize(("mu", "digits", "tolerance"), [(3, 17, 1e-14), (3, 6, 1e-5), (0, 6, 0), (1e6, 17, 1e-14)])
def test_the_points_give_the_shape(sos, mu, digits, tolerance):
    x, _, z = surface(mu, NU, radius=7)
    table = "rho,z,V\n" + rows(f"{{a:.{digits}g}},{{b:.{digits}g}},1", a=x, b=z)
    outcome = sos("fit t.csv -o -", t_csv=table)
    assert json.loads(outcome.out)["mu"] == pytest.approx(mu, rel=tolerance, abs=0)
    assert "from the points" in outcome.err and "warning" not in outcome.err


def test_missing_values_are_skipped_and_counted(sos):
    outcome = sos("fit t.csv --mu 3 -o m.json", t_csv=CLEAN + "1,\n2,NaN\n3,#N/A\n")
    assert "skipped 3" in outcome.err
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


def test_unlabelled_radians_are_noticed(sos):
    outcome = sos("fit t.csv --mu 3 -o m.json", t_csv=as_csv(nu=np.radians(NU), V=V))
    assert "warning" in outcome.err and "radians" in outcome.err
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)
    assert "warning" not in sos("fit t.csv --mu 3 --radians").err


def test_value_picks_a_column(sos):
    assert sos("fit t.csv --mu 3", t_csv=as_csv(nu=NU, a=0 * V, b=V)).refused("--value", "'a', 'b'")
    sos("fit t.csv --mu 3 --value B -o m.json")
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


def test_sigma_is_converted_to_the_unit_of_the_values(sos):
    sos("fit t.csv --mu 0 --degree 0 --covariance", t_csv="nu,V (V),sigma (mV)\n" + rows("{nu},1,5"))
    assert load("sos-model.json").sigma(0, 0, 0) == pytest.approx(5e-3 / np.sqrt(len(NU)))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("", ["empty"]),
        ("nu,potential\n", ["empty"]),
        ("nu,potential\n0,\n5,nan\n", ["no values"]),
        ("nu,potential\n-90,1.O5\n" + BODY, ["line 2", "'1.O5'", "potential"]),
        ("nu,potential\n-9O,l\n" + BODY, ["line 2", "'-9O'"]),
        (CLEAN + "5,1_0\n", ["line 27", "'1_0'"]),
        (CLEAN + "5,1e999\n", ["line 27", "not finite"]),
        (CLEAN + ",1\n", ["line 27", "missing"]),
        (CLEAN + "95,1\n", ["line 27", "95"]),
        (CLEAN + "5,1,5\n", ["line 27", "3 cells"]),
        (CLEAN + '5,"1\n6,2\n', ["line 27", "quotation"]),
        ("nu\tV\n0\t1,234\n5\t2,500\n", ["line 2", "thousands"]),
        ("latitud,V\n" + BODY, ["no column gives a position", "'lat'"]),
        ("nu,nu,V\n1,1,1\n", ["mean the same"]),
        ("x (mm),z (m),V\n1,0,1\n", ["units of length differ"]),
        ("nu (arcmin),V\n1,1\n", ["arcmin"]),
        ("r,theta,z,V\n1,30,0,1\n", ["line 2", "theta", "contradicts"]),
        ("x,z,V\n1,0,1\n2,2,1\n", ["line 3", "outside the surface"]),
        ("nu,V,sigma\n0,1,-1\n", ["line 2", "sigma"]),
        ("# r0: one\n" + CLEAN, ["line 1", "'one'"]),
        (b"PK\x03\x04\x14\x00", ["workbook", "CSV"]),
        (b"\xd0\xcf\x11\xe0\xa1", ["workbook", "CSV"]),
        (gzip.compress(CLEAN.encode())[:-20], ["gzip", "damaged"]),
        (bytes(range(256)), ["not a text file"]),
        pytest.param("nu,V\n" + "1" * 200_000, ["line 2", "limit"], id="long line"),
    ],
)
def test_bad_tables_get_one_clear_error_and_lose_nothing(sos, folder, table, words):
    assert sos("fit t.csv --mu 3 -o m.json", t_csv=table, m_json="earlier").refused("t.csv", *words)
    assert (folder / "m.json").read_text() == "earlier"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (CLEAN, ["no shape", "--mu", "--axes", "--flattening", "--body", "# mu"]),
        (as_csv(x=X, z=4 * Z, V=V), ["prolate"]),
        (as_csv(x=1e300 * X, z=Z, V=V), ["no shape", "limits"]),
        (as_csv(x=X + 0.1, z=Z, V=V), ["no shape", "do not lie on"]),
    ],
)
def test_no_shape(sos, table, words):
    assert sos("fit t.csv", t_csv=table).refused(*words)


def test_a_row_without_a_position_keeps_the_rows_aligned(sos):
    sos("fit t.csv --mu 3", t_csv=CLEAN)
    outcome = sos("eval - --gradient", stdin="x,z,name\n0.3,0.2,a\n,0.2,b\n,,\n#N/A,1,c\n\n0.3,0.2,d\n,,\n")
    assert outcome.column("potential") == pytest.approx([EXPECTED, np.nan, np.nan, np.nan, EXPECTED], nan_ok=True)
    assert "3 of 5 rows have no position" in outcome.err


def test_points_are_converted_to_the_models_unit(sos):
    sos("fit t.csv --mu 3", t_csv=FORMS["mixed units"])
    outcome = sos("eval -", stdin="x [mm],z [mm]\n300,200\n")
    assert outcome.column("x_mm", "potential")[0] == pytest.approx([300, EXPECTED])
    assert "per m" in sos("eval - --gradient", stdin="x [mm],z [mm]\n300,200\n").err


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("lat,elevation", "height"),
        ("lat,heigth", "height"),
        ("lat,glon", "lon"),
        ("x,y_pos,z", "y"),
        ("lat,year", None),
    ],
)
def test_a_coordinate_under_an_unknown_name_is_not_dropped_in_silence(sos, header, name):
    sos("fit t.csv --mu 3", t_csv=CLEAN)
    outcome = sos("eval -", stdin=f"{header}\n" + ",".join("2" * len(header.split(","))))
    assert f"{name} is taken as 0" in outcome.err if name else outcome.err == ""


def test_labels_with_a_direction_are_read(sos):
    outcome = sos("convert - --mu 0 --to spherical", stdin="Latitude_N,lon_dd\n20,30\n")
    assert outcome.column("chi", "lon")[0] == pytest.approx([20, 30])


def test_a_field_is_not_fitted_as_the_potential_in_silence(sos):
    assert "that of a field" in sos("fit t.csv --mu 3", t_csv="nu,es.normE (V/m)\n" + BODY).err
