"""A geomagnetic model whose Gauss coefficients run in straight lines from one time to the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sos_cli.arrays import Complexes
from sos_cli.errors import warn
from sos_cli.io.models import published
from sos_cli.io.models.epochs import outside_span
from sos_cli.io.models.formats import Wanted
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model

YEARS = 5.0  # for which IGRF and WMM each predict

Record = tuple[int, Sequence[float]]  # a line's number, and its n, m, g and h


class Segment(NamedTuple):
    """From `first` to `last`, g − ih is `gauss` at `epoch` plus `rate` for each year. Without one it joins the next."""

    epoch: float
    first: float
    last: float
    gauss: Complexes
    rate: Complexes | None


def gauss_of(source: TextSource, wanted: Wanted, rows: Sequence[Record], highest: float | None = None) -> Complexes:
    """g − ih as [order, degree]. Unless it is stated, the `highest` degree is that of the rows."""
    records = published.Records(source, highest or max((row[0] for _, row in rows), default=0), wanted)
    for number, (n, m, g, h) in rows:
        if records.is_kept(n, m, number):
            records.add(int(n), int(m), (g, h), number)
    return records.finished()[0]


def laid_out(rows: Sequence[Record], like: Complexes) -> Complexes:
    """Other columns of the rows that `gauss_of` has checked, to the degree of its result."""
    result = np.zeros((like.shape[1],) * 2, dtype=np.complex128)
    for _, (n, m, g, h) in rows:
        if n < len(result):
            result[int(m), int(n)] = complex(g, -h * bool(m))
    return result


def model_of(source: TextSource, wanted: Wanted, segments: Sequence[Segment]) -> Model:
    first, last = segments[0].first, segments[-1].last
    if np.any(np.diff([segment.epoch for segment in segments]) <= 0):
        raise source.error("its times do not increase; the file is damaged")
    epoch = segments[0].epoch if wanted.epoch is None and len(segments) == 1 else wanted.epoch
    covering = [index for index, one in enumerate(segments) if epoch is not None and one.first <= epoch <= one.last]
    if epoch is None or not covering:
        raise source.error(outside_span(epoch, first, last))
    if wanted.epoch is None and last > first:
        warn(f"{source.name} is taken at {epoch:g}; --epoch applies its trends, up to {last:g}")
    own, *later = segments[covering[-1] :]
    elapsed = epoch - own.epoch
    if own.rate is not None:
        terms = [(1.0, own.gauss), (elapsed, own.rate)]
    elif later:
        share = elapsed / (later[0].epoch - own.epoch)
        terms = [(1 - share, own.gauss), (share, later[0].gauss)]
    elif elapsed:
        raise source.error(f"it has no trends after {own.epoch:g}, and no later model; is it cut short?")
    else:
        terms = [(1.0, own.gauss)]
    return published.magnetic_model(source, wanted, published.weighted_sum(terms), published.GEOMAGNETIC_RADIUS, epoch)
