import numpy as np

from sos_cli import Model, Spheroid
from sos_cli.harmonics.basis import Family
from sos_cli.harmonics.series import Series
from sos_cli.parts.harmonic import Harmonic
from sos_cli.parts.region import Region
from sos_cli.parts.report import Report
from sos_cli.parts.sides import EXTERIOR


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


def test_an_exact_zero_is_listed_beside_a_coefficient_that_is_only_rounding(sos):
    """J_1 = 0 shares its degree with a term far below the error estimate."""
    shape = Spheroid(0)
    series = Series(Family.SOS.basis(False, shape), np.array([[1, 0], [0, 1e-25]], dtype=complex))
    Model(shape, (Region(EXTERIOR, Harmonic((series,), Report(0.0, 1e-16))),)).save("m.json")
    listed = [line.split() for line in sos("show m.json").out.splitlines()]
    assert ["1", "0", "0", "0"] in listed and ["1", "1", "~0"] in listed
