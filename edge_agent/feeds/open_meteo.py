"""Weather from Open-Meteo, under plain names such as `ghi`."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

import numpy as np
from pydantic import BaseModel, FiniteFloat

from edge_agent.feeds.intervals import HOUR_S, as_slots
from edge_agent.feeds.web import FeedError, get
from edge_agent.site.weather import Weather
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Series

_HOUR = timedelta(hours=1)
_ARCHIVE_SPAN = timedelta(days=366)
# The rest of today, and enough to bridge a week offline with a day's plan to spare.
_FORECAST_DAYS = 9
_RADIATION = "W/m²"
_VARIABLES = {
    "ghi": ("shortwave_radiation", _RADIATION),
    "dhi": ("diffuse_radiation", _RADIATION),
    "direct": ("direct_radiation", _RADIATION),
    "dni": ("direct_normal_irradiance", _RADIATION),
    "temp_c": ("temperature_2m", "°C"),
    "rh": ("relative_humidity_2m", "%"),
}


class _Hourly(BaseModel):
    time: list[int] | list[datetime]
    shortwave_radiation: list[FiniteFloat | None]
    diffuse_radiation: list[FiniteFloat | None] | None = None
    direct_radiation: list[FiniteFloat | None] | None = None
    direct_normal_irradiance: list[FiniteFloat | None] | None = None
    temperature_2m: list[FiniteFloat | None] | None = None
    relative_humidity_2m: list[FiniteFloat | None] | None = None


class _Reply(BaseModel):
    utc_offset_seconds: int = 0
    hourly_units: dict[str, str] = {}
    hourly: _Hourly


def coming_weather(settings: Weather, latitude: float, longitude: float) -> dict[str, Series]:
    url = settings.url or _public_url(settings, "api", "forecast")
    return _fetch(url, settings, latitude, longitude, {"forecast_days": _FORECAST_DAYS})


def past_weather(
    weather_settings: Weather, latitude: float, longitude: float, start: datetime, end: datetime
) -> dict[str, Series]:
    """Slots from `start` to `end`, with gaps where the archive lags. Raises InputError."""
    settings = weather_settings
    if settings.source != "open-meteo":
        raise FeedError('past weather needs source = "open-meteo" under [weather]')
    if settings.url and not settings.archive_url:
        raise FeedError("weather.archive_url: missing; add it, since url names your own server")
    url = settings.archive_url or _public_url(settings, "archive-api", "archive")
    weather: dict[str, Series] = {}
    since = start.astimezone(UTC)
    while since < end:
        until = min(since + _ARCHIVE_SPAN, end.astimezone(UTC))
        # The last hour's radiation is stamped at its end. The archive refuses days to come.
        last = min(until + _HOUR, datetime.now(UTC))
        days = {"start_date": min(since, last).date(), "end_date": last.date()}
        for name, part in _fetch(url, settings, latitude, longitude, days).items():
            placed = part.window(start, end)
            known = np.isfinite(placed.values)
            weather.setdefault(name, placed).values[known] = placed.values[known]
        since = until
    return weather


def _public_url(settings: Weather, host: str, path: str) -> str:
    return f"https://{'customer-' if settings.api_key else ''}{host}.open-meteo.com/v1/{path}"


def _fetch(
    url: str, settings: Weather, latitude: float, longitude: float, days: Mapping[str, object]
) -> dict[str, Series]:
    query = {
        # About a kilometre: as fine as the weather models, and it does not point at the house.
        "latitude": f"{latitude:.2f}",
        "longitude": f"{longitude:.2f}",
        "hourly": ",".join(variable for variable, _ in _VARIABLES.values()),
        "timeformat": "unixtime",
        **days,
    }
    if settings.api_key:
        query["apikey"] = settings.api_key
    return _weather_in(get(url, query, _Reply, settings.api_key or ""))


def _weather_in(reply: _Reply) -> dict[str, Series]:
    stamps_s = [_epoch_s(stamp, reply.utc_offset_seconds) for stamp in reply.hourly.time]
    hours_before_s = [stamp_s - HOUR_S for stamp_s in stamps_s]
    weather = {}
    for name, (variable, unit) in _VARIABLES.items():
        values = getattr(reply.hourly, variable)
        if values is None or all(value is None for value in values):
            continue
        if (given := reply.hourly_units.get(variable, unit)) != unit:
            raise FeedError(
                Text("feed.weather_unit", name=variable, given=repr(given[:20]), unit=unit)
            )
        series = as_slots(hours_before_s, stamps_s, values)
        weather[name] = series if unit == _RADIATION else _between_instants(series)
    if "ghi" not in weather:
        raise FeedError(Text("feed.no_radiation"))
    return weather


def _between_instants(at_end: Series) -> Series:
    """An hour's mean is that of the values at its two ends."""
    at_start = at_end.window(at_end.start - _HOUR, at_end.end - _HOUR)
    return Series(at_end.start, (at_start.values + at_end.values) / 2)


def _epoch_s(stamp: int | datetime, offset_s: int) -> int:
    if isinstance(stamp, int):
        return stamp
    if stamp.tzinfo:
        return int(stamp.timestamp())
    # One offset holds for the whole reply, even across a change of the clocks.
    return int(stamp.replace(tzinfo=UTC).timestamp()) - offset_s
