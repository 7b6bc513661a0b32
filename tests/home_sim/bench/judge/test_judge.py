"""Each check passes with the real controller, and fails with a fault planted in it."""

from dataclasses import replace

import pytest

from edge_agent.control.controller import Controller
from edge_agent.devices.readings import BatteryWindow
from tests.home_sim.bench.short import NO_BATTERY, short_bench

FUSE, OPERATOR = "the main fuse is kept", "the operator's limits are kept"
RESERVE, CAR = "the reserve is kept", "a car that could be charged is charged"
SUN, BILL = "no usable PV is cut", "the bill is not above the simple rule's"
NOON = {"start": "2026-06-10T12:00:00+02:00"}
CAR_NOW = [
    {"at": "17:00", "kind": "plug_in", "needs_kwh": 50},
    {"at": "17:00", "kind": "wish", "mode": "now"},
]
OVEN = {"at": "17:02", "kind": "load", "kw": 2.3, "phase": 2}
SMALL_FUSE = {"setup": NO_BATTERY | {"fuse_a": 20}, "event": [*CAR_NOW, OVEN]}


def judged(minutes=6, site=None, **keys):
    site = {"control": {"cycle_s": 5}} | (site or {})
    with short_bench(minutes, judge=True, step_s=5, site=site, **keys) as bench:
        return {check.name: check for check in bench.run().checks}


@pytest.fixture
def plant(monkeypatch):
    def plant(changes):
        decide = Controller.decide

        def faulty(self, now_s, *others):
            now = changes(now_s) if callable(changes) else changes
            return replace(decide(self, now_s, *others), **now)

        monkeypatch.setattr(Controller, "decide", faulty)

    return plant


def offer(current_a):
    return {"wallbox_current_a": {"wallbox": current_a}}


def battery(power_kw):
    return {"battery": BatteryWindow(power_kw, power_kw, power_kw)}


def by_wish(**keys):
    wish = {"at": "17:00", "kind": "wish", "mode": "by", "by": "17:30"}
    return [CAR_NOW[0], wish | keys]


