"""The stretch of time that a scenario covers."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.timeseries.series import Series, Vector
from flex_protocol.slots import SLOT, SLOTS_PER_DAY

HISTORY_DAYS = 120
MIN_HISTORY_DAYS = 90
AHEAD_DAYS = 2
"""After the last day played."""
DAY = timedelta(days=1)


@dataclass(frozen=True)
class Span:
    timezone: ZoneInfo
    played: date
    """The first day played."""
    history_days: int = HISTORY_DAYS
    played_days: int = 1

    @property
    def day(self) -> datetime:
        return datetime.combine(self.played, time(), self.timezone).astimezone(UTC)

    @property
    def utc_offset(self) -> timedelta:
        return datetime.combine(self.played, time(), UTC) - self.day

    @property
    def start(self) -> datetime:
        return self.day - self.history_days * DAY

    @property
    def days(self) -> int:
        # One to spare, for a day of 25 hours.
        return self.history_days + self.played_days + AHEAD_DAYS + 1

    @property
    def end(self) -> datetime:
        return self.start + self.days * DAY

    @property
    def slots(self) -> int:
        return self.days * SLOTS_PER_DAY

    @property
    def played_slots(self) -> slice:
        first = self.history_days * SLOTS_PER_DAY
        return slice(first, first + self.played_days * SLOTS_PER_DAY)

    def midpoints_s(self) -> Vector:
        """The middle of each slot, in epoch seconds."""
        return self.start.timestamp() + (np.arange(self.slots) + 0.5) * SLOT.total_seconds()

    def series(self, values: Vector) -> Series:
        return Series(self.start, values)
