from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from edge_agent.status.savings import recent_savings
from edge_agent.storage.history import History
from edge_agent.timeseries.series import Series
from tests.support.sites import site

MIDNIGHT = datetime(2026, 1, 9, 23, tzinfo=UTC)
HOUR = timedelta(hours=1)
TARIFF = {
    "buy_price": 0.3,
    "sell_price": 0.1,
    "period": [{"from": "01:00", "to": "02:00", "buy_price": 0.5}],
}


def savings(folder, load, pv, battery_kw, start=MIDNIGHT, **changes):
    """Each value is an hour's, and the battery has no losses."""
    load, pv, battery_kw = (np.array(each, dtype=float) for each in (load, pv, battery_kw))
    rows = {"grid_kw": load - pv + battery_kw, "pv_kw": pv, "battery_kw": battery_kw}
    history = History(folder / "history.sqlite")
    history.record_many({name: Series(start, kw, HOUR) for name, kw in rows.items()})
    home = site(tariff=TARIFF, **{"battery": {"efficiency": 1}} | changes)
    result = recent_savings(home, history, MIDNIGHT + 6 * HOUR)
    history.close()
    return result


def test_doing_what_the_inverter_would_saves_nothing(tmp_path):
    today = savings(tmp_path, [1, 2], [4, 0], [3, -2])["today"]
    assert (today.hours, today.cost, today.saved) == pytest.approx((2, 0, 0))
    assert today.saved_by_equipment == pytest.approx(0.3 + 2 * 0.5)


def test_buying_cheaply_saves_the_difference_less_wear(tmp_path):
    worn = {"efficiency": 1, "wear_cost": 0.05}
    today = savings(tmp_path, [0, 2], [0, 0], [2, -2], battery=worn)["today"]
    assert (today.cost, today.saved) == pytest.approx((0.6, 2 * (0.5 - 0.3 - 0.05)))


def test_a_loss_is_shown(tmp_path):
    today = savings(tmp_path, [0, 0, 2], [0, 0, 0], [0, 2, -2])["today"]
    assert today.saved == pytest.approx(-0.4)


def test_selling_off_the_battery_is_no_saving(tmp_path):
    today = savings(tmp_path, [0], [0], [-2])["today"]
    assert today.cost < 0
    assert today.saved < 0


def test_gaps_are_left_out_and_days_are_local(tmp_path):
    result = savings(tmp_path, [1, 1, np.nan, 1], [0] * 4, [0] * 4, MIDNIGHT - HOUR, battery=None)
    assert (result["today"].hours, result["today"].cost) == pytest.approx((2, 0.6))
    assert (result["30_days"].hours, result["30_days"].saved) == (3, 0)


def test_no_history_gives_no_figure(tmp_path):
    assert savings(tmp_path, [np.nan], [0], [0]) == {"today": None, "30_days": None}
