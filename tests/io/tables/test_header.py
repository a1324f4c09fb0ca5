import pytest

from sos_cli import load, read_table
from tests.io.tables.forms import AT, EXPECTED, rows


def test_a_gmt_table_without_a_header(sos):
    table = "> segment 1\n" + rows("0\t{nu}\t{v}")
    assert sos("fit t.txt --mu 3", t_txt=table).refused("--columns")
    sos("fit t.txt --mu 3 --columns lon,lat,potential --latitude parametric -o m.json")
    assert load("m.json").potential(*AT) == pytest.approx(EXPECTED, abs=1e-13)


@pytest.mark.parametrize(
    "table",
    [
        "nu,run 1, raw,run 2, raw\n0,1,2\n",
        "nu;a;b;V\n0;1;2\n",
        "nu probe one probe two\n0 1 2\n",
        "time,nu,V\n0,1\n",
    ],
)
def test_more_names_than_cells_are_refused(sos, table):
    assert sos("fit t.txt --mu 0 --value raw", t_txt=table).refused("names", "cells", "--columns")


@pytest.mark.parametrize("table", ["nu,V,remark\n0,2\n", "nu,f(a,b)\n0,2\n", "nu,k,V,remark\n0,1,2\n0,1,2,fine\n"])
@pytest.mark.filterwarnings("ignore:.*not read as")
def test_more_names_than_cells_are_understood_where_they_can_be(folder, table):
    (folder / "t.csv").write_text(table)
    assert read_table("t.csv", mu=0).columns["potential"][0] == 2


def test_a_blank_between_spaces_is_not_guessed_at(sos):
    table = "nu  potential  dVdn\n0   1          2\n9              3\n"
    assert sos("fit t.txt --mu 0 --exterior", t_txt=table).refused("line 3", "write nan")


def test_a_units_row_parted_by_bars_is_not_counted_by_its_spaces(sos):
    table = "%    |  [deg]  |  [deg]  |  [km]  |  some words [nT]  |\n1 30 0 2 5 5 5\n"
    outcome = sos("convert t.txt --mu 0 --to cartesian --columns _,theta,lon,r,_,_,_", t_txt=table)
    assert outcome.column("x") == pytest.approx([1])


@pytest.mark.parametrize("options", ["", "--columns x,z"])
def test_a_long_preamble_is_refused_by_that_name(sos, options):
    def read(comments):
        return sos(f"convert - --mu 0 {options}", "# a comment\n" * comments + "x,z\n1,2\n")

    assert read(1999).status == 0
    assert read(2001).refused("limit of 2000 lines") and read(9000).refused("limit of 2000 lines")


def test_a_wide_table_is_refused_by_that_name(sos):
    def read(width):
        return sos(
            "convert - --mu 0", "x,y,z" + "".join(f",c{k}" for k in range(3, width)) + "\n1" + ",1" * (width - 1)
        )

    assert read(1000).status == 0 and read(1003).refused("1003 columns", "limit is 1000")
