"""Gets the battery ready for a promise, with energy to spare, and spares the loads' room.

The cheapest plan enters a window with just enough, which any error would eat. So the controller
moves a cushion more, as late as it can. No plan, baseline or offer rests on it.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from edge_agent.battery import NO_BATTERY
from edge_agent.planning.demand import WAIT_SLOTS
from edge_agent.planning.problem import Problem
from edge_agent.planning.site_limits import site_limits
from edge_agent.planning.solver.program import Indices
from edge_agent.pool.forecast_risk import ForecastRisk
from edge_agent.scheduling.schedule import Cushion, Schedule
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT

_COVERED = 0.98
# Of the promised energy, for taking over from a home that fails.
_FOR_OTHERS = 0.2
_GUARDED_SLOTS = 2
_NOTABLE_KWH = 0.05


def prepared(
    schedule: Schedule, shares_kw: Mapping[datetime, float], risk: ForecastRisk
) -> Schedule:
    """For the running or next run of promised slots of one sign."""
    share_kw = np.zeros(schedule.problem.slots)
    for time, kw in shares_kw.items():
        if (index := schedule.index(time)) is not None:
            share_kw[index] = kw
    first = int(np.argmax(share_kw != 0))
    sign = int(np.sign(share_kw[first]))
    if schedule.problem.battery is None or not sign:
        return schedule
    window = slice(first, first + int(np.argmin(np.append(sign * share_kw[first:] > 0, False))))
    cushion_kwh = _cushion_kwh(schedule, risk, share_kw, window, sign)
    hold, battery_kw = _move_ahead(schedule, cushion_kwh, window, sign)
    demands_kw = schedule.plan.demands_kw
    if sign < 0:
        moved_kwh = float(battery_kw @ schedule.problem.hours)
        demands_kw = _battery_before_loads(schedule, window, moved_kwh)
    return replace(schedule, cushion=Cushion(hold, battery_kw, demands_kw))


def with_loads_waiting(
    problem: Problem, start: datetime, shares_kw: Mapping[datetime, float]
) -> Problem | None:
    """For a promise to take power, with which a load that has just filled up could not help.

    None if no load need wait, or has the time to.
    """
    slot = min((slot for slot in shares_kw if slot >= start), default=start)
    first = (slot - start) // SLOT
    if not 0 < first <= WAIT_SLOTS or shares_kw[slot] >= 0:
        return None
    waiting = [demand.waiting(problem.hours, first) for demand in problem.demands]
    is_same = all(new is old for new, old in zip(waiting, problem.demands, strict=True))
    return None if is_same else problem.with_demands(waiting)


def _move_ahead(
    schedule: Schedule, cushion_kwh: float, window: slice, sign: int
) -> tuple[Indices, Vector]:
    """The cushion is a margin, and counts at the battery's terminals, without its losses."""
    problem, plan, first = schedule.problem, schedule.plan, window.start
    battery, limits, hours = problem.battery or NO_BATTERY, site_limits(problem), problem.hours
    # Stored energy for a promise to give, and empty room for a promise to take.
    asset_kwh = plan.stored_kwh - battery.reserve_kwh
    asset_kwh = asset_kwh if sign > 0 else battery.usable_kwh - asset_kwh
    missing_kwh = cushion_kwh - asset_kwh[window].min()
    hold, moved_kw = np.zeros(problem.slots, dtype=np.int64), np.zeros(problem.slots)
    if missing_kwh < _NOTABLE_KWH:
        return hold, moved_kw
    if sign > 0:
        most_kw = np.minimum(limits.charge_kw, limits.devices_kw - plan.controlled_kw)
        spare_kw = np.minimum(most_kw - plan.battery_kw, problem.import_kw - plan.grid_kw)
    else:
        spare_kw = np.minimum(
            limits.discharge_kw + plan.battery_kw, problem.export_kw + plan.grid_kw
        )
    room_kwh = np.inf
    for slot in range(first - 1, -1, -1):
        room_kwh = min(room_kwh, battery.usable_kwh - asset_kwh[slot])
        if slot not in problem.committed_grid_kw:
            step_kwh = max(min(missing_kwh, room_kwh, spare_kw[slot] * hours[slot]), 0.0)
            moved_kw[slot] = sign * step_kwh / hours[slot]
            hold[slot] = sign * (step_kwh > 1e-3 or slot >= first - _GUARDED_SLOTS)
            missing_kwh, room_kwh = missing_kwh - step_kwh, room_kwh - step_kwh
    return hold, moved_kw


def _battery_before_loads(
    schedule: Schedule, window: slice, moved_kwh: float
) -> tuple[Vector, ...]:
    """A load's room is unknown, and the battery's power cannot be saved up for when it is gone."""
    problem, plan = schedule.problem, schedule.plan
    fullest_kwh = max(plan.stored_kwh[window].max() + moved_kwh, 0.0)
    room_kwh = (problem.battery or NO_BATTERY).capacity_kwh - fullest_kwh
    spare_kw = np.zeros(problem.slots)
    spare_kw[window] = (site_limits(problem).charge_kw - plan.battery_kw)[window]
    spare_kw = spare_kw.clip(0, room_kwh / problem.hours[window].sum())
    demands_kw = []
    for demand, planned_kw in zip(problem.demands, plan.demands_kw, strict=True):
        demands_kw.append(demand.lowered_kw(planned_kw, spare_kw))
        spare_kw = spare_kw - (planned_kw - demands_kw[-1])
    return tuple(demands_kw)


def _cushion_kwh(
    schedule: Schedule, risk: ForecastRisk, share_kw: Vector, window: slice, sign: int
) -> float:
    hours = schedule.problem.hours
    exposed = slice(max(window.start - _GUARDED_SLOTS, 0), window.stop)
    cushion_kwh = _FOR_OTHERS * float(np.abs(share_kw[window]) @ hours[window])
    losses_kwh = [
        np.quantile((errors_kw * hours)[:, exposed].cumsum(axis=1).max(axis=1), _COVERED)
        for errors_kw in (sign * risk.pv_kw, -sign * risk.load_kw)
    ]
    if sign < 0:
        # The battery must take what a load leaves untaken, and the controller cuts PV last.
        others_kw = schedule.plan.controlled_kw + schedule.plan.curtailed_kw
        cushion_kwh += float(others_kw[window] @ hours[window])
    return cushion_kwh + float(np.hypot(*np.clip(losses_kwh, 0, None)))
