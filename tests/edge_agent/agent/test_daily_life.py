from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import pytest

from edge_agent.loads.car.wishes import next_local_time
from flex_protocol.home import Offer
from flex_protocol.slots import SLOT
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario


def test_a_new_plan_comes_each_slot_and_when_a_car_arrives(tmp_path):
    with Rig(tmp_path, flat_scenario(cars=[(20 * MINUTE, HOUR, 5)])) as rig:
        rig.run(31 * MINUTE)
        offers = [message for message in rig.sent if isinstance(message, Offer)]
        assert [(offer.issued_at - NOON) // MINUTE for offer in offers] == [0, 15, 20, 30]


def test_the_car_has_its_energy_by_departure(tmp_path):
    scenario = flat_scenario(cars=[(MINUTE, HOUR, 50)])
    wallbox = {"departure": "13:00", "energy_kwh": 7}
    with Rig(tmp_path, scenario, step_s=10, wallbox=wallbox, pool=None) as rig:
        offers_a = set()
        rig.run(HOUR, lambda: offers_a.add(rig.home.wallbox.offer_a))
        assert 6.98 <= rig.home.wallbox.delivered_kwh * 0.9 < 8
        assert all(current_a == 0 or 6 <= current_a <= 16 for current_a in offers_a)


@pytest.mark.parametrize(
    ("believed", "real"),
    [({"pv_kw": 4}, {"pv_kw": 0, "load_kw": 1}), ({"load_kw": 3}, {"pv_kw": 3, "load_kw": 0.3})],
    ids=["no sun after all", "no load after all"],
)
def test_a_wrong_forecast_breaks_no_grid_rule(tmp_path, believed, real):
    with Rig(tmp_path, flat_scenario(**real), believed=flat_scenario(**believed)) as rig:
        breaches_kw = []

        def note():
            battery_kw, grid_kw = rig.home.battery.power_kw, rig.home.grid_kw
            same_way = battery_kw * grid_kw > 0
            breaches_kw.append(min(abs(battery_kw), abs(grid_kw)) if same_way else 0)

        rig.run(SLOT, note)
        assert max(breaches_kw) < 0.05


@pytest.mark.slow
def test_history_holds_the_household_without_car_and_battery(tmp_path):
    scenario = flat_scenario(pv_kw=2, load_kw=0.8, cars=[(MINUTE, HOUR, 50)])
    with Rig(tmp_path, scenario, wallbox={"departure": "12:45", "energy_kwh": 7}) as rig:
        rig.run(2 * SLOT + MINUTE)

        def stored(quantity):
            history = rig.agent.planning.history
            return history.read(quantity, NOON + SLOT, NOON + 2 * SLOT).values[0]

        assert stored("ev_kw") > 4
        assert stored("load_kw") == pytest.approx(0.8, abs=0.05)
        assert stored("pv_kw") == pytest.approx(2, abs=0.05)
        assert stored("grid_kw") == pytest.approx(rig.mean_grid_kw(NOON + SLOT), abs=0.05)


@pytest.mark.parametrize(
    ("now", "expected"),
    [("2026-03-28T20:00", "2026-03-29T05:00"), ("2026-10-24T20:00", "2026-10-25T06:00")],
)
def test_departure_keeps_its_clock_time_across_a_clock_change(now, expected):
    def utc(text):
        return datetime.fromisoformat(text).replace(tzinfo=UTC)

    assert next_local_time(utc(now), time(7), ZoneInfo("Europe/Berlin")) == utc(expected)
