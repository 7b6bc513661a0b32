"""How far one slot's grid power can move, from the energy that the battery can reach.

Arrays here have a row for each slot in question and a column for each slot of the horizon.
"""

import numpy as np

from edge_agent.battery import NO_BATTERY, Battery
from edge_agent.planning.grid import grid_range_kw
from edge_agent.planning.problem import Problem
from edge_agent.planning.site_limits import SiteLimits, site_limits
from edge_agent.planning.solver.program import Mask
from edge_agent.timeseries.series import Vector

_TOLERANCE = 1e-6


def reachable_grid_kw(
    problem: Problem, loads_least_kw: Vector, loads_most_kw: Vector, solar_kw: Vector
) -> tuple[Vector, Vector]:
    """The lowest and highest grid power of each slot, its own commitment aside; NaN if none.

    Row t gives the range of the loads' total power while slot t is moved; `solar_kw` is the part
    that must come from the sun. The answer is exact if least and most are one valid schedule, and
    an outer limit if they enclose every schedule.
    """
    battery, hours, limits = problem.battery or NO_BATTERY, problem.hours, site_limits(problem)
    cut_kw = np.where(
        solar_kw > 0, (limits.spare_kw - solar_kw).clip(0, limits.cut_kw), limits.cut_kw
    )
    least_kw, most_kw, possible = _battery_range_kw(
        problem, limits, loads_least_kw, loads_most_kw, cut_kw
    )
    excess_kw, no_floor_kwh = limits.excess_kw, np.zeros(problem.slots)
    least_kwh = battery.gain_kwh(least_kw + excess_kw * (least_kw > _TOLERANCE), hours)
    most_kwh = battery.gain_kwh(np.minimum(most_kw + excess_kw, battery.power_kw), hours)
    gains_kwh = np.ascontiguousarray(least_kwh.T), np.ascontiguousarray(most_kwh.T)
    before, after = (
        stored_kwh.diagonal(axis1=1, axis2=2)
        for stored_kwh in stored_range_kwh(battery, *gains_kwh, no_floor_kwh, _TOLERANCE)
    )
    to_reserve_kwh = np.minimum(battery.reserve_kwh - before[1], 0.0)
    low_kwh = np.maximum(np.maximum(after[0] - before[1], to_reserve_kwh), least_kwh.diagonal())
    high_kwh = np.minimum(after[1] - before[0], most_kwh.diagonal())
    low_kw, high_kw = (
        kw - kw.clip(0, excess_kw)
        for kw in (battery.power_for(low_kwh, hours), battery.power_for(high_kwh, hours))
    )
    possible &= low_kwh <= high_kwh + _TOLERANCE
    possible &= (high_kwh >= -_TOLERANCE) | (after[1] >= battery.reserve_kwh - _TOLERANCE)
    own_cut_kw = cut_kw.diagonal() * (high_kw >= -_TOLERANCE)
    high_kw = np.minimum(high_kw + own_cut_kw, limits.absorb_kw) + loads_most_kw.diagonal()
    high_kw = np.minimum(high_kw, limits.devices_kw + own_cut_kw * (limits.spare_kw <= 0))
    high_kw = np.minimum(high_kw - limits.surplus_kw, problem.import_kw)
    low_kw = np.maximum(low_kw + loads_least_kw.diagonal() - limits.surplus_kw, -problem.export_kw)
    return np.where(possible, low_kw, np.nan), np.where(possible, high_kw, np.nan)


def _battery_range_kw(
    problem: Problem,
    limits: SiteLimits,
    loads_least_kw: Vector,
    loads_most_kw: Vector,
    cut_kw: Vector,
) -> tuple[Vector, Vector, Mask]:
    """What the limits of each slot leave on the battery's AC side, and in which rows they do."""
    lower_kw, upper_kw = (np.tile(kw, (problem.slots, 1)) for kw in grid_range_kw(problem))
    np.fill_diagonal(lower_kw, -problem.export_kw)
    np.fill_diagonal(upper_kw, problem.import_kw)
    to_absorb_kw = lower_kw + limits.surplus_kw - loads_most_kw
    least_kw = np.maximum(to_absorb_kw - to_absorb_kw.clip(0, cut_kw), -limits.discharge_kw)
    room_kw = np.minimum(upper_kw + limits.surplus_kw, limits.devices_kw) - loads_least_kw
    most_kw = np.minimum(room_kw, limits.charge_kw)
    fits = (least_kw <= most_kw + _TOLERANCE) & (to_absorb_kw <= limits.absorb_kw + _TOLERANCE)
    return least_kw, most_kw, fits.all(axis=1)


def stored_range_kwh(
    battery: Battery, least_kwh: Vector, most_kwh: Vector, floor_kwh: Vector, tolerance: float
) -> tuple[Vector, Vector]:
    """The least and most energy on entering each slot, and with which it may be left; NaN if none.

    The gains that each slot allows have a row for each slot, and a column for each case.
    """
    reserve_kwh, capacity_kwh = battery.reserve_kwh, battery.capacity_kwh
    forced_kwh = np.maximum(np.where(most_kwh < -tolerance, reserve_kwh, 0.0), floor_kwh[:, None])
    entering, leaving = np.full((2, 2, *least_kwh.shape), float(battery.start_kwh))

    low, high = entering
    for slot in range(len(low) - 1):
        floor = np.maximum(np.minimum(low[slot], reserve_kwh), forced_kwh[slot])
        low[slot + 1] = np.maximum(low[slot] + least_kwh[slot], floor)
        high[slot + 1] = np.minimum(high[slot] + most_kwh[slot], capacity_kwh)
    entering[:, ~np.logical_and.accumulate(low <= high + tolerance)] = np.nan

    low, high = leaving
    low[-1], high[-1] = forced_kwh[-1], capacity_kwh
    for slot in range(len(low) - 1, 0, -1):
        low[slot - 1] = np.maximum(low[slot] - most_kwh[slot], forced_kwh[slot - 1])
        least = least_kwh[slot]
        least = np.where(high[slot] < reserve_kwh - _TOLERANCE, np.maximum(least, 0.0), least)
        high[slot - 1] = np.minimum(high[slot] - least, capacity_kwh)
    leaving[:, ~np.logical_and.accumulate((low <= high + tolerance)[::-1])[::-1]] = np.nan
    return entering, leaving
