"""Whole chunks of records give what their lines give one by one, which a comment in the chunk calls for."""

import numpy as np
import pytest

from sos_cli import SosError, load
from sos_cli.io import text_source
from tests.io.icgem_files import gfc

DEGREE = 40
TERMS = [(n, m) for n in range(DEGREE + 1) for m in range(n + 1)]
HEADER = gfc().partition("gfc 0 0")[0].replace("max_degree 2", f"max_degree {DEGREE}")


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(text_source, "PIECE_BYTES", 4096)


def records(terms):
    values = np.random.default_rng(0).uniform(0.1, 1, (len(terms), 4)) * [1, -1e-3, 1e-6, 1e-6]
    return [
        f"gfc {n:4} {m:4} " + " ".join(map("{:19.12e}".format, row)) for (n, m), row in zip(terms, values, strict=True)
    ]


def loaded(tmp_path, lines, **options):
    (tmp_path / "m.gfc").write_text(HEADER + "\n".join(lines) + "\n")
    return load(tmp_path / "m.gfc", **options).regions[0].part


@pytest.mark.parametrize("degree", [None, 17])
@pytest.mark.parametrize("exponent", "eD")
@pytest.mark.parametrize("terms", [TERMS, sorted(TERMS, key=lambda term: term[::-1])], ids=["by degree", "by order"])
def test_chunks_and_lines_agree(tmp_path, terms, exponent, degree):
    lines = [line.replace("e", exponent) for line in records(terms)]
    whole, by_line = (loaded(tmp_path, [line + end for line in lines], degree=degree) for end in ("", "\n# note"))
    assert np.array_equal(whole.series[0].coefficients, by_line.series[0].coefficients)
    assert np.array_equal(whole.stated.sigmas, by_line.stated.sigmas)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("gfc 30 33 1 1 0 0", "does not fit"),
        ("gfc 41 0 1 1 0 0", "does not fit"),
        ("gfc 3 1 1 1 0 0", "twice"),
        ("gfc 31 3 1 1 0 0", "twice"),
        ("gfc 31 4 nan 1 0 0", "not a record"),
        ("31 4 1 1 0 0", "not a record"),
    ],
)
def test_a_fault_within_a_chunk_has_its_line(tmp_path, line, cause):
    lines = records(TERMS)
    lines[500] = line
    with pytest.raises(SosError, match=f"line {HEADER.count(chr(10)) + 501}: .*{cause}"):
        loaded(tmp_path, lines)
