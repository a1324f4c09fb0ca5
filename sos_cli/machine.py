"""How many threads and how much memory this process may use."""

import math
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from sos_cli.errors import SosError, quote

T = TypeVar("T")

_ARE_ALL_BUSY = ContextVar("are_all_busy", default=False)  # more threads within theirs would only wait

CONTAINER_LIMIT = "/sys/fs/cgroup/memory.max"


def thread_count() -> int:
    """The cores this process may use, capped by SOS_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cap = os.environ.get("SOS_THREADS") or str(cores)
    if not cap.isdecimal() or int(cap) < 1:
        raise SosError(f"SOS_THREADS is {quote(cap)}; set it to a whole number from 1")
    return min(cores, int(cap))


def in_threads(work: Callable[[T], None], parts: Sequence[T], is_worth_it: bool) -> None:
    """Run `work` on each part."""
    threads = min(len(parts), thread_count()) if is_worth_it and not _ARE_ALL_BUSY.get() else 1
    if threads <= 1:
        for part in parts:
            work(part)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    try:
        context = copy_context()  # which says what job the work belongs to
        context.run(_ARE_ALL_BUSY.set, threads == thread_count())
        list(pool.map(lambda part: context.copy().run(work, part), parts))
    finally:
        pool.shutdown(cancel_futures=True)


def cap_linear_algebra() -> None:
    """Hold the linear algebra libraries to SOS_THREADS, if that is set. They may have been loaded before we were."""
    if os.environ.get("SOS_THREADS"):
        _cap(thread_count(), "scipy.linalg" in sys.modules)


def one_thread_each() -> AbstractContextManager[object]:
    """Limit BLAS to one thread, for small factorisations: NumPy's and SciPy's threads would wait for one another."""
    return _controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas")


@cache
def _controller(_with_scipys_own: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _cap(threads: int, with_scipys_own: bool) -> None:
    for library in _controller(with_scipys_own).select(user_api="blas").lib_controllers:
        library.set_num_threads(min(threads, library.num_threads or threads))


@cache
def memory_bytes() -> float:
    """The machine's memory, or its container's limit if that is lower."""
    sizes = [math.inf]
    with suppress(AttributeError, ValueError, OSError):  # Windows
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError), open(CONTAINER_LIMIT) as file:  # it says "max" if there is no limit
        sizes.append(int(file.read()))
    return min(sizes)
