"""The manual's examples run, and print the figures that their pages quote."""

import csv
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from tests.conftest import ROOT
from tests.processes import shell

# What pyparsing says to an older matplotlib is both kinds of warning.
STRICT = "-W error::UserWarning -W ignore::DeprecationWarning"
PAGES = {page.name: page.read_text() for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
EXAMPLES = {
    page: found for page, text in PAGES.items() if (found := re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL))
}


def column(name, output):
    """The values under this name, in every CSV table of the output. Each row starts with a number."""
    values, header = [], []
    for row in csv.reader(output.splitlines()):
        if name in row:
            header = row
        elif header and len(row) == len(header) and re.fullmatch(r"[-+.\de]+", row[0]):
            values.append(float(row[header.index(name)]))
        else:
            header = []
    return values


def numbers(pattern, output):
    """The number in the pattern's group, at each match."""
    return [float(number) for number in re.findall(pattern, output, re.MULTILINE)]


def gauss_coefficients(path):
    return [
        float(line.split()[2])
        for line in Path(path).read_text().splitlines()
        if re.match(r"\s*1\s+-?[01]\s+\S+$", line)
    ]


# For each page: its words, with each figure in braces, and how to get those figures from what its examples print.
FIGURES = {
    "README.md": {
        "in Gaussian units, {0.676377}": lambda out: float(out.split()[-1]),
    },
    "electrostatics.md": {
        "exact at degree {0} in the confocal basis": lambda out: numbers(r"^exterior +confocal +(\d+)", out)[0],
        "a sphere of radius {0.676377}": lambda out: numbers(r"a sphere of radius (\S+)", out)[0],
        "the second point's potential is {1}": lambda out: column("potential", out)[4],
        "the potential at the centre is {0.5}": lambda out: column("potential", out)[9],
        "is {0.49} ± {0.04}": lambda out: re.search(r"a_nE_error.*\n.*\n0 +(\S+) +(\S+)", out).groups(),
    },
    "fitting.md": {
        "`error` is {0.00001} beside the equator and {0.002} above the pole": lambda out: column("error", out)[:0:-1],
        "`configs/points.csv` is {1}": lambda out: column("potential", out)[4],
        "makes {200,000} scattered samples": lambda out: numbers(r"(\d+) in many.csv", out),
    },
    "galaxies.md": {
        "the speed is {233.1} km/s": lambda out: column("circular_speed", out)[0],
        "drifts by {1e-7} of itself": lambda out: numbers(r"^energy drift (\S+)", out),
        "part by {0.002} pc": lambda out: numbers(r"^parsecs apart (\S+)", out),
    },
    "gravity.md": {
        "The geoid is {63.6} m at the first station": lambda out: column("geoid_height", out)[0],
        "to within {0.1} m": lambda out: column("geoid_height_error", out)[0],
        "J2 = {1.08263e-3}": lambda out: numbers(r"omega = (?s:.*?)^ ?2 +\S+ +(\S+)", out)[0],
        "{978032.67715} and {983218.63685} mGal": lambda out: column("gravity", out),
        "GM is {100}": lambda out: numbers(r"^GM +(\S+)", out)[-1],
        "40/24 = {3.1666667}": lambda out: column("potential", out)[-1],
    },
    "magnetism.md": {
        "The misfit is {2} nT": lambda out: numbers(r"^exterior +\w+ +\d+ +\d+ +(\S+)", out)[0],
        "the spikes have weight {0}": lambda out: min(column("weight", Path("residuals.csv").read_text())),
        "begin {−29400}, {−1500} and {4600}": lambda out: gauss_coefficients("survey.shc"),
        "they are {0.008} and {0.00390625}": lambda out: re.findall(r"^3 +(\S+) +(\S+)", out, re.MULTILINE)[-1][::-1],
    },
    "scenes.md": {
        "the field is {5.2} V/m": lambda out: column("intensity", out)[-1],
        "the pull is {59} pN": lambda out: -1e12 * numbers(r"^tip,(?:[^,]*,){7}([^,]*)", out)[0],
        "N = {0.1087}": lambda out: -column("H_z", out)[0] / 1e6,
        "which gives {436}": lambda out: 50e-6 / column("B_x", out)[3],
    },
    "surveys.md": {
        "has {400} stations": lambda out: numbers(r"(\d+) in configs/hills.csv", out)[0],
        "of {24} unlevelled lines": lambda out: numbers(r"^lines +(\d+), with offsets", out)[0],
        "is about {0.4} µT": lambda out: column("reduced_to_pole", out)[0] / 1000,
    },
}


@pytest.mark.parametrize("page", EXAMPLES | FIGURES)
def test_the_examples_run_and_print_the_quoted_figures(folder, page):
    output = ""
    for language, code in EXAMPLES[page]:
        (folder / "example.py").write_text(code)
        done = shell(code if language == "sh" else f"python {STRICT} example.py")
        assert done.returncode == 0, (code, done.stderr)
        output += done.stderr + done.stdout
    for words, measure in FIGURES.get(page, {}).items():
        assert re.sub("[{}]", "", words) in " ".join(PAGES[page].split())
        for figure, found in zip(re.findall("{(.*?)}", words), np.ravel(measure(output)), strict=True):
            quoted = Decimal(figure.replace("−", "-").replace(",", ""))
            assert Decimal(float(found)).quantize(quoted) == quoted, words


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
def test_the_exact_examples_hold_to_rounding(sos, options, row, expected):
    assert "warning" not in sos(f"fit configs/{options}").err
    assert sos("eval configs/points.csv").column("potential")[row] == pytest.approx(expected, abs=1e-11)


def test_the_readmes_first_example_is_what_the_commands_print(folder, monkeypatch):
    """Each word is as printed, and each number is to rounding, which differs from one processor to another."""
    session = re.search(r"```console\n(\$ .*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    steps = re.findall(r"^\$ (.*)\n((?:[^$\n].*\n|\n)*)", session, re.MULTILINE)
    assert [command for command, _ in steps[2:]] == ["sos fit boundary.csv", "sos eval --exterior grid.yaml"]
    monkeypatch.chdir(folder / "configs/first")
    for command, shown in steps:
        done = shell(command + " > /dev/null" * command.startswith("sos fit"))  # a terminal is not sent the model
        expected, printed = (re.findall(r"[^\s,─]+", text) for text in (shown, done.stderr + done.stdout))
        for wanted, word in zip(expected, printed, strict=True):
            if word != wanted and not (wanted == "92" and abs(int(word) - 92) <= 2):
                assert float(word) == pytest.approx(float(wanted), abs=1e-14), command
