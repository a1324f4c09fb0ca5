"""The .COF files of NOAA's Geomag 7, which hold one model for each epoch.

A line `name epoch degree degree_of_trends 0 first_year last_year lowest_km highest_km` is followed by
`n m g h dg/dt dh/dt`, and each line ends with the name again and a count. A model with no trends is joined to the next.
"""

import re

from sos_cli.io.models import secular
from sos_cli.io.models.formats import Wanted
from sos_cli.io.models.records import content_lines, record_of, words_of
from sos_cli.io.models.wmm_cof import RECORD, with_rate
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model

DESCRIPTION = "a Geomag 7 .COF file"
HAS_SHAPE = False

_YEAR = r"\s+(\d{4}(?:\.\d*)?)"
_HEADER = re.compile(rf"\s*[A-Za-z]\S*{_YEAR}\s+(\d{{1,4}})\s+(\d{{1,4}})\s+\d+{_YEAR}{_YEAR}(?:\s|$)")
_JOINED = re.compile(r"^\s*(\d\d)(\d\d)(?=\s*-?\d*\.)")  # n and m of two digits each may touch


def recognises(source: TextSource) -> bool:
    return bool(_HEADER.match(source.first_content()))


def read(source: TextSource, wanted: Wanted) -> Model:
    models: list[tuple[list[float], list[tuple[int, list[float]]]]] = []
    for number, line in content_lines(source):
        if header := _HEADER.match(line):
            models.append((list(map(float, header.groups())), []))
        elif not line.strip().startswith("9999"):
            words = words_of(_JOINED.sub(r"\1 \2 ", line))
            models[-1][1].append((number, record_of(source, " ".join(words[:6]), number, (6,), RECORD)))
    segments = []
    for (epoch, degree, degree_of_trends, first, last), rows in models:
        gauss, rate = with_rate(source, wanted, rows, degree)
        rate[:, int(degree_of_trends) + 1 :] = 0
        segments.append(secular.Segment(epoch, first, last, gauss, rate if degree_of_trends else None))
    return secular.model_of(source, wanted, segments)
