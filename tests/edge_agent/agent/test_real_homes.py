"""Tariffs, limits by the clock and the household's wishes, on the simulated physics."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge_agent.loads.car.wishes import Wish, resolve, routine_need
from edge_agent.tariff.prices import table_prices
from flex_protocol.slots import SLOT
from flex_support.errors import InputError
from home_sim.setup import Setup
from tests.support.rig import HOUR, MINUTE, NOON, Rig, flat_scenario
from tests.support.sites import site

BERLIN = ZoneInfo("Europe/Berlin")
PARKED = [(0 * MINUTE, 30 * HOUR, 100)]


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_a_night_fee_follows_the_local_clock_across_its_change():
    night = {"from": "22:00", "to": "6:00", "days": ["sat"], "grid_fee": 0.02}
    tariff = site(tariff={"buy_price": 0.2, "grid_fee": 0.1, "period": [night]}).tariff
    buy = table_prices(tariff, BERLIN, utc("2026-10-24T00:00"), 192).buy
    cheap = [slot for slot, price in enumerate(buy) if price == pytest.approx(0.22)]
    assert cheap == list(range(20 * 4, 29 * 4))
    assert buy[0] == pytest.approx(0.3)


def test_the_routine_skips_days_at_home():
    routines = [{"days": ["sat", "sun"], "energy_kwh": 0}, {"days": ["mon"], "departure": "5:30"}]
    [wallbox] = site(wallbox={"energy_kwh": 12, "routine": routines}).wallboxes
    assert routine_need(wallbox, utc("2026-01-08T18:00"), BERLIN) == (utc("2026-01-09T06:00"), 12)
    assert routine_need(wallbox, utc("2026-01-09T18:00"), BERLIN) == (utc("2026-01-12T04:30"), 12)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mode": "by", "by": "soon"}, "write 07:00"),
        ({"mode": "by", "by": "25:00"}, "write 07:00"),
        ({"mode": "by", "by": "2020-01-01T07:00"}, "next seven days"),
        ({"mode": "now", "wallbox": "shed"}, "name one of wallbox"),
    ],
)
def test_a_wish_that_does_not_fit_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        resolve(Wish(**fields), site(), NOON)


def test_pv_is_cut_while_feeding_in_costs_money(tmp_path):
    tariff = {"sell_price": 0.08, "period": [{"from": "12:00", "to": "12:15", "sell_price": -0.05}]}
    scenario = flat_scenario(pv_kw=6)
    with Rig(tmp_path, scenario, setup=Setup(battery=False), tariff=tariff, pool=None) as rig:
        rig.run(2 * SLOT)
        assert rig.mean_grid_kw(NOON) == pytest.approx(0, abs=0.25)
        assert rig.mean_grid_kw(NOON + SLOT) == pytest.approx(-5.5, abs=0.3)


def test_the_car_waits_for_the_cheap_hour_and_a_wish_overrules_that(tmp_path):
    tariff = {"period": [{"from": "02:00", "to": "04:00", "buy_price": 0.1}]}
    with Rig(tmp_path, flat_scenario(cars=PARKED), tariff=tariff, pool=None) as rig:
        rig.run(5 * MINUTE)
        assert rig.home.wallbox.power_kw == 0
        rig.agent.wish(Wish(mode="now", energy_kwh=2))
        rig.run(2 * MINUTE)
        assert rig.home.wallbox.current_a == 16
        rig.run(20 * MINUTE)
        assert rig.home.wallbox.power_kw == 0
        assert rig.home.wallbox.delivered_kwh * 0.9 == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("pv_kw", "charges"), [(7, True), (3, False)])
def test_solar_only_follows_the_real_surplus(tmp_path, pv_kw, charges):
    real, believed = flat_scenario(pv_kw=pv_kw, cars=PARKED), flat_scenario(pv_kw=10 - pv_kw)
    with Rig(tmp_path, real, believed=believed, pool=None) as rig:
        home, seen = rig.home, []
        rig.agent.wish(Wish(mode="solar"))
        rig.run(
            SLOT, lambda: seen.append((home.inverter.pv_kw - home.load_kw, home.wallbox.power_kw))
        )
        surplus_kw, car_kw = np.transpose(seen)
        assert car_kw.sum() <= charges * surplus_kw.sum()
        # Wherever the sun has sufficed for longer than a pause lasts, the car takes it all.
        settled = [i for i in range(30, len(seen)) if surplus_kw[i - 30 : i + 1].min() > 4.2]
        assert (len(settled) > 30) == charges
        assert np.abs(car_kw - surplus_kw)[settled].sum() <= 0.1 * len(settled)


def test_a_need_beyond_a_limit_is_named_and_served_as_far_as_it_goes(tmp_path):
    operator = {"period": [{"from": "11:00", "to": "15:00", "dimmed": True}]}
    scenario, setup = flat_scenario(cars=PARKED), Setup(battery=False)
    with Rig(tmp_path, scenario, setup=setup, operator=operator, pool=None) as rig:
        rig.agent.wish(Wish(mode="by", by="14:00", energy_kwh=10))
        rig.run(MINUTE)
        [warning] = rig.agent.view().planned.explanation.warnings
        assert "2.4 kWh short at 14:00 because of the 4.2 kW" in warning
        assert 4 < rig.home.wallbox.power_kw <= 4.2


def test_a_stay_and_its_wish_outlive_a_restart(tmp_path):
    with Rig(tmp_path, flat_scenario(cars=PARKED), pool=None) as rig:
        rig.agent.wish(Wish(mode="now", energy_kwh=30))
        rig.run(SLOT + MINUTE)
        rig.plant.close()
        rig.start_agent()
        rig.run(MINUTE)
        stay = rig.stays["wallbox"]
        assert (stay.mode, stay.energy_kwh) == ("now", 30)
        assert stay.charged_kwh == pytest.approx(rig.home.wallbox.delivered_kwh * 0.9, abs=0.25)


def test_the_horizon_starts_inside_a_slot_and_stretches_to_the_departure(tmp_path):
    with Rig(tmp_path, flat_scenario(cars=PARKED), pool=None) as rig:
        rig.run(5 * MINUTE)
        rig.agent.wish(Wish(mode="by", by=(NOON + 40 * HOUR).isoformat()))
        rig.run(MINUTE)
        problem = rig.agent.planning.orders.schedule.problem
        assert problem.hours[0] == pytest.approx(10 / 60, abs=0.01)
        assert problem.cars[0].departure_slot == 160
