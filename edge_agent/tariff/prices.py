"""A tariff as prices per slot."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from edge_agent.site.tariff import Tariff
from edge_agent.timeseries.series import Series, Vector, first_known
from flex_protocol.slots import SLOT


@dataclass(frozen=True)
class Prices:
    buy: Vector
    """With all fees and tax."""
    sell: Vector


def table_prices(tariff: Tariff, zone: tzinfo, start: datetime, slots: int) -> Prices:
    return compose_prices(tariff, zone, start, slots, Series(start, np.empty(0)))


def compose_prices(
    tariff: Tariff, zone: tzinfo, start: datetime, slots: int, spot: Series
) -> Prices:
    """`spot` is per kWh. Where it has gaps, or the tariff does not follow it, the table holds."""
    middles = [(start + (slot + 0.5) * SLOT).astimezone(zone) for slot in range(slots)]
    linked: dict[str, Vector] = {}
    if terms := tariff.spot:
        billed = spot.resample(timedelta(hours=1)) if terms.hourly else spot
        market = billed.window(start, start + slots * SLOT, SLOT).values
        linked["buy_price"] = market + terms.markup
        if terms.sell_markup is not None:
            linked["sell_price"] = market + terms.sell_markup

    def column(key: str) -> Vector:
        prices = np.full(slots, float(getattr(tariff, key)))
        prices = first_known(linked.get(key, prices), prices)
        for period in tariff.periods:
            if (price := getattr(period, key)) is not None:
                prices[[period.covers(middle) for middle in middles]] = price
        return prices

    buy = (column("buy_price") + column("grid_fee")) * (1 + tariff.tax_pct / 100)
    return Prices(buy, column("sell_price"))
