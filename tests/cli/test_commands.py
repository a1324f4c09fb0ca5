import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from sos_cli.model import output_columns
from tests.closed_forms import Charge, as_csv, surface

CHARGE = Charge(0.1, 0.05, 0.05)  # in configs/globe.csv


def test_the_summary_says_what_was_understood(sos):
    outcome = sos("fit configs/boundary.csv -o m.json")
    assert outcome.out == "" and "\x1b" not in outcome.err and "warning" not in outcome.err
    for words in ("mu = 2", "from the table's comments", "parametric latitude, degrees", "error estimate", "a_nE"):
        assert words in outcome.err
    assert (
        sos("fit configs/boundary.csv -o m.json --quiet").err == sos("-q fit configs/boundary.csv -o m.json").err == ""
    )


def test_names_are_shown_as_text(sos):
    table = "nu,[bold]u[/x]\x1b[31m\n" + "".join(f"{nu},1\n" for nu in range(-90, 91, 30))
    outcome = sos("fit [red]t.csv --mu 1", **{"[red]t_csv": table})
    assert "[red]t.csv" in outcome.err and "[bold]u[/x]\\x1b[31m" in outcome.err


def test_dash_writes_to_stdout_only(sos, folder):
    assert json.loads(sos("fit configs/conductor.csv -o -").out)["format"] == "sos-model"
    assert not (folder / "sos-model.json").exists()
    assert sos("eval configs/grid.yaml").refused("no model", "sos fit")


def test_a_missed_tolerance_exits_3(sos, folder):
    assert sos("fit configs/noisy.csv --tolerance 1e-9").refused("exceeds the tolerance", status=3)
    assert not (folder / "sos-model.json").exists()


@pytest.mark.parametrize(
    "line",
    [
        "fit",
        "fti t.csv",
        "fit t.csv --degree -1",
        "fit t.csv --mu 1 --body wgs84",
        "fit t.csv --axes 2 1 --r0 3",
        "fit t.csv --mu nan",
        "fit t.csv --shell --interior",
        "eval g.yaml --interior --exterior",
        "legendre --degree 3",
    ],
)
def test_wrong_usage_exits_2(sos, line):
    assert sos(line).refused("--help", status=2)


@pytest.mark.parametrize(
    "command", ["", "fit", "eval", "show", "plot", "nodes", "inclusion", "convert", "legendre", "verify"]
)
def test_help_has_examples(sos, command):
    assert f"  sos {command}" in sos(f"{command} --help").out.split("Examples:")[1]


def test_sides(sos):
    sos("fit configs/conductor.csv", p_csv="R,nu\n0.5,10\n1,10\n2,90\n")
    slopes = {flag: sos(f"eval p.csv --frame sos {flag}") for flag in ("", "--interior", "--exterior")}
    assert np.sign(slopes[""].column("grad_R")).tolist() == [0, -1, -1]
    assert slopes["--interior"].column("grad_R") == pytest.approx([0, 0, np.nan], nan_ok=True)
    assert np.isnan(slopes["--exterior"].column("potential")).tolist() == [True, False, False]
    assert "1 of 3 points" in slopes["--exterior"].err
    sos("fit configs/conductor.csv --interior")
    assert sos("eval p.csv --exterior").refused("no exterior")
    assert sos("eval p.csv --sigma").refused("--covariance")


@pytest.mark.parametrize(
    "lon",
    ["{start: -180, stop: 180, step: 10}", "{start: 5, stop: 355, step: 10}", "[0, 13, 100, 250, 251]", "[0, 70]"],
)
@pytest.mark.parametrize("order", ["lon r chi", "r lon chi", "r chi lon"])
@pytest.mark.parametrize("block", [7, 1 << 20])
def test_grids_in_any_order_and_block_size(sos, monkeypatch, lon, order, block):
    monkeypatch.setattr(output_columns, "RING_BLOCK_POINTS", block)
    monkeypatch.setattr(output_columns, "BLOCK_POINTS", block)
    axes = {"lon": lon, "r": "[1.5, 3]", "chi": "[-90, -20, 20, 90]"}
    sos(
        "fit configs/globe.csv --exterior",
        g_yaml="grid:\n" + "".join(f"  {name}: {axes[name]}\n" for name in order.split()),
    )
    outcome = sos("eval g.yaml --gradient --omega 0.5")
    r, chi, east = outcome.column("r", "chi", "lon").T
    points = surface(0, chi, east, r)
    assert outcome.out.startswith(order.replace(" ", ",") + ",potential,grad_x,grad_y,grad_z\n")
    assert outcome.column("potential") == pytest.approx(
        CHARGE.potential(points) + (points[0] ** 2 + points[1] ** 2) / 8, abs=1e-11
    )
    expected = CHARGE.gradient(points) + points.T * [0.25, 0.25, 0]
    assert outcome.column("grad_x", "grad_y", "grad_z") == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("frame", "names", "expected"),
    [
        ("cylindrical", "rho lon z", [[2, -1, 3], [2, -1, 3]]),
        ("sos", "R nu lon", [[8 / 5**0.5, -1 / 5**0.5, -1], [3, -2, -1]]),
        ("enu", "east north up", [[-1, -1 / 5**0.5, 8 / 5**0.5], [-1, -2, 3]]),
    ],
)
def test_frames_also_on_the_axis(sos, frame, names, expected):
    sos("inclusion --mu 3 --permittivity 1 1 --field -1 -2 -3")
    found = sos(f"eval - --frame {frame}", stdin="nu,lon\n45,90\n90,90\n").column(
        *(f"grad_{name}" for name in names.split())
    )
    assert found == pytest.approx(np.array(expected))


