"""Times that come round every week, on the local clock."""

from datetime import datetime, time, timedelta
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from flex_support.documents import Section

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)


def _as_people_write_it(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError('should be a time in quotes, such as "07:00"')
    if isinstance(value, str):
        return "00:00" if value == "24:00" else value.strip().zfill(5)
    return value


def _local(value: time) -> time:
    if value.tzinfo is not None:
        raise ValueError("is local time, so remove the offset")
    return value


ClockTime = Annotated[time, BeforeValidator(_as_people_write_it), AfterValidator(_local)]


class Period(Section):
    start: ClockTime = Field(default=time(0), alias="from")
    """The local time at which it starts."""
    end: ClockTime = Field(default=time(0), alias="to")
    """At or before `from`, it is on the next day."""
    days: tuple[Weekday, ...] = WEEK
    """On which it starts."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))
    """In which it starts. January is 1."""

    def covers(self, local: datetime) -> bool:
        clock = local.time()
        if self.start < self.end and not self.start <= clock < self.end:
            return False
        if self.end <= clock < self.start:
            return False
        began = local if clock >= self.start else local - timedelta(days=1)
        return WEEK[began.weekday()] in self.days and began.month in self.months
