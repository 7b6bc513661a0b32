"""What must hold for any home."""

import random
from dataclasses import replace

import numpy as np
import pytest

from edge_agent.flexibility.cost import flexibility_costs
from edge_agent.flexibility.slot_bounds import flexibility_bounds
from edge_agent.planning.planner import make_plan
from edge_agent.planning.shortfalls import as_achieved
from tests.support import checker
from tests.support.exact_share import largest_share
from tests.support.small_homes import faults_of, problem_of, random_home

# The last two give plans that meet their rows only to the solver's tolerance.
SEEDS = [*range(60), 137, 296]


def missed_kwh(plan):
    return sum(shortfall.energy_kwh for shortfall in plan.shortfalls)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_breaks_nothing_but_what_it_admits(seed):
    home = random_home(seed)
    plan = make_plan(problem_of(home))
    assert faults_of(home, plan) == {(miss.kind, miss.index) for miss in plan.shortfalls}
    assert plan.objectives[0] == pytest.approx(checker.cost(home, vars(plan)), abs=1e-4)
    assert plan.rules_lifted.any() == bool(home["committed"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_bound_can_be_scheduled_and_no_more(seed):
    problem = problem_of(random_home(seed))
    plan = make_plan(problem)
    bounds = flexibility_bounds(problem, plan)
    assert bounds.min_kw.max() <= 0 <= bounds.max_kw.min()
    costs = flexibility_costs(problem, plan, bounds, [0.5, 1])
    assert min(costs.positive.min(), costs.negative.min()) >= 0

    achieved = as_achieved(problem, plan)
    for slot in random.Random(seed).choices(range(problem.slots), k=2):
        for bound_kw, far_kw in ((bounds.max_kw[slot], 100), (bounds.min_kw[slot], -100)):
            factor = largest_share(achieved, {slot: plan.grid_kw[slot]}, {slot: far_kw})
            assert -1e-5 <= 100 * factor - abs(bound_kw) <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_an_accepted_share_is_planned_without_a_new_shortfall(seed):
    home, dice = random_home(seed), random.Random(seed)
    problem = problem_of(home)
    before = make_plan(problem)
    window = range(first := dice.randrange(problem.slots), min(first + 3, problem.slots))
    share_kw = dict.fromkeys(window, dice.uniform(-6, 6))
    factor = largest_share(problem, {slot: before.grid_kw[slot] for slot in window}, share_kw)

    # Where no part of the share fits, all of it is promised, and the plan must admit a miss.
    promised = {slot: before.grid_kw[slot] - (factor or 1) * share_kw[slot] for slot in window}
    committed = home["committed"] | promised
    after = make_plan(replace(problem, committed_grid_kw=committed))
    admitted = {(miss.kind, miss.index) for miss in after.shortfalls}
    assert faults_of(home | {"committed": committed}, after) == admitted
    if factor == 0:
        assert admitted
        return
    assert missed_kwh(after) <= missed_kwh(before) + 0.002
    if not before.shortfalls:
        assert np.allclose(after.grid_kw[list(window)], list(promised.values()), atol=1e-3)
