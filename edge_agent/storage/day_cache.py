"""Long reads from the history, without fetching the same finished days for every forecast."""

from datetime import UTC, datetime, timedelta

import numpy as np

from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series, Vector


class DayCache:
    def __init__(self, history: History) -> None:
        self._history = history
        self._kept: dict[str, tuple[object, Vector]] = {}

    def read(self, quantity: str, span: timedelta, end: datetime) -> Series:
        """Up to `end`, from `span` before its UTC midnight."""
        midnight = end.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
        start = midnight - span
        # An import by another process changes finished days too.
        key = (start, midnight, self._history.checksum(quantity, start, midnight))
        if quantity not in self._kept or self._kept[quantity][0] != key:
            self._kept[quantity] = key, self._history.read(quantity, start, midnight).values
        today = self._history.read(quantity, midnight, end).values
        return Series(start, np.append(self._kept[quantity][1], today))
