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
