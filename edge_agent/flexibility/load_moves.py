"""Valid powers of the loads that push one slot or window to its extreme, found without a solver."""

from collections.abc import Iterator

import numpy as np

from edge_agent.planning.grid import committed_slots
from edge_agent.planning.problem import Plan, Problem
from edge_agent.planning.site_limits import site_limits
from edge_agent.planning.solver.program import Indices, Mask
from edge_agent.timeseries.series import Vector

_TOLERANCE = 1e-6
# Full power may be too much for the grid connection, or for the slots outside the window.
_FILLS = (1.0, 0.5)


def moved_schedules_kw(
    problem: Problem, plan: Plan, targets_kw: list[Vector]
) -> tuple[Vector, Vector]:
    """Row t: the power of all loads, and of the solar-only ones, each at its target in slot t."""
    limits = site_limits(problem)
    total_kw, solar_kw = np.zeros((2, problem.slots, problem.slots))
    for demand, planned_kw in zip(problem.demands, plan.demands_kw, strict=True):
        total_kw += planned_kw
        solar_kw += planned_kw * demand.solar_only
    free_kw = np.minimum(problem.import_kw + limits.surplus_kw, limits.devices_kw)
    adjustable = ~np.isin(np.arange(problem.slots), committed_slots(problem))
    for index, demand in enumerate(problem.demands):
        planned_kw, target_kw = plan.demands_kw[index], targets_kw[index]
        slots = demand.slots(problem.slots)
        for slot in slots[target_kw[slots] != planned_kw[slots]].tolist():
            moved_kw = planned_kw.copy()
            moved_kw[slot] = target_kw[slot]
            most_kw = free_kw - total_kw[slot] + planned_kw
            if demand.solar_only:
                sun_kw = limits.spare_kw - solar_kw[slot] + planned_kw
                most_kw = np.minimum(most_kw, sun_kw)
                moved_kw[slot] = demand.at_most(min(target_kw[slot], sun_kw[slot]))
            # The latest first, which leaves the battery free to prepare for the slot.
            others = slots[adjustable[slots] & (slots != slot)][::-1].tolist()
            if demand.make_up(problem.hours, moved_kw, most_kw, others):
                total_kw[slot] += moved_kw - planned_kw
                solar_kw[slot] += (moved_kw - planned_kw) * demand.solar_only
    return total_kw, solar_kw


def window_patterns_kw(
    problem: Problem, plan: Plan, inside: Mask, sign: float
) -> Iterator[tuple[Indices, Vector]]:
    """The windows for which a pattern is new, and the loads' total power in each."""
    last_kw = np.zeros(inside.shape) + plan.controlled_kw
    yield np.arange(len(inside)), last_kw
    for fill in (0.0,) if sign > 0 else _FILLS:
        loads_kw = np.zeros(inside.shape)
        for demand, planned_kw in zip(problem.demands, plan.demands_kw, strict=True):
            loads_kw += demand.window_kw(problem, planned_kw, inside, fill)
        rows = np.flatnonzero((np.abs(loads_kw - last_kw) > _TOLERANCE).any(axis=1))
        yield rows, loads_kw[rows]
        last_kw = loads_kw
