"""Day-ahead prices per kWh from Energy-Charts and aWATTar."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, FiniteFloat

from edge_agent.feeds.intervals import HOUR_S, SLOT_S, as_slots
from edge_agent.feeds.web import FeedError, get
from edge_agent.site.tariff import Spot
from edge_agent.texts.text import Text
from edge_agent.timeseries.series import Series

_MARKET_ZONE = ZoneInfo("Europe/Berlin")
_PUBLISHED = time(13)
_DAY = timedelta(days=1)
# Enough to estimate from on the first day.
_PAST = 7 * _DAY
# Well beyond the market's own price limits.
_HIGHEST_PER_MWH = 20_000
# At most 48 calls a day, where aWATTar allows 100.
_ASK_AGAIN_S = 1800.0


class _Charts(BaseModel):
    unix_seconds: list[int]
    price: list[FiniteFloat | None]
    unit: str
    license_info: str = ""


class _Interval(BaseModel):
    start_timestamp: int
    end_timestamp: int
    marketprice: FiniteFloat | None
    unit: str


class _Awattar(BaseModel):
    data: list[_Interval]


def fetch_prices(spot: Spot, now: datetime) -> tuple[Series, str]:
    """The last week and all that is out, with the licence that the reply states."""
    today = datetime.combine(now.astimezone(_MARKET_ZONE).date(), time(), _MARKET_ZONE)
    start, end = today - _PAST, today + 2 * _DAY
    if spot.source == "awattar":
        return _from_awattar(spot, start, end), ""
    url = spot.url or "https://api.energy-charts.info/price"
    reply = get(url, {"bzn": spot.zone, "start": start.date(), "end": end.date()}, _Charts)
    prices = as_slots(reply.unix_seconds, _ends_s(reply.unix_seconds), reply.price)
    return _per_kwh(prices, {reply.unit}), reply.license_info


def wait_for_news_s(now: datetime, known_until: datetime) -> float:
    """Until the auction that follows the last known day is published."""
    # Half a day's slack, since zones east and west of the market end their days at other hours.
    last_day = (known_until - _DAY / 2).astimezone(_MARKET_ZONE).date()
    wait_s = datetime.combine(last_day, _PUBLISHED, _MARKET_ZONE).timestamp() - now.timestamp()
    return min(max(wait_s, _ASK_AGAIN_S), _DAY.total_seconds())


def _from_awattar(spot: Spot, start: datetime, end: datetime) -> Series:
    url = spot.url or f"https://api.awattar.{'at' if spot.zone == 'AT' else 'de'}/v1/marketdata"
    query = {"start": 1000 * int(start.timestamp()), "end": 1000 * int(end.timestamp())}
    data = get(url, query, _Awattar).data
    prices = as_slots(
        [each.start_timestamp // 1000 for each in data],
        [each.end_timestamp // 1000 for each in data],
        [each.marketprice for each in data],
    )
    return _per_kwh(prices, {each.unit for each in data})


def _ends_s(starts_s: list[int]) -> list[int]:
    """A price holds until the next. Before a gap or the end, it is as long as the one before."""
    ends_s, length_s = [], SLOT_S
    for index, start_s in enumerate(starts_s):
        if index + 1 < len(starts_s) and 0 < starts_s[index + 1] - start_s <= HOUR_S:
            length_s = starts_s[index + 1] - start_s
        ends_s.append(start_s + length_s)
    return ends_s


def _per_kwh(prices: Series, units: set[str]) -> Series:
    for unit in units:
        if unit.replace(" ", "").lower() != "eur/mwh":
            raise FeedError(Text("feed.price_unit", unit=repr(unit[:20])))
    if np.isnan(prices.values).all():
        raise FeedError(Text("feed.no_prices"))
    if np.nanmax(np.abs(prices.values)) > _HIGHEST_PER_MWH:
        raise FeedError(Text("feed.price_too_high", limit=_HIGHEST_PER_MWH))
    return Series(prices.start, prices.values / 1000)
