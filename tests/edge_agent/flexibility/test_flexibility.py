"""Bounds, costs, probabilities and shares of homes small enough to follow."""

import numpy as np
import pytest

from edge_agent.flexibility.cost import flexibility_costs
from edge_agent.flexibility.probability import delivery_probabilities
from edge_agent.flexibility.slot_bounds import Bounds, flexibility_bounds
from edge_agent.planning.planner import make_plan
from tests.support.exact_share import largest_share
from tests.support.small_homes import battery, car, home, problem_of, real_home


def planned(home):
    problem = problem_of(home)
    plan = make_plan(problem)
    return problem, plan, flexibility_bounds(problem, plan)


def test_bounds_lift_the_rules_and_count_the_stored_energy():
    _, _, bounds = planned(home(2, battery=battery()))
    assert bounds.max_kw == pytest.approx([0, 5], abs=1e-3)
    assert bounds.min_kw == pytest.approx([-5, -5], abs=1e-3)


def test_bounds_keep_other_commitments_and_add_to_their_own():
    _, plan, bounds = planned(home(2, battery=battery(initial_kwh=4), committed={1: -2}))
    assert plan.grid_kw[0] - bounds.max_kw[0] == pytest.approx(0, abs=1e-3)
    assert bounds.max_kw[1] == pytest.approx(2, abs=1e-3)


def test_a_car_that_is_already_short_offers_nothing():
    _, _, bounds = planned(home(evs=[car(required_kwh=50, capacity_kwh=60)]))
    assert bounds.max_kw.tolist() == [0] * 4


def test_cost_is_the_energy_given_away_or_lost():
    store = battery(initial_kwh=5, efficiency=0.9)
    problem, plan, bounds = planned(home(1, load_kw=[0], battery=store))
    costs = flexibility_costs(problem, plan, bounds, [0, 0.5, 1])
    exported, imported = 0.3 * 5 * 0.9**2, 0.3 * 5 * (1 - 0.9**3)
    assert costs.positive[0] == pytest.approx([0, exported / 2, exported], abs=1e-3)
    assert costs.negative[0] == pytest.approx([0, imported / 2, imported], abs=1e-3)


def test_a_gain_from_lifting_the_rules_costs_zero():
    problem, plan, bounds = planned(home(2, buy_price=[0.1, 0.5], battery=battery()))
    costs = flexibility_costs(problem, plan, bounds, [1], slots=[1, 0])
    assert costs.negative[1, 0] == 0
    assert costs.negative[0, 0] == pytest.approx(5 * (0.5 - 0.3), abs=1e-3)


def test_curtailment_is_negative_flexibility_at_the_cost_of_feed_in_and_purchase():
    problem, plan, bounds = planned(home(1, pv_kw=[4], sell_price=0.1, curtailment=True))
    assert bounds.min_kw == pytest.approx([-4], abs=1e-3)
    costs = flexibility_costs(problem, plan, bounds, [0.25, 0.75, 1])
    assert costs.negative[0] == pytest.approx([0.1, 0.3, 0.6], abs=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_interpolated_costs_match_those_solved_alone(seed):
    problem, plan, bounds = planned(real_home(seed))
    fractions = [0.2, 0.4, 0.6, 0.8, 1]
    together = flexibility_costs(problem, plan, bounds, fractions)
    for column, fraction in enumerate(fractions):
        alone = flexibility_costs(problem, plan, bounds, [fraction])
        assert together.positive[:, column] == pytest.approx(alone.positive[:, 0], abs=0.01)
        assert together.negative[:, column] == pytest.approx(alone.negative[:, 0], abs=0.01)


def test_probability_falls_towards_each_bound():
    def biased_cdf(slot, errors_kw):
        assert slot == 1
        return ((errors_kw + 3) / 4).clip(0, 1)

    bounds = Bounds(max_kw=np.array([0.0, 4]), min_kw=np.array([0.0, -2]))
    powers_kw = np.array([[1, 3, 4, -1, -2.0]])
    probabilities = delivery_probabilities(bounds, powers_kw, biased_cdf, slots=[1])
    assert probabilities.tolist() == [[1, 0.5, 0.25, 1, 0.75]]


ONE_CAR = home(evs=[car(required_kwh=0)])
CHARGED = home(battery=battery(initial_kwh=4))
FULL = home(battery=battery(initial_kwh=10, efficiency=0.8))
SHORT_CAR = car(arrival_slot=3, required_kwh=20)


@pytest.mark.parametrize(
    ("situation", "share_kw", "factor"),
    [
        pytest.param(CHARGED, {0: 2, 1: 2}, 1, id="fits"),
        pytest.param(CHARGED, {0: 4, 1: 4}, 0.5, id="energy runs out"),
        pytest.param(CHARGED | {"committed": {1: -2}}, {0: 4}, 0.25, id="keeps a commitment"),
        pytest.param(CHARGED | {"committed": {0: -2}}, {0: 4}, 1, id="replaces a commitment"),
        pytest.param(CHARGED | {"evs": [SHORT_CAR]}, {0: 8}, 0.5, id="car short anyway"),
        pytest.param(ONE_CAR, {0: -3}, 0, id="below the car's minimum"),
        pytest.param(ONE_CAR, {0: -22}, 0.5, id="above the car's maximum"),
        pytest.param(FULL, {0: -1}, 0, id="burns no energy"),
        pytest.param(CHARGED, {9: 1}, 0, id="beyond the horizon"),
    ],
)
def test_largest_share(situation, share_kw, factor):
    found = largest_share(problem_of(situation), dict.fromkeys(share_kw, 1.0), share_kw)
    assert found == pytest.approx(factor, abs=1e-5)
