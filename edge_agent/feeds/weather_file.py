"""A weather forecast in a CSV file."""

from datetime import UTC, datetime
from pathlib import Path

from edge_agent.feeds.feed import Delivery
from edge_agent.feeds.weather_check import checked_weather
from edge_agent.texts.text import Text
from edge_agent.timeseries.csv_file import read_series_file
from edge_agent.timeseries.series import Series
from flex_support.errors import InputError


def read_weather_file(path: Path) -> dict[str, Series]:
    """The series under the names that the history uses."""
    return checked_weather(read_series_file(path), str(path))


class WeatherFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp: tuple[int, ...] = ()

    def fetch(self, _now: datetime) -> Delivery | None:
        """Each version of the file is read once."""
        try:
            status = self._path.stat()
        except OSError as error:
            self._stamp = ()
            cause = Text("feed.unreadable", path=self._path, reason=error.strerror)
            raise InputError(cause) from error
        stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if stamp == self._stamp:
            return None
        self._stamp = stamp
        return Delivery(read_weather_file(self._path), datetime.fromtimestamp(status.st_mtime, UTC))
