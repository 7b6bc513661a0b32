"""Each event, seen in the physics of a home that the real agent steers."""

import random
from contextlib import suppress
from typing import get_args

import pytest
from pytest import approx

from flex_support.errors import InputError
from home_sim.families.catalogue import INVERTERS, WALLBOXES
from home_sim.faults.script import Kind
from tests.home_sim.bench.short import NO_BATTERY, after, charge, short_bench

FULL_KW = 3 * 16 * 0.23


def test_a_car_charges_on_a_wish_until_it_is_unplugged():
    with short_bench(setup=NO_BATTERY) as bench:
        assert after(bench, 10).car_lacks_kwh == 0
        charge(bench)
        assert bench.read().car_kw == approx(FULL_KW)
        assert bench.read().car_lacks_kwh + bench.read().car_kwh == approx(50)
        bench.event("unplug")
        assert after(bench, 1).grid_kw == 0


@pytest.mark.parametrize("inverter", INVERTERS)
def test_a_load_that_stands_still_does_not_freeze_the_meter(inverter):
    with short_bench(1.5, setup=NO_BATTERY | {"inverter": inverter}) as bench:
        charge(bench)
        bench.expect("car_a", from_="17:00:30", min=16)
        bench.run().assert_passed()


def test_a_wish_reaches_only_its_wallbox():
    setup = NO_BATTERY | {"wallboxes": ["keba-p30", "alfen-eve"], "fuse_a": 63}
    with short_bench(6, setup=setup, site={"wallbox": {"energy_kwh": 0}}) as bench:
        charge(bench)
        charge(bench, wallbox="wallbox2")
        assert bench.read().car_kw == approx(2 * FULL_KW)
        bench.event("wish", mode="solar")
        sample = after(bench, 240)
        assert (sample.car_a, sample.car2_a) == (0, 16)


def test_a_wish_with_a_near_departure_starts_the_car():
    with short_bench(setup=NO_BATTERY, site={"wallbox": {"energy_kwh": 0}}) as bench:
        bench.event("plug_in")
        assert after(bench, 90).car_kw == 0
        bench.event("wish", mode="by", by="18:00", energy_kwh=15)
        assert after(bench, 150).car_kw == approx(FULL_KW)


def test_another_car_comes_for_one_stay():
    with short_bench(setup=NO_BATTERY) as bench:
        bench.event("plug_in", car={"phases": 1})
        bench.event("wish", mode="now")
        assert after(bench, 40)[6:9] == approx((16, 0, 0))
        bench.event("unplug")
        bench.run_for(5)
        charge(bench)
        assert bench.read()[6:9] == approx((16, 16, 16))


def test_a_load_lasts_until_the_next():
    with short_bench(setup=NO_BATTERY | {"phase_shares": [0, 0, 1]}) as bench:
        for keys, phases_a in [
            ({"kw": 6.9}, (10, 10, 10)),
            ({"kw": 2.3, "phase": 2}, (0, 10, 0)),
            ({"kw": 2.3, "phase": 1, "own_kw": 4.6}, (10, 0, 20)),
            ({"kw": 0}, (0, 0, 0)),
        ]:
            bench.event("load", **keys)
            sample = after(bench, 5)
            assert (sample.l1_a, sample.l2_a, sample.l3_a) == approx(phases_a)


def test_the_sun_is_set_scaled_and_brought_back():
    noon = {"start": "2026-06-21T13:00:00+02:00", "home": {"sun_kw": 8}, "setup": NO_BATTERY}
    with short_bench(**noon) as bench:
        own_kw = [after(bench, 10).sun_kw for _ in range(3)]
    with short_bench(**noon) as bench:
        seen_kw = []
        for keys in ({"kw": 3}, {"pct": 50}, {"pct": 100}):
            bench.event("sun", **keys)
            seen_kw.append(after(bench, 10).pv_kw)
    assert min(own_kw) > 5
    assert seen_kw == approx([3, own_kw[1] / 2, own_kw[2]])


def test_a_battery_changes_its_charge_and_its_ways():
    with short_bench() as bench:
        bench.event("load", kw=4)
        assert after(bench, 20).battery_kw == approx(-4, abs=0.1)
        bench.event("battery", soc_pct=80, model={"discharge_kw": 1})
        sample = after(bench, 10)
        assert (sample.soc_pct, sample.battery_kw) == approx((80, -1), abs=0.1)


@pytest.mark.parametrize(
    ("kind", "begin", "end", "budget_kw"),
    [
        ("contact", {}, {"closed": False}, 4.2),
        ("operator", {"dimmed": True}, {}, 4.2),
        ("operator", {"dimmed_kw": 7, "until": "17:01:10"}, None, 7),
    ],
)
def test_a_dimming_begins_and_ends(kind, begin, end, budget_kw):
    with short_bench(setup=NO_BATTERY | {"operator_contact": True}) as bench:
        charge(bench)
        bench.event(kind, **begin)
        assert budget_kw - 0.7 <= after(bench, 29).controlled_draw_kw <= budget_kw
        if end is not None:
            bench.event(kind, **end)
        assert after(bench, 120).car_kw == approx(FULL_KW)


