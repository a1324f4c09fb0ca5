"""The project keeps its own rules: one-way imports, a fixed public API, and examples that match their source."""

import ast
import graphlib
import re
import runpy
import subprocess
import sys

import numpy as np

import sos_cli
from sos_cli import paper
from tests.conftest import ROOT


def imports_of(path):
    """The modules of this package that a file imports when it runs."""
    tree = ast.parse(path.read_text())
    tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sos_cli"):
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in MODULES else node.module


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "sos_cli").rglob("*.py")
}
IMPORTS = {name: set(imports_of(path)) - {"sos_cli"} for name, path in MODULES.items() if name != "sos_cli"}
IMPORTS["sos_cli.model.model"].remove("sos_cli.io.models.formats")  # for `save`: the one exception
LAYERS = re.findall(r"^  (\w+)(?:/|\.py) ", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)


def test_imports_run_down_the_tree_in_the_manual():
    def layer(module):
        folder = module.split(".")[1]
        return LAYERS.index(folder) if folder in LAYERS else -1 if folder == "__main__" else len(LAYERS)

    assert set(LAYERS) >= {path.parent.name for path in (ROOT / "sos_cli").glob("*/__init__.py")}
    assert [(name, other) for name, others in IMPORTS.items() for other in others if layer(other) < layer(name)] == []


def test_no_modules_import_one_another_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(IMPORTS)


def test_no_two_modules_share_a_name():
    names = [path.stem for path in MODULES.values() if path.stem != "__init__"]
    assert len(names) == len(set(names))


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(ROOT / "sos_cli") for path in MODULES.values()}
    assert [folder for folder in folders if not list((ROOT / "tests" / folder).glob("test_*.py"))] == []


def test_the_files_named_in_the_architecture_exist():
    named = re.findall(r"`(\w+/[\w/.]*)`", (ROOT / "docs/architecture.md").read_text())
    assert (
        named and [name for name in named if not ((ROOT / "sos_cli" / name).exists() or (ROOT / name).exists())] == []
    )


def test_every_public_name_exists_and_is_documented():
    for module, page in ((sos_cli, "python.md"), (paper, "paper.md")):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert f"`{name}" in (ROOT / "docs" / page).read_text()


def test_the_paper_is_reached_from_a_bare_import():
    """In a new process, since an earlier import of the module would set the attribute."""
    program = "import sos_cli; print(sos_cli.paper.__name__)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "sos_cli.paper"


def test_the_examples_come_from_their_generator(tmp_path):
    runpy.run_path(str(ROOT / "configs/make_examples.py"))["write_all"](tmp_path)
    for made in tmp_path.iterdir():
        paths = ROOT / "configs" / made.name, made
        if made.suffix == ".xyz":
            assert paths[0].read_text() == made.read_text()
            continue
        kept, fresh = (np.genfromtxt(path, delimiter=",") for path in paths)
        np.testing.assert_allclose(kept, fresh, rtol=1e-12, atol=1e-15)


def test_links_in_the_manual_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\(([\w/.]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name} links to {name}"
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], page.name
