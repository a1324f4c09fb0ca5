"""What a published model states beside its coefficients."""

import re
from dataclasses import dataclass, replace

from sos_cli.arrays import Complexes
from sos_cli.errors import SosError, quote


@dataclass(frozen=True, eq=False)
class StatedErrors:
    """The publisher's standard deviations, laid out and scaled as the coefficients are, for each of `kind`'s parts."""

    kind: str  # in ICGEM's words: formal, calibrated, calibrated_and_formal, or unknown
    sigmas: tuple[Complexes, ...]

    def truncated(self, degree: int) -> "StatedErrors":
        return replace(self, sigmas=tuple(part[: degree + 1, : degree + 1] for part in self.sigmas))


def checked_label(text: object, name: str) -> str | None:
    """A label that is copied into other files' headers, where it must stay one short line of plain text."""
    if text is not None and not (isinstance(text, str) and re.fullmatch(r"\w[\w /*^.-]{0,39}", text, re.ASCII)):
        raise SosError(f"{name} must be a short, plain name, not {quote(text)}")
    return text
