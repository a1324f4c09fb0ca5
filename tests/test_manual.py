import re

import pytest

from tests.conftest import ROOT
from tests.processes import shell


@pytest.mark.parametrize(
    "page", ["README.md", "docs/examples.md", "docs/densities.md", "docs/python.md", "docs/paper.md"]
)
def test_the_manuals_examples_run(folder, page):
    examples = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert examples
    for language, code in examples:
        (folder / "example.py").write_text(code)
        done = shell(code if language == "sh" else "python -W error::UserWarning example.py")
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
