"""List the assertions that have less than a factor of 10 to spare over rounding.

`make margins` runs this under several of OpenBLAS's kernels, each of which rounds differently. It runs a
copy of the tests in which every `error < limit` and every `pytest.approx` records how close it came.
Arguments go to pytest.
"""

import ast
import math
import numbers
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
SPARE = 10
ABOVE_ROUNDING = 1e-7  # a looser limit than this allows for noise or for a truncated series


def record(place, error, limit, size=1.0):
    numeric = isinstance(error, numbers.Number) and isinstance(limit, numbers.Number)
    if numeric and 0 < limit <= ABOVE_ROUNDING * max(size, 1.0) and SPARE * error > limit:
        with open(os.environ["MARGINS_LOG"], "a") as log:
            print(float(error / limit), float(error), float(limit), place, file=log)


def below(place, error, limit):
    record(place, error, limit)
    return error


def pytest_configure():
    """This file is also the plug-in of the run that it starts."""
    import pytest

    scalar = type(pytest.approx(1.0))
    compare = scalar.__eq__

    def recording(self, actual):
        frame = sys._getframe()
        while frame and not Path(frame.f_code.co_filename).name.startswith("test_"):
            frame = frame.f_back
        if frame and isinstance(actual, float) and math.isfinite(actual) and math.isfinite(self.expected):
            place = f"{os.path.relpath(frame.f_code.co_filename, os.environ['MARGINS_ROOT'])}:{frame.f_lineno}"
            record(place, abs(actual - self.expected), self.tolerance, abs(self.expected))
        return compare(self, actual)

    scalar.__eq__ = recording


def instrumented(source, name):
    """The source, with each `a < b` of an assert as `below(place, a, b) < b`. Line numbers are kept."""
    lines = source.encode().splitlines(keepends=True)
    insertions = []
    for statement in ast.walk(ast.parse(source)):
        for node in ast.walk(statement.test) if isinstance(statement, ast.Assert) else ():
            if isinstance(node, ast.Compare) and len(node.ops) == 1 and isinstance(node.ops[0], ast.Lt | ast.LtE):
                error, limit = node.left, ast.unparse(node.comparators[0])
                call = f"__import__('tools.margins').margins.below('{name}:{node.lineno}', "
                insertions.append((error.lineno, error.col_offset, call))
                insertions.append((error.end_lineno, error.end_col_offset, f", {limit})"))
    for line, column, text in sorted(insertions, reverse=True):
        lines[line - 1] = lines[line - 1][:column] + text.encode() + lines[line - 1][column:]
    return b"".join(lines)


def main():
    with TemporaryDirectory() as name:
        copy, log = Path(name), Path(name) / "margins.log"
        shutil.copytree(ROOT, copy, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*", "build"))
        for path in (copy / "tests").rglob("test_*.py"):
            path.write_bytes(instrumented(path.read_text(), path.relative_to(copy)))
        log.touch()
        settings = os.environ | {"MARGINS_LOG": str(log), "MARGINS_ROOT": name}
        command = [sys.executable, "-m", "pytest", "-q", "-p", "tools.margins", *sys.argv[1:]]
        status = subprocess.run(command, cwd=copy, env=settings).returncode
        found = sorted((*map(float, line.split()[:3]), line.split()[3]) for line in log.read_text().splitlines())
    closest = {place: (error, limit) for _, error, limit, place in found}
    for place, (error, limit) in sorted(closest.items()):
        print(f"{place}: {error:.1e} against a limit of {limit:.1e}")
    print(f"{len(closest)} assertions have less than a factor of {SPARE} to spare")
    return status or int(bool(closest))


if __name__ == "__main__":
    sys.exit(main())
