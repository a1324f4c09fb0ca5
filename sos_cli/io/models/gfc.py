"""ICGEM's `.gfc` files: the spherical harmonic coefficients of a gravity field, which may vary in time."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sos_cli.arrays import Complexes, Floats
from sos_cli.epochs import year_of
from sos_cli.errors import SosError, note, quote
from sos_cli.harmonics.wide_numbers import Wide, powers
from sos_cli.io import icgem_header
from sos_cli.io.models import Wanted
from sos_cli.io.models.published import Convert, Records, content_lines, gravity_model, to_si_gravity
from sos_cli.io.text_source import TextSource
from sos_cli.model import Model
from sos_cli.model.coefficients import CoefficientTable
from sos_cli.model.history import Stage, Track

# The records of an ICGEM model that vary in time.
#
# With t the years since the date t0 of a `gfct` record, a coefficient is
#
#     gfct + trnd t + Σ (acos cos(2π t/period) + asin sin(2π t/period)).
#
# In the form icgem2.0 each record also has an end t1, and holds only from t0 until then.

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
        return complex(self.numbers[0], -self.numbers[1] if self.m else 0.0)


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
        """The track of what is added to the `bases`, up to this degree. None if nothing is, or dates are missing."""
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
    """The intervals within which no record starts or ends, and each coefficient has one `gfct`."""
    edges = np.unique([-np.inf, *records["start"], *records["end"], np.inf])
    bases = records[records["key"] == "gfct"]
    begun, ended = (np.searchsorted(np.sort(bases[name]), edges[:-1], side="right") for name in ("start", "end"))
    is_whole = begun - ended == len(np.unique(bases["m"] + 1j * bases["n"]))
    return edges[:-1][is_whole], edges[1:][is_whole]


@dataclass(frozen=True, eq=False)
class _Stages(Sequence[Stage]):
    """The stages of a model. Each is made on demand, since a model may have dozens at a high degree."""

    records: Any
    starts: list[float]
    convert: Convert

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: Any) -> Any:
        start = self.starts[index]
        current = self.records[(self.records["start"] <= start) & (start < self.records["end"])]
        key, value, origin = current["key"], current["value"], float(current["origin"].max()) if len(current) else 0.0
        is_wave, is_trend, later = np.isin(key, WAVES), np.isin(key, TRENDS), origin - current["origin"]
        periods, which = np.unique(current["period"][is_wave], return_inverse=True)
        terms = np.zeros(
            (2 + 2 * len(periods), *(current[name].max(initial=0) + 1 for name in "mn")), dtype=np.complex128
        )
        # Each record is brought from its own t0 to one origin for all.
        np.add.at(terms[0], (current["m"], current["n"]), value * np.where(is_trend, later, key == "gfct"))
        np.add.at(terms[1], (current["m"], current["n"]), value * is_trend)
        phase = np.exp(2j * np.pi * (later / current["period"] - (key == "asin") / 4))[is_wave]
        for offset, factor in ((2, phase.real), (3, -phase.imag)):
            np.add.at(
                terms, (offset + 2 * which, current["m"][is_wave], current["n"][is_wave]), value[is_wave] * factor
            )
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


# The records `gfc n m C S sigma_C sigma_S` of an ICGEM model.

_RECORD = re.compile(r"\s*(?:gfct?\b|\S+\s+\d+\s+\d+\s+[-+]?\d*\.?\d)")


def read_records(records: Records, header_lines: int, variation: Variation) -> Complexes:
    source = records.source
    for line, words in _other_records(records, header_lines):
        n, m, numbers = _parsed(source, words[: 3 + 2 * len(records.pairs)], line)
        is_kept = records.is_kept(n, m, line)
        if words[0] != "gfc":
            variation.take(words, n, m, numbers, line)
        elif is_kept:
            records.add(n, m, numbers, line)
    for base in (base for base in variation.bases.values() if base.n <= records.kept):
        records.add(base.n, base.m, base.numbers, base.line)
    if not records.seen[0, 0] and (records.seen.any() or records.kept < 2):
        note(f"{source.name} has no degree 0; C00 = 1 is assumed")
        records.pairs[0, 0, 0] = 1.0
    pairs = records.finished()
    orders = min(max((m for m, _ in variation.bases), default=0), records.kept) + 1  # a base value may be 0
    return records.pairs[: len(pairs), : max(orders, pairs.shape[1])]


def _other_records(records: Records, header_lines: int) -> Iterator[tuple[int, list[str]]]:
    """A chunk of nothing but `gfc` records is added at once. Text may follow the records, but not stand among them."""
    source = records.source
    text_line: tuple[int, str] | None = None

    def takes_whole(text: str, lines: int) -> bool:
        numbers, width = ("\n" + text).replace("\ngfc ", "\n")[1:], len(text.partition("\n")[0].split()) - 1
        all_have_key = len(text) - len(numbers) == len("gfc ") * lines
        return all_have_key and not text_line and records.add_all(numbers, lines, width)

    for number, line in content_lines(source, header_lines, takes_whole):
        words = (plain := line.lower().replace("−", "-")).split()
        if words[0] in ("comment", "cmmnt"):
            continue
        if words[0] not in CHANGES and not _RECORD.match(plain):
            text_line = text_line or (number, plain)
        elif text_line:
            raise _not_a_record(source, text_line[1].split(), text_line[0])
        else:
            yield number, words


def _parsed(source: TextSource, words: list[str], line: int) -> tuple[int, int, list[float]]:
    try:
        n, m = int(words[1]), int(words[2])
        numbers = [float(word.replace("d", "e")) for word in words[3:]]
        if len(numbers) == 1 and not m:  # a zonal term may leave out its S
            numbers.append(0.0)
    except (ValueError, IndexError):
        numbers = []
    if words[0] not in ("gfc", "gfct", *CHANGES) or len(numbers) < 2 or not math.isfinite(numbers[0] + numbers[1]):
        raise _not_a_record(source, words, line)
    return n, m, numbers


def _not_a_record(source: TextSource, words: list[str], line: int) -> Exception:
    return source.error(f"{quote(' '.join(words), 70)} is not a record `gfc n m C S`; the file is damaged", line)


# ICGEM's model files: spherical harmonic coefficients of a gravity field.

DESCRIPTION = "an ICGEM .gfc file"
HAS_SHAPE = False

SIGMA_PAIRS = {"formal": 1, "calibrated": 1, "calibrated_and_formal": 2, "unknown": 1}  # pyshtools writes the last


def recognises(source: TextSource) -> bool:
    return icgem_header.has_header(source)


def read(source: TextSource, wanted: Wanted) -> Model:
    header = icgem_header.IcgemHeader(source)
    if "grid_format" in header or "functional" in header:
        raise source.error("is an ICGEM grid, not a model; fit it first with `sos fit`")
    if header.word("product_type", "gravity_field") != "gravity_field":
        raise source.error(f"product_type is {quote(header.word('product_type'))}; only gravity_field is read")
    norm = header.word("norm", "fully_normalized").replace("ised", "ized")
    if norm not in ("fully_normalized", "unnormalized"):
        raise source.error(f"norm is {quote(norm)}; the format allows fully_normalized and unnormalized")
    gm, radius = header.number(header.key_ending("gravity_constant")), header.number("radius")
    kind = header.word("errors", "no")
    records = Records(source, header.number("max_degree"), wanted, SIGMA_PAIRS.get(kind, 0))
    variation = Variation(source, wanted, has_intervals=header.word("format").startswith("icgem2"))
    pairs = read_records(records, header.length, variation)
    needs_epoch = variation.has_several and wanted.epoch is None
    if variation.counts and wanted.epoch is None and not (needs_epoch or wanted.has_times):
        counts = ", ".join(f"{count} {key}" for key, count in variation.counts.items())
        note(
            f"{source.name} has time-variable terms ({counts}). The field is taken at its reference epoch, without "
            "the trends and periodic terms; --epoch applies them, and so do the points' own dates"
        )
    return gravity_model(
        source,
        wanted,
        pairs[:1] if needs_epoch else pairs,  # each interval has errors of its own
        gm,
        radius,
        normalised=norm != "unnormalized",
        errors=kind,
        variation=partial(variation.track, records.kept),
        needs_epoch=needs_epoch,
        **icgem_header.tide_label(header.texts.get("tide_system", "")),
    )


def dumps(model: Model, table: CoefficientTable) -> Iterator[bytes]:
    """The exterior as a fully normalised ICGEM model, with every (n, m) and nothing else after the header."""
    exterior, zonal = table.spherical.get("a_nE"), table.zonal
    if exterior is None or zonal is None:
        raise SosError("a .gfc file holds the exterior, which this model lacks; fit it with --exterior")
    if zonal[1] is None:
        raise SosError("a .gfc file divides by GM, which is zero here within its error; use `sos show --format csv`")
    spheroid, degrees = model.spheroid, np.arange(table.degree + 1)
    metres, to_si = to_si_gravity(model)
    monopole = exterior.value.at((0, 0))

    def normalised(scaled: Wide) -> Floats:
        ratio = scaled.over(monopole).times(powers(spheroid.r0 / table.radius, table.degree))
        return ratio.to_float() / np.sqrt(2 * degrees + 1) + 0.0

    kind, sigmas = ("formal", [exterior.sigma]) if exterior.sigma else ("no", [])
    if exterior.stated:
        kind, sigmas = exterior.stated_kind, list(exterior.stated)
    parts = [normalised(exterior.value), *(np.abs(normalised(sigma)) for sigma in sigmas)]
    if not np.all(np.isfinite(parts)):
        raise SosError("the coefficients overflow at this radius; raise --radius or lower --degree")
    header = {
        "product_type": "gravity_field",
        "modelname": "sos",
        "earth_gravity_constant": repr(float(monopole.to_float()) * to_si * spheroid.r0 * metres),
        "radius": repr(table.radius * metres),
        "max_degree": table.degree,
        "errors": kind,
        "norm": "fully_normalized",
        "tide_system": (model.tide_system or "unknown").replace(" ", "_"),
    }
    lines = ["begin_of_head", *(f"{key:<24}{value}" for key, value in header.items())]
    lines += ["key L M C S" + " sigma_C sigma_S" * (len(parts) - 1), "end_of_head", ""]
    yield "\n".join(lines).encode()
    for n in degrees.tolist():
        held = np.arange(min(n, table.order) + 1)
        rows = np.zeros((n + 1, 2 * len(parts)))
        rows[held] = np.column_stack([c for part in parts for c in (part[held, n], part[-held, n] * (held > 0))])
        line = f"gfc {n:5d} %5d" + " % .16e" * rows.shape[1] + "\n"  # a whole degree is formatted in one call
        yield (line * (n + 1) % tuple(np.column_stack([np.arange(n + 1), rows + 0.0]).ravel().tolist())).encode()
