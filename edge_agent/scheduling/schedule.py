"""A plan tied to real time and real wallboxes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from edge_agent.control.goal import Goal, PlannedFlows
from edge_agent.loads.car.load import as_goal
from edge_agent.loads.car.stays import Stay
from edge_agent.planning.problem import Habit, Plan, Problem
from edge_agent.site.file import Site
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT

# Older than this, a plan has lost touch with the home, and the devices' own logic does better.
_MAX_AGE = timedelta(hours=1)
# For a pause that must run out, and a car that is slow to wake.
_CAR_MARGIN = timedelta(minutes=3)
_CUT_KW = 0.05
_IDLE_KW = 0.01
_SPENT_KWH = 0.01


@dataclass(frozen=True)
class Schedule:
    start: datetime
    """Of the first slot."""
    problem: Problem
    plan: Plan
    wallboxes: tuple[str, ...]
    """The wallbox of each car in the plan."""

    def index(self, time: datetime) -> int | None:
        index = (time - self.start) // SLOT
        return index if 0 <= index < len(self.plan.grid_kw) else None

    def is_current(self, now: datetime) -> bool:
        return self.index(now) is not None and now - self.start <= _MAX_AGE

    @property
    def cars_kw(self) -> dict[str, Vector]:
        return dict(zip(self.wallboxes, self.plan.ev_kw, strict=True))

    def habit(self, start: datetime, slots: int, wallboxes: tuple[str, ...]) -> Habit | None:
        """This plan, as the next one from `start` on would continue it."""
        if (first := self.index(start)) is None:
            return None

        def moved(power_kw: Vector) -> Vector:
            return np.concatenate((power_kw[first:], np.full(slots, np.nan)))[:slots]

        cars_kw = self.cars_kw
        return Habit(
            moved(self.plan.battery_kw),
            tuple(moved(cars_kw.get(name, np.empty(0))) for name in wallboxes),
        )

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
        problem, plan = self.problem, self.plan
        lowest_kw = -math.inf
        if problem.buy_price[slot] < 0 and plan.curtailed_kw[slot] > _CUT_KW:
            lowest_kw = float(plan.grid_kw[slot])
        elif problem.sell_price is not None and problem.sell_price[slot] < 0:
            # Whatever the forecast said, feeding in now costs money.
            lowest_kw = 0.0
        return PlannedFlows(
            float(plan.grid_kw[slot]),
            float(plan.battery_kw[slot]),
            bool(plan.rules_lifted[slot]),
            lowest_kw,
            self._battery_spent(slot),
        )

    def _battery_spent(self, slot: int) -> bool:
        battery, plan = self.problem.battery, self.plan
        if battery is None:
            return False
        power_kw, stored_kwh = plan.battery_kw[slot], plan.stored_kwh[slot]
        if plan.grid_kw[slot] > 0:
            return bool(power_kw < _IDLE_KW and stored_kwh < battery.reserve_kwh + _SPENT_KWH)
        return bool(power_kw > -_IDLE_KW and stored_kwh > battery.capacity_kwh - _SPENT_KWH)


def goal_at(
    now: datetime,
    site: Site,
    schedule: Schedule | None,
    stays: Mapping[str, Stay],
    car_phases: Mapping[str, int],
    committed_grid_kw: float | None,
) -> Goal:
    planned, planned_kw = None, {}
    if schedule is not None and schedule.is_current(now):
        slot = (now - schedule.start) // SLOT
        planned = schedule.flows(slot)
        planned_kw = dict.fromkeys(stays, 0.0)
        planned_kw |= {name: float(power_kw[slot]) for name, power_kw in schedule.cars_kw.items()}
    # A promise was checked against the car's true need, and does not yield to a mere margin.
    soon = now + _CAR_MARGIN if committed_grid_kw is None else now
    cars = {
        box.name: as_goal(
            stay, box, site.grid, car_phases[box.name], soon, planned_kw.get(box.name)
        )
        for box in site.wallboxes
        if (stay := stays.get(box.name))
    }
    return Goal(planned, cars, committed_grid_kw)
