import json

import pytest

from tests.processes import shell


def test_dash_writes_to_stdout_only(sos, folder):
    assert json.loads(sos("fit configs/conductor.csv -o -").out)["format"] == "sos-model"
    assert not (folder / "sos-model.json").exists()
    assert sos("eval configs/grid.yaml").refused("no model", "sos fit")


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
