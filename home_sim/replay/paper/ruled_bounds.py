"""A home's flexibility if (20) and (21) stayed in force, which the product never offers."""

import numpy as np

from edge_agent.flexibility.slot_bounds import Bounds
from edge_agent.planning.model import build_model
from edge_agent.planning.problem import Plan, PlanningError, Problem
from edge_agent.planning.shortfalls import as_achieved
from edge_agent.planning.solver.highs import PLAN_TOLERANCE, WarmLp


def bounds_under_rules(problem: Problem, plan: Plan, lifted: Bounds) -> Bounds:
    """From the relaxation, so never narrower than the MILP's, and within the lifted bounds."""
    model = build_model(as_achieved(problem, plan), "kept", priced=False)
    lp = WarmLp(model.program, PLAN_TOLERANCE)
    lp.load([])
    reached_kw = np.zeros((2, problem.slots))
    for side, sign in enumerate((1.0, -1.0)):
        for slot, column in enumerate(model.grid.tolist()):
            lp.set_cost(column, sign)
            if (least := lp.minimum()) is None:
                raise PlanningError(f"no bound for slot {slot} under the grid rules")
            reached_kw[side, slot] = sign * least
            lp.set_cost(column, 0.0)
    # The relaxation half forgets that the battery may not take the grid power across zero.
    most_kw = problem.net_load_kw
    for car in problem.cars:
        most_kw[car.slots(problem.slots)] += car.top_kw
    low_kw = np.maximum(reached_kw[0], problem.net_load_kw.clip(max=0))
    high_kw = np.minimum(reached_kw[1], most_kw.clip(min=0))
    return Bounds(
        (plan.grid_kw - low_kw).clip(0, lifted.max_kw),
        (plan.grid_kw - high_kw).clip(lifted.min_kw, 0),
    )
