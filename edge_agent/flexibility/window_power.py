"""The largest constant power for every window of a length, from reachable battery energy.

Each answer comes from a whole schedule, so the home can hold it. The loads follow one of a few
patterns, and the battery does the rest. Arrays have a row for each window.
"""

from collections.abc import Sequence

import numpy as np

from edge_agent.battery import NO_BATTERY
from edge_agent.flexibility.battery_range import stored_range_kwh
from edge_agent.flexibility.load_moves import window_patterns_kw
from edge_agent.flexibility.window_check import Reserve
from edge_agent.planning.grid import grid_range_kw
from edge_agent.planning.problem import Plan, Problem
from edge_agent.planning.shortfalls import as_achieved
from edge_agent.planning.site_limits import site_limits
from edge_agent.planning.solver.program import Indices
from edge_agent.timeseries.series import Vector

_TOLERANCE = 1e-5
_STEP_KW = 0.01


def sustained_kw(
    problem: Problem,
    plan: Plan,
    lengths: Sequence[int],
    sign: float,
    margin_kw: Vector,
    reserve: Reserve | None = None,
) -> list[Vector]:
    """For each length, the magnitudes by first slot, in steps of 0.01 kW. No PV is cut."""
    problem = as_achieved(problem, plan)
    counts = [max(problem.slots - length + 1, 0) for length in lengths]
    first = np.concatenate([np.arange(count) for count in counts])
    length = np.repeat(lengths, counts)
    best_kw = np.zeros(len(first))
    slots = np.arange(problem.slots)
    inside = (slots >= first[:, None]) & (slots < (first + length)[:, None])
    floor_kwh = np.zeros(problem.slots) if reserve is None else reserve.floor_kwh
    before_kw = plan.grid_kw - sign * margin_kw
    for rows, loads_kw in window_patterns_kw(problem, plan, inside, sign):
        if len(rows):
            windows = _Windows(problem, first[rows], length[rows], loads_kw, floor_kwh)
            if reserve and sign > 0:
                windows.enter_with_at_most(np.append(np.inf, reserve.planned_kwh)[first[rows]])
            best_kw[rows] = np.maximum(best_kw[rows], windows.largest_kw(before_kw, sign))
    return np.split(best_kw, np.cumsum(counts)[:-1])


class _Windows:
    """The battery's room in each window, for given powers of the loads."""

    def __init__(
        self, problem: Problem, first: Indices, length: Indices, loads_kw: Vector, floor_kwh: Vector
    ) -> None:
        self._battery = battery = problem.battery or NO_BATTERY
        limits, rows = site_limits(problem), np.arange(len(first))
        # From here on, slots run down the first axis, which makes the sweeps quick.
        idle_kw = np.ascontiguousarray((loads_kw - limits.surplus_kw).T)
        charge_kw = np.minimum(limits.charge_kw, limits.devices_kw - loads_kw).T
        discharge_kw = limits.discharge_kw[:, None]
        lower_kw, upper_kw = (kw[:, None] for kw in grid_range_kw(problem))
        least_kw = np.maximum(lower_kw - idle_kw, -discharge_kw)
        most_kw = np.minimum(upper_kw - idle_kw, charge_kw)
        hours, excess_kw = problem.hours[:, None], limits.excess_kw[:, None]
        least_kwh = self._energy_kwh(least_kw, excess_kw, hours)
        most_kwh = self._energy_kwh(most_kw, excess_kw, hours)
        most_kwh[least_kw > most_kw + _TOLERANCE] = np.nan
        entering, leaving = stored_range_kwh(battery, least_kwh, most_kwh, floor_kwh, _TOLERANCE)
        self._entry, self._exit = entering[:, first, rows], leaving[:, first + length - 1, rows]
        # A short window repeats its last slot, for no time.
        steps = np.arange(length.max())[:, None]
        self._slots = slots = first + np.minimum(steps, length - 1)
        self._hours = problem.hours[slots] * (steps < length)
        self._idle_kw, self._excess_kw = idle_kw[slots, rows], limits.excess_kw[slots]
        self._floor_kwh = floor_kwh[slots]
        export_kw, import_kw = problem.export_kw[slots], problem.import_kw[slots]
        self._least_kw = np.maximum(-export_kw - self._idle_kw, -limits.discharge_kw[slots])
        self._most_kw = np.minimum(import_kw - self._idle_kw, charge_kw[slots, rows])

    def enter_with_at_most(self, stored_kwh: Vector) -> None:
        self._entry[1] = np.minimum(self._entry[1], stored_kwh)

    def largest_kw(self, before_kw: Vector, sign: float) -> Vector:
        at_zero_kw = before_kw[self._slots] - self._idle_kw
        room_kw = at_zero_kw - self._least_kw if sign > 0 else self._most_kw - at_zero_kw
        high = np.floor((room_kw.min(axis=0) + _TOLERANCE) / _STEP_KW).clip(min=0)
        low = np.zeros(len(high))
        while (low < high).any():
            middle = np.ceil((low + high) / 2)
            lowest, highest = self._entry_range_kwh(at_zero_kw - sign * middle * _STEP_KW)
            spare_kwh = self._entry[1] - lowest if sign > 0 else highest - self._entry[0]
            fits = spare_kwh >= -_TOLERANCE
            low, high = np.where(fits, middle, low), np.where(fits, high, middle - 1)
            high = np.maximum(low, high)
        # The search looked only at the limits that more power presses against.
        power_kw = at_zero_kw - sign * low * _STEP_KW
        lowest, highest = self._entry_range_kwh(power_kw)
        within = (power_kw >= self._least_kw - _TOLERANCE) & (
            power_kw <= self._most_kw + _TOLERANCE
        )
        return np.where(within.all(axis=0) & (lowest <= highest + _TOLERANCE), low * _STEP_KW, 0.0)

    def _entry_range_kwh(self, power_kw: Vector) -> tuple[Vector, Vector]:
        """The stored energies with which the window can be entered at these battery powers."""
        gain = self._energy_kwh(power_kw, self._excess_kw, self._hours).cumsum(axis=0)
        floor = np.maximum(self._floor_kwh, self._battery.reserve_kwh * (power_kw < -_TOLERANCE))
        lowest = np.maximum((floor - gain).max(axis=0), self._exit[0] - gain[-1])
        room_kwh = self._battery.capacity_kwh - gain.max(axis=0)
        highest = np.minimum(room_kwh, self._exit[1] - gain[-1])
        return np.maximum(lowest, self._entry[0]), np.minimum(highest, self._entry[1])

    def _energy_kwh(self, power_kw: Vector, excess_kw: Vector, hours: Vector) -> Vector:
        if excess_kw.any():
            power_kw = power_kw + excess_kw * (power_kw > _TOLERANCE)
        return self._battery.gain_kwh(power_kw, hours)
