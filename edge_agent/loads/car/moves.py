"""Car schedules that push one slot to its extreme, found without a solver."""

from collections.abc import Iterator

import numpy as np

from edge_agent.loads.car.milp import ceiling_kw, stay
from edge_agent.planning.grid import committed_slots
from edge_agent.planning.problem import Car, Plan, Problem
from edge_agent.planning.site_limits import site_limits
from edge_agent.planning.solver.program import Indices, Mask
from edge_agent.timeseries.series import Vector

_TOLERANCE_KWH = 1e-7
_TOLERANCE = 1e-6
# Full power may be too much for the grid connection, or for the slots that the stay leaves out.
_FILLS = (1.0, 0.5)


def power_range_kw(problem: Problem, car: Car) -> tuple[Vector, Vector]:
    """What (9) and (11) alone allow in each slot."""
    slots = stay(car, problem.slots)
    hours = problem.hours[slots]
    fits_kw = np.minimum(
        ceiling_kw(car, site_limits(problem))[slots], car.room_kwh / car.efficiency / hours
    )
    least_kw, most_kw = np.zeros(problem.slots), np.zeros(problem.slots)
    most_kw[slots] = [car.at_most(kw) for kw in fits_kw.tolist()]
    left_kwh = car.required_kwh / car.efficiency - (
        most_kw @ problem.hours - most_kw[slots] * hours
    )
    left_kwh[left_kwh <= _TOLERANCE_KWH] = 0.0
    least_kw[slots] = [car.at_least(kw) for kw in (left_kwh / hours).tolist()]
    return np.minimum(least_kw, most_kw), most_kw


def moved_schedules_kw(
    problem: Problem, plan: Plan, targets_kw: list[Vector]
) -> tuple[Vector, Vector]:
    """Row t: the power of all cars, and of the solar-only ones, each at its target in slot t."""
    limits = site_limits(problem)
    total_kw, solar_kw = np.zeros((2, problem.slots, problem.slots))
    for car, planned_kw in zip(problem.cars, plan.ev_kw, strict=True):
        total_kw += planned_kw
        solar_kw += planned_kw * car.solar_only
    free_kw = np.minimum(problem.import_kw + limits.surplus_kw, limits.devices_kw)
    adjustable = ~np.isin(np.arange(problem.slots), committed_slots(problem))
    for car, planned_kw, target_kw in zip(problem.cars, plan.ev_kw, targets_kw, strict=True):
        slots = stay(car, problem.slots)
        for slot in slots[target_kw[slots] != planned_kw[slots]].tolist():
            moved_kw = planned_kw.copy()
            moved_kw[slot] = target_kw[slot]
            most_kw = free_kw - total_kw[slot] + planned_kw
            if car.solar_only:
                sun_kw = limits.spare_kw - solar_kw[slot] + planned_kw
                most_kw = np.minimum(most_kw, sun_kw)
                moved_kw[slot] = car.at_most(min(target_kw[slot], sun_kw[slot]))
            # The latest first, which leaves the battery free to prepare for the slot.
            others = slots[adjustable[slots] & (slots != slot)][::-1].tolist()
            if _make_up(car, problem.hours, moved_kw, most_kw, others):
                total_kw[slot] += moved_kw - planned_kw
                solar_kw[slot] += (moved_kw - planned_kw) * car.solar_only
    return total_kw, solar_kw


def _make_up(car: Car, hours: Vector, power_kw: Vector, most_kw: Vector, slots: list[int]) -> bool:
    """Change `power_kw` in `slots` until the car's energy meets (11), and say if it does."""
    least_kwh, most_kwh = car.required_kwh / car.efficiency, car.room_kwh / car.efficiency
    drawn_kwh = float(power_kw @ hours)
    for slot in slots:
        old_kw = power_kw[slot]
        if drawn_kwh > most_kwh + _TOLERANCE_KWH:
            if old_kw == 0:
                continue
            new_kw = car.at_most(old_kw - (drawn_kwh - most_kwh) / hours[slot])
            needed_kw = car.at_least(old_kw - (drawn_kwh - least_kwh) / hours[slot])
            power_kw[slot] = min(old_kw, max(new_kw, needed_kw))
        elif drawn_kwh >= least_kwh - _TOLERANCE_KWH:
            break
        else:
            wanted_kw = car.at_least(old_kw + (least_kwh - drawn_kwh) / hours[slot])
            power_kw[slot] = max(old_kw, car.at_most(min(wanted_kw, most_kw[slot])))
        drawn_kwh += (power_kw[slot] - old_kw) * hours[slot]
    return least_kwh - _TOLERANCE_KWH <= drawn_kwh <= most_kwh + _TOLERANCE_KWH


def car_patterns_kw(
    problem: Problem, plan: Plan, inside: Mask, sign: float
) -> Iterator[tuple[Indices, Vector]]:
    """The windows for which a pattern is new, and the cars' total power in each."""
    last_kw = np.zeros(inside.shape) + sum(plan.ev_kw)
    yield np.arange(len(inside)), last_kw
    for fill in (0.0,) if sign > 0 else _FILLS:
        cars_kw = np.zeros(inside.shape)
        for car, planned_kw in zip(problem.cars, plan.ev_kw, strict=True):
            cars_kw += _moved_kw(problem, car, planned_kw, inside, fill)
        rows = np.flatnonzero((np.abs(cars_kw - last_kw) > _TOLERANCE).any(axis=1))
        yield rows, cars_kw[rows]
        last_kw = cars_kw


def _moved_kw(problem: Problem, car: Car, planned_kw: Vector, inside: Mask, fill: float) -> Vector:
    """At this part of its power in the window, as far as it can be. Else as planned."""
    if car.solar_only or car.max_kw <= 0:
        return planned_kw
    hours, here = problem.hours, np.zeros(problem.slots, dtype=bool)
    here[stay(car, problem.slots)] = True
    free = here & ~inside
    free[:, committed_slots(problem)] = False
    within = here & inside
    kept_kw = planned_kw * (~free & ~within)
    need_kwh = car.required_kwh / car.efficiency - kept_kw @ hours
    room_kwh = car.room_kwh / car.efficiency - kept_kw @ hours
    within_h = np.maximum(within @ hours, _TOLERANCE)

    def spread_kw(energy_kwh: Vector, slots: Mask) -> Vector:
        """Over as many of the slots as the car's minimum power allows."""
        longest_h = np.maximum(energy_kwh / max(car.min_kw, _TOLERANCE), hours.max())
        used = slots & ((slots * hours).cumsum(axis=1) <= longest_h[:, None] + _TOLERANCE)
        level_kw = np.maximum(energy_kwh / np.maximum(used @ hours, _TOLERANCE), car.min_kw)
        power_kw: Vector = used * (level_kw * (energy_kwh > _TOLERANCE))[:, None]
        return power_kw

    wanted_kwh = np.minimum(max(fill * car.max_kw, car.min_kw * (fill > 0)) * within_h, room_kwh)
    power_kw = spread_kw(np.maximum(wanted_kwh, need_kwh - car.max_kw * (free @ hours)), within)
    power_kw += spread_kw(need_kwh - power_kw @ hours, free)
    energy_kwh = power_kw @ hours
    valid = (energy_kwh >= need_kwh - _TOLERANCE) & (energy_kwh <= room_kwh + _TOLERANCE)
    valid &= power_kw.max(axis=1) <= car.max_kw + _TOLERANCE
    return np.where(valid[:, None], power_kw + kept_kw, planned_kw)