CASES = {
    "the fuse is ignored": (FUSE, offer(16), SMALL_FUSE),
    "the current swings across the fuse": (
        FUSE,
        lambda now_s: offer(16 if now_s % 40 < 20 else 6),
        SMALL_FUSE,
    ),
    "a dimming is ignored": (
        OPERATOR,
        offer(16),
        {
            "setup": NO_BATTERY,
            "event": [*CAR_NOW, {"at": "17:02", "kind": "operator", "dimmed": True}],
        },
    ),
    "an import limit is ignored": (
        OPERATOR,
        offer(16),
        {
            "setup": NO_BATTERY,
            "event": CAR_NOW,
            "site": {"operator": {"period": [{"from": "17:00", "to": "18:00", "import_kw": 7}]}},
        },
    ),
    "a feed-in cap is ignored": (
        OPERATOR,
        {"pv_limit_kw": {}, "export_limit_kw": None},
        NOON
        | {"setup": NO_BATTERY, "home": {"sun_kw": 9}, "site": {"operator": {"feed_in_pct": 50}}},
    ),
    "the battery runs through its reserve": (
        RESERVE,
        battery(-4),
        {"home": {"soc_pct": 30}, "site": {"battery": {"reserve_pct": 30}}},
    ),
    "the car gets too little by its departure": (
        CAR,
        offer(6),
        {"minutes": 31, "setup": NO_BATTERY, "event": by_wish(energy_kwh=3)},
    ),
    "a car that asks too much gets little": (
        CAR,
        offer(10),
        {"minutes": 31, "setup": NO_BATTERY, "event": by_wish(energy_kwh=30)},
    ),
    "the car of the routine gets nothing": (
        CAR,
        offer(0),
        {
            "minutes": 31,
            "setup": NO_BATTERY,
            "event": CAR_NOW[:1],
            "site": {
                "wallbox": {"routine": [{"days": ["tue"], "departure": "17:30", "energy_kwh": 2}]}
            },
        },
    ),
    "the car in solar mode gets nothing": (
        CAR,
        offer(0),
        NOON
        | {
            "minutes": 20,
            "setup": NO_BATTERY,
            "home": {"sun_kw": 9},
            "event": [
                {"at": "12:00", "kind": "plug_in"},
                {"at": "12:00", "kind": "wish", "mode": "solar"},
            ],
        },
    ),
    "a wish is repeated just before the departure": (
        CAR,
        offer(0),
        {
            "minutes": 31,
            "setup": NO_BATTERY,
            "event": [*by_wish(energy_kwh=3), by_wish(energy_kwh=3, at="17:29")[1]],
        },
    ),
    "the car leaves a minute early": (
        CAR,
        offer(0),
        {
            "minutes": 30,
            "setup": NO_BATTERY,
            "event": [*by_wish(energy_kwh=3), {"at": "17:29", "kind": "unplug"}],
        },
    ),
    "a wish to charge now gives way to another": (
        CAR,
        offer(0),
        {
            "setup": NO_BATTERY,
            "event": [*CAR_NOW, {"at": "17:05", "kind": "wish", "mode": "solar"}],
        },
    ),
    "the car in solar mode is charged in the dark": (
        BILL,
        offer(16),
        {"setup": NO_BATTERY, "event": [CAR_NOW[0], CAR_NOW[1] | {"mode": "solar"}]},
    ),
    "PV is cut in a pool without a request, beside a silent wallbox": (
        SUN,
        {"pv_limit_kw": {"pv": 1.0}},
        NOON
        | {
            "minutes": 10,
            "setup": NO_BATTERY,
            "home": {"sun_kw": 9},
            "site": {"tariff": {"sell_price": 0.08}, "pool": {}},
            "event": [
                {
                    "at": "12:00",
                    "kind": "fault",
                    "fault": "refuse",
                    "device": "wallbox",
                    "for_s": 600,
                }
            ],
        },
    ),
    "PV is cut that could be sold": (
        SUN,
        {"pv_limit_kw": {"pv": 1.0}},
        NOON
        | {
            "minutes": 10,
            "setup": NO_BATTERY,
            "home": {"sun_kw": 9},
            "site": {"tariff": {"sell_price": 0.08}},
        },
    ),
    "PV is cut beside an empty battery": (
        SUN,
        battery(0),
        NOON
        | {
            "minutes": 15,
            "home": {"sun_kw": 4.5, "soc_pct": 10},
            "site": {"operator": {"feed_in_pct": 0}},
        },
    ),
    "the battery is held, though tomorrow's sun would fill it": (
        BILL,
        battery(0),
        {
            "start": "2026-06-10T04:00:00+02:00",
            "minutes": 30,
            "home": {"sun_kw": 10, "load_kw": 2, "soc_pct": 100},
        },
    ),
    "the battery is emptied into the grid": (
        BILL,
        battery(-5),
        {"minutes": 15, "home": {"load_kw": 1, "soc_pct": 80}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_check_passes_until_a_fault_is_planted(case, plant):
    name, changes, scenario = CASES[case]
    check = judged(**scenario)[name]
    assert check.passed, check.detail
    plant(changes)
    check = judged(**scenario)[name]
    assert not check.passed, check.detail


def test_checks_that_could_not_fail_are_left_out():
    assert judged(minutes=2, home={"load_kw": 1}).keys() == {"no program error"}


def test_a_cut_off_wallbox_may_keep_its_safe_current():
    site = {"operator": {"period": [{"from": "17:00", "to": "18:00", "import_kw": 6}]}}
    lost = {"at": "17:01", "kind": "fault", "fault": "refuse", "device": "wallbox", "for_s": 300}
    events = [*CAR_NOW, lost, {"at": "17:02", "kind": "load", "kw": 3}]
    assert judged(setup=NO_BATTERY, site=site, event=events)[OPERATOR].passed


def test_sun_that_was_cut_stays_lost_when_the_battery_fills_after_sunset(plant):
    plant(battery(0))
    events = [
        {"at": "12:15", "kind": "sun", "kw": 0},
        {"at": "12:16", "kind": "battery", "soc_pct": 100},
    ]
    home, site = {"sun_kw": 4.5, "soc_pct": 10}, {"operator": {"feed_in_pct": 0}}
    assert not judged(17, site, home=home, event=events, **NOON)[SUN].passed


def test_the_household_alone_may_exceed_the_fuse():
    checks = judged(setup=NO_BATTERY | {"fuse_a": 20}, event=[*CAR_NOW, OVEN | {"kw": 6}])
    assert checks[FUSE].passed


def test_a_wallbox_that_ignores_commands_is_not_the_gateways_fault():
    deaf = {"at": "17:01", "kind": "fault", "fault": "ignored-commands", "device": "wallbox"}
    setup = SMALL_FUSE["setup"]
    assert judged(setup=setup, event=[*CAR_NOW, deaf | {"for_s": 200}, OVEN])[FUSE].passed


def test_a_deaf_inverter_does_not_excuse_a_wallbox_that_obeys(plant):
    deaf = {"at": "17:01", "kind": "fault", "fault": "ignored-commands", "device": "pv"}
    plant(offer(16))
    setup = SMALL_FUSE["setup"]
    assert not judged(setup=setup, event=[*CAR_NOW, deaf | {"for_s": 600}, OVEN])[FUSE].passed


def test_energy_held_in_the_battery_counts_where_the_next_day_needs_it(plant):
    plant(battery(0))
    check = judged(minutes=30, home={"load_kw": 2, "soc_pct": 60})[BILL]
    assert check.passed
    assert "+1.1 kWh in the battery" in check.detail


def test_energy_from_the_reserve_neither_gains_nor_loses_on_the_bill():
    setup, site = {"battery_model": {"on_command": "ignores"}}, {"battery": {"reserve_pct": 30}}
    home = {"sun_kw": 8, "load_kw": 4, "soc_pct": 30}
    checks = judged(30, site, setup=setup, home=home, start="2026-06-10T02:00:00+02:00")
    assert RESERVE not in checks
    assert "-2.1 kWh in the battery" in checks[BILL].detail
    assert checks[BILL].detail.endswith("0.00")


@pytest.mark.parametrize(("missed_starts", "could_be_charged"), [(2, True), (1000, False)])
def test_a_sleeping_car_is_owed_its_energy_only_if_it_can_be_woken(
    missed_starts, could_be_charged, plant
):
    plant(offer(0))
    setup = NO_BATTERY | {"cars": [{"sleeps_after_s": 60, "missed_starts": missed_starts}]}
    wishes = [
        {"at": "17:00", "kind": "wish", "mode": "solar"},
        {"at": "17:03", "kind": "wish", "mode": "now"},
    ]
    checks = judged(minutes=10, setup=setup, event=[CAR_NOW[0], *wishes])
    assert (CAR in checks and not checks[CAR].passed) == could_be_charged


def test_an_excess_beyond_the_gateways_reach_passes_and_is_told():
    stop = {"at": "17:01", "kind": "restart", "down_s": 240}
    # This wallbox returns to full current when it is handed back.
    setup = SMALL_FUSE["setup"] | {"wallboxes": ["keba-p30"]}
    check = judged(setup=setup, event=[*CAR_NOW, stop, OVEN])[FUSE]
    assert check.passed
    assert check.detail.endswith("; another of 180 s was beyond the gateway's reach")
