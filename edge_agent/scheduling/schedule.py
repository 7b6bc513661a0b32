"""A plan tied to real time and real devices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from edge_agent.control.goal import Goal, PlannedFlows
from edge_agent.loads.load import LoadState
from edge_agent.planning.problem import Habit, Plan, Problem
from edge_agent.planning.solver.program import Indices
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT

# Older than this, a plan has lost touch with the home, and the devices' own logic does better.
_MAX_AGE = timedelta(hours=1)
_CUT_KW = 0.05
_IDLE_KW = 0.01
_SPENT_KWH = 0.01


@dataclass(frozen=True)
class Cushion:
    """What the controller does beyond the plan, to enter a promise with energy to spare."""

    hold: Indices
    """Per slot, as in `PlannedFlows`."""
    battery_kw: Vector
    """On top of the plan's."""
    demands_kw: tuple[Vector, ...]
    """What the loads get of their planned powers."""


@dataclass(frozen=True)
class Schedule:
    start: datetime
    """Of the first slot."""
    problem: Problem
    plan: Plan
    names: tuple[str, ...]
    """The device of each of the problem's demands."""
    cushion: Cushion | None = None

    def index(self, time: datetime) -> int | None:
        index = (time - self.start) // SLOT
        return index if 0 <= index < len(self.plan.grid_kw) else None

    def is_current(self, now: datetime) -> bool:
        return self.index(now) is not None and now - self.start <= _MAX_AGE

    @cached_property
    def steering(self) -> Cushion:
        nothing = np.zeros(self.problem.slots)
        return self.cushion or Cushion(nothing.astype(int), nothing, self.plan.demands_kw)

    def habit(self, start: datetime, slots: int, names: tuple[str, ...]) -> Habit | None:
        """This plan, as the next one from `start` on would continue it."""
        if (first := self.index(start)) is None:
            return None

        def moved(power_kw: Vector) -> Vector:
            return np.concatenate((power_kw[first:], np.full(slots, np.nan)))[:slots]

        planned_kw = dict(zip(self.names, self.plan.demands_kw, strict=True))
        demands_kw = tuple(moved(planned_kw.get(name, np.empty(0))) for name in names)
        return Habit(moved(self.plan.battery_kw), demands_kw)

    def for_sale(self) -> "Schedule":
        """With the PV that the plan leaves uncut, and no further cuts.

        The pool is promised none: a hybrid cannot cut PV that its battery takes, and the cut is
        the controller's reserve against a sunnier hour than forecast.
        """
        problem, plan = self.problem, self.plan
        return replace(
            self,
            problem=replace(problem, pv_kw=problem.pv_kw - plan.curtailed_kw, curtailment=False),
            plan=replace(plan, curtailed_kw=np.zeros(problem.slots)),
        )

    def flows(self, slot: int) -> PlannedFlows:
        problem, plan, extra_kw = self.problem, self.plan, self.steering.battery_kw
        hold = int(self.steering.hold[slot])
        grid_kw = float(plan.grid_kw[slot] + extra_kw[slot])
        battery_kw = float(plan.battery_kw[slot] + extra_kw[slot])
        lowest_kw = -math.inf
        if problem.buy_price[slot] < 0 and plan.curtailed_kw[slot] > _CUT_KW:
            lowest_kw = grid_kw if hold * grid_kw >= 0 else 0.0
        elif problem.sell_price is not None and problem.sell_price[slot] < 0:
            # Whatever the forecast said, feeding in now costs money.
            lowest_kw = 0.0
        is_spent = False
        if battery := problem.battery:
            stored_kwh = plan.stored_kwh[slot] + extra_kw[: slot + 1] @ problem.hours[: slot + 1]
            if (hold or grid_kw) > 0:
                is_spent = battery_kw < _IDLE_KW and stored_kwh < battery.reserve_kwh + _SPENT_KWH
            else:
                is_spent = battery_kw > -_IDLE_KW and stored_kwh > battery.capacity_kwh - _SPENT_KWH
        is_lifted = bool(plan.rules_lifted[slot] or hold)
        return PlannedFlows(grid_kw, battery_kw, is_lifted, lowest_kw, bool(is_spent), hold)


def goal_at(
    now: datetime,
    schedule: Schedule | None,
    loads: Mapping[str, LoadState],
    committed_grid_kw: float | None,
) -> Goal:
    planned, planned_kw = None, {}
    if schedule is not None and schedule.is_current(now):
        slot = (now - schedule.start) // SLOT
        planned = schedule.flows(slot)
        powers = zip(schedule.names, schedule.steering.demands_kw, strict=True)
        planned_kw = dict.fromkeys(loads, 0.0) | {name: float(kw[slot]) for name, kw in powers}
    claims = {
        name: claim
        for name, load in loads.items()
        if (claim := load.claim(now, planned_kw.get(name), committed_grid_kw is not None))
    }
    return Goal(planned, claims, committed_grid_kw)
