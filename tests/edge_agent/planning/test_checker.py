"""The checker can fail, and for the right reason."""

import pytest

from tests.support import checker
from tests.support.small_homes import battery, car, home

HOME = home(
    2,
    pv_kw=[3, 0],
    battery=battery(initial_kwh=4, capacity_kwh=7),
    evs=[car(arrival_slot=1, departure_slot=2, required_kwh=5, capacity_kwh=9)],
    grid={"import_kw": 9, "export_kw": 3},
)


def plan(battery_kw=(0, 0), ev_kw=(0, 5)):
    grid_kw = [sum(parts) for parts in zip((-2, 1), battery_kw, ev_kw, strict=True)]
    return {"grid_kw": grid_kw, "battery_kw": battery_kw, "ev_kw": [ev_kw]}


def test_a_sound_plan_passes_at_its_cost():
    sound = plan(battery_kw=(2, -5))
    assert checker.faults(HOME, sound) == set()
    assert checker.cost(HOME, sound) == pytest.approx(0.3 * (1 + 3 - 5))


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        (plan() | {"ev_kw": []}, ("shape", 0)),
        (plan() | {"grid_kw": [0, 6]}, ("balance", 0)),
        (plan() | {"grid_kw": [float("nan"), 6]}, ("balance", 0)),
        (plan(ev_kw=(4, 5)), ("car_absent", 0)),
        (plan(ev_kw=(0, 3)), ("car_power", 1)),
        (plan(ev_kw=(0, 12)), ("car_power", 1)),
        (plan(ev_kw=(0, 4)), ("car", 0)),
        (plan(ev_kw=(0, 10)), ("car_overfull", 0)),
        (plan(ev_kw=(0, 8.5)), ("import_limit", 1)),
        (plan(battery_kw=(2, -5.5)), ("battery_power", 1)),
        (plan(battery_kw=(0, -4.5)), ("battery_energy", 1)),
        (plan(battery_kw=(3.5, 0)), ("battery_energy", 0)),
        (plan(battery_kw=(2.5, 0)), ("grid_charging", 0)),
        (plan(battery_kw=(-0.5, 0)), ("grid_discharging", 0)),
        (plan(battery_kw=(-2, 0)), ("export_limit", 0)),
    ],
)
def test_a_broken_plan_fails(broken, fault):
    assert fault in checker.faults(HOME, broken)


def test_a_missed_commitment_fails():
    assert checker.faults(HOME | {"committed": {0: -1}}, plan()) == {("commitment", 0)}


def changed(battery=(), car=(), grid=(), **fields):
    return (
        HOME
        | fields
        | {
            "battery": HOME["battery"] | dict(battery),
            "evs": [HOME["evs"][0] | dict(car)],
            "grid": HOME["grid"] | dict(grid),
        }
    )


def cut(kw, **powers):
    whole = plan(**powers)
    return whole | {
        "curtailed_kw": [kw, 0],
        "grid_kw": [whole["grid_kw"][0] + kw, whole["grid_kw"][1]],
    }


ONE_PHASE = {"one_phase_min_kw": 1.4, "one_phase_max_kw": 3.7, "required_kwh": 0}
SOLAR = {"solar_only": True, "arrival_slot": 0, "min_kw": 0, "required_kwh": 0}


@pytest.mark.parametrize(
    ("home", "sound", "broken", "fault"),
    [
        (changed({"charge_kw": 1}), plan((1, -4)), plan((1.1, 0)), ("battery_power", 0)),
        (changed({"discharge_kw": 1}), plan((2, -1)), plan((0, -1.1)), ("battery_power", 1)),
        (changed({"reserve_kwh": 3}), plan((0, -1)), plan((0, -1.1)), ("reserve", 1)),
        (changed({"reserve_kwh": 5}), plan((0.5, 0)), plan((0.5, -0.1)), ("reserve", 1)),
        (
            changed({"inverter_kw": 3.5, "grid_discharging": True}),
            plan((-0.5, 0)),
            plan((-0.6, 0)),
            ("inverter", 0),
        ),
        (changed(car=ONE_PHASE), plan(ev_kw=(0, 3.7)), plan(ev_kw=(0, 3.9)), ("car_power", 1)),
        (changed(car=SOLAR), plan(ev_kw=(2, 0)), plan(ev_kw=(2.1, 0)), ("solar_only", 0)),
        (changed(grid={"dimmed_kw": [0, 4]}), plan((2, -1)), plan((2, -0.9)), ("dimmed", 1)),
        (changed({"inverter_kw": 2}), cut(1), cut(0.9), ("inverter", 0)),
        (changed({"inverter_kw": 2}), plan((1, 0)), cut(1.1), ("curtailment", 0)),
        (changed(), cut(0), cut(1), ("curtailment", 0)),
        (changed(curtailment=True), cut(3), cut(3.1), ("curtailment", 0)),
        (
            changed(curtailment=True),
            cut(1, battery_kw=(1, 0)),
            cut(1, battery_kw=(2, 0)),
            ("grid_charging", 0),
        ),
    ],
)
def test_a_real_homes_limit_is_judged_at_its_edge(home, sound, broken, fault):
    assert checker.faults(home, sound) == set()
    assert checker.faults(home, broken) == {fault}


def test_the_cost_counts_feed_in_fees_and_wear():
    home, schedule = changed({"wear_cost": 0.05}, sell_price=0.1, grid_fee=0.1), plan((0, -2))
    assert checker.bill(home, schedule) == pytest.approx(4 * 0.4 - 2 * 0.1)
    assert checker.cost(home, schedule) == pytest.approx(
        1.4 + 2 * 0.05 - 0.4 * 5 + 2 * (0.4 - 0.05)
    )
