"""The table in which IAGA publishes IGRF, such as igrf14coeffs.txt.

Under a line `g/h n m 1900.0 … 2025.0 2025-30`, each row gives one coefficient in nT at those times, and then its change
in each year after the last.
"""

import re

from sos_cli.errors import quote
from sos_cli.io.models import secular
from sos_cli.io.models.formats import Wanted
from sos_cli.io.models.records import content_lines, numbers_in, record_of, words_of
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model

DESCRIPTION = "IGRF's table of coefficients"
HAS_SHAPE = False

_HEADER = re.compile(r'^[\s#"]*g/h\W+n\W+m\W+(?=\d{4})', re.IGNORECASE)


def recognises(source: TextSource) -> bool:
    return any(map(_HEADER.match, source.head_lines()))


def read(source: TextSource, wanted: Wanted) -> Model:
    start, header = next((number, line) for number, line in enumerate(source.head_lines(), 1) if _HEADER.match(line))
    labels = _words(_HEADER.sub("", header))
    has_rate = numbers_in(labels[-1]) is None
    times = numbers_in(" ".join(labels[: len(labels) - has_rate]))
    if not times:
        raise source.error(f"{quote(header, 70)} does not list years; the file is damaged", start)
    rows = _paired(source, start, len(labels))

    def column(index: int) -> list[secular.Record]:
        return [(number, (n, m, g[index], h[index])) for (n, m), (number, g, h) in rows.items()]

    latest = secular.gauss_of(source, wanted, column(len(times) - 1))  # which checks the rows for all the columns
    values = [secular.laid_out(column(index), latest) for index in range(len(labels))]
    ends = [*times[1:], times[-1] + secular.YEARS * has_rate]
    rates = [*[None] * (len(times) - 1), values[-1] if has_rate else None]
    return secular.model_of(source, wanted, list(map(secular.Segment, times, times, ends, values, rates)))


def _paired(
    source: TextSource, start: int, count: int
) -> dict[tuple[float, float], tuple[int, list[float], list[float]]]:
    """By n and m: the line's number, and the `count` values of g and of h."""
    found: dict[tuple[str, float, float], tuple[int, list[float]]] = {}
    form = f"`g` or `h`, a degree, an order and {count} values"
    for number, line in content_lines(source, start):
        if words := _words(line):
            text = " ".join(words[words[0] in ("g", "h") :])
            n, m, *values = record_of(source, text, number, (count + 2,) * (words[0] in ("g", "h")), form)
            if found.setdefault((words[0], n, m), (number, values))[0] != number:
                raise source.error(f"{words[0]} of degree {n:g}, order {m:g} appears twice; keep one", number)
    paired = {}
    for (letter, n, m), (number, _) in found.items():
        if m and (other := "h" if letter == "g" else "g", n, m) not in found:
            raise source.error(f"degree {n:g}, order {m:g} lacks its {other}; the file is damaged or cut short", number)
        g, h = (found.get((own, n, m), (number, [0.0] * count))[1] for own in "gh")
        paired[n, m] = number, g, h
    return paired


def _words(line: str) -> list[str]:
    """A spreadsheet may have saved it, with quotes or with semicolons and decimal commas."""
    line = line.replace('"', "")
    return words_of(line.replace(",", ".").replace(";", " ") if ";" in line else line)
