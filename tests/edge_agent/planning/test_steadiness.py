"""With the last plan as a habit, the next one does not flip between near-equal optima."""

import numpy as np
import pytest

from edge_agent.planning.planner import make_plan
from edge_agent.planning.problem import Habit
from tests.support import checker
from tests.support.small_homes import battery, car, faults_of, home, problem_of


def home_with_ties(seed):
    """Two levels of price and a long stay, so that many plans cost the same."""
    dice = np.random.default_rng(seed)
    return home(
        slot_minutes=30,
        pv_kw=(dice.uniform(0, 6) * np.sin(np.linspace(-2, 4, 24)).clip(min=0)).tolist(),
        load_kw=dice.uniform(0.3, 2, 24).tolist(),
        buy_price=np.repeat(dice.permutation([0.2, 0.2, 0.2, 0.35, 0.35, 0.35]), 4).tolist(),
        sell_price=0.08,
        battery=battery(
            efficiency=0.95, initial_kwh=dice.uniform(0, 9), grid_charging=seed % 2 == 0
        ),
        evs=[car(departure_slot=24, required_kwh=10, capacity_kwh=dice.uniform(12, 20))],
    )


def assert_steady(next_home, habit):
    plan = make_plan(problem_of(next_home), habit=habit)
    assert faults_of(next_home, plan) == set()
    assert plan.ev_kw[0] == pytest.approx(habit.ev_kw[0], abs=0.25)
    assert plan.battery_kw == pytest.approx(habit.battery_kw, abs=0.25)


@pytest.mark.parametrize("seed", range(12))
def test_a_tiny_change_of_inputs_does_not_flip_the_plan(seed):
    before, dice = home_with_ties(seed), np.random.default_rng(seed)
    plan = make_plan(problem_of(before))
    after = before | {
        "load_kw": (before["load_kw"] + dice.uniform(-0.005, 0.005, 24)).tolist(),
        "buy_price": (before["buy_price"] + dice.uniform(-2e-5, 2e-5, 24)).tolist(),
    }
    assert_steady(after, Habit(plan.battery_kw, plan.ev_kw))


@pytest.mark.parametrize("seed", range(12))
def test_a_rolled_horizon_does_not_flip_the_plan(seed):
    before = home_with_ties(seed)
    # Tilted prices pick a tie that the solver would not come back to without the habit.
    tilted = before["buy_price"] + np.random.default_rng(seed).uniform(-2e-4, 2e-4, 24)
    plan = make_plan(problem_of(before | {"buy_price": tilted.tolist()}))
    stay, charged_kwh = before["evs"][0], plan.ev_kw[0][0] / 2
    after = before | {name: before[name][1:] for name in ("pv_kw", "load_kw", "buy_price")}
    after["battery"] = before["battery"] | {
        "initial_kwh": checker.stored_kwh(before, vars(plan))[0]
    }
    after["evs"] = [
        stay | {"departure_slot": 23, "required_kwh": 10 - charged_kwh, "initial_kwh": charged_kwh}
    ]
    assert_steady(after, Habit(plan.battery_kw[1:], (plan.ev_kw[0][1:],)))


def test_a_habit_gives_way_to_a_real_saving():
    stay = car(required_kwh=8, capacity_kwh=8)
    problem = problem_of(home(buy_price=[0.4, 0.4, 0.1, 0.4], evs=[stay]))
    plan = make_plan(problem, habit=Habit(np.zeros(4), (np.array([8.0, 0, 0, 0]),)))
    assert plan.ev_kw[0] == pytest.approx([0, 0, 8, 0], abs=0.01)


@pytest.mark.parametrize("power_kw", [[8, 0, 0, 0], [0, 4, 4, 0], [0, 0, 0, 8], [4, 0, 0, 4]])
def test_any_of_several_equal_plans_is_kept(power_kw):
    tied = home(evs=[car(required_kwh=8, capacity_kwh=8)], buy_price=[0.3, 0.3001, 0.3, 0.3001])
    assert_steady(tied, Habit(np.zeros(4), (np.array(power_kw, dtype=float),)))
