"""The project keeps its own rules: one-way imports, a fixed public API, and examples that match their source."""

import ast
import re
import runpy

import numpy as np

import sos_cli
from sos_cli import paper
from tests.conftest import ROOT


def test_imports_run_one_way():
    rows = re.findall(r"^\| (\d+) \| (.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    layer = {name: int(number) for number, cell in rows for name in re.findall(r"`(\w+)", cell)}
    for path in (ROOT / "sos_cli").rglob("*.py"):
        own = path.relative_to(ROOT / "sos_cli").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if own in layer else ():
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sos_cli"):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert layer.get(name, np.inf) >= layer[own] or (path.name, name) == ("model.py", "io"), (
                        f"{path} imports {name}"
                    )
        assert own in layer or own.startswith("__")


def test_every_public_name_exists_and_is_documented():
    for module, page in ((sos_cli, "python.md"), (paper, "paper.md")):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert f"`{name}" in (ROOT / "docs" / page).read_text()


def test_the_examples_come_from_their_generator(tmp_path):
    runpy.run_path(str(ROOT / "configs/make_examples.py"))["write_all"](tmp_path)
    for made in tmp_path.iterdir():
        kept, fresh = (np.genfromtxt(path, delimiter=",") for path in (ROOT / "configs" / made.name, made))
        np.testing.assert_allclose(kept, fresh, rtol=1e-12, atol=1e-15)


def test_links_in_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([\w/.]+)[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
