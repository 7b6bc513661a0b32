"""What the home could really deliver in each window, and how far that may fall short.

Each past day's errors are played against the window's power and energy. What the sun takes away
is shared with the other homes; what household and loads take away is the home's own.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_agent.battery import NO_BATTERY
from edge_agent.planning.site_limits import site_limits
from edge_agent.pool.forecast_risk import ForecastRisk
from edge_agent.scheduling.schedule import Schedule
from edge_agent.timeseries.series import Vector
from flex_protocol.fields import MAX_HOME_KW, REACH_UNIT_KW, TOLERANCE
from flex_protocol.home import Spread


def deliverable_spread(
    schedule: Schedule, risk: ForecastRisk, sign: int, slots: int, planned_kw: Vector, firsts: slice
) -> Spread:
    """`planned_kw` is what the plan's own forecast lets the home sustain, by first slot."""
    problem, windows = schedule.problem, _Windows(schedule, sign, slots)
    nothing = np.zeros((1, problem.slots))
    exact_kw = planned_kw[: len(windows.stored_kw)]
    by_power_kw, by_energy_kw = windows.limits_kw(nothing, nothing)
    battery_kw = np.minimum(by_power_kw, by_energy_kw)[0]
    # Limits and other promises show in the exact figure alone, and loads only if they take it.
    beyond_kw = (exact_kw - battery_kw)[None]
    if sign < 0 and problem.demands:
        powers = zip(problem.demands, schedule.plan.demands_kw, strict=True)
        outcomes_kw = [demand.outcomes_kw(problem, kw, slots) for demand, kw in powers]
        least_kw, mean_kw = (sum(each) for each in zip(*outcomes_kw, strict=True))
        with_loads_kw = np.minimum(by_power_kw + least_kw, by_energy_kw + mean_kw)
        beyond_kw = np.minimum(beyond_kw, with_loads_kw - battery_kw)
    expected_kw = windows.deliverable_kw(nothing, nothing)[0]
    by_sun_kw = windows.deliverable_kw(risk.pv_kw, nothing)
    by_load_kw = windows.deliverable_kw(nothing, risk.load_kw) - expected_kw
    # Means add up over a pool. Medians would leave out the rare and large errors.
    likely_kw = by_sun_kw.mean(axis=0) + by_load_kw.mean(axis=0) + beyond_kw.mean(axis=0)
    shared_kw = _spread_below(by_sun_kw)
    own_kw = np.hypot(_spread_below(by_load_kw), _spread_below(beyond_kw))
    # A home that sustains nothing gets no share, and so can neither help nor harm.
    units = np.rint(np.array([likely_kw, shared_kw, own_kw]).clip(0, MAX_HOME_KW) / REACH_UNIT_KW)
    likely, shared, own = (units * (exact_kw > 0))[:, firsts].astype(int).tolist()
    return Spread(likely=likely, shared=shared, own=own)


def _spread_below(power_kw: Vector) -> Vector:
    """The deviation of a symmetric law with the same lower half."""
    below_kw = (power_kw.mean(axis=0) - power_kw).clip(min=0)
    return np.asarray(np.sqrt(2 * (below_kw**2).mean(axis=0)))


class _Windows:
    """The battery alone against the baseline, with the loads idle. A column for each window."""

    def __init__(self, schedule: Schedule, sign: int, slots: int) -> None:
        problem, plan = schedule.problem, schedule.plan
        battery, limits = problem.battery or NO_BATTERY, site_limits(problem)
        self._sign, self._slots = sign, slots
        self._idle_kw = sign * (plan.grid_kw - problem.net_load_kw)
        self._without_sun_kw = problem.load_kw - plan.grid_kw
        self._power_kw = limits.discharge_kw if sign > 0 else limits.charge_kw
        lead_h = (problem.hours.cumsum() - problem.hours)[: problem.slots - slots + 1]
        stored_kwh = max(battery.start_kwh - battery.reserve_kwh, 0.0)
        if sign > 0:
            entry_kwh = stored_kwh + battery.gain_kwh(battery.power_kw * lead_h, 1.0)
        else:
            entry_kwh = battery.usable_kwh - stored_kwh + battery.max_discharge_kw * lead_h
        gain_kwh: Vector = -sign * np.minimum(entry_kwh, battery.usable_kwh)
        self.stored_kw = abs(battery.power_for(gain_kwh, slots * float(problem.hours[-1])))

    def limits_kw(self, pv_kw: Vector, load_kw: Vector) -> tuple[Vector, Vector]:
        """What the battery's power allows, and what its energy does, for each row of errors."""
        idle_kw = self._idle_kw + self._sign * (load_kw - pv_kw)
        by_power_kw = self._over(idle_kw + self._power_kw).min(axis=-1)
        return by_power_kw, self._over(idle_kw).mean(axis=-1) + self.stored_kw

    def deliverable_kw(self, pv_kw: Vector, load_kw: Vector) -> Vector:
        by_power_kw, by_energy_kw = self.limits_kw(pv_kw, load_kw)
        # The pool allows for the tolerance in every slot, but all lacking energy shows in the last.
        by_energy_kw = by_energy_kw * (1 - TOLERANCE) / (1 - TOLERANCE / self._slots)
        power_kw: Vector = np.minimum(by_power_kw, by_energy_kw)
        if self._sign > 0:
            return power_kw
        # No cut of PV is sold, but the controller falls back on it.
        cut_kw = self._over(self._without_sun_kw - load_kw).min(axis=-1)
        return np.asarray(np.maximum(power_kw, cut_kw))

    def _over(self, power_kw: Vector) -> Vector:
        return sliding_window_view(power_kw, self._slots, axis=-1)
