"""The ways in which a line may be parted into labels, which can hold the separator themselves."""

import re
from collections.abc import Callable, Iterator

from sos_cli.io.tables import cells


def splittings(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each delimiter that the line could have, with the labels that it parts."""
    for delimiter in cells.DELIMITERS[:-1]:
        if delimiter in line and (labels := cells.split(line, delimiter)):
            yield delimiter, cells.without_trailing_blanks(labels)
            if (joined := rejoined(labels, delimiter, is_unfinished)) != labels:
                yield delimiter, joined
    words = rejoined(cells.split(line, cells.WHITESPACE) or [], " ", continues)
    yield cells.WHITESPACE, words
    if (spaced := re.split(r"\s{2,}", line.strip())) != words:  # aligned names may hold single spaces
        yield cells.WHITESPACE, spaced


def rejoined(pieces: list[str], delimiter: str, belongs: Callable[[str, str], bool]) -> list[str]:
    """The labels, where a piece is put back on the label before it if it `belongs` there."""
    labels: list[str] = []
    for piece in pieces:
        if labels and belongs(labels[-1], piece):
            labels[-1] += delimiter + piece
        else:
            labels.append(piece)
    return labels


def is_unfinished(label: str, piece: str) -> bool:
    """As in `f(x` and `y)`."""
    return label.count("(") > label.count(")") or label.count("[") > label.count("]")


def continues(label: str, word: str) -> bool:
    """A unit belongs to the name before it."""
    return word.startswith(("(", "[", "@")) or is_unfinished(label, word)
