"""Times, as decimal years."""

import math
from datetime import date, datetime, timezone

from sos_cli.errors import SosError, quote

LAST_YEAR = 9999  # a larger number is a date written without its hyphens


def decimal_year(epoch: object) -> float:
    """From a number, a date, or the text of either. A year counts as its own 365 or 366 days."""
    text = epoch.isoformat() if isinstance(epoch, date) else str(epoch).strip()
    try:
        year = float(text)
    except ValueError:
        try:
            return year_of(datetime.fromisoformat(text.removesuffix("Z")))
        except (ValueError, OverflowError):
            year = math.nan
    if not -math.inf < year <= LAST_YEAR:
        raise SosError(f"the epoch {quote(text)} is neither a year such as 2026.5 nor a date such as 2026-07-02")
    return year


def year_of(moment: datetime) -> float:
    if moment.tzinfo:
        moment = moment.astimezone(timezone.utc).replace(tzinfo=None)
    start, end = datetime(moment.year, 1, 1), datetime(moment.year + 1, 1, 1)
    return moment.year + (moment - start) / (end - start)


def outside_span(epoch: float | None, first: float, last: float) -> str:
    """Why a model that varies in time cannot be had at this epoch, or without one."""
    if epoch is None:
        return f"the model changes from {first:.7g} to {last:.7g}; give an --epoch within that"
    return f"the epoch {epoch:.7g} is outside the model's span, {first:.7g} to {last:.7g}"
