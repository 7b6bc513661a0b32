"""A stay as the planner's car, and as the controller's goal."""

from datetime import datetime, timedelta

import numpy as np

from edge_agent.control.goal import CarGoal
from edge_agent.loads.car.stays import Stay
from edge_agent.planning.problem import Car
from edge_agent.site.equipment import Grid, Wallbox
from edge_agent.timeseries.series import Vector
from flex_protocol.slots import SLOT, SLOT_HOURS

# What a car that charges until it is full is expected to take, at the least.
_OPEN_ENDED_KWH = 10.0


def as_planned_car(
    stay: Stay, wallbox: Wallbox, grid: Grid, phases: int, start: datetime, hours: Vector
) -> Car:
    min_kw, max_kw = wallbox.power_range_kw(grid, phases)
    needed_kwh = max(stay.needed_kwh, _OPEN_ENDED_KWH) if stay.until_full else stay.needed_kwh
    slot_kwh = max_kw * SLOT_HOURS * wallbox.efficiency
    reachable_kwh = np.cumsum(hours) * max_kw * wallbox.efficiency
    end = (stay.departure - start) // SLOT
    required_kwh = max(needed_kwh - max(end - len(hours), 0) * slot_kwh, 0.0)
    if stay.mode == "solar":
        end, required_kwh = len(hours), 0.0
    elif stay.mode == "now" or end <= 0:
        # A car that is late charges on until it has its energy.
        end = min(int(np.searchsorted(reachable_kwh, needed_kwh)) + 1, len(hours))
        required_kwh = float(reachable_kwh[end - 1]) * 0.999
    one_phase_kw = wallbox.power_range_kw(grid, 1)
    return Car(
        arrival_slot=0,
        departure_slot=min(end, len(hours)),
        min_kw=min_kw,
        max_kw=max_kw,
        efficiency=wallbox.efficiency,
        required_kwh=required_kwh,
        # The state of charge is unknown, so no promise rests on more room than was asked for.
        room_kwh=max(needed_kwh, required_kwh) + min_kw * SLOT_HOURS * wallbox.efficiency,
        one_phase_kw=one_phase_kw if wallbox.phase_switching and one_phase_kw[1] < min_kw else None,
        solar_only=stay.mode == "solar",
    )


def as_goal(
    stay: Stay, wallbox: Wallbox, grid: Grid, phases: int, now: datetime, planned_kw: float | None
) -> CarGoal:
    """`planned_kw` is None without a plan."""
    min_kw, max_kw = wallbox.power_range_kw(grid, phases)
    if stay.is_full:
        # Current stays on offer, or a car that only slept could never show it.
        return CarGoal(0.0 if stay.mode == "solar" else min_kw, sun="spare")
    if not stay.wants_energy:
        return CarGoal(0.0, sun="spare" if stay.mode == "default" else None)
    if stay.mode == "solar":
        return CarGoal(0.0, sun="only")
    hours_left = max((stay.departure - now) / timedelta(hours=1), 0.0)
    urgent = stay.mode == "now" or stay.needed_kwh > hours_left * max_kw * wallbox.efficiency
    return CarGoal(max_kw if planned_kw is None else planned_kw, urgent, "spare")
