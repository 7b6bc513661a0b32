"""Homes small enough to plan in the head."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

from edge_agent.planning import planner
from edge_agent.planning.planner import PlanningError, cheapest_plan, make_plan
from edge_agent.planning.solver import search
from tests.support.small_homes import battery, car, faults_of, home, problem_of, real_home


def plan_of(home):
    return make_plan(problem_of(home))


def shortfalls(plan):
    return [(miss.kind, miss.index, round(miss.energy_kwh, 3)) for miss in plan.shortfalls]


def test_a_home_without_devices_draws_its_net_load():
    plan = plan_of(home(pv_kw=[0, 3, 0, 0]))
    assert plan.grid_kw.tolist() == [1, -2, 1, 1]
    assert plan.objectives == pytest.approx((0.9, 0, 3, 0))
    assert (plan.shortfalls, plan.timed_out, plan.cost_proven) == ((), False, True)


@pytest.mark.parametrize(("allowed", "charged_kw"), [(False, 0), (True, 5)])
def test_cheap_power_is_stored_only_with_grid_charging(allowed, charged_kw):
    plan = plan_of(home(2, buy_price=[0.1, 0.5], battery=battery(grid_charging=allowed)))
    assert plan.battery_kw[0] == pytest.approx(charged_kw, abs=0.05)


@pytest.mark.parametrize(("allowed", "missed"), [(False, [("export_limit", 1, 2)]), (True, [])])
def test_room_for_the_sun_is_made_only_with_grid_discharging(allowed, missed):
    full = battery(initial_kwh=10, grid_discharging=allowed)
    plan = plan_of(home(2, pv_kw=[0, 7], battery=full, grid={"import_kw": 9, "export_kw": 3}))
    assert shortfalls(plan) == missed


def test_a_short_slot_holds_less_energy():
    cars = [car(departure_slot=2, required_kwh=12.1)]
    plan = plan_of(home(2, slot_minutes=[6, 60], evs=cars))
    assert plan.ev_kw[0] == pytest.approx([11, 11])


def test_a_car_charges_in_one_even_block():
    plan = plan_of(home(evs=[car(required_kwh=20, capacity_kwh=20)]))
    assert plan.ev_kw[0] == pytest.approx([5] * 4, abs=1e-3)


def test_energy_is_not_burnt_at_a_negative_price():
    lossy = battery(initial_kwh=10, efficiency=0.8, grid_charging=True, grid_discharging=True)
    paid = home(2, buy_price=[-0.2, 0.6], battery=lossy)
    plan = plan_of(paid)
    assert plan.battery_kw[0] == pytest.approx(0, abs=0.1)
    assert faults_of(paid, plan) == set()


def test_the_grid_limit_comes_before_the_car():
    plan = plan_of(home(evs=[car(required_kwh=30)], grid={"import_kw": 6, "export_kw": 6}))
    assert shortfalls(plan) == [("car", 0, 10)]


def test_the_car_comes_before_a_commitment():
    plan = plan_of(home(evs=[car(required_kwh=40)], committed={2: 1}))
    assert shortfalls(plan) == [("commitment", 2, 7)]


def test_a_load_beyond_the_limit_still_gets_a_plan():
    plan = plan_of(home(load_kw=[1, 26, 1, 1], battery=battery(initial_kwh=10)))
    assert shortfalls(plan) == [("import_limit", 1, 1)]


@pytest.mark.parametrize("gone", [car(departure_slot=0), car(arrival_slot=7, departure_slot=9)])
def test_a_car_outside_the_horizon_is_a_shortfall(gone):
    assert shortfalls(plan_of(home(evs=[gone]))) == [("car", 0, 8)]


def test_a_reading_above_the_capacity_counts_as_full():
    plan = plan_of(home(pv_kw=[2] * 4, battery=battery(initial_kwh=10.2)))
    assert plan.stored_kwh == pytest.approx([10] * 4)


def test_a_commitment_lifts_the_rules_in_its_own_slot():
    plan = plan_of(home(battery=battery(initial_kwh=8), committed={2: -3}))
    assert plan.grid_kw[2] == pytest.approx(-3)
    assert plan.rules_lifted.tolist() == [False, False, True, False]


def test_further_slots_are_lifted_only_as_far_as_needed():
    promising = home(battery=battery(), committed={3: -3})
    plan = plan_of(promising)
    assert plan.rules_lifted.sum() == 2
    assert plan.battery_kw.max() == pytest.approx(4, abs=1e-3)
    assert faults_of(promising, plan) == set()


def test_the_rules_do_not_give_way_to_a_car():
    cars = [car(arrival_slot=3, required_kwh=9)]
    limited = home(battery=battery(), evs=cars, grid={"import_kw": 6, "export_kw": 6})
    plan = plan_of(limited | {"committed": {0: 1}})
    assert shortfalls(plan) == [("car", 0, 4)]
    assert plan.rules_lifted.tolist() == [True, False, False, False]


def test_a_time_limit_gives_the_best_plan_so_far(monkeypatch):
    # Each look at this clock takes 1000 s, so the limit falls right after the first solve.
    clock = SimpleNamespace(monotonic=itertools.count(step=1000).__next__)
    monkeypatch.setattr(planner, "time", clock)
    monkeypatch.setattr(search, "time", clock)
    busy = home(battery=battery(), evs=[car()])
    plan = make_plan(problem_of(busy), time_limit_s=1500)
    assert plan.timed_out
    assert faults_of(busy, plan) == set()


def test_no_time_at_all_still_gives_a_valid_plan():
    busy = home(pv_kw=[0, 0, 6, 0], battery=battery(initial_kwh=2), evs=[car()])
    plan = make_plan(problem_of(busy), time_limit_s=0)
    assert (plan.timed_out, plan.cost_proven) == (True, False)
    assert plan.battery_kw.tolist() == [-2, 0, 5, -1]
    assert faults_of(busy, plan) == set()


@pytest.mark.parametrize("seed", range(40))
def test_a_plan_out_of_time_admits_all_that_it_breaks(seed):
    hurried = real_home(seed)
    plan = make_plan(problem_of(hurried), time_limit_s=0)
    assert faults_of(hurried, plan) == {(miss.kind, miss.index) for miss in plan.shortfalls}


def test_a_solver_failure_is_an_error(monkeypatch):
    failed = highspy.HighsModelStatus.kSolveError
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: failed)
    with pytest.raises(PlanningError, match="solver failed"):
        plan_of(home())


def test_the_cost_stage_alone_finds_the_least_cost():
    cars = [car(capacity_kwh=8)]
    plan = cheapest_plan(problem_of(home(buy_price=[0.4, 0.3, 0.1, 0.2], evs=cars)))
    assert plan.ev_kw[0] == pytest.approx([0, 0, 8, 0])


@pytest.mark.parametrize(
    ("buy", "sell", "export_kw", "cut_kw"),
    [(0.3, 0.08, 20, 0), (0.3, 0, 20, 0), (0.3, 0, 3, 2), (0.3, -0.1, 20, 5), (-0.1, -0.2, 20, 6)],
)
def test_pv_is_cut_only_for_a_price_or_a_limit(buy, sell, export_kw, cut_kw):
    limits = {"import_kw": 20, "export_kw": export_kw}
    sunny = home(2, pv_kw=[6, 0], buy_price=buy, sell_price=sell, grid=limits, curtailment=True)
    assert plan_of(sunny).curtailed_kw == pytest.approx([cut_kw, 0], abs=1e-3)


def test_pv_beyond_a_hybrid_inverter_is_stored_or_lost():
    store = battery(initial_kwh=9, inverter_kw=5)
    plan = plan_of(home(1, pv_kw=[8], battery=store))
    assert (*plan.battery_kw, *plan.curtailed_kw, *plan.grid_kw) == pytest.approx(
        (1, 2, -4), abs=1e-3
    )


@pytest.mark.parametrize("buy_price", [[0.3] * 4, [0.5, 0.5, 0.5, 0.2], [-0.5, -0.5, 0.1, 0.1]])
def test_the_last_slot_neither_hoards_nor_dumps(buy_price):
    store = battery(initial_kwh=5, efficiency=0.95, grid_charging=True, grid_discharging=True)
    plan = plan_of(home(load_kw=[0] * 4, buy_price=buy_price, sell_price=0.08, battery=store))
    assert plan.battery_kw[-1] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    "change",
    [
        {"pv_kw": np.array([0, np.nan, 0, 0])},
        {"load_kw": np.ones(3)},
        {"hours": np.zeros(4)},
        {"committed_grid_kw": {1: np.nan}},
    ],
)
def test_unusable_numbers_are_an_error(change):
    with pytest.raises(PlanningError):
        make_plan(replace(problem_of(home()), **change))
