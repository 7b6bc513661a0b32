"""The judge's prices and the agent's are worked out apart, and must agree."""

import random
from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.site.tariff import Tariff as TariffTable
from edge_agent.tariff.prices import compose_prices
from edge_agent.timeseries.series import Series
from edge_agent.timeseries.weekly import WEEK
from flex_protocol.slots import SLOT
from home_sim.bench.judge.tariff import Tariff

ZONE = ZoneInfo("Europe/Berlin")


def tariff_of(table):
    site = SimpleNamespace(tariff=table, home=SimpleNamespace(timezone=ZONE))
    return Tariff(site)


def test_a_night_period_outranks_the_spot_price_and_tax_comes_last():
    table = TariffTable(
        grid_fee=0.1,
        tax_pct=20,
        spot={"source": "mqtt", "markup": 0.05},
        period=[{"from": "23:15", "to": "05:00", "buy_price": 0.15}],
    )
    tariff, start = tariff_of(table), datetime(2026, 1, 5, 22, tzinfo=UTC)
    tariff.note_spot(Series(start, np.full(4, 0.35)))
    assert tariff.day_ahead(start).buy[[0, 1, 23, 24]] == pytest.approx([0.6, 0.3, 0.3, 0.48])


@pytest.mark.parametrize("seed", range(30))
def test_any_tariff_gives_the_agents_prices(seed):
    rng = random.Random(seed)
    periods = [
        {
            "from": f"{rng.randrange(24)}:{rng.choice((15, 30))}",
            "to": f"{rng.randrange(24)}:30",
            "days": rng.sample(WEEK, 5),
            "months": rng.sample(range(1, 13), 10),
            rng.choice(("buy_price", "sell_price", "grid_fee")): rng.random(),
        }
        for _ in range(3)
    ]
    spot = {"source": "mqtt", "markup": 0.1, "hourly": seed % 2 == 0, "sell_markup": -0.01}
    table = TariffTable(grid_fee=0.08, tax_pct=19, spot=spot, period=periods)
    # Among them the days on which the clocks change.
    start = datetime(2026, *rng.choice(((3, 28), (10, 24), (6, 30), (12, 31))), 11, tzinfo=UTC)
    market = Series(start, np.array([rng.uniform(-0.2, 0.4) for _ in range(60)]))
    tariff = tariff_of(table)
    tariff.note_spot(market)
    start += rng.randrange(4) * SLOT
    agents = compose_prices(table, ZONE, start, 96, market)
    assert np.allclose(tariff.day_ahead(start), [agents.buy, agents.sell])
