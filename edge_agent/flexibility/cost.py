"""What flexibility costs the home: the paper's (31), estimated on the linear relaxation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_agent.flexibility.slot_bounds import Bounds
from edge_agent.planning.model import build_model
from edge_agent.planning.prices import sell_price
from edge_agent.planning.problem import Plan, PlanningError, Problem
from edge_agent.planning.shortfalls import as_achieved
from edge_agent.planning.solver.highs import PLAN_TOLERANCE, WarmLp
from edge_agent.timeseries.series import Vector

_CLOSE_ENOUGH = 0.005
"""Half of what the plan itself may be off its optimum."""
_ZERO_KW = 1e-3


@dataclass(frozen=True)
class Costs:
    """In the currency of the prices; a row for each slot asked for, a column for each fraction."""

    positive: Vector
    """At the fractions of `Bounds.max_kw`."""
    negative: Vector
    """At the fractions of `Bounds.min_kw`."""


def flexibility_costs(
    problem: Problem,
    plan: Plan,
    bounds: Bounds,
    fractions: Sequence[float],
    slots: Sequence[int] | None = None,
) -> Costs:
    """The rise of O1 when one slot leaves the plan, floored at zero.

    Before and after come from the same LP, with (20) and (21) lifted, so what the relaxation
    gains in the rest of the day cancels out.
    """
    eased = as_achieved(problem, plan)
    model = build_model(eased.with_demands(each.relaxed() for each in eased.demands), "lifted")
    lp = WarmLp(model.program, PLAN_TOLERANCE)
    lp.load(model.cost)
    kinks = (problem.buy_price - sell_price(problem)).clip(min=0) * problem.hours
    slots = range(problem.slots) if slots is None else slots
    costs = np.zeros((2, len(slots), len(fractions)))
    for row, slot in enumerate(slots):
        column = int(model.grid[slot])
        powers_kw = np.outer([bounds.max_kw[slot], bounds.min_kw[slot]], fractions)
        grid_kw = plan.grid_kw[slot] - np.append(powers_kw, 0.0)
        distinct_kw, places = np.unique(grid_kw, return_inverse=True)
        after = _least_costs(lp, column, distinct_kw, kinks[slot])[places]
        costs[:, row] = (after[:-1] - after[-1]).reshape(powers_kw.shape)
        lp.set_bounds(column, model.program.lower[column], model.program.upper[column])
    positive, negative = costs.clip(min=0)
    return Costs(positive, negative)


def _least_costs(lp: WarmLp, column: int, grid_kw: Vector, kink: float) -> Vector:
    """The least cost at each of these ascending powers, with few solves.

    Less the known `kink` where export turns into import, the curve is convex and nearly straight.
    It lies between its chords and its tangents, so only points where those differ need a solve.
    """
    bill = kink * grid_kw.clip(min=0)
    below, above = np.full(len(grid_kw), -np.inf), np.full(len(grid_kw), np.inf)
    solved = np.zeros(len(grid_kw), dtype=bool)
    while (doubt := above - below).max() > _CLOSE_ENOUGH:
        point = len(grid_kw) - 1 if solved.sum() == 1 else int(doubt.argmax())
        above[point] = _cost_at(lp, column, grid_kw[point]) - bill[point]
        solved[point] = True
        away_kw = grid_kw - grid_kw[point]
        # At zero the solver may count the kink into the slope or not; assume the flatter.
        importing = away_kw > 0 if abs(grid_kw[point]) < _ZERO_KW else grid_kw[point] > 0
        tangent = above[point] + (lp.slope(column) - kink * importing) * away_kw
        below = np.maximum(below, tangent)
        above = np.interp(grid_kw, grid_kw[solved], above[solved], np.inf, np.inf)
    costs: Vector = above + bill
    return costs


def _cost_at(lp: WarmLp, column: int, grid_kw: float) -> float:
    lp.set_bounds(column, grid_kw, grid_kw)
    cost = lp.minimum()
    if cost is None:
        raise PlanningError(f"no cost for a grid power of {grid_kw:.3f} kW: it cannot be reached")
    return cost
