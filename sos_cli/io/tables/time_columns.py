"""The columns that give each row its time."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from sos_cli import dates, epochs
from sos_cli.arrays import Floats, refuse_where
from sos_cli.errors import RowError, quote
from sos_cli.io import numbers
from sos_cli.io.tables.labels import TIMES, YEARS, Column, is_time, time_stem
from sos_cli.io.tables.table import Table

CALENDAR = {"month": "month", "mon": "month", "mo": "month", "day": "day", "doy": "doy", "dayofyear": "doy"}

UNIX = datetime(1970, 1, 1)
ORIGINS = {"mjd2000": datetime(2000, 1, 1), "mjd": datetime(1858, 11, 17)}
SECONDS = {"d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}

_SINCE = re.compile(rf"({'|'.join(SECONDS)})[a-z]* since (.+)")  # a unit of the CF conventions
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


@dataclass(frozen=True)
class Times:
    """The `column` holds dates or decimal years; or counts of `seconds` each, since an `origin`."""

    column: Column
    is_text: bool = False
    day_first: bool | None = None
    clock: Column | None = None  # the time of day, beside a date
    calendar: Mapping[str, Column] = field(default_factory=dict)  # beside a year
    origin: datetime | None = None
    seconds: float = 1.0
    assumption: str = ""

    @property
    def as_numbers(self) -> list[Column]:
        return [] if self.is_text else [self.column, *self.calendar.values()]

    @property
    def as_text(self) -> list[Column]:
        return [self.column, *filter(None, [self.clock])] if self.is_text else []

    def years(self, values: Floats, texts: list[list[str]], is_julian: bool) -> Floats:
        """From those columns: the numbers as [column, row]."""
        if self.is_text:
            cells = (
                [f"{day} {clock}".strip() * bool(day) for day, clock in zip(*texts, strict=True)]
                if self.clock
                else texts[0]
            )
            return dates.years_of_texts(cells, is_julian, self.day_first)
        own, *parts = values
        if self.origin:
            refuse_where(np.abs(own) * self.seconds > 1e12, own, self.column.label, "is too far off to be a time")
            since = np.rint(own * (1e6 * self.seconds)).astype("timedelta64[us]")
            return dates.years_of_dates(np.datetime64(self.origin) + since, is_julian)
        refuse_where(own > epochs.LAST_YEAR, own, self.column.label, dates.NOT_A_TIME)
        if not parts:
            return own
        return dates.years_of_dates(_dates_from(own, dict(zip(self.calendar, parts, strict=True))), is_julian)


def time_named(table: Table) -> list[Column]:
    """The likeliest first."""
    unread = [column for column in table.columns if column.name is None]
    own = sorted(filter(is_time, unread), key=lambda column: [*TIMES, time_stem(column)].index(time_stem(column)))
    return own + [column for column in unread if time_stem(column) in CALENDAR and "year" in map(time_stem, own)]


def times_of(table: Table) -> Times | None:
    """By the names of the columns, and by their first rows."""
    named = time_named(table)
    times = next(filter(None, (_reading(table, column) for column in named if time_stem(column) not in CALENDAR)), None)
    if times and times.is_text and time_stem(times.column) not in TIMES:
        times = replace(times, assumption=f"column {quote(times.column.label)} is taken as each row's time")
    if times and times.is_text and not any(":" in cell for cell in _present(table, times.column)):
        clocks = (one for one in named if (own := _present(table, one)) and all(map(_TIME_OF_DAY.match, own)))
        return replace(times, clock=next(clocks, None))
    if times and time_stem(times.column) == "year" and all(cell.isdecimal() for cell in _present(table, times.column)):
        calendar = {CALENDAR[time_stem(column)]: column for column in named if time_stem(column) in CALENDAR}
        return replace(times, is_text=False, calendar=calendar)
    return times


def _reading(table: Table, column: Column) -> Times | None:
    cells, name = _present(table, column), time_stem(column)
    if not all(map(numbers.is_number, cells)) or (
        cells and all(re.fullmatch(r"[12]\d{3}[01]\d[0-3]\d", c) for c in cells)
    ):
        if all(map(_TIME_OF_DAY.match, cells)):
            return None
        stated = re.search(r"(dd)\W?mm\W?yy|mm\W?dd\W?yy", column.label.lower())
        return Times(column, is_text=True, day_first=bool(stated[1]) if stated else dates.shows_day_first(cells))
    if since := _SINCE.match(column.unit.lower()):
        with suppress(ValueError):
            return Times(column, origin=epochs.date_of(since[2].upper()), seconds=SECONDS[since[1]])
        return None
    if name in ORIGINS:
        return Times(column, origin=ORIGINS[name], seconds=SECONDS["d"])
    sizes = [table.number(cell) for cell in cells] if name not in YEARS else []
    size = sorted(sizes)[len(sizes) // 2] if sizes else 2000
    if name in ("timestamp", "epoch") and 1e8 <= size < 1e13:
        unit = "seconds" if size < 1e11 else "milliseconds"
        said = f"column {quote(column.label)} is read as Unix time, in {unit} since 1970"
        return Times(column, origin=UNIX, seconds=1.0 if size < 1e11 else 1e-3, assumption=said)
    is_year = 1000 <= size <= epochs.LAST_YEAR and column.unit.lower() not in ("s", "ms", "sec", "min", "h", "day")
    return Times(column, is_text=not cells) if is_year else None


def _dates_from(year: Floats, parts: dict[str, Floats]) -> dates.Dates:
    """A month with no day is taken at its start."""
    if set(parts) == {"day"}:
        raise RowError(0, "there is a year and a day, but no month; name that column month, or the day doy")
    first = np.ones_like(year)
    month, day, last_day = parts.get("month", first), parts.get("day", first), 31
    if "doy" in parts:
        month, day, last_day = first, parts["doy"], 366
    refuse_where((month < 1) | (month > 12) | (month % 1 > 0), month, "month", "is no month")
    refuse_where((day < 1) | (day >= last_day + 1), day, "day", "is no day")
    start = np.datetime64("1970-01") + (12 * (year - 1970) + month - 1).astype("timedelta64[M]")
    return start + np.rint(86400 * (day - 1)).astype("timedelta64[s]")


def _present(table: Table, column: Column) -> list[str]:
    return [cell for cell in table.cells_of(column) if cell.lower() not in dates.MISSING]
