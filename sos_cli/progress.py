"""Long jobs announce their steps here, and any job its assumptions; the command line decides whether to show them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
note_taker: ContextVar[Callable[[str], None] | None] = ContextVar("note_taker", default=None)


def announce(step: str, fraction_done: float | None = None) -> None:
    if listener := _listener.get():
        listener(step, fraction_done)


def note(message: str) -> None:
    """Worth knowing, but no reason to doubt the result."""
    if taker := note_taker.get():
        taker(message)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