def test_relative_lengths_and_truncation(sos):
    sos(
        "fit t.csv --mu 0 --r0 5",
        t_csv=as_csv(nu=np.arange(-90, 91, 10), V=1 + np.sin(np.radians(np.arange(-90, 91, 10)))),
    )
    grid = "relative: true\ngrid: {r: 2, theta_rad: 0}"
    assert sos("eval g.yaml", g_yaml=grid).column("r", "theta_rad", "potential")[0] == pytest.approx([2, 0, 0.75])
    assert sos("eval g.yaml --degree 0").column("potential") == pytest.approx([0.5])


def test_show_in_si_units_at_any_degree(sos):
    sos("fit t.csv --mu 3 --r0 1e7 --exterior", t_csv=as_csv(nu=np.arange(-90, 91, 10), V=1))
    outcome = sos("show --format csv --degree 400")
    focus = Decimal(3).sqrt() / 2 * 10**7
    expected = focus**401 / 401 / Decimal(np.pi / 3)
    assert list(outcome.rows[400]) == ["n", "m", "a_nI", "a_nE", "a_nI_scaled", "a_nE_scaled"]
    assert abs(Decimal(outcome.rows[400]["a_nE"]) / expected - 1) < 1e-12
    assert outcome.rows[400]["a_nI"] == ""
    assert "does not converge on the surface" in outcome.err

    summary = json.loads(sos("show --format json --radius 2e7").out)
    assert (summary["J"]["2"], summary["interior"]) == (pytest.approx(0.75 / 3 / 4), None)
    assert f"{expected:.6e}"[-6:] in sos("show --degree 400").out


def test_j_2_is_given_even_for_a_fit_of_degree_0(sos):
    sos("fit configs/conductor.csv --mu 0")
    assert json.loads(sos("show --format json").out)["J"] == {"1": 0, "2": 0}


def test_a_dipole_has_no_j_n(sos):
    sos("inclusion --mu 1 --permittivity 3 1 --field 0 0 1")
    assert json.loads(sos("show --format json").out)["J"] == {}
    assert sos("show --format gfc").refused("GM")


def test_nodes_are_ready_for_a_value_column(sos):
    lines = sos("nodes --body grs80 --degree 4").out.splitlines()
    table = "\n".join([*lines[:2], lines[2] + ",V", *(line + ",1" for line in lines[3:])])
    outcome = sos("fit - -o -", stdin=table)
    assert (json.loads(outcome.out)["r0"], "warning" in outcome.err) == (6378137, False)


def test_convert(sos):
    outcome = sos("convert - --mu 3 --to sos --metric", stdin="x,y,z\n0,0.6,0.4\n,,1\n")
    assert outcome.out.startswith("R,nu,lon,s,W,h_R,h_nu,h_lon,jacobian,f_S,f_C\n")
    nu, h_r = np.degrees(np.arcsin(0.8)), 1 / np.sqrt(1 + 3 * 0.64)
    expected = [1, nu, 90, 1.6, 0.8 / 0.6**4, h_r, np.hypot(0.8, 0.3), 0.6]
    found = outcome.column("R", "nu", "lon", "s", "W", "h_R", "h_nu", "h_lon")
    assert found[0] == pytest.approx(expected) and np.isnan(found[1]).all()
    assert sos("convert - --mu 3 --to cartesian", stdin=outcome.out).column("x", "y", "z")[0] == pytest.approx(
        [0, 0.6, 0.4]
    )
    assert sos("convert - --mu 3 --to-mu 0", stdin="R,s\n1,1.6\n").column("R", "s")[0] == pytest.approx(
        [0.52**0.5, 0.4 / 0.52**0.5]
    )
    assert sos("convert - --mu 3 --to spherical", stdin="R,nu\n-1,0\n").refused("line 2", "negative")


def test_legendre(sos):
    outcome = sos("legendre --mu 1 --degree 2 --at -0.5,1")
    assert [row["n"] for row in outcome.rows] == list("001122")
    assert outcome.column("value", "derivative")[4:] == pytest.approx(np.array([[-0.375, -0.5], [0, 1]]))
    assert sos("legendre --mu 3 --degree 0 --at 2 --second-kind").column("value") == [np.inf]
    assert sos("legendre --mu 3 --degree 0 --at 2 --exterior").column("value") == pytest.approx([2])
    assert Fraction(sos("legendre --mu 0.1 --degree 2 --coefficients").rows[2]["coefficient"]) == Fraction(155, 121)
    assert sos("legendre --degree 2 --coefficients").rows[2]["coefficient"] == "(mu + 3)/(2*(1 + mu)**2)"
    assert sos("legendre --mu 1 --degree 2 --at 2").refused("sqrt(1 + mu)")