def test_an_operator_caps_the_feed_in():
    with short_bench(setup=NO_BATTERY) as bench:
        bench.event("sun", kw=8)
        assert after(bench, 20).grid_kw == approx(-8)
        bench.event("operator", export_kw=3)
        sample = after(bench, 30)
        assert -3 <= sample.grid_kw < -2.5
        assert sample.cut_kwh > 0.02


def test_a_silent_meter_brings_the_safe_current_for_as_long_as_it_lasts():
    with short_bench(setup=NO_BATTERY | {"meter": "eastron-sdm630"}) as bench:
        charge(bench)
        bench.event("fault", fault="silence", device="meter", for_s=40)
        assert after(bench, 35).car_a == 6
        assert after(bench, 90).car_a == 16


@pytest.mark.parametrize(("first_hour", "car_kw"), [(0.01, FULL_KW), (0.9, 0)])
def test_prices_decide_when_a_car_charges(first_hour, car_kw):
    site = {"wallbox": {"energy_kwh": 10, "departure": "07:00"}}
    events = [
        {"at": "17:00", "kind": "prices", "spot": [first_hour] + [0.3] * 47},
        {"at": "17:00:10", "kind": "plug_in"},
    ]
    with short_bench(setup=NO_BATTERY, site=site, event=events) as bench:
        assert after(bench, 180).car_kw == approx(car_kw, abs=0.7)


@pytest.mark.parametrize(("kind", "soon_a"), [("restart", 6), ("kill", 16)])
def test_only_a_restart_hands_the_wallbox_back_and_both_keep_the_wish(kind, soon_a):
    with short_bench(setup=NO_BATTERY, site={"wallbox": {"energy_kwh": 0}}) as bench:
        charge(bench)
        bench.event(kind, down_s=150)
        assert after(bench, 5).offer_a == soon_a
        assert after(bench, 140).offer_a == 6
        assert after(bench, 60).car_a == 16
        bench.run().assert_passed()


def test_an_absent_agent_misses_a_wish_but_gets_the_operators_order():
    with short_bench(setup=NO_BATTERY) as bench:
        charge(bench)
        bench.event("kill", down_s=5)
        bench.event("wish", mode="solar")
        bench.event("operator", dimmed_kw=7)
        assert 6 < after(bench, 240).car_kw <= 7
        assert any("the wish is lost" in line for line in bench.log)


@pytest.mark.parametrize("transport", ["tcp", "rtu+tcp", "rtu"])
def test_the_fuse_is_guarded_over_each_transport_after_a_kill_in_mid_request(transport):
    setup = NO_BATTERY | {"transport": transport, "fuse_a": 20, "meter": "eastron-sdm630"}
    with short_bench(3, setup=setup) as bench:
        charge(bench)
        bench.event("fault", fault="late-reply", device="meter", for_s=2, delay_s=5)
        bench.run_for(2)
        bench.event("kill", down_s=0)
        assert after(bench, 60).car_a == 16
        bench.event("load", kw=2.3, phase=1)
        assert after(bench, 0).l1_a == approx(26)
        assert 18 < after(bench, 30).l1_a <= 20
        bench.run().assert_passed()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_after_any_run_of_faults_and_outages_the_agent_steers_again(seed):
    rng = random.Random(seed)
    setup = {
        "inverter": rng.choice(list(INVERTERS)),
        "wallboxes": [rng.choice(list(WALLBOXES))],
        "meter": "eastron-sdm630",
        "transport": rng.choice(["tcp", "rtu+tcp", "rtu"]),
    }
    # The agent stays away from a device with a competing writer, as it should.
    faults = [kind for kind in get_args(Kind) if kind != "competing-writer"]
    with short_bench(8, setup=setup) as bench:
        charge(bench)
        for _ in range(20):
            if rng.random() < 0.3:
                bench.event(rng.choice(["kill", "restart"]), down_s=rng.choice([0, 0.5, 5]))
            else:
                device = rng.choice(["pv", "meter", "wallbox"])
                # Not every device can have every fault.
                with suppress(InputError):
                    bench.event("fault", fault=rng.choice(faults), device=device, for_s=8)
            bench.run_for(rng.choice([0, 0.01, 1, 6]))
        bench.expect("car_a", at="17:08", min=16)
        bench.run().assert_passed()


def test_an_agent_that_is_killed_while_it_stops_frees_its_serial_line():
    with short_bench(setup={"transport": "rtu", "meter": "eastron-sdm630"}) as bench:
        bench.event("restart")
        bench.run_for(0.5)
        bench.event("kill", down_s=0)
        charge(bench)
        assert bench.read().car_a == 16
