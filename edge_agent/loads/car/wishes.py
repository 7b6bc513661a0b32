"""What the household wants for one stay, and the weekly routine that holds otherwise."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, model_validator

from edge_agent.site.equipment import Wallbox
from edge_agent.site.file import Site
from edge_agent.texts.text import Text
from edge_agent.timeseries.weekly import WEEK
from flex_protocol.fields import Message, Name
from flex_support.errors import InputError

TOPIC = "car/set"
Mode = Literal["default", "now", "by", "solar"]

_FURTHEST = timedelta(days=7)


class Wish(Message):
    """Holds until the car leaves. Without a car it waits a day for the next."""

    model_config = ConfigDict(extra="forbid")

    mode: Mode
    by: str | None = Field(default=None, max_length=40)
    """For the mode `by`: "07:00", or a date and time, local unless it has an offset."""
    energy_kwh: float | None = Field(default=None, ge=0, le=200)
    """For the whole stay, with what is charged already."""
    wallbox: Name | None = None

    @model_validator(mode="after")
    def _by_goes_with_its_mode(self) -> Self:
        if (self.mode == "by") != (self.by is not None):
            raise ValueError("by: give a time with the mode 'by', and only then")
        return self


def resolve(wish: Wish, site: Site, now: datetime) -> Wish:
    """The wish with its wallbox named and its time in UTC."""
    names = [wallbox.name for wallbox in site.wallboxes]
    if not names:
        raise InputError(Text("car.no_wallbox"))
    name = wish.wallbox or (names[0] if len(names) == 1 else None)
    if name not in names:
        raise InputError(Text("car.which_wallbox", names=", ".join(names)))
    by = None if wish.by is None else _deadline(wish.by, now, site.home.timezone).isoformat()
    return wish.model_copy(update={"wallbox": name, "by": by})


def routine_need(wallbox: Wallbox, now: datetime, zone: ZoneInfo) -> tuple[datetime, float]:
    """The next departure of the weekly routine, and the energy for it."""
    today = now.astimezone(zone).date()
    for day in (today + timedelta(days=days) for days in range(len(WEEK) + 1)):
        clock_time, energy_kwh = wallbox.departure, wallbox.energy_kwh
        for routine in wallbox.routines:
            if WEEK[day.weekday()] in routine.days:
                clock_time = clock_time if routine.departure is None else routine.departure
                energy_kwh = energy_kwh if routine.energy_kwh is None else routine.energy_kwh
        if energy_kwh > 0 and _in_utc(day, clock_time, zone) > now:
            return _in_utc(day, clock_time, zone), energy_kwh
    return next_local_time(now, wallbox.departure, zone), 0.0


def next_local_time(now: datetime, clock_time: time, zone: ZoneInfo) -> datetime:
    today = now.astimezone(zone).date()
    candidates = (_in_utc(today + timedelta(days=days), clock_time, zone) for days in range(3))
    return next(candidate for candidate in candidates if candidate > now)


def _in_utc(day: date, clock_time: time, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, clock_time, zone).astimezone(UTC)


def _deadline(text: str, now: datetime, zone: ZoneInfo) -> datetime:
    text = text.strip()
    try:
        if text.replace(":", "").isdigit() and ":" in text:
            return next_local_time(now, time.fromisoformat(text.zfill(5)), zone)
        given = datetime.fromisoformat(text)
        deadline = given.replace(tzinfo=given.tzinfo or zone).astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(Text("car.unreadable_time", time=repr(text))) from None
    if not now < deadline <= now + _FURTHEST:
        raise InputError(Text("car.distant_time", time=text))
    return deadline
