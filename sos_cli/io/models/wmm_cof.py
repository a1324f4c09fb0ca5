"""The World Magnetic Model's .COF file.

A line `epoch name date` is followed by `n m g h dg/dt dh/dt` in nT and years, and then by a line of nines.
"""

import re

from sos_cli.errors import warn
from sos_cli.io.models import published
from sos_cli.io.models.epochs import outside_span
from sos_cli.io.models.formats import Wanted
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model

DESCRIPTION = "a WMM .COF file"
HAS_SHAPE = False

YEARS = 5.0  # for which each model is issued

_HEADER = re.compile(r"\s*(\d{4}(?:\.\d*)?)\s+[A-Za-z]\S*(?:\s+\d\S*)?\s*")


def recognises(source: TextSource) -> bool:
    return bool(_HEADER.fullmatch(next(filter(published.is_content, source.head_lines()), "")))


def read(source: TextSource, wanted: Wanted) -> Model:
    lines = published.content_lines(source)
    start = float(next(lines)[1].split()[0])
    epoch = start if wanted.epoch is None else wanted.epoch
    if not start <= epoch <= start + YEARS:
        raise source.error(outside_span(epoch, start, start + YEARS))
    rows = []
    for number, line in lines:
        if line.strip().startswith("9999"):
            break
        rows.append((number, published.record_of(source, line, number, (6,), "a record `n m g h dg/dt dh/dt`")))
    else:
        warn(f"{source.name} lacks its closing line of nines: is it cut short?")

    records = published.Records(source, max((row[0] for _, row in rows), default=0), wanted)
    for number, (n, m, g, h, g_rate, h_rate) in rows:
        if records.is_kept(n, m, number):
            records.add(int(n), int(m), (g + g_rate * (epoch - start), h + h_rate * (epoch - start)), number)
    gauss = records.finished()[0]
    if wanted.epoch is None:
        warn(f"{source.name} is taken at {start:g}; --epoch applies its trends, up to {start + YEARS:g}")
    return published.magnetic_model(source, wanted, gauss, published.GEOMAGNETIC_RADIUS, epoch)
