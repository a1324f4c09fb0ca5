import re

import pytest

from tests.conftest import ROOT
from tests.processes import shell

# What pyparsing says to an older matplotlib is both kinds of warning.
STRICT = "-W error::UserWarning -W ignore::DeprecationWarning"
EXAMPLES = {
    page.name: found
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (found := re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_manuals_examples_run(folder, page):
    for language, code in EXAMPLES[page]:
        (folder / "example.py").write_text(code)
        done = shell(code if language == "sh" else f"python {STRICT} example.py")
        assert done.returncode == 0, (code, done.stderr)


@pytest.mark.parametrize(
    ("options", "row", "expected"),
    [
        ("flux.csv --exterior", 1, 1),
        ("mixed.csv --exterior", 1, 1),
        ("track.csv --exterior", 1, 1),
        ("robin.csv --interior --robin 2 0.5", 0, 0.5),
        ("shell.csv --shell", 2, 1 / 1.25**0.5 + 1 / 17.21**0.5),
    ],
)
def test_the_examples_give_what_the_manual_says(sos, options, row, expected):
    assert "warning" not in sos(f"fit configs/{options}").err
    assert sos("eval configs/points.csv").column("potential")[row] == pytest.approx(expected, abs=1e-11)
