"""Real processes, for what only they show: pipes, signals and start-up."""

import os
import subprocess
import sys
from pathlib import Path

HUGE = "grid: {x: {start: 1, stop: 2, count: 1e5}, z: {start: 0, stop: 1, count: 1e4}}"


def shell(script, **variables):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, env=os.environ | {"PATH": path} | variables
    )
