"""The planner's baseline is right, and the comparisons with it can fail."""

import json
from dataclasses import replace

import pytest

from benchmarks.emhass_speed import bill, with_exact_needs
from benchmarks.literal_model import literal_grid_range_kw, literal_objectives
from benchmarks.planner_speed import Comparison, figures, no_worse_in_order
from benchmarks.targets import report
from edge_agent.days.file import load_day
from edge_agent.planning.planner import cheapest_plan


@pytest.mark.slow
def test_the_literal_model_finds_the_proven_optimum(shared):
    day = json.loads((shared / "days" / "day-02.json").read_text())
    expected = json.loads((shared / "days" / "expected.json").read_text())["day-02"]

    assert literal_objectives(day) == pytest.approx(expected["objectives"], abs=0.002)
    range_kw = literal_grid_range_kw(day)
    for slot, expected_kw in expected["grid_range_kw"].items():
        assert range_kw[:, int(slot)].tolist() == pytest.approx(expected_kw, abs=0.001)


@pytest.mark.parametrize(
    ("ours", "no_worse"),
    [
        ((10.5, 4.2, 0.55), True),
        ((9.0, 8.0, 2.0), True),
        ((10.6, 1.0, 0.1), False),
        ((10.0, 4.0, 0.6), False),
    ],
)
def test_the_first_objective_that_differs_decides(ours, no_worse):
    assert no_worse_in_order(ours, (10.0, 4.0, 0.5)) == no_worse


@pytest.mark.parametrize(
    "miss",
    [
        {"literal_s": 9.0},
        {"our_s": 3.1},
        {"cost_gap": 0.012},
        {"shape_no_worse": False},
        {"wider_kw": 0.001},
        {"narrower_kw": 0.06},
        {"bounds_without_zero": 1},
    ],
    ids=str,
)
def test_each_miss_fails_the_run(miss):
    good = Comparison(1.0, 100.0, 0.01, True, 0.0, 0.04, 0)
    assert report(figures([good])) == 0
    assert report(figures([replace(good, **miss)])) == 1


def test_a_bill_counts_only_for_a_schedule_that_keeps_the_rules(shared):
    problem = with_exact_needs(load_day(shared / "days" / "day-02.json").problem)
    plan = cheapest_plan(problem)
    cars_value = problem.mean_price * sum(car.required_kwh for car in problem.cars)

    assert bill(problem, plan.battery_kw, plan.ev_kw) == pytest.approx(
        plan.objectives[0] + cars_value, abs=1e-4
    )
    with pytest.raises(ValueError, match="capacity"):
        bill(problem, plan.battery_kw - 0.5, plan.ev_kw)
    with pytest.raises(ValueError, match="need"):
        bill(problem, plan.battery_kw, [0 * kw for kw in plan.ev_kw])
