"""The records of an ICGEM model that vary in time.

With t the years since the date t0 of a `gfct` record, a coefficient is

    gfct + trnd t + Σ (acos cos(2π t/period) + asin sin(2π t/period)).

In the form icgem2.0 each record also has an end t1, and holds only from t0 until then.
"""

import math
import re
from collections import Counter
from datetime import datetime, timedelta
from functools import lru_cache

from sos_cli.arrays import Complexes
from sos_cli.errors import quote, warn
from sos_cli.io.models.epochs import outside_span, year_of
from sos_cli.io.text_source import TextSource

WAVES = {"acos": math.cos, "asin": math.sin}
CHANGES = ("trnd", "dot", *WAVES)


class Variation:
    """Takes those records as they come, and keeps what holds at the `epoch`."""

    def __init__(self, source: TextSource, epoch: float | None, has_intervals: bool) -> None:
        self.source, self.epoch, self.has_intervals = source, epoch, has_intervals
        self.counts: Counter[str] = Counter()
        self._starts: dict[tuple[int, int], float] = {}  # of the gfct record that holds, by (m, n)
        self._spans: dict[tuple[int, int], tuple[float, float]] = {}
        self._changes: list[tuple[int, str, tuple[int, int], complex, float | None, float]] = []
        self._has_several = False

    def is_base(self, words: list[str], n: int, m: int, value: complex, line: int) -> bool:
        """Whether this record holds the value at t0. The times are its last words, however many sigmas it has."""
        key, times = words[0], words[5:]
        self.counts[key] += 1
        if self.epoch is None and not self.has_intervals:
            return key == "gfct"
        try:
            period = float(times.pop()) if key in WAVES else 1.0
            end = _year(times.pop(), True) if self.has_intervals else math.inf
            start = _year(times.pop(), self.has_intervals) if self.has_intervals or key == "gfct" else None
            if not 1e-9 < period < math.inf:
                raise ValueError(period)
        except (ValueError, IndexError, OverflowError):
            reason = f"{quote(' '.join(words), 90)} lacks a date yyyymmdd or a period; the file is damaged"
            raise self.source.error(reason, line) from None
        holds = self.epoch is None or not self.has_intervals or (start or 0.0) <= self.epoch < end
        if key != "gfct" or start is None:
            self._changes += [(line, key, (m, n), value, start, period)] * holds
            return False
        first, last = self._spans.get((m, n), (start, end))
        is_further = self.epoch is None and (m, n) in self._spans
        self._spans[m, n], self._has_several = (min(first, start), max(last, end)), self._has_several or is_further
        if holds:
            self._starts[m, n] = start
        return holds and not is_further

    def apply(self, coefficients: Complexes) -> None:
        """Add the changes to C − iS, in place."""
        if self._has_several or len(self._starts) < len(self._spans):
            firsts, lasts = zip(*self._spans.values(), strict=True)
            raise self.source.error(outside_span(self.epoch, max(firsts), min(lasts)))
        if self.epoch is None:
            if counts := ", ".join(f"{count} {key}" for key, count in self.counts.items()):
                warn(
                    f"{self.source.name} has time-variable terms ({counts}). The field is taken at its reference "
                    "epoch, without the trends and periodic terms; --epoch applies them"
                )
            return
        for line, key, (m, n), value, start, period in self._changes:
            if (m, n) not in self._starts:
                raise self.source.error(f"{key} of degree {n}, order {m} has no gfct record to give its date", line)
            years = self.epoch - (self._starts[m, n] if start is None else start)
            if n < coefficients.shape[1]:
                coefficients[m, n] += value * (WAVES[key](2 * math.pi * years / period) if key in WAVES else years)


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
