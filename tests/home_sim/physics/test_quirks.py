"""Each way in which a car, a battery or a home can depart from its data sheet."""

import random

import pytest
from pytest import approx

from home_sim.physics import BatteryModel, CarModel
from home_sim.physics.car import Car
from home_sim.setup import Setup


@pytest.fixture
def plugged(make_home):
    def plug(needs_kwh=50.0, offer_a=16.0, wallbox_max_a=None, **model):
        home = make_home()
        Setup(battery=False, cars=(CarModel(**model),), wallbox_max_a=wallbox_max_a).equip(home)
        home.wallbox.car = Car(needs_kwh)
        home.wallbox.setpoint_a.set(offer_a)
        return home

    return plug


@pytest.fixture
def with_battery(make_home):
    def build(pv_kw=0.0, load_kw=0.0, soc_pct=50.0, **model):
        home = make_home(pv_kw, load_kw, soc_pct)
        Setup(battery_model=BatteryModel(**model)).equip(home)
        return home

    return build


def offer(home, current_a, seconds):
    home.wallbox.setpoint_a.set(current_a)
    home.step(seconds)
    return home.wallbox.current_a


@pytest.mark.parametrize(
    ("keys", "phases_a"),
    [
        ({}, (16, 16, 16)),
        ({"phases": 1}, (16, 0, 0)),
        ({"phases": 2}, (16, 16, 0)),
        ({"max_current_a": 10}, (10, 10, 10)),
        ({"takes_pct": 75}, (12, 12, 12)),
        ({"min_current_a": 8, "offer_a": 7}, (0.45, 0.45, 0.45)),
        ({"min_current_a": 8, "offer_a": 8}, (8, 8, 8)),
        ({"offer_a": 32}, (16, 16, 16)),
        ({"offer_a": 32, "wallbox_max_a": 25}, (25, 25, 25)),
    ],
)
def test_what_a_car_makes_of_an_offer(plugged, keys, phases_a):
    home = plugged(**keys)
    home.step(30)
    assert home.grid_phase_a == approx(phases_a)


def test_a_late_car_starts_late_and_then_follows_at_once(plugged):
    home = plugged(start_delay_s=90)
    assert [offer(home, 16, 89), offer(home, 16, 4), offer(home, 8, 4)] == [0, 16, 8]


def test_a_car_tapers_evenly_and_still_gets_full(plugged):
    home = plugged(needs_kwh=1.5, taper_kwh=1)
    assert offer(home, 16, 60) == 16
    while home.wallbox.car.room_kwh > 0.5:
        home.step(1)
    assert home.wallbox.current_a == approx((16 + 2) / 2, abs=0.1)
    assert offer(home, 16, 900) == 0
    assert home.wallbox.delivered_kwh == approx(1.5)


def test_a_car_stops_at_its_own_limit_and_still_lacks_the_rest(plugged):
    home = plugged(needs_kwh=5, limit_kwh=0.5)
    assert offer(home, 16, 300) == 0
    assert (offer(home, 0, 30), offer(home, 16, 30)) == (0, 0)
    assert (home.wallbox.delivered_kwh, home.wallbox.car.room_kwh) == approx((0.5, 4.5))


@pytest.mark.parametrize(
    ("waits_s", "missed_starts", "currents_a"),
    [(100, 2, [16, 16, 16]), (130, 0, [16, 16, 16]), (130, 1, [0, 16, 16]), (130, 2, [0, 0, 16])],
)
def test_a_car_that_has_waited_sleeps_through_offers(plugged, waits_s, missed_starts, currents_a):
    home = plugged(sleeps_after_s=120, missed_starts=missed_starts)
    seen_a = []
    for pause_s in (waits_s, 10, 10):
        offer(home, 0, pause_s)
        seen_a.append(offer(home, 16, 200))
    assert seen_a == currents_a


@pytest.mark.parametrize(
    ("keys", "battery_kw"),
    [
        ({"pv_kw": 10}, 5),
        ({"pv_kw": 10, "charge_kw": 1.5, "discharge_kw": 1}, 1.5),
        ({"pv_kw": 10, "charge_kw": 9}, 5),
        ({"load_kw": 4, "charge_kw": 1.5, "discharge_kw": 1}, -1),
        ({"pv_kw": 10, "soc_pct": 70, "taper_from_pct": 80}, 5),
        ({"pv_kw": 10, "soc_pct": 90, "taper_from_pct": 80}, 2.75),
        ({"load_kw": 4, "soc_pct": 90, "taper_from_pct": 80, "full_pct": 85}, -4),
        ({"pv_kw": 10, "ramp_kw_per_s": 0.1}, 0.5),
    ],
)
def test_a_batterys_power_after_five_seconds(with_battery, keys, battery_kw):
    home = with_battery(**keys)
    home.step(5)
    assert home.battery.power_kw == approx(battery_kw, abs=0.02)


