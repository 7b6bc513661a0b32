"""How far each slot's grid power can leave the plan: the paper's section 4.2."""

import time
from dataclasses import dataclass, replace

import numpy as np

from edge_agent.flexibility.battery_range import reachable_grid_kw
from edge_agent.flexibility.load_moves import moved_schedules_kw
from edge_agent.planning.load_columns import ceiling_kw
from edge_agent.planning.model import build_model
from edge_agent.planning.problem import Plan, Problem
from edge_agent.planning.shortfalls import as_achieved
from edge_agent.planning.site_limits import site_limits
from edge_agent.planning.solver.highs import PLAN_TOLERANCE, Effort, WarmLp
from edge_agent.planning.solver.search import Search
from edge_agent.timeseries.series import Vector

_CLOSE_ENOUGH_KW = 0.02
_MARGIN_KW = 1e-4
"""Keeps a bound inside the true one whatever the solver's tolerance."""
_EFFORT = Effort(gap=_CLOSE_ENOUGH_KW, nodes=20)


@dataclass(frozen=True)
class Bounds:
    """Per slot, against the plan. Positive flexibility lowers the grid power.

    Each bound holds for its slot alone; a window cannot be sold from them.
    """

    max_kw: Vector
    min_kw: Vector


def flexibility_bounds(
    problem: Problem, plan: Plan, *, max_searches: int = 24, time_limit_s: float = 30.0
) -> Bounds:
    """The bounds with (20) and (21) lifted, other commitments kept and no shortfall made worse.

    Each comes from a schedule that reaches it. Where an outer limit shows that more may be
    possible, a MILP looks for it, earliest slots first. Once `max_searches` or the time is used
    up, the remaining bounds stay narrower than they could be.
    """
    deadline = time.monotonic() + time_limit_s
    problem = as_achieved(problem, plan)
    reached_kw, limit_kw = _enclose(problem, plan)
    open_sides = np.argwhere(~(limit_kw - reached_kw <= _CLOSE_ENOUGH_KW).T).tolist()
    model = build_model(problem, "lifted", priced=False)
    relaxation = WarmLp(model.program, PLAN_TOLERANCE)
    relaxation.load([])
    for slot, side in open_sides:
        if max_searches <= 0 or time.monotonic() >= deadline:
            break
        sign, column = (1.0, -1.0)[side], int(model.grid[slot])
        relaxation.set_bounds(column, -problem.export_kw[slot], problem.import_kw[slot])
        relaxation.set_cost(column, sign)
        least = relaxation.minimum()
        relaxation.set_cost(column, 0.0)
        relaxation.set_bounds(column, model.program.lower[column], model.program.upper[column])
        planned = sign * plan.grid_kw[slot]
        if least is not None and planned - least > reached_kw[side, slot] + _CLOSE_ENOUGH_KW:
            max_searches -= 1
            if (found := _search_slot(problem, slot, sign, deadline)) is not None:
                reached_kw[side, slot] = max(reached_kw[side, slot], planned - found)
    up_kw, down_kw = (reached_kw - _MARGIN_KW).clip(min=0)
    return Bounds(max_kw=up_kw, min_kw=0.0 - down_kw)


def _enclose(problem: Problem, plan: Plan) -> tuple[Vector, Vector]:
    """What is surely reachable and what surely is not exceeded; rows: positive, negative."""
    limits = site_limits(problem)
    ranges = [each.range_kw(problem.hours, ceiling_kw(each, limits)) for each in problem.demands]
    least_kw, most_kw = [low for low, _ in ranges], [high for _, high in ranges]

    def in_every_row(powers_kw: list[Vector]) -> Vector:
        return np.zeros((problem.slots, problem.slots)) + sum(powers_kw)

    def flexibility_kw(loads_least_kw: Vector, loads_most_kw: Vector, solar_kw: Vector) -> Vector:
        low_kw, high_kw = reachable_grid_kw(problem, loads_least_kw, loads_most_kw, solar_kw)
        return np.stack([plan.grid_kw - low_kw, high_kw - plan.grid_kw])

    reached_kw = np.zeros((2, problem.slots))
    for targets_kw in (list(plan.demands_kw), least_kw, most_kw):
        loads_kw, solar_kw = moved_schedules_kw(problem, plan, targets_kw)
        reached_kw = np.fmax(reached_kw, flexibility_kw(loads_kw, loads_kw, solar_kw))
    return reached_kw, flexibility_kw(
        in_every_row(least_kw), in_every_row(most_kw), in_every_row([])
    )


def _search_slot(problem: Problem, slot: int, sign: float, deadline: float) -> float | None:
    """The least `sign` times the slot's grid power that the MILP finds."""
    others = {other: kw for other, kw in problem.committed_grid_kw.items() if other != slot}
    model = build_model(replace(problem, committed_grid_kw=others), "lifted", priced=False)
    return Search(model, deadline).minimise([(model.grid[slot : slot + 1], sign)], _EFFORT)
