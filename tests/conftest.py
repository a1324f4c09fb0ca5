import csv
import io
import re
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

from sos_cli.cli.app import run
from sos_cli.harmonics import kernel_loader

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def remarks(self):
        """All on stderr but the line in which `sos eval` says how it read the points."""
        return re.sub(r"(?m)^note: .* gives .*\(.*\n", "", self.err)

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(line for line in self.out.splitlines() if not line.startswith("#")))

    def column(self, *names):
        values = np.array([[float(row[name]) for name in names] for row in self.rows])
        return values[:, 0] if len(names) == 1 else values

    def refused(self, *words, status=1):
        """One error line that holds these words, and no data."""
        errors = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert (self.status, len(errors), self.out) == (status, 1, ""), self.err
        assert all(word in errors[0] for word in words), errors[0]
        return True


@pytest.fixture(autouse=True)
def default_kernels(monkeypatch):
    """Each test chooses its kernels by its own work, as a new process would once they are compiled."""
    monkeypatch.delenv("SOS_KERNELS", raising=False)
    monkeypatch.setattr(kernel_loader, "_are_compiled", lambda: True)
    for name, value in vars(kernel_loader.Job()).items():
        monkeypatch.setattr(kernel_loader.SINGLE_POINTS, name, value)


@pytest.fixture(params=["numpy", "numba"])
def both_paths(request, monkeypatch):
    monkeypatch.setenv("SOS_KERNELS", request.param)
    assert (kernel_loader.loaded() is not None) == (request.param == "numba")


@pytest.fixture
def notes(caplog):
    """The notes that Python code has given so far, as one text."""
    caplog.set_level("INFO", "sos_cli")
    return lambda: caplog.text


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory, with the examples in configs/."""
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def sos(folder, monkeypatch, capfd):
    """Runs a command line in this process. Keyword arguments are files to write first, with _ for the dot."""

    def call(line, stdin="", **files):
        for name, content in files.items():
            data = content if isinstance(content, bytes) else content.encode()
            (folder / name.replace("_", ".")).write_bytes(data)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        status = run(line.split() if isinstance(line, str) else line)
        return Outcome(status, *capfd.readouterr())

    return call
