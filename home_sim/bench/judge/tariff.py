"""What the supplier really bills. It shares no arithmetic with the agent, so the two can differ."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from edge_agent.site.file import Site
from edge_agent.timeseries.series import Series, Vector
from edge_agent.timeseries.weekly import WEEK, Period
from flex_protocol.slots import SLOT, SLOTS_PER_DAY


class Prices(NamedTuple):
    """By slot, for 24 hours from the running one."""

    buy: Vector
    sell: Vector


class Tariff:
    def __init__(self, site: Site) -> None:
        self._table, self._zone = site.tariff, site.home.timezone
        self._market: dict[datetime, float] = {}
        self._day_ahead: tuple[datetime, Prices] | None = None

    def note_spot(self, spot: Series) -> None:
        self._market |= {spot.start + n * SLOT: price for n, price in enumerate(spot.values)}
        self._day_ahead = None

    def day_ahead(self, start: datetime) -> Prices:
        if self._day_ahead is None or self._day_ahead[0] != start:
            pairs = [self._in_slot(start + n * SLOT) for n in range(SLOTS_PER_DAY)]
            self._day_ahead = start, Prices(*np.array(pairs).T)
        return self._day_ahead[1]

    def _in_slot(self, slot: datetime) -> tuple[float, float]:
        table, spot = self._table, self._table.spot
        buy, sell, fee = table.buy_price, table.sell_price, table.grid_fee
        if spot and (market := self._market_price(slot, spot.hourly)) is not None:
            buy = market + spot.markup
            sell = sell if spot.sell_markup is None else market + spot.sell_markup
        for period in table.periods:
            if is_within(period, (slot + SLOT / 2).astimezone(self._zone)):
                buy = buy if period.buy_price is None else period.buy_price
                sell = sell if period.sell_price is None else period.sell_price
                fee = fee if period.grid_fee is None else period.grid_fee
        return (buy + fee) * (1 + table.tax_pct / 100), sell

    def _market_price(self, slot: datetime, is_hourly: bool) -> float | None:
        hour = slot.astimezone(UTC).replace(minute=0)
        billed = [hour + n * SLOT for n in range(4)] if is_hourly else [slot]
        known = [self._market[each] for each in billed if each in self._market]
        return sum(known) / len(known) if known else None


def is_within(period: Period, local: datetime) -> bool:
    for day in (local.date(), local.date() - timedelta(days=1)):
        last_day = day + timedelta(days=period.end <= period.start)
        start = datetime.combine(day, period.start, local.tzinfo)
        if start <= local < datetime.combine(last_day, period.end, local.tzinfo):
            return WEEK[day.weekday()] in period.days and day.month in period.months
    return False
