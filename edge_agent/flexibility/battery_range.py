"""How far one slot's grid power can move, from the energy that the battery can reach.

Arrays here have a row for each slot in question and a column for each slot of the horizon.
"""

import numpy as np

from edge_agent.planning.grid import grid_range_kw
from edge_agent.planning.problem import Battery, Problem
from edge_agent.planning.site_limits import NO_BATTERY, SiteLimits, site_limits
from edge_agent.planning.solver.program import Mask
from edge_agent.timeseries.series import Vector

_TOLERANCE = 1e-6


def reachable_grid_kw(
    problem: Problem, cars_least_kw: Vector, cars_most_kw: Vector, solar_kw: Vector
) -> tuple[Vector, Vector]:
    """The lowest and highest grid power of each slot, its own commitment aside; NaN if none.

    Row t gives the range of the cars' total power while slot t is moved; `solar_kw` is the part
    that must come from the sun. The answer is exact if least and most are one valid schedule, and
    an outer limit if they enclose every schedule.
    """
    battery, hours, limits = problem.battery or NO_BATTERY, problem.hours, site_limits(problem)
    cut_kw = np.where(
        solar_kw > 0, (limits.spare_kw - solar_kw).clip(0, limits.cut_kw), limits.cut_kw
    )
    least_kw, most_kw, possible = _battery_range_kw(
        problem, limits, cars_least_kw, cars_most_kw, cut_kw
    )
    efficiency, excess_kw = battery.efficiency, limits.excess_kw
    least_kwh, most_kwh = (
        hours * np.minimum(kw * efficiency, kw / efficiency)
        for kw in (
            least_kw + excess_kw * (least_kw > _TOLERANCE),
            np.minimum(most_kw + excess_kw, battery.power_kw),
        )
    )
    before = _sweep_forwards(battery, least_kwh, most_kwh)
    after = _sweep_backwards(battery, least_kwh, most_kwh)
    to_reserve_kwh = np.minimum(battery.reserve_kwh - before[1], 0.0)
    low_kwh = np.maximum(np.maximum(after[0] - before[1], to_reserve_kwh), least_kwh.diagonal())
    high_kwh = np.minimum(after[1] - before[0], most_kwh.diagonal())
    low_kw, high_kw = (
        kw - kw.clip(0, excess_kw)
        for kw in (np.maximum(e * efficiency, e / efficiency) / hours for e in (low_kwh, high_kwh))
    )
    possible &= low_kwh <= high_kwh + _TOLERANCE
    possible &= (high_kwh >= -_TOLERANCE) | (after[1] >= battery.reserve_kwh - _TOLERANCE)
    own_cut_kw = cut_kw.diagonal() * (high_kw >= -_TOLERANCE)
    high_kw = np.minimum(high_kw + own_cut_kw, limits.absorb_kw) + cars_most_kw.diagonal()
    high_kw = np.minimum(high_kw, limits.devices_kw + own_cut_kw * (limits.spare_kw <= 0))
    high_kw = np.minimum(high_kw - limits.surplus_kw, problem.import_kw)
    low_kw = np.maximum(low_kw + cars_least_kw.diagonal() - limits.surplus_kw, -problem.export_kw)
    return np.where(possible, low_kw, np.nan), np.where(possible, high_kw, np.nan)


def _battery_range_kw(
    problem: Problem,
    limits: SiteLimits,
    cars_least_kw: Vector,
    cars_most_kw: Vector,
    cut_kw: Vector,
) -> tuple[Vector, Vector, Mask]:
    """What the limits of each slot leave on the battery's AC side, and in which rows they do."""
    lower_kw, upper_kw = (np.tile(kw, (problem.slots, 1)) for kw in grid_range_kw(problem))
    np.fill_diagonal(lower_kw, -problem.export_kw)
    np.fill_diagonal(upper_kw, problem.import_kw)
    to_absorb_kw = lower_kw + limits.surplus_kw - cars_most_kw
    least_kw = np.maximum(to_absorb_kw - to_absorb_kw.clip(0, cut_kw), -limits.discharge_kw)
    room_kw = np.minimum(upper_kw + limits.surplus_kw, limits.devices_kw) - cars_least_kw
    most_kw = np.minimum(room_kw, limits.charge_kw)
    fits = (least_kw <= most_kw + _TOLERANCE) & (to_absorb_kw <= limits.absorb_kw + _TOLERANCE)
    return least_kw, most_kw, fits.all(axis=1)


def _sweep_forwards(battery: Battery, least_kwh: Vector, most_kwh: Vector) -> Vector:
    """The least and the most energy that row t can have stored on entering slot t."""
    slots = len(least_kwh)
    low, high = np.full((2, slots), float(battery.start_kwh))
    for slot in range(slots - 1):
        later = slice(slot + 1, None)
        must_discharge = most_kwh[later, slot] < -_TOLERANCE
        floor = np.minimum(np.where(must_discharge, np.inf, low[later]), battery.reserve_kwh)
        low[later] = np.maximum(low[later] + least_kwh[later, slot], floor)
        high[later] = np.minimum(high[later] + most_kwh[later, slot], battery.capacity_kwh)
        low[low > high + _TOLERANCE] = np.nan
    return np.where(np.isnan(low), np.nan, np.stack([low, high]))


def _sweep_backwards(battery: Battery, least_kwh: Vector, most_kwh: Vector) -> Vector:
    """The least and the most energy with which row t may leave slot t."""
    slots = len(least_kwh)
    low, high = np.zeros(slots), np.full(slots, float(battery.capacity_kwh))
    for slot in range(slots - 1, 0, -1):
        least, most = least_kwh[:slot, slot], most_kwh[:slot, slot]
        floor = np.maximum(low[:slot], battery.reserve_kwh * (most < -_TOLERANCE))
        floor[floor > high[:slot] + _TOLERANCE] = np.nan
        least = np.where(high[:slot] < battery.reserve_kwh - _TOLERANCE, least.clip(min=0), least)
        low[:slot] = np.maximum(floor - most, 0.0)
        high[:slot] = np.minimum(high[:slot] - least, battery.capacity_kwh)
    return np.where(low <= high + _TOLERANCE, np.stack([low, high]), np.nan)