def test_a_battery_stops_short_of_full(with_battery):
    home = with_battery(pv_kw=10, soc_pct=94, full_pct=95)
    home.step(200)
    assert (home.battery.soc_pct, home.battery.power_kw, home.grid_kw) == approx((95, 0, -10))


@pytest.mark.parametrize(("flow", "sign"), [({"pv_kw": 10}, 1), ({"load_kw": 5}, -1)])
def test_the_charge_jumps_once_and_only_on_its_way(with_battery, flow, sign):
    home = with_battery(**flow, jump_from_pct=50 + sign / 2, jump_to_pct=50 + 20 * sign)
    home.step(60)
    assert 20 < sign * (home.battery.soc_pct - 50) < 21
    home.battery.stored_kwh = 5
    home.step(60)
    assert 0.5 < sign * (home.battery.soc_pct - 50) < 1

    against = with_battery(**flow, jump_from_pct=50 + sign / 2, jump_to_pct=50 - 20 * sign)
    against.step(60)
    assert against.battery.soc_pct == approx(home.battery.soc_pct, abs=0.05)


@pytest.mark.parametrize(("way", "commanded_kw"), [("obeys", -4), ("ignores", -1), ("idles", 0)])
def test_what_a_battery_does_on_a_command_and_after_it(with_battery, way, commanded_kw):
    home = with_battery(load_kw=1, on_command=way)
    home.inverter.battery_window_kw.set((-4, -4), 20)
    home.step(10)
    assert home.battery.power_kw == approx(commanded_kw)
    home.step(20)
    assert home.battery.power_kw == approx(-1)


@pytest.mark.parametrize(("soc_pct", "pv_kw"), [(100, 4), (50, 9)])
def test_a_small_hybrid_clips_what_its_battery_cannot_take(make_home, soc_pct, pv_kw):
    home = make_home(pv_kw=10, soc_pct=soc_pct)
    Setup(inverter_kw=4).equip(home)
    home.step(360)
    assert (home.inverter.pv_kw, home.grid_kw) == approx((pv_kw, -4))
    assert home.inverter.cut_kwh == approx((10 - pv_kw) / 10, abs=0.005)


def test_uneven_phases(make_home):
    home = make_home()
    Setup(battery=False, phase_shares=(0.1, 0, 0.9)).equip(home)
    home.own_load_kw = 2.3
    home.step(1)
    assert home.grid_phase_a == approx((1, 0, 9))


def test_a_meter_that_settles_late(make_home):
    home = make_home()
    Setup(battery=False, meter_lag_s=20).equip(home)
    home.extra_load_kw = 1
    home.step(20)
    assert home.meter.shown_w() == approx(632, abs=1)


@pytest.mark.parametrize("seed", range(10))
def test_no_mix_of_quirks_makes_or_loses_energy(make_home, seed):
    rng = random.Random(seed)
    home = make_home(rng.choice([0, 10]), load_kw := rng.uniform(0, 3), rng.uniform(1, 99))
    car = CarModel(phases=rng.randint(1, 3), taper_kwh=rng.random(), limit_kwh=rng.random())
    battery = BatteryModel(
        charge_kw=rng.uniform(0, 6),
        taper_from_pct=rng.uniform(0, 100),
        full_pct=rng.uniform(50, 100),
        on_command=rng.choice(["obeys", "ignores", "idles"]),
    )
    Setup(cars=(car,), battery_model=battery, inverter_kw=rng.uniform(2, 12)).equip(home)
    home.wallbox.car, cells, before_kwh = Car(1), home.battery, home.battery.stored_kwh
    for _ in range(20):
        home.inverter.battery_window_kw.set((power_kw := rng.uniform(-5, 5), power_kw), 10)
        offer(home, rng.choice([0, 6, 16]), 18)
    used_kwh = load_kw / 10 + home.wallbox.delivered_kwh + cells.charged_kwh
    assert home.grid_energy_kwh + home.inverter.pv_kwh + cells.discharged_kwh == approx(used_kwh)
    gained_kwh = 0.95 * cells.charged_kwh - cells.discharged_kwh / 0.95
    assert cells.stored_kwh - before_kwh == approx(gained_kwh)
    assert home.wallbox.delivered_kwh <= car.limit_kwh + 1e-9
