"""Numba's compiler, with a cache on disk that may fail without failing the job."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba


class ForgivingCache:
    """Numba lets a damaged or unwritable cache raise, on every run. Here it only costs a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            return self._cache.load_overload(*key)
        except Exception:  # a damaged pickle can raise almost anything
            with suppress(OSError):
                self._cache.flush()  # so that the next result replaces it
            return None

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):  # it reads the index again, and then writes
            self._cache.save_overload(*entry)


def compiled(function: Callable[..., Any], *licences: str) -> Callable[..., Any]:
    # Fused multiply-adds only, unless asked: the other fast-math licences would change nan handling and rounding.
    settings = {"nogil": True, "fastmath": {"contract", *licences}, "error_model": "numpy"}
    try:
        kernel = numba.njit(cache=True, **settings)(function)
    except (RuntimeError, OSError):  # nowhere to write the cache
        return numba.njit(**settings)(function)
    if hasattr(kernel, "_cache"):  # Numba has no public way to change it
        kernel._cache = ForgivingCache(kernel._cache)
    return kernel
