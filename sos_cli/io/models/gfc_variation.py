"""The records of an ICGEM model that vary in time.

With t the years since the date t0 of a `gfct` record, a coefficient is

    gfct + trnd t + Σ (acos cos(2π t/period) + asin sin(2π t/period)).

In the form icgem2.0 each record also has an end t1, and holds only from t0 until then.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import Floats
from sos_cli.epochs import year_of
from sos_cli.errors import quote
from sos_cli.io.models.formats import Wanted
from sos_cli.io.models.published import Convert
from sos_cli.io.text_source import TextSource
from sos_cli.model.history import Stage, Track

WAVES = ("acos", "asin")
TRENDS = ("trnd", "dot")
CHANGES = (*TRENDS, *WAVES)

# A record holds from `start` until `end`, and `origin` is its t0.
_TIMES = ("origin", "start", "end", "period")
RECORD = np.dtype([("key", "U4"), ("m", int), ("n", int), ("value", complex), *((name, float) for name in _TIMES)])


class Record(NamedTuple):
    line: int
    key: str
    m: int
    n: int
    numbers: list[float]
    start: float | None
    end: float
    period: float

    @property
    def value(self) -> complex:
        return complex(self.numbers[0], -self.numbers[1] * bool(self.m))


class Variation:
    """Takes those records as they come. `bases` has one `gfct` record for each (m, n): the epoch's, if there is one."""

    def __init__(self, source: TextSource, wanted: Wanted, has_intervals: bool) -> None:
        self.source, self.has_intervals = source, has_intervals
        self.counts: Counter[str] = Counter()
        self.bases: dict[tuple[int, int], Record] = {}
        self._records: list[Record] = []
        self._epoch = None if wanted.epoch is None else year_of(wanted.epoch)
        self._needs_dates = has_intervals or wanted.epoch is not None or wanted.has_times
        self._lacks_dates = False

    @property
    def has_several(self) -> bool:
        """Intervals, for some coefficient."""
        return self.counts["gfct"] > len(self.bases)

    def take(self, words: list[str], n: int, m: int, numbers: list[float], line: int) -> None:
        """The times are its last words, however many sigmas it has."""
        key, times = words[0], words[5:]
        self.counts[key] += 1
        try:
            period = float(times.pop()) if key in WAVES else 1.0
            end = _year(times.pop(), True) if self.has_intervals else math.inf
            start = _year(times.pop(), self.has_intervals) if self.has_intervals or key == "gfct" else None
            if not 1e-9 < period < math.inf:
                raise ValueError(period)
        except (ValueError, IndexError, OverflowError):
            self._without_date(
                f"{quote(' '.join(words), 90)} lacks a date yyyymmdd or a period; the file is damaged", line
            )
            start, end, period = None, math.inf, 1.0
        self._records.append(record := Record(line, key, m, n, numbers, start, end, period))
        if key == "gfct" and (m, n) in self.bases and not self.has_intervals:
            raise self.source.error(f"degree {n}, order {m} appears twice; keep one", line)
        if key == "gfct" and ((m, n) not in self.bases or (start or 0.0) <= (self._epoch or -math.inf) < end):
            self.bases[m, n] = record

    def track(self, degree: int, convert: Convert) -> Track | None:
        """Of what is added to the `bases`, up to this degree. None if nothing is, or its dates are missing."""
        rows = []
        for record in self._records:
            line, key, m, n, _, start, end, period = record
            base = self.bases.get((m, n))
            if (origin := base and base.start if start is None else start) is None:
                self._without_date(f"{key} of degree {n}, order {m} has no gfct record to give its date", line)
            elif n <= degree:
                value = record.value - (base.value if base and key == "gfct" else 0)
                rows.append((key, m, n, value, origin, origin if self.has_intervals else -math.inf, end, period))
        if self._lacks_dates or not self._records:
            return None
        records = np.array(rows, dtype=RECORD)
        starts, ends = _whole_intervals(records)
        if not len(starts):
            raise self.source.error("its coefficients' intervals have no time in common; the file is damaged")
        return Track(starts, ends, _Stages(records, starts.tolist(), convert))

    def _without_date(self, reason: str, line: int) -> None:
        if self._needs_dates:
            raise self.source.error(reason, line)
        self._lacks_dates = True


def _whole_intervals(records: Any) -> tuple[Floats, Floats]:
    """Those between which no record starts or ends, and in which each coefficient has one `gfct`."""
    edges = np.unique([-np.inf, *records["start"], *records["end"], np.inf])
    bases = records[records["key"] == "gfct"]
    begun, ended = (np.searchsorted(np.sort(bases[name]), edges[:-1], side="right") for name in ("start", "end"))
    is_whole = begun - ended == len(np.unique(bases["m"] + 1j * bases["n"]))
    return edges[:-1][is_whole], edges[1:][is_whole]


@dataclass(frozen=True, eq=False)
class _Stages(Sequence[Stage]):
    """Each is made when it is asked for, since a model may have dozens at a high degree."""

    records: Any
    starts: list[float]
    convert: Convert

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        start = self.starts[index]
        own = self.records[(self.records["start"] <= start) & (start < self.records["end"])]
        key, value, origin = own["key"], own["value"], float(own["origin"].max()) if len(own) else 0.0
        is_wave, is_trend, later = np.isin(key, WAVES), np.isin(key, TRENDS), origin - own["origin"]
        periods, which = np.unique(own["period"][is_wave], return_inverse=True)
        terms = np.zeros((2 + 2 * len(periods), *(own[name].max(initial=0) + 1 for name in "mn")), dtype=np.complex128)
        # Each record is brought from its own t0 to one origin for all.
        np.add.at(terms[0], (own["m"], own["n"]), value * np.where(is_trend, later, key == "gfct"))
        np.add.at(terms[1], (own["m"], own["n"]), value * is_trend)
        phase = np.exp(2j * np.pi * (later / own["period"] - (key == "asin") / 4))[is_wave]
        for offset, factor in ((2, phase.real), (3, -phase.imag)):
            np.add.at(terms, (offset + 2 * which, own["m"][is_wave], own["n"][is_wave]), value[is_wave] * factor)
        return Stage(np.array([self.convert(term) for term in terms]), (origin,), tuple(periods.tolist()))


@lru_cache(maxsize=1024)
def _year(text: str, with_clock: bool) -> float:
    """yyyymmdd, and after a point hhmm in icgem2.0, or else a fraction of the day. Real files have a minute 60."""
    match = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.(\d*))?", text)
    if not match:
        raise ValueError(text)
    digits = (match[4] or "").ljust(4, "0")
    hours, minutes = int(digits[:2]), int(digits[2:4])
    is_clock = with_clock and hours < 24 and minutes <= 60
    time = timedelta(hours=hours, minutes=minutes) if is_clock else timedelta(days=float(f"0.{digits}"))
    return year_of(datetime(int(match[1]), int(match[2]), int(match[3])) + time)
