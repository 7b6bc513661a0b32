"""Times as a test engineer writes them: "17:30", or a date and time with its offset."""

import re
from datetime import datetime, time, timedelta
from typing import Annotated

from pydantic import PlainValidator

_EARLIEST_YEAR, _LATEST_YEAR = 2002, 2097
# "24:00" is the day's second midnight, so it never means the instant from which it is counted.
_END_OF_DAY = time(fold=1)


def read_instant(given: object) -> datetime:
    example = 'write it like "2026-11-10T16:50:00+01:00"'
    if isinstance(given, str):
        try:
            given = datetime.fromisoformat(given.strip())
        except ValueError:
            raise ValueError(f"not a date and time, {example}") from None
    if not isinstance(given, datetime):
        raise ValueError(f"should be a date and time, {example}")
    if given.tzinfo is None:
        raise ValueError(f"lacks its offset from UTC, {example}")
    if not _EARLIEST_YEAR <= given.year <= _LATEST_YEAR:
        raise ValueError(f"give a year from {_EARLIEST_YEAR} to {_LATEST_YEAR}")
    # A fixed offset, so that a difference of two times is the time that passes.
    return datetime.fromisoformat(given.isoformat())


def read_moment(given: object) -> time | datetime:
    if isinstance(given, time) and given.tzinfo is None:
        return given
    if isinstance(given, datetime) or (isinstance(given, str) and re.match(r"\s*\d{4}-", given)):
        return read_instant(given)
    clock = re.fullmatch(r"\s*(\d\d?):([0-5]\d)(?::([0-5]\d))?\s*", str(given))
    if not isinstance(given, str) or clock is None:
        raise ValueError('should be a time in quotes, such as "17:30" or "17:30:20"')
    hour, minute, second = (int(part or 0) for part in clock.groups())
    if (hour, minute, second) > (24, 0, 0):
        raise ValueError('should be a time from "00:00" to "24:00"')
    return _END_OF_DAY if hour == 24 else time(hour, minute, second)


Instant = Annotated[datetime, PlainValidator(read_instant)]
Moment = Annotated[time | datetime, PlainValidator(read_moment)]


def next_moment(moment: time | datetime, since: datetime, *, later: bool = False) -> datetime:
    """A time of day is the next such time in the offset of `since`, or `since` unless `later`."""
    if isinstance(moment, datetime):
        return moment.astimezone(since.tzinfo)
    today = datetime.combine(since.date(), moment.replace(fold=0), since.tzinfo)
    is_over = today <= since if later or moment.fold else today < since
    return today + timedelta(days=1) if is_over else today


def clock_text(moment: datetime) -> str:
    return f"{moment:%H:%M:%S}" if moment.second else f"{moment:%H:%M}"
