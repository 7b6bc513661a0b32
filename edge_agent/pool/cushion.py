"""Gets the battery ready for a promise, with energy to spare, and spares the cars' room.

The cheapest plan enters a window with just enough, which any error would eat. So the schedule
that steers the home moves a cushion more, as late as it can. No baseline or offer rests on it.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from edge_agent.battery import NO_BATTERY
from edge_agent.planning.site_limits import site_limits
from edge_agent.pool.forecast_risk import ForecastRisk
from edge_agent.scheduling.schedule import Schedule
from edge_agent.timeseries.series import Vector

_COVERED = 0.98
# Of the promised energy, for taking over from a home that fails.
_FOR_OTHERS = 0.2
_GUARDED_SLOTS = 2
# The controller holds a planned battery power only where the plan uses the grid.
_HOLDING_KW = 0.1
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
    if first > 0:
        cushion_kwh = _cushion_kwh(schedule, risk, share_kw, window, sign)
        schedule = _with_cushion(schedule, cushion_kwh, window, sign)
    return schedule if sign > 0 else _battery_before_cars(schedule, window)


def _with_cushion(schedule: Schedule, cushion_kwh: float, window: slice, sign: int) -> Schedule:
    problem, plan, first = schedule.problem, schedule.plan, window.start
    battery, limits, hours = problem.battery or NO_BATTERY, site_limits(problem), problem.hours
    # Stored energy for a promise to give, and empty room for a promise to take.
    asset_kwh = plan.stored_kwh - battery.reserve_kwh
    usable_kwh = battery.capacity_kwh - battery.reserve_kwh
    asset_kwh = asset_kwh if sign > 0 else usable_kwh - asset_kwh
    missing_kwh = cushion_kwh - asset_kwh[window].min()
    if missing_kwh < _NOTABLE_KWH:
        return schedule
    if sign > 0:
        cars_kw = sum(plan.ev_kw, np.zeros(problem.slots))
        most_kw = np.minimum(limits.charge_kw, limits.devices_kw - cars_kw)
        spare_kw = np.minimum(most_kw - plan.battery_kw, problem.import_kw - plan.grid_kw)
    else:
        spare_kw = np.minimum(
            limits.discharge_kw + plan.battery_kw, problem.export_kw + plan.grid_kw
        )
    moved_kw, held = np.zeros(problem.slots), np.zeros(problem.slots, dtype=bool)
    room_kwh = np.inf
    for slot in range(first - 1, -1, -1):
        room_kwh = min(room_kwh, usable_kwh - asset_kwh[slot])
        if slot not in problem.committed_grid_kw:
            step_kwh = max(min(missing_kwh, room_kwh, spare_kw[slot] * hours[slot]), 0.0)
            moved_kw[slot] = sign * step_kwh / hours[slot]
            held[slot] = step_kwh > 1e-3 or slot >= first - _GUARDED_SLOTS
            missing_kwh, room_kwh = missing_kwh - step_kwh, room_kwh - step_kwh
    grid_kw = plan.grid_kw + moved_kw
    stored_kwh = plan.stored_kwh + (moved_kw * hours).cumsum()
    ready = replace(
        plan,
        battery_kw=plan.battery_kw + moved_kw,
        grid_kw=np.where(held, sign * np.maximum(sign * grid_kw, _HOLDING_KW), grid_kw),
        stored_kwh=stored_kwh.clip(0, battery.capacity_kwh),
        rules_lifted=plan.rules_lifted | held,
    )
    return replace(schedule, plan=ready)


def _battery_before_cars(schedule: Schedule, window: slice) -> Schedule:
    """A car's room is unknown, and the battery's power cannot be saved up for when it is gone."""
    problem, plan = schedule.problem, schedule.plan
    room_kwh = (problem.battery or NO_BATTERY).capacity_kwh - plan.stored_kwh[window].max()
    spare_kw = np.zeros(problem.slots)
    spare_kw[window] = (site_limits(problem).charge_kw - plan.battery_kw)[window]
    spare_kw = spare_kw.clip(0, room_kwh / problem.hours[window].sum())
    cars_kw = []
    for car, planned_kw in zip(problem.cars, plan.ev_kw, strict=True):
        cars_kw.append(np.minimum([car.at_least(kw) for kw in planned_kw - spare_kw], planned_kw))
        spare_kw = spare_kw - (planned_kw - cars_kw[-1])
    return replace(schedule, plan=replace(plan, ev_kw=tuple(cars_kw)))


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
        # The battery must take what a car leaves untaken, and the controller cuts PV last.
        others_kw = (*schedule.plan.ev_kw, schedule.plan.curtailed_kw)
        cushion_kwh += sum(float(kw[window] @ hours[window]) for kw in others_kw)
    return cushion_kwh + float(np.hypot(*np.clip(losses_kwh, 0, None)))
