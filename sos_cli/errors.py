"""How the library refuses, warns and gives a note. Every message is written for the user."""

import logging
import warnings
from collections.abc import Iterable

LOG = logging.getLogger("sos_cli")


class SosError(ValueError):
    """The input is bad, or the problem has no solution."""


class RowError(SosError):
    """One row is at fault. Whoever read the rows can turn `row` into a line of a file."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(row, reason)
        self.row = row
        self.reason = reason

    def __str__(self) -> str:
        return f"at index {self.row}: {self.reason}"


class ToleranceError(SosError):
    """The fit's error estimate exceeds the tolerance asked for."""


class SosWarning(UserWarning):
    """There is a result, and the data limit its accuracy."""


def warn(message: str) -> None:
    """Warn that the data limit the accuracy of a result that is otherwise right."""
    warnings.warn(message, SosWarning, stacklevel=3)


def note(message: str) -> None:
    """What was assumed or done, and is no reason to doubt the result. Python shows it at the logging level INFO."""
    LOG.info("%s", message)


def quote(value: object, width: int = 40) -> str:
    """A user's value as it should appear in a message: short, and with no control characters."""
    text = str(value)
    return repr(text if len(text) <= width else text[:width] + "...")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The tail of a message about an unknown name."""
    from difflib import get_close_matches

    by_folded = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower()[:40], by_folded, n=1, cutoff=0.5)
    return f"did you mean {by_folded[close[0]]!r}?" if close else "use " + ", ".join(by_folded.values())


def how_to_install(extra: str) -> str:
    return f"pip install 'sos-cli[{extra}]', or '.[{extra}]' in a checkout"
