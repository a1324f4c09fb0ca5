"""When a job uses the Numba kernels of the `fast` extra, and on how many threads it runs them.

A job is one command, or one call from Python. It uses the kernels once its own work would repay their loading, so its
last bits do not depend on earlier jobs. Only single points count together, since they come in loops.

Compiling the kernels takes far longer than loading them. Until that is done, a job that would not repay it uses NumPy,
and leaves `sos_cli.warm_up` running in the background when its process ends.
"""

import atexit
import math
import os
import sys
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from sos_cli.errors import SosError, how_to_install, note, quote
from sos_cli.machine import in_threads, thread_count

# Work is counted in harmonics times points, each of which takes NumPy about 2 ns.
TERMS_TO_REPAY_IMPORT = 2e8
TERMS_TO_REPAY_IN_PYTHON = 2e7  # for an evaluation, since a program seldom makes only one
TERMS_TO_REPAY_COMPILING = 5e9
TERMS_IN_A_CALL = 3e5  # what NumPy's own overhead comes to, for one point
FEWEST_SHARED = 256
SECONDS_TO_COMPILE = 1000  # at the most, after which it is tried again
PACKAGE = Path(__file__).parents[1]


@dataclass
class Job:
    """`terms` are those of direct sums, and `fewest` are what is left if transforms serve."""

    repaid_at: float = TERMS_TO_REPAY_IMPORT
    terms: float = 0.0
    fewest: float = 0.0
    kernels: ModuleType | None = None

    def expect(self, terms: float, fewest: float) -> None:
        was_long = self.fewest >= TERMS_TO_REPAY_COMPILING
        self.terms, self.fewest = self.terms + terms, self.fewest + fewest
        if self.kernels or was_long or self.terms < self.repaid_at or _choice() != "auto":
            return
        if self.fewest >= TERMS_TO_REPAY_COMPILING or _are_compiled():
            self.kernels = _imported()
        if self.fewest >= TERMS_TO_REPAY_COMPILING and not self.kernels:
            note(f"this is a long job, which Numba would do several times sooner: {how_to_install('fast')}")


CURRENT: ContextVar[Job | None] = ContextVar("job", default=None)
SINGLE_POINTS = Job()


@contextmanager
def job(own: Job | None = None) -> Iterator[None]:
    """A job within another is part of that one."""
    token = CURRENT.set(CURRENT.get() or own or Job())
    try:
        yield
    finally:
        CURRENT.reset(token)


def evaluation_of(points: int) -> AbstractContextManager[None]:
    if points == 1:
        SINGLE_POINTS.expect(TERMS_IN_A_CALL, TERMS_IN_A_CALL)
    return job(SINGLE_POINTS if points == 1 else Job(TERMS_TO_REPAY_IN_PYTHON))


def expect(terms: float, fewest: float = math.inf) -> None:
    """Announce more of the current job's work."""
    if current := CURRENT.get():
        current.expect(terms, min(terms, fewest))


def loaded() -> ModuleType | None:
    """The kernels, if the current job uses them."""
    if (choice := _choice()) == "numba" and not _imported():
        raise SosError(f"SOS_KERNELS=numba needs Numba: {how_to_install('fast')}")
    if choice == "auto":
        return current.kernels if (current := CURRENT.get()) else None
    return _imported() if choice == "numba" else None


def shares(count: int, most: float = math.inf) -> Iterable[slice]:
    """Equal blocks of `count` points, each of at `most` that size, and as many for each thread of `for_each`."""
    from sos_cli.arrays import blocks  # so that the shell can start a job before it imports NumPy

    threads = thread_count() if loaded() else 1
    parts = threads * max(math.ceil(count / most / threads), 1)
    return blocks(count, max(math.ceil(count / parts), FEWEST_SHARED))


def for_each(work: Callable[[slice], None], parts: Iterable[slice]) -> None:
    """Run `work` on each part; on threads if the kernels, which release the GIL, are in use."""
    in_threads(work, list(parts), loaded() is not None)


def _choice() -> str:
    choice = os.environ.get("SOS_KERNELS") or "auto"
    if choice not in ("auto", "numpy", "numba"):
        raise SosError(f"SOS_KERNELS is {quote(choice)}; set it to auto, numpy or numba")
    return choice


@cache
def _imported() -> ModuleType | None:
    with suppress(ImportError):
        return import_module("sos_cli.harmonics.kernels")
    return None


@cache
def _are_compiled() -> bool:
    """Whether they were when this process first asked. If not, their compilation will follow it."""
    import subprocess

    if not (mark := compiled_mark()) or mark.exists():
        return bool(mark)
    started = mark.with_suffix(".started")
    with suppress(OSError):  # with nowhere to keep the kernels, only a long job compiles them
        if not started.exists() or time.time() - started.stat().st_mtime > SECONDS_TO_COMPILE:
            started.parent.mkdir(parents=True, exist_ok=True)
            started.touch()
            quiet, command = subprocess.DEVNULL, [sys.executable, "-m", "sos_cli.warm_up"]
            start = partial(subprocess.Popen, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
            atexit.register(start, command, cwd=PACKAGE.parent)
            note("the fast kernels will be compiled in the background after this run, once, for the runs that follow")
    return False


def compiled_mark() -> Path | None:
    """The file that says that Numba's cache holds these kernels. It lies where that cache does. None without Numba."""
    if not ((numba := find_spec("numba")) and numba.origin):
        return None
    sources = [Path(numba.origin), *sorted(PACKAGE.glob("*/*kernels.py"))]
    key = zlib.crc32(repr([sys.version, *((str(path), path.stat().st_mtime) for path in sources)]).encode())
    beside = PACKAGE / "__pycache__" if os.access(PACKAGE, os.W_OK) else os.path.expanduser("~/.cache/numba")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or beside, f"sos-kernels-{key:08x}").absolute()
