import atexit
import sys

import pytest

from sos_cli import warm_up
from sos_cli.harmonics import kernel_loader

ARE_COMPILED = kernel_loader._are_compiled.__wrapped__


def uses_kernels(terms):
    with kernel_loader.job():
        kernel_loader.expect(terms)
        return kernel_loader.loaded() is not None


@pytest.fixture
def started(monkeypatch, tmp_path):
    """A fresh install, and the commands that it starts."""
    commands = []
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_loader, "_are_compiled", ARE_COMPILED)
    monkeypatch.setattr(atexit, "register", lambda start, command, **_: commands.append(command))
    return commands


def test_a_first_run_leaves_the_compiling_to_one_other_process(started):
    assert not uses_kernels(1e6) and not started
    assert not uses_kernels(1e9) and not uses_kernels(1e9)
    assert started == [[sys.executable, "-m", "sos_cli.warm_up"]]
    kernel_loader.compiled_mark().touch()
    assert uses_kernels(1e9) and not uses_kernels(1e6)


def test_a_long_job_compiles_them_itself(started):
    assert uses_kernels(1e11) and not started


def test_a_long_job_without_numba_says_how_to_get_it(monkeypatch, notes):
    monkeypatch.setattr(kernel_loader, "_imported", lambda: None)
    assert not uses_kernels(1e9) and not notes()
    assert not uses_kernels(1e11) and "pip install 'sos-cli[fast]'" in notes()


def test_warming_up_runs_every_kernel_that_python_calls(monkeypatch):
    monkeypatch.setenv("SOS_KERNELS", "numba")
    warm_up.run_each_kernel()
    modules = [
        module for name, module in sys.modules.items() if name.startswith("sos_cli") and name.endswith("kernels")
    ]
    idle = [name for one in modules for name, item in vars(one).items() if getattr(item, "signatures", None) == []]
    assert [name for name in idle if not name.startswith("_")] == []
