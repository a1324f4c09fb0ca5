"""What only real processes show: pipes, signals, start-up, and the manual's examples."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.conftest import ROOT

HUGE = "grid: {x: {start: 1, stop: 2, count: 1e5}, z: {start: 0, stop: 1, count: 1e4}}"


def shell(script, **variables):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, env=os.environ | {"PATH": path} | variables
    )


@pytest.mark.parametrize(
    "script",
    [
        "sos fit configs/boundary.csv >/dev/null; sos eval --exterior configs/points.csv",
        "sos fit configs/boundary.csv | python -m sos_cli eval --exterior configs/points.csv",
        "sos fit configs/boundary.csv > m.json; cat configs/points.csv | sos eval - -m m.json",
        "sos fit - -o - < configs/boundary.csv > m.json; sos eval configs/points.csv < m.json",
    ],
)
def test_pipelines(folder, script):
    done = shell(script)
    assert float(done.stdout.splitlines()[2].split(",")[-1]) == pytest.approx(1, abs=1e-14), done.stderr


def test_an_empty_pipe_never_falls_back_on_an_older_model(sos):
    sos("fit configs/conductor.csv")
    done = shell("sos fit missing.csv | sos eval configs/grid.yaml")
    assert (done.returncode, done.stdout, done.stderr.count("error: ")) == (1, "", 2)
    assert "stdin is empty" in done.stderr


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_the_run_silently(sos, unbuffered):
    sos("fit configs/conductor.csv", huge_yaml=HUGE)
    done = shell("sos eval huge.yaml | head -1", PYTHONUNBUFFERED=unbuffered)
    assert (done.returncode, done.stdout, done.stderr) == (0, "x,z,potential\n", "")


def test_a_full_disk_leaves_the_earlier_file_whole(sos, folder):
    sos("fit configs/conductor.csv", out_csv="earlier")
    done = shell("ulimit -f 20; sos eval configs/plane.yaml -o out.csv")
    assert (done.returncode, done.stderr.startswith("error: cannot write out.csv")) == (1, True)
    assert (folder / "out.csv").read_text() == "earlier" and not list(folder.glob(".sos-*"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_the_earlier_file_whole(sos, folder, stop):
    sos("fit configs/conductor.csv", huge_yaml=HUGE, out_csv="earlier")
    with subprocess.Popen(
        [sys.executable, "-m", "sos_cli", "eval", "huge.yaml", "-o", "out.csv"],
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        while process.poll() is None and not any(part.stat().st_size for part in folder.glob(".sos-*")):
            time.sleep(0.01)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate()[1]
    assert (folder / "out.csv").read_text() == "earlier"
    assert stop == signal.SIGKILL or not list(folder.glob(".sos-*"))


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--help", "numpy scipy rich"),
        ("fit --help", "numpy"),
        ("eval configs/grid.yaml", "scipy rich numba matplotlib xarray dask"),
    ],
)
def test_start_up_imports_only_what_it_needs(sos, line, unwanted):
    sos("fit configs/conductor.csv")
    imported = set(
        re.findall(r"\| +(\w+)", shell(f"python -X importtime -m sos_cli {line}", SOS_KERNELS="auto").stderr)
    )
    assert "click" in imported and not imported & set(unwanted.split())


def test_shell_completion():
    done = shell("sos", _SOS_COMPLETE="bash_complete", COMP_WORDS="sos fit --basis c", COMP_CWORD="3")
    assert done.stdout.strip() == "plain,confocal"


@pytest.mark.parametrize("page", ["README.md", "docs/examples.md", "docs/python.md", "docs/paper.md"])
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
