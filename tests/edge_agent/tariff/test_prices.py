from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.site.tariff import Tariff
from edge_agent.tariff.prices import compose_prices
from edge_agent.tariff.spot import with_estimates
from edge_agent.timeseries.series import Series
from flex_protocol.slots import SLOT

BERLIN = ZoneInfo("Europe/Berlin")
START = datetime(2026, 3, 27, 23, tzinfo=UTC)
SPOT = Series(START, np.array([0.1, 0.2, -0.3, 0.4]))


def prices(start, slots, **spot):
    spot = {"source": "mqtt", "markup": 0.05, **spot}
    tariff = Tariff(buy_price=0.2, sell_price=0.08, grid_fee=0.1, tax_pct=20, spot=spot)
    return compose_prices(tariff, BERLIN, start, slots, SPOT)


def test_fees_and_tax_are_added_and_the_table_fills_in():
    composed = prices(START, 5)
    assert composed.buy == pytest.approx([0.3, 0.42, -0.18, 0.66, 0.36])
    assert composed.sell == pytest.approx([0.08] * 5)


def test_an_hourly_tariff_counts_the_quarters_that_are_past():
    composed = prices(START + 2 * SLOT, 2, hourly=True, sell_markup=-0.01)
    assert composed.buy == pytest.approx([0.3, 0.3])
    assert composed.sell == pytest.approx([0.09, 0.09])


def test_estimates_keep_to_local_time_across_a_change_of_the_clocks():
    values = np.concatenate([np.full(96, 0.1), np.full(92, np.nan)])
    values[18 * 4] = 0.5
    filled = with_estimates(Series(START, values), BERLIN).values
    peak = START + (96 + int(filled[96:].argmax())) * SLOT
    assert peak == START + timedelta(hours=24 + 17)
    assert filled.min() == 0.1
